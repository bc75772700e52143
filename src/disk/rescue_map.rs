//! The record of what could not be read: GNU ddrescue's, or that of a floppy's container.
//!
//! The image has zeros there, or whatever the file held before. Zeros are a valid hole, a free
//! inode and the end of a chain, so they must not be taken for the disk's.

use super::{Offset, SectorOrder};
use crate::base::{Result, refuse, text};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A file beside an image is looked at only if it is no longer than this.
const MAX_UNASKED: u64 = 16 << 20;

#[derive(Default)]
pub struct RescueMap {
    /// What was not rescued: sorted, and no two touching.
    gaps: Vec<Range<Offset>>,
    /// What was read with an error, likewise. Its bytes are the best that there are.
    doubtful: Vec<Range<Offset>>,
    pub is_from_container: bool,
}

fn overlaps(
    list: &[Range<Offset>],
    range: Range<Offset>,
) -> impl Iterator<Item = Range<Offset>> + '_ {
    let later = list[list.partition_point(|part| part.end <= range.start)..].iter();
    later
        .map(move |part| part.start.max(range.start)..part.end.min(range.end))
        .take_while(|part| !part.is_empty())
}

fn joined(mut parts: Vec<Range<Offset>>) -> Vec<Range<Offset>> {
    parts.retain(|part| !part.is_empty());
    parts.dedup_by(|next, last| {
        next.start == last.end && {
            last.end = next.end;
            true
        }
    });
    parts
}

impl RescueMap {
    /// Both lists are sorted. All that was not `read` is a gap, whatever follows the last track too.
    pub(super) fn of_container(read: &[Range<Offset>], doubtful: Vec<Range<Offset>>) -> RescueMap {
        let starts = [0].into_iter().chain(read.iter().map(|part| part.end));
        let ends = read.iter().map(|part| part.start).chain([Offset::MAX]);
        RescueMap {
            gaps: joined(starts.zip(ends).map(|(start, end)| start..end).collect()),
            doubtful: joined(doubtful),
            is_from_container: true,
        }
    }

    /// The same gaps, where they lie once the sectors have been put in order.
    pub(super) fn in_order(self: &Arc<Self>, order: SectorOrder) -> Arc<RescueMap> {
        let moved = |list| {
            let parts = order.sectors()?.flat_map(|(at, stored)| {
                let start = stored.start;
                overlaps(list, stored)
                    .map(move |part| part.start - start + at..part.end - start + at)
            });
            Some(joined(parts.collect()))
        };
        match moved(&self.gaps).zip(moved(&self.doubtful)) {
            Some((gaps, doubtful)) => Arc::new(RescueMap {
                gaps,
                doubtful,
                ..**self
            }),
            None => self.clone(),
        }
    }

    /// The map of the first `len` bytes, as ddrescue writes one.
    pub fn text(&self, len: u64) -> String {
        let (mut text, mut end) = (
            String::from(
                "# What could be read of the disk, as GNU ddrescue would say it.\n0x0 + 1\n",
            ),
            0,
        );
        for gap in self.gaps(0..len).chain(std::iter::once(len..len)) {
            let parts = [(end..gap.start, '+'), (gap.clone(), '-')]
                .into_iter()
                .filter(|(part, _)| !part.is_empty());
            text.extend(parts.map(|(part, mark)| {
                format!("{:#x} {:#x} {mark}\n", part.start, part.end - part.start)
            }));
            end = gap.end;
        }
        text
    }

    pub fn read(path: &Path) -> Result<RescueMap> {
        RescueMap::parse(&text::read_text_file(path)?, &path.display().to_string())
    }

