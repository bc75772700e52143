//! Finding things that have lost their names or their owners.

use super::listing::full_path;
use super::undelete::{candidate_json, offer};
use crate::base::{Result, text, time};
use crate::check::rebuild::deleted::{candidates, describe};
use crate::command::args::Args;
use crate::command::{Io, Line, Reply, Request, Session};
use crate::format::Shape;
use crate::layout::Ino;
use crate::view;
use crate::volume::{Problems, Volume};
use serde_json::json;
use std::collections::HashMap;

fn limit(args: &Args) -> Result<usize> {
    Ok(args.number("--limit")?.unwrap_or(1000).clamp(1, 1 << 20) as usize)
}

/// A note for a list that is empty, or that was cut at its limit.
fn ending(found: usize, limit: usize) -> Option<String> {
    match found {
        0 => Some("nothing was found".into()),
        _ => (found >= limit).then(|| format!("stopped after {limit}; --limit allows more")),
    }
}

pub fn names(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = text::number(&args[0].text).map_or_else(
        || session.namei(&args[0].text),
        |n| session.volume.inode(Ino::clamped(n)),
    )?;
    let paths: Vec<Vec<u8>> = session.volume.names()?.paths(inode.ino).collect();
    let json = json!({
        "ino": inode.ino,
        "paths": paths.iter().map(|path| text::name(path)).collect::<Vec<_>>(),
    });
    Ok(
        Reply::new(paths.iter().map(|path| text::shown(path)), json).note(
            paths
                .is_empty()
                .then(|| format!("no entry names inode {}", inode.ino)),
        ),
    )
}

pub fn search(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let pattern = if args.has("--hex") {
        args[0].hex()?
    } else {
        args[0].bytes()
    };
    if pattern.is_empty() {
        return Err(args[0].error("there is nothing to search for"));
    }
    let volume = &session.volume;
    let limit = limit(args)?;
    let mut lines = Vec::new();
    let mut hits = Vec::new();
    for at in view::search(
        volume,
        &pattern,
        args.has("--free"),
        args.has("--ignore-case"),
        limit,
    )? {
        let place = view::place_at(volume, at)?;
        let names = volume.names()?;
        let offset = matches!(place.shape, Shape::Data | Shape::Directory).then(|| {
            place
                .lbn
                .saturating_mul(volume.format.block_size)
                .saturating_add(at - place.at)
        });
        let context: String = volume
            .image
            .bytes(at, 24)
            .unwrap_or_default()
            .iter()
            .map(|&byte| {
                if (b' '..=b'~').contains(&byte) {
                    byte as char
                } else {
                    '·'
                }
            })
            .collect();
        let within = offset.map_or(String::new(), |offset| format!(", byte {offset}"));
        lines.push((
            format!(
                "{at:>9}  {context}  {}{within}",
                view::title(volume, &place, &names)
            ),
            Some(place.spot(at)),
        ));
        let path = place
            .owner
            .and_then(|ino| names.paths(ino).next())
            .map(|path| text::name(&path));
        hits.push(json!({
            "at": at,
            "block": volume.format.block_of(at),
            "role": place.shape.name(),
            "ino": place.owner,
            "path": path,
            "offset": offset,
        }));
    }
    let note = ending(hits.len(), limit);
    Ok(Reply::linked(lines, json!({ "hits": hits }))
        .note(note)
        .asking(Request::List("Search")))
}

