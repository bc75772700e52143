//! Compressed images. Most cannot be read at random, so they are expanded once into a sparse
//! temporary file that has no name and goes when the process does.

use super::{Opener, lzw, xz, zstd};
use crate::base::{Error, IoContext, Progress, Refusal, Result, amount, host, refuse, text};
use crate::disk::source::Reader;
use crate::disk::source::host_file::HostFile;
use crate::disk::{Offset, Source};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};

/// The most that an image may expand to, unless `INUMBER_MAX_EXPANDED` says otherwise.
const MAX_EXPANDED: u64 = 8 << 30;
/// The most memory that a decoder may use, unless `INUMBER_MAX_WINDOW` says otherwise.
const MAX_WINDOW: u64 = 512 << 20;
/// What tapes and modem programs fill their last block with.
const PADDING: [u8; 2] = [0, 0x1a];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Compress,
}

impl Packing {
    pub(super) fn of(head: &[u8]) -> Option<Packing> {
        match head {
            [0x1f, 0x8b, 8, ..] => Some(Packing::Gzip),
            [0x1f, 0x9d, bits, ..] if (9..=16).contains(&(bits & 0x7f)) => Some(Packing::Compress),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Packing::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Packing::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Packing::Zstd)
            }
            _ => None,
        }
    }

    /// The name of its program.
    pub(super) fn name(self) -> &'static str {
        match self {
            Packing::Gzip => "gzip",
            Packing::Bzip2 => "bzip2",
            Packing::Xz => "xz",
            Packing::Zstd => "zstd",
            Packing::Compress => "compress",
        }
    }

    /// Reads one member, and leaves `input` just after it. A decoder that needs more than
    /// `window` bytes fails with `OutOfMemory`.
    pub(super) fn decoder<'a>(self, input: impl BufRead + 'a, window: u64) -> Box<dyn Read + 'a> {
        match self {
            Packing::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Packing::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
            Packing::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(
                input,
                false,
                (window >> 10).try_into().unwrap_or(u32::MAX),
            )),
            Packing::Zstd => Box::new(zstd::Frame::new(input, window)),
            Packing::Compress => Box::new(lzw::Decoder::new(input)),
        }
    }
}

/// The temporary file, as it grows.
pub struct Expansion<'a> {
    name: &'a str,
    /// The program that would expand it, and its options for that.
    program: (&'static str, &'static str),
    progress: &'a Progress,
    file: File,
    len: u64,
    limit: u64,
}

impl<'a> Expansion<'a> {
    /// `declared` is a size that the file itself announces, so that a huge one is refused at once.
    pub(super) fn new(
        opener: &'a Opener,
        program: (&'static str, &'static str),
        declared: u64,
    ) -> Result<Self> {
        let expansion = Expansion {
            name: &opener.name,
            program,
            progress: opener.progress,
            file: tempfile::tempfile().doing(|| no_room(&opener.name))?,
            len: 0,
            limit: amount::from_environment("INUMBER_MAX_EXPANDED")?.unwrap_or(MAX_EXPANDED),
        };
        expansion.need_room(declared).map(|()| expansion)
    }

    fn need_room(&self, len: u64) -> Result<()> {
        if len > self.limit {
            refuse!(
                Limit,
                "{} expands to more than {}; expand it with {} yourself, or raise INUMBER_MAX_EXPANDED",
                self.name,
                text::size(self.limit),
                self.program.0
            );
        }
        Ok(())
    }

    fn explain(&self, error: io::Error, len: u64) -> Error {
        let (name, (program, options)) = (self.name, self.program);
        match error.kind() {
            io::ErrorKind::OutOfMemory => Error::Refused(
                Refusal::Limit,
                format!(
                    "{name} needs more memory to expand than inumber allows itself; raise INUMBER_MAX_WINDOW, or expand it with {program} yourself"
                ),
            ),
            io::ErrorKind::Unsupported => Error::Refused(
                Refusal::Unsupported,
                format!(
                    "{name} uses a feature that inumber lacks ({error}); expand it with {program} yourself"
                ),
            ),
            _ => Error::Io {
                what: format!(
                    "{name} is damaged or cut short after {} of data; `{program} {options}` saves what comes before",
                    text::size(len)
                ),
                source: error,
            },
        }
    }

