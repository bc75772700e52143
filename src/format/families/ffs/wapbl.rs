//! NetBSD's write-ahead log.
//!
//! New contents of metadata blocks go to a ring first, and to their places later. After a crash the
//! ring may thus be ahead of the volume. Two headers, of which the later counts, say which part of
//! the ring is pending. NetBSD applies that at the next mount whenever the flag is set, over
//! whatever has been done to the volume meanwhile.

use super::state::WAPBL;
use crate::base::{Result, damage};
use crate::disk::{Image, Offset, SECTOR};
use crate::format::Format;
use crate::layout::{Order, Record};
use std::collections::BTreeMap;
use std::ops::Range;

/// Where the super-block describes the log: a version, a place, flags, and then its address, its
/// length and their unit.
const DESCRIPTION_AT: usize = 864;
const HEADER: u64 = 0x5741_424c;
const BLOCKS: u64 = 0x5741_424f;
const REVOCATIONS: u64 = 0x5741_424e;
const INODES: u64 = 0x5741_424d;
/// Where a header has its head and its tail.
const ENDS: Range<usize> = 48..64;

/// FreeBSD uses the log's flag for ACLs, but describes nothing here.
pub fn is_described(sb: &Record) -> bool {
    matches!(
        sb.bytes.get(DESCRIPTION_AT..DESCRIPTION_AT + 2),
        Some([1, 1 | 2])
    )
}

/// The bytes of the image that the log takes, and the size of its blocks.
pub fn extent(format: &Format, sb: &Record) -> Option<(Range<Offset>, u64)> {
    let number = |n: usize| {
        Some(
            format
                .order
                .get(sb.bytes.get(DESCRIPTION_AT + 8 + 8 * n..)?.get(..8)?),
        )
    };
    let unit = number(2).filter(|unit| {
        is_described(sb) && unit.is_power_of_two() && (SECTOR..=65536).contains(unit)
    })?;
    let start = number(0)?.checked_mul(unit)?.checked_add(format.start)?;
    let end = number(1)?
        .checked_mul(unit)?
        .checked_add(start)
        .filter(|&end| end < 1 << 56)?;
    Some((start..end, unit))
}

/// What a log holds.
#[derive(Default)]
pub struct Pending {
    /// For each place in the image, the place in the log of its new contents.
    blocks: BTreeMap<Offset, Offset>,
    block_len: u64,
    /// How many inodes were open, but had no name, at the crash.
    pub unlinked: u64,
}

struct Ring {
    order: Order,
    log_at: Offset,
    /// In bytes of the log.
    span: Range<u64>,
    at: u64,
}

impl Ring {
    /// The present place in the image, which then moves on by `len`.
    fn take(&mut self, len: u64) -> Offset {
        let at = self.at;
        self.at =
            self.span.start + (at - self.span.start + len) % (self.span.end - self.span.start);
        self.log_at + at
    }

    fn get(&self, bytes: &[u8], at: usize, width: usize) -> u64 {
        bytes
            .get(at..at + width)
            .map_or(0, |bytes| self.order.get(bytes))
    }
}

impl Pending {
    pub fn bytes(&self) -> u64 {
        self.blocks.len() as u64 * self.block_len
    }

