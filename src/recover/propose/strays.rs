//! Sectors of inodes or of addresses that hold noise, or a stray copy of another sector.
//!
//! A copy is the worse of the two, since every number in it is possible. Left alone it would give
//! one file's bytes another file's name. Wiping it frees nothing: what was there before has gone
//! already, and its blocks are found among the lost.

use super::fit::Setting;
use super::{directories, indirect};
use crate::base::{Bits, Buffer, Result, text};
use crate::check::PassResults;
use crate::disk::{Offset, SECTOR};
use crate::fault::{Fault, Fix, Kind, Mention};
use crate::format::{FileType, Inode, Pointer};
use crate::layout::{Block, Ino};
use crate::recover::pool::Pool;
use crate::recover::resolve::Recorder;
use crate::recover::score::{Evidence, Score, score, those};
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Tells whether any was found. The other disputes may then be its doing.
pub fn propose(passes: &PassResults, pool: &Pool, recorder: &mut Recorder) -> Result<bool> {
    let heads = directories::lost_heads(passes, pool);
    let marked = recorder
        .faults
        .inodes
        .iter()
        .take(1 << 16)
        .map(Ino::clamped);
    let sectors: BTreeSet<Offset> = marked
        .chain(heads.keys().copied())
        .filter(|&ino| passes.format.has_inode(ino))
        .map(|ino| sector_of(passes, passes.format.inode_at(ino)))
        .collect();
    let junk = sectors
        .iter()
        .filter(|&&at| junk_inodes(passes, recorder, at))
        .count();
    Ok(junk > 0
        || twin_inodes(passes, pool, recorder, &sectors, &heads)?
        || addresses(passes, pool, recorder)?)
}

fn sector_of(passes: &PassResults, at: Offset) -> Offset {
    at - (at - passes.format.start) % SECTOR
}

fn inodes_in(passes: &PassResults, sector: Offset) -> Vec<Inode> {
    let places = (sector..sector + SECTOR).step_by(passes.format.inode.layout.len);
    places
        .filter_map(|at| passes.volume.inode(passes.format.inode_of(at)?).ok())
        .collect()
}

fn wipe_inodes(recorder: &mut Recorder, inodes: &[Inode], why: &str) {
    for inode in inodes.iter().filter(|inode| !inode.is_free()) {
        let fix = Fix::Wipe {
            at: inode.at,
            len: recorder.format.inode.len() as u16,
        };
        let fault = Fault::error(Kind::BadInode, inode.at, fix).ino(inode.ino);
        recorder.faults.amend(fault, why, || {
            format!("inode {} is not the one that was here", Mention(inode.ino))
        });
        recorder.faults.disown(inode.ino);
        recorder.faults.stray_sectors.insert(inode.at / SECTOR);
    }
}

/// Now and then noise makes an inode that could be real. Among neighbours that cannot, it is not.
fn junk_inodes(passes: &PassResults, recorder: &mut Recorder, sector: Offset) -> bool {
    let mut inodes = inodes_in(passes, sector);
    let bytes = passes
        .volume
        .image
        .bytes(sector, SECTOR)
        .unwrap_or_default();
    let kind = |inode: &Inode| passes.survey.states.get(inode.ino).map(|state| state.kind);
    let garbage = inodes
        .iter()
        .filter(|inode| kind(inode) == Some(FileType::Invalid) && !inode.is_free())
        .count();
    let mistyped = inodes.iter().any(|inode| inode.kind == FileType::Invalid);
    let why = if mistyped && directories::holds_entries(passes.format, &bytes) {
        "its sector holds entries of a directory"
    } else if garbage * 2 > inodes.len() {
        let counted = |inode: &Inode| {
            passes
                .survey
                .states
                .get(inode.ino)
                .is_some_and(|state| state.names() == u32::from(state.nlink))
        };
        inodes.retain(|inode| kind(inode) != Some(FileType::Invalid) && !counted(inode));
        "most of its sector is garbage"
    } else {
        return false;
    };
    wipe_inodes(recorder, &inodes, why);
    garbage > 0 || !inodes.is_empty()
}

/// How much speaks against the inodes of a sector being where they belong.
fn misfit(passes: &PassResults, heads: &BTreeMap<Ino, Block>, inodes: &[Inode]) -> usize {
    let wrong = |inode: &Inode| {
        let state = passes.survey.states.get(inode.ino);
        let miscounted = state.map_or(passes.graph.dangling.has(inode.ino.number()), |state| {
            state.names() != u32::from(state.nlink)
        });
        let misnamed = heads.contains_key(&inode.ino)
            || inode.is_dir() && !passes.volume.looks_like_directory(inode);
        usize::from(miscounted) + 8 * usize::from(misnamed)
    };
    inodes.iter().map(wrong).sum()
}

