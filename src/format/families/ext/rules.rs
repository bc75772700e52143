//! What the super-block, the descriptors and the reserved inodes must hold, and how they are mended.

use super::alloc::Map;
use super::descriptor::Source;
use super::features::{self, Feature, HAS_JOURNAL, NEEDS_RECOVERY};
use super::fields::{ERROR_FS, INODE_UNINIT, VALID_FS};
use super::geometry::read_super;
use super::inode_rules::{self, InodeRules};
use super::{Ext, RESIZE_INO, detect};
use crate::base::Result;
use crate::base::time::Seconds;
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::rules::expect;
use crate::format::{
    Cleanliness, Format, Hints, Inode, Log, NeededFile, PendingLog, Rules, Transaction, checksum,
};
use crate::layout::{Block, Ino, Layout, Record};
use fastrand::Rng;
use std::ops::Range;

impl Rules for Ext {
    fn needed_file(&self, _: &Record) -> Option<NeededFile> {
        Some(NeededFile {
            name: "lost+found",
            why: "e2fsck needs that for the files that have no name",
            fix: Fix::MakeLostFound,
        })
    }

    fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let (clean, text) = match sb.get("state") {
            state if state & ERROR_FS != 0 => (false, "marked as having errors"),
            state if state & VALID_FS == 0 => (false, "not cleanly unmounted"),
            _ => (true, "clean"),
        };
        Some(Cleanliness {
            clean,
            text,
            at: sb.at + sb.layout.slot("state").at as u64,
        })
    }

    fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        sb.slot("state")
            .put(bytes, if clean { VALID_FS } else { 0 });
    }

    fn check_super(
        &self,
        format: &Format,
        image: &Image,
        sb: &Record,
        faults: &mut Faults,
    ) -> bool {
        let seal = format.super_seal();
        if !seal.matches(&sb.bytes) && seal.wrong_byte(&sb.bytes).is_none() {
            checksum::report(
                sb,
                &seal,
                Fix::Reseal { at: sb.at },
                None,
                &|| "the super-block".into(),
                faults,
            );
        }
        if self.geometry.cluster_bits == 0 {
            expect(sb, "log_cluster_size", sb.get("log_block_size"), faults);
        }
        expect(
            sb,
            "clusters_per_group",
            self.geometry.clusters_per_group(),
            faults,
        );
        if sb.get("rev_level") > 1 {
            expect(sb, "rev_level", 1, faults);
        }
        if sb.layout.wide("r_blocks_count").get(&sb.bytes) > format.size / 2 {
            expect(sb, "r_blocks_count", format.size / 20, faults);
        }
        self.check_descriptors(faults);
        self.check_own_files(format, image, faults);
        true
    }

    fn check_inode(
        &self,
        format: &Format,
        image: &Image,
        inode: &Inode,
        bytes: &[u8],
        faults: &mut Faults,
    ) {
        InodeRules {
            ext: self,
            format,
            image,
            inode,
            bytes,
            faults,
        }
        .check();
    }

    fn open_files(&self, format: &Format, image: &Image) -> Vec<Ino> {
        let is_unlinked = |&ino: &Ino| {
            format
                .read_inode(image, ino)
                .is_ok_and(|inode| inode.nlink == 0)
        };
        self.orphans(format, image)
            .into_iter()
            .filter(is_unlinked)
            .collect()
    }

    fn unscanned_fix(&self, format: &Format, image: &Image, ino: Ino) -> Option<Fix> {
        inode_rules::unscanned_fix(self, format, image, ino)
    }

    fn superblock_fix(&self, format: &Format) -> Option<Fix> {
        if let Some(name) = self.corrected {
            return Some(Fix::set(
                Phase::SuperBlock,
                name,
                self.sb.at,
                self.sb.layout.slot(name),
                self.sb.get(name),
            ));
        }
        (self.sb.at != format.sb_at).then_some(Fix::CopySuper {
            from: self.sb.at,
            to: format.sb_at,
        })
    }

    fn second_reading(&self, format: &Format, image: &Image) -> Option<Format> {
        let copy = detect::from_copy(image, format.start..image.len(), &Hints::default());
        copy.filter(|copy| {
            copy.family
                .as_a::<Ext>()
                .is_some_and(|theirs| !theirs.geometry.lies_as(&self.geometry))
        })
    }

    fn pending_log(&self, format: &Format, image: &Image) -> Option<(Offset, Result<PendingLog>)> {
        let journal = self
            .journal
            .as_ref()
            .filter(|_| format.has_log(Log::Replayable))?;
        let summary = |pending: Vec<Transaction>| PendingLog {
            bytes: pending
                .iter()
                .map(|it| it.copies.len() as u64 * format.block_size)
                .sum(),
            unlinked: 0,
        };
        Some((
            self.field_at("feature_incompat"),
            journal.pending(format, image).map(summary),
        ))
    }

    fn transactions(&self, format: &Format, image: &Image) -> Option<Result<Vec<Transaction>>> {
        Some(self.journal.as_ref()?.history(format, image))
    }

    /// The descriptors, and the journal's header.
    fn watched(&self, _: &Format) -> Vec<Range<Offset>> {
        let geometry = &self.geometry;
        let firsts = (0..geometry.groups).step_by(geometry.descriptors_per_block() as usize);
        let blocks = firsts
            .map(|group| geometry.descriptor_at(group))
            .map(|at| at..at + geometry.block_size);
        blocks
            .chain(
                self.journal
                    .iter()
                    .map(|journal| journal.at..journal.at + 1024),
            )
            .collect()
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, _: Seconds) -> Result<()> {
        match fix {
            Fix::CopySuper { from, to } => {
                let Some(mut copy) = read_super(image, from) else {
                    return Ok(());
                };
                copy.layout.slot("block_group_nr").put(&mut copy.bytes, 0);
                if features::Features::of(&copy).has(features::METADATA_CSUM) {
                    let slot = copy.layout.slot("checksum");
                    checksum::Seal::new(slot, !0, slot.at).put(&mut copy.bytes);
                }
                image.write(to, &copy.bytes)
            }
            Fix::Descriptors => self.restore_descriptors(format, image),
            Fix::Initialise(ino) => self.initialise(format, image, ino),
            Fix::AddFeature { word, bit } => self.set_feature(
                format,
                image,
                Feature {
                    word: word.into(),
                    bit,
                },
                true,
            ),
            Fix::ForgetOrphans => self.forget_orphans(format, image),
            Fix::Replay | Fix::RetireLog => self.recover(format, image, fix == Fix::Replay),
            _ => Ok(()),
        }
    }

    fn reseal_own(&self, format: &Format, image: &mut Image) -> Result<()> {
        for group in 0..self.geometry.groups {
            let mut descriptor = self.descriptor(image, group);
            for bitmap in [Map::Blocks, Map::Inodes].map(|map| self.bitmap(group, map)) {
                if let Some(seed) = self
                    .geometry
                    .seed
                    .filter(|_| !self.is_uninit(&descriptor, &bitmap))
                {
                    let checksum =
                        bitmap.checksum_of(seed, &image.bytes(bitmap.at, format.block_size)?);
                    bitmap.checksum.put(&mut descriptor, checksum);
                }
            }
            self.put_descriptor(image, group, &mut descriptor)?;
        }
        self.rewrite_orphan_file(format, image, |_| ())
    }

    fn own_faults(&self) -> Vec<Kind> {
        let checksums = self.geometry.seed.map(|_| Kind::BadChecksum);
        [Kind::BadCg, Kind::FreeBlockCount, Kind::FreeInodeCount]
            .into_iter()
            .chain(checksums)
            .collect()
    }

    fn plant_fault(
        &self,
        format: &Format,
        image: &mut Image,
        kind: Kind,
        rng: &mut Rng,
    ) -> Result<String> {
        let (group, off) = (rng.u32(..self.geometry.groups), rng.u64(3..40));
        let name = match kind {
            Kind::FreeBlockCount => "free_blocks_count",
            Kind::FreeInodeCount => "free_inodes_count",
            Kind::BadCg => "block_bitmap",
            Kind::BadChecksum => "inode_bitmap_csum",
            _ => return format.plant_zero_size(image, "inodes_count"),
        };
        let group = if kind == Kind::BadChecksum { 0 } else { group };
        let change = |old| {
            if kind == Kind::BadCg {
                format.size + off
            } else {
                (old + off) & 0xffff
            }
        };
        let slot = self.slots.layout.slot(name);
        let whole = self
            .slots
            .layout
            .wide(name)
            .get(&self.descriptor(image, group));
        format.change_number(image, self.geometry.descriptor_at(group), slot, change)?;
        Ok(format!(
            "{name} of group {group} was changed; `set cg {group} {name}={whole}` mends it"
        ))
    }
}

