//! A cylinder group's book-keeping.
//!
//! Two bitmaps are the truth: one of inodes in use and one of free fragments. All else is a
//! summary that saves the allocator from searching them. The four main counts are kept three
//! times: in the group, in the summary array, and added up in the super-block.

use super::Ffs;
use super::group_fields::{CG_MAGIC, CGX_AT, Maps};
use crate::base::{Bits, Result, damage};
use crate::disk::Image;
use crate::format::{Format, Usage, checksum};
use crate::layout::Slot;
use std::ops::Range;

/// ndir, nbfree, nifree and nffree.
pub type Counts = [u64; 4];
pub(super) const NDIR: usize = 0;
pub(super) const NBFREE: usize = 1;
pub(super) const NIFREE: usize = 2;
pub(super) const NFFREE: usize = 3;

#[derive(Clone)]
pub struct Group<'a> {
    ffs: &'a Ffs,
    pub index: u32,
    pub bytes: Vec<u8>,
}

impl Ffs {
    pub fn group(&self, image: &Image, index: u32) -> Result<Group<'_>> {
        Ok(Group {
            ffs: self,
            index,
            bytes: image.bytes(self.group_at(index), self.cgsize)?,
        })
    }

    pub(in crate::format) fn sound_group(&self, image: &Image, index: u32) -> Result<Group<'_>> {
        let group = self.group(image, index)?;
        if !group.is_recognisable() {
            damage!("cylinder group {index} is damaged; `repair` rebuilds it");
        }
        Ok(group)
    }

    pub fn read_counts(&self, bytes: &[u8], first: Slot) -> Counts {
        std::array::from_fn(|n| first.nth(n).get(bytes))
    }

    /// A group's row of the summary array.
    pub fn summary(&self, image: &Image, group: u32) -> Result<Counts> {
        Ok(self.read_counts(
            &image.bytes(self.summary_at(group), 16)?,
            Slot {
                at: 0,
                ..self.slots.counts
            },
        ))
    }

    /// How many files a group has by its row of the summary array, if that row is possible.
    pub fn inodes_in_use(&self, image: &Image, group: u32) -> Option<u64> {
        let reserved = if group == 0 { 2 } else { 0 };
        u64::from(self.ipg).checked_sub(self.summary(image, group).ok()?[NIFREE] + reserved)
    }

    /// Where the super-block's live totals begin: UFS1's, UFS2's, or both.
    pub fn totals(&self, format: &Format) -> impl Iterator<Item = Slot> {
        let old = if self.ufs2 {
            Slot::default()
        } else {
            format.sb.slot("old_cstotal.ndir")
        };
        [old, format.sb.optional("cstotal.ndir")]
            .into_iter()
            .filter(|slot| slot.exists())
    }

    /// Those of the totals that this system keeps up.
    pub fn kept_totals(&self, format: &Format) -> impl Iterator<Item = Slot> {
        let stale = self.wide && !self.ufs2 && !self.dialect.keeps_old_totals;
        self.totals(format).skip(stale.into())
    }

    /// The values of a UFS1 group's old_ncyl that some system writes; the first is ours.
    fn cylinders(&self, index: u32) -> Vec<u64> {
        let by_size = self
            .ndblk(index)
            .div_ceil((self.fpg / self.cpg.max(1)).max(1));
        let left_over = self.ncyl % self.cpg.max(1);
        match (index + 1 == self.ncg, self.wide) {
            (false, _) => vec![self.cpg],
            (true, true) => vec![by_size, left_over, self.cpg],
            (true, false) => vec![left_over, by_size, self.cpg],
        }
    }

    /// The fewest inodes that UFS2 would have initialised, to have the first `count` of a group.
    pub fn initialised_for(&self, count: u32) -> u32 {
        let per_block = (self.bsize / self.inode_len()) as u32;
        count
            .next_multiple_of(per_block)
            .max(2 * per_block)
            .min(self.ipg)
    }
}

impl<'a> Group<'a> {
    /// Whether it is this group's block, with its maps where the other groups have theirs. One that
    /// bears another number may be a stray copy, and nothing in it is believed.
    pub fn is_recognisable(&self) -> bool {
        self.ffs.slots.magic.get(&self.bytes) == CG_MAGIC
            && self.ffs.order.get(&self.bytes[CGX_AT..][..4]) == u64::from(self.index)
            && Maps::stated(self.ffs, &self.bytes) == self.ffs.maps
    }

    pub fn counts(&self) -> Counts {
        self.ffs.read_counts(&self.bytes, self.ffs.slots.counts)
    }

    fn bit(&self, map: usize, n: u64) -> bool {
        self.bytes[map + n as usize / 8] >> (n % 8) & 1 == 1
    }

    fn set_bit(&mut self, map: usize, n: u64, value: bool) {
        let byte = &mut self.bytes[map + n as usize / 8];
        let mask = 1 << (n % 8);
        *byte = if value { *byte | mask } else { *byte & !mask };
    }

