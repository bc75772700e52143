//! The editor: key → action → state → draw.
//!
//! The [`screen::Screen`] has the panes, each a component in [`panes`] with its own state, keys and
//! drawing, and the [`app::App`], which is what they share. No pane reaches into another: it moves the
//! cursor, or asks the screen for an [`app::Effect`]. Boxes and prompts are [`overlays`] on a stack, and
//! while there is one, only the top one gets keys.
//!
//! An action that reads or changes the volume becomes a command, the same as one typed at the
//! prompt. Drawing changes nothing but where each list is scrolled to, and never waits for a scan.

mod action;
mod app;
mod browse;
mod copy_out;
mod draw;
mod input;
mod job;
mod keymap;
mod lesson;
mod live;
mod mouse;
mod navigate;
mod overlays;
mod panes;
mod query;
mod ranges;
mod review;
mod rows;
mod run_command;
mod screen;
mod scroll;
mod survey;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod worker;

use crate::base::Result;
use crate::command::{Opening, Session};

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
    terminal::run(screen::Screen::new(app::App::new(
        session, keymap, theme, course,
    )))
}

/// Runs the editor with no image named. It offers the built-in volumes and those in this folder.
pub fn welcome(keymap: Option<&str>, opening: Opening) -> Result<()> {
    let keymap = keymap::Keymap::load(keymap)?;
    let mut app = app::App::new(
        opening.demo(crate::format::USUAL_DEMO, false)?,
        keymap,
        theme::Theme::from_environment(),
        None,
    );
    app.open(overlays::Welcome::new(opening));
    terminal::run(screen::Screen::new(app))
}
