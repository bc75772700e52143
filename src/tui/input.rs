//! From keys and the mouse to actions, and what each action does.

use super::action::{Action, moved};
use super::app::{App, Dialog, Pane, Target, Tone, Typing};
use super::keymap::{Key, Match};
use super::panel::Content;
use super::prompt::{Prompt, Purpose};
use crate::base::{Result, refuse};
use crate::command::reference;
use crate::layout::Radix;
use crate::volume::view::Shape;
use crossterm::event::{
    Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::layout::Position;

impl App {
    pub fn handle(&mut self, event: Event) {
        let outcome = match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                self.message = None;
                self.key(key)
            }
            Event::Mouse(mouse) => self.mouse(mouse),
            // Pasted text is only ever typed into the prompt: as keys it could do anything.
            Event::Paste(pasted) if self.prompt.is_some() => pasted
                .chars()
                .filter(|c| !c.is_control())
                .try_for_each(|c| self.key(KeyCode::Char(c).into())),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            self.say(Tone::Error, error.to_string());
        }
        self.session.volume.progress.reset();
        self.mark_lesson();
    }

    fn key(&mut self, event: KeyEvent) -> Result<()> {
        if let Some(prompt) = self.prompt.take() {
            self.prompt_key(prompt, event);
            return Ok(());
        }
        let key = Key::from(event);
        if let Some(typing) = self.typing.filter(|_| self.dialog.is_none())
            && self.type_over(typing, key)?
        {
            return Ok(());
        }
        let pressed =
            |(letter, ..): &&(char, _, _)| key == Key(KeyCode::Char(*letter), KeyModifiers::NONE);
        if let Some((.., answer)) = self
            .dialog
            .iter()
            .flat_map(|dialog| &dialog.choices)
            .find(pressed)
            .cloned()
        {
            self.dialog = None;
            return self.answer(answer);
        }
        self.pending_keys.push(key);
        let action = match self.keymap.find(&self.pending_keys) {
            Match::Prefix => return Ok(()),
            Match::Action(action) => Some(action),
            Match::Nothing => None,
        };
        self.pending_keys.clear();
        match self.dialog.take() {
            Some(dialog) => self.dialog_action(dialog, action),
            None => action.map_or(Ok(()), |action| self.act(action)),
        }
    }

    /// Motions scroll a dialog. Any other key closes it, and a few then do their usual work too.
    fn dialog_action(&mut self, dialog: Dialog, action: Option<Action>) -> Result<()> {
        let page = self.drawn.dialog_height.get();
        match action.map(|action| {
            if action == Action::Toggle {
                Action::PageDown
            } else {
                action
            }
        }) {
            Some(action) if let Some(rows) = action.rows(page) => {
                dialog.top.set(moved(dialog.top.get(), rows, 1 << 40));
                self.dialog = Some(dialog);
            }
            Some(action @ (Action::Prompt | Action::Undo | Action::Redo | Action::NextLesson)) => {
                return self.act(action);
            }
            Some(Action::Hint) => {
                self.dialog = Some(dialog);
                return self.act(Action::Hint);
            }
            _ if self.session.disk.is_travelling() && !dialog.choices.is_empty() => self.say(
                Tone::Plain,
                format!(
                    "staged, not written; {} writes it",
                    self.keymap.label(Action::Write)
                ),
            ),
            _ => {}
        }
        Ok(())
    }

    pub fn act(&mut self, action: Action) -> Result<()> {
        if matches!(self.content(), Some(Content::Output(..))) && action != Action::Prompt {
            self.close_panel();
        }
        if matches!(
            action,
            Action::Edit | Action::Toggle | Action::Explain | Action::Tree | Action::Trace
        ) {
            self.need_real_volume()?;
        }
        if let Some(why) = self
            .session
            .unrecognised()
            .filter(|_| matches!(action, Action::Findings | Action::Map | Action::Filter))
        {
            refuse!("{why}");
        }
        let mut ask = |purpose, text: &str| self.prompt = Some(Prompt::new(purpose, text));
        match action {
            Action::Prompt => ask(Purpose::Command, ""),
            Action::Go => ask(Purpose::Go, ""),
            Action::Search => ask(Purpose::Command, "search "),
            Action::GoByte => {
                self.prompt = Some(Prompt::new(
                    Purpose::Command,
                    &format!("go file <{}> ", self.file()?.ino),
                ))
            }
            Action::ViewAs => {
                let mut prompt = Prompt::new(Purpose::Command, "go here as ");
                prompt.choices = Some((
                    prompt.input.value().len(),
                    Shape::CHOICES.map(|(name, _)| name.into()).into(),
                    None,
                ));
                self.prompt = Some(prompt);
            }
            Action::Up
            | Action::Down
            | Action::Left
            | Action::Right
            | Action::PageUp
            | Action::PageDown
            | Action::First
            | Action::Last => self.motion(action)?,
            Action::NextPane | Action::PreviousPane => self.cycle_focus(action == Action::NextPane),
            Action::Pane1 => self.focus_on(Pane::Super),
            Action::Pane2 => self.focus_on(Pane::Inodes),
            Action::Pane3 => self.focus_on(Pane::Detail),
            Action::Pane4 => self.focus_on(Pane::Hex),
            Action::Follow if self.focus == Pane::Panel => self.panel_follow()?,
            Action::Follow => self.follow()?,
            Action::Back | Action::Forward => self.walk_trail(action == Action::Forward),
            Action::Next | Action::Previous => self.step(action == Action::Next)?,
            Action::Open => self.open_contents()?,
            Action::Inode => self.jump(
                self.volume()
                    .inode_place(self.cursor().place.owner.unwrap_or(self.table.selected))
                    .start(),
            ),
            Action::Radix => {
                self.radix = [Radix::Octal, Radix::Hex, Radix::Decimal][self.radix as usize]
            }
            Action::Filter => {
                self.table.filter = self.table.filter.next();
                self.focus_on(Pane::Inodes);
            }
            Action::Edit | Action::Toggle => self.edit(action == Action::Toggle)?,
            Action::Findings => self.open_findings(),
            Action::Preview => self.preview_fix()?,
            Action::Fix => self.fix()?,
            Action::Map if matches!(self.content(), Some(Content::Map(_))) => self.close_panel(),
            Action::Undo
            | Action::Redo
            | Action::Write
            | Action::Repair
            | Action::Explain
            | Action::Map => self.command(&[&action.name()])?,
            Action::Tree => self.command(&["tree", &format!("<{}>", self.file()?.ino)])?,
            Action::Trace => self.trace_here()?,
            Action::ZoomIn | Action::ZoomOut => self.zoom(action == Action::ZoomIn)?,
            Action::Hint => self.hint()?,
            Action::NextLesson => self.next_lesson()?,
            Action::Help => self.show(
                "Keys and commands",
                [
                    self.keymap.help(),
                    vec![
                        String::new(),
                        format!(
                            "After {}, these commands:",
                            self.keymap.label(Action::Prompt)
                        ),
                        String::new(),
                    ],
                    reference::help(None)?,
                ]
                .concat(),
            ),
            Action::Cancel
                if self.worker.is_busy()
                    && (self.panel.is_none()
                        || matches!(self.content(), Some(Content::Findings))) =>
            {
                self.worker.cancel();
                self.say(
                    Tone::Plain,
                    format!(
                        "the check is cancelled; {} starts it again",
                        self.keymap.label(Action::Findings)
                    ),
                );
                self.close_panel();
            }
            Action::Cancel => self.close_panel(),
            Action::Quit => self.quit(),
        }
        Ok(())
    }

    fn step(&mut self, forward: bool) -> Result<()> {
        let spot = self.volume().step(&self.cursor(), forward)?;
        if self.focus == Pane::Super {
            self.jump(spot)
        } else {
            self.put_cursor(spot)
        }
        Ok(())
    }

    /// In a file's data, how that byte is found; anywhere else, how the file's path is.
    fn trace_here(&mut self) -> Result<()> {
        let (inode, place) = (self.file()?, self.cursor().place);
        let (number, volume) = (format!("<{}>", inode.ino), &self.session.volume);
        if place.shape == Shape::Data {
            let offset = (place.lbn * volume.format.block_size + (self.cursor().at - place.at))
                .min(inode.size.saturating_sub(1));
            return self.command(&["trace", &number, &offset.to_string()]);
        }
        let path = volume.names()?.path(inode.ino).unwrap_or(number);
        self.command(&["trace", &path])
    }

    fn edit(&mut self, toggle: bool) -> Result<()> {
        if matches!(self.focus, Pane::Inodes | Pane::Panel) {
            self.focus_on(Pane::Detail);
        }
        let (cursor, record) = (self.cursor(), self.volume().record(&self.cursor().place)?);
        match cursor.cell_in(&record) {
            Some(cell) if cursor.place.folds(&cell.field) && self.focus != Pane::Hex => {
                self.follow()?
            }
            Some(cell) if toggle && cell.bit().is_some() => self.set_field(
                &cell.name(),
                if record.number(&cell) == 1 { "0" } else { "1" },
            )?,
            _ if toggle => refuse!(
                "there is no bit of a map here; {} edits other fields",
                self.keymap.label(Action::Edit)
            ),
            Some(cell) if self.focus != Pane::Hex => {
                self.prompt = Some(Prompt::new(
                    Purpose::Value(cell.name()),
                    &record.text(&cell, self.radix),
                ))
            }
            _ => (self.focus, self.typing) = (Pane::Hex, Some(Typing::default())),
        }
        Ok(())
    }

    /// Takes a key while bytes are being typed over. False if it is for the keymap after all.
    fn type_over(&mut self, typing: Typing, key: Key) -> Result<bool> {
        let (at, mut next) = (
            self.cursor().at,
            Typing {
                low_nibble: false,
                ..typing
            },
        );
        match (key.0, key.1.is_empty()) {
            (KeyCode::Char(c), true) => {
                let old = self.volume().image.bytes(at, 1)?[0];
                let bytes = match c.to_digit(16).map(|digit| digit as u8) {
                    _ if typing.characters => c.to_string().into_bytes(),
                    Some(digit) => vec![if typing.low_nibble {
                        old & 0xf0 | digit
                    } else {
                        old & 0x0f | digit << 4
                    }],
                    None => refuse!("type hex digits; Tab switches to characters, and Esc stops"),
                };
                self.command(&["poke", &at.to_string(), &hex::encode(&bytes)])?;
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
                self.typing = Some(next);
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

    /// The wheel moves in the pane under it. A click selects, and a click on the selection follows.
    fn mouse(&mut self, mouse: MouseEvent) -> Result<()> {
        let position = Position::new(mouse.column, mouse.row);
        let target = self
            .drawn
            .targets
            .borrow()
            .iter()
            .rfind(|(area, _)| area.contains(position))
            .map(|(_, target)| *target);
        let wheel = [
            (MouseEventKind::ScrollUp, Action::Up),
            (MouseEventKind::ScrollDown, Action::Down),
        ]
        .into_iter()
        .find(|(kind, _)| *kind == mouse.kind);
        if let (Some(dialog), Some((_, action))) = (&self.dialog, wheel) {
            dialog.top.set(moved(
                dialog.top.get(),
                3 * action.rows(1).unwrap_or(0),
                1 << 40,
            ));
        }
        let clicked = mouse.kind == MouseEventKind::Down(MouseButton::Left);
        let Some(target) = target.filter(|_| {
            self.dialog.is_none() && self.prompt.is_none() && (clicked || wheel.is_some())
        }) else {
            return Ok(());
        };
        let pane = match target {
            Target::Pane(pane) | Target::Spot(pane, _) => pane,
            Target::Entry(_) => Pane::Detail,
            Target::Row(_) => Pane::Panel,
        };
        let before = (
            self.focus,
            self.cursor().at,
            self.cursor().cell,
            self.panel.as_ref().map(|panel| panel.row),
        );
        (self.typing, self.message) = (None, None);
        if pane != self.focus {
            self.focus_on(pane);
        }
        match (wheel, target) {
            (Some((_, action)), _) => return self.motion(action),
            (_, Target::Pane(_)) => return Ok(()),
            (_, Target::Spot(Pane::Hex, spot)) => {
                self.move_bytes(spot.at as i64 - self.cursor().at as i64)
            }
            (_, Target::Spot(_, spot)) => self.put_cursor(spot),
            (_, Target::Entry(row)) => self
                .listing()
                .spot(self.volume(), row, 0)
                .into_iter()
                .for_each(|spot| self.put_cursor(spot)),
            (_, Target::Row(row)) => self.choose_row(row),
        }
        let again = before
            == (
                self.focus,
                self.cursor().at,
                self.cursor().cell,
                self.panel.as_ref().map(|panel| panel.row),
            );
        if again {
            self.act(Action::Follow)
        } else {
            Ok(())
        }
    }
}
