//! The four super-blocks, as one set of numbers.

use super::FSMAGIC;
use super::fields::{self, DINODE_LEN};
use crate::base::Result;
use crate::disk::{Image, Offset};
use crate::layout::Order;
use std::ops::Range;

/// The usual ones first.
pub const BLOCK_SIZES: [u64; 4] = [1024, 512, 2048, 4096];

/// The bytes that the longest super-block takes.
const LONGEST: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Generation {
    /// To July 2011, and in Wisconsin's course: no log.
    ThreeFields,
    /// To April 2015: the log lies at the end.
    FourFields,
    SevenFields,
    /// RISC-V: a magic number, then the seven.
    Magic,
}

impl Generation {
    pub const ALL: [Generation; 4] = [
        Generation::Magic,
        Generation::SevenFields,
        Generation::FourFields,
        Generation::ThreeFields,
    ];

    /// Its name for `--dialect`, and for people.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Generation::ThreeFields => ("x86-2011", "x86, to 2011"),
            Generation::FourFields => ("x86-2014", "x86, 2011 to 2015"),
            Generation::SevenFields => ("x86", "x86, from 2015"),
            Generation::Magic => ("riscv", "RISC-V"),
        }
    }

    pub fn named(id: &str) -> Option<Generation> {
        Generation::ALL
            .into_iter()
            .find(|generation| generation.names().0 == id)
    }

    pub fn sign(self) -> &'static str {
        match self {
            Generation::ThreeFields => "the super-block has three fields",
            Generation::FourFields => "the super-block has four fields",
            Generation::SevenFields => "the super-block has seven fields",
            Generation::Magic => "the super-block has the magic number",
        }
    }

    /// Whether the log comes before the inodes, and the super-block says where each part starts.
    pub fn has_starts(self) -> bool {
        matches!(self, Generation::SevenFields | Generation::Magic)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    pub generation: Generation,
    pub start: Offset,
    pub block_size: u64,
    pub size: u64,
    pub nblocks: u64,
    pub ninodes: u64,
    pub nlog: u64,
    pub logstart: u64,
    pub inodestart: u64,
    pub bmapstart: u64,
}

impl Geometry {
    /// As mkfs lays a volume out. The inodes and the bitmap may each get a block to spare.
    pub fn as_mkfs(
        generation: Generation,
        start: Offset,
        block_size: u64,
        size: u64,
        ninodes: u64,
        nlog: u64,
    ) -> Geometry {
        let (logstart, inodestart) = if generation.has_starts() {
            (2, 2 + nlog)
        } else {
            (size.saturating_sub(nlog), 2)
        };
        let bmapstart = inodestart + ninodes / (block_size / DINODE_LEN) + 1;
        let first_data = bmapstart + size / (8 * block_size) + 1;
        let nblocks =
            size.saturating_sub(first_data + if generation.has_starts() { 0 } else { nlog });
        Geometry {
            generation,
            start,
            block_size,
            size,
            nblocks,
            ninodes,
            nlog,
            logstart,
            inodestart,
            bmapstart,
        }
    }

    /// What block 1 says, taken for a super-block of `generation`, or of the one that it looks like.
    pub fn stated(
        image: &Image,
        start: Offset,
        block_size: u64,
        generation: Option<Generation>,
    ) -> Geometry {
        let bytes = image
            .bytes(start + block_size, LONGEST)
            .unwrap_or(vec![0; LONGEST]);
        let word = |n: usize| Order::Little.get(&bytes[4 * n..][..4]);
        let generation =
            generation.unwrap_or(match (word(0), word(3), word(4) | word(5) | word(6)) {
                (FSMAGIC, ..) => Generation::Magic,
                (_, 0, 0) => Generation::ThreeFields,
                (_, _, 0) => Generation::FourFields,
                _ => Generation::SevenFields,
            });
        let field = |n: usize| word(n + usize::from(generation == Generation::Magic));
        let nlog = if generation == Generation::ThreeFields {
            0
        } else {
            field(3)
        };
        let implied = Geometry {
            nblocks: field(1),
            ..Geometry::as_mkfs(generation, start, block_size, field(0), field(2), nlog)
        };
        if !generation.has_starts() {
            return implied;
        }
        Geometry {
            logstart: field(4),
            inodestart: field(5),
            bmapstart: field(6),
            ..implied
        }
    }

    pub fn write(&self, image: &mut Image) -> Result<()> {
        let layout = fields::super_block(self.generation, self.block_size);
        let mut bytes = [0; LONGEST];
        for (name, value) in [
            ("magic", FSMAGIC),
            ("size", self.size),
            ("nblocks", self.nblocks),
            ("ninodes", self.ninodes),
            ("nlog", self.nlog),
            ("logstart", self.logstart),
            ("inodestart", self.inodestart),
            ("bmapstart", self.bmapstart),
        ] {
            layout.optional(name).put(&mut bytes, value);
        }
        image.write(self.start + self.block_size, &bytes)
    }

    pub fn log(&self) -> Range<u64> {
        self.logstart..self.logstart + self.nlog
    }

    pub fn inodes(&self) -> Range<u64> {
        self.inodestart..self.inodestart + self.ninodes.div_ceil(self.block_size / DINODE_LEN)
    }

    pub fn bitmap(&self) -> Range<u64> {
        self.bmapstart..self.bmapstart + self.size.div_ceil(8 * self.block_size)
    }

    pub fn data(&self) -> Range<u64> {
        let end = if self.generation.has_starts() {
            self.size
        } else {
            self.logstart
        };
        end.saturating_sub(self.nblocks)..end
    }

    /// Whether each part has room of its own before the data, and all of those lie in the image.
    pub fn is_sane(&self, image: &Image) -> bool {
        let data = self.data();
        let mut parts = vec![0..2, self.inodes(), self.bitmap(), data.clone()];
        parts.extend((self.nlog > 0 && self.generation.has_starts()).then(|| self.log()));
        parts.sort_by_key(|part| part.start);
        self.ninodes >= 2
            && !data.is_empty()
            && parts.windows(2).all(|pair| pair[0].end <= pair[1].start)
            && self.start + data.start * self.block_size <= image.len()
    }

    /// Whether it is just what mkfs would have made of its sizes.
    pub fn adds_up(&self) -> bool {
        *self
            == Geometry::as_mkfs(
                self.generation,
                self.start,
                self.block_size,
                self.size,
                self.ninodes,
                self.nlog,
            )
    }
}
