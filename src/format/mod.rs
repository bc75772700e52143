//! What differs between the file systems.
//!
//! There are two families. In the [`classic`] one, from V6 to System V, a super-block is followed
//! by one list of inodes and then by data. The [`ffs`] cuts the disk into cylinder groups, each
//! with its own inodes and maps. A [`Format`] is one member of a family with the numbers of one
//! volume filled in, and it is all that the layers above need to know.

mod book_keeping;
mod caution;
pub mod classic;
mod customs;
mod detect;
mod directory;
pub mod ffs;
mod foreign;
pub mod hash;
mod inode;
mod inode_fields;
mod labels;
mod locate;
mod make;
mod map;
mod overrule;
mod place;
mod placement;
mod remark;
mod role;
mod space;
pub mod xattr;

pub use caution::{Doubt, Upkeep};
pub use customs::{Customs, DirSizes};
pub use detect::{
    Addr7, Evidence, Hints, dialects as dialect_names, names as format_names, probe_again,
};
pub use directory::{DirCodec, Entry};
pub use inode::{FileType, Inode, InodeCodec};
pub use labels::places as label_places;
pub use locate::{Found, Reach, locate, unrecognised};
pub use make::{PRESETS, Recipe, make};
pub use map::{Fault, Pointer, WHOLE_FILE};
pub use overrule::fits_better;
pub use place::{Place, Shape, Spot};
pub use placement::Placement;
pub use remark::Remark;
pub use role::Role;
pub use space::{Cleanliness, FreeSpace, ListFault, Usage, Verdict};

use crate::base::{Result, refuse};
use crate::disk::{Image, Offset, SECTOR};
use crate::layout::{Block, Ino, Layout, Order, Record, Slot};
use std::ops::Range;

#[derive(Clone, Default)]
pub enum Family {
    Classic(Box<classic::Classic>),
    Ffs(Box<ffs::Ffs>),
    /// No file system was recognised; there are only bytes.
    #[default]
    Raw,
}

#[derive(Clone, Default)]
pub struct Format {
    /// The name that `--format` takes.
    pub id: &'static str,
    pub name: &'static str,
    pub family: Family,
    pub order: Order,
    /// Where the volume starts in the image.
    pub start: Offset,
    /// Bytes in a block of a file.
    pub block_size: u64,
    /// Bytes that one step of a disk address covers: the block, or on FFS the fragment.
    pub unit: u64,
    /// Units in the volume.
    pub size: u64,
    pub root: Ino,
    /// The i-numbers that have an inode.
    pub inodes: Range<u32>,
    pub sb: Layout,
    pub sb_at: Offset,
    pub inode: InodeCodec,
    pub dir: DirCodec,
    /// The first entry of an indirect block.
    pub indirect: Slot,
    pub evidence: Evidence,
    /// Set when the super-block is unusable: says where the geometry came from instead.
    pub wound: Option<String>,
    /// Set when it may be another format altogether; `--force` overrules it.
    pub doubt: Option<Doubt>,
    /// How the volume would be read if the user had not said, where that differs.
    pub rival: Option<Box<Format>>,
    pub upkeep: Vec<Upkeep>,
    pub customs: Customs,
    /// Set for a variant whose free space or names we cannot keep right; nothing overrules it.
    pub barrier: Option<String>,
}

impl Format {
    /// An image seen as plain sectors.
    pub fn raw(image: &Image) -> Format {
        let size = image.len().div_ceil(SECTOR);
        Format {
            id: "raw",
            name: "raw bytes",
            block_size: SECTOR,
            unit: SECTOR,
            size,
            ..Format::default()
        }
    }

    pub fn is_raw(&self) -> bool {
        matches!(self.family, Family::Raw)
    }

    pub fn classic(&self) -> Option<&classic::Classic> {
        if let Family::Classic(classic) = &self.family {
            Some(classic)
        } else {
            None
        }
    }

    pub fn ffs(&self) -> Option<&ffs::Ffs> {
        if let Family::Ffs(ffs) = &self.family {
            Some(ffs)
        } else {
            None
        }
    }

    /// The weightiest reason, if there is any, to think twice before a write.
    pub fn caution(&self) -> Option<String> {
        let upkeep = self.upkeep.first().map(|upkeep| upkeep.text().into());
        self.barrier
            .clone()
            .or(self.doubt.as_ref().map(Doubt::to_string))
            .or(upkeep)
    }

    /// What an inode's block count says of `units` units.
    #[inline]
    pub fn sectors(&self, units: u64) -> u64 {
        (units * self.unit) >> self.inode.sector.trailing_zeros()
    }

