//! The super-block against its copies, and against what real systems demand of it.

use super::Ffs;
use crate::disk::Image;
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::checksum::Seal;
use crate::format::rules::expect;
use crate::format::{Format, checksum};
use crate::layout::{Record, Slot};

/// The fields of a super-block end here; the rest is padding or tables.
const FIELDS_LEN: usize = 1376;

/// A group's number, and the bytes of its copy.
type Copy = (u32, Vec<u8>);

struct Comparison<'a> {
    ffs: &'a Ffs,
    sb: &'a Record,
    geometry: Vec<(&'static str, Slot)>,
    copies: Vec<Copy>,
}

/// Tells whether the geometry is trustworthy enough to judge the rest by.
pub fn check(format: &Format, image: &Image, ffs: &Ffs, sb: &Record, faults: &mut Faults) -> bool {
    let read = |group| Some((group, image.bytes(ffs.copy_at(group), FIELDS_LEN).ok()?));
    let comparison = Comparison {
        ffs,
        sb,
        geometry: ffs
            .geometry_fields()
            .into_iter()
            .map(|name| (name, sb.layout.optional(name)))
            .collect(),
        copies: (0..ffs.ncg).filter_map(read).collect(),
    };
    if comparison.primary_is_outvoted(faults) {
        return false;
    }
    comparison.wrong_copies(faults);
    for (name, value) in ffs.derived_fields() {
        expect(sb, name, value, faults);
    }
    comparison.demands(format, faults);
    comparison.flipped_constants(faults);
    let seal = Seal::from(ffs.super_hash);
    if !seal.matches(&sb.bytes) && seal.wrong_byte(&sb.bytes).is_none() {
        comparison.explain_hash(faults);
    }
    true
}

