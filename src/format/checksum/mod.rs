//! Check-hashes, as FreeBSD has them.
//!
//! A wrong hash means that some field is wrong. Sealing it again would hide that for good, so the
//! field is looked for first.

use super::{Format, Shape};
use crate::base::Result;
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::layout::{Ino, Record, Slot};

/// The part of a format that says where each kind of structure keeps its check-hash. A slot is
/// absent unless that hash is in force on the volume.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Checksums {
    pub sb: Slot,
    pub group: Slot,
    pub inode: Slot,
}

impl Checksums {
    #[inline]
    pub fn of(&self, shape: Shape) -> Slot {
        match shape {
            Shape::Super => self.sb,
            Shape::Group => self.group,
            Shape::Inode => self.inode,
            _ => Slot::default(),
        }
    }
}

impl Format {
    /// Recomputes the check-hash in a structure's bytes. A free inode has none.
    pub(super) fn seal(&self, shape: Shape, bytes: &mut [u8]) {
        if shape != Shape::Inode || self.inode.mode.get(bytes) != 0 {
            seal(self.checksums.of(shape), bytes);
        }
    }

    /// Recomputes in `image` each check-hash that an edit, from `before` to `after`, has renewed.
    pub fn reseal_like(&self, image: &mut Image, before: &Image, after: &Image) -> Result<()> {
        after.changes_since(before, |change| {
            let mut changed = change.exact_runs().flatten().map(|n| change.at + n as u64);
            changed.try_for_each(|at| {
                if self.is_renewed_hash(after, at) {
                    self.reseal(image, at)
                } else {
                    Ok(())
                }
            })
        })
    }

    /// Whether byte `at` is part of a check-hash that matches its structure.
    pub fn is_renewed_hash(&self, image: &Image, at: Offset) -> bool {
        self.checksums != Checksums::default()
            && self.structure_at(at).is_some_and(|place| {
                let hash = self.checksums.of(place.shape);
                (hash.at..hash.at + hash.width).contains(&((at - place.at) as usize))
                    && image
                        .bytes(place.at, place.len)
                        .is_ok_and(|bytes| is_sealed(hash, &bytes))
            })
    }

    /// Recomputes the check-hash of the inode, group or super-block in which byte `at` lies.
    pub fn reseal(&self, image: &mut Image, at: Offset) -> Result<()> {
        let Some(place) = self
            .structure_at(at)
            .filter(|place| self.checksums.of(place.shape).exists())
        else {
            return Ok(());
        };
        let mut bytes = image.bytes(place.at, place.len)?;
        self.seal(place.shape, &mut bytes);
        image.write(place.at, &bytes)
    }
}

/// The polynomial of CRC-32C, with its lowest power first.
const POLYNOMIAL: u32 = 0x82f6_3b78;

/// Stores the check-hash of `bytes`: a CRC-32C without its final inversion, taken with the hash
/// itself at 0.
pub fn seal(hash: Slot, bytes: &mut [u8]) {
    if hash.exists() {
        hash.put(bytes, 0);
        hash.put(bytes, (!crc32c::crc32c(bytes)).into());
    }
}

#[inline]
pub fn is_sealed(hash: Slot, bytes: &[u8]) -> bool {
    !hash.exists() || syndrome(hash, bytes) == 0
}

/// The bits in which the stored hash differs from the true one.
fn syndrome(hash: Slot, bytes: &[u8]) -> u32 {
    let Some((head, tail)) = bytes.get(..hash.at).zip(bytes.get(hash.at + 4..)) else {
        return 0;
    };
    let crc = [&[0; 4], tail]
        .into_iter()
        .fold(crc32c::crc32c(head), crc32c::crc32c_append);
    hash.get(bytes) as u32 ^ !crc
}

/// The one byte whose change explains a wrong hash, and what it was.
///
/// A CRC is linear, so the syndrome is the CRC of the error alone. Running the register backwards
/// from the end therefore arrives, at the byte in error, at the bits that were changed. In a long
/// structure chance would find some byte too often, so there only a single bit is accepted.
pub fn wrong_byte(hash: Slot, bytes: &[u8]) -> Option<(usize, u8)> {
    let mut register = Some(syndrome(hash, bytes)).filter(|&bits| hash.exists() && bits != 0)?;
    let unshift = |register: u32, _| match register >> 31 {
        1 => (register ^ POLYNOMIAL) << 1 | 1,
        _ => register << 1,
    };
    for (at, byte) in bytes.iter().enumerate().rev() {
        register = (0..8).fold(register, unshift);
        let rare_enough = bytes.len() <= 8192 || register.is_power_of_two();
        if register <= 0xff && rare_enough && !(hash.at..hash.at + 4).contains(&at) {
            return Some((at, byte ^ register as u8));
        }
    }
    None
}

/// Reports the one changed byte that explains the hash of `record`. Tells whether there is one.
#[cold]
pub fn locate(
    record: &Record,
    hash: Slot,
    ino: Option<Ino>,
    whose: &dyn Fn() -> String,
    faults: &mut Faults,
) -> bool {
    let Some((within, was)) = wrong_byte(hash, &record.bytes) else {
        return false;
    };
    let at = record.at + within as u64;
    let fix = Fix::Set {
        phase: Phase::Hashes,
        what: "that byte",
        at,
        width: 1,
        value: was.into(),
    };
    faults.add(Fault { ino, ..Fault::error(Kind::BadChecksum, at, fix) }, || format!(
            "the check-hash of {} does not match, and shows that one byte of {} has changed from {was} to {}",
            whose(),
            record.cell_at(at).map_or("it".into(), |cell| cell.name()),
            record.bytes[within]
        ));
    true
}

/// As [`locate`]; failing that, proposes a new hash once all else has been mended.
#[cold]
pub fn report(
    record: &Record,
    hash: Slot,
    ino: Option<Ino>,
    whose: &dyn Fn() -> String,
    faults: &mut Faults,
) {
    if !locate(record, hash, ino, whose, faults) {
        let fault = Fault::error(
            Kind::BadChecksum,
            record.at + hash.at as u64,
            Fix::Reseal { at: record.at },
        );
        faults.add(Fault { ino, ..fault }, || format!(
                "the check-hash of {} does not match its bytes, and no one byte explains that; a field \
                 that nothing else confirms may be wrong",
                whose()
            ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_finds_any_one_changed_byte() {
        let hash = Slot {
            at: 244,
            width: 4,
            ..Slot::default()
        };
        let mut sound: Vec<u8> = (0..=255).collect();
        seal(hash, &mut sound);
        assert_eq!(wrong_byte(hash, &sound), None);
        for at in 0..256 {
            let mut bytes = sound.clone();
            bytes[at] ^= at as u8 | 1;
            let found = wrong_byte(hash, &bytes);
            assert_eq!(
                found,
                (!(244..248).contains(&at)).then_some((at, sound[at]))
            );
        }
    }
}
