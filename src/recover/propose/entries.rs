//! I-numbers in directories that have changed by a bit. The file is then an orphan, and one bit
//! from it an entry names an inode that is free, or that has a name too many.

use crate::base::{Bits, Result, text};
use crate::check::PassResults;
use crate::fault::{Fault, Kind, Mention, Rebuilding};
use crate::format::FileType;
use crate::layout::Ino;
use crate::recover::choose::{Claim, Proposal};
use crate::recover::pool::Pool;
use crate::recover::resolve::{Correction, Recorder};
use crate::recover::score::{Evidence, those};
use crate::volume::{Name, Problems};

/// With more orphans than this, some entry is one bit from one of them by chance.
const MAX_ORPHANS: u64 = 4;

pub fn propose(
    passes: &PassResults,
    pool: &Pool,
    recorder: &Recorder,
) -> Result<Vec<Proposal<Correction>>> {
    let few = |orphans: &&Bits| orphans.count() <= MAX_ORPHANS;
    let orphans: Vec<Ino> = recorder
        .faults
        .culprits(Kind::OrphanInode)
        .filter(few)
        .iter()
        .flat_map(|bits| bits.iter())
        .map(Ino::clamped)
        .filter(|&ino| {
            passes
                .survey
                .states
                .get(ino)
                .is_some_and(|state| state.nlink > 0 && state.kind != FileType::Invalid)
        })
        .collect();
    // A directory that has lost its inode explains both its orphans and the name that dangles.
    let is_missed = |ino: &Ino| passes.graph.dangling.has(ino.number());
    if orphans.is_empty()
        || super::directories::lost_heads(passes, pool)
            .keys()
            .any(is_missed)
    {
        return Ok(Vec::new());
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
    let mut proposals = Vec::new();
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
            for &orphan in orphans.iter().filter(|orphan| {
                (orphan.0 ^ name.ino.0).is_power_of_two()
                    && spare(name.ino)
                    && has_parent(passes, **orphan, dir)
            }) {
                let is_neighbourly = distance(&names, n, orphan) < 0;
                let evidence = those([
                    (true, Evidence::OneBit),
                    (is_neighbourly, Evidence::NeighbouringNumber),
                    (!name.live, Evidence::UnusedEntry),
                ]);
                let mut proposal = correction(passes, orphan, dir, name).proposal(evidence);
                proposal.claims.push(Claim::Left(orphan.number()));
                proposals.push(proposal);
            }
        }
    }
    Ok(proposals)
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

fn correction(passes: &PassResults, orphan: Ino, dir: Ino, name: &Name) -> Correction {
    let slot = passes.format.dir.ino;
    Correction {
        step: Rebuilding::Entry { ino: orphan },
        ino: orphan,
        stores: vec![(name.at + slot.at as u64, slot.width as u8, orphan.number())],
        blocks: Bits::default(),
        fault: Fault::error(Kind::BadDirent, name.at, None)
            .ino(dir)
            .with(name.ino),
        message: format!("directory {} has a wrong i-number", Mention(dir)),
        why: format!(
            "inode {orphan} has no name, and is one bit from the {} in the entry `{}`",
            name.ino,
            text::shown(&name.name)
        ),
    }
}
