//! Two places side by side, by byte or by field.

use super::{Bar, Flow, Overlay};
use crate::base::{Result, text};
use crate::disk::Offset;
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Tone};
use crate::tui::draw::Canvas;
use crate::tui::query::{Query, Way};
use crate::view::{self, FieldPair};
use crate::volume::Volume;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::cell::Cell;

pub struct Comparison {
    starts: [Offset; 2],
    titles: [String; 2],
    len: u64,
    differing: u64,
    fields: Vec<FieldPair>,
    by_field: bool,
    /// The byte, or the field, at the top.
    top: u64,
    /// As last drawn.
    per_row: Cell<u64>,
    height: Cell<usize>,
}

impl Comparison {
    pub fn new(
        volume: &Volume,
        starts: [Offset; 2],
        len: u64,
        differing: u64,
    ) -> Result<Comparison> {
        let title = |at| {
            Ok::<_, crate::base::Error>(
                view::title(volume, &view::place_at(volume, at)?, &volume.known_names())
                    .to_string(),
            )
        };
        Ok(Comparison {
            starts,
            len,
            differing,
            titles: [title(starts[0])?, title(starts[1])?],
            fields: view::field_pairs(volume, starts, len)?,
            by_field: false,
            top: 0,
            per_row: Cell::new(8),
            height: Cell::new(1),
        })
    }

    /// How much one row takes of how much there is.
    fn scale(&self) -> (u64, u64) {
        if self.by_field {
            (1, self.fields.len() as u64)
        } else {
            (self.per_row.get(), self.len)
        }
    }

    fn bytes(&self, volume: &Volume, from: u64, len: u64) -> [Vec<u8>; 2] {
        self.starts.map(|start| {
            let mut bytes = vec![0; len.min(self.len.saturating_sub(from)) as usize];
            volume.image.salvage(start + from, &mut bytes);
            bytes
        })
    }

    /// The nearest row below or above the top one in which something differs.
    fn difference(&self, volume: &Volume, forward: bool) -> Option<u64> {
        const WINDOW: u64 = 1 << 16;
        let (step, end) = self.scale();
        let among = if forward {
            (self.top + step).min(end)..end
        } else {
            0..self.top
        };
        let differing = |from: u64| -> Vec<u64> {
            let len = WINDOW.min(among.end - from);
            if self.by_field {
                return (from..from + len)
                    .filter(|&n| self.fields[n as usize].first != self.fields[n as usize].second)
                    .collect();
            }
            let [ours, theirs] = self.bytes(volume, from, len);
            (from..)
                .zip(ours.iter().zip(theirs))
                .filter(|(_, (a, b))| **a != *b)
                .map(|(at, _)| at)
                .collect()
        };
        let mut windows = (0..(among.end - among.start).div_ceil(WINDOW))
            .map(|n| among.start + n * WINDOW)
            .filter(|_| volume.progress.advance(0).is_ok());
        let found = if forward {
            windows.find_map(|from| differing(from).first().copied())
        } else {
            windows.rev().find_map(|from| differing(from).pop())
        };
        found.map(|at| at / step * step)
    }

    fn byte_rows(&self, canvas: &Canvas, side: usize, height: usize) -> Vec<Line<'static>> {
        let (theme, per_row) = (canvas.app.theme, self.per_row.get() as usize);
        let bytes = self.bytes(canvas.app.volume(), self.top, (per_row * height) as u64);
        let rows = bytes[side]
            .chunks(per_row)
            .zip(bytes[1 - side].chunks(per_row))
            .zip((self.top..).step_by(per_row));
        rows.map(|((ours, theirs), offset)| {
            let mut line = Line::from(Span::styled(format!("{offset:>4}"), theme.faint()));
            // A byte that differs has a star before it, so that it shows without colour.
            line.extend(ours.iter().zip(theirs).map(|(a, b)| {
                if a == b {
                    Span::styled(format!(" {a:02x}"), theme.faint())
                } else {
                    Span::styled(format!("*{a:02x}"), theme.staged())
                }
            }));
            line.push_span(format!(
                "{:1$}{2}",
                "",
                1 + 3 * (per_row - ours.len()),
                text::letters(ours)
            ));
            line
        })
        .collect()
    }

    fn field_rows(&self, canvas: &Canvas, side: usize, height: usize) -> Vec<Line<'static>> {
        let row = |pair: &FieldPair| {
            let (mark, style) = if pair.first == pair.second {
                (' ', Style::new())
            } else {
                ('*', canvas.app.theme.staged())
            };
            Line::styled(
                format!(
                    "{mark}{:<15} {}",
                    pair.field,
                    [&pair.first, &pair.second][side]
                ),
                style,
            )
        };
        self.fields
            .iter()
            .skip(self.top as usize)
            .take(height)
            .map(row)
            .collect()
    }
}

