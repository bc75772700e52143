//! Commands that explain, draw and set exercises.

use super::{Command, row};
use crate::command::verbs::{draw, exercise, inspect, trace};

pub const ROWS: &[Command] = &[
    row(
        "explain",
        "[PLACE]...",
        inspect::explain,
        "what a field is for, how it decodes and how it is found",
        &["explain /hello mode", "explain sb time"],
    )
    .raw(),
    row(
        "trace",
        "WHAT... [--stop N]",
        trace::trace,
        "step through namei, bmap or a file operation",
        &[
            "trace /usr/bin/ls",
            "trace /double 140000",
            "trace mkdir /new",
            "trace unlink /docs/b --stop 2",
        ],
    )
    .more(
        "A traced operation changes nothing. --stop N stages what a crash after step N would \
         leave, and checks it.",
    ),
    row(
        "map",
        "[FILE] [--from BLOCK] [--to BLOCK] [--svg HOSTFILE] [--overwrite]",
        draw::map,
        "draw the volume by role, with one file lit up",
        &["map", "map /single --from 30 --to 400"],
    ),
    row(
        "tree",
        "[FILE] [--svg HOSTFILE] [--overwrite]",
        draw::tree,
        "draw a file's direct and indirect addresses",
        &["tree /triple"],
    ),
    row(
        "damage",
        "[KIND]... [--seed N] [--key HOSTFILE] [--out HOSTFILE] [--overwrite]",
        exercise::damage,
        "plant faults for an exercise, reproducibly",
        &["damage --seed 7", "damage --seed 7 link-count dup-block"],
    )
    .more(
        "--out writes a damaged copy, which has no journal to undo, and leaves this image alone. \
         The answer key is printed, or goes to --key.",
    ),
    row(
        "grade",
        "ORIGINAL",
        exercise::grade,
        "is this image sound, and did every file of ORIGINAL survive?",
        &[],
    ),
];
