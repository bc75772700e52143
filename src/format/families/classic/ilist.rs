//! Free inodes. There is no list of them: an inode is free when its mode is 0. The super-block
//! only remembers up to a hundred, and the i-list is searched again when those run out.

use super::{Classic, Inodes};
use crate::base::Result;
use crate::disk::Image;
use crate::format::{Format, Taken};
use crate::layout::Ino;

impl Classic {
    /// The i-numbers in the super-block's cache, bottom first.
    pub fn cached_inodes(&self, format: &Format, image: &Image) -> Result<Vec<Ino>> {
        let bytes = image.bytes(format.sb_at, format.sb.len)?;
        let slot = format.sb.slot("inode");
        let count = Some(format.sb.slot("ninode").get(&bytes) as usize)
            .filter(|&count| count <= self.variant.nicinod);
        Ok((0..count.unwrap_or(0))
            .map(|n| Ino(slot.nth(n).get(&bytes) as u32))
            .collect())
    }

    fn store_cache(
        &self,
        format: &Format,
        image: &mut Image,
        cache: &[Ino],
        change: i64,
    ) -> Result<()> {
        format.edit_super(image, |bytes| {
            format.sb.slot("ninode").put(bytes, cache.len() as u64);
            let slot = format.sb.slot("inode");
            for (n, ino) in cache.iter().enumerate() {
                slot.nth(n).put(bytes, ino.number());
            }
            self.total(format, "tinode").add(bytes, change);
        })
    }

    fn search_ilist(&self, format: &Format, image: &Image) -> Result<Vec<Ino>> {
        let mut found = Vec::new();
        let (len, mut next) = (format.inode.layout.len, format.root.0 + 1);
        while next < format.inodes.end {
            let (at, run) = format.inode_run(Ino(next));
            let bytes = image.bytes(at, len * run.min(512) as usize)?;
            let free = (next..)
                .zip(bytes.chunks(len))
                .filter(|(_, inode)| format.inode.mode.get(inode) == 0);
            found.extend(free.map(|(n, _)| Ino(n)));
            next += run.clamp(1, 512);
            if found.len() >= self.variant.nicinod {
                break;
            }
        }
        found.truncate(self.variant.nicinod);
        // V7 hands out the last that it found first; System V fills the cache from the top down.
        if self.variant.inodes == Inodes::Svr4 {
            found.reverse();
        }
        Ok(found)
    }

    pub(super) fn take_inode(&self, format: &Format, image: &mut Image, root: bool) -> Taken<Ino> {
        let mut cache = self.cached_inodes(format, image)?;
        let ino = loop {
            if root {
                break format.root;
            }
            match cache.pop() {
                // The cache is only a hint, so each number is tested before it is used.
                Some(ino)
                    if ino > format.root
                        && format.has_inode(ino)
                        && format.read_inode(image, ino)?.is_free() =>
                {
                    break ino;
                }
                Some(_) => {}
                None => {
                    cache = self.search_ilist(format, image)?;
                    if cache.is_empty() {
                        return Ok(None);
                    }
                    self.store_cache(format, image, &cache, 0)?;
                    image.milestone(format_args!(
                        "the cache of free inodes is empty, so ialloc searches the i-list and \
                             notes {}",
                        cache.len()
                    ));
                }
            }
        };
        self.store_cache(format, image, &cache, -1)?;
        image.milestone(format_args!(
            "ialloc takes inode {ino} from the top of the super-block's cache"
        ));
        Ok(Some(ino))
    }

    pub(super) fn note_inode(&self, format: &Format, image: &mut Image, ino: Ino) -> Result<()> {
        let mut cache = self.cached_inodes(format, image)?;
        if cache.len() < self.variant.nicinod {
            cache.push(ino);
        }
        self.store_cache(format, image, &cache, 1)?;
        image.milestone(format_args!(
            "ifree notes inode {ino} in the super-block's cache, if there is room"
        ));
        Ok(())
    }
}
