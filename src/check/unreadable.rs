//! What lies in the parts of an image that it lacks, or were read with an error.

use crate::base::{Bits, Result, text};
use crate::disk::{Offset, Unread};
use crate::fault::{Fault, Faults, Kind, Mention};
use crate::format::Shape;
use crate::layout::{Block, Ino};
use crate::volume::Volume;
use std::collections::BTreeMap;
use std::ops::Range;

/// A file's ranges are listed up to this many.
const MAX_RANGES: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Loss {
    Certain,
    Possible,
}

pub fn report_unread(volume: &Volume, in_use: &Bits, faults: &mut Faults) -> Result<()> {
    let format = &volume.format;
    let whole = format.start..format.end();
    // A simulator grows its file on demand, so a missing end that is all free is no loss.
    let first_cut = volume.image.len().saturating_sub(format.start) / format.unit;
    let is_cut = in_use.count_in(first_cut.min(format.size)..format.size) > 0;
    let unread = volume.image.unread(whole.clone()).into_iter();
    let gaps = unread.filter(|(_, cause)| is_cut || *cause != Unread::PastEnd);
    report(
        volume,
        gaps.map(|(gap, _)| gap).collect(),
        Loss::Certain,
        faults,
    )?;
    let doubtful = volume.image.rescue_map().doubtful(whole);
    report(volume, doubtful.collect(), Loss::Possible, faults)
}

fn report(
    volume: &Volume,
    gaps: Vec<Range<Offset>>,
    loss: Loss,
    faults: &mut Faults,
) -> Result<()> {
    let format = &volume.format;
    let (verb, fate) = match loss {
        Loss::Certain => ("lacks", "were never read from the disk"),
        Loss::Possible => ("has", "were read with an error, and may be wrong"),
    };
    if gaps.is_empty() {
        return Ok(());
    }
    let atlas = volume.atlas()?;
    // For each file, the first byte of the image that is hit, and the ranges of the file.
    let mut files = BTreeMap::<Ino, (Offset, Vec<Range<u64>>)>::new();
    let (mut in_files, mut in_free) = (0, 0);
    for gap in &gaps {
        let blocks = (gap.start - format.start) / format.unit
            ..(gap.end - format.start).div_ceil(format.unit);
        in_free += atlas.space.free.count_in(blocks.clone());
        for block in atlas
            .owned
            .combine(&atlas.owned, blocks, |owned, _| owned)
            .iter()
            .map(Block)
        {
            let at = format.block_at(block);
            let hit = gap.start.max(at)..gap.end.min(at + format.unit);
            in_files += 1;
            for place in atlas
                .owners(volume, block)
                .into_iter()
                .filter(|place| matches!(place.shape, Shape::Data | Shape::Directory))
            {
                let Some(inode) = place.owner.and_then(|ino| volume.inode(ino).ok()) else {
                    continue;
                };
                let [start, end] = [hit.start, hit.end]
                    .map(|at| (place.lbn * format.block_size + at - place.at).min(inode.size));
                if start < end {
                    files
                        .entry(inode.ino)
                        .or_insert((hit.start, Vec::new()))
                        .1
                        .push(start..end);
                }
            }
        }
    }
    let hit = files.len();
    for (ino, (at, mut ranges)) in files {
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, last| {
            next.start <= last.end && {
                last.end = last.end.max(next.end);
                true
            }
        });
        let fault = if loss == Loss::Certain {
            Fault::error
        } else {
            Fault::note
        };
        faults.add(fault(Kind::Unreadable, at, None).ino(ino), || {
            let mut shown: Vec<String> = ranges
                .iter()
                .take(MAX_RANGES)
                .map(|range| format!("{} to {}", range.start, range.end - 1))
                .collect();
            shown.extend(
                (ranges.len() > MAX_RANGES)
                    .then(|| format!("{} more ranges", ranges.len() - MAX_RANGES)),
            );
            let bytes: u64 = ranges.iter().map(|range| range.end - range.start).sum();
            format!(
                "inode {} {verb} {} that {fate}: {}",
                Mention(ino),
                text::count(bytes, "byte"),
                shown.join(", ")
            )
        });
        if loss == Loss::Certain {
            faults.ranges.insert(ino, ranges);
        }
    }
    let bytes: u64 = gaps.iter().map(|gap| gap.end - gap.start).sum();
    faults.add(Fault::note(Kind::Unreadable, gaps[0].start, None), || format!(
            "{} of the volume {fate}. That hits the contents of {}; {}s hit: {in_files} in use, {in_free} free",
            text::count(bytes, "byte"),
            text::count(hit, "file"),
            format.unit_name()
        ));
    Ok(())
}
