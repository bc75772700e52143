//! Names that dangle, and the files that they stood for.
//!
//! One name and one file are taken for each other. With several, only order can pair them: files
//! that are made one after another get neighbouring inodes and neighbouring blocks. That is believed
//! only where the inodes on both sides show that it held here. Otherwise the pairing is a guess,
//! and a guess never takes the name.

use super::directories;
use super::runs::{self, Pieced};
use crate::base::{Result, text};
use crate::check::PassResults;
use crate::check::pass2::Dangling;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::FileType;
use crate::layout::{Block, Ino};
use crate::recover::choose::{Claim, Confidence, Proposal, choose};
use crate::recover::draft::{Draft, Part};
use crate::recover::pool::Pool;
use crate::recover::resolve::{Plan, Recorder, Work};
use crate::recover::score::Evidence::{self, *};

use std::collections::BTreeMap;

/// So many files on each side of the lost inodes must be in order.
const NEIGHBOURS: usize = 4;
/// They are looked for among so many inodes.
const WITHIN: u32 = 64;

fn kind_of(passes: &PassResults, entry: &Dangling) -> Option<FileType> {
    (entry.kind != 0).then(|| passes.format.inode.types[usize::from(entry.kind & 15)])
}

pub fn propose(passes: &PassResults, pool: &mut Pool, recorder: &mut Recorder) -> Result<()> {
    let has_plan = |ino| {
        recorder
            .faults
            .is_refixed(passes.graph.dangling_entries(ino)[0].at)
    };
    let mut names: Vec<&Dangling> = passes
        .graph
        .danglers
        .iter()
        .filter(|entry| !has_plan(entry.ino))
        .collect();
    names.dedup_by_key(|entry| entry.ino);
    // A link that fits in its inode has gone with it, and most links do.
    let are_links = names
        .iter()
        .all(|entry| kind_of(passes, entry) != Some(FileType::File));
    names.retain(|entry| {
        matches!(kind_of(passes, entry), None | Some(FileType::File))
            || are_links && kind_of(passes, entry) == Some(FileType::Symlink)
    });
    keep_names(recorder, &directories::take_names(pool)?);
    let files = runs::files(pool, names.len())?;
    let mut paired = vec![None; files.len()];
    for chosen in choose(pairings(passes, pool, &names, &files), |_| true) {
        let (name, file) = chosen.what;
        // Any order pairs some name with some file, so that much counts for nothing.
        paired[file] = Some((
            names[name],
            Confidence::of(chosen.margin - SamePlace.weight(), &chosen.evidence),
        ));
    }
    for (file, name) in files.into_iter().zip(paired) {
        let (found, contents) = (file.draft.summary(), file.confidence());
        match name {
            Some((entry, sure)) if sure.min(contents) > Confidence::Guess => {
                revive(passes, recorder, entry, file, sure, names.len() == 1)
            }
            Some((entry, _)) => {
                let why = format!(
                    "{found} was lost; by its turn it may be `{}`, but nothing confirms that; {}",
                    text::shown(&entry.name),
                    file.why()
                );
                keep(
                    recorder,
                    [b"maybe-", &entry.name[..]].concat(),
                    file.draft,
                    contents,
                    why,
                );
            }
            None => {
                let why = format!(
                    "{found} was lost, and nothing shows whose it was; {}",
                    file.why()
                );
                keep(
                    recorder,
                    file.draft.plain_name().into_bytes(),
                    file.draft,
                    contents,
                    why,
                );
            }
        }
    }
    Ok(())
}

/// Pairs each run of lost inodes with the files that lie between its neighbours', and all the names
/// with all the files.
fn pairings(
    passes: &PassResults,
    pool: &Pool,
    names: &[&Dangling],
    files: &[Pieced],
) -> Vec<Proposal<(usize, usize)>> {
    let ranks: Vec<u64> = files
        .iter()
        .map(|file| pool.rank(file.draft.first()))
        .collect();
    let mut reasons = BTreeMap::<(usize, usize), Vec<Evidence>>::new();
    let mut pair =
        |first: usize, places: std::ops::Range<usize>, falls: bool, reason: Option<Evidence>| {
            for (name, n) in (first..).zip(0..places.len()) {
                let file = if falls {
                    places.end - 1 - n
                } else {
                    places.start + n
                };
                let misfit = reason.is_some() && !suits(passes, names[name], &files[file].draft);
                reasons
                    .entry((name, file))
                    .or_insert(vec![SamePlace])
                    .extend(reason.filter(|_| !misfit));
            }
        };
    let (mut first, mut falls) = (0, false);
    for run in names.chunk_by(|a, b| {
        b.ino.0 - a.ino.0 < WITHIN
            && neighbours(passes, pool, a.ino, 1, b.ino.0 - a.ino.0).is_empty()
    }) {
        let mut below = neighbours(passes, pool, run[0].ino, -1, WITHIN);
        let above = neighbours(passes, pool, run[run.len() - 1].ino, 1, WITHIN);
        below.reverse();
        let around = [&below[..], &above].concat();
        // The old kernels hand out their cached i-numbers from the top down.
        falls = around.windows(2).filter(|pair| pair[0] > pair[1]).count() * 2 > around.len();
        let (low, high) = if falls {
            (above.first(), below.last())
        } else {
            (below.last(), above.first())
        };
        let between = low.map_or(0, |low| ranks.partition_point(|rank| rank < low))
            ..high.map_or(ranks.len(), |high| {
                ranks.partition_point(|rank| rank < high)
            });
        let is_in_step = around.len() > NEIGHBOURS
            && run.len() < WITHIN as usize
            && if falls {
                around.iter().rev().is_sorted()
            } else {
                around.is_sorted()
            };
        let are_firm = || {
            files[between.clone()]
                .iter()
                .all(|file| file.confidence() > Confidence::Guess)
        };
        if is_in_step && between.len() == run.len() && are_firm() {
            pair(first, between, falls, Some(InStep));
        }
        first += run.len();
    }
    if names.len() == files.len() {
        pair(
            0,
            0..files.len(),
            falls,
            (names.len() == 1).then_some(OnlyChoice),
        );
    }
    let proposal = |((name, file), evidence)| {
        Proposal::new(
            (name, file),
            [Claim::Left(name as u64), Claim::Right(file as u64)],
            evidence,
        )
    };
    reasons.into_iter().map(proposal).collect()
}

