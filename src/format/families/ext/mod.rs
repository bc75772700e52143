//! ext2, ext3 and ext4.
//!
//! ```text
//! | boot | super-block | descriptors | block bitmap | inode bitmap | inodes | data ... | group 1 ...
//! 0      byte 1024
//! ```
//!
//! The three are one format. The volume is cut into groups, as FFS's is, and flags in the super-block
//! say which later features it has. ext3 adds a journal. ext4 adds extents, checksums, and with
//! flex_bg the freedom to put a group's bitmaps and inodes anywhere.

mod alloc;
mod audit;
mod descriptor;
mod detect;
mod features;
mod fields;
mod geometry;
mod inode_rules;
mod journal;
mod journal_fields;
mod make;
mod orphans;
mod rules;
mod structure;

use super::{Driver, FamilyRef};
use crate::base::time::Seconds;
use crate::base::{Result, text};
use crate::disk::{Image, Offset};
use crate::format::dir::hash::Hasher;
use crate::format::inode::device::DeviceStyle;
use crate::format::inode::extension::Extension;
use crate::format::inode::flags;
use crate::format::{
    Allocator, BlockMap, Checksums, DirFormat, Doubt, Family, FileType, Format, Groups, InodeCodec,
    Log, Protection, Quirks, Recipe, Shape, WriteGuard,
};
use crate::layout::{Ino, Order, Record, Wide};
use descriptor::{Group, Slots, Source};
use features::*;
use geometry::{Geometry, SUPER_AT};
use std::ops::Range;

const ROOT: Ino = Ino(2);
const RESIZE_INO: Ino = Ino(7);
/// What the block of mmp holds while no host has the volume mounted.
const MMP_CLEAN: [u8; 4] = 0xff4d_4d50_u32.to_le_bytes();

pub const DRIVER: Driver = Driver {
    names: || vec!["ext2", "ext3", "ext4"],
    probe: detect::probe,
    rescue: detect::from_copy,
    distances: |sector| {
        if geometry::has_magic(sector) {
            &[SUPER_AT]
        } else {
            &[]
        }
    },
    make: make::make,
    demo: |name| Recipe {
        bytes: if name == "ext2" { 2 } else { 4 } << 20,
        now: 1_007_164_800,
        ..Recipe::default()
    },
    ..Driver::EMPTY
};

pub struct Ext {
    geometry: Geometry,
    /// The super-block that `geometry` comes from, which is a copy if the primary is unusable.
    sb: Record,
    /// A field of `sb` that is wrong on the disk, and has been worked out from the others.
    corrected: Option<&'static str>,
    slots: Slots,
    groups: Vec<Group>,
    /// Each group's bitmaps and inodes, sorted by block.
    parts: Vec<(Range<u64>, Shape, u32)>,
    /// All the blocks that no file may have, sorted and joined.
    metadata: Vec<Range<u64>>,
    /// Whether two groups claim one block for their structures.
    has_overlap: bool,
    journal: Option<journal::Journal>,
}

impl Ext {
    fn new(geometry: Geometry, sb: Record, groups: Vec<Group>) -> Ext {
        let known = (0..)
            .zip(&groups)
            .filter(|(_, group)| group.source != Source::Nowhere);
        let shapes = [Shape::Bitmap, Shape::InodeMap, Shape::Inode];
        let mut parts: Vec<_> = known
            .flat_map(|(n, group)| {
                group
                    .places
                    .ranges(&geometry)
                    .into_iter()
                    .zip(shapes)
                    .map(move |(blocks, shape)| (blocks, shape, n))
            })
            .collect();
        parts.sort_by_key(|(blocks, ..)| blocks.start);
        let mmp = Some(sb.get("mmp_block"))
            .filter(|&block| geometry.features.has(MMP) && block < geometry.blocks);
        let mut metadata: Vec<Range<u64>> = (0..geometry.groups)
            .map(|group| geometry.overhead(group))
            .chain(parts.iter().map(|(blocks, ..)| blocks.clone()))
            .chain(
                [
                    Some(0..geometry.first_data_block),
                    mmp.map(|block| block..block + 1),
                ]
                .into_iter()
                .flatten(),
            )
            .filter(|blocks| !blocks.is_empty())
            .collect();
        metadata.sort_by_key(|blocks| blocks.start);
        let has_overlap = metadata.windows(2).any(|pair| pair[0].end > pair[1].start);
        metadata.dedup_by(|next, last| {
            let joins = next.start <= last.end;
            last.end = if joins {
                last.end.max(next.end)
            } else {
                last.end
            };
            joins
        });
        Ext {
            slots: Slots::new(&geometry),
            corrected: None,
            geometry,
            sb,
            groups,
            parts,
            metadata,
            has_overlap,
            journal: None,
        }
    }

    fn has(&self, feature: Feature) -> bool {
        self.geometry.features.has(feature)
    }

