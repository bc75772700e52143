//! Finding the super-block, or failing that one of its copies.

use super::Ext;
use super::descriptor::Slots;

use super::geometry::{Geometry, MAGIC, SUPER_AT, as_super, has_magic, read_super};
use crate::disk::{Image, Offset};
use crate::format::probe::{inode_scan, suits};
use crate::format::{Evidence, Format, Hints};
use crate::layout::Record;
use std::ops::Range;

pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let Some(sb) = read_super(image, start + SUPER_AT) else {
        return with_one_field_corrected(image, start).filter(|format| suits(format, hints));
    };
    let stated = reading(image, start, sb, None);
    let best = match stated {
        Some(format) if format.evidence.confirmed || format.evidence.adrift => Some(format),
        _ => from_copy(image, start..image.len(), hints)
            .or_else(|| with_one_field_corrected(image, start))
            .or(stated),
    };
    best.filter(|format| suits(format, hints))
}

/// The volume as the first usable copy of its super-block describes it. A copy starts a group, and
/// states both its group's number and the size of a group, so each confirms its own place.
pub fn from_copy(image: &Image, extent: Range<Offset>, _: &Hints) -> Option<Format> {
    let shapes = (0..=6).map(|log| 1024u64 << log).flat_map(|block_size| {
        let sizes = (8..=19)
            .rev()
            .map(|log| 1u64 << log)
            .filter(move |&size| size <= 8 * block_size);
        sizes.map(move |size| (block_size, size.min(65_528)))
    });
    let places = [1, 3, 5, 7, 9].into_iter().flat_map(|group| {
        let shapes = shapes.clone();
        shapes.map(move |(block_size, size)| {
            (
                group,
                (group * size + u64::from(block_size == 1024)) * block_size,
            )
        })
    });
    places
        .map(|(group, at)| (group, extent.start + at))
        .filter(|(_, at)| extent.contains(at))
        .filter_map(|(group, at)| {
            let sb = read_super(image, at)?;
            let is_own = Geometry::stated(&sb, extent.start)?.super_at(group as u32) == at;
            reading(image, extent.start, Some(sb).filter(|_| is_own)?, None)
        })
        .find(|format| format.evidence.confirmed)
}

/// A volume of one group has no copy. But its numbers must agree, so one that is wrong can be worked out
/// from the others, and the root directory then confirms it.
fn with_one_field_corrected(image: &Image, start: Offset) -> Option<Format> {
    let at = start + SUPER_AT;
    let sb = as_super(at, image.bytes(at, 1024).ok()?);
    let block_size = 1024 << sb.get("log_block_size").min(6);
    let one_group = [
        ("inodes_count", sb.get("inodes_per_group")),
        ("inodes_per_group", sb.get("inodes_count")),
        ("log_block_size", sb.get("log_cluster_size")),
        ("first_data_block", u64::from(block_size == 1024)),
        ("blocks_per_group", sb.get("clusters_per_group")),
        ("blocks_count", (image.len() - start) / block_size),
        ("first_ino", 11),
        ("inode_size", 256),
        ("inode_size", 128),
        ("rev_level", 1),
        ("reserved_gdt_blocks", 0),
    ];
    let guesses = match has_magic(&sb.bytes) {
        true => &one_group[..],
        false => &[("magic", MAGIC)],
    };
    let corrected = |&(name, value): &(&'static str, u64)| {
        let mut sb = sb.clone();
        sb.layout.slot(name).put(&mut sb.bytes, value);
        let is_alone = Geometry::stated(&sb, start)?.groups == 1;
        reading(image, start, Some(sb).filter(|_| is_alone)?, Some(name))
    };
    guesses.iter().filter_map(corrected).find(|format| {
        format.evidence.confirmed
            && format
                .read_inode(image, format.root)
                .is_ok_and(|root| root.is_dir())
    })
}

/// After an edit. A super-block that has become impossible leaves the volume as it was being read.
pub fn again(old: &Ext, image: &Image) -> Format {
    let start = old.geometry.start;
    let stated = read_super(image, start + SUPER_AT).and_then(|sb| reading(image, start, sb, None));
    let keeps_places = |format: &Format| {
        format
            .family
            .as_a::<Ext>()
            .is_some_and(|new| new.geometry.lies_as(&old.geometry))
    };
    let usable = stated.filter(|format| format.evidence.confirmed || keeps_places(format));
    usable.or_else(|| from_copy(image, start..image.len(), &Hints::default())).or_else(|| with_one_field_corrected(image, start)).unwrap_or_else(|| Format {
        bad_superblock: Some("the super-block no longer describes this volume, and it has no copy; it is read as it was before the edit".into()),
        ..Ext::new(old.geometry, old.sb.clone(), old.groups.clone()).format(image)
    })
}

/// `corrected` names a field in which `sb` differs from the disk.
fn reading(
    image: &Image,
    start: Offset,
    sb: Record,
    corrected: Option<&'static str>,
) -> Option<Format> {
    let geometry = Geometry::stated(&sb, start)?;
    // Memory is taken for each group, so the image must at least hold what describes them.
    if geometry.table_blocks() * geometry.block_size > image.len().saturating_sub(start) {
        return None;
    }
    let is_primary = sb.at == start + SUPER_AT;
    let mut evidence = Evidence::default();
    evidence.orderly = evidence.weigh(
        true,
        12,
        "s_magic is 0xef53, and the counts of blocks, inodes and groups agree",
    );
    let bad_superblock = (!is_primary).then(|| {
        let group = geometry.group_of((sb.at - start) / geometry.block_size);
        format!(
            "the super-block is unusable, so its copy in group {group}, at byte {}, is used",
            sb.at
        )
    });
    let bad_superblock = bad_superblock.or(corrected.map(|name| {
        format!(
            "the super-block's {name} contradicts the rest of the volume, and is taken to be {}",
            sb.get(name)
        )
    }));
    let names_other_group = is_primary && sb.get("block_group_nr") != 0;
    let groups = Slots::new(&geometry).read_groups(&geometry, image);
    let format = Format {
        bad_superblock,
        ..Ext {
            corrected,
            ..Ext::new(geometry, sb, groups)
        }
        .format(image)
    };
    let own_doubt = format.doubt.clone();
    let mut format = inode_scan::with_evidence(format, image, evidence);
    format.doubt = own_doubt.or(format.doubt);
    // With no directory behind it, any other family's reading is better.
    if !format.evidence.confirmed {
        format.evidence.score = 1;
    }
    format.evidence.adrift = names_other_group && !format.evidence.confirmed;
    Some(format)
}
