//! `trace`.

use super::checking::{findings, verdict};
use crate::base::{Result, text};
use crate::command::args::{Args, Word};
use crate::command::table::{self, Effect};
use crate::command::{Io, Reply, Request, Session};
use crate::teach::trace::{self, Step, Trace};
use serde_json::json;

pub fn trace(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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
    let mut lines = Vec::new();
    let mut steps = Vec::new();
    for (n, step) in (1..).zip(&trace.steps) {
        lines.push(format!(
            "{} {n}: {}",
            if trace.writes { "write" } else { "read" },
            step.text
        ));
        lines.extend(step.details.iter().map(|detail| format!("    {detail}")));
        steps.push(json!({
            "step": n,
            "text": step.text,
            "details": step.details,
            "at": step.spot.at,
            "block": session.volume.format.block_of(step.spot.at),
            "type": step.spot.place.shape.name(),
            "ino": step.spot.place.owner,
        }));
    }
    let mut json =
        json!({ "steps": steps, "reads": if trace.writes { 0 } else { trace.steps.len() } });
    let Some(crash) = stop
        .and(trace.steps.last())
        .and_then(|step| step.image.as_ref())
    else {
        lines.push(if trace.writes {
            "nothing was changed; --stop N stages what a crash after write N would leave".into()
        } else {
            text::count(trace.steps.len(), "disk read")
        });
        if let Some(step) = trace.steps.last().filter(|_| !trace.writes && !io.typed) {
            session.point_at(step.spot);
        }
        return Ok(Reply::new(lines, json).asking(Request::Trace(Box::new(trace))));
    };
    let before = session.volume.image.snapshot();
    crash.changes_since(&before, |change| {
        session.volume.image.write(change.at, change.new)
    })?;
    let report = session.check()?;
    let (found, found_json) = findings(&report);
    lines.push(format!(
        "after a crash here, check says: {}",
        verdict(&report)
    ));
    lines.extend(found);
    json["findings"] = found_json.into();
    Ok(Reply {
        damaged: !report.is_sound(),
        ..Reply::new(lines, json)
    }
    .asking(Request::Findings))
}

/// Runs an operation with the image noting each write, then takes it all back.
fn operation_steps(
    session: &mut Session,
    command: &table::Command,
    words: &[Word],
    io: &mut Io,
) -> Result<Vec<Step>> {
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
