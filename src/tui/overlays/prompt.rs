//! The line at the bottom, for a command, a field's new value or a folder of the host.

use super::{Bar, Flow, Overlay, cancels, insert, palette, type_into};
use crate::base::{Error, Result, text};
use crate::command::complete::complete;
use crate::layout::{Cell, FieldKind};
use crate::tui::app::{App, Tone};
use crate::tui::draw::Canvas;
use crate::tui::keymap::Key;
use crate::view;
use crate::{
    command::Word,
    tui::copy_out::{Wanted, copy_out, unused_path},
};
use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::Rect;
use tui_input::Input;

/// The words that Tab goes through.
pub struct Choices {
    /// Where the word starts in the line.
    start: usize,
    pub words: Vec<String>,
    pub chosen: Option<usize>,
}

/// What the line is.
#[derive(Default)]
enum Purpose {
    #[default]
    Command,
    Value(Cell),
    /// The folder into which these are copied.
    CopyOut(Vec<Wanted>),
    /// The folder for `rescue`.
    Rescue,
}

#[derive(Default)]
pub struct Prompt {
    purpose: Purpose,
    input: Input,
    /// Whether the text is an old one, which typing replaces.
    fresh: bool,
    fault: Option<usize>,
    choices: Option<Choices>,
    /// The row of the palette that the arrows have chosen.
    picked: Option<usize>,
    /// How far back in the history the line is from, and what had been typed before.
    recalled: (usize, String),
}

/// The first Tab adds what all the choices share; later ones go through them. `lead` is what the
/// line would have before it as a command.
pub fn tab(
    app: &App,
    input: &mut Input,
    choices: Option<Choices>,
    lead: &str,
    forward: bool,
) -> Option<Choices> {
    let line = input.value().to_string();
    let choices = match choices {
        Some(Choices {
            start,
            words,
            chosen,
        }) => {
            let next = chosen.map_or(0, |n| {
                (n + if forward { 1 } else { words.len() - 1 }) % words.len()
            });
            Choices {
                start,
                words,
                chosen: Some(next),
            }
        }
        None => {
            let (start, words) = complete(&app.session, &format!("{lead}{line}"));
            Choices {
                start: start.saturating_sub(lead.len()),
                words,
                chosen: None,
            }
        }
    };
    let (words, first) = (&choices.words, choices.words.first()?);
    let stems = first
        .char_indices()
        .map(|(at, c)| &first[..at + c.len_utf8()]);
    let shared = stems
        .take_while(|stem| words.iter().all(|word| word.starts_with(stem)))
        .last();
    let word = choices
        .chosen
        .map(|n| &words[n][..])
        .or(shared)
        .unwrap_or_default();
    let finished = words.len() == 1 && !word.ends_with(['/', '=', '[']);
    *input = Input::new(format!(
        "{}{word}{}",
        &line[..choices.start],
        if finished { " " } else { "" }
    ));
    (words.len() > 1).then_some(choices)
}

/// In the box, a mode is octal with or without its 0, and three or four digits are the permissions alone.
fn as_mode(app: &App, typed: &str) -> Result<String> {
    let (place, digits) = (app.cursor().place, typed.trim());
    let inode = view::inode_in(app.volume(), &place, &view::record(app.volume(), &place)?);
    Ok(match u16::from_str_radix(digits, 8) {
        Ok(perm @ ..=0o7777) if digits.len() >= 3 && !inode.is_free() => {
            format!("0{:o}", inode.style.with_perm(inode.mode, perm))
        }
        Ok(mode) => format!("0{mode:o}"),
        Err(_) => typed.into(),
    })
}

impl Prompt {
    pub fn command(text: &str) -> Prompt {
        Prompt {
            input: Input::new(text.into()),
            ..Prompt::default()
        }
    }

    pub fn value(field: Cell, text: &str) -> Prompt {
        Prompt {
            purpose: Purpose::Value(field),
            fresh: true,
            ..Prompt::command(text)
        }
    }

    pub fn copy_out(files: Vec<Wanted>) -> Prompt {
        Prompt {
            purpose: Purpose::CopyOut(files),
            fresh: true,
            ..Prompt::command(".")
        }
    }

    pub fn rescue(app: &App) -> Prompt {
        let folder = unused_path(
            "".as_ref(),
            format!("{}-rescued", app.session.disk.name).as_bytes(),
        );
        Prompt {
            purpose: Purpose::Rescue,
            fresh: true,
            ..Prompt::command(&text::path(&folder))
        }
    }

    fn is_command(&self) -> bool {
        matches!(self.purpose, Purpose::Command)
    }

    pub fn offering(self, words: Vec<String>) -> Prompt {
        Prompt {
            choices: Some(Choices {
                start: self.input.value().len(),
                words,
                chosen: None,
            }),
            ..self
        }
    }

    fn recall(&mut self, history: &[String], older: bool) {
        if self.recalled.0 == 0 {
            self.recalled.1 = self.input.value().into();
        }
        self.recalled.0 = if older {
            history.len().min(self.recalled.0 + 1)
        } else {
            self.recalled.0.saturating_sub(1)
        };
        self.input = Input::new(
            history
                .get(history.len() - self.recalled.0)
                .unwrap_or(&self.recalled.1)
                .clone(),
        );
    }

