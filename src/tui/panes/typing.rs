//! Typing over the bytes of pane 4.

use super::Pane;
use super::hex::Hex;
use crate::base::{Result, refuse, text};
use crate::tui::app::App;
use crate::tui::keymap::Key;

use crossterm::event::KeyCode;

#[derive(Clone, Copy, Default)]
pub struct Typing {
    pub characters: bool,
    low_nibble: bool,
    /// Where the run of typed bytes began, and how many steps were staged before it.
    run: Option<(u64, usize)>,
}

impl Hex {
    pub fn start_typing(&mut self, app: &mut App) {
        (app.focus, self.typing) = (Pane::Hex, Some(Typing::default()));
    }

    /// Takes a key while bytes are being typed over. False if it is for the keymap after all.
    pub fn type_over(&mut self, app: &mut App, key: Key) -> Result<bool> {
        let Some(typing) = self.typing else {
            return Ok(false);
        };
        let at = app.cursor().at;
        let mut next = Typing {
            low_nibble: false,
            ..typing
        };
        match (key.0, key.1.is_empty()) {
            (KeyCode::Char(c), true) => {
                let old = app.volume().image.stored(at, 1)?[0];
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
                    .get_or_insert((at, app.session.disk.staged().len()));
                app.command(&["poke", &at.to_string(), &hex::encode(&bytes)])?;
                let (start, end) = (start.min(at), start.max(at) + bytes.len() as u64);
                app.session.disk.join(
                    steps,
                    format!("type {} at byte {start}", text::count(end - start, "byte")),
                );
                next.low_nibble = !typing.characters && !typing.low_nibble;
                app.move_bytes(if next.low_nibble {
                    0
                } else {
                    bytes.len() as i64
                });
            }
            (KeyCode::Tab, _) => next.characters = !typing.characters,
            (KeyCode::Backspace, _) => app.move_bytes(-i64::from(!typing.low_nibble)),
            (
                KeyCode::Up
                | KeyCode::Down
                | KeyCode::Left
                | KeyCode::Right
                | KeyCode::PageUp
                | KeyCode::PageDown,
                true,
            ) => {
                self.typing = Some(Typing { run: None, ..next });
                return Ok(false);
            }
            (code, _) => {
                self.typing = None;
                return Ok(matches!(code, KeyCode::Esc | KeyCode::Enter));
            }
        }
        self.typing = Some(next);
        Ok(true)
    }
}
