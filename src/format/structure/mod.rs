//! Where a family's structures lie, what their fields are, and where those lead.

pub mod place;
pub mod remark;
pub mod role;

use super::checksum::Seal;
use super::{Format, FreeSpace, Place, Remark, Role, Shape};
use crate::base::{Result, refuse};
use crate::disk::{Image, Offset};
use crate::layout::{Block, Cell, Field, Ino, Layout, Record};
use std::ops::Range;

/// The shape of a volume that is cut into groups, each with inodes and maps of its own.
#[derive(Clone, Copy)]
pub struct Groups {
    pub count: u32,
    /// Inodes and units in each.
    pub inodes: u32,
    pub units: u64,
    /// The unit with which the first starts.
    pub first: u64,
}

/// Where Enter on a field goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lead {
    Inode(Ino),
    /// A block, as whatever it is known to be.
    Block(Block),
    /// A block taken for a structure, at the first element of one of its arrays.
    Link(Block, Shape, &'static str),
    /// A group's own block, or its copy of the super-block.
    Group {
        index: u64,
        copy: bool,
    },
    /// An array of the same structure.
    Part(&'static str),
    /// Nowhere, for this reason.
    End(&'static str),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// Among the first, in this place.
    Leading(usize),
    Usual,
    /// Spare, obsolete, or meant only for a mounted volume.
    Unused,
}

pub trait Structure {
    /// The blocks that each fixed part of the volume takes.
    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let first = (format.sb_at - format.start) / format.unit;
        vec![
            (Role::Boot, 0..first),
            (Role::Super, first..format.ilist),
            (Role::Inodes, format.ilist..format.data.start),
            (Role::Maps, format.data.end..format.size),
        ]
    }

    /// Where the inodes of a group start. A volume without groups is one group.
    fn inode_table(&self, format: &Format, _group: u32) -> Offset {
        format.block_at(Block(format.ilist))
    }

    /// The group whose own structure holds a byte.
    fn group_at(&self, format: &Format, at: Offset) -> Option<u32> {
        Some(format.group_of(format.block_of(at)?))
    }

    /// What the system calls a group.
    fn group_noun(&self) -> &'static str {
        Shape::Group.name()
    }

    /// The stretches that belong to the file system itself.
    fn metadata(&self, format: &Format) -> Vec<Range<u64>> {
        vec![0..format.data.start, format.data.end..format.size]
    }

    /// Whether a file may own `units` units from `block` on.
    fn is_data(&self, format: &Format, block: Block, _units: u64) -> bool {
        format.data.contains(&block.0)
    }

    /// How many of a group's inodes have ever been written, if the group says.
    fn inodes_initialised(&self, format: &Format, _image: &Image, _group: u32) -> Option<u32> {
        Some(format.groups().inodes)
    }

    /// The same where it does not, given that names lead to its first `named` inodes.
    fn inodes_inferred(&self, _format: &Format, _image: &Image, _group: u32, named: u32) -> u32 {
        named
    }

    /// The fixed structure in which a byte lies, the primary super-block and the inodes aside.
    fn structure_at(&self, _format: &Format, _at: Offset) -> Option<Place> {
        None
    }

    /// The structures that a word of their own names, as `sb` names the super-block.
    fn landmarks(&self, _format: &Format) -> Vec<(&'static str, Place)> {
        Vec::new()
    }

    /// A group's own block, or its copy of the super-block.
    fn group_place(&self, _group: u32, _copy: bool) -> Option<Place> {
        None
    }

    /// How long one of the family's own structures is, when a block of `len` bytes is taken for it.
    fn length_of(&self, _shape: Shape, _len: u64) -> Option<u64> {
        None
    }

    /// The fields of one of the family's own structures.
    fn layout(&self, _format: &Format, _place: &Place, _bytes: &[u8]) -> Layout {
        Layout::default()
    }

    /// The checksum of one of the family's own structures.
    fn seal(&self, format: &Format, place: &Place, _bytes: &[u8]) -> Seal {
        if place.shape == Shape::Group {
            format.checksums.group.into()
        } else {
            Seal::default()
        }
    }

    /// Where a field leads, if its kind alone does not say.
    fn lead(&self, _format: &Format, _place: &Place, _cell: &Cell, _value: u64) -> Option<Lead> {
        None
    }

    /// What a value means, if its kind alone does not say.
    fn remark(
        &self,
        _format: &Format,
        _place: &Place,
        _record: &Record,
        _cell: &Cell,
    ) -> Option<Remark> {
        None
    }

    /// Where a field of the super-block stands in a list that puts the useful ones first.
    fn standing(&self, _format: &Format, _field: &Field) -> Standing {
        Standing::Usual
    }

    /// What a structure is for, if the usual sentence does not fit.
    fn purpose(&self, _shape: Shape) -> Option<&'static str> {
        None
    }

    /// How the place of one of the family's own structures is worked out.
    fn arithmetic(&self, _format: &Format, _place: &Place) -> Vec<String> {
        Vec::new()
    }

    /// How the place of an inode follows from its number.
    fn inode_arithmetic(&self, format: &Format, ino: Ino) -> Vec<String> {
        let (n, len, first) = (
            ino.number(),
            format.inode.len(),
            u64::from(format.inodes.start),
        );
        let per_block = format.block_size / len;
        let table = (self.inode_table(format, 0) - format.start) / format.block_size;
        let lead = table * per_block - first;
        let (sum, within) = (n + lead, (n + lead) % per_block * len);
        vec![
            format!(
                "inode {n} is in block ({n} + {lead}) / {per_block} = {}, at byte {within}",
                sum / per_block
            ),
            format!(
                "the i-list starts in block {table} with inode {first}, {per_block} inodes a block; \
                 ({sum} mod {per_block}) × {len} = {within}"
            ),
        ]
    }

    /// The bytes in which the volume describes itself, inodes and directories aside. A pending log
    /// holds names, and is included if `with_log`.
    fn metadata_bytes(
        &self,
        format: &Format,
        _image: &Image,
        _space: &FreeSpace,
        _with_log: bool,
    ) -> Vec<Range<Offset>> {
        let maps = self
            .regions(format)
            .into_iter()
            .filter(|(role, _)| matches!(role, Role::Maps | Role::Bitmaps));
        maps.map(|(_, blocks)| format.bytes_of(blocks))
            .chain(format.sb.named_bytes(format.sb_at))
            .collect()
    }
}

