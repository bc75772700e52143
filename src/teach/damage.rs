//! Planting faults for exercises. The same seed on the same image plants the same faults, and
//! none destroys a byte of any file, so a careful student can save them all.

use crate::base::{Error, Refusal, Result, refuse, text};
use crate::fault::Kind;
use crate::files;
use crate::format::{FileType, Inode};
use crate::layout::{Block, Ino, Slot};
use crate::volume::{Name, Problems, Volume};
use fastrand::Rng;
use std::collections::HashSet;

/// One line of the answer key.
#[derive(serde::Serialize)]
pub struct Planted {
    pub kind: Kind,
    pub answer: String,
}

/// The kinds of fault that this volume's format can have.
pub fn applicable(volume: &Volume) -> Vec<Kind> {
    let own = volume.format.family.own_faults();
    let applies = |kind: &Kind| match kind {
        Kind::BadFreeList
        | Kind::DupFree
        | Kind::FreeBlockCount
        | Kind::FreeInodeCount
        | Kind::BadCg
        | Kind::BadChecksum => own.contains(kind),
        Kind::ProbableDialect | Kind::MissingFile => false,
        kind => *kind < Kind::Unclean,
    };
    Kind::all().iter().copied().filter(applies).collect()
}

/// Plants one fault of each of `kinds`; with none named, three that the seed picks.
pub fn plant(volume: &mut Volume, seed: u64, kinds: &[Kind]) -> Result<Vec<Planted>> {
    let possible = applicable(volume);
    let mut rng = Rng::with_seed(seed);
    if let Some(kind) = kinds.iter().find(|kind| !possible.contains(kind)) {
        let names: Vec<String> = possible.iter().map(|kind| kind.name()).collect();
        refuse!(
            Unsupported,
            "{} cannot be planted on {}; choose from {}",
            kind.name(),
            volume.format.name,
            names.join(", ")
        );
    }
    if !kinds.is_empty() {
        return plant_all(volume, rng, kinds.to_vec());
    }
    let mut kinds: Vec<Kind> = possible
        .into_iter()
        .filter(|kind| *kind != Kind::BadSuperblock)
        .collect();
    rng.shuffle(&mut kinds);
    // Every seed must give a student a disk, so a kind that this volume has no files for is passed
    // over.
    let mark = volume.image.mark();
    let mut drawn = Vec::new();
    for kind in kinds {
        drawn.push(kind);
        match plant_all(volume, rng.clone(), drawn.clone()) {
            Err(Error::Refused(..)) => drop(drawn.pop()),
            Ok(_) if drawn.len() < 3 => {}
            result => return result,
        }
        volume.image.rewind(mark);
        volume.refresh();
    }
    refuse!(
        Inapplicable,
        "this volume has too little on it to damage; put some files on it first"
    )
}

fn plant_all(volume: &mut Volume, mut rng: Rng, mut kinds: Vec<Kind>) -> Result<Vec<Planted>> {
    // Those that allocate go first, while the free list is sound; those that hide others go last.
    kinds.sort_by_key(|kind| {
        (
            !matches!(kind, Kind::DanglingEntry | Kind::DirLoop),
            *kind != Kind::MissingBlock,
            matches!(
                kind,
                Kind::BadSuperblock | Kind::BadCg | Kind::BadFreeList | Kind::BadChecksum
            ),
            std::cmp::Reverse(*kind),
        )
    });
    let mut targets = Vec::new();
    volume.walk(
        &volume.inode(volume.format.root)?,
        b"/",
        &mut Problems::default(),
        |visit, _| {
            targets.push((text::shown(visit.path), *visit.inode));
            Ok(targets.len() < 10_000)
        },
    )?;
    rng.shuffle(&mut targets);
    let mut planter = Planter {
        volume,
        rng,
        targets,
        spared: HashSet::new(),
    };
    kinds
        .into_iter()
        .map(|kind| {
            Ok(Planted {
                kind,
                answer: planter.plant(kind)?,
            })
        })
        .collect()
}

struct Planter<'a> {
    volume: &'a mut Volume,
    rng: Rng,
    targets: Vec<(String, Inode)>,
    /// Inodes that a fault already involves; two faults on one could hide each other.
    spared: HashSet<Ino>,
}

