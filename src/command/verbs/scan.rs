//! What is left in space that no file owns, and of deleted names.

use super::listing::full_path;
use super::search::{ending, limit};
use super::undelete::{Pieced, offer};
use crate::base::{Result, text, time};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row};
use crate::format::{Place, Shape, Spot};
use crate::layout::{Block, Ino};
use crate::recover::deleted::{Candidate, State};
use crate::view;
use crate::volume::Volume;
use serde::Serialize;
use std::collections::HashMap;

pub const SCAN: Command = row(
    "scan",
    "[--limit N]",
    scan,
    "files, directories and indirect blocks in space that no file owns",
    &["scan"],
);

fn scan(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let limit = limit(args)?;
    let atlas = volume.atlas()?;
    let format = &volume.format;
    let unowned = view::unowned(volume, &atlas);
    // Lost blocks come first: they are what a cleared inode leaves behind.
    let lost = unowned.combine(&atlas.space.free, 0..format.size, |unowned, free| {
        unowned & !free
    });
    let free = unowned
        .combine(&lost, 0..format.size, |unowned, lost| unowned & !lost)
        .combine(&atlas.chain, 0..format.size, |free, chain| free & !chain);
    let mut found = Vec::new();
    for (state, blocks) in [(State::Lost, lost), (State::Free, free)] {
        for stray in view::strays(volume, &blocks, limit - found.len())? {
            let block = format.block_of(stray.place.at).unwrap_or_default();

            let kind = if stray.place.shape == Shape::Directory {
                "directory"
            } else {
                "indirect"
            };
            found.push(Stray {
                block,
                at: stray.place.at,
                state,
                r#type: kind,
                ino: stray.dot,
                summary: stray.summary,
                place: stray.place,
            });
        }
    }
    let unowned = session.unowned()?;
    let files: Vec<&Candidate> = unowned
        .files
        .iter()
        .filter(|file| !file.is_dir())
        .take(limit)
        .collect();
    let note = ending(found.len().max(files.len()), limit);
    Ok(Reply::of(Scanned {
        blocks: found,
        files: files.into_iter().map(Pieced::of).collect(),
        volume,
    })
    .note(note)
    .asking(Request::List("Unowned blocks")))
}

#[derive(Serialize)]
struct Stray {
    block: Block,
    at: u64,
    state: State,
    r#type: &'static str,
    ino: Option<Ino>,
    summary: String,
    #[serde(skip)]
    place: Place,
}

#[derive(Serialize)]
struct Scanned<'a> {
    blocks: Vec<Stray>,
    files: Vec<Pieced<'a>>,
    #[serde(skip)]
    volume: &'a Volume,
}

impl Tell for Scanned<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let line = |block: Block, state: State, what: &str, place: Place| {
            Line::at(
                format!("block {block:<7} {}  {what}", state.name()),
                place.start(),
            )
        };
        let files = self.files.iter().map(move |file| {
            let place = self.volume.format.block_place(Shape::Data, file.block);
            Line {
                offer: Some(offer(self.volume, file.candidate).into()),
                ..line(file.block, file.state, &file.candidate.describe(), place)
            }
        });
        files.chain(
            self.blocks
                .iter()
                .map(move |stray| line(stray.block, stray.state, &stray.summary, stray.place)),
        )
    }
}

/// What is left of the file that a deleted name stood for.
fn survivors(volume: &Volume, ino: Ino) -> String {
    match volume.inode(ino).ok().filter(|_| ino.0 != 0) {
        None => "only the name survives".into(),
        Some(inode) if !inode.is_free() => {
            format!("it named inode {ino}, which is in use: under another name, or by another file")
        }
        Some(inode) if inode.addr != Default::default() => {
            format!("inode {ino} is free, but still has addresses; `show inode {ino}` lists them")
        }
        Some(inode) => format!(
            "inode {ino} keeps its owner, {}, and its time, {}, but no block list",
            inode.uid,
            time::short_date(inode.mtime)
        ),
    }
}

pub const DELETED: Command = row(
    "deleted",
    "[PATH]",
    deleted,
    "deleted names, and what survives of them",
    &["deleted"],
);

fn deleted(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    session.namei(args.path_or_here(0))?;
    let top_path = full_path(session, args.path_or_here(0))?;
    let below = [top_path.strip_suffix(b"/").unwrap_or(&top_path), b"/"].concat();
    let unowned = session.unowned()?;
    let by_name: HashMap<&[u8], _> = unowned
        .files
        .iter()
        .filter_map(|file| Some((&file.name.as_ref()?.0[..], file)))
        .collect();
    let names = unowned
        .names
        .iter()
        .filter(|name| name.path.starts_with(&below));
    let gone = names.map(|name| Gone {
        path: text::name(&name.path),
        ino: Some(name.entry.ino).filter(|ino| ino.0 != 0),
        at: name.entry.at,
        survives: survivors(volume, name.entry.ino),
        candidate: by_name.get(&name.path[..]).map(|file| Pieced::of(file)),
        spot: match &name.dir {
            Some(dir) => view::byte_spot(volume, dir, Some(name.entry.offset)).ok(),
            None => {
                Some(view::unit_place(volume, Shape::Directory, name.entry.at).spot(name.entry.at))
            }
        },
    });
    let found: Vec<Gone> = gone.collect();
    let note = if found.is_empty() {
        format!(
            "no deleted names were found below {}",
            text::shown(&top_path)
        )
    } else {
        format!(
            "these are the names below {}. A name is paired with contents by its place alone; `scan` lists all that can be pieced together, and `undelete` brings one back",
            text::shown(&top_path)
        )
    };
    Ok(Reply::of(Deleted {
        deleted: found,
        volume,
    })
    .note([note])
    .asking(Request::List("Deleted names")))
}

#[derive(Serialize)]
struct Gone<'a> {
    path: String,
    ino: Option<Ino>,
    at: u64,
    survives: String,
    candidate: Option<Pieced<'a>>,
    #[serde(skip)]
    spot: Option<Spot>,
}

#[derive(Serialize)]
struct Deleted<'a> {
    deleted: Vec<Gone<'a>>,
    #[serde(skip)]
    volume: &'a Volume,
}

impl Tell for Deleted<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.deleted.iter().map(|gone| {
            let file = gone.candidate.as_ref().map(|pieced| pieced.candidate);
            let contents = |file: &Candidate| {
                format!(
                    "perhaps {}, from block {} on",
                    file.draft.summary(),
                    file.draft.first()
                )
            };
            let text = format!(
                "{}  {}",
                text::shown(&text::unescape(&gone.path)),
                file.map_or(gone.survives.clone(), contents)
            );
            Line {
                text,
                spot: gone.spot,
                offer: file.map(|file| offer(self.volume, file).into()),
            }
        })
    }
}
