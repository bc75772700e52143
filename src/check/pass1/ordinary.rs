//! The quick way through a table of inodes.
//!
//! Most inodes are free, or are small plain files with one name and nothing wrong. Such a one is
//! known by laying a mask over its bytes, which tests many fields at once. Whatever this is not sure
//! of, it leaves to the full examination.

use crate::format::{FileType, Format};
use crate::layout::{Ino, Slot};
use std::ops::Range;

/// The bytes of the largest inode that has a stencil.
const LARGEST: usize = 256;

/// The bits of an inode that matter, and what they must be. Aligned, so that no load crosses a cache line.
#[repr(align(64))]
struct Stencil {
    mask: [u8; LARGEST],
    value: [u8; LARGEST],
}

impl Stencil {
    fn new(fields: impl IntoIterator<Item = (Slot, u64)>) -> Stencil {
        let (mut mask, mut value) = ([0; LARGEST], [0; LARGEST]);
        for (slot, number) in fields {
            slot.put(&mut mask, u64::MAX);
            slot.put(&mut value, number);
        }
        Stencil { mask, value }
    }

    /// A file of so many units, with one link, no flags, no attributes and no further address.
    fn file(format: &Format, mode: u16, units: u64) -> Stencil {
        let codec = &format.inode;
        let mut stencil = Stencil::new(format.plain_fields(units).0.into_iter().chain([
            (codec.mode, mode.into()),
            (codec.nlink, 1),
            (codec.blocks, format.sectors(units)),
        ]));
        let permissions = codec.style.with_perm(mode, 0o7777) ^ mode;
        codec.mode.put(&mut stencil.mask, (!permissions).into());
        stencil
    }

    #[inline(always)]
    fn fits<const LEN: usize>(&self, inode: &[u8; LEN]) -> bool {
        fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|word| u64::from_ne_bytes(*word))
        }
        let wanted = words(&self.mask[..LEN]).zip(words(&self.value[..LEN]));
        words(inode)
            .zip(wanted)
            .fold(0, |wrong, (word, (mask, value))| {
                wrong | (word ^ value) & mask
            })
            == 0
    }
}

pub struct Ordinary<'a> {
    format: &'a Format,
    /// The mode of a plain file, without permissions.
    pub mode: u16,
    unused: Stencil,
    /// By size in units. There are none for a format whose plain files need a closer look.
    files: Vec<Stencil>,
    /// The stretches between the file system's own structures.
    data: Vec<Range<u64>>,
    /// Where a file's first address lies, and how many units each address names.
    address: Slot,
    run: u64,
}

impl<'a> Ordinary<'a> {
    pub fn new(format: &'a Format) -> Self {
        let codec = &format.inode;
        let mode = codec.mode_for(FileType::File, 0).unwrap_or(0);
        let is_plain = mode != 0
            && !format.dir.uncounted_dot
            && format.map.large.is_none()
            && !codec.long_mode.exists();
        let direct = format.map.depths.direct() as u64;
        let most = if is_plain {
            direct.saturating_sub(1) * format.frag() + 1
        } else {
            0
        };
        let mut own = format.family.metadata(format);
        own.sort_by_key(|run| run.start);
        let mut start = 1;
        let data = own
            .into_iter()
            .chain(std::iter::once(format.size..format.size))
            .map(|run| {
                let stretch = start..run.start.min(format.size);
                start = run.end.max(start);
                stretch
            });
        let (_, address, run) = format.plain_fields(0);
        Ordinary {
            format,
            mode,
            address,
            run,
            unused: Stencil::new(format.unused_fields().into_iter().map(|slot| (slot, 0))),
            files: (0..most)
                .map(|units| Stencil::file(format, mode, units))
                .collect(),
            data: data.filter(|stretch| !stretch.is_empty()).collect(),
        }
    }

    /// How many inodes at the start of `table` are free and show no trace of a file, and how many
    /// after those are ordinary files. The blocks of the files are added to `claims`.
    pub fn leading(
        &self,
        first: Ino,
        table: &[u8],
        claims: &mut Vec<Range<u64>>,
    ) -> (usize, usize) {
        // With the length known, the compiler tests 16 bytes at a time. Smaller inodes are few.
        match self.format.inode.layout.len {
            64 => self.leading_of::<64>(first, table.as_chunks().0, claims),
            128 => self.leading_of::<128>(first, table.as_chunks().0, claims),
            256 => self.leading_of::<256>(first, table.as_chunks().0, claims),
            _ => (0, 0),
        }
    }

    fn stretch_at(&self, block: u64) -> Range<u64> {
        self.data
            .get(self.data.partition_point(|stretch| stretch.end <= block))
            .cloned()
            .unwrap_or_default()
    }

    #[inline(never)]
    fn leading_of<const LEN: usize>(
        &self,
        first: Ino,
        table: &[[u8; LEN]],
        claims: &mut Vec<Range<u64>>,
    ) -> (usize, usize) {
        let (format, codec) = (self.format, &self.format.inode);
        let (size, addr, has_seals) = (
            codec.size,
            self.address,
            format.checksums.inode.low.exists(),
        );
        let (unit_bits, frag) = (format.unit.trailing_zeros(), self.run);
        let free = table
            .iter()
            .take_while(|inode| self.unused.fits(inode))
            .count();
        let mut stretch = 0..0;
        let mut is_data = |run: &Range<u64>| {
            if !stretch.contains(&run.start) {
                stretch = self.stretch_at(run.start);
            }
            // A run of fragments never crosses into another block.
            stretch.contains(&run.start)
                && run.end <= stretch.end
                && (run.start ^ (run.end - 1)) < frag
        };
        // A file mostly starts where the last one ended, and the two then make one claim.
        let mut joined = 0..0;
        let is_ordinary = |&(n, inode): &(u32, &[u8; LEN])| {
            let units = size.get(inode).saturating_add((1 << unit_bits) - 1) >> unit_bits;
            let stencil = usize::try_from(units)
                .ok()
                .and_then(|units| self.files.get(units));
            if !stencil.is_some_and(|stencil| stencil.fits(inode))
                || has_seals && !format.inode_seal(Ino(n), inode).matches(inode)
            {
                return false;
            }
            let (before, mut left, mut slot) = ((claims.len(), joined.clone()), units, addr);
            while left > 0 {
                let start = slot.get(inode);
                let run = start..start.saturating_add(left.min(frag));
                if !is_data(&run) {
                    claims.truncate(before.0);
                    joined = before.1;
                    return false;
                }
                if run.start == joined.end {
                    joined.end = run.end;
                } else {
                    claims.push(std::mem::replace(&mut joined, run));
                }
                (left, slot) = (left.saturating_sub(frag), slot.nth(1));
            }
            true
        };
        let files = (first.0 + free as u32..)
            .zip(&table[free..])
            .take_while(is_ordinary)
            .count();
        claims.push(joined);
        (free, files)
    }
}
