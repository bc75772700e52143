//! Files that hold all of a disk's bytes, but not in the order in which its system saw them.
//!
//! A [`Lens`] puts them in that order, for reading and for writing. Offsets everywhere above, and
//! in the journal, are those seen through it.

use crate::disk::{Image, Offset, Source};
use serde::{Deserialize, Serialize};
use std::io;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Lens {
    pub order: SectorOrder,
    /// Whether the bytes of every pair are exchanged, as `dd conv=swab` does.
    pub swapped: bool,
}

impl Lens {
    /// Stages, in an image of the file as it is, bytes that were seen through the lens.
    pub(in crate::disk) fn stage(
        self,
        file: &mut Image,
        at: Offset,
        bytes: &[u8],
    ) -> crate::base::Result<()> {
        let unswapped = Lens {
            swapped: false,
            ..self
        };
        match self.order.geometry() {
            _ if self.swapped => (at..)
                .zip(bytes)
                .try_for_each(|(at, &byte)| unswapped.stage(file, at ^ 1, &[byte])),
            Some(geometry) => geometry
                .parts(at, bytes.len())
                .try_for_each(|(stored, part)| file.write(stored, &bytes[part])),
            None => file.write(at, bytes),
        }
    }

    pub fn over(self, source: &Arc<dyn Source>) -> Arc<dyn Source> {
        let mut source = source.clone();
        if let Some(geometry) = self.order.geometry() {
            source = Arc::new(Ordered { source, geometry });
        }
        if self.swapped {
            Arc::new(Swapped(source))
        } else {
            source
        }
    }
}

/// How a driver spread its blocks over a floppy. The names are part of the journal's format.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum SectorOrder {
    /// As they are in the file
    #[default]
    Plain,
    /// DEC's 8-inch floppy, in single density
    Rx01,
    /// The same in double density
    Rx02,
    /// DEC's 5¼-inch floppy, with a skew of 2
    Rx50,
    /// The same with a skew of 3
    Rx50Skew3,
    /// Venix on a Rainbow: a skew of 3, from track 2 on
    VenixRx50,
    /// Venix on a PC: 8 sectors of the 9, side 0 inwards and then side 1 outwards
    VenixPc,
    /// The same, from a dump that has only those 8
    VenixPc8,
}

#[derive(Clone, Copy)]
struct Geometry {
    tracks: u64,
    /// Sectors on a track, and how many of them hold blocks.
    sectors: u64,
    used: u64,
    sector_size: u64,
    path: Path,
}

/// The way in which a driver goes over the disk.
#[derive(Clone, Copy)]
enum Path {
    /// Every second sector, twice round. Each track starts `skew` sectors later than the last, to
    /// allow for the seek. The first lap is on track `first`, and starts at sector `start`.
    Interleaved { skew: u64, first: u64, start: u64 },
    /// All of one side, and back along the other.
    OutAndBack,
}

impl SectorOrder {
    fn geometry(self) -> Option<Geometry> {
        // Unix starts on track 1, and uses track 0 last.
        let dec = |skew| Path::Interleaved {
            skew,
            first: 1,
            start: 0,
        };
        let (tracks, sectors, used, sector_size, path) = match self {
            SectorOrder::Plain => return None,
            SectorOrder::Rx01 => (77, 26, 26, 128, dec(6)),
            SectorOrder::Rx02 => (77, 26, 26, 256, dec(6)),
            SectorOrder::Rx50 => (80, 10, 10, 512, dec(2)),
            SectorOrder::Rx50Skew3 => (80, 10, 10, 512, dec(3)),
            // Track 2, which follows the boot tracks, is the one that starts at sector 0.
            SectorOrder::VenixRx50 => (
                80,
                10,
                10,
                512,
                Path::Interleaved {
                    skew: 3,
                    first: 0,
                    start: 4,
                },
            ),
            SectorOrder::VenixPc => (80, 9, 8, 512, Path::OutAndBack),
            SectorOrder::VenixPc8 => (80, 8, 8, 512, Path::OutAndBack),
        };
        Some(Geometry {
            tracks,
            sectors,
            used,
            sector_size,
            path,
        })
    }

    pub fn is_plain(&self) -> bool {
        *self == SectorOrder::Plain
    }

