//! Editing in place: a field at the prompt, a bit of a map, or bytes typed over.

use super::Pane;
use crate::base::{Result, refuse, text};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::keymap::Key;
use crate::tui::overlays::Prompt;
use crate::view;
use crossterm::event::KeyCode;

#[derive(Clone, Copy, Default)]
pub struct Typing {
    pub characters: bool,
    low_nibble: bool,
    /// Where the run of typed bytes began, and how many steps were staged before it.
    run: Option<(u64, usize)>,
}

impl App {
    pub fn edit(&mut self, toggle: bool) -> Result<()> {
        if matches!(self.focus, Pane::Inodes | Pane::Panel) {
            self.focus_on(Pane::Detail);
        }
        let cursor = self.cursor();
        let record = view::record(self.volume(), &self.cursor().place)?;
        match cursor.cell_in(&record) {
            Some(cell) if cursor.place.folds(&cell.field) && self.focus != Pane::Hex => {
                self.follow()?;
            }
            Some(cell) if toggle && cell.bit().is_some() => self.set_field(
                &cell.name(),
                if record.number(&cell) == 1 { "0" } else { "1" },
            )?,
            _ if toggle => refuse!(
                Inapplicable,
                "there is no bit of a map here; {} edits other fields",
                self.keymap.label(Action::Edit)
            ),
            Some(cell) if self.focus != Pane::Hex => {
                self.open(Prompt::value(cell, &record.text(&cell, self.radix)));
            }
            _ => (self.focus, self.hex.typing) = (Pane::Hex, Some(Typing::default())),
        }
        Ok(())
    }

    /// Takes a key while bytes are being typed over. False if it is for the keymap after all.
    pub fn type_over(&mut self, key: Key) -> Result<bool> {
        let Some(typing) = self.hex.typing else {
            return Ok(false);
        };
        let at = self.cursor().at;
        let mut next = Typing {
            low_nibble: false,
            ..typing
        };
        match (key.0, key.1.is_empty()) {
            (KeyCode::Char(c), true) => {
                let old = self.volume().image.stored(at, 1)?[0];
                let bytes = match c.to_digit(16).map(|digit| digit as u8) {
                    _ if typing.characters => c.to_string().into_bytes(),
                    Some(digit) => vec![if typing.low_nibble {
                        old & 0xf0 | digit
                    } else {
                        old & 0x0f | digit << 4
                    }],
                    None => refuse!(
                        Usage,
                        "type hex digits; Tab switches to characters, and Esc stops"
                    ),
                };
                let (start, steps) = *next
                    .run
                    .get_or_insert((at, self.session.disk.staged().len()));
                self.command(&["poke", &at.to_string(), &hex::encode(&bytes)])?;
                let (start, end) = (start.min(at), start.max(at) + bytes.len() as u64);
                self.session.disk.join(
                    steps,
                    format!("type {} at byte {start}", text::count(end - start, "byte")),
                );
                next.low_nibble = !typing.characters && !typing.low_nibble;
                self.move_bytes(if next.low_nibble {
                    0
                } else {
                    bytes.len() as i64
                });
            }
            (KeyCode::Tab, _) => next.characters = !typing.characters,
            (KeyCode::Backspace, _) => self.move_bytes(-i64::from(!typing.low_nibble)),
            (
                KeyCode::Up
                | KeyCode::Down
                | KeyCode::Left
                | KeyCode::Right
                | KeyCode::PageUp
                | KeyCode::PageDown,
                true,
            ) => {
                self.hex.typing = Some(Typing { run: None, ..next });
                return Ok(false);
            }
            (code, _) => {
                self.hex.typing = None;
                return Ok(matches!(code, KeyCode::Esc | KeyCode::Enter));
            }
        }
        self.hex.typing = Some(next);
        Ok(true)
    }
}
