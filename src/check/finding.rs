//! Findings: the faults as the user is shown them, gathered and with the paths of their files.

use super::Report;
use crate::base::{Result, text};
use crate::disk::Offset;
use crate::fault::{Fault, Faults, Fix, Fixes, Kind, MAX_SEPARATE, Mention, Pile, Severity};
use crate::layout::{Block, Ino};
use crate::volume::{Names, Volume};
use serde::Serialize;
use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

#[derive(Clone, Default, Serialize)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub message: String,
    /// The rule that it breaks, where the format has its own way to state that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ino: Option<Ino>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<Block>,
    /// Blocks in the run; or, where faults were gathered into one finding, how many.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<Offset>,
    /// Every inode involved, with all its paths.
    #[serde(serialize_with = "named_inodes")]
    pub inodes: Vec<(Ino, Vec<Vec<u8>>)>,
    #[serde(skip)]
    pub fixes: Fixes,
    /// Whether all but the message is being kept from a student.
    #[serde(skip)]
    pub is_symptom: bool,
    /// The first few of the faults that were gathered.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<String>,
    /// The bytes of the file that cannot be read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ranges: Vec<Range<u64>>,
}

fn named_inodes<S: serde::Serializer>(
    inodes: &[(Ino, Vec<Vec<u8>>)],
    to: S,
) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Named {
        ino: Ino,
        paths: Vec<String>,
    }
    to.collect_seq(inodes.iter().map(|(ino, paths)| Named {
        ino: *ino,
        paths: paths.iter().map(|path| text::name(path)).collect(),
    }))
}

impl Finding {
    /// What a list calls it.
    pub fn label(&self) -> String {
        if self.is_symptom {
            "symptom".into()
        } else {
            self.kind.name()
        }
    }

    /// The proposed fix, in words.
    pub fn remedy(&self) -> Option<String> {
        let first = self.fixes.iter().next()?.describe();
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

/// Turns the faults into the report's findings, and names the files involved.
pub fn conclude<P>(
    mut faults: Faults,
    volume: &Volume,
    mut report: Report<P>,
) -> Result<Report<P>> {
    faults.apply_better_fixes();
    let shown = faults.piles.values().flat_map(|pile| &pile.first);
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
    for pile in faults.piles.into_values() {
        let mut findings: Vec<Finding> = pile
            .first
            .iter()
            .map(|(fault, message)| Finding {
                rule: volume.format.family.rule(&volume.format, fault),
                ..finding(fault, message, &names)
            })
            .collect();
        for finding in findings
            .iter_mut()
            .filter(|finding| finding.kind == Kind::Unreadable)
        {
            finding.ranges = finding
                .ino
                .and_then(|ino| faults.ranges.remove(&ino))
                .unwrap_or_default();
        }
        if pile.faults > findings.len() as u64 {
            findings = vec![gathered(findings, pile)];
        }
        report.findings.extend(findings);
    }
    if let Some((kinds, why)) = faults.dialect {
        let is_symptom = |finding: &mut Finding| {
            finding.severity == Severity::Error && kinds.contains(&finding.kind)
        };
        let symptoms = report.findings.extract_if(.., is_symptom).collect();
        report.findings.insert(0, as_dialect(symptoms, &why));
    }
    report.marked_inodes = faults.inodes;
    report.marked_blocks = faults.blocks;
    Ok(report)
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
        fixes: Fixes::from_iter(fix),
        ..Finding::default()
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

fn gathered(findings: Vec<Finding>, pile: Pile) -> Finding {
    let first = findings.first().cloned().unwrap_or_default();
    let fixes = findings
        .iter()
        .flat_map(|finding| finding.fixes.iter())
        .chain(pile.later_fixes.iter())
        .collect();
    let blocks = if pile.weight > pile.faults {
        format!(", over {} blocks", text::grouped(pile.weight))
    } else {
        String::new()
    };
    let message = format!(
        "{} of this kind{blocks}. The first: {}",
        text::count(pile.faults, "fault"),
        first.message
    );
    let examples = findings
        .into_iter()
        .map(|finding| finding.message)
        .collect();
    Finding {
        message,
        block: None,
        count: Some(pile.weight),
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
            .flat_map(|symptom| symptom.fixes.iter())
            .filter(|fix| matches!(fix, Fix::Set { .. }) || seen.insert(*fix))
            .collect(),
        examples: symptoms
            .into_iter()
            .map(|symptom| symptom.message)
            .take(MAX_SEPARATE)
            .collect(),
        ..first
    }
}
