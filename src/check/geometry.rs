//! A second opinion on a super-block whose sizes are possible but may be wrong.
//!
//! Too large an isize makes data look like bad inodes; too small a one hides real ones; and a wrong
//! fsize cuts off blocks, or invents them. When a check shows such symptoms, it is run again with
//! the geometry that the files themselves imply, or on FFS that of a copy, and the reading with far
//! fewer faults wins.

use super::{Lost, Report, examine};
use crate::base::Result;
use crate::fault::Kind::*;
use crate::fault::{Fault, Faults, Fix};
use crate::format::classic::{Geometry, infer};
use crate::format::{Format, ffs};
use crate::volume::Volume;

type Opinion = Option<(Faults, Report)>;

pub fn second_opinion(volume: &Volume, faults: &Faults, report: &Report) -> Result<Opinion> {
    match Geometry::of(&volume.format) {
        _ if volume.format.wound.is_some() || volume.format.barrier.is_some() => Ok(None),
        Some(stated) => by_the_files(volume, stated, faults, report),
        None => by_a_copy(volume, faults),
    }
}

fn by_a_copy(volume: &Volume, faults: &Faults) -> Result<Opinion> {
    // A copy's counts are stale by design and it knows of no log, so those are no measure of it.
    let structural = |kind| {
        !matches!(
            kind,
            BadSuperblock | BadChecksum | FreeBlockCount | FreeInodeCount | PendingLog
        )
    };
    let format = &volume.format;
    let symptoms = faults.weight(structural);
    let named = format.ffs().and_then(ffs::Ffs::named_dialect);
    let copy = (symptoms > 0)
        .then(|| ffs::detect::from_copy(&volume.image, format.start, format.end(), named))
        .flatten();
    let Some(copy) = copy.filter(|copy| {
        copy.ffs()
            .zip(format.ffs())
            .is_some_and(|(theirs, ours)| !theirs.reads_as(ours))
    }) else {
        return Ok(None);
    };
    let wound = copy
        .wound
        .as_ref()
        .map(|wound| wound.replace("is unusable", "does not fit the files"));
    let (found, other) = examine(
        &Volume::new(
            volume.image.snapshot(),
            Format { wound, ..copy },
            volume.progress.clone(),
        ),
        Lost::Keep,
    )?;
    Ok((found.weight(structural) < symptoms).then_some((found, other)))
}

fn by_the_files(
    volume: &Volume,
    stated: Geometry,
    faults: &Faults,
    report: &Report,
) -> Result<Opinion> {
    let format = &volume.format;
    let symptoms = faults.weight(|kind| {
        matches!(
            kind,
            BadInode | BadBlock | DanglingEntry | BadFreeList | MissingBlock
        )
    });
    if symptoms < 2 {
        return Ok(None);
    }
    let inferred = infer::geometry(&volume.image, stated).geometry;
    let listed = format.free_space(&volume.image);
    let held = report
        .usage
        .blocks
        .combine(&report.kept, 0..format.size, |used, kept| used & !kept);
    let last_known = [&listed.free, &held]
        .into_iter()
        .filter_map(|blocks| blocks.runs().last())
        .map(|run| run.end)
        .max()
        .unwrap_or(0);
    // A broken chain also leaves the end of the volume unaccounted for. So a smaller size needs
    // more: a total that agrees with the list, or an image far too short for the stated size.
    let total_agrees = stated.variant.keeps_totals
        && report.free_blocks > 0
        && format.sb_get(&volume.image, "tfree")? == report.free_blocks;
    let absurd = volume.shortfall() > volume.image.len() && stated.fsize > 2 * last_known;
    let smaller = (last_known < stated.fsize
        && (total_agrees && !listed.incomplete
            || absurd
            || inferred.fsize == last_known && !listed.incomplete))
        .then(|| {
            if listed.incomplete {
                inferred.fsize.max(last_known)
            } else {
                last_known
            }
        });
    // One stray entry of the free list is enough to make a wild size look used. The files know
    // better, and believing the size would grow the image many times over.
    let files_fit = held.runs().all(|run| run.end <= inferred.fsize);
    let wild = files_fit && volume.shortfall() / 16 > volume.image.len();
    let present = volume.image.len().saturating_sub(format.start) / format.block_size;
    let candidates = [
        Some(stated.fsize),
        Some(inferred.fsize).filter(|&fsize| fsize > stated.fsize),
        smaller,
        wild.then_some(inferred.fsize),
        wild.then_some(present),
    ];
    // These often agree, and each one tried costs a whole check.
    let mut sizes = Vec::new();
    for fsize in candidates.into_iter().flatten() {
        if !sizes.contains(&fsize) {
            sizes.push(fsize);
        }
    }
    let mut firsts = vec![stated.first_data, inferred.first_data];
    firsts.dedup();
    let mut best = None;
    let mut least = faults.weight(|_| true);
    for (first_data, fsize) in firsts
        .into_iter()
        .flat_map(|first| sizes.iter().map(move |&fsize| (first, fsize)))
        .skip(1)
    {
        let rival = Geometry {
            first_data,
            fsize,
            outboard: stated.outboard && fsize == stated.fsize,
            ..stated
        };
        if !rival.is_sane() {
            continue;
        }
        let (mut found, other) = examine(
            &Volume::new(
                volume.image.snapshot(),
                rival.format(),
                volume.progress.clone(),
            ),
            Lost::Keep,
        )?;
        // The rival's own disagreement with the stored sizes is the finding, not a count against
        // it.
        let weight = found.weight(|kind| kind != BadSuperblock);
        let hides_files = other.usage.inodes.count() < report.usage.inodes.count()
            && faults.weight(|kind| kind == BadBlock) == 0;
        let swallows_lost_blocks = first_data > stated.first_data
            && other.usage.inodes.count() <= report.usage.inodes.count();
        if weight + 2 <= least
            && weight * 2 < faults.weight(|_| true)
            && !hides_files
            && !swallows_lost_blocks
        {
            found.forget(BadSuperblock);
            found.add(
                Fault::error(
                    BadSuperblock,
                    format.sb_at,
                    Fix::Geometry { first_data, fsize },
                ),
                || {
                    format!(
                        "the super-block puts data in blocks {} to {}, but the files and the free \
                         list fit blocks {first_data} to {}",
                        stated.first_data,
                        stated.fsize - 1,
                        fsize - 1
                    )
                },
            );
            best = Some((found, other));
            least = weight + 1;
        }
    }
    Ok(best)
}
