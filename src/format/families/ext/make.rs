//! A new volume, laid out as mke2fs does it without flex_bg or room to grow.

use super::descriptor::{Group, Places, Source};
use super::features::*;
use super::geometry::{Geometry, MAGIC, SUPER_AT, as_super};
use super::{Ext, fields, journal, journal_fields};
use crate::base::time::Seconds;
use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::format::{FileType, Format, Inode, Recipe};
use crate::layout::{Block, Order, Record};
use sha2::{Digest, Sha256};

const JOURNAL_INO: u64 = 8;
const INODE_SIZE: u64 = 256;
/// Linux refuses a smaller journal.
const LEAST_JOURNAL: u64 = 1024;

fn features(name: &str) -> Features {
    let ext2 = Features::default().with(&[EXT_ATTR, DIR_INDEX, FILETYPE, SPARSE_SUPER, LARGE_FILE]);
    match name {
        "ext2" => ext2,
        "ext3" => ext2.with(&[HAS_JOURNAL]),
        _ => ext2.with(&[
            HAS_JOURNAL,
            EXTENT,
            HUGE_FILE,
            DIR_NLINK,
            EXTRA_ISIZE,
            METADATA_CSUM,
        ]),
    }
}

fn journal_blocks(blocks: u64) -> u64 {
    (blocks / 64)
        .next_power_of_two()
        .clamp(LEAST_JOURNAL, 32 * LEAST_JOURNAL)
}

fn super_block(recipe: &Recipe, block_size: u64, blocks: u64) -> Record {
    let (features, first) = (features(&recipe.format), u64::from(block_size == 1024));
    let groups = blocks.saturating_sub(first).div_ceil(8 * block_size).max(1);
    let inodes = recipe.inodes.unwrap_or(recipe.bytes / (4 * block_size));
    let per_group = inodes
        .div_ceil(groups)
        .max(16)
        .next_multiple_of((block_size / INODE_SIZE).max(8));
    let (log, now) = (u64::from(block_size.ilog2()) - 10, recipe.now as u64);
    let mut sb = as_super(SUPER_AT, vec![0; 1024]);
    #[rustfmt::skip]
    let numbers = [
        ("inodes_count", groups.saturating_mul(per_group)), ("blocks_count", blocks), ("r_blocks_count", blocks / 20),
        ("first_data_block", first), ("log_block_size", log), ("log_cluster_size", log),
        ("blocks_per_group", 8 * block_size), ("clusters_per_group", 8 * block_size), ("inodes_per_group", per_group),
        ("wtime", now), ("lastcheck", now), ("mkfs_time", now), ("max_mnt_count", 0xffff), ("magic", MAGIC),
        ("state", fields::VALID_FS), ("errors", 1), ("rev_level", 1), ("first_ino", 11), ("inode_size", INODE_SIZE),
        ("journal_inum", if features.has(HAS_JOURNAL) { JOURNAL_INO } else { 0 }), ("def_hash_version", 1),
        ("default_mount_opts", 0xc), ("min_extra_isize", 32), ("want_extra_isize", 32), ("flags", fields::SIGNED_HASH),
        ("checksum_type", features.has(METADATA_CSUM).into()),
    ];
    for (name, value) in numbers
        .into_iter()
        .chain(WORDS.into_iter().zip(features.0.map(u64::from)))
    {
        sb.layout.slot(name).put(&mut sb.bytes, value);
    }
    // The identity follows from the recipe, so that with SOURCE_DATE_EPOCH an image can be made again.
    let noise = Sha256::digest([&sb.bytes[..], &recipe.salt.to_le_bytes()].concat());
    for (name, noise) in ["uuid", "hash_seed"].into_iter().zip(noise.chunks(16)) {
        sb.bytes[sb.layout.slot(name).at..][..16].copy_from_slice(noise);
    }
    sb
}

