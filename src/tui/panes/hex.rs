//! Pane 4: the bytes, coloured by field, and below them what the cursor is on.

use super::typing::Typing;
use super::{Component, Keys, Pane, Shape, Target, decoded};
use crate::base::{Result, refuse, text};
use crate::disk::{Image, Offset};
use crate::layout::{Radix, Record};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::draw::{Canvas, fit};
use crate::tui::query::{Query, Way};
use crate::tui::scroll::Scroll;
use crate::view;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::ops::Range;

const OFFSET_WIDTH: usize = 5;

/// Cells that a row of `bytes` takes: the offset, the digits in groups of eight, and the letters.
fn row_width(bytes: usize) -> usize {
    OFFSET_WIDTH + 3 * bytes + bytes.div_ceil(8) + bytes
}

/// How wide the pane is on a screen of this width.
pub fn width_for(screen: u16) -> u16 {
    (row_width(if screen >= 116 { 16 } else { 8 }) as u16 + 2).min(screen * 2 / 3)
}

/// How many bytes make one number, and its radix.
#[derive(Clone, Copy, Default, PartialEq)]
enum Grouping {
    #[default]
    HexBytes,
    OctalWords,
    HexWords,
    OctalBytes,
}

impl Grouping {
    fn next(self) -> Grouping {
        [
            Grouping::OctalWords,
            Grouping::HexWords,
            Grouping::OctalBytes,
            Grouping::HexBytes,
        ][self as usize]
    }

    fn bytes(self) -> usize {
        [1, 2, 2, 1][self as usize]
    }

    fn title(self) -> &'static str {
        ["", " · octal words", " · hex words", " · octal bytes"][self as usize]
    }

    fn digits(self, value: u64) -> String {
        match self {
            Grouping::HexBytes => format!("{value:02x}"),
            Grouping::OctalWords => format!("{value:06o}"),
            Grouping::HexWords => format!("{value:04x}"),
            Grouping::OctalBytes => format!("{value:03o}"),
        }
    }
}

/// What is to be said of a byte, the most pressing last. Each has a sign, so that it shows without colour.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mark {
    None,
    Doubtful,
    Impossible,
    /// Staged; or in one reading, other than in the merged disk.
    Changed,
    Unread,
}

/// A byte as it is drawn.
struct Shown {
    at: Offset,
    value: u8,
    mark: Mark,
    style: Style,
    is_lit: bool,
}

#[derive(Default)]
pub struct Hex {
    pub typing: Option<Typing>,
    grouping: Grouping,
    /// The reading that is shown in place of the merged disk, with its number from 0.
    reading: Option<(usize, Image)>,
    /// As last drawn.
    bytes_per_row: usize,
    scroll: Scroll,
    structure: Range<Offset>,
    /// Where the last search of the disk ended.
    hit: Range<Offset>,
}

