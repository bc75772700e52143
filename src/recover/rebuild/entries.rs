//! I-numbers in directories that have changed by a bit. The file is then an orphan, and one bit
//! from it an entry names an inode that is free, or that has a name too many.

use super::{Confidence, PassResults, Plan, Pool, Recorder, Work};
use crate::base::{Bits, Result, text};
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::FileType;
use crate::layout::Ino;
use crate::volume::{Name, Problems};

/// With more orphans than this, some entry is one bit from one of them by chance.
const MAX_ORPHANS: u64 = 4;

pub fn propose(passes: &PassResults, pool: &Pool, recorder: &mut Recorder) -> Result<()> {
    let few = |orphans: &&Bits| orphans.count() <= MAX_ORPHANS;
    let orphans: Vec<Ino> = recorder
        .faults
        .culprits(Kind::OrphanInode)
        .filter(few)
        .iter()
        .flat_map(|bits| bits.iter())
        .map(Ino::clamped)
        .collect();
    // A directory that has lost its inode explains both its orphans and the name that dangles.
    let is_missed = |ino: &Ino| passes.graph.dangling.has(ino.number());
    if orphans.is_empty()
        || super::directories::lost_heads(passes, pool)
            .keys()
            .any(is_missed)
    {
        return Ok(());
    }
    let looped = recorder
        .faults
        .culprits(Kind::DirLoop)
        .cloned()
        .unwrap_or_default();
    let spare = |ino: Ino| {
        looped.has(ino.number())
            || passes
                .survey
                .states
                .get(ino)
                .is_none_or(|state| state.names() > u32::from(state.nlink))
    };
    let mut suspects = Vec::new();
    for dir in passes.survey.usage.dirs.iter().map(Ino::clamped) {
        let names =
            passes
                .volume
                .list(&passes.volume.inode(dir)?, false, &mut Problems::default())?;
        for (n, name) in names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_dot() && !name.name.is_empty() && name.fault.is_none())
        {
            for &orphan in orphans
                .iter()
                .filter(|orphan| (orphan.0 ^ name.ino.0).is_power_of_two() && spare(name.ino))
            {
                suspects.push((orphan, distance(&names, n, orphan), dir, name.clone()));
            }
        }
    }
    for orphan in orphans {
        let mut own: Vec<_> = suspects
            .iter()
            .filter(|suspect| suspect.0 == orphan && has_parent(passes, orphan, suspect.2))
            .collect();
        own.sort_by_key(|suspect| suspect.1);
        // A freed slot has i-number 0, which is one bit from many, so it needs the neighbours too.
        match own[..] {
            [only] if only.3.live || only.1 < 0 => {
                record(passes, recorder, orphan, only.2, &only.3)
            }
            [best, next, ..] if best.1 < next.1 && best.1 < 0 => {
                record(passes, recorder, orphan, best.2, &best.3)
            }
            _ => {}
        }
    }
    Ok(())
}

/// A directory's ".." says where its name was.
fn has_parent(passes: &PassResults, orphan: Ino, dir: Ino) -> bool {
    let dots = passes.graph.dots.iter().find(|dots| dots.dir == orphan);
    dots.is_none_or(|dots| dots.found[1].is_some_and(|(parent, _)| parent == dir))
}

/// Files made one after another have neighbouring entries and neighbouring i-numbers. This is below
/// 0 if `orphan` suits entry `n` better than the number that it has.
fn distance(names: &[Name], n: usize, orphan: Ino) -> i64 {
    let neighbours = [n.wrapping_sub(1), n + 1].map(|n| names.get(n).filter(|name| name.live));
    let from = |ino: Ino| {
        neighbours
            .iter()
            .flatten()
            .map(|name| i64::from(name.ino.0.abs_diff(ino.0)))
            .sum::<i64>()
    };
    from(orphan) - from(names[n].ino)
}

fn record(passes: &PassResults, recorder: &mut Recorder, orphan: Ino, dir: Ino, name: &Name) {
    let unlinked = passes
        .survey
        .states
        .get(orphan)
        .is_none_or(|state| state.nlink == 0 || state.kind == FileType::Invalid);
    if unlinked {
        return;
    }
    let slot = passes.format.dir.ino;
    let why = format!(
        "inode {orphan} has no name, and is one bit from the {} in the entry `{}`",
        name.ino,
        text::shown(&name.name)
    );
    let work = Work::Store(
        orphan,
        vec![(name.at + slot.at as u64, slot.width as u8, orphan.number())],
    );
    let plan = Plan {
        work,
        confidence: Confidence::Likely,
        why: why.clone(),
    };
    let fix = recorder.propose(Rebuilding::Entry { ino: orphan }, plan, &Bits::default());
    let fault = Fault::error(Kind::BadDirent, name.at, fix)
        .ino(dir)
        .with(name.ino);
    recorder.faults.amend(fault, &why, || {
        format!("directory {} has a wrong i-number", Mention(dir))
    });
    recorder.faults.refix(passes.format.inode_at(orphan), fix);
}
