//! An image in which no file system was recognised: plain sectors.

use crate::disk::{Image, SECTOR};
use crate::format::alloc::bitmap::{Bitmap, Maps};
use crate::format::{Allocator, Family, Format, Hints, Role, Rules, Structure, probe};
use crate::layout::Field;
use std::ops::Range;

/// Its map has no bits, so nothing is free.
pub struct Raw(Maps);

impl Default for Raw {
    fn default() -> Raw {
        Raw(Maps::of(Bitmap::new(Field::padding(0), 0, 0..0)))
    }
}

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
        &self.0
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        probe::probe(image, old.start, &Hints::default())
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
