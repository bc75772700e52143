//! The map of the volume.

use super::{Component, Keys, Pane, Target};
use crate::base::{Result, text};
use crate::format::Role;
use crate::layout::{Block, Ino};
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::{Canvas, fit_end};
use crate::tui::scroll::Scroll;
use crate::view::{self, Chart};
use ratatui::layout::{Constraint, Layout, Rect};

use ratatui::text::{Line, Span};

use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub struct Map {
    /// The file to light up, where it is not the one under the cursor.
    file: Option<Ino>,
    zoom: u32,
    block: u64,
    /// As last drawn.
    columns: u64,
    per_cell: u64,
    scroll: Scroll,
    chosen: Option<Role>,
    cells: (MapKey, Vec<Role>),
}

/// What the cells were worked out for: the scans, the file, the blocks and the scale.
type MapKey = ([usize; 2], Option<Ino>, Range<u64>, u64);

impl Map {
    pub fn new(app: &App, file: Option<Ino>) -> Map {
        let block = app
            .volume()
            .format
            .block_of(app.cursor().at)
            .map_or(0, |block| block.0);
        Map {
            file,
            block,
            per_cell: 1,
            ..Map::default()
        }
    }

    /// The blocks of the chosen cell.
    fn cell(&self, size: u64) -> Range<u64> {
        let first = self.block.min(size - 1) / self.per_cell * self.per_cell;
        first..size.min(first + self.per_cell)
    }

    /// To the first block of the kind that the chosen cell shows.
    fn enter_cell(&self, app: &mut App) -> Result<()> {
        let volume = &app.session.volume;
        let (atlas, report) = (
            volume.atlas()?,
            app.session.report.latest().unwrap_or_default(),
        );
        let blocks = self.cell(volume.format.size);
        let chart = Chart::new(
            volume,
            &atlas,
            &report.marked_blocks,
            self.file.or(app.cursor().place.owner),
        );
        let role = self.chosen.unwrap_or_else(|| chart.role(blocks.clone()));
        let at = volume.format.block_at(Block(chart.first(blocks, role)));
        app.glance_at(view::place_at(volume, at)?.spot(at));
        Ok(())
    }
}

impl Component for Map {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        let cells = app.volume().format.size.div_ceil(self.per_cell) as usize;
        match action {
            _ if let Some(by) = self
                .scroll
                .rows(action)
                .map(|rows| rows * self.columns as i64)
                .or(action.sideways()) =>
            {
                self.choose(app, moved((self.block / self.per_cell) as usize, by, cells))
            }
            Action::Follow => self.enter_cell(app)?,
            Action::ZoomIn => self.zoom += u32::from(self.per_cell > 1),
            Action::ZoomOut => self.zoom = self.zoom.saturating_sub(1),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn row(&self) -> Option<usize> {
        Some((self.block / self.per_cell) as usize)
    }

    fn choose(&mut self, _: &mut App, cell: usize) {
        self.block = cell as u64 * self.per_cell;
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Follow, "go there"),
            (ZoomIn, "closer"),
            (ZoomOut, "further"),
            (Cancel, "close"),
            (Zoom, "zoom"),
        ]
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        let theme = app.theme;
        let volume = &app.session.volume;
        let size = volume.format.size;
        let unit = volume.format.unit_name();
        let file = self.file.or(app.cursor().place.owner);
        let digits = app.radix.show(size).len();
        let legend_height = if area.width < 150 { 2 } else { 1 };
        let columns = (usize::from(area.width).saturating_sub(digits + 5) / 8 * 8).max(1) as u64;
        let height = usize::from(area.height)
            .saturating_sub(2 + usize::from(legend_height))
            .max(1);
        let per_cell = (size.div_ceil(columns * height as u64) >> self.zoom.min(63)).max(1);
        (self.columns, self.per_cell) = (columns, per_cell);
        let chosen = self.block.min(size - 1) / per_cell;
        let blocks = self.cell(size);
        let rows = self.scroll.window(
            (chosen / columns) as usize,
            size.div_ceil(per_cell * columns) as usize,
            height,
        );
        let shown =
            rows.start as u64 * columns * per_cell..size.min(rows.end as u64 * columns * per_cell);
        let atlas = volume.known_atlas();
        let report = app.session.report.latest();
        let kept = &mut self.cells;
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
                .picture(shown.clone(), per_cell),
            );
        }
        let first_cell = shown.start / per_cell;
        self.chosen = kept.1.get((chosen - first_cell) as usize).copied();
        let role = self
            .chosen
            .map_or("reading the volume…", |role| role.name());
        let which = if per_cell == 1 {
            format!("{unit} {}", blocks.start)
        } else {
            format!("{unit}s {} to {}", blocks.start, blocks.end - 1)
        };
        let inner = canvas.border(
            area,
            Pane::Panel,
            &format!("map · {} a cell", text::count(per_cell, unit)),
            &format!("{which}: {role}"),
        );
        let [grid, below] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(legend_height)]).areas(inner);
        for (n, roles) in kept.1.chunks(columns as usize).enumerate() {
            let first = first_cell + n as u64 * columns;
            let mut line = Line::from(Span::styled(
                format!(" {:>digits$} ", app.radix.show(first * per_cell)),
                theme.faint(),
            ));
            line.extend((first..).zip(roles).map(|(cell, &role)| {
                match role {
                    _ if cell != chosen => Span::styled(role.glyph().to_string(), theme.role(role)),
                    // A full block would cover the cursor's colour.
                    Role::File => Span::styled("@", theme.selected(true).underlined()),
                    _ => Span::styled(role.glyph().to_string(), theme.selected(true).underlined()),
                }
            }));
            let row = canvas.row(grid, n, line);
            for column in 0..roles.len() {
                canvas.target(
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
        let in_sight = Role::ALL.into_iter().filter(|role| kept.1.contains(role));
        for (n, line) in legend(app, in_sight, inner.width.into(), file)
            .into_iter()
            .enumerate()
        {
            canvas.row(below, n, line);
        }
    }
}

/// The signs of some roles, with what they stand for.
fn legend(
    app: &App,
    roles: impl Iterator<Item = Role>,
    width: usize,
    file: Option<Ino>,
) -> Vec<Line<'static>> {
    let mut lines = vec![Line::default()];
    for role in roles {
        let name = file
            .filter(|_| role == Role::File)
            .map_or(role.name().into(), |ino| {
                fit_end(&app.session.volume.known_names().label(ino), 30)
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
                Span::styled(role.glyph().to_string(), app.theme.role(role)),
                format!(" {name} ").into(),
            ]);
        }
    }
    lines
}
