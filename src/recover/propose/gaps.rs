//! Files that have lost some of their addresses. What is left says how many blocks are wanted,
//! which block came before them, and where in the last one the zeros must begin.
//!
//! A hole looks just like a lost address, and sparse files are sound. So a gap is filled only on
//! evidence that it is no hole: a block count that is short, or zeros that take a whole sector.

use super::directories::holds_entries;
use super::indirect::Tree;
use crate::base::{Bits, Result, text};
use crate::check::PassResults;
use crate::check::pass1::interpret::interpret;
use crate::disk::SECTOR;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::{Inode, Pointer};
use crate::layout::Block;
use crate::recover::choose::Proposal;
use crate::recover::content::Class;
use crate::recover::pool::Pool;
use crate::recover::resolve::Correction;
use crate::recover::score::Evidence::{self, *};
use crate::recover::score::those;

/// A file with more gaps than this is sparse by design.
const MAX_GAPS: usize = 512;
const MAX_FILES: usize = 1 << 14;

/// Each gap is tried against every lost block, and there are no more such tries than this.
const MAX_TRIES: u64 = 1 << 26;

/// A run of addresses that are 0 or impossible, within the size of a file.
struct Gap {
    first: Pointer,
    slots: u64,
    /// The last block that a walk meets before it.
    before: Option<Block>,
    /// The first that it meets after it.
    after: Option<Block>,
    /// Whether it takes whole sectors of an indirect block, as far as the file goes.
    by_sector: bool,
    /// Whether nothing else is in its indirect block. No kernel makes one for nothing.
    empty_block: bool,
    ends_file: bool,
    /// Whether one of its addresses is impossible, and so was no hole.
    is_wild: bool,
}

/// A lost block, or a lost indirect block with all that is under it.
#[derive(Clone)]
struct Filler {
    block: Block,
    last: Block,
    /// The number of its last block, counted from its first.
    last_lbn: u64,
    blocks: Bits,
}

pub struct File<'a> {
    passes: &'a PassResults<'a>,
    inode: Inode,
    gaps: Vec<Gap>,
    /// Units that its block count has and its addresses lack, where there is such a count.
    deficit: Option<u64>,
    held: u64,
    /// Whether every indirect block could be followed.
    is_whole: bool,
    last_seen: Option<Block>,
}

