//! Drawing. A file for each pane; this one shares out the screen.

mod bars;
mod bottom;
mod dialog;
mod directory;
mod fields;
mod hex;
mod inodes;
mod map;
mod panel;

use super::app::{App, Pane, Target};
use super::panel::Content;
use crate::base::text;
use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Widget};
use std::ops::Range;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub fn frame(app: &App, frame: &mut Frame) {
    app.drawn.targets.borrow_mut().clear();
    let area = frame.area();
    let mut canvas = Canvas {
        app,
        buffer: frame.buffer_mut(),
    };
    let lesson = app.course.as_ref().map(|course| {
        wrap(
            &course.text(&app.keymap),
            area.width.saturating_sub(4).into(),
        )
    });
    let banner = lesson
        .as_ref()
        .map_or(0, |lines| lines.len().max(2) as u16 + 2);
    let status = bars::status_lines(app, area.width);
    let heights = [
        Constraint::Length(1),
        Constraint::Length(banner),
        Constraint::Fill(1),
        Constraint::Length(1),
        Constraint::Length(1),
    ];
    let [header, banner, body, trail, bottom] = Layout::vertical(heights).areas(area);
    canvas.header(header);
    if let Some(lines) = lesson {
        canvas.lesson(banner, lines);
    }
    canvas.panes(body);
    canvas.dialog(body);
    canvas.trail(trail);
    // A message takes the trail's line, and if it is long, those above it.
    for (line, y) in status.into_iter().rev().zip((body.y..trail.bottom()).rev()) {
        canvas.clear_line(Rect { y, ..trail }, line);
    }
    if let Some(position) = canvas.bottom(bottom) {
        frame.set_cursor_position(position);
    }
}

struct Canvas<'a> {
    app: &'a App,
    buffer: &'a mut Buffer,
}

