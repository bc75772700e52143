//! Whether an FFS volume is clean, and whether it holds things that a write could spoil.

use super::{Ffs, wapbl};
use crate::base::time;
use crate::format::{Log, Rules, WriteGuard};
use crate::layout::{Ino, Layout, Record, Slot};

pub const UNCLEAN: u64 = 0x1;
pub const NEEDS_FSCK: u64 = 0x4;
pub const JOURNAL: u64 = 0x8;
const GJOURNAL: u64 = 0x40;
pub const WAPBL: u64 = 0x100;
const QUOTAS: u64 = 0x200;
const QUOTA_MAGIC: u64 = 0xb746_915e;
pub const SUN_STABLE: u64 = 2;
pub const SUN_LOGGING: u64 = 0xfd;
/// Solaris: the word at byte 4 says so when all of the log has reached the volume.
const ALL_ROLLED: u64 = 1;

const SOLARIS_LOG: WriteGuard = WriteGuard::log(
    Log::Foreign,
    true,
    "its Solaris log has not been applied, and Solaris will lay it over any edit",
);
const GJOURNAL_LOG: WriteGuard = WriteGuard::log(
    Log::Foreign,
    true,
    "its gjournal has not been replayed, and may hold newer metadata than the disk",
);
const WAPBL_LOG: WriteGuard = WriteGuard::log(
    Log::Replayable,
    false,
    "its WAPBL log has not been replayed, so reads may be out of date and NetBSD will lay the log \
     over any edit; `replay` applies it",
);
/// FreeBSD's journal of soft updates, in place of which a full check is always valid.
const SOFT_JOURNAL: WriteGuard = WriteGuard::log(
    Log::Foreign,
    false,
    "its journal has not been replayed, and FreeBSD may trust that over an edit; `repair` checks \
     everything and retires it",
);
/// Stale quotas cost no data.
const QUOTA_COUNTS: WriteGuard = WriteGuard {
    text: "it has quotas, whose counts an edit leaves as they are; NetBSD's `fsck -f` recounts them",
    log: None,
    bars_repair: false,
    bars_allocation: false,
};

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
    /// Before 4.4BSD the byte was spare, and vendors had their own uses for it.
    pub(super) fn has_flags(&self) -> bool {
        !self.old_inodes || self.wide
    }

    pub(super) fn flags(&self, sb: &Layout) -> Slot {
        sb.slot(if self.wide { "flags" } else { "old_flags" })
    }

    pub(super) fn stamp(&self) -> Option<Slot> {
        self.state_at.map(|at| Slot {
            at,
            width: 4,
            order: self.order,
        })
    }

    pub(super) fn set_flags(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        sb.slot("clean").put(bytes, clean.into());
        if !self.has_flags() {
            return;
        }
        let flags = self.flags(sb).get(bytes);
        let journalled = flags & JOURNAL != 0;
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

    pub(super) fn guards(&self, sb: &Record) -> Vec<WriteGuard> {
        let flags = if self.wide { sb.get("flags") } else { 0 };
        let dirty = self.cleanliness(sb).is_some_and(|state| !state.clean);
        let logging = self.state_at.is_some() && sb.get("clean") == SUN_LOGGING;
        // A journal that fsck has been told to pass over can do no harm.
        let journalled = dirty && flags & (JOURNAL | NEEDS_FSCK) == JOURNAL;
        [
            (
                !self.old_inodes && sb.get("snapinum") != 0,
                WriteGuard::SNAPSHOTS,
            ),
            (logging && sb.word(4) != ALL_ROLLED, SOLARIS_LOG),
            (dirty && flags & GJOURNAL != 0, GJOURNAL_LOG),
            // NetBSD replays it whatever the clean flag says.
            (flags & WAPBL != 0 && wapbl::is_described(sb), WAPBL_LOG),
            (journalled, SOFT_JOURNAL),
            (self.wide && has_quotas(sb), QUOTA_COUNTS),
        ]
        .into_iter()
        .filter_map(|(present, guard)| present.then_some(guard))
        .collect()
    }
}
