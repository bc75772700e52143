//! Pass 2, pathnames: every directory is read, and every entry is counted against its inode.

pub mod duplicate_names;

use super::checksums::check_block;
use super::pass1::Survey;
use super::pass1::interpret::interpret;
use super::pass1::states::{States, Tally};
use crate::base::{Bits, Result, in_parallel, text};
use crate::disk::Offset;
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::{Entry, FileType, Inode, Shape};
use crate::layout::{Block, Ino};
use crate::volume::{InodeReader, Problems, Stretch, Volume};
use duplicate_names::Hashes;

/// An entry that names a directory.
#[derive(Clone, Copy)]
pub struct Edge {
    pub parent: Ino,
    pub child: Ino,
    pub at: Offset,
}

/// What a directory's "." and ".." say, and where.
pub struct Dots {
    pub dir: Ino,
    pub found: [Option<(Ino, Offset)>; 2],
}

#[derive(Default)]
pub struct Graph {
    /// Sorted by parent.
    pub edges: Vec<Edge>,
    /// Sorted by directory.
    pub dots: Vec<Dots>,
    /// Free inodes that entries name.
    pub dangling: Bits,
    /// Those entries, sorted by i-number.
    pub danglers: Vec<Dangling>,
}

/// An entry that names a free inode.
pub struct Dangling {
    pub ino: Ino,
    pub at: Offset,
    /// The type that a 4.4BSD entry repeats, or 0.
    pub kind: u8,
    pub name: Vec<u8>,
}

impl Graph {
    pub fn dangling_entries(&self, ino: Ino) -> &[Dangling] {
        let rest = &self.danglers[self.danglers.partition_point(|entry| entry.ino < ino)..];
        &rest[..rest.partition_point(|entry| entry.ino == ino)]
    }
}

struct Reader<'a> {
    volume: &'a Volume,
    states: &'a States,
    graph: Graph,
    faults: Faults,
    unreadable: bool,
    hashes: Hashes,
    tally: Tally,
}

pub fn run(volume: &Volume, survey: &mut Survey, faults: &mut Faults) -> Result<Graph> {
    let attribute_dirs = survey.nameless.iter().copied().filter(|&ino| {
        survey
            .states
            .get(ino)
            .is_some_and(|state| state.kind == FileType::AttrDir)
    });
    let dirs: Vec<Ino> = survey
        .usage
        .dirs
        .iter()
        .map(Ino::clamped)
        .chain(attribute_dirs)
        .collect();
    volume
        .progress
        .begin("checking directories", dirs.len() as u64);
    // In batches, so that the two threads seldom count names in the same part of the table.
    let parts = in_parallel(&dirs.chunks(32).collect::<Vec<_>>(), |batches| {
        let mut reader = Reader {
            volume,
            states: &survey.states,
            graph: Graph::default(),
            faults: Faults::default(),
            unreadable: false,
            hashes: Hashes::default(),
            tally: Tally::default(),
        };
        let mut inodes = InodeReader::new(volume);
        for run in batches.flat_map(|batch| batch.chunk_by(|dir, next| next.0.abs_diff(dir.0) < 8))
        {
            for &dir in run {
                // Neighbours come in one read, which would be wasted on a directory that stands alone.
                reader.directory(
                    dir,
                    if run.len() > 3 {
                        inodes.read(dir)
                    } else {
                        volume.inode(dir)
                    }
                    .ok(),
                )?;
            }
        }
        Ok((reader.graph, reader.faults, reader.unreadable, reader.tally))
    })?;
    let (mut graph, mut tallies) = (Graph::default(), Vec::new());
    for (part, found, unreadable, tally) in parts {
        tallies.push(tally);
        faults.merge(found);
        graph.edges.extend(part.edges);
        graph.dots.extend(part.dots);
        graph.dangling.absorb(part.dangling);
        graph.danglers.extend(part.danglers);
        survey.unreadable |= unreadable;
    }
    survey
        .states
        .settle(tallies, volume.format.inodes.end.into());
    graph.edges.sort_by_key(|edge| edge.parent);
    graph.dots.sort_by_key(|dots| dots.dir);
    graph.danglers.sort_by_key(|entry| (entry.ino, entry.at));
    Ok(graph)
}

