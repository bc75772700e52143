//! Findings as data. The passes report faults; many faults of one kind become one finding.

use super::{Fix, Report};
use crate::base::{Bits, Result, text};
use crate::disk::Offset;
use crate::layout::{Block, Ino};
use crate::volume::{Names, Volume};
use std::collections::{BTreeMap, BTreeSet};

/// More faults of one kind than this are told as one finding.
const MAX_SEPARATE: usize = 64;
/// More fixes of one kind than this wait for the next round of a repair.
const MAX_FIXES: usize = 1 << 20;

/// In the order in which they are listed: causes before their consequences.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, clap::ValueEnum)]
pub enum Kind {
    #[default]
    BadSuperblock,
    BadCg,
    BadInode,
    BadBlock,
    DupBlock,
    BadSize,
    BadDirent,
    DanglingEntry,
    BadDot,
    BadDotdot,
    DirLoop,
    OrphanInode,
    LinkCount,
    BadFreeList,
    DupFree,
    UsedAndFree,
    MissingBlock,
    FreeBlockCount,
    FreeInodeCount,
    BadChecksum,
    Unclean,
    ShortImage,
    StaleInodeCache,
    Unsupported,
}

impl Kind {
    pub fn all() -> &'static [Kind] {
        clap::ValueEnum::value_variants()
    }

    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map(|value| value.get_name().into())
            .unwrap_or_default()
    }

    pub fn named(name: &str) -> Option<Kind> {
        clap::ValueEnum::from_str(name, false).ok()
    }

    /// Whether allocating or freeing on a volume with this error could destroy something.
    pub fn endangers_allocation(self) -> bool {
        use Kind::*;
        matches!(
            self,
            BadSuperblock
                | BadCg
                | BadInode
                | DupBlock
                | BadSize
                | DanglingEntry
                | BadFreeList
                | DupFree
                | UsedAndFree
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Something is wrong with the structure.
    #[default]
    Error,
    /// A sound volume may show this.
    Note,
}

/// One thing that is wrong.
#[derive(Clone, Copy, Default)]
pub struct Fault {
    pub kind: Kind,
    pub severity: Severity,
    pub ino: Option<Ino>,
    /// A second inode that is involved: the other owner, or the directory.
    pub other: Option<Ino>,
    pub block: Option<Block>,
    pub count: Option<u64>,
    /// The byte at fault.
    pub at: Option<Offset>,
    pub fix: Option<Fix>,
}

impl Fault {
    pub fn error(kind: Kind, at: impl Into<Option<Offset>>, fix: impl Into<Option<Fix>>) -> Fault {
        Fault {
            kind,
            at: at.into(),
            fix: fix.into(),
            ..Fault::default()
        }
    }

    pub fn note(kind: Kind, at: impl Into<Option<Offset>>, fix: impl Into<Option<Fix>>) -> Fault {
        Fault {
            severity: Severity::Note,
            ..Fault::error(kind, at, fix)
        }
    }

    pub fn ino(self, ino: Ino) -> Fault {
        Fault {
            ino: Some(ino),
            ..self
        }
    }

    pub fn with(self, other: Ino) -> Fault {
        Fault {
            other: Some(other),
            ..self
        }
    }

    pub fn blocks(self, first: Block, count: u64) -> Fault {
        Fault {
            block: Some(first),
            count: (count > 1).then_some(count),
            ..self
        }
    }
}

#[derive(Clone, Default)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub message: String,
    pub ino: Option<Ino>,
    pub block: Option<Block>,
    /// Blocks in the run; or, where faults were gathered into one finding, how many.
    pub count: Option<u64>,
    pub at: Option<Offset>,
    /// Every inode involved, with all its paths.
    pub inodes: Vec<(Ino, Vec<Vec<u8>>)>,
    pub fixes: Vec<Fix>,
    /// The first few of the faults that were gathered.
    pub examples: Vec<String>,
}

impl Finding {
    /// The proposed fix, in words.
    pub fn remedy(&self) -> Option<String> {
        let first = self.fixes.first()?.describe();
        Some(if self.fixes.len() > 1 {
            format!(
                "{first}, and likewise for the other {}",
                text::grouped(self.fixes.len() as u64 - 1)
            )
        } else {
            first
        })
    }
}

#[derive(Default)]
struct Group {
    first: Vec<(Fault, String)>,
    later_fixes: Vec<Fix>,
    faults: u64,
    /// Faults, each counted by the blocks in it.
    weight: u64,
}

#[derive(Default)]
pub struct Faults {
    groups: BTreeMap<(Severity, Kind), Group>,
    inodes: Bits,
    blocks: Bits,
}

impl Faults {
    /// The message is made only if it will be shown, since there may be millions.
    #[cold]
    pub fn add(&mut self, fault: Fault, message: impl FnOnce() -> String) {
        let group = self.groups.entry((fault.severity, fault.kind)).or_default();
        group.faults += 1;
        group.weight += fault.count.unwrap_or(1);
        if group.first.len() < MAX_SEPARATE {
            group.first.push((fault, message()));
        } else if group.later_fixes.len() < MAX_FIXES
            && group.later_fixes.last() != fault.fix.as_ref()
        {
            group.later_fixes.extend(fault.fix);
        }
        if fault.severity == Severity::Error {
            for ino in [fault.ino, fault.other].into_iter().flatten() {
                self.inodes.insert_all(ino.number()..ino.number() + 1);
            }
            if let Some(block) = fault.block.filter(|_| fault.kind != Kind::BadBlock) {
                self.blocks.insert_all(block.run(fault.count.unwrap_or(1)));
            }
        }
    }

