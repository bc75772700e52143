//! Free space kept as plain maps: a bit for each block, and perhaps a bit for each inode.
//!
//! There are no counts to keep up and no order to remember. The kernel takes the lowest free bit.

use crate::base::{Bits, Result, refuse};
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Severity};
use crate::format::Role;
use crate::format::{
    Allocator, Audit, Family, Format, FreeSpace, Place, Rules, Structure, Taken, Usage, Verdict,
};
use crate::layout::{self, Block, Field, Ino, Layout};
use std::ops::Range;

/// A map that calls more blocks free than this, although they are in use, is broken as a whole.
const MAX_CONFLICTS: u64 = 16;

/// How many bytes of a map are read at once in search of a free bit.
const WINDOW: u64 = 512;

#[derive(Clone)]
pub struct Bitmap {
    /// Its name, and by its kind what a set bit means.
    pub field: Field,
    pub at: Offset,
    /// The block or the inode that bit 0 stands for.
    pub first: u64,
    /// Those whose bits count. The bits after them are padding, which is never read or changed.
    pub counts: Range<u64>,
}

impl Bitmap {
    /// A map at byte `at` in which bit n stands for block n, or inode n.
    pub fn new(field: Field, at: Offset, counts: Range<u64>) -> Bitmap {
        Bitmap {
            field,
            at,
            first: 0,
            counts,
        }
    }

    /// A byte in which all eight are in use.
    fn full(&self) -> u8 {
        if self.field.kind == layout::FieldKind::FreeMap {
            0
        } else {
            0xff
        }
    }

    fn len(&self) -> u64 {
        (self.counts.end - self.first).div_ceil(8)
    }

    fn byte_of(&self, n: u64) -> Offset {
        self.at + (n - self.first) / 8
    }

    fn mask_of(&self, n: u64) -> u8 {
        1 << ((n - self.first) % 8)
    }

    /// Those that are free, and those whose bits cannot be read.
    pub fn read(&self, image: &Image) -> (Bits, Bits) {
        let mut bytes = vec![0; self.len() as usize];
        let (mut free, mut unknown) = (Bits::default(), Bits::default());
        for lost in image.salvage(self.at, &mut bytes) {
            unknown
                .insert_all(self.first + 8 * lost.start as u64..self.first + 8 * lost.end as u64);
        }
        bytes.iter_mut().for_each(|byte| *byte ^= self.full());
        free.insert_map(self.first, &bytes, self.counts.end - self.first);
        (
            free.combine(&unknown, self.counts.clone(), |free, unknown| {
                free & !unknown
            }),
            unknown,
        )
    }

    /// The lowest of `among` that is free.
    pub fn lowest_free(&self, image: &Image, among: Range<u64>) -> Result<Option<u64>> {
        let (mut n, end) = (
            among.start.max(self.counts.start),
            among.end.min(self.counts.end),
        );
        while n < end {
            let base = self.byte_of(n);
            let bytes = image.bytes(base, WINDOW.min(self.byte_of(end - 1) + 1 - base))?;
            for byte in bytes {
                let next = (n + 8 - (n - self.first) % 8).min(end);
                let free = byte ^ self.full();
                if free != 0
                    && let Some(found) = (n..next).find(|&n| free & self.mask_of(n) != 0)
                {
                    return Ok(Some(found));
                }
                n = next;
            }
        }
        Ok(None)
    }

    fn mark(&self, image: &mut Image, n: u64, free: bool) -> Result<()> {
        let noun = if self.field.kind == layout::FieldKind::InodeMap {
            "inode"
        } else {
            "block"
        };
        if !self.counts.contains(&n) {
            refuse!(OutOfRange, "{noun} {n} has no bit in the map");
        }
        let (at, mask) = (self.byte_of(n), self.mask_of(n));
        let bit = mask & if free { !self.full() } else { self.full() };
        image.write(at, &[image.bytes(at, 1)?[0] & !mask | bit])?;
        image.milestone(format_args!(
            "the bit of {noun} {n} in the map is {}: it is {}",
            if bit == 0 { "cleared" } else { "set" },
            if free { "free again" } else { "taken" }
        ));
        Ok(())
    }

