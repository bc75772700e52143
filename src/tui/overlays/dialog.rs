//! The box over the panes, for long output and for questions.

use super::{Bar, Flow, Overlay};
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Tone};
use crate::tui::draw::{Canvas, fit, wrap};
use crate::tui::keymap::Key;
use crate::tui::query::{Query, Way};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Padding, Widget};
use std::cell::{Cell, RefCell};
use unicode_width::UnicodeWidthStr;

/// Output longer than this is wrapped only where it is looked at.
const WRAP_ALL: usize = 2000;

#[derive(Clone, PartialEq)]
pub enum Answer {
    Write,
    Review,
    Quit,
    Run(String),
}

#[derive(Default)]
pub struct Dialog {
    title: String,
    lines: Vec<String>,
    /// The keys that answer, with what each does.
    choices: Vec<(char, &'static str, Answer)>,
    top: Cell<usize>,
    /// The line of the last hit.
    hit: usize,
    /// As last drawn: the rows that fit, and the lines as they were wrapped.
    height: Cell<usize>,
    wrapped: RefCell<Option<Vec<String>>>,
}

impl Dialog {
    pub fn new(title: String, lines: Vec<String>) -> Dialog {
        Dialog {
            title,
            lines,
            ..Dialog::default()
        }
    }

    pub fn asking(self, choices: Vec<(char, &'static str, Answer)>) -> Dialog {
        Dialog { choices, ..self }
    }
}

impl Overlay for Dialog {
    fn is_question(&self) -> bool {
        self.choices
            .iter()
            .any(|(.., answer)| matches!(answer, Answer::Write | Answer::Run(_)))
    }

    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        let pressed = |(letter, ..): &&(char, _, _)| {
            Key::from(event) == Key(KeyCode::Char(*letter), KeyModifiers::NONE)
        };
        let Some((.., answer)) = self.choices.iter().find(pressed) else {
            return self.keyed_action(app, event);
        };
        let done = app.answer(answer.clone());
        app.report(done);
        Flow::Close
    }

    fn act(&mut self, app: &mut App, action: Action) -> Flow {
        let action = if action == Action::Toggle {
            Action::PageDown
        } else {
            action
        };
        if let Some(rows) = action.rows(self.height.get()) {
            self.top.set(moved(self.top.get(), rows, 1 << 40));
        }
        if !matches!(action, Action::Cancel | Action::Quit | Action::Back)
            && (action != Action::Follow || !self.choices.is_empty())
        {
            return Flow::Stay;
        }
        app.lit = false;
        if app.session.disk.travelling().is_some() && !self.choices.is_empty() {
            app.say(
                Tone::Plain,
                format!(
                    "staged, not written; {} writes it",
                    app.keymap.label(Action::Write)
                ),
            );
        }
        Flow::Close
    }

    fn row(&self) -> usize {
        let top = self.top.get();
        if (top..top + self.height.get()).contains(&self.hit) {
            self.hit
        } else {
            top
        }
    }

    fn go_to(&mut self, row: usize) {
        self.hit = row;
        if !(self.top.get()..self.top.get() + self.height.get()).contains(&row) {
            self.top.set(row.saturating_sub(self.height.get() / 3));
        }
    }

    fn find(&mut self, query: &Query, way: Way) -> bool {
        let wrapped = self.wrapped.take();
        let lines = wrapped.as_ref().unwrap_or(&self.lines);
        let found = query.among(lines.len(), self.row(), way, |row| lines[row].clone());
        self.wrapped.replace(wrapped);
        found.map(|row| self.go_to(row)).is_some()
    }

    fn bar(&self, app: &App) -> Bar<'_> {
        let leave = if self.choices.is_empty() {
            "close"
        } else {
            "not now"
        };
        let keys = app.keymap.offer(&[
            (Action::Down, "scroll"),
            (Action::PageDown, "page"),
            (Action::Search, "search"),
            (Action::Prompt, "command"),
            (Action::Cancel, leave),
        ]);
        Bar::Keys(
            self.choices
                .iter()
                .map(|(key, what, _)| (key.to_string(), *what))
                .chain(keys)
                .collect(),
        )
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        canvas.dialog(self, body);
    }
}

impl Canvas<'_> {
    fn dialog(&mut self, dialog: &Dialog, body: Rect) {
        let theme = self.app.theme;
        let widest = dialog
            .lines
            .iter()
            .take(WRAP_ALL)
            .map(|line| line.width())
            .chain([dialog.title.width(), 40])
            .max()
            .unwrap_or(0);
        // A sliver of the panes on either side would only be clutter.
        let width = Some(widest.min(130) as u16 + 4)
            .filter(|width| width + 8 <= body.width)
            .unwrap_or(body.width);
        let wrapped = |lines: &[String]| {
            lines
                .iter()
                .flat_map(|line| wrap(line, width.saturating_sub(4).into()))
                .collect::<Vec<_>>()
        };
        let all = (dialog.lines.len() <= WRAP_ALL).then(|| wrapped(&dialog.lines));
        let lines = all.as_ref().unwrap_or(&dialog.lines);
        let area = body.centered(
            Constraint::Length(width),
            Constraint::Length(body.height.min(lines.len().min(999) as u16 + 2)),
        );
        let height = usize::from(area.height).saturating_sub(2);
        let top = dialog.top.get().min(lines.len().saturating_sub(height));
        let shown = wrapped(&lines[top..lines.len().min(top + height)]);
        dialog.top.set(top);
        dialog.height.set(height);
        let style = if dialog.choices.is_empty() {
            theme.accent()
        } else {
            theme.staged().not_italic()
        };
        let answers: String = dialog
            .choices
            .iter()
            .map(|(key, what, _)| format!(" {key} {what} "))
            .collect();
        let position = if lines.len() > height {
            format!(" {} to {} of {} ", top + 1, top + height, lines.len())
        } else {
            String::new()
        };
        let block = Block::bordered()
            .border_type(BorderType::Thick)
            .border_style(style.not_bold())
            .padding(Padding::horizontal(1));
        let block = block.title(Span::styled(
            format!(" {} ", fit(&dialog.title, width.saturating_sub(4).into())),
            style,
        ));
        let block = block
            .title_bottom(Span::styled(answers, style))
            .title_bottom(Line::raw(position).right_aligned());
        let inner = block.inner(area);
        self.buffer.set_style(body, theme.faint());
        Clear.render(area, self.buffer);
        block.render(area, self.buffer);
        for (n, line) in shown.iter().enumerate() {
            let heading = !line.starts_with(' ')
                && shown
                    .get(n + 1)
                    .is_some_and(|next| next.starts_with("  ") && !next.starts_with("     "));
            self.row(
                inner,
                n,
                Line::styled(
                    line.as_str(),
                    if heading {
                        Style::new().bold()
                    } else {
                        Style::new()
                    },
                ),
            );
        }
        self.light_hits(inner);
        dialog.wrapped.replace(all);
    }
}
