//! Virtual PC's dynamic disk: one table leads to each block. Numbers are big-endian.
//!
//! A fixed VHD is a raw disk with a footer, which `footer.rs` sees to.

use super::mapped::{self, Mapped, Piece, Place, Stored, Table};
use super::{Header, Opener};
use crate::base::{Result, refuse};
use crate::disk::{Offset, SECTOR, Source};
use std::io;
use std::sync::Arc;

const DIFFERENCING: u64 = 4;
const UNUSED: u64 = 0xffff_ffff;

struct Vhd {
    table: Offset,
    block_size: u64,
}

impl Table for Vhd {
    fn piece(&self, file: &Stored, at: Offset) -> io::Result<Piece> {
        // A block starts with a bit for each of its sectors.
        let bitmap = (self.block_size / SECTOR)
            .div_ceil(8)
            .next_multiple_of(SECTOR);
        Piece::around(
            at,
            self.block_size,
            match file.entry(self.table, at / self.block_size, 4, Header::big)? {
                UNUSED => Place::Zeros,
                sector => Place::Stored(sector * SECTOR + bitmap),
            },
        )
    }
}

pub fn open(
    opener: &mut Opener,
    file: Arc<dyn Source>,
    footer_at: Offset,
) -> Result<Arc<dyn Source>> {
    let footer = Header::read(opener, &*file, footer_at, 512)?;
    if footer.big(60, 4) == DIFFERENCING {
        refuse!(
            Unsupported,
            "{} holds only the changes to another VHD, which inumber does not follow; merge the two first",
            opener.name
        );
    }
    let header = Header::read(opener, &*file, footer.big(16, 8), 64)?;
    opener.need(
        header.0.starts_with(b"cxsparse"),
        "its second header is missing",
    )?;
    let (len, vhd) = (
        footer.big(48, 8),
        Vhd {
            table: header.big(16, 8),
            block_size: header.big(32, 4),
        },
    );
    opener.need(
        vhd.block_size.is_power_of_two() && vhd.block_size >= SECTOR,
        "its blocks have an impossible size",
    )?;
    mapped::need_possible_len(opener, len)?;
    mapped::need_table(
        opener,
        &*file,
        vhd.table,
        header.big(28, 4),
        4,
        len.div_ceil(vhd.block_size),
    )?;
    Ok(Mapped::source(file, vhd, len, None))
}
