//! Panes 1 and 3: a structure, field by field.

use super::{Component, Keys, Pane, Target};
use crate::base::{Result, text};
use crate::format::{Remark, Shape, Spot};
use crate::layout::{Cell, Record};
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::{Canvas, fit, wrap};
use crate::tui::query::{Query, Way};
use crate::tui::rows::Rows;
use crate::view;
use crate::{disk::Offset, tui::scroll::Scroll};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::ops::Range;
use unicode_width::UnicodeWidthStr;

pub struct Fields {
    pane: Pane,
    scroll: Scroll,
    /// The byte to which a move has taken the cursor, if that starts a folded run. Any other way into a
    /// run opens it.
    on_run: Option<Offset>,
}

impl Component for Fields {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        if matches!(action, Action::Follow | Action::Edit)
            && self.on_run.take() == Some(app.cursor().at)
        {
            return Ok(action == Action::Follow);
        }
        let lines = self.scroll.rows(action);
        let Some(by) = lines.or(action.sideways()) else {
            return Ok(false);
        };
        let rows = self.rows(app, app.cursor())?;
        let row = moved(rows.row_of(&app.cursor()), by, rows.len());
        match rows.cell(row) {
            Some(cell) => {
                self.on_run = rows.end_of_run(row).map(|_| cell.at);
                app.put_cursor(rows.place.on(cell));
            }
            None => move_in_text(app, lines, by, &rows.record.bytes),
        }
        Ok(true)
    }

    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let (cursor, rows) = (app.cursor(), Rows::new(app.volume(), app.cursor().place)?);
        let (place, record) = (rows.place, &rows.record);
        let text = |row| {
            rows.cell(row).map_or(String::new(), |cell| {
                format!("{} {}", cell.name(), record.text(&cell, app.radix))
            })
        };
        let found = if rows.len() > 0 {
            query
                .among(rows.len(), rows.row_of(&cursor), way, text)
                .and_then(|row| rows.cell(row))
                .map(|cell| place.on(cell))
        } else {
            let read = |part: Range<u64>| {
                Some(record.bytes[part.start as usize..part.end as usize].to_vec())
            };
            query
                .in_bytes(
                    place.len,
                    cursor.at - place.at,
                    way,
                    &app.volume().progress,
                    read,
                )?
                .map(|at| place.spot(place.at + at))
        };
        Ok(found.map(|spot| app.put_cursor(spot)).is_some())
    }

    fn keys(&self, app: &App) -> Keys {
        use Action::*;
        match app.cursor().place.shape {
            _ if self.on_run == Some(app.cursor().at) => &[
                (Follow, "unfold"),
                (Referrers, "up a level"),
                (Back, "back"),
                (Go, "find"),
                (Explain, "explain"),
                (Search, "search"),
                (Quit, "quit"),
            ],
            Shape::Inode => &[
                (Follow, "follow"),
                (Open, "open"),
                (Edit, "edit"),
                (Referrers, "names"),
                (CopyOut, "copy out"),
                (Go, "find"),
                (Back, "back"),
                (Explain, "explain"),
                (Tree, "tree"),
                (Parent, "up"),
                (Copy, "copy"),
                (Findings, "check"),
                (Quit, "quit"),
            ],
            Shape::Super | Shape::Group => &[
                (Follow, "follow"),
                (Edit, "edit"),
                (Explain, "explain"),
                (Back, "back"),
                (Go, "find"),
                (Search, "search"),
                (Copy, "copy"),
                (Next, "next"),
                (Radix, "radix"),
                (Findings, "check"),
                (Quit, "quit"),
            ],
            Shape::Free | Shape::Lost | Shape::Bytes | Shape::Boot | Shape::Data => &[
                (Back, "back"),
                (ViewAs, "view as"),
                (Next, "next"),
                (Copy, "copy"),
                (Go, "find"),
                (Referrers, "up a level"),
                (Search, "search"),
                (CopyOut, "copy out"),
                (Quit, "quit"),
            ],
            _ => &[
                (Follow, "follow"),
                (Referrers, "up a level"),
                (Back, "back"),
                (Edit, "edit"),
                (Explain, "explain"),
                (Copy, "copy"),
                (Go, "find"),
                (Search, "search"),
                (Next, "next"),
                (Radix, "radix"),
                (Findings, "check"),
                (Quit, "quit"),
            ],
        }
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        let (pane, spot) = (self.pane, self.spot(app));
        let title = &app.title_of(&spot.place);
        match self.rows(app, spot) {
            Ok(rows) if pane == Pane::Super && area.height == 3 && app.focus != pane => {
                let inner = canvas.border(area, pane, title, "");
                canvas.row(inner, 0, summary(app, &rows, inner.width.into()));
            }
            Ok(rows) if rows.len() > 0 => self.draw_fields(canvas, area, title, &rows, spot),
            Ok(rows) => self.draw_text(canvas, area, title, &rows.record, spot),
            Err(error) => {
                let inner = canvas.border(area, pane, title, "");
                for (n, line) in wrap(&format!("! {error}"), inner.width.into())
                    .into_iter()
                    .enumerate()
                {
                    canvas.row(inner, n, Line::styled(line, app.theme.bad()));
                }
            }
        }
    }
}

