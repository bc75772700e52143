//! What Linux has added to the classic inode.
//!
//! Numbers have outgrown their fields, so their high halves lie elsewhere. An inode may be longer
//! than 128 bytes; `extra_isize` says how much of the rest is fields, and attributes may follow those.
//! A deleted inode keeps its mode, and is known by its time of deletion.

use super::{FileType, Inode, flags};
use crate::format::block_map::extents;
use crate::format::{Format, InodeCodec};
use crate::layout::{Block, Field, Ino, Layout, Slot, Wide};

/// The bytes that every inode has.
pub const BASE_LEN: usize = 128;
/// The further bytes of fields in an inode that we make.
pub const EXTRA_ISIZE: u64 = 32;
/// The inode that holds the bad blocks. It has no mode.
const BAD_BLOCKS: Ino = Ino(1);

#[derive(Clone, Copy)]
pub struct Extension {
    size: Wide,
    uid: Wide,
    gid: Wide,
    blocks: Wide,
    file_acl: Wide,
    pub dtime: Slot,
    pub extra_isize: Slot,
    /// For atime, mtime and ctime: the low two bits count periods of 2^32 seconds, and the rest nanoseconds.
    time_extra: [Slot; 3],
    /// The highest i-number. A `dtime` up to this is a link of the orphan list, and no time.
    pub last_ino: u32,
    sectors_in_block: u64,
}

impl Extension {
    pub fn new(layout: &Layout, last_ino: u32, block_size: u64) -> Extension {
        Extension {
            size: layout.wide("size"),
            uid: layout.wide("uid"),
            gid: layout.wide("gid"),
            blocks: layout.wide("blocks"),
            file_acl: layout.wide("file_acl"),
            dtime: layout.slot("dtime"),
            extra_isize: layout.optional("extra_isize"),
            time_extra: ["atime_extra", "mtime_extra", "ctime_extra"]
                .map(|name| layout.optional(name)),
            last_ino,
            sectors_in_block: block_size / 512,
        }
    }

    /// Where an inode's fields end.
    #[inline]
    pub fn fields_end(&self, bytes: &[u8]) -> usize {
        (BASE_LEN + self.extra_isize.get(bytes) as usize).min(bytes.len())
    }

    /// `slot`, if this inode's fields reach so far.
    #[inline]
    pub fn within(&self, slot: Slot, bytes: &[u8]) -> Slot {
        match slot.at + slot.width <= self.fields_end(bytes) {
            true => slot,
            false => Slot::default(),
        }
    }

    #[inline]
    pub(super) fn is_used(&self, codec: &InodeCodec, ino: Ino, bytes: &[u8]) -> bool {
        match codec.mode.get(bytes) {
            0 => ino == BAD_BLOCKS && codec.blocks.get(bytes) != 0,
            _ => codec.nlink.get(bytes) != 0 || self.dtime.get(bytes) <= self.last_ino.into(),
        }
    }

    pub(super) fn decode(&self, codec: &InodeCodec, inode: &mut Inode, bytes: &[u8]) {
        inode.size = self.size.get(bytes);
        (inode.uid, inode.gid) = (self.uid.get(bytes) as u32, self.gid.get(bytes) as u32);
        inode.blocks = self.blocks.get(bytes) * self.sectors_per_count(inode);
        inode.extb[0] = Block(self.file_acl.get(bytes));
        inode.dtime = self.dtime.get(bytes) as u32;
        let times = [&mut inode.atime, &mut inode.mtime, &mut inode.ctime];
        for (time, extra) in times.into_iter().zip(self.time_extra) {
            *time += ((self.within(extra, bytes).get(bytes) & 3) << 32) as i64;
        }
        inode.kind = match (self.is_used(codec, inode.ino, bytes), inode.kind) {
            (false, _) => FileType::Free,
            (true, FileType::Free) => FileType::File,
            (true, kind) => kind,
        };
    }

    fn sectors_per_count(&self, inode: &Inode) -> u64 {
        if inode.flags & flags::HUGE != 0 {
            self.sectors_in_block
        } else {
            1
        }
    }

    /// `old` is what the bytes held before the classic fields were stored.
    pub(super) fn encode(&self, inode: &Inode, old: &Inode, bytes: &mut [u8]) {
        for (wide, value) in [
            (self.size, inode.size),
            (self.uid, inode.uid.into()),
            (self.gid, inode.gid.into()),
            (self.blocks, inode.blocks / self.sectors_per_count(inode)),
            (self.file_acl, inode.extb[0].0),
        ] {
            wide.put(bytes, value);
        }
        self.dtime.put(bytes, inode.dtime.into());
        let times = |inode: &Inode| [inode.atime, inode.mtime, inode.ctime];
        for ((new, old), extra) in times(inode)
            .into_iter()
            .zip(times(old))
            .zip(self.time_extra)
        {
            if new != old {
                let periods = (new - i64::from(new as i32)) >> 32 & 3;
                self.within(extra, bytes).put(bytes, periods as u64);
            }
        }
    }
}