impl Ext {
    fn check_descriptors(&self, faults: &mut Faults) {
        for (group, it) in (0..).zip(&self.groups) {
            let (kind, fact) = match it.source {
                Source::Descriptor => continue,
                Source::BadChecksum => (Kind::BadChecksum, "does not match its checksum"),
                Source::Copy => (
                    Kind::BadCg,
                    "is damaged, so its copy says where the group's bitmaps and inodes lie",
                ),
                Source::Custom => (
                    Kind::BadCg,
                    "names an impossible block and has no copy; as a guess, the group is taken to be laid out as mke2fs does it",
                ),
                Source::Nowhere => (
                    Kind::BadCg,
                    "is damaged and has no copy, so the group's inodes cannot be found",
                ),
            };
            let fix = (it.source != Source::Nowhere).then_some(Fix::Descriptors);
            faults.add(
                Fault::error(kind, self.geometry.descriptor_at(group), fix),
                || format!("the descriptor of group {group} {fact}"),
            );
        }
        if self.has_overlap {
            faults.add(
                Fault::error(Kind::BadCg, self.geometry.descriptor_at(0), None),
                || "two of the groups' bitmaps or inode tables overlap".into(),
            );
        }
    }

    fn check_own_files(&self, format: &Format, image: &Image, faults: &mut Faults) {
        let mut report = |fault: Fault, message: &str| faults.add(fault, || message.into());
        if let Some(ino) = format.quirks.log_inode.filter(|_| self.journal.is_none()) {
            let fault = Fault::error(Kind::BadSuperblock, self.field_at("journal_inum"), None);
            report(
                fault,
                &format!("inode {ino} should hold the journal, but no sound journal starts there"),
            );
        } else if !self.has(HAS_JOURNAL) && self.has(NEEDS_RECOVERY) {
            let fault = Fault::error(Kind::BadSuperblock, self.field_at("feature_incompat"), None);
            report(
                fault,
                "the super-block says that the journal needs recovery, but there is no journal",
            );
        } else if format.has_log(Log::Foreign) {
            let fault = Fault::error(Kind::PendingLog, self.field_at("feature_incompat"), None);
            report(
                fault,
                "the journal needs recovery, and is of a kind that only e2fsck or Linux can replay",
            );
        }
        if format.map.reserve.is_some() && self.reserve_is_listed(format, image) == Some(false) {
            let fault = Fault::error(Kind::BadSuperblock, format.inode_at(RESIZE_INO), None)
                .ino(RESIZE_INO);
            report(
                fault,
                "inode 7 does not list the blocks that are reserved for more descriptors",
            );
        }
        if self.has_orphans() {
            let fault = Fault::note(
                Kind::PendingLog,
                self.field_at("last_orphan"),
                Fix::ForgetOrphans,
            );
            let count = crate::base::text::count(self.orphans(format, image).len(), "file");
            report(
                fault,
                &format!(
                    "the list of orphans has {count}, deleted or cut short while open; Linux frees their space at the next mount"
                ),
            );
        }
    }

