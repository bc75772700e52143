//! Findings for an exercise: what a user of the volume would notice, and not where the fault lies.

use crate::base::text;
use crate::check::Finding;
use crate::fault::{Kind, Severity};
use crate::recover::Report;

/// `{}` stands for the file.
fn symptom(kind: Kind) -> &'static str {
    use Kind::*;
    match kind {
        BadInode | BadBlock | BadSize => "{} cannot be read as it was written.",
        DupBlock => "A write to {} would change another file.",
        BadDirent => "A listing of {} goes wrong partway.",
        DanglingEntry => "A directory lists a name that cannot be opened.",
        BadDot | BadDotdot => "A relative path from {} leads to the wrong place.",
        DirLoop => "A walk of the tree comes to one directory twice.",
        OrphanInode => "A file takes up room, but no path leads to it.",
        LinkCount => "Removing the names of {} would free it too early, or never.",
        UsedAndFree | DupFree => "New files would come to share a block with other files.",
        BadFreeList | BadCg => "The system would fail when it next needs a block.",
        MissingBlock => "The files and the free space together come to less than the volume.",
        FreeBlockCount | FreeInodeCount => "df gives a wrong figure.",
        _ => "The system would refuse the volume, or part of it.",
    }
}

pub fn only(mut report: Report) -> Report {
    report
        .findings
        .retain(|finding| finding.severity == Severity::Error);
    for finding in &mut report.findings {
        let path = finding.inodes.iter().find_map(|(_, paths)| paths.first());
        let message = symptom(finding.kind).replace(
            "{}",
            &path.map_or("a file".into(), |path| text::shown(path)),
        );
        let message = message
            .strip_prefix("a ")
            .map_or(message.clone(), |rest| format!("A {rest}"));
        *finding = Finding {
            kind: finding.kind,
            message,
            is_symptom: true,
            ..Finding::default()
        };
    }
    Report {
        marked_inodes: Default::default(),
        marked_blocks: Default::default(),
        ..report
    }
}
