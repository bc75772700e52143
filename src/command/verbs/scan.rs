//! What is left in space that no file owns, and of deleted names.

use super::listing::full_path;
use super::search::{ending, limit};
use super::undelete::Pieced;
use crate::base::{Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row};
use crate::format::Shape;
use crate::layout::{Block, Ino};
use crate::recover::deleted::{self, Candidate, State};
use crate::view;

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
    let stray = |(state, stray): (State, view::Stray)| Stray {
        block: volume.format.block_of(stray.place.at).unwrap_or_default(),
        at: stray.place.at,
        state,
        r#type: if stray.place.shape == Shape::Directory {
            "directory"
        } else {
            "indirect"
        },
        ino: stray.dot,
        summary: stray.summary,
    };
    let found: Vec<Stray> = deleted::stray_blocks(volume, limit)?
        .into_iter()
        .map(stray)
        .collect();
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
    })
    .note(note)
    .asking(Request::Lost(None)))
}

#[derive(Serialize)]
struct Stray {
    block: Block,
    at: u64,
    state: State,
    r#type: &'static str,
    ino: Option<Ino>,
    summary: String,
}

#[derive(Serialize)]
struct Scanned<'a> {
    blocks: Vec<Stray>,
    files: Vec<Pieced<'a>>,
}

impl Tell for Scanned<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let line = |block: Block, state: State, what: &str| {
            format!("block {block:<7} {}  {what}", state.name())
        };
        let files = self
            .files
            .iter()
            .map(move |file| line(file.block, file.state, &file.candidate.describe()));
        files.chain(
            self.blocks
                .iter()
                .map(move |stray| line(stray.block, stray.state, &stray.summary)),
        )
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
        survives: name.what_survives(volume),
        candidate: by_name.get(&name.path[..]).map(|file| Pieced::of(file)),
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
    Ok(Reply::of(Deleted { deleted: found })
        .note([note])
        .asking(Request::Lost(Some(below))))
}

#[derive(Serialize)]
struct Gone<'a> {
    path: String,
    ino: Option<Ino>,
    at: u64,
    survives: String,
    candidate: Option<Pieced<'a>>,
}

#[derive(Serialize)]
struct Deleted<'a> {
    deleted: Vec<Gone<'a>>,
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
            format!(
                "{}  {}",
                text::shown(&text::unescape(&gone.path)),
                file.map_or(gone.survives.clone(), contents)
            )
        })
    }
}