pub fn scan(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    let mut lines = Vec::new();
    let mut found = Vec::new();
    for (state, blocks) in [("lost", lost), ("free", free)] {
        for stray in view::strays(volume, &blocks, limit - found.len())? {
            let block = format.block_of(stray.place.at).unwrap_or_default();
            lines.push((
                format!("block {block:<7} {state}  {}", stray.summary),
                Some(stray.place.start()),
            ));
            let kind = if stray.place.shape == Shape::Directory {
                "directory"
            } else {
                "indirect"
            };
            found.push(json!({
                "block": block,
                "at": stray.place.at,
                "state": state,
                "type": kind,
                "ino": stray.dot,
                "summary": stray.summary,
            }));
        }
    }
    let mut files = candidates(volume)?;
    let note = ending(found.len().max(files.len()), limit);
    files.truncate(limit);
    let json =
        json!({ "blocks": found, "files": files.iter().map(candidate_json).collect::<Vec<_>>() });
    let mut reply = Reply::linked(lines, json);
    reply.lines.splice(
        0..0,
        files.iter().map(|file| {
            let block = file.draft.first();
            Line {
                text: format!("block {block:<7} {}  {}", file.state.name(), describe(file)),
                spot: Some(view::unit_place(volume, Shape::Data, format.block_at(block)).start()),
                offer: Some(offer(volume, file)),
            }
        }),
    );
    Ok(reply.note(note).asking(Request::List("Unowned blocks")))
}

/// What is left of the file that a deleted name stood for.
fn survivors(volume: &Volume, ino: Ino) -> String {
    match volume.inode(ino).ok().filter(|_| ino.0 != 0) {
        None => "only the name survives".into(),
        Some(inode) if !inode.is_free() => {
            format!("it named inode {ino}, which is in use: under another name, or by another file")
        }
        Some(inode) if inode.addr.iter().any(|block| block.0 != 0) => {
            format!("inode {ino} is free, but still has addresses; `show inode {ino}` lists them")
        }
        Some(inode) => format!(
            "inode {ino} keeps its owner, {}, and its time, {}, but no block list",
            inode.uid,
            time::short_date(inode.mtime)
        ),
    }
}

pub fn deleted(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let top = session.namei(args.path_or_here(0))?;
    let top_path = full_path(session, args.path_or_here(0))?;
    let mut problems = Problems::default();
    let mut names = Vec::new();
    volume.walk(&top, &top_path, &mut problems, |visit, _| {
        if !visit.inode.is_dir() {
            return Ok(true);
        }
        let folder = visit.path.strip_suffix(b"/").unwrap_or(visit.path);
        let entries = volume.list(visit.inode, true, &mut Problems::default())?;
        for name in entries.into_iter().filter(|name| name.is_deleted()) {
            let spot = view::byte_spot(volume, visit.inode, Some(name.offset)).ok();
            names.push(([folder, b"/", &name.name].concat(), name, spot));
        }
        Ok(true)
    })?;
    // That reads all of free space.
    let candidates = if names.is_empty() {
        Vec::new()
    } else {
        candidates(volume)?
    };
    let by_name: HashMap<&[u8], _> = candidates
        .iter()
        .filter_map(|file| Some((&file.name.as_ref()?.0[..], file)))
        .collect();
    let (mut lines, mut found) = (Vec::new(), Vec::new());
    for (path, name, spot) in names {
        let survives = survivors(volume, name.ino);
        let candidate = by_name.get(&path[..]).copied();
        let contents = candidate.map(|file| {
            format!(
                "perhaps {}, from block {} on",
                file.draft.summary(),
                file.draft.first()
            )
        });
        lines.push(Line {
            text: format!(
                "{}  {}",
                text::shown(&path),
                contents.as_ref().unwrap_or(&survives)
            ),
            spot,
            offer: candidate.map(|file| offer(volume, file)),
        });
        found.push(json!({
        "path": text::name(&path),
        "ino": Some(name.ino).filter(|ino| ino.0 != 0),
        "at": name.at,
        "survives": survives,
        "candidate": candidate.map(candidate_json),
        }));
    }
    let note = if found.is_empty() {
        format!(
            "no deleted names were found below {}",
            text::shown(&top_path)
        )
    } else {
        "a name is paired with contents by its place alone; `scan` lists all that can be pieced together, and `undelete` brings one back".into()
    };
    Ok(Reply {
        lines,
        json: json!({ "deleted": found }),
        ..Reply::default()
    }
    .note([note])
    .despite(problems)
    .asking(Request::List("Deleted names")))
}
