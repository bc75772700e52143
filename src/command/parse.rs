//! From a line to statements. A line is parsed whole before any of it runs.
//!
//! Three languages share the prompt: ours, BSD fsdb's, which is also made of words, and System V
//! fsdb's, which is made of terms. If the first word is exactly a command's name it is that
//! command, except that `ln` needs a number after it. Anything else must be System V terms.

use super::args::{Args, Word};
use super::sysv::{self, Term};
use super::table;
use crate::base::{Error, Result, text};
use crate::command::row::Command;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_till};
use nom::character::complete::{char, none_of};
use nom::combinator::{cut, opt, value};
use nom::multi::fold_many0;
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

pub enum Statement {
    Words(&'static Command, Args),
    /// With the column of each.
    Terms(Vec<(usize, Term)>),
    Shell(String),
}

/// Text in quotes. Within double ones, `\"` is a quote; `\xNN` is left for the name's reader.
fn quoted(input: &str) -> IResult<&str, String> {
    let letter = alt((value('"', tag("\\\"")), none_of("\"")));
    let double = fold_many0(letter, String::new, |text, letter| {
        text + letter.encode_utf8(&mut [0; 4])
    });
    let single = take_till(|c| c == '\'').map(String::from);
    alt((
        preceded(char('"'), cut(terminated(double, char('"')))),
        preceded(char('\''), cut(terminated(single, char('\'')))),
    ))
    .parse(input)
}

/// One word. Quotes count at its start and after `=`, so that `it's` needs none.
fn word(input: &str, literal: bool) -> IResult<&str, String> {
    let mut rest = input;
    let mut word = String::new();
    loop {
        let (after, part) = opt(quoted).parse(rest)?;
        // In a name that runs to the end of the line, only a `;` before a blank separates.
        let ends = |at: usize, c: char| {
            c.is_whitespace()
                || c == ';'
                    && (!literal
                        || after[at + 1..]
                            .chars()
                            .next()
                            .is_none_or(char::is_whitespace))
        };
        let len = after
            .char_indices()
            .find(|&(at, c)| ends(at, c) || after[..at].ends_with('='))
            .map_or(after.len(), |(at, _)| at);
        word = word + &part.unwrap_or_default() + &after[..len];
        rest = &after[len..];
        if len == 0 || !after[..len].ends_with('=') {
            return Ok((rest, word));
        }
    }
}

/// The words of one statement, from byte `from` of the line, and where it ends.
pub fn words(line: &str, from: usize, literal: bool) -> Result<(Vec<Word>, usize)> {
    let mut rest = line[from..].trim_start();
    let mut words = Vec::new();
    // fsck names files `#123`, so in such a name only a `#` that stands alone starts a comment.
    let is_comment = |rest: &str| {
        rest.strip_prefix('#')
            .is_some_and(|after| !literal || after.chars().next().is_none_or(char::is_whitespace))
    };
    while !rest.is_empty() && !rest.starts_with(';') && !is_comment(rest) {
        let column = line.len() - rest.len();
        let (after, text) =
            word(rest, literal).map_err(|_| Error::syntax(column, "this quotation never ends"))?;
        words.push(Word {
            text,
            column,
            end: line.len() - after.len(),
            quoted: rest.starts_with(['"', '\'']),
        });
        rest = after.trim_start();
    }
    Ok((words, line.len() - rest.len()))
}

pub fn line(line: &str) -> Result<Vec<Statement>> {
    let mut statements = Vec::new();
    let mut rest = line;
    loop {
        // illumos marks its commands with a colon, and it is also what opens our prompt.
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ';' || c == ':');
        let from = line.len() - rest.len();
        if rest.is_empty() || rest.starts_with('#') {
            return Ok(statements);
        }
        if let Some(command) = rest.strip_prefix('!').filter(|_| statements.is_empty()) {
            return Ok(vec![Statement::Shell(command.into())]);
        }
        let (first, after) = rest.split_at(
            rest.find(|c: char| c.is_whitespace() || c == ';')
                .unwrap_or(rest.len()),
        );
        let link_count =
            first == "ln" && !after.trim_start().starts_with(|c: char| c.is_ascii_digit());
        let (statement, end) = match table::find(first).filter(|_| !link_count) {
            Some(command) => {
                let (words, end) = words(line, from, command.takes_rest_of_line)?;
                (
                    Statement::Words(command, Args::new(command, words, line)?),
                    end,
                )
            }
            None => {
                let (terms, end) = sysv::parse(line, from)
                    .map_err(|error| unknown(first, from).unwrap_or(error))?;
                (Statement::Terms(terms), end)
            }
        };
        statements.push(statement);
        rest = &line[end..];
    }
}

/// A plain word that is no System V line was meant as a command.
fn unknown(word: &str, column: usize) -> Option<Error> {
    let plain = word.len() > 2
        && word
            .chars()
            .all(|c| c.is_alphabetic() || c == '-' || c == '_');
    let hint = Some(text::suggestion(word, table::names()))
        .filter(|hint| !hint.is_empty())
        .unwrap_or("; `help` lists the commands".into());
    plain.then(|| {
        Error::syntax(
            column,
            format!("unknown command `{}`{hint}", text::shown(word.as_bytes())),
        )
    })
}

/// Words that the shell has already split: each is one argument, whatever it holds.
pub fn shell_words(given: &[String]) -> Result<Vec<Statement>> {
    let joined = given.join(" ");
    let Some(command) = given
        .first()
        .and_then(|name| table::find(name))
        .filter(|command| command.name() != "ln" || given.len() > 1)
    else {
        return line(&joined);
    };
    let mut column = 0;
    let place = |text: &String| {
        column += text.len() + 1;
        Word {
            text: text.clone(),
            column: column - text.len() - 1,
            end: column - 1,
            quoted: false,
        }
    };
    Ok(vec![Statement::Words(
        command,
        Args::new(command, given.iter().map(place).collect(), &joined)?,
    )])
}
