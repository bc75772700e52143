//! The First to Third Editions, 1971 to 1973.
//!
//! ```text
//! | super-block: both maps | inodes ... | data and indirect blocks ... | swap, on the root disk |
//! 0                        2            2 + I / 2                                               8 F
//! ```
//!
//! F and I are the lengths of the two maps in bytes, and all else follows from them. There is no
//! boot block. Inodes 1 to 40 are the devices, and the root is 41.

mod detect;
mod fields;
mod rules;
pub mod structure;
mod swap;

use super::Driver;
use crate::base::time::Seconds;
use crate::base::{Result, refuse, text};
use crate::disk::{Image, Offset, SECTOR};
use crate::fault::Severity;
use crate::format::alloc::bitmap::{Bitmap, Maps};
use crate::format::inode::device::DeviceStyle;
use crate::format::{
    Allocator, BlockMap, Depths, DirFormat, Family, FamilyRef, FileType, Format, Inode, InodeCodec,
    ModeStyle, Quirks, Recipe,
};
use crate::layout::{Ino, Order};
use swap::Swap;

const ID: &str = "v1";
const ROOT: Ino = Ino(41);

/// The flags of a special file: allocated, and open to all.
const SPECIAL: u16 = 0o100017;

pub struct V1 {
    geometry: Geometry,
    maps: Maps,
    swap: Swap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Geometry {
    start: Offset,
    /// F and I.
    bmap_len: u64,
    imap_len: u64,
}

fn inode_codec() -> InodeCodec {
    // The four top flags are allocated, directory, modified and large.
    let mut types = [FileType::Invalid; 16];
    types[8..12].fill(FileType::File);
    types[12..].fill(FileType::Dir);
    let mut codec = InodeCodec::new(fields::inode(), types);
    (codec.style, codec.device) = (ModeStyle::TwoClasses, DeviceStyle::Before(ROOT));
    (codec.max_links, codec.max_size) = (127, 0xffff);
    codec
}

impl Geometry {
    fn size(&self) -> u64 {
        8 * self.bmap_len
    }

    /// The length of the i-list is not stored. Every disk has an inode for each bit of the map, and so
    /// the last 40 bits, which start at the root, stand for nothing.
    fn inodes(&self) -> u64 {
        8 * self.imap_len
    }

    fn first_data(&self) -> u64 {
        2 + self.imap_len / 2
    }

    /// Where I is stored, in the super-block.
    fn imap_len_at(&self) -> u64 {
        2 + self.bmap_len
    }

    fn is_sane(&self) -> bool {
        self.bmap_len.is_multiple_of(2)
            && self.imap_len.is_multiple_of(2)
            && 4 + self.bmap_len + self.imap_len <= fields::SUPER_LEN
            && self.inodes() >= ROOT.number()
            && self.first_data() < self.size()
    }

    fn write(&self, image: &mut Image) -> Result<()> {
        image.write(self.start, &Order::Pdp.encode(2, self.bmap_len))?;
        image.write(
            self.start + self.imap_len_at(),
            &Order::Pdp.encode(2, self.imap_len),
        )
    }

    fn maps(&self) -> Maps {
        Maps {
            blocks: Bitmap::new(fields::BMAP, self.start + 2, 0..self.size()),
            inodes: Some(Bitmap {
                field: fields::IMAP,
                at: self.start + self.imap_len_at() + 2,
                first: ROOT.number(),
                counts: ROOT.number()..self.inodes() + 1,
            }),
            // The kernel's own disks have such bits, and they only waste an inode.
            wasted_inode: Severity::Note,
        }
    }

    fn format(self, swap: Swap) -> Format {
        let (order, maps) = (Order::Pdp, self.maps());
        Format {
            id: ID,
            name: "First Edition",
            root: ROOT,
            inodes: 1..self.inodes() as u32 + 1,
            sb: fields::super_block(&self, &maps),
            sb_at: self.start,
            inode: inode_codec(),
            dir: DirFormat {
                dotdot_first: true,
                roomy_dirs: true,
                linked_dirs: true,
                ..DirFormat::slots(order, 2, 8)
            },

            map: BlockMap {
                large: Some(Depths([0, 8, 0, 0])),
                ..BlockMap::tree([8, 0, 0, 0], order, 2)
            },
            quirks: Quirks {
                nameless: (1..ROOT.0).map(Ino).collect(),
                ..Quirks::default()
            },
            family: FamilyRef::new(V1 {
                geometry: self,
                maps,
                swap,
            }),
            ..Format::of_blocks(self.start, order, SECTOR, 2, self.first_data()..self.size())
        }
    }
}

pub const DRIVER: Driver = Driver {
    names: || vec![ID],
    probe: detect::probe,
    rescue: detect::rescue,
    distances,
    make,
    demo,
    ..Driver::EMPTY
};

/// The landmark is block 4, in whose middle the last special file meets the root.
fn distances(sector: &[u8]) -> &'static [u64] {
    if sector[225] >> 6 == 2 && sector[257] >> 6 == 3 && text::is_zero(&sector[228..246]) {
        &[4 * SECTOR]
    } else {
        &[]
    }
}

fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    if recipe.block_size.is_some_and(|size| size != SECTOR)
        || recipe.order.is_some_and(|order| order != Order::Pdp)
    {
        refuse!(
            Unsupported,
            "the First Edition has blocks of 512 bytes, in PDP-11 order"
        );
    }
    let bmap_len = recipe.bytes / SECTOR / 16 * 2;
    let imap_len = recipe
        .inodes
        .unwrap_or(2 * bmap_len)
        .max(ROOT.number())
        .div_ceil(16)
        * 2;
    let geometry = Geometry {
        start: 0,
        bmap_len,
        imap_len,
    };
    if !geometry.is_sane() {
        refuse!(
            OutOfRange,
            "the First Edition needs more blocks than its inodes take, and its maps hold 8160 blocks and inodes together; this has {} and {}. Try rk05",
            geometry.size(),
            imap_len.saturating_mul(8)
        );
    }
    geometry.write(image)?;
    let format = geometry.format(Swap::default());
    format.rebuild_free_space(image, &format.empty_usage())?;
    Ok(format)
}

fn demo(_: &str) -> Recipe {
    Recipe {
        bytes: 4872 * SECTOR,
        now: 77_900_000,
        ..Recipe::default()
    }
}

impl Family for V1 {
    fn allocator(&self) -> &dyn Allocator {
        &self.maps
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        Some(detect::again(self, old, image))
    }

    fn finish_mkfs(&self, format: &Format, image: &mut Image, now: Seconds) -> Result<()> {
        format.quirks.nameless.iter().try_for_each(|&ino| {
            format.write_inode(
                image,
                &Inode {
                    mode: SPECIAL,
                    nlink: 1,
                    uid: 1,
                    mtime: now,
                    ..format.read_inode(image, ino)?
                },
            )
        })
    }

    fn facts(&self, _: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let swap = self
            .swap
            .runs
            .first()
            .zip(self.swap.runs.last())
            .map(|(first, last)| {
                (
                    "swap",
                    format!(
                        "blocks {} to {}: marked used, owned by no file, and left alone",
                        first.start,
                        last.end - 1
                    ),
                )
            });
        [
            ("free space", "two maps in the super-block".into()),
            (
                "times",
                "sixtieths of a second, taken to count from 1972".into(),
            ),
        ]
        .into_iter()
        .chain(swap)
        .collect()
    }
}
