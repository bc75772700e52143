//! What can be read before a repair, and what after.
//!
//! The checker judges a repair by its own rules, so where it has misread the volume it approves of
//! the harm. This asks the user's question instead, and knows no rules: are the names, the files
//! and their bytes still there?

use crate::base::{Bits, Result, refuse, text};
use crate::disk::{Offset, SECTOR};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::recover::Report;
use crate::volume::{InodeReader, Problems, Volume};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

/// Losing half of fewer names than this is no sign of anything.
const FEWEST_NAMES: u64 = 8;

#[derive(Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
pub struct Totals {
    pub names: u64,
    /// Inodes other than directories.
    pub files: u64,
    /// Stored bytes of those files; neither holes, nor any block twice.
    pub bytes: u64,
}

impl std::fmt::Display for Totals {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let counts = [
            (self.names, "name"),
            (self.files, "file"),
            (self.bytes, "byte"),
        ];
        f.write_str(&counts.map(|(n, noun)| text::count(n, noun)).join(", "))
    }
}

#[derive(Clone, Copy, serde::Serialize)]
pub struct Account {
    pub before: Totals,
    pub after: Totals,
}

impl Account {
    pub fn lines(&self) -> Vec<String> {
        if self.before == self.after {
            vec![format!("readable before and after: {}", self.before)]
        } else {
            vec![
                format!("readable before: {}", self.before),
                format!("readable after:  {}", self.after),
            ]
        }
    }

    /// The same in half a line: what there is now, and by how much that has changed.
    pub fn brief(&self) -> String {
        let (before, after) = (self.before, self.after);
        let part = |(was, now, noun): (u64, u64, &str)| match i128::from(now) - i128::from(was) {
            0 => text::count(now, noun),
            change => format!("{} ({change:+})", text::count(now, noun)),
        };
        [
            (before.names, after.names, "name"),
            (before.files, after.files, "file"),
            (before.bytes, after.bytes, "byte"),
        ]
        .map(part)
        .join(", ")
    }

    /// Whatever the findings say, no damage that is local explains this.
    pub fn loses_most(&self) -> bool {
        let (before, after) = (self.before, self.after);
        before.names >= FEWEST_NAMES
            && (after.names * 2 < before.names && after.files * 2 <= before.files)
    }
}

/// A directory, an inode and a hash of the name.
type Name = (Ino, Ino, u32);
/// An inode, and a hash of its size and of where its bytes lie.
type File = (Ino, u64);

enum Item {
    Name(Name),
    File(File),
    /// A file with bytes where the repair has written.
    Overwritten(Ino),
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A walk over all that the root leads to.
struct Walk<'a> {
    volume: &'a Volume,
    /// Sorted.
    written: &'a [Range<Offset>],
    each: &'a mut dyn FnMut(Item),
    counted: Bits,
    totals: Totals,
}

impl Walk<'_> {
    fn run(
        volume: &Volume,
        written: &[Range<Offset>],
        each: &mut dyn FnMut(Item),
    ) -> Result<Totals> {
        let mut walk = Walk {
            volume,
            written,
            each,
            counted: Bits::default(),
            totals: Totals::default(),
        };
        let mut reader = InodeReader::new(volume);
        let mut seen = Bits::default();
        let mut dirs = Vec::from_iter(volume.inode(volume.format.root).ok().filter(Inode::is_dir));
        seen.insert(volume.format.root.number());
        volume.progress.begin(
            "counting what can be read",
            volume.format.inodes.len() as u64,
        );
        while let Some(dir) = dirs.pop() {
            for name in volume.list(&dir, false, &mut Problems::default())? {
                volume.progress.advance(1)?;
                let inode = (name.live && !name.is_dot())
                    .then(|| reader.read(name.ino).ok())
                    .flatten();
                let Some(inode) =
                    inode.filter(|inode| !matches!(inode.kind, FileType::Free | FileType::Invalid))
                else {
                    continue;
                };
                walk.totals.names += 1;
                (walk.each)(Item::Name((dir.ino, inode.ino, hash_of(&name.name) as u32)));
                match (seen.insert(inode.ino.number()), inode.is_dir()) {
                    (true, true) => dirs.push(inode),
                    (true, false) => walk.file(&inode)?,
                    (false, _) => {}
                }
            }
        }
        Ok(walk.totals)
    }

    fn file(&mut self, file: &Inode) -> Result<()> {
        let (volume, written) = (self.volume, self.written);
        let format = &volume.format;
        let size = file.size.min(format.max_file_size());
        let mut hash = hash_of((file.kind as u8, size));
        if format.inode.is_inline(file) {
            hash = hash_of((hash, volume.link_target(file, &mut Problems::default())?));
            self.totals.bytes += size;
        }
        format.walk_map(
            &volume.image,
            file,
            0..size.div_ceil(format.block_size),
            &mut |pointer| {
                if pointer.fault.is_some() {
                    return Ok(false);
                }
                let first_time = self.counted.insert(pointer.block.0);
                if pointer.depth == 0 {
                    let len = (size - volume.covered(pointer).start).min(format.block_size);
                    let at = format.block_at(pointer.block);
                    hash = hash_of((hash, pointer.lbn, at));
                    self.totals.bytes += if first_time { len } else { 0 };
                    let next = written.get(written.partition_point(|run| run.end <= at));
                    if next.is_some_and(|run| run.start < at + len) {
                        (self.each)(Item::Overwritten(file.ino));
                    }
                }
                // What lies under a shared indirect block is counted once, which bounds the work.
                Ok(first_time)
            },
        )?;
        self.totals.files += 1;
        (self.each)(Item::File((file.ino, hash)));
        Ok(())
    }
}

