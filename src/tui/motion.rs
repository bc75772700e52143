//! Moving within a pane.

use super::action::{Action, moved};
use super::app::{App, Pane};
use super::navigate::Trail;
use crate::base::Result;
use crate::format::{Place, Shape};
use crate::view;

impl App {
    /// Carries out an arrow, a page or an end key.
    pub fn motion(&mut self, action: Action) -> Result<()> {
        let sideways = if action == Action::Left { -1 } else { 1 };
        let rows = action.rows(self.page(self.focus));
        match (self.focus, self.cursor().place.shape) {
            (Pane::Panel, _) => self.panel_motion(action),
            (Pane::Inodes, _) => {
                if let Some(rows) = rows {
                    self.move_in_table(rows);
                }
            }
            (Pane::Hex, _) => self.move_bytes(rows.map_or(sideways, |rows| {
                rows * self.drawn.bytes_per_row.get().max(1) as i64
            })),
            (_, Shape::Directory) => self.move_in_directory(rows, sideways)?,
            _ => {
                let fields = self.rows(self.cursor().place)?;
                match fields.cell(moved(
                    fields.row_of(&self.cursor()),
                    rows.unwrap_or(sideways),
                    fields.len(),
                )) {
                    Some(cell) => self.put_cursor(fields.place.on(cell)),
                    None => self.move_in_text(rows, sideways, &fields.record.bytes),
                }
            }
        }
        Ok(())
    }

    /// Another inode starts another trail. The cursor stays on the same field, for comparing.
    fn move_in_table(&mut self, rows: i64) {
        let place = self
            .volume()
            .format
            .inode_place(self.table.moved(self.volume(), rows));
        let cursor = self.cursor();
        let spot = place.spot(
            place.at
                + if cursor.place.shape == Shape::Inode {
                    cursor.at - cursor.place.at
                } else {
                    0
                },
        );
        self.trail = Trail::new(spot, self.focus);
        self.put_cursor(spot);
    }

    fn move_in_directory(&mut self, rows: Option<i64>, sideways: i64) -> Result<()> {
        let listing = self.listing();
        let cursor = self.cursor();
        let record = view::record(self.volume(), &cursor.place)?;
        let row = listing.row_at(cursor.at).unwrap_or(0);
        let cell = cursor
            .cell_in(&record)
            .filter(|cell| cell.subscript().is_some());
        let columns: Vec<u64> = record
            .cells()
            .filter(|other| cell.is_some_and(|cell| other.subscript() == cell.subscript()))
            .map(|cell| cell.at)
            .collect();
        let column = columns.iter().rposition(|&at| at <= cursor.at).unwrap_or(0);
        let within = |column: usize| columns.get(column).map_or(0, |at| at - columns[0]);
        let spot = match rows {
            Some(rows) => listing.spot(
                self.volume(),
                moved(row, rows, listing.names.len()),
                within(column),
            ),
            None => listing.spot(
                self.volume(),
                row,
                within(moved(column, sideways, columns.len())),
            ),
        };
        if let Some(spot) = spot {
            self.put_cursor(spot);
        }
        Ok(())
    }

    /// In a block without fields, up and down go by the lines that pane 3 shows.
    fn move_in_text(&mut self, rows: Option<i64>, sideways: i64, bytes: &[u8]) {
        let cursor = self.cursor();
        let starts = text_lines(bytes);
        let line = starts
            .partition_point(|&start| cursor.place.at + start as u64 <= cursor.at)
            .saturating_sub(1);
        match rows {
            Some(rows) => self.put_cursor(
                cursor
                    .place
                    .spot(cursor.place.at + starts[moved(line, rows, starts.len())] as u64),
            ),
            None => self.move_bytes(sideways),
        }
    }

    /// Moves by bytes. A step past the edge of the block goes on into the next.
    pub fn move_bytes(&mut self, by: i64) {
        let volume = self.volume();
        let cursor = self.cursor();
        let extent = self.hex_extent().range();
        let end = volume.image.len().max(volume.format.end()).max(extent.end);
        let (low, high) = if by.unsigned_abs() > 1 << 30 {
            (extent.start, extent.end)
        } else {
            (0, end)
        };
        let at = cursor
            .at
            .saturating_add_signed(by)
            .min(high.saturating_sub(1))
            .max(low);
        let place = match cursor.place {
            place if place.range().contains(&at) => Place {
                part: place.part.filter(|_| {
                    view::record(volume, &place).is_ok_and(|record| record.cell_at(at).is_some())
                }),
                ..place
            },
            place if place.shape == Shape::Inode && extent.contains(&at) => {
                view::view_as(volume, place, at, Shape::Inode).unwrap_or(place)
            }
            _ => view::place_in(volume, at, volume.known_atlas().as_deref()),
        };
        self.put_cursor(place.spot(at));
    }
}

/// Where the lines of some bytes start, when they are shown as text.
pub fn text_lines(bytes: &[u8]) -> Vec<usize> {
    const WIDTH: usize = 64;
    let used = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    let next = |&start: &usize| {
        let line = &bytes[start..bytes.len().min(start + WIDTH)];
        Some(
            start
                + line
                    .iter()
                    .position(|&byte| byte == b'\n')
                    .map_or(WIDTH, |end| end + 1),
        )
        .filter(|&next| next < used)
    };
    std::iter::successors(Some(0), next).collect()
}
