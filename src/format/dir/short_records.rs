//! The quick way through a 4.4BSD directory.
//!
//! Most names are shorter than 16 bytes, and so fit in two words that can be tested without a loop.
//! Whatever this is not sure of, it leaves to [`DirFormat::entries`].

use super::{is_possible_length, linux_type};
use crate::format::DirFormat;
use crate::layout::{Ino, Order};

/// A name of fewer than 16 bytes, padded with zeros. Its first byte is the lowest of the first word.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct ShortName(pub [u64; 2]);

impl ShortName {
    pub fn new(name: &[u8]) -> Option<ShortName> {
        let mut padded = [0; 16];
        padded[..15].get_mut(..name.len())?.copy_from_slice(name);
        Some(ShortName(
            [0, 1].map(|n| u64::from_le_bytes(padded.as_chunks().0[n])),
        ))
    }
}

/// By the length of a name, the bits of each word that are part of it.
const WITHIN: [[u64; 2]; 16] = {
    let (mut masks, mut len) = ([[0; 2]; 16], 0);
    while len < 16 {
        let both = (1u128 << (8 * len)) - 1;
        masks[len] = [both as u64, (both >> 64) as u64];
        len += 1;
    }
    masks
};

/// Sets the top bit of the first byte that is a slash or a NUL, and of none before it: subtracting 1
/// from each byte of a word borrows first at one that is 0.
#[inline(always)]
pub(in crate::format) fn slash_or_nul(word: u64) -> u64 {
    const ONES: u64 = u64::MAX / 0xff;
    (word.wrapping_sub(ONES) | (word ^ (ONES * u64::from(b'/'))).wrapping_sub(ONES))
        & !word
        & ONES << 7
}

impl DirFormat {
    /// Offers `accept` the i-number, type and name of each record from `offset` on, for as long as they
    /// are sound, in use, short and not dots, and it takes them. Returns where that ended.
    #[inline(always)]
    pub fn short_records(
        &self,
        bytes: &[u8],
        offset: usize,
        accept: impl FnMut(Ino, u8, ShortName) -> bool,
    ) -> usize {
        match self.ino.order {
            _ if !self.kind.exists() || !self.chunk.is_power_of_two() => offset,
            _ if self.linux_records => {
                short_records::<false, true>(bytes, self.chunk, offset, accept)
            }
            Order::Big => short_records::<true, false>(bytes, self.chunk, offset, accept),
            _ => short_records::<false, false>(bytes, self.chunk, offset, accept),
        }
    }
}

#[inline(always)]
fn short_records<const BIG: bool, const LINUX: bool>(
    bytes: &[u8],
    chunk: usize,
    mut offset: usize,
    mut accept: impl FnMut(Ino, u8, ShortName) -> bool,
) -> usize {
    let bytes = &bytes[..bytes.len() & !(chunk - 1)];
    // The record at a place with its length, if that is possible.
    let record_at = |offset: usize| {
        let record: &[u8; 24] = bytes.get(offset..)?.first_chunk()?;
        let pair = record.as_chunks().0[2];
        let len = usize::from(if BIG {
            u16::from_be_bytes(pair)
        } else {
            u16::from_le_bytes(pair)
        });
        let room = chunk - (offset & (chunk - 1));
        is_possible_length(len, room).then_some((record, len))
    };
    let mut next = record_at(offset);
    while let Some((record, len)) = next {
        // A wrong length shows only in the record that it leads to.
        next = record_at(offset + len);
        let (kind, namlen) = match LINUX {
            true => (linux_type(record[7]), usize::from(record[6])),
            false => (record[6], usize::from(record[7])),
        };
        let Some(within) = WITHIN.get(namlen).filter(|_| next.is_some()) else {
            break;
        };
        let [low, high] = [1, 2].map(|n| u64::from_le_bytes(record.as_chunks().0[n]));
        let name = [low & within[0], high & within[1]];
        let ino = if BIG {
            u32::from_be_bytes
        } else {
            u32::from_le_bytes
        }(record.as_chunks().0[0]);
        let is_sound = if LINUX { namlen + 8 <= len } else { namlen + 8 < len && record[8 + namlen] == 0 }
            && slash_or_nul(low) & within[0] | slash_or_nul(high) & within[1] == 0
            // No name at all, ".", and "..".
            && !matches!(name[0], 0 | 0x2e | 0x2e2e)
            && ino != 0;
        if !is_sound || !accept(Ino(ino), kind, ShortName(name)) {
            break;
        }
        offset += len;
    }
    offset
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two chunks of records with names of all lengths, and a few bytes changed.
    fn block(codec: &DirFormat, random: &mut fastrand::Rng) -> Vec<u8> {
        let mut bytes = vec![0; 1024];
        let mut at = 0;
        while at < bytes.len() {
            let (namlen, room) = (random.usize(1..19), 512 - at % 512);
            let len = if room < 64 { room } else { codec.needs(namlen) };
            let record = &mut bytes[at..at + len];
            codec.ino.put(record, random.u64(..40));
            codec.reclen.put(record, len as u64);
            codec.kind.put(record, 8);
            codec.namlen.put(record, namlen as u64);
            record[8..8 + namlen].fill_with(|| *random.choice(b"..a0\x01\x80\xaf\xff").unwrap());
            at += len;
        }
        for _ in 0..random.usize(..6) {
            bytes[random.usize(..1024)] = *random.choice(b"\0/.\x04\x08\x0c\x10\x18\xff").unwrap();
        }
        bytes
    }

    #[test]
    fn every_record_taken_is_one_that_the_careful_reader_finds_sound() {
        let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
        let [little, big] =
            [Order::Little, Order::Big].map(|order| DirFormat::records(order, true, 512));
        for codec in [little, big, DirFormat::unterminated_records(true, 512)].repeat(2000) {
            let bytes = block(&codec, &mut random);
            let entries = codec.list(&bytes);
            for (n, first) in entries.iter().enumerate() {
                let mut rest = entries[n..].iter();
                let end = codec.short_records(&bytes, first.offset, |ino, kind, name| {
                    let entry = rest.next().unwrap();
                    assert!(entry.fault.is_none() && !entry.is_dot() && ino.0 != 0);
                    assert_eq!(
                        (entry.ino, entry.kind, ShortName::new(entry.name)),
                        (ino, kind, Some(name))
                    );
                    taken += 1;
                    true
                });
                assert_eq!(end, rest.next().unwrap().offset);
            }
        }
        assert!(taken > 100_000);
    }
}