/// What could be read before. What can be read after is ticked off against it, and never stored.
struct Inventory {
    totals: Totals,
    /// Both are sorted.
    names: Vec<Name>,
    files: Vec<File>,
}

impl Inventory {
    fn take(volume: &Volume) -> Result<Inventory> {
        let (mut names, mut files) = (Vec::new(), Vec::new());
        let totals = Walk::run(volume, &[], &mut |item| match item {
            Item::Name(name) => names.push(name),
            Item::File(file) => files.push(file),
            Item::Overwritten(_) => {}
        })?;
        names.sort_unstable();
        names.dedup();
        files.sort_unstable();
        Ok(Inventory {
            totals,
            names,
            files,
        })
    }

    /// The totals of `repaired`, and the inodes that have lost a name or a byte there although no
    /// finding was about them.
    fn compare(
        &self,
        repaired: &Volume,
        written: &[Range<Offset>],
        explained: &Bits,
    ) -> Result<(Totals, Bits)> {
        let (mut has_name, mut has_file) =
            (vec![false; self.names.len()], vec![false; self.files.len()]);
        let mut lost = Bits::default();
        let known = |ino: Ino| explained.has(ino.number());
        let mut lose = |ino: Ino| {
            if !known(ino) {
                lost.insert(ino.number());
            }
        };
        let totals = Walk::run(repaired, written, &mut |item| match item {
            Item::Name(name) => self
                .names
                .binary_search(&name)
                .into_iter()
                .for_each(|n| has_name[n] = true),
            Item::File(file) => self
                .files
                .binary_search(&file)
                .into_iter()
                .for_each(|n| has_file[n] = true),
            Item::Overwritten(ino)
                if self.files.binary_search_by_key(&ino, |file| file.0).is_ok() =>
            {
                lose(ino)
            }
            Item::Overwritten(_) => {}
        })?;
        let names = self
            .names
            .iter()
            .zip(has_name)
            .filter(|(name, is_kept)| !is_kept && !known(name.0));
        let files = self
            .files
            .iter()
            .zip(has_file)
            .filter(|(_, is_kept)| !is_kept);
        names
            .map(|(name, _)| name.1)
            .chain(files.map(|(file, _)| file.0))
            .for_each(lose);
        Ok((totals, lost))
    }
}

/// Compares what can be read, and unless forced fails if more is lost than the findings explain.
pub fn settle(
    original: &Volume,
    (diagnosed, report): &(Volume, Arc<Report>),
    repaired: &Volume,
    force: bool,
) -> Result<Option<Account>> {
    if repaired.image.version() == original.image.version() {
        return Ok(None);
    }
    let mut written: Vec<Range<Offset>> = Vec::new();
    let sector = |at: Offset| at.wrapping_sub(repaired.format.start) / SECTOR;
    repaired.image.changes_since(&diagnosed.image, |change| {
        let end = change.at + change.new.len() as u64;
        // A file's bytes start with a sector, so joining changes within one touches no further file.
        match written.last_mut() {
            Some(last) if sector(last.end - 1) == sector(change.at) => last.end = end,
            _ => written.push(change.at..end),
        }
        Ok(())
    })?;
    let known = Inventory::take(diagnosed)?;
    let (after, lost) = known.compare(repaired, &written, &report.marked_inodes)?;
    let account = Account {
        before: if diagnosed.image.version() == original.image.version() {
            known.totals
        } else {
            Walk::run(original, &[], &mut drop)?
        },
        after,
    };
    let why = match lost.iter().next().map(Ino::clamped) {
        _ if force => None,
        _ if account.loses_most() => Some("most of the volume".into()),
        None => None,
        Some(first) => Some(format!(
            "names or bytes of {} that no finding is about; the first is inode {first} ({})",
            text::count(lost.count(), "file"),
            diagnosed.names()?.label(first)
        )),
    };
    if let Some(why) = why {
        refuse!(
            NeedsForce,
            "the repair was stopped and has changed nothing, because it would lose {why}.\n{}\nCopy the files out with `get` first; --force goes ahead",
            account.lines().join("\n")
        );
    }
    Ok(Some(account))
}
