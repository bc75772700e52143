//! Linux's quota files, which count the inodes and the bytes that each user, group and project has.
//!
//! Such a file is a tree of 1,024-byte blocks, with a level for each byte of an id. Its leaves hold
//! the records. inumber counts again from the inodes, and changes only those two numbers of a record.

use crate::base::{Result, damage, refuse};
use crate::files;
use crate::layout::{Ino, Slot};
use crate::volume::{Problems, Volume};
use std::collections::{BTreeMap, BTreeSet};

const BLOCK: usize = 1024;
const VERSION: Slot = Slot::little(4, 4);
const LEAF_HEADER: usize = 16;
const RECORD: usize = 72;
const ID: Slot = Slot::little(0, 4);
const CURINODES: Slot = Slot::little(24, 8);
const CURSPACE: Slot = Slot::little(48, 8);
const MAX_FILE: u64 = 1 << 28;
const OWNERS: [&str; 3] = ["user", "group", "project"];

/// By id, the inodes and the bytes.
type Usage = BTreeMap<u64, [u64; 2]>;

/// Makes the quota files agree with the inodes, if the volume has any.
pub fn recount_quotas(volume: &mut Volume) -> Result<()> {
    let format = volume.format.clone();
    let (Some(extension), true) = (
        format.inode.extension,
        format.quirks.quota_files != [None; 3],
    ) else {
        return Ok(());
    };
    let (mut usage, projid) = (
        <[Usage; 3]>::default(),
        format.inode.layout.optional("projid"),
    );
    volume.each_inode("counting quotas", |inode| {
        let project = match format.quirks.quota_files[2] {
            Some(_) => volume
                .image
                .bytes(inode.at, format.inode.len())
                .map(|bytes| extension.within(projid, &bytes).get(&bytes))?,
            None => 0,
        };
        let ids = [inode.uid.into(), inode.gid.into(), project]
            .into_iter()
            .filter(|_| !format.is_reserved(inode.ino));
        for (usage, id) in usage.iter_mut().zip(ids) {
            let [inodes, bytes] = usage.entry(id).or_default();
            (*inodes, *bytes) = (
                *inodes + 1,
                bytes.saturating_add(inode.blocks.saturating_mul(512)),
            );
        }
        Ok(())
    })?;
    for ((file, usage), owner) in format.quirks.quota_files.into_iter().zip(usage).zip(OWNERS) {
        file.map_or(Ok(()), |ino| store(volume, ino, usage, owner))?;
    }
    Ok(())
}

fn store(volume: &mut Volume, ino: Ino, mut usage: Usage, owner: &str) -> Result<()> {
    let (mut inode, mut problems) = (volume.inode(ino)?, Problems::default());
    let mut file = volume.read_to_vec(&inode, 0..MAX_FILE, &mut problems)?;
    problems.none()?;
    if VERSION.get(&file) != 1 {
        damage!(
            "inode {ino} should hold the {owner}s' quotas, but is not in a form that inumber knows; e2fsck makes it anew"
        );
    }
    let below = |blocks: BTreeSet<usize>, _| -> BTreeSet<usize> {
        let nodes = blocks
            .into_iter()
            .filter_map(|block| file.chunks_exact(BLOCK).nth(block));
        let entries = nodes
            .flat_map(|node| node.as_chunks().0)
            .map(|entry| u32::from_le_bytes(*entry) as usize);
        entries.filter(|&block| block > 0).collect()
    };
    for leaf in (0..4).fold(BTreeSet::from([1]), below) {
        let Some(bytes) = file.chunks_exact_mut(BLOCK).nth(leaf) else {
            continue;
        };
        for record in bytes[LEAF_HEADER..]
            .chunks_exact_mut(RECORD)
            .filter(|record| **record != [0; RECORD])
        {
            let [inodes, space] = usage.remove(&ID.get(record)).unwrap_or_default();
            CURINODES.put(record, inodes);
            CURSPACE.put(record, space);
        }
        files::write_at(volume, &mut inode, (leaf * BLOCK) as u64, bytes)?;
    }
    match usage.keys().next() {
        Some(id) => refuse!(
            Unsupported,
            "{owner} {id} has no record in this volume's quotas, and inumber does not add one; e2fsck does"
        ),
        None => Ok(()),
    }
}
