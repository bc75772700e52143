//! The bitmap of the Research 4K file system. A set bit is a free block.
//!
//! On a small volume it fills the rest of the super-block, and bit 0 is the first data block.
//! On a large one it takes the volume's last blocks, and bit 0 is block 0.

use super::Classic;
use crate::base::{Bits, Result};
use crate::disk::{Image, Offset};
use crate::format::{Format, FreeSpace, ListFault, Taken};
use crate::layout::Block;

pub const INBOARD_BITS: u64 = 961 * 32;
pub const BITS_PER_BLOCK: u64 = 4096 * 8;

impl Classic {
    /// Where the bitmap lies, the block that bit 0 stands for, and how many bits there are.
    pub fn bitmap(&self, format: &Format) -> (Offset, u64, u64) {
        if self.outboard {
            (
                format.block_at(Block(self.data.end)),
                0,
                (format.size - self.data.end) * BITS_PER_BLOCK,
            )
        } else {
            (
                format.sb_at + format.sb.slot("bfree").at as u64,
                self.data.start,
                INBOARD_BITS,
            )
        }
    }

    pub(super) fn read_bitmap(
        &self,
        format: &Format,
        image: &Image,
        space: &mut FreeSpace,
    ) -> Result<()> {
        let (at, first, bits) = self.bitmap(format);
        let mut all = Bits::default();
        all.insert_map(first, &image.bytes(at, bits / 8)?, bits);
        space.free = all.combine(&all, self.data.clone(), |bits, _| bits);
        if let Some(block) = all
            .combine(&space.free, 0..first + bits, |all, data| all & !data)
            .iter()
            .next()
        {
            let message =
                format!("the bitmap marks block {block} free, which lies outside the data area");
            space.faults.push(ListFault {
                at: at + (block - first) / 8,
                block: Block(block),
                duplicate: false,
                message,
            });
        }
        Ok(())
    }

    /// Takes the first free block from `want` on, going round the volume once.
    pub(super) fn take_bit(&self, format: &Format, image: &mut Image, want: Block) -> Taken<Block> {
        const BITS_AT_ONCE: u64 = 4096;
        let (at, first, _) = self.bitmap(format);
        let want = want.0.max(self.data.start).min(self.data.end);
        for range in [want..self.data.end, self.data.start..want] {
            for start in range.clone().step_by(BITS_AT_ONCE as usize) {
                let base = (start - first) / 8;
                let bytes = image.bytes(at + base, BITS_AT_ONCE / 8 + 1)?;
                let is_free = |block: &u64| {
                    bytes[((block - first) / 8 - base) as usize] >> ((block - first) % 8) & 1 == 1
                };
                if let Some(block) = (start..range.end.min(start + BITS_AT_ONCE)).find(is_free) {
                    self.flip_bit(format, image, Block(block), false)?;
                    return Ok(Some(Block(block)));
                }
            }
        }
        Ok(None)
    }

    pub(super) fn flip_bit(
        &self,
        format: &Format,
        image: &mut Image,
        block: Block,
        free: bool,
    ) -> Result<()> {
        let (at, first, _) = self.bitmap(format);
        let at = at + (block.0 - first) / 8;
        let mask = 1 << ((block.0 - first) % 8);
        let byte = image.bytes(at, 1)?[0];
        image.write(at, &[if free { byte | mask } else { byte & !mask }])?;
        format.edit_super(image, |bytes| {
            self.total(format, "tfree")
                .add(bytes, if free { 1 } else { -1 });
        })?;
        image.milestone(format_args!(
            "the bit of block {block} in the free map is {}",
            if free {
                "set: it is free again"
            } else {
                "cleared: it is taken"
            }
        ));
        Ok(())
    }

    pub(super) fn write_bitmap(
        &self,
        format: &Format,
        image: &mut Image,
        free: &Bits,
    ) -> Result<()> {
        let (at, first, bits) = self.bitmap(format);
        let mut map = vec![0; bits as usize / 8];
        free.write_map(first, &mut map, bits);
        image.write(at, &map)?;
        format.edit_super(image, |bytes| {
            for (name, value) in [
                ("valid", 1),
                ("flag", self.outboard.into()),
                ("bsize", BITS_PER_BLOCK),
            ] {
                format.sb.optional(name).put(bytes, value);
            }
        })
    }
}
