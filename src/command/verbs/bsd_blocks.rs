//! BSD fsdb's commands about blocks.

use super::bsd::current;
use super::create_host_file;
use crate::base::{IoContext, Result, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::format::{Shape, WHOLE_FILE};
use crate::layout::Block;
use crate::view;
use crate::volume::Problems;
use serde_json::json;
use std::io::Write;

pub fn blocks(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let format = &volume.format;
    let mut data = Vec::new();
    let mut indirect = Vec::new();
    let mut lines = vec![format!(
        "Blocks for inode {}, in {}s of {} bytes:",
        inode.ino,
        format.unit_name(),
        format.unit
    )];
    let mut on_line = 0;
    format.walk_map(&volume.image, &inode, WHOLE_FILE, &mut |pointer| {
        if let Some(fault) = pointer.fault {
            problems.add(|| format!("block {} {}", pointer.block, fault.text()));
        }
        if pointer.depth > 0 {
            indirect.push(pointer.block);
            lines.push(format!(
                "{}Indirect block {} (level {}), from lbn {}:",
                if pointer.in_inode { "" } else { "  " },
                pointer.block,
                pointer.depth,
                pointer.lbn
            ));
            on_line = 0;
            return Ok(data.len() < 1 << 22);
        }
        lines.extend((pointer.in_inode && data.is_empty()).then(|| "Direct blocks:".into()));
        let item = if u64::from(pointer.units) < format.frag() {
            format!("{} ({})", pointer.block, text::count(pointer.units, "frag"))
        } else {
            pointer.block.to_string()
        };
        match lines.last_mut() {
            Some(line) if on_line % 8 > 0 => *line += &format!(", {item}"),
            _ => lines.push(format!("    {item}")),
        }
        on_line += 1;
        data.push(pointer.block);
        Ok(true)
    })?;
    Ok(Reply::new(
        lines,
        json!({ "ino": inode.ino, "blocks": data, "indirect": indirect }),
    )
    .despite(problems))
}

pub fn iptrs(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let codec = &session.volume.format.inode;
    let (direct, indirect) = inode.addr[..codec.depths.len()].split_at(if codec.is_large(&inode) {
        0
    } else {
        codec.depths.iter().filter(|&&depth| depth == 0).count()
    });
    let groups: [(&str, &[Block]); 3] = [
        ("direct", direct),
        ("indirect", indirect),
        (
            "extattr",
            if codec.extb.exists() {
                &inode.extb
            } else {
                &[]
            },
        ),
    ];
    let lines = groups.iter().flat_map(|(name, blocks)| {
        blocks
            .iter()
            .enumerate()
            .map(move |(n, block)| format!("{name} {n}: {block}"))
    });
    Ok(Reply::new(
        lines,
        json!({ "direct": direct, "indirect": indirect, "extattr": groups[2].1 }),
    ))
}

pub fn findblk(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let format = &volume.format;
    let mut lines = Vec::new();
    let mut found = Vec::new();
    for word in &args.words {
        let sector = word.number()?;
        let at = format.start.saturating_add(sector.saturating_mul(512));
        let block = format.block_of(at).ok_or_else(|| {
            word.error(format!(
                "the volume has {} sectors",
                format.size * format.unit / 512
            ))
        })?;
        let owners = volume.atlas()?.owners(volume, block);
        for place in if owners.is_empty() {
            vec![view::place_at(volume, at)?]
        } else {
            owners
        } {
            let line = match (place.shape, place.owner) {
                (Shape::Inode, Some(ino)) => format!(
                    "block {sector}: inode block ({ino}-{})",
                    ino.number() + 512 / format.inode.len() - 1
                ),
                (Shape::Data | Shape::Directory, Some(ino)) => {
                    format!("{sector}: data block of inode {ino}")
                }
                (shape, Some(ino)) => format!("{sector}: {} block of inode {ino}", shape.name()),
                (shape, None) => format!("block {sector}: {}", shape.name()),
            };
            lines.push((line, Some(place.spot(at))));
            found.push(json!({
                "sector": sector,
                "block": block,
                "role": place.shape.name(),
                "ino": place.owner,
            }));
        }
    }
    if let Some(spot) = lines.first().and_then(|(_, spot)| *spot) {
        session.cursor = spot;
    }
    Ok(Reply::linked(lines, json!({ "sectors": found })))
}

pub fn save(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut file = create_host_file(session, &args[0], false)?;
    let mut write = |bytes: &[u8]| {
        file.write_all(bytes)
            .doing(|| format!("cannot write {}", args[0].text))
    };
    match args.name.as_str() {
        "saveea" => write(&volume.attribute_area(&inode, &mut problems))?,
        _ => volume.read_stored(
            &inode,
            0..volume.readable_size(&inode, &mut problems),
            &mut problems,
            |_, bytes| write(bytes),
        )?,
    }
    Ok(Reply::said(format!("wrote {}", args[0].text)).despite(problems))
}
