//! `rescue`, deleted trees, and several readings of one disk.

use crate::common::*;
use inumber::Session;
use serde_json::Value;
use sha2::Digest;
use std::collections::BTreeMap;

/// The rows of a manifest by their paths. Each is checked against the file that was written.
fn manifest(bench: &Bench, folder: &str) -> BTreeMap<String, Value> {
    let manifest: Value =
        serde_json::from_slice(&bench.get(&format!("{folder}/manifest.json"))).unwrap();
    let rows = manifest["files"].as_array().unwrap().iter().map(|row| {
        let path = row["path"].as_str().unwrap().to_string();
        let place = bench.path(&format!("{folder}/{path}"));
        let found = place.symlink_metadata().unwrap();
        if found.is_file() && found.len() < 1 << 22 {
            let hash = hex::encode(sha2::Sha256::digest(std::fs::read(place).unwrap()));
            assert_eq!(
                (&row["sha256"], &row["size"]),
                (&hash.into(), &found.len().into()),
                "{path}"
            );
        }
        (path, row.clone())
    });
    rows.collect()
}

fn filled(format: &str) -> Bench {
    Bench::filled("", &format!("{format} 2M"), 90_000).unwrap()
}

/// How many of the 33 files of a filled volume are among the rows, under any name.
fn whole(bench: &Bench, rows: &BTreeMap<String, Value>) -> usize {
    let hashes = (0..33).map(|n| hex::encode(sha2::Sha256::digest(bench.get(&format!("f{n}")))));
    hashes
        .filter(|hash| rows.values().any(|row| row["sha256"] == *hash))
        .count()
}

#[test]
fn a_sound_volume_comes_out_as_recorded_with_its_modes_and_times() {
    for format in ["v6", "v7", "s5", "ufs2", "minix2"] {
        let bench = filled(format);
        bench
            .run("-w disk.img set /f0 mode=0100640 mtime=300000000")
            .gives(0);
        let before = bench.get("disk.img");
        bench.run("disk.img rescue out").gives(0);
        let rows = manifest(&bench, "out");
        assert_eq!((rows.len(), whole(&bench, &rows)), (33, 33), "{format}");
        assert!(
            rows.values()
                .all(|row| row["contents"] == "recorded" && row["name"] == "recorded")
        );
        let copy = bench.path("out/files/f0").metadata().unwrap();
        assert_eq!(
            copy.modified()
                .unwrap()
                .duration_since(std::time::UNIX_EPOCH)
                .unwrap()
                .as_secs(),
            300_000_000
        );
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&copy), 0o100640);
        assert!(bench.get("disk.img") == before);
        bench
            .run("disk.img rescue out")
            .says(2, "not an empty folder");
    }
}

#[test]
fn files_come_out_with_no_super_block_no_root_and_no_inodes() {
    for format in ["v6", "v7", "s5"] {
        let bench = filled(format);
        let (mut bytes, mut disk) = (bench.get("disk.img"), bench.open());
        let first_data = disk.number("follow / addr[0]", "at") as usize;
        bytes[..first_data].fill(0);
        bench.put("disk.img", &bytes);
        bench.run("disk.img rescue out").gives(1);
        let rows = manifest(&bench, "out");
        assert!(
            whole(&bench, &rows) >= 31,
            "{format}: {}",
            whole(&bench, &rows)
        );
        assert!(
            rows.values()
                .all(|row| row["contents"] != "recorded" && row["contents"] != "certain")
        );
    }
}

#[test]
fn bytes_that_were_never_read_are_named_in_the_manifest_and_the_report() {
    let bench = filled("v7");
    let at = bench.open().number("bmap /a/f29 1024", "block") * 512;
    let rest = (2 << 20) - at - 512;
    bench.put(
        "map",
        format!("0 + 1\n0 {at} +\n{at} 512 -\n{} {rest} +\n", at + 512).as_bytes(),
    );
    bench.run("--rescue-map map disk.img rescue out").gives(1);
    let row = &manifest(&bench, "out")["files/a/f29"];
    assert_eq!(
        (&row["contents"], &row["unread"]),
        (&"partial".into(), &serde_json::json!([[1024, 512]]))
    );
    assert!(
        String::from_utf8(bench.get("out/report.txt"))
            .unwrap()
            .contains("512 bytes from byte 1024")
    );
}

