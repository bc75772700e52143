//! Pane 3 on a directory: its entries, as a file manager would list them.

use super::{Component, Keys, Pane, Target};
use crate::base::{Result, text, time};
use crate::format::{FileType, Spot};
use crate::layout::FieldKind;
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::{Canvas, fit};
use crate::tui::query::{Query, Way};
use crate::tui::{copy_out::Source, scroll::Scroll};
use crate::view;
use crate::volume::{InodeReader, Problems};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

#[derive(Default)]
pub struct Directory {
    scroll: Scroll,
}

impl Component for Directory {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        let rows = self.scroll.rows(action);
        let Some(by) = rows.or(action.sideways()) else {
            return Ok(false);
        };
        move_in_directory(app, rows, by).map(|()| true)
    }

    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let listing = app.listing();
        let here = listing.row_at(app.cursor().at).unwrap_or(0);
        let row = query.among(listing.names.len(), here, way, |row| {
            text::shown(&listing.names[row].name)
        });
        Ok(row
            .and_then(|row| listing.spot(app.volume(), row, 0))
            .map(|spot| app.put_cursor(spot))
            .is_some())
    }

    fn choose(&mut self, app: &mut App, row: usize) {
        if let Some(spot) = app.listing().spot(app.volume(), row, 0) {
            app.put_cursor(spot);
        }
    }

    fn lists_files(&self) -> bool {
        true
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Open, "open"),
            (Parent, "up"),
            (Follow, "inode"),
            (Search, "search"),
            (CopyOut, "copy out"),
            (Go, "find"),
            (Zoom, "zoom"),
            (Back, "back"),
            (Toggle, "mark"),
            (Referrers, "up a level"),
            (Edit, "edit"),
            (Explain, "explain"),
            (Quit, "quit"),
        ]
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        // With the whole screen there is no pane 4, and the chosen file is shown beside the list.
        let [list, beside] =
            Layout::horizontal([Constraint::Fill(1), Constraint::Fill(app.zoomed.into())])
                .areas(area);
        self.draw_entries(
            canvas,
            if app.zoomed { list } else { area },
            &app.title_of(&app.in_detail.place),
            app.in_detail,
        );
        if app.zoomed {
            let (title, lines) = super::pointed_at(app, beside.height.into()).unwrap_or_default();
            let inner = canvas.frame(beside, &title, "", false);
            canvas.lines(inner, &lines);
        }
    }
}

fn move_in_directory(app: &mut App, rows: Option<i64>, sideways: i64) -> Result<()> {
    let listing = app.listing();
    let cursor = app.cursor();
    let record = view::record(app.volume(), &cursor.place)?;
    let row = listing.row_at(cursor.at).unwrap_or(0);
    let cell = cursor
        .cell_in(&record)
        .filter(|cell| cell.subscript().is_some());
    let columns: Vec<u64> = record
        .cells()
        .filter(|other| cell.is_some_and(|cell| other.subscript() == cell.subscript()))
        .map(|cell| cell.at)
        .collect();
    let column = columns.iter().rposition(|&at| at <= cursor.at).unwrap_or(0);
    let within = |column: usize| columns.get(column).map_or(0, |at| at - columns[0]);
    let spot = match rows {
        Some(rows) => listing.spot(
            app.volume(),
            moved(row, rows, listing.names.len()),
            within(column),
        ),
        None => listing.spot(
            app.volume(),
            row,
            within(moved(column, sideways, columns.len())),
        ),
    };
    if let Some(spot) = spot {
        app.put_cursor(spot);
    }
    Ok(())
}

