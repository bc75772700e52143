//! The super-block against itself.

use super::copies;
use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::classic::{Classic, NICINOD};
use crate::format::ffs::wapbl;
use crate::format::{Upkeep, hash};
use crate::layout::{Order, Record};
use crate::volume::Volume;

/// Reports a log that is still to be applied. If it cannot be, returns why.
pub fn log(volume: &Volume, faults: &mut Faults) -> Option<String> {
    let format = &volume.format;
    if !format.upkeep.contains(&Upkeep::Wapbl) {
        return None;
    }
    let at = format.sb_at + format.sb.slot("flags").at as u64;
    match wapbl::Pending::read(format, &volume.image) {
        Ok(pending) => {
            faults.add(Fault::note(Kind::PendingLog, at, Fix::Replay), || format!(
"the log holds {} that have not reached their places, so the other findings may be out of date", text::count(pending.bytes(), "byte")));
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
pub fn examine(volume: &Volume, faults: &mut Faults) -> Result<bool> {
    let format = &volume.format;
    if volume.shortfall() > 0 {
        let message = || {
            format!(
                "the image ends {} before the volume does; the rest reads as zeros",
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
    if let Some(ffs) = format.ffs()
        && let Ok(sb) = format.super_block(&volume.image)
    {
        hash::locate(
            &sb,
            ffs.super_hash,
            None,
            &|| "the super-block".into(),
            faults,
        );
    }
    if let Some(wound) = &format.wound {
        let fix = match (format.classic(), format.ffs().and_then(|ffs| ffs.copy_used)) {
            (Some(classic), _) => Some(Fix::Geometry {
                first_data: classic.data.start,
                fsize: format.size,
            }),
            (_, from) => from.map(|from| Fix::CopySuper {
                from,
                to: format.sb_at,
            }),
        };
        faults.add(Fault::error(Kind::BadSuperblock, format.sb_at, fix), || {
            wound.clone()
        });
        return Ok(true);
    }
    let sb = format.super_block(&volume.image)?;
    if let Some(state) = format
        .cleanliness(&volume.image)
        .filter(|state| !state.clean)
    {
        let (fix, advice) = if format.customs.vouches_for_itself {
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
    if let Some(classic) = format.classic() {
        classic_fields(volume, classic, &sb, faults);
    }
    Ok(format
        .ffs()
        .is_none_or(|ffs| copies::examine(volume, ffs, &sb, faults)))
}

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

fn classic_fields(volume: &Volume, classic: &Classic, sb: &Record, faults: &mut Faults) {
    for (name, value) in classic.defining_fields(&volume.format) {
        let tolerated = match name {
            // The first releases of System V had neither.
            "magic" | "type"
                if volume.format.id == "s5" && (sb.get("magic"), sb.get("type")) == (0, 0) =>
            {
                true
            }
            "magic" => classic.variant.magics.contains(&sb.get(name)),
            // On the 3B15, type 2 means 2048 bytes.
            "type" => {
                volume.format.barrier.is_some()
                    || (sb.get(name), value, sb.layout.order) == (2, 3, Order::Big)
            }
            // chuck -M leaves it 0 until the first mount.
            "flag" => sb.get(name) <= 1,
            _ => false,
        };
        if !tolerated {
            expect(sb, name, value, faults);
        }
    }
    if sb.get("ninode") > NICINOD as u64 {
        expect(sb, "ninode", 0, faults);
    }
    if let Some(field) = sb.layout.field("valid").filter(|_| sb.get("valid") != 1) {
        let fault = Fault::error(Kind::BadSuperblock, sb.at + field.at as u64, Fix::FreeSpace);
        faults.add(fault, || {
            "the bitmap is marked invalid, as after a crash, so the volume mounts only for reading"
                .into()
        });
    }
}
