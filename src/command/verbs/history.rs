//! Undo, redo, and getting edits to the disk.

use crate::base::{Result, text, time};
use crate::command::args::Args;
use crate::command::{Io, Reply, Request, Session, Writes};
use crate::disk::Direction;
use serde_json::json;

pub fn travel(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (direction, done) = if args.name == "undo" {
        (Direction::Back, "undid")
    } else {
        (Direction::Forward, "redid")
    };
    let label = match session
        .disk
        .interrupted()
        .filter(|_| session.opening.writes != Writes::AfterAsking)
    {
        // Half a step is in the image, so that is the step to complete in the direction asked.
        Some((moving, step)) => {
            let label = step.label.clone();
            session
                .disk
                .recover(&mut session.volume.image, moving == direction, false)?;
            label
        }
        None => session.disk.go(&mut session.volume.image, direction)?,
    };
    let reply = Reply::new([format!("{done}: {label}")], json!({ "step": label }));
    Ok(
        if session.disk.is_travelling()
            && session
                .disk
                .staged()
                .last()
                .is_some_and(|last| last.starts_with(&args.name))
        {
            reply.asking(Request::ConfirmWrite)
        } else {
            reply
        },
    )
}

pub fn write(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    session.disk.need_writable()?;
    let edits = text::count(session.disk.staged().len(), "edit");
    Ok(match session.opening.writes {
        _ if session.disk.staged().len() == 0 => Reply::said("there is nothing to write"),
        Writes::AfterAsking => Reply::default().asking(Request::ConfirmWrite),
        Writes::AtEnd => Reply::said(format!("{edits} will be written when the run ends")),
        Writes::AtOnce => Reply::said(format!("wrote {edits}")).note(session.write()?),
    })
}

pub fn history(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let mut lines = Vec::new();
    let mut steps = Vec::new();
    let mut damaged = false;
    let journal = session.disk.journal()?;
    for (journal, step) in journal
        .iter()
        .flat_map(|journal| journal.steps.iter().map(move |step| (journal, step)))
    {
        let state = match journal.interrupted() {
            _ if journal.verify(step).is_err() => "damaged",
            Some((_, cut)) if cut.depth == step.depth => "cut short",
            _ if step.depth < journal.applied() => "written",
            _ => "undone",
        };
        damaged |= state == "damaged";
        lines.push(format!(
            "{:>3}  {}  {state:<9} {:>12}  {}",
            step.depth + 1,
            time::date(step.time),
            text::count(step.bytes, "byte"),
            step.label
        ));
        steps.push(json!({
            "step": step.depth + 1,
            "time": step.time,
            "state": state,
            "bytes": step.bytes,
            "label": step.label,
        }));
    }
    let staged: Vec<&str> = session.disk.staged().collect();
    lines.extend(
        staged
            .iter()
            .map(|label| format!("{:26}{:<22}  {label}", "", "staged")),
    );
    lines.push(journal.map_or(
        "nothing has been written, so there is no journal".into(),
        |journal| format!("journal: {}", journal.name),
    ));
    Ok(Reply {
        damaged,
        ..Reply::new(
            lines,
            json!({
                "journal": journal.map(|journal| &journal.name),
                "steps": steps,
                "staged": staged,
            }),
        )
    })
}

pub fn recover(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    session.disk.journal()?;
    let Some(label) = session
        .disk
        .interrupted()
        .map(|(_, step)| step.label.clone())
    else {
        return Ok(Reply::said("no write was cut short"));
    };
    let finish = match args.words.first() {
        None => {
            return Ok(Reply {
                damaged: true,
                ..Reply::said(format!(
                    "the write of `{label}` was cut short; `recover finish` completes it, and \
                     `recover rollback` takes it back"
                ))
            });
        }
        Some(word) if word.text == "finish" || word.text == "rollback" => word.text == "finish",
        Some(word) => return Err(word.error("say finish or rollback")),
    };
    session
        .disk
        .recover(&mut session.volume.image, finish, args.has("--force"))?;
    Ok(Reply::said(format!(
        "{}: {label}",
        if finish { "finished" } else { "rolled back" }
    )))
}
