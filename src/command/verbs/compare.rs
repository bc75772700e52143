//! Differences and patch files.

use super::{deliver, open_other};
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::disk::{Offset, patch};
use crate::format::Place;
use crate::view::{self, Differ};
use serde::Serialize;

impl Session {
    /// The staged edits, field by field.
    pub fn staged_changes(&self) -> Result<Vec<(Offset, String)>> {
        Differ::staged(
            &self.volume.with_image(self.volume.image.original()),
            &self.volume,
        )
    }
}

pub const DIFF: Command = row(
    "diff",
    "[OTHER]",
    diff,
    "what is staged, or how OTHER differs, by structure",
    &["diff"],
)
.raw()
.uses_host();

fn diff(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let changes = match args.words.first() {
        None => session.staged_changes()?,
        Some(word) => {
            let other = open_other(session, &word.host_path())?.volume;
            let ours = &session.volume.format;
            let theirs = &other.format;
            if (ours.id, ours.order, ours.block_size, ours.unit)
                != (theirs.id, theirs.order, theirs.block_size, theirs.unit)
            {
                refuse!(
                    Inapplicable,
                    "{} is {} with {}-byte blocks, and this is {} with {}; only two states of one \
                     volume can be compared by structure",
                    word.text,
                    theirs.name,
                    theirs.block_size,
                    ours.name,
                    ours.block_size
                );
            }
            Differ::images(&session.volume, &other)?
        }
    };
    let none = changes
        .is_empty()
        .then(|| "there are no differences".into());
    let atlas = session.volume.known_atlas();
    let change = |(at, text)| Changed {
        at,
        text,
        place: view::place_in(&session.volume, at, atlas.as_deref()),
    };
    Ok(Reply::of(Differences {
        changes: changes.into_iter().map(change).collect(),
    })
    .note(none))
}

#[derive(Serialize)]
struct Changed {
    at: Offset,
    text: String,
    #[serde(skip)]
    place: Place,
}

#[derive(Serialize)]
struct Differences {
    changes: Vec<Changed>,
}

impl Tell for Differences {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.changes
            .iter()
            .map(|change| Line::at(change.text.clone(), change.place.spot(change.at)))
    }
}

pub const PATCH: Command = row(
    "patch",
    "HOSTFILE [--step N] [--all] [--overwrite]",
    patch,
    "save the staged edits, or written ones, as a patch file",
    &[],
)
.raw()
.more(
    "--step takes one step of `history`, and --all every applied step with what is staged. \
         HOSTFILE may be - for the output.",
)
.uses_host();

fn patch(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let disk = &session.disk;
    let volume = &session.volume;
    let (before, after) = match args.option("--step") {
        Some(word) => {
            let step = word.number()? as usize;
            let steps = disk.journal()?.map_or(0, |journal| journal.steps.len());
            if !(1..=steps).contains(&step) {
                return Err(word.error(format!(
                    "there is no step {step}; the journal has {steps} (see `history`)"
                )));
            }
            (disk.image_at(step - 1)?, disk.image_at(step)?)
        }
        None if args.has("--all") => (disk.image_at(0)?, volume.image.snapshot()),
        None if !volume.image.is_edited() => {
            refuse!(
                Inapplicable,
                "nothing is staged; --step N or --all exports what has been written"
            )
        }
        None => (volume.image.original(), volume.image.snapshot()),
    };
    let before = volume.with_image(before);
    let after = volume.with_image(after);
    let comments: Vec<String> = Differ::staged(&before, &after)?
        .into_iter()
        .map(|(_, line)| line)
        .collect();
    deliver(
        session,
        &args[0],
        args.has("--overwrite"),
        &patch::write(&before.image, &after.image, &comments)?,
        io,
    )
}

pub const APPLY: Command = row(
    "apply",
    "HOSTFILE [--reverse]",
    apply,
    "stage a patch file, if its old bytes are there",
    &[],
)
.raw()
.uses_host();

fn apply(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let before = session.volume.with_image(session.volume.image.snapshot());
    let applied = patch::apply(
        &mut session.volume.image,
        &text::read_text_file(&args[0].host_path())?,
        args.has("--reverse"),
    )?;
    let end = before.image.len().max(before.format.end());
    session
        .volume
        .image
        .changes_since(&before.image, |change| {
            if change.at + change.new.len() as u64 > end {
                refuse!(
                    OutOfRange,
                    "the patch changes byte {}, past the end of both the image and the volume",
                    change.at.max(end)
                )
            } else {
                Ok(())
            }
        })?;
    session.volume.refresh();
    let changes = Differ::staged(&before, &session.volume)?
        .into_iter()
        .map(|(_, line)| line)
        .collect();
    Ok(Reply::of(Applied { applied, changes }))
}

#[derive(Serialize)]
struct Applied {
    applied: usize,
    changes: Vec<String>,
}

impl Tell for Applied {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.changes.clone()
    }
}
