//! The commands, by subject: for each its row, its handler and the type of its answer.

pub mod bsd;
pub mod bsd_blocks;
pub mod bsd_entries;
pub mod compare;
pub mod contents;
pub mod draw;
pub mod dump;
pub mod edit;
pub mod exercise;
pub mod files;
pub mod find;
pub mod findings;
pub mod history;
pub mod info;
pub mod inspect;
mod listing;
pub mod ls;
pub mod meta;
pub mod mkfs;
pub mod owners;
pub mod ranges;
pub mod repair;
pub mod rescue;
pub mod save;
pub mod scan;
pub mod stat;
pub mod trace;
pub mod transfer;
pub mod undelete;
pub mod volumes;

use super::args::Word;
use super::{Io, Opening, Reply, Session};
use crate::base::{IoContext, Result, host, refuse};
use std::io::Write;

/// Opens a second image for reading, at the same volume where it has several.
fn open_other(session: &Session, word: &Word) -> Result<Session> {
    let opening = Opening {
        progress: session.volume.progress.clone(),
        hints: session.opening.hints.clone(),
        ..Opening::default()
    };
    let mut other = opening.file(&word.host_path())?;
    let start = session.volume.format.start;
    if other.volume.format.start != start
        && let Ok(there) = (Opening {
            offset: Some(start),
            ..opening
        })
        .file(&word.host_path())
        && !there.volume.format.is_raw()
    {
        other = there;
    }
    Ok(other)
}

/// Creates a host file. Nothing is replaced unasked, and never the image or a journal.
fn create_host_file(session: &Session, word: &Word, overwrite: bool) -> Result<std::fs::File> {
    let path = word.host_path();
    let identity = |path: &std::path::Path| {
        std::fs::metadata(path)
            .ok()
            .map(|metadata| host::stat(&metadata).identity)
    };
    if identity(&path).is_some() {
        if identity(&path) == session.path.as_deref().and_then(identity)
            || path
                .extension()
                .is_some_and(|extension| extension == "inumber-journal")
        {
            refuse!(
                "{} is the image or its journal; choose another name",
                path.display()
            );
        }
        if !overwrite {
            refuse!(
                "{} already exists; choose another name, or add --overwrite where the command has \
                 it",
                path.display()
            );
        }
    }
    std::fs::File::create(&path).doing(|| format!("cannot write {}", path.display()))
}

/// Puts a text in a host file, or with the name `-` in the output.
fn deliver(
    session: &Session,
    word: &Word,
    overwrite: bool,
    text: &str,
    io: &mut Io,
) -> Result<Reply> {
    if word.text == "-" {
        io.out.write_all(text.as_bytes()).printing()?;
        return Ok(Reply::default());
    }
    create_host_file(session, word, overwrite)?
        .write_all(text.as_bytes())
        .doing(|| format!("cannot write {}", word.text))?;
    Ok(Reply::said(format!("wrote {}", word.text)))
}
