//! The Minix file system, versions 1 to 3.
//!
//! ```text
//! | boot | super-block | inode map | zone map | inodes ... | data and indirect zones ... |
//! 0      byte 1024     2                                   firstdatazone             zones
//! ```
//!
//! A zone is 2^n blocks. We know only those in which it is one block, as no other has been seen.

mod constants;
mod detect;
mod fields;
mod geometry;
mod infer;
mod rules;
pub mod structure;

use super::Driver;
use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::fault::Severity;
use crate::format::alloc::bitmap::{Bitmap, Maps};
use crate::format::{
    Allocator, BlockMap, Constant, Constants, DialectName, DirFormat, Family, FamilyRef, FileType,
    Fit, Format, Hints, InodeCodec, Recipe,
};
use crate::layout::{Block, Ino, Order};
use geometry::{Geometry, VARIANTS, Variant, Version};
use std::ops::Range;

const SUPER_AT: u64 = 1024;

pub struct Minix {
    geometry: Geometry,
    maps: Maps,
    /// As the super-block has it. MINIX 2 has no triple indirection, and says so there.
    max_size: u64,
}

impl Geometry {
    fn inode_codec(&self) -> InodeCodec {
        const TYPES: [FileType; 16] = FileType::table(&[
            (1, FileType::Fifo),
            (10, FileType::Symlink),
            (12, FileType::Socket),
        ]);
        // `with` lets no constants through under which a part cannot be built.
        let mut codec = InodeCodec::new(self.inode_layout().unwrap_or_default(), TYPES);
        (codec.freed_by_map, codec.sized_devices) = (true, true);
        // Names of 30 bytes are Linux's own. Where MINIX may use the volume, its lower limit holds.
        codec.max_links = match (self.variant.version, self.variant.name_len) {
            (Version::One, 30) => 250,
            (_, 30) => 65530,
            (Version::Three, _) => 32767,
            _ => 127,
        };
        codec
    }

    /// Bit 0 of each map stands for nothing.
    fn maps(&self) -> Maps {
        let at = |blocks: Range<u64>| self.start + blocks.start * self.block_size;
        Maps {
            blocks: Bitmap {
                field: fields::ZMAP,
                at: at(self.zone_map()),
                first: self.firstdatazone - 1,
                counts: self.firstdatazone..self.zones,
            },
            inodes: Some(Bitmap::new(
                fields::IMAP,
                at(self.inode_map()),
                1..self.ninodes + 1,
            )),
            wasted_inode: Severity::Error,
        }
    }

    fn format(self, max_size: u64) -> Format {
        let Geometry {
            variant,
            order,
            start,
            block_size,
            ..
        } = self;

        Format {
            id: variant.id,
            name: variant.name,
            dialect: variant.dialect.map(|(id, name)| DialectName {
                id,
                name,
                sign: Some("the magic number says so"),
            }),
            root: Ino(self.constants.or(Constant::Rootino, 1) as u32),
            constants: self.constants,
            inodes: 1..self.ninodes as u32 + 1,
            sb: fields::super_block(variant.version, order),
            sb_at: start + SUPER_AT,
            inode: self.inode_codec(),
            dir: self.dir().unwrap_or_default(),
            map: BlockMap::tree(
                self.depths().0,
                order,
                if variant.version == Version::One {
                    2
                } else {
                    4
                },
            ),
            family: FamilyRef::new(Minix {
                geometry: self,
                maps: self.maps(),
                max_size,
            }),
            ..Format::of_blocks(
                start,
                order,
                block_size,
                self.inodes().start,
                self.firstdatazone..self.zones,
            )
        }
    }
}

impl Variant {
    fn dir(&self, order: Order) -> DirFormat {
        let width = if self.version == Version::Three { 4 } else { 2 };
        DirFormat {
            dots_in_order: true,
            linked_dirs: true,
            ..DirFormat::slots(order, width, self.name_len)
        }
    }
}

pub const DRIVER: Driver = Driver {
    names: || VARIANTS.iter().map(|variant| variant.id).collect(),
    dialects,
    probe: detect::probe,
    rescue: detect::rescue,
    constants: constants::CONSTANTS,
    seeds: constants::seeds,
    distances,
    make,
    demo,
    ..Driver::EMPTY
};

fn dialects() -> Vec<&'static str> {
    VARIANTS
        .iter()
        .filter(|variant| variant.version == Version::One)
        .filter_map(|variant| Some(variant.dialect?.0))
        .collect()
}

fn distances(sector: &[u8]) -> &'static [u64] {
    if detect::by_magic(sector).next().is_some() {
        &[SUPER_AT]
    } else {
        &[]
    }
}

fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let name = &recipe.format;
    let hints = Hints {
        format: Some(name.clone()),
        dialect: recipe.dialect.clone(),
        ..Hints::default()
    };
    let Some(variant) = VARIANTS.iter().find(|variant| variant.is_wanted(&hints)) else {
        refuse!(
            Unsupported,
            "{name} has no such dialect; names14 and names30 are those of minix1 and minix2"
        );
    };
    let block_size = recipe.block_size.unwrap_or(1024);
    if !variant.block_sizes().contains(&block_size)
        || recipe.order.is_some_and(|order| order != Order::Little)
    {
        refuse!(
            Unsupported,
            "mkfs makes {name} little-endian, with blocks of {:?} bytes",
            variant.block_sizes()
        );
    }
    let Some(sized) = Geometry::as_mkfs(
        variant,
        Constants::default(),
        Order::Little,
        0,
        block_size,
        0,
        0,
    )
    .with(recipe.constants) else {
        refuse!(
            Unsupported,
            "under those constants, {name}'s inode or directory entry does not fit its room"
        );
    };
    let block_size = sized.block_size;
    let (zones, per_block) = (recipe.bytes / block_size, block_size / sized.inode_len());
    // The super-block has 16 bits for the first zone of data, which must come after them all.
    let most = if variant.version == Version::Three {
        32768 * per_block
    } else {
        0xffff
    };
    let ninodes = recipe
        .inodes
        .unwrap_or((zones / 3).max(1).next_multiple_of(per_block).min(most));
    let geometry = Geometry::as_mkfs(
        variant,
        recipe.constants,
        Order::Little,
        0,
        block_size,
        zones,
        ninodes.min(most),
    );
    if !(1..=most).contains(&ninodes)
        || zones > variant.max_zones()
        || geometry.firstdatazone > 0xffff
    {
        refuse!(
            OutOfRange,
            "{name} can have 1 to {most} inodes and {} blocks, with its data starting below block 65536",
            variant.max_zones()
        );
    }
    if geometry.firstdatazone + 2 > zones {
        refuse!(
            OutOfRange,
            "{} is too small for {ninodes} inodes and a root directory",
            text::size(recipe.bytes)
        );
    }
    let format = geometry.format(0);
    geometry.write(&format, image, true)?;
    format.set_clean(image, true)?;
    // Linux counts the padding of the maps as free unless it is set.
    let maps = format.bytes_of(2..geometry.inodes().start);
    image.write(maps.start, &vec![0xff; (maps.end - maps.start) as usize])?;
    format.rebuild_free_space(image, &format.empty_usage())?;
    Ok(format)
}

fn demo(_: &str) -> Recipe {
    Recipe {
        bytes: 1440 * 1024,
        now: 682_473_600,
        ..Recipe::default()
    }
}

impl Family for Minix {
    fn allocator(&self) -> &dyn Allocator {
        &self.maps
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        Some(detect::again(self, old, image))
    }

    fn has_constants(&self) -> bool {
        true
    }

    fn changes(&self, format: &Format, _: &Image, fit: &Fit) -> Vec<Constants> {
        self.geometry.implicated(format, fit)
    }

    fn with_constants(&self, _: &Format, image: &Image, constants: Constants) -> Option<Format> {
        Some(
            self.geometry
                .with(constants)
                .filter(|it| it.is_sane(image))?
                .format(self.max_size),
        )
    }

    fn complete_hints(&self, hints: Hints) -> Hints {
        Hints {
            order: None,
            block_size: None,
            ..hints
        }
    }

    fn facts(&self, format: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let geometry = &self.geometry;
        vec![
            ("names", format!("up to {} bytes", format.dir.max_name)),
            (
                "free space",
                format!(
                    "maps of inodes from block 2 and of zones from block {}; data from block {}",
                    geometry.zone_map().start,
                    Block(format.data.start)
                ),
            ),
        ]
    }

    fn mkfs_warning(&self) -> Option<&'static str> {
        let Geometry {
            variant,
            block_size,
            ..
        } = self.geometry;
        (variant.version == Version::Three && block_size < geometry::MINIX_3_BLOCK).then_some(
            "Linux mounts this volume, but MINIX 3 needs one made with --block-size 4096",
        )
    }

    fn size_warning(&self, _: &Format, size: u64) -> Option<String> {
        (self.max_size > 0 && size > self.max_size).then(|| {
            format!(
                "the super-block's max_size is {}, and its own system cannot read a file past that",
                text::grouped(self.max_size)
            )
        })
    }
}
