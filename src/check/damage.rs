//! Planting faults for exercises. The same seed on the same image plants the same faults, and
//! none destroys a byte of any file, so a careful student can save them all.

use crate::base::{Error, Result, refuse, text};
use crate::fault::Kind;
use crate::format::{FileType, Inode};
use crate::layout::{Block, Ino, Slot};
use crate::volume::{Name, Problems, Volume};
use fastrand::Rng;
use std::collections::HashSet;

/// One line of the answer key.
pub struct Planted {
    pub kind: Kind,
    pub answer: String,
}

/// The kinds of fault that this volume's format can have.
pub fn applicable(volume: &Volume) -> Vec<Kind> {
    let format = &volume.format;
    let applies = |kind: &Kind| match kind {
        Kind::BadFreeList | Kind::DupFree => format
            .classic()
            .is_some_and(|classic| classic.nicfree() > 0),
        Kind::FreeBlockCount | Kind::FreeInodeCount => format
            .classic()
            .is_none_or(|classic| classic.variant.keeps_totals),
        Kind::BadCg => format.ffs().is_some(),
        Kind::BadChecksum => format.ffs().is_some_and(|ffs| ffs.group_hash.exists()),
        Kind::ProbableDialect => false,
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
            Err(Error::Refused(_)) => drop(drawn.pop()),
            Ok(_) if drawn.len() < 3 => {}
            result => return result,
        }
        volume.image.rewind(mark);
        volume.refresh();
    }
    refuse!("this volume has too little on it to damage; put some files on it first")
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
    let mut vandal = Vandal {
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
                answer: vandal.plant(kind)?,
            })
        })
        .collect()
}

struct Vandal<'a> {
    volume: &'a mut Volume,
    rng: Rng,
    targets: Vec<(String, Inode)>,
    /// Inodes that a fault already involves; two faults on one could hide each other.
    spared: HashSet<Ino>,
}

