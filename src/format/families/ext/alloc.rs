//! Free space: a bitmap of blocks and a bitmap of inodes in each group, with their counts in its
//! descriptor.
//!
//! Where descriptors have checksums, mke2fs leaves an empty group's bitmaps unwritten and flags them
//! as uninitialised. They are worked out when read, and written when the group is first used.

use super::descriptor::Source;
use super::fields::{BLOCK_UNINIT, INODE_UNINIT};
use super::{Ext, ROOT};
use crate::base::{Bits, Result, refuse};
use crate::disk::{Image, Offset};
use crate::fault::Faults;
use crate::format::checksum::crc32c;
use crate::format::{Allocator, Audit, Format, FreeSpace, Place, Shape, Taken, Usage, Verdict};
use crate::layout::{Block, Ino, Wide};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Map {
    Blocks,
    Inodes,
}

/// One bitmap of one group, with the fields of the descriptor that go with it.
pub struct Bitmap {
    pub noun: &'static str,
    pub at: Offset,
    /// The blocks or the inodes that it stands for.
    pub covers: Range<u64>,
    /// The bits of a full group, which the checksum covers.
    bits: u64,
    pub free: Wide,
    pub checksum: Wide,
    pub uninit: u64,
    pub total: &'static str,
}

impl Bitmap {
    /// Its bytes, given what is in use. The bits past the end of the group are set.
    pub fn of(&self, used: &Bits, block_size: u64) -> Vec<u8> {
        let (mut bytes, count) = (
            vec![0; block_size as usize],
            self.covers.end - self.covers.start,
        );
        used.write_map(self.covers.start, &mut bytes, count);
        if let Some((last, rest)) = bytes[count as usize / 8..].split_first_mut() {
            *last |= 0xff << (count % 8);
            rest.fill(0xff);
        }
        bytes
    }

    pub fn checksum_of(&self, seed: u32, bytes: &[u8]) -> u64 {
        u64::from(crc32c(seed, &bytes[..self.bits as usize / 8])) & self.checksum.max()
    }

    pub fn byte_of(&self, n: u64) -> Offset {
        self.at + (n - self.covers.start) / 8
    }
}

impl Ext {
    pub(super) fn bitmap(&self, group: u32, map: Map) -> Bitmap {
        let (geometry, slots, places) = (
            &self.geometry,
            &self.slots,
            self.groups[group as usize].places,
        );
        match map {
            Map::Blocks => Bitmap {
                noun: "block",
                at: geometry.at(places.block_bitmap),
                covers: geometry.blocks_of(group),
                bits: geometry.clusters_per_group(),
                free: slots.free_blocks,
                checksum: slots.block_bitmap_csum,
                uninit: BLOCK_UNINIT,
                total: "free_blocks_count",
            },
            Map::Inodes => Bitmap {
                noun: "inode",
                at: geometry.at(places.inode_bitmap),
                covers: geometry.inodes_of(group),
                bits: geometry.inodes_per_group.into(),
                free: slots.free_inodes,
                checksum: slots.inode_bitmap_csum,
                uninit: INODE_UNINIT,
                total: "free_inodes_count",
            },
        }
    }

    /// A group's descriptor, or the copy that stands in for it.
    pub(super) fn descriptor(&self, image: &Image, group: u32) -> Vec<u8> {
        let mut bytes = vec![0; self.geometry.desc_size as usize];
        let is_copy = self.groups[group as usize].source == Source::Copy;
        self.geometry
            .descriptor_in(group, is_copy)
            .map(|at| image.salvage(at, &mut bytes));
        bytes
    }

    pub(super) fn put_descriptor(
        &self,
        image: &mut Image,
        group: u32,
        descriptor: &mut [u8],
    ) -> Result<()> {
        self.slots.seal(&self.geometry, group).put(descriptor);
        image.write(self.geometry.descriptor_at(group), descriptor)
    }

    pub(super) fn is_uninit(&self, descriptor: &[u8], bitmap: &Bitmap) -> bool {
        self.geometry.has_group_checksums() && self.slots.flags.get(descriptor) & bitmap.uninit != 0
    }

