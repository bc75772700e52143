//! Where a UFS2 group's inodes end, when its header no longer says.
//!
//! newfs initialises only the first inodes of a group. The rest hold whatever was on the disk, and
//! that may be the inodes of an earlier volume. Taking those would bring in files that are not
//! there; stopping short would lose files that are. So three tests each say how far this
//! volume's own inodes reach, and the furthest is believed.

use super::Ffs;
use crate::disk::Image;
use crate::format::{FileType, Format};
use crate::layout::Ino;

/// How far a file's time may run ahead of the super-block's, which a crash leaves behind.
const CLOCK_SLACK: i64 = 366 * 86_400;

impl Ffs {
    /// As far as the number in use that the summary gives, or the last that is younger than the root.
    pub(super) fn reach_by_inodes(&self, format: &Format, image: &Image, group: u32) -> u32 {
        let len = format.inode.layout.len;
        let mut table = vec![0; self.ipg as usize * len];
        image.salvage(format.inode_at(Ino(group * self.ipg)), &mut table);
        let root = image
            .bytes(format.inode_at(format.root), len)
            .unwrap_or_default();
        let born = format.inode.layout.slot("birthtime").get(&root) as i64;
        let last = (format.sb_get(image, "time").unwrap_or(0) as i64).saturating_add(CLOCK_SLACK);
        let mut counted = self.inodes_in_use(image, group).unwrap_or(self.ipg.into());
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
