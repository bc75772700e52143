//! What a command gives back: lines for people, JSON for programs, and what else it asks for.

use crate::base::{IoContext, Result, text};
use crate::format::Spot;
use crate::layout::Ino;
use crate::teach::trace::Trace;
use crate::volume::Problems;
use serde::Serialize;
use std::io::Write;

/// Where a command's output is going.
pub struct Io<'a> {
    /// For output too large to hold; all else goes in the reply.
    pub out: &'a mut dyn Write,
    pub json: bool,
    /// Whether a person sees it, so that a file's raw bytes must not be sent.
    pub screen: bool,
    pub color: bool,
    /// Whether the line was typed at the editor's prompt.
    pub typed: bool,
}

impl<'a> Io<'a> {
    pub fn plain(out: &'a mut dyn Write) -> Io<'a> {
        Io {
            out,
            json: false,
            screen: false,
            color: false,
            typed: false,
        }
    }
}

#[derive(Clone, Default)]
pub struct Line {
    pub text: String,
    /// Where Enter on this line goes.
    pub spot: Option<Spot>,
}

impl Line {
    pub fn at(text: String, spot: impl Into<Option<Spot>>) -> Line {
        Line {
            text,
            spot: spot.into(),
        }
    }
}

impl From<String> for Line {
    fn from(text: String) -> Line {
        Line::at(text, None)
    }
}

/// A command's answer. Its fields are the JSON, and its text is made from the same fields.
pub trait Tell: Serialize {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>>;
}

/// An answer that is one sentence.
#[derive(Serialize)]
struct Said {
    message: String,
}

impl Tell for Said {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [self.message.clone()]
    }
}

/// What only the front end can do.
pub enum Request {
    Quit,
    ConfirmWrite,
    Shell(String),
    Mount(std::path::PathBuf),
    Findings,
    Map(Option<Ino>),
    Trace(Box<Trace>),
    Volumes,
    Compare {
        starts: [u64; 2],
        length: u64,
        differing: u64,
    },
    /// Show the lines beside the panes, with the cursor following the one chosen.
    List(&'static str),
    /// Show the lines under this title. Enter on one runs this command with its number.
    Choice(&'static str, &'static str),
    /// Show the lost and deleted files; with a path, only the deleted names below that.
    Lost(Option<Vec<u8>>),
}

#[derive(Default)]
pub struct Reply {
    pub lines: Vec<Line>,
    /// An object, as text, which takes far less memory than a tree. Empty when the command has
    /// written its own output.
    pub json: String,
    /// Messages that are not the result: standard error, in the shell.
    pub notes: Vec<String>,
    /// Damage was found, or made the result partial: exit status 1.
    pub damaged: bool,
    pub request: Option<Request>,
    /// The lines summed up in one, for where there is little room.
    pub gist: Option<String>,
}

impl Reply {
    pub fn of(answer: impl Tell) -> Reply {
        Reply {
            lines: answer.lines().into_iter().map(Into::into).collect(),
            json: json_text(&answer),
            ..Reply::default()
        }
    }

    pub fn said(text: impl Into<String>) -> Reply {
        Reply::of(Said {
            message: text.into(),
        })
    }

    pub fn damaged_if(self, damaged: bool) -> Reply {
        Reply { damaged, ..self }
    }

    pub fn note(mut self, note: impl IntoIterator<Item = String>) -> Reply {
        self.notes.extend(note);
        self
    }

    pub fn asking(self, request: Request) -> Reply {
        Reply {
            request: Some(request),
            ..self
        }
    }

    /// Writes the result, as text or as JSON. Lines quote the disk, so they are made harmless.
    pub fn print(&self, out: &mut dyn Write, json: bool) -> Result<()> {
        match json {
            false => self
                .lines
                .iter()
                .try_for_each(|line| writeln!(out, "{}", text::harmless(line.text.as_bytes()))),
            true if self.json.is_empty() => Ok(()),
            true => writeln!(out, "{}", self.json),
        }
        .printing()
    }

    /// Prints the result now, and keeps only the rest of the reply.
    pub(super) fn flush(&mut self, io: &mut Io) -> Result<()> {
        self.print(io.out, io.json)?;
        (self.lines, self.json) = Default::default();
        Ok(())
    }

    /// Adds what damage got in the way.
    pub fn despite(mut self, problems: Problems) -> Reply {
        let untold = problems.total - problems.first.len() as u64;
        self.damaged |= problems.total > 0;
        if let Some(keys) = self.json.strip_suffix('}').filter(|_| problems.total > 0) {
            let comma = if keys == "{" { "" } else { "," };
            self.json = format!("{keys}{comma}\"problems\":{}}}", json_text(&problems.first));
        }
        self.note(problems.first).note((untold > 0).then(|| {
            format!(
                "and {} more; `check` sums them up",
                text::count(untold, "problem")
            )
        }))
    }
}

/// JSON on one line. Characters that a terminal would act on are escaped, as JSON allows.
pub fn json_text(value: &impl serde::Serialize) -> String {
    let json = serde_json::to_string(value).unwrap_or_default();
    if json.bytes().all(|byte| byte < 0x7f) {
        return json;
    }
    json.chars()
        .map(|c| {
            if text::is_dangerous(c) {
                format!("\\u{:04x}", c as u32)
            } else {
                c.into()
            }
        })
        .collect()
}
