//! The help: one screen of the keys that apply here, and behind it all keys and commands.

use super::{Bar, Dialog, Flow, Overlay};
use crate::command::reference;
use crate::tui::action::Action::{self, *};
use crate::tui::app::App;
use crate::tui::draw::{Canvas, fit};
use crate::tui::panes::Keys;
use crossterm::event::KeyEvent;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

const ANYWHERE: Keys = &[
    (NextPane, "next pane"),
    (Go, "find anything"),
    (Back, "back"),
    (Files, "tree of all files"),
    (Findings, "findings"),
    (Lost, "lost and deleted"),
    (Changes, "staged changes"),
    (Write, "review and write"),
    (Undo, "undo"),
    (Referrers, "what points here"),
    (Explain, "explain this"),
    (Rescue, "rescue everything"),
    (Map, "map"),
    (Words, "bytes or words"),
    (Radix, "radix"),
    (Zoom, "zoom the pane"),
    (Prompt, "command"),
    (Quit, "quit"),
];
const COLUMNS: usize = 3;
const COLUMN: usize = 25;

pub struct Help {
    sections: [(&'static str, Vec<(String, &'static str)>); 2],
}

impl Help {
    /// `own` are the keys of the pane that has the focus.
    pub fn new(app: &App, own: Keys) -> Help {
        let own: Vec<_> = own
            .iter()
            .copied()
            .filter(|(action, _)| ANYWHERE.iter().all(|(other, _)| other != action))
            .collect();
        Help {
            sections: [
                ("Here", app.keymap.offer(&own)),
                ("Anywhere", app.keymap.offer(ANYWHERE)),
            ],
        }
    }
}

fn everything(app: &App) -> Dialog {
    let between = vec![
        String::new(),
        format!("After {}, these commands:", app.keymap.label(Prompt)),
        String::new(),
    ];
    Dialog::new(
        "Keys and commands".into(),
        [
            app.keymap.help(app.course.is_some()),
            between,
            reference::help(None).unwrap_or_default(),
        ]
        .concat(),
    )
}

impl Overlay for Help {
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        match app.action_for(event.into()) {
            None => return Flow::Stay,
            Some(Action::Help | Down | PageDown) => app.open(everything(app)),
            Some(Search) => {
                app.open(everything(app));
                app.open(super::Search::of_box(0));
            }
            Some(Prompt) => app.open(super::Prompt::command("")),
            Some(Cancel | Quit | Back | Follow) => {}
            Some(_) => return Flow::Stay,
        }
        Flow::Close
    }

    fn bar(&self, app: &App) -> Bar<'_> {
        Bar::Keys(app.keymap.offer(&[
            (Action::Help, "all keys and commands"),
            (Search, "search them"),
            (Cancel, "close"),
        ]))
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let (theme, mut lines) = (canvas.app.theme, Vec::new());
        for (heading, keys) in &self.sections {
            lines.push(Line::styled(format!(" {heading}"), Style::new().bold()));
            let cell = |(key, what): &(String, &str)| {
                let (key, room) = (
                    format!(" {key:>5} "),
                    COLUMN.saturating_sub(key.len().max(5) + 2),
                );
                [
                    Span::styled(key, theme.accent()),
                    format!("{:room$}", fit(what, room)).into(),
                ]
            };
            lines.extend(
                keys.chunks(COLUMNS)
                    .map(|row| row.iter().flat_map(cell).collect::<Line>()),
            );
            lines.push(Line::default());
        }
        lines.push(Line::styled(
            " Marks:  ▸ cursor  ! wrong  * staged  + marked  † deleted  ? unread  ~ doubt",
            theme.faint(),
        ));
        let area = body.centered(
            Constraint::Length((COLUMNS * COLUMN) as u16 + 5),
            Constraint::Length(lines.len() as u16 + 2),
        );
        canvas.buffer.set_style(body, theme.faint());
        let inner = canvas.frame(area, "Keys", "", true);
        for (n, line) in lines.into_iter().enumerate() {
            canvas.row(inner, n, line);
        }
    }
}
