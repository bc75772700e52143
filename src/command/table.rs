//! Every command, in the order of `help`.

use super::Command;
use super::verbs::*;

#[rustfmt::skip]
pub static SECTIONS: &[(&str, &[Command])] = &[
    ("Looking", &[
        info::INFO, ls::LS, find::FIND, stat::STAT, contents::CAT, contents::XATTR, inspect::SHOW,
        inspect::GO, inspect::FOLLOW, dump::HEX, owners::BMAP, owners::WHATIS, owners::REFERRERS, ranges::COMPARE, ranges::MARK,
        meta::HELP,
        meta::QUIT,
    ]),
    ("Editing", &[
        edit::SET, edit::POKE, ranges::COPY, ranges::FILL,
        history::UNDO, history::REDO, history::DROP, history::WRITE, history::HISTORY,
        history::RECOVER, history::RESUME, compare::DIFF, compare::PATCH, compare::APPLY,
    ]),
    ("Checking and rescue", &[
        findings::CHECK, repair::REPAIR, repair::REPLAY, logdump::LOGDUMP, rescue::RESCUE, search::NAMES, search::SEARCH, scan::SCAN,
        scan::DELETED, undelete::UNDELETE, undelete::SALVAGE,
    ]),
    ("Files", &[
        transfer::GET, transfer::TAR, transfer::PUT, transfer::REPLACE, mount::MOUNT,
        files::MKDIR, files::RMDIR, files::LINK,
        files::UNLINK, files::RENAME, files::SYMLINK, files::MKNOD, files::TRUNCATE,
        files::SETXATTR, files::RMXATTR,
    ]),
    ("Images", &[
        volumes::VOLUMES, volumes::VOLUME, layout::LAYOUT, save::SAVE, mkfs::MKFS,
    ]),
    ("Teaching", &[
        inspect::EXPLAIN, trace::TRACE, draw::MAP, draw::TREE, watch::WATCH,
        exercise::DAMAGE, grade::GRADE, class::CLASS, class::GRADEBOOK,
    ]),
    ("BSD fsdb", &[
        bsd::INODE, bsd::LOOKUP, bsd::BACK, bsd::ACTIVE, bsd_blocks::BLOCKS, bsd_blocks::IPTRS,
        bsd_blocks::FINDBLK, bsd_blocks::SAVEBLKS, bsd::UPLINK, bsd::LINKCOUNT, bsd::CLRI,
        bsd_entries::RM, bsd_entries::LN, bsd_entries::CHINUM, bsd_entries::CHNAME,
        bsd_entries::CHRECLEN, bsd::CHTYPE, bsd::CHMOD, bsd::CHOWN, bsd::CHSIZE, bsd::CHDB,
        bsd::ATIME,
    ]),
];

pub fn all() -> impl Iterator<Item = &'static Command> {
    SECTIONS.iter().flat_map(|(_, commands)| *commands)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    all().flat_map(|command| command.names.split(' '))
}

pub fn find(name: &str) -> Option<&'static Command> {
    all().find(|command| command.names.split(' ').any(|known| known == name))
}

/// Whether a name is one of BSD fsdb's, which are the last section.
pub fn is_fsdb(name: &str) -> bool {
    let mut theirs = SECTIONS
        .last()
        .into_iter()
        .flat_map(|(_, commands)| *commands);
    theirs.any(|command| command.names.split(' ').any(|known| known == name))
}
