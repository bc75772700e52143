//! Pane 4: the bytes, coloured by field, and below them what the cursor is on.

use super::typing::Typing;
use super::{Component, Keys, Pane, Shape};
use crate::base::{Result, text};
use crate::disk::Offset;
use crate::format::{Place, Spot};
use crate::layout::{Radix, Record};
use crate::tui::action::Action;
use crate::tui::app::{App, Target};
use crate::tui::draw::{Canvas, fit, wrap};
use crate::tui::query::{Query, Way};
use crate::view;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::ops::Range;

const OFFSET_WIDTH: usize = 6;

/// Cells that a row of `bytes` takes: the offset, the digits in groups of eight, and the letters.
fn row_width(bytes: usize) -> usize {
    OFFSET_WIDTH + 3 * bytes + bytes.div_ceil(8) + bytes
}

/// How wide the pane is on a screen of this width.
pub fn width_for(screen: u16) -> u16 {
    let bytes = if screen >= 220 {
        32
    } else if screen >= 116 {
        16
    } else {
        8
    };
    (row_width(bytes) as u16 + 3).min(screen * 2 / 3)
}

#[derive(Default)]
pub struct Hex {
    pub typing: Option<Typing>,
    /// The end of the selection at which the cursor is not.
    pub anchor: Option<Offset>,
    /// As last drawn.
    bytes_per_row: std::cell::Cell<usize>,
    /// Where the last search of the disk ended.
    hit: Range<Offset>,
}

pub struct Bytes;

impl Component for Bytes {
    fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        let rows = action
            .rows(app.page(Pane::Hex))
            .map(|rows| rows * app.hex.bytes_per_row.get().max(1) as i64);
        Ok(rows
            .or(action.sideways())
            .map(|by| app.move_bytes(by))
            .is_some())
    }

    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let volume = app.volume();
        let (image, len) = (&volume.image, volume.image.len());
        let read = |part: Range<u64>| {
            (!image.is_hole(part.clone())).then(|| {
                let mut bytes = vec![0; (part.end - part.start) as usize];
                image.salvage(part.start, &mut bytes);
                bytes
            })
        };
        let Some(at) = query.in_bytes(len, app.cursor().at, way, &volume.progress, read)? else {
            return Ok(false);
        };
        let place = if way == Way::Glance {
            view::place_in(volume, at, volume.known_atlas().as_deref())
        } else {
            view::place_at(volume, at)?
        };
        app.hex.hit = at..at + query.len();
        app.put_cursor(place.spot(at));
        Ok(true)
    }

    fn keys(&self, app: &App) -> Keys {
        use Action::*;
        match app.hex.anchor {
            Some(_) => &[
                (Copy, "copy"),
                (Fill, "fill"),
                (CopyOut, "copy out"),
                (Clip, "clipboard"),
                (Cancel, "drop"),
            ],
            None => &[
                (Edit, "type over"),
                (Select, "select"),
                (Copy, "copy"),
                (Search, "search"),
                (Go, "find"),
                (Back, "back"),
                (Follow, "follow"),
                (ViewAs, "view as"),
                (Next, "next block"),
                (Mark, "mark"),
                (Radix, "radix"),
            ],
        }
    }

    fn draw(&self, canvas: &mut Canvas, area: Rect) {
        canvas.hex(area);
    }
}

impl App {
    /// Moves by bytes. A step past the edge of the block goes on into the next.
    pub fn move_bytes(&mut self, by: i64) {
        let volume = self.volume();
        let cursor = self.cursor();
        let extent = self.hex_extent().range();
        let end = volume.image.len().max(volume.format.end()).max(extent.end);
        let (low, high) = if by.unsigned_abs() > 1 << 30 {
            (extent.start, extent.end)
        } else {
            (0, end)
        };
        let at = cursor
            .at
            .saturating_add_signed(by)
            .min(high.saturating_sub(1))
            .max(low);
        let place = match cursor.place {
            place if place.range().contains(&at) => Place {
                part: place.part.filter(|_| {
                    view::record(volume, &place).is_ok_and(|record| record.cell_at(at).is_some())
                }),
                ..place
            },
            place if place.shape == Shape::Inode && extent.contains(&at) => {
                view::view_as(volume, place, at, Shape::Inode).unwrap_or(place)
            }
            _ => view::place_in(volume, at, volume.known_atlas().as_deref()),
        };
        self.put_cursor(place.spot(at));
    }

    /// What the hex view shows: the cursor's structure, and the rest of the block around it.
    pub fn hex_extent(&self) -> Place {
        let place = self.cursor().place;
        let unit = view::unit_place(self.volume(), Shape::Bytes, self.cursor().place.at);
        if place.shape == Shape::Inode && unit.range().end >= place.range().end {
            Place {
                at: unit.at,
                len: unit.len,
                ..place
            }
        } else {
            place
        }
    }

