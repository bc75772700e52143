//! V6, V7 and their descendants.
//!
//! ```text
//! | boot | super-block | i-list ... | data, indirect and free blocks ... |
//! 0      1             2            isize                                fsize
//! ```
//!
//! They differ in block size, byte order, the compiler's alignment, and in what was added to the
//! end of the super-block. Each is a row in [`variants`].

pub mod belief;
mod bitmap;
mod chain;
pub mod detect;
mod ilist;
pub mod infer;
mod inode_fields;
pub mod noise;
mod relink;
mod super_fields;
mod v6;
pub mod variants;

pub use bitmap::BITS_PER_BLOCK;
pub use ilist::NICINOD;
pub use super_fields::{FS_ACTIVE, FS_BAD, FS_OKAY};
pub use variants::{Free, Inodes, Variant};

use super::inode::DeviceStyle;
use super::{Addr7, Cleanliness, Customs, DirCodec, Family, Format, FreeSpace, InodeCodec, Usage};
use crate::base::{Bits, Result, time};
use crate::disk::{Image, Offset};
use crate::layout::{Block, Ino, Layout, Order, Record, Slot};
use std::ops::Range;

const XENIX_CLEAN: u64 = 0x46;

#[derive(Clone)]
pub struct Classic {
    pub variant: &'static Variant,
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
    pub variant: &'static Variant,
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
            variant,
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
            variant,
            data,
            outboard,
            addr7,
            ..
        } = format.classic()?;
        let sized = Geometry::new(variant, format.order, format.block_size, format.start);
        Some(Geometry {
            first_data: data.start,
            fsize: format.size,
            outboard: *outboard,
            addr7: *addr7,
            ..sized
        })
    }

    pub fn is_sane(&self) -> bool {
        2 < self.first_data
            && self.first_data < self.fsize
            && self.fsize <= self.variant.max_blocks()
    }

    fn inode_codec(&self) -> InodeCodec {
        const SEVEN: &[u8] = &[0, 0, 0, 0, 1, 2, 3];
        let variant = self.variant;
        let order = self.order;
        let (layout, depths) = match variant.inodes {
            Inodes::V6 => (inode_fields::v6(order), &[0; 8][..]),
            Inodes::Bsd29 => (inode_fields::v7(order, 7, false), SEVEN),
            Inodes::Bsd211 => (inode_fields::bsd211(), SEVEN),
            style => (
                inode_fields::v7(order, 13, style == Inodes::Svr4),
                &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3][..],
            ),
        };
        let mut codec = InodeCodec::new(layout, variant.types, depths);
        match variant.inodes {
            Inodes::V6 => {
                codec.large_depths = Some(if self.addr7.0 == Addr7::Double {
                    &[1, 1, 1, 1, 1, 1, 1, 2]
                } else {
                    &[1; 8]
                });
                codec.max_links = 127;
                codec.max_size = (1 << 24) - 1;
            }
            Inodes::Svr4 => (codec.device, codec.max_links) = (DeviceStyle::Svr4, 1000),
            Inodes::Coherent => codec.device = DeviceStyle::Coherent,
            _ => {}
        }
        codec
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
        let inode = self.inode_codec();
        // A directory entry has 16 bits for the i-number, however long the i-list is.
        let inodes = (first_data.saturating_sub(2) * block_size / inode.len()).min(0xffff) as u32;
        let outboard = variant.free == Free::Bitmap
            && (self.outboard || fsize.saturating_sub(first_data) > bitmap::INBOARD_BITS);
        let data = first_data
            ..fsize
                - if outboard {
                    fsize.div_ceil(BITS_PER_BLOCK)
                } else {
                    0
                };
        let sb = super_fields::layout(variant, order, block_size, outboard);
        let v6 = variant.inodes == Inodes::V6;
        let svr4 = variant.inodes == Inodes::Svr4;
        let indirect = Slot {
            at: 0,
            width: if v6 { 2 } else { 4 },
            order,
        };
        let chain = chain::layout(variant, order, indirect.width, block_size);
        Format {
            id: variant.id,
            name: variant.name,
            family: Family::Classic(Box::new(Classic {
                variant,
                data,
                chain,
                outboard,
                addr7,
                dead_super: false,
            })),
            unit: block_size,
            size: fsize,
            root: Ino(if v6 { 1 } else { 2 }),
            inodes: 1..inodes + 1,
            sb_at: start + variant.sb_at,
            dir: if variant.inodes == Inodes::Bsd211 {
                DirCodec::bsd211()
            } else {
                DirCodec::fixed(order)
            },
            customs: Customs {
                // SVR4's fsck is stricter on these than its forebears.
                no_idle_indirect: svr4,
                no_empty_last_indirect: svr4,
                padded_names: svr4,
                ..Customs::default()
            },
            order,
            start,
            block_size,
            sb,
            inode,
            indirect,
            ..Format::default()
        }
    }
}

