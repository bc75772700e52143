//! The bytes in which a volume describes itself, inodes and directories aside.

use super::ffs::wapbl;
use super::{Family, Format, FreeSpace};
use crate::disk::{Image, Offset, SECTOR};
use crate::layout::{Block, Layout};
use std::ops::Range;

/// The fields of a structure, without the padding, which may hold leftover memory.
fn fields(layout: &Layout, at: Offset) -> impl Iterator<Item = Range<Offset>> {
    let named = layout.fields.iter().filter(|field| !field.is_padding());
    named.map(move |field| at + field.at as u64..at + field.end() as u64)
}

impl Format {
    /// Super-blocks, maps and lists. A pending log holds names, and is included if `with_log`.
    pub fn book_keeping(
        &self,
        image: &Image,
        space: &FreeSpace,
        with_log: bool,
    ) -> Vec<Range<Offset>> {
        let bytes = |blocks: Range<u64>| {
            self.block_at(Block(blocks.start))..self.block_at(Block(blocks.end))
        };
        match &self.family {
            Family::Classic(classic) => {
                let links = space
                    .chain
                    .iter()
                    .flat_map(|&link| fields(&classic.chain, self.block_at(link)));
                fields(&self.sb, self.sb_at)
                    .chain(links)
                    .chain([bytes(classic.data.end..self.size)])
                    .collect()
            }
            Family::Ffs(ffs) => {
                let groups = (0..ffs.ncg)
                    .flat_map(|c| [(ffs.copy_at(c), ffs.sbsize), (ffs.group_at(c), ffs.cgsize)]);
                // A disklabel, Apple's label, and the list of a Solaris log's blocks.
                let labels = [
                    (self.start, 2 * SECTOR),
                    (self.start + 7168, SECTOR),
                    (self.sb_at, ffs.sbsize),
                ];
                let log = self
                    .super_block(image)
                    .ok()
                    .and_then(|sb| wapbl::extent(self, &sb))
                    .filter(|(log, _)| with_log && log.end <= image.len());
                let places = groups.chain(labels).map(|(at, len)| at..at + len);
                let lists = ffs
                    .log
                    .last()
                    .cloned()
                    .into_iter()
                    .chain([ffs.summary_area()])
                    .map(bytes);
                places.chain(lists).chain(log.map(|(log, _)| log)).collect()
            }
            Family::Raw => Vec::new(),
        }
    }
}
