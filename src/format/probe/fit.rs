//! How well one reading explains the bytes of a volume.
//!
//! `check` says what is wrong under one reading. This only counts, on a bounded sample, so that
//! hundreds of readings can be compared. A reading earns points for what it explains, and so cannot
//! win merely by overlooking the bytes that another reading trips over.

use super::{dots_of, inode_scan};
use crate::base::Bits;
use crate::base::time::Seconds;
use crate::disk::Image;
use crate::format::{FileType, Format, Inode, WHOLE_FILE};
use crate::layout::{Block, Ino};

/// A sample has the first inodes in use, and the largest files, which show how addresses are used.
const FIRST_INODES: usize = 160;
const LARGEST_FILES: usize = 24;
const DIRECTORIES: usize = 32;
/// The sample is drawn from this many inodes.
const SCANNED_INODES: u32 = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    Sample,
    /// Every inode and all free space, so that each block is seen to be held or free exactly once.
    Whole,
}

/// The outcomes of one kind of test.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub passed: u64,
    pub failed: u64,
}

impl Tally {
    /// Whether more fail than scattered damage would explain.
    pub fn fails_often(self) -> bool {
        self.failed * 8 > self.passed
    }
    pub fn add(&mut self, passed: bool, weight: u64) {
        *if passed {
            &mut self.passed
        } else {
            &mut self.failed
        } += weight;
    }
}

#[derive(Clone, Default)]
pub struct Fit {
    pub rooted: bool,
    /// Inodes whose type, size and addresses agree.
    pub inodes: Tally,
    /// Dots that name their directory, and entries that name an inode in use.
    pub names: Tally,
    /// The super-block and the record of free space.
    pub space: Tally,
    /// Blocks that are neither held nor free.
    pub lost: u64,
    /// The blocks of data that lie within their file's size, and the inodes with possible times.
    pub(super) explained: u64,
    /// How many of an inode's addresses some file uses.
    pub addresses_used: usize,
    pub held: Bits,
    /// How many inodes are in use.
    pub in_use: u64,
    /// The times at which the sampled inodes were last used.
    pub times: Vec<Seconds>,
    /// The sampled inodes.
    pub(super) sample: Vec<Inode>,
    /// Those of them that have failed.
    pub(super) failing: Vec<Ino>,
}

/// 1972 to 2038.
pub const PLAUSIBLE_TIMES: std::ops::Range<u64> = 63_000_000..1 << 31;

/// The inodes in use, and those of them that are to be tested.
fn draw_sample(format: &Format, image: &Image, effort: Effort) -> (Bits, Vec<Inode>) {
    let (codec, mut in_use) = (&format.inode, Bits::default());
    let (mut sample, mut sizes, mut directories) = (Vec::new(), Vec::new(), 0);
    let (mut next, mut table) = (format.first_inode().0, Vec::new());
    while next < format.inodes.end.min(SCANNED_INODES) {
        let (at, run) = format.inode_run(Ino(next));
        let count = run.clamp(1, 1024);
        if at >= image.len() {
            break;
        }
        table.resize(count as usize * codec.layout.len, 0);
        image.salvage(at, &mut table);
        for (n, bytes) in (next..).zip(table.chunks_exact(codec.layout.len)) {
            let mode = codec.mode.get(bytes) as u16;
            if mode == 0 || codec.freed_by_map && codec.nlink.get(bytes) == 0 {
                continue;
            }
            in_use.insert(n.into());
            let is_dir = codec.kind_of(mode) == FileType::Dir;
            directories += usize::from(is_dir);
            if effort == Effort::Whole
                || sample.len() < FIRST_INODES
                || is_dir && directories <= DIRECTORIES
            {
                sample.push(codec.decode(Ino(n), at + u64::from(n - next) * codec.len(), bytes));
            } else if codec.size.get(bytes) > 4 * format.block_size {
                sizes.push((std::cmp::Reverse(codec.size.get(bytes)), n));
            }
        }
        next += count;
    }
    if sizes.len() > LARGEST_FILES {
        sizes.select_nth_unstable(LARGEST_FILES);
    }
    let largest = sizes.into_iter().take(LARGEST_FILES);
    sample.extend(largest.filter_map(|(_, n)| format.read_inode(image, Ino(n)).ok()));
    (in_use, sample)
}

impl Fit {
    pub fn of(format: &Format, image: &Image, effort: Effort) -> Fit {
        Fit::of_files(format, image, effort).with_space(format, image, effort)
    }

    /// All but the tests of the super-block and of free space.
    pub(super) fn of_files(format: &Format, image: &Image, effort: Effort) -> Fit {
        let (in_use, sample) = draw_sample(format, image, effort);
        let mut fit = Fit {
            rooted: inode_scan::has_root(format, image),
            in_use: in_use.count(),
            ..Fit::default()
        };
        for inode in &sample {
            let failed = fit.inodes.failed;
            fit.test_inode(format, image, inode, effort);
            fit.failing
                .extend((fit.inodes.failed > failed).then_some(inode.ino));
        }
        let most = if effort == Effort::Whole {
            usize::MAX
        } else {
            DIRECTORIES
        };
        for dir in sample.iter().filter(|inode| inode.is_dir()).take(most) {
            fit.test_directory(format, image, dir, &in_use);
        }
        Fit { sample, ..fit }
    }

