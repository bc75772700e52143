//! Where a field leads, and the ways of stepping from one place to the next.

use crate::base::{Error, Refusal, Result, damage, refuse, text};
use crate::format::{FileType, Inode, Lead, Place, Pointer, Shape, Spot};
use crate::layout::{Block, Cell, FieldKind, Ino, Lbn, Record};
use crate::view;
use crate::volume::Volume;

/// The inode that an inode's place holds, even where no inode should be.
pub fn inode_in(volume: &Volume, place: &Place, record: &Record) -> Inode {
    volume
        .format
        .inode
        .decode(place.owner.unwrap_or_default(), place.at, &record.bytes)
}

/// The address that a cell holds, if it is one: a device's number is not.
pub fn pointer_in(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Option<Pointer> {
    match place.shape {
        _ if cell.field.kind != FieldKind::Address => None,
        Shape::Extents(depth) => {
            let block = volume.format.block_of(place.at)?;
            let parent = Pointer {
                block,
                depth,
                span: u32::MAX.into(),
                extent: true,
                ..Pointer::default()
            };
            let entries = volume.format.pointers_below(&parent, &record.bytes);
            entries.into_iter().find(|pointer| pointer.at == cell.at)
        }
        Shape::Indirect(depth) => {
            let block = volume.format.block_of(place.at)?;
            let parent = Pointer {
                block,
                depth,
                lbn: place.lbn,
                ..Pointer::default()
            };
            Some(
                volume
                    .format
                    .entry_below(&parent, cell.index as u64, Block(record.number(cell))),
            )
        }
        _ => {
            // The addresses left in a freed inode are worth following.
            let inode = inode_in(volume, place, record);
            let inode = volume
                .format
                .retyped(&inode, FileType::File)
                .filter(|_| inode.is_free())
                .unwrap_or(inode);
            volume
                .format
                .inode_pointers(&inode)
                .chain(volume.format.attribute_pointers(&inode))
                .find(|pointer| pointer.at == cell.at)
        }
    }
}

/// A block, as whatever it is known to be.
fn block_spot(volume: &Volume, block: u64) -> Result<Spot> {
    if block >= volume.format.size {
        damage!(
            "block {block} lies past the end of the volume, which has {}",
            volume.format.size
        );
    }
    let at = volume.format.block_at(Block(block));
    Ok(view::place_in(volume, at, volume.known_atlas().as_deref()).spot(at))
}

fn inode_spot(volume: &Volume, number: u64) -> Result<Spot> {
    if number == 0 {
        refuse!(NotFound, "i-number 0 names no inode");
    }
    Ok(volume
        .format
        .inode_place(volume.inode(Ino::clamped(number))?.ino)
        .start())
}

/// One array of a structure, opened.
pub fn part_spot(volume: &Volume, place: Place, name: &'static str) -> Result<Spot> {
    let place = Place {
        part: Some(name),
        ..place
    };
    let first = view::record(volume, &place)?.cells().next();
    first
        .map(|cell| place.on(cell))
        .ok_or_else(|| Error::Refused(Refusal::NotFound, format!("this volume has no {name}")))
}

/// What Enter leads to.
pub fn follow(volume: &Volume, spot: &Spot) -> Result<Spot> {
    let place = spot.place;
    let record = view::record(volume, &spot.place)?;
    let Some(cell) = spot.cell_in(&record) else {
        return place.owner.map_or_else(
            || {
                Err(Error::Refused(
                    Refusal::Inapplicable,
                    "there is no pointer here".into(),
                ))
            },
            |ino| inode_spot(volume, ino.number()),
        );
    };
    let value = record.number(&cell);
    let subscript = cell.subscript().unwrap_or(0);
    if place.folds(&cell.field) {
        return part_spot(volume, place, cell.field.name);
    }
    if let Some(pointer) = pointer_in(volume, &place, &record, &cell) {
        if pointer.block == Block::HOLE {
            refuse!(
                Inapplicable,
                "a hole: nothing is stored for these bytes, and they read as zeros"
            );
        }
        block_spot(volume, pointer.block.0)?;
        return first_of_interest(volume, view::pointer_place(volume, &pointer, place.owner));
    }
    if let Some(lead) = volume
        .format
        .family
        .lead(&volume.format, &place, &cell, value)
    {
        return take_lead(volume, place, lead);
    }
    match (place.shape, cell.field.kind) {
        (Shape::Directory, _) if cell.subscript().is_some() => inode_spot(
            volume,
            record.number(&record.find(&format!("ino[{subscript}]"))?),
        ),
        (_, FieldKind::Ino) => inode_spot(volume, value),
        (_, FieldKind::InodeMap) => inode_spot(volume, subscript),
        (_, FieldKind::FreeMap | FieldKind::UsedMap) => block_spot(volume, subscript),
        (_, FieldKind::Block) => block_spot(volume, value),
        (Shape::Inode, _) => byte_spot(volume, &inode_in(volume, &place, &record), None),
        _ => refuse!(Inapplicable, "{} is not a pointer", cell.name()),
    }
}

fn take_lead(volume: &Volume, from: Place, lead: Lead) -> Result<Spot> {
    match lead {
        Lead::Inode(ino) => inode_spot(volume, ino.number()),
        Lead::Block(block) => block_spot(volume, block.0),
        Lead::Link(block, shape, array) => {
            let link = view::unit_place(volume, shape, block_spot(volume, block.0)?.at);
            Ok(link.on(view::record(volume, &link)?.find(&format!("{array}[0]"))?))
        }
        Lead::Group { index, copy } => Ok(volume.format.group_place(index, copy)?.start()),
        Lead::Part(array) => part_spot(volume, from.whole(), array),
        Lead::End(why) => refuse!(OutOfRange, "{why}"),
    }
}

/// In an indirect block, the first entry that is no hole; elsewhere, the start.
fn first_of_interest(volume: &Volume, place: Place) -> Result<Spot> {
    let record = view::record(volume, &place)?;
    let used = record.cells().find(|cell| {
        place.shape.depth().is_some()
            && cell.field.kind == FieldKind::Address
            && record.number(cell) != 0
    });
    Ok(used.map_or(place.start(), |cell| place.on(cell)))
}

/// Where a byte of a file lies; with no `offset`, its first stored byte. In a hole, the address
/// that makes it one.
pub fn byte_spot(volume: &Volume, inode: &Inode, offset: Option<u64>) -> Result<Spot> {
    let format = &volume.format;
    if format.inode.is_inline(inode) {
        let mut stored = format
            .inline_parts(&volume.image, inode)
            .into_iter()
            .flatten();
        let at = stored.nth(offset.unwrap_or(0).min(inode.size) as usize);
        return Ok(format.inode_place(inode.ino).spot(at.unwrap_or(inode.at)));
    }
    let Some(offset) = offset else {
        let Some(first) = neighbour(volume, inode, 0..Lbn::MAX, true)? else {
            refuse!(Inapplicable, "inode {} has no blocks", inode.ino)
        };
        return Ok(view::pointer_place(volume, &first, Some(inode.ino)).start());
    };
    let way = format.bmap(&volume.image, inode, offset / format.block_size)?;
    Ok(match way.last() {
        Some(last) if last.block != Block::HOLE && last.fault.is_none() => {
            let place = view::pointer_place(volume, last, Some(inode.ino));
            place.spot(place.at + (offset % format.block_size).min(place.len - 1))
        }
        _ => pointer_spot(volume, inode.ino, &way),
    })
}

/// Where the last address of a way through a file's map is stored.
pub fn pointer_spot(volume: &Volume, ino: Ino, way: &[Pointer]) -> Spot {
    match way {
        [.., parent, last] => view::pointer_place(volume, parent, Some(ino)).spot(last.at),
        [only] => volume.format.inode_place(ino).spot(only.at),
        [] => volume.format.inode_place(ino).start(),
    }
}

/// The first or the last data block that a file has among `blocks`.
pub(super) fn neighbour(
    volume: &Volume,
    inode: &Inode,
    blocks: std::ops::Range<Lbn>,
    first: bool,
) -> Result<Option<Pointer>> {
    let mut found = None;
    volume
        .format
        .walk_runs(&volume.image, inode, blocks.clone(), &mut |pointer| {
            let searching = !first || found.is_none();
            if searching && pointer.depth == 0 && pointer.fault.is_none() {
                let lbn = if first {
                    pointer.lbn.max(blocks.start)
                } else {
                    pointer.lbns().end.min(blocks.end) - 1
                };
                found = Some(pointer.part(lbn..lbn + 1));
            }
            Ok(searching)
        })?;
    Ok(found)
}

/// The next or the previous of the same: block of this file, inode, group, link of the chain.
pub fn step(volume: &Volume, spot: &Spot, forward: bool) -> Result<Spot> {
    let place = spot.place;
    let way = if forward { "later" } else { "earlier" };
    let beside = |n: u64| {
        n.checked_add_signed(if forward { 1 } else { -1 })
            .ok_or_else(|| Error::Refused(Refusal::Inapplicable, "this is the first".into()))
    };
    let same_field = |next: Place| next.spot(next.at + (spot.at - place.at));
    let group = u64::from(volume.format.group_index(&place));
    match (place.shape, place.owner) {
        (Shape::Inode, Some(ino)) => {
            Ok(same_field(inode_spot(volume, beside(ino.number())?)?.place))
        }
        (Shape::Inode, None) => Ok(same_field(Place {
            at: if forward {
                place.at + place.len
            } else {
                place.at.saturating_sub(place.len)
            },
            ..place
        })),
        (Shape::Group, _) => Ok(same_field(
            volume.format.group_place(beside(group)?, false)?,
        )),
        (Shape::Super, _) if volume.format.groups.is_some() => {
            let next = if place.at == volume.format.sb_at && forward {
                0
            } else {
                beside(group)?
            };
            // Not every group need have a copy.
            let groups = std::iter::successors(Some(next), |&group| beside(group).ok())
                .take_while(|&group| group < volume.format.groups().count.into());
            let mut copies = groups
                .filter_map(|group| volume.format.group_place(group, true).ok())
                .filter(|copy| copy.at != place.at);
            Ok(same_field(copies.next().map_or_else(
                || {
                    volume
                        .format
                        .group_place(next.max(volume.format.groups().count.into()), true)
                },
                Ok,
            )?))
        }
        (Shape::Chain | Shape::Super, _) if forward && volume.format.allocator().is_chain() => {
            follow(volume, &part_spot(volume, place, "free")?)
        }
        (
            Shape::Data | Shape::Directory | Shape::Indirect(_) | Shape::Extents(_) | Shape::Log,
            Some(ino),
        ) => {
            let after = place.lbn + u64::from(place.shape.depth().is_none());
            let inode = volume.inode(ino)?;
            // A look close by comes first, so that stepping back through a large file is quick.
            let close = if forward {
                None
            } else {
                neighbour(
                    volume,
                    &inode,
                    place.lbn.saturating_sub(16)..place.lbn,
                    false,
                )?
            };
            let found = if close.is_some() {
                close
            } else {
                neighbour(
                    volume,
                    &inode,
                    if forward {
                        after..Lbn::MAX
                    } else {
                        0..place.lbn
                    },
                    forward,
                )?
            };
            let Some(pointer) = found else {
                refuse!(NotFound, "this file has no {way} block")
            };
            Ok(view::pointer_place(volume, &pointer, Some(ino)).start())
        }
        _ => {
            let at = if forward {
                place.at + place.len
            } else {
                beside(place.at)?
            };
            if at >= volume.image.len().max(volume.format.end()) {
                refuse!(OutOfRange, "the image ends here, after {}", text::size(at));
            }
            Ok(view::place_in(volume, at, volume.known_atlas().as_deref()).start())
        }
    }
}
