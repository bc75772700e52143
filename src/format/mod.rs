//! What differs between the file systems.
//!
//! A [`Format`] is a choice of parts with the numbers of one volume filled in, and it is all that
//! the layers above need to know. The parts are an inode codec, a block map, a directory format, an
//! allocator and checksums, and each has a folder. [`families`] chooses among them.

mod alloc;
mod block_map;
pub mod checksum;
mod constants;
mod dir;
mod families;
mod header;
mod inode;
mod probe;
mod rules;
mod structure;

pub use alloc::placement::Placement;
pub use alloc::{Allocator, Audit, FreeSpace, ListFault, Taken, Usage, Verdict};
pub use block_map::{BadAddress, BlockMap, Depths, Pointer, WHOLE_FILE};
pub use checksum::Checksums;
pub use constants::{Constant, Constants};
pub use dir::edit::{NewEntry, Store};
pub use dir::short_records::ShortName;
pub use dir::size::DirSizes;
pub use dir::{DirFormat, Entry};
pub use families::classic::USUAL_DEMO;
pub use families::mkfs::{PRESETS, Recipe, demo_recipe, make};
pub use families::{Family, FamilyRef};
pub use inode::attribute_table;
pub use inode::codec::{InodeCodec, LinkForm, Protection};
pub use inode::mode::{ModeStyle, TWO_CLASSES};
pub use inode::xattr;
pub use inode::{FileType, Inode};
pub use probe::fit::{Effort, Fit};
pub use probe::foreign::unread_container;
pub use probe::labels::places as label_places;
pub use probe::locate::{Found, Located, Reach, locate, unrecognised};
pub use probe::orders;
pub use probe::overrule::fits_better;
pub use probe::rivals::{WorkedOut, face_value};
pub use probe::slip::{Displaced, displaced};
pub use probe::{
    Addr7, Evidence, Hints, dialects as dialect_names, names as format_names, probe, probe_again,
};
pub use rules::quirks::Quirks;
pub use rules::transaction::{LoggedCopy, Transaction, TransactionState};
pub use rules::write_guard::{Doubt, Log, WriteGuard};
pub use rules::{Cleanliness, LoggedWrite, NeededFile, Pattern, PendingLog, Rules};
pub use structure::place::{Place, Shape, Spot};
pub use structure::remark::Remark;
pub use structure::role::Role;
pub use structure::{Groups, Lead, Standing, Structure};

use crate::base::time::Seconds;
use crate::base::{Result, refuse};
use crate::disk::{Image, Offset};
use crate::layout::{Block, Ino, Layout, Order, Record};
use std::ops::Range;

/// Which system's way of writing a format a volume follows.
#[derive(Clone, Copy)]
pub struct DialectName {
    /// The name that `--dialect` takes.
    pub id: &'static str,
    pub name: &'static str,
    /// What gave it away; `None` when the user named it.
    pub sign: Option<&'static str>,
}

#[derive(Clone, Default)]
pub struct Format {
    /// The name that `--format` takes.
    pub id: &'static str,
    pub name: &'static str,
    pub family: FamilyRef,
    pub dialect: Option<DialectName>,
    pub order: Order,
    /// Where the volume starts in the image.
    pub start: Offset,
    /// Bytes in a block of a file.
    pub block_size: u64,
    /// Bytes that one step of a disk address covers: the block, or on FFS the fragment.
    pub unit: u64,
    /// Units in the volume.
    pub size: u64,
    /// The units among which files' blocks lie.
    pub data: Range<u64>,
    pub groups: Option<Groups>,
    pub root: Ino,
    /// The i-numbers that have an inode.
    pub inodes: Range<u32>,
    /// The block in which the inodes start, where they are not divided among groups.
    pub ilist: u64,
    pub sb: Layout,
    pub sb_at: Offset,
    pub inode: InodeCodec,
    pub dir: DirFormat,
    pub map: BlockMap,
    pub checksums: Checksums,
    /// Where the parts differ from those of the family's row.
    pub constants: Constants,
    /// Set when those were worked out from the disk.
    pub worked_out: Option<WorkedOut>,
    pub evidence: Evidence,
    /// Set when the super-block is unusable. The text says where the geometry came from instead.
    pub bad_superblock: Option<String>,
    /// Set when it may be another format altogether; `--force` overrules it.
    pub doubt: Option<Doubt>,
    /// How the volume would be read if the user had not said, where that differs.
    pub rival: Option<Box<Format>>,
    pub guards: Vec<WriteGuard>,
    pub quirks: Quirks,
    /// Set for a variant whose free space or names we cannot keep right; nothing overrules it.
    pub barrier: Option<String>,
}

