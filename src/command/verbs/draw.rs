//! Pictures: the volume as a map, and a file as a tree.

use super::deliver;
use crate::base::{Result, refuse, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Request, Session, svg};
use crate::format::Role;
use crate::view::{self, Chart};
use serde_json::{Map, json};

pub fn map(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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
            "there are no blocks in that range; they run from 0 to {}",
            format.size - 1
        );
    }
    let atlas = volume.atlas()?;
    let report = session.check()?;
    let chart = Chart::new(volume, &atlas, &report.marked_blocks, file);
    let per_cell =
        (blocks.end - blocks.start).div_ceil(COLUMNS * if args.has("--svg") { 24 } else { 16 });
    let cells = chart.cells(blocks.clone(), per_cell);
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
        .zip(cells.chunks(COLUMNS as usize))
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
    let mut lines = vec![title];
    lines.extend(rows.iter().map(|(first, roles)| {
        format!(
            "{first:>10} {}",
            roles.iter().map(|role| role.glyph()).collect::<String>()
        )
    }));
    let keys: Vec<String> = legend
        .iter()
        .map(|(role, count)| format!("{} {} {}", role.glyph(), role.name(), text::grouped(*count)))
        .collect();
    lines.extend(
        keys.chunks(4)
            .map(|keys| format!("{:10} {}", "", keys.join("   "))),
    );
    let counts: Map<_, _> = legend
        .iter()
        .map(|(role, count)| (role.name().into(), json!(count)))
        .collect();
    Ok(Reply::new(
        lines,
        json!({
            "first": blocks.start,
            "blocks_per_cell": per_cell,
            "cells": cells.iter().map(|role| role.name()).collect::<Vec<_>>(),
            "counts": counts,
        }),
    ))
}

pub fn tree(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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
    let labels: Vec<String> = branches
        .iter()
        .map(|branch| format!("{}{} → {}", branch.stem(), branch.slots, branch.what))
        .collect();
    let width = labels
        .iter()
        .map(|label| label.chars().count())
        .max()
        .unwrap_or(0);
    let mut lines = vec![(title, Some(volume.format.inode_place(inode.ino).start()))];
    let range = |bytes: &std::ops::Range<u64>| {
        format!(
            "{} to {}",
            text::grouped(bytes.start),
            text::grouped(bytes.end.saturating_sub(1))
        )
    };
    lines.extend(labels.iter().zip(&branches).map(|(label, branch)| {
        (
            format!("{label:<width$}  {}", range(&branch.bytes)),
            Some(branch.spot),
        )
    }));
    let json = branches.iter().map(|branch| {
        json!({
            "level": branch.last.len(),
            "slots": branch.slots,
            "what": branch.what,
            "from": branch.bytes.start,
            "to": branch.bytes.end,
            "at": branch.spot.at,
        })
    });
    Ok(Reply::linked(
        lines,
        json!({ "ino": inode.ino, "branches": json.collect::<Vec<_>>() }),
    )
    .note(note)
    .asking(Request::List("Addresses")))
}
