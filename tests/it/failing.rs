//! Disks as they come: from a failing drive, after a crash, and on their way to a helper.

use crate::common::*;
use inumber::Session;
use serde_json::{Value, json};

/// A bench whose `disk.map` marks these sectors bad, and whose image has zeros there.
fn rescued(mut bytes: Vec<u8>, bad: &[u64]) -> Bench {
    let mut map = "# Mapfile\n0x0 + 1\n".to_string();
    let mut from = 0;
    for at in bad.iter().map(|sector| sector * 512) {
        bytes[at as usize..][..512].fill(0);
        map += &format!("{from:#x} {:#x} +\n{at:#x} 0x200 -\n", at - from);
        from = at + 512;
    }
    map += &format!("{from:#x} {:#x} +\n", bytes.len() as u64 - from);
    let bench = Bench::with(&bytes);
    bench.put("disk.map", map.as_bytes());
    bench
}

#[test]
fn what_was_not_rescued_is_unreadable_and_its_files_are_named() {
    for name in ["v7", "ufs2"] {
        let mut disk = open(name);
        let sectors =
            [512, 1024, 2560].map(|byte| disk.number(&format!("bmap /docs/b {byte}"), "at") / 512);
        let bench = rescued(image(name), &sectors);
        bench.run("disk.img check").says(0, "--rescue-map disk.map");
        let report: Value = serde_json::from_str(
            &bench
                .run("--rescue-map disk.map --json disk.img check")
                .gives(1),
        )
        .unwrap();
        let finding = &report["findings"][0];
        assert_eq!(finding["inodes"][0]["paths"], json!(["/docs/b"]));
        assert_eq!(
            finding["ranges"],
            json!([{ "start": 512, "end": 1536 }, { "start": 2560, "end": 2600 }])
        );
        bench
            .run("--rescue-map disk.map disk.img cat /docs/b")
            .says(1, "unreadable");
        bench
            .run("--rescue-map disk.map disk.img cat /docs/a")
            .gives(0);
        assert!(
            bench
                .run("--rescue-map disk.map disk.img map")
                .gives(0)
                .contains("? not rescued")
        );
        // The neighbours of a bad sector can be edited, and it cannot.
        let at = sectors[0] * 512;
        bench
            .run(&format!(
                "--rescue-map disk.map -w disk.img poke {} 41",
                at - 1
            ))
            .gives(0);
        bench
            .run(&format!("--rescue-map disk.map -w disk.img poke {at} 41"))
            .says(2, "not rescued");
        bench.run("--rescue-map disk.map -w disk.img undo").gives(0);
    }
}

#[test]
fn inodes_that_were_not_rescued_are_not_taken_for_free() {
    let sector = open("v7").number("show /usr/bin/ls", "at") / 512;
    let bench = rescued(image("v7"), &[sector]);
    let report = bench.run("--rescue-map disk.map disk.img check").gives(1);
    assert!(
        report.contains("unreadable sectors") && !report.contains("dangling"),
        "{report}"
    );
    bench
        .run("--rescue-map disk.map -w disk.img repair")
        .says(2, "--force");
}

/// A UFS2 volume with a log after it. The records go round the end of the ring; they give /hello
/// the owner 7, and /docs/a the owner 8 but revoke that.
fn crashed() -> Vec<u8> {
    let bench = Bench::empty();
    bench.run("disk.img mkfs ufs2 4M").gives(0);
    let mut disk = bench.open();
    disk.text("mknod /hello f; mkdir /docs; mknod /docs/a f; set sb flags=0x100 clean=0");
    let mut bytes = disk.saved();
    let [hello, a] =
        ["/hello", "/docs/a"].map(|path| disk.number(&format!("show {path}"), "at") / 512);
    disk.text("set /hello uid=7; set /docs/a uid=8");
    let later = disk.saved();
    let sector = |fields: &[(usize, u64)]| {
        let mut bytes = vec![0; 520];
        for &(at, value) in fields {
            bytes[at..at + 8].copy_from_slice(&value.to_le_bytes());
        }
        bytes[..512].to_vec()
    };
    let record = |kind, len, place| sector(&[(0, kind), (4, len), (8, 1), (16, place), (28, 512)]);
    let new = |place: u64| later[place as usize * 512..][..512].to_vec();
    let mut ring = vec![
        record(0x5741_424f, 1024, hello),
        new(hello),
        record(0x5741_424f, 1024, a),
        new(a),
        record(0x5741_424e, 512, a),
    ];
    ring.resize(8, vec![0; 512]);
    ring.rotate_right(7);
    let header = |generation, head, tail| {
        sector(&[
            (0, 0x5741_424c),
            (12, generation),
            (40, 9),
            (44, 9),
            (48, head),
            (56, tail),
            (64, 1024),
            (72, 4096),
        ])
    };
    let description = sector(&[
        (0, 0x101),
        (8, bytes.len() as u64 / 512),
        (16, 10),
        (24, 512),
    ]);
    bytes[65536 + 864..][..40].copy_from_slice(&description[..40]);
    [
        bytes,
        header(4, 0, 0),
        header(5, 1024 + 4 * 512, 1024 + 7 * 512),
        ring.concat(),
    ]
    .concat()
}

