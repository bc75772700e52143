//! The inode table. It holds no rows: each frame asks for the few that it shows.

use super::sorting::{Sorted, Sorting};
use crate::base::Result;
use crate::format::FileType;
use crate::layout::Ino;
use crate::tui::action::moved;
use crate::tui::job::Job;
use crate::volume::{InodeReader, Volume};
use std::cell::Cell;

/// Until the background scan is done, a filter looks this far for the next match and no further.
const LOOK_AHEAD: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Filter {
    InUse,
    All,
    Only(FileType),
}

impl Filter {
    const CYCLE: [Filter; 10] = {
        use FileType::*;
        [
            Filter::InUse,
            Filter::All,
            Filter::Only(Free),
            Filter::Only(Dir),
            Filter::Only(File),
            Filter::Only(Symlink),
            Filter::Only(Char),
            Filter::Only(Block),
            Filter::Only(Fifo),
            Filter::Only(Invalid),
        ]
    };

    pub fn name(self) -> &'static str {
        match self {
            Filter::InUse => "in use",
            Filter::All => "all",
            Filter::Only(kind) => kind.name(),
        }
    }

    pub fn next(self) -> Filter {
        Filter::CYCLE
            .into_iter()
            .cycle()
            .skip_while(|&filter| filter != self)
            .nth(1)
            .unwrap_or(self)
    }

    pub fn admits(self, kind: FileType) -> bool {
        self == Filter::All
            || self == Filter::Only(kind)
            || self == Filter::InUse && kind != FileType::Free
    }
}

pub struct Table {
    pub selected: Ino,
    pub filter: Filter,
    top: Cell<Ino>,
    pub sorting: Sorting,
    /// By the version of the image. After an edit the old order stands until the new one is ready.
    sorted: Job<(u64, Sorting, Filter), Sorted>,
}

impl Table {
    pub fn new(root: Ino) -> Table {
        Table {
            selected: root,
            filter: Filter::InUse,
            top: Cell::new(Ino(1)),
            sorting: Sorting::default(),
            sorted: Job::default(),
        }
    }

    fn sorted(&self) -> Option<&Sorted> {
        self.sorted
            .latest()
            .filter(|_| self.sorting != Sorting::default())
    }

    /// Sorts by the next column, or by the same one the other way round.
    pub fn sort(&mut self, volume: &Volume, reverse: bool) -> Result<()> {
        let sorting = if reverse {
            Sorting {
                falling: !self.sorting.falling,
                ..self.sorting
            }
        } else {
            self.sorting.next()
        };
        if sorting != Sorting::default() {
            self.sorted.set(
                (volume.image.version(), sorting, self.filter),
                sorting.apply(volume, self.filter)?,
            );
        }
        self.sorting = sorting;
        Ok(())
    }

    pub fn tick(&mut self, volume: &Volume) -> bool {
        let (sorting, filter) = (self.sorting, self.filter);
        sorting != Sorting::default()
            && self.sorted.want(
                (volume.image.version(), sorting, filter),
                volume,
                move |volume| sorting.apply(volume, filter),
            )
    }

    /// The rows for a search to go through, and the selected one among them. With `few`, only some around that.
    pub fn rows(&self, volume: &Volume, few: bool) -> (Vec<Ino>, usize) {
        if let Some(sorted) = self.sorted() {
            return (
                sorted.rows.clone(),
                sorted.row_of(self.selected).unwrap_or(0),
            );
        }
        let most = if few { LOOK_AHEAD * 2 } else { usize::MAX };
        let from = |start: Option<Ino>| {
            std::iter::successors(start, |ino| self.neighbour(volume, ino.number(), true))
                .take(most)
        };
        let before = from(self.neighbour(volume, 0, true)).take_while(|&ino| ino < self.selected);
        (from(Some(self.selected)).chain(before).collect(), 0)
    }

    /// The nearest inode after or before `from` that the filter admits.
    pub fn neighbour(&self, volume: &Volume, from: u64, forward: bool) -> Option<Ino> {
        let exists = |n: &u64| volume.format.has_inode(Ino::clamped(*n));
        let beside = |n: &u64| n.checked_add_signed(if forward { 1 } else { -1 });
        let found = match (self.filter, volume.known_atlas()) {
            (Filter::All, _) => beside(&from),
            (filter, Some(atlas)) => {
                let (set, member) = match filter {
                    Filter::Only(FileType::Free) => (&atlas.in_use, false),
                    Filter::Only(kind) => (&atlas.kinds[kind as usize], true),
                    _ => (&atlas.in_use, true),
                };
                if forward {
                    set.next(from + 1, member)
                } else {
                    set.previous(from, member)
                }
            }
            (filter, None) => {
                let mut reader = InodeReader::new(volume);
                let near = std::iter::successors(beside(&from), beside)
                    .take_while(exists)
                    .take(LOOK_AHEAD);
                near.into_iter().find(|&n| {
                    reader
                        .read(Ino::clamped(n))
                        .is_ok_and(|inode| filter.admits(inode.kind))
                })
            }
        };
        found.filter(exists).map(Ino::clamped)
    }

