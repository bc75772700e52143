//! Whether an FFS volume is clean, and whether it holds things that a write could spoil.

use super::dialects::State;
use super::{Ffs, wapbl};
use crate::base::time;
use crate::format::classic::{FS_ACTIVE, FS_OKAY};
use crate::format::{Cleanliness, Upkeep};
use crate::layout::{Ino, Layout, Record, Slot};

const UNCLEAN: u64 = 0x1;
const NEEDS_FSCK: u64 = 0x4;
const JOURNAL: u64 = 0x8;
const GJOURNAL: u64 = 0x40;
pub const WAPBL: u64 = 0x100;
const QUOTAS: u64 = 0x200;
const QUOTA_MAGIC: u64 = 0xb746_915e;
const SUN_STABLE: u64 = 2;
pub const SUN_LOGGING: u64 = 0xfd;
/// Solaris: the word at byte 4 says so when all of the log has reached the volume.
const ALL_ROLLED: u64 = 1;

/// FreeBSD uses the same flag for its check-hashes, so NetBSD's magic number decides.
pub fn has_quotas(sb: &Record) -> bool {
    sb.get("flags") & QUOTAS != 0 && sb.word(904) == QUOTA_MAGIC
}

/// The inodes that hold NetBSD's user and group quotas.
pub fn quota_inodes(sb: &Record) -> Vec<Ino> {
    let number = |at: usize| Ino::clamped(sb.layout.order.get(&sb.bytes[at..at + 8]));
    let numbers = [912, 920].into_iter().filter(|_| has_quotas(sb));
    numbers.map(number).filter(|ino| ino.0 != 0).collect()
}

impl Ffs {
    fn flags(&self, sb: &Layout) -> Slot {
        sb.slot(if self.wide { "flags" } else { "old_flags" })
    }

    fn stamp(&self) -> Option<Slot> {
        self.state_at.map(|at| Slot {
            at,
            width: 4,
            order: self.order,
        })
    }

    pub(in crate::format) fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let stamped = self
            .stamp()
            .map(|state| (state.get(&sb.bytes) + sb.get("old_time")) & 0xffff_ffff == FS_OKAY);
        let alone = matches!(self.dialect.state, State::StampAlone(_));
        let (clean, text) = match (stamped, sb.get("clean")) {
            (Some(false), _) => (false, "not clean: state + time is not FSOKAY"),
            (Some(true), _) if alone => (true, "clean: state + time = FSOKAY"),
            (Some(true), SUN_STABLE) => (true, "stable"),
            (Some(true), SUN_LOGGING) => (true, "logging"),
            // 4.3BSD, 386BSD and early SunOS have no flag.
            (None, 0) if self.old_inodes && self.dialect.state != State::Flag => return None,
            (None, _) if self.flags(&sb.layout).get(&sb.bytes) & (UNCLEAN | NEEDS_FSCK) != 0 => {
                (false, "marked as needing fsck")
            }
            (_, 1) => (true, "clean"),
            _ => (false, "not cleanly unmounted"),
        };
        let slot = self
            .stamp()
            .filter(|_| alone)
            .unwrap_or(sb.layout.slot("clean"));
        Some(Cleanliness {
            clean,
            text,
            at: sb.at + slot.at as u64,
        })
    }

    pub(in crate::format) fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        let okay = FS_OKAY.wrapping_sub(sb.slot("old_time").get(bytes));
        match (self.stamp(), self.dialect.state) {
            (Some(state), State::StampAlone(_)) => {
                state.put(bytes, if clean { okay } else { FS_ACTIVE })
            }
            (Some(state), _) => {
                state.put(bytes, okay);
                sb.slot("clean").put(bytes, clean.into());
            }
            (None, _) => self.set_flags(sb, bytes, clean),
        }
    }

    fn set_flags(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        let flags = self.flags(sb).get(bytes);
        let journalled = flags & JOURNAL != 0;
        sb.slot("clean").put(bytes, clean.into());
        if clean {
            self.flags(sb).put(bytes, flags & !(UNCLEAN | NEEDS_FSCK));
        } else if journalled {
            // Otherwise the next boot would trust the empty journal, and mark the damage clean.
            self.flags(sb).put(bytes, flags | NEEDS_FSCK);
        }
        if clean && journalled {
            // Journal records count only while they carry mtime, so this retires them.
            let later = (time::now() as u64).max(sb.slot("mtime").get(bytes).saturating_add(1));
            sb.slot("mtime").put(bytes, later);
            sb.slot("sujfree").put(bytes, 0);
        }
    }

    pub(super) fn upkeep(&self, sb: &Record) -> Vec<Upkeep> {
        let flags = if self.wide { sb.get("flags") } else { 0 };
        let dirty = self.cleanliness(sb).is_some_and(|state| !state.clean);
        let logging = self.state_at.is_some() && sb.get("clean") == SUN_LOGGING;
        // A journal that fsck has been told to pass over can do no harm.
        let journalled = dirty && flags & (JOURNAL | NEEDS_FSCK) == JOURNAL;
        [
            (
                !self.old_inodes && sb.get("snapinum") != 0,
                Upkeep::Snapshots,
            ),
            (logging && sb.word(4) != ALL_ROLLED, Upkeep::SolarisLog),
            (dirty && flags & GJOURNAL != 0, Upkeep::Gjournal),
            // NetBSD replays it whatever the clean flag says.
            (flags & WAPBL != 0 && wapbl::is_described(sb), Upkeep::Wapbl),
            (journalled, Upkeep::SoftJournal),
            (self.wide && has_quotas(sb), Upkeep::Quotas),
        ]
        .into_iter()
        .filter_map(|(present, upkeep)| present.then_some(upkeep))
        .collect()
    }
}
