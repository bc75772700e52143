//! What a batch run is given to do.

use crate::base::{Error, Result, refuse, text};
use crate::command::{Io, Reply, Session};
use unicode_width::UnicodeWidthStr;

pub enum Job {
    Words(Vec<String>),
    Line(String),
    /// It is kept as one text, since it may have millions of lines.
    Script {
        name: String,
        text: String,
        blank_steps: bool,
        uses_history: bool,
    },
}

/// One line of a job.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    Words(&'a [String]),
    /// With its script and line number, if it has one.
    Line(Option<(&'a str, usize)>, &'a str),
}

/// The numbered lines of a script, as far as one that quits.
fn lines(script: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut has_quit = false;
    (1..).zip(script.lines()).take_while(move |(_, line)| {
        !std::mem::replace(
            &mut has_quit,
            ["q", "quit", "exit", "quitclean"].contains(&line.trim()),
        )
    })
}

impl Job {
    /// All of a script is parsed before any of it runs.
    pub fn script(name: &str, text: String, blank_steps: bool) -> Result<Job> {
        let (mut after_blank, mut uses_history) = (false, false);
        for (number, line) in lines(&text) {
            // In fsdb a blank line steps on. If this store relied on that, it would hit the wrong bytes.
            if after_blank && !blank_steps && line.trim_start().starts_with('=') {
                refuse!(
                    Usage,
                    "{name}, line {number}: a bare store after a blank line is ambiguous; write + for the step, or give --blank-steps"
                );
            }
            uses_history |= Session::uses_history(line)
                .map_err(|error| Task::Line(Some((name, number)), line).explain(error))?;
            after_blank = line.trim().is_empty();
        }
        Ok(Job::Script {
            name: name.into(),
            text,
            blank_steps,
            uses_history,
        })
    }

    pub fn tasks(&self) -> Box<dyn Iterator<Item = Task<'_>> + '_> {
        match self {
            Job::Words(words) => Box::new([Task::Words(words)].into_iter()),
            Job::Line(line) => Box::new([Task::Line(None, line)].into_iter()),
            Job::Script {
                name,
                text,
                blank_steps,
                ..
            } => {
                let acts = |line: &str| {
                    if line.is_empty() {
                        *blank_steps
                    } else {
                        !line.starts_with('#')
                    }
                };
                Box::new(
                    lines(text)
                        .filter(move |(_, line)| acts(line.trim()))
                        .map(|(number, line)| Task::Line(Some((name, number)), line)),
                )
            }
        }
    }

    pub fn may_undo(&self) -> bool {
        match self {
            Job::Script { uses_history, .. } => *uses_history,
            _ => self
                .tasks()
                .any(|task| Session::uses_history(&task.text()).unwrap_or(true)),
        }
    }
}

impl Task<'_> {
    fn text(self) -> String {
        match self {
            Task::Words(words) => words.join(" "),
            Task::Line(_, line) => line.into(),
        }
    }

    pub fn runs(self, command: &str) -> bool {
        self.text().split_whitespace().next() == Some(command)
    }

    pub fn run(self, session: &mut Session, io: &mut Io) -> Result<Vec<Reply>> {
        match self {
            Task::Words(words) => session.run_words(words, io),
            Task::Line(_, line) => session.run(line, io),
        }
        .map_err(|error| self.explain(error))
    }

    /// Adds to an error where it happened: the script's line, and a mark under the column.
    fn explain(self, error: Error) -> Error {
        let origin = match self {
            Task::Line(Some((name, number)), _) => format!("{name}, line {number}: "),
            _ => String::new(),
        };
        let line = self.text();
        let shown = |text: &str| text::harmless(text.as_bytes()).replace(['\t', '\n'], " ");
        error.reworded(|error| match error {
            Error::Syntax { column, .. } if line.len() < 200 => {
                let indent = shown(line.get(..*column).unwrap_or(&line)).width();
                format!("{origin}{error}\n  {}\n  {:indent$}^", shown(&line), "")
            }
            _ => format!("{origin}{error}"),
        })
    }
}