impl Overlay for Comparison {
    fn act(&mut self, app: &mut App, action: Action) -> Flow {
        let (step, end) = self.scale();
        match action {
            Action::Cancel | Action::Quit | Action::Back | Action::Follow => return Flow::Close,
            Action::NextPane | Action::PreviousPane if self.fields.is_empty() => {
                app.say(Tone::Plain, "the first place has no fields")
            }
            Action::NextPane | Action::PreviousPane => {
                (self.by_field, self.top) = (!self.by_field, 0)
            }
            Action::Next | Action::Previous => {
                match self.difference(app.volume(), action == Action::Next) {
                    Some(top) => self.top = top,
                    None => app.say(Tone::Plain, "there is no difference that way"),
                }
            }
            _ => {
                if let Some(rows) = action.rows(self.height.get()) {
                    let last = (end.div_ceil(step) as usize)
                        .saturating_sub(self.height.get())
                        .max((self.top / step) as usize);
                    self.top = moved((self.top / step) as usize, rows, last + 1) as u64 * step;
                }
            }
        }
        Flow::Stay
    }

    fn row(&self) -> usize {
        self.top as usize
    }

    fn go_to(&mut self, row: usize) {
        self.top = row as u64;
    }

    fn find(&mut self, query: &Query, way: Way) -> bool {
        let text = |n: usize| {
            let FieldPair {
                field,
                first,
                second,
                ..
            } = &self.fields[n];
            format!("{field} {first} {second}")
        };
        let found = query
            .among(self.fields.len(), self.row(), way, text)
            .filter(|_| self.by_field);
        found.map(|row| self.go_to(row)).is_some()
    }

    fn bar(&self, app: &App) -> Bar<'_> {
        let other = if self.by_field { "by byte" } else { "by field" };
        Bar::Keys(app.keymap.offer(&[
            (Action::Next, "next difference"),
            (Action::Previous, "the one before"),
            (Action::NextPane, other),
            (Action::Down, "scroll"),
            (Action::Cancel, "close"),
        ]))
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let verdict = match self.differing {
            0 => format!("the same: {}", text::count(self.len, "byte")),
            differing => format!(
                "{} of {} differ",
                text::grouped(differing),
                text::count(self.len, "byte")
            ),
        };
        let sides: [Rect; 2] = Layout::horizontal([Constraint::Fill(1); 2]).areas(body);
        self.per_row.set(
            [16, 8]
                .into_iter()
                .find(|&bytes| 7 + 4 * bytes <= sides[1].width)
                .unwrap_or(4)
                .into(),
        );
        for (side, area) in sides.into_iter().enumerate() {
            let aside = if side == 1 {
                verdict.clone()
            } else {
                format!("from byte {} and {}", self.starts[0], self.starts[1])
            };
            let inner = canvas.frame(area, &self.titles[side], &aside, true);
            self.height.set(inner.height.into());
            let rows = if self.by_field {
                Self::field_rows
            } else {
                Self::byte_rows
            }(self, canvas, side, inner.height.into());
            for (n, line) in rows.into_iter().enumerate() {
                canvas.row(inner, n, line);
            }
            canvas.light_hits(inner);
        }
    }
}
