//! The last line: the prompt, or the keys that matter now.

use super::Canvas;
use crate::tui::action::Action;
use crate::tui::overlays::Bar;
use crate::tui::panes::{Keys, Pane, Panes};
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use tui_input::Input;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

impl Canvas<'_> {
    /// The prompt, or the keys that matter now. Returns where the terminal's cursor belongs.
    pub fn bottom(&mut self, area: Rect, panes: &mut Panes) -> Option<Position> {
        let keys = match self.app.overlays.last().map(|top| top.bar(self.app)) {
            Some(Bar::Input {
                label,
                input,
                fresh,
                ..
            }) => return self.input(area, &label, input, fresh),
            Some(Bar::Keys(keys)) => keys,
            None => self.keys(panes),
        };
        let theme = self.app.theme;
        let mut line = Line::raw(" ");
        // The last two are the way to everything else, so they are the ones never dropped.
        let width = |(key, what): &(String, &str)| key.width() + what.width() + 3;
        let kept = keys.len().saturating_sub(2);
        let mut room =
            (usize::from(area.width) + 1).saturating_sub(keys[kept..].iter().map(width).sum());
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

    fn keys(&self, panes: &mut Panes) -> Vec<(String, &'static str)> {
        use Action::{Compare, Go, Help, NextHit, Paste, Undo, Write};
        let app = self.app;
        if let Some(typing) = panes.hex.typing {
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
        let when = |applies: bool, keys: Keys| if applies { keys } else { &[] };
        let own = panes.focused(app).keys(app);
        let (first, rest) =
            own.split_at(own.len().min(if app.focus.leads_cursor() { 3 } else { 1 }));
        let mut keys = app.keymap.offer(
            &[
                first,
                when(app.lit, &[(NextHit, "next hit")]),
                when(
                    app.copied.is_some() && !app.focus.leads_cursor() && app.anchor.is_none(),
                    &[(Paste, "paste"), (Compare, "compare"), (Go, "find")],
                ),
                when(
                    !app.marked.is_empty(),
                    &[(Action::CopyOut, "copy out the marked")],
                ),
                when(
                    app.session.disk.staged().len() > 0,
                    &[(Write, "write"), (Undo, "undo")],
                ),
                when(
                    app.session.disk.staged().len() > 1 && app.focus != Pane::Changes,
                    &[(Action::Changes, "changes")],
                ),
                when(
                    app.focus == Pane::Inodes
                        && app
                            .session
                            .report
                            .latest()
                            .is_some_and(|report| !report.is_sound()),
                    if app.session.opening.exercise {
                        &[(Action::Findings, "symptoms")]
                    } else {
                        &[(Action::Findings, "check"), (Action::Rescue, "rescue")]
                    },
                ),
                when(
                    app.volume().format.worked_out.is_some() && app.focus == Pane::Inodes,
                    &[(Action::Layouts, "layouts")],
                ),
                rest,
                &[(Action::Prompt, "command"), (Help, "help")],
            ]
            .concat(),
        );
        let mut seen = std::collections::HashSet::new();
        keys.retain(|(key, _)| seen.insert(key.clone()));
        keys
    }

    fn input(&mut self, area: Rect, label: &str, input: &Input, fresh: bool) -> Option<Position> {
        let label = format!(" {label}");
        let field = Rect {
            x: area.x + label.width() as u16,
            ..area
        }
        .intersection(area);
        let shown = Input::new(input.value().replace('\n', "⏎")).with_cursor(input.cursor());
        let scroll = shown.visual_scroll(usize::from(field.width).saturating_sub(1));
        self.row(area, 0, Line::styled(label, self.app.theme.accent()));
        let mut passed = 0;
        let in_sight: String = shown
            .value()
            .chars()
            .skip_while(|c| {
                passed += c.width().unwrap_or(0);
                passed <= scroll && scroll > 0
            })
            .take(field.width.into())
            .collect();
        let value = Span::styled(
            in_sight,
            if fresh {
                Style::new().reversed()
            } else {
                Style::new()
            },
        );
        value.render(field, self.buffer);
        let column = shown.visual_cursor().saturating_sub(scroll) as u16;
        (!field.is_empty()).then(|| Position::new(field.x + column.min(field.width - 1), field.y))
    }
}
