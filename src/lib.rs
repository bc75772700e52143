//! A disk editor for classic Unix file systems: V6, V7, Research V8-V10, System V, BSD FFS, Minix and xv6.
//!
//! The interface is the command language: open an image, run a line, take the answer.
//!
//! ```
//! let mut image = inumber::Session::demo("v7")?;
//! assert_eq!(image.run("cat /hello")?.output, b"hello, world\n");
//! image.run("set /hello nlink=1")?;
//! assert!(image.run("check")?.damaged);
//! # Ok::<(), inumber::Error>(())
//! ```

// Some file operations serve only the mount, which needs FUSE.
#![cfg_attr(
    not(any(target_os = "linux", target_os = "freebsd")),
    allow(dead_code, unused_imports)
)]

// The layers, from the bottom up. Each uses only those before it.
mod base;

mod disk;

mod layout;

mod fault;

mod format;

mod volume;

mod view;

mod files;

mod check;

mod teach;

mod command;

mod mount;

mod tui;

mod cli;

pub use base::Error;
pub use cli::main;

use command::{Io, Opening};
use disk::Access;
use std::path::Path;

/// An open image. Edits are staged until the line `write` is run.
pub struct Session(command::Session);

/// What a line gave.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Answer {
    /// What the program would print on standard output.
    pub output: Vec<u8>,
    /// What it would print on standard error.
    pub notes: Vec<String>,
    /// Whether damage was found, or made the answer partial.
    pub damaged: bool,
}

impl Session {
    /// Opens an image or a device for reading.
    pub fn open(path: impl AsRef<Path>) -> Result<Session, Error> {
        Opening::default().file(path.as_ref()).map(Session)
    }

    /// Opens an image or a device as its only writer.
    pub fn open_for_writing(path: impl AsRef<Path>) -> Result<Session, Error> {
        Opening {
            access: Access::Write,
            ..Opening::default()
        }
        .file(path.as_ref())
        .map(Session)
    }

    /// Opens an image that is in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Session, Error> {
        Opening::default().bytes("image", bytes).map(Session)
    }

    /// Opens the built-in volume of a format, such as `v7` or `ufs2`.
    pub fn demo(format: &str) -> Result<Session, Error> {
        Opening::default().demo(format, false).map(Session)
    }

    /// Runs a line as the editor's prompt takes it, and answers in text.
    pub fn run(&mut self, line: &str) -> Result<Answer, Error> {
        self.answer(line, false)
    }

    /// Runs a line, and answers in JSON, as `--json` does.
    pub fn run_json(&mut self, line: &str) -> Result<Answer, Error> {
        self.answer(line, true)
    }

    fn answer(&mut self, line: &str, json: bool) -> Result<Answer, Error> {
        let mut answer = Answer::default();
        let mut sink = Vec::new();
        for reply in self.0.run(
            line,
            &mut Io {
                json,
                ..Io::plain(&mut sink)
            },
        )? {
            reply.print(&mut sink, json)?;
            answer.damaged |= reply.damaged;
            answer.notes.extend(reply.notes);
        }
        Ok(Answer {
            output: sink,
            ..answer
        })
    }
}
