//! DiskCopy 4.2: a header of 84 bytes, the disk, and then its tags. Numbers are big-endian.
//!
//! The disk lies whole in the file, so it is edited in place, and offsets count the header.

use crate::base::Result;
use crate::disk::{Image, Offset};
use std::ops::Range;

const HEADER_LEN: u64 = 84;
const CHECKSUM_AT: Offset = 72;

/// Where the disk lies, if the image has this header: a counted name, the length of the data at
/// byte 64, and 0x0100 at byte 82.
pub fn data(image: &Image) -> Option<Range<Offset>> {
    let header = image.bytes(0, HEADER_LEN).ok()?;
    let end = HEADER_LEN + u64::from(u32::from_be_bytes(*header[64..].first_chunk()?));
    (header[0] < 64 && header[82..] == [1, 0] && end <= image.len()).then_some(HEADER_LEN..end)
}

/// Stages the checksum of the disk as it is now, unless the header itself is being edited.
pub fn renew_checksum(image: &mut Image) -> Result<()> {
    let is_header_kept =
        image.stored(0, HEADER_LEN as usize)? == image.original().stored(0, HEADER_LEN as usize)?;
    let Some(data) = data(image).filter(|_| is_header_kept && image.is_edited()) else {
        return Ok(());
    };
    let mut sum = 0u32;
    for at in data.clone().step_by(1 << 16) {
        for word in image
            .stored(at, (data.end - at).min(1 << 16) as usize)?
            .as_chunks()
            .0
        {
            sum = sum
                .wrapping_add(u16::from_be_bytes(*word).into())
                .rotate_right(1);
        }
    }
    image.write(CHECKSUM_AT, &sum.to_be_bytes())
}
