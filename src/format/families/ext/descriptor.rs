//! The group descriptors, which say where each group's two bitmaps and its inodes lie.
//!
//! Those places never change, so a copy of the table can stand in for a descriptor that is damaged.
//! The copy's counts and flags are as old as the volume, and are not believed.

use super::features::FLEX_BG;
use super::fields;
use super::geometry::Geometry;
use crate::disk::Image;
use crate::format::checksum::{Seal, crc16, crc32c};
use crate::layout::{Layout, Slot, Wide};
use std::ops::Range;

/// A descriptor's fields, looked up once.
pub struct Slots {
    pub layout: Layout,
    places: [Wide; 3],
    pub free_blocks: Wide,
    pub free_inodes: Wide,
    pub dirs: Wide,
    pub flags: Slot,
    pub unused: Wide,
    pub block_bitmap_csum: Wide,
    pub inode_bitmap_csum: Wide,
    checksum: Slot,
}

/// The blocks of one group's own structures.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Places {
    pub block_bitmap: u64,
    pub inode_bitmap: u64,
    pub inode_table: u64,
}

/// Where a group's places were found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Descriptor,
    /// The descriptor, although its checksum is wrong.
    BadChecksum,
    Copy,
    /// The descriptor, with what is impossible in it put where mke2fs puts it.
    Custom,
    Nowhere,
}

#[derive(Clone, Copy)]
pub struct Group {
    pub places: Places,
    pub source: Source,
}

impl Places {
    /// Where mke2fs puts them without flex_bg.
    pub fn usual(geometry: &Geometry, group: u32) -> Places {
        let first = geometry.overhead(group).end;
        Places::from([first, first + 1, first + 2])
    }

    pub fn ranges(&self, geometry: &Geometry) -> [Range<u64>; 3] {
        let lengths = [1, 1, geometry.inode_blocks()];
        std::array::from_fn(|n| self.all()[n]..self.all()[n].saturating_add(lengths[n]))
    }

    fn all(&self) -> [u64; 3] {
        [self.block_bitmap, self.inode_bitmap, self.inode_table]
    }

    fn is_possible(geometry: &Geometry, group: u32, blocks: &Range<u64>) -> bool {
        let home = geometry.group_of(blocks.start);
        let room = geometry.overhead(home).end..match geometry.features.has(FLEX_BG) {
            true => geometry.blocks,
            false if home == group => geometry.blocks_of(group).end,
            false => 0,
        };
        room.start <= blocks.start && blocks.end <= room.end
    }

    fn are_possible(&self, geometry: &Geometry, group: u32) -> bool {
        let mut ranges = self.ranges(geometry);
        ranges.sort_by_key(|blocks| blocks.start);
        ranges
            .iter()
            .all(|blocks| Places::is_possible(geometry, group, blocks))
            && ranges.windows(2).all(|pair| pair[0].end <= pair[1].start)
    }
}

impl From<[u64; 3]> for Places {
    fn from([block_bitmap, inode_bitmap, inode_table]: [u64; 3]) -> Places {
        Places {
            block_bitmap,
            inode_bitmap,
            inode_table,
        }
    }
}

impl Slots {
    pub fn new(geometry: &Geometry) -> Slots {
        let layout = fields::descriptor(geometry.desc_size as usize);
        Slots {
            places: ["block_bitmap", "inode_bitmap", "inode_table"].map(|name| layout.wide(name)),
            free_blocks: layout.wide("free_blocks_count"),
            free_inodes: layout.wide("free_inodes_count"),
            dirs: layout.wide("used_dirs_count"),
            flags: layout.slot("flags"),
            unused: layout.wide("itable_unused"),
            block_bitmap_csum: layout.wide("block_bitmap_csum"),
            inode_bitmap_csum: layout.wide("inode_bitmap_csum"),
            checksum: layout.slot("checksum"),
            layout,
        }
    }

    pub fn seal(&self, geometry: &Geometry, group: u32) -> Seal {
        let number = group.to_le_bytes();
        match geometry.seed {
            Some(seed) => Seal::new(self.checksum, crc32c(seed, &number), usize::MAX),
            None if geometry.has_group_checksums() => Seal {
                gap: self.checksum.range(),
                is_crc16: true,
                ..Seal::new(
                    self.checksum,
                    crc16(crc16(0xffff, &geometry.uuid), &number),
                    usize::MAX,
                )
            },
            None => Seal::default(),
        }
    }

    fn places_in(&self, descriptor: &[u8]) -> Places {
        self.places.map(|slot| slot.get(descriptor)).into()
    }

    pub fn put_places(&self, descriptor: &mut [u8], places: Places) {
        self.places
            .iter()
            .zip(places.all())
            .for_each(|(slot, block)| slot.put(descriptor, block));
    }

    /// Every group, each from the best source that there is.
    pub fn read_groups(&self, geometry: &Geometry, image: &Image) -> Vec<Group> {
        let (len, per_block) = (
            geometry.desc_size as usize,
            geometry.descriptors_per_block() as usize,
        );
        let read = |first: u32, copy: bool| {
            let mut block = vec![0; geometry.block_size as usize];
            geometry
                .descriptor_in(first, copy)
                .map(|at| image.salvage(at, &mut block));
            block
        };
        let mut groups = Vec::new();
        for first in (0..geometry.groups).step_by(per_block) {
            let (table, copy) = (
                read(first, false),
                std::cell::LazyCell::new(|| read(first, true)),
            );
            for (n, group) in (first..geometry.groups).take(per_block).enumerate() {
                groups.push(self.best(geometry, group, &table[n * len..][..len], || {
                    &copy[n * len..][..len]
                }));
            }
        }
        groups
    }

    fn best<'a>(
        &self,
        geometry: &Geometry,
        group: u32,
        own: &[u8],
        copy: impl Fn() -> &'a [u8],
    ) -> Group {
        let (seal, stated) = (self.seal(geometry, group), self.places_in(own));
        let (is_possible, usual) = (
            stated.are_possible(geometry, group),
            Places::usual(geometry, group),
        );
        let found = |places, source| Group { places, source };
        if is_possible && seal.matches(own) && (seal.exists() || stated == usual) {
            return found(stated, Source::Descriptor);
        }
        let copied = Some(self.places_in(copy())).filter(|copied| {
            *copied != stated && copied.are_possible(geometry, group) && seal.matches(copy())
        });
        // Without checksums, a descriptor that is merely possible is overruled only by the usual places.
        match copied {
            Some(copied) if !is_possible || seal.exists() || copied == usual => {
                return found(copied, Source::Copy);
            }
            _ if is_possible && seal.matches(own) => return found(stated, Source::Descriptor),
            _ if is_possible => return found(stated, Source::BadChecksum),
            _ => {}
        }
        let ranges = stated.ranges(geometry);
        let kept = |n: usize| {
            if Places::is_possible(geometry, group, &ranges[n]) {
                stated
            } else {
                usual
            }
            .all()[n]
        };
        let guesses = [Places::from(std::array::from_fn(kept)), usual].into_iter();
        let mut guesses = guesses
            .filter(|guess| !geometry.features.has(FLEX_BG) && guess.are_possible(geometry, group));
        guesses
            .next()
            .map_or(found(Places::default(), Source::Nowhere), |guess| {
                found(guess, Source::Custom)
            })
    }
}
