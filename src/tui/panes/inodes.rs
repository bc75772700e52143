//! Pane 2: the inode table.

use super::sorting::Column;
use super::table::{Filter, Table};
use super::{Component, Keys, Pane, Shape, Target};
use crate::base::{Result, text, time};
use crate::format::{FileType, Groups, Inode};
use crate::layout::{Ino, Radix};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::copy_out::Source;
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

pub struct Inodes {
    table: Table,
    /// As last drawn.
    height: usize,
}

impl Component for Inodes {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        match action {
            _ if let Some(rows) = action.rows(self.height) => {
                self.choose_inode(app, self.table.moved(app.volume(), rows))
            }
            Action::Filter => self.table.filter = self.table.filter.next(),
            Action::Sort | Action::Reverse => {
                self.table
                    .sort(&app.session.volume, action == Action::Reverse)?;
                self.choose_inode(app, self.table.moved(app.volume(), -(1 << 40)));
            }
            Action::Follow if app.volume().inode(self.table.selected)?.is_dir() => {
                app.follow(app.cursor().place.start())?
            }
            Action::Follow => app.focus_on(Pane::Detail),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn enter(&mut self, app: &mut App, pane: Pane) {
        let place = app.volume().format.inode_place(self.table.selected);
        app.focus_at(
            pane,
            if app.in_detail.place == place {
                app.in_detail
            } else {
                place.start()
            },
        );
    }

    fn tick(&mut self, app: &mut App) -> bool {
        self.table.tick(&app.session.volume)
    }

    fn lists_files(&self) -> bool {
        true
    }

    /// By number or by path.
    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let volume = app.volume();
        let names = if way == Way::Glance {
            volume.known_names()
        } else {
            volume.atlas().and_then(|_| volume.names())?
        };
        let (rows, here) = self.table.rows(volume, way == Way::Glance);
        let row = query.among(rows.len(), here, way, |row| {
            format!(
                "{} {}",
                rows[row],
                names.path(rows[row]).unwrap_or_default()
            )
        });
        Ok(row.map(|row| self.choose_inode(app, rows[row])).is_some())
    }

    fn keys(&self, _: &App) -> Keys {
        use Action::*;
        &[
            (Follow, "open"),
            (Files, "files"),
            (Go, "find"),
            (Findings, "check"),
            (NextPane, "pane"),
            (NextTab, "next list"),
            (Search, "search"),
            (Map, "map"),
            (Sort, "sort"),
            (Filter, "filter"),
            (Toggle, "mark"),
            (CopyOut, "copy out"),
            (Quit, "quit"),
        ]
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let app = canvas.app;
        let theme = app.theme;
        let volume = app.volume();
        let table = &self.table;
        let codec = &volume.format.inode;
        let aside = format!(
            "{} of {}",
            table.selected,
            text::grouped(volume.format.inodes.end.saturating_sub(1).into())
        );
        let inner = canvas.border(
            area,
            Pane::Inodes,
            &format!("{}{}", table.filter.name(), table.sorting.describe()),
            &aside,
        );
        let width = usize::from(inner.width);
        let height = usize::from(inner.height).saturating_sub(1);
        let digits = app.radix.show(volume.format.inodes.end.into()).len().max(3);
        let rows = table.window(volume, height);
        let mut reader = InodeReader::new(volume);
        let numbers = |inode: &Inode| {
            [
                Some(inode.nlink.into()),
                codec.uid_of(inode),
                codec.gid_of(inode),
            ]
            .map(|n| n.map_or("-".into(), |n| app.radix.show(n.into())))
        };
        // A column is as wide as the widest value in sight.
        let in_sight = rows
            .iter()
            .filter_map(|&ino| reader.read(ino).ok())
            .filter(|inode| !inode.is_free());
        let [ln_width, uid_width, gid_width, size_width] =
            in_sight.fold([2, 4, 4, 6], |most, inode| {
                let [links, uid, gid] = numbers(&inode).map(|number: String| number.len());
                let own = [links, uid, gid, size(volume, &inode, app.radix).len()];
                std::array::from_fn(|n| own[n].max(most[n]))
            });
        // Each column appears once the pane is wide enough to leave room for the name too.
        let columns = |[ino, mode, links, uid, gid, size, date]: [&str; 7]| {
            let all = [
                (0, format!("{ino:>digits$}")),
                (0, format!("{mode:<10}")),
                (0, format!("{links:>ln_width$}")),
                (54, format!("{uid:>uid_width$}")),
                (84, format!("{gid:>gid_width$}")),
                (0, format!("{size:>size_width$}")),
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
        canvas.row(
            inner,
            0,
            Line::styled(
                format!(
                    "  {}name",
                    columns(["ino", "mode", "ln", "uid", "gid", "size", "modified"])
                        .into_iter()
                        .map(|(_, text)| text)
                        .collect::<String>()
                ),
                theme.faint(),
            ),
        );
        self.height = height;
        let original = app.baseline();
        let names = volume.known_names();
        let report = app.session.report.latest();
        for (n, ino) in rows.iter().copied().enumerate() {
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
            let mut line = Line::from(
                canvas
                    .file_gutter(
                        ino == table.selected,
                        wrong,
                        staged,
                        Some(Source::Inode(ino)),
                    )
                    .to_vec(),
            );
            match read {
                Ok(inode) if !inode.is_free() && !unused => {
                    let [links, uid, gid] = numbers(&inode);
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
                            facts.iter().map(|(_, text)| text.len()).sum::<usize>() + 2,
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
            canvas.item(
                inner,
                n + 1,
                line,
                ino == table.selected,
                Target::Spot(place.start()),
            );
        }
    }
}

impl Inodes {
    pub fn new(root: Ino) -> Inodes {
        Inodes {
            table: Table::new(root),
            height: 0,
        }
    }

    pub fn selected(&self) -> Ino {
        self.table.selected
    }

    /// The chosen row is the last file that the cursor was in.
    pub fn follow_cursor(&mut self, app: &App) {
        self.table.selected = app
            .cursor()
            .place
            .owner
            .filter(|&ino| app.volume().format.has_inode(ino))
            .unwrap_or(self.table.selected);
    }

    /// Another inode starts another trail. The cursor stays on the same field, for comparing.
    fn choose_inode(&mut self, app: &mut App, ino: Ino) {
        let place = app.volume().format.inode_place(ino);
        let cursor = app.cursor();
        let spot = place.spot(
            place.at
                + if cursor.place.shape == Shape::Inode {
                    cursor.at - cursor.place.at
                } else {
                    0
                },
        );
        app.trail = Trail::new(spot, app.focus);
        app.put_cursor(spot);
        self.table.selected = ino;
    }
}
