//! What kernels and checkers demand of the fields that inumber itself does not go by.

use super::Ffs;
use super::dialects::FREEBSD;
use crate::format::Format;
use crate::layout::Record;

/// The fields that a running system changes. All others stay as newfs or tunefs left them.
const LIVE_FIELDS: [&str; 20] = [
    "firstfield",
    "unused_1",
    "old_time",
    "optim",
    "fmod",
    "clean",
    "ronly",
    "old_flags",
    "cgrotor",
    "contigdirs",
    "csp",
    "maxcluster",
    "active",
    "sblockactualloc",
    "time",
    "pendingblocks",
    "pendinginodes",
    "mtime",
    "sujfree",
    "ckhash",
];

impl Ffs {
    pub fn is_live_field(name: &str) -> bool {
        LIVE_FIELDS.contains(&name) || name.contains("cstotal")
    }

    /// What FreeBSD's `validate_sblock` adds. Other systems have other values here, which their
    /// copies then share.
    fn freebsd_rules(&self, sb: &Record) -> Vec<(&'static str, bool, u64)> {
        if *self.dialect != FREEBSD {
            return Vec::new();
        }
        let exactly = |name, value| (name, sb.get(name) == value, value);
        let most = 256.max((1 << 20) / self.bsize);
        let mut rules = vec![(
            "maxcontig",
            sb.get("maxcontig") <= most,
            self.contigsumsize.max(1),
        )];
        if !self.ufs2 {
            let nspf = self.fsize >> 9;
            rules.push(("sblockloc", sb.get("sblockloc") <= 8192, 8192));
            rules.extend([
                exactly("old_ncyl", self.ncg.into()),
                exactly("old_nrpos", 1),
                exactly("old_rotdelay", 0),
                exactly("old_nspf", nspf),
                exactly("old_interleave", 1),
                exactly("old_trackskew", 0),
                exactly("old_cpc", 0),
            ]);
            rules.extend(
                ["old_spc", "old_nsect", "old_npsect"].map(|name| exactly(name, self.fpg * nspf)),
            );
        }
        rules
    }

    /// The fields of `sb` that have a value no system allows, each with one that all do.
    pub fn demands(&self, format: &Format, sb: &Record) -> Vec<(&'static str, u64)> {
        let get = |name| sb.get(name);
        let exactly = |name, value| (name, get(name) == value, value);
        let mut rules = vec![
            ("minfree", get("minfree") <= 99, 8),
            ("optim", get("optim") <= 1, 0),
        ];
        if !self.old_inodes {
            let largest = format.max_file_size() - 1;
            // Some kernels lower it to what they can address, and write that back.
            let lowered = [30, 31]
                .map(|bits| (self.bsize << bits) - 1)
                .contains(&get("maxfilesize"));
            rules.extend([
                exactly("qbmask", self.bsize - 1),
                exactly("qfmask", self.fsize - 1),
                exactly("maxsymlinklen", format.inode.addr.width as u64 * 15),
                (
                    "maxfilesize",
                    lowered || get("maxfilesize") == largest,
                    largest,
                ),
            ]);
        }
        if !self.ufs2 && !self.old_groups {
            rules.push(exactly("old_postblformat", 1));
        }
        if self.wide {
            let (most, place) = (get("maxbsize"), sb.at - self.start);
            let possible = most.is_power_of_two() && (self.bsize..=16 * self.bsize).contains(&most);
            rules.extend([
                ("maxbsize", possible || most == 0 && !self.ufs2, self.bsize),
                (
                    "sblockactualloc",
                    [0, place].contains(&get("sblockactualloc")),
                    place,
                ),
            ]);
            // A kernel that has filled in UFS1's 64-bit fields says so by setting maxbsize.
            if !self.ufs2 && most == self.bsize {
                rules.extend([exactly("size", self.size), exactly("csaddr", self.csaddr)]);
            }
        }
        rules.extend(self.freebsd_rules(sb));
        let broken = rules
            .into_iter()
            .filter(|&(name, holds, _)| !holds && sb.layout.slot(name).exists());
        broken.map(|(name, _, value)| (name, value)).collect()
    }
}
