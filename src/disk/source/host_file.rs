//! A file or a device of the host, and the habits of real drives.

use crate::base::host::{self, Medium};
use crate::disk::{Offset, SECTOR, Source};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

const LARGEST_SECTOR: u64 = 4096;

/// It is opened for writing only when a write is due.
pub struct HostFile {
    reader: File,
    writer: OnceLock<File>,
    path: PathBuf,
    device: bool,
    /// A length that had to be found by reading.
    probed_len: OnceLock<u64>,
    /// Every transfer is a multiple of this, and starts at one. It rises when the host objects.
    grain: AtomicU64,
    /// The sectors that gave an error, with its code. Each retry wears a failing drive, and takes seconds.
    bad: Mutex<BTreeMap<u64, Option<i32>>>,
    any_bad: AtomicBool,
}

impl HostFile {
    pub fn new(reader: File, path: PathBuf) -> Self {
        let device = host::medium(&path).is_ok_and(|medium| medium == Medium::Device);
        HostFile {
            reader,
            path,
            device,
            writer: OnceLock::new(),
            probed_len: OnceLock::new(),
            grain: AtomicU64::new(if device { SECTOR } else { 1 }),
            bad: Mutex::default(),
            any_bad: AtomicBool::new(false),
        }
    }

    pub fn with_writer(self, writer: Option<File>) -> Self {
        HostFile {
            writer: writer.map_or_else(OnceLock::new, OnceLock::from),
            ..self
        }
    }

    fn writer(&self) -> io::Result<&File> {
        if let Some(file) = self.writer.get() {
            return Ok(file);
        }
        let file = host::open_for_writing(&self.path, self.device)?;
        if host::identity(&file).ok() != host::identity(&self.reader).ok() {
            return Err(io::Error::other(
                "another file has taken its name since it was opened",
            ));
        }
        Ok(self.writer.get_or_init(|| file))
    }

    /// Runs a transfer, with a coarser grain each time that the host calls it invalid.
    fn with_grain(&self, mut transfer: impl FnMut(u64) -> io::Result<()>) -> io::Result<()> {
        let mut grain = self.grain.load(Relaxed);
        loop {
            match transfer(grain) {
                Err(error)
                    if error.kind() == io::ErrorKind::InvalidInput && grain < LARGEST_SECTOR =>
                {
                    grain = if grain < SECTOR {
                        SECTOR
                    } else {
                        LARGEST_SECTOR
                    };
                }
                Err(error) => return Err(error),
                Ok(()) => {
                    if grain > 1 {
                        self.grain.fetch_max(grain, Relaxed);
                    }
                    return Ok(());
                }
            }
        }
    }

