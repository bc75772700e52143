//! Addresses that have changed. One that is impossible, or names a block that is free or another
//! file's, is in dispute; if a lost block suits its place better, that is the one that was meant.

use super::fit::{Score, Setting};
use super::pool::Pool;
use super::{Confidence, PassResults, Plan, Recorder, Work};
use crate::base::{Bits, Result};
use crate::check::pass1::interpret::interpret;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::{Inode, Pointer};
use crate::layout::{Block, Ino};
use std::collections::HashMap;

/// With more disputes than this it is no matter of single addresses.
const MAX_DISPUTES: usize = 4096;
/// With no more lost blocks than this, each is tried and not only those one bit away.
const FEW: usize = 64;
const IMPOSSIBLE: Score = -6;
/// One bit is a far likelier accident than any other change.
const ONE_BIT: Score = 2;

struct Remedy {
    setting: Setting,
    block: Block,
    gain: Score,
    /// By how much it beats the next best block.
    lead: Score,
}

impl PassResults<'_> {
    /// The inodes that the check has found fault with, as they must have been meant.
    pub(super) fn culprits(&self, recorder: &Recorder) -> Vec<Inode> {
        let marked = recorder.faults.inodes.iter().take(4 * MAX_DISPUTES);
        let inodes = marked
            .filter_map(|n| self.volume.inode(Ino::clamped(n)).ok())
            .filter(|inode| !inode.is_free());
        inodes
            .filter_map(|inode| interpret(self.volume, &self.space.free, inode, &mut |_, _, _| ()))
            .collect()
    }

    pub(super) fn is_shared(&self, pointer: &Pointer) -> bool {
        pointer.fault.is_none() && self.survey.shared.has_any(pointer.run())
    }

    pub(super) fn is_disputed(&self, pointer: &Pointer) -> bool {
        pointer.fault.is_some() || self.is_shared(pointer) || self.space.free.has_any(pointer.run())
    }

    /// The addresses of a file for which `wanted` holds. A disputed indirect block is not entered.
    pub(super) fn settings(
        &self,
        inode: &Inode,
        wanted: impl Fn(&Pointer) -> bool,
    ) -> Result<Vec<Setting>> {
        let mut found: Vec<Setting> = Vec::new();
        let mut before: Option<Pointer> = None;
        self.format
            .walk_holdings(&self.volume.image, inode, &mut |pointer| {
                let possible = pointer.fault.is_none().then_some(*pointer);
                if let Some(last) = found
                    .last_mut()
                    .filter(|last| Some(last.pointer.at) == before.map(|before| before.at))
                {
                    last.after = possible;
                }
                if wanted(pointer) && found.len() < MAX_DISPUTES {
                    let before = before.filter(|before| before.fault.is_none());
                    found.push(Setting {
                        inode: *inode,
                        pointer: *pointer,
                        before,
                        after: None,
                    });
                }
                before = Some(*pointer);
                Ok(!self.is_disputed(pointer))
            })?;
        Ok(found)
    }
}

/// Whether `pointer` could be made to name `block`. A run of fragments may overlap the present one.
fn is_available(passes: &PassResults, pool: &Pool, pointer: &Pointer, block: Block) -> bool {
    let units = u64::from(pointer.units);
    let own = |unit: u64| {
        pointer.run().contains(&unit)
            && !passes.survey.shared.has(unit)
            && !passes.space.free.has(unit)
    };
    block != pointer.block
        && passes.format.is_data(block, units)
        && block
            .run(units)
            .all(|unit| pool.blocks.has(unit) || own(unit))
}

fn one_bit_apart(a: Block, b: Block) -> bool {
    (a.0 ^ b.0).is_power_of_two()
}

/// How well a hole suits the place. A set bit in an unused address is the commonest flip of all.
fn as_hole(passes: &PassResults, setting: &Setting) -> Option<Score> {
    let Setting {
        inode,
        pointer,
        before,
        after,
    } = setting;
    let covered = passes.volume.covered(pointer);
    let touches = |other: &Pointer| {
        let theirs = passes.volume.covered(other);
        other.depth == 0 && (theirs.end == covered.start || covered.end == theirs.start)
    };
    match pointer.block.0.is_power_of_two() {
        true if covered.start >= inode.size => Some(ONE_BIT + 3),
        true if inode.is_dir() || covered.end >= inode.size => None,
        true => Some(ONE_BIT - Score::from(before.iter().chain(after).any(touches))),
        false => None,
    }
}

