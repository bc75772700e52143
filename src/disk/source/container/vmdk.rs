//! VMware's disk. A text, the descriptor, lists extents. A flat extent is raw; in a sparse one, a
//! table of two levels leads to each grain. Numbers are little-endian, and places count sectors.

use super::mapped::{self, Codec, MAX_PACKED, Mapped, Piece, Place, Stored, Table};
use super::{Header, Opener};
use crate::base::{Result, refuse, text};
use crate::disk::{Memory, Offset, SECTOR, Source};
use std::io;
use std::sync::Arc;

const MAGIC: &[u8] = b"KDMV";
const MAX_DESCRIPTOR: u64 = 1 << 20;
const MAX_EXTENTS: usize = 4096;
/// Flags of a sparse extent.
const ZEROED_GRAINS: u64 = 1 << 2;
const COMPRESSED: u64 = 1 << 16;
/// A stream is written in one pass, so the place of its directory is in a footer.
const IN_FOOTER: u64 = u64::MAX;

pub fn is_header(head: &[u8]) -> bool {
    head.starts_with(MAGIC) || head.starts_with(b"# Disk DescriptorFile")
}

struct Sparse {
    directory: Offset,
    grain: u64,
    per_table: u64,
    flags: u64,
}

impl Table for Sparse {
    fn piece(&self, file: &Stored, at: Offset) -> io::Result<Piece> {
        let span = self.grain * self.per_table;
        let table = file.entry(self.directory, at / span, 4, Header::little)? * SECTOR;
        if table == 0 {
            return Piece::around(at, span, Place::Below);
        }
        Piece::around(
            at,
            self.grain,
            match file.entry(table, at % span / self.grain, 4, Header::little)? {
                0 => Place::Below,
                1 if self.flags & ZEROED_GRAINS != 0 => Place::Zeros,
                // A compressed grain follows its own sector number (8) and length (4).
                sector if self.flags & COMPRESSED != 0 => Place::Packed {
                    at: sector * SECTOR + 12,
                    len: file.entry(sector * SECTOR + 8, 0, 4, Header::little)?,
                    codec: Codec::Zlib,
                },
                sector => Place::Stored(sector * SECTOR),
            },
        )
    }
}

fn sparse(
    opener: &Opener,
    file: Arc<dyn Source>,
    below: Option<Arc<dyn Source>>,
) -> Result<Arc<dyn Source>> {
    let mut header = Header::read(opener, &*file, 0, 512)?;
    if header.little(56, 8) == IN_FOOTER {
        header = Header::read(opener, &*file, file.len().saturating_sub(2 * SECTOR), 512)?;
    }
    opener.need(
        header.0.starts_with(MAGIC),
        "a sparse extent has no header or no footer",
    )?;
    let bytes = |at| header.little(at, 8).saturating_mul(SECTOR);
    let (len, table) = (
        bytes(12),
        Sparse {
            directory: bytes(56),
            grain: bytes(20),
            per_table: header.little(44, 4),
            flags: header.little(8, 4),
        },
    );
    opener.need(
        (1..=MAX_PACKED).contains(&table.grain) && table.per_table > 0,
        "its grains have an impossible size",
    )?;
    mapped::need_possible_len(opener, len)?;
    mapped::need_table(
        opener,
        &*file,
        table.directory,
        u64::MAX,
        4,
        len.div_ceil(table.grain * table.per_table),
    )?;
    Ok(Mapped::source(file, table, len, below))
}

/// A stretch of a file, or with no place a stretch of zeros.
struct Flat(Option<Offset>);

impl Table for Flat {
    fn piece(&self, _: &Stored, _: Offset) -> io::Result<Piece> {
        Ok(Piece {
            start: 0,
            len: Offset::MAX,
            place: self.0.map_or(Place::Zeros, Place::Stored),
        })
    }
}

/// Extents end to end, each with the byte of the disk at which it starts.
#[derive(Default)]
struct Joined {
    extents: Vec<(Offset, Arc<dyn Source>)>,
    len: u64,
}

impl Joined {
    fn from(&self, at: Offset) -> &[(Offset, Arc<dyn Source>)] {
        &self.extents[self
            .extents
            .partition_point(|(start, _)| *start <= at)
            .saturating_sub(1)..]
    }
}

