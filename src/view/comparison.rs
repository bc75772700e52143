//! Two stretches of one image, field by field.

use crate::base::Result;
use crate::disk::Offset;
use crate::format::Shape;
use crate::layout::{Radix, Record};
use crate::volume::Volume;

/// No more fields than this are compared.
const MAX_FIELDS: usize = 20_000;

#[derive(serde::Serialize)]
pub struct FieldPair {
    pub field: String,
    /// From the start of either stretch.
    pub offset: u64,
    pub first: String,
    pub second: String,
}

/// The fields of the first stretch, each with what it holds there and at the same place in the second.
pub fn field_pairs(
    volume: &Volume,
    [first, second]: [Offset; 2],
    len: u64,
) -> Result<Vec<FieldPair>> {
    let mut pairs = Vec::new();
    let mut at = first;
    for _ in 0..MAX_FIELDS {
        if at >= first + len || pairs.len() >= MAX_FIELDS {
            break;
        }
        let place = super::place_at(volume, at)?;
        at = place.range().end.max(at + 1);
        let ours = super::record(volume, &place)?;
        let Some(there) = (place.at + second).checked_sub(first) else {
            continue;
        };
        let theirs = Record {
            bytes: volume.image.bytes(there, place.len)?,
            ..ours.clone()
        };
        let whose = place
            .owner
            .filter(|_| place.shape == Shape::Inode && len > place.len)
            .map_or(String::new(), |ino| format!("{ino} "));
        let cells = ours
            .cells()
            .filter(|cell| cell.at >= first && cell.range().end <= first + len);
        pairs.extend(cells.take(MAX_FIELDS).map(|cell| FieldPair {
            field: format!("{whose}{}", cell.name()),
            offset: cell.at - first,
            first: ours.text(&cell, Radix::Decimal),
            second: theirs.text(&cell, Radix::Decimal),
        }));
    }
    Ok(pairs)
}
