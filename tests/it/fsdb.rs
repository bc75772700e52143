//! Both fsdb languages, with every example of their manuals.

use crate::common::*;
use inumber::Session;

#[test]
fn the_examples_of_the_system_v_manual_work_as_typed() {
    let mut disk = open("v7-kernel");
    assert!(disk.text("386i").starts_with("i#:   386  md: "));
    assert_eq!(disk.text("ln=4"), "062102: 000004 (4)\n");
    assert_eq!(disk.text("ln=+1"), "062102: 000005 (5)\n");
    assert!(disk.text("89i.fc").contains("  h  e  l  l  o"));
    assert_eq!(disk.text("fc"), disk.text("i.f0c"));
    let root = disk.text("2i.fd");
    assert_eq!(
        (root.lines().count(), root.lines().nth(1)),
        (32, Some("d1:    2   .  ."))
    );
    let fifth = disk.json("ls /")["entries"][5]["ino"].clone();
    assert_eq!(disk.text("d5i.fc"), disk.text(&format!("{fifth}i.fc")));
    assert!(
        disk.text("512B.p0o")
            .starts_with("\n0001000:  000304  000000  011410")
    );
    assert_eq!(disk.text("512B.p0o"), disk.text("1b.p0o"));
    assert!(disk.text("2i.a0b.d7=3").starts_with("d7:    3 "));
    assert_eq!(disk.text("d7.nm=\"name\""), "d7:    3   n  a  m  e\n");
    assert_eq!(
        disk.text("nm=two words"),
        "d7:    3   t  w  o     w  o  r  d  s\n"
    );
    assert_eq!(disk.text("2i.a0b.p0d"), disk.text("2i.fd"));
    let big = disk
        .files()
        .into_values()
        .find(|file| file["size"] == 70656)
        .unwrap()["ino"]
        .clone();
    assert_eq!(
        disk.json(&format!("{big}i.a10b.D+1b"))["at"],
        disk.json(&format!("bmap <{big}> {}", 11 * 512))["at"]
    );
}

#[test]
fn output_has_the_familiar_columns() {
    let bench = Bench::empty();
    bench.put("f", b"hello\tw\\rld\n\x01\xff");
    bench.run("disk.img mkfs s5 200K --inodes 32").gives(0);
    bench.run("-w disk.img put f /hello").gives(0);
    let script =
        "2i\n3i.ln=4\n3i.a0\n3i.sz\n2i.a0b.d2\n5b.p14c\n5b.p4b\n5b.p2e\n2B+3\n512B.p0o\nO\n";
    let output = bench.feed(&["disk.img"], script.as_bytes()).gives(0);
    let expected = "\
i#:     2  md: d---rwxr-xr-x  ln:    2  uid:    0  gid:    0  sz:       48
a0:     4  a1:     0  a2:     0  a3:     0  a4:     0  a5:     0  a6:     0
a7:     0  a8:     0  a9:     0  a10:     0  a11:     0  a12:     0
at: Tue Nov 14 22:13:20 2023
mt: Tue Nov 14 22:13:20 2023
ct: Tue Nov 14 22:13:20 2023
004202: 000004 (4)
004214.A: 000005 (5)
004210.D: 000016 (14)
d2:    3   h  e  l  l  o

012000:  h  e  l  l  o \\t  w \\\\  r  l  d \\n \\? \\?

012000: 0150014501540154

0012000:   25960   27756
000005.B: 000000 (0)

0001000:  000004  000000  000310  000000";
    assert_eq!(&output[..expected.len()], expected);
    assert!(
        output.contains("\n*\n")
            && output.ends_with("  077040  176430  000002  000000\nerror checking off\n")
    );
}

#[test]
fn positions_move_as_in_the_original() {
    let mut disk = open("s5");
    for (line, address) in [
        ("2i+1", 2176),
        ("2+3", 8),
        ("2B+3", 5),
        ("100*3/2", 150),
        ("7W", 6),
        ("0x10.b", 16384),
        ("40>", 40),
        ("3i", 2176),
        ("<", 40),
        ("", 42),
        ("i", 2176),
        ("", 2240),
        ("-2", 2112),
    ] {
        assert_eq!(disk.number(line, "address"), address, "`{line}`");
    }
}

