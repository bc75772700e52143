//! What follows from the super-block alone: the groups, and where its copies and the descriptors lie.

use super::features::*;
use super::fields;
use crate::disk::{Image, Offset};
use crate::format::checksum::crc32c;
use crate::layout::{Ino, Record};
use std::ops::Range;

pub const SUPER_AT: u64 = 1024;
pub const MAGIC: u64 = 0xef53;
/// Enough for 512 TiB in the usual groups. Memory is taken for each group.
const MAX_GROUPS: u64 = 1 << 22;
/// A set of blocks takes memory by its highest number.
const MAX_BLOCKS: u64 = 1 << 37;

#[derive(Clone, Copy, PartialEq)]
pub struct Geometry {
    pub start: Offset,
    pub block_size: u64,
    pub blocks: u64,
    pub first_data_block: u64,
    pub blocks_per_group: u64,
    /// With bigalloc, a bit of the block bitmap stands for 2 to this power blocks.
    pub cluster_bits: u32,
    pub inodes_per_group: u32,
    pub groups: u32,
    pub inode_size: u64,
    pub first_ino: u32,
    pub desc_size: u64,
    pub reserved_gdt_blocks: u64,
    first_meta_bg: u64,
    backup_bgs: [u64; 2],
    pub features: Features,
    pub uuid: [u8; 16],
    pub seed: Option<u32>,
}

/// The super-block, or a copy, at byte `at`, if it has the magic number.
pub fn read_super(image: &Image, at: Offset) -> Option<Record> {
    let bytes = image
        .bytes(at, 1024)
        .ok()
        .filter(|bytes| has_magic(bytes))?;
    Some(as_super(at, bytes))
}

pub fn has_magic(sb: &[u8]) -> bool {
    sb.get(56..58) == Some(&(MAGIC as u16).to_le_bytes())
}

pub fn as_super(at: Offset, bytes: Vec<u8>) -> Record {
    let layout = fields::super_block(Features::default());
    let narrow = Record { layout, at, bytes };
    Record {
        layout: fields::super_block(Features::of(&narrow)),
        ..narrow
    }
}

impl Geometry {
    /// The geometry that a super-block states for the volume at `start`, if its numbers agree.
    pub fn stated(sb: &Record, start: Offset) -> Option<Geometry> {
        let features = Features::of(sb);
        let log_block = Some(sb.get("log_block_size")).filter(|&log| log <= 6)?;
        let cluster_bits = match features.has(BIGALLOC) {
            true => sb
                .get("log_cluster_size")
                .checked_sub(log_block)
                .filter(|&bits| bits < 20)?,
            false => 0,
        };
        let (blocks, first_data_block) = (
            sb.layout.wide("blocks_count").get(&sb.bytes),
            sb.get("first_data_block"),
        );
        let blocks_per_group = Some(sb.get("blocks_per_group")).filter(|&n| n > 0)?;
        let groups = blocks
            .checked_sub(first_data_block)?
            .div_ceil(blocks_per_group);
        let dynamic = |name, original| {
            if sb.get("rev_level") == 0 {
                original
            } else {
                sb.get(name)
            }
        };
        let uuid = *sb.bytes[sb.layout.slot("uuid").at..].first_chunk()?;
        let seed = match features.has(CSUM_SEED) {
            true => sb.get("checksum_seed") as u32,
            false => crc32c(!0, &uuid),
        };
        let geometry = Geometry {
            start,
            block_size: 1024 << log_block,
            blocks,
            first_data_block,
            blocks_per_group,
            cluster_bits: cluster_bits as u32,
            inodes_per_group: sb.get("inodes_per_group") as u32,
            groups: Some(groups).filter(|groups| (1..=MAX_GROUPS).contains(groups))? as u32,
            inode_size: dynamic("inode_size", 128),
            first_ino: dynamic("first_ino", 11) as u32,
            desc_size: if features.has(BIT64) {
                sb.get("desc_size")
            } else {
                32
            },
            reserved_gdt_blocks: sb.get("reserved_gdt_blocks"),
            first_meta_bg: sb.get("first_meta_bg"),
            backup_bgs: [0, 1].map(|n| sb.layout.slot("backup_bgs").nth(n).get(&sb.bytes)),
            features,
            uuid,
            seed: features.has(METADATA_CSUM).then_some(seed),
        };
        geometry.agrees_with(sb).then_some(geometry)
    }

    fn agrees_with(&self, sb: &Record) -> bool {
        let (bits, inodes) = (8 * self.block_size, sb.get("inodes_count"));
        let is_size =
            |size: u64, least| size.is_power_of_two() && (least..=self.block_size).contains(&size);
        self.blocks <= MAX_BLOCKS
            && self.first_data_block == u64::from(self.block_size == 1024 && self.cluster_bits == 0)
            && (8..=bits).contains(&self.clusters_per_group())
            && self.clusters_per_group().is_multiple_of(8)
            && self.clusters_per_group() << self.cluster_bits == self.blocks_per_group
            && (8..=bits).contains(&self.inodes_per_group.into())
            && self.inodes_per_group.is_multiple_of(8)
            && inodes == u64::from(self.groups) * u64::from(self.inodes_per_group)
            && inodes < u32::MAX.into()
            && (11..=inodes).contains(&self.first_ino.into())
            && is_size(self.inode_size, 128)
            && is_size(
                self.desc_size,
                if self.features.has(BIT64) { 64 } else { 32 },
            )
            && self.reserved_gdt_blocks <= self.block_size / 4
            && self.old_table_blocks() <= self.table_blocks()
            && self.overhead(0).end < self.blocks
            && !self.features.has(JOURNAL_DEV)
    }

