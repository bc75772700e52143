//! Making the free list anew, at the least cost to what deleted files have left in free space.

use super::Classic;
use crate::base::{Bits, Result, text};
use crate::disk::Image;
use crate::format::{Allocator, Format};
use crate::layout::Block;

impl Classic {
    /// Makes the list hold exactly `free`. A sound list is only added to. Otherwise what can be read
    /// of it keeps its order, which is all that records where a deleted file's blocks went.
    pub(super) fn write_chain(
        &self,
        format: &Format,
        image: &mut Image,
        free: &Bits,
    ) -> Result<()> {
        let listed = self.free_space(format, image);
        let sound = listed.faults.is_empty()
            && !listed.incomplete
            && listed
                .free
                .combine(free, 0..format.size, |listed, free| listed & !free)
                .is_empty();
        let unlisted = free.combine(&listed.free, 0..format.size, |free, listed| free & !listed);
        let (mut list, mut blocks) = if sound {
            (self.list_at(image, &format.sb, format.sb_at)?, Vec::new())
        } else {
            (Vec::new(), self.free_list(format, image))
        };
        blocks.retain(|block| free.has(block.0));
        blocks.extend(unlisted.iter().map(Block));
        let is_empty = |image: &Image, block: Block| {
            let bytes = image.bytes(format.block_at(block), format.block_size);
            bytes.is_ok_and(|bytes| text::is_zero(&bytes) || self.list_in(&bytes).is_some())
        };
        // A link is written into its block, so empty blocks are set aside for the links. They are
        // looked for from the end, where a disk is least used.
        let links = (list.len().max(1) + blocks.len()) / self.nicfree() + 1;
        let mut spares = Vec::new();
        let mut blocks: Vec<Option<Block>> = blocks.into_iter().map(Some).collect();
        let first_link = if list.is_empty() && self.ends_with_empty_list() {
            0
        } else {
            self.nicfree().saturating_sub(list.len().max(1))
        };
        let mut turns = blocks
            .iter()
            .rev()
            .flatten()
            .skip(first_link)
            .step_by(self.nicfree());
        if !turns.all(|&block| is_empty(image, block)) {
            let empty = blocks
                .iter_mut()
                .rev()
                .filter_map(|block| block.take_if(|block| is_empty(image, *block)));
            spares.extend(empty.take(links));
        }
        // The last to be given out goes in first.
        let mut blocks = blocks.into_iter().rev().flatten();
        loop {
            let is_link =
                list.len() >= self.nicfree() || list.is_empty() && self.ends_with_empty_list();
            let next = if is_link { spares.pop() } else { None };
            let Some(block) = next.or_else(|| blocks.next()).or_else(|| spares.pop()) else {
                break;
            };
            self.push(format, image, &mut list, block)?;
        }
        if !sound && list.is_empty() && !self.ends_with_empty_list() {
            list.push(0);
        }
        self.store(format, image, &list, 0)
    }
}
