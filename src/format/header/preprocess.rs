//! The part of the C preprocessor that headers of file systems use: comments, continued lines,
//! macros and conditions. `#include` is passed over, since each header is named by the user.

use super::syntax::{self, identifier};
use super::{Mistake, Origin};
use nom::Parser;
use nom::bytes::complete::take_till;
use nom::character::complete::char;
use nom::combinator::opt;
use nom::sequence::delimited;
use std::collections::HashMap;

/// Bounds on a macro that names others, so that no header takes long to read.
const MAX_DEPTH: usize = 24;
const MAX_WORK: usize = 1 << 16;

pub struct Macro {
    parameters: Option<Vec<String>>,
    body: String,
    pub origin: Origin,
}

#[derive(Default)]
pub struct Preprocessed {
    pub macros: HashMap<String, Macro>,
    /// The lines that are no directives, with their macros still in them.
    pub lines: Vec<(Origin, String)>,
}

/// One `#if`, with its `#elif` and `#else`.
struct Condition {
    holds: bool,
    has_held: bool,
}

/// The lines of a file, each with its number, once comments are gone and continued lines are joined.
fn logical_lines(source: &str) -> Vec<(usize, String)> {
    let source = source.replace("\r\n", "\n").replace('\r', "\n") + "\n";
    let (mut lines, mut line) = (Vec::new(), String::new());
    let (mut rest, mut first, mut number) = (&source[..], 1, 1);
    while let Some(next) = rest.chars().next() {
        let upto = |end: &str| {
            rest[1..]
                .find(end)
                .map_or(rest.len(), |at| 1 + at + end.len())
        };
        let (len, kept) = match next {
            '/' if rest.starts_with("/*") => {
                (rest[2..].find("*/").map_or(rest.len(), |at| at + 4), " ")
            }
            '/' if rest.starts_with("//") => (upto("\n") - 1, ""),
            '\\' if rest[1..].trim_start_matches([' ', '\t']).starts_with('\n') => (upto("\n"), ""),
            '"' => (upto("\"").min(upto("\n") - 1), "\"\""),
            // Text that is pasted from a page has blanks that do not break.
            '\u{a0}' | '\u{feff}' => (next.len_utf8(), " "),
            _ => (next.len_utf8(), &rest[..next.len_utf8()]),
        };
        number += rest[..len].matches('\n').count();
        if next == '\n' {
            lines.push((
                std::mem::replace(&mut first, number),
                std::mem::take(&mut line),
            ));
        } else {
            line += kept;
        }
        rest = &rest[len..];
    }
    lines.push((first, line));
    lines
}

impl Preprocessed {
    /// Defines a macro as `-D` does. No header can define it again.
    pub fn define(&mut self, name: &str, body: &str) {
        let origin = Origin {
            file: format!("-D {name}"),
            line: None,
        };
        self.macros.insert(
            name.into(),
            Macro {
                parameters: None,
                body: body.into(),
                origin,
            },
        );
    }

    pub fn add_file(&mut self, file: &str, source: &str) -> Result<(), Mistake> {
        let mut conditions: Vec<(Origin, Condition)> = Vec::new();
        for (number, line) in logical_lines(source) {
            let origin = Origin {
                file: file.into(),
                line: Some(number),
            };
            let holds =
                |conditions: &[(Origin, Condition)]| conditions.iter().all(|(_, it)| it.holds);
            let Some(directive) = line.trim_start().strip_prefix('#') else {
                self.lines
                    .extend(holds(&conditions).then_some((origin, line)));
                continue;
            };
            let (rest, word) = identifier(directive).unwrap_or_default();
            let is_defined = identifier(rest).is_ok_and(|(_, name)| self.macros.contains_key(name));
            match word {
                "if" | "ifdef" | "ifndef" => {
                    let holds = holds(&conditions)
                        && match word {
                            "if" => self.test(rest, &origin)?,
                            _ => is_defined == (word == "ifdef"),
                        };
                    conditions.push((
                        origin,
                        Condition {
                            holds,
                            has_held: holds,
                        },
                    ));
                }
                "elif" | "else" | "endif" => {
                    let Some((start, Condition { has_held, .. })) = conditions.pop() else {
                        return Err(origin.mistake(format!("#{word} has no #if")));
                    };
                    if word != "endif" {
                        let holds = !has_held
                            && holds(&conditions)
                            && (word == "else" || self.test(rest, &origin)?);
                        conditions.push((
                            start,
                            Condition {
                                holds,
                                has_held: has_held || holds,
                            },
                        ));
                    }
                }
                _ if !holds(&conditions) => {}
                "define" | "undef" => self.change_macro(word == "define", rest, origin),
                "pragma" if rest.trim_start().starts_with("pack") => {
                    let digits: String = rest.chars().filter(char::is_ascii_digit).collect();
                    self.lines
                        .push((origin, format!("{}({digits});", syntax::PRAGMA_PACK)));
                }
                _ => {}
            }
        }
        conditions.pop().map_or(Ok(()), |(start, _)| {
            Err(start.mistake("this #if has no #endif"))
        })
    }

