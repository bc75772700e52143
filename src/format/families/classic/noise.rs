//! Telling V6 inodes from whatever has been written over them.
//!
//! Later formats give garbage away by its addresses. V6's have 16 bits, so on a large volume any
//! bytes at all name eight possible blocks, which a repair would then take from real files.

use crate::disk::{Image, SECTOR};
use crate::format::{FileType, Format, Inode};
use crate::layout::{Block, Ino};

/// Whether a V6 inode uses every address, and is odd in two other ways.
pub fn looks_like_noise(format: &Format, inode: &Inode) -> bool {
    if format.map.large.is_none()
        || format
            .inode
            .addresses(inode)
            .any(|block| block == Block::HOLE)
    {
        return false;
    }
    let oddities = [
        inode.kind == FileType::Invalid,
        !(1..=31).contains(&inode.nlink),
        inode.size > 1 << 19,
        inode.size > 4096 && !format.map.is_large(inode),
        [inode.atime, inode.mtime]
            .iter()
            .any(|time| !(0..1 << 31).contains(time)),
    ];
    oddities.iter().filter(|&&odd| odd).count() >= 2
}

/// A real file with a damaged field or two may look like noise. But noise comes by the sector, so
/// the neighbours decide.
pub fn is_noise(format: &Format, image: &Image, inode: &Inode) -> bool {
    if !looks_like_noise(format, inode) {
        return false;
    }
    let per_sector = (SECTOR / format.inode.layout.len as u64) as u32;
    let first = (inode.ino.0 - 1) / per_sector * per_sector + 1;
    let alike = (first..first + per_sector)
        .filter_map(|n| format.read_inode(image, Ino(n)).ok())
        .filter(|neighbour| looks_like_noise(format, neighbour));
    alike.count() as u32 * 2 > per_sector
}
