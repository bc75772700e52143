//! A block map as a tree of extents.
//!
//! An extent says that so many blocks of a file, from one logical block on, lie together from one
//! address on. The inode has room for a header and four entries. A file that needs more has a tree:
//! the entries of an interior node name other nodes, and those of a leaf are extents. Every node is
//! sorted by logical block, and a hole is simply a stretch that no extent covers.

use super::{BadAddress, Pointer, WHOLE_FILE};
use crate::base::{Result, damage};
use crate::disk::{Image, Offset};
use crate::format::{Format, Inode, Shape};
use crate::layout::FieldKind::{Address, Hex, Number};
use crate::layout::{Block, Field, Lbn, Slot};
use std::collections::BTreeSet;
use std::ops::Range;

pub const MAGIC: u64 = 0xf30a;
/// The bytes of a header, and of each entry after it.
pub const ENTRY: usize = 12;
/// The bytes of the root, in the inode.
pub const ROOT: usize = 60;
const MAX_DEPTH: u64 = 5;
/// A stored length above this marks an unwritten extent, whose length is the excess.
const LONGEST: u64 = 1 << 15;
/// Logical block numbers have 32 bits.
pub const MAX_BLOCKS: Lbn = 1 << 32;

const EH_MAGIC: Slot = Slot::little(0, 2);
const EH_ENTRIES: Slot = Slot::little(2, 2);
pub const EH_MAX: Slot = Slot::little(4, 2);
const EH_DEPTH: Slot = Slot::little(6, 2);
/// In both kinds of entry.
const FIRST_LBN: Slot = Slot::little(0, 4);
const EE_LEN: Slot = Slot::little(4, 2);
/// The low and the high part of the address, in a leaf and in an interior node.
const EE_START: [Slot; 2] = [Slot::little(8, 4), Slot::little(6, 2)];
const EI_LEAF: [Slot; 2] = [Slot::little(4, 4), Slot::little(8, 2)];

/// The depth of a node, if its header is possible.
pub fn depth_of(node: &[u8]) -> Option<u8> {
    let (max, depth) = (EH_MAX.get(node), EH_DEPTH.get(node));
    let is_sound = EH_MAGIC.get(node) == MAGIC
        && (1..(node.len() / ENTRY) as u64).contains(&max)
        && (u64::from(depth > 0)..=max).contains(&EH_ENTRIES.get(node))
        && depth <= MAX_DEPTH;
    is_sound.then_some(depth as u8)
}

/// The logical block with which a node starts, if it has an entry.
pub fn first_lbn(node: &[u8]) -> Option<Lbn> {
    (EH_ENTRIES.get(node) > 0).then(|| FIRST_LBN.get(node.get(ENTRY..).unwrap_or_default()))
}

/// The fields of a node that starts at byte `base` of its structure.
pub fn fields(node: &[u8], base: usize) -> Vec<Field> {
    #[rustfmt::skip]
    let mut fields = vec![
        Field::new("eh_magic", 2, Hex, "0xf30a marks a node of an extent tree.").at(base),
        Field::new("eh_entries", 2, Number, "How many entries of this node are in use.").most(EH_MAX.get(node)),
        Field::new("eh_max", 2, Number, "How many entries this node has room for.").most((node.len() / ENTRY).saturating_sub(1) as u64),
        Field::new("eh_depth", 2, Number, "How many levels lie below this node. At 0 its entries are extents; above that they name other nodes.").most(MAX_DEPTH),
        Field::new("eh_generation", 4, Number, "Linux does not use this field."),
    ];
    // One entry beyond those in use is shown, so that an extent can be added by hand.
    let count = (EH_ENTRIES.get(node) as usize + 1).min((node.len() / ENTRY).saturating_sub(1));
    for n in 0..count {
        #[rustfmt::skip]
        let entry = match EH_DEPTH.get(node) {
            0 => [
                Field::new("ee_block", 4, Number, "The first block of the file that this extent covers."),
                Field::new("ee_len", 2, Number, "How many blocks it covers. Above 32,768, the excess is the length, and the blocks are reserved but read as zeros."),
                Field::new("ee_start_hi", 2, Number, "The high 16 bits of the address."),
                Field::new("ee_start", 4, Address, "The block in which the extent starts.").also("ee_start_lo"),
            ],
            _ => [
                Field::new("ei_block", 4, Number, "The first block of the file that the node below covers."),
                Field::new("ei_leaf", 4, Address, "The block that holds the node below.").also("ei_leaf_lo"),
                Field::new("ei_leaf_hi", 2, Number, "The high 16 bits of the address."),
                Field::new("ei_unused", 2, Number, "Linux does not use this field."),
            ],
        };
        fields.extend(entry.map(|field| field.from(n as u64)));
    }
    fields
}

