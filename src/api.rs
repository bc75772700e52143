//! The library's public face. All else is private, because what is public is promised for good.

use crate::base;
use crate::command::{self, Io, Opening, Reply};
use crate::disk::Access;
use std::io::{self, Write};
use std::path::Path;

/// Why something could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request cannot be carried out.
    #[error("{0}")]
    Refused(String),
    /// The volume is damaged where the request led.
    #[error("{0}")]
    Damage(String),
    /// A line is malformed.
    #[error("{message}")]
    Syntax {
        /// What is wrong.
        message: String,
        /// The byte of the line at fault, from 0.
        column: usize,
    },
    /// The host's operating system reported a failure.
    #[error("{what}: {source}")]
    Io {
        /// What was being done.
        what: String,
        /// What the system said.
        source: io::Error,
    },
    /// The user stopped the work.
    #[error("cancelled")]
    Cancelled,
}

fn public(error: base::Error) -> Error {
    match error {
        base::Error::Refused(_, message) => Error::Refused(message),
        base::Error::Damage(message) => Error::Damage(message),
        base::Error::Syntax {
            message, column, ..
        } => Error::Syntax { message, column },
        base::Error::Io { what, source } => Error::Io { what, source },
        base::Error::Cancelled => Error::Cancelled,
    }
}

/// How to open an image. By default it is only read, and everything about it is detected.
#[derive(Clone, Default)]
pub struct OpenOptions(Opening);

impl OpenOptions {
    /// The defaults.
    pub fn new() -> OpenOptions {
        OpenOptions::default()
    }

    /// Holds the image as its only writer, as `--write` does.
    pub fn write(mut self, write: bool) -> OpenOptions {
        self.0.access = if write { Access::Write } else { Access::Read };
        self
    }

    /// Reads the volume as this format, as `--format` does.
    pub fn format(mut self, name: &str) -> OpenOptions {
        self.0.hints.format = Some(name.to_lowercase());
        self
    }

    /// Looks for the volume at this byte alone, as `--offset` does.
    pub fn offset(mut self, bytes: u64) -> OpenOptions {
        self.0.offset = Some(bytes);
        self
    }

    /// Chooses among the volumes found, counting from 1, as `--volume` does.
    pub fn volume(mut self, number: usize) -> OpenOptions {
        self.0.volume = Some(number);
        self
    }

    /// Opens an image or a device.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Session, Error> {
        Session::new(self.0.file(path.as_ref()))
    }
}

/// An open image. Edits are staged until the line `write` is run.
pub struct Session {
    inner: command::Session,
    warnings: Vec<String>,
    has_answered: bool,
}

/// What a command gave.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Answer {
    /// What the program would print on standard output.
    pub output: Vec<u8>,
    /// What it would print on standard error. A session's first answer starts with its
    /// [warnings](Session::warnings).
    pub notes: Vec<String>,
    /// Whether damage was found, or made the answer partial.
    pub damaged: bool,
}

impl Session {
    fn new(opened: base::Result<command::Session>) -> Result<Session, Error> {
        let inner = opened.map_err(public)?;
        let mut warnings = inner.opening_notes();
        warnings.extend(inner.other_volumes().into_iter().chain(inner.draft_note()));
        Ok(Session {
            inner,
            warnings,
            has_answered: false,
        })
    }

    /// Opens an image or a device for reading.
    pub fn open(path: impl AsRef<Path>) -> Result<Session, Error> {
        OpenOptions::new().open(path)
    }

    /// Opens an image or a device as its only writer.
    pub fn open_for_writing(path: impl AsRef<Path>) -> Result<Session, Error> {
        OpenOptions::new().write(true).open(path)
    }

    /// Opens an image that is in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Session, Error> {
        Session::new(Opening::default().bytes("image", bytes))
    }

    /// Opens the built-in volume of a format, such as `v7` or `ufs2`.
    pub fn demo(format: &str) -> Result<Session, Error> {
        Session::new(Opening::default().demo(format, false))
    }

    /// What was noticed on opening: a cut image, a lost super-block, a write that was cut short.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Runs a line as the editor's prompt takes it, and answers in text.
    pub fn run(&mut self, line: &str) -> Result<Answer, Error> {
        self.collect(line, false)
    }

    /// Runs a line, and answers in JSON, as `--json` does.
    pub fn run_json(&mut self, line: &str) -> Result<Answer, Error> {
        self.collect(line, true)
    }

    /// Runs one command, given as separate words so that no name needs quoting. Its text or bytes
    /// go to `out` as they come, and the answer's `output` stays empty.
    pub fn call(
        &mut self,
        words: &[impl AsRef<str>],
        mut out: impl Write,
    ) -> Result<Answer, Error> {
        self.stream(words, &mut out, false)
    }

    /// As [`Session::call`], in JSON.
    pub fn call_json(
        &mut self,
        words: &[impl AsRef<str>],
        mut out: impl Write,
    ) -> Result<Answer, Error> {
        self.stream(words, &mut out, true)
    }

    fn stream(
        &mut self,
        words: &[impl AsRef<str>],
        out: &mut dyn Write,
        json: bool,
    ) -> Result<Answer, Error> {
        let words: Vec<String> = words.iter().map(|word| word.as_ref().into()).collect();
        self.answer(out, json, |session, io| session.run_words(&words, io))
    }

    fn collect(&mut self, line: &str, json: bool) -> Result<Answer, Error> {
        let mut output = Vec::new();
        let answer = self.answer(&mut output, json, |session, io| session.run(line, io))?;
        Ok(Answer { output, ..answer })
    }

    fn answer(
        &mut self,
        out: &mut dyn Write,
        json: bool,
        run: impl FnOnce(&mut command::Session, &mut Io) -> base::Result<Vec<Reply>>,
    ) -> Result<Answer, Error> {
        let mut io = Io {
            json,
            ..Io::plain(out)
        };
        let replies = run(&mut self.inner, &mut io).map_err(public)?;
        let mut answer = Answer::default();
        if !std::mem::replace(&mut self.has_answered, true) {
            answer.notes.clone_from(&self.warnings);
        }
        for reply in replies {
            reply.print(io.out, json).map_err(public)?;
            answer.damaged |= reply.damaged;
            answer.notes.extend(reply.notes);
        }
        Ok(answer)
    }
}
