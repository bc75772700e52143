//! The commands of FreeBSD's and NetBSD's fsdb. Each changes just what it names, and nothing keeps
//! the volume consistent. They work on every format that has the field.

use crate::base::{Error, Result, host, refuse, text, time};
use crate::command::args::{Args, Word};
use crate::command::{Io, Reply, Session};
use crate::format::{FileType, Format, Inode};
use crate::layout::Ino;
use crate::volume::{Name, Problems};
use crate::{files, view};
use serde_json::json;

fn type_name(kind: FileType) -> &'static str {
    match kind {
        FileType::Free => "unallocated inode",
        FileType::File => "regular file",
        FileType::Dir => "directory",
        FileType::Char => "character special",
        FileType::Block => "block special",
        other => other.name(),
    }
}

pub fn entry_line(name: &Name, inode: Option<Inode>) -> String {
    let kind = inode
        .filter(|inode| !inode.is_free())
        .map_or("unknown", |inode| {
            if inode.kind == FileType::File {
                "regular"
            } else {
                type_name(inode.kind)
            }
        });
    format!(
        "slot {} off {} ino {} reclen {}: {kind}, `{}'",
        name.slot.unwrap_or(0),
        name.offset,
        name.ino,
        name.len,
        text::shown(&name.name)
    )
}

pub fn current(session: &mut Session) -> Result<Inode> {
    session.bsd_style = true;
    session.volume.inode(session.current)
}

pub fn current_directory(session: &Session) -> Result<Inode> {
    let inode = session.volume.inode(session.current)?;
    if !inode.is_dir() {
        refuse!(
            "inode {} is not a directory; choose one with `cd` or `inode`",
            inode.ino
        );
    }
    Ok(inode)
}

/// Prints the current inode, and moves the cursor to it.
fn print(session: &mut Session) -> Result<Reply> {
    let inode = current(session)?;
    let place = session.volume.format.inode_place(inode.ino);
    let volume = &session.volume;
    let record = view::record(volume, &place)?;
    let detail = match (inode.kind, volume.format.inode.rdev(&inode)) {
        (FileType::Symlink, _) => format!(
            " to `{}'",
            text::shown(&volume.link_target(&inode, &mut Problems::default())?)
        ),
        (kind, (major, minor)) if kind.is_device() => format!(" ({major},{minor})"),
        _ => String::new(),
    };
    let mut lines = vec![
        format!("current inode: {}{detail}", type_name(inode.kind)),
        format!("I={} MODE={:o} SIZE={}", inode.ino, inode.mode, inode.size),
    ];
    for (label, name, nanoseconds) in [
        ("BTIME", "birthtime", "birthnsec"),
        ("MTIME", "mtime", "mtimensec"),
        ("CTIME", "ctime", "ctimensec"),
        ("ATIME", "atime", "atimensec"),
    ] {
        let date = time::local(record.get(name) as i64, "%b %e %H:%M:%S %Y");
        lines.extend(
            record
                .layout
                .field(name)
                .map(|_| format!("\t{label}={date} [{} nsec]", record.get(nanoseconds))),
        );
    }
    lines.push(format!(
        "OWNER={} GRP={} LINKCNT={} FLAGS={:x} BLKCNT={:x} GEN={:x}",
        inode.uid,
        inode.gid,
        inode.nlink,
        inode.flags,
        inode.blocks,
        record.get("gen")
    ));
    session.point_at(place.start());
    let json = json!({
        "ino": inode.ino,
        "type": inode.kind.name(),
        "mode": inode.mode,
        "nlink": inode.nlink,
        "uid": inode.uid,
        "gid": inode.gid,
        "size": inode.size,
        "mtime": inode.mtime,
    });
    Ok(Reply::new(lines, json))
}

fn numbered(session: &Session, word: &Word) -> Result<Inode> {
    session
        .volume
        .inode(Ino::clamped(word.number()?))
        .map_err(|error| word.blame(error))
}

