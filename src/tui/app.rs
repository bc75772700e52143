//! What the panes share: the session with its cursor, the messages, and the boxes over the panes.

use super::action::Action;
use super::browse::Via;
use super::copy_out::{Source, Wanted};
use super::keymap::{Key, Keymap, Match};
use super::lesson::Course;
use super::navigate::Trail;
use super::overlays::{Answer, Dialog, Flow, Overlay, Overview};
use super::panes::{Component, Pane};
use super::query::{Origin, Query, Way};
use super::ranges::Copied;
use super::rows::{Listing, Rows};
use super::theme::Theme;
use super::worker::Worker;
use crate::base::Result;
use crate::command::Session;
use crate::disk::Offset;
use crate::format::Spot;
use crate::layout::{Ino, Radix};
use crate::volume::Volume;
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tone {
    Plain,
    Warning,
    Error,
}

/// What only the screen can do, since it has the panes.
pub enum Effect {
    Act(Action),
    Focus(Pane),
    Panel(Box<dyn Component>),
    /// Turn to the lost files; with a path, to the deleted names below that.
    Lost(Option<Vec<u8>>),
    /// Go back to where a search began, and from there to a hit.
    Find(Box<Origin>, Option<Query>, Way),
    /// The session has another volume.
    StartOver,
}

/// What the panel has, which takes the place of panes 1 and 2 while it is open.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PanelKind {
    List,
    /// A few lines of output, which go at the next key.
    Output,
    Trace,
    Map,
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
    /// The list that pane 2 shows.
    pub tab: Pane,
    /// The end of the selection of bytes at which the cursor is not.
    pub anchor: Option<Offset>,
    /// The files that are marked to be copied out.
    pub marked: BTreeMap<Source, Wanted>,
    /// The directory that pane 3 last listed.
    pub listing: RefCell<Option<Arc<Listing>>>,
    /// Whether the pane with the keys has the whole screen.
    pub zoomed: bool,
    /// The name by which the cursor came to its file, which may have others.
    pub via: Option<Via>,
    pub trail: Trail,
    pub panel: Option<PanelKind>,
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
    /// How many of another program's changes the user has been told of.
    pub changes_told: usize,
    pub course: Option<Course>,
    pub effects: VecDeque<Effect>,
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
            tab: Pane::Inodes,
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
            anchor: None,
            marked: BTreeMap::new(),
            listing: RefCell::default(),
            zoomed: false,
            via: None,
            history: Vec::new(),

            pending_keys: Vec::new(),
            message: None,
            worker: Worker::default(),
            changes_told: 0,
            effects: VecDeque::new(),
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
        let format = &self.session.volume.format;
        let looks = [
            (
                format.worked_out.is_some(),
                Action::Layouts,
                "lists the layouts that were weighed",
            ),
            (
                !self.session.disk.readings.is_empty(),
                Action::Readings,
                "shows each reading in pane 4",
            ),
        ];
        notes.extend(looks.into_iter().filter(|(applies, ..)| *applies).map(
            |(_, action, what)| {
                format!(
                    "Once this box is closed, {} {what}.",
                    self.keymap.label(action)
                )
            },
        ));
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

    pub fn ask(&mut self, effect: Effect) {
        self.effects.push_back(effect);
    }

    pub fn open_panel(&mut self, kind: PanelKind, panel: impl Component + 'static) {
        self.close_panel();
        self.panel = Some(kind);
        match kind {
            PanelKind::Output if self.focus != Pane::Hex => self.focus = Pane::Detail,
            PanelKind::Output => {}
            _ => self.focus_on(Pane::Panel),
        }
        self.show_cursor();
        self.ask(Effect::Panel(Box::new(panel)));
    }

    pub fn close_panel(&mut self) {
        (self.panel, self.preview) = (None, None);
        if self.focus == Pane::Panel {
            self.focus = if self.volume().format.is_raw() {
                Pane::Hex
            } else {
                Pane::Detail
            };
        }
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

    /// Whatever ends the process from here on, the next run offers the staged edits back.
    pub fn keep_draft(&mut self) {
        if self.done {
            self.session.disk.drafts.clear();
        } else if let Err(error) = self.session.disk.keep_draft(&self.session.volume.image) {
            self.say(
                Tone::Warning,
                format!("a crash would lose the staged edits: {error}"),
            );
        }
    }

    /// Hands the editor to the top overlay, if there is one. What that opens goes above it.
    pub fn on_top(&mut self, work: impl FnOnce(&mut dyn Overlay, &mut App) -> Flow) -> bool {
        let Some(mut top) = self.overlays.pop() else {
            return false;
        };
        let depth = self.overlays.len();
        if work(&mut *top, self) == Flow::Stay {
            self.overlays.insert(depth.min(self.overlays.len()), top);
        }
        true
    }

    /// The action that this key completes.
    pub fn action_for(&mut self, key: Key) -> Option<Action> {
        self.pending_keys.push(key);
        let action = match self.keymap.find(&self.pending_keys) {
            Match::Prefix => return None,
            Match::Action(action) => Some(action),
            Match::Nothing => None,
        };
        self.pending_keys.clear();
        action
    }

    pub fn say(&mut self, tone: Tone, message: impl Into<String>) {
        self.message = Some((tone, message.into()));
    }
}
