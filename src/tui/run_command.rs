//! Running commands from the editor, and showing their replies.

use super::action::Action;
use super::app::{App, Effect, PanelKind, TerminalTask, Tone};
use super::navigate::Trail;
use super::overlays::{Answer, Comparison, Dialog, Overview};
use super::panes::Pane;
use super::panes::{map::Map, panel};
use super::review::Review;
use super::rows::Rows;
use super::terminal;
use crate::base::{Result, refuse, text};
use crate::command::{Io, Reply, Request, Session};

use std::io::Write;

/// Output of up to this many lines goes above the panes; more gets a box that scrolls.
const SHORT_OUTPUT: usize = 7;
const MAX_OUTPUT: usize = 2 << 20;

/// Keeps a command's output, and stops the command when there is more than a screen can use.
#[derive(Default)]
struct Capture(Vec<u8>);

impl Write for Capture {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() > MAX_OUTPUT {
            Err(std::io::ErrorKind::BrokenPipe.into())
        } else {
            self.0.write(bytes)
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl App {
    pub fn line(&mut self, line: &str) -> Result<()> {
        self.execute(line.trim(), false, |session, io| session.run(line, io))
    }

    /// Runs a command on a key's behalf. Of a single fix, only the gist is said.
    pub fn command(&mut self, words: &[&str]) -> Result<()> {
        let owned: Vec<String> = words.iter().map(|word| word.to_string()).collect();
        let brief = words[0] == "repair" && words.len() > 1;
        self.execute(&words.join(" "), brief, |session, io| {
            session.run_words(&owned, io)
        })
    }

    /// Sets the field under the cursor.
    pub fn set_field(&mut self, field: &str, value: &str) -> Result<()> {
        let (cursor, focus) = (self.cursor(), self.focus);
        self.command(&["set", "here", &format!("{field}={value}")])?;
        self.focus = focus;
        self.put_cursor(cursor);
        Ok(())
    }

    fn execute(
        &mut self,
        title: &str,
        brief: bool,
        run: impl FnOnce(&mut Session, &mut Io) -> Result<Vec<Reply>>,
    ) -> Result<()> {
        if self.preview.is_some() {
            self.close_panel();
        }
        let (before, version, steps) = (
            self.cursor(),
            self.session.volume.image.version(),
            self.session.disk.staged().len(),
        );
        let (volume, turns) = (self.session.volume.format.clone(), self.session.turns);
        let mut capture = Capture::default();
        let outcome = run(
            &mut self.session,
            &mut Io {
                screen: true,
                typed: true,
                ..Io::plain(&mut capture)
            },
        );
        self.session.volume.progress.reset();
        // Output and traces tell of bytes that may have changed. A list of places stays, and says so.
        if self.session.volume.image.version() != version
            && matches!(self.panel, Some(PanelKind::Output | PanelKind::Trace))
        {
            self.close_panel();
        }
        let format = &self.session.volume.format;
        if (format.start, format.id, self.session.turns) != (volume.start, volume.id, turns) {
            self.start_over();
        } else if self.cursor() != before {
            self.arrive();
        }
        let replies = match outcome {
            Err(error) if error.is_closed_pipe() => vec![Reply::default().note([format!(
                "cut after {}; the shell can have it all",
                text::size(MAX_OUTPUT as u64)
            )])],
            outcome => outcome?,
        };
        let step = self.session.disk.staged().nth(steps).map(String::from);
        if let Some(course) = &mut self.course {
            course.last_command = step
                .clone()
                .filter(|_| title.starts_with("set here "))
                .unwrap_or(title.into());
        }
        let mut lines: Vec<String> = String::from_utf8_lossy(&capture.0)
            .lines()
            .map(String::from)
            .collect();
        let mut notes = Vec::new();
        let mut last = Reply::default();
        for mut reply in replies {
            notes.append(&mut reply.notes);
            last = reply;
        }
        match last.gist.take().filter(|_| brief) {
            Some(gist) => lines.push(gist),
            None => lines.extend(last.lines.iter().map(|line| line.text.clone())),
        }
        let is_list = lines.len() == last.lines.len() && !lines.is_empty();
        match last.request.take() {
            Some(Request::List(name)) if is_list => panel::open_lines(self, name, last.lines, None),
            Some(Request::Choice(name, command)) if is_list => {
                panel::open_lines(self, name, last.lines, Some(command))
            }
            Some(Request::Lost(below)) => {
                self.ask(Effect::Lost(below));
                return Ok(());
            }
            Some(Request::List(_) | Request::Choice(..)) | None => {
                lines.extend(
                    step.filter(|_| lines.is_empty() && notes.is_empty())
                        .map(|step| format!("staged: {step}")),
                );
                return self.present(title, lines, notes);
            }
            Some(request) => self.grant(request)?,
        }
        if let Some(note) = notes.first() {
            self.say(Tone::Warning, note);
        }
        Ok(())
    }

    fn present(&mut self, title: &str, mut lines: Vec<String>, notes: Vec<String>) -> Result<()> {
        let fits = |lines: &[String]| lines.iter().all(|line| line.chars().count() < 78);
        match (&lines[..], &notes[..]) {
            ([], []) => self.message = None,
            ([line], []) => self.say(Tone::Plain, line),
            ([] | [_], [note]) => self.say(Tone::Warning, note),
            _ => {
                lines.extend(notes.iter().map(|note| format!("! {note}")));
                if lines.len() <= SHORT_OUTPUT
                    && fits(&lines)
                    && matches!(self.panel, None | Some(PanelKind::Output))
                    && !self.focus.leads_cursor()
                {
                    self.open_panel(
                        PanelKind::Output,
                        panel::Output {
                            title: title.into(),
                            lines,
                        },
                    );
                } else {
                    self.open(Dialog::new(title.into(), lines));
                }
            }
        }
        Ok(())
    }

    fn grant(&mut self, request: Request) -> Result<()> {
        match request {
            Request::Quit => self.quit(),
            Request::ConfirmWrite => self.review()?,
            Request::Shell(line) => self.task = Some(TerminalTask::Shell(line)),
            Request::Compare {
                starts,
                length,
                differing,
            } => self.open(Comparison::new(
                &self.session.volume,
                starts,
                length,
                differing,
            )?),
            Request::Findings => self.ask(Effect::Focus(Pane::Findings)),
            Request::Map(file) => self.open_panel(PanelKind::Map, Map::new(self, file)),
            Request::Trace(trace) => panel::open_trace(self, trace),
            Request::Volumes => self.open(Overview::new(&self.session)),
            Request::List(_) | Request::Choice(..) | Request::Lost(_) | Request::Mount(_) => {}
        }
        Ok(())
    }

    /// Forgets where the panes were, because the session now has another volume.
    pub fn start_over(&mut self) {
        self.close_panel();
        let volume = &self.session.volume;
        let cursor = if volume.format.is_raw() {
            self.cursor()
        } else {
            volume.format.inode_place(volume.format.root).start()
        };
        self.in_super = Rows::first_spot(volume, volume.format.super_place());
        (
            self.anchor,
            self.marked,
            self.listing,
            self.via,
            self.zoomed,
        ) = Default::default();
        self.tab = Pane::Inodes;
        self.effects.push_back(Effect::StartOver);
        self.worker = Default::default();
        self.focus = if volume.format.is_raw() {
            Pane::Hex
        } else {
            Pane::Inodes
        };
        self.trail = Trail::new(cursor, self.focus);
        self.put_cursor(cursor);
    }

    /// Shows what the staged edits change, mend and cause, and asks whether to write them.
    pub fn review(&mut self) -> Result<()> {
        let disk = &self.session.disk;
        if let Some(why) = disk
            .need_writable()
            .err()
            .filter(|_| disk.travelling().is_some())
        {
            self.say(Tone::Warning, format!("that is staged, but {why}"));
            return Ok(());
        }
        disk.need_writable()?;
        let volume = &self.session.volume;
        let Review {
            mut changes,
            bytes,
            mended,
            caused,
        } = Review::of(
            &volume.with_image(volume.image.original()),
            volume,
            self.session.opening.exercise,
        )?;
        changes.extend(
            changes
                .is_empty()
                .then(|| "The edits cancel out; no byte changes.".into()),
        );
        let parts = [[caused, mended].concat(), changes, bytes]
            .into_iter()
            .filter(|part| !part.is_empty());
        let mut lines = parts.collect::<Vec<_>>().join(&String::new());
        let guards = self.session.volume.format.guards.iter();
        lines.splice(
            0..0,
            guards.map(|guard| format!("! Take care: {}.", guard.text)),
        );
        let title = match disk.staged().last() {
            Some(last) if disk.travelling().is_some() => {
                format!("Write this to {}: {last}?", disk.name)
            }
            _ => format!(
                "Write {} to {}?",
                text::count(disk.staged().len(), "edit"),
                disk.name
            ),
        };
        self.open(Dialog::new(title, lines).asking(vec![('y', "write", Answer::Write)]));
        Ok(())
    }

    pub fn quit(&mut self) {
        let disk = &self.session.disk;
        let (staged, copy): (Vec<String>, _) = (
            disk.staged().map(String::from).collect(),
            self.session.saved_copy(),
        );
        self.done = staged.is_empty()
            || self.course.is_some()
            || copy.is_some() && (disk.barrier.is_some() || self.session.path.is_none());
        let edits = text::count(staged.len(), "edit");
        let (title, leave) = match copy {
            Some(copy) => (
                format!(
                    "Quit with {edits} saved in {copy}, and not written to {}?",
                    disk.name
                ),
                "quit",
            ),
            None => (
                format!("Quit with {edits} not written?"),
                "quit and lose them",
            ),
        };
        if !self.done {
            self.open(Dialog::new(title, staged).asking(vec![
                ('y', leave, Answer::Quit),
                ('w', "review and write", Answer::Review),
            ]));
        }
    }

    pub fn answer(&mut self, answer: Answer) -> Result<()> {
        match answer {
            Answer::Quit => self.done = true,
            Answer::Review => self.review()?,
            Answer::Run(line) => self.command(&line.split(' ').collect::<Vec<_>>())?,
            Answer::Write => {
                let edits = text::count(self.session.disk.staged().len(), "edit");
                // What takes back an undo is a redo.
                let reverse =
                    if self.session.disk.travelling() == Some(crate::disk::Direction::Back) {
                        Action::Redo
                    } else {
                        Action::Undo
                    };
                self.session.volume.progress.begin("writing", 1);
                let notes = terminal::uninterrupted(|| self.session.write());
                self.session.volume.progress.reset();
                if let Some(course) = &mut self.course {
                    course.last_command = "written".into();
                }
                let note = notes?.first().cloned().unwrap_or(format!(
                    "{} takes it back{}",
                    self.keymap.label(reverse),
                    if self.session.path.is_some() {
                        ", even after a restart"
                    } else {
                        ""
                    }
                ));
                self.say(Tone::Plain, format!("wrote {edits}; {note}"));
            }
        }
        Ok(())
    }

    /// Fails while the panes show a moment of a trace and not the volume itself.
    pub fn need_real_volume(&self) -> Result<()> {
        if self.preview.is_some() {
            refuse!(
                Inapplicable,
                "this is a step of the trace; {} stages it, and {} leaves it",
                self.keymap.label(Action::Fix),
                self.keymap.label(Action::Cancel)
            );
        }
        Ok(())
    }
}
