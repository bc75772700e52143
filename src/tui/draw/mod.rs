//! Drawing. This shares out the screen, and has what the panes and the overlays draw with.

mod bars;
mod bottom;
mod plain;

use crate::base::text;
use crate::tui::app::{App, Target};
use crate::tui::panes::Pane;
use crate::tui::panes::panel::Content;
use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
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
    canvas.trail(trail);
    for overlay in &app.overlays {
        overlay.draw(&mut canvas, body);
    }
    // A message takes the trail's line, and if it is long, those above it.
    for (line, y) in status.into_iter().rev().zip((body.y..trail.bottom()).rev()) {
        canvas.clear_line(Rect { y, ..trail }, line);
    }
    if let Some(position) = canvas.bottom(bottom) {
        frame.set_cursor_position(position);
    }
    if app.theme.plain {
        plain::strip(frame.buffer_mut());
    }
}

pub struct Canvas<'a> {
    pub app: &'a App,
    pub buffer: &'a mut Buffer,
}

impl Canvas<'_> {
    fn panes(&mut self, body: Rect) {
        let app = self.app;
        if app.zoomed {
            return self.pane(app.focus, body);
        }
        let raw = app.volume().format.is_raw();
        let upper = match app.content() {
            Some(Content::Output(_, lines)) => (lines.len() as u16 + 2).max(body.height / 3),
            Some(Content::Map(_)) => body.height * 3 / 5,
            Some(Content::Findings(_)) => (body.height * 3 / 5).min(22),
            Some(Content::Trace(_)) => (body.height / 2).min(16),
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
            super::panes::hex::width_for(body.width)
        };
        let [detail, bytes] =
            Layout::horizontal([Constraint::Fill(1), Constraint::Length(hex_width)]).areas(lower);
        if app.panel.is_some() {
            self.pane(Pane::Panel, upper);
        } else if !raw {
            let super_width = if body.width >= 116 {
                detail.width.min(body.width * 2 / 5)
            } else {
                (body.width * 3 / 8).min(34)
            };
            let [left, right] =
                Layout::horizontal([Constraint::Length(super_width), Constraint::Fill(1)])
                    .areas(upper);
            self.pane(Pane::Super, left);
            self.pane(Pane::Inodes, right);
        }
        self.pane(Pane::Detail, detail);
        self.pane(Pane::Hex, bytes);
    }

    fn pane(&mut self, pane: Pane, area: Rect) {
        if !area.is_empty() {
            self.app.component(pane).draw(self, area);
        }
        if pane == self.app.focus && pane != Pane::Hex {
            self.light_hits(area.inner(Margin::new(1, 1)));
        }
    }

    /// Marks the text that is being searched for, wherever it has been drawn in `area`.
    pub fn light_hits(&mut self, area: Rect) {
        let Some(query) = self.app.query.as_ref().filter(|_| self.app.lit) else {
            return;
        };
        for row in area.intersection(self.buffer.area).rows() {
            let (mut line, mut cells) = (String::new(), Vec::new());
            for cell in row.positions() {
                cells.push((line.len(), cell));
                line += self.buffer[cell].symbol();
            }
            let hits = query.places_in(&line);
            for (_, cell) in cells
                .into_iter()
                .filter(|(at, _)| hits.iter().any(|hit| hit.contains(at)))
            {
                self.buffer[cell].set_style(self.app.theme.hit());
            }
        }
    }

    /// Lines of plain text, cut to the area.
    pub fn lines(&mut self, area: Rect, lines: &[String]) {
        for (n, line) in lines.iter().enumerate().take(area.height.into()) {
            self.row(
                area,
                n,
                format!(" {}", fit(line, usize::from(area.width).saturating_sub(1))).into(),
            );
        }
    }

    /// Draws a pane's border and title, and returns the room inside. The pane with the keys has a
    /// heavier border, which shows without colour too.
    pub fn border(&mut self, area: Rect, pane: Pane, title: &str, aside: &str) -> Rect {
        let focused =
            self.app.focus == pane && self.app.overlays.iter().all(|overlay| !overlay.is_box());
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
        self.target(area, Target::Pane(pane));
        self.frame(area, &title, aside, focused)
    }

    /// Clears `area` and draws a border round it.
    pub fn frame(&mut self, area: Rect, title: &str, aside: &str, focused: bool) -> Rect {
        let theme = self.app.theme;
        ratatui::widgets::Clear.render(area.intersection(self.buffer.area), self.buffer);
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
                format!(" {} ", fit(title, area.width.saturating_sub(4).into())),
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
        inner
    }

    pub fn target(&self, area: Rect, target: Target) {
        self.app.drawn.targets.borrow_mut().push((area, target));
    }

    /// Draws row `n` of `area`, and returns where that is.
    pub fn row(&mut self, area: Rect, n: usize, line: Line) -> Rect {
        let row = area
            .rows()
            .nth(n)
            .unwrap_or_default()
            .intersection(self.buffer.area);
        line.render(row, self.buffer);
        row
    }

    pub fn clear_line(&mut self, area: Rect, line: Line) {
        ratatui::widgets::Clear.render(area.intersection(self.buffer.area), self.buffer);
        self.row(area, 0, line);
    }

    /// Draws a row of a list, with the bar on it if it is the chosen one.
    pub fn item(&mut self, area: Rect, n: usize, line: Line, chosen: Option<Pane>, target: Target) {
        let row = self.row(area, n, line);
        if let Some(pane) = chosen {
            self.buffer
                .set_style(row, self.app.theme.selected(self.app.focus == pane));
        }
        self.target(row, target);
    }

    /// The rows of a list to show, scrolled no more than it takes to keep the chosen one in view.
    pub fn window(&self, pane: Pane, chosen: usize, len: usize, height: usize) -> Range<usize> {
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
    pub fn gutter(&self, chosen: bool, wrong: bool, staged: bool) -> [Span<'static>; 2] {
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
pub fn fit(text: &str, width: usize) -> String {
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
pub fn fit_end(text: &str, width: usize) -> String {
    fit(&text.chars().rev().collect::<String>(), width)
        .chars()
        .rev()
        .collect()
}

/// A line broken to `width`. What runs over is indented to where its last column began.
pub fn wrap(line: &str, width: usize) -> Vec<String> {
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
