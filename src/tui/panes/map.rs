//! The map of the volume.

use super::Pane;
use super::panel::{Content, Panel};
use crate::base::{Result, refuse, text};
use crate::format::Role;
use crate::layout::{Block, Ino};
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Target};
use crate::tui::draw::{Canvas, fit_end};
use crate::view::{self, Chart};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub struct Map {
    /// The file to light up, where it is not the one under the cursor.
    pub file: Option<Ino>,
    pub zoom: u32,
    pub block: u64,
    /// As last drawn.
    pub columns: Cell<u64>,
    pub per_cell: Cell<u64>,
    chosen: Cell<Option<Role>>,
    cells: RefCell<(MapKey, Vec<Role>)>,
}

/// What the cells were worked out for: the scans, the file, the blocks and the scale.
type MapKey = ([usize; 2], Option<Ino>, Range<u64>, u64);

impl Map {
    /// The cell that is `by` rows, or cells, from the chosen one.
    pub fn moved(&self, size: u64, by: i64, sideways: bool) -> usize {
        let (per_cell, stride) = (
            self.per_cell.get().max(1),
            if sideways {
                1
            } else {
                self.columns.get() as i64
            },
        );
        moved(
            (self.block / per_cell) as usize,
            by * stride,
            size.div_ceil(per_cell) as usize,
        )
    }

    /// The blocks of the chosen cell.
    pub fn cell(&self, size: u64) -> Range<u64> {
        let per_cell = self.per_cell.get().max(1);
        let block = self.block.min(size - 1);
        block / per_cell * per_cell..size.min((block / per_cell + 1) * per_cell)
    }
}

impl App {
    pub fn open_map(&mut self, file: Option<Ino>) {
        let block = self
            .volume()
            .format
            .block_of(self.cursor().at)
            .map_or(0, |block| block.0);
        self.open_panel(Content::Map(Map {
            file,
            block,
            ..Map::default()
        }));
    }

    pub fn zoom_map(&mut self, closer: bool) -> Result<()> {
        let Some(Panel {
            content: Content::Map(map),
            ..
        }) = &mut self.panel
        else {
            refuse!(
                Inapplicable,
                "only the map zooms; {} opens it",
                self.keymap.label(Action::Map)
            )
        };
        map.zoom = if closer {
            map.zoom + u32::from(map.per_cell.get() > 1)
        } else {
            map.zoom.saturating_sub(1)
        };
        Ok(())
    }

    /// To the first block of the kind that the chosen cell shows.
    pub fn enter_cell(&mut self) -> Result<()> {
        let (volume, Some(Content::Map(map))) = (&self.session.volume, self.content()) else {
            return Ok(());
        };
        let (atlas, report) = (
            volume.atlas()?,
            self.session.report.latest().unwrap_or_default(),
        );
        let blocks = map.cell(volume.format.size);
        let chart = Chart::new(
            volume,
            &atlas,
            &report.marked_blocks,
            map.file.or(self.cursor().place.owner),
        );
        let role = map
            .chosen
            .get()
            .unwrap_or_else(|| chart.role(blocks.clone()));
        let at = volume.format.block_at(Block(chart.first(blocks, role)));
        self.glance_at(view::place_at(volume, at)?.spot(at));
        Ok(())
    }
}

impl Canvas<'_> {
    pub fn map(&mut self, area: Rect, map: &Map) {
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
                .picture(shown.clone(), per_cell),
            );
        }
        let first_cell = shown.start / per_cell;
        map.chosen
            .set(kept.1.get((chosen - first_cell) as usize).copied());
        let role = map
            .chosen
            .get()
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
        let report = self.app.session.report.latest().unwrap_or_default();
        let has_gaps = report
            .findings
            .iter()
            .any(|finding| finding.kind == crate::fault::Kind::Unreadable);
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
                && (role != Role::Damaged || !report.marked_blocks.is_empty())
        }) {
            let name = file
                .filter(|_| role == Role::File)
                .map_or(role.name().into(), |ino| {
                    fit_end(&self.app.session.volume.known_names().label(ino), 30)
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
