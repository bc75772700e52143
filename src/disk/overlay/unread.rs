//! The one rule for bytes that we do not have: they are never passed off as data.
//!
//! A file has something in their place, usually zeros. But zeros are a valid hole, a free inode and
//! the end of a chain. So every read above this layer either fails or says which bytes it lacks.

use crate::base::{Error, Result};
use crate::disk::{Image, Offset, SECTOR, Source};
use std::ops::Range;

/// What Greaseweazle repeats through a sector that it could not read.
const FILLER: &[u8; 16] = b"-=[BAD SECTOR]=-";
const SMALLEST_SECTOR: u64 = 128;
/// Filler shows only when it is read. A floppy is small enough to read whole in search of it.
const SEARCHED_WHOLE: u64 = 8 << 20;

/// Why the image does not have some bytes of the disk.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Unread {
    PastEnd,
    /// A ddrescue map says so.
    #[default]
    NotRescued,
    /// A floppy's container says so.
    NotCopied,
    Filler,
    /// The drive, or a container's table, gave an error just now.
    Failed,
}

impl Unread {
    pub fn why(self) -> &'static str {
        match self {
            Unread::PastEnd => "the image ends before it",
            Unread::NotRescued => "the rescue map says that it was not rescued",
            Unread::NotCopied => "the program that copied the floppy could not read it",
            Unread::Filler => {
                "the program that copied the floppy filled it with `-=[BAD SECTOR]=-`"
            }
            Unread::Failed => "reading it gave an error",
        }
    }
}

fn is_filler(at: Offset, bytes: &[u8]) -> bool {
    (at..)
        .zip(bytes)
        .all(|(at, &byte)| byte == FILLER[at as usize % FILLER.len()])
}

/// A quick look at the first byte, and at the start of each sector, since every read comes this way.
#[inline]
fn may_hold_filler(at: Offset, bytes: &[u8]) -> bool {
    let (head, sectors) = bytes.split_at(
        bytes
            .len()
            .min((at.wrapping_neg() % SMALLEST_SECTOR) as usize),
    );
    let (whole, tail) = sectors.as_chunks::<{ SMALLEST_SECTOR as usize }>();
    head.first() == Some(&FILLER[at as usize % FILLER.len()])
        || tail.first() == Some(&FILLER[0])
        || whole.iter().any(|sector| sector[..8] == FILLER[..8])
}

/// Cuts `len` bytes from `at` on wherever they cross a multiple of `grain`.
fn pieces(at: Offset, len: usize, grain: u64) -> impl Iterator<Item = (Offset, Range<usize>)> {
    let end = move |start: usize| len.min(start + (grain - (at + start as u64) % grain) as usize);
    std::iter::successors(Some(0), move |&start| Some(end(start)))
        .take_while(move |&start| start < len)
        .map(move |start| (at + start as u64, start..end(start)))
}

/// Sorts the parts, and joins neighbours that have one cause.
fn coalesce<T: Ord + Copy>(parts: &mut Vec<(Range<T>, Unread)>) {
    parts.sort_by_key(|(part, _)| part.start);
    parts.dedup_by(|(next, cause), (last, same)| {
        let joins = next.start <= last.end && (cause == same || next.end <= last.end);
        if joins {
            last.end = last.end.max(next.end);
        }
        joins
    });
}

impl Image {
    /// Fills `buffer` with the disk's own bytes, or fails.
    pub fn read(&self, at: Offset, buffer: &mut [u8]) -> Result<()> {
        let Some((part, cause)) = self.read_marked(at, buffer).into_iter().next() else {
            return Ok(());
        };
        let sector = at.saturating_add(part.start as u64) / SECTOR;
        let why = match self.read_stored(sector * SECTOR, &mut [0; SECTOR as usize]) {
            Err(error) if cause == Unread::Failed => error.to_string(),
            _ => cause.why().into(),
        };
        Err(Error::Damage(format!(
            "sector {sector} is unreadable: {why}"
        )))
    }

