//! Edits, the journal and patch files.

use crate::common::*;
use inumber::Session;
use std::time::{Duration, Instant};

#[test]
fn values_that_do_not_fit_are_refused_and_odd_ones_draw_a_warning() {
    let mut disk = open("v6");
    for (line, message) in [
        ("set /hello nlink=256", "0 to 255"),
        ("set /hello nlnk=1", "did you mean `nlink`"),
        ("set /hello mtime=soon", "not a time"),
        ("set entry /hello name=fifteen-letters", "too long"),
    ] {
        assert!(disk.refusal(line).contains(message), "{line}");
    }
    assert!(disk.refusal("set /hello uid=1 gid=999").contains("gid"));
    assert_eq!(disk.text("diff"), "", "a line that fails stages nothing");
    for (line, warning) in [
        ("set /hello nlinks=200", "127"),
        ("set /hello addr[0]=60000", "outside"),
        ("set /docs mode=0100755", "dir to file"),
        ("set sb nfree=101", "100"),
    ] {
        assert!(disk.run(line).unwrap().notes[0].contains(warning), "{line}");
    }
    disk.text("set /hello modtime=\"1979-01-10 15:30:00\" size0=1");
    assert_eq!(
        [
            disk.number("stat /hello", "mtime"),
            disk.number("stat /hello", "size")
        ],
        [284_830_200, 65536 + 13]
    );
}

#[test]
fn set_keeps_check_hashes_right_and_poke_does_not() {
    let mut disk = open("ufs2");
    disk.text("set /hello uid=5; set sb volname=x; set sb 2 minfree=1; set cg 1 rotor=8");
    disk.assert_sound("after set");
    let at = disk.number("go /hello uid", "at");
    disk.text(&format!("poke {at} 06"));
    assert_eq!(disk.kinds(), ["bad-checksum"]);
}

#[test]
fn history_runs_through_staged_and_written_steps() {
    let bench = Bench::with(&image("v7"));
    bench.run("-w disk.img set /hello uid=1").gives(0);
    bench.run("-w disk.img set /hello uid=2").gives(0);
    let mut disk = Session::open_for_writing(bench.path("disk.img")).unwrap();
    disk.text("set /hello uid=3");
    for (line, uid) in [
        ("undo", 2),
        ("undo", 1),
        ("undo", 0),
        ("redo", 1),
        ("redo", 2),
        ("redo", 3),
        ("undo", 2),
        ("undo", 1),
        ("set /hello uid=9", 9),
    ] {
        disk.text(line);
        assert_eq!(disk.number("stat /hello", "uid"), uid, "{line}");
    }
    assert!(disk.refusal("redo").contains("nothing"));
    bench
        .run("-w disk.img undo")
        .says(2, "another inumber holds");
    disk.text("write");
    drop(disk);
    let history = bench.run("disk.img history").gives(0);
    assert!(
        history.contains("uid=1") && history.contains("uid=9") && !history.contains("uid=2"),
        "{history}"
    );
    bench.run("-w disk.img -c undo -c undo").gives(0);
    assert!(bench.get("disk.img") == image("v7"));
}

#[test]
fn nothing_is_written_without_leave() {
    let bench = Bench::with(&image("v7"));
    bench
        .run("disk.img set /hello uid=1")
        .says(0, "not written");
    bench
        .run("-r disk.img -c 2i.ln=1 -c write")
        .says(2, "--read-only");
    bench
        .run("-w disk.img -c 2i.ln=1 -c 99999i")
        .says(2, "nothing was written");
    assert!(bench.get("disk.img") == image("v7"));
    assert_eq!(std::fs::read_dir(bench.0.path()).unwrap().count(), 1);
}

#[test]
fn the_journal_goes_to_the_state_folder_when_it_cannot_lie_beside_the_image() {
    let bench = Bench::with(&image("v7"));
    std::fs::create_dir(bench.path("disk.img.inumber-journal")).unwrap();
    bench.run("-w disk.img poke 0 ff").gives(0);
    assert!(
        bench
            .run("disk.img history")
            .gives(0)
            .contains("state/inumber/disk.img-")
    );
    bench.run("-w disk.img undo").gives(0);
    assert!(bench.get("disk.img") == image("v7"));
}

#[test]
fn the_journal_of_another_image_is_never_applied_and_a_write_sets_it_aside() {
    let bench = Bench::with(&image("v7"));
    bench.run("-w disk.img poke 0 ff").gives(0);
    let journal = bench.get("disk.img.inumber-journal");
    let mut other = image("v6");
    other[0] = 0xff;
    bench.put("disk.img", &other);
    bench.run("-w disk.img undo").says(2, "another image");
    assert!(bench.get("disk.img") == other && bench.get("disk.img.inumber-journal") == journal);
    bench
        .run("-w disk.img poke 1 ff")
        .says(0, "disk.img.inumber-journal.1");
    bench.run("-w disk.img undo").gives(0);
    assert!(bench.get("disk.img") == other && bench.get("disk.img.inumber-journal.1") == journal);
}