    /// The volume's own blocks among `blocks`.
    pub(super) fn metadata_in(&self, blocks: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let from = self.metadata.partition_point(|run| run.end <= blocks.start);
        let runs = self.metadata[from..]
            .iter()
            .take_while(move |run| run.start < blocks.end);
        runs.map(move |run| run.start.max(blocks.start)..run.end.min(blocks.end))
    }

    /// A bitmap as it is stored, or as it would be if it is uninitialised.
    fn read_bitmap(&self, image: &Image, descriptor: &[u8], bitmap: &Bitmap) -> Result<Vec<u8>> {
        if !self.is_uninit(descriptor, bitmap) {
            return image.bytes(bitmap.at, self.geometry.block_size);
        }
        let (mut used, Range { start, end }) = (Bits::default(), bitmap.covers.clone());
        let shift = if bitmap.uninit == BLOCK_UNINIT {
            self.geometry.cluster_bits
        } else {
            0
        };
        for run in self
            .metadata_in(start..end)
            .filter(|_| bitmap.uninit == BLOCK_UNINIT)
        {
            used.insert_all((run.start - start) >> shift..((run.end - 1 - start) >> shift) + 1);
        }
        let from_zero = Bitmap {
            covers: 0..(end - start) >> shift,
            ..*bitmap
        };
        Ok(from_zero.of(&used, self.geometry.block_size))
    }

    /// Stores a bitmap, and notes in the descriptor that it is initialised and what its checksum is.
    fn put_bitmap(
        &self,
        image: &mut Image,
        descriptor: &mut [u8],
        bitmap: &Bitmap,
        bytes: &[u8],
    ) -> Result<()> {
        self.slots.flags.put(
            descriptor,
            self.slots.flags.get(descriptor) & !bitmap.uninit,
        );
        if let Some(seed) = self.geometry.seed {
            bitmap
                .checksum
                .put(descriptor, bitmap.checksum_of(seed, bytes));
        }
        image.write(bitmap.at, bytes)
    }

    /// Changes the bit of one block or inode, with every count and checksum that depends on it.
    fn mark(
        &self,
        format: &Format,
        image: &mut Image,
        map: Map,
        n: u64,
        used: bool,
        is_dir: bool,
    ) -> Result<()> {
        let group = match map {
            Map::Blocks => self.geometry.group_of(n),
            Map::Inodes => self.geometry.group_of_inode(Ino::clamped(n)),
        };
        let (bitmap, mut descriptor) = (self.bitmap(group, map), self.descriptor(image, group));
        if !bitmap.covers.contains(&n) {
            refuse!(OutOfRange, "{} {n} has no bit in any bitmap", bitmap.noun);
        }
        let (mut bytes, bit) = (
            self.read_bitmap(image, &descriptor, &bitmap)?,
            n - bitmap.covers.start,
        );
        let (byte, mask) = (&mut bytes[bit as usize / 8], 1 << (bit % 8));
        if (*byte & mask != 0) == used {
            return Ok(());
        }
        *byte ^= mask;
        self.put_bitmap(image, &mut descriptor, &bitmap, &bytes)?;
        let change = if used { -1 } else { 1 };
        let add = |slot: Wide, bytes: &mut [u8], change| {
            slot.put(bytes, slot.get(bytes).saturating_add_signed(change))
        };
        add(bitmap.free, &mut descriptor, change);
        add(
            self.slots.dirs,
            &mut descriptor,
            if is_dir { -change } else { 0 },
        );
        if map == Map::Inodes && used && self.geometry.has_group_checksums() {
            let unused = self
                .slots
                .unused
                .get(&descriptor)
                .min(bitmap.covers.end - 1 - n);
            self.slots.unused.put(&mut descriptor, unused);
        }
        self.put_descriptor(image, group, &mut descriptor)?;
        format.edit_super(image, |sb| add(format.sb.wide(bitmap.total), sb, change))?;
        let (how, now) = if used {
            ("set", "taken")
        } else {
            ("cleared", "free again")
        };
        image.milestone(format_args!("the bit of {} {n} in group {group}'s bitmap is {how}, and the counts follow: it is {now}", bitmap.noun));
        Ok(())
    }

