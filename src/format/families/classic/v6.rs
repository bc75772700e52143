//! What V6's relatives do differently, and no super-block says: the order of a time's two words,
//! and the meaning of a large file's last address.
//!
//! V6 makes addr[7] a double indirect block; V5 and PWB make it an eighth single one. Nothing on
//! disk says which, so the files that reach it are asked. A file's last block was written, so it
//! is no hole, and only one reading leads to it.

use super::noise::is_noise;
use crate::base::{Bits, Result};
use crate::disk::Image;
use crate::format::{Addr7, FileType, Format, Inode, WHOLE_FILE};
use crate::layout::{Block, Ino};
use std::collections::BTreeSet;

/// The first block of a file that addr[7] stands for.
const FIRST: u64 = 7 * 256;

/// What most of the files that use addr[7] say, if there are any.
pub fn addr7(format: &Format, image: &Image) -> Result<Option<Addr7>> {
    let table = image.bytes(format.inode_at(Ino(1)), format.inodes.len() * 32)?;
    let all = (1..)
        .zip(table.chunks(32))
        .map(|(n, bytes)| format.inode.decode(Ino(n), 0, bytes));
    let large: Vec<Inode> = all
        .filter(|inode| format.has_map(inode))
        .filter(|inode| !is_noise(format, image, inode))
        .collect();
    let mut owned = None;
    let mut votes = 0;
    let words = |block| -> Result<Vec<u64>> {
        Ok(image
            .bytes(format.block_at(block), 512)?
            .chunks(2)
            .map(|word| format.order.get(word))
            .collect())
    };
    for inode in large.iter().filter(|inode| {
        format.map.is_large(inode)
            && inode.size > FIRST * 512
            && format.is_data(format.inode.address(inode, 7), 1)
    }) {
        let k = ((inode.size - 1) / 512 - FIRST) as usize;
        let top = words(format.inode.address(inode, 7))?;
        let double = match k {
            256.. => true,
            1.. => top[k] == 0,
            // Both readings set only word 0. Under V6 that names a block like itself, whose own
            // word 0 names a block that nothing else accounts for.
            0 => {
                let below = words(Block(top[0]))?;
                let owned = owned.get_or_insert_with(|| accounted_for(format, image, &large));
                format.is_data(Block(below[0]), 1)
                    && below[1..].iter().all(|&word| word == 0)
                    && !owned.has(below[0])
            }
        };
        votes += if double { 1 } else { -1 };
    }
    Ok((votes != 0).then_some(if votes > 0 {
        Addr7::Double
    } else {
        Addr7::Single
    }))
}

/// Whether the times on a V6 volume make sense only with their low word first, as Venix has them.
/// Files are made in bursts, so the true high words are few, and the low words all different.
pub fn has_little_times(format: &Format, image: &Image) -> bool {
    let table = image
        .bytes(format.inode_at(Ino(1)), 256 * 32)
        .unwrap_or_default();
    let in_use = table.chunks(32).filter(|inode| {
        format.inode.decode(Ino(0), 0, inode).kind == FileType::File
            || format.inode.decode(Ino(0), 0, inode).is_dir()
    });
    let times: Vec<&[u8]> = in_use
        .flat_map(|inode| inode[24..].chunks(4))
        .filter(|time| time != &[0; 4])
        .collect();
    let distinct = |word: usize| {
        times
            .iter()
            .map(|time| &time[2 * word..][..2])
            .collect::<BTreeSet<_>>()
            .len()
    };
    // No Venix disk is older than 1980 or younger than 2004.
    let possible = |word: usize| {
        times
            .iter()
            .filter(|time| (0x12..0x40).contains(&time[2 * word + 1]))
            .count()
    };
    distinct(1) * 2 <= distinct(0) && possible(1) > possible(0) && possible(1) * 2 > times.len()
}

/// The free blocks, and those that files hold under either reading.
fn accounted_for(format: &Format, image: &Image, inodes: &[Inode]) -> Bits {
    let mut blocks = format.free_space(image).free;
    for inode in inodes {
        let _ = format.walk_map(image, inode, WHOLE_FILE, &mut |pointer| {
            Ok(blocks.insert(pointer.block.0) && (pointer.lbn < FIRST || pointer.in_inode))
        });
    }
    blocks
}
