//! An index over a directory's records: Linux's htree.
//!
//! The names are sorted into leaf blocks by their hashes. The index says which leaf has which hashes.
//! It hides where a plain reader does not look: its root in the slack of "..", and each interior node
//! in one unused record. So every reader here lists an indexed directory as a plain one, and only a
//! new name has to go to the right leaf.

use super::DirFormat;
use super::hash::Algorithm;
use crate::base::Result;
use crate::disk::Image;
use crate::format::inode::flags::{CASEFOLD, INDEXED};
use crate::format::{Format, Inode, Shape};
use crate::layout::FieldKind::{Choice, Hex, Number};
use crate::layout::{Field, Layout, Lbn, Order, Slot};
use std::collections::BTreeSet;

const HASH_VERSION: Slot = Slot::little(28, 1);
const INFO_LENGTH: Slot = Slot::little(29, 1);
const INDIRECT_LEVELS: Slot = Slot::little(30, 1);
/// Where the table starts in the root, and in an interior node.
const ROOT_TABLE: usize = 32;
const NODE_TABLE: usize = 8;
/// The bytes of a row of the table. The first row has these two numbers in place of a hash.
pub const ROW: usize = 8;
pub const LIMIT: Slot = Slot::little(0, 2);
pub const COUNT: Slot = Slot::little(2, 2);
const ALGORITHMS: [Algorithm; 3] = [Algorithm::Legacy, Algorithm::HalfMd4, Algorithm::Tea];

/// Why an index cannot be followed, as the end of the sentence "its index ...".
type Flaw = &'static str;

impl DirFormat {
    /// Where a block's table starts, if it has the form of the root or of an interior node.
    pub fn index_table(&self, block: &[u8]) -> Option<usize> {
        let len = |at: usize| self.length(block.get(at..).unwrap_or_default());
        if self.index.is_none() || block.len() != self.chunk {
            None
        } else if len(0) == 12 && len(12) == self.chunk - 12 && INFO_LENGTH.get(block) == 8 {
            Some(ROOT_TABLE)
        } else {
            let is_node = self.ino.get(block) == 0 && len(0) == self.chunk;
            (is_node && LIMIT.after(NODE_TABLE).get(block) > 0).then_some(NODE_TABLE)
        }
    }

    /// The least hash and the block of each row.
    fn index_rows(&self, block: &[u8], table: usize) -> Result<Vec<(u32, Lbn)>, Flaw> {
        let room = (self.chunk - table) / ROW - usize::from(self.tail > 0);
        let count = COUNT.after(table).get(block) as usize;
        if self.index_table(block) != Some(table) {
            return Err("has a node that is not one");
        } else if LIMIT.after(table).get(block) != room as u64 || !(1..=room).contains(&count) {
            return Err("has a node with an impossible count or limit");
        }
        let row = |(n, row): (usize, &[u8])| {
            let [hash, lbn] = [0, 4].map(|at| Slot::little(at, 4).get(row));
            (if n == 0 { 0 } else { hash as u32 }, lbn & 0x0fff_ffff)
        };
        let rows: Vec<_> = block[table..]
            .chunks(ROW)
            .take(count)
            .enumerate()
            .map(row)
            .collect();
        match rows.is_sorted_by_key(|(hash, _)| *hash) {
            true => Ok(rows),
            false => Err("has hashes that are out of order"),
        }
    }

    #[rustfmt::skip]
    pub(super) fn index_fields(&self, block: &[u8]) -> Vec<Field> {
        let Some(table) = self.index_table(block) else { return Vec::new() };
        let mut fields = vec![
            Field::new("hash_version", 1, Choice(&[(0, "legacy"), (1, "half_md4"), (2, "tea")]), "The hash by which the index sorts the names.").at(HASH_VERSION.at),
            Field::new("info_length", 1, Number, "The length of this header, which is 8."),
            Field::new("indirect_levels", 1, Number, "How many levels of interior nodes lie between this root and the leaves.").most(2),
        ];
        fields.retain(|_| table == ROOT_TABLE);
        fields.extend([
            Field::new("limit", 2, Number, "How many rows this node of the index has room for.").at(table),
            Field::new("count", 2, Number, "How many rows are in use."),
        ]);
        for n in 0..COUNT.after(table).get(block).min(((self.chunk - table) / ROW) as u64 - u64::from(self.tail > 0)) {
            fields.extend((n > 0).then(|| Field::new("hash", 4, Hex, "The least hash of the names in the block beside it.").from(n)));
            fields.push(Field::new("leaf", 4, Number, "A block of this directory, counted from its first: a leaf, or the next level of the index.").from(n));
        }
        let placed = Layout::pack("", Order::Little, 1, self.chunk, fields).fields;
        placed.into_iter().filter(|field| !field.is_padding()).collect()
    }
}

/// An index whose root has been read.
struct Index<'a> {
    format: &'a Format,
    image: &'a Image,
    dir: &'a Inode,
    /// None where the hash is of a case-folded name, which we do not compute.
    algorithm: Option<Algorithm>,
    levels: u64,
    rows: Vec<(u32, Lbn)>,
}

