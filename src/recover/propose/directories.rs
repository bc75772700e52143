//! Directories whose inodes are gone. The first block names its own inode in ".", and a
//! subdirectory's ".." says whose the later blocks are.

use super::indirect::{self, Strictness};
use crate::base::{Bits, Result};
use crate::check::PassResults;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::Format;
use crate::layout::{Block, Ino};
use crate::recover::Confidence;
use crate::recover::draft::{Draft, Part};
use crate::recover::pool::Pool;
use crate::recover::resolve::{Plan, Recorder, Work};
use crate::recover::score::{Evidence, score, those};
use std::collections::{BTreeMap, HashSet};

/// How many lost blocks are read in search of directories, in one round.
const MAX_READ: usize = 1 << 20;

/// Whether the first sector of `bytes` is part of a directory. Unused entries count.
pub fn holds_entries(format: &Format, bytes: &[u8]) -> bool {
    let codec = &format.dir;
    let sector = &bytes[..bytes.len().min(codec.head_len())];
    let sector = &sector[format.likely_first_entry(sector)..];
    let entries = codec.list(sector);
    let sound = entries.iter().all(|entry| {
        let padded = codec.is_padded(sector, entry);
        let wordy = entry.name.iter().all(|&byte| byte >= b' ');
        let named = if entry.is_live() {
            wordy && format.has_inode(entry.ino)
        } else {
            wordy || !codec.is_fixed()
        };
        entry.fault.is_none() && named && (padded || entry.is_dot())
    });
    // Three bytes of any file make one slot.
    let slots = entries.iter().filter(|entry| !entry.name.is_empty());
    sound
        && !entries.is_empty()
        && (!codec.is_fixed()
            || slots.map(|entry| entry.name.len()).sum::<usize>() > 1
                && (entries.iter().any(|entry| entry.is_live()) || sector.starts_with(&[0, 0])))
}

/// Takes the blocks that hold names out of the pool, since they are part of no plain file.
pub fn take_names(pool: &mut Pool) -> Result<Vec<Block>> {
    let format = &pool.volume.format;
    let (mut names, mut blocks) = (Vec::new(), Bits::default());
    for block in pool.blocks.iter().map(Block) {
        pool.volume.progress.advance(0)?;
        let bytes = pool.read(block, 1);
        let named = || {
            format
                .dir
                .list(&bytes[..bytes.len().min(1024)])
                .iter()
                .filter(|entry| !entry.name.is_empty())
                .count()
        };
        // A few bytes of any file make one slot, but seldom a record.
        if holds_entries(format, &bytes) && (!format.dir.is_fixed() || named() > 1) {
            names.push(block);
            blocks.insert(block.0);
        }
    }
    // An indirect block that lists only such blocks is no file of its own.
    for tree in pool.trees.iter().filter(|tree| {
        tree.data
            .iter()
            .all(|(_, block)| names.binary_search(block).is_ok())
    }) {
        blocks.absorb(tree.blocks(format));
    }
    pool.take(&blocks);
    Ok(names)
}

/// The lost blocks that start a directory, by the inode that each names.
pub fn lost_heads(passes: &PassResults, pool: &Pool) -> BTreeMap<Ino, Block> {
    let mut heads = BTreeMap::new();
    for block in pool.blocks.iter().take(MAX_READ).map(Block) {
        if let [Some(ino), Some(_)] = passes.format.dir.dots(&pool.read(block, 1))
            && passes.format.has_inode(ino)
        {
            heads.entry(ino).or_insert(block);
        }
    }
    heads
}

/// The fragments from `block` on that are one block of a directory.
pub fn extent(pool: &Pool, block: Block) -> u8 {
    let format = &pool.volume.format;
    let more = |next: &u64| {
        let bytes = pool.read(Block(*next), 1);
        pool.blocks.has(*next)
            && holds_entries(format, &bytes)
            && format.dir.dots(&bytes)[0].is_none()
    };
    1 + (block.0 + 1..(block.0 + 1).next_multiple_of(format.frag()))
        .take_while(more)
        .count() as u8
}