#[test]
fn the_bugs_of_the_original_are_not_copied() {
    let mut disk = open("s5");
    assert!(disk.text("3i.uid=300").ends_with("(300)\n") && disk.text("ct").contains(".D:"));
    disk.text("undo");
    for (line, message) in [
        ("3i.a0=16777217", "truncation error"),
        ("2i.a0b.d7=\"a b\"", "nm"),
        ("2i.a0b.d7.nm=65", "quotes"),
        ("lookup /dev/rk0; fc", "special device"),
        ("3i.ln=4x", "neither"),
        ("3i.ln=4.9999i", "inode out of range"),
        ("08", "octal"),
        ("b 100", "100b"),
        ("i 5", "5i"),
        ("2i.a5b", "non existent block"),
        ("2i.maj", "not char or block"),
        ("2i.pz", "no such print option"),
        ("d64", "block overflow"),
        ("blokcs", "did you mean `blocks`"),
        ("!true", "typed"),
    ] {
        assert!(
            disk.refusal(line).contains(message),
            "`{line}`: {}",
            disk.refusal(line)
        );
    }
    assert_eq!(disk.text("diff"), "");
    assert!(disk.run("2i.md=644").unwrap().notes[0].contains("changes the type"));
}

fn field(disk: &mut Session, name: &str) -> serde_json::Value {
    disk.json("show /docs/b")["fields"][name].clone()
}

#[test]
fn both_languages_work_on_every_format() {
    for format in every_format() {
        let mut disk = open(format);
        let root = disk.number("stat /", "ino");
        let b = disk.number("stat /docs/b", "ino");
        for (line, name, value) in [
            ("uplink; uplink; downlink", "nlink", 2),
            ("linkcount 010", "nlink", 8),
            ("ln=-1", "nlink", 7),
            ("chown root", "uid", 0),
            ("chgrp 9", "gid", 9),
            ("chsize 7", "size", 7),
            ("chlen 0x10", "size", 16),
            ("sz=+1", "size", 17),
        ] {
            let line = format!("inode {b}; {line}");
            if matches!((format, name), ("xv6", "uid" | "gid") | ("v1", "gid")) {
                assert!(disk.refusal(&line).contains("has no field"));
                continue;
            }
            disk.text(&line);
            assert_eq!(field(&mut disk, name), value, "{format}: {line}");
        }
        if ["xv6", "v1"].contains(&format) {
            // They have no room for a mode of today.
            disk.text(&format!("inode {b}; chdb 0 77; chtype dir"));
            assert_eq!(disk.number(&format!("{b}i.a0"), "value"), 77);
            assert_eq!(disk.json("stat /docs/b")["type"], "dir");
            continue;
        }
        disk.text(&format!("inode {b}; chmod 4711; chdb 0 77; chtype chr"));
        assert_eq!(
            (
                disk.number("stat /docs/b", "perm"),
                disk.json("stat /docs/b")["type"].as_str(),
                disk.number(&format!("{b}i.a0"), "value")
            ),
            (0o4711, Some("char"), 77)
        );
        disk.text("lookup /dev/tty; maj=5; min=6");
        assert_eq!(
            disk.json("stat /dev/tty")["rdev"],
            serde_json::json!([5, 6]),
            "{format}"
        );

        assert!(disk.run(&format!("cd /; ln {b} #7 and b")).unwrap().notes[0].contains("`link`"));
        assert!(disk.text("ls").contains("`#7 and b'"));
        assert!(disk.run("rm #7 and b").unwrap().notes[0].contains("`unlink`"));
        assert_eq!(field(&mut disk, "nlink"), 7);
        // On ext, lost+found comes first.
        let docs = if LINUX.contains(&format) { 3 } else { 2 };
        disk.text(&format!(
            "cd /etc; chname 2 pw; chinum 2 {b}; {root}i.a0b.d{docs}.nm=\"DOCS\""
        ));
        assert_eq!(
            [
                disk.number("stat /etc/pw", "ino"),
                disk.number("stat /DOCS/b", "ino")
            ],
            [b, b],
            "{format}"
        );
        disk.text(&format!("cd /; chname {docs} docs"));
        let sector = disk.number("bmap /hello 0", "at") / 512;
        assert_eq!(
            disk.text(&format!("findblk {sector}")),
            format!(
                "{sector}: data block of inode {}\n",
                disk.number("stat /hello", "ino")
            )
        );
        assert_eq!(disk.number(&format!("inode {root}"), "ino"), root);
        assert!(
            disk.text(&format!("inode {b}; back"))
                .contains(&format!("I={root} MODE="))
        );
        disk.text(&format!("clri {b}"));
        assert_eq!(field(&mut disk, "mode"), 0);
    }
}