impl Directory {
    fn draw_entries(&mut self, canvas: &mut Canvas, area: Rect, title: &str, spot: Spot) {
        let app = canvas.app;
        let theme = app.theme;
        let volume = app.volume();
        let listing = app.listing();
        let chosen = listing.row_at(spot.at).unwrap_or(0);
        let codec = volume.format.dir;
        let inner = canvas.border(
            area,
            Pane::Detail,
            title,
            &format!("{}/{}", chosen + 1, listing.names.len()),
        );
        let mut reader = InodeReader::new(volume);
        let original = app.baseline();
        let width = usize::from(inner.width);
        let digits = app.radix.show(volume.format.inodes.end.into()).len().max(3);
        let headings = usize::from(inner.height > 3);
        let left = format!(
            "  {:>digits$}  {}name",
            "ino",
            if codec.is_fixed() { "" } else { "len  " }
        );
        let right = [
            (64, "mode      "),
            (0, "    size"),
            (82, "modified        "),
        ]
        .into_iter()
        .filter(|(least, _)| width >= *least)
        .map(|(_, heading)| heading)
        .collect::<Vec<_>>()
        .join("  ");
        canvas.row(
            inner,
            0,
            Line::styled(
                format!("{left}{right:>0$}", width.saturating_sub(left.len() + 1)).repeat(headings),
                theme.faint(),
            ),
        );
        for (n, row) in self
            .scroll
            .window(
                chosen,
                listing.names.len(),
                usize::from(inner.height) - headings,
            )
            .enumerate()
        {
            let name = &listing.names[row];
            let inode = reader
                .read(name.ino)
                .ok()
                .filter(|inode| name.live && !inode.is_free());
            let used = codec.needs(name.name.len()).min(name.len);
            let staged =
                original.bytes(name.at, used).ok() != volume.image.bytes(name.at, used).ok();
            let wrong = name.fault.is_some()
                || name.live && inode.is_none()
                || app.has_finding(name.at..name.at + used as u64);
            let (suffix, about) = match inode {
                _ if name.is_deleted() => (String::new(), "deleted".into()),
                None => (
                    String::new(),
                    if name.live { "names no file" } else { "unused" }.into(),
                ),
                Some(inode) => {
                    let target = || {
                        text::shown(
                            &volume
                                .link_target(&inode, &mut Problems::default())
                                .unwrap_or_default(),
                        )
                    };
                    let suffix = if inode.is_dir() {
                        "/".into()
                    } else if inode.kind == FileType::Symlink {
                        format!(" -> {}", target())
                    } else {
                        String::new()
                    };
                    let columns = [
                        (64, inode.mode_string()),
                        (
                            0,
                            format!("{:>8}", super::inodes::size(volume, &inode, app.radix)),
                        ),
                        (
                            82,
                            volume
                                .format
                                .inode
                                .mtime_of(&inode)
                                .map(time::short_date)
                                .unwrap_or_default(),
                        ),
                    ];
                    (
                        suffix,
                        columns
                            .into_iter()
                            .filter(|(least, _)| width >= *least)
                            .map(|(_, column)| column)
                            .collect::<Vec<_>>()
                            .join("  "),
                    )
                }
            };
            let style = match inode {
                _ if wrong => theme.bad(),
                _ if staged => theme.staged(),
                Some(inode) => {
                    if inode.is_dir() {
                        theme.accent()
                    } else {
                        Style::new()
                    }
                }
                None => theme.faint().crossed_out(),
            };
            // The part of the entry that the cursor is in is underlined.
            let within = |from: usize, to: usize| {
                if row == chosen && (name.at + from as u64..name.at + to as u64).contains(&spot.at)
                {
                    Style::new().underlined()
                } else {
                    Style::new()
                }
            };
            let number = app.radix.show(name.ino.number());
            let mut line = Line::from(
                canvas
                    .file_gutter(
                        row == chosen,
                        wrong,
                        staged,
                        inode.map(|inode| Source::Inode(inode.ino)),
                    )
                    .to_vec(),
            );
            line.extend([
                " ".repeat(digits.saturating_sub(number.len())).into(),
                Span::styled(
                    number,
                    if name.live {
                        theme.kind(FieldKind::Ino, false)
                    } else {
                        theme.faint()
                    }
                    .patch(within(0, codec.ino.width)),
                ),
                "  ".into(),
            ]);
            if !codec.is_fixed() {
                line.extend([
                    Span::styled(
                        format!("{:>3}", app.radix.show(name.len as u64)),
                        theme.faint().patch(within(codec.ino.width, codec.name_at)),
                    ),
                    "  ".into(),
                ]);
            }
            let room = width.saturating_sub(line.width() + about.width() + 2);
            let label = fit(&(text::shown(&name.name) + &suffix), room);
            let gap = " ".repeat(room - label.width() + 1);
            line.extend([
                Span::styled(label, style.patch(within(codec.name_at, name.len))),
                gap.into(),
                Span::styled(about, theme.faint()),
            ]);
            canvas.item(inner, n + headings, line, row == chosen, Target::Row(row));
        }
    }
}
