//! Knowing xv6 by its super-block, and finding its parts without one.

use super::constants::{self, Changes};
use super::fields::DINODE_LEN;
use super::geometry::{BLOCK_SIZES, Generation, Geometry};
use super::habits::{self, Habits};
use super::log::{self, Header};
use super::{ID, ROOTINO, Xv6};
use crate::disk::{Image, Offset};
use crate::format::probe::{inode_scan, suits};
use crate::format::{Constant, DirFormat, Doubt, Evidence, Format, Hints};
use crate::layout::Order;
use std::ops::Range;

/// The bitmap is looked for within this many blocks of the first inode.
const MAX_INODE_BLOCKS: u64 = 8193;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    SuperBlock,
    Files,
}

fn wanted(hints: &Hints) -> impl Iterator<Item = u64> {
    let allowed = hints.allows(ID, ID);
    BLOCK_SIZES.into_iter().filter(move |&size| {
        allowed
            && hints
                .constants
                .get(Constant::Bsize)
                .or(hints.block_size)
                .is_none_or(|named| named == size)
            && Changes(hints.constants).fit(size)
    })
}

fn has_root(geometry: Geometry, image: &Image) -> bool {
    let habits = Habits {
        dotless: geometry.generation == Generation::NoLog,
        ..Habits::default()
    };
    inode_scan::has_root(&geometry.format(habits, Header::default()), image)
}

pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let stated = wanted(hints).map(|block_size| {
        Geometry::stated(image, start, block_size, Changes(hints.constants), None)
    });
    let readings = stated
        .filter(|stated| stated.is_sane(image))
        .filter_map(|stated| {
            if has_root(stated, image) {
                return first_reading(stated, Source::SuperBlock, image, hints);
            }
            // Possible numbers that do not lead to the root may still be wrong ones.
            let trusted = stated.adds_up() && stated.generation.has_starts();
            match infer(image, start..image.len(), stated.block_size, hints)
                .filter(|inferred| !trusted && *inferred != stated)
            {
                Some(inferred) => first_reading(inferred, Source::Files, image, hints),
                None => first_reading(stated, Source::SuperBlock, image, hints).filter(|format| {
                    format.evidence.confirmed || stated.generation.has_magic() || stated.adds_up()
                }),
            }
        });
    readings.max_by_key(|format| format.evidence.score)
}