impl InodeCodec {
    /// Whether an inode has one of Linux's flags.
    #[inline]
    pub fn has_flag(&self, inode: &Inode, flag: u32) -> bool {
        self.extension.is_some() && inode.flags & flag != 0
    }

    /// Whether the contents lie in the inode itself.
    #[inline]
    pub fn is_inline(&self, inode: &Inode) -> bool {
        self.is_fast_symlink(inode) || self.has_flag(inode, flags::INLINE)
    }

    /// Whether its blocks may lie past its size.
    pub fn has_trailer(&self, inode: &Inode) -> bool {
        self.has_flag(inode, flags::VERITY)
    }

    /// What an inode has that keeps inumber from changing its contents, if anything.
    pub fn unwritable(&self, inode: &Inode) -> Option<&'static str> {
        let features = [
            (flags::INLINE, "keeps its contents in the inode"),
            (flags::ENCRYPTED, "is encrypted"),
            (flags::CASEFOLD, "compares names without their case"),
            (flags::VERITY, "is sealed by fs-verity"),
        ];
        features
            .into_iter()
            .find(|(flag, _)| self.has_flag(inode, *flag))
            .map(|(_, what)| what)
    }
}

impl Format {
    /// The fields that are 0 in an inode which was never used.
    pub fn unused_fields(&self) -> Vec<Slot> {
        let codec = &self.inode;
        match codec.extension {
            Some(_) => (0..BASE_LEN)
                .step_by(8)
                .map(|at| Slot::little(at, 8))
                .collect(),
            None => vec![codec.mode, codec.size, codec.address_slot(0)],
        }
    }

    /// The fields of the commonest file of `units` units, with no flags, attributes or further
    /// addresses. Also returns where its first address lies, and how many units each address names.
    pub fn plain_fields(&self, units: u64) -> (Vec<(Slot, u64)>, Slot, u64) {
        let codec = &self.inode;
        let mut zeros = vec![codec.extsize, codec.extb, codec.extb2];
        let mut fields = Vec::new();
        if let Some(extension) = &codec.extension {
            zeros.extend(
                [
                    "dtime",
                    "size_high",
                    "faddr",
                    "blocks_high",
                    "file_acl_high",
                ]
                .map(|name| codec.layout.slot(name)),
            );
            if extension.extra_isize.exists() {
                // The word after the table's magic number is its first entry.
                zeros.push(Slot::little(BASE_LEN + EXTRA_ISIZE as usize + 4, 4));
                fields.push((extension.extra_isize, EXTRA_ISIZE));
            }
        }
        let (address, run) = if self.map.new_extents {
            let (root, address) = extents::single_extent(codec.addr.at, units);
            fields.extend(
                root.into_iter()
                    .chain([(codec.flags, flags::EXTENTS.into())]),
            );
            (address, u64::MAX)
        } else {
            zeros.extend(
                (units.div_ceil(self.frag()) as usize..self.map.depths.len())
                    .map(|n| codec.address_slot(n)),
            );
            zeros.push(codec.flags);
            (codec.address_slot(0), self.frag())
        };
        fields.extend(zeros.into_iter().map(|slot| (slot, 0)));
        (fields, address, run)
    }

    /// The fields of one inode. Its flags say what the address field holds, and attributes may follow.
    pub fn inode_fields(&self, bytes: &[u8]) -> Layout {
        let codec = &self.inode;
        let Some(extension) = &codec.extension else {
            return codec.layout.clone();
        };
        let (inode, area) = (codec.decode(Ino(0), 0, bytes), codec.address_bytes());
        let end = extension
            .fields_end(bytes)
            .max(BASE_LEN + extension.extra_isize.width);
        let own = codec
            .layout
            .fields
            .iter()
            .filter(|field| !field.is_padding() && field.end() <= end);
        let mut fields: Vec<Field> = Vec::new();
        for &field in own {
            if field.at != area.start {
                fields.push(field);
            } else if inode.flags & flags::INLINE != 0 {
                let meaning =
                    "The first 60 bytes of the contents. The attribute system.data has the rest.";
                fields.push(
                    Field::new("data", area.len(), crate::layout::FieldKind::Bytes, meaning)
                        .at(area.start),
                );
            } else if inode.flags & flags::EXTENTS != 0 {
                fields.extend(extents::fields(&bytes[area.clone()], area.start));
            } else {
                fields.push(field);
            }
        }
        fields.extend(
            self.table_in_inode(bytes)
                .iter()
                .flat_map(|table| table.fields(bytes)),
        );
        Layout::pack(codec.layout.prefix, self.order, 1, codec.layout.len, fields)
    }
}
