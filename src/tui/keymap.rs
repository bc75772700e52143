//! Which keys do what. A map is a TOML file that may build on another, and changes single keys.

use super::action::Action;
use crate::base::{Error, Refusal, Result, host, refuse, text};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use std::path::Path;

const BUILT_IN: [(&str, &str); 3] = [
    ("default", include_str!("../../keymaps/default.toml")),
    ("vi", include_str!("../../keymaps/vi.toml")),
    ("emacs", include_str!("../../keymaps/emacs.toml")),
];

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Key(pub KeyCode, pub KeyModifiers);

impl From<KeyEvent> for Key {
    /// Shift is already in the character, and terminals differ on whether they report it too.
    fn from(event: KeyEvent) -> Key {
        let mut implied = KeyModifiers::NONE;
        if matches!(event.code, KeyCode::Char(_) | KeyCode::BackTab) {
            implied |= KeyModifiers::SHIFT;
        }
        // Windows reports AltGr, which types `[` on many keyboards, as Control and Alt.
        let alt_gr = KeyModifiers::CONTROL | KeyModifiers::ALT;
        if matches!(event.code, KeyCode::Char(c) if !c.is_ascii_alphanumeric())
            && event.modifiers.contains(alt_gr)
        {
            implied |= alt_gr;
        }
        Key(event.code, event.modifiers - implied)
    }
}

impl Key {
    fn parse(name: &str) -> Option<Key> {
        // crokey ignores case and splits at hyphens, so a closing character is taken as it stands.
        let last = name.chars().last()?;
        let head = &name[..name.len() - last.len_utf8()];
        let literal = head.is_empty() || head.ends_with(['-', '+']);
        let spelled = if literal {
            format!("{head}a")
        } else {
            name.into()
        }
        .to_lowercase()
        .replace('+', "-");
        let event: KeyEvent = crokey::parse(&spelled).ok()?.into();
        let code = match (literal, event.code, event.modifiers) {
            (true, _, held) if held.contains(KeyModifiers::CONTROL) => {
                KeyCode::Char(last.to_ascii_lowercase())
            }
            (true, _, held) if held.contains(KeyModifiers::SHIFT) => {
                KeyCode::Char(last.to_ascii_uppercase())
            }
            (true, ..) => KeyCode::Char(last),
            (_, KeyCode::Tab, KeyModifiers::SHIFT) => KeyCode::BackTab,
            (_, code, _) => code,
        };
        Some(KeyEvent { code, ..event }.into())
    }

    pub fn label(self) -> String {
        let held = [
            (KeyModifiers::CONTROL, "Ctrl-"),
            (KeyModifiers::ALT, "Alt-"),
            (KeyModifiers::SHIFT, "Shift-"),
        ];
        let key = match self.0 {
            KeyCode::Backspace => "Bksp".into(),
            KeyCode::BackTab => "Shift-Tab".into(),
            KeyCode::Enter => "Enter".into(),
            KeyCode::Delete => "Del".into(),
            KeyCode::PageUp => "PgUp".into(),
            KeyCode::PageDown => "PgDn".into(),
            code => code.to_string(),
        };
        held.into_iter()
            .filter(|(modifier, _)| self.1.contains(*modifier))
            .map(|(_, name)| name)
            .collect::<String>()
            + &key
    }
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    base: Option<String>,
    #[serde(default)]
    keys: toml::Table,
}

#[derive(Clone, Default, PartialEq, Debug)]
pub struct Keymap {
    /// For each action, the binding that is shown comes first.
    bindings: Vec<(Vec<Key>, Action)>,
}

pub enum Match {
    Action(Action),
    /// The keys so far begin a longer sequence.
    Prefix,
    Nothing,
}

impl Keymap {
    /// A built-in map with the user's own file over it, or else the file that `choice` names.
    pub fn load(choice: Option<&str>) -> Result<Keymap> {
        let built_in = choice.filter(|name| BUILT_IN.iter().any(|(known, _)| known == name));
        let own = host::config_folder()
            .map(|folder| folder.join("keymap.toml"))
            .filter(|path| path.exists());
        match choice
            .filter(|_| built_in.is_none())
            .map(Path::new)
            .or(own.as_deref())
        {
            Some(path) if !path.exists() => refuse!(
                NotFound,
                "there is no keymap `{}`; give default, vi, emacs, or a file",
                path.display()
            ),
            Some(path) => Keymap::parse(
                &path.display().to_string(),
                &text::read_text_file(path)?,
                built_in,
            ),
            None => Keymap::built_in(built_in.unwrap_or("default")),
        }
    }

