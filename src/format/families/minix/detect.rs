//! The magic number has only 16 bits, so the sizes and the root must bear it out.

use super::geometry::{Geometry, VARIANTS, Variant};
use super::{Minix, SUPER_AT, infer};
use crate::base::Bits;
use crate::disk::{Image, Offset};
use crate::format::probe::{inode_scan, suits};
use crate::format::{Evidence, Format, Hints};
use crate::layout::{Order, Record};
use std::ops::Range;

/// The variants whose magic number a super-block has, each with the byte order that it is in.
pub fn by_magic(sb: &[u8]) -> impl Iterator<Item = (&'static Variant, Order)> {
    let readings = VARIANTS
        .iter()
        .flat_map(|variant| [Order::Little, Order::Big].map(|order| (variant, order)));
    readings.filter(|(variant, order)| {
        sb.get(variant.magic_at()..variant.magic_at() + 2)
            .is_some_and(|magic| order.get(magic) == variant.magic)
    })
}

fn has_root(geometry: Geometry, image: &Image) -> bool {
    geometry.is_sane(image) && inode_scan::has_root(&geometry.format(0), image)
}

pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let head = image.bytes(start + SUPER_AT, 32).ok()?;
    let readings = by_magic(&head)
        .filter(|(variant, _)| variant.is_wanted(hints))
        .filter_map(|(variant, order)| {
            let (stated, sb) = Geometry::stated(image, start, variant, order);
            let stated = stated.with(hints.constants)?;
            // A zone of several blocks would put the root elsewhere, so with the root here that field is wrong.
            if has_root(stated, image) {
                return Some(reading(stated, Some(&sb), image));
            }
            let believed = stated.is_sane(image) && sb.get("log_zone_size") == 0;
            rescue(image, start..image.len(), hints)
                .filter(|_| hints.constants.is_empty())
                .or_else(|| believed.then(|| reading(stated, Some(&sb), image)))
        });
    readings
        .filter(|format| suits(format, hints))
        .max_by_key(|format| format.evidence.score)
}

pub fn rescue(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Format> {
    Some(reading(infer::geometry(image, extent, hints)?, None, image))
}

/// The volume as its files show it, if the super-block says otherwise.
pub fn second_reading(minix: &Minix, image: &Image) -> Option<Format> {
    let inferred = infer::geometry(image, minix.geometry.start..image.len(), &Hints::default())
        .filter(|_| minix.geometry.constants.is_empty());
    Some(reading(
        inferred.filter(|inferred| *inferred != minix.geometry)?,
        None,
        image,
    ))
}

/// After an edit. A super-block that has become impossible leaves the volume as it was being read.
pub fn again(minix: &Minix, old: &Format, image: &Image) -> Format {
    let head = image.bytes(old.sb_at, 32).unwrap_or_default();
    let mut stated = by_magic(&head)
        .map(|(variant, order)| Geometry::stated(image, old.start, variant, order))
        .filter_map(|(stated, sb)| Some((stated.with(old.constants)?, sb)));
    match stated.find(|(stated, _)| *stated == minix.geometry || has_root(*stated, image)) {
        Some((stated, sb)) => reading(stated, Some(&sb), image),
        None => reading(minix.geometry, None, image),
    }
}

/// `sb` is the super-block, if that is where `geometry` comes from.
fn reading(geometry: Geometry, sb: Option<&Record>, image: &Image) -> Format {
    let mut evidence = Evidence::default();
    let test = format!(
        "s_magic is {:#x}, and the maps have room for the inodes and the zones",
        geometry.variant.magic
    );
    evidence.orderly = evidence.weigh(sb.is_some(), 10, test);
    let format = geometry.format(sb.map_or(0, |sb| sb.get("max_size")));
    let bad_superblock = sb.is_none().then(|| format!(
"the super-block does not describe this volume; the root, the maps and the files show {} inodes, and data from block {} to {}",
geometry.ninodes, geometry.firstdatazone, geometry.zones - 1
));
    let barrier = has_maps_in_words(geometry, &format, image)
        .then(|| "it is from a 68000, whose maps may run in 16-bit words".into());
    inode_scan::with_evidence(
        Format {
            bad_superblock,
            barrier,
            ..format
        },
        image,
        evidence,
    )
}

/// A big-endian volume may keep its maps byte by byte, or in words whose bytes are exchanged. Only
/// the first can be kept right, and the inodes in use must show that it is the first.
fn has_maps_in_words(geometry: Geometry, format: &Format, image: &Image) -> bool {
    let Some(map) = geometry
        .maps()
        .inodes
        .filter(|_| geometry.order == Order::Big)
    else {
        return false;
    };
    let (free, mut used) = (map.read(image).0, Bits::default());
    inode_scan::in_use(format, image).for_each(|inode| {
        used.insert(inode.ino.number());
    });
    let wrong = |exchanged: u64| used.iter().filter(|n| free.has(n ^ exchanged)).count();
    wrong(0) >= wrong(8)
}
