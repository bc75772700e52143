//! The transactions of a log that keeps them after they have been applied.

use crate::base::Result;
use crate::base::time::Seconds;
use crate::disk::Image;
use crate::format::Format;
use crate::layout::Block;

#[derive(Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum TransactionState {
    /// It has no commit block, so it does not count.
    #[default]
    Unfinished,
    /// It is committed, and may not have reached its places.
    Pending,
    Applied,
}

/// The contents that a transaction gave one block.
#[derive(Clone, Copy, serde::Serialize)]
pub struct LoggedCopy {
    pub home: Block,
    /// Where the copy lies.
    pub block: Block,
    /// Its first bytes, if those looked like the log's magic number and were zeroed.
    #[serde(skip)]
    pub head: Option<[u8; 4]>,
    /// False if it fails its checksum.
    #[serde(rename = "whole")]
    pub is_whole: bool,
}

#[derive(Default, serde::Serialize)]
pub struct Transaction {
    pub sequence: u64,
    /// The block in which it starts.
    pub first: Block,
    pub time: Option<Seconds>,
    pub state: TransactionState,
    pub copies: Vec<LoggedCopy>,
    pub revoked: Vec<Block>,
}

impl LoggedCopy {
    pub fn read(&self, format: &Format, image: &Image) -> Result<Vec<u8>> {
        let mut bytes = image.bytes(format.block_at(self.block), format.block_size)?;
        if let Some(head) = self.head {
            bytes[..head.len()].copy_from_slice(&head);
        }
        Ok(bytes)
    }
}