impl<'a> File<'a> {
    fn survey(passes: &'a PassResults, inode: Inode) -> File<'a> {
        let format = passes.format;
        let mut file = File {
            passes,
            inode,
            gaps: Vec::new(),
            deficit: None,
            held: 0,
            is_whole: true,
            last_seen: None,
        };
        file.level(format.inode_pointers(&inode).collect());
        let attributes = format
            .attribute_pointers(&inode)
            .filter(|pointer| pointer.block != Block::HOLE);
        let held = file.held
            + attributes
                .map(|pointer| u64::from(pointer.units))
                .sum::<u64>();
        file.deficit = (format.inode.blocks.exists() && file.is_whole)
            .then(|| (inode.blocks / format.sectors(1)).saturating_sub(held));
        if format.map.no_holes {
            file.deficit = Some(file.gaps.iter().map(|gap| gap.slots).sum());
        }
        file
    }

    /// Whether some gap is more than a hole.
    pub fn shows_loss(&self) -> bool {
        // V6 makes a first indirect block when a file becomes large, even with nothing to put in it.
        let is_large = self.passes.format.map.is_large(&self.inode);
        self.deficit.is_some()
            || self
                .gaps
                .iter()
                .any(|gap| gap.empty_block && !(is_large && gap.first.lbn == 0))
    }

    fn level(&mut self, pointers: Vec<Pointer>) {
        let PassResults {
            volume,
            format,
            survey,
            space,
            ..
        } = *self.passes;
        let empty_block = pointers
            .iter()
            .all(|pointer| !pointer.in_inode && pointer.block == Block::HOLE);
        let size = self.inode.size;
        let within: Vec<Pointer> = pointers
            .into_iter()
            .filter(|pointer| volume.covered(pointer).start < size)
            .collect();
        let is_missing = |pointer: &Pointer| {
            !format.is_data(pointer.block, pointer.units.into()) && !pointer.signed
                || pointer.block == Block::HOLE
        };
        let same_gap =
            |a: &Pointer, b: &Pointer| is_missing(a) && is_missing(b) && a.depth == b.depth;
        for run in within.chunk_by(same_gap) {
            let (first, last) = (run[0], run[run.len() - 1]);
            if self.gaps.len() >= MAX_GAPS || self.held > format.size {
                return;
            } else if is_missing(&first) {
                let on_edge = |at: u64| (at - format.start).is_multiple_of(SECTOR);
                let ends_file = volume.covered(&last).end >= size;
                let by_sector = !first.in_inode
                    && on_edge(first.at)
                    && (ends_file || on_edge(last.at + u64::from(last.width)));
                self.gaps.push(Gap {
                    first,
                    slots: run.len() as u64,
                    before: self.last_seen,
                    after: None,
                    by_sector,
                    empty_block,
                    ends_file,
                    is_wild: run.iter().any(|pointer| pointer.block != Block::HOLE),
                });
            } else if format.is_data(first.block, first.units.into()) {
                self.held += u64::from(first.units);
                self.last_seen = Some(first.block);
                if let Some(gap) = self.gaps.last_mut() {
                    gap.after.get_or_insert(first.block);
                }
                // A block that something else claims may hold anything, and must not be written to.
                let is_disputed = survey.shared.has(first.block.0) || space.free.has(first.block.0);
                if first.depth > 0 && is_disputed {
                    self.is_whole = false;
                } else if first.depth > 0
                    && let Ok(bytes) = volume
                        .image
                        .bytes(format.block_at(first.block), format.block_size)
                {
                    self.level(format.pointers_below(&first, &bytes));
                }
            }
        }
    }

    /// What in the pool could fill a gap, in the order in which it would have been given out.
    fn fillers(&self, pool: &Pool, gap: &Gap) -> Vec<Filler> {
        let format = self.passes.format;
        let of_tree = |tree: &Tree| {
            let (last_lbn, last) = tree.data[tree.data.len() - 1];
            Filler {
                block: tree.block,
                last,
                last_lbn,
                blocks: tree.blocks(format),
            }
        };
        let mut fillers: Vec<Filler> = pool
            .trees
            .iter()
            .filter(|tree| tree.depth == gap.first.depth)
            .map(of_tree)
            .collect();
        if gap.first.depth == 0 {
            let mut loose = pool.blocks.clone();
            pool.trees.iter().for_each(|tree| {
                tree.blocks(format)
                    .runs()
                    .for_each(|run| loose.remove_all(run))
            });
            let units = u64::from(gap.first.units);
            let starts = loose.runs().flat_map(|run| {
                let (first, step) = if units == format.frag() {
                    (run.start.next_multiple_of(units), units)
                } else {
                    (run.start, run.end)
                };
                (first..run.end).step_by(step as usize).map(Block)
            });
            let suits = |block: &Block| {
                loose.has_all(block.run(units))
                    && format.is_data(*block, units)
                    && (!self.inode.is_dir()
                        || holds_entries(format, &pool.read(*block, 1))
                        || pool.content(*block, 1).class == Class::Zeros)
            };
            // Each filler has a set of its own, which is left to be made when it is chosen.
            fillers.extend(starts.filter(suits).take(1 << 20).map(|block| Filler {
                block,
                last: block,
                last_lbn: 0,
                blocks: Bits::default(),
            }));
        }
        let start = gap.before.map_or(0, |before| pool.rank(before));
        let wrapped = fillers
            .iter()
            .filter(|filler| pool.rank(filler.block) < start)
            .count();
        fillers.sort_by_key(|filler| pool.rank(filler.block));
        // V6 makes a file's first indirect block only when the addresses in the inode run out.
        let leads_up = |before| wrapped > 0 && pool.is_near(fillers[wrapped - 1].block, before);
        let early = if gap.first.lbn == 0 && gap.before.is_some_and(leads_up) {
            format.map.depths.len().min(wrapped)
        } else {
            0
        };
        fillers.rotate_left(wrapped - early);
        fillers
    }

    /// Whether the file would end just where the zeros begin, with `filler` last.
    fn ends_right(&self, pool: &Pool, gap: &Gap, filler: &Filler) -> Option<bool> {
        let format = self.passes.format;
        let lbn = gap.first.lbn + (gap.slots - 1) * gap.first.span + filler.last_lbn;
        let room = u64::from(format.units_at(self.inode.size, lbn)) * format.unit;
        match self
            .inode
            .size
            .checked_sub(lbn * format.block_size)
            .filter(|len| (1..=room).contains(len))
        {
            _ if !gap.ends_file || self.inode.is_dir() => None,
            Some(len) => pool
                .content(filler.last, room / format.unit)
                .ends_at(len as usize, room as usize),
            None => Some(false),
        }
    }

    /// Every address of the gap is lost, and `chosen` are the blocks.
    fn dense(
        &self,
        pool: &Pool,
        gap: &Gap,
        chosen: &[Filler],
        exactly: bool,
    ) -> Option<Proposal<Correction>> {
        let (first, last) = (chosen.first()?, chosen.last()?);
        let ends_right = self.ends_right(pool, gap, last);
        // V6 has moved the first addresses into the indirect block, which comes after them.
        let early = if gap.first.lbn == 0 {
            self.passes.format.map.depths.len()
        } else {
            0
        };
        let continues = gap.before.is_some_and(|before| {
            chosen
                .iter()
                .take(early + 1)
                .any(|filler| pool.is_near(before, filler.block))
        });
        let leads_on = gap
            .after
            .is_some_and(|after| pool.is_near(last.last, after));
        let steps = |near: &dyn Fn(Block, Block) -> bool| {
            chosen
                .windows(2)
                .filter(|pair| near(pair[0].last, pair[1].block))
                .count()
                + 1
        };
        let is_orderly = steps(&|a, b| pool.is_near(a, b)) * 8 >= chosen.len() * 7;
        let is_unbroken = chosen.len() > 1 && steps(&|a, b| pool.follows(a, b)) == chosen.len();
        // A file with holes elsewhere may well have one here.
        let flipped = gap.slots == 1
            && first.block.0.is_power_of_two()
            && (self.gaps.len() == 1 || continues || leads_on || self.deficit.is_some());
        let is_loss = gap.is_wild
            || self.deficit.map_or(
                gap.by_sector || flipped || continues && ends_right == Some(true),
                |units| units >= gap.slots && (gap.by_sector || flipped || self.gaps.len() == 1),
            );
        // Where names dangle, the lost blocks may as well be those files'.
        let exactly = exactly && (self.deficit.is_some() || self.passes.graph.dangling.is_empty());
        let evidence = those([
            (is_loss, IsLoss),
            (!is_loss, MayBeHole),
            (continues, Near),
            (leads_on, Near),
            (!(continues || exactly || flipped && leads_on), Far),
            (!is_orderly, Far),
            (is_unbroken, InTurn),
            (exactly, ExactCount),
            (ends_right == Some(true), EndsAtSize),
            (ends_right == Some(false), PastSureEnd),
        ]);
        let why = format!(
            "it lacks {}, and {} lost{}",
            text::count(
                gap.slots,
                if gap.first.depth > 0 {
                    "indirect block"
                } else {
                    "block"
                }
            ),
            if exactly {
                "just so many blocks are"
            } else {
                "the blocks that lie there are"
            },
            if chosen.len() > 1 {
                ", one after another in the order that this volume gives them out"
            } else {
                ""
            }
        );
        Some(self.filling(gap, 0, chosen, why, evidence))
    }

    /// The file is sparse, but its last block was written, and so is no hole.
    fn last_block(
        &self,
        pool: &Pool,
        gap: &Gap,
        fillers: &[Filler],
    ) -> Option<Proposal<Correction>> {
        let is_loss = self.deficit.map_or(
            gap.empty_block || gap.is_wild || gap.first.in_inode && gap.first.depth > 0,
            |units| units > 0,
        );
        let suits = |filler: &&Filler| {
            self.ends_right(pool, gap, filler)
                .unwrap_or(fillers.len() == 1)
        };
        let [only] = fillers
            .iter()
            .filter(suits)
            .take(if is_loss && gap.ends_file { 2 } else { 0 })
            .collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let why = format!(
            "its last block is missing, and the lost block {} ends as its size says",
            only.last
        );
        Some(self.filling(
            gap,
            gap.slots - 1,
            std::slice::from_ref(only),
            why,
            vec![IsLoss],
        ))
    }

    /// Puts `fillers` in a gap, from its slot `from` on.
    fn filling(
        &self,
        gap: &Gap,
        from: u64,
        fillers: &[Filler],
        why: String,
        evidence: Vec<Evidence>,
    ) -> Proposal<Correction> {
        let (ino, first) = (self.inode.ino, gap.first);
        let (mut blocks, mut stores) = (Bits::default(), Vec::new());
        for (slot, filler) in (from..).zip(fillers) {
            blocks.insert_all(filler.block.run(first.units.into()));
            blocks.absorb(filler.blocks.clone());
            stores.push((
                first.at + slot * u64::from(first.width),
                first.width,
                filler.block.0,
            ));
        }
        let step = Rebuilding::Gap {
            ino,
            blocks: blocks.count().div_ceil(self.passes.format.frag()),
        };
        let message = format!(
            "inode {} has a gap from byte {} on",
            Mention(ino),
            text::grouped(self.passes.volume.covered(&first).start)
        );
        Correction {
            step,
            ino,
            stores,
            blocks,
            fault: Fault::error(Kind::BadBlock, first.at, None).ino(ino),
            message,
            why,
        }
        .proposal(evidence)
    }
}

/// The files that have fewer blocks than their sizes call for.
pub fn survey<'a>(passes: &'a PassResults) -> Result<Vec<File<'a>>> {
    let mut files = Vec::new();
    for &ino in passes
        .survey
        .gappy
        .iter()
        .take(if passes.missing.is_empty() {
            0
        } else {
            MAX_FILES
        })
    {
        passes.volume.progress.advance(0)?;
        let inode = interpret(
            passes.volume,
            &passes.space.free,
            passes.volume.inode(ino)?,
            &mut |_, _, _| (),
        );
        files.extend(
            inode
                .filter(|inode| {
                    !passes.format.has_extents(inode) && !passes.format.is_reserved(ino)
                })
                .map(|inode| File::survey(passes, inode))
                .filter(|file| file.deficit != Some(0)),
        );
    }
    Ok(files)
}

