//! xv6, Minix and the First Edition: what each has that the others do not.

use crate::common::{Ask, Bench, TAUGHT, image, open};
use inumber::Session;

/// A new volume, made with these words after `mkfs`.
fn made(words: &str) -> Bench {
    let bench = Bench::empty();
    bench.run(&format!("disk.img mkfs {words}")).gives(0);
    bench
}

fn reopened(session: &mut Session) -> Session {
    Session::from_bytes(session.saved()).unwrap()
}

fn noise(len: usize) -> Vec<u8> {
    std::iter::repeat_with({
        let mut rng = fastrand::Rng::with_seed(1);
        move || rng.u8(..)
    })
    .take(len)
    .collect()
}

fn put(bench: &Bench, session: &mut Session, path: &str, bytes: &[u8]) {
    bench.put("host", bytes);
    session.text(&format!("put {} {path}", bench.path("host").display()));
}

#[test]
fn each_xv6_super_block_is_known_by_its_own_bytes() {
    // The data blocks that xv6's own mkfs leaves on a volume of its usual size, with a log of 31 blocks.
    for (dialect, size, nblocks) in [
        ("riscv", "2000K", 1953),
        ("x86", "500K", 940),
        ("x86-2014", "512K", 964),
        ("x86-2011", "512K", 995),
    ] {
        let mut session = made(&format!("xv6 {size} --dialect {dialect}")).open();
        assert_eq!(session.json("info")["dialect"], dialect);
        assert_eq!(session.json("show sb")["fields"]["nblocks"], nblocks);
        assert_eq!(session.number("check", "free_blocks"), nblocks - 1);
        assert_eq!(session.number("stat /", "nlink"), 1);
    }
}

#[test]
fn one_large_file_tells_the_lab_from_the_standard_kernel() {
    for (dialect, blocks) in [
        ("lab", 12),
        ("lab", 13),
        ("lab", 268),
        ("lab", 600),
        ("riscv", 12),
        ("riscv", 13),
        ("riscv", 268),
    ] {
        let (bench, bytes) = (made("xv6 2M"), noise(blocks * 1024));
        bench.put("host", &bytes);
        bench
            .run(&format!("--dialect {dialect} -w disk.img put host /big"))
            .gives(0);
        let mut session = bench.open();
        assert_eq!(session.json("info")["dialect"], dialect, "{blocks} blocks");
        assert!(session.bytes("cat /big") == bytes);
        session.assert_sound(dialect);
        let other = if dialect == "lab" { "riscv" } else { "lab" };
        bench
            .run(&format!("--dialect {other} -w disk.img repair"))
            .says(2, "fits better");
    }
}

#[test]
fn a_crash_at_any_write_leaves_all_of_an_operation_or_none() {
    let before = open("xv6").files();
    let mut whole = open("xv6");
    whole.text("mkdir /tmp/new");
    let steps = open("xv6").json("trace mkdir /tmp/new")["steps"]
        .as_array()
        .unwrap()
        .len();
    // Five blocks go to the log, then the header, then each to its place, then the header.
    assert_eq!(steps, 12);
    for stop in 1..=steps {
        let mut session = open("xv6");
        session.text(&format!("trace mkdir /tmp/new --stop {stop}"));
        let mut session = reopened(&mut session);
        session.assert_sound(&format!("write {stop}"));
        if (6..12).contains(&stop) {
            assert!(session.refusal("mkdir /other").contains("`replay`"));
        }
        session.text("replay");
        assert_eq!(
            session.files(),
            if stop < 6 {
                before.clone()
            } else {
                whole.files()
            },
            "write {stop}"
        );
        session.text("mkdir /other");
    }
}

#[test]
fn a_log_that_names_an_impossible_block_is_not_installed() {
    for spoil in [
        "n=30",
        "n=1 block[0]=1",
        "n=1 block[0]=2000",
        "n=1 block[0]=5",
    ] {
        let mut session = open("xv6");
        session.text(&format!("set log {spoil}"));
        let bytes = session.saved();
        assert_eq!(session.kinds(), ["pending-log"]);
        session.refusal("replay");
        session.refusal("repair");
        assert!(session.saved() == bytes);
        session.text("repair --force");
        assert!(session.files() == open("xv6").files());
    }
}

