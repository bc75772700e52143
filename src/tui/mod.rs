//! The editor: key → action → state → draw.
//!
//! An action that reads or changes the volume becomes a command, the same as one typed at the
//! prompt. Drawing changes nothing but where each list is scrolled to, and never waits for a scan.

mod action;
mod app;
mod draw;
mod edit;
mod input;
mod keymap;
mod lesson;
mod motion;
mod mouse;
mod navigate;
mod panel;
mod prompt;
mod rows;
mod run_command;
mod table;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod worker;

use crate::base::Result;
use crate::command::Session;

/// Runs the editor until the user leaves it. `open` is not called for a tutorial.
pub fn run(
    keymap: Option<&str>,
    tutorial: Option<&str>,
    open: impl FnOnce() -> Result<Session>,
) -> Result<()> {
    let keymap = keymap::Keymap::load(keymap)?;
    let theme = theme::Theme::from_environment();
    let course = tutorial.map(lesson::Course::load).transpose()?;
    let session = course.as_ref().map_or_else(open, lesson::Course::session)?;
    terminal::run(app::App::new(session, keymap, theme, course))
}
