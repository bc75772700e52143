//! The long answer to "what is this?": what a field is for, how its bytes decode, and the
//! arithmetic that finds it, with this volume's own numbers.

use crate::base::{Result, text, time};
use crate::format::{ModeStyle, Place, Pointer, Shape, Spot, TWO_CLASSES};
use crate::layout::{Block, Cell, FieldKind, Order, Radix, Record};
use crate::view;
use crate::volume::{Names, Volume};

pub fn explain(volume: &Volume, spot: &Spot, names: &Names) -> Result<Vec<String>> {
    let place = &spot.place;
    let record = view::record(volume, &spot.place)?;
    let cell = spot.cell_in(&record);
    let mut lines = vec![
        view::title(volume, place, names).to_string(),
        format!(
            "  {}",
            volume
                .format
                .family
                .purpose(place.shape)
                .unwrap_or(purpose(place.shape))
        ),
        String::new(),
    ];
    if let Some(cell) = &cell {
        let remark = view::remark(volume, place, &record, cell);
        let value: String = record.text(cell, Radix::Decimal).chars().take(60).collect();
        lines.push(
            format!(
                "{}{} = {value}  {}",
                record.layout.prefix,
                cell.name(),
                remark.note
            )
            .trim_end()
            .into(),
        );
        lines.push(format!("  {}", cell.field.meaning));
        lines.extend(
            remark
                .warning
                .map(|warning| format!("  ! This cannot be right: {warning}.")),
        );
        lines.extend([String::new(), "How the bytes decode".into()]);
        lines.extend(
            decoding(volume, place, &record, cell)
                .into_iter()
                .map(|line| format!("  {line}")),
        );
        lines.push(String::new());
    }
    lines.push("Where it lies".into());
    let entry = cell
        .and_then(|cell| view::pointer_in(volume, place, &record, &cell))
        .filter(|pointer| !pointer.in_inode);
    let mut sums = arithmetic(
        volume,
        place,
        entry.map_or(place.lbn, |pointer| pointer.lbn),
    );
    let (at, name) = cell.map_or((spot.at, "the cursor".into()), |cell| {
        (cell.at, cell.name())
    });
    if let Some(cell) = cell.filter(|cell| cell.index > 0 && cell.bit().is_none()) {
        sums.push(format!(
            "{name} is {} + {} × {} = {} bytes in",
            cell.field.at,
            cell.index,
            cell.field.width,
            at - place.at
        ));
    }
    sums.push(format!(
        "{name} is at byte {} + {} = {at} of the image",
        place.at,
        at.saturating_sub(place.at)
    ));
    lines.extend(sums.into_iter().map(|line| format!("  {line}")));
    Ok(lines)
}

fn arithmetic(volume: &Volume, place: &Place, lbn: u64) -> Vec<String> {
    let format = &volume.format;

    let Some(block) = volume.format.block_of(place.at) else {
        return Vec::new();
    };
    let mut sums = match (place.shape, place.owner) {
        (Shape::Inode, Some(ino)) => format.family.inode_arithmetic(format, ino),
        (Shape::Super, _) if place.at == format.sb_at => vec![format!(
            "the super-block has a fixed place, byte {} of the volume",
            place.at - format.start
        )],

        (Shape::Data | Shape::Directory | Shape::Indirect(_) | Shape::Extents(_), Some(ino)) => {
            let way = volume
                .inode(ino)
                .and_then(|inode| format.bmap(&volume.image, &inode, lbn))
                .unwrap_or_default();
            let upto = way
                .iter()
                .position(|pointer| pointer.block == block)
                .map_or(0, |last| last + 1);
            way[..upto]
                .iter()
                .map(|pointer| pointer_arithmetic(volume, pointer, lbn))
                .collect()
        }
        _ => format.family.arithmetic(format, place),
    };
    let start = if format.start > 0 {
        format!("{} + ", format.start)
    } else {
        String::new()
    };
    let within = place.at - format.block_at(block);
    let plus = if within > 0 {
        format!(" + {within}")
    } else {
        String::new()
    };
    sums.push(format!(
        "{} {block}: {start}{block} × {}{plus} = byte {} of the image",
        format.unit_name(),
        format.unit,
        place.at
    ));
    sums
}

