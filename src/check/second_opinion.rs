//! A second opinion on a super-block whose sizes are possible but may be wrong.
//!
//! Too large an isize makes data look like bad inodes; too small a one hides real ones; and a wrong
//! fsize cuts off blocks, or invents them. When a check shows such symptoms, it is run again with
//! the geometry that the files themselves imply, or on FFS that of a copy, and the reading with far
//! fewer faults wins.

use super::{Checker, Lost, Report};
use crate::base::Result;
use crate::fault::Kind::*;
use crate::fault::{Fault, Faults, Fix};
use crate::volume::Volume;

type Opinion<P> = Option<(Faults, Report<P>)>;

impl<P: Default> Checker<P> {
    pub fn on_sizes(
        &self,
        volume: &Volume,
        faults: &Faults,
        report: &Report<P>,
    ) -> Result<Opinion<P>> {
        if volume.format.bad_superblock.is_some() || volume.format.barrier.is_some() {
            return Ok(None);
        }
        self.by_the_files(volume, faults, report)?.map_or_else(
            || self.without_the_super_block(volume, faults),
            |opinion| Ok(Some(opinion)),
        )
    }

    fn without_the_super_block(&self, volume: &Volume, faults: &Faults) -> Result<Opinion<P>> {
        // A copy's counts are stale by design and it knows of no log, so those are no measure of it.
        let structural = |kind| {
            !matches!(
                kind,
                BadSuperblock | BadChecksum | FreeBlockCount | FreeInodeCount | PendingLog
            )
        };
        let format = &volume.format;
        let symptoms = faults.weight(structural);
        let copy = (symptoms > 0).then(|| format.family.second_reading(format, &volume.image));
        let Some(copy) = copy.flatten() else {
            return Ok(None);
        };
        let (found, other) = self.run_passes(&volume.read_as(copy), Lost::Keep)?;
        Ok((found.weight(structural) < symptoms).then_some((found, other)))
    }

    fn by_the_files(
        &self,
        volume: &Volume,
        faults: &Faults,
        report: &Report<P>,
    ) -> Result<Opinion<P>> {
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
        let held = report
            .usage
            .blocks
            .combine(&report.kept, 0..format.size, |used, kept| used & !kept);

        let mut best = None;
        let mut least = faults.weight(|_| true);
        for rival in format.family.other_sizes(format, &volume.image, &held) {
            let (first_data, fsize) = (rival.data.start, rival.size);
            let (mut found, other) = self.run_passes(&volume.read_as(rival), Lost::Keep)?;
            // The rival's own disagreement with the stored sizes is the finding, not a count against
            // it.
            let weight = found.weight(|kind| kind != BadSuperblock);
            let hides_files = other.usage.inodes.count() < report.usage.inodes.count()
                && faults.weight(|kind| kind == BadBlock) == 0;
            let swallows_lost_blocks = first_data > format.data.start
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
                        format.data.start,
                        format.size - 1,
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
}
