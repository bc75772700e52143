//! The free list.
//!
//! The super-block holds a short stack of free block numbers. The one at the bottom is special:
//! that block holds the next such stack, and so on down a chain. The list thus lives in the free
//! blocks themselves and costs no space. It also has no redundancy: one bad link loses the rest.

use super::super_fields::{FREE, NFREE};
use super::{Classic, Free, Inodes, Variant};
use crate::base::{Bits, Result, damage};
use crate::disk::Image;
use crate::format::{Format, FreeSpace, ListFault};
use crate::layout::{Block, Layout, Order};

pub fn layout(variant: &Variant, order: Order, address_width: usize, block_size: u64) -> Layout {
    let Free::Chain {
        nicfree,
        count_width,
    } = variant.free
    else {
        return Layout::default();
    };
    let fields = [
        NFREE.wide(count_width).most(nicfree as u64),
        FREE.wide(address_width).times(nicfree),
    ];
    Layout::try_pack("df_", order, count_width, block_size as usize, fields).unwrap_or_default()
}

/// The used entries of the list in a super-block or a chain block, or its count if that is
/// impossible.
pub fn read_list(layout: &Layout, bytes: &[u8]) -> Result<Vec<u64>, u64> {
    let count = layout.optional("nfree").get(bytes);
    let free = layout.optional("free");
    let fits = layout
        .field("free")
        .is_some_and(|field| count <= field.count as u64);
    if fits {
        Ok((0..count as usize)
            .map(|n| free.nth(n).get(bytes))
            .collect())
    } else {
        Err(count)
    }
}

fn write_list(layout: &Layout, bytes: &mut [u8], list: &[u64]) {
    layout.slot("nfree").put(bytes, list.len() as u64);
    let free = layout.slot("free");
    for (n, &block) in list.iter().enumerate() {
        free.nth(n).put(bytes, block);
    }
}

impl Classic {
    pub fn nicfree(&self) -> usize {
        self.chain.field("free").map_or(0, |field| field.count)
    }

    /// Coherent ends its chain with an empty list; the others end it with a link of 0.
    pub(super) fn ends_with_empty_list(&self) -> bool {
        self.variant.inodes == Inodes::Coherent
    }

    pub(super) fn list_at(&self, image: &Image, layout: &Layout, at: u64) -> Result<Vec<u64>> {
        match read_list(layout, &image.bytes(at, layout.len)?) {
            Ok(list) => Ok(list),
            Err(count) => {
                damage!("the free list at byte {at} claims {count} entries; `repair` rebuilds it")
            }
        }
    }

    pub(super) fn store(
        &self,
        format: &Format,
        image: &mut Image,
        list: &[u64],
        change: i64,
    ) -> Result<()> {
        format.edit_super(image, |bytes| {
            write_list(&format.sb, bytes, list);
            self.total(format, "tfree").add(bytes, change);
        })
    }

    /// alloc(): take the top of the stack. If that empties it, the block just taken holds the next.
    pub(super) fn pop_free(&self, format: &Format, image: &mut Image) -> Result<Option<Block>> {
        let mut list = self.list_at(image, &format.sb, format.sb_at)?;
        let Some(block) = list.pop().filter(|&block| block != 0).map(Block) else {
            return Ok(None);
        };
        if !format.is_data(block, 1) {
            damage!(
                "the free list names block {block}, which lies outside the data area; `repair` \
                 rebuilds it"
            );
        }
        let refill = list.is_empty();
        if refill {
            list = self.list_at(image, &self.chain, format.block_at(block))?;
        }
        self.store(format, image, &list, -1)?;
        image.milestone(if refill {
            format!(
                "alloc takes block {block}, the last in the super-block's list. It is a chain \
                     block, so the free list refills from it first: {} entries",
                list.len()
            )
        } else {
            format!("alloc takes block {block} from the top of the super-block's free list")
        });
        Ok(Some(block))
    }

