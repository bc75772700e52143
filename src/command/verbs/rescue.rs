//! `rescue`: everything that can be had from a disk, in one step.

use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, row};
use crate::format::{self, Format, Reach};
use crate::recover::rescue::report::Counts;
use crate::recover::rescue::{self, write};
use crate::volume::Volume;
use serde::Serialize;
use std::path::PathBuf;

pub const RESCUE: Command = row("rescue", "HOSTFOLDER", run, "copy out all that can be had, with a report of what is lost", &[])
    .raw()
    .more("HOSTFOLDER must be new or empty. It gets files/, lost/, deleted/, report.txt and manifest.json; with several volumes, each has a numbered folder of those. The image is not changed.")
    .uses_host().solves();

/// The folder that a word names, which must be new or empty.
pub fn empty_folder(word: &Word) -> Result<PathBuf> {
    let folder = word.host_path();
    if folder.symlink_metadata().is_ok()
        && folder
            .read_dir()
            .map_or(true, |mut entries| entries.next().is_some())
    {
        refuse!(
            Exists,
            "{} is there already and is not an empty folder; choose another name",
            folder.display()
        );
    }
    Ok(folder)
}

/// The volumes to be rescued. Where opening found none or stopped short, all of the disk is searched.
fn volumes(session: &Session) -> Result<Vec<Format>> {
    let (current, opening) = (&session.volume, &session.opening);
    let is_chosen = opening.volume.is_some() || opening.offset.is_some() || session.turns > 0;
    let found = match session.found.is_empty() || session.stopped_at.is_some() {
        _ if is_chosen => Vec::new(),
        true => {
            format::locate(
                &current.image,
                &opening.hints,
                Reach::Everywhere,
                &current.progress,
            )?
            .found
        }
        false => session.found.clone(),
    };
    let others = found
        .into_iter()
        .map(|found| found.format)
        .filter(|format| current.format.is_raw() || format.start != current.format.start);
    let mut formats: Vec<Format> = others
        .chain((!current.format.is_raw()).then(|| (*current.format).clone()))
        .collect();
    formats.sort_by_key(|format| format.start);
    if formats.is_empty() {
        refuse!(
            Unrecognised,
            "{}",
            session.unrecognised().unwrap_or_default()
        );
    }
    Ok(formats)
}

/// What the report says of the disk, before the findings.
fn about(session: &Session, volume: &Volume) -> Vec<String> {
    let format = &volume.format;
    let unread: u64 = volume
        .image
        .unread(format.start..format.end())
        .iter()
        .map(|(range, _)| range.end - range.start)
        .sum();
    let what = format!(
        "{} has a {} volume of {} at byte {}.",
        session.disk.name,
        format.name,
        text::size(format.size * format.unit),
        format.start
    );
    let notes = [
        format.bad_superblock.clone(),
        format.layout_note(),
        format.doubt.as_ref().map(ToString::to_string),
        (unread > 0).then(|| format!("{} of it were never read.", text::count(unread, "byte"))),
    ];
    std::iter::once(what)
        .chain(session.disk.notes.iter().cloned())
        .chain(notes.into_iter().flatten())
        .collect()
}

fn run(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (top, formats) = (empty_folder(&args[0])?, volumes(session)?);
    let (mut volumes, mut notes, are_several) = (Vec::new(), Vec::new(), formats.len() > 1);
    for (number, format) in (1..).zip(formats) {
        let folder = if are_several {
            top.join(format!("{number}"))
        } else {
            top.clone()
        };
        let volume = session.volume.read_as(format);
        let inventory = rescue::inventory(&volume)?;
        let manifest = write::write(&inventory, &folder, &about(session, &volume))?;
        let counts = Counts::of(&manifest);
        let is_exact = counts.are_all_recorded() && manifest.problems.total == 0;
        notes.extend(manifest.problems.first.into_iter().take(5));
        volumes.push(Rescued {
            folder: text::path(&folder),
            format: volume.format.id,
            offset: volume.format.start,
            counts,
            is_exact,
        });
    }
    let is_exact = volumes.iter().all(|volume| volume.is_exact);
    Ok(Reply::of(Outcome { volumes })
        .damaged_if(!is_exact)
        .note(notes))
}

#[derive(Serialize)]
struct Rescued {
    folder: String,
    format: &'static str,
    offset: u64,
    #[serde(flatten)]
    counts: Counts,
    #[serde(skip)]
    is_exact: bool,
}

#[derive(Serialize)]
struct Outcome {
    volumes: Vec<Rescued>,
}

impl Tell for Outcome {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.volumes
            .iter()
            .flat_map(|Rescued { folder, counts, .. }| {
                let title = format!(
                    "wrote {} to {folder}; report.txt there has the details",
                    text::size(counts.bytes)
                );
                std::iter::once(title)
                    .chain(counts.lines().into_iter().map(|line| format!("    {line}")))
            })
    }
}
