//! The rows of a structure: one for each value, or for a directory one for each entry.

use super::app::App;
use crate::base::Result;
use crate::format::{Place, Shape, Spot, Standing};
use crate::layout::{Cell, Field, Ino, Record};
use crate::view;
use crate::volume::{Name, Problems, Volume};
use std::sync::Arc;

pub struct Rows {
    pub place: Place,
    pub record: Record,
}

impl Rows {
    /// In a super-block, the fields that matter come first.
    fn new(volume: &Volume, place: Place) -> Result<Rows> {
        let (format, mut record) = (&volume.format, view::record(volume, &place)?);
        if place.shape == Shape::Super {
            record.layout.fields.sort_by_key(|field| {
                if field.is_padding() {
                    Standing::Unused
                } else {
                    format.family.standing(format, field)
                }
            });
        }
        Ok(Rows { place, record })
    }

    pub fn first_spot(volume: &Volume, place: Place) -> Spot {
        let first = Rows::new(volume, place).ok().and_then(|rows| rows.cell(0));
        place.spot(first.map_or(place.at, |cell| cell.at))
    }

    fn height(&self, field: &Field) -> usize {
        if self.place.folds(field) {
            1
        } else {
            field.count
        }
    }

    pub fn len(&self) -> usize {
        self.record
            .layout
            .fields
            .iter()
            .map(|field| self.height(field))
            .sum()
    }

    pub fn cell(&self, mut row: usize) -> Option<Cell> {
        self.record.layout.fields.iter().find_map(|field| {
            match row.checked_sub(self.height(field)) {
                Some(rest) => {
                    row = rest;
                    None
                }
                None => Some(self.record.cell(field, row)),
            }
        })
    }

    pub fn row_of(&self, spot: &Spot) -> usize {
        let Some(cell) = spot.cell_in(&self.record) else {
            return 0;
        };
        let before = self
            .record
            .layout
            .fields
            .iter()
            .take_while(|field| **field != cell.field);
        before.map(|field| self.height(field)).sum::<usize>()
            + cell.index.min(self.height(&cell.field) - 1)
    }
}

/// A directory's entries: all of them where the block is really one of its, or else that block's.
pub struct Listing {
    version: u64,
    pub dir: Option<Ino>,
    block: Place,
    pub names: Vec<Name>,
}

impl Listing {
    fn read(volume: &Volume, spot: &Spot) -> Listing {
        let place = spot.place;
        let version = volume.image.version();
        let dir = place
            .owner
            .and_then(|ino| volume.inode(ino).ok())
            .filter(|inode| inode.is_dir());
        let names = dir
            .and_then(|dir| volume.list(&dir, true, &mut Problems::default()).ok())
            .unwrap_or_default();
        let whole = Listing {
            version,
            dir: place.owner,
            block: place,
            names,
        };
        if whole.row_at(spot.at).is_some() {
            return whole;
        }
        let bytes = volume.image.bytes(place.at, place.len).unwrap_or_default();
        let names = view::entries_in(volume, &place, &bytes, true);
        Listing {
            dir: None,
            names,
            ..whole
        }
    }

    /// The entry that holds a byte. A remnant lies inside the entry before it, and is preferred.
    pub fn row_at(&self, at: u64) -> Option<usize> {
        self.names
            .iter()
            .rposition(|name| (name.at..name.at + name.len as u64).contains(&at))
    }

    /// The place of an entry, `within` bytes in.
    pub fn spot(&self, volume: &Volume, row: usize, within: u64) -> Option<Spot> {
        let name = self.names.get(row)?;
        let place = match self.dir {
            Some(dir) => {
                view::byte_spot(volume, &volume.inode(dir).ok()?, Some(name.offset))
                    .ok()?
                    .place
            }
            None => self.block,
        };
        Some(place.spot((name.at + within).min(place.range().end - 1)))
    }
}

impl App {
    pub fn rows(&self, place: Place) -> Result<Rows> {
        Rows::new(self.volume(), place)
    }

    /// The listing for pane 3, read again only when the bytes or the directory have changed.
    pub fn listing(&self) -> Arc<Listing> {
        let volume = self.volume();
        let spot = &self.in_detail;
        let fits = |listing: &Arc<Listing>| {
            let same = if listing.dir.is_some() {
                listing.dir == spot.place.owner && listing.row_at(spot.at).is_some()
            } else {
                listing.block == spot.place && listing.block.owner.is_none()
            };
            same && listing.version == volume.image.version()
        };
        let kept = self
            .drawn
            .listing
            .take()
            .filter(fits)
            .unwrap_or_else(|| Arc::new(Listing::read(volume, spot)));
        self.drawn.listing.replace(Some(kept.clone()));
        kept
    }
}
