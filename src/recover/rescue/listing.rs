//! Giving each file one place in the tree, and saying how far it can be relied on.

use super::{Area, Item, Trust};
use crate::base::{Bits, Result, text};
use crate::disk::{Image, Offset};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::recover::deleted::{Candidate, State, Unowned};
use crate::recover::repair::Rebuilt;
use crate::recover::resolve::Work;
use crate::recover::{Draft, Report};
use crate::volume::{Extent, InodeReader, Problems, Volume};
use foldhash::{HashMap, HashSet};
use std::ops::Range;

pub struct Sources<'a> {
    /// The volume as it is, which knows what was not read.
    pub original: &'a Volume,
    /// The private copy, before and after the fixes.
    pub before: &'a Image,
    pub volume: &'a Volume,
    pub report: &'a Report,
    pub rebuilt: &'a [Rebuilt],
    pub is_damaged: bool,
}

struct Lister<'a> {
    from: &'a Sources<'a>,
    inodes: InodeReader<'a>,
    /// What the fixes have changed.
    changed_inodes: Bits,
    changed_blocks: Bits,
    unread: Vec<Range<Offset>>,
    rebuilt: HashMap<Ino, &'a Rebuilt>,
    /// The files that are pieced together for names that dangle.
    revived: HashMap<Ino, &'a Candidate>,
    /// For each inode that has been listed, its place among the items.
    listed: HashMap<Ino, usize>,
    items: Vec<Item>,
    gone: Vec<Vec<u8>>,
}

impl Sources<'_> {
    /// The items, and the paths for which there is none.
    pub fn list(&self, unowned: &Unowned) -> Result<(Vec<Item>, Vec<Vec<u8>>)> {
        let (volume, format) = (self.volume, &self.volume.format);
        let by_block: HashMap<_, _> = unowned
            .files
            .iter()
            .filter(|file| file.is_planned)
            .map(|file| (file.draft.first(), file))
            .collect();
        let revived = self
            .report
            .plans
            .values()
            .filter_map(|plan| match &plan.work {
                Work::Revive(ino, draft) => Some((*ino, *by_block.get(&draft.first())?)),
                _ => None,
            });
        let unread = self.original.image.unread(format.start..format.end());
        let mut lister = Lister {
            from: self,
            inodes: InodeReader::new(volume),
            changed_inodes: Bits::default(),
            changed_blocks: Bits::default(),
            unread: unread.into_iter().map(|(range, _)| range).collect(),
            rebuilt: self.rebuilt.iter().map(|file| (file.ino, file)).collect(),
            revived: revived.collect(),
            listed: HashMap::default(),
            items: Vec::new(),
            gone: Vec::new(),
        };
        volume.image.changes_since(self.before, |change| {
            for at in change.at..change.at + change.new.len() as u64 {
                match format.inode_of(at) {
                    Some(ino) => lister.changed_inodes.insert(ino.number()),
                    None => format
                        .block_of(at)
                        .is_some_and(|block| lister.changed_blocks.insert(block.0)),
                };
            }
            Ok(())
        })?;
        volume
            .progress
            .begin("listing the files", format.inodes.len() as u64);
        match volume.inode(format.root).ok().filter(Inode::is_dir) {
            Some(root) => lister.tree(Area::Files, 0, Vec::new(), root.ino, Trust::Recorded)?,
            None => lister.folder(Area::Files, 0, Vec::new()),
        }
        lister.orphans(unowned)?;
        lister.pieced(unowned);
        Ok((lister.items, lister.gone))
    }
}

