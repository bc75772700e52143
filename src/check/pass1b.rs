//! Pass 1b names the owners of disputed blocks. Pass 1 only notes which blocks are claimed twice,
//! or are both claimed and free; if there are any, the inodes are read again to see by whom.

use super::pass1::Survey;
use super::pass1::interpret::interpret;
use crate::base::{Bits, Result};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::{self, FreeSpace, Inode, Pointer};
use crate::layout::{Block, Ino};
use crate::volume::Volume;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// A file that names one block more often than this has a pattern in its map, and not addresses.
/// Copies would fill the volume, so the first mention keeps the block and the others become holes.
const MAX_MENTIONS: u32 = 4;

pub fn run(
    volume: &Volume,
    survey: &Survey,
    space: &FreeSpace,
    used_and_free: &Bits,
    faults: &mut Faults,
) -> Result<()> {
    if survey.shared.is_empty() && used_and_free.is_empty() {
        return Ok(());
    }
    let format = &volume.format;
    let mut first_owner = HashMap::<u64, Ino>::new();
    let mut entered = HashSet::new();
    // Runs of blocks that are free as well, by owner; the file system's own have none.
    let own = format
        .empty_usage()
        .blocks
        .combine(used_and_free, 0..format.size, |own, both| own & both);
    let mut free_runs: Vec<(Option<Ino>, Range<u64>)> = own.runs().map(|run| (None, run)).collect();
    let mut reported = Bits::default();
    volume.each_inode("finding owners", |stored| {
        let Some(inode) = interpret(volume, &space.free, *stored, &mut |_, _, _| ()) else {
            return Ok(());
        };
        let (mut mentions, mut named) = (None, HashSet::new());
        format.walk_holdings(&volume.image, &inode, &mut |pointer| {
            if matches!(
                pointer.fault,
                Some(format::BadAddress::OutOfRange | format::BadAddress::Loop)
            ) || pointer.extent && pointer.fault.is_some()
            {
                return Ok(false);
            }
            let shared = pointer.run().filter(|&n| survey.shared.has(n));
            let earlier: Vec<(u64, Ino)> = shared
                .clone()
                .filter_map(|n| Some((n, *first_owner.get(&n)?)))
                .collect();
            for n in shared {
                first_owner.entry(n).or_insert(inode.ino);
            }
            let is_repeat = survey.shared.has(pointer.block.0) && !named.insert(pointer.block);
            let is_pattern = is_repeat
                && mentions
                    .get_or_insert_with(|| count_mentions(volume, &inode, &survey.shared))
                    .get(&pointer.block)
                    > Some(&MAX_MENTIONS);
            if let Some(&(block, owner)) = earlier.first() {
                second_claim(
                    volume,
                    &inode,
                    pointer,
                    is_pattern,
                    owner,
                    Block(block).run(earlier.len() as u64),
                    faults,
                );
            }
            for n in pointer
                .run()
                .filter(|&n| used_and_free.has(n) && reported.insert(n))
            {
                match free_runs.last_mut() {
                    Some((owner, run)) if *owner == Some(inode.ino) && run.end == n => run.end += 1,
                    _ => free_runs.push((Some(inode.ino), n..n + 1)),
                }
            }
            Ok(pointer.depth > 0 && entered.insert((pointer.block, pointer.depth)))
        })
    })?;
    for (n, (owner, run)) in free_runs.into_iter().enumerate() {
        // Finding an entry means walking the chain, so only the first few findings point at theirs.
        let at = (n < 16)
            .then(|| {
                format
                    .allocator()
                    .free_mark_at(format, &volume.image, space, Block(run.start))
            })
            .flatten();
        let fault = Fault::error(
            Kind::UsedAndFree,
            at.unwrap_or(format.block_at(Block(run.start))),
            Fix::FreeSpace,
        );
        let fault = Fault {
            ino: owner,
            ..fault.blocks(Block(run.start), run.end - run.start)
        };
        faults.add(fault, || {
            let owner = owner.map_or("the file system itself".into(), |ino| {
                format!("inode {ino}", ino = Mention(ino))
            });
            format!(
                "{} marked free but held by {owner}, so the next file written could overwrite \
                     that",
                super::pass5::blocks_are(format, &run)
            )
        });
    }
    Ok(())
}

/// How often one file names each of the shared blocks.
fn count_mentions(volume: &Volume, inode: &Inode, shared: &Bits) -> HashMap<Block, u32> {
    let mut counts = HashMap::new();
    let _ = volume
        .format
        .walk_holdings(&volume.image, inode, &mut |pointer| {
            if shared.has(pointer.block.0) {
                *counts.entry(pointer.block).or_default() += 1;
            }
            Ok(true)
        });
    counts
}

fn second_claim(
    volume: &Volume,
    inode: &Inode,
    pointer: &Pointer,
    is_pattern: bool,
    owner: Ino,
    run: Range<u64>,
    faults: &mut Faults,
) {
    let Pointer {
        at,
        width,
        block,
        units,
        ..
    } = *pointer;
    let ino = inode.ino;
    // An address beyond the file's size was never part of the file, so there is nothing to copy.
    let fix = if is_pattern || !pointer.attribute && volume.covered(pointer).start >= inode.size {
        Fix::Set {
            phase: Phase::Sharing,
            what: "that address",
            at,
            width,
            value: 0,
        }
    } else {
        Fix::Unshare {
            ino,
            at,
            width,
            block,
            units,
        }
    };
    // One block of an extent cannot be moved without making new extents.
    let fault = Fault::error(Kind::DupBlock, at, Some(fix).filter(|_| !pointer.extent))
        .ino(ino)
        .with(owner)
        .blocks(Block(run.start), run.end - run.start);
    faults.add(fault, || {
        let by = if owner == ino {
            format!("twice by inode {ino}", ino = Mention(ino))
        } else {
            format!(
                "by both inode {owner} and inode {ino}",
                owner = Mention(owner),
                ino = Mention(ino)
            )
        };
        format!(
            "{} claimed {by}",
            super::pass5::blocks_are(&volume.format, &run)
        )
    });
}
