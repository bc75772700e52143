//! Orphans: files that were deleted, or were being cut short, while a program had them open.
//!
//! Linux lists them so that the next mount can finish the work. The list starts in the super-block
//! and goes on through each inode's `dtime`. With orphan_file they are listed in that file instead.

use super::Ext;
use super::features::{ORPHAN_FILE, ORPHAN_PRESENT};
use crate::base::Result;
use crate::disk::Image;
use crate::format::checksum::{Seal, crc32c};
use crate::format::{Format, Inode};
use crate::layout::{Block, Ino, Slot};
use std::collections::BTreeSet;

/// Each block of the orphan file ends in a magic number and a checksum.
const TAIL: usize = 8;
const MAX_LISTED: usize = 1 << 16;

impl Ext {
    /// The orphan file and its blocks.
    fn orphan_file(&self, format: &Format, image: &Image) -> Option<(Inode, Vec<Block>)> {
        let ino = Some(Ino::clamped(self.sb.get("orphan_file_inum")))
            .filter(|_| self.has(ORPHAN_FILE))?;
        let (inode, mut blocks) = (format.read_inode(image, ino).ok()?, Vec::new());
        let walked = format.walk_map(image, &inode, 0..512, &mut |pointer| {
            blocks.extend((pointer.depth == 0 && pointer.fault.is_none()).then_some(pointer.block));
            Ok(true)
        });
        walked.ok().map(|()| (inode, blocks))
    }

    pub(super) fn orphans(&self, format: &Format, image: &Image) -> BTreeSet<Ino> {
        let (mut found, mut next) = (BTreeSet::new(), Ino::clamped(self.sb.get("last_orphan")));
        while next.0 >= self.geometry.first_ino
            && found.len() < MAX_LISTED
            && let Ok(inode) = format.read_inode(image, next)
            && found.insert(next)
        {
            next = Ino(inode.dtime);
        }
        let file = self
            .has(ORPHAN_PRESENT)
            .then(|| self.orphan_file(format, image))
            .flatten();
        for block in file.into_iter().flat_map(|(_, blocks)| blocks) {
            let bytes = image
                .bytes(format.block_at(block), format.block_size as usize - TAIL)
                .unwrap_or_default();
            let listed = bytes
                .as_chunks()
                .0
                .iter()
                .map(|entry| Ino(u32::from_le_bytes(*entry)));
            found.extend(listed.filter(|&ino| format.has_inode(ino)));
        }
        found
    }

    pub(super) fn has_orphans(&self) -> bool {
        self.sb.get("last_orphan") != 0 || self.has(ORPHAN_PRESENT)
    }

    /// Empties both lists. The files stay, so that `repair` can give them names.
    pub(super) fn forget_orphans(&self, format: &Format, image: &mut Image) -> Result<()> {
        format.edit_super(image, |sb| format.sb.slot("last_orphan").put(sb, 0))?;
        self.set_feature(format, image, ORPHAN_PRESENT, false)?;
        self.rewrite_orphan_file(format, image, |entries| entries.fill(0))
    }

    /// Changes the entries in each block of the orphan file, and renews its checksum.
    pub(super) fn rewrite_orphan_file(
        &self,
        format: &Format,
        image: &mut Image,
        edit: impl Fn(&mut [u8]),
    ) -> Result<()> {
        let Some((inode, blocks)) = self.orphan_file(format, image) else {
            return Ok(());
        };
        let len = format.block_size as usize;
        for block in blocks {
            let mut bytes = image.bytes(format.block_at(block), len)?;
            edit(&mut bytes[..len - TAIL]);
            if let Some(seed) = format.file_seed(inode.ino, inode.generation) {
                Seal::new(
                    Slot::little(len - 4, 4),
                    crc32c(seed, &block.0.to_le_bytes()),
                    len - TAIL,
                )
                .put(&mut bytes);
            }
            image.write(format.block_at(block), &bytes)?;
        }
        Ok(())
    }
}