    /// What the pointer or the entry under the cursor leads to: its title, and its first lines.
    pub fn preview(&self, rows: usize) -> Option<(String, Vec<String>)> {
        let (volume, from) = (self.volume(), self.cursor());
        let to = view::follow(volume, &from)
            .ok()
            .filter(|to| to.place.whole() != from.place.whole())?;
        let title = view::title(volume, &to.place, &self.session.volume.known_names()).to_string();
        Some((title, view::preview::of_place(volume, &to.place, rows)))
    }
}

impl Canvas<'_> {
    fn hex(&mut self, area: Rect) {
        let app = self.app;
        let theme = app.theme;
        let volume = app.volume();
        let cursor = app.cursor();
        let extent = self.app.hex_extent();
        let title = volume
            .format
            .block_of(extent.at)
            .map_or("outside the volume".into(), |block| {
                format!("{} {}", volume.format.unit_name(), app.radix.show(block.0))
            });
        let selected = app.selection().unwrap_or_default();
        let mode = match app.hex.typing {
            Some(typing) => format!(
                " · typing {}",
                if typing.characters {
                    "characters"
                } else {
                    "hex"
                }
            ),
            None if selected.is_empty() => String::new(),
            None => format!(
                " · {} selected",
                text::count(selected.end - selected.start, "byte")
            ),
        };
        let inner = self.border(
            area,
            Pane::Hex,
            &format!("{title}{mode}"),
            &format!("byte {}", app.radix.show(cursor.at)),
        );
        let record = view::record(volume, &cursor.place.whole()).unwrap_or_default();
        let below = if inner.height >= 16 {
            5
        } else if inner.height >= 9 {
            4
        } else if inner.height >= 5 {
            2
        } else {
            0
        };
        // Whoever browses a directory wants the chosen file more than the entry's bytes.
        let browsing = app.focus == Pane::Detail && cursor.place.shape == Shape::Directory;
        let spare = match inner.height {
            _ if app.focus == Pane::Hex || app.focus == Pane::Panel => 0,
            height if browsing && height < 16 => {
                height.saturating_sub(if height < 9 { 1 } else { 3 })
            }
            height => Some(height.saturating_sub(below) / 2)
                .filter(|&half| half >= 5)
                .unwrap_or(0),
        };
        let preview = app.preview(spare.into()).filter(|_| spare > 1);
        let spare = preview.as_ref().map_or(0, |(_, lines)| {
            if browsing {
                spare
            } else {
                spare.min(lines.len() as u16 + 1)
            }
        });
        let below = if browsing && spare > 0 && inner.height < 16 {
            0
        } else {
            below
        };
        let [grid, footer, target] = Layout::vertical([
            Constraint::Fill(1),
            Constraint::Length(below),
            Constraint::Length(spare),
        ])
        .areas(inner);
        self.decoded(footer, &record, cursor);
        if let Some((title, lines)) = preview {
            let rule = format!(
                "╌ {} {}",
                fit(&title, usize::from(target.width).saturating_sub(4)),
                "╌".repeat(target.width.into())
            );
            self.row(target, 0, Line::styled(rule, theme.faint()));
            self.lines(
                Rect {
                    y: target.y + 1,
                    height: target.height.saturating_sub(1),
                    ..target
                },
                &lines,
            );
        }

        let per_row = [32, 16, 8, 4]
            .into_iter()
            .find(|&bytes| row_width(bytes) <= grid.width.into())
            .unwrap_or(2);
        app.hex.bytes_per_row.set(per_row);
        let rows = self.window(
            Pane::Hex,
            cursor.at.saturating_sub(extent.at) as usize / per_row,
            (extent.len as usize).div_ceil(per_row),
            grid.height.into(),
        );
        let start = extent.at + (rows.start * per_row) as u64;
        let mut bytes = vec![0; (rows.len() * per_row).min((extent.range().end - start) as usize)];
        let mut old = bytes.clone();
        let lost = volume.image.salvage(start, &mut bytes);
        volume.image.original().salvage(start, &mut old);
        let lit = cursor
            .cell_in(&record)
            .map_or(cursor.at..cursor.at + 1, |cell| cell.range());
        for (n, row) in bytes.chunks(per_row).enumerate() {
            let offset = (rows.start + n) * per_row;
            let label = if app.radix == Radix::Octal {
                format!("{offset:05o} ")
            } else if app.radix == Radix::Hex {
                format!(" {offset:04x} ")
            } else {
                format!("{offset:5} ")
            };
            let mut digits = Line::from(Span::styled(label, theme.faint()));
            let mut letters = Vec::new();
            let place = grid.rows().nth(n).unwrap_or_default();
            for (column, &byte) in row.iter().enumerate() {
                let index = n * per_row + column;
                let at = start + (n * per_row + column) as u64;
                let unreadable = lost.iter().any(|part| part.contains(&index));
                let mut style = match record.cell_at(at) {
                    _ if unreadable => theme.bad(),
                    _ if byte != old[index] => theme.staged(),
                    _ if !cursor.place.range().contains(&at) => theme.faint(),
                    Some(cell)
                        if !cell.field.is_bitmap()
                            && (record.number(&cell) != 0
                                || !cell.field.is_number() && byte != 0) =>
                    {
                        theme.field(&record.layout, &cell.field, cell.index)
                    }
                    _ => theme.byte(byte),
                };
                if selected.contains(&at)
                    || app.lit && app.hex.hit.start == cursor.at && app.hex.hit.contains(&at)
                    || selected.is_empty() && lit.contains(&at)
                {
                    style = if at == cursor.at && app.focus == Pane::Hex {
                        theme.selected(true).underlined()
                    } else {
                        style.bold().reversed()
                    };
                }
                // A staged byte has a star before it, so that it shows without colour.
                digits.extend((column > 0 && column % 8 == 0).then(|| " ".into()));
                digits.push_span(if byte != old[index] {
                    Span::styled("*", theme.staged())
                } else {
                    " ".into()
                });
                self.target(
                    Rect {
                        x: place.x + digits.width() as u16,
                        width: 2,
                        ..place
                    }
                    .intersection(place),
                    Target::Spot(Pane::Hex, cursor.place.spot(at)),
                );
                digits.push_span(Span::styled(
                    if unreadable {
                        "??".into()
                    } else {
                        format!("{byte:02x}")
                    },
                    style,
                ));
                letters.push(Span::styled(
                    if unreadable {
                        "?".into()
                    } else {
                        text::letters(&[byte])
                    },
                    style,
                ));
            }
            digits.push_span(
                " ".repeat((row_width(per_row) - per_row + 1).saturating_sub(digits.width())),
            );
            digits.extend(letters);
            self.row(grid, n, digits);
        }
    }

    /// The field under the cursor with its value and meaning, and the bytes there as numbers.
    fn decoded(&mut self, area: Rect, record: &Record, cursor: Spot) {
        let app = self.app;
        let theme = app.theme;
        let volume = app.volume();
        let width = usize::from(area.width).saturating_sub(2);
        let order = volume.format.order;
        let radix = app.radix;
        let mut lines: Vec<(String, Style)> = Vec::new();
        let numbers = match (
            volume.image.bytes(cursor.at, 8),
            volume.image.original().bytes(cursor.at, 1),
        ) {
            (Ok(bytes), Ok(old)) => {
                let widths = [
                    1,
                    2,
                    4,
                    if volume.format.inode.size.width == 8 {
                        8
                    } else {
                        3
                    },
                ];
                let was = if old[0] != bytes[0] {
                    format!("was {:02x} · ", old[0])
                } else {
                    String::new()
                };
                let fits = |line: String, width_of: usize| {
                    Some(format!(
                        "{line}u{} {}  ",
                        8 * width_of,
                        radix.show(order.get(&bytes[..width_of]))
                    ))
                    .filter(|longer| longer.len() <= width + 2)
                    .unwrap_or(line)
                };
                widths.into_iter().fold(was, fits)
            }
            _ => "unreadable".into(),
        };
        let cell = cursor.cell_in(record);
        if let Some(cell) = cell {
            let remark = view::remark(volume, &cursor.place, record, &cell);
            let value = record.text(&cell, radix);
            let old = self.unstaged(record).text(&cell, radix);
            let was = if old != value {
                format!(" (was {old})")
            } else {
                String::new()
            };
            let note = remark
                .warning
                .as_ref()
                .map_or(remark.note, |warning| format!("! {warning}"));
            let said = format!(
                "{} = {}{was} {}{note}",
                cell.name(),
                fit(&value, 24),
                if remark.leads && !note.is_empty() {
                    "→ "
                } else {
                    ""
                }
            );
            let style = if remark.warning.is_some() {
                theme.bad()
            } else {
                Style::new().bold()
            };
            lines.extend(
                wrap(said.trim_end(), width)
                    .into_iter()
                    .map(|line| (line, style)),
            );
        }
        if app.focus == Pane::Hex || cell.is_none() {
            lines.insert(0, (numbers, Style::new()));
        }
        lines.extend(
            cell.iter()
                .flat_map(|cell| wrap(cell.field.meaning, width))
                .map(|line| (line, theme.faint())),
        );
        let rule = usize::from(area.height > 2);
        let room = usize::from(area.height);
        self.row(
            area,
            0,
            Line::styled("╌".repeat(usize::from(area.width) * rule), theme.faint()),
        );
        let cut = lines.len() + rule > room;
        for (n, (line, style)) in (rule..room).zip(lines) {
            self.row(
                area,
                n,
                Line::styled(
                    format!(
                        " {}",
                        fit(
                            &if cut && n + 1 == room {
                                line + "…"
                            } else {
                                line
                            },
                            width + 1
                        )
                    ),
                    style,
                ),
            );
        }
    }
}
