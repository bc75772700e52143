//! The five magic numbers, and the sizes from which every place follows.

use super::{SUPER_AT, fields};
use crate::base::Result;
use crate::disk::{Image, Offset};
use crate::format::{Constant, Constants, Format, Hints};
use crate::layout::{Order, Record};
use std::ops::Range;

/// MINIX 3 mounts no volume whose blocks are smaller than a page.
pub const MINIX_3_BLOCK: u64 = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    One,
    Two,
    Three,
}

#[derive(PartialEq, Eq)]
pub struct Variant {
    pub id: &'static str,
    pub name: &'static str,
    pub version: Version,
    pub magic: u64,
    pub name_len: usize,
    pub dialect: Option<(&'static str, &'static str)>,
}

const fn row(version: Version, magic: u64, name_len: usize) -> Variant {
    let (id, name) = match version {
        Version::One => ("minix1", "Minix 1"),
        Version::Two => ("minix2", "Minix 2"),
        Version::Three => ("minix3", "Minix 3"),
    };
    let dialect = match name_len {
        14 => Some(("names14", "names of 14 bytes, as MINIX has")),
        30 => Some(("names30", "names of 30 bytes, as Linux has")),
        _ => None,
    };
    Variant {
        id,
        name,
        version,
        magic,
        name_len,
        dialect,
    }
}

/// Of each version, mkfs makes the first.
pub static VARIANTS: [Variant; 5] = [
    row(Version::One, 0x138f, 30),
    row(Version::One, 0x137f, 14),
    row(Version::Two, 0x2478, 30),
    row(Version::Two, 0x2468, 14),
    row(Version::Three, 0x4d5a, 60),
];

impl Variant {
    pub fn is_wanted(&self, hints: &Hints) -> bool {
        hints.allows(self.id, self.id)
            && hints
                .dialect
                .as_ref()
                .is_none_or(|id| self.dialect.is_some_and(|(own, _)| own == id))
    }

    pub fn magic_at(&self) -> usize {
        if self.version == Version::Three {
            24
        } else {
            16
        }
    }

    pub fn inode_len(&self) -> u64 {
        if self.version == Version::One { 32 } else { 64 }
    }

    pub fn max_zones(&self) -> u64 {
        if self.version == Version::One {
            0xffff
        } else {
            i32::MAX as u64
        }
    }

    pub fn block_sizes(&self) -> &'static [u64] {
        if self.version == Version::Three {
            &[1024, 2048, 4096, 8192, 16384, 32768]
        } else {
            &[1024]
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    pub variant: &'static Variant,
    pub constants: Constants,
    pub order: Order,
    pub start: Offset,
    pub block_size: u64,
    pub ninodes: u64,
    pub zones: u64,
    pub imap_blocks: u64,
    pub zmap_blocks: u64,
    pub firstdatazone: u64,
}

impl Geometry {
    pub fn as_mkfs(
        variant: &'static Variant,
        constants: Constants,
        order: Order,
        start: Offset,
        block_size: u64,
        zones: u64,
        ninodes: u64,
    ) -> Geometry {
        let bits = 8 * block_size;
        let imap_blocks = (ninodes + 1).div_ceil(bits);
        let others = 2
            + imap_blocks
            + ninodes.div_ceil(
                block_size
                    / constants
                        .get(Constant::DinodeSize)
                        .unwrap_or(variant.inode_len()),
            );
        // Linux's map has bits for the data alone. MINIX 3's fsck wants one for every zone.
        let zmap_blocks = match block_size >= MINIX_3_BLOCK {
            true => zones.div_ceil(bits),
            false => (zones.saturating_sub(others) + 1).div_ceil(bits + 1),
        };
        Geometry {
            variant,
            constants,
            order,
            start,
            block_size,
            ninodes,
            zones,
            imap_blocks,
            zmap_blocks,
            firstdatazone: others + zmap_blocks,
        }
    }

    /// What the super-block says, taken for one of this variant.
    pub fn stated(
        image: &Image,
        start: Offset,
        variant: &'static Variant,
        order: Order,
    ) -> (Geometry, Record) {
        let (layout, at) = (
            fields::super_block(variant.version, order),
            start + SUPER_AT,
        );
        let sb = Record {
            bytes: image.bytes(at, layout.len).unwrap_or_default(),
            layout,
            at,
        };
        let (three, constants) = (variant.version == Version::Three, Constants::default());
        let mut geometry = Geometry {
            variant,
            constants,
            order,
            start,
            block_size: if three { sb.get("blocksize") } else { 1024 },
            ninodes: sb.get("ninodes"),
            zones: sb.get(if variant.version == Version::One {
                "nzones"
            } else {
                "zones"
            }),
            imap_blocks: sb.get("imap_blocks"),
            zmap_blocks: sb.get("zmap_blocks"),
            firstdatazone: sb.get("firstdatazone"),
        };
        if three
            && geometry.firstdatazone == 0
            && variant.block_sizes().contains(&geometry.block_size)
        {
            geometry.firstdatazone = geometry.inodes().end;
        }
        (geometry, sb)
    }

    /// With `afresh`, nothing of the old super-block is kept.
    pub fn write(&self, format: &Format, image: &mut Image, afresh: bool) -> Result<()> {
        let size = if self.variant.version == Version::One {
            "nzones"
        } else {
            "zones"
        };
        format.edit_super(image, |bytes| {
            if afresh {
                bytes.fill(0);
                format
                    .sb
                    .slot("max_size")
                    .put(bytes, format.max_file_size());
            }
            for (name, value) in [
                ("ninodes", self.ninodes),
                (size, self.zones),
                ("imap_blocks", self.imap_blocks),
                ("zmap_blocks", self.zmap_blocks),
                (
                    "firstdatazone",
                    if self.firstdatazone > 0xffff {
                        0
                    } else {
                        self.firstdatazone
                    },
                ),
                ("log_zone_size", 0),
                ("magic", self.variant.magic),
                ("blocksize", self.block_size),
            ] {
                format.sb.optional(name).put(bytes, value);
            }
        })
    }

    pub fn inode_map(&self) -> Range<u64> {
        2..2 + self.imap_blocks
    }

    pub fn zone_map(&self) -> Range<u64> {
        self.inode_map().end..self.inode_map().end + self.zmap_blocks
    }

    pub fn inodes(&self) -> Range<u64> {
        self.zone_map().end
            ..self.zone_map().end + self.ninodes.div_ceil(self.block_size / self.inode_len())
    }

    /// Whether the maps have a bit for everything, and all that comes before the data is in the image.
    pub fn is_sane(&self, image: &Image) -> bool {
        let bits = 8 * self.block_size;
        (self.variant.block_sizes().contains(&self.block_size)
            || self.constants.get(Constant::Bsize).is_some())
            && (1..self.imap_blocks * bits).contains(&self.ninodes)
            && self.ninodes
                < if self.variant.version == Version::Three {
                    i32::MAX as u64
                } else {
                    1 << 16
                }
            && (self.inodes().end..self.zones).contains(&self.firstdatazone)
            && self.zones - self.firstdatazone < self.zmap_blocks * bits
            && self.zones <= self.variant.max_zones()
            && self.start + self.firstdatazone * self.block_size <= image.len()
    }
}
