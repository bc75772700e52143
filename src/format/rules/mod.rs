//! The rules for a family's own structures: how they are checked, mended, and damaged for an exercise.
//!
//! The passes over inodes, names and the tree are the same for all, and read [`super::Quirks`].

pub mod quirks;
pub mod transaction;
pub mod write_guard;

use super::{Block, Effort, Fit, Format, Ino, Inode, Transaction};
use crate::base::time::Seconds;
use crate::base::{Bits, Result};
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::layout::{FieldKind, Layout, Record, Slot};
use fastrand::Rng;
use std::ops::Range;

/// What a volume's clean flag says.
pub struct Cleanliness {
    pub clean: bool,
    pub text: &'static str,
    pub at: Offset,
}

/// A log that is still to be applied.
pub struct PendingLog {
    pub bytes: u64,
    /// How many inodes were open, but had no name, at the crash.
    pub unlinked: u64,
}

/// One write of a transaction on its way through a log.
pub struct LoggedWrite {
    pub text: String,
    /// What a crash right after it would leave.
    pub crash: &'static str,
    pub at: Offset,
    pub bytes: Vec<u8>,
    /// The block whose new contents these are.
    pub home: Option<Block>,
}

/// Faults that are spread so evenly that an unknown dialect explains them better than damage does.
pub struct Pattern {
    pub kinds: Vec<Kind>,
    /// "31 of the 32 directories break the same rule"
    pub extent: String,
}

/// A file in the root that the super-block counts on.
pub struct NeededFile {
    pub name: &'static str,
    pub why: &'static str,
    /// What makes the volume do without it.
    pub fix: Fix,
}

pub trait Rules {
    fn needed_file(&self, _sb: &Record) -> Option<NeededFile> {
        None
    }
    /// The clean flag, if there is one.
    fn cleanliness(&self, _sb: &Record) -> Option<Cleanliness> {
        None
    }

    fn set_clean(&self, _sb: &Layout, _bytes: &mut [u8], _clean: bool) {}

    /// Tells whether the geometry is trustworthy enough to judge the rest by.
    fn check_super(
        &self,
        _format: &Format,
        _image: &Image,
        _sb: &Record,
        _faults: &mut Faults,
    ) -> bool {
        true
    }

    /// The fix for a super-block that is unusable.
    fn superblock_fix(&self, format: &Format) -> Option<Fix> {
        Some(Fix::Geometry {
            first_data: format.data.start,
            fsize: format.size,
        })
    }

    /// The volume as it would be read if its super-block were gone, where that differs.
    fn second_reading(&self, _format: &Format, _image: &Image) -> Option<Format> {
        None
    }

    /// The volume with other sizes that its files allow. `held` are the blocks in use.
    fn other_sizes(&self, _format: &Format, _image: &Image, _held: &Bits) -> Vec<Format> {
        Vec::new()
    }

    /// For comparing readings: the tests of the super-block and of the start of the free list.
    fn test_space(&self, _format: &Format, _image: &Image, _effort: Effort, _fit: &mut Fit) {}

    /// A fault that most groups share.
    fn pattern(&self, _format: &Format, _image: &Image, _faults: &Faults) -> Option<Pattern> {
        None
    }

    /// The family's own rules for one inode, which may be free.
    fn check_inode(
        &self,
        _format: &Format,
        _image: &Image,
        _inode: &Inode,
        _bytes: &[u8],
        _faults: &mut Faults,
    ) {
    }

    /// The files that were deleted while open, and that the system frees at its next mount.
    fn open_files(&self, _format: &Format, _image: &Image) -> Vec<Ino> {
        Vec::new()
    }

    /// The fix for an inode that is in use, but lies where its group says that none is.
    fn unscanned_fix(&self, _format: &Format, _image: &Image, _ino: Ino) -> Option<Fix> {
        None
    }

    /// Renews the checksums of the family's own structures, whose seed has changed.
    fn reseal_own(&self, _format: &Format, _image: &mut Image) -> Result<()> {
        Ok(())
    }

    /// Whether an inode is noise, in a format whose addresses do not give that away.
    fn is_noise(&self, _format: &Format, _image: &Image, _inode: &Inode) -> bool {
        false
    }

