//! An xz file of several blocks, as `xz -T` makes. Its index says where each lies, so a block is
//! expanded when it is first read. Meanwhile the spare cores expand the others, from the end.

use super::compressed::{Packing, fill, write_sparse};
use crate::base::Progress;
use crate::disk::source::Reader;
use crate::disk::source::host_file::HostFile;
use crate::disk::{Offset, Source};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

/// The length of the header, and of the footer.
const FRAME: u64 = 12;
const MAX_INDEX: u64 = 1 << 24;
/// Each needs a window of its own.
const MAX_HELPERS: usize = 3;

struct Block {
    /// Its place in the file. It is padded to a multiple of four bytes.
    packed_at: Offset,
    packed_len: u64,
    /// Its place on the disk.
    start: Offset,
    len: u64,
    expanded: OnceLock<Result<(), (io::ErrorKind, String)>>,
}

pub struct Index {
    header: Vec<u8>,
    blocks: Vec<Block>,
    /// Whether the file is this one stream and no more.
    is_whole_file: bool,
}

fn crc32(bytes: &[u8]) -> [u8; 4] {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum().to_le_bytes()
}

impl Index {
    /// The footer gives the length of the index, which lists each block's two sizes.
    pub fn read(file: &dyn Source) -> Option<Index> {
        let bytes = |at, len| {
            let mut bytes = vec![0; len as usize];
            file.read(at, &mut bytes).ok().map(|()| bytes)
        };
        let words = u32::from_le_bytes(bytes(file.len().checked_sub(8)?, 4)?.try_into().ok()?);
        let index_len = Some(u64::from(words) * 4 + 4).filter(|&len| len < MAX_INDEX)?;
        let index_at = file.len().checked_sub(FRAME + index_len)?;
        let index = bytes(index_at, index_len)?;
        let (index, _) = index
            .split_last_chunk()
            .filter(|(index, sum)| crc32(index) == **sum)?;
        let encoded = index
            .strip_prefix(&[0])?
            .split_inclusive(|byte| byte & 0x80 == 0);
        let mut numbers = encoded.map(|n| {
            n.iter()
                .rev()
                .fold(0, |sum: u64, byte| sum << 7 | u64::from(byte & 0x7f))
        });
        let (mut blocks, mut packed_at, mut start) = (Vec::new(), FRAME, 0u64);
        for _ in 0..numbers.next()? {
            let (packed_len, len) = (
                numbers
                    .next()
                    .filter(|&len| (5..file.len()).contains(&len))?,
                numbers.next()?,
            );
            blocks.push(Block {
                packed_at,
                packed_len,
                start,
                len,
                expanded: OnceLock::new(),
            });
            packed_at =
                Some(packed_at + packed_len.next_multiple_of(4)).filter(|&end| end <= index_at)?;
            start = start.saturating_add(len);
        }
        Some(Index {
            header: bytes(0, FRAME)?,
            blocks,
            is_whole_file: packed_at == index_at,
        })
    }

    pub fn len(&self) -> u64 {
        self.blocks
            .last()
            .map_or(0, |last| last.start.saturating_add(last.len))
    }

    pub fn has_several_blocks(&self) -> bool {
        self.is_whole_file && self.blocks.len() > 1
    }

    /// The index and the footer of a file that has only this block.
    fn ending_for(&self, block: &Block) -> Vec<u8> {
        let mut index = vec![0, 1];
        for mut number in [block.packed_len, block.len] {
            while number > 0x7f {
                index.push(number as u8 | 0x80);
                number >>= 7;
            }
            index.push(number as u8);
        }
        index.resize(index.len().next_multiple_of(4), 0);
        let footer = [
            &(index.len() as u32 / 4).to_le_bytes()[..],
            &self.header[6..8],
        ]
        .concat();
        [&index[..], &crc32(&index), &crc32(&footer), &footer, b"YZ"].concat()
    }
}

struct Lazy {
    file: Arc<dyn Source>,
    index: Index,
    window: u64,
    writer: File,
    expanded: HostFile,
    /// How many blocks the helpers have begun.
    begun: AtomicUsize,
}

impl Lazy {
    fn decode(&self, block: &Block) -> io::Result<()> {
        let unwatched = Progress::default();
        let mut packed = Reader::new(&*self.file, &unwatched);
        packed.seek(SeekFrom::Start(block.packed_at))?;
        let ending = self.index.ending_for(block);
        let alone = self
            .index
            .header
            .chain(packed.take(block.packed_len.next_multiple_of(4)))
            .chain(&ending[..]);
        let mut decoder =
            Packing::Xz.decoder(BufReader::with_capacity(1 << 16, alone), self.window);
        let (mut done, mut chunk) = (0, Vec::new());
        loop {
            fill(&mut decoder, &mut chunk)?;
            match block.len - done {
                0 if chunk.is_empty() => return Ok(()),
                left if chunk.is_empty() || left < chunk.len() as u64 => {
                    return Err(io::Error::other("it is not as long as the index says"));
                }
                _ => write_sparse(&self.writer, &chunk, block.start + done)?,
            }
            done += chunk.len() as u64;
        }
    }

    fn expand(&self, block: &Block) -> io::Result<()> {
        let outcome = block.expanded.get_or_init(|| {
            self.decode(block)
                .map_err(|error| (error.kind(), error.to_string()))
        });
        outcome.clone().map_err(|(kind, why)| {
            io::Error::new(
                kind,
                format!(
                    "the xz block at byte {} cannot be expanded: {why}",
                    block.packed_at
                ),
            )
        })
    }

    fn blocks_from(&self, at: Offset) -> &[Block] {
        &self.index.blocks[self
            .index
            .blocks
            .partition_point(|block| block.start + block.len <= at)..]
    }
}

impl Source for Lazy {
    fn len(&self) -> u64 {
        self.index.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        let end = at.saturating_add(buffer.len() as u64);
        self.blocks_from(at)
            .iter()
            .take_while(|block| block.start < end && at < end)
            .try_for_each(|block| self.expand(block))?;
        self.expanded.read(at, buffer)
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        // In this order: a block that is finished between the two questions must not pass for a hole.
        let unknown = self
            .blocks_from(from)
            .iter()
            .find(|block| block.expanded.get() != Some(&Ok(())))
            .map(|block| block.start.max(from));
        self.expanded
            .next_data(from)
            .into_iter()
            .chain(unknown)
            .min()
    }
}

pub fn open(
    file: Arc<dyn Source>,
    index: Index,
    temporary: File,
    window: u64,
) -> io::Result<Arc<dyn Source>> {
    temporary.set_len(index.len())?;
    let expanded = HostFile::new(temporary.try_clone()?, Default::default());
    let lazy = Arc::new(Lazy {
        file,
        index,
        window,
        writer: temporary,
        expanded,
        begun: AtomicUsize::new(0),
    });
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for _ in 0..(cores - 1).min(MAX_HELPERS) {
        // A helper ends with the image, and a block that it fails on fails again when it is read.
        let image = Arc::downgrade(&lazy);
        let _ = std::thread::Builder::new().spawn(move || {
            while let Some(lazy) = image.upgrade()
                && let Some(block) = lazy
                    .index
                    .blocks
                    .iter()
                    .nth_back(lazy.begun.fetch_add(1, Relaxed))
            {
                let _ = lazy.expand(block);
            }
        });
    }
    // A limit or a feature is the same for every block, and should stop the opening.
    match lazy.expand(&lazy.index.blocks[0]) {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::OutOfMemory | io::ErrorKind::Unsupported
            ) =>
        {
            Err(error)
        }
        _ => Ok(lazy),
    }
}