    fn parse(source: &str, name: &str) -> Result<RescueMap> {
        let words = |line: &str| -> Vec<String> {
            line.split('#')
                .next()
                .unwrap_or_default()
                .split_whitespace()
                .map(String::from)
                .collect()
        };
        let mut lines = (1..)
            .zip(source.lines().map(words))
            .filter(|(_, words)| !words.is_empty())
            .peekable();
        // The first line is ddrescue's own state: a position, a status and perhaps a pass.
        lines.next_if(|(_, words)| {
            words.len() >= 2
                && text::number(&words[0]).is_some()
                && text::number(&words[1]).is_none()
        });
        let mut map = RescueMap::default();
        let (mut end, mut rescued_to) = (0, 0);
        for (number, words) in lines {
            let numbers = words
                .first()
                .and_then(|start| text::number(start))
                .zip(words.get(1).and_then(|len| text::number(len)));
            let extent = numbers.and_then(|(start, len)| Some(start..start.checked_add(len)?));
            let (Some(extent), [_, _, status]) = (extent, &words[..]) else {
                refuse!(
                    "{name}, line {number}: expected a start, a length and a status, as in `0x0 0x200 +`; is it a ddrescue map?"
                );
            };
            if !["+", "-", "*", "/", "?"].contains(&status.as_str()) {
                refuse!(
                    "{name}, line {number}: `{status}` is not one of ddrescue's marks, which are + - * / ?"
                );
            }
            if extent.start < end {
                refuse!(
                    "{name}, line {number}: this extent starts before the one above ends, at byte {end}"
                );
            }
            end = extent.end;
            if status == "+" && !extent.is_empty() {
                map.gaps
                    .extend((rescued_to < extent.start).then_some(rescued_to..extent.start));
                rescued_to = extent.end;
            }
        }
        if end == 0 {
            refuse!("{name} has no extents; is it a ddrescue map?");
        }
        map.gaps.push(rescued_to..Offset::MAX);
        Ok(map)
    }

    /// A map that has gaps, under one of the names that people give them.
    pub fn beside(image: &Path) -> Option<PathBuf> {
        let len = std::fs::metadata(image).ok()?.len();
        let names = ["map", "mapfile", "log", "logfile"].into_iter();
        let mut paths = names.flat_map(|ending| {
            [
                image.with_added_extension(ending),
                image.with_extension(ending),
            ]
        });
        paths.find(|path| {
            let small = std::fs::metadata(path)
                .is_ok_and(|file| file.is_file() && file.len() <= MAX_UNASKED);
            small
                && RescueMap::read(path)
                    .is_ok_and(|map| map.gaps.len() > 1 || map.first_gap(0..len).is_some())
        })
    }

    /// The parts of `range` that were not rescued.
    pub fn gaps(&self, range: Range<Offset>) -> impl Iterator<Item = Range<Offset>> + '_ {
        overlaps(&self.gaps, range)
    }

    pub fn doubtful(&self, range: Range<Offset>) -> impl Iterator<Item = Range<Offset>> + '_ {
        overlaps(&self.doubtful, range)
    }

    #[inline]
    pub fn first_gap(&self, range: Range<Offset>) -> Option<Offset> {
        Some(self.gaps(range).next()?.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_marked_rescued_is() {
        let source = "# Mapfile\n0x400 ? 1\n0 0x200 +\n0x200 0x200 -\n0x400 512 *\n0x600 0x200 + # ok\n0x1000 0x200 +\n";
        let map = RescueMap::parse(source, "m").unwrap();
        assert_eq!(
            map.gaps(0..0x2000).collect::<Vec<_>>(),
            [0x200..0x600, 0x800..0x1000, 0x1200..0x2000]
        );
        assert_eq!(
            (map.first_gap(0..0x200), map.first_gap(0x1ff..0x201)),
            (None, Some(0x200))
        );
    }

    #[test]
    fn a_bad_line_is_named() {
        for (source, message) in [
            ("0 +\n0 5 x", "line 2: `x`"),
            ("0 +\n0 9 +\n4 9 -", "line 3"),
            ("hello", "line 1"),
            ("0 +", "no extents"),
        ] {
            let error = RescueMap::parse(source, "m").err().unwrap().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
