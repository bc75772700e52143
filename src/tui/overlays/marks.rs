//! Waiting for the letter of a mark.

use super::{Bar, Flow, Overlay};
use crate::base::{Result, refuse};
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::keymap::Key;
use crate::view;
use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;

#[derive(Clone, Copy)]
pub enum Marks {
    Set,
    Go,
    Compare,
}

impl Marks {
    fn take(self, app: &mut App, label: &str) -> Result<()> {
        match (self, app.session.marks.get(label)) {
            (Marks::Set, _) => app.command(&["mark", label]),
            (_, None) => refuse!(NotFound, "there is no mark `{label}`"),
            (Marks::Go, _) => app.command(&["go", "mark", label]),
            (Marks::Compare, Some(spot)) => {
                let here = app.range();
                app.compare_with(
                    if app.anchor.is_some() {
                        spot.at
                    } else {
                        spot.place.at
                    },
                    here.start,
                    here.end - here.start,
                )
            }
        }
    }
}

impl Overlay for Marks {
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        if let Key(KeyCode::Char(letter), held) = event.into()
            && held.is_empty()
            && letter.is_alphanumeric()
        {
            let done = self.take(app, &letter.to_string());
            app.report(done);
        }
        Flow::Close
    }

    fn is_box(&self) -> bool {
        false
    }

    fn bar(&self, _: &App) -> Bar<'_> {
        let what = match self {
            Marks::Set => "marks this place",
            Marks::Go => "goes to its mark",
            Marks::Compare => "compares its mark with this place",
        };
        Bar::Keys(vec![("a letter".into(), what), ("Esc".into(), "not now")])
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let session = &canvas.app.session;
        let names = session.volume.known_names();
        let lines: Vec<String> = session
            .marks
            .iter()
            .map(|(label, spot)| {
                format!(
                    "{label}  {}, byte {}",
                    view::title(&session.volume, &spot.place, &names),
                    spot.at
                )
            })
            .collect();
        let height = (lines.len().min(99) as u16 + 2).min(body.height);
        if !lines.is_empty() {
            let inner = canvas.frame(
                Rect {
                    y: body.bottom() - height,
                    height,
                    ..body
                },
                "Marks",
                "",
                true,
            );
            canvas.lines(inner, &lines);
        }
    }
}
