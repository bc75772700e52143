//! The panel: findings, a trace, or a list.

use super::Pane;
use super::panel::Content;
use crate::base::text;
use crate::teach::trace::Trace;
use crate::tui::app::Target;
use crate::tui::draw::{Canvas, fit, wrap};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

/// A row: a label in its style, and the text after it.
pub type Row = (String, Style, String);

impl Canvas<'_> {
    pub fn panel(&mut self, area: Rect) {
        let app = self.app;
        let plain = |text: &str| (String::new(), Style::new(), text.to_string());
        match app.content() {
            Some(Content::Findings(findings)) => self.findings(area, findings),
            Some(Content::Trace(trace)) => self.trace(area, trace),
            Some(Content::Map(map)) => self.map(area, map),
            Some(Content::List(title, lines)) => {
                let stale = app
                    .panel
                    .as_ref()
                    .is_some_and(|panel| panel.version != app.session.volume.image.version());
                let title = format!(
                    "{title}{}",
                    if stale {
                        " · from before the last edit"
                    } else {
                        ""
                    }
                );
                self.list(area, &title, &|row| plain(&lines[row].text), &[]);
            }

            Some(Content::Output(title, lines)) => {
                let inner = self.border(area, Pane::Panel, &format!(":{title}"), "");
                for (n, line) in lines.iter().enumerate() {
                    self.row(inner, n, format!(" {}", wrap(line, 1000).concat()).into());
                }
            }
            None => {}
        }
    }

    /// The rows, and under them `details` of the chosen one.
    pub fn list(
        &mut self,
        area: Rect,
        title: &str,
        row: &dyn Fn(usize) -> Row,
        details: &[(String, Style)],
    ) {
        let len = self.app.panel_len();
        let chosen = self.app.panel_row();
        let inner = self.border(
            area,
            Pane::Panel,
            title,
            &if len > 0 {
                format!("{}/{len}", chosen + 1)
            } else {
                String::new()
            },
        );
        let width = usize::from(inner.width).saturating_sub(3);
        let details: Vec<Line> = details
            .iter()
            .flat_map(|(text, style)| {
                wrap(text, width)
                    .into_iter()
                    .map(|line| Line::styled(format!("  {line}"), *style))
            })
            .collect();
        // The rows keep their room whichever is chosen, so that the list does not jump.
        let rows_height = if details.is_empty() {
            inner.height
        } else {
            (len as u16).min(
                inner
                    .height
                    .saturating_sub(if inner.height < 8 {
                        3
                    } else {
                        (inner.height / 2 + 1).min(10)
                    })
                    .max(1),
            )
        };
        let [rows, below] =
            Layout::vertical([Constraint::Length(rows_height), Constraint::Fill(1)]).areas(inner);
        for (n, index) in self
            .window(Pane::Panel, chosen, len, rows.height.into())
            .enumerate()
        {
            let (label, style, text) = row(index);
            let text = fit(
                &wrap(&text, 10_000).concat(),
                (width + 1).saturating_sub(label.chars().count()),
            );
            let line = self
                .gutter(index == chosen, false, false)
                .into_iter()
                .chain([Span::styled(label, style), text.into()])
                .collect();
            self.item(
                rows,
                n,
                line,
                (index == chosen).then_some(Pane::Panel),
                Target::Row(index),
            );
        }
        let rule = (len > 0 && details.len() < below.height.into() && !details.is_empty())
            .then(|| Line::styled("╌".repeat(inner.width.into()), self.app.theme.faint()));
        for (n, line) in rule.into_iter().chain(details).enumerate() {
            self.row(below, n, line);
        }
    }

    fn trace(&mut self, area: Rect, trace: &Trace) {
        let chosen = self.app.panel_row();
        let theme = self.app.theme;
        let verb = if trace.writes { "write" } else { "read" };
        let title = format!(
            "trace {} · {} so far",
            trace.words.join(" "),
            text::count(chosen + 1, &format!("disk {verb}"))
        );
        let details = trace.steps.get(chosen).map(|step| {
            let long = step.text.len() + 14 > area.width.into();
            long.then(|| (step.text.clone(), Style::new()))
                .into_iter()
                .chain(
                    step.details
                        .iter()
                        .map(|detail| (detail.clone(), theme.good().not_bold())),
                )
                .collect::<Vec<_>>()
        });
        let row = |index: usize| {
            (
                format!("{verb} {:<3}", index + 1),
                if index <= chosen {
                    theme.accent()
                } else {
                    theme.faint()
                },
                trace.steps[index].text.clone(),
            )
        };
        self.list(area, &title, &row, &details.unwrap_or_default());
    }
}
