//! What the disks of virtual machines have in common: a table says where each piece is stored.
//!
//! The table is read as it is needed, so no size that a header claims is ever allocated.

use super::compressed::Packing;
use super::{Header, Opener};
use crate::base::{Result, refuse, text};
use crate::disk::{Offset, Source};
use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};

const MAX_LEN: u64 = 1 << 48;
/// The largest piece that is expanded at once.
pub const MAX_PACKED: u64 = 16 << 20;
const TABLE_PAGE: u64 = 4096;
/// How many bytes of tables are kept, and how many of expanded pieces.
const CACHED: usize = 8 << 20;
/// How many pieces one search for data passes over before it answers "perhaps here".
const MAX_SKIPPED: usize = 4096;

#[derive(Clone, Copy)]
pub enum Codec {
    Deflate,
    Zlib,
    Zstd,
}

pub enum Place {
    Zeros,
    /// Never written: the backing file has it, or else it is zeros.
    Below,
    Stored(Offset),
    Packed {
        at: Offset,
        len: u64,
        codec: Codec,
    },
}

/// The `len` bytes of the disk from `start` on.
pub struct Piece {
    pub start: Offset,
    pub len: u64,
    pub place: Place,
}

impl Piece {
    /// The piece that holds byte `at`, of a disk that is cut into pieces of `len` bytes.
    pub fn around(at: Offset, len: u64, place: Place) -> io::Result<Piece> {
        Ok(Piece {
            start: at - at % len,
            len,
            place,
        })
    }
}

pub trait Table: Send + Sync + 'static {
    fn piece(&self, file: &Stored, at: Offset) -> io::Result<Piece>;
}

#[derive(Default)]
struct Cache(Mutex<HashMap<Offset, Arc<Header>>>);

impl Cache {
    fn get(
        &self,
        at: Offset,
        load: impl FnOnce() -> io::Result<Vec<u8>>,
    ) -> io::Result<Arc<Header>> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(bytes) = kept().get(&at) {
            return Ok(bytes.clone());
        }
        let bytes = Arc::new(Header(load()?));
        let mut kept = kept();
        if kept.len() * bytes.0.len() > CACHED {
            kept.clear();
        }
        kept.insert(at, bytes.clone());
        Ok(bytes)
    }
}

/// The container's own file. What lies past its end is lost, and is not zeros.
pub struct Stored {
    file: Arc<dyn Source>,
    len: u64,
    tables: Cache,
}

impl Stored {
    fn need(&self, at: Offset, len: u64) -> io::Result<()> {
        if at.saturating_add(len) > self.len {
            return Err(io::Error::other(
                "its container is damaged or cut short, and ends before it",
            ));
        }
        Ok(())
    }

    fn bytes(&self, at: Offset, len: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len as usize];
        self.file.read(at, &mut bytes).map(|()| bytes)
    }

    /// Entry `n` of a table, read by [`Header::big`] or [`Header::little`].
    pub(super) fn entry(
        &self,
        table: Offset,
        n: u64,
        width: usize,
        order: fn(&Header, usize, usize) -> u64,
    ) -> io::Result<u64> {
        let at = table.saturating_add(n * width as u64);
        self.need(at, width as u64)?;
        let page = at - at % TABLE_PAGE;
        let bytes = self.tables.get(page, || self.bytes(page, TABLE_PAGE + 8))?;
        Ok(order(&bytes, (at - page) as usize, width))
    }
}

pub struct Mapped<T> {
    file: Stored,
    table: T,
    len: u64,
    below: Option<Arc<dyn Source>>,
    expanded: Cache,
}

pub fn need_possible_len(opener: &Opener, len: u64) -> Result<()> {
    if len > MAX_LEN {
        refuse!(
            Limit,
            "{} claims a disk of {}, and the limit is {}; `--raw` shows the file as it is",
            opener.name,
            text::size(len),
            text::size(MAX_LEN)
        );
    }
    Ok(())
}

