//! The file operations.

use crate::base::Result;
use crate::command::args::{Args, Word};
use crate::command::{Io, Reply, Session};
use crate::files::{self, Destination, NewFile};
use crate::format::FileType;
use serde_json::json;

pub fn destination(session: &Session, word: &Word) -> Result<Destination> {
    files::destination(&session.volume, session.cwd, &word.text).map_err(|error| word.blame(error))
}

fn create(session: &mut Session, word: &Word, new: &NewFile) -> Result<Reply> {
    let mut to = destination(session, word)?;
    let inode =
        files::create(&mut session.volume, &mut to, new).map_err(|error| word.blame(error))?;
    Ok(done(json!({ "ino": inode.ino })))
}

/// As in a shell, an operation that works says nothing.
fn done(json: serde_json::Value) -> Reply {
    Reply::new([""; 0], json)
}

pub fn mkdir(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    args.words.iter().try_fold(Reply::default(), |_, word| {
        create(session, word, &NewFile::of(FileType::Dir, 0o755))
    })
}

pub fn symlink(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    create(
        session,
        &args[1],
        &NewFile {
            contents: &args[0].bytes(),
            ..NewFile::of(FileType::Symlink, 0o777)
        },
    )
}

pub fn mknod(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let kinds = [
        ("c", FileType::Char),
        ("b", FileType::Block),
        ("p", FileType::Fifo),
        ("s", FileType::Socket),
        ("f", FileType::File),
    ];
    let found = kinds
        .into_iter()
        .find(|(letter, kind)| *letter == args[1].text || kind.name() == args[1].text);
    let (_, kind) = found.ok_or_else(|| {
        args[1].error("the type is c, b, p (fifo), s (socket) or f (an empty file)")
    })?;
    let rdev = match (&args.words[2..], kind.is_device()) {
        ([major, minor], true) => (major.number()?, minor.number()?),
        ([], false) => (0, 0),
        _ => {
            return Err(args[1]
                .error("a device takes a major and a minor number, and nothing else takes any"));
        }
    };
    create(
        session,
        &args[0],
        &NewFile {
            rdev,
            ..NewFile::of(kind, 0o644)
        },
    )
}

pub fn remove(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    for word in &args.words {
        let from = destination(session, word)?;
        files::remove(&mut session.volume, &from, args.name == "rmdir")
            .map_err(|error| word.blame(error))?;
    }
    Ok(done(json!({ "removed": args.words.len() })))
}

pub fn link(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let mut to = destination(session, &args[1])?;
    files::link(&mut session.volume, inode, &mut to)?;
    Ok(done(json!({ "ino": inode.ino })))
}

pub fn rename(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let from = destination(session, &args[0])?;
    let to = destination(session, &args[1])?;
    files::rename(&mut session.volume, &from, &to)?;
    Ok(done(json!({ "ino": from.existing.map(|entry| entry.ino) })))
}

pub fn truncate(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let size = args[1].number()?;
    files::rewrite(&mut session.volume, inode, size, &[])?;
    Ok(done(json!({ "ino": inode.ino, "size": size })).note(
        session
            .volume
            .format
            .family
            .size_warning(&session.volume.format, size),
    ))
}

pub fn attribute(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let value = args
        .words
        .get(2)
        .map(|word| {
            if args.has("--hex") {
                word.hex()
            } else {
                Ok(word.bytes())
            }
        })
        .transpose()?;
    files::set_attribute(
        &mut session.volume,
        inode,
        &args[1].bytes(),
        value.as_deref(),
    )?;
    Ok(done(json!({ "ino": inode.ino })))
}
