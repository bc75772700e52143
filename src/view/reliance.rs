//! Whether a later edit rests on an earlier one, so that the earlier cannot be taken back alone.

use crate::base::Result;
use crate::disk::{Image, Offset};
use crate::format::{Place, Shape};
use crate::view;
use crate::volume::Volume;
use std::ops::Range;

/// The stretches in which every byte differs, in order.
fn changed(before: &Image, after: &Image) -> Result<Vec<Range<Offset>>> {
    let mut runs = Vec::new();
    after.changes_since(before, |change| {
        runs.extend(
            change
                .exact_runs()
                .map(|run| change.at + run.start as u64..change.at + run.end as u64),
        );
        Ok(())
    })?;
    Ok(runs)
}

/// The structure that a byte is in, and whether its file exists.
fn meaning(volume: &Volume, at: Offset) -> Result<(Place, bool)> {
    let place = view::place_at(volume, at)?;
    Ok((
        place,
        place
            .owner
            .is_some_and(|ino| volume.inode(ino).is_ok_and(|inode| !inode.is_free())),
    ))
}

/// `states` are an image before some edits, and after each. Gives the first edit that rests on edit 0,
/// and a byte that shows it.
///
/// An edit rests on another if both change one field, or if it changes a structure that the other
/// made, freed or gave to another file.
pub fn first_reliant(volume: &Volume, states: &[Image]) -> Result<Option<(usize, Offset)>> {
    let [without, with] = [0, 1].map(|n| volume.with_image(states[n].snapshot()));
    let mut own = changed(&without.image, &with.image)?;
    // Every edit of a structure renews its check-hash, which can be worked out again.
    own.retain(|run| {
        !run.clone()
            .all(|at| volume.format.is_renewed_hash(&with.image, at))
    });
    let touches = |bytes: Range<Offset>| {
        own.get(own.partition_point(|run| run.end <= bytes.start))
            .is_some_and(|run| run.start < bytes.end)
    };
    for (edit, pair) in states.windows(2).enumerate().skip(1) {
        for mut run in changed(&pair[0], &pair[1])? {
            while !run.is_empty() {
                volume.progress.advance(0)?;
                let ((place, exists), (was, existed)) =
                    (meaning(&with, run.start)?, meaning(&without, run.start)?);
                let end = place.range().end.clamp(run.start + 1, run.end);
                let record = view::record(&with, &place).unwrap_or_default();
                let field = |at: Offset| record.cell_at(at).map_or(at..at + 1, |cell| cell.range());
                // Names are added and removed by their neighbours' lengths, so a block of them counts as one.
                let bytes = if place.shape == Shape::Directory && !volume.format.dir.is_fixed() {
                    place.range()
                } else {
                    field(run.start).start..field(end - 1).end
                };
                if touches(bytes)
                    || (place.shape, place.owner, exists) != (was.shape, was.owner, existed)
                {
                    return Ok(Some((edit, run.start)));
                }
                run.start = end;
            }
        }
    }
    Ok(None)
}
