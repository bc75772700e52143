//! Commands on an image as a whole.

use super::{Command, row};
use crate::command::verbs::meta;

pub const ROWS: &[Command] = &[
    row(
        "volumes",
        "[--scan]",
        meta::volumes,
        "the file systems in the image; --scan searches every sector",
        &["volumes"],
    )
    .raw(),
    row(
        "volume",
        "N",
        meta::volume,
        "work on another of those",
        &["volume 1"],
    )
    .history(),
    row(
        "save", "HOSTFILE [--metadata] [--scramble]",
        meta::save,
        "write a raw copy of the image, with the staged edits", &[], ) .raw()
.more("--metadata makes a sparse copy with the structure and no contents, live or deleted, to send with a question. --scramble also changes every name and link target, keeping their lengths."),
    row(
        "mkfs",
        "FORMAT SIZE [--block-size N] [--fragment-size N] [--byte-order ORDER] [--inodes N] \
         [--packed] [--check-hashes]",
        meta::mkfs,
        "make the image, which must not exist",
        &[],
    )
    .history()
    .more(
        "SIZE is in bytes, ends in K, M, G or T, or is a drive: rk05 rl01 rl02 rp03 rm03 rp04 \
         rp06 rx50 floppy360 floppy720 floppy1200 floppy1440. --packed gives s5 2-byte alignment; \
         --check-hashes is for ufs2.",
    ),
];
