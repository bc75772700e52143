//! What the prompt shows above itself: the commands that fit, or the usage of the one that is typed.

use super::prompt::Choices;
use crate::base::text;
use crate::command::{Command, table};
use crate::tui::draw::{Canvas, fit, wrap};
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

const MAX_ROWS: usize = 8;

/// The commands that a word could be the start of, or is in the summary of. fsdb's come last.
pub fn commands(typed: &str) -> Vec<(&'static str, &'static Command)> {
    if typed.contains(|c: char| !c.is_alphabetic()) {
        return Vec::new();
    }
    let named =
        table::all().flat_map(|command| command.names.split(' ').map(move |name| (name, command)));
    let fits = |&(name, command): &(&str, &Command)| match typed.len() {
        0 => name == command.name(),
        1 | 2 => name.starts_with(typed),
        _ => name.starts_with(typed) || name == command.name() && command.summary.contains(typed),
    };
    let mut found: Vec<_> = named.filter(fits).collect();
    found.sort_by_key(|(name, _)| {
        (
            *name != typed,
            table::is_fsdb(name),
            !name.starts_with(typed),
        )
    });
    found
}

/// The words that Tab goes through, as many to a row as fit, and the row of the chosen one.
pub fn choice_rows(
    canvas: &Canvas,
    choices: &Choices,
    width: usize,
) -> (Vec<Line<'static>>, usize) {
    let theme = canvas.app.theme;
    let (mut lines, mut chosen) = (vec![Line::default()], 0);
    for (n, word) in choices.words.iter().enumerate() {
        let word = format!(
            " {} ",
            word.trim_end_matches('/')
                .rsplit('/')
                .next()
                .unwrap_or_default()
        );
        if lines
            .last()
            .is_some_and(|line| line.width() + word.width() > width)
        {
            lines.push(Line::default());
        }
        let is_chosen = choices.chosen == Some(n);
        if is_chosen {
            chosen = lines.len() - 1;
        }
        if let Some(line) = lines.last_mut() {
            line.push_span(Span::styled(
                word,
                if is_chosen {
                    theme.selected(true)
                } else {
                    Style::new()
                },
            ));
        }
    }
    (lines, chosen)
}

pub fn draw(
    canvas: &mut Canvas,
    body: Rect,
    typed: &str,
    picked: Option<usize>,
    choices: Option<&Choices>,
) {
    let (theme, width) = (canvas.app.theme, usize::from(body.width).saturating_sub(4));
    let statement = typed.rsplit("; ").next().unwrap_or_default().trim_start();
    let word = statement.split(' ').next().unwrap_or_default();
    let listed = commands(typed);
    let known = listed
        .get(picked.unwrap_or(0))
        .copied()
        .filter(|_| !typed.is_empty() || picked.is_some())
        .or_else(|| Some((word, table::find(word)?)));
    let usage = known.map(|(name, command)| format!("{name} {}", command.usage));
    let (title, lines, chosen): (String, Vec<Line>, usize) = if typed.contains('\n') {
        let lines: Vec<Line> = typed
            .lines()
            .map(|line| format!(" {line}").into())
            .collect();
        (
            format!(
                "{}; Enter runs them in turn",
                text::count(lines.len(), "line")
            ),
            lines,
            0,
        )
    } else if let Some(choices) = choices.filter(|_| listed.is_empty()) {
        let (lines, chosen) = choice_rows(canvas, choices, width);
        (usage.unwrap_or_default(), lines, chosen)
    } else if let Some((_, command)) = known.filter(|_| listed.is_empty()) {
        let usage = usage.unwrap_or_default();
        let long = wrap(&usage, width)
            .into_iter()
            .filter(|_| usage.width() > width);
        let example = command
            .examples
            .first()
            .map(|example| Line::styled(format!(" as in: {example}"), theme.faint()));
        let lines = long
            .chain(wrap(command.summary, width))
            .map(|line| Line::raw(format!(" {line}")))
            .chain(example)
            .collect();
        (usage, lines, 0)
    } else {
        let line = |(n, (name, command)): (usize, &(&str, &Command))| {
            let line = Line::from(vec![
                Span::styled(
                    format!("{}{name:<10} ", if picked == Some(n) { '▸' } else { ' ' }),
                    theme.accent(),
                ),
                fit(command.summary, width.saturating_sub(11)).into(),
            ]);
            if picked == Some(n) {
                Line::styled(line.to_string(), theme.selected(true))
            } else {
                line
            }
        };
        (
            usage.unwrap_or("Commands: Down chooses, Tab completes, Up recalls".into()),
            listed.iter().enumerate().map(line).collect(),
            picked.unwrap_or(0),
        )
    };
    if lines.is_empty() {
        return;
    }
    let height = (lines.len().min(MAX_ROWS) as u16 + 2).min(body.height + 1);
    let area = Rect {
        y: (body.bottom() + 1).saturating_sub(height),
        height,
        ..body
    }
    .intersection(canvas.buffer.area);
    let more = if lines.len() > MAX_ROWS {
        format!("{}/{}", chosen + 1, lines.len())
    } else {
        String::new()
    };
    let inner = canvas.frame(area, title.trim_end(), &more, true);
    for (n, line) in lines
        .into_iter()
        .skip((chosen + 1).saturating_sub(inner.height.into()))
        .enumerate()
        .take(inner.height.into())
    {
        canvas.row(inner, n, line);
    }
}