impl Source for Joined {
    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, mut at: Offset, mut buffer: &mut [u8]) -> io::Result<()> {
        for (start, extent) in self.from(at) {
            let len = (start + extent.len())
                .saturating_sub(at)
                .min(buffer.len() as u64);
            let Some(part) = buffer
                .split_off_mut(..len as usize)
                .filter(|part| !part.is_empty())
            else {
                break;
            };
            extent.read(at - start, part)?;
            at += len;
        }
        buffer.fill(0);
        Ok(())
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        self.from(from).iter().find_map(|(start, extent)| {
            Some(start + extent.next_data(from.saturating_sub(*start))?)
        })
    }
}

/// A disk from some byte on: the parent, as one extent of its child sees it.
struct Tail(Arc<dyn Source>, Offset);

impl Source for Tail {
    fn len(&self) -> u64 {
        self.0.len().saturating_sub(self.1)
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read(self.1 + at, buffer)
    }

    fn next_data(&self, from: Offset) -> Option<Offset> {
        Some(self.0.next_data(self.1.checked_add(from)?)? - self.1)
    }
}

pub fn open(opener: &mut Opener, file: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    let header = Header::read(opener, &*file, 0, 512)?;
    let is_sparse = header.0.starts_with(MAGIC);
    let [at, len] = if is_sparse {
        [28, 36].map(|at| header.little(at, 8).saturating_mul(SECTOR))
    } else {
        [0, file.len()]
    };
    let descriptor = Header::read(opener, &*file, at, len.min(MAX_DESCRIPTOR) as usize)?;
    let descriptor = text::typed(text::until_nul(&descriptor.0));
    let settings = descriptor.lines().filter_map(|line| line.split_once('='));
    let parent = settings
        .into_iter()
        .find(|(key, _)| key.trim() == "parentFileNameHint");
    let parent = parent
        .map(|(_, name)| opener.backing(&text::unescape(name.trim().trim_matches('"')), false))
        .transpose()?;
    if is_sparse {
        return sparse(opener, file, parent);
    }
    let mut disk = Joined::default();
    // As in: RW 2048 FLAT "disk-flat.vmdk" 0
    for line in descriptor.lines() {
        let mut parts = line.split('"');
        let words: Vec<&str> = parts
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .collect();
        let ["RW" | "RDONLY" | "NOACCESS", sectors, kind] = words[..] else {
            continue;
        };
        let name = text::unescape(parts.next().unwrap_or_default());
        let bytes = |sectors: &str| {
            sectors
                .trim()
                .parse::<u64>()
                .unwrap_or(0)
                .saturating_mul(SECTOR)
        };
        let (len, skip) = (bytes(sectors), bytes(parts.next().unwrap_or_default()));
        opener.need(
            len > 0 && disk.extents.len() < MAX_EXTENTS,
            "an extent has no size, or there are thousands",
        )?;
        mapped::need_possible_len(opener, disk.len.saturating_add(len))?;
        let extent = match kind {
            "ZERO" => Mapped::source(Arc::new(Memory::default()), Flat(None), len, None),
            "FLAT" | "VMFS" => Mapped::source(
                opener.named_file(&name, "an extent")?.0,
                Flat(Some(skip)),
                len,
                None,
            ),
            "SPARSE" => {
                let (file, _) = opener.named_file(&name, "an extent")?;
                sparse(
                    opener,
                    file,
                    parent
                        .clone()
                        .map(|parent| Arc::new(Tail(parent, disk.len)) as Arc<dyn Source>),
                )?
            }
            _ => refuse!(
                Unsupported,
                "{} has an extent of the kind {}, which inumber cannot read; try `qemu-img convert -O raw`",
                opener.name,
                text::shown(kind.as_bytes())
            ),
        };
        opener.need(
            extent.len() >= len,
            "an extent is shorter than the descriptor says",
        )?;
        let extent = if extent.len() == len {
            extent
        } else {
            Mapped::source(extent, Flat(Some(0)), len, None)
        };
        disk.extents.push((disk.len, extent));
        disk.len += len;
    }
    opener.need(disk.len > 0, "its descriptor lists no extent")?;
    Ok(Arc::new(disk))
}
