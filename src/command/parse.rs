//! From a line to statements. A line is parsed whole before any of it runs.
//!
//! Three languages share the prompt: ours, BSD fsdb's, which is also made of words, and System V
//! fsdb's, which is made of terms. If the first word is exactly a command's name it is that
//! command, except that `ln` needs a number after it. Anything else must be System V terms.

use super::sysv::{self, Term};
use super::{Args, Command, Word, table};
use crate::base::{Error, Result, text};
use nom::{
    IResult, Parser,
    branch::alt,
    character::complete::{anychar, char, none_of, one_of},
    combinator::map_opt,
    multi::fold_many0,
    sequence::{preceded, terminated},
};

pub enum Statement {
    Words(&'static Command, Args),
    /// With the column of each.
    Terms(Vec<(usize, Term)>),
    Shell(String),
}

/// Each opening quote, and what closes it. Pages have curly ones where their authors typed straight.
const QUOTES: [(char, &str); 7] = [
    ('"', "\""),
    ('\'', "'"),
    ('“', "”"),
    ('”', "”"),
    ('„', "“”"),
    ('‘', "’"),
    ('’', "’"),
];

/// A backslash and one of `special`. Any other backslash stands for itself, and `\xNN` is left for
/// the name's reader.
fn escaped<'a>(input: &'a str, special: &str) -> IResult<&'a str, String> {
    let (rest, c) = preceded(char('\\'), one_of(special)).parse(input)?;
    Ok((
        rest,
        match c {
            '\\' if cfg!(windows) => "\\\\".into(),
            // What follows must not turn this backslash into an escape.
            '\\' if rest.starts_with('x') => "\\x5c".into(),
            c => c.into(),
        },
    ))
}

/// Text in quotes. Within double ones a backslash escapes, as in a shell.
fn quoted(input: &str) -> IResult<&str, String> {
    let (rest, (open, close)) =
        map_opt(anychar, |c| QUOTES.into_iter().find(|(open, _)| *open == c)).parse(input)?;
    let special = if open == '"' { "\"\\$`" } else { "" };
    let piece = alt((
        |input| escaped(input, special),
        none_of(close).map(String::from),
    ));
    terminated(
        fold_many0(piece, String::new, |text, piece| text + &piece),
        one_of(close),
    )
    .parse(rest)
}

/// Whether a quote in mid-word opens a quotation, or is an apostrophe, as in `link it's it's`.
fn opens_quotation(before: &str, open: char, inside: &str, after: &str) -> bool {
    let ends_word = after
        .chars()
        .next()
        .is_none_or(|c| c.is_whitespace() || c == ';' || c == '/');
    match open {
        '"' => true,
        '\'' => {
            before.ends_with('/')
                || inside.trim().is_empty()
                || ends_word && !inside.starts_with(' ')
        }
        // Curly quotes are common in names, so they count only if they save the word from being split.
        _ => before.ends_with('/') && inside.contains(' ') && ends_word,
    }
}

/// One word, or nothing if it starts a quotation that never ends.
fn word(input: &str, literal: bool) -> Option<(&str, String)> {
    let (mut rest, mut word, mut after_quoting) = (input, String::new(), false);
    while let Some(c) = rest.chars().next() {
        let tail = &rest[c.len_utf8()..];
        // In a name that runs to the end of the line, only a `;` before a blank separates.
        if c.is_whitespace()
            || c == ';' && (!literal || tail.chars().next().is_none_or(char::is_whitespace))
        {
            break;
        }
        let before = &input[..input.len() - rest.len()];
        let starts = before.is_empty() || before.ends_with('=');
        let piece = match quoted(rest) {
            Ok((after, inside))
                if starts || after_quoting || opens_quotation(before, c, &inside, after) =>
            {
                Some((after, inside))
            }
            Err(_) if starts && matches!(c, '"' | '\'' | '“') => return None,
            _ => escaped(rest, " \t\"'\\;#~$&()!<>|`").ok(),
        };
        after_quoting = piece.is_some();
        let (after, piece) = piece.unwrap_or((tail, c.into()));
        word += &piece;
        rest = after;
    }
    Some((rest, word))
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
        let (after, text) = word(rest, literal)
            .ok_or_else(|| Error::syntax(column, "this quotation never ends"))?;
        words.push(Word {
            text,
            column,
            end: line.len() - after.len(),
            quoted: rest.starts_with("\\~")
                || QUOTES.iter().any(|(open, _)| rest.starts_with(*open)),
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
    for text in given.iter().take_while(|text| *text != "--") {
        let value = text.split_once('=').map_or(&text[..], |(_, value)| value);
        if value.starts_with(['“', '‘', '„']) {
            return Err(Error::syntax(
                column,
                "the shell does not read curly quotes; type straight ones, or if they are part of a name, put -- before it",
            ));
        }
        column += text.len() + 1;
    }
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
