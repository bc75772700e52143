//! `trace`.

use super::deliver;
use super::findings::Findings;
use super::traced_calls::CALLS;
use crate::base::{Result, text};
use crate::command::row::{Effect, row};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, Word, svg, table};
use crate::fault::Kind;
use crate::format::Shape;
use crate::layout::{Block, Ino};
use crate::teach::crash::{self, Directory};
use crate::teach::trace::{self, Trace, TraceStep};
use crate::volume::Volume;
use serde::Serialize;
use std::collections::BTreeSet;

pub const TRACE: Command = row(
    "trace",
    "WHAT... [--stop N] [--only N,N] [--svg HOSTFILE] [--overwrite]",
    trace,
    "step through namei, bmap or a file operation",
    &[
        "trace /usr/bin/ls",
        "trace /double 140000",
        "trace mkdir /new",
        "trace unlink /docs/b --stop 2","trace append /docs/a 9000 --only 1,3",
    ],
)
.more(
    "WHAT is a PATH, a FILE and a BYTE, any file operation, `create PATH`, `write FILE [OFFSET] [DATA]` or `append FILE [DATA]`. DATA is a count of bytes or a text, and one block if it is left out. A traced operation changes nothing. --stop N stages what a crash after write N would leave, and checks it. --only stages just those writes, as a disk that reorders them might. --svg draws the steps.",
)
.runs_another()
.passes_options();

fn operations() -> impl Iterator<Item = &'static Command> {
    CALLS
        .iter()
        .chain(table::all().filter(|command| command.effect == Effect::Allocates))
}

fn trace(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let mut trace = steps_of(session, args, io)?;
    let arrived = arrived(args, &trace)?;
    let drawing = args.option("--svg").map(|word| {
        let picture = svg::trace(&session.volume, &trace, arrived.as_deref());
        deliver(session, word, args.has("--overwrite"), &picture, io)
    });
    let drawing = drawing.transpose()?;
    if let Some(&last) = arrived
        .as_ref()
        .and_then(|arrived| arrived.last())
        .filter(|_| args.has("--stop"))
    {
        trace.steps.truncate(last + 1);
    }
    let Some(arrived) = arrived.filter(|_| trace.writes) else {
        if let Some(step) = trace.steps.last().filter(|_| !trace.writes && !io.typed) {
            session.point_at(step.spot);
        }
        return Ok(drawing.unwrap_or_else(|| {
            Reply::of(Traced::of(&trace, &session.volume)).asking(Request::Trace(Box::new(trace)))
        }));
    };
    crash::stage(&mut session.volume, &trace.steps, &arrived)?;
    let report = session.check()?;
    let unseen = crash::unseen_harm(&session.volume, &trace.steps, &arrived)?;
    let reply = drawing.unwrap_or_else(|| {
        Reply::of(Traced {
            findings: Some(Findings::of(&report.findings)),
            only: args
                .has("--only")
                .then(|| arrived.iter().map(|n| n + 1).collect()),
            unseen: &unseen,
            ..Traced::of(&trace, &session.volume)
        })
    });
    Ok(reply
        .note(unseen.into_iter().filter(|_| io.typed))
        .damaged_if(!report.is_sound())
        .asking(Request::Findings))
}

fn steps_of(session: &mut Session, args: &Args, io: &mut Io) -> Result<Trace> {
    let (first, words) = (&args[0], &args.words[..]);
    let file = session.namei(&first.text);
    // A file may be called `write`.
    let is_read = |command: &&Command| {
        CALLS.iter().any(|call| call.names == command.names)
            && file.is_ok()
            && words[1..].iter().all(|word| word.number().is_ok())
    };
    let operation = operations()
        .find(|command| command.names.split(' ').any(|name| name == first.text))
        .filter(|command| !is_read(command));
    let mut may_leave = Vec::new();
    let steps = match (operation, words) {
        (Some(command), _) => {
            let mut words = words.to_vec();
            words.extend(
                args.option("--overwrite")
                    .filter(|_| command.usage.contains("--overwrite"))
                    .cloned(),
            );
            let is_directory =
                |word: &Word| session.namei(&word.text).is_ok_and(|inode| inode.is_dir());
            let directory = match (command.name(), words.get(1)) {
                ("mkdir", _) => Some(Directory::Made),
                ("put", Some(word)) if word.host_path().is_dir() => Some(Directory::Made),
                ("rename", Some(word)) if is_directory(word) => Some(Directory::Moved),
                _ => None,
            };
            let steps = operation_steps(session, command, &words, io)?;
            let is_logged = steps.iter().any(|step| step.spot.place.shape == Shape::Log);
            may_leave = crash::may_leave(is_logged, directory);
            steps
        }
        (None, [path]) => trace::namei(&session.volume, session.cwd, &path.text)
            .map_err(|error| path.blame(error))?,
        (None, [path, byte]) if file.is_ok() || path.text.contains('/') => {
            trace::bmap(&session.volume, &file?, byte.number()?)?
        }
        (None, _) => {
            let names: Vec<&str> = operations().map(Command::name).collect();
            return Err(first.error(format!("`{}` is not an operation that can be traced{}. trace takes a PATH, a FILE and a BYTE, or one of {}", first.text, text::suggestion(&first.text, &names), names.join(", "))));
        }
    };
    Ok(Trace {
        words: words.iter().map(|word| word.text.clone()).collect(),
        steps,
        writes: operation.is_some(),
        may_leave,
    })
}