    pub fn built_in(name: &str) -> Result<Keymap> {
        let Some((_, source)) = BUILT_IN.iter().find(|(known, _)| *known == name) else {
            refuse!(
                NotFound,
                "there is no built-in keymap `{name}`; they are default, vi and emacs"
            )
        };
        Keymap::parse(name, source, None)
    }

    pub fn parse(name: &str, source: &str, base: Option<&str>) -> Result<Keymap> {
        let file: File = toml::from_str(source).map_err(|error| {
            Error::Refused(
                Refusal::BadFile,
                format!("the keymap {name} cannot be read: {error}"),
            )
        })?;
        let mut map = if name == "default" {
            Keymap::default()
        } else {
            Keymap::built_in(base.or(file.base.as_deref()).unwrap_or("default"))?
        };
        let mut own = Vec::new();
        for (spelled, action) in &file.keys {
            let keys = spelled
                .split_whitespace()
                .map(Key::parse)
                .collect::<Option<Vec<Key>>>()
                .filter(|keys| !keys.is_empty());
            let Some(keys) = keys else {
                refuse!(
                    BadFile,
                    "{name}: `{spelled}` is not a key; write x, X, ctrl-x, alt-x, enter, f1, or \
                     several with blanks between"
                )
            };
            let action = action.as_str().unwrap_or_default();
            map.bindings
                .retain(|(bound, _)| !bound.starts_with(&keys) && !keys.starts_with(bound));
            match Action::named(action) {
                Some(action) => own.push((keys, action)),
                None if action == "none" => {}
                None => refuse!(
                    BadFile,
                    "{name}: `{spelled}` is bound to `{action}`, which is no action{}",
                    text::suggestion(action, Action::all().iter().map(|action| action.name()))
                ),
            }
        }
        map.bindings.splice(0..0, own);
        Ok(map)
    }

    pub fn find(&self, keys: &[Key]) -> Match {
        match self
            .bindings
            .iter()
            .find(|(bound, _)| bound.starts_with(keys))
        {
            Some((bound, action)) if bound.len() == keys.len() => Match::Action(*action),
            Some(_) => Match::Prefix,
            None => Match::Nothing,
        }
    }

    pub fn keys(&self, action: Action) -> impl Iterator<Item = &[Key]> {
        self.bindings
            .iter()
            .filter(move |(_, bound)| *bound == action)
            .map(|(keys, _)| &keys[..])
    }

    pub fn labels(&self, action: Action) -> impl Iterator<Item = String> {
        self.keys(action).map(|keys| {
            keys.iter()
                .map(|key| key.label())
                .collect::<Vec<_>>()
                .join(" ")
        })
    }

    pub fn label(&self, action: Action) -> String {
        self.labels(action)
            .next()
            .unwrap_or_else(|| format!("({})", action.name()))
    }

    /// For the bottom line: the key of each action that has one, with what it does.
    pub fn offer(&self, actions: &[(Action, &'static str)]) -> Vec<(String, &'static str)> {
        actions
            .iter()
            .filter_map(|&(action, what)| Some((self.labels(action).next()?, what)))
            .collect()
    }

    /// The help screen.
    pub fn help(&self, lessons: bool) -> Vec<String> {
        let headings = [
            (Action::Up, "Moving"),
            (Action::Follow, "Following pointers"),
            (Action::Edit, "Editing"),
            (Action::Select, "Ranges"),
            (Action::Findings, "Repairing"),
            (Action::Explain, "Learning"),
            (Action::Prompt, "And"),
        ];
        let mut lines = Vec::new();
        for &action in Action::all()
            .iter()
            .filter(|action| lessons || !action.is_for_lessons())
        {
            lines.extend(
                headings
                    .iter()
                    .filter(|(first, _)| *first == action)
                    .flat_map(|(_, heading)| [String::new(), heading.to_string()]),
            );
            lines.push(format!(
                "  {:<18}{}",
                self.labels(action).take(2).collect::<Vec<_>>().join(", "),
                action.description()
            ));
        }
        lines.split_off(1)
    }
}
