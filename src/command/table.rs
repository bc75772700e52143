//! Every command. A new one is a row here and a function in [`verbs`](super::verbs).

use super::args::Args;
use super::verbs::{
    bsd, bsd_blocks, checking, compare, contents, draw, dump, edit, exercise, files, history, info,
    inspect, listing, meta, owners, rescue, trace, transfer,
};
use super::{Io, Reply, Session};
use crate::base::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// It reads, or it stages just the bytes that it is told to.
    Plain,
    /// It takes or frees blocks or inodes, so free space must be sound.
    Allocates,
    /// It works on the history or the session itself, and is no undo step.
    History,
}

type Handler = fn(&mut Session, &Args, &mut Io) -> Result<Reply>;

pub struct Command {
    /// Its name, then its other names.
    pub names: &'static str,
    /// Also the rule by which arguments are checked and completed.
    pub usage: &'static str,
    pub summary: &'static str,
    pub details: &'static str,
    /// Each works on the built-in V7 volume, or on the UFS2 one; a test runs them.
    pub examples: &'static [&'static str],
    pub effect: Effect,
    pub needs_volume: bool,
    pub run: Handler,
}

const fn row(
    names: &'static str,
    usage: &'static str,
    run: Handler,
    summary: &'static str,
    examples: &'static [&'static str],
) -> Command {
    Command {
        names,
        usage,
        summary,
        details: "",
        examples,
        effect: Effect::Plain,
        needs_volume: true,
        run,
    }
}

impl Command {
    pub fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    /// As in FreeBSD's fsdb, the name that these take may hold blanks.
    pub fn takes_rest_of_line(&self) -> bool {
        ["lookup", "rm", "ln", "chname"].contains(&self.name())
    }

    const fn more(self, details: &'static str) -> Command {
        Command { details, ..self }
    }

    const fn allocates(self) -> Command {
        Command {
            effect: Effect::Allocates,
            ..self
        }
    }

    const fn history(self) -> Command {
        Command {
            effect: Effect::History,
            needs_volume: false,
            ..self
        }
    }

    /// It works on plain bytes too.
    const fn raw(self) -> Command {
        Command {
            needs_volume: false,
            ..self
        }
    }
}

pub fn all() -> impl Iterator<Item = &'static Command> {
    SECTIONS.iter().flat_map(|(_, commands)| *commands)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().flat_map(|command| command.names.split(' '))
}

pub fn find(name: &str) -> Option<&'static Command> {
    all().find(|command| command.names.split(' ').any(|known| known == name))
}

pub static SECTIONS: &[(&str, &[Command])] = &[
    ("Looking", LOOKING),
    ("Editing", EDITING),
    ("Checking and rescue", CHECKING),
    ("Files", FILES),
    ("Images", IMAGES),
    ("Teaching", TEACHING),
    ("BSD fsdb", BSD),
];

const LOOKING: &[Command] = &[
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

const EDITING: &[Command] = &[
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

const CHECKING: &[Command] = &[
    row(
        "check",
        "",
        checking::check,
        "find every fault, and propose a fix for each",
        &["check"],
    ),
    row(
        "repair",
        "[FINDING]... [--force]",
        checking::repair,
        "stage fixes until the volume is sound",
        &["repair", "repair link-count"],
    )
    .more(
        "FINDING is a number from `check`, or a kind; fixes that those depend on are made too. \
         --force goes ahead where a write could do harm.",
    ),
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
        "unowned blocks that look like directories or indirect blocks",
        &["scan"],
    ),
    row(
        "deleted",
        "[PATH]",
        rescue::deleted,
        "deleted names, and what survives of them",
        &["deleted"],
    ),
];

const FILES: &[Command] = &[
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

const IMAGES: &[Command] = &[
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
        "save",
        "HOSTFILE",
        meta::save,
        "write a raw copy of the image, with the staged edits",
        &[],
    )
    .raw(),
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

const TEACHING: &[Command] = &[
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

const BSD: &[Command] = &[
    row(
        "inode",
        "INUM",
        bsd::select,
        "make an inode current",
        &["inode 2"],
    ),
    row(
        "lookup cd",
        "PATH",
        bsd::select,
        "make the inode at a path current",
        &["lookup /docs/a", "cd docs"],
    ),
    row(
        "back",
        "",
        bsd::select,
        "return to the inode before",
        &["inode 3; back"],
    ),
    row(
        "active print",
        "",
        bsd::select,
        "print the current inode",
        &["active"],
    ),
    row(
        "blocks blks",
        "",
        bsd_blocks::blocks,
        "its blocks, indirect ones included",
        &["lookup /single; blocks"],
    ),
    row(
        "iptrs",
        "",
        bsd_blocks::iptrs,
        "the addresses in the inode itself",
        &["iptrs"],
    ),
    row(
        "findblk",
        "SECTOR...",
        bsd_blocks::findblk,
        "the owners of 512-byte sectors of the volume",
        &["findblk 2 40"],
    ),
    row(
        "saveblks saveea",
        "HOSTFILE",
        bsd_blocks::save,
        "copy its stored data, without the holes, or its attribute area",
        &[],
    ),
    row(
        "uplink downlink",
        "",
        bsd::change,
        "raise or lower its link count",
        &["uplink", "downlink"],
    ),
    row(
        "linkcount",
        "N",
        bsd::change,
        "set its link count",
        &["linkcount 4"],
    ),
    row(
        "clri",
        "INUM",
        bsd::clri,
        "zero an inode; its names and blocks stay as they are",
        &["clri 100"],
    ),
    row(
        "rm del",
        "NAME",
        bsd::entry,
        "zero an entry's i-number; the link count stays (see unlink)",
        &["rm hello"],
    ),
    row(
        "ln",
        "INUM NAME",
        bsd::ln,
        "add an entry; the link count stays (see link)",
        &["ln 2 again"],
    ),
    row(
        "chinum",
        "SLOT INUM",
        bsd::entry,
        "make an entry name another inode",
        &["chinum 3 2"],
    ),
    row(
        "chname",
        "SLOT NAME",
        bsd::entry,
        "rename an entry in place",
        &["chname 3 new"],
    ),
    row(
        "chreclen",
        "SLOT LEN",
        bsd::entry,
        "set an entry's record length",
        &["chreclen 3 16"],
    ),
    row(
        "chtype",
        "file|dir|socket|fifo|link|chr|blk",
        bsd::change,
        "set its type",
        &["chtype dir"],
    ),
    row(
        "chmod",
        "MODE",
        bsd::change,
        "set its permissions; always octal",
        &["chmod 700"],
    ),
    row(
        "chown chgrp",
        "ID",
        bsd::change,
        "set its owner or group: a number, or a name that the host knows",
        &["chown 7", "chgrp 3"],
    ),
    row(
        "chsize chlen chflags chgen chblocks chextsize chfreelink",
        "N",
        bsd::change,
        "set that one field",
        &["chsize 512", "chgen 9"],
    ),
    row(
        "chdb chib chextb",
        "INDEX BLOCK",
        bsd::change,
        "set a direct, an indirect or an attribute address",
        &["chdb 1 100", "chib 0 0"],
    ),
    row(
        "atime mtime ctime btime birthtime",
        "YYYYMMDDHHMMSS[.NSEC]",
        bsd::change,
        "set a time, given in local time",
        &["mtime 19790110153000"],
    ),
];