/// The steps, from 0, that `--stop` or `--only` lets through.
fn arrived(args: &Args, trace: &Trace) -> Result<Option<Vec<usize>>> {
    let step = |word: &Word, number: &str| match text::number(number.trim()) {
        Some(number) if (1..=trace.steps.len() as u64).contains(&number) => Ok(number as usize - 1),
        _ => Err(word.error(format!("the steps run from 1 to {}", trace.steps.len()))),
    };
    match (args.option("--stop"), args.option("--only")) {
        (None, None) => Ok(None),
        (Some(word), None) => Ok(Some((0..=step(word, &word.text)?).collect())),
        (None, Some(word)) if trace.writes => {
            let chosen: BTreeSet<usize> = word
                .text
                .split(',')
                .map(|number| step(word, number))
                .collect::<Result<_>>()?;
            Ok(Some(chosen.into_iter().collect()))
        }
        (_, Some(word)) => Err(word
            .error("--only chooses among the writes of an operation, and does not go with --stop")),
    }
}

/// Runs an operation with the image noting each write, then takes it all back.
fn operation_steps(
    session: &mut Session,
    command: &Command,
    words: &[Word],
    io: &mut Io,
) -> Result<Vec<TraceStep>> {
    let args = Args::new(command, words.to_vec(), "")?;
    let before = session.volume.with_image(session.volume.image.snapshot());
    let (mark, rotor) = (session.volume.image.mark(), session.volume.rotor);
    session.volume.image.record_milestones();
    let outcome = session.call(command, &args, io);
    let milestones = session.volume.image.take_milestones();
    let after = session.volume.with_image(session.volume.image.snapshot());
    session.volume.image.rewind(mark);
    session.volume.rotor = rotor;
    session.volume.refresh();
    outcome?;
    trace::writes(&before, &after, milestones)
}

#[derive(Serialize)]
struct Told<'a> {
    step: usize,
    text: &'a str,
    details: &'a [String],
    at: u64,
    block: Option<Block>,
    r#type: &'static str,
    ino: Option<Ino>,
}

#[derive(Serialize)]
struct Traced<'a> {
    steps: Vec<Told<'a>>,
    reads: usize,
    /// What a crash after the last step leaves.
    #[serde(skip_serializing_if = "Option::is_none")]
    findings: Option<Findings<'a>>,
    /// The writes that arrived, where those are not simply the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    only: Option<Vec<usize>>,
    /// Harm to contents, which a check cannot see.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    unseen: &'a [String],
    /// The kinds of fault that a crash between two writes may leave.
    #[serde(skip_serializing_if = "Option::is_none")]
    may_leave: Option<BTreeSet<Kind>>,
    #[serde(skip)]
    trace: &'a Trace,
}

impl Tell for Traced<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let mut lines = Vec::new();
        for Told {
            step,
            text,
            details,
            ..
        } in &self.steps
        {
            lines.push(format!(
                "{} {step}{}: {text}",
                if self.trace.writes { "write" } else { "read" },
                if self.only.as_ref().is_some_and(|only| !only.contains(step)) {
                    " (lost)"
                } else {
                    ""
                }
            ));
            lines.extend(details.iter().map(|detail| format!("    {detail}")));
        }
        let mut harms: Vec<&str> = self.trace.may_leave.iter().map(|(_, harm)| *harm).collect();
        harms.dedup();
        if self.findings.is_none() && !harms.is_empty() {
            lines.push("in this order, a crash leaves at worst:".into());
            lines.extend(harms.iter().map(|harm| format!("    {harm}")));
        }
        lines.push(match &self.findings {
            Some(findings) => format!("after a crash here, check says: {}", findings.verdict()),
            None if self.trace.writes => {
                "nothing was changed; --stop N stages what a crash after write N would leave".into()
            }
            None => text::count(self.reads, "disk read"),
        });
        lines.extend(self.findings.iter().flat_map(Findings::lines));
        lines.extend(self.unseen.iter().cloned());
        lines
    }
}

impl<'a> Traced<'a> {
    fn of(trace: &'a Trace, volume: &Volume) -> Self {
        let told = |(
            step,
            TraceStep {
                text,
                details,
                spot,
                ..
            },
        ): (usize, &'a TraceStep)| Told {
            step,
            text,
            details,
            at: spot.at,
            block: volume.format.block_of(spot.at),
            r#type: spot.place.shape.name(),
            ino: spot.place.owner,
        };
        Traced {
            steps: (1..).zip(&trace.steps).map(told).collect(),
            reads: if trace.writes { 0 } else { trace.steps.len() },
            findings: None,
            only: None,
            unseen: &[],
            may_leave: trace
                .writes
                .then(|| trace.may_leave.iter().map(|(kind, _)| *kind).collect()),
            trace,
        }
    }
}