impl Format {
    pub fn groups(&self) -> Groups {
        self.groups.unwrap_or(Groups {
            count: 1,
            inodes: self.inodes.len() as u32,
            units: u64::MAX,
            first: 0,
        })
    }

    pub fn group_of(&self, block: Block) -> u32 {
        (block.0.saturating_sub(self.groups().first) / self.groups().units) as u32
    }

    /// The group to which a place belongs.
    pub fn group_index(&self, place: &Place) -> u32 {
        let around = || Some(self.group_of(self.block_of(place.at)?));
        self.family
            .group_at(self, place.at)
            .or_else(around)
            .unwrap_or(0)
    }

    /// The place of a cylinder group's block, or of its copy of the super-block.
    pub fn group_place(&self, group: u64, copy: bool) -> Result<Place> {
        let last = self.groups().count - 1;
        match self.family.group_place(group.min(last.into()) as u32, copy) {
            None if self.groups.is_some() => {
                refuse!(NotFound, "group {group} has no copy of the super-block")
            }
            None => refuse!(Unsupported, "{} has no cylinder groups", self.name),
            Some(_) if group > last.into() => {
                refuse!(
                    OutOfRange,
                    "there is no group {group}; they run from 0 to {last}"
                )
            }
            Some(place) => Ok(place),
        }
    }

    pub fn landmark(&self, word: &str) -> Option<Place> {
        let mut landmarks = self.family.landmarks(self).into_iter();
        landmarks
            .find(|(name, _)| *name == word)
            .map(|(_, place)| place)
    }

    pub fn super_place(&self) -> Place {
        Place::new(Shape::Super, self.sb_at, self.sb.len as u64)
    }

    pub(super) fn is_bad_superblock(&self, place: &Place) -> bool {
        place.at == self.sb_at && self.bad_superblock.is_some()
    }

    pub fn inode_place(&self, ino: Ino) -> Place {
        Place {
            owner: Some(ino),
            ..Place::new(Shape::Inode, self.inode_at(ino), self.inode.len())
        }
    }

    pub fn block_place(&self, shape: Shape, block: Block) -> Place {
        Place::new(shape, self.block_at(block), self.unit)
    }

    /// The structure with a fixed place in which a byte lies.
    pub fn structure_at(&self, at: Offset) -> Option<Place> {
        let sb = Some(self.super_place()).filter(|place| place.range().contains(&at));
        sb.or_else(|| Some(self.inode_place(self.inode_of(at)?)))
            .or_else(|| self.family.structure_at(self, at))
    }
}
