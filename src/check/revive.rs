//! Matching lost blocks with the inodes that lost them. fsck would free such blocks; where the
//! evidence says whose they were, they are given back instead.

use super::finding::{Fault, Faults, Kind, Mention};
use super::fix::{Fix, Phase};
use super::interpret::tail_by_count;
use super::names::Graph;
use super::survey::Survey;
use crate::base::{Bits, Result};
use crate::format::{FileType, Inode};
use crate::layout::{Block, Ino};
use crate::volume::{InodeReader, Volume};

/// How many lost blocks are read in search of a cleared directory.
const MAX_READ: usize = 1 << 16;

pub fn examine(
    volume: &Volume,
    survey: &Survey,
    graph: &Graph,
    missing: &Bits,
    faults: &mut Faults,
) -> Result<()> {
    let format = &volume.format;
    let mut revived = Bits::default();
    let mut reader = InodeReader::new(volume);
    for &ino in &survey.suspects {
        let inode = reader.read(ino)?;
        let wanted = !inode.is_free() || graph.dangling.has(ino.number()) || inode.nlink > 0;
        let kind = || {
            if volume.looks_like_directory(&inode) {
                FileType::Dir
            } else {
                FileType::File
            }
        };
        let blockless = format.inode.depths_of(&inode).is_empty();
        if let Some(file) = (wanted && blockless && !missing.is_empty())
            .then(|| format.inode.retyped(&inode, kind()))
            .flatten()
            .filter(|file| holds_only(volume, file, missing))
        {
            let file = Inode {
                mode: file.mode | if inode.is_free() { 0o700 } else { 0 },
                ..file
            };
            revived.insert(ino.number());
            let message = || {
                format!(
                    "inode {ino} is typed {}, but its size and addresses are those of a {} whose \
                     blocks nothing else holds",
                    inode.kind.name(),
                    file.kind.name(),
                    ino = Mention(ino)
                )
            };
            faults.add(
                Fault::error(Kind::BadInode, inode.at, Fix::mode(&file)).ino(ino),
                message,
            );
        } else if let Some((last, held)) = tail_by_count(format, &inode)
            .filter(|(last, held)| *held > last.units && format.is_data(last.block, (*held).into()))
        {
            let rest = last.run().end..last.block.run(held.into()).end;
            let size = last.lbn * format.block_size + u64::from(held) * format.unit;
            if rest.clone().all(|n| missing.has(n)) {
                let fault = Fault::error(
                    Kind::BadSize,
                    inode.at + format.inode.size.at as u64,
                    Fix::set(Phase::Inodes, "the size", inode.at, format.inode.size, size),
                );
                faults.add(fault.ino(ino), || {
                    format!(
                        "inode {ino} has size {}, but its block count and the free map say that \
                         it reaches byte {size}",
                        inode.size,
                        ino = Mention(ino)
                    )
                });
            }
        } else if inode.is_free() && format.ffs().is_some() {
            faults.add(
                Fault::error(Kind::BadInode, inode.at, Fix::ClearInode(ino)).ino(ino),
                || {
                    format!(
                        "inode {ino} is free, but still has a size or addresses",
                        ino = Mention(ino)
                    )
                },
            );
        }
    }
    if !graph.dangling.is_empty() || survey.states.get(format.root).is_none() {
        directories(volume, graph, survey, missing, &revived, faults)?;
    }
    lone_block(volume, missing, faults);
    Ok(())
}

/// Whether a file has blocks, and all of them are among `blocks`.
fn holds_only(volume: &Volume, file: &Inode, blocks: &Bits) -> bool {
    let mut any = false;
    let mut all = true;
    let walked = volume
        .format
        .walk_holdings(&volume.image, file, &mut |pointer| {
            any = true;
            all = all && pointer.fault.is_none() && pointer.run().all(|n| blocks.has(n));
            Ok(all)
        });
    walked.is_ok() && any && all && file.size > 0
}

/// A directory's first block names its own inode in ".", so a cleared one can be found again.
fn directories(
    volume: &Volume,
    graph: &Graph,
    survey: &Survey,
    missing: &Bits,
    revived: &Bits,
    faults: &mut Faults,
) -> Result<()> {
    let format = &volume.format;
    let mut candidates = Bits::default();
    let mut seen = revived.clone();
    for n in missing.iter().take(MAX_READ) {
        candidates.insert_all(n..n + 1);
    }
    for stray in volume.strays(&candidates, MAX_READ)? {
        let named = |ino: &Ino| {
            graph.dangling.has(ino.number())
                || *ino == format.root && survey.states.get(*ino).is_none()
        };
        let (Some(ino), Some(block)) = (stray.dot.filter(named), format.block_of(stray.place.at))
        else {
            continue;
        };
        let is_more = |n: &u64| {
            missing.has(*n)
                && !n.is_multiple_of(format.frag())
                && continues_directory(volume, Block(*n))
        };
        let units = 1 + (block.0 + 1..).take_while(is_more).count() as u8;
        if seen.insert(ino.number()) {
            let fault = Fault::error(
                Kind::BadInode,
                format.inode_at(ino),
                Fix::ReviveDirectory { ino, block, units },
            );
            faults.add(fault.ino(ino), || {
                format!(
                    "inode {ino} has been cleared, but the lost block {block} holds {}",
                    stray.summary,
                    ino = Mention(ino)
                )
            });
        }
    }
    Ok(())
}

fn continues_directory(volume: &Volume, block: Block) -> bool {
    let codec = volume.format.dir;
    let bytes = volume
        .image
        .bytes(volume.format.block_at(block), volume.format.unit)
        .unwrap_or_default();
    codec
        .list(&bytes)
        .first()
        .is_some_and(|entry| entry.fault.is_none() && !entry.is_dot())
}

/// One bad address and one lost block of just its size most likely belong together.
fn lone_block(volume: &Volume, missing: &Bits, faults: &mut Faults) {
    let format = &volume.format;
    let mut runs = missing.runs();
    let (Some(run), None, Some((fault, message))) =
        (runs.next(), runs.next(), faults.sole(Kind::BadBlock))
    else {
        return;
    };
    let Some(inode) = fault
        .ino
        .and_then(|ino| volume.inode(ino).ok())
        .filter(|_| fault.count.is_none())
    else {
        return;
    };
    let _ = format.walk_holdings(&volume.image, &inode, &mut |pointer| {
        let fits = u64::from(pointer.units) == run.end - run.start
            && format.is_data(Block(run.start), pointer.units.into());
        if Some(pointer.at) == fault.at
            && fits
            && pointer.depth == 0
            && volume.covered(pointer).start < inode.size
            && fault.fix.is_some()
        {
            fault.fix = Some(Fix::Set {
                phase: Phase::Inodes,
                what: "that address",
                at: pointer.at,
                width: pointer.width,
                value: run.start,
            });
            *message += &format!(
                "; block {}, the only one that is lost, is most likely the one meant",
                run.start
            );
        }
        Ok(true)
    });
}