    /// The first free block or inode from `from` on in one group.
    fn first_free(&self, image: &Image, group: u32, map: Map, from: u64) -> Result<Option<u64>> {
        let (bitmap, descriptor) = (self.bitmap(group, map), self.descriptor(image, group));
        if bitmap.free.get(&descriptor) == 0 {
            return Ok(None);
        }
        let bytes = self.read_bitmap(image, &descriptor, &bitmap)?;
        let (first, from) = (
            bitmap.covers.start,
            from.saturating_sub(bitmap.covers.start),
        );
        let roomy = (from / 8..bytes.len() as u64).filter(|&byte| bytes[byte as usize] != 0xff);
        let mut bits = roomy.flat_map(|byte| 8 * byte..8 * byte + 8);
        let found = bits.find(|&bit| bit >= from && bytes[bit as usize / 8] >> (bit % 8) & 1 == 0);
        Ok(found
            .map(|bit| first + bit)
            .filter(|n| bitmap.covers.contains(n)))
    }

    /// What one group's bitmap calls free, unless it cannot be read or believed.
    pub(super) fn add_free(
        &self,
        image: &Image,
        group: u32,
        map: Map,
        free: &mut Bits,
    ) -> Option<()> {
        let (bitmap, descriptor) = (self.bitmap(group, map), self.descriptor(image, group));
        match self.groups[group as usize].source {
            Source::Nowhere => return None,
            Source::Descriptor => {}
            _ if self.is_uninit(&descriptor, &bitmap) => return None,
            _ => {}
        }
        let mut bytes = self.read_bitmap(image, &descriptor, &bitmap).ok()?;
        bytes.iter_mut().for_each(|byte| *byte = !*byte);
        let Range { start, end } = bitmap.covers;
        match if map == Map::Blocks {
            self.geometry.cluster_bits
        } else {
            0
        } {
            0 => free.insert_map(start, &bytes, end - start),
            shift => {
                let mut clusters = Bits::default();
                clusters.insert_map(0, &bytes, (end - start) >> shift);
                clusters.runs().for_each(|run| {
                    free.insert_all(start + (run.start << shift)..start + (run.end << shift))
                });
            }
        }
        Some(())
    }

    /// Makes the super-block's totals the sums of the groups' counts.
    pub(super) fn sum_counts(&self, format: &Format, image: &mut Image) -> Result<()> {
        for map in [Map::Blocks, Map::Inodes] {
            let bitmap = self.bitmap(0, map);
            let counts = (0..self.geometry.groups)
                .map(|group| bitmap.free.get(&self.descriptor(image, group)));
            let total = counts.sum::<u64>()
                << if map == Map::Blocks {
                    self.geometry.cluster_bits
                } else {
                    0
                };
            format.edit_super(image, |sb| format.sb.wide(bitmap.total).put(sb, total))?;
        }
        Ok(())
    }

    /// Whether a group may do without one of its bitmaps. e2fsck wants the last group's block bitmap.
    pub(super) fn may_be_uninit(&self, group: u32, map: Map, usage: &Usage) -> bool {
        let covers = self.bitmap(group, map).covers;
        match map {
            Map::Inodes => !usage.inodes.has_any(covers),
            Map::Blocks => {
                let own: u64 = self
                    .metadata_in(covers.clone())
                    .map(|run| run.end - run.start)
                    .sum();
                group + 1 < self.geometry.groups && usage.blocks.count_in(covers) == own
            }
        }
    }

    /// The most inodes at the end of a group that may be called unused.
    pub(super) fn most_unused(&self, group: u32, usage: &Usage) -> u64 {
        let inodes = self.geometry.inodes_of(group);
        inodes.end
            - usage
                .inodes
                .last_in(inodes.clone(), true)
                .map_or(inodes.start, |last| last + 1)
    }
}

impl Allocator for Ext {
    fn alloc(&self, format: &Format, image: &mut Image, want: Block, _: u64) -> Taken<Block> {
        let (first, groups) = (self.geometry.group_of(want.0), self.geometry.groups);
        for turn in 0..=groups {
            let from = if turn == 0 { want.0 } else { 0 };
            if let Some(block) =
                self.first_free(image, (first + turn) % groups, Map::Blocks, from)?
            {
                return self
                    .mark(format, image, Map::Blocks, block, true, false)
                    .map(|()| Some(Block(block)));
            }
        }
        Ok(None)
    }