    /// What a disk address counts.
    pub fn unit_name(&self) -> &'static str {
        if self.unit < self.block_size {
            "fragment"
        } else {
            "block"
        }
    }

    /// Units in a whole block.
    pub fn frag(&self) -> u64 {
        self.block_size >> self.unit.trailing_zeros()
    }

    /// Addresses in an indirect block.
    pub fn nindir(&self) -> u64 {
        self.block_size >> self.indirect.width.max(1).trailing_zeros()
    }

    pub fn block_at(&self, block: Block) -> Offset {
        self.start
            .saturating_add(block.0.saturating_mul(self.unit))
            .min(1 << 62)
    }

    /// The block that holds a byte of the image, if the volume does.
    pub fn block_of(&self, at: Offset) -> Option<Block> {
        Some(Block(at.checked_sub(self.start)? / self.unit)).filter(|block| block.0 < self.size)
    }

    pub fn end(&self) -> Offset {
        self.block_at(Block(self.size))
    }

    /// Whether a file may own `units` units from `block` on.
    #[inline]
    pub fn is_data(&self, block: Block, units: u64) -> bool {
        match &self.family {
            Family::Classic(classic) => classic.data.contains(&block.0),
            Family::Ffs(ffs) => ffs.is_data(block, units),
            Family::Raw => false,
        }
    }

    /// The stretches that belong to the file system itself.
    pub fn metadata(&self) -> Vec<Range<u64>> {
        match &self.family {
            Family::Classic(classic) => vec![0..classic.data.start, classic.data.end..self.size],
            Family::Ffs(ffs) => (0..ffs.ncg)
                .map(|c| ffs.metadata(c))
                .chain([ffs.summary_area()])
                .chain(ffs.log.iter().cloned())
                .collect(),
            Family::Raw => Vec::new(),
        }
    }

    pub fn has_inode(&self, ino: Ino) -> bool {
        ino.0 > 0 && self.inodes.contains(&ino.0)
    }

    /// Where an inode lies, and how many inodes follow it without a gap, itself included.
    pub fn inode_run(&self, ino: Ino) -> (Offset, u32) {
        let len = self.inode.len();
        match &self.family {
            Family::Ffs(ffs) => {
                let group = ino.0 / ffs.ipg;
                let index = ino.0 % ffs.ipg;
                (
                    self.block_at(Block(ffs.cgstart(group) + ffs.iblkno)) + u64::from(index) * len,
                    ffs.ipg - index,
                )
            }
            _ => (
                self.block_at(Block(2)) + ino.number().saturating_sub(1) * len,
                self.inodes.end.saturating_sub(ino.0),
            ),
        }
    }

    pub fn inode_at(&self, ino: Ino) -> Offset {
        self.inode_run(ino).0
    }

    /// The inode in which a byte of the image lies.
    pub fn inode_of(&self, at: Offset) -> Option<Ino> {
        let first = Ino(self.ffs().map_or(Some(1), |ffs| {
            Some(ffs.group_of(self.block_of(at)?) * ffs.ipg)
        })?);
        let (table, count) = self.inode_run(first);
        let index = at.checked_sub(table)?.checked_div(self.inode.len())?;
        (index < count.into()).then(|| Ino(first.0 + index as u32))
    }

    pub fn read_inode(&self, image: &Image, ino: Ino) -> Result<Inode> {
        if !self.inodes.contains(&ino.0) {
            refuse!(
                "there is no inode {ino}; i-numbers run from 1 to {}",
                self.inodes.end.saturating_sub(1)
            );
        }
        let at = self.inode_at(ino);
        Ok(self
            .inode
            .decode(ino, at, &image.bytes(at, self.inode.len())?))
    }

    /// Stores an inode's fields and its check-hash. Bytes that [`Inode`] does not hold are kept.
    pub fn write_inode(&self, image: &mut Image, inode: &Inode) -> Result<()> {
        let mut bytes = image.bytes(inode.at, self.inode.len())?;
        self.inode.encode(inode, &mut bytes);
        self.inode.seal(&mut bytes);
        image.write(inode.at, &bytes)
    }

    pub fn super_block(&self, image: &Image) -> Result<Record> {
        Ok(Record {
            layout: self.sb.clone(),
            at: self.sb_at,
            bytes: image.bytes(self.sb_at, self.sb.len)?,
        })
    }

    /// The value of a field of the super-block, or 0 if this format has no such field.
    pub fn sb_get(&self, image: &Image, name: &str) -> Result<u64> {
        Ok(self
            .sb
            .slot(name)
            .get(&image.bytes(self.sb_at, self.sb.len)?))
    }

    /// Changes the super-block and keeps its check-hash right.
    pub fn edit_super<T>(&self, image: &mut Image, edit: impl FnOnce(&mut [u8]) -> T) -> Result<T> {
        let mut bytes = image.bytes(self.sb_at, self.sb.len)?;
        let result = edit(&mut bytes);
        if let Some(ffs) = self.ffs() {
            hash::seal(ffs.super_hash, &mut bytes);
        }
        image.write(self.sb_at, &bytes)?;
        Ok(result)
    }

    /// Recomputes the check-hash of the inode, group or super-block in which byte `at` lies.
    pub fn reseal(&self, image: &mut Image, at: Offset) -> Result<()> {
        let Some(ffs) = self.ffs() else { return Ok(()) };
        let group = self.block_of(at).map_or(0, |block| ffs.group_of(block));
        let inode = self.inode_of(at).map(|ino| self.inode_at(ino));
        let sealed = [
            (
                inode.unwrap_or(0),
                inode.map_or(0, |_| self.inode.len()),
                self.inode.ckhash,
            ),
            (self.sb_at, ffs.sbsize, ffs.super_hash),
            (ffs.copy_at(group), ffs.sbsize, ffs.super_hash),
            (ffs.group_at(group), ffs.cgsize, ffs.group_hash),
        ];
        let found = sealed
            .into_iter()
            .find(|&(start, len, hash)| hash.exists() && (start..start + len).contains(&at));
        let Some((start, len, hash)) = found else {
            return Ok(());
        };
        let mut bytes = image.bytes(start, len)?;
        if inode.is_some() {
            self.inode.seal(&mut bytes);
        } else {
            hash::seal(hash, &mut bytes);
        }
        image.write(start, &bytes)
    }

    /// Stores one number of a structure, and keeps the structure's check-hash right.
    pub fn put_number(
        &self,
        image: &mut Image,
        at: Offset,
        width: usize,
        value: u64,
    ) -> Result<()> {
        image.write(at, &self.order.encode(width, value))?;
        self.reseal(image, at)
    }
}