pub fn select(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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

pub fn change(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let format = session.volume.format.clone();
    let name = args.name.as_str();
    let blame = |error| match args.words.last() {
        Some(word) => word.blame(error),
        None => error,
    };
    let number = |n: usize| args[n].number().map(i128::from);
    let direct = format
        .inode
        .depths
        .iter()
        .filter(|&&depth| depth == 0)
        .count() as i128;
    let assignments: Vec<(String, i128)> = match name {
        "uplink" => vec![("nlink".into(), i128::from(inode.nlink) + 1)],
        "downlink" => vec![("nlink".into(), i128::from(inode.nlink) - 1)],
        "linkcount" => vec![("nlink".into(), number(0)?)],
        "chsize" | "chlen" => vec![("size".into(), number(0)?)],
        "chmod" => {
            let perm = u16::from_str_radix(&args[0].text, 8)
                .ok()
                .filter(|&perm| perm <= 0o7777);
            vec![(
                "mode".into(),
                (inode.mode & !0o7777
                    | perm.ok_or_else(|| args[0].error("the mode is octal, from 0 to 7777"))?)
                .into(),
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
                    + if format.inode.large_depths.is_some() {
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
                Error::Refused(format!("an inode of {} has no field {field}", format.name))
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
    session.bsd_meddled |=
        !matches!(name, "chmod" | "chown" | "chgrp" | "chgen") && !name.ends_with("time");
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
        .inode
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
    Ok([(field, seconds.into())].into_iter().chain(fine).collect())
}

pub fn clri(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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

pub fn ln(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let dir = current_directory(session)?;
    let inode = numbered(session, &args[0])?;
    let name = args[1].bytes();
    if session
        .volume
        .find_name(&dir, &name, &mut Problems::default())?
        .is_some()
    {
        return Err(args[1].error("that name already exists here; `chinum` repoints an entry"));
    }
    // `ln` is for damaged volumes, so free space is checked only if the directory needs more.
    let mark = session.volume.image.mark();
    let held = |session: &Session| {
        session
            .volume
            .inode(dir.ino)
            .map(|dir| session.volume.allocated_end(&dir))
    };
    let before = held(session)?;
    files::enter(&mut session.volume, dir.ino, &name, inode.ino, 0)?;
    if held(session)? != before {
        let entered = session.volume.image.rewind(mark);
        session.need_safe_allocation(false).map_err(|error| {
            Error::Refused(format!("the directory needs another block, but {error}"))
        })?;
        session.volume.image.replay(entered);
    }
    session.bsd_style = true;
    session.bsd_meddled = true;
    let note = format!(
        "ln leaves the link count at {}; `link` adds a name and counts it",
        inode.nlink
    );
    Ok(Reply::said(format!(
        "Ino {} entered as `{}'",
        inode.ino,
        text::shown(&name)
    ))
    .note([note]))
}

/// `rm`, `chinum`, `chname` and `chreclen`.
pub fn entry(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let dir = current_directory(session)?;
    let codec = session.volume.format.dir;
    let by_name = args.words.len() == 1;
    let names = session.volume.list(&dir, false, &mut Problems::default())?;
    let slot = if by_name {
        None
    } else {
        Some(args[0].number()?)
    };
    let found = names.iter().find(|name| {
        if by_name {
            name.live && name.name == args[0].bytes()
        } else {
            name.slot == slot
        }
    });
    let entry = found.ok_or_else(|| {
        args[0].error(format!(
            "directory {} has no such entry; `ls` lists them",
            dir.ino
        ))
    })?;
    let volume = &mut session.volume;
    let mut note = None;
    match args.name.as_str() {
        "chinum" => files::repoint(volume, entry.at, Ino::clamped(args[1].number()?)),
        "chname" => files::check_name(volume, &args[1].bytes())
            .and_then(|()| files::rename_in_place(volume, entry.at, &args[1].bytes())),
        "chreclen" if codec.is_fixed() || args[1].number()? > codec.reclen.max() => refuse!(
            "{} has no record length that could hold that",
            volume.format.name
        ),
        "chreclen" => files::set_entry_field(volume, entry.at, codec.reclen, args[1].number()?),
        _ => {
            note = Some(format!(
                "{} leaves the link count of inode {} as it was; `unlink` removes a name and \
                 counts it",
                args.name, entry.ino
            ));
            files::set_entry_field(volume, entry.at, codec.ino, 0)
        }
    }
    .map_err(|error| args[args.words.len() - 1].blame(error))?;
    let after = volume
        .list(&dir, false, &mut Problems::default())?
        .into_iter()
        .find(|name| name.at == entry.at);
    let line = after
        .map(|name| entry_line(&name, volume.inode(name.ino).ok()))
        .unwrap_or_default();
    let spot = view::byte_spot(volume, &dir, Some(entry.offset))?;
    session.point_at(spot);
    session.bsd_style = true;
    session.bsd_meddled = session.bsd_meddled || args.name != "chname";
    Ok(Reply::new([line], json!({ "slot": entry.slot, "at": entry.at })).note(note))
}
