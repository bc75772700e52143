//! The temporary file that takes staged pages when they are many.

use super::host_file::HostFile;
use super::scanner::{PAGE, PageBytes};
use super::{Offset, Source};
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

/// Pages with their numbers.
type Batch = Arc<[(u64, Arc<PageBytes>)]>;

/// A place in it is written once, so it names a page's bytes for every image that shares the file.
#[derive(Default)]
pub struct Spill {
    file: OnceLock<HostFile>,
    end: AtomicU64,
}

/// Pages that another thread is writing. Their image keeps them in memory until they have landed,
/// so nothing is lost if the host's disk is full.
pub struct Flight {
    pub at: Offset,
    pub pages: Batch,
    writer: JoinHandle<io::Result<()>>,
}

impl Spill {
    pub fn get(&self) -> Option<&HostFile> {
        self.file.get()
    }

    pub fn send(self: Arc<Self>, pages: Batch) -> io::Result<Flight> {
        let at = self.end.fetch_add(pages.len() as u64 * PAGE, Relaxed);
        let batch = pages.clone();
        let writer = std::thread::Builder::new().spawn(move || self.write(at, &batch))?;
        Ok(Flight { at, pages, writer })
    }

    fn write(&self, mut at: Offset, pages: &Batch) -> io::Result<()> {
        let file = match self.get() {
            Some(file) => file,
            None => {
                let file = tempfile::tempfile()?;
                let writer = file.try_clone()?;
                self.file.get_or_init(|| {
                    HostFile::new(file, Default::default()).with_writer(Some(writer))
                })
            }
        };
        let mut bytes = Vec::new();
        for some in pages.chunks(64) {
            bytes.clear();
            some.iter()
                .for_each(|(_, page)| bytes.extend_from_slice(&page[..]));
            file.write(at, &bytes)?;
            at += bytes.len() as u64;
        }
        Ok(())
    }
}

impl Flight {
    pub fn land(self) -> io::Result<()> {
        self.writer
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
