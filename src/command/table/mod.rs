//! Every command. A new one is a row in one of the sections here, and a function in
//! [`verbs`](super::verbs).

mod bsd;
mod checking;
mod editing;
mod files;
mod images;
mod looking;
mod teaching;

use super::args::Args;
use super::{Io, Reply, Session};
use crate::base::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// It reads, or it stages just the bytes that it is told to.
    Plain,
    /// It takes or frees blocks or inodes, so free space must be sound.
    Allocates,
    /// It works on the history or the session itself, and is no undo step.
    History,
}

type Handler = fn(&mut Session, &Args, &mut Io) -> Result<Reply>;

pub struct Command {
    /// Its name, then its other names.
    pub names: &'static str,
    /// Also the rule by which arguments are checked and completed.
    pub usage: &'static str,
    pub summary: &'static str,
    pub details: &'static str,
    /// Each works on the built-in V7 volume, or on the UFS2 one; a test runs them.
    pub examples: &'static [&'static str],
    pub effect: Effect,
    pub needs_volume: bool,
    pub run: Handler,
}

const fn row(
    names: &'static str,
    usage: &'static str,
    run: Handler,
    summary: &'static str,
    examples: &'static [&'static str],
) -> Command {
    Command {
        names,
        usage,
        summary,
        details: "",
        examples,
        effect: Effect::Plain,
        needs_volume: true,
        run,
    }
}

impl Command {
    pub fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    /// As in FreeBSD's fsdb, the name that these take may hold blanks.
    pub fn takes_rest_of_line(&self) -> bool {
        ["lookup", "rm", "ln", "chname"].contains(&self.name())
    }

    const fn more(self, details: &'static str) -> Command {
        Command { details, ..self }
    }

    const fn allocates(self) -> Command {
        Command {
            effect: Effect::Allocates,
            ..self
        }
    }

    const fn history(self) -> Command {
        Command {
            effect: Effect::History,
            needs_volume: false,
            ..self
        }
    }

    /// It works on plain bytes too.
    const fn raw(self) -> Command {
        Command {
            needs_volume: false,
            ..self
        }
    }
}

pub fn all() -> impl Iterator<Item = &'static Command> {
    SECTIONS.iter().flat_map(|(_, commands)| *commands)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().flat_map(|command| command.names.split(' '))
}

pub fn find(name: &str) -> Option<&'static Command> {
    all().find(|command| command.names.split(' ').any(|known| known == name))
}

pub static SECTIONS: &[(&str, &[Command])] = &[
    ("Looking", looking::ROWS),
    ("Editing", editing::ROWS),
    ("Checking and rescue", checking::ROWS),
    ("Files", files::ROWS),
    ("Images", images::ROWS),
    ("Teaching", teaching::ROWS),
    ("BSD fsdb", bsd::ROWS),
];
