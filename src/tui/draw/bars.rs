//! The lines around the panes: the header, the lesson, the trail and messages.

use super::{Canvas, fit, fit_end, wrap};
use crate::base::text;
use crate::command::live::{Live, is_in_transaction};
use crate::format::{Shape, Spot};
use crate::tui::action::Action;
use crate::tui::app::{App, Tone};
use crate::tui::overlays::Bar;
use crate::view;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Padding, Widget};
use unicode_width::UnicodeWidthStr;

/// The message, and under it a mark at the word that it is about.
pub fn status_lines(app: &App, width: u16) -> Vec<Line<'static>> {
    let theme = app.theme;
    let width = usize::from(width).saturating_sub(1);
    let Some((tone, message)) = app
        .message
        .as_ref()
        .filter(|(_, message)| !message.is_empty())
    else {
        return Vec::new();
    };
    let (sign, style) = [
        ("", Style::new()),
        ("! ", theme.staged().not_italic()),
        ("✗ ", theme.bad()),
    ][*tone as usize];
    let mut lines: Vec<Line> = wrap(&format!("{sign}{message}"), width)
        .into_iter()
        .take(5)
        .map(|line| Line::styled(format!(" {line}"), style))
        .collect();
    if let Some(Bar::Input {
        label,
        input,
        fault: Some(column),
        ..
    }) = app
        .overlays
        .last()
        .map(|top| top.bar(app))
        .filter(|_| *tone == Tone::Error)
    {
        let indent = label.width() + input.value().get(..column).unwrap_or(input.value()).width();
        lines.extend(
            (indent < width && column > 0)
                .then(|| Line::styled(format!(" {:indent$}▾", ""), style)),
        );
    }
    lines
}

