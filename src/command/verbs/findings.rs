//! `check`.

use crate::base::{Result, text};
use crate::check::Finding;
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row};
use crate::fault::Severity;
use serde::Serialize;

pub const CHECK: Command = row(
    "check",
    "",
    check,
    "find every fault, and propose a fix for each",
    &["check"],
);

fn check(session: &mut Session, _: &Args, io: &mut Io) -> Result<Reply> {
    if io.typed {
        return Ok(Reply::default().asking(Request::Findings));
    }
    let report = session.check()?;
    let caution = report
        .hazard
        .as_ref()
        .filter(|_| !report.is_sound())
        .map(|why| format!("`repair` will need --force: {why}"));
    Ok(Reply::of(Checked {
        findings: Findings::of(&report.findings),
        free_blocks: report.free_blocks,
        free_inodes: report.free_inodes,
        caution: report.hazard.as_deref(),
        unit: session.volume.format.unit_name(),
    })
    .damaged_if(!report.is_sound())
    .note(caution))
}

#[derive(Serialize)]
struct Checked<'a> {
    findings: Findings<'a>,
    free_blocks: u64,
    free_inodes: u64,
    caution: Option<&'a str>,
    #[serde(skip)]
    unit: &'static str,
}

impl Tell for Checked<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let blocks = text::count(self.free_blocks, &format!("free {}", self.unit));
        let inodes = text::count(self.free_inodes, "free inode");
        self.findings
            .lines()
            .chain([format!("{}; {blocks}, {inodes}", self.findings.verdict())])
    }
}

#[derive(Serialize)]
pub struct Findings<'a>(pub Vec<Numbered<'a>>);

#[derive(Serialize)]
pub struct Numbered<'a> {
    number: usize,
    #[serde(flatten)]
    pub finding: &'a Finding,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<String>,
}

impl<'a> Findings<'a> {
    pub fn of(findings: impl IntoIterator<Item = &'a Finding>) -> Self {
        Findings(
            (1..)
                .zip(findings)
                .map(|(number, finding)| Numbered {
                    number,
                    finding,
                    fix: finding.remedy(),
                })
                .collect(),
        )
    }

    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(
            |Numbered {
                 number,
                 finding,
                 fix,
             }| {
                let note = if finding.severity == Severity::Note {
                    "note "
                } else {
                    ""
                };
                let parts: Vec<String> = finding
                    .at
                    .map(|at| format!("at byte {at}"))
                    .into_iter()
                    .chain(fix.as_ref().map(|fix| format!("fix: {fix}")))
                    .collect();
                std::iter::once(format!(
                    "{number:>2}. {note}{}: {}",
                    finding.label(),
                    finding.message
                ))
                .chain(finding.rule.map(|rule| format!("    {rule}")))
                .chain((!parts.is_empty()).then(|| format!("    {}", parts.join("; "))))
            },
        )
    }

    pub fn verdict(&self) -> String {
        match self
            .0
            .iter()
            .filter(|each| each.finding.severity == Severity::Error)
            .count()
        {
            0 => "the volume is sound".into(),
            errors => text::count(errors, "error"),
        }
    }
}