pub fn propose(files: &[File], pool: &Pool) -> Result<Vec<Proposal<Correction>>> {
    let tries = MAX_TRIES
        .checked_div(pool.blocks.count())
        .map_or(0, |tries| tries.max(64));
    let gaps = files.iter().flat_map(|file| {
        // An indirect block with nothing in it is the place of the loss, if there is one.
        let emptied = file.gaps.iter().any(|gap| gap.empty_block);
        let suspect = move |gap: &&Gap| {
            if emptied {
                gap.empty_block
            } else {
                file.deficit.is_some()
                    || gap.by_sector
                    || gap.ends_file
                    || gap.is_wild
                    || gap.slots == 1
            }
        };
        file.gaps
            .iter()
            .filter(suspect)
            .take(32)
            .map(move |gap| (file, gap))
    });
    let mut proposals = Vec::new();
    for (file, gap) in gaps.take(tries as usize) {
        pool.volume.progress.advance(0)?;
        let fillers = file.fillers(pool, gap);
        let slots = gap.slots as usize;
        let dense = fillers
            .get(..slots)
            .and_then(|chosen| file.dense(pool, gap, chosen, fillers.len() == slots));
        proposals.extend(
            dense
                .filter(|dense| dense.score() > 0)
                .or_else(|| file.last_block(pool, gap, &fillers)),
        );
    }
    // Of two gaps with equal evidence, the larger has the better claim.
    proposals.sort_by_key(|proposal| std::cmp::Reverse(proposal.what.stores.len()));
    Ok(proposals)
}
