//! The account of a rescue, for a person.

use super::write::{Manifest, Written};
use super::{Area, Inventory, Trust};
use crate::base::text;

/// A list in the report has no more lines than this. The manifest has them all.
const MAX_LISTED: usize = 40;

/// How many files came out in each way.
#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Counts {
    pub whole: u64,
    /// Whole, but out of their place in the tree.
    pub misplaced: u64,
    pub pieced: u64,
    pub partial: u64,
    pub deleted: u64,
    pub gone: u64,
    pub bytes: u64,
}

impl Counts {
    pub fn of(manifest: &Manifest) -> Counts {
        let mut counts = Counts {
            gone: manifest.gone.len() as u64,
            ..Counts::default()
        };
        for file in &manifest.files {
            *match (file.area, file.contents) {
                (Area::Deleted, _) => &mut counts.deleted,
                (_, Trust::Partial) => &mut counts.partial,
                (Area::Files, Trust::Recorded) => &mut counts.whole,
                (_, Trust::Recorded) => &mut counts.misplaced,
                _ => &mut counts.pieced,
            } += 1;
            counts.bytes = counts.bytes.saturating_add(file.size);
        }
        counts
    }

    pub fn are_all_recorded(&self) -> bool {
        self.misplaced + self.pieced + self.partial + self.deleted + self.gone == 0
    }

    pub fn lines(&self) -> Vec<String> {
        let rows = [
            (self.whole, "file", "whole, under files/"),
            (
                self.misplaced,
                "file",
                "whole, but cut off from the root; under lost/",
            ),
            (
                self.pieced,
                "file",
                "pieced together or corrected, and so perhaps wrong",
            ),
            (
                self.partial,
                "file",
                "with bytes missing, for which zeros stand",
            ),
            (
                self.deleted,
                "deleted file",
                "pieced together from free space; under deleted/",
            ),
            (
                self.gone,
                "name",
                "with no file found; the bytes may be under lost/",
            ),
        ];
        let shown = rows
            .into_iter()
            .enumerate()
            .filter(|(n, (count, ..))| *n == 0 || *count > 0);
        shown
            .map(|(_, (count, noun, how))| format!("{} {how}", text::count(count, noun)))
            .collect()
    }
}

fn section(title: &str, lines: Vec<String>) -> String {
    let more = lines.len().checked_sub(MAX_LISTED + 1).map(|more| {
        format!(
            "and {} more, which manifest.json lists",
            text::grouped(more as u64 + 1)
        )
    });
    let lines: String = lines
        .into_iter()
        .take(MAX_LISTED)
        .chain(more)
        .map(|line| format!("  {}\n", text::harmless(line.as_bytes())))
        .collect();
    if lines.is_empty() {
        lines
    } else {
        format!("{title}\n{lines}\n")
    }
}

pub fn text(inventory: &Inventory, manifest: &Manifest, about: &[String]) -> String {
    let errors = inventory.errors.iter().map(|(kind, (count, first))| {
        format!(
            "{} of {}; the first: {first}",
            text::count(*count, "finding"),
            kind.name()
        )
    });
    let is_sound = inventory
        .errors
        .is_empty()
        .then(|| "The structure of the volume is sound.".to_string());
    let mut outcome = Counts::of(manifest).lines();
    outcome.extend((manifest.devices > 0).then(|| {
        format!(
            "{} left out, since a copy of a device or a socket is of no use",
            text::count(manifest.devices, "special file")
        )
    }));
    outcome.extend((!manifest.complete).then(|| {
        "The rescue was stopped before the end, so other files are still only on the disk.".into()
    }));
    let files = |wanted: fn(&Written) -> bool| {
        let line = |file: &Written| {
            let unread: Vec<String> = file
                .unread
                .iter()
                .take(4)
                .map(|[from, len]| format!("{len} bytes from byte {from}"))
                .collect();
            let unread = if unread.is_empty() {
                String::new()
            } else {
                format!(" ({})", unread.join(", "))
            };
            format!(
                "{} [contents: {}; name: {}] {}{unread}",
                file.path,
                file.contents.name(),
                file.name.name(),
                file.why
            )
        };
        manifest
            .files
            .iter()
            .filter(|file| wanted(file))
            .map(line)
            .collect()
    };
    [
        section(
            "What happened to the disk",
            about
                .iter()
                .cloned()
                .chain(is_sound)
                .chain(errors)
                .collect(),
        ),
        section("What came out", outcome),
        section(
            "Files with bytes missing",
            files(|file| file.contents == Trust::Partial && file.area != Area::Deleted),
        ),
        section(
            "Files that were pieced together or corrected; look at each before you rely on it",
            files(|file| {
                (Trust::Guess..Trust::Recorded).contains(&file.contents)
                    && file.area != Area::Deleted
            }),
        ),
        section(
            "Deleted files; a name here may be another file's",
            files(|file| file.area == Area::Deleted),
        ),
        section("Names for which no file was found", manifest.gone.clone()),
        section(
            "What the host refused or changed",
            manifest.problems.first.clone(),
        ),
    ]
    .concat()
}
