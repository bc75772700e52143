//! The journal, jbd2: a ring of transactions in a file with no name.
//!
//! ```text
//! | super-block | descriptor | copy | copy | ... | revoke | commit | descriptor | ...
//! ```
//!
//! A descriptor block lists where the copies after it belong. Nothing is written to those places until
//! the commit block is on the disk. A revoke block cancels earlier copies of blocks that have since
//! been freed. Transactions stay in the ring after they have been applied, until it comes round.

use super::journal_fields;
use crate::base::{Result, damage};
use crate::disk::{Image, Offset};
use crate::format::checksum::{Seal, crc32c};
use crate::format::{Format, Inode, LoggedCopy, Transaction, TransactionState};
use crate::layout::{Block, Layout, Lbn, Order, Record, Slot};
use std::collections::HashMap;

pub const MAGIC: u64 = 0xc03b_3998;
pub const DESCRIPTOR: u64 = 1;
pub const COMMIT: u64 = 2;
pub const SUPER_V1: u64 = 3;
pub const SUPER_V2: u64 = 4;
pub const REVOKE: u64 = 5;

const BIT64: u64 = 2;
const CSUM_V2: u64 = 8;
const CSUM_V3: u64 = 0x10;
/// Those, revokes and asynchronous commits.
const UNDERSTOOD: u64 = 0x1f;

const ESCAPED: u64 = 1;
const SAME_UUID: u64 = 2;
const LAST: u64 = 8;
const HEADER: usize = 12;

const fn big(at: usize, width: usize) -> Slot {
    Slot {
        at,
        width,
        order: Order::Big,
    }
}

/// The type of one of the journal's own blocks.
pub fn kind_of(block: &[u8]) -> Option<u64> {
    (big(0, 4).get(block) == MAGIC).then(|| big(4, 4).get(block))
}

fn sequence_of(block: &[u8]) -> u32 {
    big(8, 4).get(block) as u32
}

pub struct Journal {
    pub inode: Inode,
    /// Where its super-block lies.
    pub at: Offset,
    pub blocks: u64,
    first: Lbn,
    /// The block and the number of the first transaction that is pending.
    pub start: Lbn,
    sequence: u32,
    incompat: u64,
    seed: Option<u32>,
    pub tag: Layout,
    /// Where each stretch of the file starts, in the file and on the volume.
    runs: Vec<(Lbn, Block)>,
}

impl Journal {
    pub fn open(format: &Format, image: &Image) -> Option<Journal> {
        let inode = format.read_inode(image, format.quirks.log_inode?).ok()?;
        let (mut runs, mut end) = (Vec::<(Lbn, Block)>::new(), 0);
        let walked = format.walk_runs(
            image,
            &inode,
            0..inode.size / format.block_size,
            &mut |pointer| {
                if pointer.depth == 0 && pointer.fault.is_none() && pointer.lbn == end {
                    if runs
                        .last()
                        .is_none_or(|(lbn, block)| block.0 + (end - lbn) != pointer.block.0)
                    {
                        runs.push((end, pointer.block));
                    }
                    end += pointer.span;
                }
                Ok(true)
            },
        );
        let at = format.block_at(walked.ok().and(runs.first())?.1);
        let sb = Record {
            layout: journal_fields::super_block(),
            at,
            bytes: image.bytes(at, 1024).ok()?,
        };
        let incompat = match kind_of(&sb.bytes)? {
            SUPER_V1 => 0,
            SUPER_V2 => sb.get("feature_incompat"),
            _ => return None,
        };
        let has = |feature| incompat & feature != 0;
        let journal = Journal {
            inode,
            at,
            blocks: sb.get("maxlen"),
            first: sb.get("first"),
            start: sb.get("start"),
            sequence: sb.get("sequence") as u32,
            incompat,
            seed: has(CSUM_V2 | CSUM_V3)
                .then(|| crc32c(!0, &sb.bytes[sb.layout.slot("uuid").range()])),
            tag: journal_fields::tag(has(CSUM_V3), has(BIT64), has(CSUM_V2)),
            runs,
        };
        let is_sound = sb.get("blocksize") == format.block_size
            && (1..journal.blocks).contains(&journal.first)
            && journal.blocks <= end
            && journal.seal(&sb.bytes).matches(&sb.bytes);
        is_sound.then_some(journal)
    }

    pub fn is_understood(&self) -> bool {
        self.incompat & !UNDERSTOOD == 0
    }

