//! The grammar of C's declarations and constant expressions.
//!
//! A header holds much that is no on-disk structure. Whatever this grammar does not know is passed
//! over, and becomes an error only if a structure that is needed depends on it.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while1};
use nom::character::complete::{anychar, char, multispace0};
use nom::combinator::{all_consuming, fail, map_opt, opt, verify};
use nom::multi::{many_m_n, many0, separated_list0};
use nom::sequence::{delimited, preceded, terminated};
use nom::{IResult, Parser};

/// What the preprocessor leaves in place of `#pragma pack`.
pub const PRAGMA_PACK: &str = "_Pragma_pack";
/// The parsers call each other no deeper than this.
const MAX_NESTING: usize = 40;
/// The most operators in a row.
const MAX_OPERATORS: usize = 64;

type Parsed<'a, T> = IResult<&'a str, T>;

#[derive(Clone)]
pub enum Expression<'a> {
    Number(i64),
    Name(&'a str),
    SizeOf(Box<Type<'a>>),
    Unary(&'a str, Box<Expression<'a>>),
    /// A first operand, and then operators of one precedence with theirs.
    Chain(Box<Expression<'a>>, Vec<(&'a str, Expression<'a>)>),
    Choice(Box<[Expression<'a>; 3]>),
}

#[derive(Clone)]
pub enum Type<'a> {
    /// The words of `unsigned long int`, or the name of a typedef.
    Words(Vec<&'a str>),
    Record(Record<'a>),
    Enumeration(Vec<(&'a str, Option<Expression<'a>>)>),
}

/// A struct or a union.
#[derive(Clone)]
pub struct Record<'a> {
    pub is_union: bool,
    pub tag: Option<&'a str>,
    pub packed: bool,
    pub aligned: Option<Expression<'a>>,
    /// Absent where it is only named. A member that cannot be read is its text.
    pub members: Option<Vec<Result<Declaration<'a>, &'a str>>>,
}

#[derive(Clone)]
pub struct Declarator<'a> {
    pub name: &'a str,
    pub is_pointer: bool,
    pub lengths: Vec<Expression<'a>>,
}

#[derive(Clone)]
pub struct Declaration<'a> {
    /// The text from its first word on, which tells its line.
    pub text: &'a str,
    pub is_typedef: bool,
    pub base: Type<'a>,
    pub declarators: Vec<Declarator<'a>>,
}

pub enum Item<'a> {
    Declaration(Declaration<'a>),
    /// The most to which members are aligned from here on.
    Pack(Option<usize>),
}

fn word(input: &str) -> Parsed<'_, &str> {
    preceded(
        multispace0,
        take_while1(|c: char| c.is_ascii_alphanumeric() || c == '_'),
    )
    .parse(input)
}

pub fn identifier(input: &str) -> Parsed<'_, &str> {
    verify(word, |word: &str| {
        !word.starts_with(|c: char| c.is_ascii_digit())
    })
    .parse(input)
}

fn keyword<'a>(words: &'static [&'static str]) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(word, |word: &str| words.contains(&word)).parse(input)
}

fn sign<'a>(sign: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| preceded(multispace0, tag(sign)).parse(input)
}

/// The longest operator that comes next, if it is one of `wanted`.
fn operator<'a>(wanted: &'static [&'static str]) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    const LONG: [&str; 8] = ["||", "&&", "==", "!=", "<=", ">=", "<<", ">>"];
    move |input| {
        let input = input.trim_start();
        let len = if LONG.iter().any(|long| input.starts_with(long)) {
            2
        } else {
            1
        };
        match input.split_at_checked(len) {
            Some((found, rest)) if wanted.contains(&found) => Ok((rest, found)),
            _ => fail().parse(input),
        }
    }
}

/// From the loosest to the tightest.
const PRECEDENCE: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

fn choice(input: &str, depth: usize) -> Parsed<'_, Expression<'_>> {
    let (rest, first) = chain(input, 0, depth)?;
    let branch = |input| choice(input, depth + 1);
    let (rest, branches) =
        opt((preceded(sign("?"), branch), preceded(sign(":"), branch))).parse(rest)?;
    Ok((
        rest,
        match branches {
            Some((yes, no)) => Expression::Choice(Box::new([first, yes, no])),
            None => first,
        },
    ))
}

fn chain(input: &str, level: usize, depth: usize) -> Parsed<'_, Expression<'_>> {
    let Some(&operators) = PRECEDENCE.get(level) else {
        return operand(input, depth);
    };
    let tighter = |input| chain(input, level + 1, depth);
    let (rest, (first, others)) = (
        tighter,
        many_m_n(0, MAX_OPERATORS, (operator(operators), tighter)),
    )
        .parse(input)?;
    Ok((
        rest,
        if others.is_empty() {
            first
        } else {
            Expression::Chain(Box::new(first), others)
        },
    ))
}

