//! Damage is local; a dialect is systematic.
//!
//! A bad sector or a stray write spoils the few inodes that lie there. When nearly every inode,
//! directory or group breaks one rule, it is far likelier that the rule does not hold on the system
//! that wrote the disk. Mending would then spoil a sound volume, so it waits for `--force`.

use super::pass1::states::States;
use crate::base::{Bits, Buffer, Result, text};
use crate::disk::SECTOR;
use crate::fault::{Faults, Kind};
use crate::format::{FileType, Format, Inode, Pattern};
use crate::layout::{Block, Ino};
use crate::volume::Volume;
use std::collections::HashSet;

/// So many inodes in use stand for them all.
const SAMPLE: usize = 20_000;

/// The rules that an inode can break by itself. Having no name is not among them: one lost
/// directory can orphan every file.
const RULES: [Kind; 11] = [
    Kind::BadInode,
    Kind::BadBlock,
    Kind::DupBlock,
    Kind::BadSize,
    Kind::BadDirent,
    Kind::DanglingEntry,
    Kind::BadDot,
    Kind::BadDotdot,
    Kind::LinkCount,
    Kind::UsedAndFree,
    Kind::BadChecksum,
];

/// Inodes that a dialect could treat alike, with the fewest of them that make a pattern.
struct Class {
    name: &'static str,
    fewest: usize,
    has: fn(&Format, &Inode) -> bool,
}

const CLASSES: [Class; 8] = [
    Class {
        name: "inodes in use",
        fewest: 3,
        has: |_, _| true,
    },
    Class {
        name: "directories",
        fewest: 2,
        has: |_, inode| inode.is_dir(),
    },
    Class {
        name: "plain files",
        fewest: 3,
        has: |_, inode| inode.kind == FileType::File,
    },
    Class {
        name: "inodes that hold blocks",
        fewest: 3,
        has: |format, inode| blocks(format, inode, 0) > 0,
    },
    Class {
        name: "files of several blocks",
        fewest: 3,
        has: |format, inode| blocks(format, inode, 0) > 1 || blocks(format, inode, 1) > 0,
    },
    Class {
        name: "files with indirect blocks",
        fewest: 3,
        has: |format, inode| blocks(format, inode, 1) > 0,
    },
    Class {
        name: "symbolic links",
        fewest: 2,
        has: |_, inode| inode.kind == FileType::Symlink,
    },
    Class {
        name: "devices",
        fewest: 2,
        has: |_, inode| inode.kind.is_device(),
    },
];

/// How many of an inode's own addresses, of at least this depth, are set.
fn blocks(format: &Format, inode: &Inode, depth: u8) -> usize {
    format
        .inode_pointers(inode)
        .filter(|pointer| pointer.block != Block::HOLE && pointer.depth >= depth)
        .count()
}

fn nearly_all(some: usize, all: usize) -> bool {
    some * 5 >= all * 4
}

/// If the faults are systematic, has them told as one, and returns why a repair should wait.
pub fn find_pattern(
    volume: &Volume,
    states: &States,
    faults: &mut Faults,
) -> Result<Option<String>> {
    // One stray sector can put many inodes in the wrong. What is left without it is judged next.
    if (1..=2).contains(&faults.stray_sectors.len()) || volume.format.quirks.declares_features {
        return Ok(None);
    }
    let mut pattern = None;
    if faults.any(|kind| kind.concerns_files() || RULES.contains(&kind)) {
        pattern = among_inodes(volume, &sample(volume, states, faults)?, faults);
    }
    let by_groups = || {
        volume
            .format
            .family
            .pattern(&volume.format, &volume.image, faults)
    };
    let Some(Pattern { kinds, extent }) = pattern.or_else(by_groups) else {
        return Ok(None);
    };
    let why = format!(
        "{extent}. Damage is seldom so even, so this is probably a sound volume of a dialect that \
         inumber does not know"
    );
    faults.blame_dialect(kinds, why);
    Ok(Some(format!(
        "{extent}, as in a dialect that inumber does not know"
    )))
}

