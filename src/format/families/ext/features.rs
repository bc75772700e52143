//! The three words of feature flags, which say how a volume differs from the first ext2.
//!
//! A kernel may ignore a `compat` feature that it does not know. It may only read a volume with an
//! unknown `ro_compat` feature, and must refuse one with an unknown `incompat` feature.

use crate::layout::Record;

pub const WORDS: [&str; 3] = ["feature_compat", "feature_incompat", "feature_ro_compat"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Feature {
    pub word: usize,
    pub bit: u32,
}

const fn compat(bit: u32) -> Feature {
    Feature { word: 0, bit }
}
const fn incompat(bit: u32) -> Feature {
    Feature { word: 1, bit }
}
const fn ro_compat(bit: u32) -> Feature {
    Feature { word: 2, bit }
}

pub const HAS_JOURNAL: Feature = compat(0x4);
pub const EXT_ATTR: Feature = compat(0x8);
pub const RESIZE_INODE: Feature = compat(0x10);
pub const DIR_INDEX: Feature = compat(0x20);
pub const SPARSE_SUPER2: Feature = compat(0x200);
pub const ORPHAN_FILE: Feature = compat(0x1000);
pub const FILETYPE: Feature = incompat(0x2);
pub const NEEDS_RECOVERY: Feature = incompat(0x4);
pub const JOURNAL_DEV: Feature = incompat(0x8);
pub const META_BG: Feature = incompat(0x10);
pub const EXTENT: Feature = incompat(0x40);
pub const BIT64: Feature = incompat(0x80);
pub const MMP: Feature = incompat(0x100);
pub const FLEX_BG: Feature = incompat(0x200);
pub const EA_INODE: Feature = incompat(0x400);
pub const CSUM_SEED: Feature = incompat(0x2000);
pub const INLINE_DATA: Feature = incompat(0x8000);
pub const ENCRYPT: Feature = incompat(0x1_0000);
pub const CASEFOLD: Feature = incompat(0x2_0000);
pub const SPARSE_SUPER: Feature = ro_compat(0x1);
pub const LARGE_FILE: Feature = ro_compat(0x2);
pub const HUGE_FILE: Feature = ro_compat(0x8);
pub const UNINIT_BG: Feature = ro_compat(0x10);
pub const DIR_NLINK: Feature = ro_compat(0x20);
pub const EXTRA_ISIZE: Feature = ro_compat(0x40);
pub const QUOTA: Feature = ro_compat(0x100);
pub const BIGALLOC: Feature = ro_compat(0x200);
pub const METADATA_CSUM: Feature = ro_compat(0x400);
pub const READ_ONLY: Feature = ro_compat(0x1000);
pub const ORPHAN_PRESENT: Feature = ro_compat(0x1_0000);

/// The features that inumber knows, under the names that mke2fs uses.
#[rustfmt::skip]
pub const NAMES: [&[(u64, &str)]; 3] = [
    &[(0x1, "dir_prealloc"), (0x2, "imagic_inodes"), (0x4, "has_journal"), (0x8, "ext_attr"), (0x10, "resize_inode"),
      (0x20, "dir_index"), (0x200, "sparse_super2"), (0x400, "fast_commit"), (0x800, "stable_inodes"), (0x1000, "orphan_file")],
    &[(0x2, "filetype"), (0x4, "needs_recovery"), (0x10, "meta_bg"), (0x40, "extent"), (0x80, "64bit"), (0x100, "mmp"),
      (0x200, "flex_bg"), (0x400, "ea_inode"), (0x2000, "metadata_csum_seed"), (0x4000, "large_dir"), (0x8000, "inline_data"),
      (0x1_0000, "encrypt"), (0x2_0000, "casefold")],
    &[(0x1, "sparse_super"), (0x2, "large_file"), (0x8, "huge_file"), (0x10, "uninit_bg"), (0x20, "dir_nlink"),
      (0x40, "extra_isize"), (0x100, "quota"), (0x200, "bigalloc"), (0x400, "metadata_csum"), (0x1000, "read-only"),
      (0x2000, "project"), (0x8000, "verity"), (0x1_0000, "orphan_present")],
];

/// Those that have a name in Linux's headers, and that inumber does not follow.
const FOREIGN: [(Feature, &str); 7] = [
    (compat(0x40), "lazy_bg"),
    (compat(0x100), "snapshot_bitmap"),
    (incompat(0x1), "compression"),
    (incompat(0x1000), "dirdata"),
    (ro_compat(0x80), "snapshot"),
    (ro_compat(0x800), "replica"),
    (ro_compat(0x4000), "shared_blocks"),
];

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Features(pub [u32; 3]);

impl Feature {
    pub fn name(self) -> String {
        let known = NAMES[self.word]
            .iter()
            .find(|(bit, _)| *bit == u64::from(self.bit));
        let foreign = FOREIGN.iter().find(|(feature, _)| *feature == self);
        let name = known.map(|row| row.1).or(foreign.map(|row| row.1));
        name.map_or(
            format!("{:#x} of {}", self.bit, WORDS[self.word]),
            String::from,
        )
    }
}

impl Features {
    pub fn of(sb: &Record) -> Features {
        Features(WORDS.map(|word| sb.get(word) as u32))
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0[feature.word] & feature.bit != 0
    }

    pub fn with(mut self, more: &[Feature]) -> Features {
        more.iter().for_each(|it| self.0[it.word] |= it.bit);
        self
    }

    pub fn iter(self) -> impl Iterator<Item = Feature> {
        let every = (0..3).flat_map(|word| (0..32).map(move |n| Feature { word, bit: 1 << n }));
        every.filter(move |&feature| self.has(feature))
    }

    pub fn unknown(self) -> impl Iterator<Item = Feature> {
        let is_known = |it: &Feature| {
            NAMES[it.word]
                .iter()
                .any(|(bit, _)| *bit == u64::from(it.bit))
        };
        self.iter().filter(move |it| !is_known(it))
    }

    /// The name that blkid gives: ext4 is whatever the ext3 driver could not mount.
    pub fn id(self) -> &'static str {
        let ext3 = Features::default().with(&[
            FILETYPE,
            NEEDS_RECOVERY,
            META_BG,
            SPARSE_SUPER,
            LARGE_FILE,
        ]);
        let is_later =
            |it: Feature| it.word > 0 && !ext3.has(it) && self.unknown().all(|other| other != it);
        match self.iter().any(is_later) {
            true => "ext4",
            false if self.has(HAS_JOURNAL) => "ext3",
            false => "ext2",
        }
    }
}
