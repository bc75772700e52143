//! The volumes of a disk, each with its format, size, health and top-level names.

use super::{Bar, Flow, Overlay, top_for};
use crate::base::text;
use crate::check::Lost;
use crate::command::Session;
use crate::format::{self, Format};
use crate::recover;
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Effect};
use crate::tui::draw::{Canvas, fit};
use crate::tui::job::Job;
use crate::tui::query::{Query, Way};
use crate::view::preview;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use std::cell::Cell;

/// The lines that a volume takes, with the gap after it.
const ROWS: usize = 3;

struct Entry {
    format: Format,
    facts: String,
    names: String,
    /// How many errors a check finds.
    errors: Job<(), usize>,
}

pub struct Overview {
    entries: Vec<Entry>,
    row: usize,
    top: Cell<usize>,
}

impl Overview {
    pub fn new(session: &Session) -> Overview {
        let entry = |(n, found): (usize, &format::Found)| {
            let format = format::probe_again(&session.volume.image, &found.format)
                .unwrap_or(found.format.clone());
            let volume = session.volume.read_as(format.clone());
            let root = volume.inode(format.root).ok().filter(|root| root.is_dir());
            let names = root.map_or("(the root cannot be read)".into(), |root| {
                preview::of_file(&volume, &root, 60).join("  ")
            });
            let facts = format!(
                "{n:>2}  {:<16} {:>9}  at byte {:<11}",
                format.name,
                text::size(format.size * format.unit),
                format.start
            );
            Entry {
                format,
                facts,
                names,
                errors: Job::default(),
            }
        };
        let row = session
            .found
            .iter()
            .position(|found| found.format.start == session.volume.format.start)
            .unwrap_or(0);
        Overview {
            entries: (1..).zip(&session.found).map(entry).collect(),
            row,
            top: Cell::default(),
        }
    }
}

impl Overlay for Overview {
    fn act(&mut self, app: &mut App, action: Action) -> Flow {
        self.row = moved(self.row, action.rows(5).unwrap_or(0), self.entries.len());
        let done = match action {
            Action::Follow | Action::Open => app.command(&["volume", &(self.row + 1).to_string()]),
            Action::Go => app
                .command(&["volume", &(self.row + 1).to_string()])
                .map(|()| app.ask(Effect::Act(action))),
            Action::Help => {
                app.ask(Effect::Act(action));
                return Flow::Stay;
            }
            Action::Quit => {
                app.quit();
                Ok(())
            }
            Action::Cancel => Ok(()),
            _ => return Flow::Stay,
        };
        app.report(done);
        Flow::Close
    }

    /// One check at a time, in the order of the list.
    fn tick(&mut self, session: &Session) -> bool {
        self.entries.iter_mut().any(|entry| {
            let format = entry.format.clone();
            entry.errors.want((), &session.volume, move |open| {
                Ok(recover::diagnose(&open.read_as(format), Lost::Keep)?
                    .errors()
                    .count())
            })
        })
    }

    fn row(&self) -> usize {
        self.row
    }

    fn go_to(&mut self, row: usize) {
        self.row = row;
    }

    fn find(&mut self, query: &Query, way: Way) -> bool {
        let found = query.among(self.entries.len(), self.row, way, |row| {
            format!("{} {}", self.entries[row].facts, self.entries[row].names)
        });
        found.map(|row| self.row = row).is_some()
    }

    fn bar(&self, app: &App) -> Bar<'_> {
        Bar::Keys(app.keymap.offer(&[
            (Action::Down, "next"),
            (Action::Follow, "open"),
            (Action::Go, "find in it"),
            (Action::Search, "search"),
            (Action::Cancel, "close"),
            (Action::Quit, "quit"),
        ]))
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let (theme, disk) = (canvas.app.theme, &canvas.app.session.disk);
        let inner = canvas.frame(
            body,
            &format!(
                "{} in {}",
                text::count(self.entries.len(), "volume"),
                disk.name
            ),
            &format!("{}/{}", self.row + 1, self.entries.len()),
            true,
        );
        let top = top_for(&self.top, self.row, (usize::from(inner.height) + 1) / ROWS);
        for (n, entry) in self
            .entries
            .iter()
            .enumerate()
            .skip(top)
            .take(usize::from(inner.height).div_ceil(ROWS))
        {
            let health = match entry.errors.latest() {
                None => Span::styled("checking…", theme.faint()),
                Some(0) => Span::styled("sound", theme.good()),
                Some(&errors) => Span::styled(text::count(errors, "finding"), theme.bad()),
            };
            let line: Line = canvas
                .gutter(n == self.row, false, false)
                .into_iter()
                .chain([entry.facts.clone().into(), health])
                .collect();
            let drawn = canvas.row(inner, (n - top) * ROWS, line);
            if n == self.row {
                canvas.buffer.set_style(drawn, theme.selected(true));
            }
            canvas.row(
                inner,
                (n - top) * ROWS + 1,
                Line::styled(
                    fit(&format!("      {}", entry.names), inner.width.into()),
                    theme.faint(),
                ),
            );
        }
        canvas.light_hits(inner);
    }
}
