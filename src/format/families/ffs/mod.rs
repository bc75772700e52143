//! The Berkeley Fast File System: UFS1 and UFS2.
//!
//! The disk is cut into cylinder groups, so that a file's inode and data can lie close together.
//! Each group is a small file system:
//!
//! ```text
//! | data (boot code in group 0) | super-block copy | group block | inodes | data ...
//! cgbase             cgstart + sblkno             cblkno        iblkno   dblkno
//! ```
//!
//! Blocks are large, for speed, and the last one of a small file is cut into fragments, to save
//! space. Every address counts fragments.

mod alloc;
mod audit;
mod copies;
mod demands;
pub mod detect;
mod dialects;
mod group;
mod group_fields;
mod inode_fields;
pub mod newfs;
mod rules;
mod signs;
mod solaris_log;
mod state;
pub mod structure;
mod super_fields;
mod uninitialised;
pub mod wapbl;

use super::Driver;
use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::Protection;
use crate::format::{
    Allocator, BlockMap, Checksums, DialectName, DirFormat, DirSizes, Family, FamilyRef, FileType,
    Format, Groups, Hints, InodeCodec, Quirks, Recipe,
};
use crate::layout::{Block, Ino, Layout, Order, Slot};
pub use dialects::{DIALECTS, Dialect};
pub use group::{Counts, Group};
use std::ops::Range;

use inode_fields::Owners;

pub const UFS1_MAGIC: u64 = 0x01_1954;
pub const UFS2_MAGIC: u64 = 0x1954_0119;
const NETBSD_EA_MAGIC: u64 = 0x1901_2038;
const SOLARIS_MTB_MAGIC: u64 = 0x00de_cade;
/// HP-UX: for long names, and for the features of later releases.
const HPUX_MAGICS: [u64; 4] = [0x0009_5014, 0x0019_5612, 0x0061_2195, 0x0523_1994];
/// Inode flags: a snapshot of the volume, and NetBSD's log, which has no name.
const SNAPSHOT: u32 = 0x20_0000;
const LOG: u32 = 0x40_0000;

/// The geometry of one volume. Names are the super-block's.
#[derive(Clone, Default, PartialEq)]
pub struct Ffs {
    pub order: Order,
    pub start: Offset,
    pub ufs2: bool,
    pub dialect: &'static Dialect,
    /// What gave the dialect away; `None` when the user named it.
    pub sign: Option<&'static str>,
    /// Where the super-block has the word that validates its clean flag.
    pub state_at: Option<usize>,
    /// The fragments of a log that no inode holds.
    pub log: Vec<Range<u64>>,
    /// 4.2BSD inodes and directories.
    pub old_inodes: bool,
    /// 4.2BSD group blocks, with maps of fixed size.
    pub old_groups: bool,
    /// Whether the super-block's 64-bit fields are filled in.
    pub wide: bool,
    pub sblkno: u64,
    pub cblkno: u64,
    pub iblkno: u64,
    pub dblkno: u64,
    pub cgoffset: u64,
    pub cgmask: u32,
    pub ncg: u32,
    pub ipg: u32,
    pub fpg: u64,
    pub bsize: u64,
    pub fsize: u64,
    pub frag: u64,
    pub size: u64,
    pub csaddr: u64,
    pub cssize: u64,
    pub cgsize: u64,
    pub sbsize: u64,
    pub contigsumsize: u64,
    pub maxsymlinklen: u64,
    pub ncyl: u64,
    pub cpg: u64,
    pub nrpos: u64,
    /// Set while the tables of free blocks by rotational position are kept up.
    pub rotation: Option<Rotation>,
    pub maps: group_fields::Maps,
    pub slots: group_fields::Slots,
    /// Where the check-hashes lie; absent when they are not in force.
    pub super_hash: Slot,
    pub group_hash: Slot,
    pub inode_hashes: bool,
    /// Whether it has the magic number of NetBSD's UFS2 with attributes.
    pub has_ea_magic: bool,
    /// The copy from which the geometry was read, when the primary is unusable.
    pub copy_used: Option<Offset>,
}

/// The shape of the drive, as 4.2BSD knew it.
#[derive(Clone, Copy, PartialEq)]
pub struct Rotation {
    pub nspf: u64,
    pub spc: u64,
    pub nsect: u64,
    pub npsect: u64,
    pub interleave: u64,
    pub trackskew: u64,
}

impl Ffs {
    /// Whether the two would make the same of every byte, wherever each was read from.
    pub fn reads_as(&self, other: &Ffs) -> bool {
        Ffs {
            copy_used: other.copy_used,
            sign: other.sign,
            ..self.clone()
        } == *other
    }

