//! Where volumes may start. Everything here is a hint, to be confirmed by a super-block, so
//! checksums and partition types are not asked for: a damaged label is still worth trying.

use super::{Hints, probe};
use crate::disk::{Image, Offset, SECTOR, UnixPcLabel, diskcopy};
use crate::layout::Order::{self, Big, Little, Pdp};
use std::ops::Range;

const BSD_MAGIC: u64 = 0x8256_4557;
const MAX_PARTITIONS: usize = 128;

/// The partitions that were compiled into the old drivers, and recorded nowhere on the pack.
const DRIVER_SECTORS: &[(&str, &[u64])] = &[
    (
        "an RP03 partition",
        &[5000, 7000, 10000, 15600, 40600, 65600, 72000],
    ),
    (
        "an RP04, RP05 or RP06 partition",
        &[
            9614, 10450, 15884, 18392, 41800, 49324, 54340, 83600, 84018, 125_400, 149_644,
            179_740, 215_270, 280_896,
        ],
    ),
    ("an RM02 or RM03 partition", &[9600, 16000, 18400, 49600]),
    (
        "an RM05 partition",
        &[16416, 49856, 341_696, 358_112, 414_048],
    ),
    ("the end of a floppy's boot tracks", &[9, 15, 18, 30, 36]),
];

