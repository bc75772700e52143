//! Finding an inode's names, and bytes wherever they lie.

use crate::base::{Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, json_text, row};
use crate::format::Shape;
use crate::layout::{Block, Ino};
use crate::view;
use serde::Serialize;

pub fn limit(args: &Args) -> Result<usize> {
    Ok(args.number("--limit")?.unwrap_or(1000).clamp(1, 1 << 20) as usize)
}

/// A note for a list that is empty, or that was cut at its limit.
pub fn ending(found: usize, limit: usize) -> Option<String> {
    match found {
        0 => Some("nothing was found".into()),
        _ => (found >= limit).then(|| format!("stopped after {limit}; --limit allows more")),
    }
}

pub const NAMES: Command = row(
    "names",
    "FILE",
    names,
    "every path of an inode",
    &["names /hello", "names 2"],
);

fn names(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = text::number(&args[0].text).map_or_else(
        || session.namei(&args[0].text),
        |n| session.volume.inode(Ino::clamped(n)),
    )?;
    let paths: Vec<String> = session
        .volume
        .names()?
        .paths(inode.ino)
        .map(|path| text::name(&path))
        .collect();
    let none = paths
        .is_empty()
        .then(|| format!("no entry names inode {}", inode.ino));
    Ok(Reply::of(Paths {
        ino: inode.ino,
        paths,
    })
    .note(none))
}

#[derive(Serialize)]
struct Paths {
    ino: Ino,
    paths: Vec<String>,
}

impl Tell for Paths {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.paths
            .iter()
            .map(|path| text::shown(&text::unescape(path)))
    }
}

pub const SEARCH: Command = row(
    "search",
    "TEXT [--hex] [--free] [--ignore-case] [--limit N]",
    search,
    "find text or bytes, and their owners",
    &[
        "search world",
        "search deleted --free",
        "search --hex 2a2a2a",
    ],
)
.raw()
.more(
    "--free looks only in blocks that no file owns. Text is found where it lies in one piece \
         on the disk.",
);

fn search(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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

    let found = view::search(
        volume,
        &pattern,
        args.has("--free"),
        args.has("--ignore-case"),
        limit,
    )?;
    // A run may have a million hits, so each is kept only in the form that will be printed.
    let (mut hits, mut lines) = (
        Vec::new(),
        Vec::with_capacity(if io.json { 0 } else { found.len() }),
    );
    for &at in &found {
        let place = view::place_at(volume, at)?;
        let names = volume.names()?;
        let offset = matches!(place.shape, Shape::Data | Shape::Directory).then(|| {
            place
                .lbn
                .saturating_mul(volume.format.block_size)
                .saturating_add(at - place.at)
        });
        if !io.json {
            let mut context = [0; 24];
            volume.image.salvage(at, &mut context);
            let within = offset.map_or(String::new(), |offset| format!(", byte {offset}"));
            let title = view::title(volume, &place, &names);
            lines.push(Line::at(
                format!("{at:>9}  {}  {title}{within}", text::letters(&context)),
                place.spot(at),
            ));
            continue;
        }

        let path = place
            .owner
            .and_then(|ino| names.paths(ino).next())
            .map(|path| text::name(&path));
        hits.push(Hit {
            at,
            block: volume.format.block_of(at),
            role: place.shape.name(),
            ino: place.owner,
            path,
            offset,
        });
    }
    Ok(Reply {
        lines,
        json: json_text(&Hits { hits }),
        ..Reply::default()
    }
    .note(ending(found.len(), limit))
    .asking(Request::List("Search")))
}

#[derive(Serialize)]
struct Hit {
    at: u64,
    block: Option<Block>,
    role: &'static str,
    ino: Option<Ino>,
    path: Option<String>,
    offset: Option<u64>,
}

#[derive(Serialize)]
struct Hits {
    hits: Vec<Hit>,
}
