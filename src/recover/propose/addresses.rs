//! Addresses that have changed. One that is impossible, or names a block that is free or another
//! file's, is in dispute; if a lost block suits its place better, that is the one that was meant.

use super::fit::Setting;
use crate::base::{Bits, Result};
use crate::check::PassResults;
use crate::check::pass1::interpret::interpret;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::{Inode, Pointer};
use crate::layout::{Block, Ino};
use crate::recover::choose::{Claim, Proposal};
use crate::recover::pool::Pool;
use crate::recover::resolve::{Correction, Recorder};
use crate::recover::score::Evidence::{self, *};
use crate::recover::score::{score, those};
use crate::view;

/// With more disputes than this it is no matter of single addresses.
const MAX_DISPUTES: usize = 4096;
/// With no more lost blocks than this, each is tried and not only those one bit away.
const FEW: u64 = 64;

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
                // Neither is an address that can be changed by itself.
                let is_shared_table = pointer.attribute && self.format.inode.extension.is_some();
                if !pointer.extent
                    && !is_shared_table
                    && wanted(pointer)
                    && found.len() < MAX_DISPUTES
                {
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

/// What speaks for a hole in this place. A set bit in an unused address is the commonest flip of all.
fn as_hole(
    passes: &PassResults,
    Setting {
        inode,
        pointer,
        before,
        after,
    }: &Setting,
) -> Option<Vec<Evidence>> {
    let covered = passes.volume.covered(pointer);
    let touches = |other: &Pointer| {
        let theirs = passes.volume.covered(other);
        other.depth == 0 && (theirs.end == covered.start || covered.end == theirs.start)
    };
    match pointer.block.0.is_power_of_two() {
        true if covered.start >= inode.size => Some(vec![OneBit, UnusedAddress]),
        true if inode.is_dir() || covered.end >= inode.size => None,
        true => Some(those([
            (true, OneBit),
            (before.iter().chain(after).any(touches), HoleAmongData),
        ])),
        false => None,
    }
}

/// The blocks that an address may have been meant to name.
fn remedies(
    passes: &PassResults,
    pool: &Pool,
    mistaken: &Bits,
    few: &[Block],
    setting: Setting,
) -> Vec<Proposal<Correction>> {
    let Setting { pointer, .. } = setting;
    let now = if pointer.fault.is_some() {
        Vec::new()
    } else {
        setting.fit(pool, pointer.block)
    };
    let fault = those([
        (pointer.fault.is_some(), Impossible),
        (passes.is_shared(&pointer), Shared),
    ]);
    let flips = (0..8 * pointer.width).map(|bit| Block(pointer.block.0 ^ 1 << bit));
    let mut blocks: Vec<Block> = flips
        .chain(few.iter().copied())
        .filter(|&block| is_available(passes, pool, &pointer, block))
        .collect();
    blocks.sort_unstable();
    blocks.dedup();
    let dropped = passes.missing.count() - few.len() as u64;
    let is_only =
        few.len() == usize::from(pointer.units) && (dropped == 0 || passes.space.incomplete);
    let others = blocks.into_iter().filter_map(|block| {
        let is_flip = one_bit_apart(block, pointer.block);
        let fit = [
            setting.fit(pool, block),
            those([(!is_flip && !is_only, Arbitrary)]),
        ]
        .concat();
        // A wrong bit in the free list leaves the same picture, so the block must suit the file better
        // by itself. The bit then tells between candidates.
        let suits = score(&fit) >= i32::from(!is_flip && !is_only)
            && score(&fit) + score(&fault) > score(&now);
        suits.then(|| (block, [fit, those([(is_flip, OneBit)])].concat()))
    });
    // Mending the addresses that it seems to hold would spoil another block's data.
    let is_data = pointer.depth > 0 && score(&now) < 0 && mistaken.has(pointer.block.0);
    let hole = as_hole(passes, &setting).or(is_data.then(|| [&now[..], &[NamedAsData]].concat()));
    let hole = hole
        .filter(|hole| pointer.fault.is_some() || score(hole) > score(&now) + 1)
        .map(|hole| (Block::HOLE, hole));
    let propose = |(block, evidence): (Block, Vec<Evidence>)| {
        let mut proposal =
            correction(pool, &setting, block).proposal([evidence, fault.clone()].concat());
        // Of the owners of one block, only the one that gains most by it lets go.
        proposal.claims.extend(
            passes
                .is_shared(&pointer)
                .then_some(Claim::Left(pointer.block.0)),
        );
        Proposal {
            against: now.clone(),
            ..proposal
        }
    };
    others.chain(hole).map(propose).collect()
}

pub fn propose(
    passes: &PassResults,
    pool: &Pool,
    recorder: &Recorder,
) -> Result<Vec<Proposal<Correction>>> {
    // What the free list has dropped is no candidate, or a second fault would hide the first.
    let is_few = |blocks: &Bits| blocks.count() <= FEW * passes.format.frag();
    let lost = if is_few(&pool.blocks) {
        pool.blocks.clone()
    } else {
        view::written(
            passes.volume,
            &super::lost::trusted(passes, &pool.blocks, true),
        )?
    };
    let few: Vec<Block> = lost
        .iter()
        .take(if is_few(&lost) { usize::MAX } else { 0 })
        .map(Block)
        .collect();
    let mut disputes = Vec::new();
    for inode in passes.culprits(recorder) {
        disputes.extend(passes.settings(&inode, |pointer| {
            passes.is_disputed(pointer)
                || pointer.depth > 0 && recorder.mistaken.has(pointer.block.0)
        })?);
        if disputes.len() > MAX_DISPUTES {
            return Ok(Vec::new());
        }
    }
    let mut proposals = Vec::new();
    // A wrong indirect block makes false claims on other files' blocks, so it goes first and alone.
    for depth in (0..=3).rev() {
        let settings = disputes
            .iter()
            .filter(|setting| setting.pointer.depth == depth);
        proposals.extend(
            settings.flat_map(|&setting| remedies(passes, pool, &recorder.mistaken, &few, setting)),
        );
        if !proposals.is_empty() {
            break;
        }
    }
    Ok(proposals)
}

fn correction(pool: &Pool, &Setting { inode, pointer, .. }: &Setting, block: Block) -> Correction {
    let (ino, old) = (inode.ino, pointer.block);
    let why = match (block, one_bit_apart(old, block)) {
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
    let mut blocks = Bits::default();
    let lost = block
        .run(pointer.units.into())
        .filter(|&unit| block != Block::HOLE && pool.blocks.has(unit));
    lost.for_each(|unit| blocks.insert_all(unit..unit + 1));
    // What lies under an indirect block comes back with it, and is no file of its own.
    let _ = pool.volume.format.walk_below(
        &pool.volume.image,
        &Pointer {
            block,
            fault: None,
            ..pointer
        },
        &mut |below| {
            Ok(
                below.fault.is_none() && pool.blocks.has_all(below.run()) && {
                    blocks.insert_all(below.run());
                    true
                },
            )
        },
    );
    Correction {
        step: Rebuilding::Address { ino, block },
        ino,
        stores: vec![(pointer.at, pointer.width, block.0)],
        blocks,
        fault: Fault::error(Kind::BadBlock, pointer.at, None)
            .ino(ino)
            .blocks(old, 1),
        message: format!(
            "inode {} names block {old}, which is not its own",
            Mention(ino)
        ),
        why,
    }
}
