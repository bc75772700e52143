//! Where the parts of the volume lie, what their fields lead to, and the arithmetic that finds them.

use super::alloc::Map;
use super::descriptor::Source;
use super::{Ext, ROOT, fields};
use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::checksum::Seal;
use crate::format::{Format, FreeSpace, Lead, Place, Remark, Role, Shape, Standing, Structure};
use crate::layout::{Block, Cell, Field, Ino, Layout, Order, Record};
use std::ops::Range;

/// The super-block's most useful fields, in the order in which a short list gives them.
const LEADING: [&str; 10] = [
    "blocks_count",
    "free_blocks_count",
    "inodes_count",
    "free_inodes_count",
    "state",
    "blocks_per_group",
    "inodes_per_group",
    "feature_compat",
    "feature_incompat",
    "feature_ro_compat",
];

impl Ext {
    /// The bitmap or the inode table in which a byte lies, and its group.
    pub(super) fn part_at(&self, at: Offset) -> Option<&(Range<u64>, Shape, u32)> {
        let block = at.checked_sub(self.geometry.start)? / self.geometry.block_size;
        let part = self.parts.get(
            self.parts
                .partition_point(|(blocks, ..)| blocks.end <= block),
        );
        part.filter(|(blocks, ..)| blocks.contains(&block))
    }

    fn bitmap_at(&self, place: &Place) -> Option<(u32, Map)> {
        match self.part_at(place.at)? {
            (_, Shape::Bitmap, group) => Some((*group, Map::Blocks)),
            (_, Shape::InodeMap, group) => Some((*group, Map::Inodes)),
            _ => None,
        }
    }
}

impl Structure for Ext {
    fn regions(&self, _: &Format) -> Vec<(Role, Range<u64>)> {
        let geometry = &self.geometry;
        let starts = (0..geometry.groups).flat_map(|group| {
            let (blocks, table) = (geometry.overhead(group), geometry.after_super(group));
            [
                (Role::Super, blocks.start..table),
                (Role::Maps, table..blocks.end),
            ]
        });
        let role = |shape| {
            if shape == Shape::Inode {
                Role::Inodes
            } else {
                Role::Bitmaps
            }
        };
        let parts = self
            .parts
            .iter()
            .map(|(blocks, shape, _)| (role(*shape), blocks.clone()));
        let mut regions: Vec<_> = [(Role::Boot, 0..geometry.first_data_block)]
            .into_iter()
            .chain(starts)
            .chain(parts)
            .collect();
        regions.retain(|(_, blocks)| !blocks.is_empty());
        regions.sort_by_key(|(_, blocks)| blocks.start);
        regions
    }

    fn inode_table(&self, format: &Format, group: u32) -> Offset {
        let group = self
            .groups
            .get(group as usize)
            .filter(|it| it.source != Source::Nowhere);
        group.map_or(format.end(), |it| self.geometry.at(it.places.inode_table))
    }

    fn group_at(&self, _: &Format, at: Offset) -> Option<u32> {
        self.part_at(at)
            .map(|(.., group)| *group)
            .or_else(|| self.geometry.described_at(at))
    }

    fn metadata(&self, _: &Format) -> Vec<Range<u64>> {
        self.metadata.clone()
    }

    #[inline]
    fn is_data(&self, format: &Format, block: Block, units: u64) -> bool {
        let run = block.run(units);
        run.end <= format.size && self.metadata_in(run).next().is_none()
    }

