//! The record of what could not be read: GNU ddrescue's, or that of a floppy's container.

use crate::base::{Result, refuse, text};
use crate::disk::{Offset, SectorOrder, Source, Unread};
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
    /// Why the gaps are missing.
    pub cause: Unread,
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

/// A map counts the bytes of ddrescue's input. Its `-i` and `-o` say which of those went where.
#[derive(Default)]
struct Shift {
    input: Offset,
    output: Offset,
}

impl Shift {
    /// None if the map's record of the command line has positions that make no sense.
    fn of(map: &str) -> Option<Shift> {
        let line = map
            .lines()
            .find_map(|line| line.strip_prefix("# Command line:"));
        let words: Vec<&str> = line.unwrap_or_default().split_whitespace().collect();
        let value = |short: char, long: &str| {
            words.iter().enumerate().rev().find_map(|(n, word)| {
                let attached = match word.strip_prefix("--") {
                    Some(option) => {
                        let (name, value) = option.split_once('=').unwrap_or((option, ""));
                        (name.len() > 2 && long.starts_with(name)).then_some(value)?
                    }
                    // Switches that take no value may stand before it in the same word.
                    None => word
                        .strip_prefix('-')?
                        .trim_start_matches(|c| "ABCdDfGJLMnNOpPqRStuvwWy".contains(c))
                        .strip_prefix(short)?,
                };
                Some(if attached.is_empty() {
                    *words.get(n + 1)?
                } else {
                    attached
                })
            })
        };
        let Some(output) = value('o', "output-position") else {
            return Some(Shift::default());
        };
        let sector = value('b', "sector-size").map_or(Some(512), |word| byte_count(word, 512))?;
        Some(Shift {
            input: value('i', "input-position").map_or(Some(0), |word| byte_count(word, sector))?,
            output: byte_count(output, sector)?,
        })
    }
}

/// A number as ddrescue takes it: `2048s` counts sectors, `k` is 1,000 and `Ki` is 1,024.
fn byte_count(word: &str, sector: u64) -> Option<u64> {
    let word = word.replace('_', "");
    if let Some(plain) = text::number(&word) {
        return Some(plain);
    }
    let (word, unit) = match word.strip_suffix('s') {
        Some(sectors) => (sectors, sector),
        None => (word.strip_suffix('B').unwrap_or(&word), 1),
    };
    let (word, base) = word
        .strip_suffix('i')
        .map_or((word, 1000u64), |word| (word, 1024));
    let mut prefixes = (1..).zip("KMGTPE".chars());
    let (digits, power) = prefixes
        .find_map(|(power, letter)| {
            Some((
                word.strip_suffix([letter, letter.to_ascii_lowercase()])?,
                power,
            ))
        })
        .unwrap_or((word, 0));
    text::number(digits)?
        .checked_mul(base.pow(power))?
        .checked_mul(unit)
}

impl RescueMap {
    /// Both lists are sorted. All that was not `read` is a gap, whatever follows the last track too.
    pub(in crate::disk) fn of_container(
        read: &[Range<Offset>],
        doubtful: Vec<Range<Offset>>,
    ) -> RescueMap {
        let starts = [0].into_iter().chain(read.iter().map(|part| part.end));
        let ends = read.iter().map(|part| part.start).chain([Offset::MAX]);
        RescueMap {
            gaps: joined(starts.zip(ends).map(|(start, end)| start..end).collect()),
            doubtful: joined(doubtful),
            cause: Unread::NotCopied,
        }
    }

    /// The same gaps, where they lie once the sectors have been put in order. What the `file` lacks
    /// is then scattered among them.
    pub(in crate::disk) fn in_order(
        self: &Arc<Self>,
        order: SectorOrder,
        file: &dyn Source,
    ) -> Arc<RescueMap> {
        let is_faultless = self.gaps.is_empty() && self.doubtful.is_empty();
        let Some(map) = order
            .map(file)
            .filter(|map| !(map.is_whole && is_faultless))
        else {
            return self.clone();
        };
        let past_end = std::iter::once(file.len()..Offset::MAX);
        let missing = joined(self.gaps(0..file.len()).chain(past_end).collect());
        let (mut gaps, mut doubtful) = (Vec::new(), Vec::new());
        for (stored, part) in map.parts(0, map.len as usize) {
            let part = part.start as u64..part.end as u64;
            let Some(stored) = stored else {
                gaps.push(part);
                continue;
            };
            let moved = |list| {
                overlaps(list, stored..stored + (part.end - part.start))
                    .map(|it| it.start - stored + part.start..it.end - stored + part.start)
            };
            gaps.extend(moved(&missing));
            doubtful.extend(moved(&self.doubtful));
        }
        let cause = match (self.gaps.is_empty(), order.slips().is_empty()) {
            (true, true) => Unread::PastEnd,
            (true, false) => Unread::NotCopied,
            _ => self.cause,
        };
        Arc::new(RescueMap {
            gaps: joined(gaps),
            doubtful: joined(doubtful),
            cause,
        })
    }

    /// The same map, with some more bytes that may be wrong.
    pub fn doubting(&self, more: impl IntoIterator<Item = Range<Offset>>) -> RescueMap {
        RescueMap {
            gaps: self.gaps.clone(),
            doubtful: joined(self.doubtful.iter().cloned().chain(more).collect()),
            cause: self.cause,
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
        let Some(Shift { input, output }) = Shift::of(source) else {
            refuse!(
                BadFile,
                "{name}: the positions on its `# Command line:` cannot be read, so its extents cannot be placed in the image; write -i and -o there as plain numbers of bytes"
            );
        };
        let in_image = |at: Offset| at.saturating_add(output).saturating_sub(input);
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
                    BadFile,
                    "{name}, line {number}: expected a start, a length and a status, as in `0x0 0x200 +`; is it a ddrescue map?"
                );
            };
            if !["+", "-", "*", "/", "?"].contains(&status.as_str()) {
                refuse!(
                    BadFile,
                    "{name}, line {number}: `{status}` is not one of ddrescue's marks, which are + - * / ?"
                );
            }
            if extent.start < end {
                refuse!(
                    BadFile,
                    "{name}, line {number}: this extent starts before the one above ends, at byte {end}"
                );
            }
            end = extent.end;
            let extent = in_image(extent.start)..in_image(extent.end);
            if status == "+" && !extent.is_empty() {
                map.gaps
                    .extend((rescued_to < extent.start).then_some(rescued_to..extent.start));
                rescued_to = extent.end;
            }
        }
        if end == 0 {
            refuse!(BadFile, "{name} has no extents; is it a ddrescue map?");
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
    fn the_command_line_shifts_the_extents() {
        for (options, first_gap) in [
            ("-i 1024", 0x1000),
            ("-i 1024 -o 0", 0xc00),
            ("-dfi2s -o0", 0xc00),
            ("-b 2Ki --input-position=1s --output-pos 0x0", 0x800),
            ("-i 1KiB -o 1k", 0x1000 - 24),
        ] {
            let source = format!(
                "# Command line: ddrescue {options} a b c\n0 + 1\n0 0x1000 +\n0x1000 0x200 -\n"
            );
            let map = RescueMap::parse(&source, "m").unwrap();
            assert_eq!(map.first_gap(0..0x2000), Some(first_gap), "{options}");
        }
        assert!(RescueMap::parse("# Command line: ddrescue -o $AT\n0 + 1\n0 9 +", "m").is_err());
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
