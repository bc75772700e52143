//! A zip archive that holds an image, often beside a note or a picture of the label.

use super::Opener;
use super::compressed::Expansion;
use crate::base::{Error, Refusal, Result, refuse, text};
use crate::disk::Source;
use crate::disk::source::Reader;
use std::io::BufReader;
use std::sync::Arc;
use zip::result::ZipError;

/// How many of an archive's names a message gives.
const NAMES_SHOWN: usize = 12;
/// Files that come with an image, and may be larger than it.
const COMPANIONS: [&str; 8] = [
    ".jpg", ".jpeg", ".png", ".gif", ".tif", ".tiff", ".pdf", ".txt",
];

struct Member {
    index: usize,
    name: String,
    size: u64,
}

pub fn open(opener: &mut Opener, file: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    let name = opener.name.clone();
    let explain = |error| {
        Error::Refused(
            Refusal::BadFile,
            match error {
                ZipError::Io(_) | ZipError::InvalidArchive(_) => {
                    format!(
                        "{name} is damaged or cut short ({error}); `zip -FF` may save some of it"
                    )
                }
                _ => format!(
                    "{name} uses a feature that inumber lacks ({error}); take the image out with unzip"
                ),
            },
        )
    };
    let mut archive = zip::ZipArchive::new(BufReader::new(Reader::new(&*file, opener.progress)))
        .map_err(explain)?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(explain)?;
        members.extend(entry.is_file().then(|| Member {
            index,
            name: text::shown(entry.name_raw()),
            size: entry.size(),
        }));
    }
    let mut names: Vec<&str> = members
        .iter()
        .take(NAMES_SHOWN)
        .map(|member| &member.name[..])
        .collect();
    names.extend((members.len() > NAMES_SHOWN).then_some("…"));
    let names = names.join(", ");
    let is_companion = |member: &Member| {
        COMPANIONS
            .iter()
            .any(|ending| member.name.to_lowercase().ends_with(ending))
    };
    let wanted = opener.member.take();
    let chosen = match wanted {
        Some(wanted) => members.iter().find(|member| member.name == wanted),
        None => members
            .iter()
            .rev()
            .max_by_key(|member| (!is_companion(member), member.size)),
    };
    let Some(chosen) = chosen else {
        refuse!(
            NotFound,
            "{name} has no file {}; it holds: {names}",
            wanted.unwrap_or("at all")
        )
    };
    let mut expansion = Expansion::new(opener, ("unzip", "-p"), chosen.size)?;
    opener.progress.begin("expanding", file.len());
    expansion.take(archive.by_index(chosen.index).map_err(explain)?)?;
    let expanded = expansion.finish()?;
    if wanted.is_none()
        && members
            .iter()
            .filter(|member| !is_companion(member))
            .count()
            > 1
    {
        opener.note(format!(
            "holds {names}; using {}, and --member NAME opens another",
            chosen.name
        ));
    }
    Ok(expanded)
}
