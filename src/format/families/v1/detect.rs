//! There is no magic number. The special files, and a root at inode 41, are sign enough.

use super::swap::{ROOT_DISK, Swap};
use super::{Geometry, ID, ROOT, V1};
use crate::base::Bits;
use crate::disk::{Image, Offset, SECTOR};
use crate::format::probe::{inode_scan, suits};
use crate::format::{Evidence, Format, Hints};
use crate::layout::{Block, Ino, Order};
use std::ops::Range;

fn word(image: &Image, at: Offset) -> u64 {
    image.bytes(at, 2).map_or(0, |bytes| Order::Pdp.get(&bytes))
}

fn stated(image: &Image, start: Offset) -> Geometry {
    let bmap_len = word(image, start);
    Geometry {
        start,
        bmap_len,
        imap_len: word(image, start + 2 + bmap_len),
    }
}

fn has_root(geometry: Geometry, image: &Image) -> bool {
    inode_scan::has_root(&geometry.format(Swap::default()), image)
}

pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let stated =
        Some(stated(image, start)).filter(|stated| hints.allows(ID, ID) && stated.is_sane())?;
    let inferred = (!has_root(stated, image)).then(|| rescue(image, start..image.len(), hints));
    let format = inferred
        .flatten()
        .unwrap_or_else(|| reading(stated, None, image));
    let credible = format.evidence.confirmed || format.evidence.orderly || hints.format.is_some();
    (credible && suits(&format, hints)).then_some(format)
}

pub fn rescue(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Format> {
    let format = hints
        .allows(ID, ID)
        .then(|| infer(image, extent))
        .flatten()
        .map(|inferred| reading(inferred, None, image));
    format.filter(|format| format.evidence.confirmed)
}

/// The volume as its files show it, if the super-block says otherwise.
pub fn second_reading(v1: &V1, image: &Image) -> Option<Format> {
    let inferred =
        infer(image, v1.geometry.start..image.len()).filter(|inferred| *inferred != v1.geometry)?;
    Some(reading(inferred, None, image))
}

/// Every allocation changes the super-block, and the swap area stays where it was first found.
pub fn again(v1: &V1, old: &Format, image: &Image) -> Format {
    match stated(image, old.start) {
        stated if stated != v1.geometry && stated.is_sane() && has_root(stated, image) => {
            reading(stated, None, image)
        }
        _ => reading(v1.geometry, Some(v1.swap.clone()), image),
    }
}

/// Whether the map of blocks can be the one that this volume had: most that is in use is marked so,
/// and not everything is.
pub fn has_maps(format: &Format, image: &Image, held: &Bits) -> bool {
    let free = format.free_space(image).free;
    let conflicts = held
        .combine(&free, 0..format.size, |held, free| held & free)
        .count();
    !free.has_any(0..format.data.start) && conflicts * 8 <= held.count() && free.count() > 0
}

fn reading(geometry: Geometry, swap: Option<Swap>, image: &Image) -> Format {
    let plain = geometry.format(Swap::default());
    let (free, whole) = (
        plain.free_space(image).free,
        geometry == stated(image, geometry.start),
    );
    let mut evidence = Evidence::default();
    let test = format!(
        "maps of {} and {} bytes fit the super-block",
        geometry.bmap_len, geometry.imap_len
    );
    evidence.weigh(whole, 4, test);
    let test = "the super-block and the i-list are marked used";
    evidence.weigh(!free.has_any(0..plain.data.start), 2, test);
    let is_special = |&n: &u32| {
        plain.read_inode(image, Ino(n)).is_ok_and(|inode| {
            inode.mode >> 14 == 2 && inode.size == 0 && plain.first_block(&inode) == Block::HOLE
        })
    };
    let specials = (1..ROOT.0).filter(is_special).count();
    let test = format!("{specials} of the first 40 inodes are special files");
    evidence.orderly = evidence.weigh(specials >= 24, 6, test);
    let swap = swap.unwrap_or_else(|| {
        if plain.size != ROOT_DISK {
            return Swap::default();
        }
        let held = inode_scan::held_blocks(&plain, image);
        if whole || has_maps(&plain, image, &held) {
            Swap::find(&plain.data, &free, &held)
        } else {
            Swap::assume(&plain.data, &held)
        }
    });
    let bad_superblock = (!whole).then(|| format!(
"the super-block does not describe this volume; the i-list and the image show {} inodes and {} blocks", geometry.inodes(), geometry.size()
));
    inode_scan::with_evidence(
        Format {
            bad_superblock,
            ..geometry.format(swap)
        },
        image,
        evidence,
    )
}

/// The geometry that the i-list and the image allow.
fn infer(image: &Image, extent: Range<Offset>) -> Option<Geometry> {
    let start = extent.start;
    let present = ((extent.end - start) / SECTOR / 16 * 2).min(1014);
    let least = Geometry {
        start,
        bmap_len: present,
        imap_len: 6,
    };
    let widest = Format {
        inodes: 1..8161,
        ..least.format(Swap::default())
    };
    let in_place = least.is_sane() && inode_scan::has_root(&widest, image);
    let most = 2 * in_place
        .then(|| inode_scan::end_of_inodes(&widest, image))?
        .checked_sub(2)?;
    // Where the first blocks of data are free, the i-list is shorter than the files show.
    let with = |bmap_len: u64, imap_len| {
        Some(Geometry {
            start,
            bmap_len,
            imap_len,
        })
        .filter(Geometry::is_sane)
    };
    let stored = |bmap_len: u64| word(image, start + 2 + bmap_len);
    let own = |bmap_len: u64| {
        with(bmap_len, stored(bmap_len))
            .filter(|geometry| geometry.imap_len == most && bmap_len <= present)
    };
    let first = word(image, start);
    let shorter = || {
        with(present, stored(present))
            .filter(|geometry| first != present && geometry.imap_len < most)
    };
    own(first)
        .or_else(|| (2..=present).rev().find_map(own))
        .or_else(shorter)
        .or_else(|| {
            let held =
                inode_scan::held_blocks(&with(present, most)?.format(Swap::default()), image);
            with(first, most)
                .filter(|geometry| first <= present && !held.has_any(geometry.size()..8 * present))
                .or(with(present, most))
        })
        .or_else(|| with(1020u64.checked_sub(most)?.min(present), most))
}
