//! The dialects. Each volume here is one of ours, patched to hold what that system's would.

use crate::common::*;
use inumber::Session;

const FS_OKAY: u32 = 0x7c26_9d38;

/// A little-endian volume whose bytes are being patched.
struct Patched {
    bytes: Vec<u8>,
    sb: usize,
}

impl Patched {
    fn of(disk: &mut Session) -> Patched {
        Patched {
            bytes: disk.saved(),
            sb: disk.number("show sb", "at") as usize,
        }
    }

    fn word(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.bytes[at..at + 4].try_into().unwrap())
    }

    fn put(mut self, at: usize, words: &[u32]) -> Patched {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        self.bytes[at..at + bytes.len()].copy_from_slice(&bytes);
        self
    }

    fn in_super(self, at: usize, words: &[u32]) -> Patched {
        let at = self.sb + at;
        self.put(at, words)
    }

    /// With the word that makes Sun's and SVR4's state valid.
    fn stamped(self, at: usize) -> Patched {
        let state = FS_OKAY.wrapping_sub(self.word(self.sb + 32));
        self.in_super(at, &[state])
    }

    fn open(self) -> Session {
        Session::from_bytes(self.bytes).unwrap()
    }
}

/// The volume must be known for what it is, be left alone by `repair`, and take a new file.
fn assert_at_home(disk: &mut Session, dialect: &str) {
    assert_eq!(disk.json("info")["dialect"], dialect);
    disk.assert_sound(dialect);
    let before = disk.saved();
    disk.text("repair");
    assert!(
        disk.saved() == before,
        "repair changed a sound {dialect} volume"
    );
    disk.text("mkdir /new /new/sub; symlink sub /new/link; mknod /new/tty c 13 2");
    disk.assert_sound(dialect);
    assert_eq!(disk.json("stat /new/link")["target"], "sub");
    assert_eq!(
        disk.json("stat /new/tty")["rdev"],
        serde_json::json!([13, 2])
    );
}

/// An empty 4.3BSD-Tahoe volume with 1024-byte fragments, from which most dialects descend.
fn tahoe() -> Session {
    let bench = Bench::empty();
    bench
        .run("disk.img mkfs ufs1 4M --block-size 8192")
        .gives(0);
    let mut disk = bench.open();
    let root = disk.number("show file / 0", "at");
    for place in ["sb 0", "sb 1", "sb 2", "sb 3", "sb"] {
        disk.text(&format!(
            "set {place} contigsumsize=0 maxsymlinklen=0 old_inodefmt=0 old_flags=0"
        ));
    }
    disk.text(&format!("poke {} 0100; poke {} 0200", root + 6, root + 18));
    let mut disk = Session::from_bytes(disk.saved()).unwrap();
    disk.text("repair --force");
    Session::from_bytes(disk.saved()).unwrap()
}

/// The same with the root in one chunk of 1024 bytes.
fn wide_chunks() -> Session {
    let mut disk = tahoe();
    disk.text("set / size=1024; set entry /.. reclen=1012");
    Patched::of(&mut disk).open()
}

#[test]
fn apple_has_wide_chunks_and_unannounced_short_links() {
    let mut disk = wide_chunks();
    assert_at_home(&mut disk, "apple");
    assert_eq!(
        (
            disk.number("stat /new/link", "blocks"),
            disk.number("stat /new", "size")
        ),
        (0, 1024)
    );
}

#[test]
fn next_counts_in_sectors_of_1024_bytes() {
    let mut disk = wide_chunks();
    for place in ["sb 0", "sb 1", "sb 2", "sb 3", "sb"] {
        disk.text(&format!("set {place} fsbtodb=0 old_nspf=1"));
    }
    disk.text("set / blocks=1");
    let mut disk = Patched::of(&mut disk).open();
    assert_at_home(&mut disk, "next");
    assert_eq!(disk.number("stat /new", "blocks"), 1);
}

#[test]
fn sunos_ends_a_directory_at_its_last_entry() {
    let mut disk = tahoe();
    disk.text("set / size=24");
    let mut disk = Patched::of(&mut disk).open();
    assert_at_home(&mut disk, "sunos");
    assert_eq!(
        ["/", "/new/sub"].map(|dir| disk.number(&format!("stat {dir}"), "size")),
        [36, 24]
    );
    for n in 0..60 {
        disk.text(&format!("mknod /new/sub/name-{n:02} f"));
    }
    // 30 entries of 16 bytes fill the first chunk.
    assert_eq!(disk.number("stat /new/sub", "size"), 512 + 30 * 16);
    disk.assert_sound("a second chunk");
    disk.text("set / size=24");
    assert_eq!(disk.kinds(), ["bad-size"]);
}

