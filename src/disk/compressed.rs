//! Compressed images. They cannot be read at random, so they are expanded once into a sparse
//! temporary file that has no name and goes when the process does.

use crate::base::{IoContext, Progress, Result, host, refuse, text};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};

/// The most that an image may expand to, unless `INUMBER_MAX_EXPANDED` says otherwise.
const MAX_EXPANDED: u64 = 8 << 30;
/// The most memory that a decoder may ask for; `xz -9` needs 65 MiB.
const MAX_WINDOW_KIB: u32 = 256 << 10;

fn packing(head: &[u8]) -> Option<&'static str> {
    match head {
        [0x1f, 0x8b, 8, ..] => Some("gzip"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some("bzip2"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some("zstd"),
        _ => None,
    }
}

/// The expanded contents of `file` and the name of its compression, if it is compressed.
pub fn expand(
    file: &File,
    name: &str,
    progress: &Progress,
) -> Result<Option<(&'static str, File)>> {
    let mut head = [0; 18];
    let Some(packing) = host::read_at(file, &mut head, 0)
        .ok()
        .and_then(|_| packing(&head))
    else {
        return Ok(None);
    };
    let limit =
        crate::base::amount::from_environment("INUMBER_MAX_EXPANDED")?.unwrap_or(MAX_EXPANDED);
    let within_limit = |len: u64| {
        if len > limit {
            refuse!(
                "{name} expands to more than {}; expand it with {packing} yourself, or raise \
                 INUMBER_MAX_EXPANDED",
                text::size(limit)
            );
        }
        Ok(())
    };
    let packed_len = file.metadata().map_or(0, |metadata| metadata.len());
    within_limit(declared_len(packing, file, packed_len, &head).unwrap_or(0))?;
    let input = BufReader::new(file);
    let mut decoder: Box<dyn Read> = match packing {
        "gzip" => Box::new(Gzip(Some(flate2::bufread::GzDecoder::new(input)))),
        "bzip2" => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        "xz" => Box::new(lzma_rust2::XzReader::new_mem_limit(
            input,
            true,
            MAX_WINDOW_KIB,
        )),
        _ => Box::new(Zstd {
            input,
            frame: FrameDecoder::new(),
            in_frame: false,
        }),
    };
    let cannot = || format!("cannot expand {name} into a temporary file (see TMPDIR)");
    let expanded = tempfile::tempfile().doing(cannot)?;
    let mut len = 0;
    let mut consumed = 0;
    let mut chunk = Vec::new();
    progress.begin("expanding", packed_len);
    loop {
        chunk.clear();
        let broken = || {
            format!(
                "{name} is damaged or cut short after {} of {packing} data; `{packing} -dc` saves \
                 what comes before",
                text::size(len)
            )
        };
        if (&mut decoder)
            .take(1 << 16)
            .read_to_end(&mut chunk)
            .doing(broken)?
            == 0
        {
            break;
        }
        within_limit(len + chunk.len() as u64)?;
        if !text::is_zero(&chunk) {
            host::write_at(&expanded, &chunk, len).doing(cannot)?;
        }
        len += chunk.len() as u64;
        let position = { file }.stream_position().unwrap_or(consumed);
        progress.advance(position.saturating_sub(std::mem::replace(&mut consumed, position)))?;
    }
    expanded.set_len(len).doing(cannot)?;
    Ok(Some((packing, expanded)))
}

/// A size that the file itself announces, so that a huge one is refused before any work.
fn declared_len(packing: &str, file: &File, len: u64, head: &[u8]) -> Option<u64> {
    match packing {
        "zstd" => {
            let mut frame = FrameDecoder::new();
            frame.init(head).ok()?;
            Some(frame.content_size())
        }
        "xz" => {
            // The footer gives the length of the index, which lists each block's two sizes.
            let mut footer = [0; 4];
            host::read_at(file, &mut footer, len.checked_sub(8)?).ok()?;
            let index_len =
                Some(u64::from(u32::from_le_bytes(footer)) * 4 + 4).filter(|&n| n < 1 << 24)?;
            let mut index = vec![0; index_len as usize];
            host::read_at(file, &mut index, len.checked_sub(12 + index_len)?).ok()?;
            let encoded = index
                .strip_prefix(&[0])?
                .split_inclusive(|byte| byte & 0x80 == 0);
            let mut numbers = encoded.map(|n| {
                n.iter()
                    .rev()
                    .fold(0, |sum: u64, byte| sum << 7 | u64::from(byte & 0x7f))
            });
            let blocks = numbers.next()? as usize;
            Some(
                numbers
                    .skip(1)
                    .step_by(2)
                    .take(blocks)
                    .fold(0, u64::saturating_add),
            )
        }
        _ => None,
    }
}

/// Every member of a gzip file. Tapes pad the last one with zeros, which gzip itself ignores.
struct Gzip<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            match member.read(buffer)? {
                0 if !buffer.is_empty() => {
                    let more = !text::is_zero(member.get_mut().fill_buf()?);
                    self.0 = self
                        .0
                        .take()
                        .filter(|_| more)
                        .map(|done| flate2::bufread::GzDecoder::new(done.into_inner()));
                }
                n => return Ok(n),
            }
        }
        Ok(0)
    }
}

/// Every frame of a zstd file; the decoder by itself stops after one.
struct Zstd<R> {
    input: R,
    frame: FrameDecoder,
    in_frame: bool,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use ruzstd::decoding::errors::{
            FrameDecoderError::ReadFrameHeaderError as Header, ReadFrameHeaderError::SkipFrame,
        };
        loop {
            if !self.in_frame {
                if self.input.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                match self.frame.reset(&mut self.input) {
                    Ok(()) => self.in_frame = true,
                    Err(Header(SkipFrame { length, .. })) => drop(io::copy(
                        &mut (&mut self.input).take(length.into()),
                        &mut io::sink(),
                    )?),
                    Err(error) => return Err(io::Error::other(error)),
                }
            } else if self.frame.can_collect() > 0 {
                return self.frame.read(buffer);
            } else if !self.frame.is_finished() {
                self.frame
                    .decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
                    .map_err(io::Error::other)?;
            } else if self
                .frame
                .get_checksum_from_data()
                .is_some_and(|sum| Some(sum) != self.frame.get_calculated_checksum())
            {
                return Err(io::Error::other("a frame fails its checksum"));
            } else {
                self.in_frame = false;
            }
        }
    }
}
