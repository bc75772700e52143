//! Random file operations on every format, against a model that is only a map of names.

use crate::common::*;
use fastrand::Rng;
use proptest::collection::vec;
use proptest::prelude::any;
use std::collections::BTreeMap;

#[derive(Default)]
struct Model {
    /// Whether names have 8 bytes at most, and sizes 16 bits.
    tiny: bool,
    /// Each path, and for a file which of `files` it is.
    names: BTreeMap<String, Option<usize>>,
    files: Vec<Vec<u8>>,
}

impl Model {
    fn is_dir(&self, path: &str) -> bool {
        path.is_empty() || self.names.get(path) == Some(&None)
    }

    fn file(&self, path: &str) -> Option<usize> {
        *self.names.get(path)?
    }

    fn can_hold(&self, path: &str) -> bool {
        self.is_dir(path.rsplit_once('/').unwrap().0)
    }

    fn below(&self, dir: &str) -> Vec<String> {
        self.names
            .keys()
            .filter(|path| path.starts_with(&format!("{dir}/")))
            .cloned()
            .collect()
    }

    fn add(&mut self, path: &str, what: Option<usize>) -> bool {
        self.can_hold(path)
            && !self.names.contains_key(path)
            && self.names.insert(path.into(), what).is_none()
    }

    fn rename(&mut self, from: &str, to: &str) -> bool {
        let Some(&what) = self.names.get(from).filter(|_| self.can_hold(to)) else {
            return false;
        };
        if from == to || what.is_some() && self.file(to) == what {
            return true;
        }
        let blocked = self
            .names
            .get(to)
            .is_some_and(|there| there.is_some() != what.is_some() || !self.below(to).is_empty());
        if blocked || to.starts_with(&format!("{from}/")) {
            return false;
        }
        for path in self.below(from).into_iter().chain([from.into()]) {
            let what = self.names.remove(&path).unwrap();
            self.names
                .insert(format!("{to}{}", &path[from.len()..]), what);
        }
        true
    }

    /// Picks an operation, applies it here, and returns its line and whether it should work.
    fn step(&mut self, rng: &mut Rng, bench: &Bench) -> (String, bool) {
        let mut path = || {
            let known = self
                .names
                .keys()
                .nth(rng.usize(..self.names.len() + 2))
                .cloned()
                .unwrap_or_default();
            if known.is_empty() || rng.bool() {
                format!(
                    "{known}/{}",
                    &"abcdefghijklmn"[rng.usize(..14).max(if self.tiny { 6 } else { 0 })..]
                )
            } else {
                known
            }
        };
        let a = path();
        let b = path();
        let size = [
            rng.usize(..600),
            rng.usize(..20_000),
            512 * rng.usize(..20),
            rng.usize(..if self.tiny { 65_536 } else { 150_000 }),
        ][rng.usize(..4)];
        match rng.u8(..10) {
            0 | 1 => (format!("mkdir {a}"), self.add(&a, None)),
            2..=4 if !self.is_dir(&a) => {
                self.files
                    .push(std::iter::repeat_with(|| rng.u8(..)).take(size).collect());
                bench.put("host", &self.files[self.files.len() - 1]);
                (
                    format!("put {} {a}", bench.path("host").display()),
                    self.add(&a, Some(self.files.len() - 1)),
                )
            }
            5 => (
                format!("link {a} {b}"),
                self.file(&a).is_some() && self.add(&b, self.file(&a)),
            ),
            6 => (
                format!("unlink {a}"),
                self.file(&a).is_some() && self.names.remove(&a).is_some(),
            ),
            7 => (
                format!("rmdir {a}"),
                self.is_dir(&a) && self.below(&a).is_empty() && self.names.remove(&a).is_some(),
            ),
            8 => (format!("rename {a} {b}"), self.rename(&a, &b)),
            _ => (
                format!("truncate {a} {size}"),
                self.file(&a)
                    .map(|file| self.files[file].resize(size, 0))
                    .is_some(),
            ),
        }
    }
}

#[test]
fn random_operations_agree_with_the_model_and_keep_the_volume_sound() {
    let others = [
        "s5 8M --block-size 512 --packed",
        "s5 8M --block-size 2048 --byte-order big",
        "ufs1 8M --byte-order big --block-size 4096 --fragment-size 2048",
        "ufs2 8M --check-hashes",
        "v10-4k 130M",
    ];
    for recipe in every_format()
        .map(|format| format!("{format} {}", if format == "v1" { "3M" } else { "8M" }))
        .chain(others.map(String::from))
    {
        // Each number picks one operation, so shrinking leaves only the operations that matter.
        for_all(2, vec(any::<u64>(), 0..300), |steps| {
            let bench = Bench::empty();

            let mut model = Model {
                tiny: recipe.starts_with("v1 "),
                ..Model::default()
            };
            bench
                .run(&format!("disk.img mkfs {recipe} --inodes 200"))
                .gives(0);
            let mut disk = bench.open();
            let (empty, given) = (disk.json("check"), disk.files());
            for step in steps {
                let (line, works) =
                    model.step(&mut Rng::with_seed(step ^ recipe.len() as u64), &bench);
                let outcome = disk.run(&line);
                assert_eq!(outcome.is_ok(), works, "{recipe}, `{line}`: {outcome:?}");
                disk.assert_sound(&format!("{recipe}, `{line}`"));
            }
            assert_eq!(
                disk.files()
                    .keys()
                    .filter(|path| !given.contains_key(*path))
                    .collect::<Vec<_>>(),
                model.names.keys().collect::<Vec<_>>()
            );
            for (path, what) in model.names.iter().rev() {
                assert!(
                    what.is_none_or(|file| disk.bytes(&format!("cat {path}")) == model.files[file]),
                    "{recipe}, {path}"
                );
                disk.text(&format!(
                    "{} {path}",
                    if what.is_some() { "unlink" } else { "rmdir" }
                ));
            }
            // The root may have grown, and directories do not shrink.
            let grown = disk.number("stat /", "blocks") - 1;
            let now = disk.json("check");
            assert_eq!(
                (
                    now["free_blocks"].as_u64().unwrap() + grown,
                    &now["free_inodes"]
                ),
                (
                    empty["free_blocks"].as_u64().unwrap(),
                    &empty["free_inodes"]
                ),
                "{recipe}"
            );
        });
    }
}