#[test]
fn a_log_is_applied_and_retired_as_an_edit_like_any_other() {
    let before = crashed();
    for command in ["replay", "repair"] {
        let bench = Bench::with(&before);
        bench
            .run("disk.img stat /hello")
            .says(0, "`replay` applies it");
        bench
            .run("disk.img set /hello gid=1")
            .says(0, "NetBSD will lay the log over any edit");
        bench.run("-w disk.img mkdir /x").says(2, "--force");
        assert_eq!(bench.open().number("stat /hello", "uid"), 0);
        bench.run(&format!("-w disk.img {command}")).gives(0);
        let mut disk = bench.open();
        assert_eq!(
            ["/hello", "/docs/a"].map(|path| disk.number(&format!("stat {path}"), "uid")),
            [7, 0]
        );
        assert_eq!(
            (
                &disk.json("show sb")["fields"]["flags"],
                &disk.json("replay")["bytes"]
            ),
            (&0.into(), &0.into())
        );
        bench.run("-w disk.img undo").gives(0);
        assert!(bench.get("disk.img") == before);
    }
}

#[test]
fn a_log_that_makes_no_sense_changes_nothing_unless_forced() {
    let sound = crashed();
    let log = sound.len() - 5120;
    for at in (log..sound.len()).filter(|&at| sound[at] != 0 && at % 512 < 80) {
        let mut bytes = sound.clone();
        bytes[at] = 0xff;
        let mut disk = Session::from_bytes(bytes.clone()).unwrap();
        if let Err(error) = disk.run("replay") {
            assert!(error.to_string().contains("log"), "{error}");
            assert!(disk.refusal("repair").contains("--force") && disk.saved() == bytes);
            disk.text("repair --force");
            disk.assert_sound("retired");
        }
    }
}

#[test]
fn a_dirty_volume_with_a_soft_updates_journal_is_repaired_unforced() {
    let mut disk = open("ufs2");
    disk.text("mknod /.sujournal f; set sb flags+=8 clean=0; set /hello nlink=9");
    assert!(disk.refusal("mkdir /x").contains("`repair`"));
    let mtime = |disk: &mut Session| disk.json("show sb")["fields"]["mtime"].as_u64().unwrap();
    let before = mtime(&mut disk);
    disk.text("repair; mkdir /x");
    assert!(mtime(&mut disk) > before && disk.json("info")["clean"] == true);
}

fn holds(bytes: &[u8], text: &str) -> bool {
    bytes
        .windows(text.len())
        .any(|window| window == text.as_bytes())
}

#[test]
fn a_copy_of_the_metadata_has_the_structure_and_no_contents() {
    for name in every_format().chain(["ufs1-openbsd-mbr", "v7-kernel"]) {
        let bench = Bench::empty();
        let mut disk = open(name);
        disk.text("set / nlink=1");
        disk.text(&format!("save {:?} --metadata", bench.path("disk.img")));
        let mut copy = bench.open();
        for line in ["find / --long", "check"] {
            assert_eq!(copy.text(line), disk.text(line), "{name}");
        }
        let bytes = bench.get("disk.img");
        for contents in [
            "this line starts",
            "hello, world",
            "A deleted file",
            "three names, one",
            "trash/small 0",
            "docs/a 1",
        ] {
            assert!(!holds(&bytes, contents), "{name} has `{contents}`");
        }
    }
}

#[test]
fn scrambled_names_keep_the_shape_of_the_tree_and_nothing_else() {
    for name in ["v7", "s5", "bsd211", "ufs2"] {
        let bench = Bench::empty();
        let mut disk = open(name);
        disk.text(&format!(
            "save {:?} --metadata --scramble",
            bench.path("disk.img")
        ));
        let mut copy = bench.open();
        copy.assert_sound(name);
        let shape = |disk: &mut Session| -> Vec<(usize, Value)> {
            let files = disk.json("find /")["files"].take();
            files
                .as_array()
                .unwrap()
                .iter()
                .map(|file| (file["path"].as_str().unwrap().len(), file["ino"].clone()))
                .collect()
        };
        assert_eq!(shape(&mut copy), shape(&mut disk));
        let bytes = bench.get("disk.img");
        assert!(
            !["passwd", "draft", "usr/bin", "comment"]
                .iter()
                .any(|word| holds(&bytes, word)),
            "{name}"
        );
    }
}
