//! Commands that change bytes, and keep the history of the changes.

use super::{Command, row};
use crate::command::verbs::{compare, edit, history};

pub const ROWS: &[Command] = &[
    row(
        "set",
        "PLACE FIELD=VALUE...",
        edit::set,
        "change fields, and the check-hashes over them",
        &[
            "set inode 2 nlink=9",
            "set /hello mode=0100600 mtime=1979-01-10",
            "set entry /docs/a name=b2",
            "set sb nfree+=1",
        ],
    )
    .more(
        "A value that does not fit is refused; one that is implausible is taken with a warning. \
         += and -= add and subtract.",
    ),
    row(
        "poke",
        "AT HEXBYTES...",
        edit::poke,
        "change bytes of the image, and nothing else",
        &["poke 0 c0ffee"],
    )
    .raw(),
    row(
        "undo",
        "",
        history::travel,
        "take back one step, staged or written",
        &[],
    )
    .history(),
    row(
        "redo",
        "",
        history::travel,
        "make an undone step again",
        &[],
    )
    .history(),
    row(
        "write w",
        "",
        history::write,
        "show the staged changes and write them, by way of the journal",
        &[],
    )
    .history(),
    row(
        "history",
        "",
        history::history,
        "the steps in the journal, and those staged",
        &["history"],
    )
    .history(),
    row(
        "recover",
        "[finish|rollback] [--force]",
        history::recover,
        "settle a write that was cut short",
        &["recover"],
    )
    .history(),
    row(
        "diff",
        "[OTHER]",
        compare::diff,
        "what is staged, or how OTHER differs, by structure",
        &["diff"],
    )
    .raw(),
    row(
        "patch",
        "HOSTFILE [--step N] [--all] [--overwrite]",
        compare::patch,
        "save the staged edits, or written ones, as a patch file",
        &[],
    )
    .raw()
    .more(
        "--step takes one step of `history`, and --all every applied step with what is staged. \
         HOSTFILE may be - for the output.",
    ),
    row(
        "apply",
        "HOSTFILE [--reverse]",
        compare::apply,
        "stage a patch file, if its old bytes are there",
        &[],
    )
    .raw(),
];