#[test]
fn bsd_commands_print_and_set_as_bsd_does() {
    let bench = Bench::with(&image("ufs2"));
    let script = "lookup /hello\nchflags 0x2\nchgen 0x51ef81\nchblocks 8\nbtime \
                  20220531120154.5\nmtime 20220531120154.545059000\nsaveblks data\nsaveea \
                  ea\nchextsize 8\nchextb 1 9\nchib 2 7\nchfreelink 3\niptrs\ncd /\nchreclen 0 \
                  12\nls\nquit\nnot read\n";
    let output = bench.feed(&["-f", "disk.img"], script.as_bytes()).gives(0);
    for line in [
        "current inode: regular file",
        "\tMTIME=May 31 12:01:54 2022 [545059000 nsec]",
        "OWNER=0 GRP=0 LINKCNT=3 FLAGS=2 BLKCNT=8 GEN=51ef81",
        "indirect 2: 7",
        "extattr 1: 9",
        "slot 0 off 0 ino 2 reclen 12: directory, `.'",
    ] {
        assert!(output.lines().any(|printed| printed == line), "{line}");
    }
    assert_eq!(
        (bench.get("data"), &bench.get("ea")[7..14]),
        (b"hello, world\n".to_vec(), &b"comment"[..])
    );
    for (args, script, clean) in [
        ("-w", "uplink\nquitclean", true),
        ("-wN", "uplink", true),
        ("-w", "downlink; downlink", true),
        ("-w", "uplink\nq", false),
    ] {
        bench.feed(&[args, "disk.img"], script.as_bytes()).gives(0);
        assert_eq!(bench.open().json("info")["clean"], clean, "{script}");
    }
}

#[test]
fn the_flags_of_system_v_work() {
    let bench = Bench::with(&image("v7"));
    bench
        .feed(&["disk.img"], b"300i")
        .says(2, "inode out of range");
    assert!(
        bench
            .feed(&["disk.img", "-"], b"300i")
            .gives(0)
            .contains("i#:   300")
    );
    bench.run("-w -z 95 disk.img").gives(0);
    assert_eq!(bench.open().number("stat <95>", "mode"), 0);
    assert!(
        bench
            .feed(&["--blank-steps", "disk.img"], b"2i\n\n")
            .gives(0)
            .contains("i#:     3")
    );
    bench
        .feed(&["disk.img"], b"2i.ln\n\n=4\n")
        .says(2, "line 3");
}

#[test]
fn scripts_work_as_people_save_them() {
    let script = "# mend it\r\n\r\nlookup /hello  # the file\r\n  ln=2\r\n";
    let utf16 = |bom: &str, unit: fn(u16) -> [u8; 2]| {
        format!("{bom}{script}")
            .encode_utf16()
            .flat_map(unit)
            .collect::<Vec<u8>>()
    };
    for bytes in [
        script.into(),
        format!("\u{feff}{script}").into(),
        script.replace('\n', "").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ] {
        let bench = Bench::with(&image("v7"));
        bench.put("script", &bytes);
        bench.run("-w disk.img --script script").gives(0);
        assert_eq!(bench.open().number("stat /hello", "nlink"), 2);
    }
    let bench = Bench::with(&image("v7"));
    bench
        .feed(&["-w", "disk.img"], b"2i.ln=9\n\nlookup /nowhere\n")
        .says(
            2,
            "line 3: there is no `nowhere` in /\n  lookup /nowhere\n         ^",
        );
    bench
        .feed(&["-w", "disk.img"], b"2i.ln=9\n!touch escaped\n")
        .says(2, "line 2");
    assert!(bench.get("disk.img") == image("v7") && !bench.path("escaped").exists());
}