    /// Where a block of the journal lies on the volume.
    pub fn block(&self, lbn: Lbn) -> Option<Block> {
        let (first, block) = self.runs[self.runs.partition_point(|run| run.0 <= lbn) - 1];
        (lbn < self.blocks).then(|| Block(block.0 + lbn - first))
    }

    pub fn seal(&self, block: &[u8]) -> Seal {
        match (kind_of(block), self.seed) {
            (Some(SUPER_V2), Some(_)) => Seal::new(big(252, 4), !0, 1024),
            (Some(DESCRIPTOR | REVOKE), Some(seed)) => {
                Seal::new(big(block.len() - 4, 4), seed, block.len())
            }
            (Some(COMMIT), Some(seed)) => Seal::new(big(16, 4), seed, block.len()),
            _ => Seal::default(),
        }
    }

    /// The bytes of a descriptor or a revoke block that come before its checksum.
    fn room(&self, block: &[u8]) -> usize {
        block.len() - self.seed.map_or(0, |_| 4)
    }

    /// Where each tag of a descriptor block starts.
    pub fn tags<'a>(&'a self, block: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
        let flags = self.tag.slot("flags");
        let next = move |&at: &usize| {
            let flags = flags.after(at).get(block);
            (flags & LAST == 0)
                .then_some(at + self.tag.len + if flags & SAME_UUID == 0 { 16 } else { 0 })
        };
        std::iter::successors(Some(HEADER), next)
            .take_while(move |at| at + self.tag.len <= self.room(block))
    }

    /// The width and the number of the addresses in a revoke block.
    pub fn revoke_records(&self, block: &[u8]) -> (usize, usize) {
        let width = if self.incompat & BIT64 != 0 { 8 } else { 4 };
        let used = (big(HEADER, 4).get(block) as usize).min(self.room(block));
        (width, used.saturating_sub(HEADER + 4) / width)
    }

    fn after(&self, lbn: Lbn) -> Lbn {
        if lbn + 1 < self.blocks {
            lbn + 1
        } else {
            self.first
        }
    }

    fn at_of(&self, format: &Format, lbn: Lbn) -> Offset {
        format.block_at(self.block(lbn).unwrap_or_default())
    }

    /// Reads the transaction that starts in block `lbn` and has the number `sequence`, as far as it
    /// goes. Also returns how many blocks that takes.
    fn transaction(
        &self,
        format: &Format,
        image: &Image,
        mut lbn: Lbn,
        sequence: u32,
    ) -> Result<(Transaction, u64)> {
        let mut found = Transaction {
            sequence: sequence.into(),
            first: self.block(lbn).unwrap_or_default(),
            ..Transaction::default()
        };
        let [blocknr, high, flags, checksum] =
            ["blocknr", "blocknr_high", "flags", "block_checksum"]
                .map(|name| self.tag.optional(name));
        let mut taken = 0;
        while found.state == TransactionState::Unfinished && taken < self.blocks {
            let block = image.bytes(self.at_of(format, lbn), format.block_size)?;
            let is_own = sequence_of(&block) == sequence && self.seal(&block).matches(&block);
            match kind_of(&block).filter(|_| is_own) {
                Some(DESCRIPTOR) => {
                    for tag in self.tags(&block).map(|at| &block[at..]) {
                        (lbn, taken) = (self.after(lbn), taken + 1);
                        let high = if self.incompat & BIT64 != 0 {
                            high.get(tag)
                        } else {
                            0
                        };
                        let is_whole = self.seed.is_none_or(|seed| {
                            let bytes = image
                                .bytes(self.at_of(format, lbn), format.block_size)
                                .unwrap_or_default();
                            u64::from(crc32c(crc32c(seed, &sequence.to_be_bytes()), &bytes))
                                & checksum.max()
                                == checksum.get(tag)
                        });
                        found.copies.push(LoggedCopy {
                            home: Block(high << 32 | blocknr.get(tag)),
                            block: self.block(lbn).unwrap_or_default(),
                            head: (flags.get(tag) & ESCAPED != 0)
                                .then_some((MAGIC as u32).to_be_bytes()),
                            is_whole,
                        });
                    }
                }
                Some(REVOKE) => {
                    let (width, count) = self.revoke_records(&block);
                    found.revoked.extend(
                        (0..count).map(|n| Block(big(HEADER + 4, width).nth(n).get(&block))),
                    );
                }
                Some(COMMIT) => {
                    found.state = TransactionState::Applied;
                    found.time = Some(big(48, 8).get(&block) as i64).filter(|&time| time > 0);
                }
                _ => break,
            }
            (lbn, taken) = (self.after(lbn), taken + 1);
        }
        Ok((found, taken))
    }

    /// The committed transactions that may not have reached their places, in order.
    fn unapplied(&self, format: &Format, image: &Image) -> Result<Vec<Transaction>> {
        let (mut found, mut read, ring) = (Vec::new(), 0, self.blocks - self.first);
        if self.start != 0 && !(self.first..self.blocks).contains(&self.start) {
            damage!(
                "the journal says that it starts in its block {}, which it does not have",
                self.start
            );
        }
        while self.start != 0 && read < ring {
            let lbn = self.first + (self.start - self.first + read) % ring;
            let (next, taken) = self.transaction(
                format,
                image,
                lbn,
                self.sequence.wrapping_add(found.len() as u32),
            )?;
            if next.state == TransactionState::Unfinished {
                break;
            }
            found.push(Transaction {
                state: TransactionState::Pending,
                ..next
            });
            read += taken;
        }
        Ok(found)
    }

    /// The same without the copies that have been revoked. It is an error if one of the rest is damaged.
    pub fn pending(&self, format: &Format, image: &Image) -> Result<Vec<Transaction>> {
        let mut pending = self.unapplied(format, image)?;
        let revokes = pending
            .iter()
            .enumerate()
            .flat_map(|(n, it)| it.revoked.iter().map(move |&block| (block, n)));
        let last_revoked: HashMap<Block, usize> = revokes.collect();
        for (n, transaction) in pending.iter_mut().enumerate() {
            transaction
                .copies
                .retain(|copy| last_revoked.get(&copy.home).is_none_or(|&last| last < n));
            if let Some(bad) = transaction
                .copies
                .iter()
                .find(|copy| !copy.is_whole || copy.home.0 >= format.size)
            {
                damage!(
                    "transaction {} has a damaged copy of block {}, in block {}",
                    transaction.sequence,
                    bad.home,
                    bad.block
                );
            }
        }
        Ok(pending)
    }

    /// Every transaction whose start is still in the ring, oldest first.
    pub fn history(&self, format: &Format, image: &Image) -> Result<Vec<Transaction>> {
        let pending = self.unapplied(format, image).unwrap_or_default().len() as u32;
        let (mut found, mut lbn) = (Vec::<Transaction>::new(), self.first);
        while lbn < self.blocks {
            let head = image
                .bytes(self.at_of(format, lbn), HEADER)
                .unwrap_or_default();
            let is_start = matches!(kind_of(&head), Some(DESCRIPTOR | REVOKE));
            let read = is_start
                .then(|| {
                    self.transaction(format, image, lbn, sequence_of(&head))
                        .ok()
                })
                .flatten();
            lbn += read.as_ref().map_or(1, |(_, taken)| 1.max(*taken));
            found.extend(
                read.filter(|(_, taken)| *taken > 0)
                    .map(|(transaction, _)| transaction),
            );
        }
        // The numbers wrap. A transaction that goes round the end of the ring has been found twice.
        let age = |it: &Transaction| (it.sequence as u32).wrapping_sub(self.sequence) as i32;
        found.sort_by_key(|it| (age(it), std::cmp::Reverse(it.copies.len())));
        found.dedup_by_key(|it| it.sequence);
        for it in found
            .iter_mut()
            .filter(|it| (0..pending as i32).contains(&age(it)))
        {
            it.state = TransactionState::Pending;
        }
        Ok(found)
    }

    /// Marks the journal as empty, after copying what is pending to its places if `replay`.
    pub fn empty(&self, format: &Format, image: &mut Image, replay: bool) -> Result<()> {
        let pending = if replay {
            self.pending(format, image)?
        } else {
            Vec::new()
        };
        for copy in pending.iter().flat_map(|transaction| &transaction.copies) {
            let bytes = copy.read(format, image)?;
            image.write(format.block_at(copy.home), &bytes)?;
        }
        // No transaction that is left in the ring may have the next number.
        let newest = self
            .history(format, image)?
            .last()
            .map(|it| it.sequence as u32);
        let next = newest
            .filter(|newest| newest.wrapping_sub(self.sequence) as i32 >= 0)
            .unwrap_or(self.sequence);
        let (layout, mut sb) = (journal_fields::super_block(), image.bytes(self.at, 1024)?);
        layout
            .slot("sequence")
            .put(&mut sb, next.wrapping_add(2).into());
        layout.slot("start").put(&mut sb, 0);
        self.seal(&sb).put(&mut sb);
        image.write(self.at, &sb)
    }
}
