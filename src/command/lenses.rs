//! Choosing the order in which a file's bytes are read.

use super::Opening;
use crate::base::Result;
use crate::disk::{Disk, Image, Lens, MAX_SLIPS, Offset, SECTOR, SectorOrder, Slip, UnixPcLabel};
use crate::format::{self, Displaced, Doubt, Effort, Fit, Format, Located, Reach, orders};
use std::ops::Range;
use std::sync::Arc;

/// A slip is looked for on opening in any file up to this length. In a longer one, `check` looks.
const SMALL_DISK: u64 = 16 << 20;
/// How many places are tried for a slip.
const PLACES: u64 = 32;

/// The volumes that are seen through one lens.
struct View {
    lens: Lens,
    located: Located,
}

impl View {
    fn is_sound(&self) -> bool {
        self.located
            .found
            .iter()
            .any(|found| found.format.evidence.strong)
    }

    /// How well the first volume reads.
    fn fit(&self, disk: &Disk, effort: Effort) -> Fit {
        let first = self.located.found.first();
        first.map_or_else(Fit::default, |found| {
            Fit::of(&found.format, &disk.image(self.lens), effort)
        })
    }

    fn doubt(&mut self, why: String) {
        for found in &mut self.located.found {
            found.format.doubt = Some(Doubt::Layout(why.clone()));
        }
    }
}

/// The orders that the file's length, its label or its container suggest.
fn suggested_orders(disk: &Disk, file: &Image) -> Vec<SectorOrder> {
    let label = UnixPcLabel::parse(&file.bytes(0, SECTOR).unwrap_or_default());
    let has_spares = label.is_some_and(|label| label.tracks.spare > 0);
    // A volume that starts on a short track goes on with no gap.
    let (mut closed, mut slips) = (0, Vec::new());
    for room in disk.floppy.iter().flat_map(|shape| &shape.padding) {
        slips.push(Slip {
            at: room.start - closed,
            by: (room.end - room.start) as i64,
        });
        closed += room.end - room.start;
    }
    let others = has_spares
        .then_some(SectorOrder::UnixPc)
        .into_iter()
        .chain(SectorOrder::slipped(slips));
    SectorOrder::named_for(file.len())
        .into_iter()
        .chain(others)
        .collect()
}

impl Opening {
    /// Sets the disk's lens, and returns the volumes that are seen through it.
    pub(super) fn focus(&self, disk: &mut Disk) -> Result<Located> {
        // A wrong guess after an edit must not put the undo out of reach.
        let settled = self.sector_order.or(disk.written_order());
        let mut view = self.look(disk, settled.unwrap_or_default())?;
        if settled.is_none() {
            let slipped = self.without_slips(disk, &view)?;
            view = self.in_best_order(disk, view)?;
            // Over a few tracks, a skew can pass for a slip.
            let is_better = |(slipped, _): &(View, _)| {
                slipped
                    .fit(disk, Effort::Whole)
                    .beats(&view.fit(disk, Effort::Whole))
            };
            if let Some((slipped, unsure)) = slipped.filter(is_better) {
                disk.rescue_map = Arc::new(disk.rescue_map.doubting(unsure));
                disk.barrier = Some("its dump has lost or gained a stretch; `save NEWFILE` writes a copy with the sectors back in place".into());
                view = slipped;
            }
        }
        disk.lens = view.lens;
        Ok(view.located)
    }

    /// The super-block lies on the first track, where many orders agree, so the whole tree judges.
    fn in_best_order(&self, disk: &mut Disk, plain: View) -> Result<View> {
        let file = disk.image(Lens::default());
        let suggested = suggested_orders(disk, &file);
        let shapes = disk
            .floppy
            .as_ref()
            .map_or_else(|| orders::shapes(file.len()), |shape| vec![shape.usual]);
        if suggested.is_empty() && shapes.is_empty() {
            return Ok(plain);
        }
        let (mut fit, mut best, mut tied) = (plain.fit(disk, Effort::Whole), plain, None);
        let is_faultless = |fit: &Fit| fit.rooted && fit.failed() == 0;
        if is_faultless(&fit) {
            return Ok(best);
        }
        for order in suggested {
            let other = self.look(disk, order)?;
            let other_fit = other.fit(disk, Effort::Whole);
            if other.is_sound() && other_fit.score() > fit.score() {
                (best, fit, tied) = (other, other_fit, None);
            } else if other_fit.score() == fit.score()
                && !best.lens.order.is_plain()
                && !reads_alike(disk, &best, &other, &fit)
            {
                tied = Some(order);
            }
        }
        // A wrong order scatters directories and free lists, and does not merely spoil a few files.
        let is_suspect = !fit.rooted
            || fit.names.failed + fit.space.failed > 1
            || fit.inodes.fails_often()
            || fit.failed() > 0 && !best.lens.order.is_plain();
        let searched = is_suspect.then(|| orders::search(&file, &shapes)).flatten();
        if let Some(found) = searched.filter(|found| found.fit.beats(&fit)) {
            let other = self.look(disk, found.order)?;
            if !other.located.found.is_empty() {
                (best, fit, tied) = (other, found.fit, found.tie);
            }
        }
        if let Some(order) = tied {
            best.doubt(format!("the order of the sectors is a guess, as the directories read as well with --sector-order {order}; name the order that gives the right contents"));
        } else if fit.is_poor() && !best.lens.order.is_plain() {
            best.doubt("much of the volume makes no sense in the order of sectors that fits it best; --sector-order can name another".into());
        }
        Ok(best)
    }