    pub fn write(&self, image: &mut Image, free: &Bits) -> Result<()> {
        let count = self.counts.end - self.first;
        let mut bytes = vec![0; self.len() as usize];
        free.write_map(self.first, &mut bytes, count);
        bytes.iter_mut().for_each(|byte| *byte ^= self.full());
        if let Some(last) = bytes.last_mut().filter(|_| !count.is_multiple_of(8)) {
            let padding = 0xff << (count % 8);
            *last =
                *last & !padding | image.bytes(self.byte_of(self.counts.end - 1), 1)?[0] & padding;
        }
        image.write(self.at, &bytes)
    }

    /// Its bits from byte `at` of the image on, `len` bytes of them at most, as a field.
    pub fn field_from(&self, at: Offset, len: u64) -> Option<Field> {
        let first = self.first + 8 * at.checked_sub(self.at)?;
        let count = self.counts.end.checked_sub(first)?.min(8 * len);
        Some(self.field.times(count as usize).from(first))
    }

    /// The fields of one block of the map.
    pub fn layout(&self, place: &Place) -> Layout {
        let bits = self.field_from(place.at, place.len);
        Layout::pack("", Default::default(), 1, place.len as usize, bits)
    }
}

#[derive(Clone)]
pub struct Maps {
    pub blocks: Bitmap,
    /// Without one, an inode is free when its mode is 0.
    pub inodes: Option<Bitmap>,
    /// What the system's own checker makes of an empty inode that is marked used.
    pub wasted_inode: Severity,
}

/// Maps are a whole family by themselves, where it has no other structure and no rule of its own.
impl Family for Maps {
    fn allocator(&self) -> &dyn Allocator {
        self
    }
}
impl Structure for Maps {
    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let [sb, maps] = [format.sb_at, self.blocks.at].map(|at| (at - format.start) / format.unit);
        vec![
            (Role::Boot, 0..sb),
            (Role::Super, sb..maps),
            (Role::Bitmaps, maps..format.ilist),
            (Role::Inodes, format.ilist..format.data.start),
        ]
    }
}
impl Rules for Maps {}

impl Maps {
    /// A map of blocks alone.
    pub fn of(blocks: Bitmap) -> Maps {
        Maps {
            blocks,
            inodes: None,
            wasted_inode: Severity::Error,
        }
    }

    /// For an exercise: marks the last free inode used.
    pub fn waste_inode(&self, image: &mut Image) -> Result<String> {
        let last = |map: &Bitmap| map.read(image).0.previous(map.counts.end, true);
        let Some((map, ino)) = self.inodes.as_ref().and_then(|map| Some((map, last(map)?))) else {
            refuse!(NoInodes, "this volume has no free inode");
        };
        map.mark(image, ino, false)?;
        Ok(format!(
            "inode {ino}, which is free, was marked used, in byte {}",
            map.byte_of(ino)
        ))
    }

    fn check_inodes(&self, audit: &Audit, faults: &mut Faults) {
        let Some(map) = &self.inodes else { return };
        let (free, unknown) = map.read(audit.image);
        let wrong = free.combine(&audit.usage.inodes, map.counts.clone(), |free, used| {
            !(free ^ used)
        });
        for n in wrong.iter().filter(|&n| !unknown.has(n)) {
            let (ino, at) = (Ino::clamped(n), map.byte_of(n));
            if free.has(n) {
                let fault = Fault::error(Kind::UsedAndFree, at, Fix::FreeSpace).ino(ino);
                faults.add(fault, || {
                    format!(
                        "inode {} is in use, but the inode map says that it is free",
                        Mention(ino)
                    )
                });
            } else {
                let fault = Fault {
                    severity: self.wasted_inode,
                    ..Fault::error(Kind::FreeInodeCount, at, Fix::FreeSpace)
                };
                faults.add(fault, || {
                    format!("inode {ino} is empty, but the inode map says that it is in use")
                });
            }
        }
    }
}

/// How many blocks are both in use and free.
fn conflicts(audit: &Audit) -> u64 {
    let both = audit
        .usage
        .blocks
        .combine(&audit.space.free, 0..audit.format.size, |used, free| {
            used & free
        });
    both.count()
}

pub fn judge_missing(audit: &Audit) -> Verdict {
    Verdict {
        broken: conflicts(audit) > MAX_CONFLICTS,
        ..Verdict::default()
    }
}

