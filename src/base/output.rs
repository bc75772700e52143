//! The one way in which a file of the host is made: under a temporary name in its folder, and then
//! renamed. So it is there whole or not at all, and what it replaces stays until then.

use super::host::{self, Identity, Readers};
use super::{Error, IoContext, Result, refuse, text};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use tempfile::TempPath;

/// What may be replaced. A folder, a device or a fifo never is.
#[derive(Clone, Default)]
pub struct Replace {
    pub files: bool,
    /// The image and the files that belong to it.
    pub spared: Vec<Identity>,
}

impl Replace {
    /// Fails if something is at `place` that must stay. Tells whether anything is there.
    pub fn permit(&self, place: &Path) -> Result<bool> {
        let Ok(there) = place.symlink_metadata() else {
            return Ok(false);
        };
        let name = text::path(place);
        // A link by which the image was opened is spared with it.
        let is_spared = place
            .canonicalize()
            .and_then(|real| host::identity_at(&real))
            .is_ok_and(|identity| self.spared.contains(&identity));
        if is_spared
            || place
                .extension()
                .is_some_and(|ending| ending == "inumber-journal")
        {
            refuse!(
                Exists,
                "{name} is the image or its journal, and is left alone; choose another name"
            );
        }
        if !there.is_file() && !there.is_symlink() {
            refuse!(
                Exists,
                "{name} already exists and is not a plain file, so it is left alone; choose another name"
            );
        }
        if !self.files {
            refuse!(
                Exists,
                "{name} already exists, and is left alone; choose another name, or add --overwrite where the command has it"
            );
        }
        Ok(true)
    }
}

/// The temporary names in use.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// For a process that a signal is about to end.
pub fn abandon_all() {
    if let Ok(unfinished) = UNFINISHED.lock() {
        unfinished
            .iter()
            .for_each(|path| drop(std::fs::remove_file(path)));
        // No other thread may start one now.
        std::mem::forget(unfinished);
    }
}

const PREFIX: &str = ".inumber-";
const SUFFIX: &str = ".part";

/// Removes what a killed inumber was making in a folder. One that still runs has its file locked.
fn sweep(folder: &Path) {
    static SWEPT: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    if !SWEPT
        .lock()
        .is_ok_and(|mut swept| !swept.contains(folder) && swept.insert(folder.into()))
    {
        return;
    }
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let is_ours = entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        // An empty one may be just about to get its lock.
        if is_ours
            && entry
                .metadata()
                .is_ok_and(|about| about.is_file() && about.len() > 0)
            && !host::is_in_use(&entry.path())
        {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

struct Listed(PathBuf);

impl Drop for Listed {
    fn drop(&mut self) {
        if let Ok(mut unfinished) = UNFINISHED.lock() {
            unfinished.retain(|path| *path != self.0);
        }
    }
}

/// A file in the making. Dropped, it leaves nothing. `T` is `()` for a link or a fifo.
pub struct Output<T = File> {
    pub file: T,
    temporary: TempPath,
    listed: Listed,
    place: PathBuf,
    replaces: bool,
}

pub fn cannot_write(place: &Path) -> String {
    format!("cannot write {}", text::path(place))
}

impl<T> Output<T> {
    /// `make` makes it under the name that it is given, and fails if that is taken.
    pub fn begin(
        place: &Path,
        replace: &Replace,
        make: impl FnMut(&Path) -> io::Result<T>,
    ) -> Result<Self> {
        let replaces = replace.permit(place)?;
        let mut unfinished = UNFINISHED.lock().map_err(|_| Error::Cancelled)?;
        sweep(host::folder_of(place));
        let made = tempfile::Builder::new()
            .prefix(PREFIX)
            .suffix(SUFFIX)
            .make_in(host::folder_of(place), make);
        let (file, temporary) = made.doing(|| cannot_write(place))?.into_parts();
        unfinished.push(temporary.to_path_buf());
        Ok(Output {
            file,
            listed: Listed(temporary.to_path_buf()),
            temporary,
            place: place.into(),
            replaces,
        })
    }

    pub fn temporary_path(&self) -> &Path {
        &self.temporary
    }

    pub fn replaces(&self) -> bool {
        self.replaces
    }

    /// Gives it its name.
    pub fn rename(self) -> Result<T> {
        let Output {
            file,
            temporary,
            listed: _listed,
            place,
            replaces,
        } = self;
        let renamed = if replaces {
            temporary.persist(&place)
        } else {
            // Renaming without replacing takes hard links on some systems, and FAT has none.
            temporary
                .persist_noclobber(&place)
                .or_else(|failed| match place.symlink_metadata() {
                    Ok(_) => Err(failed),
                    Err(_) => failed.path.persist(&place),
                })
        };
        renamed
            .map_err(io::Error::from)
            .doing(|| cannot_write(&place))?;
        Ok(file)
    }
}

impl Output {
    pub fn new(place: &Path, replace: &Replace, readers: Readers) -> Result<Output> {
        Output::begin(place, replace, |path| {
            let file = host::create(path, readers)?;
            host::mark_in_use(&file);
            Ok(file)
        })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file
            .write_all(bytes)
            .doing(|| cannot_write(&self.place))
    }

    pub fn write_at(&self, bytes: &[u8], at: u64) -> Result<()> {
        host::write_at(&self.file, bytes, at).doing(|| cannot_write(&self.place))
    }

    pub fn set_len(&self, len: u64) -> Result<()> {
        self.file.set_len(len).doing(|| cannot_write(&self.place))
    }

    /// After this, only the renaming can fail.
    pub fn sync(&self) -> Result<()> {
        host::sync(&self.file).doing(|| cannot_write(&self.place))
    }

    /// Syncs it and gives it its name, durably.
    pub fn finish(self) -> Result<File> {
        self.sync()?;
        let place = self.place.clone();
        let file = self.rename()?;
        host::sync_folder_of(&place).doing(|| cannot_write(&place))?;
        Ok(file)
    }
}