fn operand(input: &str, depth: usize) -> Parsed<'_, Expression<'_>> {
    if depth > MAX_NESTING {
        return fail().parse(input);
    }
    let inner = |input| operand(input, depth + 1);
    let number = |word: &str| {
        crate::base::text::number(word.trim_end_matches(['u', 'U', 'l', 'L']))?
            .try_into()
            .ok()
    };
    let size_of = preceded(
        keyword(&["sizeof"]),
        delimited(sign("("), |input| type_of(input, depth + 1), sign(")")),
    );
    // Only a type is followed, after its bracket, by a word or another bracket.
    let starts_operand = |input| nom::combinator::peek(alt((word, sign("(")))).parse(input);
    let cast = (
        sign("("),
        nom::multi::many1(identifier),
        sign(")"),
        starts_operand,
    );
    if let (rest, Some(_)) = opt(cast).parse(input)? {
        return inner(rest);
    }
    alt((
        size_of.map(|of| Expression::SizeOf(Box::new(of))),
        identifier.map(Expression::Name),
        map_opt(word, number).map(Expression::Number),
        delimited(sign("'"), anychar, char('\'')).map(|c| Expression::Number(c as i64)),
        (operator(&["-", "+", "~", "!"]), inner)
            .map(|(sign, of)| Expression::Unary(sign, Box::new(of))),
        delimited(sign("("), |input| choice(input, depth + 1), sign(")")),
    ))
    .parse(input)
}

/// The expression that is the whole of `text`.
pub fn expression(text: &str) -> Option<Expression<'_>> {
    let parsed = all_consuming(terminated(|input| choice(input, 0), multispace0)).parse(text);
    parsed.ok().map(|(_, expression)| expression)
}

/// The length of the text up to and with the first of `ends` that is in no brackets.
fn length_to(input: &str, ends: &[char]) -> usize {
    let mut depth = 0usize;
    let is_end = |&(_, c): &(usize, char)| {
        match c {
            '(' | '{' | '[' => depth += 1,
            ')' | '}' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        depth == 0 && ends.contains(&c)
    };
    input
        .char_indices()
        .find(is_end)
        .map_or(input.len(), |(at, _)| at + 1)
}

/// Qualifiers and attributes. Gives the text of the attributes.
fn decorations(input: &str) -> Parsed<'_, Vec<&str>> {
    fn attribute(input: &str) -> Parsed<'_, &str> {
        let (rest, _) = keyword(&["__attribute__", "__attribute"])(input)?;
        let (text, rest) = rest.split_at(length_to(rest, &[')']));
        Ok((rest, text))
    }
    let qualifier = keyword(&[
        "const", "volatile", "static", "extern", "register", "__packed",
    ]);
    many0(alt((attribute, qualifier))).parse(input)
}

fn record(input: &str, depth: usize) -> Parsed<'_, Type<'_>> {
    fn member(input: &str, depth: usize) -> Parsed<'_, Result<Declaration<'_>, &str>> {
        let input = input.trim_start();
        if input.is_empty() || input.starts_with('}') {
            return fail().parse(input);
        }
        let (text, after) = input.split_at(length_to(input, &[';']));
        Ok(declaration(input, depth + 1)
            .map_or((after, Err(text)), |(rest, member)| (rest, Ok(member))))
    }
    let body = delimited(sign("{"), many0(|input| member(input, depth)), sign("}"));
    let (rest, (kind, before, tag, members, after)) = (
        keyword(&["struct", "union"]),
        decorations,
        opt(identifier),
        opt(body),
        decorations,
    )
        .parse(input)?;
    let attributes = [before, after].concat();
    let aligned = attributes.iter().find_map(|text| {
        let amount = text.split_once("aligned")?.1.trim_start_matches('_');
        Some(operand(amount, depth + 1).ok()?.1)
    });
    let packed = attributes.iter().any(|text| text.contains("packed"));
    Ok((
        rest,
        Type::Record(Record {
            is_union: kind == "union",
            tag,
            packed,
            aligned,
            members,
        }),
    ))
}