impl Allocator for Maps {
    fn alloc(&self, format: &Format, image: &mut Image, want: Block, _: u64) -> Taken<Block> {
        let want = want.0.clamp(format.data.start, format.data.end);
        for among in [want..format.data.end, format.data.start..want] {
            if let Some(block) = self.blocks.lowest_free(image, among)? {
                return self
                    .blocks
                    .mark(image, block, false)
                    .map(|()| Some(Block(block)));
            }
        }
        Ok(None)
    }

    fn free(&self, _: &Format, image: &mut Image, block: Block, _: u64) -> Result<()> {
        self.blocks.mark(image, block.0, true)
    }

    /// An inode is taken only if it is empty too, so that a wrong bit cannot cost a file.
    fn ialloc(
        &self,
        format: &Format,
        image: &mut Image,
        parent: Option<Ino>,
        _: bool,
    ) -> Taken<Ino> {
        let end = parent.map_or(format.root.number() + 1, |_| format.inodes.end.into());
        let mut from = format.root.number() + u64::from(parent.is_some());
        loop {
            let next = match &self.inodes {
                Some(map) if parent.is_some() => map.lowest_free(image, from..end)?,
                _ => (from < end).then_some(from),
            };
            let Some(n) = next else { return Ok(None) };
            if format.read_inode(image, Ino::clamped(n))?.is_free() {
                self.inodes
                    .iter()
                    .try_for_each(|map| map.mark(image, n, false))?;
                return Ok(Some(Ino::clamped(n)));
            }
            from = n + 1;
        }
    }

    fn ifree(&self, _: &Format, image: &mut Image, ino: Ino, _: bool) -> Result<()> {
        self.inodes
            .iter()
            .try_for_each(|map| map.mark(image, ino.number(), true))
    }

    fn mark_in_use(&self, image: &mut Image, ino: Ino) -> Result<()> {
        self.inodes
            .iter()
            .try_for_each(|map| map.mark(image, ino.number(), false))
    }

    fn free_space(&self, format: &Format, image: &Image) -> FreeSpace {
        if format.barrier.is_some() {
            return FreeSpace {
                incomplete: true,
                ..FreeSpace::default()
            };
        }
        let (free, unmapped) = self.blocks.read(image);
        FreeSpace {
            free,
            incomplete: !unmapped.is_empty(),
            unmapped,
            free_inodes: self.inodes.as_ref().map(|map| map.read(image).0.count()),
            ..FreeSpace::default()
        }
    }

    fn rebuild(&self, _: &Format, image: &mut Image, free: &Bits, usage: &Usage) -> Result<()> {
        self.blocks.write(image, free)?;
        self.inodes.iter().try_for_each(|map| {
            map.write(
                image,
                &usage
                    .inodes
                    .combine(&Bits::default(), map.counts.clone(), |used, _| !used),
            )
        })
    }

    fn free_mark_at(&self, _: &Format, _: &Image, _: &FreeSpace, block: Block) -> Option<Offset> {
        self.blocks
            .counts
            .contains(&block.0)
            .then(|| self.blocks.byte_of(block.0))
    }

    fn marked_free(&self, format: &Format, image: &Image) -> Bits {
        let map = self
            .inodes
            .as_ref()
            .filter(|_| format.inode.freed_by_map && format.barrier.is_none());
        map.map(|map| map.read(image).0).unwrap_or_default()
    }

    fn judge_missing(&self, audit: &Audit, _: &Bits) -> Verdict {
        judge_missing(audit)
    }

    fn check(&self, audit: &Audit, faults: &mut Faults) -> Result<bool> {
        // One sector of a map may cover every file, so faults in all of them show no dialect. A map
        // that is wrong in nearly every bit does: its bits may mean the opposite.
        let wrong = conflicts(audit) + audit.missing.count();
        let held = audit.usage.blocks.count_in(audit.format.data.clone());
        let bits = self.blocks.counts.end - self.blocks.counts.start;
        faults.map_explains_conflicts =
            wrong * 10 < bits * 9 || audit.missing.count() * 2 < (bits - held).max(2);
        self.check_inodes(audit, faults);
        Ok(true)
    }
}
