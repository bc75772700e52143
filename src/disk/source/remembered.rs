//! A copy in memory of what an image held, to compare with what it holds later.

use crate::base::text;
use crate::disk::{Image, Offset, Source};
use std::collections::BTreeMap;
use std::io;

const PIECE: u64 = 1 << 16;

#[derive(PartialEq)]
pub struct Remembered {
    len: u64,
    /// By where they start. Those that hold only zeros are left out.
    pieces: BTreeMap<Offset, Vec<u8>>,
}

impl Remembered {
    /// An image with more than this outside its holes is not copied.
    pub const MAX_BYTES: u64 = 64 << 20;

    pub fn of(image: &Image) -> Option<Remembered> {
        let most = (Self::MAX_BYTES / PIECE) as usize;
        let piece_from = |from| image.next_data(from).map(|at| at / PIECE * PIECE);
        let starts: Vec<Offset> = std::iter::successors(piece_from(0), |at| piece_from(at + PIECE))
            .take(most + 1)
            .collect();
        if starts.len() > most {
            return None;
        }
        let mut pieces = BTreeMap::new();
        for at in starts {
            let bytes = image.stored(at, PIECE as usize).ok()?;
            pieces.extend((!text::is_zero(&bytes)).then_some((at, bytes)));
        }
        Some(Remembered {
            len: image.len(),
            pieces,
        })
    }
}

impl Source for Remembered {
    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        buffer.fill(0);
        let end = at + buffer.len() as u64;
        for (&start, bytes) in self.pieces.range(at / PIECE * PIECE..end) {
            let (from, to) = (at.max(start), end.min(start + PIECE));
            buffer[(from - at) as usize..(to - at) as usize]
                .copy_from_slice(&bytes[(from - start) as usize..(to - start) as usize]);
        }
        Ok(())
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        let (&start, _) = self.pieces.range(from / PIECE * PIECE..).next()?;
        Some(from.max(start)).filter(|&at| at < self.len)
    }
}