    fn change_macro(&mut self, defines: bool, line: &str, origin: Origin) {
        let parameters = opt(delimited(char('('), take_till(|c| c == ')'), char(')')));
        let Ok((body, (name, parameters))) = (identifier, parameters).parse(line) else {
            return;
        };
        if self
            .macros
            .get(name)
            .is_some_and(|known| known.origin.line.is_none())
        {
            return;
        }
        let parameters =
            parameters.map(|list| list.split(',').map(|name| name.trim().into()).collect());
        match defines {
            true => self.macros.insert(
                name.into(),
                Macro {
                    parameters,
                    body: body.trim().into(),
                    origin,
                },
            ),
            false => self.macros.remove(name),
        };
    }

    /// The condition of an `#if`, in which a name that is no macro counts as 0.
    fn test(&self, condition: &str, origin: &Origin) -> Result<bool, Mistake> {
        let mut asks = false;
        let answered = replace_words(condition, |word, _| {
            let answer = match word {
                "defined" => Some(""),
                _ if asks => Some(["0", "1"][usize::from(self.macros.contains_key(word))]),
                _ => None,
            };
            asks = word == "defined";
            answer.map(String::from)
        });
        let numbers = replace_words(&self.expand(&answered), |_, _| Some("0".into()));
        let value = syntax::expression(&numbers).and_then(|it| it.value(&|_| None).ok());
        value
            .map(|value| value != 0)
            .ok_or_else(|| origin.mistake("this condition cannot be worked out"))
    }

    /// `line` with its macros replaced.
    pub fn expand(&self, line: &str) -> String {
        self.expand_within(line, &mut Vec::new(), &mut 0)
    }

    fn expand_within<'a>(
        &'a self,
        line: &str,
        open: &mut Vec<&'a str>,
        work: &mut usize,
    ) -> String {
        replace_words(line, |word, rest| {
            let (name, known) = self.macros.get_key_value(word)?;
            if open.contains(&word) || open.len() > MAX_DEPTH || *work > MAX_WORK {
                return None;
            }
            let body = match &known.parameters {
                None => known.body.clone(),
                Some(parameters) => {
                    let arguments = take_arguments(rest)?;
                    replace_words(&known.body, |word, _| {
                        let argument =
                            arguments.get(parameters.iter().position(|name| name == word)?)?;
                        *work += argument.len();
                        (*work <= MAX_WORK).then(|| argument.to_string())
                    })
                }
            };
            *work += body.len() + 1;
            open.push(name);
            let expanded = self.expand_within(&body, open, work);
            open.pop();
            Some(expanded)
        })
    }
}

/// Offers each name in `line` to `replace`, which may also take text from what follows the name.
fn replace_words<'a>(
    line: &'a str,
    mut replace: impl FnMut(&'a str, &mut &'a str) -> Option<String>,
) -> String {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (mut done, mut rest) = (String::new(), line);
    while let Some(start) = rest.find(is_word) {
        done += &rest[..start];
        let word;
        (word, rest) = rest[start..].split_at(
            rest[start..]
                .find(|c| !is_word(c))
                .unwrap_or(rest.len() - start),
        );
        let is_name = !word.starts_with(|c: char| c.is_ascii_digit());
        match is_name.then(|| replace(word, &mut rest)).flatten() {
            Some(new) => done += &format!(" {new} "),
            None => done += word,
        }
    }
    done + rest
}

/// Takes `(a, (b, c))` from the start of `rest`.
fn take_arguments<'a>(rest: &mut &'a str) -> Option<Vec<&'a str>> {
    let list = rest.trim_start().strip_prefix('(')?;
    let (mut arguments, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, c) in list.char_indices() {
        match c {
            ',' | ')' if depth == 0 => {
                arguments.push(&list[std::mem::replace(&mut start, at + 1)..at]);
                if c == ')' {
                    *rest = &list[start..];
                    return Some(arguments);
                }
            }
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
    }
    None
}
