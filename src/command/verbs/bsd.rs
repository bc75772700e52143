//! The commands of FreeBSD's and NetBSD's fsdb. Each changes just what it names, and nothing keeps
//! the volume consistent. They work on every format that has the field.

use crate::base::{Error, Refusal, Result, host, refuse, text, time};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, row};
use crate::format::{FileType, Format, Inode};
use crate::layout::{Ino, Record};
use crate::view;
use crate::volume::Problems;
use serde::Serialize;

pub fn type_name(kind: FileType) -> &'static str {
    match kind {
        FileType::Free => "unallocated inode",
        FileType::File => "regular file",
        FileType::Dir => "directory",
        FileType::Char => "character special",
        FileType::Block => "block special",
        other => other.name(),
    }
}

pub fn current(session: &mut Session) -> Result<Inode> {
    session.bsd_style = true;
    session.volume.inode(session.current)
}

#[derive(Serialize)]
struct Current {
    ino: Ino,
    r#type: &'static str,
    mode: u16,
    nlink: u16,
    uid: u32,
    gid: u32,
    size: u64,
    mtime: i64,
    #[serde(skip)]
    inode: Inode,
    /// A link's target, or a device's numbers.
    #[serde(skip)]
    detail: String,
    #[serde(skip)]
    record: Record,
    #[serde(skip)]
    clock: time::Clock,
}

impl Tell for Current {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let Current {
            inode,
            record,
            detail,
            ..
        } = self;
        let mut lines = vec![
            format!("current inode: {}{detail}", type_name(inode.kind)),
            format!("I={} MODE={:o} SIZE={}", self.ino, self.mode, self.size),
        ];
        for (label, name, nanoseconds) in [
            ("BTIME", "birthtime", "birthnsec"),
            ("MTIME", "mtime", "mtimensec"),
            ("CTIME", "ctime", "ctimensec"),
            ("ATIME", "atime", "atimensec"),
        ] {
            let date = time::local(
                self.clock.seconds(record.optional(name)),
                "%b %e %H:%M:%S %Y",
            );
            lines.extend(
                record
                    .layout
                    .field(name)
                    .map(|_| format!("\t{label}={date} [{} nsec]", record.optional(nanoseconds))),
            );
        }
        lines.push(format!(
            "OWNER={} GRP={} LINKCNT={} FLAGS={:x} BLKCNT={:x} GEN={:x}",
            inode.uid,
            inode.gid,
            inode.nlink,
            inode.flags,
            inode.blocks,
            record.optional("gen")
        ));
        lines
    }
}

/// Prints the current inode, and moves the cursor to it.
fn print(session: &mut Session) -> Result<Reply> {
    let inode = current(session)?;
    let volume = &session.volume;
    let place = volume.format.inode_place(inode.ino);
    let record = view::record(volume, &place)?;
    let detail = match (inode.kind, volume.format.inode.rdev(&inode)) {
        (FileType::Symlink, _) => format!(
            " to `{}'",
            text::shown(&volume.link_target(&inode, &mut Problems::default())?)
        ),
        (_, Some((major, minor))) => format!(" ({major},{minor})"),
        _ => String::new(),
    };
    session.point_at(place.start());
    let Inode {
        ino,
        mode,
        nlink,
        uid,
        gid,
        size,
        mtime,
        ..
    } = inode;
    Ok(Reply::of(Current {
        ino,
        r#type: inode.kind.name(),
        mode,
        nlink,
        uid,
        gid,
        size,
        mtime,
        inode,
        detail,
        record,
        clock: session.volume.format.inode.clock,
    }))
}

pub fn numbered(session: &Session, word: &Word) -> Result<Inode> {
    session
        .volume
        .inode(Ino::clamped(word.number()?))
        .map_err(|error| word.blame(error))
}

pub const INODE: Command = row(
    "inode",
    "INUM",
    select,
    "make an inode current",
    &["inode 2"],
);

pub const LOOKUP: Command = row(
    "lookup cd",
    "PATH",
    select,
    "make the inode at a path current",
    &["lookup /docs/a", "cd docs"],
)
.rest_of_line();

