//! What a crash leaves of a traced operation.

use super::trace::TraceStep;
use crate::base::Result;
use crate::disk::{Image, SECTOR};
use crate::fault::Kind;
use crate::format::Shape;
use crate::view;
use crate::volume::Volume;

/// What an operation does to a directory, which has links in three places.
#[derive(Clone, Copy)]
pub enum Directory {
    Made,
    Moved,
}

/// The faults that a crash may leave when the writes arrive in order, each with what it amounts to.
pub fn may_leave(is_logged: bool, directory: Option<Directory>) -> Vec<(Kind, &'static str)> {
    if is_logged {
        return Vec::new();
    }
    let mut faults = vec![
        (Kind::MissingBlock, "blocks that are neither used nor free"),
        (Kind::OrphanInode, "an inode with no name"),
        (Kind::LinkCount, "a link count that is too high"),
        (
            Kind::BadSize,
            "a size that does not yet match the addresses",
        ),
        (
            Kind::BadInode,
            "a count of blocks that does not either, or a directory's block with no inode",
        ),
        (Kind::FreeInodeCount, "an inode that is taken and unused"),
        (Kind::BadCg, "an inode that is taken and unused"),
    ];
    faults.extend(match directory {
        Some(Directory::Made) => &[
            (Kind::BadDot, "a directory with no name and no dots"),
            (Kind::BadDotdot, "a directory with no name and no dots"),
            (
                Kind::LinkCount,
                "a parent that has not yet counted the new \"..\"",
            ),
        ][..],
        Some(Directory::Moved) => &[
            (Kind::DirLoop, "a directory with two names"),
            (Kind::BadDotdot, "a \"..\" that names the other parent"),
        ],
        None => &[],
    });
    faults
}

/// Stages the writes whose numbers, from 0, are `chosen`. A disk takes whole blocks, so each write carries
/// all that its blocks held in memory at that moment.
pub fn stage(volume: &mut Volume, steps: &[TraceStep], chosen: &[usize]) -> Result<()> {
    let start = volume.image.snapshot();
    let states: Vec<&Image> = std::iter::once(&start)
        .chain(steps.iter().flat_map(|step| &step.image))
        .collect();
    let (origin, unit) = (volume.format.start, volume.format.unit.max(SECTOR));
    for &n in chosen {
        states[n + 1].changes_since(states[n], |change| {
            change.exact_runs().try_for_each(|run| {
                let [from, to] =
                    [run.start, run.end].map(|n| (change.at + n as u64).saturating_sub(origin));
                let at = origin + from / unit * unit;
                let end = (origin + to.next_multiple_of(unit)).min(states[n + 1].len());
                volume
                    .image
                    .write(at, &states[n + 1].stored(at, (end - at) as usize)?)
            })
        })?;
    }
    volume.refresh();
    Ok(())
}

/// What no checker can see in a volume that has had only the `chosen` writes: it reads structure, not contents.
pub fn unseen_harm(volume: &Volume, steps: &[TraceStep], chosen: &[usize]) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for (n, step) in steps
        .iter()
        .enumerate()
        .filter(|(_, step)| step.spot.place.shape == Shape::Data)
    {
        let (number, block) = (
            n + 1,
            volume.format.block_of(step.spot.at).unwrap_or_default(),
        );
        match (chosen.contains(&n), view::place_at(volume, step.spot.at)?.owner) {
            (false, Some(ino)) => lines.push(format!("write {number} did not arrive, so inode {ino} names block {block} while that still holds its old bytes; no check can see this")),
            (true, None) => lines.push(format!("write {number} arrived, but no inode names block {block}, so the data is lost")),
            _ => {}
        }
    }
    Ok(lines)
}
