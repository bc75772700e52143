//! How much survives one accident to metadata, and a repair.
//!
//! No accident touches a file's data, so every byte is still on the disk when the repair starts.
//! `CASES=8 cargo test survival -- --nocapture` prints the table in docs/rebuilding.md.

use crate::common::*;
use fastrand::Rng;
use inumber::Session;
use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

const FORMATS: [&str; 7] = ["v6", "v7", "s5", "ufs1", "ufs2", "minix2", "xv6"];

/// A volume whose free space is scattered, because files have come and gone for several rounds.
fn aged(format: &str) -> Vec<u8> {
    let (bench, mut rng) = (Bench::empty(), Rng::with_seed(1));
    bench
        .run(&format!("disk.img mkfs {format} 4M --inodes 256"))
        .gives(0);
    let mut disk = bench.open();
    let folders = ["/a", "/b", "/b/c", "/b/c/d", "/e"];
    disk.text(&format!("mkdir {}", folders.join(" ")));
    let mut live = Vec::new();
    for n in 0..200 {
        let most = [700, 4000, 4000, 20_000, 20_000, 130_000][rng.usize(..6)];
        let is_text = rng.bool();
        let contents: Vec<u8> = (0..rng.usize(1..most))
            .map(|_| {
                if is_text {
                    b"etaoin shrdlu\n"[rng.usize(..14)]
                } else {
                    rng.u8(..)
                }
            })
            .collect();
        bench.put("file", &contents);
        live.push(format!("{}/f{n}", folders[rng.usize(..folders.len())]));
        disk.text(&format!(
            "put {:?} {}",
            bench.path("file"),
            live[live.len() - 1]
        ));
        for _ in 0..if n % 40 == 39 && n < 199 {
            live.len() / 3
        } else {
            0
        } {
            disk.text(&format!(
                "unlink {}",
                live.swap_remove(rng.usize(..live.len()))
            ));
        }
    }
    disk.saved()
}

/// The bytes of the super-block and the record of free space, of the inodes, of the directories
/// and of the indirect blocks.
fn areas(disk: &mut Session) -> [Vec<Range<usize>>; 5] {
    let mut places: [Vec<String>; 5] = Default::default();
    places[0] = vec!["sb".into()];
    places[1] = vec![
        "cg 0".into(),
        "bitmap".into(),
        "imap".into(),
        "sb free".into(),
    ];
    for (path, file) in disk.files() {
        places[2].push(path.clone());
        places[3].extend((file["type"] == "dir").then(|| format!("file {path} 0")));
        disk.text(&format!("lookup {path}"));
        let blocks = disk.json("blocks")["indirect"].take();
        places[4].extend(
            blocks
                .as_array()
                .unwrap()
                .iter()
                .map(|block| format!("block {block}")),
        );
    }
    places.map(|places| {
        let ranges = places.iter().filter_map(|place| {
            let shown: serde_json::Value =
                serde_json::from_slice(&disk.run_json(&format!("show {place}")).ok()?.output)
                    .ok()?;
            let [at, len] = ["at", "length"].map(|key| shown[key].as_u64().unwrap() as usize);
            Some(at..at + len.min(512))
        });
        ranges.collect()
    })
}

/// Each plain file that the root leads to.
fn contents(disk: &mut Session) -> BTreeMap<String, Vec<u8>> {
    let listing = disk
        .run_json("find /")
        .map(|answer| answer.output)
        .unwrap_or_default();
    let listing: serde_json::Value = serde_json::from_slice(&listing).unwrap_or_default();
    let files = listing["files"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(|file| file["type"] == "file");
    files
        .filter_map(|file| {
            let line = format!("cat <{}> --length 4M", file["ino"]);
            Some((file["path"].as_str()?.into(), disk.run(&line).ok()?.output))
        })
        .collect()
}

/// The sectors of some files, without the zeros at their ends.
fn sectors<'a>(files: impl Iterator<Item = &'a Vec<u8>>) -> HashSet<&'a [u8]> {
    let trimmed = |sector: &'a [u8]| Some(&sector[..=sector.iter().rposition(|&byte| byte != 0)?]);
    files
        .flat_map(|file| file.chunks(512))
        .filter_map(trimmed)
        .collect()
}

/// How many sectors no file holds any more, how many files are whole under no name, and how many
/// are not whole under their own path.
fn losses(before: &BTreeMap<String, Vec<u8>>, after: &BTreeMap<String, Vec<u8>>) -> [usize; 3] {
    let moved: Vec<_> = before
        .iter()
        .filter(|(path, file)| after.get(*path) != Some(file))
        .map(|(_, file)| file)
        .collect();
    let broken: Vec<_> = moved
        .iter()
        .copied()
        .filter(|file| !after.values().any(|other| other == *file))
        .collect();
    let wanted = sectors(broken.iter().copied());
    let held = if wanted.is_empty() {
        HashSet::new()
    } else {
        sectors(after.values())
    };
    [wanted.difference(&held).count(), broken.len(), moved.len()]
}

#[test]
fn nearly_every_file_survives_an_accident_and_a_repair() {
    let mut all = [0; 5];
    println!("| format | accidents | files at risk | sectors lost | files lost | paths lost |");
    for format in FORMATS {
        let sound = aged(format);
        let mut disk = Session::from_bytes(sound.clone()).unwrap();
        let (areas, before, mut row) = (areas(&mut disk), contents(&mut disk), [0; 5]);
        let accidents =
            seeds(1).flat_map(|seed| (0..20).map(move |n| (seed * 20 + n, n as usize / 4, n % 4)));
        for (seed, area, kind) in accidents.filter(|(_, area, _)| !areas[*area].is_empty()) {
            let (mut rng, mut bytes) = (Rng::with_seed(seed), sound.clone());
            let mut pick = |area: usize| {
                let range = rng.choice(&areas[area]).unwrap().clone();
                rng.usize(range)
            };
            let (at, other) = (pick(area), pick(2 + seed as usize / 20 % 2) / 512 * 512);
            let sector = at / 512 * 512..at / 512 * 512 + 512;
            match kind {
                0 => bytes[at] ^= 1 << rng.u8(..8),
                1 => bytes[sector].fill(0),
                2 => rng.fill(&mut bytes[sector]),
                _ => bytes.copy_within(other..other + 512, sector.start),
            }
            // As a user would: if `repair` refuses, once more with the format named.
            let bench = Bench::with(&bytes);
            if bench.run("-w disk.img repair").status == 2 {
                let alignment = if format == "s5" { "--alignment 4" } else { "" };
                bench.run(&format!(
                    "-w -F {format} {alignment} disk.img repair --force"
                ));
            }
            let [sectors, files, paths] = losses(&before, &contents(&mut bench.open()));
            for (n, count) in [1, before.len(), sectors, files, paths]
                .into_iter()
                .enumerate()
            {
                row[n] += count;
                all[n] += count;
            }
        }
        println!(
            "| {format} | {} |",
            row.map(|count| count.to_string()).join(" | ")
        );
    }
    println!(
        "| all | {} |",
        all.map(|count| count.to_string()).join(" | ")
    );
    let [accidents, at_risk, sectors, files, paths] = all;
    assert!(
        sectors <= accidents && files * 100 <= at_risk && paths * 8 <= at_risk,
        "{all:?}"
    );
}
