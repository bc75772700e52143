//! From a file's byte to the disk, and from the disk's byte to its file.

use super::drop_nulls;
use crate::base::{Result, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::format::{Place, Shape};
use crate::layout::Block;
use crate::view;
use crate::volume::Problems;
use serde_json::json;

pub fn bmap(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let offset = args[1].number()?;
    let volume = &session.volume;
    let format = &volume.format;
    let mut problems = Problems::default();
    let lbn = offset / format.block_size;
    let within = offset % format.block_size;
    let inline = format.inode.is_fast_symlink(&inode);
    let way = if inline {
        Vec::new()
    } else {
        format.bmap(&volume.image, &inode, lbn)?
    };
    let spot = view::byte_spot(volume, &inode, Some(offset))?;
    let data = way.last().filter(|last| {
        last.block != Block::HOLE
            && last.fault.is_none()
            && within < u64::from(last.units) * format.unit
    });
    for (block, fault) in way
        .iter()
        .filter_map(|pointer| Some((pointer.block, pointer.fault?)))
    {
        problems.add(|| format!("block {block} {}", fault.text()));
    }
    let at = (data.is_some() || inline && offset < inode.size).then_some(spot.at);
    let mut lines = vec![format!(
        "byte {offset} is in block {offset} / {} = {lbn} of inode {}, at byte {within}",
        format.block_size, inode.ino
    )];
    lines.extend(
        way.iter()
            .map(|pointer| view::pointer_arithmetic(volume, pointer, lbn)),
    );
    lines.push(at.map_or("it is not stored, and reads as 0".into(), |at| {
        format!("it lies at byte {at} of the image")
    }));
    let indirect: Vec<Block> = way
        .iter()
        .filter(|pointer| pointer.depth > 0 && pointer.block != Block::HOLE)
        .map(|pointer| pointer.block)
        .collect();
    let json = json!({
        "ino": inode.ino,
        "lbn": lbn,
        "indirect": indirect,
        "block": data.map(|pointer| pointer.block),
        "at": at,
    });
    session.point_at(spot);
    Ok(Reply::new(lines, json)
        .note(
            (offset >= inode.size).then(|| format!("the file ends before that, at {}", inode.size)),
        )
        .despite(problems))
}

pub fn whatis(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    let volume = &session.volume;
    let format = &volume.format;
    let block = format.block_of(spot.at);
    let owners = match block {
        Some(block) if view::fixed_place(volume, spot.at).is_none() => {
            volume.atlas()?.owners(volume, block)
        }
        _ => Vec::new(),
    };
    let places: Vec<Place> = if owners.len() > 1 {
        owners
    } else {
        vec![spot.place]
    };
    let names = if spot.place.owner.is_some() {
        volume.names()?
    } else {
        volume.known_names()
    };
    let mut lines = Vec::new();
    let mut described = Vec::new();
    for place in &places {
        let cell = view::record(volume, place)
            .ok()
            .and_then(|record| place.spot(spot.at).cell_in(&record));
        let contents = matches!(
            place.shape,
            Shape::Data | Shape::Directory | Shape::Indirect(_)
        ) && place.owner.is_some();
        let offset = contents.then(|| {
            place.lbn.saturating_mul(format.block_size).saturating_add(
                if matches!(place.shape, Shape::Indirect(_)) {
                    0
                } else {
                    spot.at - place.at
                },
            )
        });
        let level = if let Shape::Indirect(depth) = place.shape {
            Some(depth)
        } else {
            contents.then_some(0)
        };
        let shape = if block.is_none() {
            Shape::Outside
        } else {
            place.shape
        };
        let mut line = format!(
            "byte {}: {}",
            spot.at,
            view::title(volume, &Place { shape, ..*place }, &names)
        );
        line.extend(
            place
                .owner
                .filter(|_| shape != Shape::Inode)
                .map(|ino| format!(" (inode {ino})")),
        );
        line.extend(offset.map(|offset| {
            format!(
                ", {} byte {} of the file",
                if level > Some(0) { "from" } else { "at" },
                text::grouped(offset)
            )
        }));
        line.extend(cell.map(|cell| format!(", field {}", cell.name())));
        lines.push((line, Some(place.spot(spot.at))));
        let paths: Vec<String> = place
            .owner
            .iter()
            .flat_map(|&ino| names.paths(ino))
            .map(|path| text::name(&path))
            .collect();
        let mut json = json!({
            "at": spot.at,
            "block": block,
            "role": shape.name(),
            "ino": place.owner,
            "path": paths.first(),
            "paths": place.owner.map(|_| &paths),
            "field": cell.map(|cell| cell.name()),
            "meaning": cell.map(|cell| cell.field.meaning),
            "offset": offset,
            "level": level,
        });
        drop_nulls(&mut json);
        described.push(json);
    }
    let mut json = described[0].clone();
    if described.len() > 1 {
        json["owners"] = described.into();
    }
    session.point_at(spot);
    Ok(Reply::linked(lines, json))
}
