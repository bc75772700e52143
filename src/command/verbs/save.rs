//! `save`.

use crate::base::{Result, refuse};
use crate::command::args::Args;
use crate::command::row::{Command, row};
use crate::command::{Io, Reply, Session};
use crate::disk::{Image, Memory, NewImage};
use crate::files::skeleton::{Scrambler, Skeleton};
use crate::format;
use std::sync::Arc;

pub const SAVE: Command = row(
        "save", "HOSTFILE [--metadata] [--scramble]",
        save,
        "write a raw copy of the image, with the staged edits", &[], ) .raw()
.more("--metadata makes a sparse copy with the structure and no contents, live or deleted, to send with a question. --scramble also changes every name and link target, keeping their lengths.").uses_host();

fn save(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if args.has("--scramble") && !args.has("--metadata") {
        refuse!("--scramble goes with --metadata; the contents would give the names away");
    }
    let whole = &session.volume.image;
    let bare = args
        .has("--metadata")
        .then(|| skeleton(session, args.has("--scramble")))
        .transpose()?;
    let copy = NewImage::of(
        bare.as_ref().unwrap_or(whole),
        whole.len(),
        &args[0].host_path(),
        &session.volume.progress,
    )?;
    let mut damaged = !copy.lost.is_empty();
    let mut notes = copy.finish()?;
    if whole.gaps(0..whole.len()).next().is_some() {
        damaged = true;
        notes.push(
            "what is unreadable in the image is zeros in the copy; keep the rescue map with it"
                .into(),
        );
    }
    if bare.is_none() {
        session.saved = Some((whole.version(), args[0].text.clone()));
    }
    Ok(Reply {
        damaged,
        ..Reply::said(format!("wrote {}", args[0].text))
    }
    .note(notes))
}

/// The labels of the image, and the structure of each volume in it.
fn skeleton(session: &Session, scramble: bool) -> Result<Image> {
    if let Some(why) = session.unrecognised() {
        refuse!("{why}");
    }
    let open = &session.volume;
    let mut copy = Image::new(Arc::new(Memory::default()));
    let mut skeleton = Skeleton {
        copy: &mut copy,
        scrambler: scramble.then(Scrambler::new),
    };
    for place in format::label_places(&open.image) {
        skeleton.keep(open, place, |_, _| ())?;
    }
    skeleton.add(open)?;
    for found in session
        .found
        .iter()
        .filter(|found| found.format.start != open.format.start)
    {
        skeleton.add(&open.read_as(found.format.clone()))?;
    }
    Ok(copy)
}
