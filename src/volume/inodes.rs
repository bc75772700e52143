//! Reading many inodes quickly: in large pieces, in the order of the disk.

use super::{Problems, Volume};
use crate::base::{Bits, Buffer, Result, text};
use crate::disk::Offset;
use crate::format::{Groups, Inode};
use crate::layout::Ino;
use std::ops::Range;
use std::sync::Arc;

/// Inodes that lie together and are read at once.
pub type InodeChunk = Range<u32>;

impl Volume {
    /// Every inode that can be in use, from `from` on. FFS reserves 0 and 1, and UFS2 leaves the
    /// end of a group's table uninitialised.
    pub fn inode_chunks(&self, from: Ino) -> impl Iterator<Item = InodeChunk> + '_ {
        let format = &self.format;
        let per_chunk = (128 << 10) / self.format.inode.len().max(1) as u32;
        let Groups {
            count: groups,
            inodes: per_group,
            ..
        } = format.groups();
        let least = from.max(format.first_inode()).0;
        (least.saturating_sub(format.inodes.start) / per_group.max(1)..groups).flat_map(
            move |group| {
                let first = format.inodes.start + group * per_group;
                let end = first + self.initialised(group);
                let chunk = move |start: u32| {
                    let run = || format.inode_run(Ino(start)).1.clamp(1, per_chunk);
                    (start < end).then(|| start..end.min(start.saturating_add(run())))
                };
                std::iter::successors(chunk(first.max(least)), move |last| chunk(last.end))
            },
        )
    }

    /// How many of a group's inodes belong to this volume.
    fn initialised(&self, group: u32) -> u32 {
        let format = &self.format;
        format
            .family
            .inodes_initialised(format, &self.image, group)
            .unwrap_or_else(|| {
                let per_group = u64::from(format.groups().inodes);
                let first = u64::from(group) * per_group;
                let named = self
                    .named
                    .get(&self.image, || Ok(self.named_inodes()))
                    .unwrap_or_default();
                let by_name = named
                    .last_in(first..first + per_group, true)
                    .map_or(0, |last| last + 1 - first);
                format
                    .family
                    .inodes_inferred(format, &self.image, group, by_name as u32)
            })
    }

    /// The inodes that a map calls free, on a system that goes by the map.
    pub fn marked_free(&self) -> Arc<Bits> {
        let read = || {
            Ok(self
                .format
                .allocator()
                .marked_free(&self.format, &self.image))
        };
        self.marked_free.get(&self.image, read).unwrap_or_default()
    }

    /// Whether an inode that still has a mode is free all the same. If it has links too, the map is
    /// believed only when it calls no inode free that the tree leads to.
    pub fn is_leftover(&self, inode: &Inode) -> bool {
        let free = self.format.inode.freed_by_map.then(|| self.marked_free());
        free.is_some_and(|free| {
            free.has(inode.ino.number())
                && (inode.nlink == 0 || {
                    let agrees = || {
                        let named = self.named_inodes();
                        Ok(!named.is_empty() && !named.iter().any(|n| free.has(n)))
                    };
                    self.map_agrees
                        .get(&self.image, agrees)
                        .is_ok_and(|agrees| *agrees)
                })
        })
    }

    fn named_inodes(&self) -> Bits {
        let mut named = Bits::default();
        if let Ok(root) = self.inode(self.format.root) {
            let _ = self.walk(&root, b"/", &mut Problems::default(), |visit, _| {
                Ok(named.insert(visit.inode.ino.number()))
            });
        }
        named
    }

    /// Calls `each` with the number, place and bytes of a chunk's inodes, and returns those that
    /// are unreadable. A stretch that the host knows to be a hole is passed over.
    #[inline]
    pub fn scan_chunk(
        &self,
        chunk: InodeChunk,
        buffer: &mut Buffer,
        mut each: impl FnMut(Ino, Offset, &[u8]) -> Result<()>,
    ) -> Result<Vec<InodeChunk>> {
        let len = self.format.inode.layout.len;
        self.read_chunk(chunk.clone(), buffer, |at, table| {
            table
                .chunks_exact(len)
                .enumerate()
                .try_for_each(|(n, bytes)| {
                    each(Ino(chunk.start + n as u32), at + (n * len) as u64, bytes)
                })
        })
    }

    /// The same, with one call for all of the chunk.
    #[inline]
    pub fn read_chunk(
        &self,
        chunk: InodeChunk,
        buffer: &mut Buffer,
        whole: impl FnOnce(Offset, &[u8]) -> Result<()>,
    ) -> Result<Vec<InodeChunk>> {
        let at = self.format.inode_at(Ino(chunk.start));
        let len = self.format.inode.layout.len;
        self.progress.advance(chunk.len() as u64)?;
        if at >= self.image.len() {
            return Ok(vec![chunk]);
        }
        let buffer = buffer.take(chunk.len() * len);
        // Asking the host for its holes is worth a system call only where the last chunk ended blank.
        let after_blank = buffer.rchunks(len).next().is_none_or(text::is_zero);
        if after_blank && self.image.is_hole(at..at + buffer.len() as u64) {
            return Ok(Vec::new());
        }
        let lost = self.image.salvage(at, buffer);
        whole(at, buffer)?;
        Ok(lost
            .into_iter()
            .map(|bytes| {
                chunk.start + (bytes.start / len) as u32
                    ..chunk.start + bytes.end.div_ceil(len) as u32
            })
            .collect())
    }

    /// Calls `each` with every inode in use.
    pub fn each_inode(
        &self,
        label: &'static str,
        mut each: impl FnMut(&Inode) -> Result<()>,
    ) -> Result<()> {
        let codec = &self.format.inode;
        let mut buffer = Buffer::default();
        self.progress.begin(label, self.format.inodes.len() as u64);
        self.inode_chunks(Ino(0)).try_for_each(|chunk| {
            let in_use = |ino, at, bytes: &[u8]| {
                let inode = codec
                    .is_used(ino, bytes)
                    .then(|| codec.decode(ino, at, bytes));
                inode
                    .filter(|inode| !self.is_leftover(inode))
                    .map_or(Ok(()), |inode| each(&inode))
            };
            self.scan_chunk(chunk, &mut buffer, in_use).map(drop)
        })
    }
}

