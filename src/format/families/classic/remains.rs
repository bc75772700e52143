//! A volume that has lost its super-block and its first inodes, or all of them.
//!
//! What lies further on still shows the layout. Only under the right byte order and block size does a
//! link of the free chain lead to another, or an indirect block name the blocks around it.

use super::{Classic, Geometry, detect, infer};
use crate::disk::{Image, Offset, SECTOR};
use crate::format::{Allocator, DirFormat, Doubt, Evidence, FamilyRef, Format, Hints};
use crate::layout::{Block, Order};
use std::ops::Range;

/// How much of the volume is read.
const SEARCHED: u64 = 16 << 20;
/// An indirect block is believed if it names at least so many blocks, most of them close together.
const FEWEST_ADDRESSES: usize = 4;
const CLOSE: u64 = 256;

#[derive(Default)]
struct Signs {
    /// Links that lead to another link, and indirect blocks.
    links: u64,
    indirect: u64,
    /// The lowest block that is known to be no part of the i-list, and the highest that is named.
    lowest: u64,
    highest: u64,
}

fn signs(format: &Format, classic: &Classic, bytes: &[u8]) -> Signs {
    let block = |n: u64| {
        bytes
            .chunks_exact(format.block_size as usize)
            .nth(n as usize)
    };
    let mut signs = Signs {
        lowest: u64::MAX,
        ..Signs::default()
    };
    for (n, here) in (0..)
        .zip(bytes.chunks_exact(format.block_size as usize))
        .skip(3)
    {
        let named: Vec<u64> = match classic.list_in(here) {
            Some(list)
                if block(list[0])
                    .is_some_and(|next| list[0] != n && classic.list_in(next).is_some()) =>
            {
                signs.links += 1;
                list
            }
            _ => {
                let entries = || format.map.entries(here).map(|(_, block)| block);
                let named: Vec<u64> = entries()
                    .take_while(|&block| format.is_data(block, 1))
                    .map(|block| block.0)
                    .collect();
                let close = named
                    .windows(2)
                    .filter(|pair| (1..CLOSE).contains(&pair[0].abs_diff(pair[1])))
                    .count();
                let is_indirect = named.len() >= FEWEST_ADDRESSES
                    && close * 4 >= named.len() * 3
                    && named[0].abs_diff(n) < CLOSE
                    && entries()
                        .skip(named.len())
                        .all(|block| block == Block::HOLE);
                if !is_indirect {
                    continue;
                }
                signs.indirect += 1;
                named
            }
        };
        signs.lowest = signs.lowest.min(n);
        signs.highest = named.into_iter().fold(signs.highest.max(n), u64::max);
    }
    signs
}

pub fn rescue(image: &Image, extent: Range<Offset>, hints: &Hints) -> Option<Format> {
    let mut bytes = vec![0; extent.end.saturating_sub(extent.start).min(SEARCHED) as usize];
    image.salvage(extent.start, &mut bytes);
    let is_head = |sector: &&[u8]| {
        sector[2] == b'.'
            && sector[18] == b'.'
            && !DirFormat::fixed(Order::Little).dots(sector).contains(&None)
    };
    let sectors = || {
        (0..)
            .step_by(SECTOR as usize)
            .zip(bytes.chunks_exact(SECTOR as usize))
    };
    let heads: Vec<(u64, &[u8])> = sectors().filter(|(_, sector)| is_head(sector)).collect();
    let (first_head, _) = *heads.first()?;
    // Relatives that share these read alike, and the first of them stands for all.
    let mut guesses = detect::guesses(extent.start, hints);
    let mut seen = Vec::new();
    guesses.retain(|guess| {
        let key = (
            guess.order,
            guess.block_size,
            guess.variant.free,
            guess.depths(),
        );
        let is_aligned = heads
            .iter()
            .filter(|(at, _)| at.is_multiple_of(guess.block_size))
            .count()
            * 10
            >= heads.len() * 9;
        is_aligned && guess.order != Order::Venix && !seen.contains(&key) && {
            seen.push(key);
            true
        }
    });
    let weigh = |guess: Geometry| {
        let format = infer::widest(image, guess);
        let signs = signs(&format, format.classic()?, &bytes);
        // Inodes that have survived tell apart the rows whose addresses differ.
        let names_itself = u64::from(format.dir.is_fixed())
            + u64::from(detect::has_directory(
                &Format {
                    inodes: 1..4096,
                    ..format.clone()
                },
                image,
            ));
        (format.dir.is_fixed() && signs.links + signs.indirect >= 2).then_some((
            (signs.links + signs.indirect) * names_itself,
            guess,
            signs,
            format,
        ))
    };
    let (_, guess, signs, widest) = guesses
        .into_iter()
        .filter_map(weigh)
        .min_by_key(|(score, ..)| std::cmp::Reverse(*score))?;
    let last_ino = heads
        .iter()
        .flat_map(|(_, sector)| widest.dir.list(sector))
        .filter(|entry| entry.fault.is_none())
        .map(|entry| entry.ino.number())
        .max()?;
    let needed = guess.ilist() + last_ino.div_ceil(guess.block_size / widest.inode.len());
    let inferred = infer::geometry(image, guess).geometry;
    let first_data = inferred
        .first_data
        .max(needed)
        .min(signs.lowest)
        .min(first_head / guess.block_size);
    let geometry = Geometry {
        first_data,
        fsize: if signs.links > 0 {
            inferred.fsize.max(signs.highest + 1)
        } else {
            widest.size
        },
        ..guess
    };
    let format = Some(geometry).filter(Geometry::is_sane)?.format();
    let mut evidence = Evidence::default();
    evidence.weigh(
        true,
        2,
        format!("{} blocks start as directories do", heads.len()),
    );
    evidence.weigh(
        true,
        2,
        format!(
            "{} links of a free chain and {} indirect blocks make sense",
            signs.links, signs.indirect
        ),
    );
    Some(Format {
        family: FamilyRef::new(Classic {
            dead_super: true,
            ..format.classic()?.clone()
        }),
        bad_superblock: Some(format!(
            "the super-block and the first inodes are gone; the directories, the indirect blocks and the free chain show that data runs from block {first_data} to {}",
            format.size - 1
        )),
        doubt: Some(Doubt::Unfounded(format!(
            "only the remains of a volume are left, which could be those of a relative of {}; `rescue` copies out what there is",
            format.id
        ))),
        evidence,
        ..format
    })
}
