//! Collecting the faults that the passes see, and turning them into findings.

use super::finding::{Fault, Finding, Kind, Mention, Severity};
use super::{Fix, Report};
use crate::base::{Bits, Result, text};
use crate::disk::Offset;
use crate::layout::Ino;
use crate::volume::{Names, Volume};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Range;

/// More faults of one kind than this are told as one finding.
const MAX_SEPARATE: usize = 64;
/// More fixes of one kind than this wait for the next round of a repair.
const MAX_FIXES: usize = 1 << 20;

#[derive(Default)]
struct Group {
    first: Vec<(Fault, String)>,
    later_fixes: Vec<Fix>,
    faults: u64,
    /// Faults, each counted by the blocks in it.
    weight: u64,
    /// The inodes that they are faults of.
    culprits: Bits,
}

#[derive(Default)]
pub struct Faults {
    groups: BTreeMap<(Severity, Kind), Group>,
    inodes: Bits,
    blocks: Bits,
    /// For each field of a cylinder group, the kind of its faults and the groups that have one.
    pub in_groups: BTreeMap<&'static str, (Kind, BTreeSet<u32>)>,
    /// The kinds that are told as one finding, and what is said of them.
    dialect: Option<(Vec<Kind>, String)>,
    /// By the byte at fault, a better fix than the one that was first proposed.
    refixed: HashMap<Offset, Fix>,
    /// Inodes whose bytes are not their own, so that their faults say nothing about the volume.
    pub disowned: Bits,
    /// The sectors that are known to hold noise, or another sector's bytes.
    pub stray_sectors: BTreeSet<Offset>,
    /// The bytes of each file that were not rescued.
    pub ranges: HashMap<Ino, Vec<Range<u64>>>,
}

impl Faults {
    /// The message is made only if it will be shown, since there may be millions.
    #[cold]
    pub fn add(&mut self, fault: Fault, message: impl FnOnce() -> String) {
        let group = self.groups.entry((fault.severity, fault.kind)).or_default();
        group.faults += 1;
        group.weight += fault.count.unwrap_or(1);
        // A dangling entry is its directory's fault.
        if let Some(ino) = if fault.kind == Kind::DanglingEntry {
            fault.other
        } else {
            fault.ino
        } {
            group.culprits.insert(ino.number());
        }
        // The list of the files that a bad drive has hit is the very thing that is wanted.
        if group.first.len() < MAX_SEPARATE || fault.kind == Kind::Unreadable {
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
            ours.culprits.absorb(theirs.culprits);
            ours.first.extend(theirs.first);
            ours.first.sort_by_key(|(fault, _)| fault.ino);
            ours.later_fixes.extend(theirs.later_fixes);
            ours.later_fixes.extend(
                ours.first
                    .drain(ours.first.len().min(MAX_SEPARATE)..)
                    .filter_map(|(fault, _)| fault.fix),
            );
        }
        for (field, (kind, groups)) in other.in_groups {
            self.in_groups
                .entry(field)
                .or_insert((kind, BTreeSet::new()))
                .1
                .extend(groups);
        }
        self.inodes.absorb(other.inodes);
        self.blocks.absorb(other.blocks);
    }

    pub fn breach_in_group(&mut self, field: &'static str, kind: Kind, group: u32) {
        self.in_groups
            .entry(field)
            .or_insert((kind, BTreeSet::new()))
            .1
            .insert(group);
    }

    /// The inodes that have an error of a kind.
    pub fn culprits(&self, kind: Kind) -> Option<&Bits> {
        Some(&self.groups.get(&(Severity::Error, kind))?.culprits)
    }

    /// Has the errors of `kinds` told once, as a probable dialect.
    pub fn blame_dialect(&mut self, kinds: Vec<Kind>, why: String) {
        self.dialect = Some((kinds, why));
    }

