//! Where FFS puts things. A new directory goes to a roomy group with few directories; a file's
//! inode goes to its directory's group; its blocks follow one another there; and a fragment fills
//! the tightest gap before a whole block is broken up.

use super::group::{Group, NBFREE, NDIR, NFFREE, NIFREE, free_runs};
use super::{Counts, Ffs};
use crate::base::{Bits, Result, text};
use crate::disk::{Image, Offset};
use crate::fault::Faults;
use crate::format::{Allocator, Audit, Format, FreeSpace, Taken, Usage, Verdict};
use crate::layout::{Block, Ino};

impl Ffs {
    /// Changes a group, and carries the change in its counts into the super-block's totals.
    fn update<T>(
        &self,
        format: &Format,
        image: &mut Image,
        mut group: Group,
        change: impl FnOnce(&mut Group) -> T,
    ) -> Result<T> {
        let before = group.counts();
        let result = change(&mut group);
        let after = group.counts();
        group.store(image)?;
        format.edit_super(image, |bytes| {
            for first in self.totals(format) {
                for n in 0..4 {
                    first.nth(n).add(bytes, after[n] as i64 - before[n] as i64);
                }
            }
        })?;
        Ok(result)
    }

    /// All groups, starting from `first`.
    fn groups_from(&self, first: u32) -> impl Iterator<Item = u32> {
        (first.min(self.ncg)..self.ncg).chain(0..first.min(self.ncg))
    }

    /// The place in a group for `units` fragments, looking from fragment `near` on.
    fn search(&self, group: &Group, near: u64, units: u64) -> Option<u64> {
        let first = near / self.frag;
        let within = near % self.frag;
        // A tail that is growing stays where it is, if the fragments after it are free.
        if within + units <= self.frag
            && (group.pattern(first) >> within).trailing_ones() as u64 >= units
            && (units == self.frag || group.pattern(first) != group.whole())
        {
            return Some(near);
        }
        let mut blocks = (first..group.blocks()).chain(0..first);
        // frsum says which sizes of gap exist, so the map is searched only for one that does.
        let gap = (units..self.frag)
            .find(|&len| self.slots.frsum.nth(len as usize).get(&group.bytes) > 0)
            .unwrap_or(self.frag);
        blocks.find_map(|block| {
            Some(
                block * self.frag
                    + free_runs(group.pattern(block))
                        .find(|run| run.end - run.start == gap)?
                        .start,
            )
        })
    }

    /// dirpref(): of the groups with at least their share of free inodes, that with fewest
    /// directories.
    fn group_for_directory(&self, image: &Image) -> Result<u32> {
        let rows = (0..self.ncg)
            .map(|index| self.summary(image, index))
            .collect::<Result<Vec<_>>>()?;
        let average = rows.iter().map(|row| row[NIFREE]).sum::<u64>() / u64::from(self.ncg);
        let roomy = (0..)
            .zip(rows)
            .filter(|(_, row)| row[NIFREE] >= average.max(1));
        Ok(roomy
            .min_by_key(|(_, row)| row[NDIR])
            .map_or(0, |(index, _)| index))
    }
}

impl Allocator for Ffs {
    fn free_space(&self, _: &Format, image: &Image) -> FreeSpace {
        let mut space = FreeSpace::default();
        for index in 0..self.ncg {
            match self.sound_group(image, index) {
                Ok(group) => space.free.insert_map(
                    self.cgbase(index),
                    &group.bytes[self.maps.free..],
                    self.ndblk(index),
                ),
                Err(_) => {
                    space.incomplete = true;
                    space.unmapped.insert_all(self.fragments(index));
                }
            }
        }
        space
    }

    /// A group's header counts what is free apart from its map. Where the count includes the missing
    /// fragments, it is the map that is wrong.
    fn judge_missing(&self, audit: &Audit, _: &Bits) -> Verdict {
        let Audit {
            image,
            space,
            usage,
            missing,
            ..
        } = *audit;
        let mut verdict = Verdict::default();
        for index in (0..self.ncg).filter(|&index| missing.has_any(self.fragments(index))) {
            let fragments = self.fragments(index);
            let counts = self
                .group(image, index)
                .map(|group| group.counts())
                .unwrap_or_default();
            let counted = counts[NBFREE] * self.frag + counts[NFFREE];
            let unused = self.ndblk(index) - usage.blocks.count_in(fragments.clone());
            if counted == unused && counted != space.free.count_in(fragments.clone()) {
                verdict.free.insert_all(fragments);
            }
        }
        verdict
    }