    /// Whether two super-blocks put every structure in the same place.
    pub fn lies_as(&self, other: &Geometry) -> bool {
        let placing = |it: &Geometry| Geometry {
            features: Features([0, 0, 0]),
            uuid: [0; 16],
            seed: None,
            ..*it
        };
        let placers = [
            SPARSE_SUPER,
            SPARSE_SUPER2,
            META_BG,
            FLEX_BG,
            METADATA_CSUM,
            UNINIT_BG,
            FILETYPE,
        ];
        placing(self) == placing(other)
            && placers
                .iter()
                .all(|&it| self.features.has(it) == other.features.has(it))
    }

    pub fn at(&self, block: u64) -> Offset {
        self.start + block * self.block_size
    }

    pub fn clusters_per_group(&self) -> u64 {
        self.blocks_per_group >> self.cluster_bits
    }

    pub fn blocks_of(&self, group: u32) -> Range<u64> {
        let first = self.first_data_block + u64::from(group) * self.blocks_per_group;
        first..self.blocks.min(first + self.blocks_per_group)
    }

    pub fn group_of(&self, block: u64) -> u32 {
        let group = block.saturating_sub(self.first_data_block) / self.blocks_per_group;
        group.min(u64::from(self.groups) - 1) as u32
    }

    pub fn inodes_of(&self, group: u32) -> Range<u64> {
        let first = 1 + u64::from(group) * u64::from(self.inodes_per_group);
        first..first + u64::from(self.inodes_per_group)
    }

    pub fn group_of_inode(&self, ino: Ino) -> u32 {
        (ino.0.saturating_sub(1) / self.inodes_per_group).min(self.groups - 1)
    }

    pub fn inode_blocks(&self) -> u64 {
        (u64::from(self.inodes_per_group) * self.inode_size).div_ceil(self.block_size)
    }

    /// Whether descriptors have checksums. Only then may a group be uninitialised.
    pub fn has_group_checksums(&self) -> bool {
        self.features.has(UNINIT_BG) || self.seed.is_some()
    }

    /// With sparse_super, only groups 0, 1 and the powers of 3, 5 and 7 have a copy.
    pub fn has_super(&self, group: u32) -> bool {
        let is_power = |base: u32| base.pow(group.ilog(base)) == group;
        match group {
            0 => true,
            _ if self.features.has(SPARSE_SUPER2) => self.backup_bgs.contains(&group.into()),
            _ => !self.features.has(SPARSE_SUPER) || [3, 5, 7].into_iter().any(is_power),
        }
    }

    pub fn super_at(&self, group: u32) -> Offset {
        self.at(self.blocks_of(group).start)
            .max(self.start + SUPER_AT)
    }

    pub fn descriptors_per_block(&self) -> u64 {
        self.block_size / self.desc_size
    }

    /// The blocks that all the descriptors take.
    pub fn table_blocks(&self) -> u64 {
        u64::from(self.groups).div_ceil(self.descriptors_per_block())
    }

    /// Those that follow each super-block. With meta_bg, each of the others lies in the first, the
    /// second and the last of the groups that it describes.
    fn old_table_blocks(&self) -> u64 {
        if self.features.has(META_BG) {
            self.first_meta_bg
        } else {
            self.table_blocks()
        }
    }

    /// The block after a group's copy of the super-block, or its first if it has none.
    pub fn after_super(&self, group: u32) -> u64 {
        match self.has_super(group) {
            true => (self.super_at(group) - self.start) / self.block_size + 1,
            false => self.blocks_of(group).start,
        }
    }

    /// The blocks at the start of a group that hold a super-block, descriptors, and room for more.
    pub fn overhead(&self, group: u32) -> Range<u64> {
        let per_block = self.descriptors_per_block();
        let (block, place) = (u64::from(group) / per_block, u64::from(group) % per_block);
        let table = if block >= self.old_table_blocks() {
            [0, 1, per_block - 1].contains(&place).into()
        } else if !self.has_super(group) {
            0
        } else if self.features.has(META_BG) {
            self.first_meta_bg
        } else {
            self.table_blocks() + self.reserved_gdt_blocks
        };
        let blocks = self.blocks_of(group);
        blocks.start..(self.after_super(group) + table).min(self.blocks)
    }

    pub fn descriptor_at(&self, group: u32) -> Offset {
        self.descriptor_in(group, false).unwrap_or_default()
    }

    /// Where a group's descriptor lies, or its first copy.
    pub fn descriptor_in(&self, group: u32, copy: bool) -> Option<Offset> {
        let per_block = self.descriptors_per_block();
        let (block, place) = (u64::from(group) / per_block, u64::from(group) % per_block);
        let (holder, skipped) = match (block < self.old_table_blocks(), copy) {
            (true, false) => (0, block),
            (true, true) if self.features.has(SPARSE_SUPER2) => {
                (self.backup_bgs.into_iter().find(|&it| it > 0)?, block)
            }
            (true, true) => (1, block),
            (false, _) => (block * per_block + u64::from(copy), 0),
        };
        (holder < self.groups.into())
            .then(|| self.at(self.after_super(holder as u32) + skipped) + place * self.desc_size)
    }

    /// The group whose descriptor, or a copy of it, holds byte `at`.
    pub fn described_at(&self, at: Offset) -> Option<u32> {
        let block = at.checked_sub(self.start)? / self.block_size;
        let holder = self.group_of(block);
        let into = block
            .checked_sub(self.after_super(holder))
            .filter(|_| self.overhead(holder).contains(&block))?;
        let per_block = self.descriptors_per_block();
        let first = match u64::from(holder) / per_block {
            own if own >= self.old_table_blocks() => own * per_block,
            _ => into * per_block,
        };
        let group = first + (at - self.at(block)) / self.desc_size;
        (group < self.groups.into()).then_some(group as u32)
    }
}
