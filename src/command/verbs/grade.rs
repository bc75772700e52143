//! `grade`, which marks an exercise.

use super::findings::Findings;
use super::open_other;
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::recover::Report;
use crate::teach::grade::{self, Altered, Comparison, Fate, Verdict};
use crate::volume::Volume;
use serde::Serialize;

pub const GRADE: Command = row("grade", "ORIGINAL [--strict]", grade, "is this image sound, and did every file of ORIGINAL survive?", &[])
    .more("It also reports modes, owners, times and paths that differ. --strict passes only a volume in which none does, and counts the bytes that differ from ORIGINAL.")
    .uses_host();

fn grade(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let original = open_other(session, &args[0].host_path())?;
    if let Some(why) = original.unrecognised() {
        refuse!(Unrecognised, "{why}");
    }
    let report = session.check()?;
    let grade = Grade::of(
        &original.volume,
        &session.volume,
        &report,
        args.has("--strict"),
    )?;
    let passed = grade.passed;
    Ok(Reply::of(grade).damaged_if(!passed))
}

#[derive(Serialize)]
pub struct Grade<'a> {
    pub passed: bool,
    pub sound: bool,
    pub files: usize,
    survived: usize,
    pub intact: usize,
    pub moved: usize,
    pub changed: usize,
    pub lost: usize,
    differences: Vec<Verdict>,
    findings: Findings<'a>,
    pub altered: Vec<Altered>,
    pub added: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excess_bytes: Option<u64>,
}

impl<'a> Grade<'a> {
    pub fn of(original: &Volume, copy: &Volume, report: &'a Report, strict: bool) -> Result<Self> {
        let Comparison {
            intact,
            verdicts,
            altered,
            added,
        } = grade::compare(original, copy)?;
        let count = |fate| {
            verdicts
                .iter()
                .filter(|verdict| verdict.fate == fate)
                .count()
        };
        let (survived, files) = (intact + count(Fate::Moved), intact + verdicts.len());
        let is_as_it_was = intact == files && altered.is_empty() && added.is_empty();
        Ok(Grade {
            passed: report.is_sound() && survived == files && (is_as_it_was || !strict),
            sound: report.is_sound(),
            files,
            survived,
            intact,
            moved: count(Fate::Moved),
            changed: count(Fate::Changed),
            lost: count(Fate::Lost),
            differences: verdicts,
            findings: Findings::of(&report.findings),
            altered,
            added,
            excess_bytes: strict
                .then(|| grade::excess_bytes(original, copy))
                .transpose()?,
        })
    }
}

impl Tell for Grade<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let shown = |path: &str| text::shown(&text::unescape(path));
        let differences =
            self.differences
                .iter()
                .map(move |verdict| match (&verdict.now, verdict.fate) {
                    (Some(now), _) => {
                        format!("moved    {} is now {}", shown(&verdict.path), shown(now))
                    }
                    (None, Fate::Changed) => format!("changed  {}", shown(&verdict.path)),
                    (None, _) => format!("lost     {}", shown(&verdict.path)),
                });
        let altered = self.altered.iter().map(
            move |Altered {
                      path,
                      field,
                      was,
                      now,
                  }| {
                format!("altered  {}: {field} was {was}, and is {now}", shown(path))
            },
        );
        let added = self
            .added
            .iter()
            .map(move |path| format!("added    {}", shown(path)));
        let excess = self.excess_bytes.map_or(String::new(), |bytes| {
            format!(
                "; {} changed beyond those needed",
                text::count(bytes, "byte")
            )
        });
        let mark = format!(
            "{}: {}; {} of {} survived{excess}",
            if self.passed { "pass" } else { "fail" },
            self.findings.verdict(),
            self.survived,
            text::count(self.files, "file")
        );
        self.findings
            .lines()
            .chain(differences)
            .chain(altered)
            .chain(added)
            .chain([mark])
    }
}