/// In a block without fields, up and down go by the lines that pane 3 shows.
fn move_in_text(app: &mut App, rows: Option<i64>, sideways: i64, bytes: &[u8]) {
    let cursor = app.cursor();
    let starts = text_lines(bytes);
    let line = starts
        .partition_point(|&start| cursor.place.at + start as u64 <= cursor.at)
        .saturating_sub(1);
    match rows {
        Some(rows) => app.put_cursor(
            cursor
                .place
                .spot(cursor.place.at + starts[moved(line, rows, starts.len())] as u64),
        ),
        None => app.move_bytes(sideways),
    }
}

/// Where the lines of some bytes start, when they are shown as text.
fn text_lines(bytes: &[u8]) -> Vec<usize> {
    const WIDTH: usize = 64;
    let used = bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1);
    let next = |&start: &usize| {
        let line = &bytes[start..bytes.len().min(start + WIDTH)];
        Some(
            start
                + line
                    .iter()
                    .position(|&byte| byte == b'\n')
                    .map_or(WIDTH, |end| end + 1),
        )
        .filter(|&next| next < used)
    };
    std::iter::successors(Some(0), next).collect()
}

/// The values that matter most, on one line, for a pane that has no more room.
fn summary(app: &App, rows: &Rows, width: usize) -> Line<'static> {
    let mut line = Line::default();
    for cell in (0..rows.len())
        .filter_map(|row| rows.cell(row))
        .filter(|cell| cell.field.count == 1)
        .take(12)
    {
        let (name, value) = (
            format!(" {} ", cell.name()),
            rows.record.text(&cell, app.radix) + " ",
        );
        let style = if app.has_finding(cell.range()) {
            app.theme.bad()
        } else {
            app.theme.field(&rows.record.layout, &cell.field, 0)
        };
        if line.width() + name.width() + value.width() <= width + 1 {
            line.extend([name.into(), Span::styled(value, style)]);
        }
    }
    line
}

/// What a folded run of pointers is.
fn run_remark(app: &App, rows: &Rows, first: &Cell, last: &Cell) -> Remark {
    let (volume, Rows { place, record, .. }) = (app.volume(), rows);
    let [from, to] = [first, last].map(|cell| record.number(cell) as i64);
    let size = place
        .owner
        .and_then(|ino| volume.inode(ino).ok())
        .map(|inode| inode.size);
    let is_past = |cell| {
        view::pointer_in(volume, place, record, cell)
            .zip(size)
            .map(|(pointer, size)| volume.covered(&pointer).start >= size || pointer.attribute)
    };
    Remark::new(match (from, is_past(first)) {
        (0, Some(true)) => "past the end".into(),
        (0, Some(false)) => "holes".into(),
        (0, None) => view::remark(volume, place, record, first).note,
        _ => format!(
            "to {}, in steps of {}",
            record.text(last, app.radix),
            (to - from) / (last.index - first.index) as i64
        ),
    })
}