    fn rebuild(
        &self,
        format: &Format,
        image: &mut Image,
        free: &Bits,
        usage: &Usage,
    ) -> Result<()> {
        let mut sum = Counts::default();
        for index in 0..self.ncg {
            let mut group = self.group(image, index)?.corrected(free, usage);
            group.store(image)?;
            sum = std::array::from_fn(|n| sum[n] + group.counts()[n]);
        }
        format.edit_super(image, |bytes| {
            for first in self.totals(format) {
                for (n, &count) in sum.iter().enumerate() {
                    first.nth(n).put(bytes, count);
                }
            }
            for name in ["pendingblocks", "pendinginodes"] {
                format.sb.optional(name).put(bytes, 0);
            }
        })
    }

    fn alloc(&self, format: &Format, image: &mut Image, want: Block, units: u64) -> Taken<Block> {
        for index in self.groups_from(self.group_of(want)) {
            let counts = self.summary(image, index)?;
            if counts[NBFREE] == 0 && (units == self.frag || counts[NFFREE] < units) {
                continue;
            }
            let group = self.sound_group(image, index)?;
            let near = want
                .0
                .checked_sub(self.cgbase(index))
                .filter(|&near| near < self.ndblk(index));
            let Some(start) = self.search(&group, near.unwrap_or(0), units) else {
                continue;
            };
            self.update(format, image, group, |group| {
                group.mark(start..start + units, false);
                self.slots
                    .rotor
                    .nth(usize::from(units < self.frag))
                    .put(&mut group.bytes, start - start % self.frag);
            })?;
            let block = Block(self.cgbase(index) + start);
            image.milestone(format_args!(
                "group {index} gives out {} from {block} on: map, counts and totals change",
                text::count(units, "fragment")
            ));
            return Ok(Some(block));
        }
        Ok(None)
    }

    fn can_extend(&self, image: &Image, next: Block, units: u64) -> bool {
        let index = self.group_of(next);
        let near = next.0 - self.cgbase(index);
        !near.is_multiple_of(self.frag)
            && near + units <= self.ndblk(index)
            && self
                .sound_group(image, index)
                .is_ok_and(|group| self.search(&group, near, units) == Some(near))
    }

    fn free(&self, format: &Format, image: &mut Image, block: Block, units: u64) -> Result<()> {
        let index = self.group_of(block);
        let start = block.0 - self.cgbase(index);
        self.update(format, image, self.sound_group(image, index)?, |group| {
            group.mark(start..start + units, true);
        })?;
        image.milestone(format_args!(
            "group {index} takes back {} from {block} on: map, counts and totals change",
            text::count(units, "fragment")
        ));
        Ok(())
    }

    fn ialloc(
        &self,
        format: &Format,
        image: &mut Image,
        parent: Option<Ino>,
        dir: bool,
    ) -> Taken<Ino> {
        let first = match parent {
            None => 0,
            Some(_) if dir => self.group_for_directory(image)?,
            Some(parent) => parent.0 / self.ipg,
        };
        for index in self.groups_from(first) {
            if self.summary(image, index)?[NIFREE] == 0 {
                continue;
            }
            let mut group = self.sound_group(image, index)?;
            let Some(within) = group.first_free_inode() else {
                continue;
            };
            // UFS2 zeroes its inodes a block at a time, when they are first needed.
            let ready = self.slots.initediblk.get(&group.bytes) as u32;
            if self.ufs2 && within >= ready {
                let end = (within + 1)
                    .next_multiple_of((self.bsize / self.inode_len()) as u32)
                    .min(self.ipg);
                let zeros = vec![0; (u64::from(end - ready) * self.inode_len()) as usize];
                image.write(format.inode_at(Ino(index * self.ipg + ready)), &zeros)?;
                self.slots.initediblk.put(&mut group.bytes, end.into());
            }
            self.update(format, image, group, |group| {
                group.mark_inode(within, true, dir);
                self.slots.irotor.put(&mut group.bytes, within.into());
            })?;
            let ino = Ino(index * self.ipg + within);
            image.milestone(format_args!(
                "group {index} gives out inode {ino}: map, counts and totals change"
            ));
            return Ok(Some(ino));
        }
        Ok(None)
    }

    fn ifree(&self, format: &Format, image: &mut Image, ino: Ino, dir: bool) -> Result<()> {
        let index = ino.0 / self.ipg;
        self.update(format, image, self.sound_group(image, index)?, |group| {
            group.mark_inode(ino.0 % self.ipg, false, dir);
        })?;
        image.milestone(format_args!(
            "group {index} takes back inode {ino}: map, counts and totals change"
        ));
        Ok(())
    }

    fn home_of(&self, ino: Ino) -> Block {
        Block(self.own_part(ino.0 / self.ipg).end)
    }

    fn free_mark_at(&self, _: &Format, _: &Image, _: &FreeSpace, block: Block) -> Option<Offset> {
        Some(self.group_at(self.group_of(block)) + self.maps.free as u64 + block.0 % self.fpg / 8)
    }

    fn check(&self, audit: &Audit, faults: &mut Faults) -> Result<bool> {
        super::audit::check(audit, self, faults).map(|()| true)
    }
}
