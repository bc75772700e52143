//! `ls`.

use super::bsd_entries as bsd;
use super::listing::{Described, describe, full_path};
use crate::base::{IoContext, Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, json_text, row};
use crate::format::{Inode, Spot};
use crate::layout::Ino;
use crate::volume::{InodeReader, Name, Problems};
use serde::Serialize;

/// An entry of `ls`. One that names no file has only its i-number.
#[derive(serde::Serialize)]
struct Listed {
    name: String,
    slot: Option<u64>,
    at: u64,
    deleted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    ino: Option<Ino>,
    #[serde(flatten)]
    file: Option<Described>,
    #[serde(skip)]
    entry: Name,
    /// What a live entry names, if that can be read.
    #[serde(skip)]
    inode: Option<Inode>,
    #[serde(skip)]
    spot: Option<Spot>,
}

impl Listed {
    fn line(&self, as_bsd: bool) -> Line {
        let (slot, name) = (
            self.slot.map_or(String::new(), |slot| slot.to_string()),
            text::shown(&self.entry.name),
        );
        let ino = if self.entry.ino.0 == 0 {
            "-".into()
        } else {
            self.entry.ino.to_string()
        };
        let text = match &self.file {
            _ if as_bsd => bsd::entry_line(&self.entry, self.inode),
            Some(file) => format!("{slot:>3} {} {name}{}", file.columns(), file.arrow()),
            None if self.deleted => format!("{slot:>3} {ino:>6} {:<51} {name}", "(deleted)"),
            None => format!("{slot:>3} {ino:>6} {:<51} {name}", "! names no file"),
        };
        Line::at(text, self.spot)
    }
}
/// `ls` of something that is no directory.
#[derive(Serialize)]
struct Alone {
    entries: [Described; 1],
}

impl Tell for Alone {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.entries
            .iter()
            .map(|file| format!("{} {}{}", file.columns(), file.path(), file.arrow()))
    }
}

pub const LS: Command = row(
    "ls",
    "[PATH]",
    ls,
    "list a directory in disk order, deleted names included",
    &["ls /docs"],
)
.more("With no PATH, after a BSD fsdb command, it lists the current inode as BSD's fsdb does.");

fn ls(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let as_bsd = args.words.is_empty() && session.bsd_style;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let dir = if as_bsd {
        bsd::current_directory(session)?
    } else {
        session.namei(args.path_or_here(0))?
    };
    let prefix = full_path(session, args.path_or_here(0))?;
    if !dir.is_dir() {
        let file = describe(volume, &prefix, &dir, false, &mut problems)?;
        return Ok(Reply::of(Alone { entries: [file] }).despite(problems));
    }
    let mut reader = InodeReader::new(volume);

    let (mut lines, mut entries) = (Vec::new(), Vec::new());
    for name in volume
        .list(&dir, !as_bsd, &mut problems)?
        .into_iter()
        .filter(|name| as_bsd || !name.name.is_empty() || name.live)
    {
        let path = [
            prefix.strip_suffix(b"/").unwrap_or(&prefix),
            b"/",
            &name.name,
        ]
        .concat();
        let inode = name.live.then(|| reader.read(name.ino));
        let file = match &inode {
            Some(Ok(inode)) if !inode.is_free() => {
                Some(describe(volume, &path, inode, false, &mut problems)?)
            }
            Some(other) => {
                let why = other.as_ref().map_or_else(
                    |error| error.to_string(),
                    |_| format!("inode {} is free", name.ino),
                );
                problems.add(|| {
                    format!(
                        "{}: {why} (the entry is at byte {})",
                        text::shown(&path),
                        name.at
                    )
                });
                None
            }
            None => None,
        };
        let listed = Listed {
            name: text::name(&name.name),
            slot: name.slot,
            at: name.at,
            deleted: !name.live,
            ino: file.is_none().then_some(name.ino),
            file,
            inode: inode.and_then(Result::ok),
            spot: (name.live && volume.format.has_inode(name.ino))
                .then(|| volume.format.inode_place(name.ino).start()),
            entry: name,
        };
        // A directory may be huge, so each entry is kept only in the form that is wanted.
        if io.json {
            entries.push(json_text(&listed));
        } else {
            lines.push(listed.line(as_bsd));
        }
    }
    if io.json {
        writeln!(
            io.out,
            "{{\"entries\":[{}],\"problems\":{}}}",
            entries.join(","),
            json_text(&problems.first)
        )
        .printing()?;
    }
    Ok(Reply {
        lines,
        ..Reply::default()
    }
    .despite(problems)
    .asking(Request::List("Entries")))
}
