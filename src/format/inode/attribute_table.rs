//! Linux's extended attributes, and the contents that a small file keeps in its inode.
//!
//! A table of entries grows from the start of its room, and the values grow back from the end. There
//! may be one table in the spare bytes of the inode, and one in a block. Inodes with the same
//! attributes share that block, which counts its users.

use super::{Inode, flags};
use crate::base::{Result, damage, refuse};
use crate::disk::{Image, Offset};
use crate::format::{Format, Shape};
use crate::layout::FieldKind::{Bytes, Choice, Hex, Number, Text};
use crate::layout::{Block, Field, FieldKind, Ino, Slot};
use std::ops::Range;

const MAGIC: u64 = 0xea02_0000;
const H_MAGIC: Slot = Slot::little(0, 4);
pub const H_REFCOUNT: Slot = Slot::little(4, 4);
const H_BLOCKS: Slot = Slot::little(8, 4);
const H_HASH: Slot = Slot::little(12, 4);
pub const H_CHECKSUM: Slot = Slot::little(16, 4);
const HEADER: usize = 32;
const E_VALUE_OFFS: Slot = Slot::little(2, 2);
const E_VALUE_INUM: Slot = Slot::little(4, 4);
const E_VALUE_SIZE: Slot = Slot::little(8, 4);
const E_HASH: Slot = Slot::little(12, 4);
const E_NAME: usize = 16;

/// An entry stores a number in place of the start of its name.
const PREFIXES: &[(u64, &str)] = &[
    (1, "user."),
    (2, "system.posix_acl_access"),
    (3, "system.posix_acl_default"),
    (4, "trusted."),
    (6, "security."),
    (7, "system."),
    (8, "system.richacl"),
    (9, "encryption."),
];
const INLINE_DATA: &[u8] = b"system.data";

/// An attribute as it is stored.
#[derive(Clone)]
pub struct Stored {
    prefix: u8,
    suffix: Vec<u8>,
    pub value: Vec<u8>,
    /// The inode that holds the value, if it is too large for the table.
    pub holder: Option<Ino>,
    /// Where the value and the stored part of the name lie in the image.
    pub value_at: Offset,
    pub name_at: Range<Offset>,
}

impl Stored {
    pub fn new(name: &[u8], value: &[u8]) -> Result<Stored> {
        let settable = PREFIXES
            .iter()
            .filter(|(prefix, _)| matches!(prefix, 1 | 4 | 6));
        let mut split = settable
            .filter_map(|(n, prefix)| Some((*n as u8, name.strip_prefix(prefix.as_bytes())?)));
        let Some((prefix, suffix)) = split.find(|(_, suffix)| (1..=255).contains(&suffix.len()))
        else {
            refuse!(
                Unsupported,
                "inumber sets only attributes called user.NAME, trusted.NAME or security.NAME, with a NAME of 1 to 255 bytes"
            );
        };
        Ok(Stored {
            prefix,
            suffix: suffix.into(),
            value: value.into(),
            holder: None,
            value_at: 0,
            name_at: 0..0,
        })
    }

    pub fn name(&self) -> Vec<u8> {
        let prefix = PREFIXES.iter().find(|(n, _)| *n == u64::from(self.prefix));
        [
            prefix.map_or("", |(_, prefix)| prefix).as_bytes(),
            &self.suffix,
        ]
        .concat()
    }

    /// Whether it is the rest of a small file's contents, which Linux does not list.
    pub fn is_contents(&self) -> bool {
        self.name() == INLINE_DATA
    }

    /// The value as getxattr(2) gives it. On the disk, an ACL omits the ids that mean nothing.
    pub fn shown_value(&self) -> Vec<u8> {
        let Some(mut rest) = self
            .value
            .strip_prefix(&[1, 0, 0, 0])
            .filter(|_| matches!(self.prefix, 2 | 3))
        else {
            return self.value.clone();
        };
        let mut acl = vec![2, 0, 0, 0];
        while let Some(entry) = rest.split_off(..if matches!(rest, [2 | 8, ..]) { 8 } else { 4 }) {
            acl.extend(entry.iter().chain(&[0xff; 4]).take(8));
        }
        acl
    }

    /// Some machines have taken the bytes of the name as signed.
    fn hash(&self, signed: bool) -> u64 {
        let widen = |&byte: &u8| {
            if signed {
                byte as i8 as u32
            } else {
                byte.into()
            }
        };
        let name = self
            .suffix
            .iter()
            .fold(0u32, |hash, byte| hash.rotate_left(5) ^ widen(byte));
        let words = self
            .value
            .chunks(4)
            .map(|word| Slot::little(0, word.len()).get(word) as u32);
        words
            .fold(name, |hash, word| hash.rotate_left(16) ^ word)
            .into()
    }
}

/// Where a table's entries start in its inode or block, and from where its values' offsets count.
#[derive(Clone, Copy)]
pub struct Table {
    entries: usize,
    origin: usize,
}

