//! Pane 4: the bytes, coloured by field, and below them what the cursor is on.

use super::{Canvas, fit, wrap};
use crate::format::Spot;
use crate::layout::{Radix, Record};
use crate::tui::app::{Pane, Target};
use crate::view;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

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

pub fn letter(byte: u8) -> char {
    if (b' '..=b'~').contains(&byte) {
        byte.into()
    } else {
        '·'
    }
}

impl Canvas<'_> {
    pub(super) fn hex(&mut self, area: Rect) {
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
        let mode = app.typing.map_or("", |typing| {
            if typing.characters {
                " · typing characters"
            } else {
                " · typing hex"
            }
        });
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
        let [grid, footer] =
            Layout::vertical([Constraint::Fill(1), Constraint::Length(below)]).areas(inner);
        self.decoded(footer, &record, cursor);

        let per_row = [32, 16, 8, 4]
            .into_iter()
            .find(|&bytes| row_width(bytes) <= grid.width.into())
            .unwrap_or(2);
        app.drawn.bytes_per_row.set(per_row);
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
                        theme.field(
                            cell.field.kind,
                            (cell.index
                                + record
                                    .layout
                                    .fields
                                    .partition_point(|field| field.at < cell.field.at))
                                % 2
                                == 1,
                        )
                    }
                    _ => theme.byte(byte),
                };
                if lit.contains(&at) {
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
                    if unreadable { '?' } else { letter(byte) }.to_string(),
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
