//! Copying files and bytes out to the host.

use super::app::{App, Tone};
use super::overlays::Dialog;
use crate::base::{IoContext, Result, host, refuse, text};
use crate::command::{Io, Reply};
use crate::layout::{Block, Ino};
use crate::recover::deleted::Candidate;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Inode(Ino),
    /// A file with no inode, by its first block.
    Pieced(Block),
    /// The first and the last byte of a stretch of the image.
    Bytes(u64, u64),
}

/// Something to be copied out, and the name for the copy.
#[derive(Clone)]
pub struct Wanted {
    pub source: Source,
    pub name: Vec<u8>,
    pub size: u64,
}

impl Wanted {
    pub fn pieced(file: &Candidate) -> Wanted {
        let name = file
            .last_name()
            .map_or_else(|| file.file_name(), <[u8]>::to_vec);
        Wanted {
            source: Source::Pieced(file.draft.first()),
            name,
            size: file.draft.size,
        }
    }

    /// The bytes that are selected, or else the block or the inode under the cursor.
    pub fn bytes(app: &App) -> Wanted {
        let (first, last) = (app.range().start, app.range().end - 1);
        Wanted {
            source: Source::Bytes(first, last),
            name: format!("bytes-{first}-{last}").into(),
            size: last - first + 1,
        }
    }

    /// The file that the cursor is on, live or deleted, or else its bytes.
    pub fn at_cursor(app: &App) -> Result<Wanted> {
        if let Some(name) = app.deleted_name() {
            let unowned = app.session.unowned()?;
            let path = unowned
                .names
                .iter()
                .find(|old| old.entry.at == name.at)
                .map(|old| &old.path);
            return match unowned.files.iter().find(|file| path == Some(&file.path())) {
                Some(file) => Ok(Wanted::pieced(file)),
                None => refuse!(
                    NotFound,
                    "`{}` has been deleted, and no contents were found for it",
                    text::shown(&name.name)
                ),
            };
        }
        let Ok(inode) = app.file() else {
            return Ok(Wanted::bytes(app));
        };
        let own = app
            .name_here()
            .filter(|via| via.ino == inode.ino)
            .map(|via| via.name().to_vec())
            .filter(|name| !name.is_empty());
        let made_up = if inode.ino == app.volume().format.root {
            "root".into()
        } else {
            inode.ino.to_string()
        };
        Ok(Wanted {
            source: Source::Inode(inode.ino),
            name: own.unwrap_or(made_up.into()),
            size: inode.size,
        })
    }

    fn get(&self, app: &mut App, to: &Path) -> Result<Reply> {
        let what = match self.source {
            Source::Inode(ino) => vec![format!("<{ino}>")],
            Source::Pieced(block) => vec!["lost".into(), block.to_string()],
            Source::Bytes(first, last) => vec!["byte".into(), format!("{first}..{last}")],
        };
        let words = [
            vec!["get".into()],
            what,
            vec![text::name(host::name_bytes(to.as_os_str()))],
        ]
        .concat();
        Ok(app
            .session
            .run_words(&words, &mut Io::plain(&mut std::io::sink()))?
            .pop()
            .unwrap_or_default())
    }
}

/// `name` in a folder, with a number after it if that is taken.
pub fn unused_path(folder: &Path, name: &[u8]) -> PathBuf {
    let stem = host::legal_name(&name[..name.len().min(200)]);
    let numbered = (1..).map(|n| [&stem[..], format!(".{n}").as_bytes()].concat());
    let mut paths = [stem.clone()]
        .into_iter()
        .chain(numbered)
        .map(|name| folder.join(host::path_from(name)));
    paths
        .find(|path| path.symlink_metadata().is_err())
        .unwrap_or_default()
}

/// Copies into a folder, which is made if need be, under names that are not taken. What could not be
/// copied stays marked.
pub fn copy_out(app: &mut App, files: &[Wanted], folder: &Path) -> Result<()> {
    if app.session.confined {
        refuse!(Usage, "nothing may be copied to the host here");
    }
    let folder = std::path::absolute(folder).doing(|| "cannot find the current folder".into())?;
    std::fs::create_dir_all(&folder).doing(|| format!("cannot make {}", text::path(&folder)))?;
    let (mut said, mut notes) = (Vec::new(), Vec::new());
    for file in files {
        let to = unused_path(&folder, &file.name);
        match file.get(app, &to) {
            Ok(reply) => {
                app.marked.remove(&file.source);
                said.extend(
                    reply
                        .lines
                        .first()
                        .map(|line| format!("{}, to {}", line.text, text::path(&to))),
                );
                notes.extend(
                    reply
                        .notes
                        .iter()
                        .map(|note| format!("{}: {note}", text::shown(&file.name))),
                );
            }
            Err(error) if files.len() == 1 || matches!(error, crate::base::Error::Cancelled) => {
                return Err(error);
            }
            Err(error) => notes.push(format!(
                "{} was not copied: {error}",
                text::shown(&file.name)
            )),
        }
    }
    app.anchor = None;
    let summary = match (files, &said[..]) {
        ([_], [only]) => only.clone(),
        _ => format!(
            "copied {} of the {} marked to {}",
            said.len(),
            files.len(),
            text::path(&folder)
        ),
    };
    match &notes[..] {
        [] => app.say(Tone::Plain, summary),
        [note] => app.say(Tone::Warning, format!("{summary}; {note}")),
        _ => app.open(Dialog::new(
            "Copied out".into(),
            [vec![summary], notes].concat(),
        )),
    }
    Ok(())
}
