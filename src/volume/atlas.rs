//! Who owns each block. Pointers only lead away from inodes, so answering that takes a scan.

use super::Volume;
use crate::base::{Bits, Result};
use crate::format::{FreeSpace, Place, Shape};
use crate::layout::{Block, Ino, Lbn};
use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

/// Runs are no longer than this, which bounds how far back a search must look.
const MAX_RUN: u64 = 1024;

/// Neighbouring blocks that play one part in one file.
struct Run {
    start: u64,
    lbn: Lbn,
    ino: Ino,
    units: u16,
    shape: Shape,
}

#[derive(Default)]
pub struct Atlas {
    /// Sorted by start. Runs overlap where blocks are shared.
    runs: Vec<Run>,
    pub space: FreeSpace,
    pub chain: Bits,
    pub owned: Bits,
    pub directories: Bits,
    pub indirect: Bits,
    /// Blocks with more than one owner.
    pub shared: Bits,
    /// For each type of file, its inodes.
    pub kinds: [Bits; 12],
    pub in_use: Bits,
}

impl Atlas {
    fn build(volume: &Volume) -> Result<Atlas> {
        let format = &volume.format;
        let mut entered = HashSet::new();
        let mut atlas = Atlas {
            space: format.free_space(&volume.image),
            ..Atlas::default()
        };
        for block in &atlas.space.chain {
            atlas.chain.insert_all(block.run(1));
        }
        volume.each_inode("mapping blocks", |inode| {
            atlas.in_use.insert(inode.ino.number());
            atlas.kinds[inode.kind as usize].insert(inode.ino.number());
            format.walk_holdings(&volume.image, inode, &mut |pointer| {
                if format.is_data(pointer.block, pointer.units.into()) {
                    let shape = Shape::of(pointer, inode.is_dir());
                    atlas.add(
                        Run {
                            start: pointer.block.0,
                            lbn: pointer.lbn,
                            ino: inode.ino,
                            units: pointer.units.into(),
                            shape,
                        },
                        format.frag(),
                    );
                }
                Ok(pointer.depth > 0 && entered.insert((pointer.block, pointer.depth)))
            })
        })?;
        atlas.runs.sort_unstable_by_key(|run| (run.start, run.ino));
        Ok(atlas)
    }

    fn add(&mut self, run: Run, frag: u64) {
        let blocks = run.start..run.start + u64::from(run.units);
        let first_time_shared = blocks
            .clone()
            .filter(|&n| !self.owned.insert(n) && self.shared.insert(n))
            .count()
            > 0;
        match run.shape {
            Shape::Directory => self.directories.insert_all(blocks.clone()),
            Shape::Indirect(_) => self.indirect.insert_all(blocks.clone()),
            _ => {}
        }
        // Garbage can name a block millions of times. Past a point, only second owners are kept.
        if self.runs.len() > 1 << 22 && !first_time_shared && self.shared.has(run.start) {
            return;
        }
        let continues = |last: &&mut Run| {
            let units = u64::from(last.units);
            (
                last.ino,
                last.shape,
                last.start + units,
                last.lbn * frag + units,
            ) == (run.ino, run.shape, run.start, run.lbn * frag)
                && units + frag <= MAX_RUN
                && !matches!(run.shape, Shape::Indirect(_))
        };
        match self.runs.last_mut().filter(continues) {
            Some(last) => last.units += run.units,
            None => self.runs.push(run),
        }
    }

    /// The block of each file that holds `block`.
    pub fn owners(&self, volume: &Volume, block: Block) -> Vec<Place> {
        let format = &volume.format;
        let frag = format.frag();
        let near = self
            .runs
            .partition_point(|run| run.start + MAX_RUN <= block.0)
            ..self.runs.partition_point(|run| run.start <= block.0);
        let holding = self.runs[near]
            .iter()
            .filter(|run| block.0 < run.start + u64::from(run.units));
        let place = |run: &Run| {
            let skipped = (block.0 - run.start) / frag;
            let len = (u64::from(run.units) - skipped * frag).min(frag) * format.unit;
            Place {
                owner: Some(run.ino),
                lbn: run.lbn + skipped,
                ..Place::new(
                    run.shape,
                    format.block_at(Block(run.start + skipped * frag)),
                    len,
                )
            }
        };
        holding.take(100).map(place).collect()
    }

    /// The blocks of one file.
    pub fn blocks_of(&self, ino: Ino) -> impl Iterator<Item = Range<u64>> {
        self.runs
            .iter()
            .filter(move |run| run.ino == ino)
            .map(|run| run.start..run.start + u64::from(run.units))
    }
}

impl Volume {
    pub fn atlas(&self) -> Result<Arc<Atlas>> {
        self.atlas.get(&self.image, || Atlas::build(self))
    }

    /// The atlas as last built, without waiting.
    pub fn known_atlas(&self) -> Option<Arc<Atlas>> {
        self.atlas.latest()
    }
}