impl Planter<'_> {
    fn pick(&mut self, what: &str, suits: impl Fn(&Inode) -> bool) -> Result<(String, Inode)> {
        let found = self
            .targets
            .iter()
            .find(|(_, inode)| suits(inode) && !self.spared.contains(&inode.ino))
            .cloned();
        let Some((path, inode)) = found else {
            refuse!(
                Inapplicable,
                "this volume has no {what} left to damage; put some files on it first"
            )
        };
        self.spared.insert(inode.ino);
        Ok((path, self.volume.inode(inode.ino)?))
    }

    /// A plain file with one name, whose first address names data.
    fn file(&mut self) -> Result<(String, Inode)> {
        let format = self.volume.format.clone();
        self.pick("small file", |inode| {
            inode.kind == FileType::File
                && inode.nlink == 1
                && format.first_block(inode) != Block::HOLE
                && !format.map.is_large(inode)
                && format
                    .inode_pointers(inode)
                    .next()
                    .is_some_and(|first| first.depth == 0)
        })
    }

    fn directory(&mut self) -> Result<(String, Inode)> {
        let (root, quirks) = (self.volume.format.root, &self.volume.format.quirks);
        // A repair needs lost+found, which is the first inode after the reserved ones.
        let (has_own, first_file) = (quirks.has_lost_found, quirks.reserved.end);
        self.pick("subdirectory", |inode| {
            inode.is_dir() && inode.ino != root && !(has_own && inode.ino.0 == first_file)
        })
    }

    fn entry(&self, path: &str) -> Result<Name> {
        files::destination(self.volume, self.volume.format.root, path)?
            .existing
            .ok_or_else(|| Error::Refused(Refusal::NotFound, format!("{path} has gone")))
    }

    /// Stores a number, with its check-hash kept right, and returns the old one.
    fn set(&mut self, base: u64, slot: Slot, value: impl FnOnce(u64) -> u64) -> Result<u64> {
        self.volume
            .format
            .change_number(&mut self.volume.image, base, slot, value)
    }

    fn plant(&mut self, kind: Kind) -> Result<String> {
        match kind {
            Kind::LinkCount | Kind::BadInode | Kind::BadSize | Kind::BadBlock | Kind::DupBlock => {
                self.in_inode(kind)
            }
            Kind::OrphanInode
            | Kind::DanglingEntry
            | Kind::BadDot
            | Kind::BadDotdot
            | Kind::DirLoop
            | Kind::BadDirent => self.in_directory(kind),
            Kind::MissingBlock | Kind::UsedAndFree | Kind::DupFree => self.in_free_space(kind),
            _ => self.volume.format.family.plant_fault(
                &self.volume.format,
                &mut self.volume.image,
                kind,
                &mut self.rng,
            ),
        }
    }

    fn in_inode(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        let (path, inode) = if kind == Kind::BadSize {
            self.directory()?
        } else {
            self.file()?
        };
        let first = format.inode_pointers(&inode).next().unwrap_or_default();
        let address = Slot {
            at: (first.at.saturating_sub(inode.at)) as usize,
            ..format.inode.address_slot(0)
        };
        let address_name = if first.extent {
            "ee_start[0]"
        } else {
            "addr[0]"
        };
        let (name, slot, value) = match kind {
            Kind::LinkCount => ("nlink", format.inode.nlink, self.rng.u64(2..6)),
            Kind::BadSize => ("size", format.inode.size, inode.size - self.rng.u64(1..8)),
            Kind::BadBlock => (
                address_name,
                address,
                if format.size + 900 < format.inode.address_slot(0).max() {
                    format.size + self.rng.u64(1..900)
                } else {
                    1
                },
            ),
            Kind::DupBlock => {
                let units = format.units_at(inode.size, 0);
                let other = |other: &Inode| {
                    other.kind == FileType::File
                        && format.first_block(other) != Block::HOLE
                        && format.units_at(other.size, 0) >= units
                };
                (
                    address_name,
                    address,
                    format.first_block(&self.pick("second file", other)?.1).0,
                )
            }
            _ => {
                let unknown = format
                    .inode
                    .types
                    .iter()
                    .rposition(|&kind| kind == FileType::Invalid)
                    .unwrap_or(0);
                (
                    format.inode.layout.fields[0].name,
                    format.inode.mode,
                    inode
                        .style
                        .with_type(
                            inode.mode,
                            unknown & if format.map.large.is_some() { 6 } else { 15 },
                        )
                        .into(),
                )
            }
        };
        let old = self.set(inode.at, slot, |_| value)?;
        let [old, value] = [old, value].map(|n| {
            if name == "mode" {
                format!("0{n:o}")
            } else {
                n.to_string()
            }
        });
        Ok(format!(
            "{name} of {path} became {value}; `set inode {} {name}={old}` mends it",
            inode.ino
        ))
    }

    fn in_directory(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        let codec = self.volume.format.dir;
        let (path, inode) = if matches!(kind, Kind::OrphanInode | Kind::BadDirent) {
            self.file()?
        } else {
            self.directory()?
        };
        Ok(match kind {
            Kind::OrphanInode => {
                let at = self.entry(&path)?.at;
                self.set(at, codec.ino, |_| 0)?;
                format!(
                    "the entry for {path}, at byte {at}, had its i-number zeroed; it was {}",
                    inode.ino
                )
            }
            Kind::BadDirent if codec.is_fixed() => {
                let entry = self.entry(&path)?.at;
                files::edit_entry(self.volume, entry, [(codec.name_at, b"/".into())])?;
                let pieces = self.volume.slot_pieces(entry, codec.name_at + 1)?;
                let at = pieces
                    .last()
                    .map_or(entry, |(at, part)| at + part.len() as u64 - 1);
                format!("the first letter of the name of {path}, at byte {at}, became a slash")
            }
            Kind::BadDirent => {
                let at = self.entry(&path)?.at;
                format!(
                    "the record length of {path}, in the entry at byte {at}, became 0; it was {}",
                    self.set(at, codec.reclen, |_| 0)?
                )
            }
            Kind::BadDot | Kind::BadDotdot => {
                let name = if kind == Kind::BadDot { "." } else { ".." };
                let Some(entry) =
                    self.volume
                        .find_name(&inode, name.as_bytes(), &mut Problems::default())?
                else {
                    refuse!(NotFound, "{path} has no \"{name}\"")
                };
                let wrong = if kind == Kind::BadDot {
                    format.root
                } else {
                    inode.ino
                };
                self.set(entry.at, codec.ino, |_| wrong.number())?;
                format!(
                    "\"{name}\" of {path}, at byte {}, was made to name inode {wrong}; it named {}",
                    entry.at, entry.ino
                )
            }
            _ => {
                let free = || {
                    format
                        .inodes
                        .clone()
                        .rev()
                        .map(Ino)
                        .find(|&ino| self.volume.inode(ino).is_ok_and(|inode| inode.is_free()))
                };
                let Some(ino) = (if kind == Kind::DirLoop {
                    Some(format.root)
                } else {
                    free()
                }) else {
                    refuse!(NoInodes, "this volume has no free inode")
                };
                let name = format!(
                    "{}{}",
                    if kind == Kind::DirLoop {
                        "again"
                    } else {
                        "ghost"
                    },
                    self.rng.u8(..100)
                );
                files::enter(self.volume, inode.ino, name.as_bytes(), ino, 0)?;
                format!("the entry {path}/{name} was added, naming inode {ino}; it has to go")
            }
        })
    }

    fn in_free_space(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        // Every fault in free space draws this number, and a seed must keep its meaning.
        self.rng.u64(3..40);
        let (block, whose) = match kind {
            Kind::MissingBlock => {
                let block = format.alloc(
                    &mut self.volume.image,
                    Block(self.rng.u64(..format.size)),
                    format.frag(),
                )?;
                return Ok(format!(
                    "block {block} was taken from free space and given to no file"
                ));
            }
            Kind::DupFree => {
                let last = format
                    .free_space(&self.volume.image)
                    .free
                    .previous(format.size, true);
                (Block(last.unwrap_or(0)), "which is free already".into())
            }
            _ => self.file().map(|(path, inode)| {
                (
                    self.volume.format.first_block(&inode),
                    format!("the first of {path}"),
                )
            })?,
        };
        format
            .allocator()
            .mark_free(&format, &mut self.volume.image, block)?;
        Ok(format!("block {block}, {whose}, was marked free"))
    }
}
