//! The terms, and their parser. Dots and blanks between terms are optional.

use crate::base::{Error, Result, text};
use nom::branch::alt;
use nom::bytes::complete::{tag, take_till1};
use nom::character::complete::{anychar, char, digit1, hex_digit1, none_of, one_of};
use nom::combinator::{map_opt, opt, recognize, value};
use nom::multi::many0;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

#[derive(Clone, PartialEq, Debug)]
pub enum Term {
    Number(u64),
    Inode,
    CurrentInode,
    Block,
    Slot(u64),
    Name,
    /// A field of the current inode, by its mnemonic.
    Field(&'static str),
    Address(u64),
    Move(i128),
    Multiply(u64),
    Divide(u64),
    Width(usize),
    Save,
    Restore,
    Store(u64),
    Add(i128),
    Text(Vec<u8>),
    /// How many objects, where 0 is all to the end of the block, and the format.
    Print(u64, char),
    FileBlock(u64, char),
    Checks,
}

/// Hex is greedy, so block 16 is `0x10.b`.
fn number(input: &str) -> IResult<&str, u64> {
    map_opt(
        alt((recognize((tag("0x"), hex_digit1)), digit1)),
        text::number,
    )
    .parse(input)
}

fn signed(input: &str) -> IResult<&str, i128> {
    (one_of("+-"), opt(number))
        .map(|(sign, n)| i128::from(n.unwrap_or(1)) * if sign == '-' { -1 } else { 1 })
        .parse(input)
}

fn string(input: &str) -> IResult<&str, Vec<u8>> {
    let escaped = preceded(char('\\'), anychar).map(|c| match c {
        't' => '\t',
        'n' => '\n',
        '0' => '\0',
        other => other,
    });
    delimited(
        char('"'),
        many0(alt((escaped, none_of("\"")))),
        opt(char('"')),
    )
    .map(|letters| String::from_iter(letters).into_bytes())
    .parse(input)
}

fn assignment(input: &str) -> IResult<&str, Term> {
    let change = (one_of("+-"), number)
        .map(|(sign, n)| Term::Add(i128::from(n) * if sign == '-' { -1 } else { 1 }));
    preceded(
        char('='),
        alt((number.map(Term::Store), change, string.map(Term::Text))),
    )
    .parse(input)
}

fn mnemonic(input: &str) -> IResult<&str, Term> {
    let found = [
        "md", "ln", "uid", "gid", "sz", "at", "mt", "ct", "maj", "min",
    ]
    .into_iter()
    .find(|name| input.starts_with(name));
    value(
        Term::Field(found.unwrap_or("md")),
        tag(found.unwrap_or("md")),
    )
    .parse(input)
}

fn term(input: &str) -> IResult<&str, Term> {
    let format = || one_of("idoecb");
    let count = alt((number, value(0, char('*'))));
    let letters = alt((
        value(Term::Inode, char('i')),
        value(Term::Block, char('b')),
        value(Term::Name, tag("nm")),
        value(Term::Checks, char('O')),
        value(Term::Width(1), char('B')),
        value(Term::Width(2), char('W')),
        value(Term::Width(4), char('D')),
        value(Term::Save, char('>')),
        value(Term::Restore, char('<')),
    ));
    alt((
        number.map(Term::Number),
        mnemonic,
        letters,
        assignment,
        signed.map(Term::Move),
        preceded(char('a'), number).map(Term::Address),
        preceded(char('d'), number).map(Term::Slot),
        preceded(char('*'), number).map(Term::Multiply),
        preceded(char('/'), number).map(Term::Divide),
        (one_of("p,"), opt(count), format())
            .map(|(_, count, format)| Term::Print(count.unwrap_or(1), format)),
        (char('f'), opt(number), format())
            .map(|(_, block, format)| Term::FileBlock(block.unwrap_or(0), format)),
    ))
    .parse(input)
}

/// After `nm`, a name that does not start with a digit needs no quotes, and runs to the line's end.
fn bare_name(input: &str) -> IResult<&str, Term> {
    let name = recognize((none_of("\"0123456789 \t"), opt(take_till1(|_| false))));
    preceded(char('='), name)
        .map(|name: &str| Term::Text(name.split(" #").next().unwrap_or(name).trim_end().into()))
        .parse(input)
}

/// The terms of one statement, from byte `from` of the line, and where it ends.
pub fn parse(line: &str, from: usize) -> Result<(Vec<(usize, Term)>, usize)> {
    let mut rest = &line[from..];
    let mut terms = Vec::<(usize, Term)>::new();
    loop {
        rest = rest.trim_start_matches(['.', ' ', '\t']);
        let column = line.len() - rest.len();
        let last = terms.last().map(|(_, term)| term);
        if rest.is_empty() || rest.starts_with(['#', ';']) {
            // These would parse, and end at a byte, which nobody means.
            if let [
                (_, letter @ (Term::CurrentInode | Term::Block)),
                (at, Term::Number(n)),
            ] = &terms[..]
            {
                return Err(Error::syntax(
                    *at,
                    format!(
                        "the number comes first: write {n}{}",
                        if *letter == Term::Block { 'b' } else { 'i' }
                    ),
                ));
            }
            return Ok((terms, column));
        }
        let named = if last == Some(&Term::Name) {
            bare_name(rest).ok()
        } else {
            None
        };
        let (after, term) = named
            .map_or_else(|| term(rest), Ok)
            .map_err(|_| Error::syntax(column, complaint(rest)))?;
        terms.push((
            column,
            if term == Term::Inode && terms.is_empty() {
                Term::CurrentInode
            } else {
                term
            },
        ));
        rest = after;
    }
}

fn complaint(rest: &str) -> String {
    let hint = match rest.chars().next().unwrap_or(' ') {
        '0'..='9' => "this is no number that fits; a leading 0 makes one octal",
        '=' => "= takes a number or a \"string\", with no blank before it",
        'p' | ',' | 'f' => {
            "no such print option; the formats are i, d, o, e, c and b, as in p8o or fd"
        }
        'd' => "d takes a slot's number, as in d7",
        'a' => "a takes an address's number, as in a0",
        '/' => "a path needs a command before it, such as `go` or `ls`",
        _ => "this is neither a command nor a term of System V fsdb; see `help` and `help fsdb`",
    };
    hint.into()
}
