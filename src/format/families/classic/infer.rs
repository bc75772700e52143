//! Geometry without a super-block.
//!
//! The i-list starts in block 2 and must end before the lowest block that any inode names. The
//! volume reaches at least to the highest block that a file or an old free list names.

use super::{Geometry, chain, noise};
use crate::base::Bits;
use crate::disk::Image;
use crate::format::{FileType, Format, Inode, WHOLE_FILE};
use crate::layout::{Block, Ino};

/// How far past the highest known block another piece of the free chain is looked for.
const REACH: u64 = 2000;

pub struct Inferred {
    pub geometry: Geometry,
    /// How many blocks look like links of this variant's free chain.
    pub chain_blocks: u64,
    /// How many blocks of the image, past the i-list, no file holds.
    pub spare_blocks: u64,
}

/// Whether an inode in use could be a real one, in a volume of this format.
pub fn is_plausible(format: &Format, inode: &Inode) -> bool {
    inode.kind != FileType::Invalid
        && (inode.nlink > 0 || inode.ino.0 == 1)
        && inode.nlink <= 1000
        && !noise::looks_like_noise(format, inode)
        && inode.size <= format.max_file_size()
        && format
            .inode_pointers(inode)
            .all(|pointer| pointer.block == Block::HOLE || format.is_data(pointer.block, 1))
}

/// The volume with all of the image for its data.
pub(super) fn widest(image: &Image, known: Geometry) -> Format {
    let limit = (image.len().saturating_sub(known.start) / known.block_size)
        .clamp(known.ilist() + 2, known.max_blocks());
    Geometry {
        first_data: known.ilist() + 1,
        fsize: limit,
        outboard: false,
        ..known
    }
    .format()
}

pub fn geometry(image: &Image, known: Geometry) -> Inferred {
    let widest = widest(image, known);
    let limit = widest.size;
    let (first_data, inodes) = ilist(image, &widest);
    let first_data = first_data.min(limit - 1);
    let whole_image = Geometry {
        first_data,
        fsize: limit,
        outboard: false,
        ..known
    };
    let format = whole_image.format();
    let mut held = Bits::default();
    let mut highest = first_data;
    let mut chain_blocks = 0;
    for inode in &inodes {
        let _ = format.walk_map(image, inode, WHOLE_FILE, &mut |pointer| {
            highest = highest.max(if pointer.fault.is_none() {
                pointer.block.0
            } else {
                0
            });
            Ok(pointer.fault.is_none() && held.insert(pointer.block.0))
        });
    }
    let spare_blocks = (limit - first_data).saturating_sub(held.count());
    let Some(classic) = format.classic().filter(|classic| classic.nicfree() > 0) else {
        return Inferred {
            geometry: whole_image,
            chain_blocks,
            spare_blocks,
        };
    };
    let mut block = first_data;
    while block < limit.min(highest + REACH) {
        let bytes = if held.has(block) {
            None
        } else {
            image
                .bytes(format.block_at(Block(block)), format.block_size)
                .ok()
        };
        let list = bytes
            .and_then(|bytes| chain::read_list(&classic.chain, &bytes).ok())
            .unwrap_or_default();
        if list.len() == classic.nicfree()
            && list[0] < limit
            && list[1..].iter().all(|entry| classic.data.contains(entry))
        {
            highest = list.into_iter().fold(highest.max(block), u64::max);
            chain_blocks += 1;
        }
        block += 1;
    }
    // With no trace of a free list, or with only a few blocks to spare, take the whole image.
    let fsize = if chain_blocks == 0 || limit - highest <= 2 {
        limit
    } else {
        highest + 1
    };
    Inferred {
        geometry: Geometry {
            first_data,
            fsize,
            ..known
        },
        chain_blocks,
        spare_blocks,
    }
}

/// Where the i-list ends, and the inodes in use on it.
pub(super) fn ilist(image: &Image, format: &Format) -> (u64, Vec<Inode>) {
    let len = format.inode.layout.len;
    let mut inodes = Vec::new();
    let per_block = format.block_size / len as u64;
    let mut lowest = format.size.min(format.ilist + 0x1_0000 / per_block);
    let mut junk_from = None;
    let mut block = format.ilist;
    while block < lowest {
        let bytes = image
            .bytes(format.block_at(Block(block)), format.block_size)
            .unwrap_or_default();
        let numbered =
            (((block - format.ilist) * per_block + 1) as u32..).zip(bytes.chunks_exact(len));
        let used = numbered
            .map(|(n, bytes)| format.inode.decode(Ino(n), 0, bytes))
            .filter(|inode| !inode.is_free());
        let first_address = |inode: &Inode| {
            format
                .inode_pointers(inode)
                .map(|pointer| pointer.block.0)
                .filter(|&n| n > 0)
                .min()
        };
        let (good, junk): (Vec<_>, Vec<_>) = used.partition(|inode| {
            is_plausible(format, inode) && first_address(inode).is_none_or(|n| n > block)
        });
        // Free blocks may lie between the i-list and the first block in use. Junk after the last
        // real inode is one of those.
        if good.len() > junk.len() {
            junk_from = None;
            lowest = good.iter().filter_map(first_address).fold(lowest, u64::min);
            inodes.extend(good);
        } else if !junk.is_empty() && block > format.ilist {
            junk_from.get_or_insert(block);
        }
        block += 1;
    }
    (junk_from.unwrap_or(block).max(format.ilist + 1), inodes)
}
