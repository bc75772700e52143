//! A record is a layout laid on real bytes; a cell is one value in it.

use super::{Field, Layout};
use crate::base::{Result, refuse, text};
use crate::disk::Offset;
use std::ops::Range;

/// One element of one field, at its place in the image.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Cell {
    pub field: Field,
    pub index: usize,
    pub at: Offset,
}

impl Cell {
    pub fn len(&self) -> usize {
        self.field.width.max(1)
    }

    pub fn range(&self) -> Range<Offset> {
        self.at..self.at + self.len() as u64
    }

    /// In a bitmap, which bit of its byte this is; the least significant comes first.
    pub fn bit(&self) -> Option<u8> {
        self.field.is_bitmap().then_some(self.index as u8 % 8)
    }

    /// The subscript by which an element is known.
    pub fn subscript(&self) -> Option<u64> {
        self.field.first.map(|first| first + self.index as u64)
    }

    pub fn name(&self) -> String {
        match self.subscript() {
            Some(n) => format!("{}[{n}]", self.field.name),
            None => self.field.name.into(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Record {
    pub layout: Layout,
    pub at: Offset,
    pub bytes: Vec<u8>,
}

impl Record {
    pub fn cell(&self, field: &Field, index: usize) -> Cell {
        let within = if field.is_bitmap() {
            index / 8
        } else {
            index * field.width
        };
        Cell {
            field: *field,
            index,
            at: self.at + (field.at + within) as u64,
        }
    }

    pub fn cells_of<'a>(&'a self, field: &'a Field) -> impl DoubleEndedIterator<Item = Cell> + 'a {
        (0..field.count).map(|index| self.cell(field, index))
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> + '_ {
        self.layout
            .fields
            .iter()
            .flat_map(|field| self.cells_of(field))
    }

    /// The cell that holds a byte of the image; in a bitmap, that byte's first bit.
    pub fn cell_at(&self, at: Offset) -> Option<Cell> {
        let within = usize::try_from(at.checked_sub(self.at)?).ok()?;
        let field = self
            .layout
            .fields
            .iter()
            .find(|field| (field.at..field.end()).contains(&within))?;
        let into = within - field.at;
        Some(self.cell(
            field,
            if field.is_bitmap() {
                into * 8
            } else {
                into / field.width
            },
        ))
    }

    pub fn bytes_of(&self, cell: &Cell) -> &[u8] {
        let start = (cell.at - self.at) as usize;
        self.bytes
            .get(start..start + cell.len())
            .unwrap_or_default()
    }

    pub fn number(&self, cell: &Cell) -> u64 {
        let bytes = self.bytes_of(cell);
        match cell.bit() {
            Some(bit) => bytes.first().map_or(0, |byte| u64::from(byte >> bit & 1)),
            None if cell.field.is_number() => {
                let high = self.layout.high_slot(&cell.field).get(&self.bytes);
                self.layout.order.get(bytes) | high.unbounded_shl(8 * bytes.len() as u32)
            }
            None => 0,
        }
    }

    /// The value of a field that only some variants have, or 0.
    pub fn optional(&self, name: &str) -> u64 {
        self.layout.optional(name).get(&self.bytes)
    }

    /// The value of a field that this record must have.
    #[track_caller]
    pub fn get(&self, name: &str) -> u64 {
        self.layout.slot(name).get(&self.bytes)
    }

    /// The 32-bit number at a byte of the record, whichever field that is on this system.
    pub fn word(&self, at: usize) -> u64 {
        self.bytes
            .get(at..at + 4)
            .map_or(0, |bytes| self.layout.order.get(bytes))
    }

    /// Finds `nlink`, `di_nlink`, `addr[3]` or `cstotal.cs_nbfree`.
    pub fn find(&self, typed: &str) -> Result<Cell> {
        let (name, subscript) = match typed
            .strip_suffix(']')
            .and_then(|rest| rest.split_once('['))
        {
            Some((name, digits)) => match text::number(digits) {
                Some(n) => (name, Some(n)),
                None => refuse!(Usage, "`{digits}` is not a subscript; write {name}[0]"),
            },
            None => (typed, None),
        };
        let fields = self.named(name);
        let (Some(first), Some(last)) = (fields.first(), fields.last()) else {
            let names = self.layout.fields.iter().map(|field| field.name);
            refuse!(
                NotFound,
                "there is no field `{name}` here{}",
                text::suggestion(name, names)
            );
        };
        let Some(low) = first
            .first
            .filter(|_| subscript.is_some() || fields.len() > 1 || first.count > 1)
        else {
            return if subscript.is_none() {
                Ok(self.cell(first, 0))
            } else {
                refuse!(Usage, "`{name}` is not an array")
            };
        };
        let holder = |field: &&Field| {
            let index = subscript?
                .checked_sub(field.first?)
                .filter(|&index| index < field.count as u64)?;
            Some(self.cell(field, index as usize))
        };
        let high = last.first.unwrap_or(0) + last.count as u64 - 1;
        let Some(cell) = fields.iter().find_map(holder) else {
            refuse!(
                OutOfRange,
                "name one element, from {0}[{low}] to {0}[{high}]",
                first.name
            )
        };
        Ok(cell)
    }

    /// The fields that answer to a name, by the first rule that finds any.
    pub fn named(&self, typed: &str) -> Vec<&Field> {
        const PREFIXES: [&str; 11] = [
            "s_", "bg_", "di_", "i_", "fs_", "cg_", "d_", "df_", "ea_", "cs_", "ae_",
        ];
        let (exact, typed) = (typed, typed.to_lowercase().replace(".cs_", "."));
        let bare = PREFIXES
            .iter()
            .find_map(|prefix| typed.strip_prefix(prefix))
            .unwrap_or(&typed);
        let rules: [&dyn Fn(&Field) -> bool; 5] = [
            &|field| field.answers_to(exact),
            &|field| field.answers_to(bare),
            &|field| field.name.strip_prefix("old_") == Some(bare),
            &|field| {
                !field.name.starts_with("old_")
                    && field
                        .name
                        .split_once('.')
                        .is_some_and(|(_, last)| last == bare)
            },
            &|field| {
                field
                    .name
                    .split_once('.')
                    .is_some_and(|(_, last)| last == bare)
            },
        ];
        let mut matches = rules.iter().map(|rule| {
            self.layout
                .fields
                .iter()
                .filter(|field| rule(field))
                .collect::<Vec<_>>()
        });
        matches
            .find(|fields| !fields.is_empty())
            .unwrap_or_default()
    }
}