    /// The resize inode's double indirect block names each reserved block, at the place that the
    /// block would have in the table of descriptors.
    fn reserve_is_listed(&self, format: &Format, image: &Image) -> Option<bool> {
        let geometry = &self.geometry;
        let inode = format.read_inode(image, RESIZE_INO).ok()?;
        let block = format.inode.address(&inode, 13);
        if inode.is_free() || !format.is_data(block, 1) {
            return Some(false);
        }
        let bytes = image
            .bytes(format.block_at(block), format.block_size)
            .ok()?;
        let mut reserved =
            geometry.table_blocks()..geometry.table_blocks() + geometry.reserved_gdt_blocks;
        let entry = |n: u64| {
            Block(
                format
                    .map
                    .entry
                    .nth((n % format.nindir()) as usize)
                    .get(&bytes),
            )
        };
        Some(reserved.all(|n| entry(n) == Block(geometry.after_super(0) + n)))
    }

    /// Writes each descriptor that is in doubt with the places that were found, and with as many
    /// inodes in use as its table shows. The counts are left for the check of free space.
    fn restore_descriptors(&self, format: &Format, image: &mut Image) -> Result<()> {
        for (group, it) in (0..)
            .zip(&self.groups)
            .filter(|(_, it)| !matches!(it.source, Source::Descriptor | Source::Nowhere))
        {
            let (mut descriptor, initialised) = (
                self.descriptor(image, group),
                self.initialised(format, image, group),
            );
            self.slots.put_places(&mut descriptor, it.places);
            self.note_initialised(&mut descriptor, initialised);
            self.put_descriptor(image, group, &mut descriptor)?;
        }
        Ok(())
    }

    fn initialise(&self, format: &Format, image: &mut Image, ino: Ino) -> Result<()> {
        let group = self.geometry.group_of_inode(ino);
        let count = (ino.number() + 1 - self.geometry.inodes_of(group).start) as u32;
        let mut descriptor = self.descriptor(image, group);
        self.note_initialised(
            &mut descriptor,
            count.max(self.initialised(format, image, group)),
        );
        self.put_descriptor(image, group, &mut descriptor)
    }

    fn note_initialised(&self, descriptor: &mut [u8], count: u32) {
        if self.geometry.has_group_checksums() {
            self.slots
                .unused
                .put(descriptor, (self.geometry.inodes_per_group - count).into());
            let flags = self.slots.flags.get(descriptor);
            self.slots.flags.put(
                descriptor,
                if count > 0 {
                    flags & !INODE_UNINIT
                } else {
                    flags
                },
            );
        }
    }

    /// What Linux does when it mounts a volume that needs recovery, but for freeing the orphans.
    fn recover(&self, format: &Format, image: &mut Image, replay: bool) -> Result<()> {
        let Some(journal) = &self.journal else {
            return Ok(());
        };
        journal.empty(format, image, replay)?;
        // The journal may have held the super-block and the descriptors themselves.
        let format = detect::again(self, image);
        let Some(ext) = format
            .family
            .as_a::<Ext>()
            .filter(|_| format.bad_superblock.is_none())
        else {
            return Ok(());
        };
        ext.set_feature(&format, image, NEEDS_RECOVERY, false)?;
        if ext.has_orphans() && ext.orphans(&format, image).is_empty() {
            ext.forget_orphans(&format, image)?;
        }
        ext.sum_counts(&format, image)
    }
}
