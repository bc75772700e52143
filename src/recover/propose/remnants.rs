//! Inodes that still remember their blocks, although their mode or their size now denies them.

use crate::base::{Bits, Result};
use crate::check::PassResults;
use crate::check::pass1::flipped_bit;
use crate::check::pass1::interpret::tail_by_count;
use crate::fault::{Fault, Fix, Kind, Mention, Phase};
use crate::format::{FileType, Inode};
use crate::recover::pool::Pool;
use crate::recover::resolve::Recorder;
use crate::volume::InodeReader;

pub fn propose(passes: &PassResults, pool: &mut Pool, recorder: &mut Recorder) -> Result<()> {
    let mut reader = InodeReader::new(passes.volume);
    for &ino in &passes.survey.suspects {
        let inode = reader.read(ino)?;
        let mended = wrong_type(passes, pool, recorder, &inode)
            || short_size(passes, pool, recorder, &inode);
        if !mended && inode.is_free() && passes.format.inode.bare_specials {
            let fault = Fault::error(Kind::BadInode, inode.at, Fix::ClearInode(ino)).ino(ino);
            recorder.faults.add(fault, || {
                format!(
                    "inode {} is free, but still has a size or addresses",
                    Mention(ino)
                )
            });
        }
    }
    Ok(())
}

/// The blocks of a file, if it has any and all of them are in the pool.
fn holdings(pool: &Pool, file: &Inode) -> Option<Bits> {
    let mut blocks = Bits::default();
    let mut all = true;
    let walked = pool
        .volume
        .format
        .walk_holdings(&pool.volume.image, file, &mut |pointer| {
            all = all && pointer.fault.is_none() && pool.blocks.has_all(pointer.run());
            blocks.insert_all(if all { pointer.run() } else { 0..0 });
            Ok(all)
        });
    (walked.is_ok() && all && !blocks.is_empty() && file.size > 0).then_some(blocks)
}

fn wrong_type(
    passes: &PassResults,
    pool: &mut Pool,
    recorder: &mut Recorder,
    inode: &Inode,
) -> bool {
    let ino = inode.ino;
    let wanted = !inode.is_free() || passes.graph.dangling.has(ino.number()) || inode.nlink > 0;
    if !wanted || passes.format.has_map(inode) || pool.blocks.is_empty() {
        return false;
    }
    let kind = if passes.volume.looks_like_directory(inode) {
        FileType::Dir
    } else {
        FileType::File
    };
    let Some((mut file, blocks)) = passes
        .format
        .retyped(inode, kind)
        .and_then(|file| Some((file, holdings(pool, &file)?)))
    else {
        return false;
    };
    if inode.is_free() {
        file.mode = file.style.with_perm(file.mode, 0o700);
    }
    let fix = passes.format.inode.mode_fix(&file);
    recorder.faults.add(Fault::error(Kind::BadInode, inode.at, fix).ino(ino), || format!(
            "inode {} is typed {}, but its size and addresses are those of a {} whose blocks nothing \
             else holds",
            Mention(ino),
            inode.kind.name(),
            file.kind.name()
        ));
    for entry in passes.graph.dangling_entries(ino) {
        recorder.faults.refix(entry.at, fix);
    }
    pool.take(&blocks);
    recorder.hold(fix, Some(ino), &blocks);
    true
}

/// FFS: the block count says that the last block has more fragments than the size does.
fn short_size(
    passes: &PassResults,
    pool: &mut Pool,
    recorder: &mut Recorder,
    inode: &Inode,
) -> bool {
    let format = passes.format;
    let longer = tail_by_count(format, inode)
        .filter(|(last, held)| *held > last.units && format.is_data(last.block, (*held).into()));
    let Some((last, held)) = longer else {
        return false;
    };
    let mut rest = Bits::default();
    let run = last.run().end..last.block.run(held.into()).end;
    if pool.blocks.has_all(run.clone()) {
        rest.insert_all(run);
        let end = last.lbn * format.block_size + u64::from(held) * format.unit;
        let exact = flipped_bit::one_bit_away(passes.volume, inode, true)
            .filter(|size| size.next_multiple_of(format.unit) == end);
        let fix = Fix::set(
            Phase::Inodes,
            "the size",
            inode.at,
            format.inode.size,
            exact.unwrap_or(end),
        );
        let fault = Fault::error(Kind::BadSize, inode.at + format.inode.size.at as u64, fix);
        recorder.faults.add(fault.ino(inode.ino), || format!(
                "inode {} has size {}, but its block count and the free map say that it reaches byte {end}",
                Mention(inode.ino),
                inode.size
            ));
        pool.take(&rest);
        recorder.hold(fix, Some(inode.ino), &rest);
    }
    true
}