/// What the root holds in a file that is one written extent of `blocks` blocks, or has none; and
/// where its address lies.
pub fn single_extent(base: usize, blocks: u64) -> (Vec<(Slot, u64)>, Slot) {
    let header = [
        (EH_MAGIC, MAGIC),
        (EH_ENTRIES, blocks.min(1)),
        (EH_MAX, (ROOT / ENTRY - 1) as u64),
        (EH_DEPTH, 0),
    ];
    let entry = [(FIRST_LBN, 0), (EE_LEN, blocks), (EE_START[1], 0)];
    let entry = entry.map(|(slot, value)| (slot.after(ENTRY), value));
    let all = header
        .into_iter()
        .chain(entry.into_iter().filter(|_| blocks > 0));
    (
        all.map(|(slot, value)| (slot.after(base), value)).collect(),
        EE_START[0].after(base + ENTRY),
    )
}

/// A node of `len` bytes. At depth 0 the entries are extents, and above it nodes.
pub fn encode(len: usize, depth: u8, entries: &[Pointer]) -> Vec<u8> {
    let mut node = vec![0; len];
    EH_MAGIC.put(&mut node, MAGIC);
    EH_ENTRIES.put(&mut node, entries.len() as u64);
    EH_MAX.put(&mut node, (len / ENTRY - 1) as u64);
    EH_DEPTH.put(&mut node, depth.into());
    for (bytes, pointer) in node[ENTRY..].chunks_exact_mut(ENTRY).zip(entries) {
        let [low, high] = if depth == 0 { EE_START } else { EI_LEAF };
        FIRST_LBN.put(bytes, pointer.lbn);
        low.put(bytes, pointer.block.0);
        high.put(bytes, pointer.block.0 >> 32);
        if depth == 0 {
            EE_LEN.put(
                bytes,
                pointer.span + if pointer.unwritten { LONGEST } else { 0 },
            );
        }
    }
    node
}

impl Pointer {
    /// The part of an extent that covers `lbns`.
    pub fn part(&self, lbns: Range<Lbn>) -> Pointer {
        let skip = lbns.start - self.lbn;
        Pointer {
            block: Block(self.block.0 + skip),
            lbn: lbns.start,
            span: lbns.end - lbns.start,
            skip: skip as u16,
            ..*self
        }
    }

    /// Where an interior entry states the first logical block of its node.
    pub fn lbn_at(&self) -> Offset {
        self.at - EI_LEAF[0].at as u64
    }
}

impl Format {
    /// The entries of a node that lies at byte `at` and covers logical blocks up to `end`.
    pub(super) fn node_pointers(&self, node: &[u8], at: Offset, end: Lbn) -> Vec<Pointer> {
        let template = Pointer {
            at,
            width: 4,
            in_inode: node.len() == ROOT,
            units: 1,
            extent: true,
            ..Pointer::default()
        };
        let Some(depth) = depth_of(node) else {
            return vec![Pointer {
                block: self.block_of(at).unwrap_or_default(),
                span: MAX_BLOCKS,
                fault: Some(BadAddress::BadNode),
                ..template
            }];
        };
        let entries = &node.as_chunks::<ENTRY>().0[1..=EH_ENTRIES.get(node) as usize];
        let mut least = 0;
        let pointer = |(index, entry): (usize, &[u8; ENTRY])| {
            let [low, high] = if depth == 0 { EE_START } else { EI_LEAF };
            let (lbn, len) = (FIRST_LBN.get(entry), EE_LEN.get(entry));
            let block = Block(high.get(entry) << 32 | low.get(entry));
            let next = entries.get(index + 1).map(|next| FIRST_LBN.get(next));
            let span = match depth {
                0 if len > LONGEST => len - LONGEST,
                0 => len,
                _ => next.unwrap_or(end).saturating_sub(lbn).max(1),
            };
            let fault = if span == 0 || lbn < least || lbn + span > MAX_BLOCKS {
                Some(BadAddress::Disordered)
            } else if !self.is_data(block, if depth == 0 { span } else { 1 }) {
                Some(BadAddress::OutOfRange)
            } else {
                least = lbn + span;
                None
            };
            Pointer {
                at: at + ((index + 1) * ENTRY + low.at) as u64,
                index: index as u16,
                block,
                depth,
                lbn,
                span: span.max(1),
                unwritten: depth == 0 && len > LONGEST,
                fault,
                ..template
            }
        };
        entries.iter().enumerate().map(pointer).collect()
    }

    pub(super) fn root_pointers(&self, inode: &Inode) -> Vec<Pointer> {
        let at = inode.at + self.inode.addr.at as u64;
        self.node_pointers(&inode.addr.0[..ROOT], at, MAX_BLOCKS)
    }

    /// The entries of the node that `parent` names, or why it cannot be entered.
    fn enter_node(&self, image: &Image, parent: &Pointer) -> Result<Vec<Pointer>, BadAddress> {
        let at = self.block_at(parent.block);
        let node = image
            .bytes(at, self.block_size)
            .map_err(|_| BadAddress::Unreadable)?;
        match depth_of(&node) == Some(parent.depth - 1) {
            true => Ok(self.node_pointers(&node, at, parent.lbns().end)),
            false => Err(BadAddress::BadNode),
        }
    }

