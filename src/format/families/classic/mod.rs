//! V6, V7 and their descendants.
//!
//! ```text
//! | boot | super-block | i-list ... | data, indirect and free blocks ... |
//! 0      1             2            isize                                fsize
//! ```
//!
//! They differ in block size, byte order, the compiler's alignment, and in what was added to the
//! end of the super-block. Each is a row in [`variants`].

mod bitmap;
mod chain;
mod constants;
pub mod detect;
mod ilist;
pub mod infer;
pub mod inode_fields;
mod make;
pub mod noise;
pub mod plausibility;
mod relink;
mod remains;
mod rules;
mod space;
pub mod structure;
mod super_fields;
mod v6;
pub mod variants;

use super::Driver;
use crate::base::{Result, time};
use crate::disk::{Image, Offset};
use crate::format::inode::device::DeviceStyle;
use crate::format::{
    Addr7, Allocator, BlockMap, Constant, Constants, Depths, DirFormat, Family, FamilyRef, Fit,
    Format, Hints, Inode, InodeCodec, Quirks, Recipe,
};
use crate::layout::{Ino, Layout, Order, Slot};
pub use bitmap::BITS_PER_BLOCK;

use std::ops::Range;
pub use super_fields::{FS_ACTIVE, FS_BAD, FS_OKAY};
pub use variants::{Free, Inodes, Variant};

/// The built-in volume that is shown when no format is named.
pub const USUAL_DEMO: &str = "v7";

#[derive(Clone)]
pub struct Classic {
    row: &'static Variant,
    /// The row, with the volume's own constants.
    pub variant: Variant,
    /// The blocks that files may own.
    pub data: Range<u64>,
    /// A block of the free chain; empty where free space is a bitmap.
    pub chain: Layout,
    /// Whether the bitmap lies at the end of the volume and not in the super-block.
    pub outboard: bool,
    /// V6: what the last address of a large file means, and whether anything settled that.
    pub addr7: (Addr7, bool),
    /// Set when no field of the super-block is to be believed.
    pub dead_super: bool,
}

/// The numbers from which all else about a classic volume follows.
#[derive(Clone, Copy)]
pub struct Geometry {
    row: &'static Variant,
    /// The row, changed as `constants` say.
    pub variant: Variant,
    pub constants: Constants,
    /// SCO: whether long names take several slots.
    pub long_names: bool,
    pub order: Order,
    pub block_size: u64,
    pub start: Offset,
    pub first_data: u64,
    pub fsize: u64,
    pub outboard: bool,
    pub addr7: (Addr7, bool),
}

impl Geometry {
    pub fn new(
        variant: &'static Variant,
        order: Order,
        block_size: u64,
        start: Offset,
    ) -> Geometry {
        Geometry {
            row: variant,
            variant: *variant,
            constants: Constants::default(),
            long_names: false,
            order,
            block_size,
            start,
            first_data: 3,
            fsize: 4,
            outboard: false,
            addr7: (Addr7::Double, false),
        }
    }

    pub fn of(format: &Format) -> Option<Geometry> {
        let Classic {
            row,
            variant,
            data,
            outboard,
            addr7,
            ..
        } = format.classic()?;
        let sized = Geometry::new(row, format.order, format.block_size, format.start);
        Some(Geometry {
            variant: *variant,
            constants: format.constants,
            long_names: format.dir.chained,
            first_data: data.start,
            fsize: format.size,
            outboard: *outboard,
            addr7: *addr7,
            ..sized
        })
    }

    fn resized(self, first_data: u64, fsize: u64) -> Geometry {
        Geometry {
            first_data,
            fsize,
            outboard: self.outboard && fsize == self.fsize,
            ..self
        }
    }

    pub fn is_sane(&self) -> bool {
        self.ilist() < self.first_data
            && self.first_data < self.fsize
            && self.fsize <= self.max_blocks()
    }