    /// As [`Table::neighbour`], but the selected inode is always a row, whatever the filter says.
    fn row_beside(&self, volume: &Volume, from: u64, forward: bool) -> Option<Ino> {
        let own = Some(self.selected).filter(|ino| {
            if forward {
                ino.number() > from
            } else {
                ino.number() < from
            }
        });
        let both = self.neighbour(volume, from, forward).into_iter().chain(own);
        if forward { both.min() } else { both.max() }
    }

    /// The inode `rows` rows from the selected one, or as far as there are rows.
    pub fn moved(&self, volume: &Volume, rows: i64) -> Ino {
        if let Some(sorted) = self.sorted() {
            let row = sorted
                .row_of(self.selected)
                .map_or(moved(0, rows - 1, sorted.rows.len()), |row| {
                    moved(row, rows, sorted.rows.len())
                });
            return sorted.rows.get(row).copied().unwrap_or(self.selected);
        }
        let far = rows.unsigned_abs() > 1 << 20;
        let start = if !far {
            self.selected.number()
        } else if rows < 0 {
            0
        } else {
            volume.format.inodes.end.into()
        };
        let forward = (rows > 0) != far;
        let way = std::iter::successors(self.neighbour(volume, start, forward), |ino| {
            self.neighbour(volume, ino.number(), forward)
        });
        way.take(if far { 1 } else { rows.unsigned_abs() as usize })
            .last()
            .unwrap_or_else(|| {
                if self.filter == Filter::All || volume.known_atlas().is_some() {
                    return self.selected;
                }
                // There may be a match further on. Going as far as was looked lets the next key look further.
                let looked = if far { 1 } else { LOOK_AHEAD as u64 };
                let reached = if forward {
                    start + looked
                } else {
                    start.saturating_sub(looked)
                };
                match Ino::clamped(reached) {
                    ino if volume.format.has_inode(ino) => ino,
                    _ => self.selected,
                }
            })
    }

    /// The rows to show, scrolled no more than it takes to keep the selected one among them.
    pub fn window(&self, volume: &Volume, height: usize) -> Vec<Ino> {
        if let Some(sorted) = self.sorted() {
            let (here, top) = (
                sorted.row_of(self.selected),
                sorted.row_of(self.top.get()).unwrap_or(0),
            );
            let top = here.map_or(0, |here| {
                top.min(here)
                    .max((here + 1).saturating_sub(height))
                    .min(sorted.rows.len().saturating_sub(height))
            });
            self.top
                .set(sorted.rows.get(top).copied().unwrap_or(self.selected));
            return here
                .is_none()
                .then_some(self.selected)
                .into_iter()
                .chain(sorted.rows.iter().skip(top).copied())
                .take(height)
                .collect();
        }
        let from = |start: u64, forward| {
            let way = std::iter::successors(self.row_beside(volume, start, forward), move |ino| {
                self.row_beside(volume, ino.number(), forward)
            });
            way.take(height).collect::<Vec<_>>()
        };
        let mut rows = from(
            self.top.get().min(self.selected).number().saturating_sub(1),
            true,
        );
        if !rows.contains(&self.selected) || rows.len() < height {
            let last = rows
                .last()
                .copied()
                .filter(|_| rows.contains(&self.selected))
                .unwrap_or(self.selected);
            rows = from(last.number() + 1, false);
            rows.reverse();
        }
        self.top.set(rows.first().copied().unwrap_or(self.selected));
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::Opening;
    use crate::files::mkfs;
    use crate::format::{Inode, Recipe};

    #[test]
    fn end_moves_before_the_scan_is_done() {
        let session = Opening::default().demo("ufs2", false).unwrap();
        let volume = &session.volume;
        let mut table = Table::new(session.volume.format.root);
        table.filter = Filter::Only(FileType::Invalid);
        assert!(volume.known_atlas().is_none());
        assert_eq!(table.moved(volume, 1 << 40).0, volume.format.inodes.end - 1);
    }

    #[test]
    fn down_crosses_a_long_gap_before_the_scan_is_done() {
        let recipe = Recipe {
            format: "v7".into(),
            bytes: 1 << 20,
            inodes: Some(4000),
            ..Recipe::default()
        };
        let mut volume = mkfs(&recipe).unwrap();
        let far = Inode {
            mode: 0o100644,
            ..volume.inode(Ino(3000)).unwrap()
        };
        crate::files::put_inode(&mut volume, &far).unwrap();
        let mut table = Table::new(volume.format.root);
        for _ in 0..5 {
            table.selected = table.moved(&volume, 1);
        }
        assert_eq!(table.selected, far.ino);
    }
}
