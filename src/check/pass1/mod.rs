//! Pass 1, blocks and sizes: every inode is read once, and claims its blocks. Two threads share the work.

pub mod flipped_bit;
pub mod inode;
pub mod interpret;
pub mod ordinary;
pub mod retype;
mod shared_attributes;
pub mod size;
pub mod special;
pub mod states;

use crate::base::{Bits, Buffer, Result, in_parallel, text};
use crate::fault::{Fault, Faults, Kind};
use crate::format::{FileType, Usage, WriteGuard};
use crate::layout::{Block, Ino};
use crate::volume::{InodeChunk, Volume};
use inode::InodeChecker;
use ordinary::Ordinary;
use states::{State, States};
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Survey {
    pub states: States,
    pub usage: Usage,
    pub shared: Bits,
    /// Inodes that may once have held more than they now admit to.
    pub suspects: Vec<Ino>,
    /// Inodes with fewer blocks than their sizes call for.
    pub gappy: Vec<Ino>,
    /// Inodes that are in use and are meant to have no name.
    pub nameless: Vec<Ino>,
    /// For each block of attributes that may be shared, the first inode that names it, and how many do.
    attribute_users: BTreeMap<Block, (Ino, u64)>,
    pub snapshots: bool,
    pub unreadable: bool,
}

impl Survey {
    #[inline(always)]
    pub fn claim(&mut self, blocks: std::ops::Range<u64>) {
        if !self.usage.blocks.has_any(blocks.clone()) {
            return self.usage.blocks.insert_all(blocks);
        }
        for n in blocks {
            if !self.usage.blocks.insert(n) {
                self.shared.insert(n);
            }
        }
    }

    pub fn hazard(&self, volume: &Volume) -> Option<String> {
        let format = &volume.format;
        let held = volume.image.len().saturating_sub(format.start) / format.unit;
        let cut_off = self
            .usage
            .blocks
            .count_in(held.min(format.data.end)..format.data.end);
        if self.unreadable {
            Some(
                "some of its metadata is unreadable, so files that are there may seem not to be"
                    .into(),
            )
        } else if self.snapshots {
            Some(WriteGuard::SNAPSHOTS.text.into())
        } else {
            (cut_off > 0).then(|| {
                format!(
                    "the image stops before {} in use, so a more complete copy may exist",
                    text::count(cut_off, "block")
                )
            })
        }
    }
}

pub fn run(volume: &Volume, free: &Bits, faults: &mut Faults) -> Result<Survey> {
    let chunks: Vec<InodeChunk> = volume.inode_chunks(Ino(0)).collect();
    volume.progress.begin(
        "checking inodes",
        chunks.iter().map(|chunk| chunk.len() as u64).sum(),
    );
    // In long stretches, so that few pages of the tables are made by both threads.
    let stretches: Vec<_> = chunks.chunks(chunks.len() / 64 + 1).collect();
    let ordinary = Ordinary::new(&volume.format);
    let parts = in_parallel(&stretches, |stretches| {
        let mut checker = InodeChecker::new(volume, free, &ordinary);
        let mut buffer = Buffer::default();
        for chunk in stretches.copied().flatten() {
            for lost in volume.read_chunk(chunk.clone(), &mut buffer, |at, table| {
                checker.table(Ino(chunk.start), at, table)
            })? {
                // They may be in use, so no entry that names one is called dangling.
                for n in lost.clone() {
                    checker
                        .survey
                        .states
                        .set(Ino(n), State::new(FileType::Invalid, 0, 0));
                }
                checker.survey.unreadable = true;
                let fault = Fault::error(
                    Kind::BadInode,
                    volume.format.inode_at(Ino(lost.start)),
                    None,
                )
                .ino(Ino(lost.start));
                checker.faults.add(fault, || {
                    format!(
                        "inodes {} to {} lie in unreadable sectors",
                        lost.start,
                        lost.end - 1
                    )
                });
            }
        }
        Ok((checker.survey, checker.faults))
    })?;
    let mut all = Survey {
        usage: volume.format.empty_usage(),
        states: States::new(ordinary.mode),
        ..Survey::default()
    };
    for (part, found) in parts {
        faults.merge(found);
        all.states.absorb(part.states);
        all.shared.absorb(part.shared);
        all.shared
            .absorb(all.usage.blocks.absorb(part.usage.blocks));
        all.usage.inodes.absorb(part.usage.inodes);
        all.usage.dirs.absorb(part.usage.dirs);
        all.usage.attribute_dirs.absorb(part.usage.attribute_dirs);
        all.suspects.extend(part.suspects);
        all.gappy.extend(part.gappy);
        all.nameless.extend(part.nameless);
        all.snapshots |= part.snapshots;
        all.unreadable |= part.unreadable;
        for (block, (first, users)) in part.attribute_users {
            all.attribute_users.entry(block).or_insert((first, 0)).1 += users;
        }
    }
    all.nameless.extend(
        volume
            .format
            .family
            .open_files(&volume.format, &volume.image),
    );
    shared_attributes::check(volume, &mut all, faults)?;
    Ok(all)
}
