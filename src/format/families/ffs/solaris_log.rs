//! Where Solaris keeps its log. The blocks are marked in use, but no inode holds them: `logbno`
//! names a block that lists them, as extents counted in sectors.

use super::Ffs;
use crate::disk::{Image, SECTOR};
use crate::layout::{Block, Record};
use std::ops::Range;

/// "GEXT"
const EXTENTS_MAGIC: u64 = 0x4745_5854;
const LOGBNO_AT: usize = 1324;

/// The fragments of the log, its list included.
pub fn fragments(image: &Image, ffs: &Ffs, sb: &Record) -> Vec<Range<u64>> {
    let fragment = |sectors: u64| sectors * SECTOR / ffs.fsize;
    let list = fragment(sb.word(LOGBNO_AT));
    let word = |bytes: &[u8], at: usize| ffs.order.get(&bytes[at..at + 4]);
    let bytes = image.bytes(ffs.byte_of(list), ffs.bsize).ok();
    let Some(bytes) =
        bytes.filter(|bytes| ffs.allows(Block(list), ffs.frag) && word(bytes, 0) == EXTENTS_MAGIC)
    else {
        return Vec::new();
    };
    // Each extent: its place in the log, its place on the disk, and its length.
    // The first starts the log, so its 0 shows whether the header ends with the unused `nextbno`.
    let header_len = if word(&bytes, 20) == 0 { 20 } else { 16 };
    let extents = bytes[header_len..]
        .chunks_exact(12)
        .take(word(&bytes, 8) as usize);
    extents
        .map(|extent| fragment(word(extent, 4))..fragment(word(extent, 4) + word(extent, 8)))
        .chain(std::iter::once(list..list + ffs.frag))
        .filter(|run| run.end <= ffs.size && ffs.allows(Block(run.start), 1))
        .collect()
}
