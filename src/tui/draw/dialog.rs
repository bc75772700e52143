//! The box over the panes, for long output and for questions.

use super::{Canvas, fit, wrap};
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Padding, Widget};
use unicode_width::UnicodeWidthStr;

/// Output longer than this is wrapped only where it is looked at.
const WRAP_ALL: usize = 2000;

impl Canvas<'_> {
    pub(super) fn dialog(&mut self, body: Rect) {
        let (Some(dialog), theme) = (&self.app.dialog, self.app.theme) else {
            return;
        };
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
        self.app.drawn.dialog_height.set(height);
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
    }
}