    fn free(&self, format: &Format, image: &mut Image, block: Block, _: u64) -> Result<()> {
        self.mark(format, image, Map::Blocks, block.0, false, false)
    }

    /// A file goes in its directory's group. A directory in the root goes where most inodes are free.
    fn ialloc(
        &self,
        format: &Format,
        image: &mut Image,
        parent: Option<Ino>,
        dir: bool,
    ) -> Taken<Ino> {
        let groups = self.geometry.groups;
        let Some(parent) = parent else {
            // The root is a reserved inode, so its bit is always set, but its group counts it.
            let mut descriptor = self.descriptor(image, 0);
            let dirs = self.slots.dirs.get(&descriptor) + 1;
            self.slots.dirs.put(&mut descriptor, dirs);
            return self
                .put_descriptor(image, 0, &mut descriptor)
                .map(|()| Some(ROOT));
        };
        let room = |group: &u32| self.slots.free_inodes.get(&self.descriptor(image, *group));
        // lost+found, which is made first, takes the first inode.
        let is_first = || {
            format
                .read_inode(image, Ino(self.geometry.first_ino))
                .is_ok_and(|inode| inode.mode == 0)
        };
        let first = match dir && parent == ROOT && !is_first() {
            true => (0..groups).rev().max_by_key(room).unwrap_or(0),
            false => self.geometry.group_of_inode(parent),
        };
        for group in (first..groups).chain(0..first) {
            if let Some(n) =
                self.first_free(image, group, Map::Inodes, self.geometry.first_ino.into())?
            {
                let (ino, initialised) = (Ino::clamped(n), self.initialised(format, image, group));
                // Inodes that were never used may hold anything.
                let stale = self.geometry.inodes_of(group).start + u64::from(initialised)..=n;
                for unused in stale.map(Ino::clamped) {
                    image.write(format.inode_at(unused), &vec![0; format.inode.layout.len])?;
                }
                return self
                    .mark(format, image, Map::Inodes, n, true, dir)
                    .map(|()| Some(ino));
            }
        }
        Ok(None)
    }

    fn ifree(&self, format: &Format, image: &mut Image, ino: Ino, dir: bool) -> Result<()> {
        self.mark(format, image, Map::Inodes, ino.number(), false, dir)
    }

    fn free_space(&self, _: &Format, image: &Image) -> FreeSpace {
        let (mut space, mut free_inodes) = (FreeSpace::default(), Some(0));
        for group in 0..self.geometry.groups {
            if self
                .add_free(image, group, Map::Blocks, &mut space.free)
                .is_none()
            {
                space.unmapped.insert_all(self.geometry.blocks_of(group));
                space.incomplete = true;
            }
            free_inodes = free_inodes
                .zip(self.count_free_inodes(image, group))
                .map(|(sum, free)| sum + free);
        }
        FreeSpace {
            free_inodes,
            ..space
        }
    }

    fn rebuild(&self, format: &Format, image: &mut Image, _: &Bits, usage: &Usage) -> Result<()> {
        for group in 0..self.geometry.groups {
            let mut descriptor = self.descriptor(image, group);
            for (map, used) in [(Map::Blocks, &usage.blocks), (Map::Inodes, &usage.inodes)] {
                let bitmap = self.bitmap(group, map);
                let Range { start, end } = bitmap.covers;
                bitmap
                    .free
                    .put(&mut descriptor, end - start - used.count_in(start..end));
                if !(self.is_uninit(&descriptor, &bitmap) && self.may_be_uninit(group, map, usage))
                {
                    self.put_bitmap(
                        image,
                        &mut descriptor,
                        &bitmap,
                        &bitmap.of(used, format.block_size),
                    )?;
                }
            }
            self.slots.dirs.put(
                &mut descriptor,
                usage.dirs.count_in(self.geometry.inodes_of(group)),
            );
            if self.geometry.has_group_checksums() {
                let unused = self
                    .slots
                    .unused
                    .get(&descriptor)
                    .min(self.most_unused(group, usage));
                self.slots.unused.put(&mut descriptor, unused);
            }
            self.slots
                .put_places(&mut descriptor, self.groups[group as usize].places);
            self.put_descriptor(image, group, &mut descriptor)?;
        }
        self.sum_counts(format, image)
    }