    pub fn inode_used(&self, index: u32) -> bool {
        self.bit(self.ffs.maps.iused, index.into())
    }

    pub(super) fn first_free_inode(&self) -> Option<u32> {
        let words = self.bytes[self.ffs.maps.iused..].as_chunks::<8>().0.iter();
        let passed = 64 * words.take_while(|word| **word == [0xff; 8]).count() as u32;
        (passed..self.ffs.ipg).find(|&n| !self.inode_used(n))
    }

    pub(super) fn initialised(&self) -> u32 {
        // A count that is too low would hide real files, so the inode map has a say too.
        let map = &self.bytes[self.ffs.maps.iused..][..self.ffs.ipg.div_ceil(8) as usize];
        let marked = map
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| 8 * last as u64 + 8);
        self.ffs
            .slots
            .initediblk
            .get(&self.bytes)
            .max(marked)
            .min(self.ffs.ipg.into()) as u32
    }

    /// Blocks in the group, a partial last one included.
    pub(super) fn blocks(&self) -> u64 {
        self.ffs.ndblk(self.index).div_ceil(self.ffs.frag)
    }

    /// The free-map bits of one block.
    #[inline]
    pub(super) fn pattern(&self, block: u64) -> u32 {
        let first = block * self.ffs.frag;
        u32::from(self.bytes[self.ffs.maps.free + first as usize / 8] >> (first % 8)) & self.whole()
    }

    /// The pattern of a block that is wholly free.
    pub(super) fn whole(&self) -> u32 {
        (1 << self.ffs.frag) - 1
    }

    /// Adds what `blocks` contribute to the counts, or with a `sign` of -1 takes it away.
    fn tally(&mut self, blocks: Range<u64>, sign: i64) {
        let slots = self.ffs.slots;
        let mut nbfree = 0;
        let mut runs = [0; 8];
        for block in blocks {
            match self.pattern(block) {
                0 => {}
                pattern if pattern == self.whole() => {
                    nbfree += sign;
                    self.tally_rotation(block, sign);
                }
                pattern => {
                    for run in free_runs(pattern) {
                        runs[(run.end - run.start) as usize] += sign;
                    }
                }
            }
        }
        slots.counts.nth(NBFREE).add(&mut self.bytes, nbfree);
        for (len, count) in runs.into_iter().enumerate() {
            slots.frsum.nth(len).add(&mut self.bytes, count);
            slots
                .counts
                .nth(NFFREE)
                .add(&mut self.bytes, count * len as i64);
        }
    }

    /// 4.2BSD counts free blocks by where they pass under the head, to pick one that comes soon.
    #[inline]
    fn tally_rotation(&mut self, block: u64, sign: i64) {
        let Ffs {
            rotation: Some(drive),
            slots,
            frag,
            nrpos,
            cpg,
            ..
        } = *self.ffs
        else {
            return;
        };
        let sector = block * frag * drive.nspf;
        let cylinder = sector / drive.spc;
        let within = sector % drive.spc;
        let angle = (within / drive.nsect * drive.trackskew
            + within % drive.nsect * drive.interleave)
            % drive.nsect;
        let position = angle * nrpos / drive.npsect;
        if cylinder < cpg && position < nrpos {
            slots.btot.nth(cylinder as usize).add(&mut self.bytes, sign);
            slots
                .b
                .nth((cylinder * nrpos + position) as usize)
                .add(&mut self.bytes, sign);
        }
    }

    fn count_cluster(&mut self, len: u64, sign: i64) {
        if len > 0 {
            self.ffs
                .slots
                .clustersum
                .nth(len.min(self.ffs.contigsumsize) as usize - 1)
                .add(&mut self.bytes, sign);
        }
    }

    /// Frees or takes fragments of one block, and keeps every summary in step.
    pub(super) fn mark(&mut self, fragments: Range<u64>, free: bool) {
        let block = fragments.start / self.ffs.frag;
        let maps = self.ffs.maps;
        let most = self.ffs.contigsumsize;
        self.tally(block..block + 1, -1);
        for n in fragments {
            self.set_bit(maps.free, n, free);
        }
        self.tally(block..block + 1, 1);
        let now_free = self.pattern(block) == self.whole();
        let blocks = self.ffs.ndblk(self.index) / self.ffs.frag;
        if most > 0 && block < blocks && self.bit(maps.cluster, block) != now_free {
            // The block joins the runs on either side of it into one, or splits them.
            let before = (0..block)
                .rev()
                .take(most as usize)
                .take_while(|&n| self.bit(maps.cluster, n))
                .count() as u64;
            let after = (block + 1..blocks)
                .take(most as usize)
                .take_while(|&n| self.bit(maps.cluster, n))
                .count() as u64;
            let sign = if now_free { 1 } else { -1 };
            for (len, sign) in [(before + 1 + after, sign), (before, -sign), (after, -sign)] {
                self.count_cluster(len, sign);
            }
            self.set_bit(maps.cluster, block, now_free);
        }
    }

    pub(super) fn mark_inode(&mut self, index: u32, used: bool, dir: bool) {
        let counts = self.ffs.slots.counts;
        let sign = if used { 1 } else { -1 };
        self.set_bit(self.ffs.maps.iused, index.into(), used);
        counts.nth(NIFREE).add(&mut self.bytes, -sign);
        counts.nth(NDIR).add(&mut self.bytes, sign * i64::from(dir));
    }

    /// The group as it should be, given what is really free. Hints and times are kept.
    pub fn corrected(&self, free: &Bits, usage: &Usage) -> Group<'a> {
        let ffs = self.ffs;
        let mut group = self.clone();
        let layout = ffs.group_layout(self.index);
        let maps = ffs.maps;
        let ndblk = ffs.ndblk(self.index);
        let first = u64::from(self.index * ffs.ipg);
        let inodes = first..first + u64::from(ffs.ipg);
        let recognisable = self.is_recognisable();
        if !recognisable {
            group.bytes.fill(0);
            maps.store(ffs, &mut group.bytes);
        }
        let cylinders = ffs.cylinders(self.index);
        let ncyl = layout.slot("old_ncyl").get(&self.bytes);
        let mut put = |name, value| layout.optional(name).put(&mut group.bytes, value);
        if !ffs.ufs2 {
            let believed = recognisable && cylinders.iter().any(|&right| right & 0xffff == ncyl);
            put("old_ncyl", if believed { ncyl } else { cylinders[0] });
            put("old_niblk", ffs.ipg.into());
        }
        let last_used = usage.inodes.last_in(inodes.clone(), true);
        let needed = last_used.map_or(0, |last| last + 1 - first) as u32;
        let initialised = if recognisable {
            self.initialised().max(needed)
        } else {
            ffs.initialised_for(needed)
        };
        for (name, value) in [
            ("magic", CG_MAGIC),
            ("cgx", self.index.into()),
            ("ndblk", ndblk),
            ("niblk", ffs.ipg.into()),
            ("initediblk", initialised.into()),
        ] {
            put(name, value);
        }
        if ffs.contigsumsize > 0 {
            put("nclusterblks", ndblk / ffs.frag);
        }
        let tables: &[&str] = if ffs.rotation.is_some() {
            &["btot", "b"]
        } else {
            &[]
        };
        let counted = [
            "cs.nbfree",
            "cs.nffree",
            "frsum",
            "clustersum",
            "clustersfree",
        ]
        .iter()
        .chain(tables);
        for field in counted.filter_map(|name| layout.field(name)) {
            group.bytes[field.at..field.end()].fill(0);
        }
        usage.inodes.write_map(
            first,
            &mut group.bytes[maps.iused..][..ffs.ipg.div_ceil(8) as usize],
            ffs.ipg.into(),
        );
        ffs.slots.counts.nth(NIFREE).put(
            &mut group.bytes,
            u64::from(ffs.ipg) - usage.inodes.count_in(inodes.clone()),
        );
        ffs.slots.counts.nth(NDIR).put(
            &mut group.bytes,
            usage.dirs.count_in(inodes.clone()) + usage.attribute_dirs.count_in(inodes),
        );
        free.write_map(
            ffs.cgbase(self.index),
            &mut group.bytes[maps.free..][..ffs.fpg.div_ceil(8) as usize],
            ndblk,
        );
        group.tally(0..group.blocks(), 1);
        let mut run = 0;
        for block in (0..=ndblk / ffs.frag).take_while(|_| ffs.contigsumsize > 0) {
            if block < ndblk / ffs.frag && group.pattern(block) == group.whole() {
                group.set_bit(maps.cluster, block, true);
                run += 1;
            } else {
                group.count_cluster(std::mem::take(&mut run), 1);
            }
        }
        group
    }

    /// Writes the group block and its row of the summary array.
    pub(super) fn store(&mut self, image: &mut Image) -> Result<()> {
        checksum::Seal::from(self.ffs.group_hash).put(&mut self.bytes);
        image.write(self.ffs.group_at(self.index), &self.bytes)?;
        image.write(
            self.ffs.summary_at(self.index),
            &self.bytes[self.ffs.slots.counts.at..][..16],
        )
    }
}

/// The runs of free fragments in the pattern of a block.
pub(super) fn free_runs(mut pattern: u32) -> impl Iterator<Item = Range<u64>> {
    std::iter::from_fn(move || {
        let start = (pattern != 0).then(|| pattern.trailing_zeros())?;
        let end = start + (pattern >> start).trailing_ones();
        pattern &= !0 << end;
        Some(start.into()..end.into())
    })
}
