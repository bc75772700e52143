//! Pane 3 on a directory: its entries, as a file manager would list them.

use super::{Canvas, fit};
use crate::base::{text, time};
use crate::format::{FileType, Spot};
use crate::tui::app::{Pane, Target};
use crate::volume::{InodeReader, Problems};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

impl Canvas<'_> {
    pub(super) fn directory(&mut self, area: Rect, title: &str, spot: Spot) {
        let app = self.app;
        let theme = app.theme;
        let volume = app.volume();
        let listing = app.listing();
        let chosen = listing.row_at(spot.at).unwrap_or(0);
        let codec = volume.format.dir;
        let inner = self.border(
            area,
            Pane::Detail,
            title,
            &format!("{}/{}", chosen + 1, listing.names.len()),
        );
        let mut reader = InodeReader::new(volume);
        let original = volume.image.original();
        let width = usize::from(inner.width);
        let digits = app.radix.show(volume.format.inodes.end.into()).len().max(3);
        for (n, row) in self
            .window(
                Pane::Detail,
                chosen,
                listing.names.len(),
                inner.height.into(),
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
                || self.has_finding(name.at..name.at + used as u64);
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
            let mut line = Line::from(self.gutter(row == chosen, wrong, staged).to_vec());
            line.extend([
                " ".repeat(digits.saturating_sub(number.len())).into(),
                Span::styled(number, theme.faint().patch(within(0, codec.ino.width))),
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
            self.item(
                inner,
                n,
                line,
                (row == chosen).then_some(Pane::Detail),
                Target::Entry(row),
            );
        }
    }
}
