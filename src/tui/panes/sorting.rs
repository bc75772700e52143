//! The inode table in another order than that of the disk.

use super::table::Filter;
use crate::base::{Buffer, Result};
use crate::layout::Ino;
use crate::volume::Volume;

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Column {
    #[default]
    Ino,
    Mode,
    Links,
    Uid,
    Gid,
    Size,
    Modified,
    Name,
}

impl Column {
    pub const ALL: [Column; 8] = [
        Column::Ino,
        Column::Mode,
        Column::Links,
        Column::Uid,
        Column::Gid,
        Column::Size,
        Column::Modified,
        Column::Name,
    ];

    /// The inode's field that it shows, if it shows one.
    pub fn field(self) -> &'static str {
        [
            "ino", "mode", "nlink", "uid", "gid", "size", "mtime", "name",
        ][self as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Sorting {
    pub column: Column,
    pub falling: bool,
}

/// The rows, and for each i-number its row.
pub struct Sorted {
    pub rows: Vec<Ino>,
    by_number: Vec<u32>,
}

impl Sorted {
    pub fn row_of(&self, ino: Ino) -> Option<usize> {
        let found = self
            .by_number
            .binary_search_by_key(&ino, |&row| self.rows[row as usize])
            .ok()?;
        Some(self.by_number[found] as usize)
    }
}

impl Sorting {
    /// By the next column. Of sizes, counts and times, the greatest are the ones looked for.
    pub fn next(self) -> Sorting {
        let column = Column::ALL[(self.column as usize + 1) % Column::ALL.len()];
        Sorting {
            column,
            falling: matches!(column, Column::Links | Column::Size | Column::Modified),
        }
    }

    pub fn describe(self) -> String {
        if self == Sorting::default() {
            return String::new();
        }
        format!(
            " · by {} {}",
            self.column.field(),
            if self.falling { '↓' } else { '↑' }
        )
    }

    pub fn apply(self, volume: &Volume, filter: Filter) -> Result<Sorted> {
        let names = if self.column == Column::Name {
            volume.names()?
        } else {
            volume.known_names()
        };
        let (mut keyed, mut buffer) = (Vec::new(), Buffer::default());
        volume
            .progress
            .begin("sorting", volume.format.inodes.len() as u64);
        for chunk in volume.inode_chunks(Ino(0)) {
            volume.scan_chunk(chunk, &mut buffer, |ino, at, bytes| {
                let inode = volume.format.inode.decode(ino, at, bytes);
                let number: i64 = match self.column {
                    Column::Ino | Column::Name => 0,
                    Column::Mode => inode.mode.into(),
                    Column::Links => inode.nlink.into(),
                    Column::Uid => inode.uid.into(),
                    Column::Gid => inode.gid.into(),
                    Column::Size => inode.size.min(i64::MAX as u64) as i64,
                    Column::Modified => inode.mtime,
                };
                let path = || {
                    (self.column == Column::Name)
                        .then(|| names.paths(ino).next())
                        .flatten()
                        .unwrap_or_default()
                        .into_boxed_slice()
                };
                keyed.extend(filter.admits(inode.kind).then(|| (number, path(), ino)));
                Ok(())
            })?;
        }
        keyed.sort_unstable();
        if self.falling {
            keyed.reverse();
        }
        let rows: Vec<Ino> = keyed.into_iter().map(|(.., ino)| ino).collect();
        let mut by_number: Vec<u32> = (0..rows.len() as u32).collect();
        by_number.sort_unstable_by_key(|&row| rows[row as usize]);
        Ok(Sorted { rows, by_number })
    }
}
