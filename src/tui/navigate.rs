//! The one cursor, and the trail that it leaves.

use super::action::Action;
use super::app::{App, Tone};
use super::panes::Pane;
use super::rows::Rows;
use crate::base::{Result, refuse, text};
use crate::format::{Inode, Place, Shape, Spot};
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

    /// Makes a new stop, as yet at the same place. Those that could be gone forward to are forgotten.
    fn add(&mut self) {
        let last = self.stops[self.here];
        self.stops.truncate(self.here + 1);
        if self.stops.len() >= MAX_STOPS {
            self.stops.remove(0);
        }
        self.stops.push(last);
        self.here = self.stops.len() - 1;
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
            && matches!(self.focus, Pane::Super | Pane::Hex);
        *if in_pane_1 {
            &mut self.in_super
        } else {
            &mut self.in_detail
        } = spot;
        if self.focus.is_tab() {
            self.tab = self.focus;
        }
        self.trail.stops[self.trail.here] = (spot, self.focus);
    }

    /// Makes the session's cursor a new stop of the trail, in the pane that suits it.
    pub fn arrive(&mut self) {
        let spot = self.in_sight(self.cursor());
        self.session.cursor = spot;
        let (last, pane) = self.trail.stops[self.trail.here];
        if last.place != spot.place || pane.leads_cursor() {
            self.trail.add();
        }
        let has_field = view::record(self.volume(), &spot.place)
            .is_ok_and(|record| spot.cell_in(&record).is_some());
        self.focus = match spot.place.shape {
            _ if self.volume().format.is_raw() => Pane::Hex,
            _ if spot.place == self.volume().format.super_place() && self.panel.is_none() => {
                Pane::Super
            }
            _ if !has_field && self.focus == Pane::Hex => Pane::Hex,
            _ => Pane::Detail,
        };
        self.show_cursor();
    }

    pub fn jump(&mut self, spot: Spot) {
        self.session.point_at(spot);
        self.arrive();
    }

    /// Shows the place that a row of a list is about. Going down a list makes one stop, and not one a row.
    pub fn glance_at(&mut self, spot: Spot) {
        self.put_cursor(self.in_sight(spot));
    }

    /// A spot as pane 1 or 3 can show it: on the super-block's first row, or with its array open.
    fn in_sight(&self, mut spot: Spot) -> Spot {
        if spot == self.volume().format.super_place().start() {
            spot = Rows::first_spot(self.volume(), spot.place);
        }
        let cell = view::record(self.volume(), &spot.place)
            .ok()
            .and_then(|record| spot.cell_in(&record));
        spot.place.part = cell
            .filter(|cell| spot.place.folds(&cell.field))
            .map(|cell| cell.field.name)
            .or(spot.place.part);
        spot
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
        let is_hidden = pane != Pane::Hex && self.panel.is_some() != (pane == Pane::Panel);
        self.focus = if is_hidden { Pane::Detail } else { pane };
        self.put_cursor(spot);
    }

    pub fn focus_on(&mut self, pane: Pane) {
        let spot = match pane {
            Pane::Super => self.in_super,
            Pane::Detail => self.in_detail,
            _ => self.cursor(),
        };
        self.focus_at(pane, spot);
    }

    pub fn focus_at(&mut self, pane: Pane, spot: Spot) {
        if self.volume().format.is_raw() && !matches!(pane, Pane::Panel | Pane::Changes) {
            self.focus = Pane::Hex;
            return;
        }
        // Looking at another place is a step of the trail, and so is entering or leaving a list.
        if spot.place != self.cursor().place || pane.leads_cursor() != self.focus.leads_cursor() {
            self.trail.add();
        }
        if pane == Pane::Super || pane.is_tab() {
            self.close_panel();
        }
        self.focus = pane;
        self.put_cursor(spot);
    }

    pub fn follow(&mut self, from: Spot) -> Result<()> {
        self.note_name();
        view::follow(self.volume(), &from).map(|spot| self.jump(spot))
    }

    /// The file that the cursor is on: in a directory, the one that the entry names.
    pub fn file(&self) -> Result<Inode> {
        if let Some(name) = self.deleted_name() {
            refuse!(
                Inapplicable,
                "`{}` has been deleted; {} lists what is left of it",
                text::shown(&name.name),
                self.keymap.label(Action::Lost)
            );
        }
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

    /// What the hex view shows: the cursor's structure, and the rest of the block around it.
    pub fn hex_extent(&self) -> Place {
        let place = self.cursor().place;
        let unit = view::unit_place(self.volume(), Shape::Bytes, self.cursor().place.at);
        if place.shape == Shape::Inode && unit.range().end >= place.range().end {
            Place {
                at: unit.at,
                len: unit.len,
                ..place
            }
        } else {
            place
        }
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