#[test]
fn svr4_reads_the_wider_mode_and_owner() {
    let mut disk = open("ufs1-43bsd");
    let at = disk.number("show /", "at") as usize;
    let mode = disk.json("show /")["fields"]["mode"].as_u64().unwrap() as u32;
    let mut disk = Patched::of(&mut disk)
        .stamped(132)
        .put(at + 112, &[mode, 70_000, 5, 0x9090_9090])
        .open();
    assert_at_home(&mut disk, "svr4");
    assert_eq!(
        (disk.number("stat /", "uid"), &disk.json("info")["clean"]),
        (70_000, &true.into())
    );
    disk.text("inode 2; chmod 700; chown 9");
    let fields = disk.json("show /")["fields"].take();
    assert_eq!(
        (&fields["lmode"], &fields["luid"]),
        (&0o40700.into(), &9.into())
    );
    assert!(disk.run("set / uid=3").unwrap().notes[0].contains("luid"));
}

#[test]
fn solaris_has_a_log_preallocated_blocks_and_its_own_devices() {
    let mut disk = Patched::of(&mut tahoe()).stamped(132).open();
    let bench = Bench::empty();
    bench.put("two", &[7; 16384]);
    disk.text(&format!(
        "put {0:?} /log; put {0:?} /reserved",
        bench.path("two")
    ));
    let [list, extent] =
        [0, 8192].map(|at| disk.number(&format!("bmap /log {at}"), "block") as u32);
    let second = disk.number("bmap /reserved 8192", "block") as u32;
    // The log takes over the blocks of the first file.
    disk.text("set /log size=0 blocks=0 db[0]=0 db[1]=0");
    disk.text(&format!(
        "set /reserved flags=2 db[1]={}",
        second.wrapping_neg()
    ));
    let mut disk = Patched::of(&mut disk)
        .in_super(1320, &[2, list * 2])
        .put(
            list as usize * 1024,
            &[0x4745_5854, 0, 1, 8192, 0, 0, extent * 2, 16],
        )
        .open();
    assert_at_home(&mut disk, "solaris-x86");
    assert_eq!(disk.bytes("cat /reserved"), [[7; 8192], [0; 8192]].concat());
    assert_eq!(disk.json(&format!("whatis block {extent}"))["role"], "log");
    assert_eq!(disk.json("show /new/tty")["fields"]["db"][1], 13 * 256 + 2);
    assert!(disk.run("set sb clean=0xfd").unwrap().notes[0].contains("Solaris log"));
    assert!(disk.refusal("mkdir /x").contains("--force"));
}

#[test]
fn netbsd_quota_inodes_have_no_names_and_every_edit_says_they_go_stale() {
    let bench = Bench::empty();
    bench.run("disk.img mkfs ufs2 4M").gives(0);
    let mut disk = bench.open();
    let ino = disk.number("mknod /quota f", "ino") as u32;
    disk.text("set entry /quota ino=0; set sb flags=0x200");
    let patched = Patched::of(&mut disk).in_super(904, &[0xb746_915e, 1, ino]);
    for edit in ["set / uid=1", "poke 0 01", "mkdir /d", "2i.ln=2.uid=4"] {
        let notes = Session::from_bytes(patched.bytes.clone())
            .unwrap()
            .run(edit)
            .unwrap()
            .notes;
        assert!(
            notes.iter().any(|note| note.contains("quotas")),
            "{edit}: {notes:?}"
        );
    }
    assert_at_home(&mut patched.open(), "netbsd");
}

#[test]
fn only_freebsd_objects_to_a_last_hole_and_to_stale_narrow_totals() {
    let mut disk = open("ufs1");
    disk.text("set /single size=9000000; set sb old_cstotal.nifree=1");
    assert_eq!(disk.kinds(), ["bad-size", "free-inode-count"]);
    let bench = Bench::with(&disk.saved());
    bench.run("--dialect netbsd disk.img check").gives(0);
    disk.text("set sb providersize=0");
    assert_at_home(&mut disk, "bsd");
    assert_eq!(open("ufs1-openbsd-mbr").json("info")["dialect"], "openbsd");
}

#[test]
fn the_groups_say_which_layout_they_have() {
    let mut disk = open("ufs1-43bsd");
    let mut disk = Patched::of(&mut disk).in_super(860, &[0; 128]).open();
    assert_at_home(&mut disk, "bsd");
}

#[test]
fn v7_on_other_processors_is_not_given_a_magic_number() {
    for (order, name) in [("big", "V7 (68000)"), ("little", "V7 (8086)")] {
        let bench = Bench::empty();
        bench
            .run(&format!("disk.img mkfs v7 1M --byte-order {order}"))
            .gives(0);
        let one = if order == "big" {
            "00000001"
        } else {
            "01000000"
        };
        bench
            .run(&format!("-w disk.img poke 1012 {one} {one} {one}"))
            .gives(0);
        for options in ["", "-F v7"] {
            assert!(
                bench
                    .run(&format!("{options} disk.img info"))
                    .gives(0)
                    .contains(name)
            );
            assert!(
                bench
                    .run(&format!("{options} disk.img repair"))
                    .gives(0)
                    .starts_with("0 findings")
            );
        }
    }
}