impl Component for Hex {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        let disk = &app.session.disk;
        match action {
            _ if let Some(rows) = self.scroll.rows(action) => {
                app.move_bytes(rows * self.bytes_per_row.max(1) as i64)
            }
            _ if let Some(by) = action.sideways() => {
                app.move_bytes(by * self.grouping().bytes() as i64)
            }
            Action::Words => self.grouping = self.grouping.next(),
            Action::Readings if disk.readings.is_empty() => refuse!(
                Inapplicable,
                "there is only one reading; --also names others of the same disk"
            ),
            Action::Readings => {
                let next = self.reading.as_ref().map_or(0, |(n, _)| n + 1);
                self.reading = disk
                    .readings
                    .get(next)
                    .map(|reading| (next, reading.image(disk.lens)));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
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
        self.hit = at..at + query.len();
        app.put_cursor(place.spot(at));
        Ok(true)
    }

    fn keys(&self, app: &App) -> Keys {
        use Action::*;
        match app.anchor {
            Some(_) => &[
                (Copy, "copy"),
                (Fill, "fill"),
                (CopyOut, "copy out"),
                (Clip, "clipboard"),
                (Cancel, "drop"),
            ],
            None if !app.session.disk.readings.is_empty() => &[
                (Readings, "next reading"),
                (Edit, "type over"),
                (Select, "select"),
                (Copy, "copy"),
                (Go, "find"),
                (Words, "words"),
                (Referrers, "up a level"),
                (Search, "search"),
            ],
            None => &[
                (Edit, "type over"),
                (Select, "select"),
                (Copy, "copy"),
                (Words, "words"),
                (Go, "find"),
                (Referrers, "up a level"),
                (Search, "search"),
                (Back, "back"),
                (Follow, "follow"),
                (ViewAs, "view as"),
                (Next, "next block"),
                (Mark, "mark"),
                (Radix, "radix"),
            ],
        }
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let (app, cursor) = (canvas.app, canvas.app.cursor());
        let extent = app.hex_extent();
        let inner = canvas.border(
            area,
            Pane::Hex,
            &self.title(app, extent.range()),
            &format!("byte {}", app.radix.show(cursor.at)),
        );
        self.bytes_per_row = [32, 16, 8, 4]
            .into_iter()
            .find(|&bytes| row_width(bytes) <= inner.width.into())
            .unwrap_or(2);
        // The bytes come first, and what is left is for the field and for what it points at.
        let rows = (extent.len as usize).div_ceil(self.bytes_per_row);
        let (height, footer) = (
            inner.height,
            match inner.height {
                30.. => 6,
                9.. => 3,
                5.. => 2,
                _ => 0,
            },
        );
        let grid = (rows.min(999) as u16).min(height - footer);
        // Whoever browses a directory wants the chosen file more than the meaning of its entry.
        let is_browsing = app.focus == Pane::Detail && cursor.place.shape == Shape::Directory;
        let footer = if is_browsing && height - grid < 12 {
            0
        } else {
            footer
        };
        let spare = height - grid - footer;
        let pointed = super::pointed_at(app, spare.into()).filter(|_| spare > 2);
        let footer = if pointed.is_some() {
            footer
        } else {
            footer + spare
        };
        let [grid, footer, below] = Layout::vertical([
            Constraint::Length(grid),
            Constraint::Length(footer),
            Constraint::Fill(1),
        ])
        .areas(inner);
        let record = view::record(app.volume(), &cursor.place.whole()).unwrap_or_default();
        decoded::draw(canvas, footer, &record, cursor);
        if let Some((title, lines)) = pointed {
            let rule = format!(
                "╌ {} {}",
                fit(&title, usize::from(below.width).saturating_sub(4)),
                "╌".repeat(below.width.into())
            );
            canvas.row(below, 0, Line::styled(rule, app.theme.faint()));
            canvas.lines(
                Rect {
                    y: below.y + 1,
                    height: below.height.saturating_sub(1),
                    ..below
                },
                &lines,
            );
        }
        let row_of = |at: Offset| at.saturating_sub(extent.at) as usize / self.bytes_per_row;
        // An inode is a part of its block, and is shown whole where it fits.
        if std::mem::replace(&mut self.structure, cursor.place.range()) != self.structure
            && cursor.place.shape == Shape::Inode
        {
            self.scroll.reveal(
                row_of(self.structure.start)..row_of(self.structure.end),
                grid.height.into(),
            );
        }
        let rows = self
            .scroll
            .window(row_of(cursor.at), rows, grid.height.into());
        let [start, end] = [rows.start, rows.end]
            .map(|row| extent.at + extent.len.min((row * self.bytes_per_row) as u64));
        for (row, area) in self
            .bytes(app, &record, start..end)
            .chunks(self.bytes_per_row)
            .zip(grid.rows())
        {
            self.draw_row(canvas, area, row[0].at - extent.at, row);
        }
    }
}

impl Hex {
    /// Digits are typed over bytes in hex, whatever is shown at other times.
    fn grouping(&self) -> Grouping {
        if self.typing.is_some() {
            Grouping::HexBytes
        } else {
            self.grouping
        }
    }

    fn image<'a>(&'a self, app: &'a App) -> &'a Image {
        self.reading
            .as_ref()
            .map_or(&app.volume().image, |(_, image)| image)
    }

    fn title(&self, app: &App, bytes: Range<Offset>) -> String {
        let (format, image) = (&app.volume().format, self.image(app));
        let mut title = format
            .block_of(bytes.start)
            .map_or("outside the volume".into(), |block| {
                format!("{} {}", format.unit_name(), app.radix.show(block.0))
            });
        title.extend(
            self.reading
                .as_ref()
                .map(|(n, _)| format!(" · as in {}", app.session.disk.readings[*n].name)),
        );
        if !image
            .salvage(
                bytes.start,
                &mut vec![0; (bytes.end - bytes.start) as usize],
            )
            .is_empty()
        {
            title += " · ? unread";
        } else if image.rescue_map().doubtful(bytes).next().is_some() {
            title += " · ~ doubtful";
        }
        title
            + &match (self.typing, app.selection()) {
                (Some(typing), _) => format!(
                    " · typing {}",
                    if typing.characters {
                        "characters"
                    } else {
                        "hex"
                    }
                ),
                (_, Some(selected)) => format!(
                    " · {} selected",
                    text::count(selected.end - selected.start, "byte")
                ),
                _ => self.grouping.title().into(),
            }
    }

