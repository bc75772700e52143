//! `save`.

use crate::base::host::Readers;
use crate::base::output::{Output, Replace};
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Reply, Session, row};
use crate::disk::{Image, NewImage, Unread};
use crate::files::skeleton::{Scrambler, Skeleton};
use crate::format;

pub const SAVE: Command = row(
        "save", "HOSTFILE [--metadata] [--scramble]",
        save,
        "write a raw copy of the image, with the staged edits", &[], ) .raw()
.more("--metadata makes a sparse copy with the structure and no contents, live or deleted, to send with a question. --scramble also changes every name and link target, keeping their lengths.").uses_host();

fn save(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if args.has("--scramble") && !args.has("--metadata") {
        refuse!(
            Usage,
            "--scramble goes with --metadata; the contents would give the names away"
        );
    }
    let mut whole = session.volume.image.snapshot();
    session.disk.renew_checksum(&mut whole)?;
    let bare = args
        .has("--metadata")
        .then(|| skeleton(session, args.has("--scramble")))
        .transpose()?;
    let copy = NewImage::of(
        bare.as_ref().unwrap_or(&whole),
        whole.len(),
        &args[0].host_path(),
        &Replace::default(),
        &session.volume.progress,
    )?;
    let mut damaged = !copy.lost.is_empty();
    let has_gaps = whole.rescue_map().first_gap(0..whole.len()).is_some();
    // The copy cannot say for itself what is missing, and the user has no map that fits it.
    let needs_map = has_gaps
        && (whole.rescue_map().cause == Unread::NotCopied || !session.disk.lens.order.is_plain());
    let map_path = args[0].host_path().with_added_extension("map");
    let mut map = needs_map
        .then(|| Output::new(&map_path, &Replace::default(), Readers::Usual))
        .transpose()?;
    if let Some(map) = &mut map {
        map.append(whole.rescue_map().text(whole.len()).as_bytes())?;
    }
    map.map(Output::finish).transpose()?;
    let mut notes = copy.finish()?;
    if has_gaps {
        damaged = true;
        let advice = if needs_map {
            format!("open it with --rescue-map {}", text::path(&map_path))
        } else {
            "keep the rescue map with it".into()
        };
        notes.push(format!(
            "what is unreadable in the image is zeros in the copy; {advice}"
        ));
    }
    if bare.is_none() {
        session.saved = Some((session.volume.image.version(), args[0].text.clone()));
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
        refuse!(Unrecognised, "{why}");
    }
    let open = &session.volume;
    let mut copy = Image::blank(open.image.len());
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