impl Reader<'_> {
    fn directory(&mut self, ino: Ino, stored: Option<Inode>) -> Result<()> {
        let volume = self.volume;
        volume.progress.advance(1)?;
        let Some(dir) = stored
            .and_then(|stored| interpret(volume, &Bits::default(), stored, &mut |_, _, _| ()))
        else {
            return Ok(());
        };
        let mut dots = Dots {
            dir: ino,
            found: [None; 2],
        };
        let mut problems = Problems::default();
        let mut position = 0;
        volume.directory_blocks(&dir, 0, &mut problems, |stretch| {
            let Stretch {
                pointer,
                bytes,
                at: base,
                format: codec,
                ..
            } = stretch;
            if pointer.block != Block::HOLE {
                check_block(
                    &volume.format,
                    &dir,
                    Shape::Directory,
                    pointer.block,
                    bytes,
                    &mut self.faults,
                );
            }
            if volume.format.dir.padded_names {
                self.padding(ino, base, bytes);
            }
            let mut offset = 0;
            while let Some(entry) = codec.entry_at(bytes, offset) {
                let in_place = !volume.format.dir.dots_in_order
                    || position + 1 == entry.name.len() && pointer.lbn == 0;
                self.entry(
                    &mut dots,
                    &stretch.whole(entry),
                    base + offset as u64,
                    in_place,
                );
                (offset, position) = (offset + entry.len, position + 1);
                // Positions matter only to the dots, which are the first two.
                if position >= 2 && !codec.raw_names {
                    offset = self.ordinary_names(bytes, offset);
                }
            }
            Ok(true)
        })?;
        if let Some(problem) = &problems.unreadable {
            self.unreadable = true;
            self.faults
                .add(Fault::error(Kind::BadDirent, dir.at, None).ino(ino), || {
                    format!("directory {ino}: {problem}", ino = Mention(ino))
                });
        }
        if let Some(flaw) = volume
            .format
            .is_indexed(&dir)
            .then(|| volume.format.index_flaw(&volume.image, &dir))
            .flatten()
        {
            let fault = Fault::error(Kind::BadDirent, dir.at, Fix::DropIndex(ino)).ino(ino);
            self.faults.add(fault, || {
                format!("the index of directory {} {flaw}", Mention(ino))
            });
        }
        if self.hashes.any_meet() {
            duplicate_names::report(volume, &dir, &mut self.faults)?;
        }
        self.graph.dots.extend(dir.is_dir().then_some(dots));
        Ok(())
    }

    /// Nearly every entry is the first name of an ordinary file. Counts those from `offset` on, and
    /// returns where they end. A call of its own keeps the loop in registers.
    #[inline(never)]
    fn ordinary_names(&mut self, bytes: &[u8], offset: usize) -> usize {
        let mut unnamed = self.states.unnamed(&mut self.tally);
        self.volume.format.dir.short_records(
            bytes,
            offset,
            #[inline(always)]
            |ino, kind, name| {
                let is_counted = unnamed.count(ino, kind);
                if is_counted {
                    self.hashes.add_short(name);
                }
                is_counted
            },
        )
    }

    /// The old kernels compare all 14 bytes of a slot, so a name with more after its NUL cannot be
    /// opened. SVR4's `fsck -D` objects to such bytes, and to a slash, in a freed slot too.
    fn padding(&mut self, dir: Ino, base: Offset, bytes: &[u8]) {
        let codec = self.volume.format.dir;
        codec.entries(bytes, |entry| {
            if entry.fault.is_none()
                && (!codec.is_padded(bytes, &entry) || entry.name.contains(&b'/'))
            {
                let at = base + entry.offset as u64;
                let fault = Fault::error(Kind::BadDirent, at, Fix::MendEntry { at }).ino(dir);
                self.faults.add(fault, || {
                    format!(
                        "in directory {}, the slot of `{}` has stray bytes in it",
                        Mention(dir),
                        text::shown(entry.name)
                    )
                });
            }
        });
    }

    fn entry(&mut self, dots: &mut Dots, entry: &Entry, at: Offset, in_place: bool) {
        let format = &self.volume.format;
        let dir = dots.dir;
        let ino = entry.ino;
        let name = || text::shown(entry.name);
        let bad_entry = |fix| Fault::error(Kind::BadDirent, at, fix).ino(dir);
        if ino.0 != 0 {
            self.hashes.add(entry.name);
        }
        if let Some(fault) = entry.fault {
            self.faults.add(bad_entry(Fix::MendEntry { at }), || {
                format!(
                    "in directory {dir}, the entry `{}` has {fault}",
                    name(),
                    dir = Mention(dir)
                )
            });
        }
        if !entry.is_live() {
            return;
        }
        let state = self.states.get(ino);
        if let Some(state) = state.filter(|state| {
            entry.kind != state.type_bits
                && (entry.kind != 0 || entry.is_dot() && format.dir.kind.exists())
                && state.kind != FileType::Invalid
                && entry.fault.is_none()
        }) && (!entry.is_dot() || state.kind == FileType::Dir)
        {
            let fix = Fix::set(
                Phase::Entries,
                "the entry's type",
                at,
                format.dir.kind,
                format.dir.stored_kind(state.type_bits),
            );
            self.faults.add(bad_entry(fix).with(ino), || {
                format!(
                    "in directory {dir}, the entry `{}` has type {}, but inode {ino} is a {}",
                    name(),
                    format.dir.stored_kind(entry.kind),
                    state.kind.name(),
                    dir = Mention(dir),
                    ino = Mention(ino)
                )
            });
        }
        if entry.is_dot() {
            match &mut dots.found[entry.name.len() - 1] {
                slot @ None if in_place => *slot = Some((ino, at)),
                _ => self.faults.add(bad_entry(Fix::RemoveEntry { at }), || {
                    format!(
                        "directory {dir} has a stray \"{}\"",
                        name(),
                        dir = Mention(dir)
                    )
                }),
            }
            return;
        }
        match state {
            // Whether a name of a directory counts depends on the shape of the tree.
            Some(state) if state.kind == FileType::Dir => self.graph.edges.push(Edge {
                parent: dir,
                child: ino,
                at,
            }),
            Some(state) => self.states.count_name(ino, state, &mut self.tally),
            None if entry.fault.is_some() => {}
            None if let Some(fix) =
                format.family.unscanned_fix(format, &self.volume.image, ino) =>
            {
                self.faults.add(Fault::error(Kind::BadCg, at, fix).ino(ino).with(dir), || format!(
        "the entry `{}` of directory {} names inode {ino}, which is in use although its group says that it never was", name(), Mention(dir)));
            }
            None => {
                let exists = format.has_inode(ino);
                if exists {
                    self.graph.dangling.insert(ino.number());
                    self.graph.danglers.push(Dangling {
                        ino,
                        at,
                        kind: entry.kind,
                        name: entry.name.to_vec(),
                    });
                }
                let fault = Fault::error(Kind::DanglingEntry, at, Fix::RemoveEntry { at })
                    .ino(ino)
                    .with(dir);
                self.faults.add(fault, || {
                    format!(
                        "the entry `{}` of directory {dir} names inode {ino}, which {}",
                        name(),
                        if exists { "is free" } else { "does not exist" },
                        dir = Mention(dir),
                        ino = Mention(ino)
                    )
                });
            }
        }
    }
}
