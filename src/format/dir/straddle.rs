//! Directory entries that cross from one block into the next.
//!
//! Where the length of a slot does not divide that of a block, most blocks begin with the end of an
//! entry and end with the start of another. An entry counts as lying in the block that has its
//! i-number, which is never cut. For every other format, all of this comes to nothing.

use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::{Entry, Format, Inode};
use crate::layout::{Field, FieldKind, Lbn};

impl Format {
    pub fn entries_straddle(&self) -> bool {
        self.dir.chunk > 0 && !self.block_size.is_multiple_of(self.dir.chunk as u64)
    }

    /// Where the first entry that starts in block `lbn` of a directory does so.
    #[inline]
    pub fn first_entry_in(&self, lbn: Lbn) -> usize {
        let chunk = self.dir.chunk.max(1) as u64;
        ((chunk - lbn % chunk * self.block_size % chunk) % chunk) as usize
    }

    /// The same for a block that no directory owns: where the most entries make sense.
    pub fn likely_first_entry(&self, bytes: &[u8]) -> usize {
        if !self.entries_straddle() {
            return 0;
        }
        let odd = |&skip: &usize| {
            let rest = bytes.get(skip..).unwrap_or_default();
            self.dir
                .list(rest)
                .iter()
                .filter(|entry| !self.is_tidy(rest, entry))
                .count()
        };
        (0..self.dir.chunk)
            .step_by(self.dir.ino.width)
            .min_by_key(odd)
            .unwrap_or(0)
            .min(bytes.len())
    }

    /// Whether a slot is as a kernel would have written it.
    fn is_tidy(&self, bytes: &[u8], entry: &Entry) -> bool {
        entry.fault.is_none()
            && (!entry.is_live() || self.has_inode(entry.ino))
            && entry.name.iter().all(u8::is_ascii_graphic)
            && self.dir.is_padded(bytes, entry)
    }

    /// Where the block after `lbn` lies, if the directory has one.
    pub fn next_dir_block(&self, image: &Image, dir: &Inode, lbn: Lbn) -> Option<Offset> {
        Some(self.block_at(self.data_pointer(image, dir, lbn + 1).ok()??.block))
    }

    /// Makes the last entry of `bytes` whole, from the next block. They start with an entry of block `lbn`.
    pub fn complete_last_entry(
        &self,
        image: &Image,
        dir: Option<&Inode>,
        lbn: Lbn,
        bytes: &mut Vec<u8>,
    ) {
        let had = bytes.len();
        if self.entries_straddle() {
            bytes.resize(had.next_multiple_of(self.dir.chunk), 0);
            if let Some(at) = dir.and_then(|dir| self.next_dir_block(image, dir, lbn)) {
                image.salvage(at, &mut bytes[had..]);
            }
        }
    }

    /// The fields of block `lbn` of a directory. A name that is cut is a field in each block.
    pub fn dir_fields(&self, lbn: Lbn, block: &[u8]) -> Vec<Field> {
        if !self.entries_straddle() {
            return self.dir.fields(block);
        }
        let skip = self.first_entry_in(lbn).min(block.len());
        let mut bytes = block[skip..].to_vec();
        bytes.resize(bytes.len().next_multiple_of(self.dir.chunk), 0);
        let rest = Field::new(
            "name_end",
            skip,
            FieldKind::Text,
            "The end of a name whose entry starts in the block before.",
        );
        let placed = self.dir.fields(&bytes).into_iter().map(|field| {
            let at = field.at + skip;
            field
                .at(at)
                .wide(field.width.min(block.len().saturating_sub(at)))
        });
        std::iter::once(rest.at(0)).chain(placed).collect()
    }
}

impl crate::format::DirFormat {
    /// Whether only zeros follow the name in a slot. A record's slack may hold anything.
    pub fn is_padded(&self, bytes: &[u8], entry: &Entry) -> bool {
        !self.is_fixed()
            || text::is_zero(
                &bytes[entry.offset + self.name_at..][entry.name.len()..self.slot_name],
            )
    }
}
