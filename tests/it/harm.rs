//! `repair` must not damage a disk that it has misunderstood.

use crate::common::*;
use fastrand::Rng;
use inumber::Session;
use serde_json::Value;
use std::collections::BTreeSet;

fn sound_volumes() -> impl Iterator<Item = String> {
    real_images()
        .into_iter()
        .chain(every_format().map(String::from))
}

#[test]
fn under_a_wrong_format_repair_changes_no_byte() {
    // Each pair takes a second, so all of them are tried only in a run that sets SEED.
    let stride = if std::env::var_os("SEED").is_some() {
        1
    } else {
        5
    };
    for (n, name) in sound_volumes().enumerate() {
        let bytes = image(&name);
        let bench = Bench::with(&bytes);
        let info = bench.open().json("info");
        let right = info["format"].as_str().unwrap();
        for wrong in every_format()
            .filter(|&format| format != right)
            .skip(n % stride)
            .step_by(stride)
        {
            let ran = bench.run(&format!("-F {wrong} -w disk.img repair"));
            // Every write leaves a journal.
            assert!(
                !bench.path("disk.img.inumber-journal").exists(),
                "{name} as {wrong}"
            );
            let named = ran.stderr.contains(&format!("({right},"));
            assert!(
                ran.status == 0 || ran.status == 2 && named,
                "{name} as {wrong}: {}",
                ran.stderr
            );
        }
        assert!(bench.get("disk.img") == bytes, "{name}");
    }
}

#[test]
fn other_wrong_options_are_doubted_too() {
    for (name, options) in [
        ("v7", "-F v7 --byte-order big"),
        ("v7", "-F v7 --block-size 1024"),
        ("s5", "--alignment 2"),
        ("s5", "-F s5 --block-size 512"),
        ("ufs1", "--dialect apple"),
        ("ufs1", "--dialect solaris"),
        ("ufs1-43bsd", "--dialect next"),
    ] {
        let bench = Bench::with(&image(name));
        bench
            .run(&format!("{options} -w disk.img repair"))
            .says(2, "fits better");
        assert!(bench.get("disk.img") == image(name), "{name} {options}");
    }
    let bench = Bench::with(&unpack("ext4"));
    bench.run("-F v7 -w disk.img repair").says(2, "ext4");
}

/// Every file's attributes, and the contents of all but the huge sparse ones.
fn listing(disk: &mut Session) -> Vec<(Value, Vec<u8>)> {
    let files = disk.json("find /")["files"].take();
    let with_contents = |file: &Value| {
        let small = file["type"] == "file" && file["size"].as_u64() < Some(1 << 20);
        (
            file.clone(),
            if small {
                disk.bytes(&format!("cat <{}>", file["ino"]))
            } else {
                Vec::new()
            },
        )
    };
    files
        .as_array()
        .unwrap()
        .iter()
        .map(with_contents)
        .collect()
}

#[test]
fn any_sector_on_the_super_block_costs_no_file() {
    for name in [
        "v6",
        "v7",
        "s5",
        "v10-1k",
        "v10-4k",
        "bsd211",
        "xenix",
        "ufs1",
        "ufs2",
        "v6-kernel",
        "v7-kernel",
        "s5-le-1k-packed",
        "ufs1-43bsd",
    ] {
        let sound = image(name);
        let mut disk = open(name);
        let files = listing(&mut disk);
        let [at, len] = ["at", "length"].map(|key| disk.number("show sb", key) as usize);
        // Structures make the likeliest sizes, so most of the sectors tried are not file data.
        let (mut structures, mut data) = (Vec::new(), Vec::new());
        for (n, _) in sound
            .chunks(512)
            .enumerate()
            .filter(|(_, sector)| sector.iter().any(|&byte| byte != 0))
        {
            let is_data = disk.json(&format!("whatis byte {}", n * 512))["role"] == "data";
            if is_data { &mut data } else { &mut structures }.push(n * 512);
        }
        let mut repaired = 0;
        for seed in seeds(40) {
            let mut rng = Rng::with_seed(seed);
            let from = rng
                .choice(if seed % 5 == 0 { &data } else { &structures })
                .unwrap();
            let to = at + 512 * rng.usize(..len.min(1376).div_ceil(512));
            let mut bytes = sound.clone();
            bytes.copy_within(*from..from + 512, to);
            let mut disk = Session::from_bytes(bytes.clone()).unwrap();
            let context = format!("{name}: byte {from} onto {to}");
            if disk.run("repair").is_ok() {
                repaired += 1;
                let mut disk = Session::from_bytes(disk.saved()).unwrap();
                assert!(listing(&mut disk) == files, "{context}");
                disk.assert_sound(&context);
            } else {
                assert!(disk.saved() == bytes, "{context}");
            }
        }
        // These two ask for their alignment or their format once the super-block is gone.
        assert!(
            repaired > 20 || ["s5", "v10-1k"].contains(&name),
            "{name}: only {repaired} were repaired"
        );
    }
}

/// Another unit for a number.
fn another_unit(rng: &mut Rng) -> fn(u64) -> u64 {
    let units: [fn(u64) -> u64; 5] = [
        |n| n * 2,
        |n| n.div_ceil(2),
        |n| n * 8,
        |n| n + u64::from(n > 0),
        |n| n.div_ceil(512),
    ];
    units[rng.usize(..units.len())]
}