    /// Where the volume says that its log is pending, and what is in that.
    fn pending_log(
        &self,
        _format: &Format,
        _image: &Image,
    ) -> Option<(Offset, Result<PendingLog>)> {
        None
    }

    /// All that the log still holds, oldest first, if it keeps what has been applied.
    fn transactions(&self, _format: &Format, _image: &Image) -> Option<Result<Vec<Transaction>>> {
        None
    }

    /// The bytes beside the super-block's from which the format was worked out.
    fn watched(&self, _format: &Format) -> Vec<Range<Offset>> {
        Vec::new()
    }

    /// The writes by which the kernel would give `blocks` the contents that they have in `after`,
    /// if it writes through a log.
    fn transaction(
        &self,
        _format: &Format,
        _after: &Image,
        _blocks: &[Block],
    ) -> Option<Result<Vec<LoggedWrite>>> {
        None
    }

    /// The rule that a fault breaks, in the words of those who teach or keep this system.
    fn rule(&self, _format: &Format, _fault: &Fault) -> Option<&'static str> {
        None
    }

    /// Carries out the fixes that only a family can: of its super-block, and of its log.
    fn mend(&self, _format: &Format, _image: &mut Image, _fix: Fix, _now: Seconds) -> Result<()> {
        Ok(())
    }

    /// For an exercise: the kinds of fault that only some formats have, and this one does.
    fn own_faults(&self) -> Vec<Kind> {
        Vec::new()
    }

    /// Plants one of those, or a bad super-block, and returns the line for the answer key.
    fn plant_fault(
        &self,
        format: &Format,
        image: &mut Image,
        _kind: Kind,
        _rng: &mut Rng,
    ) -> Result<String> {
        let size = format
            .sb
            .fields
            .iter()
            .find(|field| field.kind == FieldKind::Number);
        format.plant_zero_size(image, size.map_or("", |field| field.name))
    }
}

/// Reports a field of the super-block that does not have the value it must.
pub fn expect(sb: &Record, name: &'static str, value: u64, faults: &mut Faults) {
    let slot = sb.layout.slot(name);
    let fault = Fault::error(
        Kind::BadSuperblock,
        sb.at + slot.at as u64,
        Fix::set(Phase::SuperBlock, name, sb.at, slot, value),
    );
    if slot.exists() && sb.get(name) != value {
        faults.add(fault, || {
            format!(
                "the super-block's {name} is {}, and should be {value}",
                sb.get(name)
            )
        });
    }
}

impl Format {
    pub fn cleanliness(&self, image: &Image) -> Option<Cleanliness> {
        self.family.cleanliness(&self.super_block(image).ok()?)
    }

    pub fn set_clean(&self, image: &mut Image, clean: bool) -> Result<()> {
        self.edit_super(image, |bytes| self.family.set_clean(&self.sb, bytes, clean))
    }

    /// Changes a number, with its check-hash kept right, and returns the old one.
    pub fn change_number(
        &self,
        image: &mut Image,
        base: Offset,
        slot: Slot,
        value: impl FnOnce(u64) -> u64,
    ) -> Result<u64> {
        let at = base + slot.at as u64;
        let old = slot.order.get(&image.bytes(at, slot.width)?);
        self.put_number(image, at, slot.width, value(old))
            .map(|()| old)
    }

    pub(super) fn plant_zero_size(&self, image: &mut Image, name: &str) -> Result<String> {
        let old = self.change_number(image, self.sb_at, self.sb.slot(name), |_| 0)?;
        Ok(format!(
            "{name} of the super-block became 0; `set sb {name}={old}` mends it"
        ))
    }

    pub(super) fn plant_wrong_total(
        &self,
        image: &mut Image,
        total: Slot,
        rng: &mut Rng,
    ) -> Result<String> {
        let off = rng.u64(3..40);
        let old = self.change_number(image, self.sb_at, total, |old| old + off)?;
        Ok(format!(
            "the super-block's total at byte {} was raised by {off}; it was {old}",
            self.sb_at + total.at as u64
        ))
    }
}
