//! Pane 2: the inode table.

use super::sorting::Column;
use super::table::Filter;
use super::{Component, Keys, Pane, Shape};
use crate::base::{Result, text, time};
use crate::format::{FileType, Groups, Inode};
use crate::layout::{Ino, Radix};
use crate::tui::action::Action;
use crate::tui::app::{App, Target};
use crate::tui::draw::{Canvas, fit_end};
use crate::tui::navigate::Trail;
use crate::tui::query::{Query, Way};
use crate::volume::{InodeReader, Volume};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

/// A file's size in a narrow column, or a device's numbers.
pub fn size(volume: &Volume, inode: &Inode, radix: Radix) -> String {
    let exact = radix.show(inode.size);
    if let Some((major, minor)) = volume.format.inode.rdev(inode) {
        format!("{major},{minor}")
    } else if exact.len() > 8 {
        text::size(inode.size).replace(' ', "").replace("iB", "")
    } else {
        exact
    }
}

pub struct Inodes;

impl Component for Inodes {
    fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        let moved = action
            .rows(app.page(Pane::Inodes))
            .map(|rows| app.table.moved(app.volume(), rows));
        Ok(moved.map(|ino| app.choose_inode(ino)).is_some())
    }

    /// By number or by path.
    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let volume = app.volume();
        let names = if way == Way::Glance {
            volume.known_names()
        } else {
            volume.atlas().and_then(|_| volume.names())?
        };
        let (rows, here) = app.table.rows(volume, way == Way::Glance);
        let row = query.among(rows.len(), here, way, |row| {
            format!(
                "{} {}",
                rows[row],
                names.path(rows[row]).unwrap_or_default()
            )
        });
        Ok(row.map(|row| app.choose_inode(rows[row])).is_some())
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Follow, "open"),
            (Go, "find"),
            (Search, "search"),
            (Findings, "check"),
            (NextPane, "pane"),
            (Map, "map"),
            (Sort, "sort"),
            (Filter, "filter"),
            (Zoom, "zoom"),
            (CopyOut, "copy out"),
            (Quit, "quit"),
        ]
    }

    fn draw(&self, canvas: &mut Canvas, area: Rect) {
        canvas.inodes(area);
    }
}

impl App {
    /// Another inode starts another trail. The cursor stays on the same field, for comparing.
    fn choose_inode(&mut self, ino: Ino) {
        let place = self.volume().format.inode_place(ino);
        let cursor = self.cursor();
        let spot = place.spot(
            place.at
                + if cursor.place.shape == Shape::Inode {
                    cursor.at - cursor.place.at
                } else {
                    0
                },
        );
        self.trail = Trail::new(spot, self.focus);
        self.put_cursor(spot);
    }

    pub fn sort_table(&mut self, reverse: bool) -> Result<()> {
        self.focus_on(Pane::Inodes);
        self.table.sort(&self.session.volume, reverse)?;
        self.choose_inode(self.table.moved(self.volume(), -(1 << 40)));
        Ok(())
    }
}