/// Whether the file could have been this name's, by its type and by the group of its inode.
fn suits(passes: &PassResults, name: &Dangling, draft: &Draft) -> bool {
    let format = passes.format;
    let at_home =
        format.group_of(format.allocator().home_of(name.ino)) == format.group_of(draft.first());
    let could_be_link = (format.inode.short_links..1024).contains(&draft.size) && draft.is_text();
    // makefs fills the groups in turn, so a file away from home counts only against a crowd.
    (at_home || passes.graph.dangling.count() == 1)
        && (kind_of(passes, name) != Some(FileType::Symlink) || could_be_link)
}

/// The ranks of the first blocks of the files whose inodes come next, going by `step` from `from`.
fn neighbours(passes: &PassResults, pool: &Pool, from: Ino, step: i32, within: u32) -> Vec<u64> {
    let inodes = (1..within as i32).filter_map(|n| {
        passes
            .volume
            .inode(Ino(from.0.checked_add_signed(n * step)?))
            .ok()
    });
    let firsts = inodes
        .filter(|inode| inode.kind == FileType::File)
        .map(|inode| passes.format.first_block(&inode));
    firsts
        .filter(|&block| block != Block::HOLE)
        .take(NEIGHBOURS)
        .map(|block| pool.rank(block))
        .collect()
}

fn revive(
    passes: &PassResults,
    recorder: &mut Recorder,
    entry: &Dangling,
    mut file: Pieced,
    name: Confidence,
    is_alone: bool,
) {
    let (ino, block) = (entry.ino, file.draft.first());
    file.draft.kind = kind_of(passes, entry).unwrap_or(FileType::File);
    let pairing = match is_alone {
        true => "one name dangles, and the lost blocks make one file,",
        false => {
            "as many names dangle here as files are lost, and the inodes around follow the order of their blocks; this is"
        }
    };
    let why = format!("{pairing} {}; {}", file.draft.summary(), file.why());
    let blocks = file.draft.blocks(passes.format);
    let plan = Plan {
        contents: file.confidence(),
        name: Some(name),
        work: Work::Revive(ino, file.draft),
        why: why.clone(),
    };
    let fix = recorder.file(Rebuilding::File { ino, block }, plan, &blocks);
    for entry in passes.graph.dangling_entries(ino) {
        let fault = Fault::error(Kind::DanglingEntry, entry.at, fix).ino(ino);
        recorder.faults.amend(fault, &why, || {
            format!("inode {} has been cleared", Mention(ino))
        });
    }
}

/// Keeps the lost blocks of directories in one file. A fragment can only end a file, so each is one.
fn keep_names(recorder: &mut Recorder, units: &[Block]) {
    let format = recorder.format;
    let together = units.chunk_by(|a, b| a.0 + 1 == b.0 && !b.0.is_multiple_of(format.frag()));
    let (whole, fragments): (Vec<_>, Vec<_>) =
        together.partition(|run| run.len() as u64 == format.frag());
    for runs in fragments
        .chunks(1)
        .chain((!whole.is_empty()).then_some(&whole[..]))
    {
        let part = |(lbn, run): (u64, &&[Block])| Part {
            lbn,
            block: run[0],
            units: run.len() as u8,
        };
        let draft = Draft {
            kind: FileType::File,
            size: runs.concat().len() as u64 * format.unit,
            ..Draft::directory((0..).zip(runs).map(part).collect(), Vec::new())
        };
        let why = "blocks of a directory were lost, and nothing shows whose they were".into();
        keep(
            recorder,
            format!("{}.names", draft.first()).into_bytes(),
            draft,
            Confidence::Guess,
            why,
        );
    }
}

fn keep(recorder: &mut Recorder, name: Vec<u8>, draft: Draft, contents: Confidence, why: String) {
    let (step, blocks) = (
        Rebuilding::Keep {
            block: draft.first(),
        },
        draft.blocks(recorder.format),
    );
    recorder.file(
        step,
        Plan {
            work: Work::Keep(name, draft),
            contents,
            name: None,
            why,
        },
        &blocks,
    );
}
