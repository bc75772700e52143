//! Choosing the order in which a file's bytes are read.

use super::Opening;
use crate::base::Result;
use crate::check::Lost;
use crate::disk::{Disk, Lens, SectorOrder};
use crate::format::{self, Format, Located, Reach};
use crate::recover;
use crate::volume::{Problems, Volume};

fn is_sound(located: &Located) -> bool {
    located
        .found
        .iter()
        .any(|found| found.format.evidence.strong)
}

/// How well a volume reads: the names that lead somewhere, less those that do not, and then how few
/// errors it has. The super-block lies on the first track, where the orders agree, so it says little.
fn merit(volume: &Volume) -> Result<(i64, i64)> {
    let (mut problems, mut good) = (Problems::default(), 0);
    if let Ok(root) = volume.inode(volume.format.root) {
        volume.walk(&root, b"/", &mut problems, |visit, _| {
            let is_directory = visit.inode.is_dir() && volume.looks_like_directory(visit.inode);
            good += if is_directory {
                4
            } else {
                i64::from(!visit.inode.is_dir() && !visit.inode.is_free())
            };
            Ok(is_directory)
        })?;
    }
    let errors = recover::diagnose(volume, Lost::Keep)?.errors().count();
    Ok((good - problems.total as i64, -(errors as i64)))
}

impl Opening {
    /// Sets the disk's lens, and returns the volumes that are seen through it.
    pub(super) fn focus(&self, disk: &mut Disk) -> Result<Located> {
        // A wrong guess after an edit must not put the undo out of reach.
        let settled = self.sector_order.or(disk.written_order());
        let mut best = self.look(disk, settled.unwrap_or_default())?;
        let others: Vec<SectorOrder> =
            SectorOrder::for_len(disk.image(Lens::default()).len()).collect();
        if settled.is_none() && !others.is_empty() {
            let volume = |lens, format: &Format| {
                Volume::new(disk.image(lens), format.clone(), self.progress.clone())
            };
            let weigh = |(lens, located): &(Lens, Located)| {
                located
                    .found
                    .first()
                    .map(|found| merit(&volume(*lens, &found.format)))
                    .transpose()
            };
            let (mut to_beat, mut tied) = (weigh(&best)?, None);
            for order in others {
                let other = self.look(disk, order)?;
                let merit = if is_sound(&other.1) {
                    weigh(&other)?
                } else {
                    None
                };
                if merit > to_beat {
                    (best, to_beat, tied) = (other, merit, None);
                } else if merit.is_some() && merit == to_beat && !best.0.order.is_plain() {
                    tied = Some(order);
                }
            }
            disk.notes.extend(tied.map(|order| format!(
                "the order of the sectors is a guess: the directories read as well with --sector-order {}", order.name())));
        }
        disk.lens = best.0;
        Ok(best.1)
    }

    fn look(&self, disk: &Disk, order: SectorOrder) -> Result<(Lens, Located)> {
        let look = |lens, unasked| {
            format::locate(
                &disk.image(lens),
                &self.hints,
                self.offset.map_or(unasked, Reach::At),
                &self.progress,
            )
        };
        let lens = Lens {
            order,
            swapped: self.swap_bytes == Some(true),
        };
        let located = look(lens, Reach::Usual)?;
        // A dump made across a 16-bit bus of the other byte order has every pair exchanged.
        let swapped = Lens {
            order,
            swapped: true,
        };
        if self.swap_bytes.is_none()
            && !is_sound(&located)
            && is_sound(&look(swapped, Reach::Glance)?)
        {
            return Ok((swapped, look(swapped, Reach::Usual)?));
        }
        Ok((lens, located))
    }
}
