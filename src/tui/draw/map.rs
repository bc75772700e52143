//! The map of the volume.

use super::Canvas;
use crate::base::text;
use crate::format::Role;
use crate::layout::Ino;
use crate::tui::app::{Pane, Target};
use crate::tui::panel::Map;
use crate::view::Chart;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use std::sync::Arc;

impl Canvas<'_> {
    pub(super) fn map(&mut self, area: Rect, map: &Map) {
        let app = self.app;
        let theme = app.theme;
        let volume = &app.session.volume;
        let size = volume.format.size;
        let unit = volume.format.unit_name();
        let file = map.file.or(app.cursor().place.owner);
        let digits = app.radix.show(size).len();
        let legend = self.legend(area.width.saturating_sub(3).into(), file);
        let columns = (usize::from(area.width).saturating_sub(digits + 5) / 8 * 8).max(1) as u64;
        let height = usize::from(area.height)
            .saturating_sub(2 + legend.len())
            .max(1);
        let per_cell = (size.div_ceil(columns * height as u64) >> map.zoom.min(63)).max(1);
        map.columns.set(columns);
        map.per_cell.set(per_cell);
        let chosen = map.block.min(size - 1) / per_cell;
        let blocks = map.cell(size);
        let rows = self.window(
            Pane::Panel,
            (chosen / columns) as usize,
            size.div_ceil(per_cell * columns) as usize,
            height,
        );
        let shown =
            rows.start as u64 * columns * per_cell..size.min(rows.end as u64 * columns * per_cell);
        let atlas = volume.known_atlas();
        let report = app.session.report.latest();
        let mut kept = map.cells.borrow_mut();
        let key = (
            [
                atlas.as_ref().map_or(0, |atlas| Arc::as_ptr(atlas).addr()),
                report
                    .as_ref()
                    .map_or(0, |report| Arc::as_ptr(report).addr()),
            ],
            file,
            shown.clone(),
            per_cell,
        );
        if let Some(atlas) = atlas.filter(|_| kept.0 != key) {
            *kept = (
                key,
                Chart::new(
                    volume,
                    &atlas,
                    &report.unwrap_or_default().marked_blocks,
                    file,
                )
                .cells(shown.clone(), per_cell),
            );
        }
        let first_cell = shown.start / per_cell;
        let role = kept
            .1
            .get((chosen - first_cell) as usize)
            .map_or("reading the volume…", |role| role.name());
        let which = if per_cell == 1 {
            format!("{unit} {}", blocks.start)
        } else {
            format!("{unit}s {} to {}", blocks.start, blocks.end - 1)
        };
        let inner = self.border(
            area,
            Pane::Panel,
            &format!("map · {} a cell", text::count(per_cell, unit)),
            &format!("{which}: {role}"),
        );
        let [grid, below] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(legend.len() as u16)])
                .areas(inner);
        for (n, roles) in kept.1.chunks(columns as usize).enumerate() {
            let first = first_cell + n as u64 * columns;
            let mut line = Line::from(Span::styled(
                format!(" {:>digits$} ", app.radix.show(first * per_cell)),
                theme.faint(),
            ));
            line.extend((first..).zip(roles).map(|(cell, &role)| {
                if cell == chosen {
                    Span::styled("◆", theme.selected(true))
                } else {
                    Span::styled(role.glyph().to_string(), theme.role(role))
                }
            }));
            let row = self.row(grid, n, line);
            for column in 0..roles.len() {
                self.target(
                    Rect {
                        x: row.x + (digits + 2 + column) as u16,
                        width: 1,
                        ..row
                    }
                    .intersection(row),
                    Target::Row(first as usize + column),
                );
            }
        }
        for (n, line) in legend.into_iter().enumerate() {
            self.row(below, n, line);
        }
    }

    fn legend(&self, width: usize, file: Option<Ino>) -> Vec<Line<'static>> {
        let format = &self.app.volume().format;
        let mut lines = vec![Line::default()];
        let has_gaps = self
            .app
            .volume()
            .image
            .gaps(format.start..format.end())
            .next()
            .is_some();
        let regions = format.family.regions(format);
        let has = |role| {
            regions
                .iter()
                .any(|(own, blocks)| *own == role && !blocks.is_empty())
        };
        for role in Role::ALL.into_iter().filter(|&role| {
            (role != Role::File || file.is_some())
                && (!role.is_fixed() || has(role))
                && (role != Role::Unreadable || has_gaps)
        }) {
            let name = file
                .filter(|_| role == Role::File)
                .map_or(role.name().into(), |ino| {
                    super::fit_end(&self.app.session.volume.known_names().label(ino), 30)
                });
            if lines
                .last()
                .is_some_and(|line| line.width() + name.len() + 3 > width)
            {
                lines.push(Line::default());
            }
            if let Some(line) = lines.last_mut() {
                line.extend([
                    " ".into(),
                    Span::styled(role.glyph().to_string(), self.app.theme.role(role)),
                    format!(" {name} ").into(),
                ]);
            }
        }
        lines
    }
}
