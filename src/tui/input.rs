//! From keys to actions, and what each action does.

use super::action::{Action, moved};
use super::app::{App, Dialog, Pane, Tone};
use super::keymap::{Key, Match};
use super::panel::Content;
use super::prompt::{Prompt, Purpose};
use crate::base::{Result, refuse};
use crate::command::reference;
use crate::format::Shape;
use crate::layout::Radix;
use crate::view;
use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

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
            _ if self.session.disk.travelling().is_some() && !dialog.choices.is_empty() => self
                .say(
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
                ));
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
                    .format
                    .inode_place(self.cursor().place.owner.unwrap_or(self.table.selected))
                    .start(),
            ),
            Action::Radix => {
                self.radix = match self.radix {
                    Radix::Decimal => Radix::Octal,
                    Radix::Octal => Radix::Hex,
                    Radix::Hex => Radix::Decimal,
                };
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
        let spot = view::step(self.volume(), &self.cursor(), forward)?;
        if self.focus == Pane::Super {
            self.jump(spot);
        } else {
            self.put_cursor(spot);
        }
        Ok(())
    }

    /// In a file's data, how that byte is found; anywhere else, how the file's path is.
    fn trace_here(&mut self) -> Result<()> {
        let inode = self.file()?;
        let place = self.cursor().place;
        let number = format!("<{}>", inode.ino);
        let volume = &self.session.volume;
        if place.shape == Shape::Data {
            let offset = (place.lbn * volume.format.block_size + (self.cursor().at - place.at))
                .min(inode.size.saturating_sub(1));
            return self.command(&["trace", &number, &offset.to_string()]);
        }
        let path = volume.names()?.path(inode.ino).unwrap_or(number);
        self.command(&["trace", &path])
    }
}
