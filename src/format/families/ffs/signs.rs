//! What in a volume's bytes tells which system wrote it.

use super::{Ffs, NETBSD_EA_MAGIC, SOLARIS_MTB_MAGIC, state, wapbl};
use crate::disk::Image;
use crate::format::families::classic::{FS_ACTIVE, FS_BAD, FS_OKAY};
use crate::format::inode::codec::EFT_MAGIC;
use crate::format::probe::labels;
use crate::format::{DirFormat, Format, Inode};
use crate::layout::{Ino, Order, Record};

/// New directories take the first inodes of each group, so a few of those stand for them all.
const GROUPS_ASKED: u32 = 16;
const INODES_ASKED: u32 = 64;

/// How many of the directories asked show each habit.
#[derive(Default)]
struct Directories {
    /// A record runs across the middle of a 1024-byte chunk.
    wide: u32,
    /// The size is an odd number of 512-byte chunks.
    narrow: u32,
    /// The size ends at the last entry.
    ragged: u32,
    /// The entry "." has, or lacks, the type byte of 4.4BSD.
    typed: u32,
    untyped: u32,
    /// The inode has SVR4's mark.
    expanded: u32,
}

pub struct Signs<'a> {
    sb: &'a Record,
    ffs: &'a Ffs,
    dirs: Directories,
    apple_label: bool,
    /// The type of the MBR partition in which the volume lies.
    partition: Option<u8>,
}

/// Where the super-block has a word that, with the time, adds up to FSOKAY.
pub fn stamp(sb: &Record) -> Option<usize> {
    [1336, 132, 0]
        .into_iter()
        .find(|&at| (sb.word(at) + sb.get("old_time")) & 0xffff_ffff == FS_OKAY)
}

impl Directories {
    fn ask(image: &Image, format: &Format, ffs: &Ffs) -> Directories {
        let mut dirs = Directories::default();
        for first in (0..ffs.ncg.min(GROUPS_ASKED)).map(|group| group * ffs.ipg) {
            let len = 128 * ffs.ipg.min(INODES_ASKED);
            let table = image
                .bytes(format.inode_at(Ino(first)), len)
                .unwrap_or_default();
            for (n, bytes) in (first..).zip(table.chunks(128)) {
                let inode = format.inode.decode(Ino(n), 0, bytes);
                if inode.is_dir() && dirs.count(image, format, &inode) {
                    dirs.expanded += u32::from(ffs.order.get(&bytes[124..]) == EFT_MAGIC);
                }
            }
        }
        dirs
    }

    /// Tells whether `dir` names itself, without which its entries prove nothing.
    fn count(&mut self, image: &Image, format: &Format, dir: &Inode) -> bool {
        let head = image
            .bytes(format.block_at(format.first_block(dir)), 1024)
            .unwrap_or_default();
        if format.dir.ino.get(&head) != dir.ino.number() || head.get(8..10) != Some(b".\0") {
            return false;
        }
        let typed = head[6..8] == [4, 1];
        let parses = |chunk| {
            let entries = DirFormat::records(format.order, typed, chunk).list(&head[..chunk]);
            entries.iter().all(|entry| entry.fault.is_none())
        };
        self.typed += u32::from(typed);
        self.untyped += u32::from(!typed);
        self.narrow += u32::from(dir.size % 1024 == 512);
        self.wide += u32::from(dir.size.is_multiple_of(1024) && !parses(512) && parses(1024));
        self.ragged += u32::from(!typed && format.ends_at_last_entry(image, dir));
        true
    }
}

