//! The first few lines of what a file or a place holds, for a preview.

use super::Pages;
use crate::base::text;
use crate::format::{FileType, Inode, Place, Shape};
use crate::layout::Radix;
use crate::volume::{Problems, Volume};

/// Whether bytes are better read as text than as a dump.
pub fn is_text(bytes: &[u8]) -> bool {
    let used = &bytes[..bytes
        .iter()
        .rposition(|&byte| byte != 0)
        .map_or(0, |last| last + 1)];
    let odd = used
        .iter()
        .filter(|&&byte| byte < b' ' && !byte.is_ascii_whitespace() && byte != 8)
        .count();
    odd * 20 <= used.len()
}

pub fn of_bytes(bytes: &[u8], rows: usize) -> Vec<String> {
    if text::is_zero(bytes) {
        return vec!["(nothing but zeros)".into()];
    }
    if is_text(text::until_nul(bytes))
        && (is_text(bytes) || text::until_nul(bytes).ends_with(b"\n"))
    {
        let lines = text::until_nul(bytes)
            .split_inclusive(|&byte| byte == b'\n')
            .take(rows);
        return lines
            .map(|line| {
                text::harmless(line[..line.len().min(200)].trim_ascii_end()).replace('\t', "  ")
            })
            .collect();
    }
    let line = |row: &[u8]| {
        row.iter()
            .map(|byte| format!("{byte:02x} "))
            .chain([" ".into(), text::letters(row)])
            .collect()
    };
    bytes.chunks(8).take(rows).map(line).collect()
}

pub fn of_file(volume: &Volume, inode: &Inode, rows: usize) -> Vec<String> {
    let mut problems = Problems::default();
    match inode.kind {
        FileType::Dir => {
            let (mut names, mut blocks) = (Vec::new(), 0);
            let _ = volume.directory_blocks(inode, 0, &mut problems, |stretch| {
                let entries = volume
                    .format
                    .dir
                    .list(stretch.bytes)
                    .into_iter()
                    .map(|entry| stretch.whole(entry))
                    .filter(|entry| entry.is_live() && !entry.is_dot());
                names.extend(entries.take(rows - names.len()).map(|entry| {
                    let is_dir = volume.inode(entry.ino).is_ok_and(|inode| inode.is_dir());
                    text::shown(entry.name) + if is_dir { "/" } else { "" }
                }));
                blocks += 1;
                Ok(names.len() < rows && blocks < 16)
            });
            if names.is_empty() {
                vec!["(an empty directory)".into()]
            } else {
                names
            }
        }
        FileType::Symlink => vec![format!(
            "-> {}",
            text::shown(&volume.link_target(inode, &mut problems).unwrap_or_default())
        )],
        FileType::File if inode.size == 0 => vec!["(an empty file)".into()],
        FileType::File | FileType::Invalid => {
            let pages = Pages::new(volume, *inode, 0);
            let (bytes, (unread, _)) = (pages.read(0..4096), pages.flaws(0..pages.size.min(4096)));
            let note = (unread > 0)
                .then(|| format!("({} here could not be read)", text::count(unread, "byte")));
            let known = if note.is_some() && text::is_zero(&bytes) {
                Vec::new()
            } else {
                of_bytes(&bytes, rows)
            };
            note.into_iter().chain(known).collect()
        }
        kind => vec![match volume.format.inode.rdev(inode) {
            Some((major, minor)) => format!("({} device {major},{minor})", kind.name()),
            None => format!("({})", kind.name()),
        }],
    }
}

pub fn of_place(volume: &Volume, place: &Place, rows: usize) -> Vec<String> {
    if let (Shape::Inode, Some(Ok(inode))) = (place.shape, place.owner.map(|ino| volume.inode(ino)))
    {
        return of_file(volume, &inode, rows);
    }
    let Ok(record) = super::record(volume, place) else {
        return vec!["(unreadable)".into()];
    };
    if place.shape == Shape::Directory {
        let names = super::entries_in(volume, place, &record.bytes, false).into_iter();
        return names
            .filter(|name| name.live)
            .take(rows)
            .map(|name| text::shown(&name.name))
            .collect();
    }
    let set = record
        .cells()
        .filter(|cell| record.number(cell) != 0)
        .take(rows);
    let lines: Vec<String> = set
        .map(|cell| format!("{} = {}", cell.name(), record.text(&cell, Radix::Decimal)))
        .collect();
    if lines.is_empty() {
        of_bytes(&record.bytes, rows)
    } else {
        lines
    }
}
