//! The label of the AT&T UNIX PC, which gives the disk's geometry, its slices and its bad sectors.
//!
//! A hard disk has 17 sectors on a track. The last is a spare, which can stand in for any bad sector
//! of the disk. Numbers are big-endian.

use super::order::Tracks;
use crate::disk::{Offset, SECTOR, Source};

pub struct UnixPcLabel {
    pub tracks: Tracks,
    heads: u64,
    /// Where the slices start, with the spare sectors left out.
    pub slices: Vec<Offset>,
    /// The sector at which the table of bad sectors starts, or 0.
    table: u64,
}

fn number(bytes: &[u8], at: usize, width: usize) -> u64 {
    bytes[at..at + width]
        .iter()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

impl UnixPcLabel {
    pub fn parse(sector: &[u8]) -> Option<UnixPcLabel> {
        let label = sector
            .get(..102)
            .filter(|label| label.starts_with(b"UQVQ"))?;
        let sectors = Some(number(label, 18, 2)).filter(|sectors| (8..=64).contains(sectors))?;
        let tracks = Tracks {
            spare: sectors % 2,
            ..Tracks::of(SECTOR, sectors)
        };
        let first_tracks = (26..90).step_by(4).map(|at| number(label, at, 4));
        Some(UnixPcLabel {
            tracks,
            heads: number(label, 16, 2),
            slices: first_tracks
                .filter(|&track| track > 0)
                .map(|track| track * tracks.used() * SECTOR)
                .collect(),
            // The second of the reserved areas, which are counted in blocks of two sectors.
            table: if number(label, 100, 2) > 0 {
                2 * number(label, 96, 4)
            } else {
                0
            },
        })
    }

    pub(super) fn read(file: &dyn Source) -> Option<UnixPcLabel> {
        let mut sector = [0; SECTOR as usize];
        file.read(0, &mut sector).ok()?;
        UnixPcLabel::parse(&sector)
    }

    /// Where each bad sector lies in the file, and where its spare does.
    pub(super) fn replaced(&self, file: &dyn Source) -> Vec<(Offset, Offset)> {
        let (count, sectors) = (self.tracks.count(file.len()), self.tracks.sectors);
        let mut table = [0; 2 * SECTOR as usize];
        for (n, part) in (self.table..)
            .zip(table.chunks_mut(SECTOR as usize))
            .filter(|_| self.table > 0)
        {
            let _ = file.read(self.tracks.place(n, count), part);
        }
        // The first entry is a checksum. Each other has a cylinder, a sector in that, and the spare's track.
        let entries = table
            .chunks(8)
            .skip(1)
            .map(|entry| [0, 2, 4].map(|at| number(entry, at, 2)));
        entries
            .take_while(|&[cylinder, _, track]| cylinder > 0 && track < count)
            .map(|[cylinder, sector, track]| {
                (
                    (cylinder * self.heads * sectors + sector) * SECTOR,
                    (track * sectors + sectors - 1) * SECTOR,
                )
            })
            .collect()
    }
}