pub fn rescue(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Format> {
    let inferred =
        wanted(hints).find_map(|block_size| infer(image, extent.clone(), block_size, hints))?;
    first_reading(inferred, Source::Files, image, hints)
}

/// The volume as its files show it, if the super-block says otherwise.
pub fn second_reading(xv6: &Xv6, image: &Image) -> Option<Format> {
    let Geometry {
        start,
        block_size,
        changes,
        ..
    } = xv6.geometry;
    let inferred = infer(
        image,
        start..image.len(),
        block_size,
        &Hints {
            constants: changes.0,
            ..Hints::default()
        },
    )
    .filter(|inferred| *inferred != xv6.geometry)?;
    Some(reading(inferred, Source::Files, (xv6.habits, true), image))
}

/// After an edit. A super-block that has become impossible leaves the volume as it was being read.
pub fn again(xv6: &Xv6, old: &Format, image: &Image) -> Format {
    let stated = Geometry::stated(image, old.start, old.block_size, xv6.geometry.changes, None);
    let unchanged = stated == xv6.geometry;
    if unchanged || stated.is_sane(image) && has_root(stated, image) {
        reading(stated, Source::SuperBlock, (xv6.habits, true), image)
    } else {
        reading(xv6.geometry, Source::Files, (xv6.habits, true), image)
    }
}

fn first_reading(
    geometry: Geometry,
    source: Source,
    image: &Image,
    hints: &Hints,
) -> Option<Format> {
    let habits = habits::learn(geometry, image, hints.dialect.as_deref());
    Some(reading(geometry, source, habits, image)).filter(|format| suits(format, hints))
}

fn reading(
    geometry: Geometry,
    source: Source,
    (habits, agreed): (Habits, bool),
    image: &Image,
) -> Format {
    let stated = source == Source::SuperBlock;
    let mut evidence = Evidence::default();
    if geometry.generation.has_magic() {
        let test = format!(
            "the magic number is {:#x}, in a sound super-block",
            geometry.changes.magic()
        );
        evidence.weigh(stated, 6, test);
    }
    evidence.weigh(stated, 4, "the super-block leaves room for each part");
    evidence.orderly = evidence.weigh(geometry.adds_up(), 4, "the parts lie as mkfs lays them out");
    let test = "no more files speak against its addresses than for them";
    evidence.weigh(agreed, 2, test);
    let guess = if geometry.generation.has_starts() {
        ""
    } else {
        " (the log is a guess, which --dialect settles)"
    };
    let bad_superblock = (!stated).then(|| format!(
"the super-block does not describe this volume; the root and the bitmap show {} blocks, with {} inodes from block {}, the bitmap in block {} and a log of {} blocks{guess}", geometry.size, geometry.ninodes, geometry.inodestart, geometry.bmapstart, geometry.nlog
));
    let format = inode_scan::with_evidence(
        Format {
            bad_superblock,
            ..geometry.format(habits, Header::read(&geometry, image))
        },
        image,
        evidence,
    );
    let doubt = if !stated && constants::is_rearranged(&geometry, image) {
        "the super-block has this volume's numbers in an order of its own"
    } else if !format.evidence.confirmed && geometry.changes.0.is_empty() {
        "the super-block is xv6's, but no directory is found where its inodes should be"
    } else {
        return format;
    };
    let doubt = Doubt::Layout(format!(
        "{doubt}; if the kernel's fs.h was changed, name it with --header"
    ));
    Format {
        doubt: Some(doubt),
        ..format
    }
}

/// Where the inodes start, and the root's first block. The log may hold a copy of the root's inode,
/// so the last that is found counts; and if that is in the log, the header says where it belongs.
fn find_root(image: &Image, start: Offset, block_size: u64) -> Option<(u64, u64)> {
    let at = |block: u64| start + block * block_size;
    (2..=2 + block_size / 4).rev().find_map(|block| {
        let inode = image
            .bytes(at(block) + DINODE_LEN, 16)
            .ok()
            .filter(|inode| inode[..2] == [1, 0])?;
        let first = Some(Order::Little.get(&inode[12..])).filter(|&first| first > block + 1)?;
        let dots = DirFormat::fixed(Order::Little).dots(&image.bytes(at(first), 32).ok()?);
        let named = block
            .checked_sub(3)
            .and_then(|k| image.bytes(at(2) + 4 + 4 * k, 4).ok());
        let home = named
            .map(|word| Order::Little.get(&word))
            .filter(|home| (block + 1..first).contains(home));
        (dots == [Some(ROOTINO); 2]).then_some((home.unwrap_or(block), first))
    })
}

/// The geometry that the volume's own bytes allow. Of the super-block, whatever fits them is kept.
fn infer(image: &Image, extent: Range<Offset>, block_size: u64, hints: &Hints) -> Option<Geometry> {
    let (start, changes) = (extent.start, Changes::default());
    // Only the usual inode can be found without a super-block.
    let (inodestart, root_block) =
        find_root(image, start, block_size).filter(|_| hints.constants.is_empty())?;
    // The bitmap begins with the bits of all that lies before it, which no block of inodes does.
    let is_bitmap = |&block: &u64| {
        let bytes = image
            .bytes(start + block * block_size, block / 8 + 1)
            .unwrap_or_default();
        !bytes.is_empty() && (0..=block as usize).all(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1)
    };
    let bmapstart =
        (inodestart + 1..root_block.min(inodestart + MAX_INODE_BLOCKS + 1)).find(is_bitmap)?;

    let seven = Geometry::stated(
        image,
        start,
        block_size,
        changes,
        Some(Generation::SevenFields),
    );
    let named = hints.dialect.as_deref().and_then(Generation::named);
    let generation = named
        .filter(|named| named.has_starts() == (inodestart > 2))
        .unwrap_or(match inodestart {
            2 => Generation::FourFields,
            _ if Geometry::stated(image, start, block_size, changes, None).generation
                == Generation::Magic =>
            {
                Generation::Magic
            }
            _ if block_size == 512
                || seven.bmapstart == bmapstart
                || seven.inodestart == inodestart =>
            {
                Generation::SevenFields
            }
            _ => Generation::Magic,
        });
    let stated = Geometry::stated(image, start, block_size, changes, Some(generation));

    let per_block = block_size / DINODE_LEN;
    let fits = |ninodes: &u64| *ninodes >= 2 && inodestart + ninodes / per_block + 1 == bmapstart;
    let ninodes = [stated.ninodes, 200]
        .into_iter()
        .find(fits)
        .unwrap_or((bmapstart - inodestart) * per_block - 1);

    let present =
        ((extent.end - start) / block_size).min((root_block - bmapstart) * 8 * block_size - 1);
    let with = |size, nlog| {
        Geometry::as_mkfs(
            (generation, changes),
            start,
            block_size,
            size,
            ninodes,
            nlog,
        )
    };
    let summed = stated.nblocks
        + with(
            present,
            if generation.has_starts() {
                inodestart - 2
            } else {
                0
            },
        )
        .data()
        .start
        + if generation.has_starts() {
            0
        } else {
            stated.nlog
        };
    let size = if summed != present && (root_block + 1..present).contains(&stated.size) {
        stated.size
    } else {
        present
    };
    let geometry = match generation {
        Generation::SevenFields | Generation::Magic => with(size, inodestart - 2),
        Generation::ThreeFields | Generation::NoLog => with(size, 0),
        Generation::FourFields => with_log_at_end(with(size, 0), &stated, image),
    };
    geometry.is_sane(image).then_some(geometry)
}

/// Nothing but the super-block tells a log at the end from free space. A kernel that wants one stops
/// without it, so where that says nothing, the usual log is assumed if its blocks are free.
fn with_log_at_end(plain: Geometry, stated: &Geometry, image: &Image) -> Geometry {
    let possible = |nlog: &u64| *nlog < plain.block_size / 4 && *nlog < plain.nblocks;
    let by_sum = plain
        .nblocks
        .checked_sub(stated.nblocks)
        .filter(|_| stated.nblocks > 0);
    let alive = stated.size == plain.size || stated.ninodes == plain.ninodes;
    let free = plain
        .format(Habits::default(), Header::default())
        .free_space(image)
        .free;
    let is_free = |nlog: &u64| free.has_all(plain.size - nlog..plain.size);
    let guesses = [
        by_sum.filter(|_| alive),
        alive.then_some(stated.nlog),
        Some(log::LOGSIZE + 1),
        Some(log::LOGSIZE),
    ];
    match guesses
        .into_iter()
        .flatten()
        .filter(possible)
        .find(is_free)
        .unwrap_or(0)
    {
        0 => Geometry {
            generation: Generation::ThreeFields,
            ..plain
        },
        nlog => Geometry::as_mkfs(
            plain.kind(),
            plain.start,
            plain.block_size,
            plain.size,
            plain.ninodes,
            nlog,
        ),
    }
}
