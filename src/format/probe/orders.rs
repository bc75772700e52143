//! The search for the order in which a floppy's driver used its sectors.
//!
//! The super-block and the root's inode lie on the first track, so they pick out the few orders that
//! are worth reading further. The whole tree then judges among those.

use super::fit::{Effort, Fit};
use super::inode_scan::has_root;
use super::rivals::face_value;
use crate::disk::{Image, Lens, Memory, Offset, SECTOR, SectorOrder, Sides, Source, Tracks};
use crate::format::Format;
use crate::format::families::FAMILIES;
use std::collections::HashMap;
use std::sync::Arc;

/// The largest floppy has 2.88 MB.
pub const LARGEST_FLOPPY: u64 = 3 << 20;
const LAST_FIRST_TRACK: u64 = 6;
/// What a raw dump may have before its usual tracks: a track 0 of single density, alone or with the
/// other side's.
const ODD_TRACKS: [u64; 4] = [0, 26 * 128, 16 * 128, 26 * 128 + 26 * 256];
/// The most orders that are read in full.
const FINALISTS: usize = 24;

pub struct Chosen {
    pub order: SectorOrder,
    pub fit: Fit,
    /// An order that reads as well, and gives some file other contents.
    pub tie: Option<SectorOrder>,
}

/// The geometries that a raw dump of this length may have.
pub fn shapes(len: u64) -> Vec<Tracks> {
    let sized = [512, 256, 128, 1024]
        .into_iter()
        .flat_map(|size| (4..=36).map(move |sectors| Tracks::of(size, sectors)));
    let shapes = ODD_TRACKS
        .into_iter()
        .flat_map(|skip| sized.clone().map(move |shape| Tracks { skip, ..shape }));
    let fits = |shape: &Tracks| {
        len <= LARGEST_FLOPPY
            && len
                .saturating_sub(shape.skip)
                .is_multiple_of(shape.sectors * shape.size)
            && matches!(shape.count(len), 30..=86 | 140..=172)
    };
    shapes.filter(fits).collect()
}

/// The orders of the first track, the plainest first.
fn first_tracks(shape: Tracks) -> impl Iterator<Item = Tracks> {
    let spares = (0..=2.min(shape.sectors / 8)).map(move |spare| Tracks { spare, ..shape });
    let starts = spares.flat_map(|it| (0..it.used()).map(move |start| Tracks { start, ..it }));
    let steps =
        starts.flat_map(|it| (1..it.used()).map(move |interleave| Tracks { interleave, ..it }));
    steps.flat_map(|it| (0..=LAST_FIRST_TRACK).map(move |first| Tracks { first, ..it }))
}

/// The ways in which the other tracks may follow the first.
fn later_tracks(first: Tracks, count: u64) -> impl Iterator<Item = Tracks> {
    let has_two_sides = count >= 70 && count.is_multiple_of(2) && first.first == 0;
    let sides = [Sides::InTurn, Sides::OneByOne, Sides::OutAndBack]
        .into_iter()
        .take(if has_two_sides { 3 } else { 1 });
    sides.flat_map(move |sides| {
        (0..first.used()).map(move |skew| Tracks {
            sides,
            skew,
            ..first
        })
    })
}

/// If the first track has a family's landmark in this order: the bytes that say what the volume is.
fn signature(file: &[u8], tracks: &Tracks, count: u64) -> Option<Vec<u8>> {
    // A landmark is known by its first bytes, which lie in one sector of any size.
    let bytes = |at: Offset, len: u64| {
        let place = (tracks.place(at / tracks.size, count) + at % tracks.size) as usize;
        file.get(place..place + len as usize)
    };
    let is_landmark = |&at: &Offset| {
        bytes(at, SECTOR).is_some_and(|sector| {
            FAMILIES
                .iter()
                .any(|driver| (driver.distances)(sector).contains(&at))
        })
    };
    let landmark = [1024, 2048, 512].into_iter().find(is_landmark)?;
    Some([bytes(landmark, 128)?, bytes(512, 32)?, bytes(1024, 32)?].concat())
}

/// The order, among those that `shapes` allow, in which the volume reads best.
pub fn search(file: &Image, shapes: &[Tracks]) -> Option<Chosen> {
    let mut bytes = vec![0; file.len().min(LARGEST_FLOPPY) as usize];
    file.salvage(0, &mut bytes);
    let source: Arc<dyn Source> = Arc::new(Memory::new(bytes.clone()));
    let image = |tracks| {
        Image::new(
            Lens {
                order: SectorOrder::Tracks(tracks),
                swapped: false,
            }
            .over(&source),
        )
    };
    let mut formats = HashMap::<Vec<u8>, Vec<Format>>::new();
    let mut readings = Vec::new();
    for (first, count) in shapes
        .iter()
        .flat_map(|&shape| first_tracks(shape).map(move |first| (first, shape.count(file.len()))))
    {
        let Some(signature) = signature(&bytes, &first, count) else {
            continue;
        };
        let formats = formats
            .entry(signature)
            .or_insert_with(|| face_value(&image(first), 0));
        for tracks in later_tracks(first, count).filter(|_| !formats.is_empty()) {
            // A volume that needs the boot tracks of a whole disk has them at its end.
            let is_whole_disk = count.is_multiple_of(77) || count.is_multiple_of(40);
            let wrapped = Tracks {
                wraps: true,
                ..tracks
            };
            let needs_them = |format: &Format| {
                (tracks.capacity(count) + 1..=wrapped.capacity(count)).contains(&format.end())
            };
            let tracks = if is_whole_disk && formats.iter().any(needs_them) {
                wrapped
            } else {
                tracks
            };
            let image = image(tracks);
            // Relatives read files alike, and detection tells them apart afterwards.
            if let Some(format) = formats.iter().find(|format| has_root(format, &image)) {
                readings.push((
                    Fit::of(format, &image, Effort::Sample).score(),
                    tracks,
                    format.clone(),
                ));
            }
        }
    }
    readings.sort_by_key(|(score, ..)| std::cmp::Reverse(*score));
    let mut finalists: Vec<_> = readings
        .into_iter()
        .take(FINALISTS)
        .map(|(_, tracks, format)| {
            (
                Fit::of(&format, &image(tracks), Effort::Whole),
                tracks,
                format,
            )
        })
        .collect();
    finalists.sort_by_key(|(fit, ..)| std::cmp::Reverse(fit.score()));
    let ((fit, best, format), others) = finalists.split_first()?;
    let contents = |tracks: Tracks| {
        let image = image(tracks);
        fit.held.iter().map(move |block| {
            image
                .bytes(format.bytes_of(block..block + 1).start, format.unit)
                .ok()
        })
    };
    let tie = others.iter().find(|(other, tracks, _)| {
        other.score() == fit.score() && !contents(*tracks).eq(contents(*best))
    });
    Some(Chosen {
        order: SectorOrder::Tracks(*best),
        fit: fit.clone(),
        tie: tie.map(|(_, tracks, _)| SectorOrder::Tracks(*tracks)),
    })
}
