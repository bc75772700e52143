//! What the tests share.

use inumber::Session;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::TempDir;

pub const CORE: [&str; 7] = ["v6", "v7", "v10-1k", "v10-4k", "s5", "ufs1", "ufs2"];
pub const RELATED: [&str; 9] = [
    "pwb", "bsd29", "bsd211", "xenix", "coherent", "32v", "sys3", "bsd41", "v9",
];

pub const TAUGHT: [&str; 5] = ["minix1", "minix2", "minix3", "xv6", "v1"];

pub const LINUX: [&str; 3] = ["ext2", "ext3", "ext4"];

/// ext4 has tests of its own, since a repair leaves some of its faults to e2fsck.
pub fn every_format() -> impl Iterator<Item = &'static str> {
    CORE.into_iter()
        .chain(RELATED)
        .chain(TAUGHT)
        .chain(LINUX.into_iter().take(2))
        .chain(["sample"])
}

/// `size`, or as near to it as a file of the format can be.
pub fn at_most(format: &str, size: usize) -> usize {
    if format == "v1" {
        size.min(65_001)
    } else {
        size
    }
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// Tests a property on `usual` values, and shrinks one that fails. The values are the same in each
/// run, unless `SEED` is set.
pub fn for_all<S: Strategy>(usual: u64, values: S, property: impl FnMut(S::Value)) {
    let config = Config {
        cases: seeds(usual).end as u32,
        rng_seed: RngSeed::Fixed(std::env::var("SEED").map_or(0, |seed| seed.parse().unwrap())),
        failure_persistence: None,
        max_shrink_time: 30_000,
        ..Config::default()
    };
    let property = std::cell::RefCell::new(property);
    let outcome = TestRunner::new(config).run(&values, |value| {
        property.borrow_mut()(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

pub fn updating() -> bool {
    std::env::var_os("UPDATE").is_some()
}

/// Compares a generated file with the one in the project, or under `UPDATE` rewrites it.
pub fn keep_current(path: &str, contents: &str) {
    if updating() {
        std::fs::write(project(path), contents).unwrap();
    }
    assert!(
        std::fs::read_to_string(project(path)).unwrap() == contents,
        "{path} is stale; run UPDATE=1 cargo test"
    );
}

pub fn unpack(name: &str) -> Vec<u8> {
    let file = std::fs::File::open(project(&format!("tests/images/{name}.xz"))).unwrap();
    let mut bytes = Vec::new();
    lzma_rust2::XzReader::new(std::io::BufReader::new(file), true)
        .read_to_end(&mut bytes)
        .unwrap();
    bytes
}

/// The images that real systems wrote.
pub fn real_images() -> Vec<String> {
    let names = std::fs::read_dir(project("tests/images"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names
        .filter_map(|name| name.strip_suffix(".img.xz").map(String::from))
        .collect();
    names.sort();
    assert!(names.len() >= 13);
    names
}

/// The bytes of a built-in volume, or of a real image.
pub fn image(name: &str) -> Vec<u8> {
    if every_format().chain(LINUX).any(|format| format == name) {
        Session::demo(name).unwrap().saved()
    } else {
        unpack(&format!("{name}.img"))
    }
}

pub fn open(name: &str) -> Session {
    Session::from_bytes(image(name)).unwrap()
}

pub trait Ask {
    fn bytes(&mut self, line: &str) -> Vec<u8>;
    fn json(&mut self, line: &str) -> Value;
    /// The message with which a line is refused.
    fn refusal(&mut self, line: &str) -> String;

    fn text(&mut self, line: &str) -> String {
        String::from_utf8(self.bytes(line)).unwrap()
    }

    fn number(&mut self, line: &str, key: &str) -> u64 {
        self.json(line)[key]
            .as_u64()
            .unwrap_or_else(|| panic!("`{line}` gives no {key}"))
    }

    fn files(&mut self) -> BTreeMap<String, Value> {
        let files = self.json("find / --sha256")["files"].take();
        files
            .as_array()
            .unwrap()
            .iter()
            .map(|file| (file["path"].as_str().unwrap().into(), file.clone()))
            .collect()
    }

    fn errors(&mut self) -> Vec<Value> {
        self.json("check")["findings"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|finding| finding["severity"] == "error")
            .cloned()
            .collect()
    }

    fn kinds(&mut self) -> Vec<String> {
        self.errors()
            .iter()
            .map(|finding| finding["kind"].as_str().unwrap().into())
            .collect()
    }

    fn assert_sound(&mut self, context: &str) {
        let errors = self.errors();
        assert!(
            errors.is_empty(),
            "{context}: {:#?}",
            &errors[..errors.len().min(3)]
        );
    }

    /// The image with its staged edits.
    fn saved(&mut self) -> Vec<u8> {
        let folder = TempDir::new().unwrap();
        self.bytes(&format!("save {}/copy", folder.path().display()));
        std::fs::read(folder.path().join("copy")).unwrap()
    }
}

impl Ask for Session {
    fn bytes(&mut self, line: &str) -> Vec<u8> {
        self.run(line)
            .unwrap_or_else(|error| panic!("`{line}`: {error}"))
            .output
    }

    fn json(&mut self, line: &str) -> Value {
        serde_json::from_slice(
            &self
                .run_json(line)
                .unwrap_or_else(|error| panic!("`{line}`: {error}"))
                .output,
        )
        .unwrap()
    }

    fn refusal(&mut self, line: &str) -> String {
        self.run(line)
            .err()
            .unwrap_or_else(|| panic!("`{line}` was not refused"))
            .to_string()
    }
}

/// A folder with `disk.img` in it, in which the real program runs.
pub struct Bench(pub TempDir);

pub struct Ran {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Ran {
    /// The output, once the status is as expected.
    #[track_caller]
    pub fn gives(&self, status: i32) -> String {
        assert_eq!(self.status, status, "{}", self.stderr);
        String::from_utf8_lossy(&self.stdout).into()
    }

    #[track_caller]
    pub fn says(&self, status: i32, message: &str) {
        self.gives(status);
        assert!(
            self.stderr.contains(message),
            "expected `{message}` in: {}",
            self.stderr
        );
    }
}

impl Bench {
    pub fn empty() -> Bench {
        Bench(TempDir::new().unwrap())
    }

    pub fn with(bytes: &[u8]) -> Bench {
        let bench = Bench::empty();
        bench.put("disk.img", bytes);
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, bytes: &[u8]) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn get(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The variables that keep a run from depending on who runs it.
    pub fn environment(&self) -> [(&'static str, PathBuf); 4] {
        [
            ("XDG_STATE_HOME", self.path("state")),
            ("XDG_CONFIG_HOME", self.path("config")),
            ("TZ", "UTC".into()),
            ("SOURCE_DATE_EPOCH", "1700000000".into()),
        ]
    }

    pub fn command(&self, args: &[&str]) -> Command {
        // A program that is built for another processor needs an emulator to start it.
        let mut words = std::env::var("INUMBER_TEST_RUNNER")
            .into_iter()
            .chain([env!("CARGO_BIN_EXE_inumber").into()]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        command
            .args(args)
            .current_dir(self.0.path())
            .envs(self.environment());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn feed(&self, args: &[&str], stdin: &[u8]) -> Ran {
        let mut child = self.command(args).spawn().unwrap();
        let _ = child.stdin.take().unwrap().write_all(stdin);
        let output = child.wait_with_output().unwrap();
        Ran {
            status: output.status.code().unwrap(),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    /// Runs the program with these words, split at blanks.
    pub fn run(&self, words: &str) -> Ran {
        self.feed(&words.split_whitespace().collect::<Vec<_>>(), b"")
    }

    pub fn open(&self) -> Session {
        Session::open(self.path("disk.img")).unwrap()
    }
}

/// Text in which no two sectors are alike.
pub fn numbered_lines(name: &str, len: usize) -> Vec<u8> {
    (0..)
        .flat_map(|n| format!("{name} line {n}\n").into_bytes())
        .take(len)
        .collect()
}

impl Bench {
    /// Makes disk.img with `mkfs` and some `options`, and puts 33 files and 4 directories in it. The
    /// largest file has `largest` bytes. No journal is left.
    pub fn filled(options: &str, mkfs: &str, largest: usize) -> Option<Bench> {
        let bench = Bench::empty();
        if bench.run(&format!("{options} disk.img mkfs {mkfs}")).status != 0 {
            return None;
        }
        let mut script = String::from("mkdir /a /a/b /c /c/d\n");
        let sizes = (1..=30)
            .map(|n| n * 97)
            .chain([largest / 9, largest / 3, largest]);
        for (n, size) in sizes.enumerate() {
            bench.put(
                &format!("f{n}"),
                &numbered_lines(&format!("f{n}"), size.min(largest)),
            );
            script += &format!("put f{n} {}/f{n}\n", ["", "/a", "/a/b", "/c/d"][n % 4]);
        }
        let words = format!("-w {options} disk.img");
        bench
            .feed(
                &words.split_whitespace().collect::<Vec<_>>(),
                script.as_bytes(),
            )
            .gives(0);
        std::fs::remove_file(bench.path("disk.img.inumber-journal")).unwrap();
        Some(bench)
    }

    /// The paths, sizes and hashes that `find` gives with some `options`, and what it says on stderr.
    pub fn listing(&self, options: &str) -> (Vec<Value>, String) {
        let ran = self.run(&format!("--json {options} disk.img find / --sha256"));
        let listing: Value = serde_json::from_slice(&ran.stdout).unwrap_or_default();
        let files = listing["files"].as_array().into_iter().flatten();
        (
            files
                .map(|file| {
                    ["path", "size", "sha256"]
                        .iter()
                        .map(|key| file[key].clone())
                        .collect()
                })
                .collect(),
            ran.stderr,
        )
    }

    /// Runs `repair` with -w, and fails if that changes a byte.
    pub fn assert_left_alone(&self, context: &str) {
        let before = self.get("disk.img");
        let ran = self.run("-w disk.img repair");
        assert!(
            self.get("disk.img") == before,
            "{context}: {}",
            String::from_utf8_lossy(&ran.stdout)
        );
    }
}