    pub fn max_blocks(&self) -> u64 {
        match self.constants.get(Constant::AddrSize) {
            Some(2) => 0xffff,
            _ => self.variant.max_blocks(),
        }
    }

    /// V6's isize is a length, and that of the others is a block's number.
    fn first_data_for(&self, isize: u64) -> u64 {
        isize
            + if self.variant.inodes == Inodes::V6 {
                self.ilist()
            } else {
                0
            }
    }

    fn has_outboard_map(&self) -> bool {
        self.variant.free == Free::Bitmap
            && (self.outboard || self.fsize.saturating_sub(self.first_data) > bitmap::INBOARD_BITS)
    }

    fn inode_codec(&self) -> Option<InodeCodec> {
        let Geometry { variant, order, .. } = self;
        let mut codec = match variant.inodes {
            Inodes::V6 => InodeCodec::new(inode_fields::v6(*order), variant.types),
            Inodes::Bsd211 => InodeCodec::new(inode_fields::bsd211(), variant.types),
            _ => self.v7_codec()?,
        };
        match variant.inodes {
            Inodes::V6 => (codec.max_links, codec.max_size) = (127, (1 << 24) - 1),
            Inodes::Svr4 => (codec.device, codec.max_links) = (DeviceStyle::Svr4, 1000),
            Inodes::Coherent => codec.device = DeviceStyle::Coherent,
            _ => {}
        }
        Some(codec)
    }

    fn block_map(&self) -> BlockMap {
        let usual = BlockMap::tree(self.depths().0, self.order, 4);
        match self.variant.inodes {
            Inodes::V6 => BlockMap {
                large: Some(Depths(if self.addr7.0 == Addr7::Double {
                    [0, 7, 1, 0]
                } else {
                    [0, 8, 0, 0]
                })),
                addr7: Some(self.addr7),
                writes_last_block: true,
                ..BlockMap::tree([8, 0, 0, 0], self.order, 2)
            },

            // SVR4's fsck is stricter on these than its forebears.
            Inodes::Svr4 => BlockMap {
                no_idle_indirect: true,
                no_empty_last_indirect: true,
                ..usual
            },
            _ => usual,
        }
    }

    fn dir_format(&self) -> Option<DirFormat> {
        let mut dir = match self.variant.inodes {
            Inodes::Bsd211 => DirFormat::narrow_records(),
            _ => self.slots()?,
        };
        (dir.linked_dirs, dir.padded_names) = (true, self.variant.inodes == Inodes::Svr4);
        if self.long_names {
            (dir.chained, dir.max_name) = (true, 255);
        }
        Some(dir)
    }

    pub fn format(&self) -> Format {
        let Geometry {
            variant,
            order,
            block_size,
            start,
            first_data,
            fsize,
            addr7,
            ..
        } = *self;
        // `with` lets no constants through under which a part cannot be built.
        let inode = self.inode_codec().unwrap_or_default();
        let dir = self.dir_format().unwrap_or_default();
        // A directory entry's i-number may not reach the end of a long i-list.
        let most = if dir.ino.width > 2 {
            1 << 24
        } else {
            0xffff - u64::from(self.long_names)
        };
        let inodes = (first_data.saturating_sub(self.ilist()) * (block_size / inode.len().max(1)))
            .min(most) as u32;
        let outboard = self.has_outboard_map();
        let data = first_data
            ..fsize
                - if outboard {
                    fsize.div_ceil(BITS_PER_BLOCK)
                } else {
                    0
                };
        let sb = self.super_layout().unwrap_or_default();
        let map = self.block_map();
        let chain = chain::layout(&variant, order, map.entry.width, block_size);
        Format {
            id: variant.id,
            name: variant.name,
            family: FamilyRef::new(Classic {
                row: self.row,
                variant,
                data: data.clone(),
                chain,
                outboard,
                addr7,
                dead_super: false,
            }),
            size: fsize,
            root: Ino(self.root()),
            constants: self.constants,
            inodes: 1..inodes + 1,
            sb_at: start + variant.sb_at,

            dir,
            quirks: Quirks {
                linked_bad_block_file: variant.free != Free::Bitmap,
                spare_root_link: variant.inodes == Inodes::Coherent,

                ..Quirks::default()
            },
            sb,
            inode,
            map,
            ..Format::of_blocks(start, order, block_size, self.ilist(), data)
        }
    }
}