/// Changes one field of each of `places` in the same way: its unit, or its place with `other`.
/// Returns in how many of them that makes a difference.
fn invent(disk: &mut Session, rng: &mut Rng, places: &[String], field: &str, other: &str) -> usize {
    let mut changed = 0;
    let unit = another_unit(rng);
    let moves = rng.u8(..3) == 0;
    for place in places {
        let fields = disk.json(&format!("show {place}"))["fields"].take();
        let changes = match (&fields[field], fields[other].as_u64()) {
            (Value::Array(all), _) => (0..)
                .zip(all)
                .map(|(n, value)| format!("{field}[{n}]={}", unit(value.as_u64().unwrap())))
                .collect(),
            (value, Some(theirs)) if moves => {
                vec![format!("{field}={theirs}"), format!("{other}={value}")]
            }
            (value, _) => Vec::from_iter(
                value
                    .as_u64()
                    .map(|value| format!("{field}={}", unit(value))),
            ),
        };
        // A value may not fit its new place.
        for change in changes {
            let _ = disk.run(&format!("set {place} {change}"));
        }
        changed += usize::from(disk.json(&format!("show {place}"))["fields"] != fields);
    }
    changed
}

#[test]
fn an_invented_dialect_is_left_as_it_is() {
    let (mut tried, mut told) = (0, 0);
    for name in [
        "v6",
        "v7",
        "s5",
        "v10-4k",
        "bsd211",
        "ufs1",
        "ufs2",
        "ufs1-43bsd",
        "ufs2-makefs-be",
        "s5-be-2k",
    ] {
        let ffs = name.starts_with("ufs");
        let sound = image(name);
        let files = open(name).files();
        let numbers: BTreeSet<u64> = files
            .values()
            .filter_map(|file| file["ino"].as_u64())
            .collect();
        let inodes: Vec<String> = numbers.iter().map(|ino| format!("inode {ino}")).collect();
        let groups: Vec<String> = (0..4).map(|group| format!("cg {group}")).collect();
        let mut choices = vec![
            (&inodes, "nlink", "gid"),
            (&inodes, "size", "atime"),
            (&inodes, if ffs { "db" } else { "addr" }, ""),
        ];
        if ffs {
            choices.extend([(&inodes, "blocks", "gen"), (&inodes, "ib", "")]);
            choices.extend(
                [
                    "ndblk",
                    "cs.ndir",
                    "cs.nbfree",
                    "cs.nifree",
                    "cgx",
                    "magic",
                    "frsum",
                ]
                .map(|field| (&groups, field, "irotor")),
            );
        }
        for seed in seeds(24) {
            let mut rng = Rng::with_seed(seed);
            let (places, field, other) = choices[seed as usize % choices.len()];
            let mut disk = Session::from_bytes(sound.clone()).unwrap();
            // What shows in only one or two inodes cannot be told from damage.
            if invent(&mut disk, &mut rng, places, field, other)
                < if *places == groups { 2 } else { 3 }
            {
                continue;
            }
            let bytes = disk.saved();
            let mut disk = Session::from_bytes(bytes.clone()).unwrap();
            // Addresses that are all off by one amount read as a dump that has lost a stretch.
            let as_read = disk.saved();
            let said = disk
                .run("repair")
                .map(|answer| String::from_utf8(answer.output));
            assert!(
                disk.saved() == bytes || said.is_err() && disk.saved() == as_read,
                "{name}, seed {seed}, {field}: {said:?}"
            );
            tried += 1;
            told += usize::from(
                disk.run("check").is_ok_and(|answer| answer.damaged)
                    && disk.kinds()[0] == "probable-dialect",
            );
        }
    }
    assert!(told * 2 > tried, "{told} of {tried}");
}

#[test]
fn a_probable_dialect_is_one_finding_and_force_mends_it() {
    let mut disk = open("ufs1");
    let files = disk.files();
    for ino in files
        .values()
        .map(|file| file["ino"].as_u64().unwrap())
        .collect::<BTreeSet<_>>()
    {
        let blocks = disk.number(&format!("stat <{ino}>"), "blocks");
        disk.text(&format!("set inode {ino} blocks={}", blocks * 4));
    }
    assert_eq!(disk.kinds(), ["probable-dialect"]);
    assert!(
        disk.refusal("repair").contains("dialect") && disk.refusal("repair 1").contains("--force")
    );
    disk.text("repair --force");
    assert_eq!(disk.files(), files);
    disk.assert_sound("forced");
}

#[test]
fn repair_gives_an_account_of_what_can_be_read() {
    let mut disk = open("v7");
    let names = disk.files().len() as u64 - 1;
    disk.text("set entry /docs/a ino=0");
    let account = disk.json("repair")["account"].take();
    // The file comes back, in a new lost+found.
    assert_eq!(
        (&account["before"]["names"], &account["after"]["names"]),
        (&(names - 1).into(), &(names + 1).into())
    );
    assert_eq!(
        account["after"]["bytes"].as_u64().unwrap() - account["before"]["bytes"].as_u64().unwrap(),
        900
    );
    assert!(
        disk.text("set /hello nlink=1; repair")
            .contains("readable before and after: ")
    );
}

#[test]
fn each_path_is_given_once_beside_its_number() {
    let mut disk = open("v7");
    let ino = disk.number("stat /docs/a", "ino");
    disk.text("set /docs/a nlink=4");
    assert_eq!(
        disk.errors()[0]["message"],
        format!("Inode {ino} (/docs/a) has a link count of 4, but 1 entry names it.")
    );
}