pub fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let name = &recipe.format;
    let block_size =
        recipe
            .block_size
            .unwrap_or(if recipe.bytes < 512 << 20 { 1024 } else { 4096 });
    if ![1024, 2048, 4096].contains(&block_size)
        || recipe.order.is_some_and(|order| order != Order::Little)
        || recipe.fragment_size.is_some()
    {
        refuse!(
            Unsupported,
            "mkfs makes {name} little-endian, with blocks of 1024, 2048 or 4096 bytes and no fragments"
        );
    }
    let blocks = recipe.bytes / block_size;
    if blocks > u32::MAX.into()
        || recipe
            .inodes
            .is_some_and(|inodes| !(1..=blocks).contains(&inodes))
    {
        refuse!(
            OutOfRange,
            "mkfs makes {name} with at most {} blocks, and with 1 inode to a block at most",
            u32::MAX
        );
    }
    let shaped = |blocks| {
        let sb = super_block(recipe, block_size, blocks);
        Geometry::stated(&sb, 0).map(|geometry| (geometry, sb))
    };
    // A last group that has no room for its own structures is left out.
    let has_room = |geometry: &Geometry, group| {
        Places::usual(geometry, group).inode_table + geometry.inode_blocks() + 16
            <= geometry.blocks_of(group).end
    };
    let fitted =
        shaped(blocks).and_then(
            |(geometry, sb)| match has_room(&geometry, geometry.groups - 1) {
                true => Some((geometry, sb)),
                false => shaped(geometry.blocks_of(geometry.groups - 1).start),
            },
        );
    let own = |geometry: &Geometry| u64::from(geometry.groups) * geometry.inode_blocks() + 64;
    let journal = if features(name).has(HAS_JOURNAL) {
        journal_blocks(blocks)
    } else {
        0
    };
    let Some((geometry, sb)) = fitted.filter(|(geometry, _)| {
        has_room(geometry, 0) && own(geometry) + journal * 9 / 8 <= geometry.blocks
    }) else {
        let journal = if journal > 0 {
            format!(" and a journal of {}", text::size(journal * block_size))
        } else {
            String::new()
        };
        refuse!(
            OutOfRange,
            "{} is too small for {name} with its inodes{journal}",
            text::size(recipe.bytes)
        );
    };
    let group = |group| Group {
        places: Places::usual(&geometry, group),
        source: Source::Descriptor,
    };
    let ext = Ext::new(geometry, sb, (0..geometry.groups).map(group).collect());
    image.write(SUPER_AT, &ext.sb.bytes)?;
    for group in (0..geometry.groups).filter(|_| geometry.has_group_checksums()) {
        let mut descriptor = vec![0; geometry.desc_size as usize];
        ext.slots.flags.put(
            &mut descriptor,
            fields::INODE_UNINIT | fields::BLOCK_UNINIT | fields::ITABLE_ZEROED,
        );
        ext.slots
            .unused
            .put(&mut descriptor, geometry.inodes_per_group.into());
        ext.put_descriptor(image, group, &mut descriptor)?;
    }
    let format = ext.format(image);
    format.rebuild_free_space(image, &format.empty_usage())?;
    Ok(format)
}

/// Makes the journal, and then the copies of the super-block and the descriptors.
pub fn journal(ext: &Ext, format: &Format, image: &mut Image, now: Seconds) -> Result<()> {
    let geometry = &ext.geometry;
    if let Some(ino) = format.quirks.log_inode {
        let blocks = journal_blocks(format.size);
        let blank = format.blank_inode(image, ino, FileType::File, now)?;
        let mut inode = Inode {
            mode: 0o100600,
            nlink: 1,
            size: blocks * format.block_size,
            ..blank
        };
        format.start_map(&mut inode);
        let (mut next, mut lbn) = (Block(0), 0);
        while lbn < blocks
            && let Some(hole) = format.bmap(image, &inode, lbn)?.pop()
        {
            next = format.alloc(image, next, 1)?;
            inode.blocks += format.sectors(1);
            format.point(image, &mut inode, &hole, next)?;
            lbn += u64::from(hole.depth == 0);
        }
        format.write_inode(image, &inode)?;
        let (layout, mut sb) = (journal_fields::super_block(), vec![0; 1024]);
        #[rustfmt::skip]
        let numbers = [
            ("magic", journal::MAGIC), ("blocktype", journal::SUPER_V2), ("blocksize", format.block_size),
            ("maxlen", blocks), ("first", 1), ("sequence", 1), ("nr_users", 1),
        ];
        numbers
            .into_iter()
            .for_each(|(name, value)| layout.slot(name).put(&mut sb, value));
        sb[layout.slot("uuid").range()].copy_from_slice(&geometry.uuid);
        let first = format.data_pointer(image, &inode, 0)?.unwrap_or_default();
        image.write(format.block_at(first.block), &sb)?;
    }
    let table = image.bytes(
        geometry.descriptor_at(0),
        u64::from(geometry.groups) * geometry.desc_size,
    )?;
    let mut sb = image.bytes(format.sb_at, format.sb.len)?;
    for group in (1..geometry.groups).filter(|&group| geometry.has_super(group)) {
        format.sb.slot("block_group_nr").put(&mut sb, group.into());
        format.super_seal().put(&mut sb);
        image.write(geometry.super_at(group), &sb)?;
        image.write(geometry.at(geometry.after_super(group)), &table)?;
    }
    Ok(())
}
