//! The super-block against itself, and on FFS against its copies.

use super::finding::{Fault, Faults, Kind};
use super::fix::{Fix, Phase};
use crate::base::{Result, text};
use crate::format::classic::{Classic, NICINOD};
use crate::format::ffs::{self, Ffs, GEOMETRY_FIELDS};
use crate::layout::{Order, Record};
use crate::volume::Volume;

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
        .is_none_or(|ffs| ffs_fields(volume, ffs, &sb, faults)))
}

fn expect(sb: &Record, name: &'static str, value: u64, faults: &mut Faults) {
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

fn ffs_fields(volume: &Volume, ffs: &Ffs, sb: &Record, faults: &mut Faults) -> bool {
    let slots = GEOMETRY_FIELDS.map(|name| sb.layout.slot(name));
    let geometry = |bytes: &[u8]| slots.map(|slot| slot.get(bytes));
    let read = |group| {
        volume
            .image
            .bytes(ffs.copy_at(group), 1376)
            .ok()
            .map(|bytes| (group, geometry(&bytes)))
    };
    let (own, copies): (_, Vec<_>) = (geometry(&sb.bytes), (0..ffs.ncg).filter_map(read).collect());
    let differing = |theirs: &[u64; 22]| {
        GEOMETRY_FIELDS
            .into_iter()
            .enumerate()
            .filter(|&(n, _)| own[n] != theirs[n])
            .map(|(_, name)| name)
            .collect::<Vec<_>>()
    };
    // When no copy bears the primary out and two agree with each other, the primary is at fault.
    let whole: Vec<_> = copies
        .iter()
        .filter(|(_, theirs)| theirs[0] == own[0])
        .collect();
    let hash_fails = !ffs::is_sealed(ffs.super_hash, &sb.bytes);
    let outvoted = |(_, first): &&&(u32, [u64; 22])| {
        whole.iter().all(|(_, theirs)| theirs == first) && *first != own
    };
    if let Some((group, theirs)) = whole
        .first()
        .filter(outvoted)
        .filter(|_| whole.len() > 1 || hash_fails)
    {
        let names = differing(theirs);
        let fault = Fault::error(
            Kind::BadSuperblock,
            sb.at + sb.layout.slot(names[0]).at as u64,
            Fix::CopySuper {
                from: ffs.copy_at(*group),
                to: sb.at,
            },
        );
        faults.add(fault, || {
            format!(
                "the super-block differs from all its copies in {}; nothing else can be judged \
                 until that is mended",
                names.join(", ")
            )
        });
        return false;
    }
    for (group, theirs) in copies.iter().filter(|(_, theirs)| *theirs != own) {
        let at = ffs.copy_at(*group);
        let names = differing(theirs);
        let fault = Fault::error(
            Kind::BadSuperblock,
            at + sb.layout.slot(names[0]).at as u64,
            Fix::CopySuper {
                from: sb.at,
                to: at,
            },
        );
        faults.add(fault, || {
            if theirs[0] == own[0] {
                format!(
                    "the super-block's copy in group {group} differs from it in {}",
                    names.join(", ")
                )
            } else {
                format!("the super-block's copy in group {group} is gone")
            }
        });
    }
    for (name, value) in ffs.derived_fields() {
        expect(sb, name, value, faults);
    }
    if hash_fails {
        let fault = Fault::error(
            Kind::BadChecksum,
            sb.at + ffs.super_hash.at as u64,
            Fix::Reseal { at: sb.at },
        );
        faults.add(fault, || {
            "the check-hash of the super-block does not match its bytes".into()
        });
    }
    true
}