#[test]
fn a_finding_on_xv6_names_the_rule() {
    let first = open("xv6").json("show /docs/a")["fields"]["addrs"][0].clone();
    for (damage, rule) in [
        ("set /docs/a type=9".to_string(), 1),
        ("set /docs/a addrs[0]=7".into(), 2),
        ("set entry /.. ino=2".into(), 3),
        ("set entry /docs/. ino=1".into(), 4),
        (format!("set bitmap bit[{first}]=0"), 5),
        ("set bitmap bit[1999]=1".into(), 6),
        (format!("set /docs/b addrs[1]={first}"), 7),
        ("set entry /docs/a ino=0".into(), 9),
        ("set /docs/empty type=0".into(), 10),
        ("set /docs nlink+=1".into(), 11),
        ("cd /tmp; ln 2 again".into(), 12),
    ] {
        let mut session = open("xv6");
        session.text(&damage);
        let errors = session.errors();
        let named = |error: &serde_json::Value| {
            error["rule"]
                .as_str()
                .unwrap()
                .starts_with(&format!("OSTEP rule {rule}:"))
        };
        assert!(errors.iter().any(named), "{damage}: {errors:?}");
        session.text("repair");
        session.assert_sound(&damage);
    }
}

#[test]
fn xv6_has_no_holes_but_the_one_that_mkfs_leaves_in_the_root() {
    let mut session = made("xv6 2M").open();
    for n in 0..62 {
        session.text(&format!("mknod /f{n} f"));
    }
    session.text("set / size=2048");
    session.assert_sound("a root that is padded");
    session.text("mknod /more f; truncate /more 5000");
    session.assert_sound("a name after the padding");
    assert_eq!(session.number("stat /more", "blocks"), 5);
    session.text("set /more addrs[2]=0");
    assert!(session.kinds().contains(&"bad-size".into()));
    session.text("repair");
    assert_eq!(session.number("stat /more", "blocks"), 5);
}

#[test]
fn an_old_copy_of_the_root_in_the_log_is_not_taken_for_the_inodes() {
    let mut session = open("xv6");
    let steps = session.json("trace mkdir /new")["steps"]
        .as_array()
        .unwrap()
        .len();
    session.text(&format!("trace mkdir /new --stop {steps}"));
    let files = session.files();
    for dead_super_block in [false, true] {
        let mut damaged = reopened(&mut session);
        damaged.text("clri 1");
        let mut bytes = damaged.saved();
        if dead_super_block {
            bytes[1024..1536].fill(0);
        }
        let mut damaged = Session::from_bytes(bytes).unwrap();
        damaged.text("repair");
        assert!(damaged.files() == files);
    }
}

#[test]
fn a_super_block_that_is_gone_comes_back_from_the_files() {
    for name in TAUGHT {
        let (original, files) = (image(name), open(name).files());
        let at = if name == "v1" { 0 } else { 1024 };
        for sector in [vec![0; 512], vec![0xff; 512], noise(512)] {
            let mut bytes = original.clone();
            bytes[at..at + 512].copy_from_slice(&sector);
            let mut session = Session::from_bytes(bytes).unwrap();
            session.text("repair");
            let mut session = reopened(&mut session);
            session.assert_sound(name);
            let now = session.files();
            assert!(
                files
                    .iter()
                    .all(|(path, file)| now[path]["sha256"] == file["sha256"]),
                "{name}"
            );
            assert_eq!(
                session.json("info")["blocks"],
                open(name).json("info")["blocks"]
            );
        }
    }
}