    /// Up goes back through the history, and Down on into the palette.
    fn arrow(&mut self, app: &App, picked: Option<usize>, up: bool) {
        let listed = palette::commands(self.input.value()).len();
        match (picked, up) {
            (Some(row), true) => self.picked = row.checked_sub(1),
            (_, false) if self.recalled.0 == 0 && listed > 0 => {
                self.picked = Some(picked.map_or(0, |row| (row + 1).min(listed - 1)))
            }
            _ => self.recall(&app.history, up),
        }
    }

    /// Several lines run one after another. On an error the prompt stays, with the line that failed
    /// and those after it, so that it can be put right.
    fn submit(&mut self, app: &mut App) -> Flow {
        let typed = self.input.value().to_string();
        let lines: Vec<&str> = typed.split('\n').collect();
        for (n, line) in lines
            .iter()
            .enumerate()
            .filter(|(_, line)| lines.len() == 1 || !line.trim().is_empty())
        {
            let outcome = match &self.purpose {
                Purpose::CopyOut(files) => copy_out(
                    app,
                    files,
                    &Word {
                        text: line.to_string(),
                        ..Word::default()
                    }
                    .host_path(),
                ),
                Purpose::Rescue => app.command(&["rescue", line]),
                Purpose::Value(cell) if cell.field.kind == FieldKind::Mode => {
                    as_mode(app, line).and_then(|mode| app.set_field(&cell.name(), &mode))
                }
                Purpose::Value(cell) => app.set_field(&cell.name(), line),
                Purpose::Command => {
                    if !line.trim().is_empty() && app.history.last().is_none_or(|last| last != line)
                    {
                        app.history.push(line.to_string());
                    }
                    app.line(line)
                }
            };
            let Err(error) = outcome else { continue };
            app.say(Tone::Error, error.to_string());
            self.fault = if let Error::Syntax { column, .. } = error {
                Some(if !self.is_command() { 0 } else { column })
            } else {
                None
            };
            self.fresh = n + 1 == lines.len();
            self.input = Input::new(lines[n..].join("\n"));
            if !self.fresh {
                self.input = self.input.clone().with_cursor(line.chars().count());
            }
            return if self.fault.is_some() || !self.fresh {
                Flow::Stay
            } else {
                Flow::Close
            };
        }
        if self.is_command() {
            app.anchor = None;
        }
        Flow::Close
    }
}

impl Overlay for Prompt {
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        let key = Key::from(event);
        let (choices, picked, fresh) = (
            self.choices.take(),
            self.picked.take(),
            std::mem::take(&mut self.fresh),
        );
        let is_command = self.is_command();
        self.fault = None;
        match key.0 {
            _ if cancels(app, key) => return Flow::Close,
            KeyCode::Enter | KeyCode::Tab
                if let Some((name, _)) = picked
                    .and_then(|row| palette::commands(self.input.value()).get(row).copied()) =>
            {
                self.input = Input::new(format!("{name} "))
            }
            KeyCode::Enter => return self.submit(app),
            KeyCode::Backspace if is_command && self.input.value().is_empty() => {
                return Flow::Close;
            }
            KeyCode::Up | KeyCode::Down if is_command => {
                self.arrow(app, picked, key.0 == KeyCode::Up)
            }
            KeyCode::Tab | KeyCode::BackTab if is_command => {
                self.choices = tab(app, &mut self.input, choices, "", key.0 == KeyCode::Tab)
            }
            KeyCode::Tab if matches!(self.purpose, Purpose::CopyOut(_) | Purpose::Rescue) => {
                self.choices = tab(app, &mut self.input, choices, "rescue ", true)
            }
            KeyCode::Char(c) if fresh && key.1.is_empty() && !text::is_dangerous(c) => {
                self.input = Input::new(c.into())
            }
            _ => type_into(&mut self.input, event),
        }
        Flow::Stay
    }

    fn paste(&mut self, _: &mut App, text: &str) {
        let text = if self.is_command() {
            text.into()
        } else {
            text.replace('\n', " ")
        };
        if std::mem::take(&mut self.fresh) {
            self.input.reset();
        }
        (self.choices, self.picked, self.fault) = (None, None, None);
        insert(&mut self.input, &text);
    }

    fn is_box(&self) -> bool {
        false
    }

    fn bar(&self, _: &App) -> Bar<'_> {
        let label = match &self.purpose {
            Purpose::Command => ":".into(),
            Purpose::Value(cell) => format!("{} = ", cell.name()),
            Purpose::CopyOut(_) | Purpose::Rescue => "folder: ".into(),
        };
        Bar::Input {
            label,
            input: &self.input,
            fresh: self.fresh,
            fault: self.fault,
        }
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let what = match &self.purpose {
            Purpose::CopyOut(files) => Some(format!(
                "Enter copies {} into this folder, which is made if need be",
                text::count(files.len(), "file")
            )),
            Purpose::Rescue => Some(
                "Enter rescues all that can be had into this folder; the image is only read".into(),
            ),
            _ => None,
        };
        if let Some(what) = what {
            canvas.clear_line(
                Rect {
                    y: body.bottom(),
                    height: 1,
                    ..body
                },
                format!(" {what}").into(),
            );
        }
        if self.is_command() && canvas.app.message.is_none() {
            palette::draw(
                canvas,
                body,
                self.input.value(),
                self.picked,
                self.choices.as_ref(),
            );
        }
    }
}
