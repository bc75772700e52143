//! The blocks that no file has yet been found for, and the order in which they were given out.

use super::content::Content;
use super::propose::indirect::{self, Tree};
use super::score::{Evidence, those};
use crate::base::{Bits, Buffer, Result};
use crate::format::{FileType, Placement};
use crate::layout::{Block, Ino};
use crate::volume::Volume;
use std::collections::HashMap;

/// So many neighbouring blocks of files are enough to learn the order from.
const PAIRS: usize = 4000;

pub struct Pool<'a> {
    pub volume: &'a Volume,
    pub blocks: Bits,
    /// The indirect blocks among them that no other names, with all that is under them.
    pub trees: Vec<Tree>,
    pub placement: Placement,
    /// Each block's turn, where a free list still has the order in which files were deleted.
    pub listed: HashMap<Block, u64>,
    /// Blocks that were a file's, but whose bytes the free list has written over.
    pub spoilt: Bits,
}

fn learn_placement(volume: &Volume, lost: &Bits) -> Result<Placement> {
    let format = &volume.format;
    let mut pairs = Vec::new();
    let mut buffer = Buffer::default();
    for chunk in volume.inode_chunks(Ino(0)) {
        volume.scan_chunk(chunk, &mut buffer, |ino, at, bytes| {
            let inode = format.inode.decode(ino, at, bytes);
            if inode.kind != FileType::File || pairs.len() >= PAIRS {
                return Ok(());
            }
            let mut last = None;
            format.walk_map(&volume.image, &inode, 0..1000, &mut |pointer| {
                let whole = pointer.fault.is_none() && u64::from(pointer.units) == format.frag();
                let next = whole.then_some(pointer.block);
                pairs.extend(std::mem::replace(&mut last, next).zip(next));
                Ok(true)
            })
        })?;
        if pairs.len() >= PAIRS {
            break;
        }
    }
    // Where the inodes are gone, the lost indirect blocks and the old free lists still show the order.
    for block in lost
        .iter()
        .filter(|block| block.is_multiple_of(format.frag()))
        .take(if pairs.len() < PAIRS / 8 { 1 << 16 } else { 0 })
    {
        let bytes = volume
            .image
            .bytes(format.block_at(Block(block)), format.block_size)
            .unwrap_or_default();
        let listed = format
            .allocator()
            .list_in(&bytes)
            .map(|list| list.into_iter().rev().map(Block).collect());
        let named = || {
            Some(
                indirect::entries(format, &bytes)?
                    .into_iter()
                    .map(|(_, block)| block)
                    .collect(),
            )
        };
        let blocks: Vec<Block> = listed.or_else(named).unwrap_or_default();
        pairs.extend(
            blocks
                .windows(2)
                .map(|pair| (pair[0], pair[1]))
                .take(PAIRS.saturating_sub(pairs.len())),
        );
    }
    Ok(Placement::learn(
        format,
        &format.super_block(&volume.image).unwrap_or_default(),
        &pairs,
    ))
}

impl<'a> Pool<'a> {
    pub fn of_lost(volume: &'a Volume, blocks: Bits) -> Result<Pool<'a>> {
        Ok(Pool {
            volume,
            placement: learn_placement(volume, &blocks)?,
            blocks,
            trees: Vec::new(),
            listed: HashMap::new(),
            spoilt: Bits::default(),
        })
    }

    /// Takes the order of the free list for that of its blocks.
    pub fn learn_free_list(&mut self) {
        let (format, placement) = (&self.volume.format, &self.placement);
        let list = format.allocator().free_list(format, &self.volume.image);
        // A link that was put in out of turn, as a repair does, is no part of the file around it.
        let adjoins = |a: usize, b: usize| {
            list.get(a)
                .zip(list.get(b))
                .is_some_and(|(&a, &b)| placement.follows(a, b) || placement.follows(b, a))
        };
        let kept = (0..list.len()).filter(|&n| {
            !self.spoilt.has(list[n].0) || adjoins(n.wrapping_sub(1), n) || adjoins(n, n + 1)
        });
        let mut list: Vec<Block> = kept.map(|n| list[n]).collect();
        // Some systems free a file from its first block on, which leaves it backwards in the list.
        list.chunk_by_mut(|a, b| placement.follows(*b, *a))
            .for_each(<[Block]>::reverse);
        self.listed = list.into_iter().zip(0..).collect();
    }

    /// Lets go of all but `blocks`, and finds the indirect blocks among those.
    pub fn keep_only(&mut self, blocks: &Bits) -> Result<()> {
        self.blocks = self
            .blocks
            .combine(blocks, 0..self.volume.format.size, |ours, theirs| {
                ours & theirs
            });
        self.trees = indirect::find(self, indirect::Strictness::Whole)?;
        Ok(())
    }

    pub fn has(&self, block: Block, units: u64) -> bool {
        self.volume.format.is_data(block, units) && self.blocks.has_all(block.run(units))
    }

    pub fn take(&mut self, blocks: &Bits) {
        blocks.runs().for_each(|run| self.blocks.remove_all(run));
        self.trees.retain(|tree| {
            !blocks.has(tree.block.0) && !tree.data.iter().any(|(_, block)| blocks.has(block.0))
        });
    }

    /// The whole blocks in the pool, in the disk's order.
    pub fn whole_blocks(&self) -> impl Iterator<Item = Block> + '_ {
        let frag = self.volume.format.frag();
        self.blocks.runs().flat_map(move |run| {
            (run.start.div_ceil(frag)..run.end / frag).map(move |n| Block(n * frag))
        })
    }

    /// Zeros stand in for what cannot be read.
    pub fn read(&self, block: Block, units: u64) -> Vec<u8> {
        let format = &self.volume.format;
        let mut bytes = vec![0; (units * format.unit) as usize];
        if !self.spoilt.has(block.0) {
            self.volume
                .image
                .salvage(format.block_at(block), &mut bytes);
        }
        bytes
    }

    pub fn content(&self, block: Block, units: u64) -> Content {
        Content::of(&self.read(block, units))
    }

    pub fn rank(&self, block: Block) -> u64 {
        // What the list does not have comes after all that it has.
        let unlisted = || self.listed.len() as u64 + self.placement.rank(block);
        self.listed.get(&block).copied().unwrap_or_else(unlisted)
    }

    /// How many turns after `a` comes `b`, if it comes after.
    pub fn turns_between(&self, a: Block, b: Block) -> Option<u64> {
        match (self.listed.get(&a), self.listed.get(&b)) {
            (Some(a), Some(b)) => b.checked_sub(*a).filter(|&turns| turns > 0),
            _ => self.placement.turns_between(a, b),
        }
    }

    /// Whether `b` comes next after `a`, or next but for an indirect block or two.
    pub fn is_near(&self, a: Block, b: Block) -> bool {
        self.turns_between(a, b).is_some_and(|turns| turns <= 3)
    }

    /// What the order of the volume says for `b` coming after `a` in a file.
    pub fn order(&self, a: Block, b: Block) -> Vec<Evidence> {
        those([
            (self.is_near(a, b), Evidence::Near),
            (self.follows(a, b), Evidence::InTurn),
        ])
    }

    pub fn follows(&self, a: Block, b: Block) -> bool {
        self.turns_between(a, b) == Some(1)
    }
}
