//! The panes. Each file has one: its state, what keys do in it, how it is searched and how it is drawn.

mod directory;
mod fields;
pub mod findings;
pub mod hex;
pub mod inodes;
mod lists;
pub mod map;
pub mod panel;
pub mod reader;
pub mod sorting;
pub mod table;
pub mod typing;

use crate::base::Result;
use crate::format::Shape;
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::query::{Query, Way};
use ratatui::layout::Rect;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Pane {
    Super,
    #[default]
    Inodes,
    Detail,
    Hex,
    /// The findings, a list, a trace or the map, in place of the first two.
    Panel,
}

/// Keys for the bottom line, the most useful first.
pub type Keys = &'static [(Action, &'static str)];

pub trait Component {
    /// Tells whether it has taken the action.
    fn act(&self, app: &mut App, action: Action) -> Result<bool>;

    /// Moves to a hit, and tells whether there is one.
    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool>;

    fn keys(&self, app: &App) -> Keys;

    fn draw(&self, canvas: &mut Canvas, area: Rect);
}

impl App {
    /// What a pane shows now. Pane 3 is whichever suits the structure under the cursor.
    pub fn component(&self, pane: Pane) -> &'static dyn Component {
        match pane {
            Pane::Super => &fields::Fields(Pane::Super),
            Pane::Inodes => &inodes::Inodes,
            Pane::Detail if self.in_detail.place.shape == Shape::Directory => &directory::Directory,
            Pane::Detail if self.reading().is_some() => &reader::Text,
            Pane::Detail => &fields::Fields(Pane::Detail),
            Pane::Hex => &hex::Bytes,
            Pane::Panel => &panel::Lists,
        }
    }
}
