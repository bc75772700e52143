//! Files that hold a disk's bytes, but not in the order in which its system saw them.
//!
//! A [`Lens`] puts them in that order, for reading and for writing. Offsets everywhere above, and
//! in the journal, are those seen through it.

use super::order::{SectorMap, SectorOrder};
use crate::disk::{Image, Offset, Source};
use std::io;
use std::sync::Arc;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Lens {
    pub order: SectorOrder,
    /// Whether the bytes of every pair are exchanged, as `dd conv=swab` does.
    pub swapped: bool,
}

impl Lens {
    /// Stages, in an image of the file as it is, bytes that were seen through the lens.
    pub(in crate::disk) fn stage(
        self,
        file: &mut Image,
        raw: &dyn Source,
        at: Offset,
        bytes: &[u8],
    ) -> crate::base::Result<()> {
        let map = self.order.map(raw);
        let mut put = |at, bytes: &[u8]| match &map {
            Some(map) => map.parts(at, bytes.len()).try_for_each(|(stored, part)| {
                stored.map_or(Ok(()), |stored| file.write(stored, &bytes[part]))
            }),
            None => file.write(at, bytes),
        };
        match self.swapped {
            true => (at..)
                .zip(bytes)
                .try_for_each(|(at, &byte)| put(at ^ 1, &[byte])),
            false => put(at, bytes),
        }
    }

    pub fn over(self, source: &Arc<dyn Source>) -> Arc<dyn Source> {
        let mut source = source.clone();
        if let Some(map) = self.order.map(&*source) {
            source = Arc::new(Ordered { source, map });
        }
        if self.swapped {
            Arc::new(Swapped(source))
        } else {
            source
        }
    }
}

struct Ordered {
    source: Arc<dyn Source>,
    map: SectorMap,
}

impl Source for Ordered {
    fn len(&self) -> u64 {
        self.map.len
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        buffer.fill(0);
        let mut parts = self.map.parts(at, buffer.len());
        parts.try_for_each(|(stored, part)| {
            stored.map_or(Ok(()), |stored| self.source.read(stored, &mut buffer[part]))
        })
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        if len > self.len() {
            return Err(io::Error::other("an edit lies past the end of the floppy"));
        }
        if !self.map.is_whole {
            return Err(io::Error::other(
                "the dump lacks some tracks of the floppy; `save NEWFILE` keeps the edits",
            ));
        }
        self.source.prepare(0)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        let mut parts = self.map.parts(at, bytes.len());
        parts.try_for_each(|(stored, part)| {
            self.source
                .write(stored.ok_or(io::ErrorKind::InvalidInput)?, &bytes[part])
        })
    }

    fn sync(&self) -> io::Result<()> {
        self.source.sync()
    }
}

struct Swapped(Arc<dyn Source>);

impl Swapped {
    /// The whole pairs that cover a range, already exchanged.
    fn pairs(&self, at: Offset, len: usize) -> io::Result<Vec<u8>> {
        let mut pairs = vec![0; (at as usize % 2 + len).next_multiple_of(2)];
        self.0.read(at & !1, &mut pairs)?;
        pairs.chunks_mut(2).for_each(<[u8]>::reverse);
        Ok(pairs)
    }
}

impl Source for Swapped {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.pairs(at, buffer.len())?[at as usize % 2..][..buffer.len()]);
        Ok(())
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        self.0.prepare(len)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        let mut pairs = self.pairs(at, bytes.len())?;
        pairs[at as usize % 2..][..bytes.len()].copy_from_slice(bytes);
        pairs.chunks_mut(2).for_each(<[u8]>::reverse);
        self.0.write(at & !1, &pairs)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync()
    }
}
