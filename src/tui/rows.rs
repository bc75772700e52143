//! The rows of a structure: one for each value, or for a directory one for each entry.

use super::app::App;
use crate::base::Result;
use crate::disk::Offset;
use crate::format::{Place, Shape, Spot, Standing};
use crate::layout::{Cell, Field, FieldKind, Ino, Record};
use crate::view;
use crate::volume::{Name, Problems, Volume};
use std::ops::Range;
use std::sync::Arc;

pub struct Rows {
    pub place: Place,
    pub record: Record,
    /// For each row: its field, and the elements of that which it stands for.
    rows: Vec<(usize, Range<usize>)>,
}

impl Rows {
    /// In a super-block, the fields that matter come first.
    pub fn new(volume: &Volume, place: Place) -> Result<Rows> {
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
        let of_field = |(n, field): (usize, &Field)| {
            (0..if place.folds(field) { 1 } else { field.count })
                .map(move |index| (n, index..index + 1))
        };
        let rows = record
            .layout
            .fields
            .iter()
            .enumerate()
            .flat_map(of_field)
            .collect();
        Ok(Rows {
            place,
            record,
            rows,
        })
    }

    pub fn first_spot(volume: &Volume, place: Place) -> Spot {
        let first = Rows::new(volume, place).ok().and_then(|rows| rows.cell(0));
        place.spot(first.map_or(place.at, |cell| cell.at))
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The first value of a row.
    pub fn cell(&self, row: usize) -> Option<Cell> {
        self.rows.get(row).map(|(field, elements)| {
            self.record
                .cell(&self.record.layout.fields[*field], elements.start)
        })
    }

    /// The last value of a row that stands for a run of them.
    pub fn end_of_run(&self, row: usize) -> Option<Cell> {
        self.rows
            .get(row)
            .filter(|(_, elements)| elements.len() > 1)
            .map(|(field, elements)| {
                self.record
                    .cell(&self.record.layout.fields[*field], elements.end - 1)
            })
    }

    /// Makes one row of each run of pointers that are alike: holes, or numbers that go up or down by
    /// one step. The first of such numbers keeps its row, to be followed. A value that `stands_out` is
    /// in no run, and the run that holds `open` keeps its rows.
    pub fn fold(
        &mut self,
        volume: &Volume,
        open: Option<Offset>,
        stands_out: impl Fn(&Cell) -> bool,
    ) {
        let Rows { place, record, .. } = &*self;
        let is_pointer = |cell: &Cell| {
            matches!(
                cell.field.kind,
                FieldKind::Address | FieldKind::Block | FieldKind::Ino
            ) && cell.field.count > 1
                && !place.folds(&cell.field)
                && !stands_out(cell)
        };
        let depth = |cell: &Cell| {
            (place.shape == Shape::Inode)
                .then(|| view::pointer_in(volume, place, record, cell).map(|pointer| pointer.depth))
        };
        // What the values of a run have in common, and the value.
        let values: Vec<_> = (0..self.len())
            .map(|row| {
                self.cell(row).filter(is_pointer).map(|cell| {
                    let value = record.number(&cell) as i64;
                    (
                        (
                            self.rows[row].0,
                            value == 0,
                            if value == 0 { None } else { depth(&cell) },
                        ),
                        value,
                    )
                })
            })
            .collect();
        let step = |row: usize| match (values[row], *values.get(row + 1)?) {
            (Some((kind, value)), Some((same, next))) if kind == same => {
                Some(next.wrapping_sub(value))
            }
            _ => None,
        };
        let is_fine = |row: usize| {
            self.cell(row)
                .is_some_and(|cell| view::remark(volume, place, record, &cell).warning.is_none())
        };
        let (mut folded, mut row) = (Vec::new(), 0);
        while row < self.len() {
            let last = (row..self.len())
                .find(|&next| step(row).is_none() || step(next) != step(row))
                .unwrap_or(row);
            let are_holes = values[row].is_some_and(|(_, value)| value == 0);
            let first = row + usize::from(!are_holes);
            if last < first + if are_holes { 1 } else { 2 } {
                folded.push(self.rows[row].clone());
                row += 1;
                continue;
            }
            let holds = |at: Offset| {
                self.cell(first)
                    .zip(self.cell(last))
                    .is_some_and(|(first, last)| (first.at..last.range().end).contains(&at))
            };
            if open.is_some_and(holds) || !is_fine(first) || !is_fine(last) {
                folded.extend_from_slice(&self.rows[row..=last]);
            } else {
                folded.extend_from_slice(&self.rows[row..first]);
                folded.push((
                    self.rows[first].0,
                    self.rows[first].1.start..self.rows[last].1.end,
                ));
            }
            row = last + 1;
        }
        self.rows = folded;
    }

    pub fn row_of(&self, spot: &Spot) -> usize {
        let cell = spot.cell_in(&self.record);
        let own = cell.and_then(|cell| {
            Some((
                self.record
                    .layout
                    .fields
                    .iter()
                    .position(|field| *field == cell.field)?,
                cell.index,
            ))
        });
        self.rows
            .partition_point(|(field, elements)| Some((*field, elements.start)) <= own)
            .saturating_sub(1)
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
    /// What pane 1 or 3 calls a place. The block's number is in the title of the hex view, next door.
    pub fn title_of(&self, place: &Place) -> String {
        let title = view::title(self.volume(), place, &self.session.volume.known_names());
        let named = matches!(place.shape, Shape::Inode | Shape::Super | Shape::Group);
        if named || title.details.is_empty() {
            title.to_string()
        } else {
            title.details.join(" · ")
        }
    }

    /// Whether a finding points into these bytes.
    pub fn has_finding(&self, bytes: Range<u64>) -> bool {
        let report = self
            .session
            .report
            .latest()
            .filter(|_| self.preview.is_none());
        report.is_some_and(|report| {
            report
                .errors()
                .any(|finding| finding.at.is_some_and(|at| bytes.contains(&at)))
        })
    }

    /// The same record in the [baseline](App::baseline).
    pub fn unstaged(&self, record: &Record) -> Record {
        let bytes = self.baseline().bytes(record.at, record.bytes.len());
        Record {
            bytes: bytes.unwrap_or_else(|_| record.bytes.clone()),
            layout: record.layout.clone(),
            at: record.at,
        }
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
            .listing
            .take()
            .filter(fits)
            .unwrap_or_else(|| Arc::new(Listing::read(volume, spot)));
        self.listing.replace(Some(kept.clone()));
        kept
    }
}