    fn bad(&self) -> MutexGuard<'_, BTreeMap<u64, Option<i32>>> {
        self.bad.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_plainly(&self, mut at: Offset, mut buffer: &mut [u8], grain: u64) -> io::Result<()> {
        while !buffer.is_empty() && at < 1 << 62 {
            match host::read_at(&self.reader, buffer, at) {
                Ok(0) => break,
                Ok(n) => (at, buffer) = (at + n as u64, &mut buffer[n..]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
            if !at.is_multiple_of(grain) {
                break;
            }
        }
        buffer.fill(0);
        Ok(())
    }

    fn read_whole_sectors(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        self.with_grain(|grain| {
            if grain == 1 {
                return self.read_plainly(at, buffer, 1);
            }
            // Past its end a raw disk gives an error, where a file gives nothing.
            let held = self.len().saturating_sub(at).min(buffer.len() as u64) as usize;
            let (held, past) = buffer.split_at_mut(held);
            past.fill(0);
            if held.is_empty() {
                return Ok(());
            }
            in_sectors(at, held.len(), grain, |start, sectors, wanted| {
                self.read_plainly(start, sectors, grain)?;
                held.copy_from_slice(&sectors[wanted]);
                Ok(())
            })
        })
    }

    /// After a failure: asks for each sector once, and remembers those that fail.
    fn read_singly(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        let mut bad = self.bad();
        let (mut done, mut outcome) = (0, Ok(()));
        while done < buffer.len() {
            let here = at + done as u64;
            let part = done..buffer.len().min(done + (SECTOR - here % SECTOR) as usize);
            done = part.end;
            let read = match bad.get(&(here / SECTOR)) {
                Some(&code) => Err(remembered(code)),
                None => self.read_whole_sectors(here, &mut buffer[part]),
            };
            if let Err(error) = read {
                let grain = self.grain.load(Relaxed).max(SECTOR);
                let first = here / grain * grain / SECTOR;
                bad.extend(
                    (first..first + grain / SECTOR).map(|sector| (sector, error.raw_os_error())),
                );
                self.any_bad.store(true, Relaxed);
                outcome = outcome.and(Err(error));
            }
        }
        outcome
    }

    /// The length of a disk that will not tell it: the place from which nothing can be read.
    fn probe_len(&self) -> u64 {
        const ENDLESS: u64 = 1 << 52;
        let reads = |at: Offset, grain| {
            in_sectors(at, 1, grain, |start, sector, _| {
                host::read_at(&self.reader, sector, start)
            })
            .is_ok_and(|n| n > 0)
        };
        let Some(grain) = [SECTOR, LARGEST_SECTOR]
            .into_iter()
            .find(|&grain| [0, 1 << 16].iter().any(|&at| reads(at, grain)))
        else {
            return 0;
        };
        // A bad sector is not the end if there is a good one beyond it.
        let is_within = |sector: u64| {
            [0, 1, 64, 4096]
                .iter()
                .any(|on| reads((sector + on) * grain, grain))
        };
        let (mut inside, mut outside) = (0, ENDLESS / grain);
        if is_within(outside) {
            return 0;
        }
        while outside - inside > 1 {
            let middle = inside.midpoint(outside);
            *if is_within(middle) {
                &mut inside
            } else {
                &mut outside
            } = middle;
        }
        outside * grain
    }
}

fn remembered(code: Option<i32>) -> io::Error {
    code.map_or(io::ErrorKind::Other.into(), io::Error::from_raw_os_error)
}

fn sectors_of(at: Offset, len: usize) -> Range<u64> {
    at / SECTOR..at.saturating_add(len as u64).div_ceil(SECTOR)
}

/// Gives `work` the start of the whole sectors over a range, a buffer for them, and the range's
/// place in it. Windows wants the buffer aligned too.
fn in_sectors<T>(
    at: Offset,
    len: usize,
    grain: u64,
    work: impl FnOnce(Offset, &mut [u8], Range<usize>) -> io::Result<T>,
) -> io::Result<T> {
    let skip = (at % grain) as usize;
    let whole = (skip + len).next_multiple_of(grain as usize);
    let mut room = vec![0; whole + grain as usize];
    let start = room
        .as_ptr()
        .align_offset(grain as usize)
        .min(grain as usize);
    work(
        at - skip as u64,
        &mut room[start..start + whole],
        skip..skip + len,
    )
}

impl Source for HostFile {
    fn len(&self) -> u64 {
        // stat(2) gives a device the size 0. Seeking finds the true one on Linux and FreeBSD.
        match (&self.reader).seek(io::SeekFrom::End(0)) {
            Ok(len @ 1..) => len,
            _ => *self.probed_len.get_or_init(|| self.probe_len()),
        }
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        if buffer.is_empty() {
            return Ok(());
        }
        if self.any_bad.load(Relaxed)
            && let Some((_, &code)) = self.bad().range(sectors_of(at, buffer.len())).next()
        {
            return Err(remembered(code));
        }
        self.read_whole_sectors(at, buffer)
            .or_else(|_| self.read_singly(at, buffer))
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        if self.device && len > self.len() {
            return Err(io::Error::other("an edit lies past the end of the device"));
        }
        if host::is_held_by_emulator(&self.reader) {
            return Err(io::Error::other(
                "an emulator such as qemu has it locked; shut that down first",
            ));
        }
        if let Some(folder) = host::loop_mount(&self.reader) {
            return Err(io::Error::other(format!(
                "it is mounted on {folder}; unmount it first"
            )));
        }
        if !self.keeps_its_name() {
            return Err(io::Error::other(
                "it has been renamed or removed, or another file has taken its name, since it was opened; `save NEWFILE` keeps the edits",
            ));
        }
        self.writer().map(drop)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        let writer = self.writer()?;
        self.with_grain(|grain| {
            if grain == 1 {
                return host::write_at(writer, bytes, at);
            }
            in_sectors(at, bytes.len(), grain, |start, sectors, wanted| {
                if wanted.len() < sectors.len() {
                    self.read(start, sectors)?;
                }
                sectors[wanted].copy_from_slice(bytes);
                host::write_at(writer, sectors, start)
            })
        })
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.writer()?.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        host::sync(self.writer()?)
    }

    fn stamp(&self) -> Option<super::Stamp> {
        let about = self.reader.metadata().ok()?;
        Some((about.len(), about.modified().ok()?))
    }

    fn keeps_its_name(&self) -> bool {
        let named = self
            .path
            .canonicalize()
            .and_then(|path| host::identity_at(&path));
        self.device || named.ok() == host::identity(&self.reader).ok()
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        // A disk has no holes, and some answer the question with "none but holes".
        let sparse = !self.device && self.probed_len.get().is_none();
        if sparse {
            host::data_start(&self.reader, from)
        } else {
            Some(from)
        }
        .filter(|&start| start < self.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disk_that_hides_its_length_and_wants_large_sectors_is_read_and_written() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, vec![7; 37 * 4096]).unwrap();
        let disk = HostFile::new(file.reopen().unwrap(), file.path().into());
        assert_eq!(disk.probe_len(), 37 * 4096);
        disk.grain.store(4096, Relaxed);
        disk.write(4095, &[1, 2]).unwrap();
        let mut bytes = [9; 4];
        disk.read(4094, &mut bytes).unwrap();
        assert_eq!(bytes, [7, 1, 2, 7]);
        disk.read(37 * 4096 - 1, &mut bytes).unwrap();
        assert_eq!(bytes, [7, 0, 0, 0]);
    }
}
