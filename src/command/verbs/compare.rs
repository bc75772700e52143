//! Differences and patch files.

use super::{deliver, open_other};
use crate::base::{Result, refuse, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::disk::{Offset, patch};
use crate::view::{self, Differ};
use serde_json::json;

impl Session {
    /// The staged edits, field by field.
    pub fn staged_changes(&self) -> Result<Vec<(Offset, String)>> {
        Differ::staged(
            &self.volume.with_image(self.volume.image.original()),
            &self.volume,
        )
    }
}

pub fn diff(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let changes = match args.words.first() {
        None => session.staged_changes()?,
        Some(word) => {
            let other = open_other(session, word)?.volume;
            let ours = &session.volume.format;
            let theirs = &other.format;
            if (ours.id, ours.order, ours.block_size, ours.unit)
                != (theirs.id, theirs.order, theirs.block_size, theirs.unit)
            {
                refuse!(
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
    let json = json!({
        "changes": changes.iter().map(|(at, text)| json!({
            "at": at,
            "text": text,
        })).collect::<Vec<_>>(),
    });
    let volume = &session.volume;
    let none = changes
        .is_empty()
        .then(|| "there are no differences".into());
    let atlas = volume.known_atlas();
    Ok(Reply::linked(
        changes.into_iter().map(|(at, text)| {
            (
                text,
                Some(view::place_in(volume, at, atlas.as_deref()).spot(at)),
            )
        }),
        json,
    )
    .note(none))
}

pub fn patch(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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
        None if disk.staged().len() == 0 => {
            refuse!("nothing is staged; --step N or --all exports what has been written")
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

pub fn apply(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let before = session.volume.with_image(session.volume.image.snapshot());
    let count = patch::apply(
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
                    "the patch changes byte {}, past the end of both the image and the volume",
                    change.at.max(end)
                )
            } else {
                Ok(())
            }
        })?;
    session.volume.refresh();
    let lines: Vec<String> = Differ::staged(&before, &session.volume)?
        .into_iter()
        .map(|(_, line)| line)
        .collect();
    let json = json!({ "applied": count, "changes": lines });
    Ok(Reply::new(lines, json))
}
