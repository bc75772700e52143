//! Where a UFS2 group's inodes end, when its header no longer says.
//!
//! newfs initialises only the first inodes of a group. The rest hold whatever was on the disk, and
//! that may be the inodes of an earlier volume. Taking those would bring in files that are not
//! there; stopping short would lose files that are. So three witnesses each say how far this
//! volume's own inodes reach, and the furthest is believed.

use super::{Problems, Volume};
use crate::base::Bits;
use crate::format::FileType;
use crate::format::ffs::Ffs;
use crate::layout::Ino;

/// How far a file's time may run ahead of the super-block's, which a crash leaves behind.
const CLOCK_SLACK: i64 = 366 * 86_400;

impl Volume {
    /// How many of a group's inodes belong to this volume.
    pub(super) fn initialised(&self, ffs: &Ffs, group: u32) -> u32 {
        ffs.initialised(&self.image, group).unwrap_or_else(|| {
            let first = u64::from(group * ffs.ipg);
            let named = self
                .named
                .get(&self.image, || Ok(self.named_inodes()))
                .unwrap_or_default();
            let by_name = named
                .previous(first + u64::from(ffs.ipg), true)
                .map_or(0, |last| (last + 1).saturating_sub(first));
            ffs.initialised_for((by_name as u32).max(self.reach_by_inodes(ffs, group)))
        })
    }

    fn named_inodes(&self) -> Bits {
        let mut named = Bits::default();
        if let Ok(root) = self.inode(self.format.root) {
            let _ = self.walk(&root, b"/", &mut Problems::default(), |visit, _| {
                Ok(named.insert(visit.inode.ino.number()))
            });
        }
        named
    }

    /// As far as the number in use that the summary gives, or the last that is younger than the root.
    fn reach_by_inodes(&self, ffs: &Ffs, group: u32) -> u32 {
        let format = &self.format;
        let len = format.inode.layout.len;
        let mut table = vec![0; ffs.ipg as usize * len];
        self.image
            .salvage(format.inode_at(Ino(group * ffs.ipg)), &mut table);
        let root = self
            .image
            .bytes(format.inode_at(format.root), len)
            .unwrap_or_default();
        let born = format.inode.layout.slot("birthtime").get(&root) as i64;
        let last =
            (format.sb_get(&self.image, "time").unwrap_or(0) as i64).saturating_add(CLOCK_SLACK);
        let mut counted = ffs
            .inodes_in_use(&self.image, group)
            .unwrap_or(ffs.ipg.into());
        let mut reach = 0;
        for (n, bytes) in (1..).zip(table.chunks(len)) {
            let inode = format.inode.decode(Ino(0), 0, bytes);
            let young = born > 0
                && born < inode.ctime
                && inode.ctime <= last
                && inode.kind != FileType::Invalid;
            if !inode.is_free() && (counted > 0 || young) {
                counted = counted.saturating_sub(1);
                reach = n;
            }
        }
        reach
    }
}