impl Lister<'_> {
    fn made_up(&self, kind: FileType, draft: Option<&Draft>) -> Inode {
        let now = self.from.volume.now();
        let mode = if kind == FileType::Dir { 0o700 } else { 0o600 };
        let (atime, mtime) = draft
            .and_then(|draft| draft.former)
            .map_or((now, now), |former| (former.atime, former.mtime));
        Inode {
            kind,
            mode,
            nlink: 1,
            size: draft.map_or(0, |draft| draft.size),
            atime,
            mtime,
            ..Inode::default()
        }
    }

    /// Adds a directory that is only there to hold other items.
    fn folder(&mut self, area: Area, depth: usize, name: Vec<u8>) {
        let inode = self.made_up(FileType::Dir, None);
        self.items.push(Item {
            area,
            depth,
            name,
            inode,
            ino: None,
            draft: None,
            contents: Trust::Guess,
            naming: Trust::None,
            why: String::new(),
            unread: Vec::new(),
        });
    }

    fn open_area(&mut self, area: Area) {
        if self.items.last().is_none_or(|last| last.area != area) {
            self.folder(area, 0, Vec::new());
        }
    }

    /// The parts of an extent that were not read, as bytes of its file.
    fn unread_in(&self, Extent { offset, len, at }: Extent) -> impl Iterator<Item = Range<u64>> {
        let from = self.unread.partition_point(|range| range.end <= at);
        let parts = self.unread[from..]
            .iter()
            .take_while(move |range| range.start < at + len);
        parts.map(move |range| {
            range.start.max(at) - at + offset..range.end.min(at + len) - at + offset
        })
    }

    /// Lists an inode, and if it is a directory that has not been listed, all that is in it.
    fn tree(
        &mut self,
        area: Area,
        depth: usize,
        name: Vec<u8>,
        ino: Ino,
        naming: Trust,
    ) -> Result<()> {
        let (mut pending, mut path) = (vec![(depth, name, ino, naming)], Vec::new());
        while let Some((depth, name, ino, naming)) = pending.pop() {
            self.from.volume.progress.advance(1)?;
            path.resize(depth, Vec::new());
            path.push(name.clone());
            let inode = self.inodes.read(ino).ok().filter(|inode| !inode.is_free());
            let known = self.listed.get(&ino).copied();
            let item = match (known, inode, self.revived.get(&ino)) {
                (Some(first), ..) if self.items[first].inode.is_dir() => continue,
                // The copies of a file that has several names are links to one another.
                (Some(first), ..) => {
                    self.items[first].inode.nlink = self.items[first].inode.nlink.max(2);
                    Item {
                        area,
                        depth,
                        name,
                        ..self.items[first].clone()
                    }
                }
                (None, Some(inode), _) => self.recorded(area, depth, name, inode, naming)?,
                (None, None, Some(file)) => {
                    let item = self.of_candidate(area, depth, name, file);
                    Item {
                        ino: Some(ino),
                        inode: Inode { ino, ..item.inode },
                        ..item
                    }
                }
                (None, None, None) => {
                    self.gone
                        .push([area.folder().as_bytes(), &path.join(&b'/')].concat());
                    continue;
                }
            };
            if item.inode.is_dir() {
                let names = self
                    .from
                    .volume
                    .list(&item.inode, false, &mut Problems::default())?;
                let children = names.iter().rev().filter(|name| {
                    name.live && !name.is_dot() && self.from.volume.format.has_inode(name.ino)
                });
                pending.extend(
                    children.map(|name| (depth + 1, name.legal(), name.ino, Trust::Recorded)),
                );
            }
            self.listed.entry(ino).or_insert(self.items.len());
            self.items.push(item);
        }
        Ok(())
    }

    /// An item for a file that has its inode.
    fn recorded(
        &self,
        area: Area,
        depth: usize,
        name: Vec<u8>,
        inode: Inode,
        naming: Trust,
    ) -> Result<Item> {
        let Sources {
            volume,
            report,
            is_damaged,
            ..
        } = *self.from;
        let (format, rebuilt) = (&volume.format, self.rebuilt.get(&inode.ino));
        let naming = rebuilt
            .and_then(|file| file.name)
            .map(Trust::from)
            .filter(|&sure| sure < Trust::Certain)
            .unwrap_or(naming);
        let mut item = Item {
            area,
            depth,
            name,
            inode,
            ino: Some(inode.ino),
            draft: None,
            contents: Trust::Recorded,
            naming,
            why: String::new(),
            unread: Vec::new(),
        };
        if !is_damaged
            && self.unread.is_empty()
            && self
                .from
                .original
                .image
                .rescue_map()
                .doubtful(0..Offset::MAX)
                .next()
                .is_none()
        {
            return Ok(item);
        }
        let blocks = inode.size.div_ceil(format.block_size);
        let (mut is_changed, mut is_shared, mut is_doubtful) =
            (self.changed_inodes.has(inode.ino.number()), false, false);
        let (mut lacks, mut is_cut, mut has_end) =
            (false, false, blocks == 0 || !format.has_map(&inode));
        let mut held = 0;
        format.walk_map(&volume.image, &inode, 0..blocks, &mut |pointer| {
            let (at, covered) = (format.block_at(pointer.block), volume.covered(pointer));
            let len = (u64::from(pointer.units) * format.unit).min(if pointer.depth > 0 {
                u64::MAX
            } else {
                inode.size - covered.start
            });
            let mut unread = self.unread_in(Extent {
                offset: covered.start,
                len,
                at,
            });
            lacks |= pointer.fault.is_some();
            is_shared |= report.shared.has(pointer.block.0);
            is_doubtful |= self
                .from
                .original
                .image
                .rescue_map()
                .doubtful(at..at + len)
                .next()
                .is_some();
            if pointer.depth > 0 {
                is_changed |= self.changed_blocks.has_any(pointer.run());
                is_cut |= unread.next().is_some();
            } else if pointer.fault.is_none() {
                (has_end, held) = (has_end || pointer.lbn + 1 == blocks, held + 1);
                item.unread.extend(unread);
            }
            Ok(true)
        })?;
        let has_holes = format.has_map(&inode) && held < blocks;
        (item.contents, item.why) = match rebuilt {
            _ if !item.unread.is_empty() => (
                Trust::Partial,
                "some of its sectors were never read, and zeros stand in for them".into(),
            ),
            _ if lacks
                || has_holes && (is_cut || is_changed && rebuilt.is_none())
                || is_damaged && !has_end =>
            {
                (
                    Trust::Partial,
                    "some of its addresses are lost, and zeros stand in for those blocks".into(),
                )
            }
            _ if is_shared => (
                Trust::Guess,
                "another file claims some of its blocks".into(),
            ),
            _ if is_doubtful => (
                Trust::Guess,
                "some of its sectors were read with an error, or differ between readings".into(),
            ),
            // One address that is certain does not vouch for the others.
            Some(file) if is_changed => (
                Trust::from(file.contents).min(Trust::Likely),
                file.why.clone(),
            ),
            _ if is_changed || is_cut => (
                Trust::Likely,
                "its inode or an indirect block was damaged, and has been corrected".into(),
            ),
            Some(file) => (Trust::Recorded, file.why.clone()),
            None => (Trust::Recorded, String::new()),
        };
        Ok(item)
    }

    fn of_candidate(&self, area: Area, depth: usize, name: Vec<u8>, file: &Candidate) -> Item {
        let extents = file.draft.extents(&self.from.volume.format);
        let unread: Vec<Range<u64>> = extents
            .into_iter()
            .flat_map(|extent| self.unread_in(extent))
            .collect();
        // What has destroyed an inode may have hit the data too, and only a checksum would show that.
        let most = if self.from.is_damaged && !file.is_checked {
            Trust::Likely
        } else {
            Trust::Certain
        };
        Item {
            area,
            depth,
            name,
            inode: self.made_up(
                if file.is_dir() {
                    FileType::Dir
                } else {
                    FileType::File
                },
                Some(&file.draft),
            ),
            ino: file.draft.former.map(|former| former.ino),
            draft: Some(Box::new(file.draft.clone())),
            contents: if unread.is_empty() {
                Trust::from(file.confidence).min(most)
            } else {
                Trust::Partial
            },
            naming: file
                .name
                .as_ref()
                .map_or(Trust::None, |(_, sure)| Trust::from(*sure)),
            why: file.why.clone(),
            unread,
        }
    }

    /// The inodes in use that the root does not lead to. A block of a directory that is gone may
    /// still have their names.
    fn orphans(&mut self, unowned: &Unowned) -> Result<()> {
        let (volume, format) = (self.from.volume, &self.from.volume.format);
        let mut orphans = Vec::new();
        for ino in self
            .from
            .report
            .usage
            .inodes
            .iter()
            .map(Ino::clamped)
            .filter(|ino| !self.listed.contains_key(ino))
        {
            let is_wanted = |inode: &Inode| {
                matches!(
                    inode.kind,
                    FileType::Dir | FileType::File | FileType::Symlink
                ) && inode.size > 0
            };
            orphans.extend(
                volume
                    .inode(ino)
                    .ok()
                    .filter(is_wanted)
                    .filter(|inode| {
                        inode.flags & format.inode.log_flag == 0 || format.inode.extension.is_none()
                    })
                    .filter(|_| {
                        ino >= format.root
                            && !format.quirks.nameless.contains(&ino)
                            && !format.is_reserved(ino)
                    }),
            );
        }
        let (mut names, mut inside) = (HashMap::<Ino, Vec<Vec<u8>>>::default(), HashSet::default());
        for dir in orphans.iter().filter(|inode| inode.is_dir()) {
            let entries = volume.list(dir, false, &mut Problems::default())?;
            inside.extend(
                entries
                    .iter()
                    .filter(|name| name.live && !name.is_dot())
                    .map(|name| name.ino),
            );
        }
        for &block in unowned.name_blocks.iter().filter(|_| !orphans.is_empty()) {
            let mut entries = Vec::new();
            volume.list_block(
                &volume
                    .image
                    .bytes(format.block_at(block), format.unit)
                    .unwrap_or_default(),
                0,
                0,
                false,
                &mut entries,
            );
            for entry in entries
                .iter()
                .filter(|name| name.live && !name.is_dot() && name.fault.is_none())
            {
                names.entry(entry.ino).or_default().push(entry.legal());
            }
        }
        // The tops of trees come first, and what is left after those lies in a loop.
        orphans.sort_by_key(|inode| (inside.contains(&inode.ino), !inode.is_dir()));
        for inode in orphans {
            if self.listed.contains_key(&inode.ino) {
                continue;
            }
            self.open_area(Area::Lost);
            let numbered = vec![(
                format!("{}{}", inode.ino, if inode.is_dir() { ".dir" } else { "" }).into_bytes(),
                Trust::None,
            )];
            let found = names.remove(&inode.ino).map_or(numbered, |names| {
                names
                    .into_iter()
                    .map(|name| (name, Trust::Likely))
                    .collect()
            });
            // Names from different directories may be the same, so each inode gets a folder for its own.
            let depth = if found[0].1 == Trust::None { 1 } else { 2 };
            if depth == 2 {
                self.folder(Area::Lost, 1, format!("{}.names", inode.ino).into_bytes());
            }
            for (name, naming) in found {
                self.tree(Area::Lost, depth, name, inode.ino, naming)?;
            }
        }
        Ok(())
    }

    /// The files that have no inode, and that no name has led to.
    fn pieced(&mut self, unowned: &Unowned) {
        let taken: HashSet<_> = self
            .items
            .iter()
            .filter_map(|item| Some(item.draft.as_ref()?.first()))
            .collect();
        let path = |file: &Candidate| match (&file.name, file.state) {
            (Some((path, _)), State::Free) => path
                .split(|&byte| byte == b'/')
                .skip(1)
                .map(<[u8]>::to_vec)
                .collect(),
            _ => vec![file.file_name()],
        };
        let files = unowned
            .files
            .iter()
            .filter(|file| !taken.contains(&file.draft.first()));
        let mut files: Vec<(Area, Vec<Vec<u8>>, &Candidate)> = files
            .map(|file| {
                (
                    if file.state == State::Free {
                        Area::Deleted
                    } else {
                        Area::Lost
                    },
                    path(file),
                    file,
                )
            })
            .collect();
        files.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        let mut open: Vec<Vec<u8>> = Vec::new();
        for (area, mut path, file) in files {
            self.open_area(area);
            let name = path.pop().unwrap_or_default();
            open.truncate(open.iter().zip(&path).take_while(|(a, b)| a == b).count());
            for folder in path.drain(open.len()..) {
                self.folder(area, open.len() + 1, folder.clone());
                open.push(folder);
            }
            let item = self.of_candidate(area, open.len() + 1, name.clone(), file);
            self.items.push(Item {
                why: format!(
                    "{} from block {} on: {}",
                    file.draft.summary(),
                    file.draft.first(),
                    text::harmless(item.why.as_bytes())
                ),
                ..item
            });
            open.extend(file.is_dir().then_some(name));
        }
    }
}
