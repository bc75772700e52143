//! The write-ahead log, as kernel/log.c keeps it.
//!
//! A system call's blocks are first copied to the log. One write of the header then commits them
//! all. Only after that do they go to their places, and a last write of the header empties the log.
//! A boot that finds a count in the header does those last two steps again.

use super::geometry::Geometry;
use crate::base::{Result, damage, refuse, text};
use crate::disk::{Image, Offset};
use crate::format::{Format, Log, LoggedWrite, WriteGuard};
use crate::layout::{Block, Order};

/// The most blocks in one transaction.
pub const LOGSIZE: u64 = 30;

pub const PENDING: WriteGuard = WriteGuard::log(
    Log::Replayable,
    false,
    "its log is pending, and the next boot will copy those blocks over any edit; `replay` installs them",
);

#[derive(Clone, Default)]
pub struct Header {
    pub n: u64,
    /// A place for each block of the log. Only the first `n` mean anything.
    pub homes: Vec<Block>,
}

impl Geometry {
    pub fn header_at(&self) -> Offset {
        self.start + self.logstart * self.block_size
    }

    /// How many blocks one transaction may have.
    pub fn log_room(&self) -> u64 {
        self.nlog.saturating_sub(1).min(self.block_size / 4 - 1)
    }

    /// Where the log keeps the `k`th of them.
    pub fn logged(&self, k: usize) -> Block {
        Block(self.logstart + 1 + k as u64)
    }

    /// Whether a transaction may write this block.
    pub fn is_home(&self, block: Block) -> bool {
        (2..self.size).contains(&block.0) && !self.log().contains(&block.0)
    }
}

impl Header {
    pub fn read(geometry: &Geometry, image: &Image) -> Header {
        let len = if geometry.nlog == 0 {
            0
        } else {
            4 + 4 * geometry.log_room()
        };
        let bytes = image.bytes(geometry.header_at(), len).unwrap_or_default();
        let mut words = bytes.chunks_exact(4).map(|word| Order::Little.get(word));
        Header {
            n: words.next().unwrap_or(0),
            homes: words.map(Block).collect(),
        }
    }

    /// The places of the committed blocks. The kernel trusts them, and we do not.
    pub fn committed(&self, geometry: &Geometry) -> Result<&[Block]> {
        let Some(homes) = self.homes.get(..self.n as usize) else {
            damage!(
                "its header counts {} blocks, and it has room for {}",
                self.n,
                self.homes.len()
            );
        };
        if let Some(home) = homes.iter().find(|&&home| !geometry.is_home(home)) {
            damage!(
                "its header names block {home}, which is no block of inodes, of the bitmap or of data"
            );
        }
        Ok(homes)
    }
}

/// recover_from_log().
pub fn install(format: &Format, geometry: &Geometry, image: &mut Image) -> Result<()> {
    let header = Header::read(geometry, image);
    for (k, &home) in header.committed(geometry)?.iter().enumerate() {
        let bytes = image.bytes(format.block_at(geometry.logged(k)), format.block_size)?;
        image.write(format.block_at(home), &bytes)?;
    }
    empty(geometry, image)
}

pub fn empty(geometry: &Geometry, image: &mut Image) -> Result<()> {
    image.write(geometry.header_at(), &[0; 4])
}

/// commit(): the writes that give `blocks` the contents that they have in `after`.
pub fn commit(
    format: &Format,
    geometry: &Geometry,
    after: &Image,
    blocks: &[Block],
) -> Result<Vec<LoggedWrite>> {
    if blocks.len() as u64 > geometry.log_room() {
        refuse!(
            Limit,
            "that changes {} blocks, and the log has room for {}; the kernel would split it into several transactions, so trace a smaller one",
            blocks.len(),
            geometry.log_room()
        );
    }
    let what = |block: Block| match block.0 {
        n if geometry.inodes().contains(&n) => format!("block {n}, of inodes,"),
        n if geometry.bitmap().contains(&n) => format!("block {n}, of the bitmap,"),
        n => format!("block {n}"),
    };
    let (mut copies, mut installs) = (Vec::new(), Vec::new());
    for (k, &home) in blocks.iter().enumerate() {
        let bytes = after.bytes(format.block_at(home), format.block_size)?;
        copies.push(LoggedWrite {
            text: format!(
                "write_log: {} is copied to block {} of the log",
                what(home),
                geometry.logged(k)
            ),
            crash: "nothing has happened, since the header still counts 0",
            at: format.block_at(geometry.logged(k)),
            bytes: bytes.clone(),
            home: Some(home),
        });
        installs.push(LoggedWrite {
            text: format!("install_trans: {} is written to its place", what(home)),
            crash: "the volume may be half changed, and the next boot installs every block again",
            at: format.block_at(home),
            bytes,
            home: Some(home),
        });
    }
    let header = |text: String, crash, homes: &[Block]| {
        let words = std::iter::once(homes.len() as u64).chain(homes.iter().map(|home| home.0));
        LoggedWrite {
            text,
            crash,
            at: geometry.header_at(),
            bytes: words
                .flat_map(|word| Order::Little.encode(4, word))
                .collect(),
            home: None,
        }
    };
    let commit = header(
        format!(
            "write_head: the header names {}; this is the commit",
            text::count(blocks.len(), "block")
        ),
        "the whole operation happens, at the next boot",
        blocks,
    );
    let end = header(
        "write_head: the count is 0 again, and the log is empty".into(),
        "the operation is complete",
        &[],
    );
    Ok(copies
        .into_iter()
        .chain([commit])
        .chain(installs)
        .chain([end])
        .collect())
}
