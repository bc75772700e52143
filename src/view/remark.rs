//! What a value means where it stands, and whether it can be right.

use crate::base::{text, time};
use crate::format::{BadAddress, FileType, Inode, Lead, Place, Remark, Shape};
use crate::layout::{Block, Cell, FieldKind, Ino, Layout, Radix, Record};
use crate::view;
use crate::volume::Volume;

pub fn remark(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Remark {
    let format = &volume.format;
    let value = record.number(cell);
    let lead = format.family.lead(format, place, cell, value);
    let signpost = lead.is_some_and(|lead| !matches!(lead, Lead::End(_)));
    let remark = match cell.field.kind {
        _ if let Some(own) = format.family.remark(format, place, record, cell) => Remark {
            leads: own.leads || signpost,
            ..own
        },
        FieldKind::Address => address_remark(volume, place, record, cell),
        FieldKind::Mode => {
            let inode = view::inode_in(volume, place, record);
            let note = if inode.is_free() {
                "free".into()
            } else {
                inode.mode_string()
                    + if format.map.is_large(&inode) {
                        " large"
                    } else {
                        ""
                    }
            };
            Remark::new(note).warn(inode.kind == FileType::Invalid, || {
                format!("its type bits mean nothing on {}", format.name)
            })
        }
        FieldKind::Ino if value == 0 => Remark::new(if place.shape == Shape::Directory {
            "unused"
        } else {
            "none"
        }),
        FieldKind::Ino => Remark::default()
            .leading(true)
            .warn(!format.has_inode(Ino::clamped(value)), || {
                format!("i-numbers end at {}", format.inodes.end - 1)
            }),
        FieldKind::Block => Remark::default().leading(value != 0),
        FieldKind::Time => Remark::default().warn(value as i64 > time::now() + 366 * 86400, || {
            "it lies in the future".into()
        }),
        _ if cell.field.is_bitmap() => Remark::new(record.names(cell)).leading(true),
        _ => number_remark(volume, place, record, cell).leading(signpost),
    };
    let remark = Remark {
        note: primary_value(volume, place, record, cell).unwrap_or(remark.note),
        ..remark
    };
    remark.warn(cell.field.is_number() && value > cell.field.most, || {
        format!("more than {} makes no sense", cell.field.most)
    })
}

/// In a copy of the super-block, what the primary has instead.
fn primary_value(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Option<String> {
    if place.shape != Shape::Super || place.at == volume.format.sb_at || !cell.field.is_number() {
        return None;
    }
    let bytes = volume
        .image
        .bytes(volume.format.sb_at + (cell.at - place.at), cell.len())
        .ok()?;
    let primary = Record {
        layout: Layout {
            order: record.layout.order,
            ..Layout::default()
        },
        at: cell.at,
        bytes,
    };
    (primary.bytes != record.bytes_of(cell))
        .then(|| format!("primary {}", primary.text(cell, Radix::Decimal)))
}

fn address_remark(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Remark {
    let Some(pointer) = view::pointer_in(volume, place, record, cell) else {
        let inode = view::inode_in(volume, place, record);

        return Remark::new(match inode.kind {
            FileType::Symlink => format!(
                "text \"{}\"",
                text::shown(text::until_nul(record.bytes_of(cell)))
            ),
            _ if let Some((major, minor)) = volume.format.inode.rdev(&inode)
                && volume.format.inode.device_slot(true).at
                    >= volume.format.inode.address_bytes().start
                && cell.at == inode.at + volume.format.inode.address_bytes().start as u64 =>
            {
                format!("device {major},{minor}")
            }
            _ => "not an address".into(),
        });
    };
    let range = volume.covered(&pointer);
    let bytes = format!(
        "bytes {} to {}",
        text::grouped(range.start),
        text::grouped(range.end - 1)
    );
    if pointer.attribute && volume.format.inode.extension.is_some() {
        return Remark::new(if pointer.block == Block::HOLE {
            "none"
        } else {
            "attributes"
        })
        .leading(pointer.block != Block::HOLE)
        .warn(pointer.fault.is_some(), || {
            "it lies outside the data area".into()
        });
    }
    if pointer.block == Block::HOLE {
        return Remark {
            for_run: Some("hole"),
            ..Remark::new(format!("hole, {bytes}"))
        };
    }
    let what = volume.format.shape_of(&Inode::default(), &pointer).name();
    let what = if pointer.extent && pointer.unwritten {
        "unwritten"
    } else {
        what
    };
    let units = if u64::from(pointer.units) < volume.format.frag() {
        format!(", {}", text::count(pointer.units, "fragment"))
    } else {
        String::new()
    };
    let remark = Remark::new(if place.owner.is_some() {
        format!("{what}, {bytes}{units}")
    } else {
        what.into()
    })
    .leading(true);
    remark
        .warn(pointer.fault == Some(BadAddress::Disordered), || {
            "the extent is empty, or out of order".into()
        })
        .warn(
            pointer.fault == Some(BadAddress::OutOfRange)
                || !volume.format.is_data(pointer.block, pointer.units.into()),
            || "it lies outside the data area".into(),
        )
}

fn number_remark(volume: &Volume, place: &Place, record: &Record, cell: &Cell) -> Remark {
    let format = &volume.format;
    let value = record.number(cell);
    let primary = place.at == format.sb_at;
    match (place.shape, cell.field.name) {
        (Shape::Inode, "nlink") => {
            let inode = view::inode_in(volume, place, record);
            let nameless =
                inode.ino < format.root || format.is_reserved(inode.ino) || inode.is_free();
            let remark = Remark::default().warn(value == 0 && !nameless, || {
                "a file in use has at least one link".into()
            });
            remark.warn(value > format.inode.max_links.into(), || {
                format!("the kernel stops at {}", format.inode.max_links)
            })
        }
        (Shape::Inode, "size") => {
            let inode = view::inode_in(volume, place, record);

            let chunk = format.dir.chunk as u64;
            let remark = Remark::new(if value >= 1024 {
                text::size(value)
            } else {
                String::new()
            });
            let remark = remark.warn(
                format.has_map(&inode) && value > format.reach(&inode),
                || "its addresses cannot reach so far".into(),
            );
            remark.warn(
                inode.is_dir() && !format.dir_size_fits(&volume.image, &inode),
                || format!("a directory's size is a multiple of {chunk}"),
            )
        }
        (_, "ckhash" | "checksum" | "h_checksum") => {
            let seal = format.seal_of(&volume.image, place, &record.bytes);
            Remark::new(if seal.exists() { "" } else { "not in force" })
                .warn(!seal.matches(&record.bytes), || {
                    "it does not match the bytes".into()
                })
        }
        (Shape::Super, "state" | "clean")
            if primary
                && let Some(state) = format
                    .cleanliness(&volume.image)
                    .filter(|state| state.at == cell.at) =>
        {
            Remark::new(state.text)
        }
        (Shape::Directory, "reclen" | "name") => {
            // Only this entry's chunk is parsed, since a pane asks about every row.
            let within = (cell.at - place.at) as usize;
            let chunk = format.dir.chunk;
            let into = if format.dir.is_fixed() {
                format.dir.name_at.min(within)
            } else {
                within % chunk
            };
            let bytes = record
                .bytes
                .get(within - into..)
                .and_then(|rest| rest.get(..chunk))
                .unwrap_or_default();
            let entry = format
                .dir_format(
                    &place
                        .owner
                        .and_then(|ino| volume.inode(ino).ok())
                        .unwrap_or_default(),
                )
                .list(bytes)
                .into_iter()
                .rfind(|entry| entry.offset <= into);
            Remark {
                warning: entry
                    .and_then(|entry| entry.fault)
                    .map(|fault| format!("the entry has {fault}")),
                ..Remark::default()
            }
        }
        _ => Remark::new(record.names(cell)),
    }
}