impl Canvas<'_> {
    fn inodes(&mut self, area: Rect) {
        let app = self.app;
        let theme = app.theme;
        let volume = app.volume();
        let table = &app.table;
        let codec = &volume.format.inode;
        let aside = format!(
            "{} of {}",
            table.selected,
            text::grouped(volume.format.inodes.end.saturating_sub(1).into())
        );
        let inner = self.border(
            area,
            Pane::Inodes,
            &format!(
                "inodes · {}{}",
                table.filter.name(),
                table.sorting.describe()
            ),
            &aside,
        );
        let width = usize::from(inner.width);
        let height = usize::from(inner.height).saturating_sub(1);
        let digits = app.radix.show(volume.format.inodes.end.into()).len().max(3);
        // Each column appears once the pane is wide enough to leave room for the name too.
        let columns = |[ino, mode, links, uid, gid, size, date]: [&str; 7]| {
            let all = [
                (0, format!("{ino:>digits$}")),
                (0, format!("{mode:<10}")),
                (0, format!("{links:>3}")),
                (60, format!("{uid:>4}")),
                (90, format!("{gid:>4}")),
                (0, format!("{size:>8}")),
                (72, format!(" {date:<16}")),
            ];
            let shown = Column::ALL
                .into_iter()
                .zip(all)
                .filter(|(column, (least, _))| width >= *least || *column == table.sorting.column);
            shown
                .map(|(column, (_, text))| (column, text + " "))
                .collect::<Vec<_>>()
        };
        self.row(
            inner,
            0,
            Line::styled(
                format!(
                    "  {} name",
                    columns(["ino", "mode", "ln", "uid", "gid", "size", "modified"])
                        .into_iter()
                        .map(|(_, text)| text)
                        .collect::<String>()
                ),
                theme.faint(),
            ),
        );
        app.drawn.heights[Pane::Inodes as usize].set(height);
        let mut reader = InodeReader::new(volume);
        let original = volume.image.original();
        let names = volume.known_names();
        let report = app.session.report.latest();
        for (n, ino) in table.window(volume, height).into_iter().enumerate() {
            let place = volume.format.inode_place(ino);
            let number = app.radix.show(ino.number());
            let read = reader.read(ino);
            let staged = original.bytes(place.at, place.len).ok()
                != volume.image.bytes(place.at, place.len).ok();
            let unused = volume.format.groups.is_some_and(|Groups { inodes, .. }| {
                table.filter != Filter::InUse
                    && volume
                        .format
                        .family
                        .inodes_initialised(&volume.format, &volume.image, ino.0 / inodes)
                        .is_some_and(|count| ino.0 % inodes >= count)
            });
            let wrong = !unused
                && !read
                    .as_ref()
                    .is_ok_and(|inode| inode.kind != FileType::Invalid)
                || report
                    .as_ref()
                    .is_some_and(|report| report.marked_inodes.has(ino.number()));
            let mut line = Line::from(self.gutter(ino == table.selected, wrong, staged).to_vec());
            match read {
                Ok(inode) if !inode.is_free() && !unused => {
                    let [links, uid, gid] = [
                        Some(inode.nlink.into()),
                        codec.uid_of(&inode),
                        codec.gid_of(&inode),
                    ]
                    .map(|n| n.map_or("-".into(), |n| app.radix.show(n.into())));
                    let facts = columns([
                        &number,
                        &inode.mode_string(),
                        &links,
                        &uid,
                        &gid,
                        &size(volume, &inode, app.radix),
                        &codec.mtime_of(&inode).map_or("-".into(), time::short_date),
                    ]);
                    let name = fit_end(
                        &names.path(ino).unwrap_or_default(),
                        width.saturating_sub(
                            facts.iter().map(|(_, text)| text.len()).sum::<usize>() + 3,
                        ),
                    );
                    line.extend(facts.into_iter().map(|(column, text)| {
                        let field = codec
                            .layout
                            .fields
                            .iter()
                            .find(|field| field.answers_to(column.field()));
                        Span::styled(
                            text,
                            match field {
                                _ if wrong => theme.bad().not_bold(),
                                _ if staged => theme.staged(),
                                Some(field) => theme.field(&codec.layout, field, 0),
                                None => Style::new(),
                            },
                        )
                    }));
                    line.push_span(" ");
                    line.push_span(Span::styled(
                        name,
                        if inode.is_dir() {
                            theme.accent()
                        } else {
                            Style::new()
                        },
                    ));
                }
                other => line.push_span(Span::styled(
                    format!(
                        "{number:>digits$} {}",
                        if unused {
                            "never used"
                        } else if other.is_ok() {
                            "free"
                        } else {
                            "unreadable"
                        }
                    ),
                    theme.faint(),
                )),
            }
            self.item(
                inner,
                n + 1,
                line,
                (ino == table.selected).then_some(Pane::Inodes),
                Target::Spot(Pane::Inodes, place.start()),
            );
        }
    }
}