/// How far a sector's files lie from those of the sectors on either side, and how near the lost
/// blocks lie to those. Files that were made together have neighbouring inodes and blocks.
fn remoteness(passes: &PassResults, pool: &Pool, sector: Offset, twins: &[Offset]) -> i64 {
    let ranks = |sector| -> Vec<i64> {
        let inodes = inodes_in(passes, sector);
        let pointers = inodes
            .iter()
            .flat_map(|inode| passes.format.inode_pointers(inode));
        pointers
            .filter(|pointer| passes.format.is_data(pointer.block, 1))
            .map(|pointer| pool.rank(pointer.block) as i64)
            .collect()
    };
    let beside: Vec<i64> = [sector - SECTOR, sector + SECTOR]
        .into_iter()
        .filter(|beside| !twins.contains(beside))
        .flat_map(ranks)
        .collect();
    let nearest = |ranks: &[i64]| {
        let distances = ranks
            .iter()
            .flat_map(|rank| beside.iter().map(move |other| (rank - other).abs()));
        // On a scale of ratios, so that two large distances do not outweigh two small ones.
        distances.min().map_or(0, |distance| {
            (i128::from(distance) + 1).pow(2).ilog2().into()
        })
    };
    let lost: Vec<i64> = pool
        .blocks
        .iter()
        .take(4096)
        .map(|block| pool.rank(Block(block)) as i64)
        .collect();
    nearest(&ranks(sector)) - nearest(&lost)
}

fn twin_inodes(
    passes: &PassResults,
    pool: &Pool,
    recorder: &mut Recorder,
    suspects: &BTreeSet<Offset>,
    heads: &BTreeMap<Ino, Block>,
) -> Result<bool> {
    if passes.survey.shared.is_empty() && heads.is_empty() {
        return Ok(false);
    }
    let read = |at: Offset| {
        passes
            .volume
            .image
            .bytes(at, SECTOR)
            .ok()
            .filter(|bytes| !text::is_zero(bytes))
    };
    let mut twins: HashMap<Vec<u8>, Vec<Offset>> = suspects
        .iter()
        .filter_map(|&at| Some((read(at)?, Vec::new())))
        .collect();
    let mut buffer = Buffer::default();
    let mut last = 0;
    for chunk in passes.volume.inode_chunks(Ino(0)) {
        passes
            .volume
            .scan_chunk(chunk, &mut buffer, |_, at, bytes| {
                let sector = sector_of(passes, at);
                if !text::is_zero(bytes)
                    && std::mem::replace(&mut last, sector) != sector
                    && let Some(places) = read(sector).and_then(|bytes| twins.get_mut(&bytes))
                {
                    places.push(sector);
                }
                Ok(())
            })?;
    }
    let mut groups: Vec<Vec<Offset>> = twins
        .into_values()
        .filter(|places| places.len() > 1)
        .collect();
    groups.sort();
    let mut found = false;
    for places in groups {
        let judged = |&at: &Offset| {
            (
                (
                    misfit(passes, heads, &inodes_in(passes, at)),
                    remoteness(passes, pool, at, &places),
                ),
                at,
            )
        };
        let mut ranked: Vec<_> = places.iter().take(64).map(judged).collect();
        ranked.sort_unstable();
        let (best, original) = ranked[0];
        for &(score, at) in &ranked[1..] {
            let inodes = inodes_in(passes, at);
            // Empty files that were made in one second are twins by right.
            let holds_blocks = inodes
                .iter()
                .flat_map(|inode| passes.format.inode_pointers(inode))
                .any(|pointer| pointer.block != Block::HOLE);
            if score > best
                && (holds_blocks || inodes.iter().any(|inode| heads.contains_key(&inode.ino)))
            {
                wipe_inodes(
                    recorder,
                    &inodes,
                    &format!("its sector is a stray copy of the one at byte {original}"),
                );
                found = true;
            }
        }
    }
    Ok(found)
}

/// A sector of an indirect block, in which some addresses are in dispute.
struct Suspect {
    at: Offset,
    ino: Ino,
    bytes: Vec<u8>,
    entries: Vec<Setting>,
}

impl Suspect {
    fn count(&self, test: impl Fn(&Pointer) -> bool) -> usize {
        self.entries
            .iter()
            .filter(|entry| test(&entry.pointer))
            .count()
    }

    /// A free list that is out of date, or two files that really share a run, can put good addresses
    /// in dispute. But those are possible, and come in the volume's order.
    fn is_junk(&self, passes: &PassResults, pool: &Pool) -> bool {
        let all = self.entries.len();
        let impossible = self.count(|pointer| pointer.fault.is_some());
        let in_order = self
            .entries
            .windows(2)
            .filter(|pair| pool.is_near(pair[0].pointer.block, pair[1].pointer.block))
            .count();
        let size = self.entries[0].inode.size;
        let unfounded = self.count(|pointer| {
            pointer.fault.is_some()
                || passes.is_shared(pointer)
                || passes.volume.covered(pointer).start >= size
        });
        let random = all >= 64
            && in_order * 16 < all
            && self.count(|pointer| passes.is_disputed(pointer)) * 10 >= all * 9;
        impossible >= 2 && unfounded * 4 >= all * 3 || random && unfounded * 2 >= all
    }

