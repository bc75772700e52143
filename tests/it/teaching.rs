//! Traces, pictures and exercises.

use crate::common::*;
use inumber::Session;
use serde_json::Value;

fn steps(disk: &mut Session, line: &str) -> Vec<Value> {
    disk.json(line)["steps"].as_array().unwrap().clone()
}

fn number(bytes: &[u8], order: &str) -> u64 {
    let mut bytes = bytes.to_vec();
    match (order, bytes.len()) {
        ("big", _) => bytes.reverse(),
        ("pdp", 3) => bytes.rotate_left(1),
        ("pdp", 4) => bytes.rotate_left(2),
        _ => {}
    }
    bytes
        .iter()
        .rev()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// The raw bytes are decoded here, by code that shares nothing with the program's.
#[test]
fn every_traced_figure_is_where_the_bytes_really_are() {
    let real = real_images();
    for name in real.iter().map(String::as_str).chain(CORE).chain(RELATED) {
        let raw = image(name);
        let mut disk = open(name);
        let info = disk.json("info");
        let format = info["format"].as_str().unwrap();
        let order = info["byte_order"].as_str().unwrap();
        let start = info["offset"].as_u64().unwrap();
        let unit = info["fragment_size"].as_u64().unwrap();
        let (in_inode, in_block, ino_width, name_at) = match format {
            "v6" => (2, 2, 2, 2),
            "bsd211" => (4, 4, 2, 6),
            "ufs1" => (4, 4, 4, 8),
            "ufs2" => (8, 8, 4, 8),
            _ => (3, 4, 2, 2),
        };
        let at = |step: &Value| step["at"].as_u64().unwrap() as usize;
        let files = disk.json("find /")["files"].take();
        for file in files.as_array().unwrap().iter().filter(|file| {
            file["type"] == "file"
                && file["size"] != 0
                && !file["path"].as_str().unwrap().contains([' ', '\\', '\n'])
        }) {
            let path = file["path"].as_str().unwrap();
            let reads = steps(&mut disk, &format!("trace {path}"));
            let [.., entry, inode] = &reads[..] else {
                panic!("{path}")
            };
            assert_eq!(
                number(&raw[at(entry)..][..ino_width], order),
                file["ino"],
                "{name} {path}"
            );
            assert!(
                raw[at(entry) + name_at..].starts_with(path.rsplit('/').next().unwrap().as_bytes())
            );
            assert_eq!(number(&raw[at(inode)..][..2], order) & 0o7777, file["perm"]);
            let (sum, within) = inode["details"][0]
                .as_str()
                .unwrap()
                .rsplit_once(", at byte ")
                .unwrap();
            assert_eq!(
                start
                    + sum.rsplit(' ').next().unwrap().parse::<u64>().unwrap() * unit
                    + within.parse::<u64>().unwrap(),
                at(inode) as u64,
                "{sum}"
            );

            let last = file["size"].as_u64().unwrap() - 1;
            let reads = steps(&mut disk, &format!("trace {path} {last}"));
            for (n, pair) in reads.windows(2).enumerate() {
                let address = number(
                    &raw[at(&pair[0])..][..if n == 0 { in_inode } else { in_block }],
                    order,
                );
                assert!(
                    (0..info["block_size"].as_u64().unwrap())
                        .contains(&(at(&pair[1]) as u64 - start - address * unit)),
                    "{name} {path}"
                );
                assert!(
                    pair[1]["text"]
                        .as_str()
                        .unwrap()
                        .starts_with(&format!("block {address},"))
                );
            }
            let data = reads.last().filter(|read| read["type"] == "data");
            assert_eq!(
                [data.map_or(0, |read| raw[at(read)])],
                disk.bytes(&format!("cat {path} --from {last}"))[..],
                "{name} {path}"
            );
        }
    }
}

#[test]
fn explain_shows_the_arithmetic_with_real_numbers() {
    let mut disk = open("v7-kernel");
    let text = disk.text("explain inode 89 mode");
    assert!(
        text.contains("inode 89 is in block (89 + 15) / 8 = 13, at byte 0")
            && text.contains("1000 000 110 100 100"),
        "{text}"
    );
    assert!(disk.text("explain /triple addr[12]").contains(
        "on disk     00    e1    04\n  times     256²     1   256\n  makes   0x0004e1 = 1249"
    ));
}

#[test]
fn a_traced_operation_changes_nothing_and_can_crash_at_any_step() {
    for format in CORE {
        for operation in ["mkdir /new", "unlink /docs/b", "rename /docs/old /etc/new"] {
            let mut disk = open(format);
            let count = steps(&mut disk, &format!("trace {operation}")).len();
            let mut hurt = 0;
            assert_eq!(disk.text("diff"), "");
            for stop in 1..=count {
                let crashed = disk
                    .run(&format!("trace {operation} --stop {stop}"))
                    .unwrap();
                hurt += usize::from(crashed.damaged);
                assert!(stop < count || !crashed.damaged);
                disk.text("repair");
                disk.assert_sound(&format!("{format}, {operation}, stop {stop}"));
                while disk.run("undo").is_ok() {}
            }
            assert!(hurt > 0 && count >= 4, "{format} {operation}");
        }
    }
    let mut disk = open("v7");
    (1..disk.json("show sb")["fields"]["nfree"].as_u64().unwrap())
        .for_each(|n| drop(disk.text(&format!("mkdir /tmp/{n}"))));
    assert!(
        disk.text("trace mkdir /new")
            .contains("the free list refills")
    );
}

#[test]
fn damage_plants_what_check_then_finds_and_grade_notices() {
    const KINDS: &str = "link-count orphan-inode dangling-entry bad-dot bad-dotdot dir-loop \
                         bad-dirent bad-inode bad-size bad-block dup-block used-and-free \
                         missing-block dup-free bad-free-list free-block-count free-inode-count \
                         bad-superblock bad-cg bad-checksum";
    for format in every_format() {
        let bench = Bench::with(&image(format));
        let mut planted = 0;
        let grade = format!("grade {}", bench.path("disk.img").display());
        for (kind, seed) in KINDS
            .split(' ')
            .filter(|&kind| (format, kind) != ("sample", "bad-superblock"))
            .flat_map(|kind| seeds(1).map(move |seed| (kind, seed)))
        {
            let mut disk = bench.open();
            let context = format!("{format} {kind} {seed}");
            match disk.run(&format!("damage --seed {seed} {kind}")) {
                Ok(_) => planted += 1,
                Err(error) if error.to_string().contains("cannot be planted") => continue,
                Err(error) => panic!("{context}: {error}"),
            }
            assert!(
                disk.kinds().contains(&kind.into()),
                "{context}: {:?}",
                disk.kinds()
            );
            assert_eq!(disk.json(&grade)["passed"], false);
            disk.text("repair");
            let verdict = disk.json(&grade);
            assert!(
                verdict["sound"] == true && verdict["lost"] == 0,
                "{context}"
            );
            // Where nothing shows whose a shared block was, both files get a copy, and one is wrong.
            assert!(
                verdict["changed"].as_u64().unwrap() <= u64::from(kind == "dup-block"),
                "{context}"
            );
        }
        assert!(
            planted
                >= match format {
                    "sample" => 12,
                    _ if TAUGHT.contains(&format) => 14,
                    _ => 16,
                },
            "{format}"
        );
    }
}

#[test]
fn every_seed_damages_a_volume_with_few_files() {
    let bench = Bench::empty();
    bench.run("disk.img mkfs v7 200K").gives(0);
    bench.put("note", b"one file");
    bench.run("-w disk.img put note /").gives(0);
    for seed in seeds(20) {
        let mut disk = bench.open();
        assert_eq!(
            disk.json(&format!("damage --seed {seed}"))["faults"]
                .as_array()
                .unwrap()
                .len(),
            3
        );
        assert!(!disk.kinds().is_empty(), "{seed}");
    }
}

#[test]
fn a_seed_gives_one_disk_and_its_key_comes_separately() {
    let bench = Bench::with(&image("ufs1"));
    for (seed, out) in [(1, "a"), (1, "b"), (2, "c")] {
        assert!(
            !bench
                .run(&format!(
                    "disk.img damage --seed {seed} --out {out} --key {out}.key"
                ))
                .gives(0)
                .contains("inode")
        );
    }
    assert!(
        bench.get("a") == bench.get("b")
            && bench.get("a") != bench.get("c")
            && bench.get("disk.img") == image("ufs1")
    );
    assert_eq!(
        String::from_utf8(bench.get("a.key"))
            .unwrap()
            .lines()
            .count(),
        4
    );
    assert!(
        bench
            .run("a grade disk.img --json")
            .gives(1)
            .starts_with(r#"{"passed":false"#)
    );
    bench.run("disk.img grade disk.img").gives(0);
}

#[test]
fn the_map_accounts_for_every_block_and_the_tree_folds() {
    for format in CORE {
        let mut disk = open(format);
        let counts = disk.json("map")["counts"].take();
        assert_eq!(
            counts
                .as_object()
                .unwrap()
                .values()
                .map(|count| count.as_u64().unwrap())
                .sum::<u64>(),
            disk.number("info", "blocks"),
            "{format}"
        );
        assert_eq!(counts["free"], disk.json("check")["free_blocks"]);
        assert_eq!(
            disk.json("map /single")["counts"]["this file"],
            disk.json("stat /single")["blocks"]
        );
        assert!(disk.text("tree /single").lines().count() <= 5);
    }
    let mut disk = open("v7");
    keep_current(
        "screenshots/export-map.svg",
        &disk.text("map /single --to 1023 --svg -"),
    );
    keep_current(
        "screenshots/export-tree.svg",
        &disk.text("tree /triple --svg -"),
    );
}
