//! The line on which a search is typed. It searches what lies beneath it: a box, or the pane with the keys.

use super::{Bar, Flow, Overlay, cancels, insert, type_into};
use crate::base::{Result, refuse};

use crate::tui::action::Action;
use crate::tui::app::{App, Effect};
use crate::tui::draw::Canvas;

use crate::tui::query::{Origin, Query, Way};
use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use tui_input::Input;

/// What is searched, and from where.
#[derive(Clone, Copy)]
enum Beneath {
    Box(usize),
    Pane(Origin),
}

pub struct Search {
    input: Input,
    beneath: Beneath,
}

impl App {
    pub fn search_with(
        &mut self,
        action: Action,
        find: impl FnOnce(&mut App, &Query, Way) -> Result<bool>,
    ) -> Result<()> {
        let Some(query) = self.query.clone() else {
            refuse!(
                Inapplicable,
                "nothing has been searched for; {} searches",
                self.keymap.label(Action::Search)
            )
        };
        self.lit = true;
        if !find(
            self,
            &query,
            if action == Action::NextHit {
                Way::Next
            } else {
                Way::Previous
            },
        )? {
            refuse!(NotFound, "`{}` is not here", query.text);
        }
        Ok(())
    }
}

impl Search {
    pub fn of_pane(origin: Origin) -> Search {
        Search {
            input: Input::default(),
            beneath: Beneath::Pane(origin),
        }
    }

    pub fn of_box(row: usize) -> Search {
        Search {
            input: Input::default(),
            beneath: Beneath::Box(row),
        }
    }

    /// Goes back to the origin, and from there to the first hit. For a pane, the screen does that, and
    /// says so if there is none.
    fn run(&self, app: &mut App, query: Option<&Query>, way: Way) -> Result<bool> {
        let mut found = true;
        match self.beneath {
            Beneath::Pane(origin) => app.ask(Effect::Find(origin.into(), query.cloned(), way)),
            Beneath::Box(row) => drop(app.on_top(|top, _| {
                top.go_to(row);
                found = query.is_some_and(|query| top.find(query, way));
                Flow::Stay
            })),
        }
        Ok(found)
    }

    fn glance(&self, app: &mut App) {
        let query = Query::new(self.input.value());
        let done = self.run(app, query.as_ref(), Way::Glance).map(drop);
        app.report(done);
        app.lit = query.is_some();
        app.query = query.or(app.query.take());
    }
}

impl Overlay for Search {
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        let empty = self.input.value().is_empty();
        let outcome = match event.code {
            code if cancels(app, event.into()) || code == KeyCode::Backspace && empty => {
                app.lit = false;
                self.run(app, None, Way::Here).map(drop)
            }
            // With no text, the last search is made again.
            KeyCode::Enter => app.search_with(Action::NextHit, |app, query, next| {
                self.run(app, Some(query), if empty { next } else { Way::Here })
            }),
            _ => {
                type_into(&mut self.input, event);
                self.glance(app);
                return Flow::Stay;
            }
        };
        app.report(outcome);
        Flow::Close
    }

    fn paste(&mut self, app: &mut App, text: &str) {
        insert(&mut self.input, text);
        self.glance(app);
    }

    fn is_box(&self) -> bool {
        false
    }

    fn bar(&self, _: &App) -> Bar<'_> {
        Bar::Input {
            label: "/".into(),
            input: &self.input,
            fresh: false,
            fault: None,
        }
    }

    fn draw(&self, _: &mut Canvas, _: Rect) {}
}
