//! Pass 0: the super-block is compared with itself and with its copies.

use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind};
use crate::format::checksum;
use crate::volume::Volume;

/// Reports a log that is still to be applied. If it cannot be, returns why.
pub fn log(volume: &Volume, faults: &mut Faults) -> Option<String> {
    let format = &volume.format;
    let (at, pending) = format.family.pending_log(format, &volume.image)?;
    match pending {
        Ok(pending) => {
            let caveat = if format.quirks.judged_with_log {
                "the volume is judged as the next boot will leave it"
            } else {
                "the other findings may be out of date"
            };
            faults.add(Fault::note(Kind::PendingLog, at, Fix::Replay), || {
                let bytes = text::count(pending.bytes, "byte");
                format!("the log holds {bytes} that have not reached their places, so {caveat}")
            });
            None
        }
        Err(error) => {
            faults.add(Fault::error(Kind::PendingLog, at, Fix::RetireLog), || {
                format!("the log cannot be applied: {error}")
            });
            Some("its log cannot be applied, and what is in it would be given up".into())
        }
    }
}

/// Tells whether the geometry is trustworthy enough to judge the rest by.
pub fn run(volume: &Volume, faults: &mut Faults) -> Result<bool> {
    let format = &volume.format;
    if volume.shortfall() > 0 {
        let message = || {
            format!(
                "the image ends {} before the volume does; a file with blocks there cannot be read whole",
                text::size(volume.shortfall())
            )
        };
        faults.add(Fault::note(Kind::ShortImage, None, None), message);
    }
    if let Some(why) = &format.barrier {
        faults.add(Fault::note(Kind::Unsupported, format.sb_at, None), || {
            format!("free space was not checked: {why}")
        });
    }
    if let Ok(sb) = format.super_block(&volume.image) {
        checksum::locate(
            &sb,
            &format.super_seal(),
            None,
            &|| "the super-block".into(),
            faults,
        );
    }
    if let Some(bad_superblock) = &format.bad_superblock {
        let fix = format.family.superblock_fix(format);
        faults.add(Fault::error(Kind::BadSuperblock, format.sb_at, fix), || {
            bad_superblock.clone()
        });
        return Ok(true);
    }
    let sb = format.super_block(&volume.image)?;
    if let Some(state) = format
        .cleanliness(&volume.image)
        .filter(|state| !state.clean)
    {
        let (fix, advice) = if format.quirks.needs_own_fsck {
            (
                None,
                "; its own system's fsck checks more than inumber does, and will mark it clean",
            )
        } else {
            (Some(Fix::MarkClean), "")
        };
        faults.add(Fault::note(Kind::Unclean, state.at, fix), || {
            format!("the volume is {}{advice}", state.text)
        });
    }
    Ok(format
        .family
        .check_super(format, &volume.image, &sb, faults))
}
