//! Where an image's journal is, even if the image was renamed while a write was cut short.

use super::{Journal, file};
use crate::base::host::{self, Identity, Medium, Readers};
use crate::base::output::{Output, Replace, cannot_write};
use crate::base::{Error, IoContext, Refusal, Result, refuse};
use crate::disk::Source;
use crate::disk::source::host_file::HostFile;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub const JOURNAL: &str = "inumber-journal";

/// Beside the image, then in the user's state folder. A device's folder is no place for files.
pub fn places(image: &Path, medium: Medium, ending: &str) -> Vec<PathBuf> {
    let name: String = image
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .chars()
        .take(40)
        .collect();
    let key = crc32c::crc32c(host::name_bytes(image.as_os_str()));
    let in_state =
        host::state_folder().map(|folder| folder.join(format!("{name}-{key:08x}.{ending}")));
    (medium == Medium::File)
        .then(|| image.with_added_extension(ending))
        .into_iter()
        .chain(in_state)
        .collect()
}

/// Makes a small file of our own, and its folder if need be.
pub fn publish(path: &Path, bytes: &[u8]) -> Result<Output> {
    std::fs::create_dir_all(host::folder_of(path)).doing(|| cannot_write(path))?;
    let mut output = Output::new(path, &Replace::default(), Readers::Owner)?;
    output.append(bytes)?;
    Ok(output)
}

/// Gives a journal that is in the way a name at which nothing looks for it, and returns that name.
pub fn set_aside(journal: &Path) -> Result<PathBuf> {
    let mut names = (1..).map(|n| journal.with_added_extension(n.to_string()));
    let aside = names.find(|name| !name.exists()).unwrap_or_default();
    std::fs::rename(journal, &aside)
        .doing(|| format!("cannot set the journal {} aside", journal.display()))?;
    Ok(aside)
}

pub enum JournalHome {
    Files {
        image: PathBuf,
        /// Where the journal may lie, best first.
        places: Vec<PathBuf>,
        /// A file that names the journal while the image is being changed. Its own name comes from
        /// the image's identity, which a rename or a link leaves the same.
        flag: Option<PathBuf>,
    },
    Given(Arc<dyn Source>),
}

fn flag_for(image: &Path) -> Option<PathBuf> {
    let Identity(device, inode) = host::identity_at(image).ok()?;
    // The time of birth tells this file from an earlier one with its i-number.
    let born = image
        .metadata()
        .ok()?
        .created()
        .ok()
        .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    Some(host::state_folder()?.join(format!(
        "writing-{device:x}-{inode:x}-{:x}",
        born.unwrap_or_default().as_nanos()
    )))
}

fn load_file(path: &Path, raw: &Arc<dyn Source>) -> Result<Journal> {
    let file = File::open(path).doing(|| format!("cannot open the journal {}", path.display()))?;
    Journal::load(
        Some(path.into()),
        Arc::new(HostFile::new(file, path.into())),
        raw,
    )
}

impl JournalHome {
    pub fn of(image: &Path, medium: Medium) -> JournalHome {
        JournalHome::Files {
            image: image.into(),
            places: places(image, medium, JOURNAL),
            flag: flag_for(image),
        }
    }

    pub fn load(&self, raw: &Arc<dyn Source>) -> Result<Option<Journal>> {
        match self {
            JournalHome::Given(file) if file.len() == 0 => Ok(None),
            JournalHome::Given(file) => Journal::load(None, file.clone(), raw).map(Some),
            JournalHome::Files { places, .. } => {
                let own = places.iter().find(|path| path.is_file());
                let mut strays = self.strays().into_iter().filter(|path| Some(path) != own);
                match strays.find_map(|path| {
                    load_file(&path, raw)
                        .ok()
                        .filter(|journal| journal.interrupted().is_some())
                }) {
                    Some(cut_short) => Ok(Some(cut_short)),
                    None => own.map(|path| load_file(path, raw)).transpose(),
                }
            }
        }
    }

    /// Journals that may be this image's under another name: the one that the flag names, and
    /// those in its folder whose image is gone or is this very file.
    fn strays(&self) -> Vec<PathBuf> {
        const MOST_NAMES: usize = 5000;
        let JournalHome::Files { image, .. } = self else {
            return Vec::new();
        };
        let identity = host::identity_at(image).ok();
        let beside = host::folder_of(image)
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .take(MOST_NAMES)
            .map(|entry| entry.path());
        let ours = |path: &PathBuf| {
            path.extension().is_some_and(|ending| ending == JOURNAL)
                && path.is_file()
                && host::identity_at(&path.with_extension(""))
                    .map_or(true, |other| Some(other) == identity)
        };
        self.flagged()
            .into_iter()
            .chain(beside.filter(ours))
            .collect()
    }

    fn flagged(&self) -> Option<PathBuf> {
        let JournalHome::Files { flag, .. } = self else {
            return None;
        };
        std::fs::read(flag.as_ref()?).ok().map(host::path_from)
    }

    /// The journal of a write that was cut short, if it is gone.
    pub fn missing(&self) -> Option<PathBuf> {
        self.flagged().filter(|journal| !journal.exists())
    }

    /// Raises the flag, or with no journal lowers it. Without a state folder there is no flag, and
    /// the write goes ahead.
    pub fn flag(&self, journal: Option<&Path>) {
        if let JournalHome::Files {
            flag: Some(flag), ..
        } = self
        {
            let _ = std::fs::remove_file(flag);
            let _ = journal
                .map(|journal| publish(flag, host::name_bytes(journal.as_os_str()))?.finish());
        }
    }

    /// Tells whether `journal` lies under another name of the image. If that name is gone, and
    /// this one has no journal, it is moved here.
    pub fn claim(&self, journal: &Path) -> bool {
        let JournalHome::Files { places, .. } = self else {
            return false;
        };
        let is_stray = !places.iter().any(|place| place == journal);
        let is_orphan =
            !journal.with_extension("").exists() && !places.iter().any(|place| place.exists());
        if is_stray && is_orphan {
            places
                .iter()
                .any(|place| std::fs::rename(journal, place).is_ok());
        }
        is_stray
    }

    pub fn create(&self, raw: &Arc<dyn Source>) -> Result<Journal> {
        let (_, header) = file::empty();
        match self {
            JournalHome::Given(file) => file
                .write(0, &header)
                .doing(|| "cannot make a journal".into())?,
            JournalHome::Files { places, .. } => {
                let mut made = Err(Error::Refused(
                    Refusal::Host,
                    "there is no home folder".into(),
                ));
                for place in places {
                    made = made.or_else(|_| publish(place, &header)?.finish());
                }
                if let Err(why) = made {
                    refuse!(
                        Host,
                        "cannot make a journal beside the image or in the state folder (see XDG_STATE_HOME): {why}"
                    );
                }
            }
        }
        let Some(journal) = self.load(raw)? else {
            refuse!(Host, "the new journal has vanished")
        };
        Ok(journal)
    }

    pub fn files(&self) -> &[PathBuf] {
        match self {
            JournalHome::Files { places, .. } => places,
            JournalHome::Given(_) => &[],
        }
    }
}