impl Fields {
    pub fn new(pane: Pane) -> Fields {
        Fields {
            pane,
            scroll: Scroll::default(),
            on_run: None,
        }
    }

    fn spot(&self, app: &App) -> Spot {
        if self.pane == Pane::Super {
            app.in_super
        } else {
            app.in_detail
        }
    }

    fn rows(&self, app: &App, spot: Spot) -> Result<Rows> {
        let mut rows = Rows::new(app.volume(), spot.place)?;
        let (old, new, range) = (
            app.unstaged(&rows.record),
            rows.record.clone(),
            spot.place.range(),
        );
        let report = app.session.report.latest().unwrap_or_default();
        let faults: Vec<Offset> = report
            .errors()
            .filter_map(|finding| finding.at)
            .filter(|at| range.contains(at))
            .collect();
        let stands_out = |cell: &Cell| {
            old.bytes_of(cell) != new.bytes_of(cell)
                || faults.iter().any(|at| cell.range().contains(at))
        };
        rows.fold(
            app.volume(),
            Some(spot.at).filter(|&at| self.on_run != Some(at)),
            stands_out,
        );
        Ok(rows)
    }

    fn draw_fields(
        &mut self,
        canvas: &mut Canvas,
        area: Rect,
        title: &str,
        rows: &Rows,
        spot: Spot,
    ) {
        let app = canvas.app;
        let theme = app.theme;
        let (pane, Rows { place, record, .. }) = (self.pane, rows);
        let chosen = rows.row_of(&spot);
        let inner = canvas.border(
            area,
            pane,
            title,
            &if rows.len() + 2 > area.height.into() {
                format!("{}/{}", chosen + 1, rows.len())
            } else {
                String::new()
            },
        );
        let old = app.unstaged(record);
        let width = usize::from(inner.width).saturating_sub(3);
        let shown: Vec<(usize, Cell)> = self
            .scroll
            .window(chosen, rows.len(), inner.height.into())
            .filter_map(|row| Some((row, rows.cell(row)?)))
            .collect();
        let name = |row: usize, cell: &Cell| {
            if let Some(last) = rows.end_of_run(row) {
                format!(
                    "{}[{}..{}]",
                    cell.field.name,
                    cell.subscript().unwrap_or(0),
                    last.subscript().unwrap_or(0)
                )
            } else if place.folds(&cell.field) {
                format!("{}[{}]", cell.field.name, cell.field.count)
            } else {
                cell.name()
            }
        };
        let name_width = shown
            .iter()
            .map(|(row, cell)| name(*row, cell).len())
            .max()
            .unwrap_or(0)
            .max(8)
            .min(width * 2 / 3);
        let value_width = if width > name_width + 40 {
            20
        } else {
            (if matches!(place.shape, Shape::Indirect(_)) || name_width > 10 {
                7
            } else {
                10
            })
            .min(width - name_width)
        };
        for (n, (row, cell)) in shown.into_iter().enumerate() {
            let folded = place.folds(&cell.field);
            let remark = if folded {
                Remark {
                    leads: true,
                    ..Remark::default()
                }
            } else if let Some(last) = rows.end_of_run(row) {
                run_remark(app, rows, &cell, &last)
            } else {
                view::remark(app.volume(), place, record, &cell)
            };
            let whole = cell.field.at..cell.field.end();
            let staged = if folded {
                old.bytes[whole.clone()] != record.bytes[whole.clone()]
            } else {
                old.text(&cell, app.radix) != record.text(&cell, app.radix)
            };
            let warned = remark.warning.is_some();
            let wrong = warned
                || app.has_finding(if folded {
                    record.at + whole.start as u64..record.at + whole.end as u64
                } else {
                    cell.range()
                });
            let value = fit(
                &if folded {
                    "…".into()
                } else {
                    record.text(&cell, app.radix)
                },
                width.saturating_sub(name_width + 1),
            );
            let note = match remark.warning {
                Some(warning) => warning,
                None if staged && !folded => format!("was {}", old.text(&cell, app.radix)),
                None => remark.note,
            };
            let quiet = cell.field.is_number() && !folded && record.number(&cell) == 0;
            let style = if staged {
                theme.staged()
            } else if quiet {
                theme.faint()
            } else {
                theme.field(&record.layout, &cell.field, cell.index)
            };
            // A note that would not fit takes what it needs of the padding before the value.
            let gist = note
                .split(", ")
                .flat_map(|part| part.split(": "))
                .next()
                .unwrap_or_default();
            let label = fit(&name(row, &cell), name_width);
            let padding =
                name_width - label.width() + value_width.saturating_sub(value.width() + 1);
            let lacking =
                (label.width() + padding + value.width() + gist.width() + 3).saturating_sub(width);
            let padding = padding
                .checked_sub(lacking)
                .filter(|_| !warned && !gist.is_empty())
                .unwrap_or(padding);
            let mut line = Line::from(canvas.gutter(row == chosen, wrong, staged).to_vec());
            line.push_span(Span::styled(
                format!("{label} {:padding$}", ""),
                if wrong { theme.bad() } else { Style::new() },
            ));
            line.push_span(Span::styled(value, style));
            line.push_span(Span::styled(
                if remark.leads { " → " } else { "   " },
                theme.accent(),
            ));
            let room = usize::from(inner.width).saturating_sub(line.width());
            // Where a note does not fit, its first part says the most.
            let note = match gist {
                _ if warned || room > 50 || note.width() <= room => &note,
                first if first.width() <= room => first,
                _ => "",
            };

            line.push_span(Span::styled(
                if room > 3 {
                    fit(note, room)
                } else {
                    String::new()
                },
                if wrong {
                    theme.bad().not_bold()
                } else {
                    theme.faint()
                },
            ));
            canvas.item(inner, n, line, row == chosen, Target::Spot(place.on(cell)));
        }
    }