    /// Puts back in place what follows a stretch that the dump has lost or gained. Also gives the bytes
    /// of the file that may have been put in the wrong place.
    fn without_slips(
        &self,
        disk: &Disk,
        plain: &View,
    ) -> Result<Option<(View, Vec<Range<Offset>>)>> {
        let image = disk.image(plain.lens);
        let is_suspect = !plain.is_sound()
            || image.len() <= SMALL_DISK && !plain.fit(disk, Effort::Sample).is_clean();
        let formats = match plain.located.found.first() {
            _ if !is_suspect || plain.lens.swapped => Vec::new(),
            Some(found) if found.format.bad_superblock.is_none() => vec![found.format.clone()],
            _ => format::face_value(&image, self.offset.unwrap_or(0)),
        };
        let Some(format) = formats
            .iter()
            .find(|format| format::displaced(format, &image).is_some())
        else {
            return Ok(None);
        };
        let seen = |disk: &Disk, order| {
            disk.image(Lens {
                order,
                swapped: false,
            })
        };
        let (mut order, mut faults, mut unsure) = (SectorOrder::Plain, Vec::new(), Vec::new());
        while faults.len() < MAX_SLIPS
            && let Some(displaced) = format::displaced(format, &seen(disk, order))
        {
            let image = seen(disk, order);
            let doubled = doubled_at(&image, &displaced);
            let with = |at| {
                SectorOrder::slipped(
                    [
                        order.slips(),
                        vec![Slip {
                            at,
                            by: displaced.by,
                        }],
                    ]
                    .concat(),
                )
            };
            let places = doubled.map_or_else(|| likely_places(&image, &displaced), |at| vec![at]);
            let score =
                |order: &SectorOrder| Fit::of(format, &seen(disk, *order), Effort::Sample).score();
            let Some(better) = places
                .into_iter()
                .rev()
                .filter_map(with)
                .max_by_key(score)
                .filter(|better| score(better) > score(&order))
            else {
                break;
            };
            let shift: i64 = order.slips().iter().map(|slip| slip.by).sum();
            let [from, to] = [
                displaced.between.start,
                displaced.between.end.saturating_add_signed(displaced.by),
            ]
            .map(|at| at.saturating_add_signed(shift));
            unsure.extend((doubled.is_none() && from < to).then_some(from..to));
            faults.push(displaced.to_string());
            order = better;
        }
        let mut view = self.look(disk, order)?;
        if faults.is_empty() || !view.is_sound() {
            return Ok(None);
        }
        view.doubt(format!(
            "{}. It is read with --sector-order {order}, in which the exact place may be a guess",
            faults.join("; then ")
        ));
        Ok(Some((view, unsure)))
    }

    fn look(&self, disk: &Disk, order: SectorOrder) -> Result<View> {
        let look = |swapped, reach| {
            let lens = Lens { order, swapped };
            let located = format::locate(
                &disk.image(lens),
                &self.hints,
                self.offset.map_or(reach, Reach::At),
                &self.progress,
            )?;
            Ok::<_, crate::base::Error>(View { lens, located })
        };
        let view = look(self.swap_bytes == Some(true), Reach::Usual)?;
        // A dump made across a 16-bit bus of the other byte order has every pair exchanged.
        if self.swap_bytes.is_none() && !view.is_sound() && look(true, Reach::Glance)?.is_sound() {
            return look(true, Reach::Usual);
        }
        Ok(view)
    }
}

/// Whether the files have the same bytes through two lenses.
fn reads_alike(disk: &Disk, one: &View, other: &View, fit: &Fit) -> bool {
    let contents = |view: &View| {
        let (image, format) = (
            disk.image(view.lens),
            view.located
                .found
                .first()
                .map_or_else(Format::default, |found| found.format.clone()),
        );
        fit.held.iter().map(move |block| {
            image
                .bytes(format.bytes_of(block..block + 1).start, format.unit)
                .ok()
        })
    };
    contents(one).eq(contents(other))
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == bytes[0])
}

/// The places at which an extra stretch could start, each with its bytes.
fn stretches<'a>(
    image: &'a Image,
    displaced: &'a Displaced,
) -> impl Iterator<Item = (Offset, Vec<u8>)> + 'a {
    let starts = (displaced.between.start..=displaced.between.end)
        .step_by(128)
        .take(if displaced.by > 0 { 1 << 14 } else { 0 });
    starts.filter_map(|at| Some((at, image.bytes(at, displaced.by).ok()?)))
}

/// Where a stretch repeats the one before it.
fn doubled_at(image: &Image, displaced: &Displaced) -> Option<Offset> {
    let repeats = |(at, bytes): &(Offset, Vec<u8>)| {
        !is_blank(bytes)
            && at.checked_sub(bytes.len() as u64).is_some_and(|from| {
                image
                    .bytes(from, bytes.len())
                    .is_ok_and(|before| before == *bytes)
            })
    };
    stretches(image, displaced).find(repeats).map(|(at, _)| at)
}

/// Blank stretches first, and then places that are evenly spread.
fn likely_places(image: &Image, displaced: &Displaced) -> Vec<Offset> {
    let mut blanks: Vec<(Offset, u8)> = stretches(image, displaced)
        .filter(|(_, bytes)| is_blank(bytes))
        .map(|(at, bytes)| (at, bytes[0]))
        .collect();
    // Files have runs of zeros of their own, and seldom of anything else.
    blanks.sort_by_key(|&(_, fill)| fill == 0);
    let Displaced { between, by } = displaced;
    let end = between
        .end
        .saturating_add_signed(*by.min(&0))
        .max(between.start);
    let step = ((end - between.start) / PLACES)
        .next_multiple_of(SECTOR)
        .max(SECTOR);
    blanks
        .into_iter()
        .take(PLACES as usize)
        .map(|(at, _)| at)
        .chain((between.start..=end).step_by(step as usize))
        .collect()
}
