//! One checksum: which bytes it covers, where it is stored, and which byte would explain a wrong one.

use crate::layout::{Slot, Wide};
use std::ops::Range;

/// The polynomial of CRC-32C, with its lowest power first.
const POLYNOMIAL: u32 = 0x82f6_3b78;

/// CRC-32C continued from `crc`, without the inversions at its start and end.
#[inline]
pub fn crc32c(crc: u32, bytes: &[u8]) -> u32 {
    !crc32c::crc32c_append(!crc, bytes)
}

pub fn crc16(crc: u32, bytes: &[u8]) -> u32 {
    let shift = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0xa001 } else { 0 };
    bytes
        .iter()
        .fold(crc, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift))
}

/// A CRC from `start` over the first `len` bytes of a structure, but for those in `gap`. Where the
/// checksum lies among them, it counts as zeros.
#[derive(Clone, Default, PartialEq)]
pub struct Seal {
    /// It has no width where the structure has no checksum.
    pub stored: Wide,
    pub start: u32,
    pub len: usize,
    pub gap: Range<usize>,
    pub is_crc16: bool,
}

/// FreeBSD's check-hash, which covers the whole structure.
impl From<Slot> for Seal {
    #[inline]
    fn from(hash: Slot) -> Seal {
        Seal::new(hash, !0, usize::MAX)
    }
}

impl Seal {
    #[inline]
    pub fn new(stored: impl Into<Wide>, start: u32, len: usize) -> Seal {
        Seal {
            stored: stored.into(),
            start,
            len,
            ..Seal::default()
        }
    }

    pub fn exists(&self) -> bool {
        self.stored.low.exists()
    }

    /// Whether a byte of the structure is part of the checksum itself.
    pub fn holds(&self, at: usize) -> bool {
        self.stored.low.range().contains(&at) || self.stored.high.range().contains(&at)
    }

    /// What the checksum of `bytes` should be.
    #[inline]
    pub fn value(&self, bytes: &[u8]) -> u64 {
        let step = |crc, bytes: &[u8]| {
            if self.is_crc16 {
                crc16(crc, bytes)
            } else {
                crc32c(crc, bytes)
            }
        };
        let (mut crc, mut from, end) = (self.start, 0, self.len.min(bytes.len()));
        let Wide { low, high } = self.stored;
        for (cut, zeros) in [
            (self.gap.clone(), 0),
            (low.range(), low.width),
            (high.range(), high.width),
        ] {
            if !cut.is_empty() && from <= cut.start && cut.end <= end {
                crc = step(step(crc, &bytes[from..cut.start]), &[0; 4][..zeros]);
                from = cut.end;
            }
        }
        u64::from(step(crc, &bytes[from..end])) & self.stored.max()
    }

    #[inline]
    pub fn matches(&self, bytes: &[u8]) -> bool {
        !self.exists() || self.stored.get(bytes) == self.value(bytes)
    }

    pub fn put(&self, bytes: &mut [u8]) {
        if self.exists() {
            self.stored.put(bytes, self.value(bytes));
        }
    }

    /// The one byte whose change explains a wrong checksum, and what it was.
    ///
    /// A CRC is linear, so the stored and the true one differ by the CRC of the error alone. Running
    /// the register backwards from the end therefore arrives, at the byte in error, at the bits that
    /// were changed. In a long structure chance would find some byte too often, so there only a single
    /// bit is accepted; and 16 bits of checksum are too few to tell anything.
    pub fn wrong_byte(&self, bytes: &[u8]) -> Option<(usize, u8)> {
        let syndrome = (self.stored.get(bytes) ^ self.value(bytes)) as u32;
        let mut register =
            Some(syndrome).filter(|&bits| self.stored.max() == u64::from(u32::MAX) && bits != 0)?;
        let unshift = |register: u32, _| match register >> 31 {
            1 => (register ^ POLYNOMIAL) << 1 | 1,
            _ => register << 1,
        };
        for at in (0..self.len.min(bytes.len()))
            .rev()
            .filter(|at| !self.gap.contains(at))
        {
            register = (0..8).fold(register, unshift);
            let rare_enough = bytes.len() <= 8192 || register.is_power_of_two();
            if register <= 0xff && rare_enough && !self.holds(at) {
                return Some((at, bytes[at] ^ register as u8));
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checksum_finds_any_one_changed_byte() {
        let (low, high) = (Slot::little(124, 2), Slot::little(130, 2));
        let split = Seal {
            gap: 40..60,
            ..Seal::new(Wide { low, high }, 7, 200)
        };
        for seal in [Slot::little(244, 4).into(), split] {
            let mut sound: Vec<u8> = (0..=255).collect();
            seal.put(&mut sound);
            assert_eq!(seal.wrong_byte(&sound), None);
            for at in 0..256 {
                let mut bytes = sound.clone();
                bytes[at] ^= at as u8 | 1;
                let is_covered = at < seal.len && !seal.gap.contains(&at) && !seal.holds(at);
                assert_eq!(
                    seal.wrong_byte(&bytes),
                    is_covered.then_some((at, sound[at]))
                );
            }
        }
    }
}