    /// The dialect, if it is the user's choice and not ours.
    pub fn named_dialect(&self) -> detect::Named {
        self.sign.is_none().then_some(self.dialect)
    }

    pub fn cgbase(&self, group: u32) -> u64 {
        u64::from(group) * self.fpg
    }

    /// UFS1 shifts each group's metadata by a track, so that one bad platter cannot take it all.
    pub fn cgstart(&self, group: u32) -> u64 {
        self.cgbase(group) + self.cgoffset * u64::from(group & !self.cgmask)
    }

    pub fn group_of(&self, block: Block) -> u32 {
        (block.0 / self.fpg) as u32
    }

    /// Fragments in a group; the last may be short.
    pub fn ndblk(&self, group: u32) -> u64 {
        self.fpg.min(self.size - self.cgbase(group))
    }

    pub fn fragments(&self, group: u32) -> Range<u64> {
        self.cgbase(group)..self.cgbase(group) + self.ndblk(group)
    }

    fn byte_of(&self, fragment: u64) -> Offset {
        self.start + fragment * self.fsize
    }

    pub fn copy_at(&self, group: u32) -> Offset {
        self.byte_of(self.cgstart(group) + self.sblkno)
    }

    pub fn group_at(&self, group: u32) -> Offset {
        self.byte_of(self.cgstart(group) + self.cblkno)
    }

    /// A group's row of the summary array.
    pub fn summary_at(&self, group: u32) -> Offset {
        self.byte_of(self.csaddr) + 16 * u64::from(group)
    }

    pub fn own_part(&self, group: u32) -> Range<u64> {
        let start = self.cgstart(group);
        if group == 0 {
            0..self.dblkno
        } else {
            start + self.sblkno..start + self.dblkno
        }
    }

    pub fn summary_area(&self) -> Range<u64> {
        self.csaddr..self.csaddr + self.cssize.div_ceil(self.fsize)
    }

    pub fn inode_len(&self) -> u64 {
        if self.ufs2 { 256 } else { 128 }
    }

    /// Whether a file may own these fragments.
    #[inline]
    fn allows(&self, block: Block, units: u64) -> bool {
        let run = block.run(units);
        let clear_of = |other: Range<u64>| run.end <= other.start || other.end <= run.start;
        // A run of fragments never crosses into another block.
        run.end <= self.size
            && (block.0 & (self.frag - 1)) + units <= self.frag
            && clear_of(self.own_part(self.group_of(block)))
            && (run.end <= self.csaddr
                || run.start > self.csaddr + self.cssize
                || clear_of(self.summary_area()))
    }

