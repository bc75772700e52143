//! An image in which no file system was recognised: plain sectors.

use crate::base::{Bits, Result};
use crate::disk::{Image, Offset, SECTOR};
use crate::fault::Faults;
use crate::format::{
    Allocator, Audit, Family, Format, FreeSpace, Hints, Role, Rules, Structure, Usage, Verdict,
};
use crate::layout::{Block, Ino};
use std::ops::Range;

pub struct Raw;

impl Format {
    pub fn raw(image: &Image) -> Format {
        Format {
            id: "raw",
            name: "raw bytes",
            block_size: SECTOR,
            unit: SECTOR,
            size: image.len().div_ceil(SECTOR),
            ..Format::default()
        }
    }

    pub fn is_raw(&self) -> bool {
        self.family.as_a::<Raw>().is_some()
    }
}

impl Family for Raw {
    fn allocator(&self) -> &dyn Allocator {
        self
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        crate::format::probe::probe(image, old.start, &Hints::default())
    }
}

impl Structure for Raw {
    fn regions(&self, _: &Format) -> Vec<(Role, Range<u64>)> {
        Vec::new()
    }

    fn metadata(&self, _: &Format) -> Vec<Range<u64>> {
        Vec::new()
    }
}

impl Rules for Raw {}

impl Allocator for Raw {
    fn alloc(&self, _: &Format, _: &mut Image, _: Block, _: u64) -> Result<Option<Block>> {
        Ok(None)
    }

    fn free(&self, _: &Format, _: &mut Image, _: Block, _: u64) -> Result<()> {
        Ok(())
    }

    fn ialloc(&self, _: &Format, _: &mut Image, _: Option<Ino>, _: bool) -> Result<Option<Ino>> {
        Ok(None)
    }

    fn ifree(&self, _: &Format, _: &mut Image, _: Ino, _: bool) -> Result<()> {
        Ok(())
    }

    fn free_space(&self, _: &Format, _: &Image) -> FreeSpace {
        FreeSpace::default()
    }

    fn rebuild(&self, _: &Format, _: &mut Image, _: &Bits, _: &Usage) -> Result<()> {
        Ok(())
    }

    fn free_mark_at(&self, _: &Format, _: &Image, _: &FreeSpace, _: Block) -> Option<Offset> {
        None
    }

    fn judge_missing(&self, _: &Audit, _: &Bits) -> Verdict {
        Verdict::default()
    }

    fn check(&self, _: &Audit, _: &mut Faults) -> Result<bool> {
        Ok(false)
    }
}
