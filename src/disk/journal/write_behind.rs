//! A long write, with the copying and the syncing done by other threads meanwhile.
//!
//! This only brings forward what would happen anyway. Writes keep their order, all have been made
//! when it returns, and the caller's own sync is still the one that counts.

use crate::base::{IoContext, Result};
use crate::disk::{Offset, Source};
use std::io;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// Less than this is written directly, and after each such amount a sync is begun.
const STRETCH: u64 = 16 << 20;

/// A read does not see the writes that are still queued.
struct WriteBehind<'a> {
    target: &'a dyn Source,
    queue: SyncSender<(Offset, Vec<u8>)>,
}

impl Source for WriteBehind<'_> {
    fn len(&self) -> u64 {
        self.target.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        self.target.read(at, buffer)
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        self.target.next_data(from)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        self.queue
            .send((at, bytes.into()))
            .map_err(|_| io::ErrorKind::Other.into())
    }
}

fn write_all(
    target: &dyn Source,
    writes: Receiver<(Offset, Vec<u8>)>,
    sync: SyncSender<()>,
) -> io::Result<()> {
    let mut unsynced = 0;
    for (at, bytes) in writes {
        target.write(at, &bytes)?;
        unsynced += bytes.len() as u64;
        if unsynced >= STRETCH && sync.try_send(()).is_ok() {
            unsynced = 0;
        }
    }
    Ok(())
}

/// Runs `work`, which writes about `len` bytes to what it is given.
pub fn write_behind<T>(
    target: &dyn Source,
    len: u64,
    failed: impl Fn() -> String,
    work: impl FnOnce(&dyn Source) -> Result<T>,
) -> Result<T> {
    if len < STRETCH {
        return work(target);
    }
    let ((queue, writes), (sync, syncs)) = (sync_channel(4), sync_channel(0));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| write_all(target, writes, sync));
        // The host reports a failed sync only once, so this one's error must not be dropped.
        let syncer = scope.spawn(|| syncs.into_iter().try_for_each(|()| target.sync()));
        let outcome = work(&WriteBehind { target, queue });
        for helper in [writer, syncer] {
            helper
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                .doing(&failed)?;
        }
        outcome
    })
}
