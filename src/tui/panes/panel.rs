//! What the panel shows, the map aside: a command's output, a list of places, or a trace.

use super::list::{List, Row, Rows, hash};
use super::{Component, Keys, Pane};
use crate::base::{Result, text};
use crate::command::Line;
use crate::teach::trace::Trace;
use crate::tui::action::Action;
use crate::tui::app::{App, PanelKind, Tone};
use crate::tui::draw::{Canvas, Details, wrap};
use ratatui::layout::Rect;
use ratatui::style::Style;

#[derive(Default)]
pub struct Output {
    pub title: String,
    pub lines: Vec<String>,
}

impl Component for Output {
    fn act(&mut self, _: &mut App, _: Action) -> Result<bool> {
        Ok(false)
    }

    fn keys(&self, _: &App) -> Keys {
        &[]
    }

    fn len(&self) -> usize {
        self.lines.len()
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let inner = canvas.border(area, Pane::Panel, &format!(":{}", self.title), "");
        for (n, line) in self.lines.iter().enumerate() {
            canvas.row(inner, n, format!(" {}", wrap(line, 1000).concat()).into());
        }
    }
}

/// The lines of a command's answer, each perhaps with a place.
struct Lines {
    title: &'static str,
    /// The version of the image that they tell of.
    version: u64,
    /// What Enter runs, with the number of the line.
    command: Option<&'static str>,
}

pub fn open_lines(
    app: &mut App,
    title: &'static str,
    lines: Vec<Line>,
    command: Option<&'static str>,
) {
    let rows = Lines {
        title,
        version: app.session.volume.image.version(),
        command,
    };
    app.open_panel(PanelKind::List, List::of(rows, (1..).zip(lines).collect()));
}

impl Rows for Lines {
    type Item = (usize, Line);
    const PANE: Pane = Pane::Panel;

    fn id((number, _): &Self::Item) -> u64 {
        hash(number)
    }

    fn show(&self, app: &mut App, (_, line): &Self::Item) -> bool {
        line.spot.map(|spot| app.glance_at(spot)).is_some()
    }

    fn act(&mut self, app: &mut App, action: Action, (number, _): &Self::Item) -> Result<bool> {
        let command = self.command.filter(|_| action == Action::Follow);
        command.map_or(Ok(false), |command| {
            app.command(&[command, &number.to_string()]).map(|()| true)
        })
    }

    fn title(&self, app: &App, _: usize) -> String {
        format!(
            "{}{}",
            self.title,
            if self.version == app.session.volume.image.version() {
                ""
            } else {
                " · from before the last edit"
            }
        )
    }

    fn row(&self, _: &App, (_, line): &Self::Item, _: bool) -> Row {
        Row {
            text: line.text.clone(),
            ..Row::default()
        }
    }

    /// One chooses by the whole of a line, which may be long.
    fn details(&self, _: &App, chosen: Option<&Self::Item>, _: usize) -> Option<Details> {
        self.command
            .and(chosen)
            .map(|(_, line)| Details::default().with([line.text.clone()], Style::new()))
    }

    fn keys(&self, _: Option<&Self::Item>) -> Keys {
        use Action::*;
        &[
            (Follow, "choose"),
            (Down, "next"),
            (Search, "search"),
            (Cancel, "close"),
            (Zoom, "zoom"),
        ]
    }
}

/// Its items are the numbers of its steps, from 0.
struct Steps(Box<Trace>);

pub fn open_trace(app: &mut App, trace: Box<Trace>) {
    let steps = (0..trace.steps.len()).collect();
    app.open_panel(PanelKind::Trace, List::of(Steps(trace), steps));
}

impl Steps {
    fn verb(&self) -> &'static str {
        if self.0.writes { "write" } else { "read" }
    }
}

impl Rows for Steps {
    type Item = usize;
    const PANE: Pane = Pane::Panel;

    fn id(n: &usize) -> u64 {
        hash(n)
    }

    fn show(&self, app: &mut App, &n: &usize) -> bool {
        let step = &self.0.steps[n];
        app.preview = step
            .image
            .as_ref()
            .map(|image| app.session.volume.with_image(image.snapshot()));
        app.glance_at(step.spot);
        true
    }

    fn act(&mut self, app: &mut App, action: Action, &n: &usize) -> Result<bool> {
        match action {
            Action::Follow if n + 1 < self.0.steps.len() => {
                app.ask(crate::tui::app::Effect::Act(Action::Down))
            }
            Action::Fix if app.preview.is_some() => {
                let stop = (n + 1).to_string();
                let words: Vec<&str> = ["trace", "--stop", &stop]
                    .into_iter()
                    .chain(self.0.words.iter().map(String::as_str))
                    .collect();
                app.command(&words)?;
                app.say(
                    Tone::Warning,
                    format!(
                        "crashed after write {stop}; {} takes that back",
                        app.keymap.label(Action::Undo)
                    ),
                );
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn title(&self, _: &App, chosen: usize) -> String {
        format!(
            "trace {} · {} so far",
            self.0.words.join(" "),
            text::count(chosen + 1, &format!("disk {}", self.verb()))
        )
    }

    fn row(&self, app: &App, &n: &usize, is_to_come: bool) -> Row {
        let style = if is_to_come {
            app.theme.faint()
        } else {
            app.theme.accent()
        };
        Row {
            label: format!("{} {:<3}", self.verb(), n + 1),
            style,
            text: self.0.steps[n].text.clone(),
            ..Row::default()
        }
    }

    fn details(&self, app: &App, chosen: Option<&usize>, _: usize) -> Option<Details> {
        let step = &self.0.steps[*chosen?];
        // A row of more than this is cut on a narrow screen.
        let whole = (step.text.len() > 66).then(|| step.text.clone());
        Some(
            Details::default()
                .with(whole, Style::new())
                .with(step.details.iter().cloned(), app.theme.good().not_bold()),
        )
    }

    fn keys(&self, _: Option<&usize>) -> Keys {
        use Action::*;
        match self.0.writes {
            true => &[
                (Down, "next write"),
                (Up, "back"),
                (Fix, "crash here"),
                (Cancel, "close"),
            ],
            false => &[
                (Down, "next read"),
                (Up, "back"),
                (Explain, "explain"),
                (Cancel, "close"),
            ],
        }
    }
}
