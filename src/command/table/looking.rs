//! Commands that look at a volume and move the cursor.

use super::{Command, row};
use crate::command::verbs::{contents, dump, info, inspect, listing, meta, owners};

pub const ROWS: &[Command] = &[
    row(
        "info",
        "",
        info::info,
        "the format and geometry, and the evidence for them",
        &["info"],
    ),
    row(
        "ls",
        "[PATH]",
        listing::ls,
        "list a directory in disk order, deleted names included",
        &["ls /docs"],
    )
    .more("With no PATH, after a BSD fsdb command, it lists the current inode as BSD's fsdb does."),
    row(
        "find",
        "[PATH] [--long] [--sha256]",
        listing::find,
        "every name from PATH down",
        &["find /usr", "find / --sha256"],
    )
    .more("--sha256 leaves out files above 256 MiB."),
    row(
        "stat",
        "FILE",
        listing::stat,
        "what an inode says of its file",
        &["stat /hello", "stat <2>"],
    ),
    row(
        "cat",
        "FILE [--from BYTE] [--length N]",
        contents::cat,
        "a file's bytes",
        &["cat /hello", "cat /docs/b --from 512 --length 64"],
    )
    .more("On a terminal, control characters are shown as \\xNN."),
    row(
        "xattr",
        "FILE",
        contents::xattr,
        "extended attributes, with ACLs decoded",
        &["xattr /hello"],
    ),
    row(
        "show",
        "[PLACE]...",
        inspect::show,
        "every field of a structure, with its meaning",
        &[
            "show sb",
            "show sb free",
            "show inode 2",
            "show block 40 as indirect",
        ],
    )
    .raw(),
    row(
        "go",
        "PLACE...",
        inspect::go,
        "move the cursor",
        &["go /usr/bin", "go file /docs/b 1000", "go sb nfree"],
    )
    .raw(),
    row(
        "follow",
        "[PLACE]...",
        inspect::follow,
        "go where a field leads, as Enter does",
        &["follow /triple addr[12]"],
    )
    .raw(),
    row(
        "hex",
        "[PLACE]... [--from BYTE] [--length N]",
        dump::hex,
        "dump a place, or the contents of a file",
        &["hex sb", "hex /hello", "hex byte 1024 --length 64"],
    )
    .raw(),
    row(
        "bmap",
        "FILE BYTE",
        owners::bmap,
        "the way from an inode to one byte of its file",
        &["bmap /double 140000"],
    ),
    row(
        "whatis",
        "PLACE...",
        owners::whatis,
        "who owns a byte or a block",
        &["whatis block 40", "whatis byte 1090"],
    ),
    row(
        "help ?",
        "[TOPIC]",
        meta::help,
        "the commands, or one of them; also `places` and `fsdb`",
        &["help set"],
    )
    .raw(),
    row(
        "quit q exit quitclean",
        "",
        meta::quit,
        "leave; in a script, stop here",
        &["quit"],
    )
    .raw()
    .more(
        "After BSD commands that leave errors, an FFS volume is marked dirty when written. \
         quitclean leaves the flag alone.",
    ),
];
