//! Deleted files whose inodes are still in the log.
//!
//! Linux clears a file's size and addresses when it deletes it. But every earlier change to the inode
//! went through the journal, and so did the directory's block with its name. Those copies stay until
//! the ring comes round.

use super::freed::remains;
use super::runs::Pieced;
use crate::base::{Bits, Result};
use crate::disk::Image;
use crate::format::{
    FileType, Inode, LoggedCopy, Shape, Transaction, TransactionState, WHOLE_FILE,
};
use crate::layout::{Block, Ino};
use crate::recover::pool::Pool;
use crate::recover::score::Evidence;
use crate::volume::{Atlas, Volume};
use foldhash::HashMap;

/// No path is followed up through more deleted directories than this.
const MAX_DEPTH: usize = 256;

/// An i-number and a generation: one life of an inode.
type Life = (Ino, u32);

/// What the log remembers.
#[derive(Default)]
struct Past {
    /// Each file as it last was with a name, and the place of that transaction in the log.
    files: HashMap<Life, (Inode, usize)>,
    /// The generation of each inode that is in use, at the transaction that is being read.
    alive: HashMap<Ino, u32>,
    directory_of: HashMap<Block, Ino>,
    names: HashMap<Life, (Ino, Vec<u8>)>,
    copies: HashMap<Block, Vec<(usize, LoggedCopy)>>,
}

impl Past {
    fn read(volume: &Volume, transactions: &[Transaction]) -> Result<Past> {
        let (mut past, atlas) = (Past::default(), volume.atlas()?);
        let committed = transactions
            .iter()
            .filter(|it| it.state != TransactionState::Unfinished);
        for (n, transaction) in committed.enumerate() {
            volume.progress.advance(0)?;
            let whole = || transaction.copies.iter().filter(|copy| copy.is_whole);
            for copy in whole() {
                past.copies.entry(copy.home).or_default().push((n, *copy));
                past.read_inodes(volume, copy, n)?;
            }
            whole().for_each(|copy| past.read_names(volume, &atlas, copy));
        }
        Ok(past)
    }

    fn read_inodes(
        &mut self,
        volume: &Volume,
        copy: &LoggedCopy,
        transaction: usize,
    ) -> Result<()> {
        let Volume { format, image, .. } = volume;
        let Some(first) = format.inode_of(format.block_at(copy.home)) else {
            return Ok(());
        };
        let block = copy.read(format, image).unwrap_or_default();
        for (ino, bytes) in (first.0..)
            .map(Ino)
            .zip(block.chunks(format.inode.layout.len))
        {
            let inode = format.inode.decode(ino, format.inode_at(ino), bytes);
            if inode.is_free() || inode.nlink == 0 || !format.inode_seal(ino, bytes).matches(bytes)
            {
                self.alive.remove(&ino);
                continue;
            }
            self.alive.insert(ino, inode.generation);
            if inode.kind == FileType::File && inode.size > 0 && !format.is_reserved(ino) {
                self.files
                    .insert((ino, inode.generation), (inode, transaction));
            } else if inode.is_dir() {
                format.walk_map(image, &inode, WHOLE_FILE, &mut |pointer| {
                    self.directory_of
                        .extend((pointer.depth == 0).then_some((pointer.block, ino)));
                    Ok(false)
                })?;
            }
        }
        Ok(())
    }

    fn read_names(&mut self, volume: &Volume, atlas: &Atlas, copy: &LoggedCopy) {
        let owner = || {
            atlas
                .owners(volume, copy.home)
                .into_iter()
                .find(|place| place.shape == Shape::Directory)?
                .owner
        };
        let Some(dir) = self.directory_of.get(&copy.home).copied().or_else(owner) else {
            return;
        };
        let block = copy.read(&volume.format, &volume.image).unwrap_or_default();
        volume.format.dir.entries(&block, |entry| {
            if let Some(&generation) = self
                .alive
                .get(&entry.ino)
                .filter(|_| entry.fault.is_none() && !entry.is_dot())
            {
                self.names
                    .insert((entry.ino, generation), (dir, entry.name.into()));
            }
        });
    }

    /// The path that a file had. A directory that is gone, and whose name is unknown, gets its i-number.
    fn path(&self, volume: &Volume, file: Life) -> Result<Option<Vec<u8>>> {
        let Some((mut dir, mut path)) = self.names.get(&file).cloned() else {
            return Ok(None);
        };
        let live = volume.names()?;
        for _ in 0..MAX_DEPTH {
            let now = volume.inode(dir)?;
            if let Some(top) = live.paths(dir).next().filter(|_| now.is_dir()) {
                return Ok(Some(
                    [top.strip_suffix(b"/").unwrap_or(&top), b"/", &path].concat(),
                ));
            }
            let Some((parent, name)) = self.names.get(&(dir, now.generation)) else {
                break;
            };
            (dir, path) = (*parent, [name, &b"/"[..], &path].concat());
        }
        Ok(Some([format!("/{dir}.dir/").as_bytes(), &path].concat()))
    }

    /// The image with the blocks of a file's map as they were at a transaction.
    fn map_as_logged(&self, volume: &Volume, file: &Inode, transaction: usize) -> Result<Image> {
        let (format, mut image, mut restored) =
            (&volume.format, volume.image.snapshot(), Bits::default());
        loop {
            let mut next = Vec::new();
            format.walk_runs(&image, file, WHOLE_FILE, &mut |pointer| {
                let is_new = pointer.depth > 0
                    && format.is_data(pointer.block, 1)
                    && restored.insert(pointer.block.0);
                next.extend(is_new.then_some(pointer.block));
                Ok(!is_new)
            })?;
            if next.is_empty() {
                return Ok(image);
            }
            let then = |block: &Block| {
                self.copies
                    .get(block)?
                    .iter()
                    .rfind(|(n, _)| *n <= transaction)
            };
            for (_, copy) in next.iter().filter_map(then) {
                let bytes = copy.read(format, &volume.image)?;
                let _ = image.write(format.block_at(copy.home), &bytes);
            }
        }
    }
}

/// The files, each with the path that it had. Takes their blocks out of `unowned`.
pub fn files(pool: &Pool, unowned: &mut Bits) -> Result<Vec<(Pieced, Option<Vec<u8>>)>> {
    let Volume { format, image, .. } = pool.volume;
    let Some(Ok(transactions)) = format.family.transactions(format, image) else {
        return Ok(Vec::new());
    };
    let past = Past::read(pool.volume, &transactions)?;
    let mut files: Vec<_> = past.files.values().collect();
    // Of two that name a block, the newer had it last.
    files.sort_by_key(|(inode, transaction)| (std::cmp::Reverse(*transaction), inode.ino));
    let mut found = Vec::new();
    for &(old, transaction) in files {
        let now = pool.volume.inode(old.ino)?;
        if !now.is_free() && now.generation == old.generation {
            continue;
        }
        let then = past.map_as_logged(pool.volume, &old, transaction)?;
        if let Some(mut file) = remains(pool, &then, unowned, &old, Evidence::LoggedInode)? {
            // Only the last file to have had an inode can have it again.
            file.draft.former =
                Some(old).filter(|_| now.is_free() && now.generation == old.generation);
            found.push((file, past.path(pool.volume, (old.ino, old.generation))?));
        }
    }
    Ok(found)
}