impl<'a> Signs<'a> {
    /// `ffs` is the volume's geometry, read as plain BSD.
    pub fn gather(image: &Image, sb: &'a Record, ffs: &'a Ffs) -> Signs<'a> {
        let dirs = if ffs.ufs2 {
            Directories::default()
        } else {
            Directories::ask(image, &ffs.clone().format(sb.at), ffs)
        };
        let label = image.bytes(ffs.start + 7168, 4).unwrap_or_default();
        Signs {
            sb,
            ffs,
            dirs,
            apple_label: !ffs.ufs2 && label == b"LABL",
            partition: labels::partition_type(image, ffs.start),
        }
    }

    fn stamp(&self) -> Option<usize> {
        stamp(self.sb).filter(|_| !self.ffs.ufs2 && self.dirs.typed <= self.dirs.untyped)
    }

    fn wide_chunks(&self) -> bool {
        self.dirs.wide > self.dirs.narrow
    }

    pub fn next(&self) -> Option<&'static str> {
        let large_sectors = self.sb.get("old_nspf") * 1024 == self.ffs.fsize
            && self.ffs.fsize >> self.sb.get("fsbtodb").min(63) == 1024;
        let chunks_agree = self.wide_chunks() || self.ffs.old_groups && self.dirs.narrow == 0;
        (large_sectors && chunks_agree).then_some("its sectors have 1024 bytes")
    }

    pub fn apple(&self) -> Option<&'static str> {
        if self.wide_chunks() {
            Some("its directories come in chunks of 1024 bytes")
        } else {
            // A label outlives the volume that it was made for.
            (self.apple_label && self.dirs.narrow <= self.dirs.wide)
                .then_some("it has Apple's label")
        }
    }

    pub fn svr4(&self) -> Option<&'static str> {
        let state = self.stamp() == Some(132) || [FS_ACTIVE, FS_BAD].contains(&self.sb.word(132));
        if self.dirs.expanded > 0 && self.dirs.typed == 0 {
            Some("its inodes are marked 0x90909090")
        } else {
            (state && self.ffs.old_groups)
                .then_some("it has 4.2BSD's groups, and a state at byte 132")
        }
    }

    pub fn sunos(&self) -> Option<&'static str> {
        if self.stamp() == Some(0) {
            Some("it has a state at byte 0")
        } else {
            (self.dirs.ragged > 0 && !self.solaris_fields())
                .then_some("its directories end at their last entry")
        }
    }

    /// A version or a log, where 4.4BSD has maxsymlinklen and its inode format.
    fn solaris_fields(&self) -> bool {
        let version = self.sb.word(1320);
        let logging = self.sb.get("clean") == state::SUN_LOGGING && version < 8;
        let old_names = self.dirs.untyped > self.dirs.typed && !self.ffs.old_groups;
        self.sb.get("magic") == SOLARIS_MTB_MAGIC
            || !self.ffs.ufs2 && (logging || old_names && (1..8).contains(&version))
    }

    pub fn solaris_x86(&self) -> Option<&'static str> {
        match self.stamp() {
            Some(at) => (at == 132).then_some("it has a state at byte 132"),
            None => self.solaris().filter(|_| self.ffs.order == Order::Little),
        }
    }

    pub fn solaris(&self) -> Option<&'static str> {
        if self.stamp() == Some(1336) {
            Some("it has a state at byte 1336")
        } else {
            self.solaris_fields()
                .then_some("it has Solaris's version or log")
        }
    }

    pub fn netbsd(&self) -> Option<&'static str> {
        let wide = self.ffs.wide;
        first([
            (
                self.sb.get("magic") == NETBSD_EA_MAGIC,
                "it has NetBSD's magic number",
            ),
            (
                wide && wapbl::is_described(self.sb),
                "it describes a WAPBL log",
            ),
            (wide && state::has_quotas(self.sb), "it has NetBSD's quotas"),
            (
                self.partition == Some(0xa9),
                "it lies in a NetBSD partition",
            ),
        ])
    }

    pub fn openbsd(&self) -> Option<&'static str> {
        (self.partition == Some(0xa6)).then_some("it lies in an OpenBSD partition")
    }

    pub fn freebsd(&self) -> Option<&'static str> {
        let filled = |name| self.sb.get(name) != 0;
        let own_fields = self.ffs.wide && ["providersize", "metackhash"].into_iter().any(filled);
        own_fields.then_some("it fills in fields that only FreeBSD has")
    }
}

fn first<const N: usize>(signs: [(bool, &'static str); N]) -> Option<&'static str> {
    signs
        .into_iter()
        .find_map(|(shown, sign)| shown.then_some(sign))
}