    /// Reads the whole log before anything is changed, so that a bad one changes nothing.
    pub fn read(format: &Format, image: &Image) -> Result<Pending> {
        let Some((extent, unit)) = extent(format, &format.super_block(image)?)
            .filter(|(extent, _)| extent.end <= image.len())
        else {
            damage!("the super-block puts the log where the image has none");
        };
        let get = |bytes: &[u8], at: usize, width: usize| format.order.get(&bytes[at..at + width]);
        let headers = [
            image.bytes(extent.start, SECTOR)?,
            image.bytes(extent.start + unit, SECTOR)?,
        ];
        let whole = headers
            .iter()
            .rev()
            .filter(|header| get(header, 0, 4) == HEADER);
        let Some(header) = whole.max_by_key(|header| get(header, 12, 4)) else {
            damage!("the log at byte {} has no header", extent.start);
        };
        let [record_len, block_len] = [40, 44].map(|at| 1u64 << get(header, at, 4).min(32));
        let [head, tail, first, len] = [48, 56, 64, 72].map(|at| get(header, at, 8));
        let mut pending = Pending {
            block_len,
            ..Pending::default()
        };
        if head == tail {
            return Ok(pending);
        }
        let span = first..first.saturating_add(len);
        let possible = [record_len, block_len]
            .iter()
            .all(|size| (SECTOR..=65536).contains(size) && len.is_multiple_of(*size))
            && span.end <= extent.end - extent.start
            && span.contains(&head)
            && span.contains(&tail);
        if !possible {
            damage!(
                "the header of the log at byte {} has impossible sizes",
                extent.start
            );
        }
        let mut ring = Ring {
            order: format.order,
            log_at: extent.start,
            span,
            at: tail,
        };
        let mut left = (head + len - tail) % len;
        while left > 0 {
            let at = ring.take(record_len);
            let record = image.bytes(at, record_len)?;
            match pending
                .record(format, &mut ring, &record)
                .filter(|&taken| taken <= left && taken == ring.get(&record, 4, 4))
            {
                Some(taken) => left -= taken,
                None => damage!("the record at byte {at} of the log makes no sense"),
            }
        }
        Ok(pending)
    }

    /// Takes in one record, and returns its length with its data.
    fn record(&mut self, format: &Format, ring: &mut Ring, record: &[u8]) -> Option<u64> {
        let [kind, count, clears] = [0, 8, 12].map(|at| ring.get(record, at, 4));
        let mut taken = record.len() as u64;
        if kind == INODES {
            self.unlinked = count + if clears == 0 { self.unlinked } else { 0 };
            return Some(taken);
        }
        let entries = record[16..]
            .get(..16 * count as usize)
            .filter(|_| [BLOCKS, REVOCATIONS].contains(&kind))?;
        for entry in entries.chunks(16) {
            let start = ring
                .get(entry, 0, 8)
                .checked_mul(SECTOR)?
                .checked_add(format.start)?;
            let end = start
                .checked_add(ring.get(entry, 12, 4) / self.block_len * self.block_len)
                .filter(|&end| end <= format.end())?;
            if kind == REVOCATIONS {
                // The block has been freed since, and may now hold a file's data.
                let void: Vec<Offset> = self.blocks.range(start..end).map(|(&at, _)| at).collect();
                for at in void {
                    self.blocks.remove(&at);
                }
                continue;
            }
            taken = Some(taken + end - start)
                .filter(|&taken| taken <= ring.span.end - ring.span.start)?;
            for at in (start..end).step_by(self.block_len as usize) {
                self.blocks.insert(at, ring.take(self.block_len));
            }
        }
        Some(taken)
    }

    /// Stages the log's blocks, and retires it.
    pub fn apply(&self, format: &Format, image: &mut Image) -> Result<()> {
        let log = image.snapshot();
        for (&to, &from) in &self.blocks {
            image.write(to, &log.bytes(from, self.block_len)?)?;
        }
        retire(format, image)
    }
}

/// Keeps NetBSD from applying the log. `mount -o log` starts it afresh.
pub fn retire(format: &Format, image: &mut Image) -> Result<()> {
    let extent = extent(format, &format.super_block(image)?);
    for at in extent
        .into_iter()
        .flat_map(|(extent, unit)| [extent.start, extent.start + unit])
    {
        if image
            .bytes(at, 4)
            .is_ok_and(|kind| format.order.get(&kind) == HEADER)
        {
            image.write(at + ENDS.start as u64, &[0; ENDS.end - ENDS.start])?;
        }
    }
    let flags = format.sb.slot("flags");
    format.edit_super(image, |bytes| flags.put(bytes, flags.get(bytes) & !WAPBL))
}
