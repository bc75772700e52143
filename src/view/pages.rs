//! A file as rows of text, from any point of it and in either direction, without reading the rest.
//!
//! The file is cut into pages, and the rows that start in a page can be worked out from that page
//! and a little on each side. Pages that are holes are passed over, however many there are.

use crate::base::{Result, text};
use crate::format::Inode;
use crate::volume::{Problems, Volume};
use std::ops::Range;
use unicode_width::UnicodeWidthChar;

const PAGE: u64 = 8192;

/// A line that began more than this before the edge of a page is broken there.
const LONGEST_LINE: u64 = 4096;

/// So many NULs together are told in a row of their own.
const ZEROS: usize = 32;

#[derive(Clone)]
pub struct Row {
    pub bytes: Range<u64>,
    /// `None` for a run of zeros.
    pub text: Option<String>,
}

pub struct Pages<'a> {
    pub volume: &'a Volume,
    pub inode: Inode,
    pub size: u64,
    width: usize,
}

/// One row from the start of `bytes`, and how many of them it takes.
fn row(bytes: &[u8], width: usize) -> (String, usize) {
    let (mut text, mut cells, mut at) = (String::new(), 0, 0);
    while at < bytes.len() && (at == 0 || !starts_with_zeros(&bytes[at..])) {
        let first = bytes[at..bytes.len().min(at + 4)]
            .utf8_chunks()
            .next()
            .and_then(|chunk| chunk.valid().chars().next());
        let (shown, wide) = match first {
            Some('\n') => return (text, at + 1),
            Some('\t') => (' ', (8 - cells % 8).min(width)),
            Some(c)
                if !text::is_dangerous(c)
                    && let Some(wide @ 1..) = c.width() =>
            {
                (c, wide)
            }
            _ => ('·', 1),
        };
        if cells + wide > width && at > 0 {
            break;
        }
        text.extend(std::iter::repeat_n(
            shown,
            if shown == ' ' { wide } else { 1 },
        ));
        cells += wide;
        at += first.map_or(1, char::len_utf8);
    }
    (text, at)
}

fn starts_with_zeros(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0; ZEROS])
}

impl<'a> Pages<'a> {
    pub fn new(volume: &'a Volume, inode: Inode, width: usize) -> Self {
        let size = volume.readable_size(&inode, &mut Problems::default());
        Pages {
            volume,
            inode,
            size,
            width: width.max(8),
        }
    }

    /// Zeros stand in for what cannot be read.
    pub fn read(&self, range: Range<u64>) -> Vec<u8> {
        let (range, inode) = (
            range.start.min(self.size)..range.end.min(self.size),
            Inode {
                size: self.size,
                ..self.inode
            },
        );
        let mut bytes = self
            .volume
            .read_to_vec(&inode, range.clone(), &mut Problems::default())
            .unwrap_or_default();
        bytes.resize((range.end - range.start) as usize, 0);
        bytes
    }

    /// How many bytes of `range` could not be read, and whether some that were read are in doubt.
    pub fn flaws(&self, range: Range<u64>) -> (u64, bool) {
        let Volume { format, image, .. } = self.volume;
        let (mut unread, mut is_doubtful) = (0, false);
        let blocks = range.start / format.block_size..range.end.div_ceil(format.block_size);
        let _ = format.walk_map(image, &self.inode, blocks, &mut |pointer| {
            let covered = self.volume.covered(pointer);
            let (start, end) = (covered.start.max(range.start), covered.end.min(range.end));
            let len = end.saturating_sub(start);
            if pointer.fault.is_some() {
                unread += len;
            } else if pointer.depth == 0 {
                let at = format.block_at(pointer.block) + (start - covered.start);
                unread += image
                    .salvage(at, &mut vec![0; len as usize])
                    .iter()
                    .map(|part| part.len() as u64)
                    .sum::<u64>();
                is_doubtful |= image.rescue_map().doubtful(at..at + len).next().is_some();
            }
            Ok(true)
        });
        (unread, is_doubtful)
    }

    /// The first or the last stored byte of `range`.
    pub fn stored_in(&self, range: Range<u64>, first: bool) -> Option<u64> {
        let size = self.volume.format.block_size;
        let blocks = range.start / size..range.end.min(self.size).div_ceil(size);
        let found = super::follow::neighbour(self.volume, &self.inode, blocks, first).ok()??;
        let block = self.volume.covered(&found);
        Some(if first {
            block.start.max(range.start)
        } else {
            block.end.min(range.end) - 1
        })
        .filter(|at| range.contains(at))
    }

    fn page_after(&self, page: u64) -> Option<u64> {
        Some(self.stored_in((page + 1) * PAGE..self.size, true)? / PAGE)
    }