    pub fn any(&self, wanted: impl Fn(Kind) -> bool) -> bool {
        self.weight(wanted) > 0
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

    /// The inodes that errors are about.
    pub fn marked_inodes(&self) -> &Bits {
        &self.inodes
    }

    /// Gives the faults at a byte a better fix.
    pub fn refix(&mut self, at: Offset, fix: Fix) {
        self.refixed.insert(at, fix);
    }

    pub fn is_refixed(&self, at: Offset) -> bool {
        self.refixed.contains_key(&at)
    }

    /// Gives what has been found at the byte of `fault` that fault's fix, and `why` as its reason. If
    /// nothing is listed there, `fault` is added.
    pub fn amend(&mut self, fault: Fault, why: &str, message: impl FnOnce() -> String) {
        self.refixed.extend(fault.at.zip(fault.fix));
        let mut listed = self.groups.values_mut().flat_map(|group| &mut group.first);
        match listed.find(|(known, _)| known.at == fault.at) {
            Some((_, known)) => *known += &format!("; {why}"),
            None => self.add(fault, || format!("{}; {why}", message())),
        }
    }

    pub fn disown(&mut self, ino: Ino) {
        self.disowned.insert(ino.number());
    }

    /// Turns the faults into the report's findings, and names the files involved.
    pub fn conclude(mut self, volume: &Volume, report: &mut Report) -> Result<()> {
        for (fault, _) in self.groups.values_mut().flat_map(|group| &mut group.first) {
            fault.fix = fault
                .at
                .and_then(|at| self.refixed.get(&at).copied())
                .or(fault.fix);
        }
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
            for finding in findings
                .iter_mut()
                .filter(|finding| finding.kind == Kind::Unreadable)
            {
                finding.ranges = finding
                    .ino
                    .and_then(|ino| self.ranges.remove(&ino))
                    .unwrap_or_default();
            }
            if group.faults > findings.len() as u64 {
                findings = vec![gathered(findings, group)];
            }
            report.findings.extend(findings);
        }
        if let Some((kinds, why)) = self.dialect {
            let is_symptom = |finding: &mut Finding| {
                finding.severity == Severity::Error && kinds.contains(&finding.kind)
            };
            let symptoms = report.findings.extract_if(.., is_symptom).collect();
            report.findings.insert(0, as_dialect(symptoms, &why));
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
    let message = with_paths(message, &inodes);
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
        ranges: Vec::new(),
    }
}

/// A message as a sentence, in which each inode has its paths where it is first mentioned.
fn with_paths(message: &str, inodes: &[(Ino, Vec<Vec<u8>>)]) -> String {
    let mut message = message.to_string();
    for (ino, paths) in inodes.iter().filter(|(_, paths)| !paths.is_empty()) {
        let mut shown: Vec<String> = paths.iter().take(8).map(|path| text::shown(path)).collect();
        shown.extend((paths.len() > 8).then(|| format!("and more: `names {ino}`")));
        message = message.replacen(
            &Mention(*ino).to_string(),
            &format!("{ino} ({})", shown.join(", ")),
            1,
        );
    }
    let message = message.replace([Mention::START, Mention::END], "");
    format!("{}{}.", message[..1].to_uppercase(), &message[1..])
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

fn as_dialect(symptoms: Vec<Finding>, why: &str) -> Finding {
    let first = symptoms.first().cloned().unwrap_or_default();
    let example = first.examples.first().unwrap_or(&first.message);
    let mut seen = HashSet::new();
    Finding {
        kind: Kind::ProbableDialect,
        message: format!("{} The first: {example}", with_paths(why, &[])),
        count: None,
        block: None,
        fixes: symptoms
            .iter()
            .flat_map(|symptom| &symptom.fixes)
            .copied()
            .filter(|fix| seen.insert(*fix))
            .collect(),
        examples: symptoms
            .into_iter()
            .map(|symptom| symptom.message)
            .take(MAX_SEPARATE)
            .collect(),
        ..first
    }
}