    pub(super) fn extent_bmap(&self, image: &Image, inode: &Inode, lbn: Lbn) -> Vec<Pointer> {
        let (mut way, mut level) = (Vec::new(), self.root_pointers(inode));
        let mut node_at = inode.at + self.inode.addr.at as u64;
        while let Some(&found) = level.iter().find(|pointer| pointer.lbns().contains(&lbn)) {
            if found.fault.is_some() {
                return [way, vec![found]].concat();
            } else if found.depth == 0 {
                return [way, vec![found.part(lbn..lbn + 1)]].concat();
            }
            let below = self.enter_node(image, &found);
            way.push(Pointer {
                fault: below.as_ref().err().copied(),
                ..found
            });
            let Ok(below) = below else { return way };
            (level, node_at) = (below, self.block_at(found.block));
        }
        way.push(Pointer {
            at: node_at,
            in_inode: way.is_empty(),
            lbn,
            span: 1,
            units: 1,
            extent: true,
            ..Pointer::default()
        });
        way
    }

    /// Visits the nodes and the extents that cover any of `wanted`, in file order.
    pub(super) fn walk_extents(
        &self,
        image: &Image,
        inode: &Inode,
        wanted: Range<Lbn>,
        visit: &mut dyn FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        let mut pending = self.root_pointers(inode);
        pending.reverse();
        let (mut entered, mut least, mut held) = (BTreeSet::new(), 0, 0);
        while let Some(mut pointer) = pending.pop() {
            if pointer.lbn >= wanted.end || pointer.lbns().end <= wanted.start {
                continue;
            }
            let mut below = Vec::new();
            if pointer.fault.is_some() {
            } else if pointer.depth > 0 && !entered.insert(pointer.block) {
                pointer.fault = Some(BadAddress::Repeated);
            } else if pointer.depth > 0 {
                match self.enter_node(image, &pointer) {
                    Ok(entries) => below = entries,
                    Err(fault) => pointer.fault = Some(fault),
                }
            } else if pointer.lbn < least || held > self.size {
                // No file has more blocks than its volume, which bounds the walk.
                pointer.fault = Some(BadAddress::Disordered);
            } else {
                (least, held) = (pointer.lbns().end, held + pointer.span);
            }
            if visit(&pointer)? {
                pending.extend(below.into_iter().rev());
            }
        }
        Ok(())
    }

    /// Makes the logical blocks `lbns` a hole, and then gives the first of them `block` unless that
    /// is a hole too. The data blocks that go are the caller's to free. The tree is built anew from
    /// the list of extents, in the nodes that it had.
    pub fn remap(
        &self,
        image: &mut Image,
        inode: &mut Inode,
        lbns: Range<Lbn>,
        block: Block,
    ) -> Result<()> {
        let (mut extents, mut nodes, ino) = (Vec::new(), Vec::new(), inode.ino);
        self.walk_extents(image, inode, WHOLE_FILE, &mut |old| {
            if let Some(fault) = old.fault {
                damage!("block {} of inode {ino} {}", old.block, fault.text());
            } else if old.depth > 0 {
                nodes.push(old.block);
            } else {
                let Range { start, end } = old.lbns();
                let kept = [start..end.min(lbns.start), start.max(lbns.end)..end];
                let kept = kept.into_iter().filter(|part| !part.is_empty());
                extents.extend(kept.map(|part| old.part(part)));
            }
            Ok(true)
        })?;
        if block != Block::HOLE {
            let new = Pointer {
                block,
                lbn: lbns.start,
                span: 1,
                ..Pointer::default()
            };
            extents.insert(extents.partition_point(|old| old.lbn < new.lbn), new);
        }
        extents.dedup_by(|next, last| {
            let joins = (last.lbns().end, last.block.0 + last.span) == (next.lbn, next.block.0)
                && !(last.unwritten || next.unwritten)
                && last.span + next.span <= LONGEST;
            last.span += if joins { next.span } else { 0 };
            joins
        });
        self.build_tree(image, inode, extents, nodes)
    }

    fn build_tree(
        &self,
        image: &mut Image,
        inode: &mut Inode,
        mut level: Vec<Pointer>,
        mut spare: Vec<Block>,
    ) -> Result<()> {
        let (len, mut depth) = (self.block_size as usize, 0);
        while level.len() >= ROOT / ENTRY {
            let mut above = Vec::new();
            for entries in level.chunks(len / ENTRY - 1) {
                let block = match spare.pop() {
                    Some(block) => block,
                    None => {
                        inode.blocks += self.sectors(1);
                        self.alloc(image, self.allocator().home_of(inode.ino), 1)?
                    }
                };
                let mut node = encode(len, depth, entries);
                self.block_seal(inode, Shape::Extents(depth + 1), block, &node)
                    .put(&mut node);
                image.write(self.block_at(block), &node)?;
                above.push(Pointer {
                    block,
                    ..entries[0]
                });
            }
            (level, depth) = (above, depth + 1);
        }
        inode.addr.0[..ROOT].copy_from_slice(&encode(ROOT, depth, &level));
        spare.into_iter().try_for_each(|block| {
            inode.blocks = inode.blocks.saturating_sub(self.sectors(1));
            self.free(image, block, 1)
        })
    }
}
