//! `logdump`.

use crate::base::{Result, refuse, text, time};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::format::{Transaction, TransactionState};
use crate::layout::Block;
use crate::view;
use serde::Serialize;
use std::collections::HashMap;

pub const LOGDUMP: Command = row("logdump", "[PLACE]...", logdump, "the transactions in ext3's or ext4's journal, or the older copies of one block", &[])
.more("`logdump inode 12` lists the copies of the block in which that inode lies. `show block N as inode`, or `as dir`, reads a copy. `go log` goes to the journal's first block.");

fn logdump(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (volume, format) = (&session.volume, &session.volume.format);
    let Some(transactions) = format.family.transactions(format, &volume.image) else {
        refuse!(
            Unsupported,
            "this volume has no journal that keeps its transactions; ext3 and ext4 have one"
        );
    };
    let mut transactions = transactions?;
    if !args.words.is_empty() {
        let wanted = format.block_of(session.place_and_field(&args.words)?.at);
        for transaction in &mut transactions {
            transaction.copies.retain(|copy| Some(copy.home) == wanted);
            transaction.revoked.retain(|&block| Some(block) == wanted);
        }
        transactions.retain(|it| !it.copies.is_empty() || !it.revoked.is_empty());
    }
    let (atlas, names, mut uses) = (volume.atlas()?, volume.names()?, HashMap::new());
    for copy in transactions.iter().flat_map(|it| &it.copies) {
        uses.entry(copy.home).or_insert_with(|| {
            let place = view::place_in(volume, format.block_at(copy.home), Some(&atlas));
            let title = view::title(volume, &place, &names);
            match format.inode_of(place.at) {
                Some(first) => format!(
                    "inodes {first} to {}",
                    first.number() + format.block_size / format.inode.len() - 1
                ),
                None => title.details.into_iter().next().unwrap_or(title.subject),
            }
        });
    }
    Ok(Reply::of(Dumped { transactions, uses }))
}

#[derive(Serialize)]
struct Dumped {
    transactions: Vec<Transaction>,
    /// What each block that has a copy is now.
    #[serde(skip)]
    uses: HashMap<Block, String>,
}

impl Tell for Dumped {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let mut lines = Vec::new();
        for transaction in &self.transactions {
            let state = match transaction.state {
                TransactionState::Unfinished => "not committed",
                TransactionState::Pending => "to be replayed",
                TransactionState::Applied => "applied",
            };
            let time = transaction
                .time
                .map_or(String::new(), |at| format!(", {} UTC", time::date(at)));
            lines.push(format!(
                "transaction {}, from block {}{time}: {state}",
                transaction.sequence, transaction.first
            ));
            lines.extend(transaction.copies.iter().map(|copy| {
                let flaw = if copy.is_whole {
                    ""
                } else {
                    "; it fails its checksum"
                };
                format!(
                    "    block {} holds a copy of block {} ({}){flaw}",
                    copy.block, copy.home, self.uses[&copy.home]
                )
            }));
            lines.extend(transaction.revoked.chunks(8).map(|blocks| {
                format!(
                    "    revoked: {}",
                    blocks
                        .iter()
                        .map(Block::to_string)
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }));
        }
        lines.push(text::count(self.transactions.len(), "transaction"));
        lines
    }
}
