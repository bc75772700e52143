//! What is shown of the chosen row of a list.

use super::{Canvas, capitalised, fit, fit_end, wrap};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

#[derive(Default)]
pub struct Details {
    title: String,
    /// Sentences, which are wrapped.
    said: Vec<(String, Style)>,
    /// The start of a file, or bytes. Those are cut, and take the place of pane 4.
    quoted: Option<Vec<String>>,
}

impl Details {
    pub fn titled(title: &str) -> Details {
        Details {
            title: title.into(),
            ..Details::default()
        }
    }

    pub fn with(mut self, sentences: impl IntoIterator<Item = String>, style: Style) -> Details {
        self.said
            .extend(sentences.into_iter().map(|sentence| (sentence, style)));
        self
    }

    pub fn quoting(self, lines: Vec<String>) -> Details {
        Details {
            quoted: Some(lines),
            ..self
        }
    }

    fn sentences(&self, width: u16) -> Vec<Line<'static>> {
        let lines = |(text, style): &(String, Style)| {
            wrap(text, usize::from(width).saturating_sub(2))
                .into_iter()
                .map(|line| Line::styled(format!(" {line}"), *style))
                .collect::<Vec<_>>()
        };
        self.said.iter().flat_map(lines).collect()
    }

    /// The rows that its box would like, at this width.
    pub(super) fn height(&self, width: u16) -> u16 {
        if self.quoted.is_some() {
            u16::MAX
        } else {
            self.sentences(width.saturating_sub(2)).len().min(999) as u16 + 2
        }
    }
}

impl Canvas<'_> {
    fn rule(&self, width: u16) -> Line<'static> {
        Line::styled("╌".repeat(width.into()), self.app.theme.faint())
    }

    /// In a box of their own.
    pub(super) fn details(&mut self, area: Rect, details: &Details) {
        let inner = self.frame(
            area,
            &fit_end(
                &capitalised(&details.title),
                area.width.saturating_sub(4).into(),
            ),
            "",
            false,
        );
        let mut lines = details.sentences(inner.width);
        if let Some(quoted) = &details.quoted {
            lines.extend((!lines.is_empty()).then(|| self.rule(inner.width)));
            lines.extend(quoted.iter().take(inner.height.into()).map(|line| {
                format!(" {}", fit(line, usize::from(inner.width).saturating_sub(1))).into()
            }));
        }
        for (n, line) in lines.into_iter().enumerate() {
            self.row(inner, n, line);
        }
    }

    /// Under the rows of a list.
    pub fn beneath(&mut self, area: Rect, details: &Details) {
        let lines = details.sentences(area.width);
        let rule = (1..area.height.into())
            .contains(&lines.len())
            .then(|| self.rule(area.width));
        for (n, line) in rule.into_iter().chain(lines).enumerate() {
            self.row(area, n, line);
        }
    }
}
