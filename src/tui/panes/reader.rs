//! Pane 3 on a file's contents: its text, from end to end.

use super::{Component, Keys, Pane, Target};
use crate::base::{Result, text};
use crate::format::{Inode, Shape, Spot};
use crate::layout::Ino;
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::job::Job;
use crate::tui::query::{Query, Way};
use crate::view::{self, Pages};
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use std::ops::Range;

#[derive(Default)]
pub struct Reader {
    /// A byte in a hole has no place on the disk, so the cursor waits at this spot while we are there.
    in_hole: Option<(Spot, u64)>,
    /// As last drawn: the byte of the file at the top, and the cells in a row and a column.
    top: u64,
    width: usize,
    height: usize,
    lines: Job<(u64, Ino), Vec<(u64, u64)>>,
}

/// The file that pane 3 is in, and the byte of it, if it is in a block that the file really has.
pub fn file_at(app: &App) -> Option<(Inode, u64)> {
    let (volume, spot) = (app.volume(), app.in_detail);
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
    (volume.format.block_at(pointer.block) == spot.place.at && start < inode.size)
        .then_some((inode, start + (spot.at - spot.place.at)))
}

impl Reader {
    fn pages<'a>(&self, app: &'a App) -> Option<(Pages<'a>, u64)> {
        let (inode, at) = file_at(app)?;
        let in_hole = self
            .in_hole
            .filter(|(waiting, _)| *waiting == app.in_detail);
        Some((
            Pages::new(app.volume(), inode, self.width),
            in_hole.map_or(at, |(_, offset)| offset),
        ))
    }

    fn read_at(&mut self, app: &mut App, offset: u64) -> Result<()> {
        let Some((inode, _)) = file_at(app) else {
            return Ok(());
        };
        let spot = view::byte_spot(app.volume(), &inode, Some(offset))?;
        self.in_hole = (spot.place.shape != Shape::Data).then_some((app.in_detail, offset));
        if self.in_hole.is_none() {
            app.put_cursor(spot);
        }
        Ok(())
    }
}

impl Component for Reader {
    /// Counts the lines of a large file, once the reader has gone far into it.
    fn tick(&mut self, app: &mut App) -> bool {
        let Some((inode, _)) =
            file_at(app).filter(|&(_, offset)| offset > Pages::QUICK && app.preview.is_none())
        else {
            self.lines.stop();
            return false;
        };
        let volume = &app.session.volume;
        self.lines
            .want((volume.image.version(), inode.ino), volume, move |volume| {
                Pages::new(volume, inode, 0).count_lines()
            })
    }

    fn choose(&mut self, app: &mut App, offset: usize) {
        let done = self.read_at(app, offset as u64);
        app.report(done);
    }

    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        let Some((pages, at)) = self.pages(app) else {
            return Ok(false);
        };
        let to = match (action, action.rows(self.height), action.sideways()) {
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
                    self.top = to;
                }
                to
            }
            (.., Some(by)) => at
                .saturating_add_signed(by)
                .min(pages.size.saturating_sub(1)),
            _ => return Ok(false),
        };
        self.read_at(app, to).map(|()| true)
    }

    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let Some((pages, at)) = self.pages(app) else {
            return Ok(false);
        };
        let read = |part: Range<u64>| {
            pages
                .stored_in(part.clone(), true)
                .map(|_| pages.read(part))
        };
        let found = query.in_bytes(pages.size, at, way, &pages.volume.progress, read)?;
        found.map_or(Ok(false), |offset| self.read_at(app, offset).map(|()| true))
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Last, "end"),
            (Referrers, "up a level"),
            (EditText, "edit"),
            (Copy, "copy"),
            (Go, "find"),
            (Search, "search"),
            (Zoom, "zoom"),
            (Parent, "directory"),
            (Back, "back"),
            (CopyOut, "copy out"),
            (Next, "next block"),
            (Trace, "trace"),
            (Quit, "quit"),
        ]
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        let (width, height) = (
            usize::from(area.width).saturating_sub(4),
            usize::from(area.height).saturating_sub(2),
        );
        (self.width, self.height) = (width, height);
        let Some((pages, at)) = self.pages(app) else {
            return;
        };
        let (rows, here) = pages.around(at, height);
        let old_top = rows.iter().position(|row| row.bytes.contains(&self.top));
        let top = old_top
            .unwrap_or(here.saturating_sub(height / 3))
            .min(here)
            .max((here + 1).saturating_sub(height.max(1)))
            .min(rows.len().saturating_sub(height));
        self.top = rows.get(top).map_or(0, |row| row.bytes.start);

        let marks = self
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
            let (unread, is_doubtful) = pages.flaws(row.bytes.clone());
            let zeros = row.bytes.end - row.bytes.start - unread;
            let shown = match &row.text {
                Some(text) => Span::raw(text.clone()),
                None if unread == 0 => Span::styled(
                    format!("… {}", text::count(zeros, "zero byte")),
                    app.theme.faint(),
                ),
                None => Span::styled(
                    format!(
                        "… {} never read{}",
                        text::count(unread, "byte"),
                        if zeros > 0 {
                            format!(", {zeros} NULs")
                        } else {
                            String::new()
                        }
                    ),
                    app.theme.bad(),
                ),
            };
            let [cursor, _] = canvas.gutter(n == here, false, false);
            let mark = if unread > 0 {
                Span::styled("?", app.theme.bad())
            } else {
                Span::styled(if is_doubtful { "~" } else { " " }, app.theme.doubtful())
            };
            canvas.item(
                inner,
                n - top,
                Line::from(vec![cursor, mark, shown]),
                n == here,
                Target::Row(row.bytes.start as usize),
            );
        }
    }
}