    fn inode_codec(&self) -> InodeCodec {
        const TYPES: [FileType; 16] = FileType::table(&[
            (1, FileType::Fifo),
            (10, FileType::Symlink),
            (12, FileType::Socket),
        ]);
        let geometry = &self.geometry;
        let layout = fields::inode(geometry.inode_size as usize);
        let extension = Extension::new(
            &layout,
            geometry.groups * geometry.inodes_per_group,
            geometry.block_size,
        );
        let mut codec = InodeCodec::new(layout, TYPES);
        codec.extension = Some(extension);
        codec.device = DeviceStyle::Linux;
        (codec.maxsymlinklen, codec.short_links, codec.longest_link) =
            (60, 60, geometry.block_size.min(4096) - 1);
        codec.max_links = if geometry.features.id() == "ext4" {
            65_000
        } else {
            32_000
        };
        codec.max_size = i64::MAX as u64;
        codec.takes_attributes = self.has(EXT_ATTR);
        codec.log_flag = flags::ATTRIBUTE_VALUE;
        codec.protection = Protection {
            immutable: flags::IMMUTABLE,
            append_only: flags::APPEND,
            undeletable: 0,
        };
        // With bigalloc the count is of whole clusters, which no address shows.
        if self.has(BIGALLOC) {
            codec.blocks = Default::default();
        }
        codec
    }

    fn dir_format(&self) -> DirFormat {
        let hasher = Hasher {
            seed: std::array::from_fn(|n| {
                self.sb.layout.slot("hash_seed").nth(n).get(&self.sb.bytes) as u32
            }),
            unsigned: self.sb.get("flags") & fields::UNSIGNED_HASH != 0,
        };
        DirFormat {
            index: self.has(DIR_INDEX).then_some(hasher),
            tail: if self.geometry.seed.is_some() {
                DirFormat::TAIL
            } else {
                0
            },
            uncounted_from: self.has(DIR_NLINK).then_some(65_000),
            ..DirFormat::unterminated_records(self.has(FILETYPE), self.geometry.block_size as usize)
        }
    }

    fn quirks(&self) -> Quirks {
        let named = |field: &str, feature| {
            Some(Ino::clamped(self.sb.get(field))).filter(|ino| ino.0 > 0 && self.has(feature))
        };
        let journal = named("journal_inum", HAS_JOURNAL);
        let quota_files =
            ["usr_quota_inum", "grp_quota_inum", "prj_quota_inum"].map(|field| named(field, QUOTA));

        Quirks {
            judged_with_log: true,
            needs_own_fsck: self.geometry.features.id() == "ext4"
                && self.sb.get("state") & fields::ERROR_FS != 0,
            own_fsck: Some("e2fsck"),
            declares_features: true,
            reserved: 1..self.geometry.first_ino,
            own_files: [journal, named("orphan_file_inum", ORPHAN_FILE)]
                .into_iter()
                .chain(quota_files)
                .flatten()
                .collect(),
            quota_files,
            log_inode: journal,
            largest_new_file: (!self.has(LARGE_FILE)).then_some(i32::MAX as u64),
            has_lost_found: true,
            ..Quirks::default()
        }
    }

    /// Why nothing but a hand edit may change the volume.
    fn barrier(&self) -> Option<String> {
        let unknown: Vec<String> = self
            .geometry
            .features
            .unknown()
            .map(Feature::name)
            .collect();
        Some(if !unknown.is_empty() {
            format!(
                "it has a feature that inumber does not know ({})",
                unknown.join(", ")
            )
        } else if self.has(BIGALLOC) {
            "it has the feature bigalloc, by which blocks are allocated in clusters".into()
        } else if self.has(READ_ONLY) {
            "it has the feature read-only, which `tune2fs -O ^read-only` removes".into()
        } else if self.sb.get("creator_os") == 1 {
            "it was made by the Hurd, whose inodes have other fields".into()
        } else if self.has_overlap
            || self
                .groups
                .iter()
                .any(|group| group.source == Source::Nowhere)
        {
            "its group descriptors are damaged, and no copy mends them; e2fsck can lay the groups out anew".into()
        } else {
            return None;
        })
    }

    fn guards(&self, image: &Image) -> Vec<WriteGuard> {
        let mmp = || {
            image.bytes(
                self.geometry
                    .at(self.sb.get("mmp_block").min(self.geometry.blocks))
                    + 4,
                4,
            )
        };
        let is_pending = self.has(NEEDS_RECOVERY)
            || self
                .journal
                .as_ref()
                .is_some_and(|journal| journal.start != 0);
        let is_replayable = self
            .journal
            .as_ref()
            .is_some_and(|journal| journal.is_understood());
        [
            (is_pending && is_replayable, WriteGuard::log(Log::Replayable, false, "its journal has not been replayed, and Linux would write that over the change; run `replay` first")),
            (is_pending && !is_replayable, WriteGuard::log(Log::Foreign, true, "its journal needs recovery, and lies on another device, has fast commits or is damaged; e2fsck replays it")),
            (self.has(QUOTA) && self.has(EA_INODE), WriteGuard::stale("it has both quota and ea_inode, and inumber does not count quotas then; run e2fsck after a change")),
            (self.has(MMP) && mmp().is_ok_and(|sequence| sequence != MMP_CLEAN), WriteGuard::stale("its feature mmp says that a host has it mounted")),
        ]
        .into_iter()
        .filter_map(|(holds, guard)| holds.then_some(guard))
        .collect()
    }