    /// Bytes that have no fields, as lines of text.
    fn draw_text(
        &mut self,
        canvas: &mut Canvas,
        area: Rect,
        title: &str,
        record: &Record,
        spot: Spot,
    ) {
        let app = canvas.app;
        let (pane, place) = (self.pane, spot.place);
        let starts = text_lines(&record.bytes);
        let first = place.lbn.saturating_mul(app.volume().format.block_size);
        let aside = if place.owner.is_some() {
            format!(
                "byte {} of the file",
                app.radix.show(first.saturating_add(spot.at - place.at))
            )
        } else {
            String::new()
        };
        let inner = canvas.border(area, pane, title, &aside);
        if text::is_zero(&record.bytes) {
            canvas.row(
                inner,
                0,
                Line::styled("  nothing but zeros", app.theme.faint()),
            );
            return;
        }
        let chosen = starts
            .partition_point(|&start| place.at + start as u64 <= spot.at)
            .saturating_sub(1);
        for (n, row) in self
            .scroll
            .window(chosen, starts.len(), inner.height.into())
            .enumerate()
        {
            let bytes = &record.bytes[starts[row]
                ..starts
                    .get(row + 1)
                    .copied()
                    .unwrap_or(record.bytes.len().min(starts[row] + 64))];
            let used = bytes
                .iter()
                .rposition(|&byte| byte != 0 && byte != b'\n')
                .map_or(0, |last| last + 1);
            let letters = text::letters(&bytes[..used]);
            let line = canvas
                .gutter(row == chosen, false, false)
                .into_iter()
                .chain([fit(&letters, usize::from(inner.width).saturating_sub(2)).into()])
                .collect();
            canvas.item(
                inner,
                n,
                line,
                row == chosen,
                Target::Spot(place.spot(place.at + starts[row] as u64)),
            );
        }
    }
}
