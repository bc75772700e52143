//! The editor's state.

use super::keymap::{Key, Keymap};
use super::lesson::Course;
use super::navigate::Trail;
use super::panel::Panel;
use super::prompt::Prompt;
use super::rows::Listing;
use super::table::Table;
use super::theme::Theme;
use super::worker::Worker;
use crate::command::Session;
use crate::format::Spot;
use crate::layout::Radix;
use crate::volume::Volume;
use ratatui::layout::Rect;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Warning,
    Error,
}

/// A box over the panes: long output, or a question about it.
#[derive(Default)]
pub struct Dialog {
    pub title: String,
    pub lines: Vec<String>,
    pub top: Cell<usize>,
    /// The keys that answer, with what each does.
    pub choices: Vec<(char, &'static str, Answer)>,
}

#[derive(Clone, PartialEq)]
pub enum Answer {
    Write,
    Review,
    Quit,
    Run(String),
}

/// Typing over bytes in the hex view.
#[derive(Clone, Copy, Default)]
pub struct Typing {
    pub characters: bool,
    pub low_nibble: bool,
}

/// What a click means.
#[derive(Clone, Copy)]
pub enum Target {
    Pane(Pane),
    Spot(Pane, Spot),
    /// An entry of the directory listing.
    Entry(usize),
    /// A row of the panel, or a cell of the map.
    Row(usize),
}

/// What the last frame showed: the little that drawing hands back.
#[derive(Default)]
pub struct Drawn {
    /// By pane, the first row shown, and how many are.
    pub tops: [Cell<usize>; 5],
    pub heights: [Cell<usize>; 5],
    pub dialog_height: Cell<usize>,
    pub bytes_per_row: Cell<usize>,
    pub targets: RefCell<Vec<(Rect, Target)>>,
    pub listing: RefCell<Option<Arc<Listing>>>,
}

pub struct App {
    pub session: Session,
    pub keymap: Keymap,
    pub theme: Theme,
    pub radix: Radix,
    pub focus: Pane,
    /// Where the cursor last was in pane 1 and in pane 3. It is in one of them now.
    pub in_super: Spot,
    pub in_detail: Spot,
    pub table: Table,
    pub trail: Trail,
    pub panel: Option<Panel>,
    /// The volume partway through a traced operation, shown in place of the real one.
    pub preview: Option<Volume>,
    pub dialog: Option<Dialog>,
    pub prompt: Option<Prompt>,
    pub history: Vec<String>,
    pub typing: Option<Typing>,
    pub pending_keys: Vec<Key>,
    pub message: Option<(Tone, String)>,
    pub worker: Worker,
    pub course: Option<Course>,
    pub drawn: Drawn,
    /// What the terminal loop is asked to do.
    pub shell: Option<String>,
    pub done: bool,
}

impl App {
    pub fn new(session: Session, keymap: Keymap, theme: Theme, course: Option<Course>) -> App {
        let cursor = session.cursor;
        let raw = session.volume.format.is_raw();
        let focus = if raw { Pane::Hex } else { Pane::Inodes };
        let mut app = App {
            in_super: session.volume.format.super_place().start(),
            in_detail: cursor,
            table: Table::new(session.volume.format.root),
            trail: Trail::new(cursor, focus),
            session,
            keymap,
            theme,
            course,
            focus,
            radix: Radix::Decimal,
            panel: None,
            preview: None,
            dialog: None,
            prompt: None,
            history: Vec::new(),
            typing: None,
            pending_keys: Vec::new(),
            message: None,
            worker: Worker::default(),
            drawn: Drawn::default(),
            shell: None,
            done: false,
        };
        app.greet();
        app
    }

    /// Tells what the user should know about the image before they touch it.
    fn greet(&mut self) {
        let session = &self.session;
        let mut notes: Vec<String> = session
            .unrecognised()
            .map(|why| format!("{why}.\n\nIt is shown as plain bytes."))
            .into_iter()
            .chain(session.opening_notes())
            .collect();

        notes.extend(
            session
                .disk
                .barrier
                .iter()
                .filter(|_| !session.opening.read_only)
                .map(|why| format!("this image cannot be written: {why}")),
        );
        let recover = [
            ('f', "finish it", "recover finish"),
            ('r', "roll it back", "recover rollback"),
        ]
        .map(|(key, label, line)| (key, label, Answer::Run(line.into())));
        let choices = if session.disk.interrupted().is_some() && session.disk.barrier.is_none() {
            recover.into()
        } else {
            Vec::new()
        };
        if session.found.len() > 1 && session.opening.volume.is_none() {
            self.open_volumes();
        }
        if !notes.is_empty() {
            let lines = notes.join("\n\n").lines().map(String::from).collect();
            self.dialog = Some(Dialog {
                title: self.session.disk.name.clone(),
                lines,
                choices,
                ..Dialog::default()
            });
        }
    }

    /// The volume that the panes show.
    pub fn volume(&self) -> &Volume {
        self.preview.as_ref().unwrap_or(&self.session.volume)
    }

    pub fn cursor(&self) -> Spot {
        self.session.cursor
    }

    pub fn page(&self, pane: Pane) -> usize {
        self.drawn.heights[pane as usize].get()
    }

    pub fn say(&mut self, tone: Tone, message: impl Into<String>) {
        self.message = Some((tone, message.into()));
    }

    pub fn show(&mut self, title: &str, lines: Vec<String>) {
        self.dialog = Some(Dialog {
            title: title.into(),
            lines,
            ..Dialog::default()
        });
    }
}