/// Why this address is the one on the way to block `lbn` of its file.
pub fn pointer_arithmetic(volume: &Volume, pointer: &Pointer, lbn: u64) -> String {
    let span = pointer.span;
    let index = u64::from(pointer.index);
    let holds = match pointer.block {
        Block::HOLE => "0, a hole".into(),
        block => format!(
            "{block}{}",
            if pointer.depth == 0 { ", the data" } else { "" }
        ),
    };
    if pointer.extent {
        let (skip, block) = (u64::from(pointer.skip), pointer.block.0);
        return match (pointer.depth, pointer.block) {
            (_, Block::HOLE) => {
                format!("no extent covers block {lbn} of the file, so it is a hole")
            }
            (0, _) => format!(
                "extent {index} puts block {} of the file in block {}, and so {lbn} in {1} + {skip} = {block}",
                pointer.lbn - skip,
                block - skip
            ),
            _ => format!(
                "index entry {index} covers the blocks from {} on, and so {lbn}; it names the node in block {block}",
                pointer.lbn
            ),
        };
    }
    let first = pointer.lbn - if pointer.in_inode { 0 } else { index * span };
    let (name, subscript) = volume.format.inode.address_name(pointer.index);
    match (pointer.in_inode, pointer.depth) {
        (true, 0) => {
            format!("block {lbn} of the file is direct: {name}[{subscript}] holds {holds}")
        }
        (true, _) => format!(
            "{name}[{subscript}] covers blocks {first} to {}, and so {lbn}; it holds {holds}",
            first + span - 1
        ),
        (false, 0) => format!("entry {lbn} - {first} = {index} holds {holds}"),
        (false, _) => format!("entry ({lbn} - {first}) / {span} = {index} holds {holds}"),
    }
}

