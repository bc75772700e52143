//! From keys to actions, and what each action does.

use super::action::Action;
use super::app::{App, TerminalTask, Tone};
use super::keymap::{Key, Match};
use super::overlays::{Dialog, Finder, Flow, Marks, Overlay, Overview, Prompt};
use super::panes::Pane;
use super::panes::panel::Content;
use crate::base::{Result, refuse, text};
use crate::command::reference;
use crate::format::Shape;
use crate::layout::Radix;
use crate::view;
use crossterm::event::{Event, KeyEvent, KeyEventKind};

impl App {
    pub fn handle(&mut self, event: Event) {
        let outcome = match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                self.message = None;
                self.key(key)
            }
            Event::Mouse(mouse) => self.mouse(mouse),
            Event::Paste(pasted) => {
                self.take_pasted(&pasted);
                Ok(())
            }
            _ => return,
        };
        self.report(outcome);
        self.keep_draft();
        self.session.volume.progress.reset();
        self.mark_lesson();
    }

    /// Whatever ends the process from here on, the next run offers the staged edits back.
    pub fn keep_draft(&mut self) {
        if self.done {
            self.session.disk.drafts.clear();
        } else if let Err(error) = self.session.disk.keep_draft(&self.session.volume.image) {
            self.say(
                Tone::Warning,
                format!("a crash would lose the staged edits: {error}"),
            );
        }
    }

    /// Pasted text is only ever typed into a prompt: as keys it could do anything.
    fn take_pasted(&mut self, pasted: &str) {
        let lines = pasted
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace('\t', " ");
        let lines: String = lines
            .trim_end_matches('\n')
            .chars()
            .filter(|&c| c == '\n' || !text::is_dangerous(c))
            .collect();
        if self.overlays.is_empty() && self.hex.typing.is_none() {
            self.open(Prompt::command(""));
        }
        self.on_top(|top, app| {
            top.paste(app, &lines);
            Flow::Stay
        });
    }

    /// Hands the editor to the top overlay, if there is one. What that opens goes above it.
    pub fn on_top(&mut self, work: impl FnOnce(&mut dyn Overlay, &mut App) -> Flow) -> bool {
        let Some(mut top) = self.overlays.pop() else {
            return false;
        };
        let depth = self.overlays.len();
        if work(&mut *top, self) == Flow::Stay {
            self.overlays.insert(depth.min(self.overlays.len()), top);
        }
        true
    }

    fn key(&mut self, event: KeyEvent) -> Result<()> {
        let key = Key::from(event);
        if matches!(self.keymap.find(&[key]), Match::Action(Action::Suspend)) && !key.1.is_empty() {
            return self.act(Action::Suspend);
        }
        if self.on_top(|top, app| top.key(app, event)) || self.type_over(key)? {
            return Ok(());
        }
        self.action_for(key)
            .map_or(Ok(()), |action| self.act(action))
    }

    /// The action that this key completes.
    pub fn action_for(&mut self, key: Key) -> Option<Action> {
        self.pending_keys.push(key);
        let action = match self.keymap.find(&self.pending_keys) {
            Match::Prefix => return None,
            Match::Action(action) => Some(action),
            Match::Nothing => None,
        };
        self.pending_keys.clear();
        action
    }

    /// The pane with the keys has the first say.
    pub fn act(&mut self, action: Action) -> Result<()> {
        if matches!(self.content(), Some(Content::Output(..))) && action != Action::Prompt {
            self.close_panel();
        }
        if matches!(
            action,
            Action::Edit
                | Action::Toggle
                | Action::Explain
                | Action::Tree
                | Action::Trace
                | Action::EditText
                | Action::Paste
                | Action::Fill
                | Action::CopyOut
                | Action::Compare
        ) {
            self.need_real_volume()?;
        }
        if let Some(why) = self.session.unrecognised().filter(|_| {
            matches!(
                action,
                Action::Findings
                    | Action::Map
                    | Action::Filter
                    | Action::Sort
                    | Action::Reverse
                    | Action::Volumes
            )
        }) {
            refuse!(Unrecognised, "{why}");
        }
        if let Some(course) = &mut self.course {
            course.actions += 1;
        }
        if self.component(self.focus).act(self, action)? {
            return Ok(());
        }
        match action {
            Action::Prompt => self.open(Prompt::command("")),
            Action::Go => self.open(Finder::default()),
            Action::Search => self.start_search(),
            // At the end of a lesson there is nothing to search, and N reads as "next".
            Action::PreviousHit
                if self.query.is_none()
                    && self
                        .course
                        .as_ref()
                        .is_some_and(|course| course.current().is_none()) =>
            {
                self.next_lesson()?
            }
            Action::NextHit | Action::PreviousHit => self.next_hit(action)?,
            Action::GoByte => {
                self.open(Prompt::command(&format!("go file <{}> ", self.file()?.ino)))
            }
            Action::ViewAs => self.open(
                Prompt::command("go here as ")
                    .offering(Shape::CHOICES.map(|(name, _)| name.into()).into()),
            ),
            Action::Up
            | Action::Down
            | Action::Left
            | Action::Right
            | Action::PageUp
            | Action::PageDown
            | Action::First
            | Action::Last => {}
            Action::Zoom => self.zoomed = !self.zoomed,
            Action::Parent => self.go_up()?,
            Action::Sort | Action::Reverse => self.sort_table(action == Action::Reverse)?,
            Action::Volumes => self.open(Overview::new(&self.session)),
            Action::Mark => self.open(Marks::Set),
            Action::GoMark => self.open(Marks::Go),
            Action::EditText => self.edit_text()?,
            Action::Select => self.select(),
            Action::Copy => self.copy()?,
            Action::Paste => self.paste()?,
            Action::Compare => self.compare()?,
            Action::Fill => self.fill(),
            Action::Clip => self.clip()?,
            Action::CopyOut => self.copy_out()?,
            Action::Suspend => self.task = Some(TerminalTask::Suspend),
            Action::Hint | Action::RestartTask | Action::NextLesson if self.course.is_none() => {}
            Action::RestartTask => self.restart_task()?,
            Action::NextPane | Action::PreviousPane => self.cycle_focus(action == Action::NextPane),
            Action::Pane1 => self.focus_on(Pane::Super),
            Action::Pane2 => self.focus_on(Pane::Inodes),
            Action::Pane3 => self.focus_on(Pane::Detail),
            Action::Pane4 => self.focus_on(Pane::Hex),

            Action::Follow => self.follow()?,
            Action::Back | Action::Forward => self.walk_trail(action == Action::Forward),
            Action::Next | Action::Previous => self.step(action == Action::Next)?,
            Action::Open => self.open_contents()?,
            Action::Inode => self.jump(
                self.volume()
                    .format
                    .inode_place(self.cursor().place.owner.unwrap_or(self.table.selected))
                    .start(),
            ),
            Action::Radix => {
                self.radix = match self.radix {
                    Radix::Decimal => Radix::Octal,
                    Radix::Octal => Radix::Hex,
                    Radix::Hex => Radix::Decimal,
                };
            }
            Action::Filter => {
                self.table.filter = self.table.filter.next();
                self.focus_on(Pane::Inodes);
            }
            Action::Edit | Action::Toggle => self.edit(action == Action::Toggle)?,
            Action::Findings => self.open_findings(),
            Action::Preview => self.preview_fix()?,
            Action::Fix => self.fix()?,
            Action::Map if matches!(self.content(), Some(Content::Map(_))) => self.close_panel(),
            Action::Undo
            | Action::Redo
            | Action::Write
            | Action::Repair
            | Action::Explain
            | Action::Map => self.command(&[&action.name()])?,
            Action::Tree => self.command(&["tree", &format!("<{}>", self.file()?.ino)])?,
            Action::Trace => self.trace_here()?,
            Action::ZoomIn | Action::ZoomOut => self.zoom_map(action == Action::ZoomIn)?,
            Action::Hint => self.hint()?,
            Action::NextLesson => self.next_lesson()?,
            Action::Help => {
                let between = [
                    "".into(),
                    format!(
                        "After {}, these commands:",
                        self.keymap.label(Action::Prompt)
                    ),
                    "".into(),
                ];
                let lines = [
                    self.keymap.help(self.course.is_some()),
                    between.into(),
                    reference::help(None)?,
                ]
                .concat();
                self.open(Dialog::new("Keys and commands".into(), lines));
            }
            Action::Cancel if self.hex.anchor.is_some() => self.hex.anchor = None,
            Action::Cancel if self.zoomed || self.lit && self.panel.is_none() => {
                (self.zoomed, self.lit) = (false, false)
            }
            Action::Cancel
                if self.worker.is_busy()
                    && (self.panel.is_none()
                        || matches!(self.content(), Some(Content::Findings(_)))) =>
            {
                self.worker.cancel();
                self.say(
                    Tone::Plain,
                    format!(
                        "the check is cancelled; {} starts it again",
                        self.keymap.label(Action::Findings)
                    ),
                );
                self.close_panel();
            }
            Action::Cancel => {
                self.lit = false;
                self.close_panel();
            }
            Action::Quit => self.quit(),
        }
        Ok(())
    }

    fn step(&mut self, forward: bool) -> Result<()> {
        let spot = view::step(self.volume(), &self.cursor(), forward)?;
        if self.focus == Pane::Super {
            self.jump(spot);
        } else {
            self.put_cursor(spot);
        }
        Ok(())
    }

    /// In a file's data, how that byte is found; anywhere else, how the file's path is.
    fn trace_here(&mut self) -> Result<()> {
        let inode = self.file()?;
        let place = self.cursor().place;
        let number = format!("<{}>", inode.ino);
        let volume = &self.session.volume;
        if place.shape == Shape::Data {
            let offset = (place.lbn * volume.format.block_size + (self.cursor().at - place.at))
                .min(inode.size.saturating_sub(1));
            return self.command(&["trace", &number, &offset.to_string()]);
        }
        let path = volume.names()?.path(inode.ino).unwrap_or(number);
        self.command(&["trace", &path])
    }
}
