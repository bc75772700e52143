//! ImageDisk: a comment that ends in Ctrl-Z, and then the tracks. Nothing has a checksum.

use super::Opener;
use super::floppy::{self, Address, Floppy, State};
use crate::base::Result;
use crate::disk::Source;
use std::sync::Arc;

/// Flags beside the head: what each sector's own header claimed follows the sector numbers.
const CYLINDER_MAP: u8 = 0x80;
const HEAD_MAP: u8 = 0x40;
/// In place of a size code: each sector has a size of its own.
const SIZE_TABLE: u8 = 0xff;

pub fn open(opener: &mut Opener, file: &dyn Source) -> Result<Arc<dyn Source>> {
    let bytes = floppy::read_file(opener, file)?;
    let tracks = memchr::memchr(0x1a, &bytes).map_or(&[][..], |end| &bytes[end + 1..]);
    let (mut floppy, mut rest, mut broken_at) = (Floppy::default(), tracks, None);
    while broken_at.is_none() && rest.iter().any(|byte| ![0, 0x1a].contains(byte)) {
        let at = tracks.len() - rest.len();
        // Five zeros make a track with no sectors, so a run of them is passed over at once.
        let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
        rest = &rest[zeros - zeros % 5..];
        broken_at = track(&mut rest, &mut floppy).is_none().then_some(at);
    }
    floppy.into_disk(opener, broken_at)
}

fn track(input: &mut &[u8], floppy: &mut Floppy) -> Option<()> {
    let &[0..=9, cylinder, head, count, code] = input.split_off(..5)? else {
        return None;
    };
    let count = usize::from(count);
    let numbers = input.split_off(..count)?;
    input.split_off(..count * (head & (CYLINDER_MAP | HEAD_MAP)).count_ones() as usize)?;
    let sizes: Vec<usize> = match code {
        _ if head & 0x3e != 0 => return None,
        0..=6 => vec![128 << code; count],
        SIZE_TABLE => input
            .split_off(..2 * count)?
            .as_chunks()
            .0
            .iter()
            .map(|&size| u16::from_le_bytes(size).into())
            .collect(),
        _ => return None,
    };
    for (&number, size) in numbers.iter().zip(sizes) {
        // Types 3, 4, 7 and 8 bear the "deleted" mark, which says nothing against their data.
        let kind = *input.split_off_first()?;
        let data = match kind {
            0 => None,
            1 | 3 | 5 | 7 => Some(input.split_off(..size)?.to_vec()),
            2 | 4 | 6 | 8 => Some(vec![*input.split_off_first()?; size]),
            _ => return None,
        };
        let state = if kind >= 5 {
            State::Doubtful
        } else {
            State::Good
        };
        floppy.add(
            Address {
                cylinder,
                head: head & 1,
                number,
            },
            size,
            data.map(|data| (state, data)),
        )?;
    }
    Some(())
}
