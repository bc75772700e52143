//! Whether an FFS volume is clean, and whether it holds things that a write could spoil.

use super::{Dialect, Ffs};
use crate::base::time;
use crate::format::Cleanliness;
use crate::format::classic::FS_OKAY;
use crate::layout::{Layout, Record, Slot};

const UNCLEAN: u64 = 0x1;
const NEEDS_FSCK: u64 = 0x4;
const JOURNAL: u64 = 0x8;
const GJOURNAL: u64 = 0x40;
const WAPBL: u64 = 0x100;
const SUN_LOGGING: u64 = 0xfd;

impl Ffs {
    fn flags(&self, sb: &Layout) -> Slot {
        sb.slot(if self.wide { "flags" } else { "old_flags" })
    }

    fn sun_state(&self) -> Option<Slot> {
        let Dialect::Sun { state_at } = self.dialect else {
            return None;
        };
        Some(Slot {
            at: state_at,
            width: 4,
            order: self.order,
        })
    }

    pub(in crate::format) fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let (clean, text) = match (self.sun_state(), sb.get("clean")) {
            (Some(state), _)
                if (state.get(&sb.bytes) + sb.get("old_time")) & 0xffff_ffff != FS_OKAY =>
            {
                (false, "not clean: state + time is not FSOKAY")
            }
            (Some(_), 2) => (true, "stable"),
            (Some(_), SUN_LOGGING) => (true, "logging"),
            // 4.3BSD and 386BSD have no flag.
            (None, 0) if self.old_inodes && self.dialect == Dialect::Bsd => return None,
            (None, _) if self.flags(&sb.layout).get(&sb.bytes) & (UNCLEAN | NEEDS_FSCK) != 0 => {
                (false, "marked as needing fsck")
            }
            (_, 1) => (true, "clean"),
            _ => (false, "not cleanly unmounted"),
        };
        Some(Cleanliness {
            clean,
            text,
            at: sb.at + sb.layout.slot("clean").at as u64,
        })
    }

    pub(in crate::format) fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        sb.slot("clean").put(bytes, clean.into());
        if let Some(state) = self.sun_state() {
            state.put(bytes, FS_OKAY.wrapping_sub(sb.slot("old_time").get(bytes)));
        } else if clean {
            let flags = self.flags(sb).get(bytes);
            self.flags(sb).put(bytes, flags & !(UNCLEAN | NEEDS_FSCK));
            if flags & JOURNAL != 0 {
                // Journal records count only while they carry mtime, so this retires them.
                sb.slot("mtime").put(
                    bytes,
                    (time::now() as u64).max(sb.slot("mtime").get(bytes).saturating_add(1)),
                );
                sb.slot("sujfree").put(bytes, 0);
            }
        }
    }

    /// Why a write could do harm that cannot be judged from the file system alone.
    pub(super) fn hazard(&self, sb: &Record) -> Option<&'static str> {
        let flags = sb.get("flags");
        let dirty = self.cleanliness(sb).is_some_and(|state| !state.clean);
        let spare = sb
            .layout
            .field("unrefs")
            .map_or(&[][..], |field| &sb.bytes[field.at..field.at + 2]);
        if self.sun_state().is_some() {
            (sb.get("clean") == SUN_LOGGING).then_some(
                "it has a Solaris log, whose blocks belong to no inode and which may not have \
                 been applied",
            )
        } else if !self.old_inodes && sb.get("snapinum") != 0 {
            Some("it has snapshots, which a write would silently change")
        } else if self.wide && dirty && flags & (JOURNAL | GJOURNAL) != 0 {
            Some("its journal has not been replayed, and may hold newer metadata than the disk")
        } else {
            // FreeBSD uses the same flag for ACLs; only NetBSD describes a log at byte 864.
            (dirty && flags & WAPBL != 0 && spare.first() == Some(&1)).then_some(
                "its WAPBL log has not been replayed, and may hold newer metadata than the disk",
            )
        }
    }
}