    /// How well the addresses suit this file, were it the owner of the original.
    fn fit(&self, passes: &PassResults, pool: &Pool) -> Score {
        let (first, last) = (&self.entries[0], &self.entries[self.entries.len() - 1]);
        let ends_file = passes
            .volume
            .covered(&last.pointer)
            .contains(&last.inode.size.saturating_sub(1));
        let fills_sector = last.pointer.at + u64::from(last.pointer.width) == self.at + SECTOR;
        let past_end =
            self.count(|pointer| passes.volume.covered(pointer).start >= first.inode.size);
        let edges = [
            first.fit(pool, first.pointer.block),
            last.fit(pool, last.pointer.block),
        ]
        .concat();
        // Some systems put an indirect block far from its data, so the data on either side is asked too.
        let data_at = |lbn: Option<u64>| {
            let path = passes.format.bmap(&passes.volume.image, &first.inode, lbn?);
            Some(path.ok()?.pop()?.block)
        };
        let joins = [
            data_at(first.pointer.lbn.checked_sub(1)).zip(Some(first.pointer.block)),
            Some(last.pointer.block).zip(data_at(last.pointer.lbn.checked_add(1))),
        ];
        let joined = joins
            .into_iter()
            .flatten()
            .flat_map(|(a, b)| pool.order(a, b))
            .collect();
        let count = those([
            (ends_file || fills_sector, Evidence::EndsAtSize),
            (past_end > 0, Evidence::PastSize),
            (past_end > 0, Evidence::TooManyAddresses),
        ]);
        score(&[edges, joined, count].concat())
    }

    fn wipe(&self, recorder: &mut Recorder, why: &str) {
        recorder.faults.stray_sectors.insert(self.at / SECTOR);
        let fault = Fault::error(
            Kind::BadBlock,
            self.entries[0].pointer.at,
            Fix::Wipe {
                at: self.at,
                len: SECTOR as u16,
            },
        );
        recorder.faults.amend(fault.ino(self.ino), why, || {
            format!(
                "an indirect block of inode {} has wrong addresses",
                Mention(self.ino)
            )
        });
    }
}

fn suspects(passes: &PassResults, recorder: &Recorder) -> Result<Vec<Suspect>> {
    let mut suspects = Vec::new();
    for inode in passes.culprits(recorder) {
        let mut disputed = BTreeSet::new();
        for setting in passes.settings(&inode, |pointer| {
            !pointer.in_inode && passes.is_disputed(pointer)
        })? {
            disputed.insert(sector_of(passes, setting.pointer.at));
        }
        let mut sectors = BTreeMap::<Offset, Vec<Setting>>::new();
        for setting in passes.settings(&inode, |pointer| {
            disputed.contains(&sector_of(passes, pointer.at))
        })? {
            sectors
                .entry(sector_of(passes, setting.pointer.at))
                .or_default()
                .push(setting);
        }
        for (at, entries) in sectors {
            let bytes = passes.volume.image.bytes(at, SECTOR)?;
            suspects.push(Suspect {
                at,
                ino: inode.ino,
                bytes,
                entries,
            });
        }
        if suspects.len() > 1024 {
            break;
        }
    }
    Ok(suspects)
}

/// The blocks that lost indirect blocks name.
fn named_by_the_lost(pool: &Pool) -> Bits {
    let format = &pool.volume.format;
    let mut named = Bits::default();
    for block in pool.whole_blocks().take(1 << 16) {
        let entries = indirect::entries(format, &pool.read(block, format.frag()));
        for (_, block) in entries.into_iter().flatten() {
            named.insert_all(block.run(format.frag()));
        }
    }
    named
}

fn addresses(passes: &PassResults, pool: &Pool, recorder: &mut Recorder) -> Result<bool> {
    let mut suspects = suspects(passes, recorder)?;
    if !suspects.is_empty() {
        recorder.mistaken = named_by_the_lost(pool);
    }
    // There the sector is somebody's data, and what is wrong is the address that leads to it.
    suspects.retain(|suspect| {
        !passes
            .format
            .block_of(suspect.at)
            .is_some_and(|block| recorder.mistaken.has(block.0))
    });
    let twin_of = |suspect: &Suspect| {
        suspects
            .iter()
            .find(|other| other.at != suspect.at && other.bytes == suspect.bytes)
    };
    let junk = suspects.iter().filter(|suspect| {
        suspect.is_junk(passes, pool)
            && (twin_of(suspect).is_none() || suspect.count(|pointer| pointer.fault.is_some()) > 0)
    });
    let mut found = false;
    for suspect in junk {
        suspect.wipe(recorder, "most of that sector is no addresses of this file");
        found = true;
    }
    for suspect in suspects.iter().filter(|_| !found).collect::<Vec<_>>() {
        if let Some(twin) =
            twin_of(suspect).filter(|twin| twin.fit(passes, pool) > suspect.fit(passes, pool))
        {
            suspect.wipe(
                recorder,
                &format!("that sector is a stray copy of the one at byte {}", twin.at),
            );
            found = true;
        }
    }
    Ok(found)
}
