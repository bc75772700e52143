//! Commands that copy files in and out, and do as the system calls do.

use super::{Command, row};
use crate::command::verbs::{files, transfer};

pub const ROWS: &[Command] = &[
    row(
        "get",
        "FILE [HOSTPATH] [--overwrite]",
        transfer::get,
        "copy a file or a tree out, even from a damaged volume",
        &[],
    )
    .more(
        "Into HOSTPATH if that is a folder, or else as HOSTPATH. Modes, times, links and holes \
         are kept; owners and devices need `tar`.",
    ),
    row(
        "tar",
        "[PATH]",
        transfer::tar,
        "a tree as a tar stream, with owners, devices and attributes",
        &[],
    ),
    row(
        "put",
        "HOSTFILE PATH [--owner UID:GID] [--overwrite]",
        transfer::put,
        "copy a file or a tree in",
        &[],
    )
    .allocates()
    .more(
        "Into PATH if that is a directory, or else as PATH. Modes, times, links and holes are \
         kept. The owner is 0:0 unless given.",
    ),
    row(
        "mkdir",
        "PATH...",
        files::mkdir,
        "make directories",
        &["mkdir /new"],
    )
    .allocates(),
    row(
        "rmdir",
        "PATH...",
        files::remove,
        "remove empty directories",
        &["mkdir /new; rmdir /new"],
    )
    .allocates(),
    row(
        "link",
        "FILE PATH",
        files::link,
        "give a file another name",
        &["link /hello /hi"],
    )
    .allocates(),
    row(
        "unlink",
        "PATH...",
        files::remove,
        "remove names, and a file with its last one",
        &["unlink /docs/a"],
    )
    .allocates(),
    row(
        "rename",
        "FILE PATH",
        files::rename,
        "move a name, replacing what is there",
        &["rename /docs/old /tmp/new"],
    )
    .allocates(),
    row(
        "symlink",
        "TARGET PATH",
        files::symlink,
        "make a symbolic link",
        &["symlink docs/a /a"],
    )
    .allocates(),
    row(
        "mknod",
        "PATH c|b|p|s|f [MAJOR] [MINOR]",
        files::mknod,
        "make a device, a fifo, a socket or an empty file",
        &["mknod /dev/mem c 8 0"],
    )
    .allocates(),
    row(
        "truncate",
        "FILE SIZE",
        files::truncate,
        "cut a file, or extend it with a hole",
        &["truncate /docs/b 100", "truncate /docs/a 9M"],
    )
    .allocates(),
    row(
        "setxattr",
        "FILE NAME VALUE [--hex]",
        files::attribute,
        "set an extended attribute",
        &["setxattr /hello user.mood glad"],
    )
    .allocates(),
    row(
        "rmxattr",
        "FILE NAME",
        files::attribute,
        "remove an extended attribute",
        &["rmxattr /hello user.comment"],
    )
    .allocates(),
];
