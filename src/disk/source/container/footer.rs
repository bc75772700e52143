//! Files that are a raw disk and then a footer. The footer is no part of the disk: no volume may
//! count it as a block, and no write may reach or move it.

use crate::disk::source::Stamp;
use crate::disk::{Offset, Source};
use std::io;
use std::sync::Arc;

pub enum Footer {
    /// The disk ends at this byte.
    After(Offset),
    /// The footer at this byte is a dynamic VHD's, and leads to its table.
    DynamicVhd(Offset),
}

const FIXED_VHD: [u8; 4] = [0, 0, 0, 2];

pub fn find(file: &dyn Source) -> Option<Footer> {
    // Virtual PC's first footers were a byte short.
    [512, 511].into_iter().find_map(|len| {
        let (at, mut bytes) = (file.len().checked_sub(len)?, [0; 512]);
        (at > 0 && at % 512 == 0).then(|| file.read(at, &mut bytes).ok())??;
        if bytes.starts_with(b"conectix") {
            // A dynamic disk that is stored in a volume could end where the image does. Its second
            // header would not lie where the footer says.
            let (second_at, mut second) = (u64::from_be_bytes(*bytes[16..].first_chunk()?), [0; 8]);
            return match bytes[60..64] == FIXED_VHD {
                true => Some(Footer::After(at)),
                false => (second_at < at
                    && file.read(second_at, &mut second).is_ok()
                    && second == *b"cxsparse")
                    .then_some(Footer::DynamicVhd(at)),
            };
        }
        let mut crc = flate2::Crc::new();
        crc.update(&bytes[..508]);
        (bytes.starts_with(b"simh") && bytes[508..] == crc.sum().to_be_bytes())
            .then_some(Footer::After(at))
    })
}

/// The part of a file that comes before its footer.
pub struct Before {
    pub file: Arc<dyn Source>,
    pub len: u64,
}

impl Source for Before {
    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        let held = self.len.saturating_sub(at).min(buffer.len() as u64) as usize;
        buffer[held..].fill(0);
        self.file.read(at, &mut buffer[..held])
    }

    fn prepare(&self, len: u64) -> io::Result<()> {
        if len > self.len {
            return Err(io::Error::other(
                "an edit lies past the end of the disk, where the file has its footer",
            ));
        }
        self.file.prepare(0)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        self.file.write(at, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync()
    }

    fn stamp(&self) -> Option<Stamp> {
        self.file.stamp()
    }

    fn keeps_its_name(&self) -> bool {
        self.file.keeps_its_name()
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        self.file.next_data(from).filter(|&at| at < self.len)
    }
}
