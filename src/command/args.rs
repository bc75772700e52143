//! A command's arguments, checked against its usage line.

use super::Command;
use crate::base::{Error, Result, amount, host, text};
use crate::command::row::Effect;
use std::path::PathBuf;

#[derive(Clone, Default, Debug)]
pub struct Word {
    pub text: String,
    /// Where it starts and ends in the line.
    pub column: usize,
    pub end: usize,
    pub quoted: bool,
}

impl Word {
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::syntax(self.column, message)
    }

    /// Makes a refusal point at this word.
    pub fn blame(&self, error: Error) -> Error {
        error.at_column(self.column)
    }

    pub fn number(&self) -> Result<u64> {
        amount::parse(&self.text).ok_or_else(|| self.error(amount::why_not(&self.text)))
    }

    pub fn bytes(&self) -> Vec<u8> {
        text::unescape(&self.text)
    }

    pub fn hex(&self) -> Result<Vec<u8>> {
        let digits = self
            .text
            .strip_prefix("0x")
            .unwrap_or(&self.text)
            .replace(' ', "");
        hex::decode(digits).map_err(|_| {
            self.error(format!(
                "`{}` is not pairs of hex digits, such as 00ff",
                self.text
            ))
        })
    }

    pub fn host_path(&self) -> PathBuf {
        // On Windows a backslash parts the names, and `\x86` is a folder.
        let path = if cfg!(windows) {
            PathBuf::from(&self.text)
        } else {
            host::path_from(self.bytes())
        };
        if self.quoted || !self.text.starts_with('~') {
            path
        } else {
            host::expand_home(&path)
        }
    }
}

#[derive(Clone, Default)]
pub struct Args {
    /// The name by which the command was called.
    pub name: String,
    pub words: Vec<Word>,
    options: Vec<(&'static str, Word)>,
}

/// What a usage line allows: `FILE [MORE]... [--flag] [--option VALUE]`.
#[derive(Default)]
pub struct Usage {
    pub placeholders: Vec<&'static str>,
    required: usize,
    repeats: bool,
    /// Each option, and whether it takes a value.
    pub options: Vec<(&'static str, bool)>,
}

impl Usage {
    pub fn of(command: &Command) -> Usage {
        let mut usage = Usage::default();
        let mut parts = command.usage.split_whitespace();
        while let Some(part) = parts.next() {
            let bare = part.trim_matches(['[', ']', '.']);
            if bare.starts_with("--") {
                usage
                    .options
                    .push((bare, !part.ends_with(']') && parts.next().is_some()));
            } else {
                usage.placeholders.push(bare);
                usage.required += usize::from(!part.starts_with('['));
                usage.repeats |= part.ends_with("...");
            }
        }
        if command.effect == Effect::Allocates {
            usage.options.push(("--force", false));
        }
        usage
    }
}

impl Args {
    /// `words` begins with the command's name.
    pub fn new(command: &Command, words: Vec<Word>, line: &str) -> Result<Args> {
        let usage = Usage::of(command);
        let mut words = words.into_iter();
        let name = words.next().unwrap_or_default();
        let mut args = Args {
            name: name.text,
            ..Args::default()
        };
        let mut end = name.end;
        let mut literal = command.takes_rest_of_line;
        let how = format!("usage: {} {}", args.name, command.usage);
        while let Some(word) = words.next() {
            end = word.end;
            let (key, attached) = word
                .text
                .split_once('=')
                .map_or((&word.text[..], None), |(key, value)| (key, Some(value)));
            if let Some(option) = pasted_option(key, &usage).filter(|_| !literal && !word.quoted) {
                return Err(word.error(format!(
                    "`{key}` starts with a typographic dash; type {option} with hyphens"
                )));
            }
            match usage.options.iter().find(|(option, _)| *option == key) {
                _ if literal || word.quoted || !word.text.starts_with("--") => {
                    args.words.push(word);
                }
                _ if word.text == "--" => literal = true,
                Some(&(option, true)) => {
                    let value = attached
                        .map(|text| Word {
                            text: text.into(),
                            ..word.clone()
                        })
                        .or_else(|| words.next());
                    args.options.push((
                        option,
                        value
                            .ok_or_else(|| word.error(format!("{option} needs a value; {how}")))?,
                    ));
                }
                Some(&(option, false)) if attached.is_none() => args.options.push((option, word)),

                _ if command.passes_options => args.words.push(word),
                _ => {
                    let near = Some(text::suggestion(
                        key,
                        usage.options.iter().map(|(option, _)| option),
                    ))
                    .filter(|near| !near.is_empty());
                    return Err(word.error(format!(
                        "{} has no option {}{}",
                        args.name,
                        word.text,
                        near.unwrap_or(format!("; {how}"))
                    )));
                }
            }
        }
        // The unit of `4 KiB` is a word by itself.
        if let [.., figure, unit] = &mut args.words[..]
            && let joined = format!("{} {}", figure.text, unit.text)
            && amount::parse(&joined).is_some()
            && usage
                .placeholders
                .last()
                .is_some_and(|last| ["SIZE", "LENGTH"].contains(last))
        {
            figure.text = joined;
            args.words.pop();
        }
        if command.takes_rest_of_line && args.words.len() > usage.placeholders.len() {
            let rest = args.words.split_off(usage.placeholders.len() - 1);
            args.words.push(Word {
                text: line[rest[0].column..end].into(),
                end,
                ..rest[0].clone()
            });
        }
        match (
            usage.placeholders.get(args.words.len()),
            args.words.get(usage.placeholders.len()),
        ) {
            (Some(missing), _) if args.words.len() < usage.required => {
                Err(Error::syntax(end, format!("{missing} is missing; {how}")))
            }
            (_, Some(extra)) if !usage.repeats => {
                Err(extra.error(format!("one argument too many; {how}")))
            }
            _ => Ok(args),
        }
    }

    pub fn option(&self, name: &str) -> Option<&Word> {
        self.options
            .iter()
            .rfind(|(option, _)| *option == name)
            .map(|(_, word)| word)
    }

    pub fn has(&self, name: &str) -> bool {
        self.option(name).is_some()
    }

    pub fn number(&self, name: &str) -> Result<Option<u64>> {
        self.option(name).map(Word::number).transpose()
    }

    /// The path in argument `n`, or the current directory.
    pub fn path_or_here(&self, n: usize) -> &str {
        self.words.get(n).map_or("", |word| &word.text)
    }
}

/// The usage line has seen to it that required arguments are there.
impl std::ops::Index<usize> for Args {
    type Output = Word;

    fn index(&self, n: usize) -> &Word {
        &self.words[n]
    }
}

/// The option that a word was before a page's typesetting joined its hyphens.
fn pasted_option(word: &str, usage: &Usage) -> Option<&'static str> {
    let name = word
        .strip_prefix(text::DASHES)?
        .trim_start_matches(text::DASHES)
        .trim_start_matches('-');
    let mut options = usage.options.iter().map(|(option, _)| *option).chain([
        "--json",
        "--write",
        "-w",
        "--read-only",
        "-r",
    ]);
    options.find(|option| option.trim_start_matches('-') == name)
}