/// The bytes of a block that the directory has ever used.
fn used(pool: &Pool, part: &Part) -> u64 {
    let format = &pool.volume.format;
    let bytes = pool.read(part.block, part.units.into());
    if format.entries_straddle() {
        let skip = format.first_entry_in(part.lbn);
        let last = bytes
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        return (skip + last.saturating_sub(skip).next_multiple_of(format.dir.chunk)) as u64;
    }
    let entries = format.dir.list(&bytes);
    let sound = entries.iter().take_while(|entry| entry.fault.is_none());
    let last = sound
        .filter(|entry| !format.dir.is_fixed() || !entry.name.is_empty())
        .last();
    // On FFS the size must also reach the last fragment.
    let end = last
        .map_or(0, |last| last.offset + last.len)
        .max(bytes.len() - format.unit as usize + 1);
    end.next_multiple_of(format.dir.chunk) as u64
}

/// The directory that the subdirectories named in a block call their parent.
fn parent_by_dotdot(
    passes: &PassResults,
    pool: &Pool,
    heads: &BTreeMap<Ino, Block>,
    part: &Part,
) -> Option<Ino> {
    let bytes = pool.read(part.block, part.units.into());
    passes
        .format
        .dir
        .list(&bytes[passes.format.likely_first_entry(&bytes)..])
        .iter()
        .filter(|entry| entry.is_live())
        .find_map(|entry| {
            let head = heads.get(&entry.ino).map(|&block| pool.read(block, 1));
            let head =
                head.or_else(|| Some(passes.volume.head(&passes.volume.inode(entry.ino).ok()?)))?;
            let [dot, dotdot] = passes.format.dir.dots(&head);
            dotdot.filter(|_| dot == Some(entry.ino))
        })
}

pub fn propose(
    passes: &PassResults,
    trusted: &Bits,
    pool: &mut Pool,
    recorder: &mut Recorder,
) -> Result<()> {
    let format = passes.format;
    let mut heads = lost_heads(passes, pool);
    // Where free space is in doubt, a deleted directory looks the same, and only a name tells.
    heads.retain(|ino, block| {
        let wanted =
            trusted.has(block.0) || passes.graph.dangling.has(ino.number()) || *ino == format.root;
        wanted && passes.survey.states.get(*ino).is_none() && *ino >= format.root
    });
    if heads.is_empty() {
        return Ok(());
    }
    // Where a large file has no direct addresses, an indirect block lists all of a directory.
    let trees = if format.map.large.is_some() {
        indirect::find(pool, Strictness::Whole)?
    } else {
        Vec::new()
    };
    let mut drafts: BTreeMap<Ino, Draft> = BTreeMap::new();
    for (&ino, &block) in &heads {
        let tree = trees
            .iter()
            .find(|tree| tree.data[0] == (0, block) && tree.data.len() > format.map.depths.len());
        let parts = tree.map_or(
            vec![Part {
                lbn: 0,
                block,
                units: extent(pool, block),
            }],
            |tree| tree.parts(format, 0).collect(),
        );
        let draft = Draft::directory(
            parts,
            tree.map(|tree| tree.indirect.clone()).unwrap_or_default(),
        );
        pool.take(&draft.blocks(format));
        drafts.insert(ino, draft);
    }
    later_blocks(passes, trusted, pool, &heads, &mut drafts)?;
    for (ino, mut draft) in drafts {
        let last = draft.parts[draft.parts.len() - 1];
        draft.size = last.lbn * format.block_size + used(pool, &last);
        let block = draft.first();
        let why =
            format!("the lost block {block} starts a directory, and its \".\" names inode {ino}");
        // A full block may have had more after it, and one from a broken free list may be an old directory's.
        let is_alone =
            draft.parts.len() == 1 && draft.size < format.block_size && trusted.has(block.0);
        let evidence = those([(is_alone, Evidence::OwnDot), (true, Evidence::HoldsEntries)]);
        let contents = Confidence::of(score(&evidence), &evidence);
        let blocks = draft.blocks(format);
        let plan = Plan {
            work: Work::Revive(ino, draft),
            contents,
            name: Some(Confidence::Certain),
            why: why.clone(),
        };
        let fix = recorder.file(Rebuilding::Directory { ino, block }, plan, &blocks);
        let fault = Fault::error(Kind::BadInode, format.inode_at(ino), fix).ino(ino);
        recorder.faults.amend(fault, &why, || {
            format!("inode {} has been cleared", Mention(ino))
        });
        for entry in passes.graph.dangling_entries(ino) {
            recorder.faults.refix(entry.at, fix);
        }
    }
    Ok(())
}

