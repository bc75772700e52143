//! A second opinion on a classic super-block whose sizes are possible but may be wrong.
//!
//! Too large an isize makes data look like bad inodes; too small a one hides real ones; and a wrong
//! fsize cuts off blocks, or invents them. When a check shows such symptoms, it is run again with
//! the geometry that the files themselves imply, and the reading with far fewer faults wins.

use super::finding::{Fault, Faults, Kind};
use super::{Fix, Report, examine};
use crate::base::Result;
use crate::format::classic::{Geometry, infer};
use crate::volume::Volume;

pub fn second_opinion(
    volume: &Volume,
    faults: &Faults,
    report: &Report,
) -> Result<Option<(Faults, Report)>> {
    use Kind::*;
    let format = &volume.format;
    let Some(stated) =
        Geometry::of(format).filter(|_| format.wound.is_none() && format.barrier.is_none())
    else {
        return Ok(None);
    };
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
    let last_known = [&listed.free, &report.usage.blocks]
        .into_iter()
        .filter_map(|blocks| blocks.runs().last())
        .map(|run| run.end)
        .max()
        .unwrap_or(0);
    // A broken chain also leaves the end of the volume unaccounted for. So a smaller size needs
    // more: a total that agrees with the list, or an image far too short for the stated size.
    let total_agrees =
        stated.variant.keeps_totals && format.sb_get(&volume.image, "tfree")? == report.free_blocks;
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
    let sizes = [
        Some(stated.fsize),
        Some(inferred.fsize).filter(|&fsize| fsize > stated.fsize),
        smaller,
    ];
    let mut firsts = vec![stated.first_data, inferred.first_data];
    firsts.dedup();
    let (mut best, mut least) = (None, faults.weight(|_| true));
    for (first_data, fsize) in firsts
        .into_iter()
        .flat_map(|first| sizes.into_iter().flatten().map(move |fsize| (first, fsize)))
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
        let (mut found, other) = examine(&Volume::new(
            volume.image.snapshot(),
            rival.format(),
            volume.progress.clone(),
        ))?;
        // The rival's own disagreement with the stored sizes is the finding, not a count against it.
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
            found.add(Fault::error(BadSuperblock, format.sb_at, Fix::Geometry { first_data, fsize }), || {
                format!("the super-block puts data in blocks {} to {}, but the files and the free list fit blocks {first_data} to {}", stated.first_data, stated.fsize - 1, fsize - 1)
            });
            (best, least) = (Some((found, other)), weight + 1);
        }
    }
    Ok(best)
}
