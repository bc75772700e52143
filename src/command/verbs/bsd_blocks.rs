//! BSD fsdb's commands about blocks.

use super::bsd::current;
use super::host_files::Sink;
use crate::base::{Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::format::{Format, Pointer, Shape, Spot, WHOLE_FILE};
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::Problems;
use serde::Serialize;

pub const BLOCKS: Command = row(
    "blocks blks",
    "",
    blocks,
    "its blocks, indirect ones included",
    &["lookup /single; blocks"],
);

fn blocks(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut held = Held {
        ino: inode.ino,
        blocks: Vec::new(),
        indirect: Vec::new(),
        walk: Vec::new(),
        format: &volume.format,
    };
    volume
        .format
        .walk_map(&volume.image, &inode, WHOLE_FILE, &mut |pointer| {
            if let Some(fault) = pointer.fault {
                problems.add(|| format!("block {} {}", pointer.block, fault.text()));
            }
            held.walk.push(*pointer);
            if pointer.depth > 0 {
                &mut held.indirect
            } else {
                &mut held.blocks
            }
            .push(pointer.block);
            Ok(held.blocks.len() < 1 << 22)
        })?;
    Ok(Reply::of(held).despite(problems))
}

#[derive(Serialize)]
struct Held<'a> {
    ino: Ino,
    blocks: Vec<Block>,
    indirect: Vec<Block>,
    #[serde(skip)]
    walk: Vec<Pointer>,
    #[serde(skip)]
    format: &'a Format,
}

impl Tell for Held<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let format = self.format;
        let mut lines = vec![format!(
            "Blocks for inode {}, in {}s of {} bytes:",
            self.ino,
            format.unit_name(),
            format.unit
        )];
        let item = |pointer: &Pointer| match pointer.units {
            units if u64::from(units) < format.frag() => {
                format!("{} ({})", pointer.block, text::count(units, "frag"))
            }
            _ => pointer.block.to_string(),
        };
        for run in self.walk.chunk_by(|a, b| a.depth + b.depth == 0) {
            let Pointer {
                block,
                depth,
                lbn,
                in_inode,
                ..
            } = run[0];
            if depth > 0 {
                let indent = if in_inode { "" } else { "  " };
                lines.push(format!(
                    "{indent}Indirect block {block} (level {depth}), from lbn {lbn}:"
                ));
            } else {
                lines.extend(in_inode.then(|| "Direct blocks:".into()));
                lines.extend(run.chunks(8).map(|row| {
                    format!(
                        "    {}",
                        row.iter().map(item).collect::<Vec<_>>().join(", ")
                    )
                }));
            }
        }
        lines
    }
}

pub const IPTRS: Command = row(
    "iptrs",
    "",
    iptrs,
    "the addresses in the inode itself",
    &["iptrs"],
);

fn iptrs(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let codec = &session.volume.format.inode;
    let (map, addresses) = (
        &session.volume.format.map,
        Vec::from_iter(codec.addresses(&inode)),
    );
    let (direct, indirect) = addresses.split_at(if map.is_large(&inode) {
        0
    } else {
        map.depths.direct()
    });
    let extattr = if codec.extb.exists() {
        &inode.extb[..]
    } else {
        &[]
    };
    Ok(Reply::of(Addresses {
        direct,
        indirect,
        extattr,
    }))
}

#[derive(Serialize)]
struct Addresses<'a> {
    direct: &'a [Block],
    indirect: &'a [Block],
    extattr: &'a [Block],
}

impl Tell for Addresses<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let groups = [
            ("direct", self.direct),
            ("indirect", self.indirect),
            ("extattr", self.extattr),
        ];
        groups.into_iter().flat_map(|(name, blocks)| {
            (0..)
                .zip(blocks)
                .map(move |(n, block)| format!("{name} {n}: {block}"))
        })
    }
}

pub const FINDBLK: Command = row(
    "findblk",
    "SECTOR...",
    findblk,
    "the owners of 512-byte sectors of the volume",
    &["findblk 2 40"],
);

fn findblk(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let format = &volume.format;
    let mut sectors = Vec::new();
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
            sectors.push(Sector {
                sector,
                block,
                role: place.shape.name(),
                ino: place.owner,
                spot: place.spot(at),
            });
        }
    }
    session.cursor = sectors.first().map_or(session.cursor, |first| first.spot);
    Ok(Reply::of(Sectors {
        sectors,
        inodes_each: 512 / format.inode.len(),
    }))
}

#[derive(Serialize)]
struct Sector {
    sector: u64,
    block: Block,
    role: &'static str,
    ino: Option<Ino>,
    #[serde(skip)]
    spot: Spot,
}

#[derive(Serialize)]
struct Sectors {
    sectors: Vec<Sector>,
    #[serde(skip)]
    inodes_each: u64,
}

impl Tell for Sectors {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.sectors.iter().map(
            |&Sector {
                 sector,
                 role,
                 ino,
                 spot,
                 ..
             }| {
                let line = match (spot.place.shape, ino) {
                    (Shape::Inode, Some(ino)) => format!(
                        "block {sector}: inode block ({ino}-{})",
                        ino.number() + self.inodes_each - 1
                    ),
                    (Shape::Data | Shape::Directory, Some(ino)) => {
                        format!("{sector}: data block of inode {ino}")
                    }
                    (_, Some(ino)) => format!("{sector}: {role} block of inode {ino}"),
                    (_, None) => format!("block {sector}: {role}"),
                };
                Line::at(line, spot)
            },
        )
    }
}

pub const SAVEBLKS: Command = row(
    "saveblks saveea",
    "HOSTFILE",
    save,
    "copy its stored data, without the holes, or its attribute area",
    &[],
)
.uses_host();

fn save(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = current(session)?;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut file = Sink::open(session, &args[0], false)?;
    let mut write = |bytes: &[u8]| file.write(bytes);
    match args.name.as_str() {
        "saveea" => write(&volume.attribute_area(&inode, &mut problems))?,
        _ => volume.read_stored(
            &inode,
            0..volume.readable_size(&inode, &mut problems),
            &mut problems,
            |_, bytes| write(bytes),
        )?,
    }
    file.finish()?;
    Ok(Reply::said(format!("wrote {}", args[0].text)).despite(problems))
}
