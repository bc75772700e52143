//! The sizes that a directory may have.

use crate::disk::Image;
use crate::format::{Format, Inode};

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
            || self.inode.is_inline(dir)
            || match self.dir.sizes {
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
        if self.dir.sizes == DirSizes::Ragged {
            end
        } else {
            end.next_multiple_of(self.dir.chunk as u64)
        }
    }
}