impl Classic {
    /// The super-block's fields that must hold certain values for the volume to be what it is.
    pub fn defining_fields(&self, format: &Format) -> Vec<(&'static str, u64)> {
        let isize = self.data.start
            - if self.variant.inodes == Inodes::V6 {
                2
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
                let dinfo = format.sb.slot("dinfo");
                for slot in [
                    dinfo,
                    dinfo.nth(1),
                    format.sb.slot("m"),
                    format.sb.slot("n"),
                ] {
                    slot.put(bytes, 1);
                }
            }
        })
    }

    pub(super) fn alloc(
        &self,
        format: &Format,
        image: &mut Image,
        want: Block,
    ) -> Result<Option<Block>> {
        if self.variant.free == Free::Bitmap {
            self.take_bit(format, image, want)
        } else {
            self.pop_free(format, image)
        }
    }

    pub(super) fn free(&self, format: &Format, image: &mut Image, block: Block) -> Result<()> {
        if self.variant.free == Free::Bitmap {
            self.flip_bit(format, image, block, true)
        } else {
            self.push_free(format, image, block)
        }
    }

    pub(super) fn free_space(&self, format: &Format, image: &Image) -> FreeSpace {
        let mut space = FreeSpace::default();
        if self.dead_super {
            space.incomplete = true;
            return space;
        }
        let read = match self.variant.free {
            Free::Bitmap => self.read_bitmap(format, image, &mut space),
            Free::Chain { .. } => self.read_chain(format, image, usize::MAX, &mut space),
        };
        if let Err(error) = read {
            let block = space.chain.last().copied().unwrap_or(Block(1));
            space.faults.push(super::ListFault {
                at: format.block_at(block),
                block,
                duplicate: false,
                message: error.to_string(),
            });
            space.incomplete = true;
        }
        space
    }

    pub(super) fn rebuild(
        &self,
        format: &Format,
        image: &mut Image,
        free: &Bits,
        usage: &Usage,
    ) -> Result<()> {
        match self.variant.free {
            Free::Bitmap => self.write_bitmap(format, image, free)?,
            Free::Chain { .. } => self.write_chain(format, image, free)?,
        }
        let free_inodes = format.inodes.len() as u64 - usage.inodes.count();
        format.edit_super(image, |bytes| {
            self.total(format, "tfree").put(bytes, free.count());
            self.total(format, "tinode").put(bytes, free_inodes);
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

    pub(super) fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let field = sb.layout.field("state").or(sb.layout.field("clean"))?;
        let (clean, text) = match (field.name, sb.get(field.name)) {
            ("clean", XENIX_CLEAN) => (true, "clean"),
            ("clean", _) => (false, "not cleanly unmounted"),
            (_, state) if (state + sb.get("time")) & 0xffff_ffff == FS_OKAY => {
                (true, "clean: state + time = FsOKAY")
            }
            // As the manual has it, and as no disk that we have seen does.
            (_, FS_OKAY) => (true, "clean: state is FsOKAY"),
            // Ports that lack the field leave it 0.
            (_, 0) => return None,
            (_, super_fields::FS_ACTIVE) => (false, "FsACTIVE: mounted for writing"),
            (_, super_fields::FS_BAD) => (false, "FsBAD: a root that was dirty when mounted"),
            (_, super_fields::FS_BADBLK) => (false, "FsBADBLK: hit by a bad block"),
            _ => (false, "not clean: state + time is not FsOKAY"),
        };
        Some(Cleanliness {
            clean,
            text,
            at: sb.at + field.at as u64,
        })
    }

    pub(super) fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        let okay = FS_OKAY.wrapping_sub(sb.slot("time").get(bytes));
        sb.slot("state")
            .put(bytes, if clean { okay } else { super_fields::FS_ACTIVE });
        sb.slot("clean")
            .put(bytes, if clean { XENIX_CLEAN } else { 0 });
    }
}