    fn format(self, image: &Image) -> Format {
        let geometry = self.geometry;
        let (inode, id) = (self.inode_codec(), geometry.features.id());
        let unreadable = geometry
            .features
            .unknown()
            .find(|feature| feature.word == 1);
        let mut format = Format {
            id,
            name: id,
            groups: Some(Groups {
                count: geometry.groups,
                inodes: geometry.inodes_per_group,
                units: geometry.blocks_per_group,
                first: geometry.first_data_block,
            }),
            root: ROOT,
            inodes: 1..geometry.groups * geometry.inodes_per_group + 1,
            sb: self.sb.layout.clone(),
            sb_at: geometry.start + SUPER_AT,
            dir: self.dir_format(),
            map: BlockMap {
                new_extents: self.has(EXTENT),
                reserve: self.has(RESIZE_INODE).then_some(RESIZE_INO),
                ..BlockMap::tree([12, 1, 1, 1], Order::Little, 4)
            },
            checksums: geometry
                .seed
                .map_or(Checksums::default(), |seed| Checksums {
                    sb: self.sb.layout.slot("checksum"),
                    inode: Wide {
                        low: inode.layout.slot("checksum"),
                        high: inode.layout.optional("checksum_hi"),
                    },
                    seed: Some(seed),
                    ..Checksums::default()
                }),
            inode,
            quirks: self.quirks(),
            barrier: self.barrier(),
            doubt: unreadable.map(|feature| {
                Doubt::Layout(format!(
                    "the feature {} may change how files are stored, so what is read may be wrong",
                    feature.name()
                ))
            }),
            ..Format::of_blocks(
                geometry.start,
                Order::Little,
                geometry.block_size,
                self.groups[0].places.inode_table,
                geometry.first_data_block..geometry.blocks,
            )
        };
        format.checksums.group = self.slots.seal(&geometry, 0).stored.low;
        // The journal is a file, so it can be found only once files can be read.
        let mut ext = std::sync::Arc::new(self);
        let journal = {
            let format = Format {
                family: FamilyRef(ext.clone()),
                ..format.clone()
            };
            journal::Journal::open(&format, image)
        };
        if let Some(ext) = std::sync::Arc::get_mut(&mut ext) {
            ext.journal = journal;
        }
        Format {
            guards: ext.guards(image),
            family: FamilyRef(ext),
            ..format
        }
    }

    /// Turns a feature on or off in the primary super-block.
    fn set_feature(
        &self,
        format: &Format,
        image: &mut Image,
        feature: Feature,
        on: bool,
    ) -> Result<()> {
        let (word, bit) = (format.sb.slot(WORDS[feature.word]), u64::from(feature.bit));
        format.edit_super(image, |sb| {
            word.put(sb, word.get(sb) & !bit | if on { bit } else { 0 });
            // The first revision has no features.
            if on && format.sb.slot("rev_level").get(sb) == 0 {
                for (name, value) in [("rev_level", 1), ("first_ino", 11), ("inode_size", 128)] {
                    format.sb.slot(name).put(sb, value);
                }
            }
        })
    }

    fn field_at(&self, name: &str) -> Offset {
        self.geometry.start + SUPER_AT + self.sb.layout.slot(name).at as u64
    }
}

impl Family for Ext {
    fn allocator(&self) -> &dyn Allocator {
        self
    }

    fn probe_again(&self, _: &Format, image: &Image) -> Option<Format> {
        Some(detect::again(self, image))
    }

    fn finish_mkfs(&self, format: &Format, image: &mut Image, now: Seconds) -> Result<()> {
        make::journal(self, format, image, now)
    }

    fn facts(&self, _: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let geometry = &self.geometry;
        let features: Vec<String> = geometry.features.iter().map(Feature::name).collect();
        let label = text::until_nul(&self.sb.bytes[self.sb.layout.slot("volume_name").range()]);
        let journal = self.journal.as_ref().map(|journal| {
            (
                "journal",
                format!(
                    "{}, in inode {}; `logdump` lists it",
                    text::count(journal.blocks, "block"),
                    journal.inode.ino
                ),
            )
        });
        [
            (!label.is_empty()).then(|| ("label", text::shown(label))),
            Some((
                "features",
                if features.is_empty() {
                    "none".into()
                } else {
                    features.join(" ")
                },
            )),
            Some((
                "groups",
                format!(
                    "{}, each of {} and {}",
                    text::grouped(geometry.groups.into()),
                    text::count(geometry.blocks_per_group, "block"),
                    text::count(geometry.inodes_per_group, "inode")
                ),
            )),
            journal,
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
