//! Opening an image file.

use super::journal::draft::Drafts;
use super::journal::home::{self, JournalHome};
use super::source::container;
use super::source::host_file::HostFile;
use super::{Disk, Source, Unwrapping};
use crate::base::host::{self, Claim, Medium};
use crate::base::{IoContext, Progress, Result, refuse, text};
use std::fs::File;
use std::path::Path;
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
    pub fn open(
        path: &Path,
        access: Access,
        how: &Unwrapping,
        progress: &Progress,
    ) -> Result<Disk> {
        let cannot = || format!("cannot open {}", path.display());
        let medium = host::medium(path).doing(cannot)?;
        if medium == Medium::Other {
            refuse!(
                Usage,
                "{} is neither a file nor a device; name a disk image",
                path.display()
            );
        }
        let file = File::open(path).doing(cannot)?;
        // The lock comes before the journal is read, so that no other writer is in mid-step.
        let (writer, barrier) = match (access != Access::Read).then(|| host::claim(&file, path)) {
            None => (None, Some("it was not opened for writing; use -w")),
            Some(Claim::Held(writer)) => (writer, None),
            Some(Claim::Taken) if access == Access::WriteIfFree => (
                None,
                Some("another inumber, or an emulator, holds it for writing"),
            ),
            Some(Claim::Taken) => refuse!(
                Busy,
                "another inumber holds {} for writing, or an emulator does; close that one, or leave out -w",
                path.display()
            ),
        };
        let name = text::shown(host::name_bytes(
            path.file_name().unwrap_or(path.as_os_str()),
        ));
        let (given, path) = (path, path.canonicalize().unwrap_or(path.into()));
        let identity = host::identity(&file).ok();
        let file: Arc<dyn Source> = Arc::new(HostFile::new(file, path.clone()).with_writer(writer));
        let (source, found) = container::unwrap(file, given, &name, how, progress)?;
        let mut disk = match found.containers.first() {
            Some(container) => {
                let mut disk = Disk::transient(&name, source);
                disk.barrier = Some(format!(
                    "it is {}; `save NEWFILE` writes a raw copy, edits included",
                    container.what()
                ));
                disk
            }
            None => {
                let mut disk = Disk::new(name, source, JournalHome::of(&path, medium));
                disk.barrier = barrier.map(String::from);
                disk
            }
        };
        (disk.containers, disk.notes, disk.files) = (found.containers, found.notes, found.files);
        (disk.rescue_map, disk.floppy) = (Arc::new(found.gaps), found.floppy);
        disk.drafts = Drafts::at(home::places(&path, medium, "inumber-draft"));
        disk.files.extend(identity);
        disk.has_diskcopy_header =
            !how.raw && container::diskcopy::data(&disk.image(Default::default())).is_some();
        Ok(disk)
    }
}
