//! Pane 2: the inode table.

use super::{Canvas, fit_end};
use crate::base::{text, time};
use crate::format::{FileType, Groups, Inode};
use crate::layout::Radix;
use crate::tui::app::{Pane, Target};
use crate::tui::table::Filter;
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

impl Canvas<'_> {
    pub(super) fn inodes(&mut self, area: Rect) {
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
            &format!("inodes · {}", table.filter.name()),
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
            all.into_iter()
                .filter(|(least, _)| width >= *least)
                .map(|(_, column)| column + " ")
                .collect::<String>()
                + " "
        };
        self.row(
            inner,
            0,
            Line::styled(
                format!(
                    "  {}name",
                    columns(["ino", "mode", "ln", "uid", "gid", "size", "modified"])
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
                        width.saturating_sub(facts.len() + 2),
                    );
                    line.push_span(Span::styled(
                        facts,
                        if wrong {
                            theme.bad().not_bold()
                        } else if staged {
                            theme.staged()
                        } else {
                            Style::new()
                        },
                    ));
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