impl Canvas<'_> {
    pub fn header(&mut self, area: Rect) {
        let app = self.app;
        let theme = app.theme;
        let session = &app.session;
        let format = &session.volume.format;
        let mut state = Vec::new();
        let live = session.live.as_ref();
        state.extend(
            session
                .opening
                .exercise
                .then(|| Span::styled("exercise", theme.faint())),
        );
        state.extend(
            live.filter(|live| live.count() > 0)
                .map(|_| Span::styled("live", theme.accent())),
        );
        state.extend(
            is_in_transaction(&session.volume)
                .then(|| Span::styled("in a transaction", theme.accent())),
        );
        state.extend(
            session
                .disk
                .barrier
                .is_some()
                .then(|| Span::styled("read-only", theme.faint())),
        );
        let marked = app
            .marked
            .values()
            .map(|file| file.size)
            .fold(0, u64::saturating_add);
        state.extend((!app.marked.is_empty()).then(|| {
            Span::styled(
                format!("{} marked, {}", app.marked.len(), text::size(marked)),
                theme.good(),
            )
        }));
        state.extend((session.disk.staged().len() > 0).then(|| {
            Span::styled(
                format!(
                    "{} not written",
                    text::count(session.disk.staged().len(), "edit")
                ),
                theme.staged().not_italic(),
            )
        }));
        match (
            session.report.current(&session.volume.image),
            app.worker.stage(),
        ) {
            (Some(report), _) if report.is_sound() => {
                state.push(Span::styled("sound", theme.good()));
            }
            // Half an operation looks like damage.
            (Some(_), _) if live.is_some_and(Live::is_changing) => {
                state.push(Span::styled("being written", theme.accent()))
            }
            (Some(report), _) => state.push(Span::styled(
                text::count(report.errors().count(), "finding"),
                theme.bad(),
            )),
            (None, Some((label, percent))) => {
                state.push(Span::styled(format!("{label} {percent}%"), theme.faint()));
            }
            (None, None) => {}
        }
        let right: Line = state
            .into_iter()
            .flat_map(|span| [Span::styled(" · ", theme.faint()), span])
            .skip(1)
            .chain([" ".into()])
            .collect();
        let room = usize::from(area.width).saturating_sub(right.width() + 2);
        let sizes = if format.frag() > 1 {
            format!("{}/{} blocks", format.block_size, format.unit)
        } else {
            format!("{}-byte blocks", format.block_size)
        };
        let mut facts = vec![format.name.to_string()];
        if !format.is_raw() {
            facts.extend([format.order.title().into(), sizes]);
        }
        facts.extend((format.start > 0).then(|| format!("at byte {}", format.start)));
        let number = session
            .found
            .iter()
            .position(|found| found.format.start == format.start)
            .filter(|_| session.found.len() > 1);
        let which = number.map_or(String::new(), |n| {
            format!(" · volume {} of {}", n + 1, session.found.len())
        });
        let path = app
            .true_path()
            .map_or(String::new(), |path| format!(" · {path}"));
        // The volume and the path are always there. The name and the facts have what is left.
        let path = fit_end(
            &path,
            room.saturating_sub(which.width() + session.disk.name.width().min(10)),
        );
        let room = room.saturating_sub(which.width() + path.width());
        let name = fit_end(
            &session.disk.name,
            room.saturating_sub(format.name.len() + 3).max(10),
        );
        while !facts.is_empty()
            && name.width() + facts.iter().map(|fact| fact.width() + 3).sum::<usize>() > room
        {
            facts.pop();
        }
        let facts: String = facts.iter().map(|fact| format!(" · {fact}")).collect();
        let left = vec![
            Span::raw(" "),
            Span::styled(name + &which, Style::new().bold()),
            Span::styled(facts, theme.faint()),
            Span::styled(path, theme.accent()),
        ];
        self.row(area, 0, Line::from(left));
        self.row(area, 0, right.right_aligned());
    }

    pub fn lesson(&mut self, area: Rect, lines: Vec<String>) {
        let (Some(course), style) = (&self.app.course, self.app.theme.good()) else {
            return;
        };
        let hint = if course.current().is_some() {
            let [hint, again] =
                [Action::Hint, Action::RestartTask].map(|action| self.app.keymap.label(action));
            format!(" {hint} hint  {again} start the task again ")
        } else {
            " done ".into()
        };
        let block = Block::bordered()
            .border_type(BorderType::Double)
            .border_style(style.not_bold())
            .padding(Padding::horizontal(1));
        let block = block
            .title(Span::styled(format!(" {} ", course.heading()), style))
            .title_bottom(Line::raw(hint).right_aligned());
        let inner = block.inner(area);
        block.render(area, self.buffer);
        for (n, line) in lines.into_iter().enumerate() {
            self.row(inner, n, line.into());
        }
    }

    pub fn trail(&mut self, area: Rect) {
        let trail = &self.app.trail;
        let width = usize::from(area.width).saturating_sub(2);
        let stops = &trail.stops[trail.here.saturating_sub(20)..=trail.here];
        let mut words: Vec<String> = stops
            .iter()
            .enumerate()
            // Entering or leaving a list makes a stop, though the cursor may not move.
            .filter(|&(n, (spot, pane))| {
                stops
                    .get(n + 1)
                    .is_none_or(|(next, _)| next.place != spot.place && !pane.leads_cursor())
            })
            .flat_map(|(n, (spot, _))| self.stop(spot, n + 1 == stops.len()))
            .collect();
        let last = fit(&words.pop().unwrap_or_default(), width);
        let before = fit_end(
            &words
                .iter()
                .map(|word| format!("{word} › "))
                .collect::<String>(),
            width - last.width(),
        );
        self.row(
            area,
            0,
            Line::from(vec![
                " ".into(),
                Span::styled(before, self.app.theme.faint()),
                Span::raw(last),
            ]),
        );
    }

    /// A stop of the trail: the place, and the field by which it was left.
    fn stop(&self, spot: &Spot, last: bool) -> Vec<String> {
        let volume = self.app.volume();
        let place = &spot.place;
        let block = || {
            format!(
                "block {}",
                volume.format.block_of(place.at).unwrap_or_default()
            )
        };
        let name = match (place.shape, place.owner) {
            (Shape::Inode, Some(ino)) => match self.app.session.volume.known_names().path(ino) {
                Some(path) => format!(
                    "{} ({ino})",
                    path.rsplit('/')
                        .next()
                        .filter(|name| !name.is_empty())
                        .unwrap_or("/")
                ),
                None => format!("inode {ino}"),
            },
            (Shape::Directory, _) if !last => return Vec::new(),
            (Shape::Super | Shape::Group, _) if place.part.is_some() && !last => {
                return place.part.map(String::from).into_iter().collect();
            }
            (Shape::Super | Shape::Group, _) => {
                view::title(volume, &place.whole(), &Default::default()).to_string()
            }
            _ if volume.format.block_of(place.at).is_none() => format!("byte {}", place.at),
            _ => block(),
        };
        let cell = view::record(volume, place)
            .ok()
            .and_then(|record| spot.cell_in(&record));
        let field = cell
            .filter(|cell| last || cell.field.first.is_some() && !place.folds(&cell.field))
            .map(|cell| {
                if place.folds(&cell.field) {
                    cell.field.name.into()
                } else {
                    cell.name().replace("entry[", "[")
                }
            });
        [name].into_iter().chain(field).collect()
    }
}