    pub(super) fn with_space(mut self, format: &Format, image: &Image, effort: Effort) -> Fit {
        format.family.test_space(format, image, effort, &mut self);
        if effort == Effort::Whole && format.groups.is_none() {
            let space = format.free_space(image);
            let count = |op: fn(u64, u64) -> u64| {
                self.held
                    .combine(&space.free, format.data.clone(), op)
                    .count()
            };
            let (in_both, in_either) = (
                count(|held, free| held & free),
                count(|held, free| held | free),
            );
            self.space.failed += in_both + space.faults.len() as u64;
            self.lost = (format.data.end - format.data.start).saturating_sub(in_either);
        }
        self
    }

    /// Whether some inode that has failed here passes under another reading.
    pub(super) fn is_helped_by(&self, other: &Format, image: &Image) -> bool {
        let mut inodes = self
            .failing
            .iter()
            .filter_map(|&ino| other.read_inode(image, ino).ok());
        inodes.any(|inode| {
            let mut alone = Fit::default();
            alone.test_inode(other, image, &inode, Effort::Sample);
            alone.inodes.failed == 0
        })
    }

    fn test_inode(&mut self, format: &Format, image: &Image, inode: &Inode, effort: Effort) {
        let blocks = inode.size.div_ceil(format.block_size);
        let (mut fits, mut has_end) = (
            inode.kind != FileType::Invalid,
            blocks == 0 || !format.has_map(inode),
        );
        let _ = format.walk_map(image, inode, WHOLE_FILE, &mut |pointer| {
            let is_own = pointer.fault.is_none() && self.held.insert(pointer.block.0);
            let is_sound = is_own && pointer.lbn < blocks;
            let is_last = pointer.lbns().contains(&blocks.saturating_sub(1));
            fits &= is_sound;
            has_end |= pointer.depth == 0 && is_last;
            self.explained += u64::from(is_sound && pointer.depth == 0);
            if is_sound && pointer.in_inode {
                self.addresses_used = self.addresses_used.max(usize::from(pointer.index) + 1);
            }
            Ok(is_own
                && (effort == Effort::Whole || pointer.in_inode || pointer.index == 0 || is_last))
        });
        // xv6's mkfs makes the root a block longer than it is.
        self.inodes.add(
            fits && (has_end || inode.is_dir() && format.dir.padded_dirs),
            1,
        );
        let times = [inode.atime, inode.mtime, inode.ctime];
        let is_plausible = |&time: &Seconds| PLAUSIBLE_TIMES.contains(&(time as u64));
        self.explained += u64::from(times.iter().all(is_plausible));
        self.times.extend(times.into_iter().filter(is_plausible));
    }

    fn test_directory(&mut self, format: &Format, image: &Image, dir: &Inode, in_use: &Bits) {
        let [dot, dotdot] = dots_of(format, image, dir);
        let is_own = format.dir.dotless || dot == Some(dir.ino);
        self.names.add(is_own, 2);
        // The root, and no other directory, is its own parent.
        let has_parent =
            dotdot.is_some_and(|parent| (parent == dir.ino) == (dir.ino == format.root));
        self.names.add(has_parent || format.dir.dotless, 1);
        let first = format
            .data_pointer(image, dir, 0)
            .ok()
            .flatten()
            .map_or(Block::HOLE, |pointer| pointer.block);
        let len = if is_own && first != Block::HOLE {
            dir.size.min(format.block_size)
        } else {
            0
        };
        format.dir.entries(
            &image.bytes(format.block_at(first), len).unwrap_or_default(),
            |entry| {
                if entry.is_live() && !entry.is_dot() {
                    let is_named = in_use.has(entry.ino.number())
                        || entry.ino.0 >= SCANNED_INODES && format.has_inode(entry.ino);
                    self.names.add(is_named && entry.fault.is_none(), 1);
                }
            },
        );
    }

    fn failures(&self) -> [u64; 4] {
        [
            self.inodes.failed,
            self.names.failed,
            self.space.failed,
            self.lost,
        ]
    }

    pub fn failed(&self) -> u64 {
        self.failures().iter().sum()
    }

    fn points(&self) -> u64 {
        self.explained + self.names.passed + self.space.passed
    }

    /// The better of two readings has the greater score.
    pub fn score(&self) -> (bool, i64) {
        (self.rooted, self.points() as i64 - self.failed() as i64)
    }

    /// Whether nothing is wrong but what a crash leaves.
    pub fn is_clean(&self) -> bool {
        self.rooted && self.failed() == self.lost
    }

    /// Whether some kind of test fails more often than it passes.
    pub fn is_poor(&self) -> bool {
        !self.rooted
            || [self.inodes, self.names, self.space]
                .iter()
                .any(|tally| tally.failed > tally.passed)
    }

    /// Whether this reading explains more than `other`, and makes most of what is wrong under `other`
    /// vanish: all told, or in one kind of test at no cost to the rest. Damage is seldom undone by a
    /// change of constants, and then by only one failure.
    pub fn beats(&self, other: &Fit) -> bool {
        let pairs = || self.failures().into_iter().zip(other.failures());
        let clears_one_kind = pairs().all(|(ours, theirs)| ours <= theirs)
            && pairs()
                .take(3)
                .any(|(ours, theirs)| ours * 4 <= theirs && ours + 2 <= theirs);
        let clears_all = self.failed() * 4 <= other.failed() && other.failed() > 0;
        self.rooted
            && self.points() > other.points()
            && (clears_all || clears_one_kind || !other.rooted && !self.is_poor())
    }
}
