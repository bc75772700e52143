//! A dump that has lost or gained a stretch, so that all after it lies in the wrong place.
//!
//! Damage destroys what it hits. After a slip, the directories and the indirect blocks are still
//! whole, and each lies the same distance from where its inode says it does.

use super::fit::{Effort, Fit};
use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::{Format, Inode};
use crate::layout::Block;
use std::ops::Range;

/// The smallest sector, and the longest stretch that is looked for.
const STEP: i64 = 128;
const REACH: i64 = 64 << 10;
/// How many structures that are out of place are searched for.
const SOUGHT: usize = 12;

pub struct Displaced {
    /// The bytes of the volume among which the slip lies.
    pub between: Range<Offset>,
    /// How many bytes late all after it lies.
    pub by: i64,
}

impl std::fmt::Display for Displaced {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (fault, when) = if self.by < 0 {
            ("lacks", "early")
        } else {
            ("has an extra", "late")
        };
        write!(
            f,
            "the dump {fault} {} somewhere from byte {} to {}, so all that follows lies that much too {when}",
            text::count(self.by.unsigned_abs(), "byte"),
            self.between.start,
            self.between.end
        )
    }
}

/// A structure that can be recognised wherever it lies.
enum Marker<'a> {
    Directory(&'a Inode),
    /// A single indirect block, with the number of addresses that its file's size calls for.
    Indirect(u64),
}

impl Marker<'_> {
    fn is_in(&self, format: &Format, bytes: &[u8]) -> bool {
        match *self {
            Marker::Directory(dir) => {
                bytes.get(format.dir.name_at) == Some(&b'.')
                    && format.dir.dots(bytes)[0] == Some(dir.ino)
            }
            Marker::Indirect(count) => {
                let mut entries = format
                    .map
                    .entries(bytes.get(..format.block_size as usize).unwrap_or_default());
                bytes.len() as u64 >= format.block_size
                    && entries.all(|(n, block)| {
                        if n < count {
                            format.is_data(block, 1)
                        } else {
                            block == Block::HOLE
                        }
                    })
            }
        }
    }
}

/// The first slip on a volume, if its structures show one.
pub fn displaced(format: &Format, image: &Image) -> Option<Displaced> {
    let sample = Fit::of_files(format, image, Effort::Sample).sample;
    let mut markers: Vec<(Offset, Marker)> = Vec::new();
    for inode in &sample {
        let blocks = inode.size.div_ceil(format.block_size);
        for pointer in format.inode_pointers(inode).filter(|pointer| {
            format.is_data(pointer.block, 1) && !(pointer.extent && pointer.depth > 0)
        }) {
            let at = format.block_at(pointer.block);
            match (pointer.depth, pointer.lbn) {
                (0, 0) if inode.is_dir() => markers.push((at, Marker::Directory(inode))),
                // Full blocks are all alike.
                (1, lbn) if (lbn + 1..lbn + pointer.span).contains(&blocks) => {
                    markers.push((at, Marker::Indirect(blocks - lbn)))
                }
                _ => {}
            }
        }
    }
    markers.sort_by_key(|(at, _)| *at);
    let len = format.block_size as usize;
    let read = |at: Offset, len: usize| {
        let mut bytes = vec![0; len];
        image.salvage(at, &mut bytes);
        bytes
    };
    let in_place = markers
        .iter()
        .rposition(|(at, marker)| marker.is_in(format, &read(*at, len)));
    let astray = &markers[in_place.map_or(0, |last| last + 1)..];
    // For each of the first that are astray, the distances at which it is found.
    let found: Vec<Vec<i64>> = astray
        .iter()
        .take(SOUGHT)
        .map(|(at, marker)| {
            let from = at.saturating_sub(REACH as u64);
            let around = read(from, 2 * REACH as usize + len);
            let places = (0..=2 * REACH)
                .step_by(STEP as usize)
                .filter(|&offset| marker.is_in(format, &around[offset as usize..][..len]));
            places
                .map(|offset| from as i64 + offset - *at as i64)
                .collect()
        })
        .collect();
    // An image whose length is off by the same distance counts as one more structure.
    let excess = image.len() as i64 - format.end() as i64;
    let votes = |by: i64| {
        found.iter().filter(|places| places.contains(&by)).count() + usize::from(by == excess)
    };
    let (first, by) = found.iter().enumerate().find_map(|(n, places)| {
        let by = places
            .iter()
            .copied()
            .max_by_key(|&by| (votes(by), -by.abs()))?;
        let is_directory = matches!(astray[n].1, Marker::Directory(_));
        // After a second slip, each structure lies at a distance of its own.
        let drifts = is_directory && found.iter().filter(|places| !places.is_empty()).count() >= 3;
        (votes(by) >= 2 || drifts).then_some((n, by))
    })?;
    let start = in_place.map_or(format.sb_at + format.sb.len as u64, |last| {
        markers[last].0 + format.unit
    });
    Some(Displaced {
        between: start.min(astray[first].0)..astray[first].0,
        by,
    })
}