#[test]
fn each_volume_of_a_disk_gets_its_own_folder() {
    let (bench, second) = (filled("v7"), filled("ufs1"));
    bench.put(
        "disk.img",
        &[bench.get("disk.img"), second.get("disk.img")].concat(),
    );
    bench.run("disk.img rescue out").gives(0);
    for folder in ["out/1", "out/2"] {
        assert_eq!(whole(&bench, &manifest(&bench, folder)), 33, "{folder}");
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs the right to mount a tmpfs"]
fn a_full_host_stops_a_rescue_and_what_was_written_is_valid() {
    let bench = filled("v7");
    let script = "mkdir small && mount -t tmpfs -o size=160k none small && \"$0\" disk.img rescue small/out; status=$?; cp -a small/out out; exit $status";
    let output = std::process::Command::new("unshare")
        .args(["-rm", "sh", "-c", script, env!("CARGO_BIN_EXE_inumber")])
        .current_dir(bench.path(""))
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && said.contains("make room"),
        "{said}"
    );
    let rows = manifest(&bench, "out");
    assert!((1..33).contains(&rows.len()) && whole(&bench, &rows) == rows.len());
    assert!(
        bench
            .get("out/manifest.json")
            .starts_with(b"{\"complete\":false")
    );
}

#[test]
fn a_deleted_tree_comes_back_with_its_directories() {
    for format in ["v7", "ufs1"] {
        let bench = filled(format);
        let mut disk = bench.open();
        let paths: Vec<String> = disk.text("find /c").lines().map(String::from).collect();
        let (dirs, files) = paths.split_at(2);
        disk.text(&format!(
            "unlink {}; rmdir {} {}",
            files.join(" "),
            dirs[1],
            dirs[0]
        ));
        bench.put("disk.img", &disk.saved());
        bench.run("disk.img rescue out").gives(1);
        let rows = manifest(&bench, "out");
        assert!(
            bench.get("out/deleted/c/d/f11") == bench.get("f11"),
            "{format}: {:?}",
            rows.keys()
        );
        disk.text("undelete /c /c");
        disk.assert_sound(format);
        assert!(disk.bytes("cat /c/d/f11") == bench.get("f11"), "{format}");
    }
}

#[test]
fn readings_are_merged_and_the_majority_settles_a_sector() {
    let bench = filled("v7");
    let good = bench.get("disk.img");
    let sectors = [0, 512, 1024].map(|offset| {
        bench
            .open()
            .number(&format!("bmap /a/f29 {offset}"), "block") as usize
            * 512
    });
    let filler = b"-=[BAD SECTOR]=-".repeat(32);
    for (name, unread) in ["a", "b", "c"]
        .into_iter()
        .zip([sectors[0], sectors[1], sectors[1]])
    {
        let mut bytes = good.clone();
        bytes[unread..][..512].copy_from_slice(&filler);
        bytes[sectors[2]] ^= u8::from(name == "a");
        bench.put(name, &bytes);
    }
    bench.run("a cat /a/f29").gives(1);
    let merged = bench.run("a --also b --also c save merged.img");
    merged.says(
        0,
        "b gave 2 sectors, c gave 0 sectors; 0 sectors in no reading, and 1 doubtful",
    );
    assert!(bench.get("merged.img") == good);
    bench
        .run("b --also c save still.img")
        .says(1, "1 sector in no reading");
    assert!(
        String::from_utf8(bench.get("still.img.map"))
            .unwrap()
            .contains(" -\n")
    );
    bench.put(
        "other",
        &Session::from_bytes(filled("v6").get("disk.img"))
            .unwrap()
            .saved(),
    );
    bench.run("a --also other ls").says(2, "another disk");
}