    fn reseal_map(&self, _: &Format, image: &mut Image, place: &Place) -> Result<()> {
        let map = if place.shape == Shape::Bitmap {
            Map::Blocks
        } else {
            Map::Inodes
        };
        let part = self
            .part_at(place.at)
            .filter(|(_, shape, _)| *shape == place.shape && *shape != Shape::Inode);
        let Some((seed, &(.., group))) = self.geometry.seed.zip(part) else {
            return Ok(());
        };
        let (bitmap, mut descriptor) = (self.bitmap(group, map), self.descriptor(image, group));
        let checksum = bitmap.checksum_of(seed, &image.bytes(bitmap.at, self.geometry.block_size)?);
        bitmap.checksum.put(&mut descriptor, checksum);
        self.put_descriptor(image, group, &mut descriptor)
    }

    fn free_mark_at(
        &self,
        format: &Format,
        _: &Image,
        _: &FreeSpace,
        block: Block,
    ) -> Option<Offset> {
        let bitmap = self.bitmap(self.geometry.group_of(block.0), Map::Blocks);
        let cluster = block.0.checked_sub(bitmap.covers.start)? >> self.geometry.cluster_bits;
        (block.0 < format.size).then(|| bitmap.at + cluster / 8)
    }

    fn judge_missing(&self, audit: &Audit, _: &Bits) -> Verdict {
        crate::format::alloc::bitmap::judge_missing(audit)
    }

    fn check(&self, audit: &Audit, faults: &mut Faults) -> Result<bool> {
        super::audit::check(self, audit, faults).map(|()| true)
    }

    fn home_of(&self, ino: Ino) -> Block {
        Block(
            self.geometry
                .blocks_of(self.geometry.group_of_inode(ino))
                .start,
        )
    }
}

impl Ext {
    fn count_free_inodes(&self, image: &Image, group: u32) -> Option<u64> {
        let (bitmap, descriptor) = (
            self.bitmap(group, Map::Inodes),
            self.descriptor(image, group),
        );
        if self.groups[group as usize].source != Source::Descriptor {
            return None;
        } else if self.is_uninit(&descriptor, &bitmap) {
            return Some(bitmap.bits);
        }
        let bytes = image.bytes(bitmap.at, bitmap.bits / 8).ok()?;
        Some(bytes.iter().map(|byte| u64::from(byte.count_zeros())).sum())
    }

    /// How many of a group's inodes are to be read. A descriptor that is in doubt is not asked.
    pub(super) fn initialised(&self, format: &Format, image: &Image, group: u32) -> u32 {
        let (bitmap, descriptor) = (
            self.bitmap(group, Map::Inodes),
            self.descriptor(image, group),
        );
        let all = self.geometry.inodes_per_group;
        let stated = all.checked_sub(self.slots.unused.get(&descriptor) as u32);
        match (self.groups[group as usize].source, stated) {
            (Source::Nowhere, _) => 0,
            _ if !self.geometry.has_group_checksums() => all,
            (Source::Descriptor, Some(_)) if group > 0 && self.is_uninit(&descriptor, &bitmap) => 0,
            (Source::Descriptor, Some(stated)) => stated.max(if group == 0 {
                self.geometry.first_ino.min(all) - 1
            } else {
                0
            }),
            _ => {
                let mut table = vec![0; all as usize * format.inode.layout.len];
                image.salvage(
                    format.inode_at(Ino::clamped(bitmap.covers.start)),
                    &mut table,
                );
                let inodes = bitmap
                    .covers
                    .map(Ino::clamped)
                    .zip(table.chunks(format.inode.layout.len));
                let live = (1..)
                    .zip(inodes)
                    .filter(|(_, (ino, bytes))| super::inode_rules::is_live(format, *ino, bytes));
                live.last().map_or(0, |(count, _)| count)
            }
        }
    }
}
