//! From a byte to the place that it lies in, and from a place to its title.

use crate::base::{Result, refuse};
use crate::disk::{Offset, SECTOR};
use crate::format::{Place, Pointer, Shape, Spot};
use crate::layout::{Cell, Ino, Record};
use crate::volume::{Atlas, Names, Volume};

/// The block that an address in a file's map names.
pub fn pointer_place(volume: &Volume, pointer: &Pointer, owner: Option<Ino>) -> Place {
    let inode = owner
        .and_then(|ino| volume.inode(ino).ok())
        .unwrap_or_default();
    let at = volume.format.block_at(pointer.block);
    let len = u64::from(pointer.units) * volume.format.unit;
    Place {
        owner,
        lbn: pointer.lbn,
        ..Place::new(volume.format.shape_of(&inode, pointer), at, len)
    }
}

/// The block around byte `at`, as plain bytes of some kind.
pub fn unit_place(volume: &Volume, shape: Shape, at: Offset) -> Place {
    match volume.format.block_of(at) {
        Some(block) => Place::new(shape, volume.format.block_at(block), volume.format.unit),
        None if at < volume.format.start => Place::new(
            Shape::Outside,
            at - at % SECTOR,
            SECTOR.min(volume.format.start - (at - at % SECTOR)),
        ),
        None => Place::new(
            Shape::Outside,
            at - (at - volume.format.start) % SECTOR,
            SECTOR,
        ),
    }
}

/// The place of a byte that the geometry alone explains.
pub fn fixed_place(volume: &Volume, at: Offset) -> Option<Place> {
    let format = &volume.format;
    let Some(block) = format.block_of(at).filter(|_| !format.is_raw()) else {
        return Some(unit_place(volume, Shape::Bytes, at));
    };
    if let Some(place) = format.structure_at(at) {
        return Some(place);
    }
    let boot = Place {
        len: format
            .unit
            .min(format.sb_at.saturating_sub(format.block_at(block))),
        ..format.block_place(Shape::Boot, block)
    };
    (!format.is_data(block, 1)).then(|| {
        if at < format.sb_at {
            boot
        } else {
            format.block_place(Shape::Bytes, block)
        }
    })
}

/// What a byte is, as far as `atlas` tells.
pub fn place_in(volume: &Volume, at: Offset, atlas: Option<&Atlas>) -> Place {
    fixed_place(volume, at).unwrap_or_else(|| {
        let (Some(atlas), Some(block)) = (atlas, volume.format.block_of(at)) else {
            return unit_place(volume, Shape::Bytes, at);
        };
        let unowned = if atlas.chain.has(block.0) {
            Shape::Chain
        } else if atlas.space.free.has(block.0) {
            Shape::Free
        } else {
            Shape::Lost
        };
        atlas
            .owners(volume, block)
            .first()
            .copied()
            .unwrap_or_else(|| unit_place(volume, unowned, at))
    })
}

/// What a byte is, scanning the volume if that is what it takes.
pub fn place_at(volume: &Volume, at: Offset) -> Result<Place> {
    match (fixed_place(volume, at), volume.format.block_of(at)) {
        (None, Some(block)) => Ok(place_in(volume, at, Some(&*volume.atlas_around(block)?))),
        _ => Ok(place_in(volume, at, None)),
    }
}

/// Byte `at` of a place. Where that byte is eight bits of a map, the one that is `meant`.
pub fn bit_spot(
    volume: &Volume,
    place: Place,
    at: Offset,
    meant: impl Fn(&Record, &Cell) -> bool,
) -> Spot {
    let record = super::record(volume, &place).unwrap_or_default();
    let first = record.cell_at(at).filter(|cell| cell.bit().is_some());
    let mut bits = first.into_iter().flat_map(|first| {
        (first.index..first.field.count.min(first.index + 8))
            .map(move |index| Cell { index, ..first })
    });
    bits.find(|cell| meant(&record, cell))
        .map_or(place.spot(at), |cell| place.on(cell))
}

/// The same, for the bit that has changed since `before`.
pub fn changed_spot(before: &Volume, after: &Volume, place: Place, at: Offset) -> Spot {
    let old = before.image.bytes(at, 1).map_or(0, |byte| byte[0]);
    bit_spot(after, place, at, |record, cell| {
        cell.bit()
            .is_some_and(|bit| u64::from(old >> bit & 1) != record.number(cell))
    })
}

/// The bytes around `at`, taken for another structure.
pub fn view_as(volume: &Volume, place: Place, at: Offset, shape: Shape) -> Result<Place> {
    let format = &volume.format;
    let block = if matches!(place.shape, Shape::Inode | Shape::Super | Shape::Group) {
        unit_place(volume, shape, at)
    } else {
        place
    };
    let len = match shape {
        Shape::Bytes | Shape::Data => block.len,
        _ if format.is_raw() => 0,
        Shape::Super => format.sb.len as u64,
        Shape::Inode => format.inode.len(),
        Shape::Indirect(_) => format.block_size,
        Shape::Attributes if !format.inode.extb.exists() => 0,
        Shape::Attributes | Shape::Directory | Shape::Bitmap => block.len,
        _ => format.family.length_of(shape, block.len).unwrap_or(0),
    };
    if len == 0 {
        refuse!(
            NotFound,
            "{} has no {} structure",
            format.name,
            shape.name()
        );
    }
    if shape == Shape::Inode {
        let at = block.at + at.saturating_sub(block.at) / len * len;
        return Ok(Place {
            owner: format.inode_of(at),
            ..Place::new(shape, at, len)
        });
    }
    let owner = block
        .owner
        .filter(|_| !matches!(shape, Shape::Super | Shape::Group));
    Ok(Place {
        shape,
        len,
        owner,
        part: None,
        ..block
    })
}

/// A place in a few words: `block 1249 · triple indirect of /triple`.
pub struct Title {
    pub subject: String,
    pub details: Vec<String>,
}

impl Title {
    pub fn joined(&self, by: &str) -> String {
        self.details
            .iter()
            .fold(self.subject.clone(), |title, detail| title + by + detail)
    }
}

impl std::fmt::Display for Title {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.joined(" · "))
    }
}

pub fn title(volume: &Volume, place: &Place, names: &Names) -> Title {
    let format = &volume.format;
    let what = place.shape.name();
    let group = format.group_index(place);
    let block = format
        .block_of(place.at)
        .map_or(format!("byte {}", place.at), |block| {
            format!("{} {block}", format.unit_name())
        });
    let is_copy = || {
        format
            .family
            .group_place(group, true)
            .is_some_and(|copy| copy.at == place.at)
    };
    let (subject, detail) = match (place.shape, place.owner) {
        (Shape::Inode, Some(ino)) => (format!("inode {ino}"), names.path(ino)),
        (Shape::Super, _) if place.at == format.sb_at => (what.into(), None),
        (Shape::Super, _) if is_copy() => (format!("super-block copy in group {group}"), None),
        (Shape::Group, _) => (format!("{} {group}", format.family.group_noun()), None),
        (Shape::Directory, Some(ino)) => (block, Some(format!("directory {}", names.label(ino)))),
        (_, Some(ino)) => (block, Some(format!("{what} of {}", names.label(ino)))),
        (Shape::Bytes, _) => (block, None),
        _ => (block, Some(what.into())),
    };
    Title {
        subject,
        details: detail
            .into_iter()
            .chain(place.part.map(String::from))
            .collect(),
    }
}
