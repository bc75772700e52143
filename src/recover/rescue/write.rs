//! Writing an inventory out to a folder of the host.

use super::{Area, Inventory, Item, Trust, report};
use crate::base::host::{self, Readers};
use crate::base::output::{Output, Replace};
use crate::base::{Error, IoContext, Result, refuse, text};
use crate::files::export::{Export, Source};
use crate::format::FileType;
use crate::layout::Ino;
use crate::volume::Problems;
use serde::Serialize;
use std::collections::HashMap;
use std::path::Path;

/// A row of the manifest.
#[derive(Serialize)]
pub struct Written<'a> {
    pub path: String,
    pub size: u64,
    ino: Option<Ino>,
    sha256: Option<String>,
    pub contents: Trust,
    pub name: Trust,
    pub why: &'a str,
    /// Each is a first byte and a length.
    pub unread: Vec<[u64; 2]>,
    #[serde(skip)]
    pub area: Area,
}

#[derive(Serialize)]
pub struct Manifest<'a> {
    /// False if the rescue was stopped before it had written every file.
    pub complete: bool,
    pub files: Vec<Written<'a>>,
    /// The names for which nothing was found.
    pub gone: Vec<String>,
    /// What the host refused or changed.
    #[serde(skip)]
    pub problems: Problems,
    #[serde(skip)]
    pub devices: u64,
}

/// Writes the files, the manifest and the report. `about` are the report's first lines.
pub fn write<'a>(
    inventory: &'a Inventory,
    folder: &Path,
    about: &[String],
) -> Result<Manifest<'a>> {
    std::fs::create_dir_all(folder).doing(|| format!("cannot make {}", folder.display()))?;
    // Room for the manifest is set aside first, so that a full disk still gets one.
    let mut reserve = Output::new(
        &folder.join("manifest.json"),
        &Replace::default(),
        Readers::Usual,
    )?;
    let room = inventory
        .items
        .iter()
        .map(|item| 512 + 2 * (item.name.len() + item.why.len()))
        .sum::<usize>()
        + 8192;
    let _ = reserve.append(&vec![b' '; room.min(1 << 20)]);
    let gone = inventory.gone.iter().map(|path| text::name(path)).collect();
    let mut manifest = Manifest {
        complete: false,
        files: Vec::new(),
        gone,
        problems: Problems::default(),
        devices: 0,
    };
    let mut export = Export::new(&inventory.volume, Replace::default()).hashing();
    let copied = copy(inventory, folder, &mut export, &mut manifest);
    export.finish(&mut manifest.problems);
    drop(reserve);
    manifest.complete = copied.is_ok();
    let json = serde_json::to_vec(&manifest).unwrap_or_default();
    let report = report::text(inventory, &manifest, about).into_bytes();
    let described = [("manifest.json", json), ("report.txt", report)]
        .into_iter()
        .try_for_each(|(name, bytes)| {
            let mut output = Output::new(&folder.join(name), &Replace::default(), Readers::Usual)?;
            output.append(&bytes)?;
            output.rename().map(drop)
        });
    match copied.and(described) {
        Err(error) if matches!(&error, Error::Io { source, .. } if host::is_full(source)) => {
            refuse!(
                HostFull,
                "{error}. The {} written to {} before that are whole; make room, and rescue into a new folder",
                text::count(manifest.files.len(), "file"),
                folder.display()
            )
        }
        outcome => outcome.map(|()| manifest),
    }
}

fn copy<'a>(
    inventory: &'a Inventory,
    folder: &Path,
    export: &mut Export,
    manifest: &mut Manifest<'a>,
) -> Result<()> {
    let volume = &inventory.volume;
    volume
        .progress
        .begin("copying out", inventory.items.len() as u64);
    let (mut hashes, mut refused_at) = (HashMap::<Ino, Option<String>>::new(), usize::MAX);
    for item @ Item { inode, depth, .. } in &inventory.items {
        volume.progress.advance(1)?;
        if *depth > refused_at {
            continue;
        }
        let extents = item
            .draft
            .as_ref()
            .map(|draft| draft.extents(&volume.format));
        let source = Source {
            depth: *depth,
            name: &item.name,
            inode,
            extents: extents.as_deref(),
        };
        let mut problems = Problems::default();
        let (place, made) = export.put(&source, &folder.join(item.area.folder()), &mut problems);
        let path = || {
            text::name(host::name_bytes(
                place.strip_prefix(folder).unwrap_or(&place).as_os_str(),
            ))
            .replace(std::path::MAIN_SEPARATOR, "/")
        };
        refused_at = if made.is_err() { *depth } else { usize::MAX };
        match made {
            Err(error @ Error::Cancelled) => return Err(error),
            Err(error)
                if *depth == 0
                    || matches!(&error, Error::Io { source, .. } if host::is_full(source)) =>
            {
                return Err(error);
            }
            Err(error) => manifest.problems.add(|| format!("{}: {error}", path())),
            Ok(_) if inode.is_dir() => {}
            Ok(hash)
                if matches!(
                    inode.kind,
                    FileType::File | FileType::Invalid | FileType::Symlink | FileType::Fifo
                ) =>
            {
                let sha256 = if inode.nlink > 1 {
                    hashes.entry(inode.ino).or_insert(hash).clone()
                } else {
                    hash
                };
                let mut unread: Vec<[u64; 2]> = item
                    .unread
                    .iter()
                    .map(|range| [range.start, range.end - range.start])
                    .collect();
                unread.dedup_by(|next, last| {
                    last[0] + last[1] == next[0] && {
                        last[1] += next[1];
                        true
                    }
                });
                let size = if item.draft.is_some() {
                    inode.size
                } else {
                    volume.readable_size(inode, &mut Problems::default())
                };
                manifest.files.push(Written {
                    path: path(),
                    size,
                    ino: item.ino,
                    sha256,
                    contents: item.contents,
                    name: item.naming,
                    why: &item.why,
                    unread,
                    area: item.area,
                });
            }
            Ok(_) => manifest.devices += 1,
        }
        // What is wrong with a file that is not as recorded is in its row already.
        if item.contents == Trust::Recorded {
            manifest.problems.absorb(path, problems);
        }
    }
    Ok(())
}