fn type_of(input: &str, depth: usize) -> Parsed<'_, Type<'_>> {
    if depth > MAX_NESTING {
        return fail().parse(input);
    }
    let enumerator = (
        identifier,
        opt(preceded(sign("="), |input| choice(input, depth + 1))),
    );
    let enumerators = delimited(
        sign("{"),
        separated_list0(sign(","), enumerator),
        (opt(sign(",")), sign("}")),
    );
    let enumeration = preceded((keyword(&["enum"]), opt(identifier)), opt(enumerators));
    let basic = keyword(&["unsigned", "signed", "char", "short", "int", "long"]);
    let bare = alt((
        |input| record(input, depth),
        enumeration.map(|names| Type::Enumeration(names.unwrap_or_default())),
        nom::multi::many1(basic).map(Type::Words),
        identifier.map(|name| Type::Words(vec![name])),
    ));
    delimited(decorations, bare, decorations).parse(input)
}

fn declaration(input: &str, depth: usize) -> Parsed<'_, Declaration<'_>> {
    let length = delimited(sign("["), |input| choice(input, depth + 1), sign("]"));
    let declarator = (
        many0((sign("*"), decorations)),
        identifier,
        many0(length),
        decorations,
    )
        .map(|(stars, name, lengths, _)| Declarator {
            name,
            is_pointer: !stars.is_empty(),
            lengths,
        });
    let text = input.trim_start();
    let declarators = terminated(separated_list0(sign(","), declarator), sign(";"));
    (
        opt(keyword(&["typedef"])),
        |input| type_of(input, depth),
        declarators,
    )
        .map(|(typedef, base, declarators)| Declaration {
            text,
            is_typedef: typedef.is_some(),
            base,
            declarators,
        })
        .parse(text)
}

/// The declarations of a header, and the text of each piece that is none.
pub fn items(mut input: &str) -> (Vec<Item<'_>>, Vec<&str>) {
    let (mut items, mut others) = (Vec::new(), Vec::new());
    while !input.trim_start().is_empty() {
        let amount = map_opt(word, |word| word.parse().ok());
        let pack = delimited(
            (keyword(&[PRAGMA_PACK]), sign("(")),
            opt(amount),
            (sign(")"), sign(";")),
        );
        let linkage = (keyword(&["extern"]), sign("\"\""), sign("{")).map(|_| None);
        let mut item = alt((
            linkage,
            pack.map(|most| Some(Item::Pack(most))),
            (|input| declaration(input, 0)).map(|it| Some(Item::Declaration(it))),
        ));
        input = match item.parse(input) {
            Ok((rest, item)) => {
                items.extend(item);
                rest
            }
            // A function ends with its brace, and all else with a semicolon.
            Err(_) => {
                let (text, rest) = input.split_at(length_to(input, &[';', '}']));
                others.push(text.trim_start());
                rest
            }
        };
    }
    (items, others)
}

impl<'a> Expression<'a> {
    /// `lookup` gives the value of a name or of a `sizeof`. An error says what is wrong.
    pub fn value(
        &self,
        lookup: &dyn Fn(&Expression<'a>) -> Option<Result<i64, String>>,
    ) -> Result<i64, String> {
        match self {
            Expression::Number(number) => Ok(*number),
            Expression::Name(name) => lookup(self).unwrap_or_else(|| Err(format!("`{name}` is not defined; name its header with another --header, or give -D {name}=VALUE"))),
            Expression::SizeOf(_) => lookup(self).unwrap_or(Err("sizeof cannot be used here".into())),
            Expression::Unary(sign, of) => of.value(lookup).map(|of| match *sign {
                "-" => of.wrapping_neg(),
                "~" => !of,
                "!" => (of == 0).into(),
                _ => of,
            }),
            Expression::Choice(parts) => parts[if parts[0].value(lookup)? != 0 { 1 } else { 2 }].value(lookup),
            Expression::Chain(first, others) => others.iter().try_fold(first.value(lookup)?, |left, (operator, right)| {
                apply(operator, left, right.value(lookup)?).ok_or_else(|| "the expression overflows, or divides by zero".into())
            }),
        }
    }
}

fn apply(operator: &str, a: i64, b: i64) -> Option<i64> {
    Some(match operator {
        "*" => a.checked_mul(b)?,
        "/" => a.checked_div(b)?,
        "%" => a.checked_rem(b)?,
        "+" => a.checked_add(b)?,
        "-" => a.checked_sub(b)?,
        "<<" => a.checked_shl(b.try_into().ok()?)?,
        ">>" => a.checked_shr(b.try_into().ok()?)?,
        "&" => a & b,
        "^" => a ^ b,
        "|" => a | b,
        "<" => (a < b).into(),
        ">" => (a > b).into(),
        "<=" => (a <= b).into(),
        ">=" => (a >= b).into(),
        "==" => (a == b).into(),
        "!=" => (a != b).into(),
        "&&" => (a != 0 && b != 0).into(),
        _ => (a != 0 || b != 0).into(),
    })
}
