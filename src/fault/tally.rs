//! Collecting the faults that the passes see. There may be millions, so only the first few of each
//! kind are kept in words.

use super::{Fault, Fix, Fixes, Kind, Severity};
use crate::base::Bits;
use crate::disk::Offset;
use crate::layout::Ino;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

/// More faults of one kind than this are told as one finding.
pub const MAX_SEPARATE: usize = 64;
/// More fixes of one kind than this wait for the next round of a repair.
const MAX_FIXES: usize = 1 << 20;

/// The faults of one kind and severity.
#[derive(Default)]
pub struct Pile {
    pub first: Vec<(Fault, String)>,
    pub later_fixes: Fixes,
    pub faults: u64,
    /// Faults, each counted by the blocks in it.
    pub weight: u64,
    /// The inodes that they are faults of.
    culprits: Bits,
}

#[derive(Default)]
pub struct Faults {
    pub piles: BTreeMap<(Severity, Kind), Pile>,
    /// The inodes and the blocks that errors are about.
    pub inodes: Bits,
    pub blocks: Bits,
    /// For each field of a cylinder group, the kind of its faults and the groups that have one.
    pub in_groups: BTreeMap<&'static str, (Kind, BTreeSet<u32>)>,
    /// The kinds that are told as one finding, and what is said of them.
    pub dialect: Option<(Vec<Kind>, String)>,
    /// Set where one bad sector of a map could put every file in free space.
    pub map_explains_conflicts: bool,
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
        let pile = self.piles.entry((fault.severity, fault.kind)).or_default();
        pile.faults += 1;
        pile.weight += fault.count.unwrap_or(1);
        // A dangling entry is its directory's fault.
        if let Some(ino) = if fault.kind == Kind::DanglingEntry {
            fault.other
        } else {
            fault.ino
        } {
            pile.culprits.insert(ino.number());
        }
        // The list of the files that a bad drive has hit is the very thing that is wanted.
        if pile.first.len() < MAX_SEPARATE || fault.kind == Kind::Unreadable {
            pile.first.push((fault, message()));
        } else if pile.later_fixes.len() < MAX_FIXES {
            pile.later_fixes.extend(fault.fix);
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
        for (key, theirs) in other.piles {
            let ours = self.piles.entry(key).or_default();
            ours.faults += theirs.faults;
            ours.weight += theirs.weight;
            ours.culprits.absorb(theirs.culprits);
            ours.first.extend(theirs.first);
            ours.first.sort_by_key(|(fault, _)| fault.ino);
            ours.later_fixes.extend(theirs.later_fixes.iter());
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
        Some(&self.piles.get(&(Severity::Error, kind))?.culprits)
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
        self.piles
            .iter()
            .filter(|((severity, kind), _)| *severity == Severity::Error && wanted(*kind))
            .map(|(_, pile)| pile.weight)
            .sum()
    }

    pub fn has_fixes(&self) -> bool {
        let mut faults = self.piles.values().flat_map(|pile| &pile.first);
        faults.any(|(fault, _)| fault.fix.is_some())
    }

    pub fn forget(&mut self, kind: Kind) {
        self.piles.remove(&(Severity::Error, kind));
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
        let mut listed = self.piles.values_mut().flat_map(|pile| &mut pile.first);
        match listed.find(|(known, _)| known.at == fault.at) {
            Some((_, known)) => *known += &format!("; {why}"),
            None => self.add(fault, || format!("{}; {why}", message())),
        }
    }

    pub fn apply_better_fixes(&mut self) {
        for (fault, _) in self.piles.values_mut().flat_map(|pile| &mut pile.first) {
            fault.fix = fault
                .at
                .and_then(|at| self.refixed.get(&at).copied())
                .or(fault.fix);
        }
    }

    pub fn disown(&mut self, ino: Ino) {
        self.disowned.insert(ino.number());
    }
}