#[test]
fn a_map_that_is_wiped_is_damage_and_no_dialect() {
    for (name, map) in [("xv6", "bitmap"), ("minix1", "bitmap"), ("minix3", "imap")] {
        let mut session = open(name);
        let at = session.number(&format!("show {map}"), "at");
        session.text(&format!("poke {at} {}", "00".repeat(512)));
        session.text("repair");
        session.assert_sound(name);
        assert!(session.files() == open(name).files());
    }
}

#[test]
fn minix_is_laid_out_as_util_linux_does_it() {
    for (format, ninodes, firstdatazone) in [
        ("minix1", 13664, 436),
        ("minix2", 13664, 863),
        ("minix3", 13664, 863),
    ] {
        let fields = made(&format!("{format} 40M")).open().json("show sb")["fields"].take();
        assert_eq!(
            (&fields["ninodes"], &fields["firstdatazone"]),
            (&ninodes.into(), &firstdatazone.into())
        );
    }
    let mut old = made("minix1 360K --dialect names14").open();
    assert_eq!(old.json("show sb")["fields"]["magic"], 0x137f);
    assert!(old.refusal("mkdir /fifteen-letters").contains("allows 14"));
    let mut wide = made("minix3 8M --block-size 4096").open();
    wide.text("mkdir /a");
    wide.assert_sound("4096-byte blocks");
}

#[test]
fn the_minix_inode_map_has_the_last_word() {
    let mut session = open("minix2");
    let ino = session.number("stat /docs/a", "ino");
    session.text(&format!("set imap imap[{ino}]=0"));
    assert_eq!(session.kinds(), ["used-and-free"]);
    session.text("repair; set imap imap[200]=1");
    assert_eq!(session.kinds(), ["free-inode-count"]);
    // A mode that is left in a free inode claims nothing, even where its blocks have a new owner.
    session.text(&format!(
        "repair; unlink /docs/a; set inode {ino} mode=0100644; truncate /docs/b 9000; mkdir /new"
    ));
    session.assert_sound("a leftover mode");
}

#[test]
fn minix_undeletes_exactly() {
    for format in ["minix1", "minix2", "minix3"] {
        let bench = made(&format!("{format} 2M"));
        let mut session = bench.open();
        // Nothing in such bytes says where they end.
        let files = [
            [noise(700_000), vec![0; 300]].concat(),
            [noise(1000), vec![0; 24]].concat(),
        ];
        put(&bench, &mut session, "/a", &files[0]);
        put(&bench, &mut session, "/b", &files[1]);
        session.text("set /a uid=7; unlink /a /b");
        let found = session.json("scan")["files"].take();
        let found = found.as_array().unwrap();
        assert_eq!(found.len(), 2);
        // The second comes back first, and making lost+found must not cost the other a block.
        for bytes in files.iter().rev() {
            let file = found
                .iter()
                .find(|file| file["size"] == bytes.len())
                .unwrap();
            assert_eq!(file["confidence"], "certain");
            let ino = session.number(&format!("undelete {}", file["block"]), "ino");
            assert!(session.bytes(&format!("cat <{ino}>")) == *bytes);
            session.assert_sound(format);
        }
        assert_eq!(session.number("stat <2>", "uid"), 7);
    }
}

#[test]
fn first_edition_entries_cross_from_block_to_block() {
    let mut session = open("v1");
    // Small files between them keep the directory's blocks apart.
    session.text("mkdir /many");
    let bench = Bench::empty();
    for n in 0..450 {
        if n % 40 == 0 {
            put(&bench, &mut session, &format!("/tmp/s{n}"), b"apart");
        }
        session.text(&format!(
            "link /docs/{} /many/name{n:04}",
            ["a", "b", "empty", "old/notes"][n % 4]
        ));
    }
    session.assert_sound("a large directory");
    let files = session.files();
    // Entry 51 has its i-number in the first block, and its name in the second.
    assert_eq!(
        session.bytes("cat /many --from 512 --length 8"),
        b"name0049"
    );
    session.text("cd /many; chname 51 other; chname 102 third; unlink /many/name0151; link /hello /many/reused");
    assert_eq!(
        session.bytes("cat /many --from 512 --length 8"),
        b"other\0\0\0"
    );
    assert_eq!(
        session.bytes("cat /many --from 1532 --length 8"),
        b"reused\0\0"
    );
    session.text("chname 51 name0049; chname 102 name0100; unlink /many/reused; link /docs/old/notes /many/name0151");
    assert_eq!(
        session.files().keys().collect::<Vec<_>>(),
        files.keys().collect::<Vec<_>>()
    );
    let ino = session.number("stat /many", "ino");
    session.text(&format!("clri {ino}; repair"));
    assert_eq!(
        session.files().keys().collect::<Vec<_>>(),
        files.keys().collect::<Vec<_>>()
    );
}