/// Reads inodes through a few windows. A directory's files mostly have neighbouring inodes, so a
/// walk makes one read for dozens of them.
pub struct InodeReader<'a> {
    volume: &'a Volume,
    windows: Vec<(InodeChunk, Offset, Vec<u8>)>,
}

impl<'a> InodeReader<'a> {
    const WINDOW: u32 = 64;
    const WINDOWS: usize = 64;

    pub fn new(volume: &'a Volume) -> Self {
        InodeReader {
            volume,
            windows: vec![Default::default(); Self::WINDOWS],
        }
    }

    pub fn read(&mut self, ino: Ino) -> Result<Inode> {
        let format = &self.volume.format;
        let len = format.inode.layout.len;
        let (held, at, bytes) = &mut self.windows[(ino.0 / Self::WINDOW) as usize % Self::WINDOWS];
        if !held.contains(&ino.0) && format.has_inode(ino) {
            let table_start = ino.0 - (ino.0 - format.inodes.start) % format.groups().inodes;
            let first = match format.inodes_before_gap() {
                Some(inopb) => ino.0 - (ino.0 - table_start) % inopb,
                None => table_start.max(ino.0 - ino.0 % Self::WINDOW),
            };
            let (start, run) = format.inode_run(Ino(first));
            let count = run.min(Self::WINDOW);
            bytes.resize(count as usize * len, 0);
            *held = if self.volume.image.read(start, bytes).is_ok() {
                first..first + count
            } else {
                0..0
            };
            *at = start;
        }
        if !held.contains(&ino.0) {
            return self.volume.inode(ino);
        }
        let within = (ino.0 - held.start) as usize * len;
        Ok(format
            .inode
            .decode(ino, *at + within as u64, &bytes[within..][..len]))
    }
}
