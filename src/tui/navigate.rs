//! The one cursor, and the trail that it leaves.

use super::app::{App, Tone};
use super::panes::Pane;
use super::rows::Rows;
use crate::base::{Result, refuse};
use crate::format::{Inode, Shape, Spot};
use crate::view;

const MAX_STOPS: usize = 1000;

pub struct Trail {
    pub stops: Vec<(Spot, Pane)>,
    /// The stop where the cursor is; those after it can be gone forward to.
    pub here: usize,
}

impl Trail {
    pub fn new(spot: Spot, pane: Pane) -> Trail {
        Trail {
            stops: vec![(spot, pane)],
            here: 0,
        }
    }
}

impl App {
    /// Puts the cursor somewhere, as part of the same stop of the trail.
    pub fn put_cursor(&mut self, spot: Spot) {
        self.session.point_at(spot);
        self.show_cursor();
    }

    /// Brings the panes to where the session's cursor is.
    pub fn show_cursor(&mut self) {
        let spot = self.cursor();
        let in_pane_1 = spot.place == self.volume().format.super_place()
            && self.panel.is_none()
            && self.focus != Pane::Detail;
        *if in_pane_1 {
            &mut self.in_super
        } else {
            &mut self.in_detail
        } = spot;
        self.table.selected = spot
            .place
            .owner
            .filter(|&ino| self.volume().format.has_inode(ino))
            .unwrap_or(self.table.selected);
        self.trail.stops[self.trail.here] = (spot, self.focus);
    }

    /// Makes the session's cursor a new stop of the trail, in the pane that suits it.
    pub fn arrive(&mut self) {
        let mut spot = self.cursor();
        if spot == self.volume().format.super_place().start() {
            spot = Rows::first_spot(self.volume(), spot.place);
        }
        // A value inside a folded array can be seen only with the array open.
        let cell = view::record(self.volume(), &spot.place)
            .ok()
            .and_then(|record| spot.cell_in(&record));
        spot.place.part = cell
            .filter(|cell| spot.place.folds(&cell.field))
            .map(|cell| cell.field.name)
            .or(spot.place.part);
        self.session.cursor = spot;
        self.trail.stops.truncate(self.trail.here + 1);
        if self.trail.stops.len() >= MAX_STOPS {
            self.trail.stops.remove(0);
        }
        if self
            .trail
            .stops
            .last()
            .is_none_or(|(last, _)| last.place != spot.place)
        {
            self.trail.stops.push((spot, self.focus));
        }
        self.trail.here = self.trail.stops.len() - 1;
        self.focus = match spot.place.shape {
            _ if self.volume().format.is_raw() => Pane::Hex,
            _ if spot.place == self.volume().format.super_place() && self.panel.is_none() => {
                Pane::Super
            }
            _ if cell.is_none() && self.focus == Pane::Hex => Pane::Hex,
            _ => Pane::Detail,
        };
        self.show_cursor();
    }

    pub fn jump(&mut self, spot: Spot) {
        self.session.point_at(spot);
        self.arrive();
    }

    /// Shows a place that a row of the panel is about. Going down a list makes one stop, and not one a row.
    pub fn glance_at(&mut self, spot: Spot) {
        if self.trail.here > 0
            && self
                .panel
                .as_ref()
                .is_some_and(|panel| panel.stop == Some(self.trail.here))
        {
            self.trail.here -= 1;
        }
        let from = self.trail.here;
        self.jump(spot);
        self.focus = Pane::Panel;
        if let Some(panel) = &mut self.panel {
            panel.stop = Some(self.trail.here).filter(|&here| here > from);
        }
    }

    pub fn walk_trail(&mut self, forward: bool) {
        let next = self
            .trail
            .here
            .checked_add_signed(if forward { 1 } else { -1 });
        let Some((here, (spot, pane))) = next.and_then(|n| Some((n, *self.trail.stops.get(n)?)))
        else {
            return self.say(
                Tone::Plain,
                if forward {
                    "the trail ends here"
                } else {
                    "the trail starts here"
                },
            );
        };
        self.trail.here = here;
        self.focus = if pane == Pane::Panel || self.panel.is_some() && pane != Pane::Hex {
            Pane::Detail
        } else {
            pane
        };
        self.put_cursor(spot);
    }

    pub fn focus_on(&mut self, pane: Pane) {
        if self.volume().format.is_raw() && pane != Pane::Panel {
            self.focus = Pane::Hex;
            return;
        }
        if matches!(pane, Pane::Super | Pane::Inodes) {
            self.close_panel();
        }
        let spot = match pane {
            Pane::Super => self.in_super,
            Pane::Detail => self.in_detail,
            Pane::Inodes
                if self.in_detail.place
                    != self.volume().format.inode_place(self.table.selected) =>
            {
                self.volume()
                    .format
                    .inode_place(self.table.selected)
                    .start()
            }
            Pane::Inodes => self.in_detail,
            Pane::Hex | Pane::Panel => self.cursor(),
        };
        // Looking at another pane is a step of the trail, so that Backspace returns.
        if spot.place != self.cursor().place {
            self.jump(spot);
        }
        self.focus = pane;
        self.put_cursor(spot);
    }

    pub fn cycle_focus(&mut self, forward: bool) {
        let panes: &[Pane] = if self.panel.is_some() {
            &[Pane::Panel, Pane::Detail, Pane::Hex]
        } else {
            &[Pane::Super, Pane::Inodes, Pane::Detail, Pane::Hex]
        };
        let here = panes
            .iter()
            .position(|&pane| pane == self.focus)
            .unwrap_or(0);
        self.focus_on(panes[(here + if forward { 1 } else { panes.len() - 1 }) % panes.len()]);
    }

    pub fn follow(&mut self) -> Result<()> {
        if self.focus == Pane::Inodes && !self.volume().inode(self.table.selected)?.is_dir() {
            self.focus_on(Pane::Detail);
            return Ok(());
        }
        let from = if self.focus == Pane::Inodes {
            self.cursor().place.start()
        } else {
            self.cursor()
        };
        self.note_name();
        view::follow(self.volume(), &from).map(|spot| self.jump(spot))
    }

    /// The file that the cursor is on: in a directory, the one that the entry names.
    pub fn file(&self) -> Result<Inode> {
        let spot = self.cursor();
        let named = if spot.place.shape == Shape::Directory {
            view::follow(self.volume(), &spot).ok()
        } else {
            None
        };
        let Some(ino) = named.unwrap_or(spot).place.owner else {
            refuse!(Inapplicable, "the cursor is not on a file")
        };
        self.volume().inode(ino)
    }

    pub fn open_contents(&mut self) -> Result<()> {
        let inode = self.file()?;
        let contents = view::byte_spot(self.volume(), &inode, None)?;
        self.note_name();
        self.jump(self.volume().format.inode_place(inode.ino).start());
        self.jump(contents);
        // In a directory, the first real name is the one worth a preview.
        let listing = (contents.place.shape == Shape::Directory).then(|| self.listing());
        let first = listing.and_then(|listing| {
            listing.spot(
                self.volume(),
                listing
                    .names
                    .iter()
                    .position(|name| name.live && !name.is_dot())?,
                0,
            )
        });
        self.put_cursor(first.unwrap_or(contents));
        if self.focus == Pane::Hex && !self.zoomed {
            self.focus_on(Pane::Detail);
        }
        Ok(())
    }
}
