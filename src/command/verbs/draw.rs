//! Pictures: the volume as a map, and a file as a tree.

use super::deliver;
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row, svg};
use crate::disk::Offset;
use crate::format::{Role, Spot};
use crate::layout::Ino;
use crate::view::{self, Branch, Chart};
use serde::Serialize;

pub const MAP: Command = row(
    "map",
    "[FILE] [--from BLOCK] [--to BLOCK] [--svg HOSTFILE] [--overwrite]",
    map,
    "draw the volume by role, with one file lit up",
    &["map", "map /single --from 30 --to 400"],
)
.uses_host();

fn map(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    const COLUMNS: u64 = 64;
    let file = args
        .words
        .first()
        .map(|word| session.namei(&word.text).map_err(|error| word.blame(error)))
        .transpose()?
        .map(|inode| inode.ino);
    if io.typed
        && ["--svg", "--from", "--to"]
            .iter()
            .all(|option| !args.has(option))
    {
        return Ok(Reply::default().asking(Request::Map(file)));
    }
    let volume = &session.volume;
    let format = &volume.format;
    let blocks = args.number("--from")?.unwrap_or(0)
        ..args
            .number("--to")?
            .map_or(format.size, |last| format.size.min(last.saturating_add(1)));
    if blocks.is_empty() {
        refuse!(
            OutOfRange,
            "there are no blocks in that range; they run from 0 to {}",
            format.size - 1
        );
    }
    let atlas = volume.atlas()?;
    let report = session.check()?;
    let chart = Chart::new(volume, &atlas, &report.marked_blocks, file);
    let per_cell =
        (blocks.end - blocks.start).div_ceil(COLUMNS * if args.has("--svg") { 24 } else { 16 });
    let picture = chart.picture(blocks.clone(), per_cell);
    let counts = chart.counts(blocks.clone());
    let legend: Vec<(Role, u64)> = Role::ALL
        .into_iter()
        .zip(counts)
        .filter(|(_, count)| *count > 0)
        .collect();
    let lit = file
        .map(|ino| {
            volume
                .names()
                .map(|names| format!(" · {}", names.label(ino)))
        })
        .transpose()?
        .unwrap_or_default();
    let title = format!(
        "{} · {} · {} a cell{lit}",
        session.disk.name,
        format.name,
        text::count(per_cell, format.unit_name())
    );
    let rows: Vec<(u64, &[Role])> = (blocks.start..)
        .step_by((per_cell * COLUMNS) as usize)
        .zip(picture.chunks(COLUMNS as usize))
        .collect();
    if let Some(word) = args.option("--svg") {
        return deliver(
            session,
            word,
            args.has("--overwrite"),
            &svg::map(&title, &rows, &legend),
            io,
        );
    }
    Ok(Reply::of(Drawn {
        first: blocks.start,
        blocks_per_cell: per_cell,
        cells: &chart.cells(blocks, per_cell),
        counts: &legend,
        title,
        rows: &rows,
    }))
}

#[derive(Serialize)]
struct Drawn<'a> {
    first: u64,
    blocks_per_cell: u64,
    /// Each is true of its own blocks, whatever the picture shows there.
    cells: &'a [Role],
    #[serde(serialize_with = "by_role")]
    counts: &'a [(Role, u64)],
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    rows: &'a [(u64, &'a [Role])],
}

impl Tell for Drawn<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let rows = self.rows.iter().map(|(first, roles)| {
            format!(
                "{first:>10} {}",
                roles.iter().map(|role| role.glyph()).collect::<String>()
            )
        });
        let key = |(role, count): &(Role, u64)| {
            format!("{} {} {}", role.glyph(), role.name(), text::grouped(*count))
        };
        let legend = self.counts.chunks(4).map(move |keys| {
            format!(
                "{:10} {}",
                "",
                keys.iter().map(key).collect::<Vec<_>>().join("   ")
            )
        });
        std::iter::once(self.title.clone())
            .chain(rows)
            .chain(legend)
    }
}

fn by_role<S: serde::Serializer>(counts: &[(Role, u64)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(counts.iter().copied())
}

pub const TREE: Command = row(
    "tree",
    "[FILE] [--svg HOSTFILE] [--overwrite]",
    tree,
    "draw a file's direct and indirect addresses",
    &["tree /triple"],
)
.uses_host();

fn tree(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let inode = args.words.first().map_or_else(
        || volume.inode(session.current),
        |word| session.namei(&word.text).map_err(|error| word.blame(error)),
    )?;
    let (branches, whole) = view::pointer_tree(volume, &inode)?;
    let names = if io.typed {
        volume.known_names()
    } else {
        volume.names()?
    };
    let title = format!(
        "{} · {}",
        view::title(volume, &volume.format.inode_place(inode.ino), &names),
        text::count(inode.size, "byte")
    );
    let note = (!whole).then(|| format!("only the first {} branches are drawn", branches.len()));
    if let Some(word) = args.option("--svg") {
        return Ok(deliver(
            session,
            word,
            args.has("--overwrite"),
            &svg::tree(&title, &branches),
            io,
        )?
        .note(note));
    }
    let row = |branch: Branch| Row {
        level: branch.last.len(),
        stem: branch.stem(),
        slots: branch.slots,
        what: branch.what,
        from: branch.bytes.start,
        to: branch.bytes.end,
        at: branch.spot.at,
        spot: branch.spot,
    };
    let title = Line::at(title, volume.format.inode_place(inode.ino).start());
    Ok(Reply::of(Tree {
        ino: inode.ino,
        branches: branches.into_iter().map(row).collect(),
        title,
    })
    .note(note)
    .asking(Request::List("Addresses")))
}

#[derive(Serialize)]
struct Row {
    level: usize,
    slots: String,
    what: String,
    from: u64,
    to: u64,
    at: Offset,
    #[serde(skip)]
    stem: String,
    #[serde(skip)]
    spot: Spot,
}

#[derive(Serialize)]
struct Tree {
    ino: Ino,
    branches: Vec<Row>,
    #[serde(skip)]
    title: Line,
}

impl Tell for Tree {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let label = |row: &Row| format!("{}{} → {}", row.stem, row.slots, row.what);
        let width = self
            .branches
            .iter()
            .map(|row| label(row).chars().count())
            .max()
            .unwrap_or(0);
        let rows = self.branches.iter().map(move |row| {
            let [from, to] = [row.from, row.to.saturating_sub(1)].map(text::grouped);
            Line::at(format!("{:<width$}  {from} to {to}", label(row)), row.spot)
        });
        std::iter::once(self.title.clone()).chain(rows)
    }
}
