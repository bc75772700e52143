//! System V fsdb's output formats, column for column.

use super::machine::{Machine, Object};
use crate::base::{Result, refuse, text, time};
use crate::format::{FileType, Format, Inode};
use crate::layout::Ino;
use crate::volume::Name;

fn character(byte: u8) -> String {
    match byte {
        b'\t' => " \\t".into(),
        b'\n' => " \\n".into(),
        b'\\' => " \\\\".into(),
        0 => " \\0".into(),
        b' '..=b'~' => format!("  {}", byte as char),
        _ => " \\?".into(),
    }
}

pub fn slot(slot: &Name) -> String {
    format!(
        "d{}:{:5} {}",
        slot.slot.unwrap_or(0),
        slot.ino.0,
        slot.name
            .iter()
            .map(|&byte| character(byte))
            .collect::<String>()
    )
    .trim_end()
    .into()
}

fn inode(format: &Format, inode: &Inode) -> Vec<String> {
    let kind = match inode.kind {
        FileType::File => 'f',
        FileType::Free | FileType::Invalid => '-',
        other => other.letter(),
    };
    let bits: String = "ugtrwxrwxrwx"
        .chars()
        .enumerate()
        .map(|(n, letter)| {
            if inode.perm().unwrap_or(0) >> (11 - n) & 1 == 1 {
                letter
            } else {
                '-'
            }
        })
        .collect();
    let mut lines = vec![format!(
        "i#:{:6}  md: {kind}{bits}  ln:{:5}  uid:{:5}  gid:{:5}  sz:{:9}",
        inode.ino.0, inode.nlink, inode.uid, inode.gid, inode.size
    )];
    let addresses: Vec<String> = format
        .inode
        .addresses(inode)
        .enumerate()
        .map(|(n, block)| format!("a{n}:{:6}", block.0))
        .collect();
    match format.inode.rdev(inode) {
        Some((major, minor)) => {
            lines.push(format!("maj:{major:06o}  min:{minor:06o}"));
        }
        _ => lines.extend(addresses.chunks(7).map(|row| row.join("  "))),
    }
    let times = [
        ("at", inode.atime),
        ("mt", inode.mtime),
        ("ct", inode.ctime),
    ]
    .into_iter()
    .zip(format.inode.times)
    .filter(|(_, slot)| slot.exists());
    lines.extend(times.map(|((name, seconds), _)| {
        format!("{name}: {}", time::local(seconds, "%a %b %e %H:%M:%S %Y"))
    }));
    lines
}

/// Prints `count` objects from the address on, or with 0 all to the end of the block. It never
/// goes past that end, and leaves the address on the last object.
pub(super) fn objects(machine: &mut Machine, count: u64, style: char) -> Result<()> {
    let format = machine.volume().format.clone();
    let block = machine.block();
    let most = if count == 0 {
        usize::MAX
    } else {
        count as usize
    };
    machine.fetch()?;
    if style == 'd' {
        let first = machine.slot_here()?.slot.unwrap_or(0) as usize;
        let slots: Vec<Name> = machine
            .slots()?
            .into_iter()
            .skip(first)
            .take(most)
            .collect();
        machine.lines.extend(slots.iter().map(slot));
        return slots
            .last()
            .map_or(Ok(()), |last| machine.go(last.at.into(), Object::Slot));
    }
    let width = match style {
        'i' => format.inode.len(),
        'o' | 'e' => 2,
        _ => 1,
    };
    let start = machine.offset() - machine.at.address % width;
    let bytes = machine.volume().image.bytes(
        start,
        ((block.range().end - start) / width)
            .max(1)
            .min(most as u64)
            * width,
    )?;
    let address = start - format.start;
    if style == 'i' {
        // With checks off, an old volume's i-list is taken to go on for ever.
        let beyond = (format.groups.is_none() && start >= format.inode_at(Ino(1)))
            .then(|| Ino::clamped((start - format.inode_at(Ino(1))) / width + 1));
        let Some(first) = format.inode_of(start).or(beyond) else {
            refuse!(
                OutOfRange,
                "inode out of range: no inode lies at this address"
            )
        };
        let inodes: Vec<Inode> = (first.0..=u32::MAX)
            .zip(bytes.chunks(width as usize))
            .map(|(n, bytes)| format.inode.decode(Ino(n), 0, bytes))
            .collect();
        machine
            .lines
            .extend(inodes.iter().flat_map(|each| inode(&format, each)));
        return inodes
            .last()
            .map_or(Ok(()), |last| machine.go_to_inode(last.ino.0.into()));
    }
    machine.lines.push(String::new());
    let rows = bytes.chunks(16).collect::<Vec<_>>();
    let mut starred = false;
    for (n, row) in rows.iter().enumerate() {
        let at = address + 16 * n as u64;
        let words = row.chunks(2).map(|word| format.order.get(word));
        let blank = width == 2 && n > 0 && n + 1 < rows.len() && text::is_zero(row);
        let line = match style {
            _ if blank => "*".into(),
            'c' => format!(
                "{at:06o}:{}",
                row.iter().map(|&byte| character(byte)).collect::<String>()
            ),
            'b' => format!(
                "{at:06o}: {}",
                row.iter()
                    .map(|byte| format!("{byte:04o}"))
                    .collect::<String>()
            ),
            'o' => format!(
                "{at:07o}:{}",
                words
                    .map(|word| format!("  {word:06o}"))
                    .collect::<String>()
            ),
            _ => format!(
                "{at:07o}:{}",
                words
                    .map(|word| format!("{:8}", word as i16))
                    .collect::<String>()
            ),
        };
        machine.lines.extend((!(blank && starred)).then_some(line));
        starred = blank;
    }
    machine.go(
        (start + bytes.len() as u64 - width).into(),
        Object::Number(width as usize),
    )
}

/// Shows the object at the address, as the end of a line does.
pub(super) fn current(machine: &mut Machine) -> Result<()> {
    let object = machine.at.object;
    match object {
        Object::Inode => objects(machine, 1, 'i'),
        Object::Slot | Object::Name => {
            machine.fetch()?;
            machine
                .slot_here()
                .map(|here| machine.lines.push(slot(&here)))
        }
        _ => {
            let mark = [".B", "", ".A", ".D"]
                .get(machine.width() - 1)
                .unwrap_or(&".L");
            machine.fetch().map(|value| {
                machine.lines.push(format!(
                    "{:06o}{mark}: {value:06o} ({value})",
                    machine.at.address
                ));
            })
        }
    }
}
