//! The last line: the prompt, or the keys that matter now.

use super::Canvas;
use crate::tui::action::Action;
use crate::tui::app::Pane;
use crate::tui::panel::Content;
use crate::tui::prompt::Prompt;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use unicode_width::UnicodeWidthStr;

impl Canvas<'_> {
    /// The prompt, or the keys that matter now. Returns where the terminal's cursor belongs.
    pub(super) fn bottom(&mut self, area: Rect) -> Option<Position> {
        if let Some(prompt) = &self.app.prompt {
            return self.prompt(area, prompt);
        }
        let theme = self.app.theme;
        let mut line = Line::raw(" ");
        let keys = self.keys();
        // The last two are the way to everything else, so they are the ones never dropped.
        let width = |(key, what): &(String, &str)| key.width() + what.width() + 3;
        let kept = keys.len().saturating_sub(2);
        let mut room = usize::from(area.width).saturating_sub(keys[kept..].iter().map(width).sum());
        for (n, entry) in keys.iter().enumerate() {
            if n >= kept || room >= width(entry) {
                room = room.saturating_sub(if n < kept { width(entry) } else { 0 });
                line.extend([
                    Span::styled(entry.0.clone(), theme.accent()),
                    Span::styled(format!(" {}  ", entry.1), theme.faint()),
                ]);
            }
        }
        self.row(area, 0, line);
        None
    }

    fn keys(&self) -> Vec<(String, &'static str)> {
        use Action::*;
        let app = self.app;
        let bound = |list: &[(Action, &'static str)]| {
            list.iter()
                .filter_map(|&(action, what)| Some((app.keymap.labels(action).next()?, what)))
                .collect::<Vec<_>>()
        };
        if let Some(dialog) = &app.dialog {
            let choices = dialog
                .choices
                .iter()
                .map(|(key, what, _)| (key.to_string(), *what));
            return choices
                .chain(bound(&[
                    (Down, "scroll"),
                    (PageDown, "page"),
                    (
                        Cancel,
                        if dialog.choices.is_empty() {
                            "close"
                        } else {
                            "not now"
                        },
                    ),
                ]))
                .collect();
        }
        if let Some(typing) = app.typing {
            let (typed, other) = if typing.characters {
                ("any key", "hex digits")
            } else {
                ("0-9 a-f", "characters")
            };
            return vec![
                (typed.into(), "type over the byte"),
                ("Tab".into(), other),
                ("Esc".into(), "done"),
            ];
        }
        let staged: &[_] = if app.session.disk.staged().len() > 0 {
            &[(Write, "write"), (Undo, "undo")]
        } else {
            &[]
        };
        let own: &[_] = match (app.focus, app.content()) {
            (Pane::Panel, Some(Content::Findings)) => &[
                (Follow, "go there"),
                (Preview, "preview"),
                (Fix, "fix"),
                (Repair, "fix all"),
                (Cancel, "close"),
            ],
            (Pane::Panel, Some(Content::List(..))) if app.offer().is_some() => &[
                (Follow, "go there"),
                (Preview, "preview"),
                (Fix, "bring back"),
                (Cancel, "close"),
            ],
            (Pane::Panel, Some(Content::Trace(trace))) if trace.writes => &[
                (Down, "next write"),
                (Up, "back"),
                (Fix, "crash here"),
                (Cancel, "close"),
            ],
            (Pane::Panel, Some(Content::Trace(_))) => &[
                (Down, "next read"),
                (Up, "back"),
                (Explain, "explain"),
                (Cancel, "close"),
            ],
            (Pane::Panel, Some(Content::Map(_))) => &[
                (Follow, "go there"),
                (ZoomIn, "zoom in"),
                (ZoomOut, "zoom out"),
                (Cancel, "close"),
            ],
            (Pane::Panel, _) => &[(Follow, "choose"), (Cancel, "close")],
            (Pane::Inodes, _) => &[
                (Follow, "open"),
                (Go, "go to"),
                (Filter, "filter"),
                (NextPane, "pane"),
                (Findings, "check"),
                (Map, "map"),
                (Quit, "quit"),
            ],
            (Pane::Hex, _) => &[
                (Edit, "type over"),
                (Follow, "follow"),
                (Back, "back"),
                (ViewAs, "view as"),
                (Next, "next block"),
                (Radix, "radix"),
            ],
            _ => &[
                (Follow, "follow"),
                (Back, "back"),
                (Edit, "edit"),
                (Explain, "explain"),
                (Next, "next"),
                (Tree, "tree"),
                (Radix, "radix"),
                (Findings, "check"),
                (Quit, "quit"),
            ],
        };
        let (first, rest) =
            own.split_at(own.len().min(if app.focus == Pane::Panel { 5 } else { 3 }));
        bound(&[first, staged, rest, &[(Prompt, "command"), (Help, "help")]].concat())
    }

    fn prompt(&mut self, area: Rect, prompt: &Prompt) -> Option<Position> {
        let theme = self.app.theme;
        let label = format!(" {}", prompt.label());
        let field = Rect {
            x: area.x + label.width() as u16,
            ..area
        }
        .intersection(area);
        let scroll = prompt
            .input
            .visual_scroll(usize::from(field.width).saturating_sub(1));
        self.row(area, 0, Line::styled(label, theme.accent()));
        let value = Span::styled(
            prompt.input.value(),
            if prompt.fresh {
                Style::new().reversed()
            } else {
                Style::new()
            },
        );
        ratatui::widgets::Paragraph::new(value)
            .scroll((0, scroll as u16))
            .render(field, self.buffer);
        (!field.is_empty()).then(|| {
            Position::new(
                field.x
                    + (prompt.input.visual_cursor().saturating_sub(scroll) as u16)
                        .min(field.width - 1),
                field.y,
            )
        })
    }
}