pub const BACK: Command = row(
    "back",
    "",
    select,
    "return to the inode before",
    &["inode 3; back"],
);

pub const ACTIVE: Command = row(
    "active print",
    "",
    select,
    "print the current inode",
    &["active"],
);

fn select(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    match args.name.as_str() {
        "inode" => session.select(numbered(session, &args[0])?.ino),
        "back" => session.select(session.previous),
        "lookup" | "cd" => {
            let mut reached = None;
            let found = session
                .volume
                .namei_watched(session.cwd, &args[0].text, |_, _, inode| {
                    reached = Some(inode.ino);
                    Ok(())
                });
            // On failure the last part that was found stays current, as in the original.
            if let Some(ino) = found.as_ref().ok().map(|inode| inode.ino).or(reached) {
                session.select(ino);
            }
            found.map_err(|error| args[0].blame(error))?;
        }
        _ => {}
    }
    print(session)
}

pub const UPLINK: Command = row(
    "uplink downlink",
    "",
    change,
    "raise or lower its link count",
    &["uplink", "downlink"],
);

pub const LINKCOUNT: Command = row(
    "linkcount",
    "N",
    change,
    "set its link count",
    &["linkcount 4"],
);

pub const CHTYPE: Command = row(
    "chtype",
    "file|dir|socket|fifo|link|chr|blk",
    change,
    "set its type",
    &["chtype dir"],
);

pub const CHMOD: Command = row(
    "chmod",
    "MODE",
    change,
    "set its permissions; always octal",
    &["chmod 700"],
);

pub const CHOWN: Command = row(
    "chown chgrp",
    "ID",
    change,
    "set its owner or group: a number, or a name that the host knows",
    &["chown 7", "chgrp 3"],
)
.harmless();

pub const CHSIZE: Command = row(
    "chsize chlen chflags chgen chblocks chextsize chfreelink",
    "N",
    change,
    "set that one field",
    &["chsize 512", "chgen 9"],
);

pub const CHDB: Command = row(
    "chdb chib chextb",
    "INDEX BLOCK",
    change,
    "set a direct, an indirect or an attribute address",
    &["chdb 1 100", "chib 0 0"],
);

pub const ATIME: Command = row(
    "atime mtime ctime btime birthtime",
    "YYYYMMDDHHMMSS[.NSEC]",
    change,
    "set a time, given in local time",
    &["mtime 19790110153000"],
)
.harmless();