/// Inodes in use. Garbage is left out while anything else is there: it comes by the sector, and a
/// few sectors of it can outnumber the files of a small volume.
fn sample(volume: &Volume, states: &States, faults: &Faults) -> Result<Vec<Inode>> {
    let codec = &volume.format.inode;
    let (mut real, mut garbage) = (Vec::new(), Vec::new());
    let mut buffer = Buffer::default();
    for chunk in volume.inode_chunks(volume.format.root) {
        volume.scan_chunk(chunk, &mut buffer, |ino: Ino, at, bytes| {
            if let Some(state) = states.get(ino).filter(|_| codec.mode.get(bytes) != 0) {
                let list = if state.kind == FileType::Invalid || faults.disowned.has(ino.number()) {
                    &mut garbage
                } else {
                    &mut real
                };
                list.extend((list.len() < SAMPLE).then(|| codec.decode(ino, at, bytes)));
            }
            Ok(())
        })?;
        if real.len() == SAMPLE {
            break;
        }
    }
    // Garbage beside sound directories, and not in sectors of its own, is inodes that we misread.
    let misplaced = faults.culprits(Kind::BadBlock);
    let sound = |inode: &&Inode| {
        inode.is_dir()
            && misplaced.is_none_or(|bad| !bad.has(inode.ino.number()))
            && volume.looks_like_directory(inode)
    };
    let sectors: HashSet<u64> = real
        .iter()
        .filter(sound)
        .map(|inode| inode.at / SECTOR)
        .collect();
    let mingled = garbage
        .iter()
        .filter(|inode| sectors.contains(&(inode.at / SECTOR)))
        .count();
    if sectors.is_empty() || mingled > sectors.len() {
        real.extend(garbage);
    }
    Ok(real)
}

fn among_inodes(volume: &Volume, sample: &[Inode], faults: &Faults) -> Option<Pattern> {
    let format = &*volume.format;
    // A crash explains maps that lag behind every file.
    let crashed = format
        .cleanliness(&volume.image)
        .is_some_and(|state| !state.clean)
        || faults.any(|kind| kind == Kind::BadSuperblock)
        || faults.map_explains_conflicts;
    let rules: Vec<(Kind, &Bits)> = RULES
        .into_iter()
        .filter(|&kind| !(crashed && kind == Kind::UsedAndFree))
        .filter_map(|kind| Some((kind, faults.culprits(kind)?)))
        .collect();
    // Some systems allow a file to end in a hole, but none has all its files do so.
    let ends_in_hole = |inode: &Inode| {
        let last = inode.size.saturating_sub(1) / format.block_size;
        blocks(format, inode, 0) > 0
            && !matches!(format.data_pointer(&volume.image, inode, last), Ok(Some(_)))
    };
    CLASSES.iter().find_map(|class| {
        let members: Vec<&Inode> = sample
            .iter()
            .filter(|inode| (class.has)(format, inode))
            .collect();
        let breaking = |culprits: &Bits| {
            members
                .iter()
                .filter(|inode| culprits.has(inode.ino.number()))
                .count()
        };
        let pattern = |count: usize, kinds: Vec<Kind>, how: &str| {
            let names: Vec<String> = kinds.iter().map(|kind| kind.name()).collect();
            (count >= class.fewest && nearly_all(count, members.len()) && !kinds.is_empty()).then(
                || Pattern {
                    extent: format!(
                        "{} of the {} {} {how} ({})",
                        text::grouped(count as u64),
                        text::grouped(members.len() as u64),
                        class.name,
                        names.join(", ")
                    ),
                    kinds,
                },
            )
        };
        // Any inodes at all, laid over one sector, have the wrong number of names.
        let in_one_sector = members
            .windows(2)
            .all(|pair| pair[0].at / SECTOR == pair[1].at / SECTOR)
            && members.len() < sample.len();
        let rules: Vec<_> = rules
            .iter()
            .filter(|(kind, _)| !(in_one_sector && *kind == Kind::LinkCount))
            .collect();
        let same = rules.iter().find_map(|(kind, culprits)| {
            pattern(breaking(culprits), vec![*kind], "break the same rule")
        });
        // One misread field can break a different rule in each inode.
        same.or_else(|| {
            let odd = |inode: &&&Inode| {
                rules
                    .iter()
                    .any(|(_, culprits)| culprits.has(inode.ino.number()))
                    || ends_in_hole(inode)
            };
            let kinds = rules
                .iter()
                .filter(|(_, culprits)| !culprits.is_empty())
                .map(|(kind, _)| *kind);
            pattern(
                members.iter().filter(odd).count(),
                kinds.collect(),
                "make no sense",
            )
            .filter(|_| members.len() > class.fewest)
        })
    })
}
