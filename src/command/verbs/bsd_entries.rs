//! BSD fsdb's commands about the entries of a directory.

use super::bsd::{numbered, type_name};
use crate::base::{Error, Refusal, Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::files;
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::view;
use crate::volume::{Name, Problems};
use serde::Serialize;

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

pub fn current_directory(session: &Session) -> Result<Inode> {
    let inode = session.volume.inode(session.current)?;
    if !inode.is_dir() {
        refuse!(
            NotDirectory,
            "inode {} is not a directory; choose one with `cd` or `inode`",
            inode.ino
        );
    }
    Ok(inode)
}

pub const LN: Command = row(
    "ln",
    "INUM NAME",
    ln,
    "add an entry; the link count stays (see link)",
    &["ln 2 again"],
)
.rest_of_line();

fn ln(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
            Error::Refused(
                Refusal::NoSpace,
                format!("the directory needs another block, but {error}"),
            )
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

pub const RM: Command = row(
    "rm del",
    "NAME",
    entry,
    "zero an entry's i-number; the link count stays (see unlink)",
    &["rm hello"],
)
.rest_of_line();

pub const CHINUM: Command = row(
    "chinum",
    "SLOT INUM",
    entry,
    "make an entry name another inode",
    &["chinum 3 2"],
);

pub const CHNAME: Command = row(
    "chname",
    "SLOT NAME",
    entry,
    "rename an entry in place",
    &["chname 3 new"],
)
.rest_of_line();

pub const CHRECLEN: Command = row(
    "chreclen",
    "SLOT LEN",
    entry,
    "set an entry's record length",
    &["chreclen 3 16"],
);

/// `rm`, `chinum`, `chname` and `chreclen`.
fn entry(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
            Unsupported,
            "{} has no record length that could hold that",
            volume.format.name
        ),
        "chreclen" => volume
            .format
            .change_number(&mut volume.image, entry.at, codec.reclen, |_| {
                args[1].number().unwrap_or(0)
            })
            .map(drop),
        _ => {
            note = Some(format!(
                "{} leaves the link count of inode {} as it was; `unlink` removes a name and \
                 counts it",
                args.name, entry.ino
            ));
            files::edit_entry(volume, entry.at, [codec.clear()])
        }
    }
    .map_err(|error| args[args.words.len() - 1].blame(error))?;
    let after = volume
        .list(&dir, false, &mut Problems::default())?
        .into_iter()
        .find(|name| name.at == entry.at);
    let now = after.map(|name| (volume.inode(name.ino).ok(), name));
    let spot = view::byte_spot(volume, &dir, Some(entry.offset))?;
    session.point_at(spot);
    session.bsd_style = true;
    session.bsd_meddled = session.bsd_meddled || args.name != "chname";
    Ok(Reply::of(Slot {
        slot: entry.slot,
        at: entry.at,
        now,
    })
    .note(note))
}

#[derive(Serialize)]
struct Slot {
    slot: Option<u64>,
    at: u64,
    #[serde(skip)]
    now: Option<(Option<Inode>, Name)>,
}

impl Tell for Slot {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [self
            .now
            .as_ref()
            .map(|(inode, name)| entry_line(name, *inode))
            .unwrap_or_default()]
    }
}