    fn bytes(&self, app: &App, record: &Record, range: Range<Offset>) -> Vec<Shown> {
        let (theme, volume, cursor, image) =
            (app.theme, app.volume(), app.cursor(), self.image(app));
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let mut old = bytes.clone();
        let unread = image.salvage(range.start, &mut bytes);
        let before = if self.reading.is_some() {
            volume.image.snapshot()
        } else {
            app.baseline()
        };
        before.salvage(range.start, &mut old);
        let doubtful: Vec<Range<Offset>> = image.rescue_map().doubtful(range.clone()).collect();
        let lit = app.selection().unwrap_or(
            cursor
                .cell_in(record)
                .map_or(cursor.at..cursor.at + 1, |cell| cell.range()),
        );
        let hit = if app.lit && self.hit.start == cursor.at {
            self.hit.clone()
        } else {
            0..0
        };
        let shown = |(n, at): (usize, Offset)| {
            let cell = record.cell_at(at).filter(|cell| {
                !cell.field.is_bitmap()
                    && (record.number(cell) != 0 || !cell.field.is_number() && bytes[n] != 0)
            });
            let is_impossible = || {
                cell.is_some_and(|cell| {
                    cell.at == at
                        && cell.field.is_number()
                        && view::remark(volume, &cursor.place, record, &cell)
                            .warning
                            .is_some()
                })
            };
            let (mark, style) = match cell {
                _ if unread.iter().any(|part| part.contains(&n)) => (Mark::Unread, theme.bad()),
                _ if bytes[n] != old[n] => (Mark::Changed, theme.staged()),
                _ if is_impossible() => (Mark::Impossible, theme.bad()),
                _ if !cursor.place.range().contains(&at) => (Mark::None, theme.faint()),
                Some(cell) => (
                    Mark::None,
                    theme.field(&record.layout, &cell.field, cell.index),
                ),
                None => (Mark::None, theme.byte(bytes[n])),
            };
            let mark = if doubtful.iter().any(|part| part.contains(&at)) {
                mark.max(Mark::Doubtful)
            } else {
                mark
            };
            Shown {
                at,
                value: bytes[n],
                mark,
                style,
                is_lit: lit.contains(&at) || hit.contains(&at),
            }
        };
        range.enumerate().map(shown).collect()
    }

    fn draw_row(&self, canvas: &mut Canvas, area: Rect, offset: u64, row: &[Shown]) {
        let (app, grouping) = (canvas.app, self.grouping());
        let (theme, cursor) = (app.theme, app.cursor());
        let style = |bytes: &[Shown]| {
            let own = bytes
                .iter()
                .rev()
                .max_by_key(|byte| byte.mark)
                .map_or(Style::new(), |byte| byte.style);
            match bytes.iter().any(|byte| byte.is_lit) {
                true if app.focus == Pane::Hex && bytes.iter().any(|byte| byte.at == cursor.at) => {
                    theme.selected(true).underlined()
                }
                true => own.bold().reversed(),
                false => own,
            }
        };
        let label = match app.radix {
            Radix::Octal => format!("{offset:05o}"),
            Radix::Hex => format!(" {offset:04x}"),
            Radix::Decimal => format!("{offset:OFFSET_WIDTH$}"),
        };
        let mut line = Line::from(Span::styled(label, theme.faint()));
        for (n, bytes) in row.chunks(grouping.bytes()).enumerate() {
            let mark = bytes
                .iter()
                .map(|byte| byte.mark)
                .max()
                .unwrap_or(Mark::None);
            line.extend((n > 0 && (n * grouping.bytes()).is_multiple_of(8)).then(|| " ".into()));
            line.push_span(match mark {
                Mark::None | Mark::Unread => " ".into(),
                Mark::Doubtful => Span::styled("~", theme.doubtful()),
                Mark::Impossible => Span::styled("!", theme.bad()),
                Mark::Changed => Span::styled("*", theme.staged()),
            });
            let values: Vec<u8> = bytes.iter().map(|byte| byte.value).collect();
            let digits = grouping.digits(app.volume().format.order.get(&values));
            canvas.target(
                Rect {
                    x: area.x + line.width() as u16,
                    width: digits.len() as u16,
                    ..area
                }
                .intersection(area),
                Target::Spot(cursor.place.spot(bytes[0].at)),
            );
            line.push_span(Span::styled(
                if mark == Mark::Unread {
                    "?".repeat(digits.len())
                } else {
                    digits
                },
                style(bytes),
            ));
        }
        // Octal is wider, and the letters give way to it.
        let numbers = self.bytes_per_row / grouping.bytes() * (grouping.digits(0).len() + 1);
        let letters_at =
            (OFFSET_WIDTH + numbers + self.bytes_per_row.div_ceil(8)).max(line.width() + 1);
        if letters_at + row.len() <= area.width.into() {
            line.push_span(" ".repeat(letters_at - line.width()));
            line.extend(row.chunks(1).map(|byte| {
                Span::styled(
                    if byte[0].mark == Mark::Unread {
                        "?".into()
                    } else {
                        text::letters(&[byte[0].value])
                    },
                    style(byte),
                )
            }));
        }
        canvas.row(area, 0, line);
    }
}