    /// Appends all that `decoder` gives. Another thread does the writing meanwhile.
    pub(super) fn take(&mut self, mut decoder: impl Read) -> Result<()> {
        let mut len = self.len;
        let this = &*self;
        std::thread::scope(|scope| {
            let (full, to_write) = mpsc::sync_channel::<(Offset, Vec<u8>)>(4);
            let (spare, to_fill) = mpsc::channel();
            let writer = scope.spawn(move || {
                to_write.into_iter().try_for_each(|(at, chunk)| {
                    write_sparse(&this.file, &chunk, at).map(|()| drop(spare.send(chunk)))
                })
            });
            loop {
                let mut chunk: Vec<u8> = to_fill.try_recv().unwrap_or_default();
                fill(&mut decoder, &mut chunk).map_err(|error| this.explain(error, len))?;
                let at = len;
                len += chunk.len() as u64;
                this.need_room(len)?;
                this.progress.advance(0)?;
                if chunk.is_empty() || full.send((at, chunk)).is_err() {
                    break;
                }
            }
            drop(full);
            writer
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                .doing(|| no_room(this.name))
        })?;
        self.len = len;
        Ok(())
    }

    pub(super) fn finish(self) -> Result<Arc<dyn Source>> {
        self.file.set_len(self.len).doing(|| no_room(self.name))?;
        Ok(Arc::new(HostFile::new(self.file, PathBuf::new())))
    }
}

/// Makes `chunk` the next stretch of a stream. At the end it is empty.
pub fn fill(decoder: &mut impl Read, chunk: &mut Vec<u8>) -> io::Result<()> {
    chunk.resize(256 << 10, 0);
    let mut len = 0;
    while len < chunk.len()
        && let more @ 1.. = decoder.read(&mut chunk[len..])?
    {
        len += more;
    }
    chunk.truncate(len);
    Ok(())
}

/// Zeros are left as holes.
pub fn write_sparse(file: &File, bytes: &[u8], at: Offset) -> io::Result<()> {
    const PIECE: usize = 64 << 10;
    let pieces = (at..).step_by(PIECE).zip(bytes.chunks(PIECE));
    pieces
        .filter(|(_, piece)| !text::is_zero(piece))
        .try_for_each(|(at, piece)| host::write_at(file, piece, at))
}

fn no_room(name: &str) -> String {
    format!("cannot expand {name} into a temporary file (see TMPDIR)")
}

pub fn open(
    opener: &mut Opener,
    file: Arc<dyn Source>,
    packing: Packing,
) -> Result<Arc<dyn Source>> {
    let window = amount::from_environment("INUMBER_MAX_WINDOW")?.unwrap_or(MAX_WINDOW);
    let index = (packing == Packing::Xz)
        .then(|| xz::Index::read(&*file))
        .flatten();
    let declared = index
        .as_ref()
        .map(xz::Index::len)
        .or_else(|| zstd::declared_len(&*file))
        .unwrap_or(0);
    let mut expansion = Expansion::new(opener, (packing.name(), "-dc"), declared)?;
    if let Some(index) = index.filter(xz::Index::has_several_blocks) {
        let temporary = expansion.file.try_clone().doing(|| no_room(&opener.name))?;
        return xz::open(file, index, temporary, window)
            .map_err(|error| expansion.explain(error, 0));
    }
    opener.progress.begin("expanding", file.len());
    let mut input = BufReader::with_capacity(1 << 16, Reader::new(&*file, opener.progress));
    let unread = loop {
        expansion.take(packing.decoder(&mut input, window))?;
        let (at, head) =
            after_padding(&mut input).doing(|| format!("cannot read {}", opener.name))?;
        if Packing::of(&head) != Some(packing) {
            break file.len().saturating_sub(at);
        }
    };
    let expanded = expansion.finish()?;
    if unread > 0 {
        opener.note(format!(
            "ends in {} that are not {} data, and are ignored",
            text::count(unread, "byte"),
            packing.name()
        ));
    }
    Ok(expanded)
}

/// Moves past any padding. Returns that place, and the first bytes there.
fn after_padding(input: &mut BufReader<Reader>) -> io::Result<(u64, Vec<u8>)> {
    while let padding @ 1.. = input
        .fill_buf()?
        .iter()
        .take_while(|byte| PADDING.contains(byte))
        .count()
    {
        input.consume(padding);
    }
    let (at, mut head) = (input.stream_position()?, Vec::new());
    input.by_ref().take(6).read_to_end(&mut head)?;
    if input.seek_relative(-(head.len() as i64)).is_err() {
        input.seek(SeekFrom::Start(at))?;
    }
    Ok((at, head))
}