/// Refuses a first table that does not lie in the file, or does not cover the disk.
pub fn need_table(
    opener: &Opener,
    file: &dyn Source,
    at: Offset,
    entries: u64,
    width: u64,
    needed: u64,
) -> Result<()> {
    opener.need(
        entries >= needed,
        "its table is too short for the size that it claims",
    )?;
    opener.need(
        at.saturating_add(needed.saturating_mul(width)) <= file.len(),
        "its table reaches past its end",
    )
}

impl<T: Table> Mapped<T> {
    pub fn source(
        file: Arc<dyn Source>,
        table: T,
        len: u64,
        below: Option<Arc<dyn Source>>,
    ) -> Arc<dyn Source> {
        let file = Stored {
            len: file.len(),
            file,
            tables: Cache::default(),
        };
        Arc::new(Mapped {
            file,
            table,
            len,
            below,
            expanded: Cache::default(),
        })
    }

    fn expand(&self, piece: &Piece, at: Offset, len: u64, codec: Codec) -> io::Result<Vec<u8>> {
        self.file.need(at, 1)?;
        let packed = self
            .file
            .bytes(at, len.min(self.file.len - at).min(2 * MAX_PACKED))?;
        let mut decoder: Box<dyn Read> = match codec {
            Codec::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(&packed[..])),
            Codec::Zlib => Box::new(flate2::bufread::ZlibDecoder::new(&packed[..])),
            Codec::Zstd => Packing::Zstd.decoder(&packed[..], 2 * MAX_PACKED),
        };
        let mut bytes = vec![0; piece.len as usize];
        let whole =
            decoder.read_exact(&mut bytes[..piece.len.min(self.len - piece.start) as usize]);
        // A zlib stream's checksum is compared at its end.
        let whole = whole.and_then(|()| {
            if matches!(codec, Codec::Zlib) {
                decoder.read(&mut [0])
            } else {
                Ok(0)
            }
        });
        whole.map(|_| bytes).map_err(|_| {
            io::Error::other(format!(
                "the compressed piece at byte {at} of its container is damaged"
            ))
        })
    }
}

impl<T: Table> Source for Mapped<T> {
    fn len(&self) -> u64 {
        self.len
    }

    fn stamp(&self) -> Option<crate::disk::source::Stamp> {
        self.file.file.stamp()
    }

    fn read(&self, mut at: Offset, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() && at < self.len {
            let piece = self.table.piece(&self.file, at)?;
            let skip = at - piece.start;
            let (part, rest) = buffer.split_at_mut(
                (piece.len - skip)
                    .min(self.len - at)
                    .min(buffer.len() as u64) as usize,
            );
            match (&piece.place, &self.below) {
                (Place::Below, Some(below)) => below.read(at, part)?,
                (Place::Zeros | Place::Below, _) => part.fill(0),
                (&Place::Stored(start), _) => {
                    self.file
                        .need(start.saturating_add(skip), part.len() as u64)?;
                    self.file.file.read(start + skip, part)?;
                }
                (
                    &Place::Packed {
                        at: start,
                        len,
                        codec,
                    },
                    _,
                ) => {
                    let bytes = self
                        .expanded
                        .get(piece.start, || self.expand(&piece, start, len, codec))?;
                    part.copy_from_slice(&bytes.0[skip as usize..][..part.len()]);
                }
            }
            (at, buffer) = (at + part.len() as u64, rest);
        }
        buffer.fill(0);
        Ok(())
    }

    fn next_data(&self, mut from: Offset) -> Option<Offset> {
        let below = self
            .below
            .as_ref()
            .and_then(|below| below.next_data(from))
            .unwrap_or(Offset::MAX);
        for _ in 0..MAX_SKIPPED {
            match self.table.piece(&self.file, from) {
                _ if from >= self.len => break,
                Ok(Piece {
                    start,
                    len,
                    place: Place::Below,
                }) if below < start + len => {
                    from = from.max(below);
                    break;
                }
                Ok(Piece {
                    start,
                    len,
                    place: Place::Zeros | Place::Below,
                }) => from = start + len,
                _ => break,
            }
        }
        (from < self.len).then_some(from)
    }
}
