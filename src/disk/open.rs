//! Opening and creating image files, and finding their journals.

use super::journal::Journal;
use super::source::HostFile;
use super::{Disk, Image, Source, compressed, journal_file};
use crate::base::{IoContext, Progress, Result, host, refuse, text};
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What the opener means to do with an image.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Access {
    /// Read and stage, and hold no lock.
    #[default]
    Read,
    /// Hold the writer's lock, or fail.
    Write,
    /// Hold the writer's lock if it can be had, or else only read.
    WriteIfFree,
}

impl Disk {
    pub fn open(path: &Path, access: Access, progress: &Progress) -> Result<Disk> {
        let cannot = || format!("cannot open {}", path.display());
        let metadata = std::fs::metadata(path).doing(cannot)?;
        let device = host::is_device(&metadata);
        if !device && !metadata.is_file() {
            refuse!(
                "{} is neither a file nor a device; name a disk image",
                path.display()
            );
        }
        let file = File::open(path).doing(cannot)?;
        // The lock comes before the journal is read, so that no other writer is in mid-step.
        let taken =
            access != Access::Read && matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        if taken && access == Access::Write {
            refuse!(
                "another inumber holds {} for writing; close that one, or leave out -w",
                path.display()
            );
        }
        let name = text::shown(host::name_bytes(
            path.file_name().unwrap_or(path.as_os_str()),
        ));
        if let Some((packing, expanded)) = compressed::expand(&file, &name, progress)? {
            let mut disk =
                Disk::transient(&name, Arc::new(HostFile::new(expanded, PathBuf::new())));
            disk.packing = Some(packing);
            disk.barrier = Some(format!(
                "it is compressed with {packing}; `save NEWFILE` writes a raw copy, with the \
                 staged edits"
            ));
            return Ok(disk);
        }
        let path = path.canonicalize().doing(cannot)?;
        let home = JournalHome::Files(journal_places(&path, device));
        let mut disk = Disk::new(name, Arc::new(HostFile::new(file, path)), home);
        if taken {
            disk.barrier = Some("another inumber holds it for writing".into());
        } else if access == Access::Read {
            disk.barrier = Some("it was not opened for writing; use -w".into());
        }
        Ok(disk)
    }
}

/// Beside the image, then in the user's state folder. A device's folder is no place for files.
fn journal_places(image: &Path, device: bool) -> Vec<PathBuf> {
    let mut beside = image.as_os_str().to_owned();
    beside.push(".inumber-journal");
    let name: String = image
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .chars()
        .take(40)
        .collect();
    let key = crc32c::crc32c(host::name_bytes(image.as_os_str()));
    let in_state =
        host::state_folder().map(|folder| folder.join(format!("{name}-{key:08x}.inumber-journal")));
    (!device)
        .then(|| beside.into())
        .into_iter()
        .chain(in_state)
        .collect()
}

pub enum JournalHome {
    /// The places where the journal may lie, best first.
    Files(Vec<PathBuf>),
    Given(Arc<dyn Source>),
}

impl JournalHome {
    pub fn load(&self, raw: &Arc<dyn Source>) -> Result<Option<Journal>> {
        let (name, file): (String, Arc<dyn Source>) = match self {
            JournalHome::Given(file) if file.len() == 0 => return Ok(None),
            JournalHome::Given(file) => ("in memory".into(), file.clone()),
            JournalHome::Files(places) => {
                let Some(path) = places.iter().find(|path| path.is_file()) else {
                    return Ok(None);
                };
                let file = File::open(path)
                    .doing(|| format!("cannot open the journal {}", path.display()))?;
                (
                    path.display().to_string(),
                    Arc::new(HostFile::new(file, path.clone())),
                )
            }
        };
        Journal::load(name, file, raw).map(Some)
    }

    pub fn create(&self, raw: &Arc<dyn Source>) -> Result<Journal> {
        let (_, header) = journal_file::empty();
        let made = match self {
            JournalHome::Given(file) => file.write(0, &header),
            JournalHome::Files(places) => match &places[..] {
                [beside, in_state] => {
                    publish(beside, &header).or_else(|_| publish(in_state, &header))
                }
                [only] => publish(only, &header),
                _ => Err(io::ErrorKind::NotFound.into()),
            },
        };
        made.doing(|| {
            "cannot make a journal beside the image or in the state folder (see XDG_STATE_HOME)"
                .into()
        })?;
        let Some(journal) = self.load(raw)? else {
            refuse!("the new journal has vanished")
        };
        Ok(journal)
    }
}

/// Makes a file appear whole or not at all.
fn publish(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    host::sync_folder_of(path)
}

/// Writes `image`, staged edits included, to a new sparse file of at least `len` bytes.
/// Returns a note for each thing the user should know.
pub fn create_image(path: &Path, image: &Image, len: u64, progress: &Progress) -> Result<Created> {
    let cannot = || format!("cannot write {}", path.display());
    let file = match File::create_new(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => refuse!(
            "{} already exists; choose another name, or remove it first",
            path.display()
        ),
        other => other.doing(cannot)?,
    };
    let mut notes = copy_sparsely(image, len, &file, progress, &cannot).inspect_err(|_| {
        let _ = std::fs::remove_file(path);
    })?;
    let whole = notes.is_empty();
    // The journal of an earlier file of this name must neither be lost nor taken for ours.
    for stale in journal_places(&path.canonicalize().doing(cannot)?, false)
        .iter()
        .filter(|path| path.is_file())
    {
        let mut names = (1..).map(|n| stale.with_extension(format!("inumber-journal.{n}")));
        let aside = names.find(|name| !name.exists()).unwrap_or_default();
        std::fs::rename(stale, &aside).doing(cannot)?;
        notes.push(format!(
            "the journal of an earlier file of this name is now {}",
            aside.display()
        ));
    }
    Ok(Created { notes, whole })
}

pub struct Created {
    pub notes: Vec<String>,
    /// Whether every byte could be read.
    pub whole: bool,
}

fn copy_sparsely(
    image: &Image,
    len: u64,
    file: &File,
    progress: &Progress,
    cannot: &dyn Fn() -> String,
) -> Result<Vec<String>> {
    file.set_len(len).doing(cannot)?;
    progress.begin("copying", len);
    let mut from = 0;
    let mut notes = Vec::new();
    while let Some(at) = image.next_data(from) {
        let mut chunk = vec![0; 1 << 16];
        for lost in image.salvage(at, &mut chunk) {
            let start = at + lost.start as u64;
            notes.push(format!(
                "{} from byte {start} are unreadable; the copy has zeros there",
                text::count(lost.len(), "byte")
            ));
        }
        // The last staged page may reach past the end; its zeros must not lengthen the copy.
        let used = chunk
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        host::write_at(file, &chunk[..used], at).doing(cannot)?;
        progress.advance(at + chunk.len() as u64 - from)?;
        from = at + chunk.len() as u64;
    }
    file.sync_all().doing(cannot)?;
    Ok(notes)
}
