//! VirtualBox's disk: one table gives each block's number in the file. Numbers are little-endian.

use super::mapped::{self, Mapped, Piece, Place, Stored, Table};
use super::{Header, Opener};
use crate::base::{Result, refuse};
use crate::disk::{Offset, SECTOR, Source};
use std::io;
use std::sync::Arc;

/// This number is for a block that was discarded, and the next for one that was never written.
const DISCARDED: u64 = 0xffff_fffe;

struct Vdi {
    table: Offset,
    data: Offset,
    block_size: u64,
    /// Bytes of the program's own before each block.
    extra: u64,
}

impl Table for Vdi {
    fn piece(&self, file: &Stored, at: Offset) -> io::Result<Piece> {
        Piece::around(
            at,
            self.block_size,
            match file.entry(self.table, at / self.block_size, 4, Header::little)? {
                DISCARDED.. => Place::Zeros,
                n => Place::Stored(
                    n.saturating_mul(self.block_size + self.extra)
                        .saturating_add(self.data + self.extra),
                ),
            },
        )
    }
}

pub fn open(opener: &mut Opener, file: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    let header = Header::read(opener, &*file, 0, 512)?;
    let (major_version, kind) = (header.little(70, 2), header.little(76, 4));
    if major_version != 1 || !(1..=2).contains(&kind) {
        refuse!(
            Unsupported,
            "{} is a snapshot, or of a version of VDI that inumber cannot read; `VBoxManage clonemedium` makes a whole disk of it",
            opener.name
        );
    }
    let vdi = Vdi {
        table: header.little(340, 4),
        data: header.little(344, 4),
        block_size: header.little(376, 4),
        extra: header.little(380, 4),
    };
    let len = header.little(368, 8);
    opener.need(
        vdi.block_size.is_power_of_two() && vdi.block_size >= SECTOR,
        "its blocks have an impossible size",
    )?;
    mapped::need_possible_len(opener, len)?;
    mapped::need_table(
        opener,
        &*file,
        vdi.table,
        header.little(384, 4),
        4,
        len.div_ceil(vdi.block_size),
    )?;
    Ok(Mapped::source(file, vdi, len, None))
}
