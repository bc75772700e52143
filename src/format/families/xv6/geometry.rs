//! The four super-blocks, as one set of numbers.

use super::constants::Changes;
use super::fields;
use crate::base::Result;
use crate::disk::{Image, Offset};
use crate::layout::{Layout, Order};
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
    /// uCore: the magic number, and no log.
    NoLog,
}

impl Generation {
    pub const ALL: [Generation; 5] = [
        Generation::Magic,
        Generation::SevenFields,
        Generation::FourFields,
        Generation::ThreeFields,
        Generation::NoLog,
    ];

    /// Its name for `--dialect`, and for people.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Generation::ThreeFields => ("x86-2011", "x86, to 2011"),
            Generation::FourFields => ("x86-2014", "x86, 2011 to 2015"),
            Generation::SevenFields => ("x86", "x86, from 2015"),
            Generation::Magic => ("riscv", "RISC-V"),
            Generation::NoLog => ("ucore", "uCore"),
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
            Generation::NoLog => "the super-block has the magic number, and no log",
        }
    }

    /// Whether the log comes before the inodes, and the super-block says where each part starts.
    pub fn has_starts(self) -> bool {
        !matches!(self, Generation::ThreeFields | Generation::FourFields)
    }

    pub fn has_magic(self) -> bool {
        matches!(self, Generation::Magic | Generation::NoLog)
    }

    /// The generation whose fields a header's super-block has.
    pub fn declared(changes: Changes) -> Option<Generation> {
        let superblock = changes.superblock()?;
        Some(
            match ["magic", "nlog", "inodestart"].map(|name| superblock.member(name).is_some()) {
                [true, true, _] => Generation::Magic,
                [true, false, _] => Generation::NoLog,
                [false, _, true] => Generation::SevenFields,
                [false, true, false] => Generation::FourFields,
                [false, false, false] => Generation::ThreeFields,
            },
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    pub generation: Generation,
    pub changes: Changes,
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
        (generation, changes): (Generation, Changes),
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
        let bmapstart = inodestart + ninodes / (block_size / changes.inode_len()).max(1) + 1;
        let first_data = bmapstart + size / (8 * block_size) + 1;
        let nblocks =
            size.saturating_sub(first_data + if generation.has_starts() { 0 } else { nlog });
        Geometry {
            generation,
            changes,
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
        changes: Changes,
        generation: Option<Generation>,
    ) -> Geometry {
        let len = changes.superblock().map_or(0, |it| it.size).max(LONGEST);
        let bytes = image.bytes(start + block_size, len).unwrap_or(vec![0; len]);
        let word = |n: usize| Order::Little.get(&bytes[4 * n..][..4]);
        let generation = Generation::declared(changes).or(generation).unwrap_or(
            match (
                word(0) == changes.magic(),
                word(3),
                word(4) | word(5) | word(6),
            ) {
                (true, ..) if word(4) == 2 && word(5) > 2 && word(6) | word(7) == 0 => {
                    Generation::NoLog
                }
                (true, ..) => Generation::Magic,
                (_, 0, 0) => Generation::ThreeFields,
                (_, _, 0) => Generation::FourFields,
                _ => Generation::SevenFields,
            },
        );
        let layout = super_layout(generation, changes, block_size);
        let field = |name| layout.field(name).map(|_| layout.slot(name).get(&bytes));
        let [size, ninodes, nlog] =
            ["size", "ninodes", "nlog"].map(|name| field(name).unwrap_or(0) & 0xffff_ffff);
        let implied = Geometry::as_mkfs(
            (generation, changes),
            start,
            block_size,
            size,
            ninodes,
            nlog,
        );
        let or = |name, implied| field(name).map_or(implied, |stated| stated & 0xffff_ffff);
        Geometry {
            nblocks: or("nblocks", implied.nblocks),
            logstart: or("logstart", implied.logstart),
            inodestart: or("inodestart", implied.inodestart),
            bmapstart: or("bmapstart", implied.bmapstart),
            ..implied
        }
    }

    pub fn super_layout(&self) -> Layout {
        super_layout(self.generation, self.changes, self.block_size)
    }

    pub fn kind(&self) -> (Generation, Changes) {
        (self.generation, self.changes)
    }

    pub fn write(&self, image: &mut Image) -> Result<()> {
        let layout = self.super_layout();
        // A header's own fields are kept.
        let mut bytes = match self.changes.superblock() {
            Some(declared) => image.bytes(self.start + self.block_size, declared.size)?,
            None => vec![0; LONGEST],
        };
        for (name, value) in [
            ("magic", self.changes.magic()),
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
        self.inodestart
            ..self.inodestart
                + self
                    .ninodes
                    .div_ceil((self.block_size / self.changes.inode_len()).max(1))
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
                self.kind(),
                self.start,
                self.block_size,
                self.size,
                self.ninodes,
                self.nlog,
            )
    }
}

fn super_layout(generation: Generation, changes: Changes, block_size: u64) -> Layout {
    let declared = changes.superblock().and_then(|it| {
        it.fit(
            &fields::super_block(Generation::Magic, block_size),
            block_size as usize,
        )
    });
    declared.map_or_else(
        || fields::super_block(generation, block_size),
        |fitted| fitted.named,
    )
}