fn decoding(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Vec<String> {
    let bytes = record.bytes_of(cell);
    let value = record.number(cell);
    let order = record.layout.order;
    if let Some(bit) = cell.bit() {
        let index = cell.index;
        return vec![
            format!(
                "bit {index} of the map is in byte {index} / 8 = {}, as bit {index} mod 8 = \
                 {bit}, counted from the right",
                index / 8
            ),
            format!("{:08b}", bytes.first().unwrap_or(&0)),
            format!("{:>1$} {2}", "^", 8 - usize::from(bit), record.names(cell)),
        ];
    }
    if !cell.field.is_number() {
        let head = &bytes[..bytes.len().min(16)];
        let letters = head.iter().map(|&byte| {
            format!(
                "{:>3}",
                if byte.is_ascii_graphic() {
                    byte as char
                } else {
                    '·'
                }
            )
        });
        return vec![
            head.iter().map(|byte| format!(" {byte:02x}")).collect(),
            letters.collect(),
        ];
    }
    let weights = (0..bytes.len()).map(|index| order.significance(index, bytes.len()));
    let story = match (order, bytes.len()) {
        (_, 1) => "one byte, so no byte order",
        (Order::Big, _) => "big-endian: the high byte comes first",
        (Order::Pdp, 3) => {
            "PDP-11 order in three bytes: the high byte, then a word with its low byte first"
        }
        (Order::Pdp, 4) => "PDP-11 order: the high word comes first, and in each word the low byte",
        _ => "the low byte comes first",
    };
    let mut lines = vec![
        story.into(),
        format!(
            "on disk {}",
            bytes
                .iter()
                .map(|byte| format!("{byte:>6}", byte = format!("{byte:02x}")))
                .collect::<String>()
        ),
        format!(
            "times   {}",
            weights
                .map(|power| format!(
                    "{:>6}",
                    ["1", "256", "256²", "256³", "256⁴", "256⁵", "256⁶", "256⁷"][power]
                ))
                .collect::<String>()
        ),
        format!(
            "makes   0x{value:00$x} = {value} = {1}",
            2 * bytes.len(),
            Radix::Octal.show(value)
        ),
    ];
    match cell.field.kind {
        kind if let Some(clock) = kind.clock() => lines.push(format!(
            "that many {} is {} UTC",
            clock.describe(),
            time::date(clock.seconds(value))
        )),
        FieldKind::Mode => lines.extend(mode_drawing(volume, place, record)),
        FieldKind::Address if let Some(pointer) = view::pointer_in(volume, place, record, cell) => {
            let blocks = text::count(pointer.span, "block");
            lines.push(format!(
                "it covers {blocks} of the file, from byte {} × {} = {}",
                pointer.lbn,
                volume.format.block_size,
                volume.covered(&pointer).start
            ));
        }
        _ => {}
    }
    lines
}

fn mode_drawing(volume: &Volume, place: &Place, record: &Record) -> Vec<String> {
    let inode = view::inode_in(volume, place, record);
    let bits = format!("{:016b}", inode.mode);
    if inode.style == ModeStyle::TwoClasses {
        let kinds = [
            (0o100000, "allocated"),
            (0o40000, "a directory"),
            (0o20000, "modified"),
            (0o10000, "large"),
        ];
        let flags = kinds
            .into_iter()
            .chain(TWO_CLASSES.map(|(flag, _, meaning)| (flag, meaning)));
        return flags
            .filter(|(flag, _)| inode.mode & flag != 0)
            .map(|(flag, meaning)| format!("{:>7}  {meaning}", format!("0{flag:o}")))
            .collect();
    }
    let letters = inode.mode_string();
    let kind = if volume.format.map.large.is_some() {
        "allocated, type (2 bits), large"
    } else {
        "type"
    };
    let special: Vec<&str> = [(0o4000, "set-uid"), (0o2000, "set-gid"), (0o1000, "sticky")]
        .into_iter()
        .filter(|(bit, _)| inode.mode & bit != 0)
        .map(|(_, name)| name)
        .collect();
    vec![
        String::new(),
        format!(
            "{} {} {} {} {}",
            &bits[..4],
            &bits[4..7],
            &bits[7..10],
            &bits[10..13],
            &bits[13..]
        ),
        format!(
            "│    │   {} {} {}  owner, group, others",
            &letters[1..4],
            &letters[4..7],
            &letters[7..]
        ),
        format!(
            "│    └ set-uid, set-gid, sticky: {}",
            if special.is_empty() {
                "none".into()
            } else {
                special.join(", ")
            }
        ),
        format!("└ {kind}: {}", inode.kind.name()),
    ]
}

fn purpose(shape: Shape) -> &'static str {
    match shape {
        Shape::Super => "The super-block gives the volume's sizes and the way to its free space.",
        Shape::Inode => "An inode holds everything about a file except its names and its contents.",
        Shape::Group => "A group block has the maps of one cylinder group's inodes and fragments.",
        Shape::Summary => {
            "Each group's counts are repeated here, so that choosing a group reads one block."
        }
        Shape::Bitmap => "The free map has a bit for each block.",
        Shape::InodeMap => "The inode map has a bit for each inode.",
        Shape::Logged => {
            "The log keeps a block's new contents here, until they are copied to their place."
        }
        Shape::Swap => {
            "The kernel keeps this area for swapping and for its own code. It is marked used, and no file owns it."
        }
        Shape::Log => {
            "Changes are written to the log first, so that a crash cannot leave half of one."
        }
        Shape::Chain => "This free block holds the next part of the list of free blocks.",
        Shape::Indirect(_) => "An indirect block holds the addresses that do not fit in the inode.",
        Shape::Extents(_) => {
            "A node of an extent tree holds the extents that do not fit in the inode, or names further nodes."
        }
        Shape::Directory => "A directory is a file of entries, each a name and an i-number.",
        Shape::Attributes => "Extended attributes are named values kept beside a file's contents.",
        Shape::Data => "These are the file's own bytes; the file system gives them no structure.",
        Shape::Boot => "The file system leaves its first bytes alone, for boot code or a label.",
        Shape::Free => "A free block still holds whatever was last written to it.",
        Shape::Lost => "No file owns this block, and it is not free: it has been lost.",
        Shape::Outside => "These bytes belong to a label, to swap space or to another volume.",
        Shape::Bytes => "No structure is known to lie here.",
    }
}