#[test]
fn venix_is_known_by_its_times() {
    let bench = Bench::empty();
    bench
        .run("disk.img mkfs v6 1M --byte-order little")
        .gives(0);
    let mut disk = bench.open();
    for n in 0..8 {
        let at = disk.number("mknod /f f", "ino") * 32 + 992;
        let time = hex::encode((472_000_000u32 + n * 1000).to_le_bytes());
        disk.text(&format!("rename /f /f{n}; poke {} {time}{time}", at + 24));
    }
    let mut disk = Session::from_bytes(disk.saved()).unwrap();
    assert_eq!(
        (&disk.json("info")["name"], &disk.json("info")["byte_order"]),
        (&"Venix/86".into(), &"little".into())
    );
    assert_eq!(disk.number("stat /f3", "mtime"), 472_003_000);
    disk.text("truncate /f0 70000");
    assert_eq!(disk.json("show /f0")["fields"]["size0"], 1);
    disk.assert_sound("venix");
}

#[test]
fn an_earlier_volumes_inodes_do_not_come_back_with_a_dead_group() {
    let bench = Bench::empty();
    bench.run("disk.img mkfs ufs2 8M").gives(0);
    let mut disk = bench.open();
    let ino = disk.number("mkdir /d", "ino");
    let files = disk.files();
    let group = ino / disk.json("show sb")["fields"]["ipg"].as_u64().unwrap();
    disk.text(&format!(
        "set inode {} mode=0100644 nlink=1; set cg {group} cgx=9; repair",
        ino + 200
    ));
    disk.assert_sound("stale");
    assert_eq!(disk.files(), files);
}

#[test]
fn a_flipped_bit_in_a_constant_of_the_super_block_is_found_from_the_copies() {
    for field in ["old_dsize", "old_rps", "old_inodefmt"] {
        let mut disk = open("ufs1-openbsd-mbr");
        let sound = disk.saved();
        let value = disk.json("show sb")["fields"][field].as_u64().unwrap();
        disk.text(&format!("set sb {field}={}", value ^ 1 << 21));
        let mut disk = Session::from_bytes(disk.saved()).unwrap();
        disk.text("repair");
        assert!(disk.saved() == sound, "{field}");
    }
}

#[test]
fn a_clean_flag_that_we_do_not_know_is_left_alone() {
    // ULTRIX has 30 for clean, and then a count of mounts.
    let mut disk = Patched::of(&mut tahoe())
        .in_super(208, &[0x1400_1e00])
        .open();
    disk.text("set / nlink+=1; repair");
    let after = Patched::of(&mut disk);
    assert_eq!(after.word(after.sb + 208), 0x1400_1e00);
}

#[test]
fn solaris_frees_attributes_with_their_file() {
    let mut disk = Patched::of(&mut tahoe()).stamped(132).open();
    let free = disk.number("check", "free_inodes");
    disk.text("mknod /f f; mkdir /a; mknod /a/attribute f");
    let dir = disk.number("stat /a", "ino");
    let entry = disk.json("ls /")["entries"]
        .as_array()
        .unwrap()
        .iter()
        .find(|entry| entry["name"] == "a")
        .unwrap()["at"]
        .clone();
    disk.text(&format!(
        "set /a mode=0160755; poke {entry} 00000000; set / nlink-=1"
    ));
    assert!(disk.text("check").contains("a file that is gone"));
    disk.text(&format!("set /f oeftflag={dir}"));
    assert!(!disk.text("check").contains("a file that is gone"));
    disk.text("unlink /f");
    disk.assert_sound("without the file");
    assert_eq!(disk.number("check", "free_inodes"), free);
}

#[test]
fn freebsd_keeps_its_journal() {
    let mut disk = open("ufs2");
    disk.text("mknod /.sujournal f; set /.sujournal flags=0x120000; set sb flags+=8");
    disk.assert_sound("with the journal");
    for line in [
        "unlink /.sujournal",
        "rename /.sujournal /x",
        "truncate /.sujournal 9",
    ] {
        assert!(disk.refusal(line).contains("flags 0x120000"));
    }
    disk.text("unlink /.sujournal --force");
    assert_eq!(disk.kinds(), ["missing-file"]);
    disk.text("repair");
    assert_eq!(
        disk.json("show sb")["fields"]["flags"].as_u64().unwrap() & 8,
        0
    );
}

#[test]
fn what_freebsd_rejects_in_a_super_block_is_put_back() {
    let good = image("ufs1");
    for field in [
        "maxcontig",
        "old_ncyl",
        "old_nrpos",
        "old_rotdelay",
        "old_nsect",
        "old_cpc",
        "sblockloc",
    ] {
        let mut disk = open("ufs1");
        disk.text(&format!("set sb {field}+=1024"));
        assert_eq!(disk.kinds(), ["bad-superblock"], "{field}");
        disk.text("repair");
        assert!(disk.saved() == good, "{field}");
    }
}

#[test]
fn netbsd_has_attributes_only_under_its_own_magic_number() {
    let bench = Bench::with(&image("ufs2"));
    bench
        .run("--dialect netbsd disk.img setxattr / user.a b")
        .says(2, "2ea");
    bench.run("disk.img setxattr / user.a b").gives(0);
}

#[test]
fn a_new_ufs2_file_is_born_now() {
    let bench = Bench::with(&image("ufs2"));
    bench.run("-w disk.img mkdir /new").gives(0);
    assert_eq!(
        bench.open().json("show /new")["fields"]["birthtime"],
        1_700_000_000
    );
}
