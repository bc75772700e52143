//! The panel: findings, a trace, or a list.

use super::{Canvas, fit, wrap};
use crate::base::text;
use crate::fault::Severity;
use crate::teach::trace::Trace;
use crate::tui::app::{Pane, Target};
use crate::tui::panel::Content;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

/// A row: a label in its style, and the text after it.
type Row = (String, Style, String);

impl Canvas<'_> {
    pub(super) fn panel(&mut self, area: Rect) {
        let app = self.app;
        let plain = |text: &str| (String::new(), Style::new(), text.to_string());
        match app.content() {
            Some(Content::Findings) => self.findings(area),
            Some(Content::Trace(trace)) => self.trace(area, trace),
            Some(Content::Map(map)) => self.map(area, map),
            Some(Content::List(title, lines)) => {
                self.list(area, title, &|row| plain(&lines[row].text), &[]);
            }
            Some(Content::Volumes) => {
                let lines = app.session.volume_lines();
                self.list(
                    area,
                    &format!(
                        "{} in {}",
                        text::count(lines.len(), "volume"),
                        app.session.disk.name
                    ),
                    &|row| plain(&lines[row]),
                    &[],
                );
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
    fn list(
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
                    .saturating_sub(if inner.height < 8 { 3 } else { 4 })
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

    fn findings(&mut self, area: Rect) {
        let app = self.app;
        let theme = app.theme;
        let report = app.session.report.latest().unwrap_or_default();
        let current = app
            .session
            .report
            .current(&app.session.volume.image)
            .is_some();
        let title = match app.worker.stage().filter(|_| !current) {
            Some((label, percent)) => format!(
                "findings · {label} {}{} {percent}%",
                "█".repeat(percent as usize / 10),
                "░".repeat(10 - percent as usize / 10)
            ),
            None if current => format!(
                "findings · {}, {}",
                text::count(report.errors().count(), "error"),
                text::count(report.findings.len() - report.errors().count(), "note")
            ),
            None => "findings · not up to date".into(),
        };
        let details = match report.findings.get(app.panel_row()) {
            Some(finding) => [(finding.message.clone(), Style::new())]
                .into_iter()
                .chain(
                    finding
                        .remedy()
                        .map(|remedy| (format!("Fix: {remedy}."), theme.good().not_bold())),
                )
                .chain(finding.rule.map(|rule| (rule.into(), theme.faint())))
                .collect(),
            None if current => vec![(
                format!(
                    "The volume is sound: {} and {} are free.",
                    text::count(report.free_blocks, app.volume().format.unit_name()),
                    text::count(report.free_inodes, "inode")
                ),
                theme.good(),
            )],
            None => Vec::new(),
        };
        let width = report
            .findings
            .iter()
            .map(|finding| finding.kind.name().len())
            .max()
            .unwrap_or(0);
        let row = |index: usize| {
            // The worker may have replaced the report since the rows were counted.
            let Some(finding) = report.findings.get(index) else {
                return Row::default();
            };
            let (sign, style) = if finding.severity == Severity::Error {
                ('!', theme.bad())
            } else {
                ('·', theme.faint())
            };
            (
                format!("{sign} {:width$}  ", finding.kind.name()),
                style,
                finding.message.clone(),
            )
        };
        self.list(area, &title, &row, &details);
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
