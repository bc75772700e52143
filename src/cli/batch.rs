//! A run without the editor: commands from the shell, from `-c` or from a script.

use super::{clear_bar, say, with_progress};
use crate::base::{Error, IoContext, Result, host, refuse, text};
use crate::command::{Io, Reply, Request, Session};
use std::fs::File;
use std::io::{BufWriter, IsTerminal, Write};
use unicode_width::UnicodeWidthStr;

pub enum Job {
    Words(Vec<String>),
    /// With its script and line number, if it has one.
    Line {
        origin: Option<String>,
        text: String,
    },
}

impl Job {
    /// The lines of a script, all parsed before any runs.
    pub fn script(name: &str, script: &str, blank_steps: bool) -> Result<Vec<Job>> {
        let mut jobs = Vec::new();
        let mut after_blank = false;
        for (number, line) in (1..).zip(script.lines()) {
            let job = Job::Line {
                origin: Some(format!("{name}, line {number}")),
                text: line.into(),
            };
            let blank = line.trim().is_empty();
            // In fsdb a blank line steps on. If this store relied on that, it would hit the wrong
            // bytes.
            if after_blank && !blank_steps && line.trim_start().starts_with('=') {
                refuse!(
                    "{name}, line {number}: a bare store after a blank line is ambiguous; write + \
                     for the step, or give --blank-steps"
                );
            }
            Session::parse_only(line).map_err(|error| job.explain(error))?;
            let quits = ["q", "quit", "exit", "quitclean"].contains(&line.trim());
            jobs.extend((!blank || blank_steps).then_some(job));
            if quits {
                break;
            }
            after_blank = blank;
        }
        Ok(jobs)
    }

    fn text(&self) -> String {
        match self {
            Job::Words(words) => words.join(" "),
            Job::Line { text, .. } => text.clone(),
        }
    }

    pub fn runs(&self, command: &str) -> bool {
        self.text().split_whitespace().next() == Some(command)
    }

    /// Adds to an error where it happened: the script's line, and a mark under the column.
    fn explain(&self, error: Error) -> Error {
        let origin = if let Job::Line {
            origin: Some(origin),
            ..
        } = self
        {
            format!("{origin}: ")
        } else {
            String::new()
        };
        let line = self.text();
        let shown = |text: &str| text::harmless(text.as_bytes()).replace(['\t', '\n'], " ");
        match error {
            Error::Syntax { message, column } if line.len() < 200 => {
                let indent = shown(line.get(..column).unwrap_or(&line)).width();
                Error::Refused(format!(
                    "{origin}{message}\n  {}\n  {:indent$}^",
                    shown(&line),
                    ""
                ))
            }
            error if error.is_closed_pipe() => error,
            error => Error::Refused(format!("{origin}{error}")),
        }
    }
}

/// Standard output. Once its reader has gone, a run that is to write carries on in silence.
struct Output {
    file: File,
    keep_going: bool,
    closed: bool,
    screen: bool,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.screen {
            clear_bar();
        }
        match self.file.write(bytes) {
            Err(error) if self.keep_going && error.kind() == std::io::ErrorKind::BrokenPipe => {
                self.closed = true;
                Ok(bytes.len())
            }
            result => result,
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

pub struct Batch {
    session: Session,
    out: BufWriter<Output>,
    json: bool,
    write: bool,
}

impl Batch {
    pub fn new(mut session: Session, json: bool, write: bool) -> Result<Batch> {
        session.can_mount = true;
        let output = Output {
            file: host::raw_stdout().printing()?,
            keep_going: write,
            closed: false,
            screen: std::io::stdout().is_terminal(),
        };
        Ok(Batch {
            session,
            out: BufWriter::with_capacity(1 << 16, output),
            json,
            write,
        })
    }

    /// Tells whether damage was found.
    pub fn run(mut self, jobs: &[Job]) -> Result<bool> {
        for note in self
            .session
            .opening_notes()
            .iter()
            .chain(&self.session.other_volumes())
            .chain(
                &self
                    .session
                    .draft_note()
                    .filter(|_| !jobs.iter().any(|job| job.runs("resume"))),
            )
        {
            say(note);
        }
        if let Some(why) = self.session.unrecognised().filter(|_| jobs.is_empty()) {
            refuse!("{why}");
        }
        let progress = self.session.volume.progress.clone();
        with_progress(&progress, || {
            let damaged = self.run_jobs(jobs).inspect_err(|_| drop(self.out.flush()));
            let staged = self.session.disk.staged().len();
            match (damaged, self.write) {
                (Ok(damaged), true) => {
                    progress.begin("writing", 1);
                    for note in self.session.write()? {
                        say(&note);
                    }
                    if self.out.get_ref().closed {
                        refuse!(
                            "the reader of the output went away, but every command ran and its edits were written"
                        );
                    }
                    Ok(damaged)
                }
                (Err(error), true) if staged > 0 => refuse!("{error}\nnothing was written"),
                (Ok(damaged), false) if staged > 0 && self.session.saved_copy().is_none() => {
                    let advice = if !self.session.disk.containers.is_empty() {
                        "`save NEWFILE` keeps them in a raw copy"
                    } else {
                        "add -w to write"
                    };
                    say(&format!(
                        "{} staged and not written; {advice}",
                        text::count(staged, "edit")
                    ));
                    Ok(damaged)
                }
                (result, _) => result,
            }
        })
    }

    fn run_jobs(&mut self, jobs: &[Job]) -> Result<bool> {
        let mut damaged = false;
        let screen = self.out.get_ref().screen;
        let color = screen && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        for job in jobs {
            let mut io = Io {
                out: &mut self.out,
                json: self.json,
                screen,
                color,
                typed: false,
            };
            let replies = match job {
                Job::Words(words) => self.session.run_words(words, &mut io),
                Job::Line { text, .. } => self.session.run(text, &mut io),
            };
            self.session.volume.progress.reset();
            for reply in replies.map_err(|error| job.explain(error))? {
                damaged |= reply.damaged;
                self.print(&reply)?;
                match &reply.request {
                    Some(Request::Quit) => return Ok(damaged),
                    Some(Request::Mount(folder)) => {
                        crate::mount::serve(&mut self.session, folder, say)?
                    }
                    _ => {}
                }
            }
        }
        Ok(damaged)
    }

    fn print(&mut self, reply: &Reply) -> Result<()> {
        reply.print(&mut self.out, self.json)?;
        self.out.flush().printing()?;
        for note in &reply.notes {
            say(note);
        }
        Ok(())
    }
}
