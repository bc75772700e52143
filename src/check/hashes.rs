//! A wrong check-hash means that some field is wrong. Sealing it again would hide that for good,
//! so the field is looked for first.

use super::faults::Faults;
use super::finding::{Fault, Kind};
use super::fix::{Fix, Phase};
use crate::format::ffs;
use crate::layout::{Ino, Record, Slot};

/// Reports the one changed byte that explains the hash of `record`. Tells whether there is one.
#[cold]
pub fn locate(
    record: &Record,
    hash: Slot,
    ino: Option<Ino>,
    whose: &dyn Fn() -> String,
    faults: &mut Faults,
) -> bool {
    let Some((within, was)) = ffs::wrong_byte(hash, &record.bytes) else {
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
    faults.add(Fault { ino, ..Fault::error(Kind::BadChecksum, at, fix) }, || {
        format!(
            "the check-hash of {} does not match, and shows that one byte of {} has changed from {was} to {}",
            whose(),
            record.cell_at(at).map_or("it".into(), |cell| cell.name()),
            record.bytes[within]
        )
    });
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
        faults.add(Fault { ino, ..fault }, || {
            format!(
                "the check-hash of {} does not match its bytes, and no one byte explains that; a field \
                 that nothing else confirms may be wrong",
                whose()
            )
        });
    }
}
