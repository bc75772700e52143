//! Looking for what no pointer leads to any more.

use crate::base::{Bits, Buffer, Result, text};
use crate::disk::Offset;
use crate::format::{Place, Shape};
use crate::layout::{Block, Ino};
use crate::volume::{Atlas, Volume};
use std::ops::Range;

const CHUNK: u64 = 1 << 20;

/// A block that no file owns, and that looks like part of one.
pub struct Stray {
    pub place: Place,
    /// For the first block of a directory: the inode that it belonged to.
    pub dot: Option<Ino>,
    pub summary: String,
}

/// The data blocks that no file owns: free, or lost.
pub fn unowned(volume: &Volume, atlas: &Atlas) -> Bits {
    volume.format.empty_usage().blocks.combine(
        &atlas.owned,
        0..volume.format.size,
        |metadata, owned| !metadata & !owned,
    )
}

/// Reads `blocks` in large pieces, passing over holes. Pieces overlap by `overlap` bytes.
fn sweep(
    volume: &Volume,
    blocks: Range<u64>,
    overlap: usize,
    mut each: impl FnMut(Offset, &[u8]) -> bool,
) -> Result<bool> {
    let start = volume.format.block_at(Block(blocks.start));
    let end = volume
        .format
        .block_at(Block(blocks.end))
        .min(volume.image.len());
    let mut chunk = Buffer::default();
    for at in (start..end).step_by(CHUNK as usize) {
        let len = (end - at).min(CHUNK + overlap as u64);
        volume.progress.advance(len)?;
        if !volume.image.is_hole(at..at + len) {
            let bytes = chunk.take(len as usize);
            volume.image.salvage(at, bytes);
            if !each(at, bytes) {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// Those of `blocks` that lie in a whole block with something other than zeros in it.
pub fn written(volume: &Volume, blocks: &Bits) -> Result<Bits> {
    let format = &volume.format;
    let mut written = Bits::default();
    volume
        .progress
        .begin("reading unowned blocks", blocks.count() * format.unit);
    for run in blocks.runs() {
        sweep(volume, run, 0, |at, chunk| {
            let units =
                ((at - format.start) / format.unit..).zip(chunk.chunks(format.unit as usize));
            for (unit, _) in units.filter(|(_, bytes)| !text::is_zero(bytes)) {
                let first = unit - unit % format.frag();
                written.insert_all(first..first + format.frag());
            }
            true
        })?;
    }
    Ok(written.combine(blocks, 0..format.size, |written, blocks| written & blocks))
}

/// The places where `pattern` occurs, `limit` at most.
pub fn search(
    volume: &Volume,
    pattern: &[u8],
    only_unowned: bool,
    ignore_case: bool,
    limit: usize,
) -> Result<Vec<Offset>> {
    let folded = |bytes: &[u8]| ignore_case.then(|| bytes.to_ascii_lowercase());
    let needle = folded(pattern).unwrap_or_else(|| pattern.to_vec());
    let finder = memchr::memmem::Finder::new(&needle);
    let mut hits = Vec::new();
    let runs: Vec<_> = if only_unowned {
        unowned(volume, &*volume.atlas()?).runs().collect()
    } else {
        std::iter::once(0..volume.format.size).collect()
    };
    volume.progress.begin(
        "searching",
        runs.iter()
            .map(|run| (run.end - run.start) * volume.format.unit)
            .sum(),
    );
    for run in runs {
        let more = sweep(volume, run, pattern.len().saturating_sub(1), |at, chunk| {
            let lower = folded(chunk);
            hits.extend(
                finder
                    .find_iter(lower.as_deref().unwrap_or(chunk))
                    .map(|n| at + n as u64)
                    .take(limit - hits.len()),
            );
            hits.len() < limit
        })?;
        if !more {
            break;
        }
    }
    Ok(hits)
}

/// Those of `blocks` that look like directories or indirect blocks, `limit` at most.
pub fn strays(volume: &Volume, blocks: &Bits, limit: usize) -> Result<Vec<Stray>> {
    let format = &volume.format;
    let mut found = Vec::new();
    volume
        .progress
        .begin("scanning", blocks.count() * format.unit);
    for run in blocks.runs() {
        // An indirect block is aligned, and must not be cut by the end of a piece.
        let aligned = run.start.next_multiple_of(format.frag()).min(run.end);
        for part in [run.start..aligned, aligned..run.end] {
            sweep(volume, part, 0, |at, chunk| {
                let units = (0..chunk.len()).step_by(format.unit as usize);
                found.extend(
                    units
                        .filter_map(|n| recognise(volume, at + n as u64, &chunk[n..]))
                        .take(limit - found.len()),
                );
                found.len() < limit
            })?;
        }
        if found.len() >= limit {
            break;
        }
    }
    Ok(found)
}

fn recognise(volume: &Volume, at: Offset, bytes: &[u8]) -> Option<Stray> {
    let format = &volume.format;
    let unit = bytes
        .get(..format.unit as usize)
        .filter(|unit| !text::is_zero(unit))?;
    // What follows a directory's end in its last block may be anything, so one sector decides.
    let sector = &unit[format.likely_first_entry(unit)..unit.len().min(format.dir.head_len())];
    let entries = format.dir.list(sector);
    let named: Vec<_> = entries.iter().filter(|entry| entry.is_live()).collect();
    let wordy = |name: &[u8]| name.iter().all(|&byte| byte >= b' ' && byte != 0x7f);
    let sound = entries.iter().all(|entry| entry.fault.is_none())
        && named.iter().all(|entry| {
            format.has_inode(entry.ino) && wordy(entry.name) && format.dir.is_padded(sector, entry)
        });
    let dot = format.dir.dots(unit)[0].filter(|&ino| format.has_inode(ino));
    if dot.is_some()
        || sound
            && named
                .iter()
                .any(|entry| (2..format.dir.max_name).contains(&entry.name.len()))
    {
        let names: Vec<String> = named
            .iter()
            .filter(|entry| !entry.is_dot())
            .take(4)
            .map(|entry| text::shown(entry.name))
            .collect();
        let whose = dot.map_or("part of a directory".into(), |ino| {
            format!("the start of directory {ino}")
        });
        let summary = format!(
            "{whose}, with {}",
            if names.is_empty() {
                "no names".into()
            } else {
                names.join(" ")
            }
        );
        return Some(Stray {
            place: Place::new(Shape::Directory, at, format.unit),
            dot,
            summary,
        });
    }
    let block = bytes
        .get(..format.block_size as usize)
        .filter(|_| (at - format.start).is_multiple_of(format.block_size))?;
    let mut addresses = Vec::new();
    for (_, Block(address)) in format
        .map
        .entries(block)
        .filter(|(_, block)| *block != Block::HOLE)
    {
        addresses.push(
            format
                .is_data(Block(address), format.frag())
                .then_some(address)?,
        );
    }
    let first = *addresses.first()?;
    let count = addresses.len();
    addresses.sort_unstable();
    addresses.dedup();
    let summary = format!(
        "an indirect block naming {}, from {first}",
        text::count(count, "block")
    );
    (addresses.len() == count).then(|| Stray {
        place: Place::new(Shape::Indirect(1), at, format.block_size),
        dot: None,
        summary,
    })
}
