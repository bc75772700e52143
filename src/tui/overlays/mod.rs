//! What lies over the panes. Overlays form a stack, and only its top gets keys: a key that it does
//! not know does nothing.

mod comparison;
mod dialog;
mod finder;
mod help;
mod marks;
mod overview;
mod palette;
mod prompt;
mod search;
mod welcome;

pub use comparison::Comparison;
pub use dialog::{Answer, Dialog};
pub use finder::Finder;
pub use help::Help;
pub use marks::Marks;
pub use overview::Overview;
pub use prompt::Prompt;
pub use search::Search;
pub use welcome::Welcome;

use crate::base::text;
use crate::command::Session;
use crate::tui::action::Action;
use crate::tui::app::{App, Effect};
use crate::tui::draw::Canvas;
use crate::tui::keymap::{Key, Match};
use crate::tui::query::{Query, Way};
use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::layout::Rect;
use tui_input::backend::crossterm::EventHandler;
use tui_input::{Input, InputRequest};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Stay,
    Close,
}

/// What the bottom line shows.
pub enum Bar<'a> {
    Keys(Vec<(String, &'static str)>),
    Input {
        label: String,
        input: &'a Input,
        /// Whether typing replaces the text.
        fresh: bool,
        /// The byte of it that an error points at.
        fault: Option<usize>,
    },
}

pub trait Overlay: Send {
    /// One that takes text overrides this. The others get actions.
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        self.keyed_action(app, event)
    }

    /// Whether an answer to it would change the volume.
    fn is_question(&self) -> bool {
        false
    }

    /// What every box does with a key, before [`Overlay::act`] has its say.
    fn keyed_action(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        match app.action_for(event.into()) {
            None => {}
            Some(Action::Search) => app.open(Search::of_box(self.row())),
            Some(action @ (Action::NextHit | Action::PreviousHit)) => {
                let found = app.search_with(action, |_, query, way| Ok(self.find(query, way)));
                app.report(found);
            }
            Some(Action::Hint) => app.ask(Effect::Act(Action::Hint)),
            // These three stage nothing by themselves, and leave the box for good.
            Some(action @ (Action::Prompt | Action::NextLesson | Action::RestartTask))
                if app.course.is_some() || action == Action::Prompt =>
            {
                app.ask(Effect::Act(action));
                return Flow::Close;
            }
            Some(action) => return self.act(app, action),
        }
        Flow::Stay
    }

    fn act(&mut self, _app: &mut App, _action: Action) -> Flow {
        Flow::Stay
    }

    /// A turn of the mouse's wheel.
    fn scroll(&mut self, app: &mut App, action: Action) {
        self.act(app, action);
    }

    fn paste(&mut self, _app: &mut App, _text: &str) {}

    /// Keeps its background work going, and tells whether any is running.
    fn tick(&mut self, _session: &Session) -> bool {
        false
    }

    /// For a search: where it is, going back there, and moving to a hit.
    fn row(&self) -> usize {
        0
    }
    fn go_to(&mut self, _row: usize) {}
    fn find(&mut self, _query: &Query, _way: Way) -> bool {
        false
    }

    /// Whether it hides the panes, so that none of them shows as having the keys.
    fn is_box(&self) -> bool {
        true
    }

    fn bar(&self, app: &App) -> Bar<'_>;

    fn draw(&self, canvas: &mut Canvas, body: Rect);
}

/// Whether a key leaves a line of text. A key that is a letter is text, whatever it is bound to.
fn cancels(app: &App, key: Key) -> bool {
    key.0 == KeyCode::Esc
        || key.1.contains(KeyModifiers::CONTROL)
            && matches!(
                app.keymap.find(&[key]),
                Match::Action(Action::Cancel | Action::Quit)
            )
}

fn type_into(input: &mut Input, event: KeyEvent) {
    if !matches!(event.code, KeyCode::Char(c) if text::is_dangerous(c)) {
        input.handle_event(&Event::Key(event));
    }
}

fn insert(input: &mut Input, text: &str) {
    let at = input
        .value()
        .char_indices()
        .nth(input.cursor())
        .map_or(input.value().len(), |(at, _)| at);
    let whole = format!("{}{text}{}", &input.value()[..at], &input.value()[at..]);
    let cursor = input.cursor() + text.chars().count();
    *input = Input::new(whole);
    input.handle(InputRequest::SetCursor(cursor));
}

/// The first of `height` rows to show, moved no more than it takes to have `chosen` among them.
fn top_for(top: &std::cell::Cell<usize>, chosen: usize, height: usize) -> usize {
    top.set(
        top.get()
            .min(chosen)
            .max((chosen + 1).saturating_sub(height.max(1))),
    );
    top.get()
}
