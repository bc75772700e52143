//! The first pass: every inode is read once, and claims its blocks. Two threads share the work.

use super::inode::Examiner;
use crate::base::{Bits, Buffer, Result, in_parallel, text};
use crate::fault::{Fault, Faults, Kind};
use crate::format::{FileType, Upkeep, Usage};
use crate::layout::Ino;
use crate::volume::{InodeChunk, Volume};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

const PAGE: usize = 1024;

/// What later passes need to know of an inode.
#[derive(Default)]
pub struct State {
    pub kind: FileType,
    /// The top four bits of the mode, as a 4.4BSD entry repeats them.
    pub type_bits: u8,
    pub nlink: u16,
    names: AtomicU32,
}

impl State {
    pub fn new(kind: FileType, mode: u16, nlink: u16) -> State {
        State {
            kind,
            type_bits: (mode >> 12) as u8,
            nlink,
            names: AtomicU32::new(0),
        }
    }

    /// How many entries have been seen to name it.
    pub fn names(&self) -> u32 {
        self.names.load(Relaxed)
    }

    pub fn count_name(&self) {
        self.names.fetch_add(1, Relaxed);
    }
}

/// States by i-number, in pages that appear when first needed.
#[derive(Default)]
pub struct States(Vec<Option<Box<[State]>>>);

impl States {
    /// The state of an inode that is in use.
    #[inline]
    pub fn get(&self, ino: Ino) -> Option<&State> {
        Some(&self.0.get(ino.0 as usize / PAGE)?.as_ref()?[ino.0 as usize % PAGE])
            .filter(|state| state.kind != FileType::Free)
    }

    #[inline(always)]
    pub fn set(&mut self, ino: Ino, state: State) {
        let page = ino.0 as usize / PAGE;
        if page >= self.0.len() {
            self.0.resize_with(page + 1, || None);
        }
        self.0[page]
            .get_or_insert_with(|| std::iter::repeat_with(State::default).take(PAGE).collect())
            [ino.0 as usize % PAGE] = state;
    }

    /// The inodes in use that no entry names, or whose link count is not their number of names.
    pub fn miscounted(&self) -> Vec<(Ino, &State)> {
        let mut found = Vec::new();
        for (first, page) in (0..).step_by(PAGE).zip(&self.0) {
            let wrong = |(_, state): &(usize, &State)| {
                state.kind != FileType::Free
                    && (state.names() != u32::from(state.nlink) || state.nlink == 0)
            };
            found.extend(
                page.as_deref()
                    .unwrap_or_default()
                    .iter()
                    .enumerate()
                    .filter(wrong)
                    .map(|(n, state)| (Ino::clamped(first + n as u64), state)),
            );
        }
        found
    }

    fn absorb(&mut self, other: States) {
        self.0.resize_with(self.0.len().max(other.0.len()), || None);
        for (ours, theirs) in self.0.iter_mut().zip(other.0) {
            match (ours, theirs) {
                (Some(ours), Some(theirs)) => {
                    for (slot, state) in ours
                        .iter_mut()
                        .zip(theirs)
                        .filter(|(_, state)| state.kind != FileType::Free)
                    {
                        *slot = state;
                    }
                }
                (ours, theirs @ Some(_)) => *ours = theirs,
                _ => {}
            }
        }
    }
}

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
    pub snapshots: bool,
    pub unreadable: bool,
}

impl Survey {
    #[inline(always)]
    pub fn claim(&mut self, blocks: std::ops::Range<u64>) {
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
            Some(Upkeep::SNAPSHOTS.text.into())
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
    let parts = in_parallel(&stretches, |stretches| {
        let mut examiner = Examiner::new(volume, free);
        let mut buffer = Buffer::default();
        for chunk in stretches.copied().flatten() {
            for lost in volume.scan_chunk(chunk.clone(), &mut buffer, |ino, at, bytes| {
                examiner.examine(ino, at, bytes)
            })? {
                // They may be in use, so no entry that names one is called dangling.
                for n in lost.clone() {
                    examiner
                        .survey
                        .states
                        .set(Ino(n), State::new(FileType::Invalid, 0, 0));
                }
                examiner.survey.unreadable = true;
                let fault = Fault::error(
                    Kind::BadInode,
                    volume.format.inode_at(Ino(lost.start)),
                    None,
                )
                .ino(Ino(lost.start));
                examiner.faults.add(fault, || {
                    format!(
                        "inodes {} to {} lie in unreadable sectors",
                        lost.start,
                        lost.end - 1
                    )
                });
            }
        }
        Ok((examiner.survey, examiner.faults))
    })?;
    let mut all = Survey {
        usage: volume.format.empty_usage(),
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
    }
    Ok(all)
}
