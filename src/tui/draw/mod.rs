//! Drawing: the frame, and what the panes and the overlays draw with.

mod arrange;
mod bars;
mod bottom;
mod details;
mod plain;

pub use details::Details;

use crate::base::text;
use crate::tui::app::App;
use crate::tui::copy_out::Source;
use crate::tui::panes::{Pane, Target};
use crate::tui::screen::Screen;
use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Widget};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

pub fn frame(screen: &mut Screen, frame: &mut Frame) {
    let Screen {
        app,
        panes,
        targets,
    } = screen;
    targets.clear();
    let area = frame.area();
    let mut canvas = Canvas {
        app,
        buffer: frame.buffer_mut(),
        targets,
        pane: app.focus,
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
    arrange::draw(&mut canvas, panes, body);
    canvas.trail(trail);
    for overlay in &app.overlays {
        overlay.draw(&mut canvas, body);
    }
    // A message takes the trail's line, and if it is long, those above it.
    for (line, y) in status.into_iter().rev().zip((body.y..trail.bottom()).rev()) {
        canvas.clear_line(Rect { y, ..trail }, line);
    }
    if let Some(position) = canvas.bottom(bottom, panes) {
        frame.set_cursor_position(position);
    }
    if app.theme.plain {
        plain::strip(frame.buffer_mut());
    }
}

pub struct Canvas<'a> {
    pub app: &'a App,
    pub buffer: &'a mut Buffer,
    targets: &'a mut Vec<(Rect, Pane, Target)>,
    /// The pane that is being drawn.
    pane: Pane,
}

impl Canvas<'_> {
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
        self.target(area, Target::Pane);
        if pane.is_tab() {
            let inner = self.frame(area, "", aside, focused);
            self.tabs(
                area,
                &fit(
                    title,
                    usize::from(area.width).saturating_sub(aside.width() + 7),
                ),
                focused,
            );
            return inner;
        }
        let number = match pane {
            Pane::Super => "1 ",
            Pane::Detail => "3 ",
            Pane::Hex => "4 ",
            _ => "",
        };
        self.frame(
            area,
            &format!("{number}{}", capitalised(title)),
            aside,
            focused,
        )
    }

    /// The names of the lists along the top of pane 2, and a `note` on the one shown along its bottom.
    fn tabs(&mut self, area: Rect, note: &str, focused: bool) {
        let (app, inside) = (
            self.app,
            Rect {
                x: area.x + 1,
                width: area.width.saturating_sub(2),
                ..area
            },
        );
        let chosen = if focused {
            app.theme.accent()
        } else {
            Style::reset().bold()
        };
        let mut line = Line::from(Span::styled(" 2", chosen));
        let errors = app
            .session
            .report
            .latest()
            .map_or(0, |report| report.errors().count());
        for (n, tab) in Pane::TABS.into_iter().enumerate() {
            let count = match tab {
                Pane::Findings => errors,
                Pane::Changes => app.session.disk.staged().len(),
                _ => 0,
            };
            let name = format!(
                "{tab:?}{}",
                if count > 0 && inside.width >= 45 {
                    format!(" {count}")
                } else {
                    String::new()
                }
            );
            let before = if tab == app.tab {
                "["
            } else if n > 0 && Pane::TABS[n - 1] == app.tab {
                "]"
            } else {
                " "
            };
            line.push_span(Span::styled(before, chosen));
            let place = Rect {
                x: inside.x + line.width() as u16,
                width: name.len() as u16,
                height: 1,
                ..inside
            };
            self.targets
                .push((place.intersection(inside), tab, Target::Pane));
            line.push_span(Span::styled(
                name,
                if tab == app.tab {
                    chosen
                } else {
                    app.theme.faint()
                },
            ));
        }
        line.push_span(Span::styled(
            if app.tab == Pane::Changes { "]" } else { " " },
            chosen,
        ));
        self.row(inside, 0, line);
        if !note.is_empty() && area.height > 1 {
            self.row(
                inside,
                usize::from(area.height) - 1,
                format!(" {note} ").into(),
            );
        }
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

    pub fn target(&mut self, area: Rect, target: Target) {
        self.targets.push((area, self.pane, target));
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
    pub fn item(&mut self, area: Rect, n: usize, line: Line, is_chosen: bool, target: Target) {
        let row = self.row(area, n, line);
        if is_chosen {
            self.buffer
                .set_style(row, self.app.theme.selected(self.app.focus == self.pane));
        }
        self.target(row, target);
    }

    /// As [`Canvas::gutter`], for the row of a file that may be marked.
    pub fn file_gutter(
        &self,
        chosen: bool,
        wrong: bool,
        staged: bool,
        file: Option<Source>,
    ) -> [Span<'static>; 2] {
        let [cursor, mark] = self.gutter(chosen, wrong, staged);
        let is_marked = file.is_some_and(|file| self.app.marked.contains_key(&file));
        [
            cursor,
            if is_marked {
                Span::styled("+", self.app.theme.good())
            } else {
                mark
            },
        ]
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

fn capitalised(title: &str) -> String {
    let mut letters = title.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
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
