//! qemu's qcow2: a table of two levels leads to each cluster. Numbers are big-endian.

use super::mapped::{self, Codec, Mapped, Piece, Place, Stored, Table};
use super::{Header, Opener};
use crate::base::{Result, refuse};
use crate::disk::{Offset, SECTOR, Source};
use std::io;
use std::sync::Arc;

/// The features that a reader must know. Stale reference counts (bit 0) matter only to a writer.
const CORRUPT: u64 = 1 << 1;
const DATA_FILE: u64 = 1 << 2;
const COMPRESSION_TYPE: u64 = 1 << 3;
const SUBCLUSTERS: u64 = 1 << 4;
/// The header extension that names the backing file's format.
const BACKING_FORMAT: u64 = 0xe279_2aca;
/// The parts of a table's entry.
const OFFSET: u64 = 0x00ff_ffff_ffff_fe00;
const COMPRESSED: u64 = 1 << 62;
const ALL_ZEROS: u64 = 1;

struct Qcow2 {
    l1_table: Offset,
    cluster_bits: u64,
    /// With subclusters an entry has a second word: 32 bits for "stored", then 32 for "zeros".
    words: u64,
    codec: Codec,
}

impl Qcow2 {
    /// The bytes of the disk that one second-level table covers.
    fn span(&self) -> u64 {
        (1 << (2 * self.cluster_bits)) / (8 * self.words)
    }
}

impl Table for Qcow2 {
    fn piece(&self, file: &Stored, at: Offset) -> io::Result<Piece> {
        let cluster = 1 << self.cluster_bits;
        let l2_table = file.entry(self.l1_table, at / self.span(), 8, Header::big)? & OFFSET;
        if l2_table == 0 {
            return Piece::around(at, self.span(), Place::Below);
        }
        let word = |n| {
            file.entry(
                l2_table,
                at % self.span() / cluster * self.words + n,
                8,
                Header::big,
            )
        };
        let entry = word(0)?;
        if entry & COMPRESSED != 0 {
            let offset_bits = 70 - self.cluster_bits;
            let start = entry & ((1 << offset_bits) - 1);
            let sectors = ((entry & (COMPRESSED - 1)) >> offset_bits) + 1;
            return Piece::around(
                at,
                cluster,
                Place::Packed {
                    at: start,
                    len: sectors * SECTOR - start % SECTOR,
                    codec: self.codec,
                },
            );
        }
        let (len, stored, zeros) = if self.words == 2 {
            let bits = word(1)? >> (at % cluster / (cluster / 32));
            (cluster / 32, bits & 1 != 0, bits >> 32 & 1 != 0)
        } else {
            (cluster, entry & OFFSET != 0, entry & ALL_ZEROS != 0)
        };
        Piece::around(
            at,
            len,
            match (zeros, stored) {
                (true, _) => Place::Zeros,
                (_, true) => Place::Stored((entry & OFFSET) + at % cluster / len * len),
                _ => Place::Below,
            },
        )
    }
}

pub fn open(opener: &mut Opener, file: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    let header = Header::read(opener, &*file, 0, 4096)?;
    let (version, cluster_bits, len) = (header.big(4, 4), header.big(20, 4), header.big(24, 8));
    let features = if version >= 3 { header.big(72, 8) } else { 0 };
    let lacking = [
        (
            !(2..=3).contains(&version),
            "is not of qcow's version 2 or 3",
        ),
        (header.big(32, 4) != 0, "is encrypted"),
        (features & DATA_FILE != 0, "keeps its data in another file"),
        (
            features >= SUBCLUSTERS << 1,
            "uses a feature that is newer than inumber",
        ),
    ];
    if let Some((_, why)) = lacking.iter().find(|(holds, _)| *holds) {
        refuse!(
            Unsupported,
            "{} {why}; `qemu-img convert -O raw` makes an image that opens",
            opener.name
        );
    }
    opener.need(
        (9..=21).contains(&cluster_bits),
        "its clusters have an impossible size",
    )?;
    mapped::need_possible_len(opener, len)?;
    let table = Qcow2 {
        l1_table: header.big(40, 8),
        cluster_bits,
        words: if features & SUBCLUSTERS == 0 { 1 } else { 2 },
        codec: if features & COMPRESSION_TYPE != 0 && header.big(104, 1) == 1 {
            Codec::Zstd
        } else {
            Codec::Deflate
        },
    };
    mapped::need_table(
        opener,
        &*file,
        table.l1_table,
        header.big(36, 4),
        8,
        len.div_ceil(table.span()),
    )?;
    if features & CORRUPT != 0 {
        opener.note("has been marked corrupt by qemu, so parts of the disk may be wrong; see `qemu-img check`");
    }
    let below = match (header.big(8, 8), header.big(16, 4)) {
        (0, _) | (_, 0) => None,
        (at, name_len) => {
            opener.need(name_len < 1024, "the name of its backing file is too long")?;
            let name = Header::read(opener, &*file, at, name_len as usize)?;
            let extensions = if version >= 3 {
                header.big(100, 4) as usize
            } else {
                72
            };
            Some(opener.backing(
                &name.0,
                extension(&header, extensions, BACKING_FORMAT) == Some(b"raw"),
            )?)
        }
    };
    Ok(Mapped::source(file, table, len, below))
}

fn extension(header: &Header, mut at: usize, wanted: u64) -> Option<&[u8]> {
    loop {
        let (kind, len) = (
            header.big(at, 4),
            header.big(at.checked_add(4)?, 4) as usize,
        );
        let data = header.0.get(at + 8..)?.get(..len).filter(|_| kind != 0)?;
        if kind == wanted {
            return Some(data);
        }
        at += 8 + len.next_multiple_of(8);
    }
}
