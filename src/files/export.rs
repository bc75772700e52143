//! Copying files and trees out to the host.
//!
//! Nothing can land outside the chosen folder: the walk yields only plain names; a folder is
//! entered only when it has been seen to be a real one and not a link; and a file is always made
//! anew, which never follows a link.

use crate::base::{Error, IoContext, Result, host, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Problems, Visit, Volume};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Tally {
    pub files: u64,
    pub directories: u64,
    pub bytes: u64,
    #[serde(skip)]
    pub largest: u64,
    /// Devices and sockets, which cannot be carried.
    pub skipped: u64,
}

impl Tally {
    pub(super) fn count(&mut self, directory: bool) {
        *if directory {
            &mut self.directories
        } else {
            &mut self.files
        } += 1;
    }
}

/// What may be replaced on the host.
pub struct Replace {
    pub files: bool,
    /// The image being read, which is spared whatever the disk calls its files; so are journals.
    pub image: Option<PathBuf>,
}

impl Replace {
    fn allows(&self, place: &Path) -> bool {
        let precious = place
            .extension()
            .is_some_and(|extension| extension == "inumber-journal")
            || self.image.is_some() && place.canonicalize().ok() == self.image;
        self.files && !precious
    }
}

struct Export<'a> {
    volume: &'a Volume,
    replace: Replace,
    linked: HashMap<Ino, PathBuf>,
    /// Folders that we made. They get their modes and times last, once nothing more goes in.
    folders: Vec<(PathBuf, Inode)>,
    tally: Tally,
}

/// Copies `top`, which is called `top_path`, to `target`.
pub fn export(
    volume: &Volume,
    top: &Inode,
    top_path: &[u8],
    target: &Path,
    replace: Replace,
    problems: &mut Problems,
) -> Result<Tally> {
    let mut export = Export {
        volume,
        replace,
        linked: HashMap::new(),
        folders: Vec::new(),
        tally: Tally::default(),
    };
    volume.walk(
        top,
        top_path,
        problems,
        |Visit { path, below, inode }, problems| {
            let place = if below.is_empty() {
                target.into()
            } else {
                target.join(host::path_from(below.to_vec()))
            };
            let mut own = Problems::default();
            let made = export.one(inode, &place, &mut own);
            problems.absorb(|| text::shown(path), own);
            match made {
                Err(error) if below.is_empty() || matches!(error, Error::Cancelled) => {
                    return Err(error);
                }
                Err(ref error) => problems.add(|| format!("{}: {error}", text::shown(path))),
                Ok(()) => {}
            }
            Ok(made.is_ok())
        },
    )?;
    for (place, inode) in export.folders.iter().rev() {
        if let Err(error) = finish(volume, place, inode) {
            problems.add(|| error.to_string());
        }
    }
    Ok(export.tally)
}

fn shown(place: &Path) -> String {
    text::shown(host::name_bytes(place.as_os_str()))
}

fn finish(volume: &Volume, place: &Path, inode: &Inode) -> Result<()> {
    let cannot = || format!("cannot set the mode and times of {}", shown(place));
    if inode.kind != FileType::Symlink {
        host::set_permissions(place, inode.host_perm()).doing(cannot)?;
    }
    let mtime = volume.format.inode.mtime_of(inode);
    mtime.map_or(Ok(()), |mtime| {
        host::set_times(place, inode.atime, mtime).doing(cannot)
    })
}

impl Export<'_> {
    fn one(&mut self, inode: &Inode, place: &Path, problems: &mut Problems) -> Result<()> {
        let cannot = || format!("cannot make {}", shown(place));
        if !matches!(
            inode.kind,
            FileType::File | FileType::Invalid | FileType::Dir | FileType::Symlink | FileType::Fifo
        ) {
            self.tally.skipped += u64::from(!inode.is_free());
            return Ok(());
        }
        match fs::symlink_metadata(place) {
            Ok(there) if there.is_dir() && inode.is_dir() => return Ok(()),
            Ok(there) if self.replace.allows(place) && !there.is_dir() => {
                fs::remove_file(place).doing(cannot)?;
                self.linked.retain(|_, first| first != place);
            }
            Ok(_) => {
                return Err(Error::Refused(format!(
                    "{} already exists, and is left alone; --overwrite replaces files",
                    shown(place)
                )));
            }
            Err(_) => {}
        }
        self.tally.count(inode.is_dir());
        if let Some(first) = self.linked.get(&inode.ino) {
            return fs::hard_link(first, place).doing(cannot);
        }
        match inode.kind {
            FileType::Dir => {
                fs::create_dir(place).doing(cannot)?;
                self.folders.push((place.into(), *inode));
                return Ok(());
            }
            FileType::Symlink => {
                host::symlink(&self.volume.link_target(inode, problems)?, place).doing(cannot)?;
            }
            FileType::Fifo => host::make_fifo(place).doing(cannot)?,
            _ => {
                let file = host::create_private(place).doing(cannot)?;
                let size = self.volume.readable_size(inode, problems);
                // A file alone shows its progress in bytes; in a tree, the walk counts names.
                let alone = self.folders.is_empty() && self.tally.files == 1;
                if alone {
                    self.volume.progress.begin("copying out", size);
                }
                self.volume
                    .read_stored(inode, 0..size, problems, |offset, bytes| {
                        self.volume
                            .progress
                            .advance(if alone { bytes.len() as u64 } else { 0 })?;
                        host::write_at(&file, bytes, offset).doing(cannot)
                    })?;
                file.set_len(size).doing(cannot)?;
                self.tally.bytes = self.tally.bytes.saturating_add(size);
            }
        }
        if inode.nlink > 1 {
            self.linked.insert(inode.ino, place.into());
        }
        finish(self.volume, place, inode)
    }
}
