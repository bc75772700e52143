//! The file operations.

use crate::base::Result;
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, row};
use crate::files::{self, Destination, NewFile};
use crate::format::FileType;
use crate::layout::Ino;
use serde::Serialize;

pub fn destination(session: &Session, word: &Word) -> Result<Destination> {
    files::destination(&session.volume, session.cwd, &word.text).map_err(|error| word.blame(error))
}

fn create(session: &mut Session, word: &Word, new: &NewFile) -> Result<Reply> {
    let mut to = destination(session, word)?;
    let inode =
        files::create(&mut session.volume, &mut to, new).map_err(|error| word.blame(error))?;
    Ok(Reply::of(Done::File { ino: inode.ino }))
}

/// As in a shell, an operation that works says nothing.
#[derive(Serialize)]
#[serde(untagged)]
enum Done {
    File { ino: Ino },
    Resized { ino: Ino, size: u64 },
    Removed { removed: usize },
}

impl Tell for Done {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        None::<Line>
    }
}

pub const MKDIR: Command = row(
    "mkdir",
    "PATH...",
    mkdir,
    "make directories",
    &["mkdir /new"],
)
.allocates();

fn mkdir(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    args.words.iter().try_fold(Reply::default(), |_, word| {
        create(session, word, &NewFile::of(FileType::Dir, 0o755))
    })
}

pub const SYMLINK: Command = row(
    "symlink",
    "TARGET PATH",
    symlink,
    "make a symbolic link",
    &["symlink docs/a /a"],
)
.allocates();

fn symlink(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    create(
        session,
        &args[1],
        &NewFile {
            contents: &args[0].bytes(),
            ..NewFile::of(FileType::Symlink, 0o777)
        },
    )
}

pub const MKNOD: Command = row(
    "mknod",
    "PATH c|b|p|s|f [MAJOR] [MINOR]",
    mknod,
    "make a device, a fifo, a socket or an empty file",
    &["mknod /dev/mem c 8 0"],
)
.allocates();

fn mknod(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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

pub const RMDIR: Command = row(
    "rmdir",
    "PATH...",
    remove,
    "remove empty directories",
    &["mkdir /new; rmdir /new"],
)
.allocates();

pub const UNLINK: Command = row(
    "unlink",
    "PATH...",
    remove,
    "remove names, and a file with its last one",
    &["unlink /docs/a"],
)
.allocates();

fn remove(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    for word in &args.words {
        let from = destination(session, word)?;
        files::remove(&mut session.volume, &from, args.name == "rmdir")
            .map_err(|error| word.blame(error))?;
    }
    Ok(Reply::of(Done::Removed {
        removed: args.words.len(),
    }))
}

pub const LINK: Command = row(
    "link",
    "FILE PATH",
    link,
    "give a file another name",
    &["link /hello /hi"],
)
.allocates();

fn link(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let mut to = destination(session, &args[1])?;
    files::link(&mut session.volume, inode, &mut to)?;
    Ok(Reply::of(Done::File { ino: inode.ino }))
}

pub const RENAME: Command = row(
    "rename",
    "FILE PATH",
    rename,
    "move a name, replacing what is there",
    &["rename /docs/old /tmp/new"],
)
.allocates();

fn rename(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let from = destination(session, &args[0])?;
    let to = destination(session, &args[1])?;
    files::rename(&mut session.volume, &from, &to)?;
    Ok(Reply::of(Done::File {
        ino: from.existing.map(|entry| entry.ino).unwrap_or_default(),
    }))
}

pub const TRUNCATE: Command = row(
    "truncate",
    "FILE SIZE",
    truncate,
    "cut a file, or extend it with a hole",
    &["truncate /docs/b 100", "truncate /docs/a 9M"],
)
.allocates();

fn truncate(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let size = args[1].number()?;
    files::rewrite(&mut session.volume, inode, size, &[])?;
    Ok(Reply::of(Done::Resized {
        ino: inode.ino,
        size,
    })
    .note(
        session
            .volume
            .format
            .family
            .size_warning(&session.volume.format, size),
    ))
}

pub const SETXATTR: Command = row(
    "setxattr",
    "FILE NAME VALUE [--hex]",
    attribute,
    "set an extended attribute",
    &["setxattr /hello user.mood glad"],
)
.allocates();

pub const RMXATTR: Command = row(
    "rmxattr",
    "FILE NAME",
    attribute,
    "remove an extended attribute",
    &["rmxattr /hello user.comment"],
)
.allocates();

fn attribute(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    Ok(Reply::of(Done::File { ino: inode.ino }))
}
