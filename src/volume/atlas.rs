//! Who owns each block. Pointers only lead away from inodes, so answering that takes a scan.

use super::Volume;
use crate::base::{Bits, Buffer, Result, in_parallel};
use crate::format::{BadAddress, FileType, FreeSpace, Inode, Place, Shape};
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
    attributes: Bits,
    /// Blocks with more than one owner.
    pub shared: Bits,
    /// For each type of file, its inodes.
    pub kinds: [Bits; 12],
    pub in_use: Bits,
}

impl Atlas {
    fn of_free_space(volume: &Volume) -> Atlas {
        let mut atlas = Atlas {
            space: volume.format.free_space(&volume.image),
            ..Atlas::default()
        };
        for block in &atlas.space.chain {
            atlas.chain.insert_all(block.run(1));
        }
        atlas
    }

    /// An atlas of one block, and of which inodes are directories. It needs no memory to speak of, so
    /// two threads can share the work.
    fn around(volume: &Volume, block: Block) -> Result<Atlas> {
        let (format, codec) = (&volume.format, &volume.format.inode);
        let chunks: Vec<_> = volume.inode_chunks(Ino(0)).collect();
        volume
            .progress
            .begin("looking for the owner", format.inodes.len() as u64);
        let parts = in_parallel(&chunks, |chunks| {
            let (mut part, mut entered, mut buffer) =
                (Atlas::default(), HashSet::new(), Buffer::default());
            let mut look = |ino: Ino, at, bytes: &[u8]| {
                let kind = codec.kind_of(codec.mode.get(bytes) as u16);
                // Most files have one block, and it is plainly another.
                let is_elsewhere = || format.holds_only_another(bytes, block);
                if !codec.is_used(ino, bytes) || kind == FileType::File && is_elsewhere() {
                    return Ok(());
                }
                let inode = codec.decode(ino, at, bytes);
                if volume.is_leftover(&inode) {
                    return Ok(());
                }
                part.add_file(volume, &inode, &mut entered, |run| run.contains(&block.0))
            };
            for chunk in chunks {
                volume.scan_chunk(chunk.clone(), &mut buffer, &mut look)?;
            }
            Ok(part)
        })?;
        let mut atlas = Atlas::of_free_space(volume);
        for mut part in parts {
            atlas.runs.append(&mut part.runs);
            atlas.kinds[FileType::Dir as usize]
                .absorb(std::mem::take(&mut part.kinds[FileType::Dir as usize]));
        }
        Ok(atlas)
    }

    fn build(volume: &Volume) -> Result<Atlas> {
        let (mut atlas, mut entered) = (Atlas::of_free_space(volume), HashSet::new());
        volume.each_inode("mapping blocks", |inode| {
            atlas.add_file(volume, inode, &mut entered, |_| true)
        })?;
        atlas.runs.sort_unstable_by_key(|run| (run.start, run.ino));
        Ok(atlas)
    }

    #[inline]
    fn add_file(
        &mut self,
        volume: &Volume,
        inode: &Inode,
        entered: &mut HashSet<(Block, u8)>,
        wanted: impl Fn(Range<u64>) -> bool,
    ) -> Result<()> {
        let format = &volume.format;
        self.in_use.insert(inode.ino.number());
        self.kinds[inode.kind as usize].insert(inode.ino.number());
        format.walk_holdings(&volume.image, inode, &mut |pointer| {
            if pointer.fault != Some(BadAddress::BadNode)
                && wanted(pointer.run())
                && format.is_data(pointer.block, pointer.units.into())
            {
                let shape = format.shape_of(inode, pointer);
                // Linux shares a block of attributes by design.
                if shape == Shape::Attributes
                    && format.inode.extension.is_some()
                    && !self.shared.has(pointer.block.0)
                    && self.attributes.has(pointer.block.0)
                {
                    self.owned.remove_all(pointer.run());
                }
                self.add(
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
            Shape::Indirect(_) | Shape::Extents(_) => self.indirect.insert_all(blocks.clone()),
            Shape::Attributes => self.attributes.insert_all(blocks.clone()),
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
                && run.shape.depth().is_none()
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

    /// An atlas that is right about `block`. The first question gets a quick scan, and a second one
    /// the whole atlas, since more will probably follow.
    pub fn atlas_around(&self, block: Block) -> Result<Arc<Atlas>> {
        if self.atlas.current(&self.image).is_none() {
            let preview = self.preview.get(&self.image, || {
                Ok((block, Arc::new(Atlas::around(self, block)?)))
            })?;
            // Of several owners, the order matters.
            if preview.0 == block && preview.1.runs.len() <= 1 {
                return Ok(preview.1.clone());
            }
        }
        self.atlas()
    }

    /// The atlas as last built, without waiting.
    pub fn known_atlas(&self) -> Option<Arc<Atlas>> {
        self.atlas.latest()
    }
}