    /// Pushes `block` on `list`. A full list first moves into that block, which becomes the link.
    pub(super) fn push(
        &self,
        format: &Format,
        image: &mut Image,
        list: &mut Vec<u64>,
        block: Block,
    ) -> Result<()> {
        if list.is_empty() && !self.ends_with_empty_list() {
            list.push(0);
        }
        if list.is_empty() || list.len() >= self.nicfree() {
            let mut bytes = image.bytes(format.block_at(block), self.chain.len)?;
            write_list(&self.chain, &mut bytes, list);
            image.write(format.block_at(block), &bytes)?;
            image.milestone(format_args!(
                "the super-block's free list is full, so it is copied into block {block}, \
                     which joins the chain"
            ));
            list.clear();
        }
        list.push(block.0);
        Ok(())
    }

    /// free(): the reverse of alloc().
    pub(super) fn push_free(&self, format: &Format, image: &mut Image, block: Block) -> Result<()> {
        let mut list = self.list_at(image, &format.sb, format.sb_at)?;
        self.push(format, image, &mut list, block)?;
        self.store(format, image, &list, 1)?;
        image.milestone(format_args!(
            "free puts block {block} on top of the super-block's free list"
        ));
        Ok(())
    }

    /// Follows the chain through at most `links` lists.
    pub(super) fn read_chain(
        &self,
        format: &Format,
        image: &Image,
        links: usize,
        space: &mut FreeSpace,
    ) -> Result<()> {
        let mut layout = &format.sb;
        let mut at = format.sb_at;
        let mut passed = Bits::default();
        for _ in 0..links {
            let holder = Block((at - format.start) / format.unit);
            let place = || {
                if at == format.sb_at {
                    "the super-block's free list".into()
                } else {
                    format!("the free list in chain block {holder}")
                }
            };
            let mut fault = |within: usize, block, duplicate, message| {
                space.faults.push(ListFault {
                    at: at + within as u64,
                    block,
                    duplicate,
                    message,
                });
            };
            let list = match read_list(layout, &image.bytes(at, layout.len)?) {
                Ok(list)
                    if !list.is_empty() || at == format.sb_at || self.ends_with_empty_list() =>
                {
                    list
                }
                other => {
                    let count = other.err().unwrap_or(0);
                    fault(
                        layout.slot("nfree").at,
                        holder,
                        false,
                        format!(
                            "{} claims {count} entries, where 1 to {} fit",
                            place(),
                            self.nicfree()
                        ),
                    );
                    space.incomplete = true;
                    return Ok(());
                }
            };
            let free = layout.slot("free");
            let mut link = None;
            if let Some(order) = &mut space.order {
                order.extend(
                    list.iter()
                        .rev()
                        .filter(|block| self.data.contains(block))
                        .map(|&block| Block(block)),
                );
            }
            for (n, &block) in list.iter().enumerate().filter(|&entry| entry != (0, &0)) {
                if !self.data.contains(&block) {
                    fault(
                        free.nth(n).at,
                        holder,
                        false,
                        format!(
                            "entry {n} of {} is {block}, which lies outside the data area",
                            place()
                        ),
                    );
                } else if n == 0 && !passed.insert(block) {
                    fault(
                        free.at,
                        holder,
                        false,
                        format!(
                            "{} links back to block {block}, so the chain never ends",
                            place()
                        ),
                    );
                } else {
                    link = link.or((n == 0).then_some(Block(block)));
                    if !space.free.insert(block) {
                        fault(
                            free.nth(n).at,
                            Block(block),
                            true,
                            format!(
                                "block {block} is on the free list twice, the second time in \
                                 entry {n} of {}",
                                place()
                            ),
                        );
                    }
                }
            }
            let Some(link) = link else {
                space.incomplete = list.first().is_some_and(|&link| link != 0);
                return Ok(());
            };
            space.chain.push(link);
            layout = &self.chain;
            at = format.block_at(link);
        }
        Ok(())
    }

    /// Where the list names `block`.
    pub(in crate::format) fn entry_at(
        &self,
        format: &Format,
        image: &Image,
        space: &FreeSpace,
        block: Block,
    ) -> Option<u64> {
        let links = space
            .chain
            .iter()
            .map(|&link| (&self.chain, format.block_at(link)));
        std::iter::once((&format.sb, format.sb_at))
            .chain(links)
            .take_while(|_| space.free.has(block.0))
            .find_map(|(layout, at)| {
                let index = self
                    .list_at(image, layout, at)
                    .ok()?
                    .iter()
                    .position(|&entry| entry == block.0)?;
                Some(at + layout.slot("free").nth(index).at as u64)
            })
    }
}
