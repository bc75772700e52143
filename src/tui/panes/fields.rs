//! Panes 1 and 3: a structure, field by field.

use super::{Component, Keys, Pane};
use crate::base::{Result, text};
use crate::format::{Place, Remark, Shape, Spot};
use crate::layout::{Cell, Record};
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Target};
use crate::tui::draw::{Canvas, fit, wrap};
use crate::tui::query::{Query, Way};
use crate::tui::rows::Rows;
use crate::view;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::ops::Range;
use unicode_width::UnicodeWidthStr;

pub struct Fields(pub Pane);

impl Component for Fields {
    fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        let rows = action.rows(app.page(self.0));
        let Some(by) = rows.or(action.sideways()) else {
            return Ok(false);
        };
        let fields = app.rows(app.cursor().place)?;
        match fields.cell(moved(fields.row_of(&app.cursor()), by, fields.len())) {
            Some(cell) => app.put_cursor(fields.place.on(cell)),
            None => app.move_in_text(rows, by, &fields.record.bytes),
        }
        Ok(true)
    }

    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let (cursor, rows) = (app.cursor(), app.rows(app.cursor().place)?);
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
            Shape::Inode => &[
                (Follow, "follow"),
                (Open, "open"),
                (Edit, "edit"),
                (Back, "back"),
                (CopyOut, "copy out"),
                (Go, "find"),
                (Explain, "explain"),
                (Tree, "tree"),
                (Parent, "up"),
                (Copy, "copy"),
                (Findings, "check"),
                (Quit, "quit"),
            ],
            Shape::Free | Shape::Lost | Shape::Bytes | Shape::Boot | Shape::Data => &[
                (Back, "back"),
                (ViewAs, "view as"),
                (Next, "next"),
                (Copy, "copy"),
                (Go, "find"),
                (Search, "search"),
                (CopyOut, "copy out"),
                (Quit, "quit"),
            ],
            _ => &[
                (Follow, "follow"),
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

    fn draw(&self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        canvas.structure(
            area,
            self.0,
            if self.0 == Pane::Super {
                app.in_super
            } else {
                app.in_detail
            },
        );
    }
}

impl App {
    /// In a block without fields, up and down go by the lines that pane 3 shows.
    fn move_in_text(&mut self, rows: Option<i64>, sideways: i64, bytes: &[u8]) {
        let cursor = self.cursor();
        let starts = text_lines(bytes);
        let line = starts
            .partition_point(|&start| cursor.place.at + start as u64 <= cursor.at)
            .saturating_sub(1);
        match rows {
            Some(rows) => self.put_cursor(
                cursor
                    .place
                    .spot(cursor.place.at + starts[moved(line, rows, starts.len())] as u64),
            ),
            None => self.move_bytes(sideways),
        }
    }

