//! What is known of a command. Each row stands beside its handler, in [`verbs`](super::verbs).

use super::{Args, Io, Reply, Session};
use crate::base::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// It reads, or it stages just the bytes that it is told to.
    Plain,
    /// It changes nothing that has a bearing on what is free.
    Harmless,
    /// It takes or frees blocks or inodes, so free space must be sound.
    Allocates,
    /// It works on the history or the session itself, and is no undo step.
    History,
}

/// When a command may read or write a file of the host.
#[derive(Clone, Copy)]
pub enum Host {
    Never,
    Always,
    With(&'static [&'static str]),
    /// If it draws, or if the command that its first word names does.
    Through,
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
    pub host: Host,
    /// As in FreeBSD's fsdb, its last argument may hold blanks.
    pub takes_rest_of_line: bool,
    /// It runs another command, and hands that the options that it does not know.
    pub passes_options: bool,
    /// It works out a repair, and so is off in an exercise.
    pub solves: bool,
    pub run: Handler,
}

pub const fn row(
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
        host: Host::Never,
        takes_rest_of_line: false,
        passes_options: false,
        solves: false,
        run,
    }
}

impl Command {
    pub fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    pub const fn more(self, details: &'static str) -> Command {
        Command { details, ..self }
    }

    pub const fn allocates(mut self) -> Command {
        self.effect = Effect::Allocates;
        self
    }

    pub const fn harmless(mut self) -> Command {
        self.effect = Effect::Harmless;
        self
    }

    pub const fn history(mut self) -> Command {
        self.effect = Effect::History;
        self.needs_volume = false;
        self
    }

    pub const fn uses_host(mut self) -> Command {
        self.host = Host::Always;
        self
    }

    pub const fn uses_host_with(mut self, options: &'static [&'static str]) -> Command {
        self.host = Host::With(options);
        self
    }

    pub const fn rest_of_line(mut self) -> Command {
        self.takes_rest_of_line = true;
        self
    }

    pub const fn solves(mut self) -> Command {
        self.solves = true;
        self
    }

    pub const fn passes_options(mut self) -> Command {
        self.passes_options = true;
        self
    }

    pub fn reaches_host(&self, args: &Args) -> bool {
        match self.host {
            Host::Never => false,
            Host::Always => true,
            Host::Through => {
                args.has("--svg")
                    || args
                        .words
                        .first()
                        .and_then(|word| super::table::find(&word.text))
                        .is_some_and(|inner| !matches!(inner.host, Host::Never))
            }
            Host::With(options) => options.iter().any(|option| args.has(option)),
        }
    }

    /// Its words may be another command, which it runs.
    pub const fn runs_another(mut self) -> Command {
        self.host = Host::Through;
        self
    }

    /// It works on plain bytes too.
    pub const fn raw(mut self) -> Command {
        self.needs_volume = false;
        self
    }
}