fn change(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let format = session.volume.format.clone();
    let name = args.name.as_str();
    let blame = |error| match args.words.last() {
        Some(word) => word.blame(error),
        None => error,
    };
    let number = |n: usize| args[n].number().map(i128::from);
    let direct = format.map.depths.direct() as i128;
    let assignments: Vec<(String, i128)> = match name {
        "uplink" => vec![("nlink".into(), i128::from(inode.nlink) + 1)],
        "downlink" => vec![("nlink".into(), i128::from(inode.nlink) - 1)],
        "linkcount" => vec![("nlink".into(), number(0)?)],
        "chsize" | "chlen" => vec![("size".into(), number(0)?)],
        "chmod" => {
            let perm = u16::from_str_radix(&args[0].text, 8)
                .ok()
                .filter(|&perm| perm <= 0o7777)
                .ok_or_else(|| args[0].error("the mode is octal, from 0 to 7777"))?;
            if inode.perm().is_none() {
                refuse!(
                    Unsupported,
                    "an inode of {} has no permissions",
                    format.name
                );
            }
            vec![(
                "mode".into(),
                inode.style.with_perm(inode.mode, perm).into(),
            )]
        }
        "chtype" => vec![("mode".into(), retype(session, &inode, &args[0])?.into())],
        "chown" | "chgrp" => {
            let id =
                text::number(&args[0].text).or_else(|| host::id_of(&args[0].text, name == "chgrp"));
            vec![(
                if name == "chown" { "uid" } else { "gid" }.into(),
                id.ok_or_else(|| {
                    args[0].error("that is neither a number nor a name that the host knows")
                })?
                .into(),
            )]
        }
        "chdb" if number(0)? >= direct => {
            return Err(args[0].error(format!("direct addresses run from 0 to {}", direct - 1)));
        }
        "chdb" => vec![(format!("addr[{}]", number(0)?), number(1)?)],
        "chib" if format.inode.layout.field("ib").is_none() => vec![(
            format!(
                "addr[{}]",
                number(0)?
                    + if format.map.large.is_some() {
                        0
                    } else {
                        direct
                    }
            ),
            number(1)?,
        )],
        "chib" | "chextb" => vec![(format!("{}[{}]", &name[2..], number(0)?), number(1)?)],
        "atime" | "mtime" | "ctime" | "btime" | "birthtime" => times(name, &args[0], &format)?,
        _ => vec![(name[2..].into(), number(0)?)],
    };
    for (field, value) in assignments {
        let record = view::record(
            &session.volume,
            &session.volume.format.inode_place(inode.ino),
        )?;
        let cell = record.find(&field).map_err(|error| {
            if record
                .named(field.split('[').next().unwrap_or(""))
                .is_empty()
            {
                Error::Refused(
                    Refusal::Unsupported,
                    format!("an inode of {} has no field {field}", format.name),
                )
            } else {
                blame(error)
            }
        })?;
        // SVR4 keeps these twice, and reads the wider copy.
        let wide = record
            .find(&format!("l{field}"))
            .ok()
            .filter(|_| format.inode.is_expanded(&record.bytes));
        for cell in std::iter::once(cell).chain(wide) {
            let bytes = record.encode_number(&cell, value).map_err(blame)?;
            session.volume.image.write(cell.at, &bytes)?;
        }
        format.reseal(&mut session.volume.image, cell.at)?;
    }
    session.bsd_meddled |= !matches!(
        name,
        "chmod" | "chown" | "chgrp" | "chgen" | "atime" | "mtime" | "ctime" | "btime" | "birthtime"
    );
    print(session)
}

fn retype(session: &Session, inode: &Inode, word: &Word) -> Result<u16> {
    use FileType::{Block, Char, Dir, Fifo, File, Socket, Symlink};
    let kinds = [
        ("file", File),
        ("dir", Dir),
        ("socket", Socket),
        ("fifo", Fifo),
        ("link", Symlink),
        ("chr", Char),
        ("blk", Block),
    ];
    let (_, kind) = kinds
        .into_iter()
        .find(|(name, _)| *name == word.text)
        .ok_or_else(|| word.error("the type is file, dir, socket, fifo, link, chr or blk"))?;
    let format = &session.volume.format;
    Ok(format
        .retyped(inode, kind)
        .ok_or_else(|| word.error(format!("{} has no such type", format.name)))?
        .mode)
}

fn times(name: &str, word: &Word, format: &Format) -> Result<Vec<(String, i128)>> {
    let (whole, fraction) = word.text.split_once('.').unwrap_or((&word.text, "0"));
    let parsed =
        time::parse_compact(whole).zip(fraction.parse::<u32>().ok().filter(|&n| n < 1_000_000_000));
    let (seconds, nanoseconds) = parsed.ok_or_else(|| {
        word.error("a time is YYYYMMDDHHMMSS, with .NANOSECONDS after it if you like")
    })?;
    let (field, fine) = if name.starts_with('b') {
        ("birthtime".into(), "birthnsec".into())
    } else {
        (name.to_string(), format!("{name}nsec"))
    };
    let fine = (nanoseconds > 0 || format.inode.layout.field(&fine).is_some())
        .then_some((fine, nanoseconds.into()));
    Ok([(field, format.inode.clock.count(seconds))]
        .into_iter()
        .chain(fine)
        .collect())
}

pub const CLRI: Command = row(
    "clri",
    "INUM",
    clri,
    "zero an inode; its names and blocks stay as they are",
    &["clri 100"],
);

fn clri(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = numbered(session, &args[0])?;
    session
        .volume
        .image
        .write(inode.at, &vec![0; session.volume.format.inode.layout.len])?;
    session.bsd_style = true;
    session.bsd_meddled = true;
    Ok(Reply::said(format!("inode {} cleared", inode.ino))
        .note(["its names and its blocks are left as they were; `check` shows them".into()]))
}
