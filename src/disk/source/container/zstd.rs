//! One frame of a zstd file.

use crate::disk::Source;
use std::io::{self, BufRead, Read};
use zrip::push::{PushDecoder, Status};

const MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// In the header's first byte: there is no window, as the whole content is one.
const SINGLE_SEGMENT: u8 = 0x20;

/// The length that the first frame declares, if it declares a long one.
pub fn declared_len(file: &dyn Source) -> Option<u64> {
    let mut head = [0; 18];
    file.read(0, &mut head).ok()?;
    let (&flags, rest) = head.strip_prefix(&MAGIC)?.split_first()?;
    let skipped = usize::from(flags & SINGLE_SEGMENT == 0) + [0, 1, 2, 4][usize::from(flags & 3)];
    let width = [0, 0, 4, 8][usize::from(flags >> 6)];
    Some(
        rest[skipped..][..width]
            .iter()
            .rev()
            .fold(0, |len, &byte| len << 8 | u64::from(byte)),
    )
}

pub struct Frame<R> {
    input: R,
    decoder: PushDecoder,
    max_window: u64,
    /// A frame may declare a window far longer than itself, so only what it uses counts.
    declared_window: Option<u64>,
    produced: u64,
    has_ended: bool,
}

impl<R> Frame<R> {
    pub fn new(input: R, max_window: u64) -> Self {
        let decoder = PushDecoder::with_limit(usize::MAX).max_window(1 << 31);
        Frame {
            input,
            decoder,
            max_window,
            declared_window: None,
            produced: 0,
            has_ended: false,
        }
    }
}

impl<R: BufRead> Read for Frame<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended && !buffer.is_empty() {
            let input = self.input.fill_buf()?;
            let window = *self.declared_window.get_or_insert_with(|| match *input {
                [_, _, _, _, flags, window, ..] if flags & SINGLE_SEGMENT == 0 => {
                    1 << (10 + (window >> 3))
                }
                _ => u64::MAX,
            });

            let is_cut = input.is_empty();
            let step = self
                .decoder
                .decode(input, buffer)
                .map_err(|error| match error {
                    zrip::DecompressError::WindowTooLarge { .. } => {
                        io::ErrorKind::OutOfMemory.into()
                    }
                    error => io::Error::other(error),
                })?;
            self.input.consume(step.consumed);
            self.produced += step.produced as u64;
            if window.min(self.produced) > self.max_window {
                return Err(io::ErrorKind::OutOfMemory.into());
            }
            self.has_ended = step.status == Status::Finished;
            if step.produced > 0 {
                return Ok(step.produced);
            }
            if is_cut && !self.has_ended {
                return self.decoder.finish().map(|()| 0).map_err(io::Error::other);
            }
        }
        Ok(0)
    }
}