impl Classic {
    /// The super-block's fields that must hold certain values for the volume to be what it is.
    pub fn defining_fields(&self, format: &Format) -> Vec<(&'static str, u64)> {
        let isize = self.data.start
            - if self.variant.inodes == Inodes::V6 {
                format.ilist
            } else {
                0
            };
        let mut fields = vec![("isize", isize), ("fsize", format.size)];
        if let Some(&magic) = self.variant.magics.first() {
            fields.extend([
                ("magic", magic),
                ("type", u64::from(format.block_size.ilog2()) - 8),
            ]);
        }
        if self.variant.free == Free::Bitmap {
            fields.push(("flag", self.outboard.into()));
        }
        fields
    }

    /// Writes what mkfs would, short of the free space. With `fresh` unset, other fields are kept.
    pub fn write_geometry(
        &self,
        format: &Format,
        image: &mut Image,
        fresh: Option<time::Seconds>,
    ) -> Result<()> {
        format.edit_super(image, |bytes| {
            if self.dead_super {
                bytes.fill(0);
            }
            for (name, value) in self.defining_fields(format) {
                // Either magic number will do, and one is never rewritten as the other.
                if name != "magic"
                    || !self
                        .variant
                        .magics
                        .contains(&format.sb.slot(name).get(bytes))
                {
                    format.sb.slot(name).put(bytes, value);
                }
            }
            if let Some(now) = fresh {
                format.sb.slot("time").put(bytes, now as u64);
                // No interleave: the free list is in the order of the disk.
                let dinfo = format.sb.optional("dinfo");
                for slot in [
                    dinfo,
                    dinfo.nth(1),
                    format.sb.optional("m"),
                    format.sb.optional("n"),
                ] {
                    slot.put(bytes, 1);
                }
            }
        })
    }

    /// Where a running total lies, on the systems that keep it up.
    pub fn total(&self, format: &Format, name: &str) -> Slot {
        if self.variant.keeps_totals {
            format.sb.slot(name)
        } else {
            Slot::default()
        }
    }
}

impl Format {
    fn classic(&self) -> Option<&Classic> {
        self.family.as_a()
    }
}

pub const DRIVER: Driver = Driver {
    names,
    probe: detect::best,
    rescue: remains::rescue,
    constants: constants::CONSTANTS,
    seeds: constants::seeds,
    face_value: Some(detect::face_value),
    distances,
    may_start: Some(may_start),
    make: make::make,
    demo,
    ..Driver::EMPTY
};

fn names() -> Vec<&'static str> {
    variants::VARIANTS
        .iter()
        .map(|variant| variant.id)
        .chain(["pwb"])
        .collect()
}

/// The landmark is the root's inode: the second of 64 bytes, or V6's first.
fn distances(sector: &[u8]) -> &'static [u64] {
    let directory = |order: Order| {
        order.get(&sector[64..66]) >> 12 == 4
            && (2..1000).contains(&order.get(&sector[66..68]))
            && sector[..2] != sector[64..66]
    };
    if directory(Order::Little) || directory(Order::Big) {
        &[1024, 2048, 4096, 8192, 16384]
    } else if sector[1] >> 5 == 6
        && sector[2] >= 2
        && sector[5] == 0
        && sector[6].is_multiple_of(16)
    {
        &[1024]
    } else {
        &[]
    }
}

