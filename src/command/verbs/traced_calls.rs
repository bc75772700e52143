//! The system calls that courses teach, and that only `trace` runs. They need no file of the host.

use super::files::destination;
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Reply, Session, Word, row};
use crate::files::{self, NewFile};
use crate::format::FileType;

/// More than this would take more writes than a trace shows.
const MAX_BYTES: u64 = 16 << 20;

pub static CALLS: [Command; 3] = [
    row("create creat", "PATH", create, "make an empty file", &[]).allocates(),
    row(
        "write",
        "FILE [OFFSET] [DATA]",
        write,
        "write into a file",
        &[],
    )
    .allocates(),
    row(
        "append",
        "FILE [DATA]",
        write,
        "add to the end of a file",
        &[],
    )
    .allocates(),
];

fn create(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let mut to = destination(session, &args[0])?;
    files::create(
        &mut session.volume,
        &mut to,
        &NewFile::of(FileType::File, 0o644),
    )
    .map_err(|error| args[0].blame(error))?;
    Ok(Reply::default())
}

/// A number is a count of bytes, and any other word is the bytes themselves.
fn data(word: &Word) -> Result<Vec<u8>> {
    match word.number().ok().filter(|_| !word.quoted) {
        Some(len @ 1..=MAX_BYTES) => Ok(vec![b'x'; len as usize]),
        Some(_) => Err(word.error(format!(
            "a traced write has from 1 byte to {}",
            text::size(MAX_BYTES)
        ))),
        None => Ok(word.bytes()),
    }
}

fn write(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session
        .namei(&args[0].text)
        .map_err(|error| args[0].blame(error))?;
    if inode.kind != FileType::File {
        refuse!(
            Inapplicable,
            "inode {} is of type {}, not a plain file",
            inode.ino,
            inode.kind.name()
        );
    }
    let start = if args.name == "append" { inode.size } else { 0 };
    let (offset, bytes) = match &args.words[1..] {
        [offset, bytes] => (offset.number()?, data(bytes)?),
        [bytes] => (start, data(bytes)?),
        _ => (start, vec![b'x'; session.volume.format.block_size as usize]),
    };
    files::write(&mut session.volume, inode, offset, &bytes)?;
    Ok(Reply::default())
}