    fn page_before(&self, page: u64) -> Option<u64> {
        // Near at first, so that a step back does not walk all of a large file.
        let reaches =
            std::iter::successors(Some(1u64), |reach| (*reach < page).then_some(reach * 16));
        let found = reaches.into_iter().find_map(|reach| {
            self.stored_in(page.saturating_sub(reach) * PAGE..page * PAGE, false)
        });
        found.map(|at| at / PAGE).or((page > 0).then_some(0))
    }

    fn rows_of(&self, page: u64) -> Vec<Row> {
        let (start, end) = (page * PAGE, (page + 1) * PAGE);
        let base = start.saturating_sub(LONGEST_LINE);
        let bytes = self.read(base..end + LONGEST_LINE);
        let index = |at: u64| ((at - base) as usize).min(bytes.len());
        let line_start = |edge: u64| {
            memchr::memrchr(
                b'\n',
                &bytes[index(edge.saturating_sub(LONGEST_LINE).max(base))..index(edge)],
            )
        };
        let limit = if line_start(end).is_some() {
            bytes.len()
        } else {
            index(end)
        };
        let mut at = line_start(start).map_or(index(start), |newline| newline + 1);
        let mut rows = Vec::new();
        while at < index(end) {
            let (text, len) = if starts_with_zeros(&bytes[at..]) {
                let edge = if at < index(start) {
                    index(start)
                } else {
                    index(end)
                };
                (
                    None,
                    bytes[at..edge]
                        .iter()
                        .take_while(|&&byte| byte == 0)
                        .count(),
                )
            } else {
                let (text, len) = row(&bytes[at..limit], self.width);
                (Some(text), len)
            };
            let from = base + at as u64;
            rows.extend((from >= start).then_some(Row {
                bytes: from..from + len as u64,
                text,
            }));
            at += len;
        }
        let next = self.page_after(page).map_or(self.size, |next| next * PAGE);
        match rows.last_mut() {
            _ if next <= base + at as u64 => {}
            Some(Row { bytes, text: None }) => bytes.end = next,
            _ => rows.push(Row {
                bytes: base + at as u64..next,
                text: None,
            }),
        }
        rows
    }

    /// The row that holds byte `at` with up to `reach` on each side, and which of them it is.
    pub fn around(&self, at: u64, reach: usize) -> (Vec<Row>, usize) {
        let at = at.min(self.size.saturating_sub(1));
        let own = at / PAGE;
        let stored = self.stored_in(own * PAGE..(own + 1) * PAGE, true).is_some();
        let (mut first, mut rows) = (
            own,
            if stored || own == 0 {
                self.rows_of(own)
            } else {
                Vec::new()
            },
        );
        let before = |rows: &[Row]| rows.partition_point(|row| row.bytes.start <= at);
        while before(&rows) <= reach
            && let Some(page) = self.page_before(first)
        {
            rows.splice(0..0, self.rows_of(page));
            first = page;
        }
        let mut last = own;
        while rows.len() - before(&rows) < reach
            && let Some(page) = self.page_after(last)
        {
            rows.extend(self.rows_of(page));
            last = page;
        }
        let here = before(&rows).saturating_sub(1);
        rows.truncate(here + reach + 1);
        (rows.split_off(here.saturating_sub(reach)), here.min(reach))
    }

    /// For each stretch of the file: where it starts, and how many lines end before it.
    pub fn count_lines(&self) -> Result<Vec<(u64, u64)>> {
        let (mut marks, mut lines) = (Vec::new(), 0);
        self.volume.read_stored(
            &self.inode,
            0..self.size,
            &mut Problems::default(),
            |offset, bytes| {
                if marks
                    .last()
                    .is_none_or(|&(last, _)| offset - last >= Self::QUICK / 2)
                {
                    marks.push((offset, lines));
                }
                lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
                Ok(())
            },
        )?;
        Ok(marks)
    }

    /// Lines are counted through this many bytes with no help from [`Pages::count_lines`].
    pub const QUICK: u64 = 256 << 10;

    /// The number of the line in which byte `at` lies, if `marks` reach near enough to it.
    pub fn line_of(&self, at: u64, marks: &[(u64, u64)]) -> Option<u64> {
        let nearest = marks[..marks.partition_point(|&(start, _)| start <= at)].last();
        let (start, mut lines) = nearest
            .copied()
            .or((at <= Self::QUICK || !marks.is_empty()).then_some((0, 0)))?;
        self.volume
            .read_stored(
                &self.inode,
                start..at,
                &mut Problems::default(),
                |_, bytes| {
                    lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
                    Ok(())
                },
            )
            .ok()?;
        Some(lines + 1)
    }
}
