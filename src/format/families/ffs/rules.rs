//! What an FFS volume's own structures must hold.

use super::dialects::State;
use super::state::{JOURNAL, NEEDS_FSCK, SUN_LOGGING, SUN_STABLE, UNCLEAN};
use super::{Ffs, audit, copies, detect, wapbl};
use crate::base::Result;
use crate::base::time::Seconds;
use crate::disk::{Image, Offset};
use crate::fault::{Faults, Fix, Kind, Phase};
use crate::format::families::classic::{FS_ACTIVE, FS_OKAY};
use crate::format::{Cleanliness, Format, Log, NeededFile, Pattern, PendingLog, Rules};
use crate::layout::{Layout, Record};
use fastrand::Rng;

impl Rules for Ffs {
    fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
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
            // ULTRIX has 30 here, and OSF/1 has 3. A value that we do not know is left alone.
            (None, 3..) => return None,
            (None, _)
                if self.has_flags()
                    && self.flags(&sb.layout).get(&sb.bytes) & (UNCLEAN | NEEDS_FSCK) != 0 =>
            {
                (false, "marked as needing fsck")
            }
            (_, 1) => (true, "clean"),
            _ => (false, "not cleanly unmounted"),
        };
        let slot = self
            .stamp()
            .filter(|_| alone)
            .unwrap_or(sb.layout.slot("clean"));
        let at = sb.at + slot.at as u64;
        Some(Cleanliness { clean, text, at })
    }

    fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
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

    fn check_super(
        &self,
        format: &Format,
        image: &Image,
        sb: &Record,
        faults: &mut Faults,
    ) -> bool {
        copies::check(format, image, self, sb, faults)
    }

    fn needed_file(&self, sb: &Record) -> Option<NeededFile> {
        let slot = self.flags(&sb.layout);
        let flags = slot.get(&sb.bytes);
        (self.wide && flags & JOURNAL != 0).then(|| NeededFile {
 name: ".sujournal",
 why: "the super-block says that soft updates are journalled, and without the journal FreeBSD will not mount the volume for writing",
 fix: Fix::set(Phase::Counts, "the flags", sb.at, slot, flags & !JOURNAL),
 })
    }

    fn superblock_fix(&self, format: &Format) -> Option<Fix> {
        self.copy_used.map(|from| Fix::CopySuper {
            from,
            to: format.sb_at,
        })
    }

    fn second_reading(&self, format: &Format, image: &Image) -> Option<Format> {
        let copy = detect::from_copy(
            image,
            format.start..format.end(),
            self.named_dialect(),
            "does not fit the files",
        );
        copy.filter(|copy| copy.ffs().is_some_and(|theirs| !theirs.reads_as(self)))
    }

    fn pattern(&self, _: &Format, image: &Image, faults: &Faults) -> Option<Pattern> {
        audit::pattern(image, self, faults)
    }

    fn pending_log(&self, format: &Format, image: &Image) -> Option<(Offset, Result<PendingLog>)> {
        let at = format.sb_at + format.sb.optional("flags").at as u64;
        let summary = |log: wapbl::Pending| PendingLog {
            bytes: log.bytes(),
            unlinked: log.unlinked,
        };
        format
            .has_log(Log::Replayable)
            .then(|| (at, wapbl::Pending::read(format, image).map(summary)))
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, _: Seconds) -> Result<()> {
        match fix {
            Fix::CopySuper { from, to } => self.copy_super(format, image, from, to),
            Fix::Replay => wapbl::Pending::read(format, image)?.apply(format, image),
            Fix::RetireLog => wapbl::retire(format, image),
            _ => Ok(()),
        }
    }

    fn own_faults(&self) -> Vec<Kind> {
        let hashes = self.group_hash.exists().then_some(Kind::BadChecksum);
        [Kind::BadCg, Kind::FreeBlockCount, Kind::FreeInodeCount]
            .into_iter()
            .chain(hashes)
            .collect()
    }

    fn plant_fault(
        &self,
        format: &Format,
        image: &mut Image,
        kind: Kind,
        rng: &mut Rng,
    ) -> Result<String> {
        let totals = self.kept_totals(format).next().unwrap_or_default();
        match kind {
            Kind::FreeBlockCount => format.plant_wrong_total(image, totals.nth(1), rng),
            Kind::FreeInodeCount => format.plant_wrong_total(image, totals.nth(2), rng),
            Kind::BadCg => {
                let group = rng.u32(..self.ncg);
                let old = format.change_number(
                    image,
                    self.group_at(group),
                    self.group_layout(group).slot("cgx"),
                    |old| old + 7,
                )?;
                Ok(format!(
                    "cgx of cylinder group {group} was changed; `set cg {group} cgx={old}` mends it"
                ))
            }
            Kind::BadChecksum => {
                let group = rng.u32(..self.ncg);
                let at = self.group_at(group) + self.group_hash.at as u64;
                image.write(at, &[!image.bytes(at, 1)?[0]])?;
                Ok(format!(
                    "the check-hash of cylinder group {group} was spoilt; setting any field of that \
                     group mends it"
                ))
            }
            _ => format.plant_zero_size(image, "ncg"),
        }
    }
}
