//! Where bytes come from. Reads are positioned, never mapped: a failing disk must give an error,
//! not a signal.

pub mod container;
pub mod host_file;
pub mod lens;
mod merge;
pub mod order;
pub mod remembered;
pub mod rescue_map;
pub mod scanner;
pub mod unix_pc;

use super::Offset;
use crate::base::Progress;
use std::io;
use std::sync::RwLock;

/// A file's length and the time of its last write.
pub type Stamp = (u64, std::time::SystemTime);

pub trait Source: Send + Sync {
    fn len(&self) -> u64;

    /// Fills `buffer`. What lies past the end reads as zeros, as in a simulator's short image.
    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()>;

    /// Fails if the source cannot be made to hold `len` bytes and be written.
    fn prepare(&self, _len: u64) -> io::Result<()> {
        Ok(())
    }

    fn write(&self, _at: Offset, _bytes: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn set_len(&self, _len: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Changes whenever any program writes to the file.
    fn stamp(&self) -> Option<Stamp> {
        None
    }

    /// Whether the file still has the name by which it was opened.
    fn keeps_its_name(&self) -> bool {
        true
    }

    /// The first byte from `from` on that may be something other than zero.
    fn next_data(&self, from: Offset) -> Option<Offset> {
        (from < self.len()).then_some(from)
    }
}

/// Bytes in memory: the demonstration volumes, and their journals.
#[derive(Default)]
pub struct Memory(RwLock<Vec<u8>>);

impl Memory {
    /// Memory is not sparse, so a stray far write must not make it grow without bound.
    const MAX_LEN: u64 = 256 << 20;

    pub fn new(bytes: Vec<u8>) -> Self {
        Memory(RwLock::new(bytes))
    }

    fn bytes_mut(&self) -> std::sync::RwLockWriteGuard<'_, Vec<u8>> {
        self.0
            .write()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn bytes(&self) -> std::sync::RwLockReadGuard<'_, Vec<u8>> {
        self.0
            .read()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }
}

impl Source for Memory {
    fn len(&self) -> u64 {
        self.bytes().len() as u64
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = self.bytes();
        let rest = bytes.get(at as usize..).unwrap_or_default();
        let (held, past) = buffer.split_at_mut(rest.len().min(buffer.len()));
        held.copy_from_slice(&rest[..held.len()]);
        past.fill(0);
        Ok(())
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        if len > self.len().max(Self::MAX_LEN) {
            Err(io::ErrorKind::FileTooLarge.into())
        } else {
            Ok(())
        }
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        self.set_len(self.len().max(at + bytes.len() as u64))?;
        self.bytes_mut()[at as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.prepare(len)?;
        self.bytes_mut().resize(len as usize, 0);
        Ok(())
    }
}

/// A source as a stream, for the decoders. What is read counts as progress.
pub struct Reader<'a> {
    source: &'a dyn Source,
    progress: &'a Progress,
    len: u64,
    at: Offset,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a dyn Source, progress: &'a Progress) -> Self {
        Reader {
            source,
            progress,
            len: source.len(),
            at: 0,
        }
    }
}

impl io::Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.len.saturating_sub(self.at).min(buffer.len() as u64);
        self.source.read(self.at, &mut buffer[..len as usize])?;
        self.at += len;
        // A decoder would call it damage if this failed, so its caller asks about cancelling.
        let _ = self.progress.advance(len);
        Ok(len as usize)
    }
}

impl io::Seek for Reader<'_> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<Offset> {
        let to = match to {
            io::SeekFrom::Start(at) => Some(at),
            io::SeekFrom::End(by) => self.len.checked_add_signed(by),
            io::SeekFrom::Current(by) => self.at.checked_add_signed(by),
        };
        self.at = to.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}

#[cfg(test)]
pub mod faulty {
    use super::*;
    use std::ops::Range;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

    /// A source that fails on demand: it has bad sectors, and a power supply that gives out.
    pub struct Faulty {
        /// What has been written, synced or not.
        pub cache: Memory,
        /// What had been written at the last sync.
        pub platter: Memory,
        pub bad: Range<Offset>,
        /// Writes and syncs left before the failure; shared between an image and its journal.
        pub fuse: Arc<AtomicI64>,
    }

    impl Faulty {
        pub fn new(bytes: Vec<u8>, bad: Range<Offset>, fuse: Arc<AtomicI64>) -> Self {
            Faulty {
                cache: Memory::new(bytes.clone()),
                platter: Memory::new(bytes),
                bad,
                fuse,
            }
        }

        fn burn(&self) -> io::Result<()> {
            if self.fuse.fetch_sub(1, Relaxed) > 0 {
                Ok(())
            } else {
                Err(io::ErrorKind::StorageFull.into())
            }
        }
    }

    impl Source for Faulty {
        fn len(&self) -> u64 {
            self.cache.len()
        }

        fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
            if at < self.bad.end && self.bad.start < at + buffer.len() as u64 {
                return Err(io::Error::other("Input/output error"));
            }
            self.cache.read(at, buffer)
        }

        fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
            if self.fuse.load(Relaxed) == 0 {
                self.cache.write(at, &bytes[..bytes.len() / 2])?;
            }
            self.burn()?;
            self.cache.write(at, bytes)
        }

        fn set_len(&self, len: u64) -> io::Result<()> {
            self.burn()?;
            self.cache.set_len(len)
        }

        fn sync(&self) -> io::Result<()> {
            self.burn()?;
            self.platter.bytes_mut().clone_from(&self.cache.bytes());
            Ok(())
        }
    }
}
