//! Renewing the checksums that depend on a field which has been set by hand.

use crate::base::{Buffer, Result};
use crate::disk::Offset;
use crate::format::{Format, Place, Shape};
use crate::layout::Ino;
use crate::volume::Volume;

/// `before` is the volume as it was until byte `at` of `place` was changed.
pub fn reseal_edit(volume: &mut Volume, before: &Volume, place: &Place, at: Offset) -> Result<()> {
    let format = volume.format.clone();
    // Bytes that are only being viewed as a structure have the checksum of what they really are.
    let is_in_file = place.owner.is_some() && !matches!(place.shape, Shape::Inode | Shape::Super);
    let Some(place) = format.structure_at(at).or(is_in_file.then_some(*place)) else {
        return Ok(());
    };
    // Setting a checksum by hand is the one way to make it wrong.
    let bytes = volume.image.bytes(place.at, place.len)?;
    if format
        .seal_of(&volume.image, &place, &bytes)
        .holds((at - place.at) as usize)
    {
        return Ok(());
    }
    format.reseal_place(&mut volume.image, &place)?;
    volume.refresh();
    match (place.shape, place.owner) {
        (Shape::Inode, Some(ino)) => {
            let inode = volume.inode(ino)?;
            if inode.generation != before.inode(ino)?.generation {
                format.reseal_file(&mut volume.image, &inode)?;
            }
            Ok(())
        }
        (Shape::Super, _)
            if group_seed(&format)
                .zip(group_seed(&volume.format))
                .is_some_and(|(old, new)| old != new) =>
        {
            reseal_volume(volume, before)
        }
        _ => Ok(()),
    }
}

/// The value from which the first group's checksum starts. It changes with the volume's identity.
fn group_seed(format: &Format) -> Option<u32> {
    let seal = format
        .family
        .seal(format, &format.group_place(0, false).ok()?, &[]);
    seal.exists().then_some(seal.start)
}

/// An inode whose checksum was wrong before is left so.
fn reseal_volume(volume: &mut Volume, before: &Volume) -> Result<()> {
    let (old, new) = (&before.format, volume.format.clone());
    new.family.reseal_own(&new, &mut volume.image)?;
    let mut buffer = Buffer::default();
    for chunk in before
        .inode_chunks(Ino(0))
        .filter(|_| new.checksums.seed.is_some())
    {
        before.scan_chunk(chunk, &mut buffer, |ino, at, bytes| {
            let seal = old.inode_seal(ino, bytes);
            if seal.exists() && seal.matches(bytes) {
                new.reseal(&mut volume.image, at)?;
                new.reseal_file(&mut volume.image, &new.inode.decode(ino, at, bytes))?;
            }
            Ok(())
        })?;
    }
    volume.refresh();
    Ok(())
}