    /// Takes over what another thread found.
    pub fn merge(&mut self, other: Faults) {
        for (key, theirs) in other.groups {
            let ours = self.groups.entry(key).or_default();
            ours.faults += theirs.faults;
            ours.weight += theirs.weight;
            ours.first.extend(theirs.first);
            ours.first.sort_by_key(|(fault, _)| fault.ino);
            ours.later_fixes.extend(theirs.later_fixes);
            ours.later_fixes.extend(
                ours.first
                    .drain(ours.first.len().min(MAX_SEPARATE)..)
                    .filter_map(|(fault, _)| fault.fix),
            );
        }
        self.inodes.absorb(other.inodes);
        self.blocks.absorb(other.blocks);
    }

    /// How much is wrong of these kinds.
    pub fn weight(&self, wanted: impl Fn(Kind) -> bool) -> u64 {
        self.groups
            .iter()
            .filter(|((severity, kind), _)| *severity == Severity::Error && wanted(*kind))
            .map(|(_, group)| group.weight)
            .sum()
    }

    pub fn has_fixes(&self) -> bool {
        let mut faults = self.groups.values().flat_map(|group| &group.first);
        faults.any(|(fault, _)| fault.fix.is_some())
    }

    pub fn forget(&mut self, kind: Kind) {
        self.groups.remove(&(Severity::Error, kind));
    }

    /// The only error of a kind, if there is just one.
    pub fn sole(&mut self, kind: Kind) -> Option<&mut (Fault, String)> {
        self.groups
            .get_mut(&(Severity::Error, kind))
            .filter(|group| group.faults == 1)?
            .first
            .first_mut()
    }

    /// Turns the faults into the report's findings, and names the files involved.
    pub fn conclude(self, volume: &Volume, report: &mut Report) -> Result<()> {
        let shown = self.groups.values().flat_map(|group| &group.first);
        let wanted: BTreeSet<Ino> = shown
            .flat_map(|(fault, _)| [fault.ino, fault.other])
            .flatten()
            .collect();
        let dirs: Vec<Ino> = report
            .usage
            .dirs
            .iter()
            .take_while(|_| !wanted.is_empty())
            .map(Ino::clamped)
            .collect();
        let names = Names::gather(volume, &dirs, |ino| {
            wanted.contains(&ino) || report.usage.dirs.has(ino.number())
        })?;
        for group in self.groups.into_values() {
            let mut findings: Vec<Finding> = group
                .first
                .iter()
                .map(|(fault, message)| finding(fault, message, &names))
                .collect();
            if group.faults > MAX_SEPARATE as u64 {
                findings = vec![gathered(findings, group)];
            }
            report.findings.extend(findings);
        }
        report.marked_inodes = self.inodes;
        report.marked_blocks = self.blocks;
        Ok(())
    }
}

fn finding(fault: &Fault, message: &str, names: &Names) -> Finding {
    let Fault {
        kind,
        severity,
        ino,
        other,
        block,
        count,
        at,
        fix,
    } = *fault;
    let involved = [ino, other.filter(|_| other != ino)].into_iter().flatten();
    let inodes: Vec<(Ino, Vec<Vec<u8>>)> = involved
        .map(|ino| (ino, names.paths(ino).take(100).collect()))
        .collect();
    let mut message = format!("{}{}.", message[..1].to_uppercase(), &message[1..]);
    for (ino, paths) in inodes.iter().filter(|(_, paths)| !paths.is_empty()) {
        let shown: Vec<String> = paths.iter().take(8).map(|path| text::shown(path)).collect();
        let more = if paths.len() > shown.len() {
            format!(" and more (`names {ino}`)")
        } else {
            String::new()
        };
        message += &format!(" Inode {ino} is {}{more}.", shown.join(", "));
    }
    Finding {
        kind,
        severity,
        message,
        ino,
        block,
        count,
        at,
        inodes,
        fixes: Vec::from_iter(fix),
        examples: Vec::new(),
    }
}

fn gathered(findings: Vec<Finding>, group: Group) -> Finding {
    let first = findings.first().cloned().unwrap_or_default();
    let mut fixes: Vec<Fix> = findings
        .iter()
        .flat_map(|finding| finding.fixes.clone())
        .chain(group.later_fixes)
        .collect();
    fixes.dedup();
    let blocks = if group.weight > group.faults {
        format!(", over {} blocks", text::grouped(group.weight))
    } else {
        String::new()
    };
    let message = format!(
        "{} of this kind{blocks}. The first: {}",
        text::count(group.faults, "fault"),
        first.message
    );
    let examples = findings
        .into_iter()
        .map(|finding| finding.message)
        .collect();
    Finding {
        message,
        block: None,
        count: Some(group.weight),
        fixes,
        examples,
        ..first
    }
}
