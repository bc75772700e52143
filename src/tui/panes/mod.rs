//! The panes. Each file has one: its state, what keys do in it, how it is searched and how it is drawn.

mod changes;
mod decoded;
mod directory;
mod fields;
mod files;
mod findings;
pub mod hex;
pub mod inodes;
mod list;
mod lost;
pub mod map;
pub mod panel;
mod reader;
mod sorting;
mod table;
mod typing;

use crate::base::Result;
use crate::format::{Shape, Spot};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::copy_out::Wanted;
use crate::tui::draw::{Canvas, Details};
use crate::tui::query::{Query, Way};
use crate::view;
use list::List;
use ratatui::layout::Rect;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Pane {
    Super,
    #[default]
    Inodes,
    Files,
    Findings,
    Lost,
    Changes,
    Detail,
    Hex,
    /// A command's output, a trace or the map, in place of panes 1 and 2.
    Panel,
}

impl Pane {
    /// The lists of pane 2.
    pub const TABS: [Pane; 5] = [
        Pane::Inodes,
        Pane::Files,
        Pane::Findings,
        Pane::Lost,
        Pane::Changes,
    ];

    pub fn is_tab(self) -> bool {
        Pane::TABS.contains(&self)
    }

    /// Whether it has a chosen row of its own, which the cursor follows. The others follow the cursor.
    pub fn leads_cursor(self) -> bool {
        self == Pane::Panel || self.is_tab() && self != Pane::Inodes
    }
}

/// What a click in a pane means.
#[derive(Clone, Copy)]
pub enum Target {
    Pane,
    Spot(Spot),
    /// What [`Component::choose`] takes.
    Row(usize),
}

/// Keys for the bottom line, the most useful first.
pub type Keys = &'static [(Action, &'static str)];

pub trait Component: Send {
    /// Tells whether it has taken the action.
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool>;

    /// Moves to a hit, and tells whether there is one.
    fn find(&mut self, _app: &mut App, _query: &Query, _way: Way) -> Result<bool> {
        Ok(false)
    }

    fn keys(&self, app: &App) -> Keys;

    fn draw(&mut self, canvas: &mut Canvas, area: Rect);

    /// Takes the keys. `pane` is the one that it is shown in.
    fn enter(&mut self, app: &mut App, pane: Pane) {
        app.focus_on(pane);
    }

    /// Keeps its background work going, and tells whether any is running.
    fn tick(&mut self, _app: &mut App) -> bool {
        false
    }

    /// Its chosen row, where the cursor does not say that, and how many rows it has.
    fn row(&self) -> Option<usize> {
        None
    }
    fn len(&self) -> usize {
        0
    }

    fn choose(&mut self, _app: &mut App, _row: usize) {}

    /// Whether its rows are files, which can be marked.
    fn lists_files(&self) -> bool {
        false
    }

    /// What is copied out from here.
    fn file(&self, app: &App) -> Result<Wanted> {
        Wanted::at_cursor(app)
    }

    /// What is shown beside it of the chosen row, in at most so many lines.
    fn details(&self, _app: &App, _lines: usize) -> Option<Details> {
        None
    }
}

pub struct Panes {
    super_block: fields::Fields,
    pub inodes: inodes::Inodes,
    files: List<files::Files>,
    findings: List<findings::Findings>,
    pub lost: List<lost::Lost>,
    changes: List<changes::Changes>,
    fields: fields::Fields,
    directory: directory::Directory,
    reader: reader::Reader,
    pub hex: hex::Hex,
    pub panel: Box<dyn Component>,
}

impl Panes {
    pub fn new(app: &App) -> Panes {
        Panes {
            super_block: fields::Fields::new(Pane::Super),
            inodes: inodes::Inodes::new(app.volume().format.root),
            files: List::default(),
            findings: List::default(),
            lost: List::default(),
            changes: List::default(),
            fields: fields::Fields::new(Pane::Detail),
            directory: Default::default(),
            reader: Default::default(),
            hex: Default::default(),
            panel: Box::new(panel::Output::default()),
        }
    }

    /// What a pane shows now. Pane 3 is whichever suits the structure under the cursor.
    pub fn get(&mut self, app: &App, pane: Pane) -> &mut dyn Component {
        match pane {
            Pane::Super => &mut self.super_block,
            Pane::Inodes => &mut self.inodes,
            Pane::Files => &mut self.files,
            Pane::Findings => &mut self.findings,
            Pane::Lost => &mut self.lost,
            Pane::Changes => &mut self.changes,
            Pane::Detail if app.in_detail.place.shape == Shape::Directory => &mut self.directory,
            Pane::Detail if reader::file_at(app).is_some() => &mut self.reader,
            Pane::Detail => &mut self.fields,
            Pane::Hex => &mut self.hex,
            Pane::Panel => &mut *self.panel,
        }
    }

    pub fn focused(&mut self, app: &App) -> &mut dyn Component {
        self.get(app, app.focus)
    }
}

/// What the pointer or the entry under the cursor leads to: its title, and its first lines.
fn pointed_at(app: &App, rows: usize) -> Option<(String, Vec<String>)> {
    let (volume, from) = (app.volume(), app.cursor());
    let to = view::follow(volume, &from)
        .ok()
        .filter(|to| to.place.whole() != from.place.whole())?;
    let title = view::title(volume, &to.place, &app.session.volume.known_names()).to_string();
    Some((title, view::preview::of_place(volume, &to.place, rows)))
}
