//! Which table of fields goes with which place.

use crate::base::Result;
use crate::format::attribute_table::Table;
use crate::format::{Place, Shape, xattr};
use crate::layout::{Field, FieldKind, Layout, Record};
use crate::volume::{Name, Problems, Volume};

/// The fields of a place, laid on its bytes.
pub fn record(volume: &Volume, place: &Place) -> Result<Record> {
    let format = &volume.format;
    let bytes = volume.image.bytes(place.at, place.len)?;
    let from = |prefix, fields| Layout::pack(prefix, format.order, 1, bytes.len(), fields);
    let mut layout = match place.shape {
        _ if format.is_raw() => Layout::default(),
        Shape::Super => format.sb.clone(),
        Shape::Inode => format.inode_fields(&bytes),
        Shape::Extents(_) => from("", format.node_fields(&bytes)),
        Shape::Attributes if format.inode.extension.is_some() => from(
            "",
            Table::in_block(&bytes).map_or(Vec::new(), |table| table.fields(&bytes)),
        ),
        Shape::Directory => from(
            "d_",
            format.dir_fields(place.lbn, &bytes[..directory_len(volume, place)]),
        ),
        Shape::Attributes => from("ea_", attribute_fields(volume, place, &bytes)),
        Shape::Indirect(_) => {
            let meaning = "The address of the next block on the way to the data, or 0 for a hole.";
            from(
                "",
                vec![
                    Field::new("entry", format.map.entry.width, FieldKind::Address, meaning)
                        .times(format.nindir() as usize),
                ],
            )
        }
        _ => format.family.layout(format, place, &bytes),
    };
    if place.shape == Shape::Bitmap && layout.fields.is_empty() && format.inode.extension.is_none()
    {
        layout = place.free_map(0);
    }
    // A log may have a byte order of its own.
    if place.shape != Shape::Log || layout.order == Default::default() {
        layout.order = format.order;
    }
    layout.fields.retain(|field| {
        field.end() <= bytes.len() && place.part.is_none_or(|name| field.name == name)
    });
    Ok(Record {
        layout,
        at: place.at,
        bytes,
    })
}

/// How much of a directory's block lies within the directory. An old directory's last block
/// is shown whole, since fsdb's users patch the slots past its end.
fn directory_len(volume: &Volume, place: &Place) -> usize {
    let dir = place
        .owner
        .and_then(|ino| volume.inode(ino).ok())
        .filter(|inode| inode.is_dir() && !volume.format.dir.is_fixed());
    let rest = dir
        .map(|dir| {
            dir.size
                .saturating_sub(place.lbn.saturating_mul(volume.format.block_size))
        })
        .filter(|&rest| rest > 0);
    rest.unwrap_or(place.len)
        .min(place.len)
        .next_multiple_of(volume.format.dir.chunk as u64)
        .min(place.len) as usize
}

/// The entries that start in one block, which holds `bytes`.
pub fn entries_in(volume: &Volume, place: &Place, bytes: &[u8], remnants: bool) -> Vec<Name> {
    let format = &volume.format;
    let len = directory_len(volume, place).min(bytes.len());
    let skip = format.first_entry_in(place.lbn).min(len);
    let dir = place.owner.and_then(|ino| volume.inode(ino).ok());
    let (mut bytes, mut names) = (bytes[skip..len].to_vec(), Vec::new());
    format.complete_last_entry(&volume.image, dir.as_ref(), place.lbn, &mut bytes);
    volume.list_block(
        &bytes,
        place.at + skip as u64,
        skip as u64,
        remnants,
        &mut names,
    );
    names
}

/// A record may run from one attribute block into the next, so the whole area is parsed.
fn attribute_fields(volume: &Volume, place: &Place, bytes: &[u8]) -> Vec<Field> {
    let inode = place.owner.and_then(|ino| volume.inode(ino).ok());
    let own = inode.filter(|inode| {
        inode
            .extb
            .get(place.lbn as usize)
            .is_some_and(|&block| volume.format.block_at(block) == place.at)
    });
    let (area, base) = match own {
        Some(inode) => (
            volume.attribute_area(&inode, &mut Problems::default()),
            (place.lbn * volume.format.block_size) as usize,
        ),
        None => (bytes.to_vec(), 0),
    };
    let clipped = |field: Field| {
        let start = field.at.max(base);
        let end = field.end().min(base + bytes.len());
        (start < end && (!field.is_number() || end - start == field.width))
            .then(|| field.at(start - base).wide(end - start))
    };
    xattr::fields(volume.format.order, &area)
        .into_iter()
        .filter_map(clipped)
        .collect()
}
