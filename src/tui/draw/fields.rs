//! Panes 1 and 3: a structure, field by field.

use super::{Canvas, fit, wrap};
use crate::base::text;
use crate::format::{Remark, Shape, Spot};
use crate::layout::{Cell, Record};
use crate::tui::app::{Pane, Target};
use crate::tui::motion::text_lines;
use crate::tui::rows::Rows;
use crate::view;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::ops::Range;
use unicode_width::UnicodeWidthStr;

impl Canvas<'_> {
    pub(super) fn structure(&mut self, area: Rect, pane: Pane, spot: Spot) {
        let app = self.app;
        let place = spot.place;
        if area.is_empty() {
            return;
        }
        // The block's number is in the title of the hex view, next door.
        let title = view::title(app.volume(), &place, &app.session.volume.known_names());
        let named = matches!(place.shape, Shape::Inode | Shape::Super | Shape::Group);
        let title = &if named || title.details.is_empty() {
            title.to_string()
        } else {
            title.details.join(" · ")
        };
        match app.rows(place) {
            Ok(_) if place.shape == Shape::Directory => self.directory(area, title, spot),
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
    pub(super) fn has_finding(&self, bytes: Range<u64>) -> bool {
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
    pub(super) fn unstaged(&self, record: &Record) -> Record {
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
                theme.field(cell.field.kind, false)
            };
            let mut line = Line::from(self.gutter(row == chosen, wrong, staged).to_vec());
            line.push_span(Span::styled(
                format!("{:name_width$} ", fit(&name(&cell), name_width)),
                if wrong { theme.bad() } else { Style::new() },
            ));
            line.push_span(Span::styled(
                format!(
                    "{}{value}",
                    " ".repeat(value_width.saturating_sub(value.width() + 1))
                ),
                style,
            ));
            line.push_span(Span::styled(
                if remark.leads { " → " } else { "   " },
                theme.accent(),
            ));
            let room = usize::from(inner.width).saturating_sub(line.width());
            // Where a note does not fit, its first part says the most; where there is none, the
            // meaning fills in.
            let note = match note
                .split(", ")
                .flat_map(|part| part.split(": "))
                .next()
                .unwrap_or_default()
            {
                _ if warned || room > 50 => &note,
                first if first.width() < room => first,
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
            let letters: String = bytes[..used]
                .iter()
                .map(|&byte| super::hex::letter(byte))
                .collect();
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