impl Table {
    pub fn in_block(block: &[u8]) -> Option<Table> {
        let table = Table {
            entries: HEADER,
            origin: 0,
        };
        (H_MAGIC.get(block) == MAGIC && H_BLOCKS.get(block) == 1).then_some(table)
    }

    /// Where each entry starts, and where its value lies. The last is None if it is malformed.
    fn places(self, bytes: &[u8]) -> Vec<Option<(usize, Range<usize>)>> {
        let (mut places, mut at) = (Vec::new(), self.entries);
        while let Some(entry) = bytes
            .get(at..)
            .filter(|entry| Slot::little(0, 4).get(entry) != 0)
        {
            let next = at + (E_NAME + usize::from(entry[0])).next_multiple_of(4);
            let len = if E_VALUE_INUM.get(entry) == 0 {
                E_VALUE_SIZE.get(entry) as usize
            } else {
                0
            };
            let start = if len == 0 {
                next
            } else {
                self.origin + E_VALUE_OFFS.get(entry) as usize
            };
            let fits = start >= next && start.saturating_add(len) <= bytes.len();
            places.push(fits.then(|| (at, start..start + len)));
            at = if fits { next } else { bytes.len() };
        }
        places
    }

    /// Adds the attributes in `bytes`, which lie at byte `base`. Tells whether all are sound.
    fn read(self, bytes: &[u8], base: Offset, found: &mut Vec<Stored>) -> bool {
        self.places(bytes).into_iter().all(|place| {
            let Some((at, value)) = place else {
                return false;
            };
            let (entry, name) = (
                &bytes[at..],
                at + E_NAME..at + E_NAME + usize::from(bytes[at]),
            );
            let stored = Stored {
                prefix: entry[1],
                suffix: bytes[name.clone()].into(),
                holder: Some(Ino(E_VALUE_INUM.get(entry) as u32)).filter(|ino| ino.0 != 0),
                value_at: base + value.start as u64,
                name_at: base + name.start as u64..base + name.end as u64,
                value: bytes[value].into(),
            };
            let hashes = [0, stored.hash(false), stored.hash(true)];
            let is_sound = stored.holder.is_some() || hashes.contains(&E_HASH.get(entry));
            found.push(stored);
            is_sound
        })
    }

    #[rustfmt::skip]
    pub fn fields(self, bytes: &[u8]) -> Vec<Field> {
        let magic = Field::new("h_magic", 4, Hex, "0xea020000 marks a table of extended attributes.");
        let mut fields = match self.origin {
            0 => vec![
                magic.at(0),
                Field::new("h_refcount", 4, Number, "How many inodes share this block."),
                Field::new("h_blocks", 4, Number, "The length of the table in blocks, which is always 1.").most(1),
                Field::new("h_hash", 4, Hex, "A hash of the entries' hashes, by which Linux finds a block to share."),
                Field::new("h_checksum", 4, Hex, "With metadata_csum, a CRC-32C of this block and its number."),
            ],
            origin => vec![magic.at(origin - 4)],
        };
        let (mut values, mut end) = (Vec::new(), self.entries);
        for (n, (at, value)) in (0..).zip(self.places(bytes).into_iter().flatten()) {
            let entry = [
                Field::new("e_name_len", 1, Number, "The length of the name, without its prefix.").at(at),
                Field::new("e_name_index", 1, Choice(PREFIXES), "The prefix of the name, as a number."),
                Field::new("e_value_offs", 2, Number, "Where the value starts."),
                Field::new("e_value_inum", 4, FieldKind::Ino, "The inode that holds a large value, or 0."),
                Field::new("e_value_size", 4, Number, "The length of the value."),
                Field::new("e_hash", 4, Hex, "A hash of the name and the value."),
                Field::new("e_name", bytes[at].into(), Text, "The name, without its prefix."),
            ];
            end = at + E_NAME + usize::from(bytes[at]);
            fields.extend(entry.map(|field| field.from(n)));
            values.push(Field::new("e_value", value.len(), Bytes, "The attribute's value.").at(value.start).from(n));
        }
        values.sort_by_key(|value| value.at);
        values.retain(|value| value.at >= end && { end = value.end(); true });
        [fields, values].concat()
    }
}

impl Format {
    pub fn table_in_inode(&self, bytes: &[u8]) -> Option<Table> {
        let end = self.inode.extension?.fields_end(bytes);
        let table = Table {
            entries: end + 4,
            origin: end + 4,
        };
        (end > super::extension::BASE_LEN && H_MAGIC.after(end).get(bytes) == MAGIC)
            .then_some(table)
    }