#[test]
fn a_process_killed_in_mid_write_leaves_the_image_wholly_old_or_wholly_new() {
    use std::os::unix::fs::FileExt;
    let bench = Bench::empty();
    bench.put("big", &vec![0x5a; 48 << 20]);
    bench.run("disk.img mkfs ufs2 64M").gives(0);
    let old = bench.get("disk.img");
    // The kill follows the first change to the image; if the write ends first, it is tried again.
    let cut = (0..10).any(|_| {
        let mut writer = bench
            .command(&["-w", "disk.img", "put", "big", "/big"])
            .spawn()
            .unwrap();
        let file = std::fs::File::open(bench.path("disk.img")).unwrap();
        let start = Instant::now();
        let mut sb = [0; 1376];
        while file.read_exact_at(&mut sb, 65536).is_ok() && sb == old[65536..][..1376] {
            assert!(start.elapsed() < Duration::from_secs(120));
        }
        writer.kill().unwrap();
        writer.wait().unwrap();
        bench.run("disk.img recover").status == 1 || bench.run("-w disk.img undo").status != 0
    });
    assert!(cut && bench.get("disk.img") != old);
    let reading = bench.run("disk.img find /");
    reading.says(0, "cut short");
    assert_eq!(reading.gives(0), "/\n");
    bench.run("-w disk.img check").says(0, "rolled back");
    assert!(bench.get("disk.img") == old);
    bench.run("-w disk.img redo").gives(0);
    assert!(bench.open().bytes("cat /big") == bench.get("big"));
}

#[test]
fn diff_speaks_of_structures_and_a_patch_carries_it() {
    let bench = Bench::with(&image("v7-kernel"));
    bench.put("other.img", &image("v7-kernel"));
    bench
        .feed(
            &["-w", "other.img"],
            b"89i.ln=1\ncd /docs\nrm a\nset entry /docs/b name=c\n",
        )
        .gives(0);
    assert_eq!(
        bench.run("disk.img diff other.img").gives(0),
        "inode 89 nlink 3 → 1\nentry /docs/a removed\nentry /docs/b renamed to c\n"
    );
    bench.run("other.img patch p --step 1").gives(0);
    bench
        .run("other.img patch p --all")
        .says(2, "already exists");
    bench.run("-w disk.img apply p").gives(0);
    assert!(bench.get("disk.img") == bench.get("other.img"));
    bench.run("-w disk.img apply p").says(2, "applied already");
    bench.run("-w disk.img apply p --reverse").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));
    let patch = String::from_utf8(bench.get("p")).unwrap();
    for (spoilt, message) in [
        (patch.replace("end\n", ""), "cut short"),
        (patch.replace("patch 1", "patch 2"), "version 2"),
        (patch.replace("-> 01", "-> 1"), "line 5"),
    ] {
        bench.put("p", spoilt.as_bytes());
        bench.run("-w disk.img apply p").says(2, message);
    }
}

/// These samples were written by the first release of each format, and are never regenerated.
#[test]
fn stored_journals_and_patches_of_every_version_still_open() {
    let bench = Bench::with(&image("v7-kernel"));
    bench.put(
        "1.patch",
        &std::fs::read(project("tests/stored/version-1.patch")).unwrap(),
    );
    bench.put(
        "disk.img.inumber-journal",
        &std::fs::read(project("tests/stored/version-1.inumber-journal")).unwrap(),
    );
    assert_eq!(
        bench.open().json("history")["steps"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    bench.run("-w disk.img -c redo -c redo").gives(0);
    assert_eq!(
        [
            bench.open().number("stat /hello", "nlink"),
            bench.open().number("stat /docs/renamed", "ino")
        ],
        [1, 88]
    );
    bench.run("-w disk.img apply 1.patch --reverse").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));
    // A step added to the old journal makes it one of version 2, and the old steps still count.
    assert_eq!(bench.get("disk.img.inumber-journal")[16], 2);
    bench.run("-w disk.img -c undo -c undo -c undo").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));

    bench.put(
        "disk.img.inumber-journal",
        &std::fs::read(project("tests/stored/version-2.inumber-journal")).unwrap(),
    );
    bench.run("-w disk.img -c redo -c redo").gives(0);
    assert_eq!(bench.open().number("stat /second", "nlink"), 2);
    assert!(bench.open().refusal("stat /docs/a").contains("there is no"));
    bench.run("-w disk.img -c undo -c undo").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));
}

#[test]
fn one_staged_edit_is_dropped_unless_a_later_one_rests_on_it() {
    for format in ["v7", "ufs2"] {
        let (mut disk, mut expected) = (open(format), open(format));
        for line in ["set /hello uid=5", "set /hello nlink=9", "set /hello gid=6"] {
            disk.text(line);
        }
        disk.text("drop 2");
        expected.text("set /hello uid=5 gid=6");
        assert!(disk.saved() == expected.saved(), "{format}");
        disk.text("redo");
        assert_eq!(disk.number("stat /hello", "nlink"), 9);
    }
    for [first, second] in [
        ["set /hello size=1", "set /hello size=257"],
        ["mkdir /new", "set /new uid=5"],
        ["mkdir /one", "mkdir /two"],
        ["unlink /docs/a", "link /hello /docs/again"],
    ] {
        let mut disk = open("v7");
        disk.text(first);
        disk.text(second);
        let before = disk.saved();
        assert!(
            disk.refusal("drop 1").contains(second) && disk.saved() == before,
            "{first}"
        );
    }
}

#[test]
fn the_history_names_the_place_that_here_stood_for() {
    let mut disk = open("v7");
    let block = disk.number("bmap /docs 0", "block");
    disk.text("set here ino[2]=3; go /hello; set here uid=4");
    let ino = disk.number("stat /hello", "ino");
    assert_eq!(
        disk.json("history")["staged"][0],
        format!("set block {block} as dir ino[2]=3; go /hello; set inode {ino} uid=4")
    );
}
