//! The line at the bottom, for commands and for a field's new value.

use super::action::Action;
use super::app::{App, Tone};
use super::keymap::{Key, Match};
use crate::base::{Error, text};
use crate::command::complete::complete;
use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use tui_input::Input;
use tui_input::backend::crossterm::EventHandler;

#[derive(Clone, PartialEq)]
pub enum Purpose {
    Command,
    /// The new value of the field under the cursor, which has this name.
    Value(String),
    /// A path, an i-number or a place.
    Go,
}

pub struct Prompt {
    pub purpose: Purpose,
    pub input: Input,
    /// Whether the text is still the old value, which typing replaces.
    pub fresh: bool,
    /// The byte of the line that an error points at.
    pub fault: Option<usize>,
    /// Where the word being completed starts, what it could be, and which of those is in place.
    pub choices: Option<(usize, Vec<String>, Option<usize>)>,
    /// How far back in the history the line is from, and what had been typed before.
    recalled: (usize, String),
}

impl Prompt {
    pub fn new(purpose: Purpose, text: &str) -> Prompt {
        let fresh = matches!(purpose, Purpose::Value(_));
        Prompt {
            purpose,
            input: Input::new(text.into()),
            fresh,
            fault: None,
            choices: None,
            recalled: Default::default(),
        }
    }

    pub fn label(&self) -> String {
        match &self.purpose {
            Purpose::Command => ":".into(),
            Purpose::Value(field) => format!("{field} = "),
            Purpose::Go => "go to ".into(),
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
}

impl App {
    pub fn prompt_key(&mut self, mut prompt: Prompt, event: KeyEvent) {
        let key = Key::from(event);
        let choices = prompt.choices.take();
        let cancels = matches!(
            self.keymap.find(&[key]),
            Match::Action(Action::Cancel | Action::Quit)
        ) && key.1.contains(KeyModifiers::CONTROL);
        let fresh = std::mem::take(&mut prompt.fresh);
        prompt.fault = None;
        match key.0 {
            _ if cancels => return,
            KeyCode::Esc => return,
            KeyCode::Enter => return self.submit(prompt),
            KeyCode::Backspace
                if prompt.input.value().is_empty() && prompt.purpose == Purpose::Command =>
            {
                return;
            }
            KeyCode::Up | KeyCode::Down if prompt.purpose == Purpose::Command => {
                prompt.recall(&self.history, key.0 == KeyCode::Up);
            }
            KeyCode::Tab | KeyCode::BackTab => {
                self.complete(&mut prompt, choices, key.0 == KeyCode::Tab);
            }
            KeyCode::Char(c) if text::is_dangerous(c) => {}
            KeyCode::Char(c) if fresh && key.1.is_empty() => prompt.input = Input::new(c.into()),
            _ => drop(prompt.input.handle_event(&Event::Key(event))),
        }
        self.prompt = Some(prompt);
    }

    /// The first Tab adds what all the choices share; later ones go through them.
    fn complete(
        &self,
        prompt: &mut Prompt,
        choices: Option<(usize, Vec<String>, Option<usize>)>,
        forward: bool,
    ) {
        let line = prompt.input.value().to_string();
        let (start, words, index) = match (choices, &prompt.purpose) {
            (Some((start, words, index)), _) => {
                let next = index.map_or(0, |index| {
                    (index + if forward { 1 } else { words.len() - 1 }) % words.len()
                });
                (start, words, Some(next))
            }
            (None, Purpose::Value(_)) => return,
            (None, purpose) => {
                let lead = if *purpose == Purpose::Go { "go " } else { "" };
                let (start, words) = complete(&self.session, &format!("{lead}{line}"));
                (start - lead.len(), words, None)
            }
        };
        let Some(first) = words.first() else { return };
        let shared = first
            .char_indices()
            .map(|(at, c)| &first[..at + c.len_utf8()])
            .take_while(|stem| words.iter().all(|word| word.starts_with(stem)))
            .last();
        let word = index
            .map(|index| &words[index][..])
            .or(shared)
            .unwrap_or_default();
        let finished = words.len() == 1 && !word.ends_with(['/', '=', '[']);
        prompt.input = Input::new(format!(
            "{}{word}{}",
            &line[..start],
            if finished { " " } else { "" }
        ));
        prompt.choices = (words.len() > 1).then_some((start, words, index));
    }

    /// On an error the prompt stays, so that the line can be put right.
    fn submit(&mut self, mut prompt: Prompt) {
        let line = prompt.input.value().to_string();
        let (outcome, lead) = match &prompt.purpose {
            Purpose::Command => {
                if !line.trim().is_empty() && self.history.last() != Some(&line) {
                    self.history.push(line.clone());
                }
                (self.line(&line), 0)
            }
            Purpose::Value(field) => (self.set_field(field, &line), usize::MAX),
            Purpose::Go => {
                let lead = if text::number(line.trim()).is_some() {
                    "go inode "
                } else {
                    "go "
                };
                (self.line(&format!("{lead}{line}")), lead.len())
            }
        };
        let Err(error) = outcome else { return };
        self.say(Tone::Error, error.to_string());
        if let Error::Syntax { column, .. } = error {
            prompt.fault = Some(column.saturating_sub(lead));
            prompt.fresh = true;
            self.prompt = Some(prompt);
        }
    }
}
