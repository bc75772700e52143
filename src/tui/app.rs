//! The editor's state.

use super::browse::Via;
use super::keymap::{Key, Keymap};
use super::lesson::Course;
use super::navigate::Trail;
use super::overlays::{Answer, Dialog, Overlay, Overview};
use super::panes::Pane;
use super::panes::hex::Hex;
use super::panes::panel::Panel;
use super::panes::reader::Reader;
use super::panes::table::Table;
use super::query::Query;
use super::ranges::Copied;
use super::rows::{Listing, Rows};
use super::theme::Theme;
use super::worker::Worker;
use crate::base::Result;
use crate::command::Session;
use crate::format::Spot;
use crate::layout::{Ino, Radix};
use crate::volume::Volume;
use ratatui::layout::Rect;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Warning,
    Error,
}

/// What a click means.
#[derive(Clone, Copy)]
pub enum Target {
    Pane(Pane),
    Spot(Pane, Spot),
    /// An entry of the directory listing.
    Entry(usize),
    /// The row of a file that starts at this byte of it.
    Text(u64),
    /// A row of the panel, or a cell of the map.
    Row(usize),
}

/// What the last frame showed: the little that drawing hands back.
#[derive(Default)]
pub struct Drawn {
    /// By pane, the first row shown, and how many are.
    pub tops: [Cell<usize>; 5],
    pub heights: [Cell<usize>; 5],

    pub targets: RefCell<Vec<(Rect, Target)>>,
    pub listing: RefCell<Option<Arc<Listing>>>,
}

/// What only the terminal's loop can do.
pub enum TerminalTask {
    Shell(String),
    /// Run the user's editor on a copy of this file.
    Edit(Ino, tempfile::TempPath),
    Clip(String),
    Suspend,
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
    pub reader: Reader,
    pub hex: Hex,
    /// Whether the pane with the keys has the whole screen.
    pub zoomed: bool,
    /// The name by which the cursor came to its file, which may have others.
    pub via: Option<Via>,
    pub trail: Trail,
    pub panel: Option<Panel>,
    /// The volume partway through a traced operation, shown in place of the real one.
    pub preview: Option<Volume>,
    /// Only the last gets keys.
    pub overlays: Vec<Box<dyn Overlay>>,
    /// The last search, and whether its hits are lit.
    pub query: Option<Query>,
    pub lit: bool,
    pub copied: Option<Copied>,
    pub history: Vec<String>,

    pub pending_keys: Vec<Key>,
    pub message: Option<(Tone, String)>,
    pub worker: Worker,
    pub course: Option<Course>,
    pub drawn: Drawn,
    pub task: Option<TerminalTask>,
    pub done: bool,
}

impl App {
    pub fn new(session: Session, keymap: Keymap, theme: Theme, course: Option<Course>) -> App {
        let cursor = session.cursor;
        let raw = session.volume.format.is_raw();
        let focus = if raw { Pane::Hex } else { Pane::Inodes };
        let mut app = App {
            in_super: Rows::first_spot(&session.volume, session.volume.format.super_place()),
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
            overlays: Vec::new(),
            query: None,
            lit: false,
            copied: None,
            reader: Reader::default(),
            hex: Hex::default(),
            zoomed: false,
            via: None,
            history: Vec::new(),

            pending_keys: Vec::new(),
            message: None,
            worker: Worker::default(),
            drawn: Drawn::default(),
            task: None,
            done: false,
        };
        app.greet();
        app
    }

    /// Tells what the user should know about the image before they touch it.
    pub fn greet(&mut self) {
        let session = &self.session;
        let mut notes: Vec<String> = session
            .unrecognised()
            .map(|why| format!("{why}.\n\nIt is shown as plain bytes."))
            .into_iter()
            .chain(session.opening_notes())
            .collect();

        let barrier = session
            .disk
            .barrier
            .as_ref()
            .filter(|_| !session.opening.read_only);
        // Every container has one, so by itself it is not worth a box that must be closed.
        let is_only_barrier = barrier.is_some() && notes.is_empty();
        notes.extend(
            barrier
                .filter(|_| !is_only_barrier)
                .map(|why| format!("this image cannot be written: {why}")),
        );
        let recover = [
            ('f', "finish it", "recover finish"),
            ('r', "roll it back", "recover rollback"),
        ]
        .map(|(key, label, line)| (key, label, Answer::Run(line.into())));
        let draft = session.draft_note();
        let choices = if session.disk.interrupted().is_some() && session.disk.barrier.is_none() {
            recover.into()
        } else {
            Vec::new()
        };
        if session.found.len() > 1 && session.opening.volume.is_none() {
            self.open(Overview::new(&self.session));
        }
        if let Some(why) = self
            .session
            .disk
            .barrier
            .as_ref()
            .filter(|_| is_only_barrier)
        {
            self.say(Tone::Plain, format!("read-only: {why}"));
        }
        if let Some(note) = draft {
            let answers = [
                ('y', "stage them again", "resume"),
                ('D', "discard them", "resume --discard"),
            ];
            let answers = answers.map(|(key, label, line)| (key, label, Answer::Run(line.into())));
            self.open(
                Dialog::new("Edits were left behind".into(), vec![note]).asking(answers.into()),
            );
        }
        if !notes.is_empty() {
            let lines = notes.join("\n\n").lines().map(String::from).collect();
            self.open(Dialog::new(self.session.disk.name.clone(), lines).asking(choices));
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

    pub fn open(&mut self, overlay: impl Overlay + 'static) {
        self.overlays.push(Box::new(overlay));
    }

    /// Says what went wrong, if anything did, and tells whether all went well.
    pub fn report(&mut self, outcome: Result<()>) -> bool {
        outcome
            .map_err(|error| self.say(Tone::Error, error.to_string()))
            .is_ok()
    }

    /// Starts the background work that the next frame would like, and takes in what has ended.
    /// Tells whether any is still running.
    pub fn tick(&mut self) -> bool {
        self.worker.keep_up(&self.session);
        // Asked first: a scan that ends during the rest then still gets one more frame.
        let mut busy = self.worker.is_busy()
            | self.tick_panel()
            | self.tick_reader()
            | self.table.tick(&self.session.volume);
        for overlay in &mut self.overlays {
            busy |= overlay.tick(&self.session);
        }
        busy
    }

    /// Waits until nothing runs in the background.
    pub fn settle(&mut self) {
        while self.tick() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
    }

    pub fn say(&mut self, tone: Tone, message: impl Into<String>) {
        self.message = Some((tone, message.into()));
    }
}