impl Canvas<'_> {
    fn panes(&mut self, body: Rect) {
        let app = self.app;
        let raw = app.volume().format.is_raw();
        let upper = match app.content() {
            Some(Content::Output(_, lines)) => (lines.len() as u16 + 2).max(body.height / 3),
            Some(Content::Map(_)) => body.height * 3 / 5,
            Some(Content::Findings | Content::Trace(_)) => (body.height / 2).min(16),
            Some(_) => (body.height * 2 / 3)
                .min(app.panel_len().min(99) as u16 + 2)
                .max(body.height / 3),
            None if raw => 0,
            None => (body.height * 2 / 5).min(20),
        };
        let [upper, lower] =
            Layout::vertical([Constraint::Length(upper), Constraint::Fill(1)]).areas(body);
        let hex_width = if raw {
            body.width
        } else {
            hex::width_for(body.width)
        };
        let [detail, bytes] =
            Layout::horizontal([Constraint::Fill(1), Constraint::Length(hex_width)]).areas(lower);
        if app.panel.is_some() {
            self.panel(upper);
        } else if !raw {
            let super_width = if body.width >= 116 {
                detail.width.min(body.width * 2 / 5)
            } else {
                (body.width * 3 / 8).min(34)
            };
            let [left, right] =
                Layout::horizontal([Constraint::Length(super_width), Constraint::Fill(1)])
                    .areas(upper);
            self.structure(left, Pane::Super, app.in_super);
            self.inodes(right);
        }
        self.structure(detail, Pane::Detail, app.in_detail);
        self.hex(bytes);
    }

    /// Draws a pane's border and title, and returns the room inside. The pane with the keys has a
    /// heavier border, which shows without colour too.
    fn border(&mut self, area: Rect, pane: Pane, title: &str, aside: &str) -> Rect {
        let theme = self.app.theme;
        let focused = self.app.focus == pane && self.app.dialog.is_none();
        let number = if pane == Pane::Panel {
            String::new()
        } else {
            format!("{} ", pane as usize + 1)
        };
        let mut letters = title.chars();
        let title = format!(
            "{number}{}{}",
            letters.next().unwrap_or(' ').to_uppercase(),
            letters.as_str()
        );
        let block = Block::bordered()
            .border_type(if focused {
                BorderType::Thick
            } else {
                BorderType::Rounded
            })
            .border_style(if focused {
                theme.accent().not_bold()
            } else {
                theme.faint()
            })
            .title(Span::styled(
                format!(" {} ", fit(&title, area.width.saturating_sub(4).into())),
                if focused {
                    theme.accent()
                } else {
                    Style::reset().bold()
                },
            ))
            .title_bottom(
                Line::raw(if aside.is_empty() {
                    String::new()
                } else {
                    format!(" {aside} ")
                })
                .right_aligned(),
            );
        let inner = block.inner(area);
        block.render(area, self.buffer);
        self.target(area, Target::Pane(pane));
        inner
    }

    fn target(&self, area: Rect, target: Target) {
        self.app.drawn.targets.borrow_mut().push((area, target));
    }

    /// Draws row `n` of `area`, and returns where that is.
    fn row(&mut self, area: Rect, n: usize, line: Line) -> Rect {
        let row = area
            .rows()
            .nth(n)
            .unwrap_or_default()
            .intersection(self.buffer.area);
        line.render(row, self.buffer);
        row
    }

    fn clear_line(&mut self, area: Rect, line: Line) {
        ratatui::widgets::Clear.render(area.intersection(self.buffer.area), self.buffer);
        self.row(area, 0, line);
    }

    /// Draws a row of a list, with the bar on it if it is the chosen one.
    fn item(&mut self, area: Rect, n: usize, line: Line, chosen: Option<Pane>, target: Target) {
        let row = self.row(area, n, line);
        if let Some(pane) = chosen {
            self.buffer
                .set_style(row, self.app.theme.selected(self.app.focus == pane));
        }
        self.target(row, target);
    }

    /// The rows of a list to show, scrolled no more than it takes to keep the chosen one in view.
    fn window(&self, pane: Pane, chosen: usize, len: usize, height: usize) -> Range<usize> {
        let kept = &self.app.drawn.tops[pane as usize];
        let margin = usize::from(height > 4);
        // After a jump there is no position worth keeping, so the row goes near the top.
        if !(kept.get().saturating_sub(2)..kept.get() + height + 2).contains(&chosen) {
            kept.set(chosen.saturating_sub(height / 3));
        }
        let top = kept
            .get()
            .min(chosen.saturating_sub(margin))
            .max((chosen + 1 + margin).saturating_sub(height))
            .min(len.saturating_sub(height));
        kept.set(top);
        self.app.drawn.heights[pane as usize].set(height);
        top..len.min(top + height)
    }

    /// The two cells before a row: the cursor, and whether the row is wrong or staged.
    fn gutter(&self, chosen: bool, wrong: bool, staged: bool) -> [Span<'static>; 2] {
        let theme = self.app.theme;
        let mark = if wrong {
            Span::styled("!", theme.bad())
        } else if staged {
            Span::styled("*", theme.staged())
        } else {
            " ".into()
        };
        [
            Span::styled(if chosen { "▸" } else { " " }, theme.accent()),
            mark,
        ]
    }
}

/// `text` cut to `width` cells, with a mark where it was cut.
fn fit(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < width
    };
    text.chars()
        .take_while(fits)
        .chain((width > 0).then_some('…'))
        .collect()
}

/// As [`fit`], but keeping the end, which in a path or a trail matters most.
fn fit_end(text: &str, width: usize) -> String {
    fit(&text.chars().rev().collect::<String>(), width)
        .chars()
        .rev()
        .collect()
}

/// A line broken to `width`. What runs over is indented to where its last column began.
fn wrap(line: &str, width: usize) -> Vec<String> {
    let line = text::harmless(line.as_bytes()).replace('\t', "    ");
    if line.width() <= width && !line.contains('\n') {
        return vec![line];
    }
    let last_column = line.rfind("  ").map_or(0, |at| line[..at].width() + 2);
    let indent = " ".repeat(if last_column < width / 2 {
        last_column
    } else {
        4.min(width / 2)
    });
    textwrap::wrap(
        &line,
        textwrap::Options::new(width.max(1)).subsequent_indent(&indent),
    )
    .into_iter()
    .map(String::from)
    .collect()
}
