//! Lost indirect blocks. Each still has, in order, the addresses of all the blocks beneath it.

use crate::base::{Bits, Result};
use crate::format::Format;
use crate::layout::{Block, Lbn};
use crate::recover::draft::Part;
use crate::recover::pool::Pool;
use std::collections::{BTreeMap, HashSet};

/// An indirect block, with all that is under it.
#[derive(Clone)]
pub struct Tree {
    pub block: Block,
    pub depth: u8,
    /// The data blocks, numbered from the first that the tree stands for.
    pub data: Vec<(Lbn, Block)>,
    /// Itself and the indirect blocks below, in the order of a walk.
    pub indirect: Vec<Block>,
}

/// How much of what a block names must be in the pool.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strictness {
    Whole,
    /// Free blocks get reused, one by one.
    Most,
}

type Entries = Vec<(u64, Block)>;

impl Tree {
    pub fn blocks(&self, format: &Format) -> Bits {
        let mut blocks = Bits::default();
        for block in self
            .data
            .iter()
            .map(|(_, block)| block)
            .chain(&self.indirect)
        {
            blocks.insert_all(block.run(format.frag()));
        }
        blocks
    }

    pub fn parts(&self, format: &Format, first: Lbn) -> impl Iterator<Item = Part> {
        let units = format.frag() as u8;
        self.data.iter().map(move |&(lbn, block)| Part {
            lbn: first + lbn,
            block,
            units,
        })
    }

    pub fn has_holes(&self) -> bool {
        self.data
            .last()
            .is_some_and(|&(lbn, _)| lbn + 1 != self.data.len() as u64)
    }
}

/// The slots of a block that are in use, if all hold different addresses of whole data blocks.
pub fn entries(format: &Format, bytes: &[u8]) -> Option<Entries> {
    let slots = format.map.entries(bytes);
    let mut seen = HashSet::new();
    let possible = |(n, block): (u64, Block)| {
        (format.is_data(block, format.frag()) && seen.insert(block)).then_some((n, block))
    };
    let entries: Entries = slots
        .filter(|&(_, block)| block != Block::HOLE)
        .map(possible)
        .collect::<Option<_>>()?;
    (!entries.is_empty()).then_some(entries)
}

pub fn find(pool: &Pool, strictness: Strictness) -> Result<Vec<Tree>> {
    let format = &*pool.volume.format;
    let frag = format.frag();
    let mut found = BTreeMap::<Block, Entries>::new();
    pool.volume
        .progress
        .begin("looking for indirect blocks", pool.blocks.count());
    for block in pool.whole_blocks() {
        pool.volume.progress.advance(frag)?;
        let Some(mut entries) = entries(format, &pool.read(block, frag)) else {
            continue;
        };
        let named = entries.len();
        entries.retain(|&(_, child)| child != block && pool.has(child, frag));
        let believable = match (strictness, &entries[..]) {
            // A block that holds one letter reads as one small address.
            (Strictness::Whole, [(0, only)]) if only.0 <= 0xff => {
                named == 1 && (pool.is_near(block, *only) || pool.is_near(*only, block))
            }
            (Strictness::Whole, _) => entries.len() == named,
            // A tiny file reads as one address, and in free space that is often a free block's.
            (Strictness::Most, [(_, only)]) => {
                named == 1 && (pool.is_near(block, *only) || pool.is_near(*only, block))
            }
            (Strictness::Most, _) => entries.len() * 2 > named,
        };
        found.extend(believable.then_some((block, entries)));
    }
    let below: HashSet<Block> = found.values().flatten().map(|&(_, child)| child).collect();
    let deepest = format.map.deepest().iter().last().unwrap_or(1);
    let mut taken = HashSet::new();
    let mut trees = Vec::new();
    for &block in found.keys().filter(|block| !below.contains(block)) {
        let depth = depth(&found, block, deepest);
        let mut tree = Tree {
            block,
            depth,
            data: Vec::new(),
            indirect: Vec::new(),
        };
        gather(format, &found, (block, depth, 0), &mut taken, &mut tree);
        trees.extend((!tree.data.is_empty()).then_some(tree));
    }
    trees.sort_by_key(|tree| pool.rank(tree.data[0].1));
    Ok(trees)
}

/// An indirect block is one deeper than those that it names, if most of them are indirect too.
fn depth(found: &BTreeMap<Block, Entries>, block: Block, most: u8) -> u8 {
    let entries = &found[&block];
    let mut deeper = entries
        .iter()
        .map(|&(_, child)| child)
        .filter(|child| found.contains_key(child));
    match deeper.next() {
        Some(first) if most > 1 && (deeper.count() + 1) * 2 > entries.len() => {
            1 + depth(found, first, most - 1)
        }
        _ => 1,
    }
}

/// No block goes to two trees, however many name it.
fn gather(
    format: &Format,
    found: &BTreeMap<Block, Entries>,
    (block, depth, lbn): (Block, u8, Lbn),
    taken: &mut HashSet<Block>,
    tree: &mut Tree,
) {
    if depth == 0 && taken.insert(block) {
        tree.data.push((lbn, block));
    } else if let Some(entries) = found
        .get(&block)
        .filter(|_| depth > 0 && taken.insert(block))
    {
        tree.indirect.push(block);
        for &(slot, child) in entries {
            gather(
                format,
                found,
                (child, depth - 1, lbn + slot * format.span(depth - 1)),
                taken,
                tree,
            );
        }
    }
}
