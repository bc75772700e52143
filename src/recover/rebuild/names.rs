//! Names that dangle, and the files that they stood for.
//!
//! One name and one file are taken for each other. With several, only order can pair them: files
//! that are made one after another get neighbouring inodes and neighbouring blocks. That is believed
//! only where the inodes on both sides show that it held here. Otherwise the pairing is a guess,
//! and a guess never takes the name.

use super::grouping::{self, Group};
use super::pool::Pool;
use super::{Casebook, Confidence, Plan, Scene, Work};
use crate::base::{Result, text};
use crate::check::pass2::Dangling;
use crate::fault::{Fault, Kind, Mention, Step};
use crate::format::FileType;
use crate::layout::{Block, Ino};

/// So many files on each side of the lost inodes must be in order.
const WITNESSES: usize = 4;

pub fn propose(scene: &Scene, pool: &mut Pool, book: &mut Casebook) -> Result<()> {
    let format = scene.format;
    let has_plan = |ino| {
        book.faults
            .is_refixed(scene.graph.dangling_entries(ino)[0].at)
    };
    let kind = |entry: &Dangling| format.inode.types[usize::from(entry.kind & 15)];
    let mut names: Vec<&Dangling> = scene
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
    let direction = direction(scene, pool, &names, &groups);
    if direction == Some(Direction::Falling)
        || direction.is_none() && tends_to_fall(scene, pool, &names)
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
                if all_firm && (alone || direction.is_some()) && suits(scene, name, &group) =>
            {
                revive(scene, book, name, group, alone)
            }
            name => keep(scene, book, name, group),
        }
    }
    Ok(())
}

/// Whether the file could have been this name's, by its type and by the group of its inode.
fn suits(scene: &Scene, name: &Dangling, group: &Group) -> bool {
    let format = scene.format;
    let at_home = format.group_of(format.family.allocator().home_of(name.ino))
        == format.group_of(group.draft.first());
    let is_link = format.inode.types[usize::from(name.kind & 15)] == FileType::Symlink;
    let could_be_link =
        (format.inode.short_links..1024).contains(&group.draft.size) && group.draft.is_text();
    // makefs fills the groups in turn, so a file away from home counts only against a crowd.
    (at_home || scene.graph.dangling.count() == 1) && (!is_link || could_be_link)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Rising,
    Falling,
}

/// The ranks of the first blocks of the files whose inodes come next, going by `step` from `from`.
fn witnesses(scene: &Scene, pool: &Pool, from: Ino, step: i32) -> Vec<u64> {
    let inodes = (1..64).filter_map(|n| {
        scene
            .volume
            .inode(Ino(from.0.checked_add_signed(n * step)?))
            .ok()
    });
    let files = inodes.filter(|inode| {
        inode.kind == FileType::File && scene.format.first_block(inode) != Block::HOLE
    });
    files
        .take(WITNESSES)
        .map(|inode| pool.rank(scene.format.first_block(&inode)))
        .collect()
}

/// The way in which blocks run with i-numbers, if the lost files fall in line with those around.
fn direction(
    scene: &Scene,
    pool: &Pool,
    names: &[&Dangling],
    groups: &[Group],
) -> Option<Direction> {
    let (first, last) = (names.first()?.ino, names.last()?.ino);
    let mut below = witnesses(scene, pool, first, -1);
    let above = witnesses(scene, pool, last, 1);
    below.reverse();
    let lost: Vec<u64> = groups
        .iter()
        .map(|group| pool.rank(group.draft.first()))
        .collect();
    let falling: Vec<u64> = lost.iter().rev().copied().collect();
    let enough = below.len() + above.len() > WITNESSES && last.0 - first.0 < 64;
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
fn tends_to_fall(scene: &Scene, pool: &Pool, names: &[&Dangling]) -> bool {
    let above = names
        .last()
        .map_or(Vec::new(), |last| witnesses(scene, pool, last.ino, 1));
    above.windows(2).filter(|pair| pair[0] > pair[1]).count() * 2 > above.len()
}

fn revive(scene: &Scene, book: &mut Casebook, name: &Dangling, mut group: Group, alone: bool) {
    let (ino, block) = (name.ino, group.draft.first());
    if scene.format.inode.types[usize::from(name.kind & 15)] == FileType::Symlink {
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
    let blocks = group.draft.blocks(scene.format);
    let plan = Plan {
        work: Work::Revive(ino, group.draft),
        confidence,
        why: why.clone(),
    };
    let fix = book.propose(Step::File { ino, block }, plan, &blocks);
    for entry in scene.graph.dangling_entries(ino) {
        let fault = Fault::error(Kind::DanglingEntry, entry.at, fix).ino(ino);
        book.faults.amend(fault, &why, || {
            format!("inode {} has been cleared", Mention(ino))
        });
    }
}

fn keep(scene: &Scene, book: &mut Casebook, maybe: Option<&Dangling>, Group { draft, .. }: Group) {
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
        Step::Keep {
            block: draft.first(),
        },
        draft.blocks(scene.format),
    );
    book.propose(
        step,
        Plan {
            work: Work::Keep(name, draft),
            confidence: Confidence::Guess,
            why,
        },
        &blocks,
    );
}
