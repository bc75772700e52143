//! Names that dangle, and the files that they stood for.
//!
//! One name and one file are taken for each other. With several, only order can pair them: files
//! that are made one after another get neighbouring inodes and neighbouring blocks. That is believed
//! only where the inodes on both sides show that it held here. Otherwise the pairing is a guess,
//! and a guess never takes the name.

use super::grouping::{self, Group};
use super::pool::Pool;
use super::{Confidence, PassResults, Plan, Recorder, Work};
use crate::base::{Result, text};
use crate::check::pass2::Dangling;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::FileType;
use crate::layout::{Block, Ino};

/// So many files on each side of the lost inodes must be in order.
const NEIGHBOURS: usize = 4;

pub fn propose(passes: &PassResults, pool: &mut Pool, recorder: &mut Recorder) -> Result<()> {
    let format = passes.format;
    let has_plan = |ino| {
        recorder
            .faults
            .is_refixed(passes.graph.dangling_entries(ino)[0].at)
    };
    let kind = |entry: &Dangling| format.inode.types[usize::from(entry.kind & 15)];
    let mut names: Vec<&Dangling> = passes
        .graph
        .danglers
        .iter()
        .filter(|entry| !has_plan(entry.ino))
        .collect();
    names.dedup_by_key(|entry| entry.ino);
    // A link that fits in its inode has gone with it, and most links do.
    let links = names.iter().all(|entry| kind(entry) != FileType::File);
    names.retain(|entry| {
        entry.kind == 0
            || kind(entry) == FileType::File
            || kind(entry) == FileType::Symlink && links
    });
    let mut groups = grouping::files(pool, names.len())?;
    let direction = direction(passes, pool, &names, &groups);
    if direction == Some(Direction::Falling)
        || direction.is_none() && tends_to_fall(passes, pool, &names)
    {
        groups.reverse();
    }
    let paired = names.len() == groups.len();
    let all_firm = groups.iter().all(|group| group.firm);
    let alone = names.len() == 1;
    let mut names = names.into_iter().filter(|_| paired);
    for group in groups {
        match names.next() {
            Some(name)
                if all_firm && (alone || direction.is_some()) && suits(passes, name, &group) =>
            {
                revive(passes, recorder, name, group, alone)
            }
            name => keep(passes, recorder, name, group),
        }
    }
    Ok(())
}

/// Whether the file could have been this name's, by its type and by the group of its inode.
fn suits(passes: &PassResults, name: &Dangling, group: &Group) -> bool {
    let format = passes.format;
    let at_home = format.group_of(format.allocator().home_of(name.ino))
        == format.group_of(group.draft.first());
    let is_link = format.inode.types[usize::from(name.kind & 15)] == FileType::Symlink;
    let could_be_link =
        (format.inode.short_links..1024).contains(&group.draft.size) && group.draft.is_text();
    // makefs fills the groups in turn, so a file away from home counts only against a crowd.
    (at_home || passes.graph.dangling.count() == 1) && (!is_link || could_be_link)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Rising,
    Falling,
}

/// The ranks of the first blocks of the files whose inodes come next, going by `step` from `from`.
fn neighbours(passes: &PassResults, pool: &Pool, from: Ino, step: i32) -> Vec<u64> {
    let inodes = (1..64).filter_map(|n| {
        passes
            .volume
            .inode(Ino(from.0.checked_add_signed(n * step)?))
            .ok()
    });
    let files = inodes.filter(|inode| {
        inode.kind == FileType::File && passes.format.first_block(inode) != Block::HOLE
    });
    files
        .take(NEIGHBOURS)
        .map(|inode| pool.rank(passes.format.first_block(&inode)))
        .collect()
}

/// The way in which blocks run with i-numbers, if the lost files fall in line with those around.
fn direction(
    passes: &PassResults,
    pool: &Pool,
    names: &[&Dangling],
    groups: &[Group],
) -> Option<Direction> {
    let (first, last) = (names.first()?.ino, names.last()?.ino);
    let mut below = neighbours(passes, pool, first, -1);
    let above = neighbours(passes, pool, last, 1);
    below.reverse();
    let lost: Vec<u64> = groups
        .iter()
        .map(|group| pool.rank(group.draft.first()))
        .collect();
    let falling: Vec<u64> = lost.iter().rev().copied().collect();
    let enough = below.len() + above.len() > NEIGHBOURS && last.0 - first.0 < 64;
    if enough && [&below[..], &lost, &above].concat().is_sorted() {
        Some(Direction::Rising)
    } else {
        (enough
            && [&below[..], &falling, &above]
                .concat()
                .iter()
                .rev()
                .is_sorted())
        .then_some(Direction::Falling)
    }
}

/// The old kernels hand out their cached i-numbers from the top down.
fn tends_to_fall(passes: &PassResults, pool: &Pool, names: &[&Dangling]) -> bool {
    let above = names
        .last()
        .map_or(Vec::new(), |last| neighbours(passes, pool, last.ino, 1));
    above.windows(2).filter(|pair| pair[0] > pair[1]).count() * 2 > above.len()
}

fn revive(
    passes: &PassResults,
    recorder: &mut Recorder,
    name: &Dangling,
    mut group: Group,
    alone: bool,
) {
    let (ino, block) = (name.ino, group.draft.first());
    if passes.format.inode.types[usize::from(name.kind & 15)] == FileType::Symlink {
        group.draft.kind = FileType::Symlink;
    }
    let found = group.draft.summary();
    let why = match (alone, group.stated) {
        (true, true) => format!(
            "one name dangles, and the lost blocks are one file of {found}, as its header states"
        ),
        (true, false) => format!("one name dangles, and the lost blocks make one file, {found}"),
        (false, _) => format!(
            "as many names dangle as files are lost, and the inodes around follow the order of their blocks; this is {found}"
        ),
    };
    // Holes leave no trace, so only a stated length proves that none is missing.
    let confidence = if alone && group.stated {
        Confidence::Certain
    } else {
        Confidence::Likely
    };
    let blocks = group.draft.blocks(passes.format);
    let plan = Plan {
        work: Work::Revive(ino, group.draft),
        confidence,
        why: why.clone(),
    };
    let fix = recorder.propose(Rebuilding::File { ino, block }, plan, &blocks);
    for entry in passes.graph.dangling_entries(ino) {
        let fault = Fault::error(Kind::DanglingEntry, entry.at, fix).ino(ino);
        recorder.faults.amend(fault, &why, || {
            format!("inode {} has been cleared", Mention(ino))
        });
    }
}

fn keep(
    passes: &PassResults,
    recorder: &mut Recorder,
    maybe: Option<&Dangling>,
    Group { draft, .. }: Group,
) {
    let found = draft.summary();
    let (name, why) = match maybe {
        Some(entry) => (
            [b"maybe-", &entry.name[..]].concat(),
            format!(
                "{found} was lost; by its turn it may be `{}`, but nothing confirms that",
                text::shown(&entry.name)
            ),
        ),
        None => (
            draft.plain_name().into_bytes(),
            format!("{found} was lost, and nothing shows whose it was"),
        ),
    };
    let (step, blocks) = (
        Rebuilding::Keep {
            block: draft.first(),
        },
        draft.blocks(passes.format),
    );
    recorder.propose(
        step,
        Plan {
            work: Work::Keep(name, draft),
            confidence: Confidence::Guess,
            why,
        },
        &blocks,
    );
}
