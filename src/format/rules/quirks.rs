//! Where the systems disagree on what is sound. The checker and the file operations read these,
//! and need not know the systems.

use crate::disk::Image;
use crate::format::{Format, Inode};
use crate::layout::Ino;

#[derive(Clone, Default)]
pub struct Customs {
    /// The size above which a file's last block must be there, if there is one.
    pub solid_above: Option<u64>,
    /// Whether a file must have every block within its size.
    pub no_holes: bool,
    /// Whether an indirect block wholly past the end of a file is a fault.
    pub no_idle_indirect: bool,
    /// Whether it is a fault when the last indirect block of a file names nothing.
    pub no_empty_last_indirect: bool,
    /// Whether devices, fifos and short links must have no size or addresses to spare.
    pub bare_specials: bool,
    /// Whether a device may have a size, which is then that of the drive.
    pub sized_devices: bool,

    /// Whether the rest of a slot must be zeros after its name.
    pub padded_names: bool,
    pub dir_sizes: DirSizes,
    /// Whether mkfs may make a directory one block longer than the blocks that it gives it.
    pub padded_dirs: bool,
    /// Whether mkfs may give a directory empty blocks beyond its size.
    pub roomy_dirs: bool,
    /// Whether a directory's "." is left out of its link count.
    pub uncounted_dot: bool,
    /// Whether mkfs may leave every directory with a link count of 1.
    pub flat_dir_links: bool,
    /// Whether removing an entry clears its name too.
    pub wipes_names: bool,
    /// Whether the target of a symbolic link ends with a NUL, which its size counts.
    pub terminated_links: bool,
    /// Whether a pending log may be half installed, so that the volume makes sense only with it.
    pub judged_with_log: bool,
    /// Set where the system's own checker judges structures that ours does not, so that only it
    /// may call the volume clean unasked.
    pub vouches_for_itself: bool,
    /// Inodes that need no name, whose links are not counted and which are never freed.
    pub nameless: Vec<Ino>,
    /// The inode flags that mark a snapshot, and a log that is a file with no name.
    pub snapshot_flag: u32,
    pub log_flag: u32,
    /// Whether we give a file its last block even where that is all zeros.
    pub writes_last_block: bool,
    /// Whether "." must be the first entry and ".." the second.
    pub dots_in_order: bool,
    /// Whether the super-user could give a directory a second name.
    pub linked_dirs: bool,
    /// Whether an inode before the root may count a link that it does not have.
    pub linked_bad_block_file: bool,
    /// Whether the root usually counts one link more than it has.
    pub spare_root_link: bool,
    /// Whether mkfs lays the free blocks out some way apart.
    pub interleaves: bool,
    /// Whether the system's own fsdb marks the volume dirty after an edit.
    pub fsdb_marks_dirty: bool,
}

impl Customs {
    /// The link count of a directory with no subdirectories.
    pub fn leaf_links(&self) -> u16 {
        2 - u16::from(self.uncounted_dot)
    }
}

/// Where a directory's size ends.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum DirSizes {
    /// With a chunk.
    #[default]
    Whole,
    /// With a chunk when we write it, but an end at the last entry is no fault.
    Either,
    /// With the last entry that it ever had.
    Ragged,
}

impl Format {
    /// Where the last name in a directory's last chunk ends, if its size ends within that chunk.
    pub fn last_entry_end(&self, image: &Image, dir: &Inode) -> Option<u64> {
        let chunk = self.dir.chunk as u64;
        let start = Some(dir.size - dir.size % chunk).filter(|&start| start < dir.size)?;
        let pointer = self
            .data_pointer(image, dir, start / self.block_size)
            .ok()??;
        let bytes = image
            .bytes(
                self.block_at(pointer.block) + start % self.block_size,
                chunk,
            )
            .ok()?;
        let entries = self.dir.list(&bytes);
        let last = entries
            .iter()
            .rfind(|entry| entry.is_live())
            .or(entries.first())?;
        Some(start + (last.offset + self.dir.needs(last.name.len())) as u64)
    }

    pub fn ends_at_last_entry(&self, image: &Image, dir: &Inode) -> bool {
        self.last_entry_end(image, dir) == Some(dir.size)
    }

    /// Whether a directory may have its size on this system.
    pub fn dir_size_fits(&self, image: &Image, dir: &Inode) -> bool {
        dir.size.is_multiple_of(self.dir.chunk as u64)
            || match self.customs.dir_sizes {
                DirSizes::Whole => false,
                DirSizes::Either => self.ends_at_last_entry(image, dir),
                DirSizes::Ragged => {
                    dir.size.is_multiple_of(4)
                        && self
                            .last_entry_end(image, dir)
                            .is_some_and(|end| end <= dir.size)
                }
            }
    }

    /// The size of a directory whose last entry ends at byte `end`.
    pub fn dir_size_for(&self, end: u64) -> u64 {
        if self.customs.dir_sizes == DirSizes::Ragged {
            end
        } else {
            end.next_multiple_of(self.dir.chunk as u64)
        }
    }
}