pub type Hint = (Offset, &'static str);

pub fn customary() -> impl Iterator<Item = Hint> {
    DRIVER_SECTORS
        .iter()
        .flat_map(|&(what, sectors)| sectors.iter().map(move |sector| (sector * SECTOR, what)))
}

/// Two sectors, or zeros where they cannot be read.
struct Sectors(Vec<u8>);

impl Sectors {
    fn read(image: &Image, at: Offset) -> Sectors {
        let mut bytes = vec![0; 2 * SECTOR as usize];
        image.salvage(at.min(1 << 60), &mut bytes);
        Sectors(bytes)
    }

    fn get(&self, order: Order, at: usize, width: usize) -> u64 {
        self.0
            .get(at..at + width)
            .map_or(0, |bytes| order.get(bytes))
    }
}

/// The starts that the image's own labels and headers name.
pub fn labelled(image: &Image) -> Vec<Hint> {
    let first = Sectors::read(image, 0);
    let mut hints = Vec::from_iter(
        diskcopy::data(image).map(|data| (data.start, "the end of a DiskCopy header")),
    );
    // An MBR does not say how long the sectors are that it counts.
    let leads_on = |hints: &[Hint]| {
        hints.iter().any(|&(start, _)| {
            start < image.len()
                && (probe(image, start, &Hints::default()).is_some()
                    || !disklabel(image, start).is_empty())
        })
    };
    let (usual, large) = (mbr(image, SECTOR), mbr(image, 4096));
    hints.extend(if leads_on(&large) && !leads_on(&usual) {
        large
    } else {
        usual
    });
    hints.extend(gpt(image));
    hints.extend(apple(image));
    let slices = UnixPcLabel::parse(&first.0)
        .into_iter()
        .flat_map(|label| label.slices);
    hints.extend(slices.map(|start| (start, "a slice of the UNIX PC label")));
    if first.get(Big, 508, 2) == 0xdabe {
        let cylinder = first.get(Big, 436, 2) * first.get(Big, 438, 2) * SECTOR;
        let slices = (0..8).filter(|n| first.get(Big, 448 + 8 * n, 4) > 0);
        hints.extend(slices.map(|n| {
            (
                first.get(Big, 444 + 8 * n, 4).saturating_mul(cylinder),
                "a slice of the Sun label",
            )
        }));
    }
    // A slice may be divided again, by a label of its own.
    let slices: Vec<Offset> = std::iter::once(0)
        .chain(hints.iter().map(|hint| hint.0))
        .filter(|&at| at < image.len())
        .collect();
    for slice in slices {
        hints.extend(disklabel(image, slice));
        hints.extend(vtoc(image, slice));
    }
    hints
}

/// The sectors in which the image's labels lie, if it has any.
pub fn places(image: &Image) -> Vec<Range<Offset>> {
    let slices = labelled(image);
    let gpt = (!gpt(image).is_empty()).then_some(0..34 * SECTOR);
    let starts = slices
        .iter()
        .map(|hint| hint.0)
        .chain((!slices.is_empty()).then_some(0));
    let is_label = |at: &Offset| {
        let sectors = Sectors::read(image, *at);
        let marked = |at| {
            [Little, Big, Pdp]
                .iter()
                .any(|&order| [BSD_MAGIC, 0x600d_deee].contains(&sectors.get(order, at, 4)))
        };
        *at == 0 || (0..512).step_by(4).any(marked)
    };
    let sectors = starts
        .filter(|&start| start < image.len())
        .flat_map(|start| [start, start + SECTOR, start + 29 * SECTOR]);
    sectors
        .filter(is_label)
        .map(|at| at..at + SECTOR)
        .chain(gpt)
        .collect()
}

/// The type of the primary MBR partition in which a byte lies.
pub fn partition_type(image: &Image, at: Offset) -> Option<u8> {
    let table = Sectors::read(image, 0);
    let covers = |entry: &usize| {
        let start = table.get(Little, entry + 8, 4);
        (start..start + table.get(Little, entry + 12, 4)).contains(&(at / SECTOR))
    };
    let entry = (446..510).step_by(16).find(covers)?;
    (table.get(Little, 510, 2) == 0xaa55).then_some(table.0[entry + 4])
}

fn mbr(image: &Image, sector_size: u64) -> Vec<Hint> {
    let mut hints = Vec::new();
    let mut tables = vec![0];
    let mut extended = None;
    for _ in 0..MAX_PARTITIONS {
        let Some(table) = tables.pop() else { break };
        let sector = Sectors::read(image, table * sector_size);
        for entry in (446..510)
            .step_by(16)
            .filter(|_| sector.get(Little, 510, 2) == 0xaa55)
        {
            let start = sector.get(Little, entry + 8, 4);
            match sector.0[entry + 4] {
                0 | 0xee => {}
                // Links count from the first extended partition; partitions, from their own table.
                0x05 | 0x0f | 0x85 => {
                    tables.push(extended.unwrap_or(0) + start);
                    extended.get_or_insert(start);
                }
                _ => hints.push(((table + start) * sector_size, "an MBR partition")),
            }
        }
    }
    hints
}

/// The first table, and if that fails its checksum the copy at the end of the disk too.
fn gpt(image: &Image) -> Vec<Hint> {
    let mut hints = Vec::new();
    for sector in [512, 4096] {
        let other = Sectors::read(image, sector)
            .get(Little, 32, 8)
            .saturating_mul(sector);
        for at in [sector, other, image.len().saturating_sub(sector)] {
            let header = Sectors::read(image, at);
            // The two sizes of sector find the same header in some places, but it knows its own number.
            if !header.0.starts_with(b"EFI PART")
                || at != sector && header.get(Little, 24, 8) != at / sector
            {
                continue;
            }
            let stride = header.get(Little, 84, 4).clamp(128, 4096) as usize;
            let mut table =
                vec![0; stride * (header.get(Little, 80, 4) as usize).min(MAX_PARTITIONS)];
            image.salvage(
                header
                    .get(Little, 72, 8)
                    .saturating_mul(sector)
                    .min(1 << 60),
                &mut table,
            );
            let used = table.chunks(stride).filter(|entry| entry[..16] != [0; 16]);
            hints.extend(used.map(|entry| {
                (
                    Little.get(&entry[32..40]).saturating_mul(sector),
                    "a GPT partition",
                )
            }));
            let mut crc = flate2::Crc::new();
            crc.update(&table);
            if u64::from(crc.sum()) == header.get(Little, 88, 4) {
                return hints;
            }
        }
    }
    hints
}

/// Each block from 1 on describes one partition. A CD may have a map for each size of block.
fn apple(image: &Image) -> Vec<Hint> {
    let partitions = |block: u64| {
        let entries = (1..=MAX_PARTITIONS as u64).map(move |n| Sectors::read(image, n * block));
        entries
            .take_while(|entry| entry.0.starts_with(b"PM\0\0"))
            .map(move |entry| (entry.get(Big, 8, 4) * block, "a partition of the Apple map"))
    };
    let found = [512, 1024, 2048, 4096]
        .into_iter()
        .map(|block| partitions(block).collect::<Vec<_>>());
    found
        .into_iter()
        .find(|hints| !hints.is_empty())
        .unwrap_or_default()
}

fn disklabel(image: &Image, slice: Offset) -> Vec<Hint> {
    let mut hints = Vec::new();
    for label in [512, 64, 0, 4096].map(|at| Sectors::read(image, slice + at)) {
        if label.get(Pdp, 0, 4) == BSD_MAGIC {
            let starts = (0..label.get(Pdp, 114, 2).min(8) as usize)
                .map(|n| label.get(Pdp, 124 + 12 * n, 4));
            hints.extend(starts.map(|start| {
                (
                    slice + start * SECTOR,
                    "a partition of the 2.11BSD disklabel",
                )
            }));
        }
        for order in [Little, Big]
            .into_iter()
            .filter(|&order| label.get(order, 0, 4) == BSD_MAGIC)
        {
            let sector = label.get(order, 40, 4).clamp(SECTOR, 4096);
            // OpenBSD keeps bits 32 to 47 of a start and a size where the others have the fragment size.
            let is_openbsd = label.get(order, 114, 2) == 1;
            let wide = |low: usize, high: usize| {
                label.get(order, low, 4)
                    | if is_openbsd {
                        label.get(order, high, 2) << 32
                    } else {
                        0
                    }
            };
            let start = |n: usize| wide(152 + 16 * n, 156 + 16 * n) * sector;
            for n in (0..label.get(order, 138, 2).min(22) as usize)
                .filter(|n| wide(148 + 16 * n, 158 + 16 * n) > 0)
            {
                // Most systems count from the start of the disk; FreeBSD, from partition c.
                let starts = [start(n), (slice + start(n)).saturating_sub(start(2))];
                hints.extend(starts.map(|start| (start, "a partition of the BSD disklabel")));
            }
        }
    }
    hints
}

/// Solaris keeps its table in sector 1 of its partition, and System V/386 in sector 29.
fn vtoc(image: &Image, slice: Offset) -> Vec<Hint> {
    let solaris = Sectors::read(image, slice + SECTOR);
    let svr4 = Sectors::read(image, slice + 29 * SECTOR);
    let slices = |table: &Sectors, first: usize| -> Vec<Offset> {
        (first..)
            .step_by(12)
            .take(16)
            .filter(|at| table.get(Little, at + 8, 4) > 0)
            .map(|at| table.get(Little, at + 4, 4) * SECTOR)
            .collect()
    };
    if solaris.get(Little, 12, 4) == 0x600d_deee {
        return slices(&solaris, 72)
            .into_iter()
            .map(|start| (slice + start, "a slice of the Solaris VTOC"))
            .collect();
    }
    let found = (0..512)
        .step_by(4)
        .find(|&at| svr4.get(Little, at, 4) == 0x600d_deee);
    found
        .map(|at| slices(&svr4, at + 60))
        .unwrap_or_default()
        .into_iter()
        .map(|start| (start, "a slice of the System V VTOC"))
        .collect()
}