    pub fn bytes(&self, at: Offset, len: impl TryInto<usize>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len.try_into().unwrap_or(0)];
        self.read(at, &mut bytes)?;
        Ok(bytes)
    }

    /// Reads what can be read. The parts of `buffer` that could not are zeroed, and returned.
    pub fn salvage(&self, at: Offset, buffer: &mut [u8]) -> Vec<Range<usize>> {
        let lost = self
            .read_marked(at, buffer)
            .into_iter()
            .map(|(part, _)| part);
        lost.inspect(|part| buffer[part.clone()].fill(0)).collect()
    }

    /// As [`Image::salvage`], with the causes. Filler is left in `buffer`, since a file may really
    /// hold that text.
    pub fn read_marked(&self, at: Offset, buffer: &mut [u8]) -> Vec<(Range<usize>, Unread)> {
        let at = at.min(1 << 62);
        let (mut lost, len) = (Vec::new(), buffer.len());
        let held = self.held_of(at, len);
        let (buffer, past) = buffer.split_at_mut(held);
        past.fill(0);
        lost.extend((held < len).then_some((held..len, Unread::PastEnd)));
        let map = self.rescue_map();
        if map.first_gap(at..at + held as u64).is_some() || self.read_stored(at, buffer).is_err() {
            for (here, part) in pieces(at, held, SECTOR) {
                let cause = match map.first_gap(here..here + part.len() as u64) {
                    Some(_) => map.cause,
                    None if self.read_stored(here, &mut buffer[part.clone()]).is_ok() => continue,
                    None => Unread::Failed,
                };
                buffer[part.clone()].fill(0);
                lost.push((part, cause));
            }
        }
        for (here, part) in pieces(
            at,
            if may_hold_filler(at, buffer) { held } else { 0 },
            SMALLEST_SECTOR,
        ) {
            if is_filler(here, &buffer[part.clone()]) && self.is_filled(here) {
                lost.push((part, Unread::Filler));
            }
        }
        coalesce(&mut lost);
        lost
    }

    /// Whether the whole of the smallest sector around a byte is filler.
    #[cold]
    fn is_filled(&self, at: Offset) -> bool {
        let (start, mut sector) = (at - at % SMALLEST_SECTOR, [0; SMALLEST_SECTOR as usize]);
        self.read_stored(start, &mut sector).is_ok() && is_filler(start, &sector)
    }

    /// The parts of `range` that the image is known to lack, in order.
    pub fn unread(&self, range: Range<Offset>) -> Vec<(Range<Offset>, Unread)> {
        let end = self.len().clamp(range.start, range.end.max(range.start));
        let gaps = self.rescue_map().gaps(range.start..end);
        let mut parts: Vec<_> = gaps.map(|gap| (gap, self.rescue_map().cause)).collect();
        parts.extend((end < range.end).then_some((end..range.end, Unread::PastEnd)));
        let mut chunk = [0; 1 << 16];
        for at in (range.start..end)
            .step_by(chunk.len())
            .take_while(|_| self.len() <= SEARCHED_WHOLE)
        {
            let len = chunk.len().min((end - at) as usize);
            let lost = self.read_marked(at, &mut chunk[..len]).into_iter();
            let filled = lost.filter(|(_, cause)| *cause == Unread::Filler);
            parts.extend(
                filled.map(|(part, cause)| (at + part.start as u64..at + part.end as u64, cause)),
            );
        }
        coalesce(&mut parts);
        parts
    }
}

/// An image in which zeros stand for all that it lacks.
struct Padded(Image);

impl Source for Padded {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> std::io::Result<()> {
        self.0.salvage(at, buffer);
        Ok(())
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        self.0.next_data(from)
    }
}

impl Image {
    /// For a caller that keeps its own account, from [`Image::unread`], of what is not there.
    pub fn with_zeros_for_unread(&self) -> Image {
        match self.unread(0..self.len()).is_empty() {
            true => self.snapshot(),
            false => Image::new(std::sync::Arc::new(Padded(self.snapshot()))),
        }
    }
}
