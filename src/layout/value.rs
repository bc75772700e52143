//! A cell's value as text, and text as a cell's new bytes.

use super::{Cell, FieldKind, Record, Slot, Wide};
use crate::base::{Result, amount, refuse, text, time};

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Radix {
    #[default]
    Decimal,
    Octal,
    Hex,
}

impl Radix {
    /// A number as C would write it, so that it can be typed back in.
    pub fn show(self, n: u64) -> String {
        match self {
            Radix::Octal if n > 0 => format!("0{n:o}"),
            Radix::Hex => format!("{n:#x}"),
            _ => n.to_string(),
        }
    }
}

fn sign_extend(value: u64, width: usize) -> i64 {
    let spare = 64 - 8 * width.clamp(1, 8) as u32;
    (value << spare) as i64 >> spare
}

impl Record {
    /// The value, in a form that [`Record::encode`] takes back.
    pub fn text(&self, cell: &Cell, radix: Radix) -> String {
        let n = self.number(cell);
        match (cell.field.kind, radix) {
            (FieldKind::Text, _) => text::shown(text::until_nul(self.bytes_of(cell))),
            (FieldKind::Bytes, _) => hex::encode(self.bytes_of(cell)),
            _ if cell.field.is_bitmap() => n.to_string(),
            (FieldKind::Mode, Radix::Decimal) => Radix::Octal.show(n),
            (kind, Radix::Decimal) if let Some(clock) = kind.clock() => {
                time::date(clock.seconds(n))
            }
            (FieldKind::Hex | FieldKind::Flags(_), Radix::Decimal) => Radix::Hex.show(n),
            (FieldKind::Signed, Radix::Decimal) => sign_extend(n, cell.len()).to_string(),
            _ => radix.show(n),
        }
    }

    /// The names of the value or of its set bits, where the field has names.
    pub fn names(&self, cell: &Cell) -> String {
        let n = self.number(cell);
        let names: Vec<&str> = match cell.field.kind {
            FieldKind::Choice(names) => names
                .iter()
                .filter(|(value, _)| *value == n)
                .map(|(_, name)| *name)
                .collect(),
            FieldKind::Flags(names) => names
                .iter()
                .filter(|(bit, _)| n & bit != 0)
                .map(|(_, name)| *name)
                .collect(),
            FieldKind::FreeMap | FieldKind::ClusterMap => {
                vec![if n == 1 { "free" } else { "in use" }]
            }
            FieldKind::InodeMap | FieldKind::UsedMap => {
                vec![if n == 1 { "in use" } else { "free" }]
            }
            _ => Vec::new(),
        };
        names.join(", ")
    }

    pub fn json(&self, cell: &Cell) -> serde_json::Value {
        match cell.field.kind {
            FieldKind::Text => text::name(text::until_nul(self.bytes_of(cell))).into(),
            FieldKind::Bytes => hex::encode(self.bytes_of(cell)).into(),
            FieldKind::Signed => sign_extend(self.number(cell), cell.len()).into(),
            _ => self.number(cell).into(),
        }
    }

    /// The bytes that give `cell` the typed value. A value that does not fit is refused.
    pub fn encode(&self, cell: &Cell, typed: &str) -> Result<Vec<u8>> {
        if cell.field.is_number() {
            return self.encode_number(cell, parse_number(cell, typed.trim())?);
        }
        let (mut bytes, rest) = match cell.field.kind {
            FieldKind::Text => (text::unescape(typed), vec![0; cell.len()]),
            _ => match hex::decode(typed.replace(' ', "")) {
                Ok(bytes) => (bytes, self.bytes_of(cell).to_vec()),
                Err(_) => refuse!(
                    Usage,
                    "{} takes pairs of hex digits, such as 00ff",
                    cell.name()
                ),
            },
        };
        if bytes.len() > cell.len() {
            refuse!(
                OutOfRange,
                "{} holds {}, and that is {}",
                cell.name(),
                text::count(cell.len(), "byte"),
                bytes.len()
            );
        }
        bytes.extend(rest.iter().skip(bytes.len()));
        Ok(bytes)
    }

    pub fn encode_number(&self, cell: &Cell, value: i128) -> Result<Vec<u8>> {
        let bits = if cell.field.is_bitmap() {
            1
        } else {
            8 * (cell.len() + usize::from(cell.field.high.1)).min(8)
        };
        let signed = matches!(cell.field.kind, FieldKind::Signed | FieldKind::SignedTime)
            || (cell.field.kind == FieldKind::Time && bits == 64);
        let least = if signed { -(1 << (bits - 1)) } else { 0 };
        let most = (1i128 << bits) - 1;
        if !(least..=most).contains(&value) {
            refuse!(
                OutOfRange,
                "{value} does not fit in {}, which holds {least} to {most}",
                cell.name()
            );
        }
        Ok(match (cell.bit(), self.bytes_of(cell)) {
            (Some(bit), [byte]) => vec![byte & !(1 << bit) | (value as u8) << bit],
            // The bytes between the two halves are given back as they are.
            _ if cell.field.high.1 > 0 => {
                let high = self.layout.high_slot(&cell.field);
                let low = Slot {
                    at: cell.field.at,
                    width: cell.len(),
                    ..high
                };
                let mut bytes = self.bytes.clone();
                Wide { low, high }.put(&mut bytes, value as u64);
                bytes
                    .get(low.at..high.range().end)
                    .unwrap_or_default()
                    .into()
            }
            _ => self.layout.order.encode(cell.len(), value as u64),
        })
    }
}

fn parse_number(cell: &Cell, typed: &str) -> Result<i128> {
    let negative = typed.strip_prefix('-').or(typed.strip_prefix(text::DASHES));
    let (sign, digits) = negative.map_or((1, typed), |digits| (-1, digits));
    let one_of = |names: &[(u64, &str)], typed: &str| {
        names
            .iter()
            .find(|(_, name)| name.eq_ignore_ascii_case(typed.trim()))
            .map(|(n, _)| i128::from(*n))
    };
    let named = || match cell.field.kind {
        kind if let Some(clock) = kind.clock() => {
            time::parse(typed).map(|seconds| clock.count(seconds))
        }
        FieldKind::Choice(names) => one_of(names, typed),
        FieldKind::Flags(names) => typed
            .split([',', '|'])
            .try_fold(0, |flags, name| Some(flags | one_of(names, name)?)),
        FieldKind::FreeMap | FieldKind::ClusterMap => one_of(&[(1, "free"), (0, "in use")], typed),
        FieldKind::InodeMap | FieldKind::UsedMap => one_of(&[(0, "free"), (1, "in use")], typed),
        FieldKind::Address if typed == "hole" => Some(0),
        _ => None,
    };
    let number = if cell.field.kind.clock().is_some() {
        text::number(digits)
    } else {
        amount::parse(digits)
    };
    match number.map(|n| sign * i128::from(n)).or_else(named) {
        Some(value) => Ok(value),
        None if let Some(clock) = cell.field.kind.clock() => refuse!(
            Usage,
            "`{typed}` is not a time, or is ambiguous; write 1979-01-10, \"10 Jan 1979\", \"1979-01-10 15:30:00\" (UTC), now, or \
             {}",
            if clock != time::Clock::Sixtieths {
                "seconds since 1970"
            } else {
                clock.describe()
            }
        ),
        None if cell.field.kind == FieldKind::Mode => refuse!(
            Usage,
            "`{typed}` is not a number, nor a mode that this format has; write 0100644, -rw-r--r-- or rw-r--r--"
        ),
        None => refuse!(Usage, "{} for {}", amount::why_not(digits), cell.name()),
    }
}
