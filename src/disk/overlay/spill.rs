//! The temporary file that takes staged pages when they are many.

use crate::disk::source::host_file::HostFile;
use crate::disk::source::scanner::{PAGE, PageBytes};
use crate::disk::{Offset, Source};
use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::JoinHandle;

/// Pages with their numbers, and where each goes.
type Batch = Arc<[(u64, Arc<PageBytes>, Arc<SpillSlot>)]>;

#[derive(Default)]
pub struct Spill {
    file: OnceLock<HostFile>,
    end: AtomicU64,
    /// Slots to use again, so that the file grows with what is staged and not with all that ever was.
    free: Mutex<BTreeSet<Offset>>,
}

/// A page's place in the file. Its bytes stay as they are while any image refers to it.
pub struct SpillSlot {
    pub at: Offset,
    spill: Arc<Spill>,
}

impl Drop for SpillSlot {
    fn drop(&mut self) {
        if let Ok(mut free) = self.spill.free.lock() {
            free.insert(self.at);
        }
    }
}

/// Pages that another thread is writing. Their image keeps them in memory until they have landed,
/// so nothing is lost if the host's disk is full.
pub struct Flight {
    pub pages: Batch,
    writer: JoinHandle<io::Result<()>>,
}

impl Spill {
    pub fn get(&self) -> Option<&HostFile> {
        self.file.get()
    }

    fn slot(self: &Arc<Self>) -> Arc<SpillSlot> {
        let used_before = self.free.lock().ok().and_then(|mut free| free.pop_first());
        let at = used_before.unwrap_or_else(|| self.end.fetch_add(PAGE, Relaxed));
        Arc::new(SpillSlot {
            at,
            spill: self.clone(),
        })
    }

    pub fn send(
        self: &Arc<Self>,
        pages: impl Iterator<Item = (u64, Arc<PageBytes>)>,
    ) -> io::Result<Flight> {
        let pages: Batch = pages.map(|(n, bytes)| (n, bytes, self.slot())).collect();
        let (spill, batch) = (self.clone(), pages.clone());
        let writer = std::thread::Builder::new().spawn(move || spill.write(&batch))?;
        Ok(Flight { pages, writer })
    }

    fn write(&self, pages: &Batch) -> io::Result<()> {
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
        let runs = pages.chunk_by(|(.., a), (.., b)| a.at + PAGE == b.at);
        for some in runs.flat_map(|run| run.chunks(64)) {
            bytes.clear();
            some.iter()
                .for_each(|(_, page, _)| bytes.extend_from_slice(&page[..]));
            file.write(some[0].2.at, &bytes)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_is_used_again_once_nothing_refers_to_it() {
        let spill = Arc::new(Spill::default());
        let send = |byte| {
            let flight = spill
                .send((0..100).map(|n| (n, Arc::new([byte; PAGE as usize]))))
                .unwrap();
            let pages = flight.pages.clone();
            flight.land().map(|()| pages).unwrap()
        };
        let kept = send(1);
        (2..20).for_each(|byte| drop(send(byte)));
        assert_eq!(spill.get().unwrap().len(), 200 * PAGE);
        let mut byte = [0];
        spill.get().unwrap().read(kept[99].2.at, &mut byte).unwrap();
        assert_eq!(byte, [1]);
    }
}
