//! Commands that find and mend faults, and look for what was lost.

use super::{Command, row};
use crate::command::verbs::{checking, rescue, undelete};

pub const ROWS: &[Command] = &[
    row(
        "check",
        "",
        checking::check,
        "find every fault, and propose a fix for each",
        &["check"],
    ),
    row(
        "repair",
        "[FINDING]... [--force] [--free-lost]",
        checking::repair,
        "stage fixes until the volume is sound",
        &["repair", "repair link-count"],
    )
    .more(
        "FINDING is a number from `check`, or a kind; fixes that those depend on are made too. \
         --force goes ahead where a write could do harm. Lost blocks that hold data go back to \
         their files, or into /lost+found; --free-lost frees them, as fsck does.",
    ),
    row(
        "replay",
        "",
        checking::replay,
        "stage a pending NetBSD log, and retire it",
        &["replay"],
    )
    .more("`repair` does this first. Until then, reads show the disk as it is."),
    row(
        "names",
        "FILE",
        rescue::names,
        "every path of an inode",
        &["names /hello", "names 2"],
    ),
    row(
        "search",
        "TEXT [--hex] [--free] [--ignore-case] [--limit N]",
        rescue::search,
        "find text or bytes, and their owners",
        &[
            "search world",
            "search deleted --free",
            "search --hex 2a2a2a",
        ],
    )
    .raw()
    .more(
        "--free looks only in blocks that no file owns. Text is found where it lies in one piece \
         on the disk.",
    ),
    row(
        "scan",
        "[--limit N]",
        rescue::scan,
        "files, directories and indirect blocks in space that no file owns",
        &["scan"],
    ),
    row(
        "deleted",
        "[PATH]",
        rescue::deleted,
        "deleted names, and what survives of them",
        &["deleted"], ),
row("undelete", "NAME|BLOCK [PATH]", undelete::undelete, "bring back a file that `deleted` or `scan` lists", &["undelete /tmp/draft /tmp/again"])
.allocates()
.more("The file takes its old blocks. Without PATH it goes to /lost+found, unless its old name is more than a guess."),
row("salvage", "HOSTFOLDER", undelete::salvage, "write out every file that can be pieced together from lost and free space", &[])
.more("HOSTFOLDER must be new or empty. Each file is named for its first block and for what it may be. The image is not changed."),
];
