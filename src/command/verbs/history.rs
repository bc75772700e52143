//! Undo, redo, and getting edits to the disk.

use crate::base::{IoContext, Result, text, time};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, Writes, row};
use crate::disk::Direction;
use crate::{base::refuse, view};
use serde::Serialize;

pub const UNDO: Command = row(
    "undo",
    "",
    travel,
    "take back one step, staged or written",
    &[],
)
.history();

pub const REDO: Command = row("redo", "", travel, "make an undone step again", &[]).history();

fn travel(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    let reply = Reply::of(Travelled { step: label, done });
    Ok(if session.disk.travelling() == Some(direction) {
        reply.asking(Request::ConfirmWrite)
    } else {
        reply
    })
}

#[derive(Serialize)]
struct Travelled {
    step: String,
    #[serde(skip)]
    done: &'static str,
}

impl Tell for Travelled {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [format!("{}: {}", self.done, self.step)]
    }
}

pub const DROP: Command = row("drop", "N", drop_edit, "take back the Nth staged edit, and keep the later ones", &[]).history()
.more("It is refused if a later edit changes the same field, or a file or block that this edit made or freed. `redo` stages the edit again.");

fn drop_edit(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (n, staged) = (
        (args[0].number()? as usize).wrapping_sub(1),
        session.disk.staged().len(),
    );
    if n >= staged {
        return Err(args[0].error(format!(
            "there is no such edit; `history` lists {} staged, numbered from 1",
            staged
        )));
    }
    let volume = &mut session.volume;
    let states: Vec<_> = session.disk.staged_states(&volume.image, n).collect();
    if let Some((later, at)) = view::first_reliant(volume, &states)? {
        refuse!(
            Inapplicable,
            "the later edit `{}` rests on this one, in {}; drop that first",
            session.disk.staged().nth(n + later).unwrap_or_default(),
            view::title(volume, &view::place_at(volume, at)?, &volume.known_names())
        );
    }
    let step = session
        .disk
        .drop_step(&mut volume.image, n, |image, before, after| {
            volume.format.reseal_like(image, before, after)
        })?;
    Ok(Reply::of(Travelled {
        step,
        done: "dropped",
    }))
}

pub const WRITE: Command = row(
    "write w",
    "",
    write,
    "show the staged changes and write them, by way of the journal",
    &[],
)
.history();

fn write(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    session.disk.need_writable()?;
    let edits = text::count(session.disk.staged().len(), "edit");
    Ok(match session.opening.writes {
        _ if session.disk.staged().len() == 0 => Reply::said("there is nothing to write"),
        Writes::AfterAsking => Reply::default().asking(Request::ConfirmWrite),
        Writes::AtEnd => Reply::said(format!("{edits} will be written when the run ends")),
        Writes::AtOnce => Reply::said(format!("wrote {edits}")).note(session.write()?),
    })
}

pub const HISTORY: Command = row(
    "history",
    "",
    history,
    "the steps in the journal, and those staged",
    &["history"],
)
.history();

fn history(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let journal = session.disk.journal()?;
    let mut steps = Vec::new();
    let mut damaged = false;
    for (journal, step) in journal
        .iter()
        .flat_map(|journal| journal.steps.iter().map(move |step| (journal, step)))
    {
        let whole = journal.verify(step).is_ok();
        damaged |= !whole;
        let state = match journal.interrupted() {
            _ if !whole => "damaged",
            Some((_, cut)) if cut.depth == step.depth => "cut short",
            _ if step.depth < journal.applied() => "written",
            _ => "undone",
        };
        steps.push(Written {
            step: step.depth + 1,
            time: step.time,
            state,
            bytes: step.bytes,
            label: &step.label,
        });
    }
    Ok(Reply::of(History {
        journal: journal.map(|journal| &journal.name[..]),
        steps,
        staged: session.disk.staged().collect(),
    })
    .damaged_if(damaged))
}

#[derive(Serialize)]
struct Written<'a> {
    step: usize,
    time: i64,
    state: &'static str,
    bytes: u64,
    label: &'a str,
}

#[derive(Serialize)]
struct History<'a> {
    journal: Option<&'a str>,
    steps: Vec<Written<'a>>,
    staged: Vec<&'a str>,
}

impl Tell for History<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let written = self.steps.iter().map(
            |Written {
                 step,
                 time,
                 state,
                 bytes,
                 label,
             }| {
                format!(
                    "{step:>3}  {}  {state:<9} {:>12}  {label}",
                    time::date(*time),
                    text::count(*bytes, "byte")
                )
            },
        );
        let staged = self
            .staged
            .iter()
            .map(|label| format!("{:26}{:<22}  {label}", "", "staged"));
        let journal = self.journal.map_or(
            "nothing has been written, so there is no journal".into(),
            |name| format!("journal: {name}"),
        );
        written.chain(staged).chain([journal])
    }
}

pub const RECOVER: Command = row(
    "recover",
    "[finish|rollback] [--force]",
    recover,
    "settle a write that was cut short",
    &["recover"],
)
.history();

fn recover(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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

pub const RESUME: Command = row("resume", "[--discard] [--force]", resume, "stage again the edits of an editor that was cut off", &["resume"])
.raw().history().more("The editor keeps its staged edits in a draft until they are written or given up. --force stages them over bytes that have changed since.").uses_host();

fn resume(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let Some(draft) = session.disk.drafts.abandoned().into_iter().next() else {
        return Ok(Reply::said("no editor has left edits behind"));
    };
    let edits = text::count(draft.steps.len(), "edit");
    let said = if args.has("--discard") {
        std::fs::remove_file(&draft.path)
            .doing(|| format!("cannot remove {}", draft.path.display()))?;
        format!("dropped {edits}")
    } else {
        session
            .disk
            .resume(&mut session.volume.image, &draft, args.has("--force"))?;
        format!("staged {edits} again; `diff` shows the changes")
    };
    Ok(Reply::said(said).note(session.draft_note()))
}