fn remedy(
    passes: &PassResults,
    pool: &Pool,
    mistaken: &Bits,
    few: &[Block],
    setting: Setting,
) -> Option<Remedy> {
    let Setting { pointer, .. } = setting;
    let now = if pointer.fault.is_some() {
        IMPOSSIBLE
    } else {
        setting.fit(pool, pointer.block)
    };
    let mut blocks: Vec<Block> = (0..8 * pointer.width)
        .map(|bit| Block(pointer.block.0 ^ 1 << bit))
        .chain(few.iter().copied())
        .collect();
    blocks.sort_unstable();
    blocks.dedup();
    blocks.retain(|&block| is_available(passes, pool, &pointer, block));
    let only = passes.missing.count() == u64::from(pointer.units);
    let score = |block| {
        let fit = setting.fit(pool, block);
        // A wrong bit in the free list leaves the same picture, so the block must suit the file
        // better by itself. The bit then tells between candidates.
        let enough = if one_bit_apart(block, pointer.block) || only {
            0
        } else {
            3
        };
        let rival = if passes.is_shared(&pointer) {
            now - 1
        } else {
            now
        };
        (fit > rival && fit >= enough).then_some((
            fit + ONE_BIT * Score::from(one_bit_apart(block, pointer.block)),
            block,
        ))
    };
    // Mending the addresses that it seems to hold would spoil another block's data.
    let is_data = pointer.depth > 0 && now < 0 && mistaken.has(pointer.block.0);
    let hole = as_hole(passes, &setting)
        .max(is_data.then_some(now + 2))
        .filter(|&score| score > now + 1)
        .map(|score| (score, Block::HOLE));
    let mut scored: Vec<(Score, Block)> =
        blocks.into_iter().filter_map(score).chain(hole).collect();
    scored.sort_unstable();
    let (best, block) = scored.pop()?;
    let lead = best - scored.last().map_or(IMPOSSIBLE, |&(next, _)| next);
    (lead > 0).then_some(Remedy {
        setting,
        block,
        gain: best - now,
        lead,
    })
}

pub fn propose(passes: &PassResults, pool: &mut Pool, recorder: &mut Recorder) -> Result<()> {
    let mut few: Vec<Block> = pool
        .blocks
        .iter()
        .take(FEW * passes.format.frag() as usize + 1)
        .map(Block)
        .collect();
    few.truncate(if few.len() > FEW * passes.format.frag() as usize {
        0
    } else {
        few.len()
    });
    let mut disputes = Vec::new();
    for inode in passes.culprits(recorder) {
        disputes.extend(passes.settings(&inode, |pointer| {
            passes.is_disputed(pointer)
                || pointer.depth > 0 && recorder.mistaken.has(pointer.block.0)
        })?);
        if disputes.len() > MAX_DISPUTES {
            return Ok(());
        }
    }
    let mut remedies: Vec<Remedy> = disputes
        .into_iter()
        .filter_map(|setting| remedy(passes, pool, &recorder.mistaken, &few, setting))
        .collect();
    // A wrong indirect block makes false claims on other files' blocks, so it goes first and alone.
    let deepest = remedies
        .iter()
        .map(|remedy| remedy.setting.pointer.depth)
        .max();
    remedies.retain(|remedy| Some(remedy.setting.pointer.depth) == deepest);
    let mut rivals = HashMap::<Block, Vec<Score>>::new();
    for remedy in remedies
        .iter()
        .filter(|remedy| passes.is_shared(&remedy.setting.pointer))
    {
        rivals
            .entry(remedy.setting.pointer.block)
            .or_default()
            .push(remedy.gain);
    }
    remedies.sort_by_key(|remedy| -remedy.gain);
    for mut remedy in remedies {
        // Of the owners of one block, only the one that gains most by it lets go.
        if let Some(gains) = rivals.get(&remedy.setting.pointer.block) {
            let mut gains = gains.clone();
            gains.sort_unstable();
            let (best, next) = (gains.pop(), gains.pop().unwrap_or(0));
            remedy.lead = remedy.lead.min(if best == Some(remedy.gain) {
                remedy.gain - next
            } else {
                0
            });
        }
        if remedy.lead > 0
            && (remedy.block == Block::HOLE
                || is_available(passes, pool, &remedy.setting.pointer, remedy.block))
        {
            record(pool, recorder, &remedy);
        }
    }
    Ok(())
}

fn record(
    pool: &mut Pool,
    recorder: &mut Recorder,
    &Remedy {
        setting,
        block,
        gain,
        lead,
    }: &Remedy,
) {
    let Setting { inode, pointer, .. } = setting;
    let (ino, old) = (inode.ino, pointer.block);
    let flipped = one_bit_apart(old, block);
    let why = match (block, flipped) {
        (Block::HOLE, false) => {
            format!("block {old} holds no addresses, and a lost indirect block names it")
        }
        (Block::HOLE, true) => format!(
            "the address {old} is one bit from a hole, and that block does not suit the file"
        ),
        (_, true) => format!(
            "block {block} is lost, is one bit from {old}, and suits that place in the file"
        ),
        (_, false) => {
            format!("block {block} is lost, and suits that place in the file better than {old}")
        }
    };
    let confidence = if flipped && gain >= 6 && lead >= 3 {
        Confidence::Certain
    } else {
        Confidence::Likely
    };
    let mut blocks = Bits::default();
    if block != Block::HOLE {
        let lost = block
            .run(pointer.units.into())
            .filter(|&unit| pool.blocks.has(unit));
        lost.for_each(|unit| blocks.insert_all(unit..unit + 1));
    }
    pool.take(&blocks);
    let work = Work::Store(ino, vec![(pointer.at, pointer.width, block.0)]);
    let fix = recorder.propose(
        Rebuilding::Address { ino, block },
        Plan {
            work,
            confidence,
            why: why.clone(),
        },
        &blocks,
    );
    let fault = Fault::error(Kind::BadBlock, pointer.at, fix)
        .ino(ino)
        .blocks(old, 1);
    recorder.faults.amend(fault, &why, || {
        format!(
            "inode {} names block {old}, which is not its own",
            Mention(ino)
        )
    });
}