impl Format {
    /// A volume without fragments or groups, which ends with its `data`. Its parts are still to be chosen.
    fn of_blocks(
        start: Offset,
        order: Order,
        block_size: u64,
        ilist: u64,
        data: Range<u64>,
    ) -> Format {
        Format {
            start,
            order,
            block_size,
            unit: block_size,
            size: data.end,
            ilist,
            data,
            ..Format::default()
        }
    }

    /// The strongest reason, if there is any, why a write could do harm.
    pub fn write_warning(&self) -> Option<String> {
        let guard = self.guards.first().map(|guard| guard.text.into());
        self.barrier
            .clone()
            .or(self.doubt.as_ref().map(Doubt::to_string))
            .or(guard)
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
        self.block_size >> self.map.entry.width.max(1).trailing_zeros()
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

    pub fn bytes_of(&self, blocks: Range<u64>) -> Range<Offset> {
        self.block_at(Block(blocks.start))..self.block_at(Block(blocks.end))
    }

    /// How many bytes of the volume the image lacks.
    pub fn shortfall(&self, image: &Image) -> u64 {
        if self.is_raw() {
            0
        } else {
            self.end().saturating_sub(image.len())
        }
    }

    pub fn end(&self) -> Offset {
        self.block_at(Block(self.size))
    }

    /// Whether a file may own `units` units from `block` on.
    #[inline]
    pub fn is_data(&self, block: Block, units: u64) -> bool {
        self.family.is_data(self, block, units)
    }

    /// The lowest inode that a file may have. Where inode 0 has a slot, all before the root are
    /// reserved.
    pub fn first_inode(&self) -> Ino {
        if self.inodes.start == 0 {
            self.root
        } else {
            Ino(self.inodes.start)
        }
    }

    pub fn has_inode(&self, ino: Ino) -> bool {
        ino.0 > 0 && self.inodes.contains(&ino.0)
    }

    /// Where an inode lies, and how many inodes follow it without a gap, itself included.
    pub fn inode_run(&self, ino: Ino) -> (Offset, u32) {
        let index = ino.0.saturating_sub(self.inodes.start);
        let (group, index) = self.groups.map_or((0, index), |groups| {
            (index / groups.inodes, index % groups.inodes)
        });
        let table = self.family.inode_table(self, group);
        let left = self.groups().inodes.saturating_sub(index);
        match self.inodes_before_gap() {
            None => (table + u64::from(index) * self.inode.len(), left),
            Some(inopb) => (
                table
                    + u64::from(index / inopb) * self.block_size
                    + u64::from(index % inopb) * self.inode.len(),
                left.min(inopb - index % inopb),
            ),
        }
    }

    /// The inodes in a block, if they leave bytes over at its end. No inode crosses into the next.
    #[inline]
    pub fn inodes_before_gap(&self) -> Option<u32> {
        let len = self.inode.len();
        (len > 0 && !len.is_power_of_two()).then(|| (self.block_size / len) as u32)
    }

    pub fn inode_at(&self, ino: Ino) -> Offset {
        self.inode_run(ino).0
    }

    /// The inode in which a byte of the image lies.
    pub fn inode_of(&self, at: Offset) -> Option<Ino> {
        let group = if self.groups.is_some() {
            self.family.group_at(self, at)?
        } else {
            0
        };
        let first = Ino(self.inodes.start + group * self.groups().inodes);
        let into = at.checked_sub(self.inode_at(first))?;
        let inopb = self.block_size.checked_div(self.inode.len())?;
        let slot = Some(into % self.block_size / self.inode.len()).filter(|&slot| slot < inopb)?;
        let index = into / self.block_size * inopb + slot;
        (index < self.groups().inodes.into()).then(|| Ino(first.0 + index as u32))
    }

    pub fn read_inode(&self, image: &Image, ino: Ino) -> Result<Inode> {
        if !self.inodes.contains(&ino.0) {
            refuse!(
                OutOfRange,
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
        self.inode_seal(inode.ino, &bytes).put(&mut bytes);
        image.write(inode.at, &bytes)
    }

    /// Zeroes an inode for a new use, but for its generation.
    pub fn clear_inode(&self, image: &mut Image, ino: Ino) -> Result<Inode> {
        let (codec, old) = (&self.inode, self.read_inode(image, ino)?);
        let mut bytes = vec![0; codec.layout.len];
        codec.generation.put(&mut bytes, old.generation.into());
        if let Some(extension) = &codec.extension {
            extension
                .extra_isize
                .put(&mut bytes, inode::extension::EXTRA_ISIZE);
        }
        image.write(old.at, &bytes)?;
        Ok(Inode {
            ino,
            at: old.at,
            generation: old.generation,
            style: codec.style,
            ..Inode::default()
        })
    }

    /// The same for a new file, which has the next generation and is born `now`.
    pub fn blank_inode(
        &self,
        image: &mut Image,
        ino: Ino,
        kind: FileType,
        now: Seconds,
    ) -> Result<Inode> {
        let (codec, inode) = (&self.inode, self.clear_inode(image, ino)?);
        let mut bytes = image.bytes(inode.at, codec.len())?;
        codec.generation.add(&mut bytes, 1);
        codec.born.put(&mut bytes, codec.clock.count(now) as u64);
        image.write(inode.at, &bytes)?;
        let generation = codec.generation.get(&bytes) as u32;
        Ok(Inode {
            kind,
            generation,
            atime: now,
            mtime: now,
            ctime: now,
            ..inode
        })
    }

    /// Whether an inode is kept for the volume's own use, and so needs no name.
    pub fn is_reserved(&self, ino: Ino) -> bool {
        self.quirks.reserved.contains(&ino.0) && ino != self.root
            || self.quirks.own_files.contains(&ino)
    }

    pub fn super_block(&self, image: &Image) -> Result<Record> {
        Ok(Record {
            layout: self.sb.clone(),
            at: self.sb_at,
            bytes: image.bytes(self.sb_at, self.sb.len)?,
        })
    }

    /// The bytes from which the format was worked out. When they change, it must be worked out again.
    pub fn basis(&self, image: &Image) -> Option<Vec<u8>> {
        let mut bytes = image.bytes(self.sb_at, self.sb.len).ok()?;
        for watched in self.family.watched(self) {
            bytes.extend(
                image
                    .bytes(watched.start, watched.end - watched.start)
                    .unwrap_or_default(),
            );
        }
        Some(bytes)
    }

    /// The value of a field of the super-block, or 0 if this format has no such field.
    pub fn sb_get(&self, image: &Image, name: &str) -> Result<u64> {
        Ok(self
            .sb
            .optional(name)
            .get(&image.bytes(self.sb_at, self.sb.len)?))
    }

    /// Changes the super-block and keeps its check-hash right.
    pub fn edit_super<T>(&self, image: &mut Image, edit: impl FnOnce(&mut [u8]) -> T) -> Result<T> {
        let mut bytes = image.bytes(self.sb_at, self.sb.len)?;
        let result = edit(&mut bytes);
        self.super_seal().put(&mut bytes);
        image.write(self.sb_at, &bytes)?;
        Ok(result)
    }

    /// Stores one number of a structure, and keeps the structure's check-hash right.
    pub fn put_number(
        &self,
        image: &mut Image,
        at: Offset,
        width: usize,
        value: u64,
    ) -> Result<()> {
        let ino = self.inode.extension.and_then(|_| self.inode_of(at));
        let fields = &self.inode.layout.fields;
        if let Some(base) = ino.map(|ino| self.inode_at(ino))
            && let Some(field) = fields
                .iter()
                .find(|field| (base + field.at as u64, field.width) == (at, width))
        {
            let high = self.inode.layout.high_slot(field);
            image.write(
                base + high.at as u64,
                &self
                    .order
                    .encode(high.width, value.unbounded_shr(8 * width as u32)),
            )?;
        }
        self.store(image, at, &self.order.encode(width, value))
    }
}
