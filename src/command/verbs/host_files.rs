//! The host's files that a command names: what it writes to, and the pipes that it reads.

use crate::base::host::{self, Readers};
use crate::base::output::{Output, Replace, cannot_write};
use crate::base::{IoContext, Result, refuse};
use crate::command::{Io, Reply, Session, Word};
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

fn is_same(path: &Path, file: std::io::Result<File>) -> bool {
    let named = path
        .metadata()
        .map(|metadata| host::stat(&metadata).identity);
    named.is_ok_and(|named| {
        file.and_then(|file| host::identity(&file))
            .is_ok_and(|identity| identity == named)
    })
}

/// Whether a path leads to standard input, as `/dev/stdin` does.
pub fn is_stdin(path: &Path) -> bool {
    is_same(path, host::raw_stdin())
}

impl Session {
    /// What an output may replace.
    pub(in crate::command) fn replacing(&self, overwrite: bool) -> Replace {
        let mut spared = self.disk.own_files();
        spared.extend(
            self.opening
                .rescue_map
                .iter()
                .filter_map(|map| host::identity_at(map).ok()),
        );
        Replace {
            files: overwrite,
            spared,
        }
    }

    /// The bytes of `-` or of a pipe, if the word names either.
    pub(super) fn stream(&mut self, word: &Word) -> Result<Option<File>> {
        let path = word.host_path();
        let metadata = path.metadata().ok();
        let standard = word.text == "-" && !word.quoted
            || path.starts_with("/dev") && path != Path::new("/dev/null") && is_stdin(&path);
        let pipe = match metadata {
            _ if standard && !std::mem::take(&mut self.stdin_is_free) => refuse!(
                Usage,
                "standard input is taken, by the editor, the script or an earlier command; name a file"
            ),
            _ if standard => host::raw_stdin(),
            Some(metadata) if host::is_pipe(&metadata) => File::open(&path),
            _ => return Ok(None),
        };
        crate::files::spool(
            &self.volume,
            pipe.doing(|| format!("cannot read {}", word.text))?,
        )
        .map(Some)
    }
}

pub enum Sink {
    File(Output),
    /// A pipe, `/dev/null` or our own output is written into, and never replaced.
    Stream(File, PathBuf),
}

impl Sink {
    pub fn open(session: &Session, word: &Word, overwrite: bool) -> Result<Sink> {
        let (path, replace) = (word.host_path(), session.replacing(overwrite));
        let is_pipe = path
            .metadata()
            .is_ok_and(|metadata| host::is_pipe(&metadata));
        let is_output = path.starts_with("/dev") && is_same(&path, host::raw_stdout());
        if overwrite && (is_pipe || is_output || path == Path::new("/dev/null")) {
            let file = File::options()
                .append(true)
                .open(&path)
                .doing(|| cannot_write(&path))?;
            return Ok(Sink::Stream(file, path));
        }
        // A link that is named outright is followed, as a shell's `>` does.
        let path = if overwrite && path.is_symlink() {
            path.canonicalize().unwrap_or(path)
        } else {
            path
        };
        let output = Output::new(&path, &replace, Readers::Usual)?;
        if let Ok(old) = path.metadata() {
            let _ = output.file.set_permissions(old.permissions());
        }
        Ok(Sink::File(output))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Sink::File(output) => output.append(bytes),
            Sink::Stream(file, path) => file.write_all(bytes).doing(|| cannot_write(path)),
        }
    }

    pub fn finish(self) -> Result<()> {
        match self {
            Sink::File(output) => output.finish().map(drop),
            Sink::Stream(..) => Ok(()),
        }
    }
}

/// Puts a text in a host file that has yet to be finished, or with the name `-` in the output.
pub fn prepare(
    session: &Session,
    word: &Word,
    overwrite: bool,
    text: &str,
    io: &mut Io,
) -> Result<(Reply, Option<Sink>)> {
    if word.text == "-" {
        io.out.write_all(text.as_bytes()).printing()?;
        return Ok((Reply::default(), None));
    }
    let mut sink = Sink::open(session, word, overwrite)?;
    sink.write(text.as_bytes())?;
    if let Sink::File(output) = &sink {
        output.sync()?;
    }
    Ok((Reply::said(format!("wrote {}", word.text)), Some(sink)))
}

pub fn deliver(
    session: &Session,
    word: &Word,
    overwrite: bool,
    text: &str,
    io: &mut Io,
) -> Result<Reply> {
    let (reply, sink) = prepare(session, word, overwrite, text, io)?;
    sink.map_or(Ok(()), Sink::finish).map(|()| reply)
}