#[test]
fn the_swap_area_is_left_alone() {
    let bench = made("v1 512K");
    let mut bytes = bench.get("disk.img");
    bytes[2 + 688 / 8..2 + 128].fill(0);
    bytes[960 * 512..].copy_from_slice(&noise(64 * 512));
    let mut session = Session::from_bytes(bytes.clone()).unwrap();
    session.assert_sound("swap");
    assert_eq!(session.number("check", "free_blocks"), 688 - 19);
    session.text("set sb bmap[700]=1; set sb bmap[18]=1");
    let mut session = reopened(&mut session);
    assert_eq!(session.kinds(), ["used-and-free"; 2]);
    session.text("repair");
    assert!(session.saved() == bytes);
    assert_eq!(session.json("scan")["files"], serde_json::json!([]));
}

#[test]
fn first_edition_devices_need_no_name_and_are_never_freed() {
    let mut session = open("v1");
    let free = session.number("check", "free_inodes");
    session.text("link /dev/tty /dev/tty8; unlink /dev/tty /dev/tty8; link <1> /dev/tty");
    assert_eq!(
        (
            session.number("stat /dev/tty", "nlink"),
            session.number("check", "free_inodes")
        ),
        (1, free)
    );
    session.text("clri 1; repair");
    assert_eq!(session.json("stat /dev/tty")["type"], "char");
    session.assert_sound("a special file");
}

#[test]
fn a_minix_inode_with_no_name_and_a_clear_bit_is_free() {
    let mut disk = open("minix1");
    let at = disk.number("show /single", "at") as usize;
    let stale = disk.saved()[at..at + 32].to_vec();
    disk.text("unlink /single");
    let mut bytes = disk.saved();
    bytes[at..at + 32].copy_from_slice(&stale);
    Session::from_bytes(bytes.clone())
        .unwrap()
        .assert_sound("with a stale inode");
    // A map that frees named files too is no witness against the others.
    bytes[2048..2056].fill(0);
    assert!(
        Session::from_bytes(bytes)
            .unwrap()
            .kinds()
            .contains(&"orphan-inode".into())
    );
}

#[test]
fn mkfs_suits_the_systems_themselves() {
    let made = |options: &str| {
        let bench = Bench::empty();
        bench.run(&format!("disk.img mkfs {options}")).gives(0);
        (bench.open(), bench)
    };
    let sb = made("minix3 131400K --block-size 4096").0.json("show sb")["fields"].take();
    assert_eq!([&sb["flags"], &sb["zmap_blocks"]], [1, 2]);
    assert_eq!(made("xv6 2000K").0.json("show sb")["fields"]["nlog"], 31);
    let (mut disk, _bench) = made("minix1 1440K --dialect names14");
    (0..125).for_each(|n| drop(disk.text(&format!("mkdir /d{n}"))));
    assert!(disk.refusal("mkdir /more").contains("allows 127"));
}

#[test]
fn a_file_that_shrinks_leaves_zeros_in_its_last_block() {
    for format in crate::common::every_format() {
        let mut disk = open(format);
        disk.text("truncate /hello 5; set /hello size=13");
        assert_eq!(
            disk.bytes("cat /hello"),
            b"hello\0\0\0\0\0\0\0\0",
            "{format}"
        );
    }
}
