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
    // A wrong size gives a last piece the wrong length, so only its first unit need be possible.
    let last =
        last.filter(|last| walked.is_ok() && last.depth == 0 && format.is_data(last.block, 1))?;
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
    (0..8 * format.inode.size.width)
        .map(|bit| inode.size ^ 1 << bit)
        .find(fits)
}
