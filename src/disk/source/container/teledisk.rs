//! Teledisk: a header, perhaps a comment, and the tracks. After `td`, all but the header is packed.

use super::floppy::{self, Address, Floppy, State};
use super::{Opener, lzhuf};
use crate::base::{Result, refuse};
use crate::disk::Source;
use std::sync::Arc;

const HEADER_LEN: usize = 12;
/// In place of a track's count of sectors.
const END: u8 = 255;
/// A sector's flags.
const READ_WITH_ERROR: u8 = 0x02;
const SKIPPED_OR_EMPTY: u8 = 0x30;
const NO_ADDRESS: u8 = 0x40;

fn crc(bytes: &[u8]) -> u16 {
    let shift = |crc: u16, _| crc << 1 ^ if crc & 0x8000 == 0 { 0 } else { 0xa097 };
    bytes.iter().fold(0, |crc, &byte| {
        (0..8).fold(crc ^ u16::from(byte) << 8, shift)
    })
}

/// Two letters prove little, so the checksum must hold too.
pub fn is_header(head: &[u8; 512]) -> bool {
    matches!(&head[..2], b"TD" | b"td") && crc(&head[..10]).to_le_bytes() == head[10..HEADER_LEN]
}

fn word(input: &mut &[u8]) -> Option<usize> {
    Some(u16::from_le_bytes(input.split_off(..2)?.try_into().ok()?).into())
}

pub fn open(opener: &mut Opener, file: &dyn Source) -> Result<Arc<dyn Source>> {
    let mut bytes = floppy::read_file(opener, file)?;
    bytes.resize(bytes.len().max(HEADER_LEN), 0);
    let (header, stored) = bytes.split_at(HEADER_LEN);
    let (is_packed, version, has_comment) = (header[0] == b't', header[4], header[7] & 0x80 != 0);
    if is_packed && version < 20 {
        refuse!(
            Unsupported,
            "{} is packed as Teledisk 1 did it, which inumber cannot undo; have Teledisk 2 or LibDsk write it anew",
            opener.name
        );
    }
    let body = if is_packed {
        lzhuf::expand(stored, floppy::MAX_LEN)
    } else {
        Some(stored.to_vec())
    };
    let Some(body) = body else {
        return floppy::too_large(opener);
    };
    let mut rest = &body[..];
    if has_comment {
        // A checksum, the length of the text, six bytes of date, and the text.
        let len = word(&mut rest).and(word(&mut rest));
        opener.need(
            len.and_then(|len| rest.split_off(..6 + len)).is_some(),
            "it ends within its comment",
        )?;
    }
    let (mut floppy, mut broken_at) = (Floppy::default(), None);
    while broken_at.is_none() && rest.first() != Some(&END) {
        let at = body.len() - rest.len();
        broken_at = track(&mut rest, &mut floppy).is_none().then_some(at);
    }
    floppy.into_disk(opener, broken_at)
}

fn track(input: &mut &[u8], floppy: &mut Floppy) -> Option<()> {
    let &[count, cylinder, head, check] = input.split_off(..4)? else {
        return None;
    };
    if crc(&[count, cylinder, head]) as u8 != check {
        return None;
    }
    for _ in 0..count {
        let &[_, _, number, code, flags, check] = input.split_off(..6)? else {
            return None;
        };
        let size = 128 << code.min(7);
        let mut data = None;
        if flags & SKIPPED_OR_EMPTY == 0 {
            let len = word(input)?;
            let stored = input.split_off(..len)?;
            // Accounts of a pattern's length differ above 4 bytes, so the checksum chooses.
            let [doubled, raised] = [|n| 2 * n, |n: usize| 1 << n.min(16)]
                .map(|rule: fn(usize) -> usize| sector(stored, size, rule));
            let holds =
                |data: &Option<Vec<u8>>| data.as_ref().is_some_and(|data| crc(data) as u8 == check);
            data = if holds(&raised) && !holds(&doubled) {
                raised
            } else {
                doubled
            };
        }
        let is_good = |data: &[u8]| flags & READ_WITH_ERROR == 0 && crc(data) as u8 == check;
        let data = data.map(|data| {
            (
                if is_good(&data) {
                    State::Good
                } else {
                    State::Doubtful
                },
                data,
            )
        });
        // Teledisk makes a number up for data that it found with no address.
        floppy.add(
            Address {
                cylinder,
                head: head & 1,
                number,
            },
            size,
            data.filter(|_| flags & NO_ADDRESS == 0),
        )?;
    }
    Some(())
}

/// A method, and then runs of plain bytes or of a repeated pattern.
fn sector(mut stored: &[u8], size: usize, pattern_len: fn(usize) -> usize) -> Option<Vec<u8>> {
    let method = *stored.split_off_first()?;
    let mut data = Vec::with_capacity(size);
    while data.len() < size {
        let (len, times) = match method {
            0 => (size, 1),
            1 => (2, word(&mut stored)?),
            2 => match *stored.split_off(..2)? {
                [0, len] => (len.into(), 1),
                [code, times] => (pattern_len(code.into()), times.into()),
                _ => return None,
            },
            _ => return None,
        };
        let room = size - data.len();
        data.extend(
            stored
                .split_off(..len)?
                .iter()
                .cycle()
                .take(room.min(len * times)),
        );
    }
    Some(data)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checksum_settles_the_length_of_a_pattern() {
        for pattern in [&b"abcdef"[..], b"abcdefgh"] {
            let whole: Vec<u8> = pattern.iter().copied().cycle().take(128).collect();
            let header = [
                1,
                0,
                0,
                crc(&[1, 0, 0]) as u8,
                0,
                0,
                1,
                0,
                0,
                crc(&whole) as u8,
            ];
            let bytes = [
                &header[..],
                &[3 + pattern.len() as u8, 0, 2, 3, 22],
                pattern,
            ]
            .concat();
            let mut floppy = Floppy::default();
            track(&mut &bytes[..], &mut floppy).unwrap();
            assert!(floppy.holds(&whole));
        }
    }
}
