//! The line on which a search is typed. It searches what lies beneath it: a box, or the pane with the keys.

use super::{Bar, Flow, Overlay, cancels, insert, type_into};
use crate::base::{Result, refuse};
use crate::format::Spot;
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::panes::Pane;
use crate::tui::panes::panel::Content;
use crate::tui::query::{Query, Way};
use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use tui_input::Input;

/// Where the search began. Each letter searches from there again, and Esc returns there.
#[derive(Clone, Copy)]
enum Origin {
    Box(usize),
    Panel(usize),
    Cursor(Spot),
}

struct Search {
    input: Input,
    origin: Origin,
}

impl App {
    pub fn start_search(&mut self) {
        let origin = if self.focus == Pane::Panel {
            Origin::Panel(self.panel_row())
        } else {
            Origin::Cursor(self.cursor())
        };
        self.open(Search {
            input: Input::default(),
            origin,
        });
    }

    pub fn start_search_at(&mut self, row: usize) {
        self.open(Search {
            input: Input::default(),
            origin: Origin::Box(row),
        });
    }

    pub fn next_hit(&mut self, action: Action) -> Result<()> {
        self.search_with(action, |app, query, way| {
            app.component(app.focus).find(app, query, way)
        })
    }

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
    /// Goes back to the origin, and from there to the first hit.
    fn run(&self, app: &mut App, query: Option<&Query>, way: Way) -> Result<bool> {
        match self.origin {
            Origin::Box(row) => {
                let mut found = false;
                app.on_top(|top, _| {
                    top.go_to(row);
                    found = query.is_some_and(|query| top.find(query, way));
                    Flow::Stay
                });
                return Ok(found);
            }
            Origin::Panel(_) if matches!(app.content(), Some(Content::Map(_))) => {}
            Origin::Panel(row) => app.choose_row(row),
            Origin::Cursor(spot) => app.put_cursor(spot),
        }
        query.map_or(Ok(false), |query| {
            app.component(app.focus).find(app, query, way)
        })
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
