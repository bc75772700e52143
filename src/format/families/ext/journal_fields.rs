//! The journal's own blocks, field by field. Its numbers are big-endian.

use super::journal::{COMMIT, DESCRIPTOR, Journal, REVOKE, SUPER_V1, SUPER_V2, kind_of};
use crate::layout::FieldKind::*;
use crate::layout::{Field, FieldKind, Layout, Order};

const fn f(name: &'static str, width: usize, kind: FieldKind, meaning: &'static str) -> Field {
    Field::new(name, width, kind, meaning)
}

#[rustfmt::skip]
const HEADER: &[Field] = &[
    f("magic", 4, Hex, "0xc03b3998 marks the journal's own blocks. In a logged block that starts so, these bytes are zeroed."),
    f("blocktype", 4, Choice(&[(DESCRIPTOR, "descriptor"), (COMMIT, "commit"), (SUPER_V1, "super-block v1"), (SUPER_V2, "super-block v2"), (REVOKE, "revoke")]), "What kind of block this is."),
    f("transaction", 4, Number, "The number of the transaction that this block belongs to.").also("h_sequence"),
];

#[rustfmt::skip]
const SUPER: &[Field] = &[
    f("blocksize", 4, Number, "The bytes in a block of the journal."),
    f("maxlen", 4, Number, "How many blocks the journal has."),
    f("first", 4, Number, "The first block that holds transactions. After the last, the log goes round to this one."),
    f("sequence", 4, Number, "The number of the first transaction that is to be replayed, or of the next to be written."),
    f("start", 4, Number, "The block of the journal in which that transaction starts, or 0 if nothing is to be replayed."),
    f("errno", 4, Signed, "The error with which the kernel gave the journal up, or 0."),
    f("feature_compat", 4, Flags(&[(1, "checksum")]), "Features of the journal that a kernel may ignore."),
    f("feature_incompat", 4, Flags(&[(1, "revoke"), (2, "64bit"), (4, "async_commit"), (8, "csum_v2"), (0x10, "csum_v3"), (0x20, "fast_commit")]), "Features of the journal that a kernel must know."),
    f("feature_ro_compat", 4, Hex, "No such feature is defined."),
    f("uuid", 16, Bytes, "The journal's identity, from which its checksums start."),
    f("nr_users", 4, Number, "How many volumes share this journal."),
    f("checksum_type", 1, Choice(&[(4, "crc32c")]), "The kind of checksum in the journal's blocks.").at(80),
    f("num_fc_blks", 4, Number, "The blocks at the end that are kept for fast commits.").at(84),
    f("head", 4, Number, "In an empty journal, the block that will be written next."),
    f("checksum", 4, Hex, "With csum_v2 or csum_v3, a CRC-32C of the first 1,024 bytes.").at(252),
];

#[rustfmt::skip]
const COMMIT_BLOCK: &[Field] = &[
    f("checksum", 4, Hex, "A checksum of this block. A transaction counts only once a sound commit block follows it.").at(16),
    f("commit_sec", 8, Time, "When the transaction was committed.").at(48),
    f("commit_nsec", 4, Number, "The nanoseconds of that time."),
];

const BLOCKNR: Field = f(
    "blocknr",
    4,
    Block,
    "Where on the volume the next logged block belongs.",
);
const TAG_FLAGS: Field = f(
    "flags",
    2,
    Flags(&[
        (1, "escaped"),
        (2, "same_uuid"),
        (4, "deleted"),
        (8, "last"),
    ]),
    "Whether the block's first bytes were zeroed, whether a uuid follows this tag, and whether it is the last.",
);
const TAG_CHECKSUM: Field = f(
    "block_checksum",
    2,
    Hex,
    "With csum_v2 or csum_v3, a checksum of the logged block and the transaction's number.",
);
const BLOCKNR_HIGH: Field = f("blocknr_high", 4, Number, "The high half of that address.");

pub fn super_block() -> Layout {
    Layout::pack("s_", Order::Big, 1, 1024, [HEADER, SUPER].concat())
}

/// One entry of a descriptor block.
pub fn tag(is_v3: bool, is_wide: bool, is_v2: bool) -> Layout {
    let (fields, len) = match is_v3 {
        true => (
            vec![
                BLOCKNR,
                TAG_FLAGS.wide(4),
                BLOCKNR_HIGH,
                TAG_CHECKSUM.wide(4),
            ],
            16,
        ),
        false if is_wide => (vec![BLOCKNR, TAG_CHECKSUM, TAG_FLAGS, BLOCKNR_HIGH], 12),
        false => (vec![BLOCKNR, TAG_CHECKSUM, TAG_FLAGS], 8),
    };
    Layout::pack(
        "t_",
        Order::Big,
        1,
        len + 2 * usize::from(is_v2 && !is_v3),
        fields,
    )
}

impl Journal {
    /// The fields of one block. A logged block has none; `as` shows it as what it is a copy of.
    pub fn layout(&self, bytes: &[u8]) -> Layout {
        let mut fields = HEADER.to_vec();
        let tail = self.seal(bytes).stored.low;
        match kind_of(bytes) {
            Some(SUPER_V1 | SUPER_V2) => fields.extend(SUPER),
            Some(COMMIT) => fields.extend(COMMIT_BLOCK),
            Some(DESCRIPTOR) => {
                for (n, at) in (0..).zip(self.tags(bytes)) {
                    let own = self.tag.fields.iter().filter(|field| !field.is_padding());
                    fields.extend(own.map(|field| field.at(at + field.at).from(n)));
                }
            }
            Some(REVOKE) => {
                let (width, count) = self.revoke_records(bytes);
                fields.push(f(
                    "count",
                    4,
                    Number,
                    "How many bytes of this block are in use.",
                ));
                fields.push(f("revoked", width, Block, "A block whose copies in this and earlier transactions are not to be replayed, because it has been freed.").times(count));
            }
            _ => return Layout::default(),
        }
        if tail.exists() && tail.range().end == bytes.len() {
            fields.push(f("checksum", 4, Hex, "A CRC-32C of this block.").at(tail.at));
        }
        Layout::pack("", Order::Big, 1, bytes.len(), fields)
    }
}
