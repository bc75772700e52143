//! The systems that share the FFS magic numbers, as a table. A new dialect is a new row.
//!
//! Each row lists what a *sound* volume of that system holds and the others would call damage.
//! The three generations of UFS1 are no dialects: the super-block states them.

use super::inode_fields::Owners;
use super::signs::Signs;
use crate::format::inode::device::DeviceStyle;

/// How a system records that a volume was cleanly unmounted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// In the byte `clean`.
    Flag,
    /// As `Flag`, from 4.4BSD on. Earlier systems leave the byte 0.
    LateFlag,
    /// In `clean`, which counts only while the word at this byte, plus the time, is FSOKAY.
    Stamped(usize),
    /// As `Stamped` on the releases that have such a word, wherever the volume shows it.
    LateStamp,
    /// In such a word alone.
    StampAlone(usize),
}

#[derive(Clone, Copy)]
pub struct Dialect {
    /// The name that `--dialect` takes.
    pub id: &'static str,
    pub name: &'static str,
    /// The name of the format, where it is not that of its generation.
    pub title: Option<&'static str>,
    /// What gives the system away, if the volume shows it.
    sign: fn(&Signs) -> Option<&'static str>,
    /// The bytes that `di_blocks` counts.
    pub sector: u64,
    pub dir_chunk: usize,
    /// Whether a directory's size ends at its last entry, and not with that entry's chunk.
    pub ragged_dirs: bool,
    /// A new link shorter than this goes in its inode, although maxsymlinklen is 0.
    pub short_links: u64,
    /// Whether a file that reaches past its direct blocks may end in a hole.
    pub ends_in_hole: bool,
    /// Whether UFS1's 32-bit totals are kept up beside the 64-bit ones.
    pub keeps_old_totals: bool,
    /// Whether its UFS2 has attributes only under a magic number of their own.
    pub attributes_need_magic: bool,
    /// Whether the super-block has Sun's fields where 4.4BSD was to put its own.
    pub sun_super: bool,
    /// Where an inode keeps its owner, if not where its generation does.
    pub owners: Option<Owners>,
    pub device: DeviceStyle,
    pub state: State,
}

impl PartialEq for Dialect {
    fn eq(&self, other: &Dialect) -> bool {
        self.id == other.id
    }
}

impl Default for &'static Dialect {
    fn default() -> Self {
        &BSD
    }
}

/// With no sign of its system, a volume is allowed whatever any BSD allows.
const BSD: Dialect = Dialect {
    id: "bsd",
    name: "BSD",
    title: None,
    sign: |_| Some("nothing marks it as one vendor's"),
    sector: 512,
    dir_chunk: 512,
    ragged_dirs: false,
    short_links: 0,
    ends_in_hole: true,
    keeps_old_totals: false,
    attributes_need_magic: false,
    sun_super: false,
    owners: None,
    device: DeviceStyle::Plain,
    state: State::LateFlag,
};

const APPLE: Dialect = Dialect {
    id: "apple",
    name: "Mac OS X",
    title: Some("UFS1 (Apple)"),
    sign: |signs| signs.apple(),
    dir_chunk: 1024,
    short_links: 60,
    state: State::Flag,
    ..BSD
};

const SOLARIS: Dialect = Dialect {
    id: "solaris",
    name: "Solaris on SPARC",
    title: Some("UFS1 (Sun)"),
    sign: |signs| signs.solaris(),
    sun_super: true,
    owners: Some(Owners::Solaris),
    device: DeviceStyle::Solaris { index: 0 },
    state: State::Stamped(1336),
    ..BSD
};

/// What `mkfs` makes.
pub const FREEBSD: Dialect = Dialect {
    id: "freebsd",
    name: "FreeBSD",
    sign: |signs| signs.freebsd(),
    ends_in_hole: false,
    keeps_old_totals: true,
    ..BSD
};

/// The first row whose sign the volume shows is taken.
pub static DIALECTS: &[Dialect] = &[
    Dialect {
        id: "next",
        name: "NeXTSTEP",
        title: Some("UFS1 (NeXT)"),
        sign: |signs| signs.next(),
        sector: 1024,
        ..APPLE
    },
    APPLE,
    Dialect {
        id: "svr4",
        name: "System V Release 4",
        title: Some("UFS1 (SVR4)"),
        sign: |signs| signs.svr4(),
        sun_super: true,
        owners: Some(Owners::Svr4),
        device: DeviceStyle::Svr4Ufs,
        state: State::StampAlone(132),
        ..BSD
    },
    Dialect {
        id: "sunos",
        name: "SunOS 2 to 4",
        title: Some("UFS1 (Sun)"),
        sign: |signs| signs.sunos(),
        ragged_dirs: true,
        sun_super: true,
        state: State::LateStamp,
        ..BSD
    },
    Dialect {
        id: "solaris-x86",
        name: "Solaris on x86",
        sign: |signs| signs.solaris_x86(),
        device: DeviceStyle::Solaris { index: 1 },
        state: State::Stamped(132),
        ..SOLARIS
    },
    SOLARIS,
    Dialect {
        id: "netbsd",
        name: "NetBSD",
        sign: |signs| signs.netbsd(),
        attributes_need_magic: true,
        ..BSD
    },
    Dialect {
        id: "openbsd",
        name: "OpenBSD",
        sign: |signs| signs.openbsd(),
        ..BSD
    },
    FREEBSD,
    BSD,
];

impl Dialect {
    pub fn named(id: &str) -> Option<&'static Dialect> {
        DIALECTS.iter().find(|dialect| dialect.id == id)
    }

    /// The row that a volume's signs point to, and the sign.
    pub(super) fn recognise(signs: &Signs) -> (&'static Dialect, &'static str) {
        let shown = |dialect: &'static Dialect| Some((dialect, (dialect.sign)(signs)?));
        DIALECTS.iter().find_map(shown).unwrap_or((&BSD, ""))
    }

    pub fn is_solaris(&self) -> bool {
        self.owners == Some(Owners::Solaris)
    }
}
