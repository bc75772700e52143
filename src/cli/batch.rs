//! A run without the editor: commands from the shell, from `-c` or from a script.

use super::job::Job;
use super::{clear_bar, say, with_progress};
use crate::base::{IoContext, Result, host, refuse, text};
use crate::command::{Io, Reply, Request, Session};
use std::io::{BufWriter, IsTerminal, Write};

/// Standard output. Once its reader has gone, a run that is to write carries on in silence.
struct Output {
    file: Box<dyn Write + Send>,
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
        self.file.flush()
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
        let screen = std::io::stdout().is_terminal();
        // Only the standard library's own handle turns UTF-8 into what a Windows console takes.
        let file: Box<dyn Write + Send> = if screen {
            Box::new(std::io::stdout())
        } else {
            Box::new(host::raw_stdout().printing()?)
        };
        let output = Output {
            file,
            keep_going: write,
            closed: false,
            screen,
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
            .chain(&self.session.draft_note().filter(|_| {
                !jobs
                    .iter()
                    .flat_map(Job::tasks)
                    .any(|task| task.runs("resume"))
            }))
        {
            say(note);
        }
        if jobs.iter().flat_map(Job::tasks).next().is_none()
            && let Some(why) = self.session.unrecognised()
        {
            refuse!(Unrecognised, "{why}");
        }
        let progress = self.session.volume.progress.clone();
        with_progress(&progress, None, || {
            let damaged = self.run_jobs(jobs).inspect_err(|_| drop(self.out.flush()));
            let staged = self.session.disk.staged().len();
            match (damaged, self.write) {
                (Ok(damaged), true) => {
                    for note in self.session.write()? {
                        say(&note);
                    }
                    if self.out.get_ref().closed {
                        refuse!(
                            Host,
                            "the reader of the output went away, but every command ran and its edits were written"
                        );
                    }
                    Ok(damaged)
                }
                (Err(error), true) if staged > 0 => {
                    Err(error.reworded(|error| format!("{error}\nnothing was written")))
                }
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
        let may_undo = jobs.iter().any(Job::may_undo);
        for task in jobs.iter().flat_map(Job::tasks) {
            let mut io = Io {
                out: &mut self.out,
                json: self.json,
                screen,
                color,
                typed: false,
            };
            let replies = task.run(&mut self.session, &mut io);
            if !may_undo {
                // Each line would otherwise keep a copy of every page that it has changed.
                self.session.volume.image.forget_marks();
            }
            self.session.volume.progress.reset();
            for reply in replies? {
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
