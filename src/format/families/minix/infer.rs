//! Geometry without a super-block.
//!
//! The root's inode is the first, so finding it gives the length of the two maps. The inodes end
//! where the files begin. mkfs sets the bits past the last inode and the last zone, which gives
//! their numbers. Of the super-block, whatever fits all that is kept.

use super::geometry::{Geometry, VARIANTS, Variant};
use crate::disk::{Image, Offset};
use crate::format::probe::inode_scan;
use crate::format::{Format, Hints};
use crate::layout::{Ino, Order};
use std::ops::Range;

/// The root is looked for in no more blocks than this.
const MAX_MAP_BLOCKS: u64 = 2048;

/// Where the inodes start, if the volume is of this variant.
fn find_root(
    image: &Image,
    extent: &Range<Offset>,
    variant: &Variant,
    block_size: u64,
) -> Option<u64> {
    let at = |block: u64| extent.start + block * block_size;
    let maps =
        ((extent.end - extent.start) / block_size / (4 * block_size) + 10).min(MAX_MAP_BLOCKS);
    let zone = if variant.inode_len() == 32 {
        14..16
    } else {
        24..28
    };
    (4..2 + maps).find(|&block| {
        let inode = image
            .bytes(at(block), 32)
            .ok()
            .filter(|inode| inode[1] >> 4 == 4);
        let first = inode
            .map(|inode| Order::Little.get(&inode[zone.clone()]))
            .filter(|&first| first > block);
        let head = first.and_then(|first| image.bytes(at(first), 128).ok());
        head.is_some_and(|head| variant.dir(Order::Little).dots(&head) == [Some(Ino(1)); 2])
    })
}

pub fn geometry(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Geometry> {
    let variants = VARIANTS.iter().filter(|variant| variant.is_wanted(hints));
    let mut guesses = variants.flat_map(|variant| {
        variant
            .block_sizes()
            .iter()
            .take(3)
            .map(move |&size| (variant, size))
    });
    guesses.find_map(|(variant, block_size)| {
        let table = find_root(image, &extent, variant, block_size)?;
        let present = ((extent.end - extent.start) / block_size).min(variant.max_zones());
        let stated = Geometry {
            block_size,
            ..Geometry::stated(image, extent.start, variant, Order::Little).0
        };
        let geometry = with_zones(
            with_inodes(stated, table, present, image)?,
            stated.zones,
            image,
        );
        geometry.is_sane(image).then_some(geometry)
    })
}

/// The geometry up to the first zone of data, for inodes that start in block `table`.
fn with_inodes(stated: Geometry, table: u64, present: u64, image: &Image) -> Option<Geometry> {
    let (bits, per_block) = (
        8 * stated.block_size,
        stated.block_size / stated.variant.inode_len(),
    );
    let widest = Geometry {
        imap_blocks: 1,
        zmap_blocks: table - 3,
        ninodes: (table - 3) * bits - 1,
        firstdatazone: table + 1,
        zones: present,
        ..stated
    };
    let end = inode_scan::end_of_inodes(&widest.format(0), image);
    // The first zones of data may be free, so two fields that agree can put the end earlier.
    let by_count = table + stated.ninodes.div_ceil(per_block);
    let end = Some(by_count)
        .filter(|&own| own == stated.firstdatazone && (table + 1..end).contains(&own))
        .unwrap_or(end);
    let room = (end.checked_sub(table)? * per_block).min(if stated.variant.magic_at() == 16 {
        0xffff
    } else {
        u64::MAX
    });
    let fits = stated.zone_map().end == table && stated.imap_blocks > 0 && stated.zmap_blocks > 0;
    let imap_blocks = if fits {
        stated.imap_blocks
    } else {
        (room + 1).div_ceil(bits).min(table - 3)
    };
    let geometry = Geometry {
        ninodes: room.min(imap_blocks * bits - 1),
        imap_blocks,
        zmap_blocks: table - 2 - imap_blocks,
        firstdatazone: end,
        ..widest
    };
    if end >= present {
        return None;
    }
    if by_count == end {
        return Some(Geometry {
            ninodes: stated.ninodes,
            ..geometry
        });
    }
    let (format, free) = (geometry.format(0), geometry.maps().inodes?.read(image).0);
    let is_padding = |&n: &u64| {
        !free.has(n)
            && format
                .read_inode(image, Ino::clamped(n))
                .is_ok_and(|inode| inode.is_free())
    };
    let padding = (1..=geometry.ninodes)
        .rev()
        .take(per_block as usize - 1)
        .take_while(is_padding)
        .count();
    Some(Geometry {
        ninodes: geometry.ninodes - padding as u64,
        ..geometry
    })
}

/// `geometry` has all of the image for its zones. The volume may be smaller, or the image cut short.
fn with_zones(geometry: Geometry, stated: u64, image: &Image) -> Geometry {
    let room = (geometry.firstdatazone - 1 + geometry.zmap_blocks * 8 * geometry.block_size)
        .min(geometry.variant.max_zones());
    let present = geometry.zones.min(room);
    let free = Geometry {
        zones: room,
        ..geometry
    }
    .maps()
    .blocks
    .read(image)
    .0;
    let widest: Format = Geometry {
        zones: present,
        ..geometry
    }
    .format(0);
    let after = |last: Option<u64>| last.map_or(0, |last| last + 1);
    let held = after(inode_scan::held_blocks(&widest, image).previous(present, true));
    let zones = if free.has(room - 1) {
        // With no padding, the map says nothing.
        if (held..=room).contains(&stated) {
            stated
        } else {
            present
        }
    } else {
        let evident = after(free.previous(room, true)).max(held);
        if (evident..=present).contains(&stated) {
            stated
        } else {
            evident
        }
    };
    Geometry { zones, ..geometry }
}
