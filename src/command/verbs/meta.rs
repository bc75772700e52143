//! Commands about the session and the image as a whole.

use super::info::format_json;
use crate::base::{Result, refuse, text, time};
use crate::command::args::Args;
use crate::command::{Io, Opening, Reply, Request, Session, reference};
use crate::disk::{Image, Memory, create_image};
use crate::files;
use crate::files::skeleton::{Scrambler, Skeleton};
use crate::format::{self, Hints, PRESETS, Reach, Recipe};
use crate::layout::Order;
use crate::volume::Volume;
use serde_json::json;
use std::sync::Arc;

pub fn help(_: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let lines = reference::help(args.words.first().map(|word| word.text.as_str()))
        .map_err(|error| args[0].blame(error))?;
    let json = json!({ "help": lines });
    Ok(Reply::new(lines, json))
}

pub fn quit(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    session.bsd_meddled &= args.name != "quitclean";
    Ok(Reply::default().asking(Request::Quit))
}

impl Session {
    /// A line for each volume found.
    pub fn volume_lines(&self) -> Vec<String> {
        let line = |(n, found): (usize, &format::Found)| {
            let format = &found.format;
            let mark = if found.format.start == self.volume.format.start {
                '*'
            } else {
                ' '
            };
            let state = if format.evidence.strong {
                ""
            } else {
                ", damaged"
            };
            format!(
                "{mark}{n:>2}  byte {:<10} {:<16} {:>9}  by {}{state}",
                format.start,
                format.name,
                text::size(format.size * format.unit),
                found.via
            )
        };
        (1..).zip(&self.found).map(line).collect()
    }
}

pub fn volumes(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if args.has("--scan") || session.opening.offset.is_some() {
        let reach = if args.has("--scan") {
            Reach::Everywhere
        } else {
            Reach::Usual
        };
        let mut found = format::locate(
            &session.volume.image,
            &session.opening.hints,
            reach,
            &session.volume.progress,
        )?;
        let starts: Vec<u64> = found.iter().map(|found| found.format.start).collect();
        found.extend(
            session
                .found
                .drain(..)
                .filter(|known| !starts.contains(&known.format.start)),
        );
        found.sort_by_key(|found| found.format.start);
        session.found = found;
    }
    if let Some(why) = session.unrecognised().filter(|_| session.found.is_empty()) {
        refuse!("{why}");
    }
    let volumes: Vec<_> = session
        .found
        .iter()
        .map(|found| format_json(&found.format))
        .collect();
    Ok(Reply::new(session.volume_lines(), json!({ "volumes": volumes })).asking(Request::Volumes))
}

pub fn volume(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let found = session
        .found
        .get((args[0].number()? as usize).wrapping_sub(1));
    let format = found
        .ok_or_else(|| {
            args[0].error(format!(
                "`volumes` lists {}, numbered from 1",
                session.found.len()
            ))
        })?
        .format
        .clone();
    // The image stays, with its staged edits: they belong to the file and not to one volume.
    let placeholder = session.volume.image.original();
    let image = std::mem::replace(&mut session.volume.image, placeholder);
    let format = format::probe_again(&image, &format).unwrap_or(format);
    let reply = Reply::new(
        [format!("{} at byte {}", format.name, format.start)],
        format_json(&format),
    );
    session.adopt(Volume::new(image, format, session.volume.progress.clone()));
    Ok(reply)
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

pub fn save(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if args.has("--scramble") && !args.has("--metadata") {
        refuse!("--scramble goes with --metadata; the contents would give the names away");
    }
    let whole = &session.volume.image;
    let bare = args
        .has("--metadata")
        .then(|| skeleton(session, args.has("--scramble")))
        .transpose()?;
    let mut created = create_image(
        &args[0].host_path(),
        bare.as_ref().unwrap_or(whole),
        whole.len(),
        &session.volume.progress,
    )?;
    if whole.gaps(0..whole.len()).next().is_some() {
        created.whole = false;
        created.notes.push(
            "what is unreadable in the image is zeros in the copy; keep the rescue map with it"
                .into(),
        );
    }
    Ok(Reply {
        damaged: !created.whole,
        ..Reply::said(format!("wrote {}", args[0].text))
    }
    .note(created.notes))
}

pub fn mkfs(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let Some(path) = session.path.clone().filter(|_| !session.opening.read_only) else {
        refuse!(
            "mkfs makes a new image, as in `inumber new.img mkfs v7 rk05`; it cannot do so here"
        )
    };
    if path.symlink_metadata().is_ok() {
        refuse!(
            "{} already exists, and mkfs only makes new images; choose another name, or remove it \
             first",
            path.display()
        );
    }
    let preset = PRESETS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(&args[1].text))
        .map(|(_, sectors)| sectors * 512);
    let names = PRESETS
        .iter()
        .map(|(name, _)| *name)
        .collect::<Vec<_>>()
        .join(", ");
    let bytes = preset.or(text::byte_count(&args[1].text)).ok_or_else(|| {
        args[1].error(format!(
            "the size is a number of bytes, such as 8M, or one of {names}"
        ))
    })?;
    let order = args.option("--byte-order").map(|word| {
        <Order as clap::ValueEnum>::from_str(&word.text, true)
            .map_err(|_| word.error("the byte order is little, big or pdp"))
    });
    let hints = &session.opening.hints;
    let recipe = Recipe {
        format: args[0].text.to_lowercase(),
        bytes,
        order: order.transpose()?.or(hints.order),
        block_size: args.number("--block-size")?.or(hints.block_size),
        fragment_size: args.number("--fragment-size")?,
        inodes: args.number("--inodes")?,
        packed: args.has("--packed") || hints.alignment == Some(2),
        check_hashes: args.has("--check-hashes"),
        now: time::now(),
    };

    let notes = create_image(
        &path,
        &files::mkfs(&recipe)?.image,
        bytes,
        &session.volume.progress,
    )?
    .notes;
    *session = Opening {
        hints: Hints {
            addr7: hints.addr7,
            ..Hints::default()
        },
        ..session.opening.clone()
    }
    .file(&path)?;
    let format = &session.volume.format;
    let line = format!(
        "made {}: {}, {}, {}",
        path.display(),
        format.name,
        text::count(format.size, format.unit_name()),
        text::count(format.inodes.len(), "inode")
    );
    Ok(Reply::new([line], format_json(format)).note(notes))
}