fn may_start(image: &Image, start: Offset, hints: &Hints) -> bool {
    let sizes = |at| {
        image
            .bytes(start + at, 8)
            .is_ok_and(|bytes| bytes[..2] != [0, 0] && bytes[2..] != [0; 6])
    };
    (hints.format.is_some() || [512, 1024, 4096, 8192].into_iter().any(sizes))
        && detect::has_root(image, start, hints)
}

fn demo(name: &str) -> Recipe {
    let (now, bytes) = match name {
        "v6" | "pwb" => (169_290_000, 4872 * 512),
        "v10-4k" | "v9" => (624_222_000, 4 << 20),
        "s5" | "v10-1k" => (624_222_000, 2 << 20),
        _ => (284_828_400, 4872 * 512),
    };
    Recipe {
        bytes,
        now,
        order: (name == "s5").then_some(Order::Big),
        ..Recipe::default()
    }
}

impl Family for Classic {
    fn allocator(&self) -> &dyn Allocator {
        self
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        Some(Format {
            barrier: old.barrier.clone(),
            ..detect::probe_again(image, Geometry::of(old)?)?
        })
    }

    fn has_constants(&self) -> bool {
        true
    }

    fn changes(&self, format: &Format, image: &Image, fit: &Fit) -> Vec<Constants> {
        self.implicated(format, image, fit)
    }

    fn with_constants(
        &self,
        format: &Format,
        image: &Image,
        constants: Constants,
    ) -> Option<Format> {
        Geometry::of(format)?.with(constants)?.as_stated(image)
    }

    fn complete_hints(&self, hints: Hints) -> Hints {
        let block_size = hints.block_size.filter(|_| self.row.block_sizes.len() > 1);
        let has_two = variants::VARIANTS
            .iter()
            .any(|other| other.id == self.row.id && other.align != self.row.align);
        Hints {
            block_size,
            alignment: has_two.then_some(self.row.align),
            ..hints
        }
    }

    fn is_confirmed(&self, format: &Format, image: &Image) -> bool {
        detect::has_directory(format, image)
    }

    /// From V7 on, inode 1 is a file with no name, meant to own the disk's bad blocks.
    fn finish_mkfs(&self, format: &Format, image: &mut Image, now: time::Seconds) -> Result<()> {
        if format.root == Ino(1) || self.variant.free == Free::Bitmap {
            return Ok(());
        }
        let inode = Inode {
            mode: 0o100000,
            atime: now,
            mtime: now,
            ctime: now,
            ..format.read_inode(image, Ino(1))?
        };
        format.write_inode(image, &inode)?;
        format.edit_super(image, |bytes| self.total(format, "tinode").add(bytes, -1))
    }

    fn facts(&self, format: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let addr7 = format.map.addr7.map(|(meaning, seen)| {
            let assumed = if seen {
                ""
            } else {
                ", assumed: no file reaches it (see --addr7)"
            };
            ("addr[7]", format!("{} indirect{assumed}", meaning.name()))
        });
        let free_space = match self.nicfree() {
            0 if self.outboard => "a bitmap at the end of the volume".into(),
            0 => "a bitmap in the super-block".into(),
            nicfree => format!("a chain of lists of {nicfree}"),
        };
        addr7
            .into_iter()
            .chain([("free space", free_space)])
            .collect()
    }

    fn detail(&self) -> Option<String> {
        (self.variant.id == "s5").then(|| format!("aligned to {}", self.variant.align))
    }

    /// For a V6 file that is the first on its volume to reach addr[7].
    fn size_warning(&self, format: &Format, size: u64) -> Option<String> {
        let (meaning, settled) = format.map.addr7?;
        let (ours, theirs) = if meaning == Addr7::Double {
            ("V6", "V5 and PWB")
        } else {
            ("PWB", "V6")
        };
        (!settled && size > 7 * 256 * 512).then(|| {
            format!(
                "a file above 917,504 bytes is laid out as {ours} does it, which {theirs} would \
                 misread; --addr7 chooses"
            )
        })
    }
}
