//! What some edits do: to the fields, to the bytes, and to the findings.

use crate::base::{Error, Result, text};
use crate::check::Finding;
use crate::command::Session;
use crate::disk::{Image, Offset};
use crate::view::Differ;
use crate::volume::Volume;
use std::collections::{BTreeSet, HashSet};

/// The bytes in a row, and the most rows and findings that are shown.
const ROW: u64 = 8;
const MAX_ROWS: usize = 32;
const MAX_FINDINGS: usize = 20;

pub struct Review {
    pub changes: Vec<String>,
    /// The old and the new bytes, row by row.
    pub bytes: Vec<String>,
    pub mended: Vec<String>,
    pub caused: Vec<String>,
}

/// Where two states first differ.
pub fn first_change(before: &Image, after: &Image) -> Option<Offset> {
    let mut first = None;
    // The error only ends the walk.
    let _ = after.changes_since(before, |change| {
        first = Some(change.at);
        Err(Error::Cancelled)
    });
    first
}

fn byte_rows(before: &Volume, after: &Volume) -> Result<Vec<String>> {
    let (mut rows, mut total) = (BTreeSet::new(), 0);
    after.image.changes_since(&before.image, |change| {
        total += change.bytes_changed();
        let own = change
            .exact_runs()
            .flatten()
            .map(|n| (change.at + n as u64) / ROW * ROW);
        for row in own {
            if rows.len() == MAX_ROWS {
                break;
            }
            rows.insert(row);
        }
        Ok(())
    })?;
    let width = rows.last().map_or(0, |last| last.to_string().len());
    let mut lines = Vec::new();
    for at in rows {
        let [mut old, mut new] = [[0; ROW as usize]; 2];
        before.image.salvage(at, &mut old);
        after.image.salvage(at, &mut new);
        let digits = |bytes: &[u8]| {
            bytes
                .iter()
                .map(|byte| format!(" {byte:02x}"))
                .collect::<String>()
        };
        let marks: String = old
            .iter()
            .zip(new)
            .map(|(&old, new)| if old == new { "   " } else { " ^^" })
            .collect();
        total -= marks.matches("^^").count() as u64;
        lines.extend([
            format!("was {at:width$}{}", digits(&old)),
            format!("now {at:width$}{}", digits(&new)),
            format!("    {:width$}{}", "", marks.trim_end()),
        ]);
    }
    lines.extend((total > 0).then(|| format!("and {} more", text::count(total, "byte"))));
    Ok(lines)
}

/// The errors in `ours` that `theirs` lacks.
fn only_in(ours: &[Finding], theirs: &[Finding], verb: &str) -> Vec<String> {
    let identity = |finding: &Finding| (finding.kind, finding.ino, finding.block, finding.at);
    let known: HashSet<_> = theirs.iter().map(identity).collect();
    let mut own = ours.iter().filter(|finding| {
        finding.severity == crate::fault::Severity::Error && !known.contains(&identity(finding))
    });
    let mut lines: Vec<String> = own
        .by_ref()
        .take(MAX_FINDINGS)
        .map(|finding| format!("{verb} {}: {}", finding.label(), finding.message))
        .collect();
    lines.extend(
        Some(own.count())
            .filter(|&more| more > 0)
            .map(|more| format!("{verb} {} more.", text::count(more, "finding"))),
    );
    lines
}

impl Review {
    pub fn of(before: &Volume, after: &Volume, is_exercise: bool) -> Result<Review> {
        // A volume that cannot be checked can still be edited.
        let findings = |volume: &Volume| match (!volume.format.is_raw())
            .then(|| Session::diagnose(volume, is_exercise))
        {
            Some(Err(Error::Cancelled)) => Err(Error::Cancelled),
            checked => Ok(checked.and_then(Result::ok).map(|report| report.findings)),
        };
        let (old, new) = findings(before)?.zip(findings(after)?).unwrap_or_default();
        Ok(Review {
            changes: Differ::staged(before, after)?
                .into_iter()
                .map(|(_, line)| line)
                .collect(),
            bytes: byte_rows(before, after)?,
            mended: only_in(&old, &new, "Mends"),
            caused: only_in(&new, &old, "! Causes"),
        })
    }
}
