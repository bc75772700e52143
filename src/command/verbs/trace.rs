//! `trace`.

use super::findings::Findings;
use crate::base::{Result, text};
use crate::command::row::{Effect, row};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, Word, table};
use crate::layout::{Block, Ino};
use crate::recover::Report;
use crate::teach::trace::{self, Trace, TraceStep};
use crate::volume::Volume;
use serde::Serialize;

pub const TRACE: Command = row(
    "trace",
    "WHAT... [--stop N]",
    trace,
    "step through namei, bmap or a file operation",
    &[
        "trace /usr/bin/ls",
        "trace /double 140000",
        "trace mkdir /new",
        "trace unlink /docs/b --stop 2",
    ],
)
.more(
    "A traced operation changes nothing. --stop N stages what a crash after step N would \
         leave, and checks it.",
)
.runs_another()
.passes_options();

fn trace(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let operation =
        table::find(&args[0].text).filter(|command| command.effect == Effect::Allocates);
    let steps = match (operation, &args.words[..]) {
        (Some(command), words) => operation_steps(session, command, words, io)?,
        (None, [path]) => trace::namei(&session.volume, session.cwd, &path.text)
            .map_err(|error| path.blame(error))?,
        (None, [path, byte]) => {
            trace::bmap(&session.volume, &session.namei(&path.text)?, byte.number()?)?
        }
        (None, _) => {
            return Err(args[0].error(
                "trace takes a PATH, a FILE and a BYTE, or a file operation such as `mkdir /new`",
            ));
        }
    };
    let mut trace = Trace {
        words: args.words.iter().map(|word| word.text.clone()).collect(),
        steps,
        writes: operation.is_some(),
    };
    let stop = args
        .option("--stop")
        .map(|word| match word.number()? as usize {
            stop if (1..=trace.steps.len()).contains(&stop) => Ok(stop),
            _ => Err(word.error(format!("the steps run from 1 to {}", trace.steps.len()))),
        });
    let stop = stop.transpose()?;
    trace.steps.truncate(stop.unwrap_or(usize::MAX));
    let Some(crash) = stop
        .and(trace.steps.last())
        .and_then(|step| step.image.as_ref())
    else {
        if let Some(step) = trace.steps.last().filter(|_| !trace.writes && !io.typed) {
            session.point_at(step.spot);
        }
        return Ok(Reply::of(Traced::of(&trace, &session.volume, None))
            .asking(Request::Trace(Box::new(trace))));
    };
    let before = session.volume.image.snapshot();
    crash.changes_since(&before, |change| {
        session.volume.image.write(change.at, change.new)
    })?;
    session.volume.refresh();
    let report = session.check()?;
    Ok(
        Reply::of(Traced::of(&trace, &session.volume, Some(&report)))
            .damaged_if(!report.is_sound())
            .asking(Request::Findings),
    )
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
    let mark = session.volume.image.mark();
    session.volume.image.record_milestones();
    let outcome = session.call(command, &args, io);
    let milestones = session.volume.image.take_milestones();
    let after = session.volume.with_image(session.volume.image.snapshot());
    session.volume.image.rewind(mark);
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
    #[serde(skip)]
    writes: bool,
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
                "{} {step}: {text}",
                if self.writes { "write" } else { "read" }
            ));
            lines.extend(details.iter().map(|detail| format!("    {detail}")));
        }
        lines.push(match &self.findings {
            Some(findings) => format!("after a crash here, check says: {}", findings.verdict()),
            None if self.writes => {
                "nothing was changed; --stop N stages what a crash after write N would leave".into()
            }
            None => text::count(self.reads, "disk read"),
        });
        lines.extend(self.findings.iter().flat_map(Findings::lines));
        lines
    }
}

impl<'a> Traced<'a> {
    fn of(trace: &'a Trace, volume: &Volume, crash: Option<&'a Report>) -> Self {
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
            findings: crash.map(|report| Findings::of(&report.findings)),
            writes: trace.writes,
        }
    }
}