impl Comparison<'_> {
    fn differing(&self, one: &[u8], other: &[u8]) -> Vec<&'static str> {
        let differs = |(_, slot): &&(&str, Slot)| slot.get(one) != slot.get(other);
        self.geometry
            .iter()
            .filter(differs)
            .map(|(name, _)| *name)
            .collect()
    }

    fn has_magic(&self, bytes: &[u8]) -> bool {
        self.sb.layout.slot("magic").get(bytes) == self.sb.get("magic")
    }

    fn whole(&self) -> impl Iterator<Item = &Copy> {
        self.copies
            .iter()
            .filter(|(_, bytes)| self.has_magic(bytes))
    }

    /// The value of a field, if every copy that is there has the same.
    fn agreed(&self, slot: Slot) -> Option<u64> {
        let mut values = self.whole().map(|(_, bytes)| slot.get(bytes));
        values
            .next()
            .filter(|&first| values.all(|value| value == first))
    }

    /// When no copy bears the primary out and two agree with each other, the primary is at fault.
    fn primary_is_outvoted(&self, faults: &mut Faults) -> bool {
        let Some((group, first)) = self.whole().next() else {
            return false;
        };
        let names = self.differing(first, &self.sb.bytes);
        let hash_fails = !Seal::from(self.ffs.super_hash).matches(&self.sb.bytes);
        let outvoted = !names.is_empty()
            && self
                .whole()
                .all(|(_, other)| self.differing(first, other).is_empty())
            && (hash_fails || self.whole().count() > 1);
        if outvoted {
            let fix = Fix::CopySuper {
                from: self.ffs.copy_at(*group),
                to: self.sb.at,
            };
            let at = self.sb.at + self.sb.layout.slot(names[0]).at as u64;
            faults.add(Fault::error(Kind::BadSuperblock, at, fix), || {
                format!(
                    "the super-block differs from all its copies in {}; nothing else can be judged \
                     until that is mended",
                    names.join(", ")
                )
            });
        }
        outvoted
    }

    fn wrong_copies(&self, faults: &mut Faults) {
        for (group, bytes) in &self.copies {
            let names = self.differing(bytes, &self.sb.bytes);
            let Some(first) = names.first() else { continue };
            let to = self.ffs.copy_at(*group);
            let fix = Fix::CopySuper {
                from: self.sb.at,
                to,
            };
            faults.breach_in_group("the copy of the super-block", Kind::BadSuperblock, *group);
            let fault = Fault::error(
                Kind::BadSuperblock,
                to + self.sb.layout.slot(first).at as u64,
                fix,
            );
            faults.add(fault, || {
                if self.has_magic(bytes) {
                    format!(
                        "the super-block's copy in group {group} differs from it in {}",
                        names.join(", ")
                    )
                } else {
                    format!("the super-block's copy in group {group} is gone")
                }
            });
        }
    }

    /// A value that every copy shares is how this system's newfs writes it, and no damage.
    fn demands(&self, format: &Format, faults: &mut Faults) {
        for (name, value) in self.ffs.demands(format, self.sb) {
            let slot = self.sb.layout.slot(name);
            match self.agreed(slot) {
                Some(theirs) if theirs == self.sb.get(name) => {}
                Some(theirs) if self.allowed(format, name, theirs) => {
                    expect(self.sb, name, theirs, faults)
                }
                _ => expect(self.sb, name, value, faults),
            }
        }
    }

    /// Some systems update these in the primary alone, so only a single wrong bit is damage.
    fn flipped_constants(&self, faults: &mut Faults) {
        let fixed = ["old_dsize", "dsize", "old_rps"]
            .into_iter()
            .chain((!self.ffs.old_inodes).then_some("old_inodefmt"));
        for name in fixed.filter(|_| self.whole().count() > 1) {
            let slot = self.sb.layout.optional(name);
            let flipped = |&theirs: &u64| {
                theirs != 0 && (theirs ^ slot.get(&self.sb.bytes)).is_power_of_two()
            };
            if let Some(theirs) = self.agreed(slot).filter(flipped) {
                expect(self.sb, name, theirs, faults);
            }
        }
    }

    fn allowed(&self, format: &Format, name: &str, value: u64) -> bool {
        let mut trial = self.sb.clone();
        trial.layout.slot(name).put(&mut trial.bytes, value);
        self.ffs
            .demands(format, &trial)
            .iter()
            .all(|(broken, _)| *broken != name)
    }

    /// Puts back what the copies have, in one field or in all, to see if the hash then holds.
    fn explain_hash(&self, faults: &mut Faults) {
        let (sb, hash) = (self.sb, self.ffs.super_hash);
        let fixed = sb.layout.fields.iter().filter(|field| {
            field.is_number() && field.count == 1 && !Ffs::is_live_field(field.name)
        });
        let changed: Vec<(&'static str, u64)> = fixed
            .filter_map(|field| Some((field.name, self.agreed(sb.layout.slot(field.name))?)))
            .filter(|&(name, theirs)| theirs != sb.get(name))
            .collect();
        // Flags and tuning may differ for good reasons, so every choice among a few is tried.
        let choices = 1..1u32 << changed.len().min(10);
        let chosen = |bits: u32| {
            changed
                .iter()
                .zip(0..10)
                .filter(move |(_, n)| bits >> n & 1 == 1)
                .map(|(change, _)| change)
        };
        let explains = |bits: &u32| {
            let mut bytes = sb.bytes.clone();
            chosen(*bits).for_each(|&(name, value)| sb.layout.slot(name).put(&mut bytes, value));
            Seal::from(hash).matches(&bytes)
        };
        let Some(bits) = choices.into_iter().find(explains) else {
            return checksum::report(
                sb,
                &hash.into(),
                Fix::Reseal { at: sb.at },
                None,
                &|| "the super-block".into(),
                faults,
            );
        };
        for &(name, value) in chosen(bits) {
            let slot = sb.layout.slot(name);
            let fix = Fix::set(Phase::Hashes, name, sb.at, slot, value);
            faults.add(
                Fault::error(Kind::BadChecksum, sb.at + slot.at as u64, fix),
                || format!(
                    "the check-hash of the super-block does not match, but does with {name} as the \
                     copies have it: {value}, and not {}",
                    sb.get(name)
                ),
            );
        }
    }
}