/// Gives each other lost block of entries to a directory whose blocks so far are full.
fn later_blocks(
    passes: &PassResults,
    trusted: &Bits,
    pool: &mut Pool,
    heads: &BTreeMap<Ino, Block>,
    drafts: &mut BTreeMap<Ino, Draft>,
) -> Result<()> {
    let format = passes.format;
    let is_later = |pool: &Pool, block: Block| {
        let bytes = pool.read(block, 1);
        trusted.has(block.0)
            && holds_entries(format, &bytes)
            && format.dir.dots(&bytes)[0].is_none()
    };
    let mut trees = indirect::find(pool, Strictness::Whole)?;
    trees.retain(|tree| is_later(pool, tree.data[0].1));
    let mut blocks: Vec<Block> = pool
        .blocks
        .iter()
        .take(MAX_READ)
        .map(Block)
        .filter(|&block| is_later(pool, block))
        .collect();
    // What an indirect block names comes after the direct blocks, and in its own order.
    let under: Vec<Block> = trees
        .iter()
        .flat_map(|tree| tree.data.iter().map(|&(_, block)| block))
        .collect();
    let listed: HashSet<&Block> = under
        .iter()
        .chain(trees.iter().flat_map(|tree| &tree.indirect))
        .collect();
    blocks.retain(|block| !listed.contains(block));
    blocks.sort_by_key(|&block| pool.rank(block));
    // A fragment can only be the last.
    blocks.sort_by_key(|&block| u64::from(extent(pool, block)) < format.frag());
    let is_full =
        |pool: &Pool, part: &Part| used(pool, part) + format.dir.chunk as u64 > format.block_size;
    // The directories that could go on, each with its last block.
    let mut open: BTreeMap<Ino, Block> = drafts
        .iter()
        .filter(|(_, draft)| draft.indirect.is_empty() && is_full(pool, &draft.parts[0]))
        .map(|(&ino, draft)| (ino, draft.first()))
        .collect();
    for block in blocks.into_iter().chain(under.iter().copied()) {
        if !pool.blocks.has(block.0) {
            continue;
        }
        let units = if listed.contains(&block) {
            format.frag() as u8
        } else {
            extent(pool, block)
        };
        let mut part = Part {
            lbn: 0,
            block,
            units,
        };
        let parent = parent_by_dotdot(passes, pool, heads, &part);
        let possible = open
            .iter()
            .filter(|(ino, _)| parent.is_none_or(|parent| parent == **ino));
        let nearest =
            possible.min_by_key(|(_, last)| pool.turns_between(**last, block).unwrap_or(u64::MAX));
        if let Some((ino, draft)) = nearest
            .map(|(&ino, _)| ino)
            .and_then(|ino| Some((ino, drafts.get_mut(&ino)?)))
        {
            part.lbn = draft.parts.len() as u64;
            if is_full(pool, &part) {
                open.insert(ino, block)
            } else {
                open.remove(&ino)
            };
            draft.parts.push(part);
            if let Some(tree) = trees.iter().find(|tree| tree.data[0].1 == block) {
                draft.indirect.extend(&tree.indirect);
                tree.indirect
                    .iter()
                    .for_each(|block| pool.blocks.remove_all(block.run(format.frag())));
            }
            pool.blocks.remove_all(block.run(units.into()));
        }
    }
    Ok(())
}
