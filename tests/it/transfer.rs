//! Files out to the host, and trees in from it.

use crate::common::*;
use std::fs;
use std::io::Read;
use std::os::unix::fs::MetadataExt;

#[test]
fn a_tree_survives_the_round_trip_with_modes_times_links_and_holes() {
    let bench = Bench::with(&image("ufs2"));
    bench
        .run("disk.img get / out")
        .says(0, "3 special files left out");
    let stat = |path: &str| fs::symlink_metadata(bench.path(path)).unwrap();
    let mut disk = bench.open();
    assert_eq!(
        (stat("out/hello").ino(), stat("out/usr/bin/su").mode()),
        (stat("out/docs/hi").ino(), 0o104755)
    );
    assert_eq!(
        stat("out/docs").mtime() as u64,
        disk.number("stat /docs", "mtime")
    );
    assert!(stat("out/triple").len() > 16 << 30 && stat("out/triple").blocks() < 200);
    bench
        .feed(
            &["-w", "new.img"],
            b"mkfs ufs1 8M --block-size 16384\nput out /copy\ncheck",
        )
        .gives(0);
    let before = disk.files();
    let after = inumber::Session::open(bench.path("new.img"))
        .unwrap()
        .files();
    for (path, file) in before
        .iter()
        .filter(|(path, file)| *path != "/" && file["rdev"].is_null())
    {
        for key in ["type", "perm", "nlink", "mtime", "sha256", "target"] {
            assert_eq!(
                after[&format!("/copy{path}")][key],
                file[key],
                "{path} {key}"
            );
        }
    }
}

#[test]
fn nothing_escapes_the_folder_and_nothing_is_overwritten_unasked() {
    let bench = Bench::empty();
    let mut disk = open("ufs1");
    fs::create_dir_all(bench.path("safe/out")).unwrap();
    bench.put("safe/victim", b"untouched");
    let outside = bench.path("safe").display().to_string();
    // A link and then a directory of the same name, a link and then a file, and names with slashes.
    disk.text(&format!(
        "mkdir /t; symlink {outside} /t/a; mkdir /t/b; link /hello /t/b/victim; symlink \
         {outside}/victim /t/c; link /hello /t/d; link /hello /t/0123456789; mkdir /t/up; link \
         /hello /t/up/victim"
    ));
    disk.text(
        "set entry /t/b name=a; set entry /t/d name=c; set entry /t/0123456789 name=../victim; \
         set entry /t/up name=..",
    );
    bench.put("disk.img", &disk.saved());
    for flag in ["", "--overwrite", ""] {
        bench
            .run(&format!("disk.img get /t safe/out {flag}"))
            .gives(1);
        assert_eq!(
            (
                bench.get("safe/victim"),
                fs::read_dir(bench.path("safe")).unwrap().count()
            ),
            (b"untouched".to_vec(), 2)
        );
    }
    assert_eq!(bench.get("safe/out/t/.._victim"), b"hello, world\n");
    bench
        .run("disk.img get /hello safe/victim")
        .says(2, "already exists");
    bench
        .run("disk.img get /hello disk.img --overwrite")
        .says(2, "left alone");
}

#[test]
fn damage_makes_a_copy_partial_but_does_not_stop_it() {
    let mut disk = open("v7");
    let orphan = disk.number("stat /docs/a", "ino");
    let whole = disk.bytes("cat /docs/b");
    disk.text(
        "set entry /docs/a ino=0; set /docs/b addr[1]=99999; set entry /docs/empty ino=60000",
    );
    let bench = Bench::with(&disk.saved());
    let ran = bench.run("disk.img get /docs");
    ran.says(1, "/docs/b: block 99999");
    ran.says(1, "/docs/empty: there is no inode 60000");
    assert!(
        bench.get("docs/b") == [&whole[..512], &[0; 512], &whole[1024..]].concat()
            && bench.path("docs/old/notes").exists()
    );
    bench.run(&format!("disk.img get <{orphan}>")).gives(0);
    assert_eq!(bench.get(&orphan.to_string()).len(), 900);
    bench.run("disk.img tar /docs").says(1, "block 99999");
}

#[test]
fn tar_keeps_owners_devices_attributes_and_holes() {
    let stream = open("ufs2").bytes("tar /");
    assert!(
        (stream.len() as u64) < open("ufs2").number("stat /double", "size"),
        "holes take no room"
    );
    let mut members = std::collections::BTreeMap::new();
    for entry in tar::Archive::new(&stream[..]).entries().unwrap() {
        let mut entry = entry.unwrap();
        let mut contents = Vec::new();
        let pax: Vec<String> = entry
            .pax_extensions()
            .unwrap()
            .into_iter()
            .flatten()
            .flatten()
            .map(|pax| {
                format!(
                    "{}={}",
                    pax.key().unwrap(),
                    String::from_utf8_lossy(pax.value_bytes())
                )
            })
            .collect();
        entry.read_to_end(&mut contents).unwrap();
        members.insert(
            entry.path().unwrap().display().to_string(),
            (entry.header().clone(), pax, contents),
        );
    }
    assert_eq!(
        (
            members["docs/a"].0.uid().unwrap(),
            members["dev/tty"].0.device_major().unwrap()
        ),
        (7, Some(17))
    );
    assert!(
        members["docs/hi"]
            .1
            .contains(&"SCHILY.xattr.user.comment=three names, one inode".into())
    );
    assert_eq!(members["hello"].0.entry_type(), tar::EntryType::Link);
    assert!(
        members["GNUSparseFile.0/holes"]
            .2
            .starts_with(b"4\n0\n8192\n24576\n8192\n49152\n5\n49157\n0\n")
    );
}