impl Vandal<'_> {
    fn pick(&mut self, what: &str, suits: impl Fn(&Inode) -> bool) -> Result<(String, Inode)> {
        let found = self
            .targets
            .iter()
            .find(|(_, inode)| suits(inode) && !self.spared.contains(&inode.ino))
            .cloned();
        let Some((path, inode)) = found else {
            refuse!("this volume has no {what} left to damage; put some files on it first")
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
                && inode.addr[0] != Block::HOLE
                && !format.inode.is_large(inode)
        })
    }

    fn directory(&mut self) -> Result<(String, Inode)> {
        let root = self.volume.format.root;
        self.pick("subdirectory", |inode| inode.is_dir() && inode.ino != root)
    }

    fn entry(&self, path: &str) -> Result<Name> {
        self.volume
            .destination(self.volume.format.root, path)?
            .existing
            .ok_or_else(|| Error::Refused(format!("{path} has gone")))
    }

    /// Stores a number, with its check-hash kept right, and returns the old one.
    fn set(&mut self, base: u64, slot: Slot, value: impl FnOnce(u64) -> u64) -> Result<u64> {
        let at = base + slot.at as u64;
        let old = slot.order.get(&self.volume.image.bytes(at, slot.width)?);
        self.volume.format.clone().put_number(
            &mut self.volume.image,
            at,
            slot.width,
            value(old),
        )?;
        Ok(old)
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
            Kind::BadSuperblock | Kind::BadCg | Kind::BadChecksum => self.in_volume(kind),
            _ => self.in_free_space(kind),
        }
    }

    fn in_inode(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        let (path, inode) = if kind == Kind::BadSize {
            self.directory()?
        } else {
            self.file()?
        };
        let (name, slot, value) = match kind {
            Kind::LinkCount => ("nlink", format.inode.nlink, self.rng.u64(2..6)),
            Kind::BadSize => ("size", format.inode.size, inode.size - self.rng.u64(1..8)),
            Kind::BadBlock => (
                "addr[0]",
                format.inode.addr,
                if format.size + 900 < format.inode.addr.max() {
                    format.size + self.rng.u64(1..900)
                } else {
                    1
                },
            ),
            Kind::DupBlock => {
                let units = format.units_at(inode.size, 0);
                let other = |other: &Inode| {
                    other.kind == FileType::File
                        && other.addr[0] != Block::HOLE
                        && format.units_at(other.size, 0) >= units
                };
                (
                    "addr[0]",
                    format.inode.addr,
                    self.pick("second file", other)?.1.addr[0].0,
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
                    "mode",
                    format.inode.mode,
                    (unknown as u64
                        & if format.inode.large_depths.is_some() {
                            6
                        } else {
                            15
                        })
                        << 12
                        | u64::from(inode.perm()),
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
                let at = self.entry(&path)?.at + codec.name_at as u64;
                self.volume.image.write(at, b"/")?;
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
                    refuse!("{path} has no \"{name}\"")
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
                    refuse!("this volume has no free inode")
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
                self.volume.enter(inode.ino, name.as_bytes(), ino, 0)?;
                format!("the entry {path}/{name} was added, naming inode {ino}; it has to go")
            }
        })
    }

    fn in_free_space(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        let image = &mut self.volume.image;
        let sb = &format.sb;
        let off = self.rng.u64(3..40);
        Ok(match kind {
            Kind::MissingBlock => format!(
                "block {} was taken from free space and given to no file",
                format.alloc(image, Block(self.rng.u64(..format.size)), format.frag())?
            ),
            Kind::UsedAndFree | Kind::DupFree => {
                // A full list would be written into the block that is freed, and destroy what it
                // holds.
                let full = format.classic().is_some_and(|classic| {
                    classic.nicfree() > 0
                        && format
                            .sb_get(image, "nfree")
                            .is_ok_and(|n| n.is_multiple_of(classic.nicfree() as u64))
                });
                let (block, whose) = match kind {
                    Kind::DupFree => (
                        Block(
                            format
                                .free_space(image)
                                .free
                                .runs()
                                .last()
                                .map_or(0, |run| run.end - 1),
                        ),
                        "which is free already".into(),
                    ),
                    _ => self
                        .file()
                        .map(|(path, inode)| (inode.addr[0], format!("the first of {path}")))?,
                };
                if full {
                    let top = format.sb_get(&self.volume.image, "nfree")?.max(2) as usize - 1;
                    self.set(format.sb_at, sb.slot("free").nth(top), |_| block.0)?;
                } else {
                    format.free(&mut self.volume.image, block, 1)?;
                }
                format!("block {block}, {whose}, was marked free")
            }
            Kind::BadFreeList => {
                let link = format.free_space(image).chain.first().copied();
                let (at, layout) = link
                    .zip(format.classic())
                    .map_or((format.sb_at, sb), |(link, classic)| {
                        (format.block_at(link), &classic.chain)
                    });
                format!(
                    "the count of the free list at byte {at} became {}; it was {}",
                    1000 + off,
                    self.set(at, layout.slot("nfree"), |_| 1000 + off)?
                )
            }
            _ => {
                let (name, n) = if kind == Kind::FreeBlockCount {
                    ("tfree", 1)
                } else {
                    ("tinode", 2)
                };
                let slot = format
                    .ffs()
                    .and_then(|ffs| ffs.kept_totals(&format).next())
                    .map_or(sb.slot(name), |first| first.nth(n));
                format!(
                    "the super-block's total at byte {} was raised by {off}; it was {}",
                    format.sb_at + slot.at as u64,
                    self.set(format.sb_at, slot, |old| old + off)?
                )
            }
        })
    }

    fn in_volume(&mut self, kind: Kind) -> Result<String> {
        let format = self.volume.format.clone();
        let Some(ffs) = format.ffs().filter(|_| kind != Kind::BadSuperblock) else {
            let name = if format.ffs().is_some() {
                "ncg"
            } else {
                "fsize"
            };
            return Ok(format!(
                "{name} of the super-block became 0; `set sb {name}={}` mends it",
                self.set(format.sb_at, format.sb.slot(name), |_| 0)?
            ));
        };
        let group = self.rng.u32(..ffs.ncg);
        if kind == Kind::BadCg {
            let old = self.set(
                ffs.group_at(group),
                ffs.group_layout(group).slot("cgx"),
                |old| old + 7,
            )?;
            return Ok(format!(
                "cgx of cylinder group {group} was changed; `set cg {group} cgx={old}` mends it"
            ));
        }
        let at = ffs.group_at(group) + ffs.group_hash.at as u64;
        let byte = self.volume.image.bytes(at, 1)?[0];
        self.volume.image.write(at, &[!byte])?;
        Ok(format!(
            "the check-hash of cylinder group {group} was spoilt; setting any field of that group \
             mends it"
        ))
    }
}
