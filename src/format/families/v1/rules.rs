//! The special files, and a super-block that has taken the maps with it.

use super::{SPECIAL, V1, detect};
use crate::base::Result;
use crate::base::time::Seconds;
use crate::disk::{Image, SECTOR};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::probe::inode_scan;
use crate::format::{Format, Rules};
use crate::layout::{Block, Record};

impl V1 {
    /// Writes the two lengths, and new maps if the old ones are gone. Nothing then tells a deleted
    /// file's blocks from a lost file's, so only blocks of zeros are marked free.
    fn restore(&self, format: &Format, image: &mut Image) -> Result<()> {
        self.geometry.write(image)?;
        let held = inode_scan::held_blocks(format, image);
        if detect::has_maps(format, image, &held) {
            return Ok(());
        }
        let mut usage = format.empty_usage();
        usage.blocks.absorb(held);
        for block in format.data.clone() {
            if image
                .bytes(format.block_at(Block(block)), SECTOR)
                .map_or(true, |bytes| !crate::base::text::is_zero(&bytes))
            {
                usage.blocks.insert(block);
            }
        }
        for inode in inode_scan::in_use(format, image) {
            usage.inodes.insert(inode.ino.number());
        }
        format.rebuild_free_space(image, &usage)
    }
}

impl Rules for V1 {
    /// The kernel knows a device by its i-number alone, so all 40 must be there, named or not.
    fn check_super(&self, format: &Format, image: &Image, _: &Record, faults: &mut Faults) -> bool {
        let specials = format
            .quirks
            .nameless
            .iter()
            .filter_map(|&ino| format.read_inode(image, ino).ok());
        for inode in specials.filter(|inode| inode.is_free()) {
            for (what, slot, value) in [
                ("the flags", format.inode.mode, SPECIAL.into()),
                ("the link count", format.inode.nlink, 1),
            ] {
                let fault = Fault::error(
                    Kind::BadInode,
                    inode.at + slot.at as u64,
                    Fix::set(Phase::Inodes, what, inode.at, slot, value),
                );
                if slot == format.inode.mode || inode.nlink == 0 {
                    faults.add(fault.ino(inode.ino), || {
                        format!(
                            "inode {} is a special file, and has lost {what}",
                            Mention(inode.ino)
                        )
                    });
                }
            }
        }
        true
    }

    fn second_reading(&self, _: &Format, image: &Image) -> Option<Format> {
        detect::second_reading(self, image)
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, _: Seconds) -> Result<()> {
        match fix {
            Fix::Geometry { .. } => self.restore(format, image),
            _ => Ok(()),
        }
    }
}
