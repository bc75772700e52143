//! Sizes that are one bit from the place where a file's data really ends.

use crate::format::{Inode, WHOLE_FILE};
use crate::volume::Volume;

/// The size that differs from the inode's in one bit and ends just where the zeros in the file's
/// last block begin. With `whole`, a size that fills that block to its last byte will do too.
#[cold]
pub fn one_bit_away(volume: &Volume, inode: &Inode, whole: bool) -> Option<u64> {
    let format = &volume.format;
    let mut last = None;
    let walked = format.walk_map(&volume.image, inode, WHOLE_FILE, &mut |pointer| {
        last = Some(*pointer);
        Ok(true)
    });
    let last = last.filter(|last| walked.is_ok() && last.depth == 0 && last.fault.is_none())?;
    let start = volume.covered(&last).start;
    let fits = |size: &u64| {
        let room = u64::from(format.units_at(*size, last.lbn)) * format.unit;
        let len = size
            .checked_sub(start)
            .filter(|len| (1..=room).contains(len));
        let bytes = len.and_then(|_| volume.image.bytes(format.block_at(last.block), room).ok());
        len.zip(bytes).is_some_and(|(len, bytes)| {
            let skip = format.first_entry_in(last.lbn);
            match format
                .dir
                .list(&bytes[skip..])
                .iter()
                .rfind(|entry| !entry.name.is_empty())
            {
                Some(entry) if inode.is_dir() => len == (skip + entry.offset + entry.len) as u64,
                _ => {
                    bytes.iter().rposition(|&byte| byte != 0) == Some(len as usize - 1)
                        && (whole || len < room)
                }
            }
        })
    };
    // Some kernels leave junk after a file's end. A lone high bit is evidence enough there, since few
    // other wrong sizes have only zeros between it and a size that ends in the last block.
    let has_lone_bit = |size: &u64| {
        whole
            && size.saturating_mul(64) < inode.size
            && size.div_ceil(format.block_size) == last.lbn + 1
    };
    let sizes = || (0..8 * format.inode.size.width).map(|bit| inode.size ^ 1 << bit);
    sizes().find(fits).or_else(|| sizes().find(has_lone_bit))
}