    /// An inode's attributes. For the table in the inode and for that in its block, it also tells
    /// whether the table is sound.
    pub fn stored_attributes(&self, image: &Image, inode: &Inode) -> (Vec<Stored>, [bool; 2]) {
        let mut found = Vec::new();
        let bytes = image.bytes(inode.at, self.inode.len()).unwrap_or_default();
        let own = self
            .table_in_inode(&bytes)
            .is_none_or(|table| table.read(&bytes, inode.at, &mut found));
        let (block, at) = (inode.extb[0], self.block_at(inode.extb[0]));
        let shared = block == Block::HOLE
            || self.is_data(block, 1) && {
                let bytes = image.bytes(at, self.block_size).unwrap_or_default();
                Table::in_block(&bytes).is_some_and(|table| table.read(&bytes, at, &mut found))
            };
        (found, [own, shared])
    }

    /// Where the contents lie that an inode holds itself, in order.
    pub fn inline_parts(&self, image: &Image, inode: &Inode) -> Vec<Range<Offset>> {
        let field = self.inode.address_bytes();
        let mut parts = Vec::new();
        if self.inode.is_inline(inode) {
            parts.push(inode.at + field.start as u64..inode.at + field.end as u64);
        }
        if self.inode.has_flag(inode, flags::INLINE) {
            let rest = self
                .stored_attributes(image, inode)
                .0
                .into_iter()
                .find(Stored::is_contents);
            parts.extend(rest.map(|rest| rest.value_at..rest.value_at + rest.value.len() as u64));
        }
        parts
    }

    /// Replaces all of an inode's attributes with these, which go in a block of its own. Returns the block
    /// that it had before, which it has still to [leave](Format::leave_attribute_block).
    pub fn store_attributes(
        &self,
        image: &mut Image,
        inode: &mut Inode,
        mut all: Vec<Stored>,
    ) -> Result<Option<Block>> {
        let (old, is_sound) = self.stored_attributes(image, inode);
        if is_sound != [true; 2] {
            damage!(
                "the attributes of inode {} are damaged; `check` says more",
                inode.ino
            );
        } else if old.iter().any(|old| old.holder.is_some()) || all.iter().any(Stored::is_contents)
        {
            refuse!(
                Unsupported,
                "inode {} has inline data, or an attribute in an inode of its own, and inumber does not change those",
                inode.ino
            );
        }
        all.sort_by_key(|it| (it.prefix, it.suffix.len(), it.suffix.clone()));
        let table = self.encode_table(&all)?;
        let old = Some(std::mem::take(&mut inode.extb[0])).filter(|&block| block != Block::HOLE);
        inode.blocks = inode
            .blocks
            .saturating_sub(self.sectors(old.is_some().into()));
        if !all.is_empty() {
            let block = self.alloc(image, self.allocator().home_of(inode.ino), 1)?;
            (inode.extb[0], inode.blocks) = (block, inode.blocks + self.sectors(1));
            image.write(self.block_at(block), &table)?;
            self.reseal_block(image, inode, Shape::Attributes, block)?;
            image.milestone(format_args!("block {block} is filled with the attributes"));
        }
        let bytes = image.bytes(inode.at, self.inode.len())?;
        if let Some(own) = self.table_in_inode(&bytes) {
            self.store(
                image,
                inode.at + own.origin as u64 - 4,
                &vec![0; bytes.len() + 4 - own.origin],
            )?;
        }
        Ok(old)
    }

    /// The last inode to leave a block of attributes frees it.
    pub fn leave_attribute_block(&self, image: &mut Image, block: Block) -> Result<()> {
        let users = self.change_number(image, self.block_at(block), H_REFCOUNT, |users| {
            users.saturating_sub(1)
        })?;
        if users <= 1 {
            self.free(image, block, 1)?;
        }
        Ok(())
    }

    fn encode_table(&self, all: &[Stored]) -> Result<Vec<u8>> {
        let mut block = vec![0; self.block_size as usize];
        let (mut at, mut values, mut hash) = (HEADER, block.len(), 0u32);
        for stored in all {
            let next = at + (E_NAME + stored.suffix.len()).next_multiple_of(4);
            let start = values.checked_sub(stored.value.len().next_multiple_of(4));
            let Some(start) = start.filter(|&start| start >= next + 4) else {
                refuse!(
                    NoSpace,
                    "a file's attributes must fit in one block of {} bytes",
                    self.block_size
                );
            };
            values = start;
            block[values..][..stored.value.len()].copy_from_slice(&stored.value);
            let entry = &mut block[at..next];
            (entry[0], entry[1]) = (stored.suffix.len() as u8, stored.prefix);
            E_VALUE_OFFS.put(entry, values as u64);
            E_VALUE_SIZE.put(entry, stored.value.len() as u64);
            E_HASH.put(entry, stored.hash(false));
            entry[E_NAME..][..stored.suffix.len()].copy_from_slice(&stored.suffix);
            (at, hash) = (next, hash.rotate_left(16) ^ stored.hash(false) as u32);
        }
        for (slot, value) in [
            (H_MAGIC, MAGIC),
            (H_REFCOUNT, 1),
            (H_BLOCKS, 1),
            (H_HASH, hash.into()),
        ] {
            slot.put(&mut block, value);
        }
        Ok(block)
    }
}