    /// What pane 1 or 3 calls a place. The block's number is in the title of the hex view, next door.
    pub fn title_of(&self, place: &Place) -> String {
        let title = view::title(self.volume(), place, &self.session.volume.known_names());
        let named = matches!(place.shape, Shape::Inode | Shape::Super | Shape::Group);
        if named || title.details.is_empty() {
            title.to_string()
        } else {
            title.details.join(" · ")
        }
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

impl Canvas<'_> {
    fn structure(&mut self, area: Rect, pane: Pane, spot: Spot) {
        let app = self.app;
        let place = spot.place;
        if area.is_empty() {
            return;
        }
        let title = &app.title_of(&place);
        match app.rows(place) {
            Ok(rows) if rows.len() > 0 => self.fields(area, pane, title, &rows, spot),
            Ok(rows) => self.text(area, pane, title, &rows.record, spot),
            Err(error) => {
                let inner = self.border(area, pane, title, "");
                for (n, line) in wrap(&format!("! {error}"), inner.width.into())
                    .into_iter()
                    .enumerate()
                {
                    self.row(inner, n, Line::styled(line, app.theme.bad()));
                }
            }
        }
    }

    /// Whether a finding points into these bytes.
    pub fn has_finding(&self, bytes: Range<u64>) -> bool {
        let report = self
            .app
            .session
            .report
            .latest()
            .filter(|_| self.app.preview.is_none());
        report.is_some_and(|report| {
            report
                .errors()
                .any(|finding| finding.at.is_some_and(|at| bytes.contains(&at)))
        })
    }

    /// The same record without the staged edits.
    pub fn unstaged(&self, record: &Record) -> Record {
        let bytes = self
            .app
            .volume()
            .image
            .original()
            .bytes(record.at, record.bytes.len());
        Record {
            bytes: bytes.unwrap_or_else(|_| record.bytes.clone()),
            layout: record.layout.clone(),
            at: record.at,
        }
    }

    fn fields(&mut self, area: Rect, pane: Pane, title: &str, rows: &Rows, spot: Spot) {
        let app = self.app;
        let theme = app.theme;
        let Rows { place, record } = rows;
        let chosen = rows.row_of(&spot);
        let inner = self.border(
            area,
            pane,
            title,
            &if rows.len() + 2 > area.height.into() {
                format!("{}/{}", chosen + 1, rows.len())
            } else {
                String::new()
            },
        );
        let old = self.unstaged(record);
        let width = usize::from(inner.width).saturating_sub(3);
        let shown: Vec<(usize, Cell)> = self
            .window(pane, chosen, rows.len(), inner.height.into())
            .filter_map(|row| Some((row, rows.cell(row)?)))
            .collect();
        let name = |cell: &Cell| {
            if place.folds(&cell.field) {
                format!("{}[{}]", cell.field.name, cell.field.count)
            } else {
                cell.name()
            }
        };
        let name_width = shown
            .iter()
            .map(|(_, cell)| name(cell).len())
            .max()
            .unwrap_or(0)
            .max(8)
            .min(width * 2 / 3);
        let value_width = if width > name_width + 40 {
            20
        } else {
            (if matches!(place.shape, Shape::Indirect(_)) {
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
                || self.has_finding(if folded {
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
            let label = fit(&name(&cell), name_width);
            let padding =
                name_width - label.width() + value_width.saturating_sub(value.width() + 1);
            let lacking =
                (label.width() + padding + value.width() + gist.width() + 3).saturating_sub(width);
            let padding = padding
                .checked_sub(lacking)
                .filter(|_| !warned && !gist.is_empty())
                .unwrap_or(padding);
            let mut line = Line::from(self.gutter(row == chosen, wrong, staged).to_vec());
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
            // Where a note does not fit, its first part says the most; where there is none, the
            // meaning fills in.
            let note = match gist {
                _ if warned || room > 50 => &note,
                first if first.width() <= room => first,
                _ => "",
            };
            let note = if note.is_empty() && room > 30 && cell.index == 0 {
                cell.field.meaning
            } else {
                note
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
            self.item(
                inner,
                n,
                line,
                (row == chosen).then_some(pane),
                Target::Spot(pane, place.on(cell)),
            );
        }
    }

    /// Bytes that have no fields, as lines of text.
    fn text(&mut self, area: Rect, pane: Pane, title: &str, record: &Record, spot: Spot) {
        let app = self.app;
        let place = spot.place;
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
        let inner = self.border(area, pane, title, &aside);
        if text::is_zero(&record.bytes) {
            self.row(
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
            .window(pane, chosen, starts.len(), inner.height.into())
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
            let line = self
                .gutter(row == chosen, false, false)
                .into_iter()
                .chain([fit(&letters, usize::from(inner.width).saturating_sub(2)).into()])
                .collect();
            self.item(
                inner,
                n,
                line,
                (row == chosen).then_some(pane),
                Target::Spot(pane, place.spot(place.at + starts[row] as u64)),
            );
        }
    }
}