    fn name(&self) -> &'static str {
        match self.dialect.title {
            _ if self.ufs2 => "UFS2",
            Some(title) => title,
            None if self.old_groups => "UFS1 (4.2BSD)",
            None if self.old_inodes => "UFS1 (4.3BSD-Tahoe)",
            None => "UFS1 (4.4BSD)",
        }
    }

    fn block_map(&self) -> BlockMap {
        BlockMap {
            preallocates: self.dialect.is_solaris(),
            snapshot_flag: SNAPSHOT,
            solid_above: (!self.dialect.ends_in_hole).then_some(12 * self.bsize),
            writes_last_block: true,
            no_idle_indirect: true,
            ..BlockMap::tree([12, 1, 1, 1], self.order, if self.ufs2 { 8 } else { 4 })
        }
    }

    fn dir_format(&self) -> DirFormat {
        let chunk = self.dialect.dir_chunk.min(self.fsize as usize);
        DirFormat {
            sizes: match (self.dialect.ragged_dirs, self.old_inodes) {
                (true, _) => DirSizes::Ragged,
                // Early SunOS shows in nothing else, and only a few directories are asked.
                (false, true) => DirSizes::Either,
                (false, false) => DirSizes::Whole,
            },
            ..DirFormat::records(self.order, !self.old_inodes, chunk)
        }
    }

    fn inode_codec(&self) -> InodeCodec {
        use FileType::{AttrDir, Fifo, Shadow, Socket, Symlink};
        let types = [
            (1, Fifo),
            (10, Symlink),
            (12, Socket),
            (11, Shadow),
            (14, AttrDir),
        ];
        let solaris = self.dialect.is_solaris();
        let usual = if self.old_inodes {
            Owners::Bsd42
        } else {
            Owners::Bsd44
        };
        let layout: Layout = if self.ufs2 {
            inode_fields::ufs2(self.order)
        } else {
            inode_fields::ufs1(self.order, self.dialect.owners.unwrap_or(usual))
        };
        let types = FileType::table(if solaris { &types } else { &types[..3] });
        let mut codec = InodeCodec::new(layout, types);
        codec.device = self.dialect.device;
        codec.sector = self.dialect.sector.min(self.fsize);
        codec.short_links = self.maxsymlinklen.max(self.dialect.short_links);
        (codec.bare_specials, codec.log_flag) = (true, LOG);
        codec.bsd_flags = !self.old_inodes && !self.dialect.sun_super;
        if codec.bsd_flags {
            codec.protection = Protection::BSD;
        }
        codec.takes_attributes =
            self.ufs2 && (self.has_ea_magic || !self.dialect.attributes_need_magic);
        codec.maxsymlinklen = self.maxsymlinklen;
        if !self.old_groups || solaris {
            codec.max_size = i64::MAX as u64;
        }

        codec
    }

    /// The format of a volume with this geometry, whose primary super-block is at `sb_at`.
    pub fn format(mut self, sb_at: Offset) -> Format {
        self.slots = group_fields::Slots::of(&self.group_layout(0));
        let inode = self.inode_codec();
        Format {
            id: if self.ufs2 { "ufs2" } else { "ufs1" },
            name: self.name(),
            order: self.order,
            start: self.start,
            block_size: self.bsize,
            unit: self.fsize,
            size: self.size,
            root: Ino(2),
            inodes: 0..self.ncg * self.ipg,
            sb: super_fields::layout(&self),
            sb_at,
            checksums: Checksums {
                sb: self.super_hash,
                group: self.group_hash,
                inode: if self.inode_hashes {
                    inode.layout.slot("ckhash").into()
                } else {
                    Default::default()
                },
                seed: None,
            },
            inode,
            dir: self.dir_format(),
            map: self.block_map(),
            quirks: Quirks {
                needs_own_fsck: self.dialect.is_solaris(),
                fsdb_marks_dirty: true,
                ..Quirks::default()
            },
            data: 0..self.size,
            groups: Some(Groups {
                first: 0,
                count: self.ncg,
                inodes: self.ipg,
                units: self.fpg,
            }),
            dialect: Some(DialectName {
                id: self.dialect.id,
                name: self.dialect.name,
                sign: self.sign,
            }),
            family: FamilyRef::new(self),
            ..Format::default()
        }
    }

    /// The super-block's fields that follow from the others, with the values that they must have.
    pub fn derived_fields(&self) -> [(&'static str, u64); 7] {
        let log2 = |n: u64| u64::from(n.ilog2());
        let mask = |n: u64| !(n - 1) & 0xffff_ffff;
        [
            ("bmask", mask(self.bsize)),
            ("fmask", mask(self.fsize)),
            ("bshift", log2(self.bsize)),
            ("fshift", log2(self.fsize)),
            ("fragshift", log2(self.frag)),
            ("nindir", self.bsize / if self.ufs2 { 8 } else { 4 }),
            ("inopb", self.bsize / self.inode_len()),
        ]
    }
}

impl Format {
    fn ffs(&self) -> Option<&Ffs> {
        self.family.as_a()
    }
}

fn named_in(hints: &Hints) -> detect::Named {
    Dialect::named(hints.dialect.as_deref()?)
}

pub const DRIVER: Driver = Driver {
    names: || vec!["ufs1", "ufs2"],
    dialects: || DIALECTS.iter().map(|dialect| dialect.id).collect(),
    probe,
    rescue,
    distances,
    make: |image, recipe| newfs::make(image, recipe, recipe.format == "ufs2"),
    demo,
    ..Driver::EMPTY
};

fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    detect::primary(image, start, named_in(hints))
        .filter(|format| crate::format::probe::suits(format, hints))
}

fn rescue(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Format> {
    detect::from_copy(image, extent, named_in(hints), "is unusable")
        .filter(|format| !format.evidence.adrift)
}

/// The landmark is the magic number.
fn distances(sector: &[u8]) -> &'static [u64] {
    match detect::magic_order(&sector[348..352]) {
        Some(_) => &[65536 + 1024, 8192 + 1024, 1024, 262_144 + 1024],
        None => &[],
    }
}

fn demo(name: &str) -> Recipe {
    let ufs2 = name == "ufs2";
    Recipe {
        bytes: 4 << 20,
        now: if ufs2 { 1_618_315_200 } else { 770_454_000 },
        check_hashes: ufs2,
        ..Recipe::default()
    }
}

impl Family for Ffs {
    fn allocator(&self) -> &dyn Allocator {
        self
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        let named = self.named_dialect();
        detect::primary(image, old.start, named)
            .or_else(|| detect::from_copy(image, old.start..old.end(), named, "is unusable"))
    }

    fn facts(&self, _: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let groups = text::count(self.ncg, "cylinder group");
        vec![(
            "free space",
            format!(
                "bitmaps in {groups}, each with {} fragments and {} inodes",
                self.fpg, self.ipg
            ),
        )]
    }
}
