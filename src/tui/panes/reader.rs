//! Pane 3 on a file's contents: its text, from end to end.

use super::{Component, Keys, Pane};
use crate::base::{Result, text};
use crate::format::{Inode, Shape, Spot};
use crate::layout::Ino;
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Target};
use crate::tui::draw::Canvas;
use crate::tui::job::Job;
use crate::tui::query::{Query, Way};
use crate::view::{self, Pages};
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use std::cell::Cell;
use std::ops::Range;

#[derive(Default)]
pub struct Reader {
    /// A byte in a hole has no place on the disk, so the cursor waits at this spot while we are there.
    in_hole: Option<(Spot, u64)>,
    /// As last drawn: the byte of the file at the top, and the cells in a row.
    top: Cell<u64>,
    width: Cell<usize>,
    lines: Job<(u64, Ino), Vec<(u64, u64)>>,
}

pub struct Text;

impl App {
    /// The file that pane 3 is in, and the byte of it, if it is in a block that the file really has.
    pub fn reading(&self) -> Option<(Inode, u64)> {
        let (volume, spot) = (self.volume(), self.in_detail);
        let inode = volume
            .inode(
                spot.place
                    .owner
                    .filter(|_| spot.place.shape == Shape::Data)?,
            )
            .ok()?;
        let pointer = volume
            .format
            .data_pointer(&volume.image, &inode, spot.place.lbn)
            .ok()??;
        let start = volume.covered(&pointer).start;
        let offset = self
            .reader
            .in_hole
            .filter(|(waiting, _)| *waiting == spot)
            .map_or(start + (spot.at - spot.place.at), |(_, offset)| offset);
        (volume.format.block_at(pointer.block) == spot.place.at && start < inode.size)
            .then_some((inode, offset))
    }

    fn pages(&self) -> Option<(Pages<'_>, u64)> {
        self.reading().map(|(inode, offset)| {
            (
                Pages::new(self.volume(), inode, self.reader.width.get()),
                offset,
            )
        })
    }

    pub fn read_at(&mut self, offset: u64) -> Result<()> {
        let Some((inode, _)) = self.reading() else {
            return Ok(());
        };
        let spot = view::byte_spot(self.volume(), &inode, Some(offset))?;
        self.reader.in_hole = (spot.place.shape != Shape::Data).then_some((self.in_detail, offset));
        if self.reader.in_hole.is_none() {
            self.put_cursor(spot);
        }
        Ok(())
    }

    /// Counts the lines of a large file, once the reader has gone far into it.
    pub fn tick_reader(&mut self) -> bool {
        let Some((inode, _)) = self
            .reading()
            .filter(|&(_, offset)| offset > Pages::QUICK && self.preview.is_none())
        else {
            self.reader.lines.stop();
            return false;
        };
        let volume = &self.session.volume;
        self.reader
            .lines
            .want((volume.image.version(), inode.ino), volume, move |volume| {
                Pages::new(volume, inode, 0).count_lines()
            })
    }
}

impl Component for Text {
    fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        let Some((pages, at)) = app.pages() else {
            return Ok(false);
        };
        let to = match (
            action,
            action.rows(app.page(Pane::Detail)),
            action.sideways(),
        ) {
            (Action::First, ..) => 0,
            (Action::Last, ..) => pages
                .around(pages.size, 0)
                .0
                .first()
                .map_or(0, |row| row.bytes.start),
            (_, Some(by), _) => {
                let (rows, here) = pages.around(at, by.unsigned_abs() as usize);
                let to = rows
                    .get(moved(here, by, rows.len()))
                    .map_or(at, |row| row.bytes.start);
                // A page turns the text, where a line only moves the bar.
                if by.abs() > 1 {
                    app.reader.top.set(to);
                }
                to
            }
            (.., Some(by)) => at
                .saturating_add_signed(by)
                .min(pages.size.saturating_sub(1)),
            _ => return Ok(false),
        };
        app.read_at(to).map(|()| true)
    }

    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let Some((pages, at)) = app.pages() else {
            return Ok(false);
        };
        let read = |part: Range<u64>| {
            pages
                .stored_in(part.clone(), true)
                .map(|_| pages.read(part))
        };
        let found = query.in_bytes(pages.size, at, way, &pages.volume.progress, read)?;
        found.map_or(Ok(false), |offset| app.read_at(offset).map(|()| true))
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Last, "end"),
            (Search, "search"),
            (Zoom, "zoom"),
            (EditText, "edit"),
            (Copy, "copy"),
            (Parent, "up"),
            (Go, "find"),
            (Back, "back"),
            (CopyOut, "copy out"),
            (Next, "next block"),
            (Trace, "trace"),
            (Quit, "quit"),
        ]
    }

    fn draw(&self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        let (width, height) = (
            usize::from(area.width).saturating_sub(4),
            usize::from(area.height).saturating_sub(2),
        );
        app.reader.width.set(width);
        app.drawn.heights[Pane::Detail as usize].set(height);
        let Some((pages, at)) = app.pages() else {
            return;
        };
        let (rows, here) = pages.around(at, height);
        let old_top = rows
            .iter()
            .position(|row| row.bytes.contains(&app.reader.top.get()));
        let top = old_top
            .unwrap_or(here.saturating_sub(height / 3))
            .min(here)
            .max((here + 1).saturating_sub(height.max(1)))
            .min(rows.len().saturating_sub(height));
        app.reader
            .top
            .set(rows.get(top).map_or(0, |row| row.bytes.start));

        let marks = app
            .reader
            .lines
            .current(&(pages.volume.image.version(), pages.inode.ino));
        let line = pages
            .line_of(at, marks.map_or(&[], Vec::as_slice))
            .map_or("…".into(), text::grouped);
        let read = rows.get(here).map_or(0, |row| {
            u128::from(row.bytes.end) * 100 / u128::from(pages.size.max(1))
        });
        let byte = Some(format!(" · byte {}", app.radix.show(at)))
            .filter(|byte| byte.len() + line.len() + 14 < width)
            .unwrap_or_default();
        let inner = canvas.border(
            area,
            Pane::Detail,
            &app.title_of(&app.in_detail.place),
            &format!("line {line}{byte} · {read}%"),
        );
        for (n, row) in rows.iter().enumerate().skip(top).take(height) {
            let zeros = || {
                Span::styled(
                    format!(
                        "… {}",
                        text::count(row.bytes.end - row.bytes.start, "zero byte")
                    ),
                    app.theme.faint(),
                )
            };
            let line: Line = canvas
                .gutter(n == here, false, false)
                .into_iter()
                .chain([row.text.clone().map_or_else(zeros, Span::raw)])
                .collect();
            canvas.item(
                inner,
                n - top,
                line,
                (n == here).then_some(Pane::Detail),
                Target::Text(row.bytes.start),
            );
        }
    }
}