    /// What `--sector-order` calls it.
    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map_or_else(String::new, |value| value.get_name().into())
    }

    /// The other orders that a file of this length may be in. A dump may have a few tracks more
    /// than the disk, or fewer.
    pub fn for_len(len: u64) -> impl Iterator<Item = SectorOrder> {
        let fits = move |geometry: Geometry| {
            len.abs_diff(geometry.stored_len()) <= 6 * geometry.sectors * geometry.sector_size
        };
        <SectorOrder as clap::ValueEnum>::value_variants()
            .iter()
            .copied()
            .filter(move |order| order.geometry().is_some_and(fits))
    }

    /// Each sector's place on the disk, and its place in the file. None for the plain order.
    pub(in crate::disk) fn sectors(self) -> Option<impl Iterator<Item = (Offset, Range<Offset>)>> {
        let geometry = self.geometry()?;
        let starts = (0..geometry.len()).step_by(geometry.sector_size as usize);
        Some(starts.map(move |at| {
            (
                at,
                geometry.stored_at(at)..geometry.stored_at(at) + geometry.sector_size,
            )
        }))
    }
}

impl Geometry {
    fn len(self) -> u64 {
        self.tracks * self.used * self.sector_size
    }

    fn stored_len(self) -> u64 {
        self.tracks * self.sectors * self.sector_size
    }

    fn stored_at(self, at: Offset) -> Offset {
        let (lap, nth) = (
            at / self.sector_size / self.used,
            at / self.sector_size % self.used,
        );
        let (track, sector) = match self.path {
            Path::Interleaved { skew, first, start } => {
                let interleaved = if 2 * nth < self.used {
                    2 * nth
                } else {
                    2 * nth - self.used + 1
                };
                (
                    (lap + first) % self.tracks,
                    (start + interleaved + skew * lap) % self.used,
                )
            }
            // In the file the two sides take turns.
            Path::OutAndBack if lap < self.tracks / 2 => (2 * lap, nth),
            Path::OutAndBack => (2 * (self.tracks - 1 - lap) + 1, nth),
        };
        (track * self.sectors + sector) * self.sector_size + at % self.sector_size
    }

    /// The `len` bytes from `at` on, sector by sector: each part's place in the file and among them.
    fn parts(self, at: Offset, len: usize) -> impl Iterator<Item = (Offset, Range<usize>)> {
        let end = at.saturating_add(len as u64).min(self.len());
        let next = move |here: Offset| (here / self.sector_size + 1) * self.sector_size;
        let starts = std::iter::successors(Some(at.min(end)), move |&here| Some(next(here)))
            .take_while(move |&here| here < end);
        starts.map(move |here| {
            (
                self.stored_at(here),
                (here - at) as usize..(next(here).min(end) - at) as usize,
            )
        })
    }
}

struct Ordered {
    source: Arc<dyn Source>,
    geometry: Geometry,
}

impl Source for Ordered {
    fn len(&self) -> u64 {
        self.geometry.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        buffer.fill(0);
        self.geometry
            .parts(at, buffer.len())
            .try_for_each(|(stored, part)| self.source.read(stored, &mut buffer[part]))
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        if len > self.len() {
            return Err(io::Error::other("an edit lies past the end of the floppy"));
        }
        if self.source.len() < self.geometry.stored_len() {
            return Err(io::Error::other(
                "the dump lacks some tracks of the floppy; `save NEWFILE` keeps the edits",
            ));
        }
        self.source.prepare(0)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        self.geometry
            .parts(at, bytes.len())
            .try_for_each(|(stored, part)| self.source.write(stored, &bytes[part]))
    }

    fn sync(&self) -> io::Result<()> {
        self.source.sync()
    }
}

struct Swapped(Arc<dyn Source>);

impl Swapped {
    /// The whole pairs that cover a range, already exchanged.
    fn pairs(&self, at: Offset, len: usize) -> io::Result<Vec<u8>> {
        let mut pairs = vec![0; (at as usize % 2 + len).next_multiple_of(2)];
        self.0.read(at & !1, &mut pairs)?;
        pairs.chunks_mut(2).for_each(<[u8]>::reverse);
        Ok(pairs)
    }
}

impl Source for Swapped {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.pairs(at, buffer.len())?[at as usize % 2..][..buffer.len()]);
        Ok(())
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        self.0.prepare(len)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        let mut pairs = self.pairs(at, bytes.len())?;
        pairs[at as usize % 2..][..bytes.len()].copy_from_slice(bytes);
        pairs.chunks_mut(2).for_each(<[u8]>::reverse);
        self.0.write(at & !1, &pairs)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }
}