    fn inodes_initialised(&self, format: &Format, image: &Image, group: u32) -> Option<u32> {
        Some(self.initialised(format, image, group))
    }

    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let geometry = &self.geometry;
        let block = format.block_of(at)?;
        let copy = self.group_place(geometry.group_of(block.0), true);
        match self.part_at(at) {
            Some((_, shape, _)) => {
                (*shape != Shape::Inode).then(|| format.block_place(*shape, block))
            }
            None if geometry.described_at(at).is_some() => Some(Place::new(
                Shape::Group,
                at - (at - format.start) % geometry.desc_size,
                geometry.desc_size,
            )),
            None => copy.filter(|copy| copy.range().contains(&at)),
        }
    }

    fn landmarks(&self, format: &Format) -> Vec<(&'static str, Place)> {
        let places = self.groups[0].places;
        let journal = self.journal.iter().map(|journal| {
            let place = Place::new(Shape::Log, journal.at, format.block_size);
            (
                "log",
                Place {
                    owner: Some(journal.inode.ino),
                    ..place
                },
            )
        });
        [
            ("bitmap", Shape::Bitmap, places.block_bitmap),
            ("imap", Shape::InodeMap, places.inode_bitmap),
        ]
        .map(|(word, shape, block)| (word, format.block_place(shape, Block(block))))
        .into_iter()
        .chain(journal)
        .collect()
    }

    fn group_place(&self, group: u32, copy: bool) -> Option<Place> {
        let geometry = &self.geometry;
        match copy {
            true => geometry
                .has_super(group)
                .then(|| Place::new(Shape::Super, geometry.super_at(group), 1024)),
            false => Some(Place::new(
                Shape::Group,
                geometry.descriptor_at(group),
                geometry.desc_size,
            )),
        }
    }

    fn length_of(&self, shape: Shape, len: u64) -> Option<u64> {
        match shape {
            Shape::Group => Some(self.geometry.desc_size),
            Shape::Extents(_) => Some(len),
            _ => None,
        }
    }

    fn layout(&self, _: &Format, place: &Place, bytes: &[u8]) -> Layout {
        match (place.shape, self.bitmap_at(place), &self.journal) {
            (Shape::Group, ..) => self.slots.layout.clone(),
            (Shape::Bitmap | Shape::InodeMap, Some((group, map)), _)
                if map == Map::Inodes || self.geometry.cluster_bits == 0 =>
            {
                let Range { start, end } = self.bitmap(group, map).covers;
                let field = if map == Map::Blocks {
                    fields::BLOCK_MAP
                } else {
                    fields::INODE_MAP
                };
                Layout::pack(
                    "",
                    Order::Little,
                    1,
                    bytes.len(),
                    [field.times((end - start) as usize).from(start)],
                )
            }
            (Shape::Log, _, Some(journal)) => journal.layout(bytes),
            _ => Layout::default(),
        }
    }

    fn seal(&self, _: &Format, place: &Place, bytes: &[u8]) -> Seal {
        match (place.shape, &self.journal) {
            (Shape::Group, _) => self
                .geometry
                .described_at(place.at)
                .map_or(Seal::default(), |group| {
                    self.slots.seal(&self.geometry, group)
                }),
            (Shape::Log, Some(journal)) => journal.seal(bytes),
            _ => Seal::default(),
        }
    }

    fn lead(&self, format: &Format, place: &Place, cell: &Cell, value: u64) -> Option<Lead> {
        let group = |index, copy| Lead::Group { index, copy };
        Some(match (place.shape, cell.field.name) {
            (Shape::Super, "inodes_count") => Lead::Inode(ROOT),
            (Shape::Super, "first_ino") => Lead::Inode(Ino::clamped(value)),
            (
                Shape::Super,
                "blocks_per_group" | "free_blocks_count" | "free_inodes_count" | "desc_size",
            ) => group(0, false),
            (Shape::Super, "block_group_nr") => group(value, false),
            (Shape::Super, "backup_bgs") if value > 0 => group(value, true),
            (Shape::Inode, "dtime") if format.has_inode(Ino::clamped(value)) => {
                Lead::Inode(Ino::clamped(value))
            }
            (Shape::Log, "start" | "first") if value > 0 => {
                Lead::Block(self.journal.as_ref()?.block(value)?)
            }
            _ => return None,
        })
    }

    fn remark(
        &self,
        format: &Format,
        place: &Place,
        record: &Record,
        cell: &Cell,
    ) -> Option<Remark> {
        let value = record.number(cell);
        let source = || Some(self.groups[self.geometry.described_at(place.at)? as usize]);
        Some(match (place.shape, cell.field.name) {
            (
                Shape::Super,
                "magic" | "inodes_count" | "blocks_count" | "log_block_size" | "blocks_per_group"
                | "inodes_per_group",
            ) if format.is_bad_superblock(place) => Remark::impossible_geometry(),
            (Shape::Super, "blocks_count" | "free_blocks_count") => {
                Remark::new(text::size(value.saturating_mul(format.unit)))
            }
            (Shape::Super, "log_block_size") if value <= 6 => {
                Remark::new(text::count(1024u64 << value, "byte"))
            }
            (Shape::Super, "magic") => Remark::new(format.name),
            (Shape::Group, name @ ("block_bitmap" | "inode_bitmap" | "inode_table")) => {
                let places = source()?.places;
                let right = match name {
                    "block_bitmap" => places.block_bitmap,
                    "inode_bitmap" => places.inode_bitmap,
                    _ => places.inode_table,
                };
                Remark::default().leading(true).warn(value != right, || {
                    format!("the group is read as if this were {right}")
                })
            }
            (Shape::Inode, "dtime") if value == 0 => Remark::new("not deleted"),
            (Shape::Inode, "dtime") if format.has_inode(Ino::clamped(value)) => {
                Remark::new(format!("the next orphan is inode {value}"))
            }
            (Shape::Inode, "atime_extra" | "mtime_extra" | "ctime_extra" | "crtime_extra") => {
                Remark::new(match value & 3 {
                    0 => format!("{} ns", value >> 2),
                    periods => format!("{} ns, and {} years later", value >> 2, 136 * periods),
                })
            }
            (Shape::Log, "start") if value == 0 => Remark::new("nothing to replay"),
            _ => return None,
        })
    }

    fn standing(&self, _: &Format, field: &Field) -> Standing {
        match LEADING.iter().position(|name| *name == field.name) {
            Some(place) => Standing::Leading(place),
            None if ["snapshot", "prealloc", "algorithm", "minor_rev"]
                .iter()
                .any(|start| field.name.starts_with(start)) =>
            {
                Standing::Unused
            }
            None => Standing::Usual,
        }
    }

    fn purpose(&self, shape: Shape) -> Option<&'static str> {
        Some(match shape {
            Shape::Super => {
                "The super-block gives the volume's sizes and its features. Some later groups start with a copy."
            }
            Shape::Group => {
                "A descriptor says where one group's bitmaps and inodes lie, and counts what is free in it."
            }
            Shape::Bitmap => "The block bitmap has a bit for each block of one group.",
            Shape::InodeMap => "The inode bitmap has a bit for each inode of one group.",
            Shape::Log => {
                "The journal holds transactions: a descriptor block, the new contents of the blocks that it lists, and a commit block. `logdump` lists them."
            }
            _ => return None,
        })
    }

    fn group_noun(&self) -> &'static str {
        "group"
    }

    fn arithmetic(&self, _: &Format, place: &Place) -> Vec<String> {
        let geometry = &self.geometry;
        let per_block = geometry.descriptors_per_block();
        Vec::from_iter(
            match (
                place.shape,
                self.bitmap_at(place),
                geometry.described_at(place.at),
            ) {
                (Shape::Group, _, Some(group)) => Some(format!(
                    "a block holds {per_block} descriptors of {} bytes, so group {group}'s is number {} in block {} of the table",
                    geometry.desc_size,
                    u64::from(group) % per_block,
                    u64::from(group) / per_block
                )),
                (_, Some((group, map)), _) => {
                    let bitmap = self.bitmap(group, map);
                    Some(format!(
                        "group {group}'s descriptor names this block, and bit 0 is {} {}",
                        bitmap.noun, bitmap.covers.start
                    ))
                }
                _ => None,
            },
        )
    }

    fn inode_arithmetic(&self, _: &Format, ino: Ino) -> Vec<String> {
        let geometry = &self.geometry;
        let (group, per_group) = (geometry.group_of_inode(ino), geometry.inodes_per_group);
        let (index, per_block) = (
            u64::from(ino.0.saturating_sub(1) % per_group),
            geometry.block_size / geometry.inode_size,
        );
        let table = self.groups[group as usize].places.inode_table;
        vec![
            format!(
                "inode {ino} is in group ({ino} - 1) / {per_group} = {group}, as its inode ({ino} - 1) mod {per_group} = {index}"
            ),
            format!(
                "that group's table starts in block {table}, {per_block} inodes a block: block {table} + {index} / {per_block} = {}, at byte {}",
                table + index / per_block,
                index % per_block * geometry.inode_size
            ),
        ]
    }

    fn metadata_bytes(
        &self,
        format: &Format,
        _: &Image,
        _: &FreeSpace,
        _: bool,
    ) -> Vec<Range<Offset>> {
        let own = self
            .regions(format)
            .into_iter()
            .filter(|(role, _)| !matches!(role, Role::Boot | Role::Inodes));
        let from_super = |blocks| format.bytes_of(blocks);
        let ranges = own
            .map(|(_, blocks)| from_super(blocks))
            .map(|bytes| bytes.start.max(format.sb_at)..bytes.end);
        ranges
            .chain(
                self.journal
                    .iter()
                    .map(|journal| journal.at..journal.at + 1024),
            )
            .collect()
    }
}