impl<'a> Index<'a> {
    fn open(format: &'a Format, image: &'a Image, dir: &'a Inode) -> Result<Index<'a>, Flaw> {
        let mut index = Index {
            format,
            image,
            dir,
            algorithm: None,
            levels: 0,
            rows: Vec::new(),
        };
        let root = index.block(0)?;
        index.rows = format.dir.index_rows(&root, ROOT_TABLE)?;
        index.levels = INDIRECT_LEVELS.get(&root);
        if index.levels > 2 || Slot::little(24, 4).get(&root) != 0 {
            return Err("has an impossible header");
        }
        if dir.flags & CASEFOLD == 0 {
            let algorithm = ALGORITHMS.get(HASH_VERSION.get(&root) as usize);
            index.algorithm = Some(*algorithm.ok_or("names a hash that does not exist")?);
        }
        Ok(index)
    }

    fn block(&self, lbn: Lbn) -> Result<Vec<u8>, Flaw> {
        let Index { format, image, .. } = *self;
        let pointer = format.data_pointer(image, self.dir, lbn).ok().flatten();
        pointer
            .filter(|_| lbn < self.dir.size / format.block_size)
            .and_then(|pointer| {
                image
                    .bytes(format.block_at(pointer.block), format.block_size)
                    .ok()
            })
            .ok_or("names a block that the directory does not have")
    }

    fn rows_in(&self, lbn: Lbn) -> Result<Vec<(u32, Lbn)>, Flaw> {
        self.format.dir.index_rows(&self.block(lbn)?, NODE_TABLE)
    }

    fn hash(&self, name: &[u8]) -> Option<u32> {
        Some(self.format.dir.index?.hash(self.algorithm?, name))
    }

    /// Follows every row to its leaf, and tests the names there.
    fn verify(&self) -> Result<(), Flaw> {
        let (mut rows, mut seen) = (self.rows.clone(), BTreeSet::from([0]));
        for level in 0..=self.levels {
            if !rows.iter().all(|(_, lbn)| seen.insert(*lbn)) {
                return Err("names a block twice");
            }
            for (least, lbn) in if level < self.levels {
                std::mem::take(&mut rows)
            } else {
                Vec::new()
            } {
                let below = self.rows_in(lbn)?.into_iter();
                rows.extend(below.map(|(hash, lbn)| (hash.max(least), lbn)));
            }
        }
        if (seen.len() as u64) < self.dir.size / self.format.block_size {
            return Err("leaves out a block of the directory");
        }
        let codec = self.format.dir_format(self.dir);
        for (n, &(least, lbn)) in rows.iter().enumerate() {
            let hashes = least & !1..=rows.get(n + 1).map_or(u32::MAX, |next| next.0);
            let mut in_place = true;
            codec.entries(&self.block(lbn)?, |entry| {
                let hash = entry.is_live().then(|| self.hash(entry.name)).flatten();
                in_place &= hash.is_none_or(|hash| hashes.contains(&hash));
            });
            if !in_place {
                return Err(
                    "leads to the wrong leaf for a name, so Linux lists that name but cannot open it",
                );
            }
        }
        Ok(())
    }
}

impl Format {
    pub fn is_indexed(&self, dir: &Inode) -> bool {
        self.dir.index.is_some() && dir.flags & INDEXED != 0
    }

    /// What is wrong with a directory's index, if anything is.
    pub fn index_flaw(&self, image: &Image, dir: &Inode) -> Option<Flaw> {
        Index::open(self, image, dir)
            .and_then(|index| index.verify())
            .err()
    }

    /// The block of an indexed directory in which a name belongs, if the index can be followed.
    pub fn leaf_for(&self, image: &Image, dir: &Inode, name: &[u8]) -> Option<Lbn> {
        let index = Index::open(self, image, dir).ok()?;
        let hash = index.hash(name)?;
        let below = |rows: &[(u32, Lbn)]| rows[rows.partition_point(|row| row.0 <= hash) - 1].1;
        (0..index.levels)
            .try_fold(below(&index.rows), |lbn, _| {
                Some(below(&index.rows_in(lbn).ok()?))
            })
            .filter(|&lbn| lbn > 0)
    }

    /// Makes a directory a plain one. Linux then searches it from the start, until `e2fsck -D` indexes
    /// it again.
    pub fn drop_index(&self, image: &mut Image, dir: &mut Inode) -> Result<()> {
        dir.flags &= !INDEXED;
        self.write_inode(image, dir)?;
        let mut nodes = Vec::new();
        self.walk_map(image, dir, 0..dir.size / self.block_size, &mut |pointer| {
            let bytes = image.bytes(self.block_at(pointer.block), self.block_size);
            if pointer.depth == 0 && pointer.fault.is_none() && !self.dir.has_tail(&bytes?) {
                nodes.push(pointer.block);
            }
            Ok(true)
        })?;
        nodes
            .into_iter()
            .try_for_each(|block| self.reseal_block(image, dir, Shape::Directory, block))
    }
}
