//! What is searched for, and how a list or a stretch of bytes is gone through.

use crate::base::{Progress, Result, text};
use crate::format::Spot;
use std::ops::Range;

const WINDOW: u64 = 256 << 10;

/// While the text is being typed, a search goes through no more windows or rows than these.
const GLANCE_WINDOWS: usize = 16;
const GLANCE_ROWS: usize = 20_000;

/// Literal text. Without a capital in it, it matches either case.
#[derive(Clone)]
pub struct Query {
    pub text: String,
    bytes: Vec<u8>,
    any_case: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// From the cursor on, and not far: the text is still being typed.
    Glance,
    Here,
    Next,
    Previous,
}

/// Where a search of a pane began. Each letter searches from there again, and Esc returns there.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Row(usize),
    Cursor(Spot),
}

impl Query {
    pub fn new(typed: &str) -> Option<Query> {
        let any_case = !typed.contains("\\x") && !typed.chars().any(char::is_uppercase);
        (!typed.is_empty()).then(|| Query {
            text: typed.into(),
            bytes: text::unescape(typed),
            any_case,
        })
    }

    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Where it occurs in text that is shown, in bytes.
    pub fn places_in(&self, line: &str) -> Vec<Range<usize>> {
        let line = if self.any_case {
            line.to_ascii_lowercase()
        } else {
            line.into()
        };
        line.match_indices(&self.text)
            .map(|(at, found)| at..at + found.len())
            .collect()
    }

    /// The nearest of `len` rows that holds it, going round from `here`.
    pub fn among(
        &self,
        len: usize,
        here: usize,
        way: Way,
        mut row: impl FnMut(usize) -> String,
    ) -> Option<usize> {
        let turn = |n: usize| match way {
Way::Glance | Way::Here => here + n,
Way::Next => here + 1 + n,
Way::Previous => here + 2 * len - 1 - n,
} % len;
        let most = if way == Way::Glance { GLANCE_ROWS } else { len };
        (0..len.min(most))
            .map(turn)
            .find(|&n| !self.places_in(&row(n)).is_empty())
    }

    /// The same among `len` bytes. `read` gives `None` for a stretch that is not stored.
    pub fn in_bytes(
        &self,
        len: u64,
        here: u64,
        way: Way,
        progress: &Progress,
        read: impl Fn(Range<u64>) -> Option<Vec<u8>>,
    ) -> Result<Option<u64>> {
        let split = (here + u64::from(way == Way::Next)).min(len);
        let windows = |range: Range<u64>| {
            (0..(range.end - range.start).div_ceil(WINDOW)).map(move |n| {
                range.start + n * WINDOW..range.end.min(range.start + (n + 1) * WINDOW)
            })
        };
        let mut round = windows(split..len).chain(windows(0..split));
        progress.begin("searching", len);
        for _ in 0..if way == Way::Glance {
            GLANCE_WINDOWS
        } else {
            usize::MAX
        } {
            let Some(window) = (if way == Way::Previous {
                round.next_back()
            } else {
                round.next()
            }) else {
                break;
            };
            progress.advance(window.end - window.start)?;
            let Some(mut bytes) = read(window.start..len.min(window.end + self.len() - 1)) else {
                continue;
            };
            if self.any_case {
                bytes.make_ascii_lowercase();
            }
            let find = if way == Way::Previous {
                memchr::memmem::rfind
            } else {
                memchr::memmem::find
            };
            if let Some(at) = find(&bytes, &self.bytes) {
                return Ok(Some(window.start + at as u64));
            }
        }
        Ok(None)
    }
}
