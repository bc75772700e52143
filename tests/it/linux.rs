//! ext2, ext3 and ext4. The tests that are marked as ignored have e2fsprogs as their judge.

use crate::common::*;
use inumber::Session;
use proptest::prelude::*;
use std::process::Command;

/// Runs a line of sh in the bench, and returns its output if it succeeds.
fn sh(bench: &Bench, line: &str) -> String {
    let script = format!("PATH=$PATH:/usr/sbin:/sbin; exec 2>&1; {line}");
    let output = Command::new("sh")
        .args(["-c", &script])
        .current_dir(bench.0.path())
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stdout).to_string();
    assert!(output.status.success(), "`{line}`: {said}");
    said
}

#[track_caller]
fn assert_accepted(bench: &Bench, context: &str) {
    let said = sh(bench, "e2fsck -fn disk.img; echo status $?");
    assert!(
        said.ends_with("status 0\n") && !said.contains("? no"),
        "{context}: {said}"
    );
    bench.run("disk.img check").gives(0);
}

/// A volume that mke2fs has made and filled, with its large directory indexed.
fn by_mke2fs(options: &str) -> Bench {
    let bench = Bench::empty();
    sh(&bench, &format!(
        "mkdir -p tree/sub tree/many; seq 40000 >tree/sub/numbers; echo tiny >tree/tiny; seq 30 >tree/small; ln -s sub/numbers tree/link
         for n in $(seq 300); do echo $n >tree/many/a-name-of-some-length-$n; done
         mke2fs -q -F {options} -d tree disk.img 64M; e2fsck -fyD disk.img; [ $? -le 1 ]"));
    bench
}

fn script(bench: &Bench, lines: &str) -> Ran {
    bench.feed(&["-w", "disk.img"], lines.as_bytes())
}

#[test]
fn a_lone_super_block_has_one_wrong_field_put_back() {
    let sound = image("ext2");
    for at in [0, 4, 20, 24, 32, 40, 56, 84, 88].map(|at| 1024 + at) {
        let mut bytes = sound.clone();
        bytes[at + 1] ^= 0x55;
        let mut disk = Session::from_bytes(bytes).unwrap();
        assert_eq!(disk.kinds()[0], "bad-superblock", "byte {at}");
        disk.text("repair --force");
        disk.assert_sound("repaired");
        assert_eq!(disk.saved()[at..at + 2], sound[at..at + 2], "byte {at}");
    }
}

#[test]
fn a_super_block_with_no_files_behind_it_hides_no_other_volume() {
    let stray = image("ext2");
    for (victim, len) in [("ufs1-43bsd", 10_240), ("s5", 2048)] {
        let mut bytes = image(victim);
        bytes[..len].fill(0);
        bytes[..2048].copy_from_slice(&stray[..2048]);
        assert_eq!(
            Session::from_bytes(bytes).unwrap().text("find /"),
            open(victim).text("find /"),
            "{victim}"
        );
    }
}

#[test]
fn extents_are_followed_down_and_up() {
    let mut session = open("ext4");
    let way = session.json("bmap /extents 2048");
    let (leaf, at) = (&way["indirect"][0], &way["at"]);
    assert_eq!(
        session.json(&format!("whatis block {leaf}"))["role"],
        "extent leaf"
    );
    assert_eq!(session.json(&format!("whatis byte {at}"))["offset"], 2048);
    assert!(session.json("bmap /extents 1024")["at"].is_null());
    assert!(
        session
            .text(&format!("referrers byte {at}"))
            .contains("ee_start[1]")
    );
    assert_eq!(session.text("tree /extents").matches("extent[").count(), 12);
}

#[test]
fn a_field_set_by_hand_keeps_every_checksum_over_it() {
    let mut session = open("ext4");
    let leaf = session.json("bmap /extents 0")["indirect"][0].clone();
    let attributes = session.json("show /hello")["fields"]["file_acl"].clone();
    for line in [
        "set /hello uid=70000 mtime=1969-07-20".into(),
        "set /docs gen=77".into(),
        "set /extents gen=5".into(),
        "set entry /docs/a name=c".into(),
        format!("set block {leaf} eh_generation=9"),
        format!("set block {attributes} h_hash=1"),
        "set sb uuid=00112233445566778899aabbccddeeff".to_string(),
    ] {
        session.bytes(&line);
        session.assert_sound(&line);
    }
    let hello = session.json("stat /hello");
    assert_eq!(
        (&hello["uid"], &hello["mtime"]),
        (&70000.into(), &(-14_256_000).into())
    );
    session.bytes("set bitmap bused[4000]=1");
    assert_eq!(session.kinds(), ["missing-block"]);
    session.bytes("set /hello checksum=1");
    assert!(session.kinds().contains(&"bad-checksum".into()));
}

#[test]
fn a_checksum_finds_the_byte_that_has_changed_in_any_structure() {
    let sound = image("ext4");
    let mut session = open("ext4");
    let leaf = session.json("bmap /extents 0")["indirect"][0]
        .as_u64()
        .unwrap()
        * 1024;
    let places = ["go sb max_mnt_count", "go /hello atime", "go entry /docs/a"]
        .map(|line| session.number(line, "at"));
    for at in places.into_iter().chain([leaf + 20]) {
        let mut bytes = sound.clone();
        bytes[at as usize] ^= 0x15;
        let mut damaged = Session::from_bytes(bytes).unwrap();
        damaged.bytes("repair");
        assert!(damaged.saved() == sound, "byte {at}");
    }
}

#[test]
fn what_needs_new_extents_is_left_to_e2fsck() {
    let bench = Bench::with(&image("ext4"));
    bench
        .run("-w disk.img set /hello ee_start[0]=999999")
        .gives(0);
    bench.run("-w disk.img repair").says(1, "e2fsck");
}

#[test]
fn an_unknown_feature_is_named_and_bars_changes() {
    for word in ["feature_compat", "feature_ro_compat", "feature_incompat"] {
        let mut session = open("ext2");
        session.bytes(&format!("set sb {word}+=0x40000000"));
        assert_eq!(session.text("cat /hello"), "hello, world\n");
        for line in ["mkdir /new --force", "repair --force"] {
            assert!(
                session
                    .refusal(line)
                    .contains(&format!("0x40000000 of {word}"))
            );
        }
    }
}

#[test]
fn the_copies_give_back_a_lost_super_block_and_descriptors() {
    for format in LINUX {
        let bench = Bench::filled("", &format!("{format} 20M"), 300_000).unwrap();
        let (files, mut bytes) = (bench.listing("").0, bench.get("disk.img"));
        bytes[..3072].fill(0);
        bench.put("disk.img", &bytes);
        assert_eq!(bench.listing("").0, files, "{format}");
        bench.run("-w disk.img repair").gives(0);
        assert_eq!(bench.listing(""), (files, String::new()), "{format}");
    }
}

/// A block of the journal: a header, then big-endian words.
fn journal_block(kind: u32, sequence: u32, words: &[u32]) -> Vec<u8> {
    let all = [0xc03b_3998, kind, sequence]
        .into_iter()
        .chain(words.iter().copied());
    let mut block: Vec<u8> = all.flat_map(u32::to_be_bytes).collect();
    block.resize(1024, 0);
    block
}

/// A transaction with `blocks` as they are in `state`.
fn transaction(sequence: u32, state: &[u8], blocks: &[u64]) -> Vec<u8> {
    let last = |n: usize| if n + 1 == blocks.len() { 8 } else { 0 };
    let tags: Vec<u32> = blocks
        .iter()
        .enumerate()
        .flat_map(|(n, &block)| [block as u32, 2 | last(n)])
        .collect();
    let copies = blocks
        .iter()
        .flat_map(|&block| &state[block as usize * 1024..][..1024]);
    [
        journal_block(1, sequence, &tags),
        copies.copied().collect(),
        journal_block(2, sequence, &[]),
    ]
    .concat()
}

fn put_in_journal(session: &mut Session, blocks: &[u8]) {
    for (n, block) in (1..).zip(blocks.chunks(1024)) {
        let at = session.number(&format!("bmap <8> {}", n * 1024), "at");
        session.bytes(&format!("poke {at} {}", hex::encode(block)));
    }
}

#[test]
fn replay_applies_what_is_committed_and_not_revoked() {
    let mut session = open("ext3");
    let [a, b, c] = ["/docs/a", "/docs/b", "/README"]
        .map(|path| session.number(&format!("bmap {path} 0"), "block"));
    let new = vec![b'!'; image("ext3").len()];
    let revoke = [
        journal_block(5, 2, &[20, b as u32]),
        journal_block(2, 2, &[]),
    ]
    .concat();
    let unfinished = &transaction(3, &new, &[c])[..2048];
    put_in_journal(
        &mut session,
        &[&transaction(1, &new, &[a, b]), &revoke, unfinished].concat(),
    );
    session.bytes("set log start=1");
    let states = session.json("logdump")["transactions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["state"].to_string())
        .collect::<Vec<_>>();
    assert_eq!(states.join(" "), r#""pending" "pending" "unfinished""#);
    assert!(session.refusal("mkdir /early").contains("replay"));
    session.bytes("replay");
    let firsts =
        ["/docs/a", "/docs/b", "/README"].map(|path| session.bytes(&format!("cat {path}"))[0]);
    assert_eq!(&firsts, b"!/T");
    session.bytes("mkdir /late");
    session.assert_sound("after the replay");
}

#[test]
fn a_deleted_file_comes_back_from_the_journal() {
    for (format, path) in [("ext3", "/single"), ("ext4", "/extents")] {
        let mut session = open(format);
        let (before, contents) = (session.saved(), session.bytes(&format!("cat {path}")));
        let map = session.json(&format!("bmap {path} {}", contents.len() - 1))["indirect"][0]
            .as_u64()
            .unwrap();
        let blocks = [format!("go {path}"), format!("go entry {path}")]
            .map(|line| session.number(&line, "at") / 1024);
        session.bytes(&format!("unlink {path}"));
        // Linux wipes the map too.
        session.bytes(&format!("fill {} 1024 00", map * 1024));
        put_in_journal(
            &mut session,
            &transaction(1, &before, &[blocks[0], blocks[1], map]),
        );
        assert_eq!(session.json(&format!("undelete {path}"))["path"], path);
        assert!(
            session.bytes(&format!("cat {path}")) == contents,
            "{format}"
        );
        session.assert_sound(format);
    }
}

#[test]
fn a_copy_of_the_structure_holds_no_attribute_value() {
    let bench = Bench::with(&image("ext4"));
    bench.run("disk.img save --metadata copy.img").gives(0);
    bench.run("copy.img check").gives(0);
    assert!(memchr::memmem::find(&bench.get("copy.img"), b"three names").is_none());
}

#[test]
#[ignore = "needs e2fsprogs"]
fn e2fsck_accepts_what_mkfs_makes_and_the_built_in_volumes() {
    for format in LINUX {
        assert_accepted(&Bench::with(&image(format)), format);
        for size in [
            "3M",
            "8200K",
            "25M --block-size 2048",
            "700M",
            "40M --inodes 100",
        ] {
            assert_accepted(
                &Bench::filled("", &format!("{format} {size}"), 900_000).unwrap(),
                size,
            );
        }
    }
}

#[test]
#[ignore = "needs e2fsprogs"]
fn e2fsck_accepts_file_operations_under_every_feature() {
    for options in [
        "-t ext2",
        "-t ext2 -O none -I 128",
        "-t ext3 -b 4096",
        "-t ext4",
        "-t ext4 -b 4096 -O ^metadata_csum,uninit_bg,^64bit",
        "-t ext4 -g 1024 -O meta_bg,^resize_inode",
        "-t ext4 -O quota,project",
        "-t ext4 -O sparse_super2,^flex_bg,mmp",
        "-t ext4 -b 65536 -N 1024 -O ^has_journal",
        "-t ext4 -O casefold,encrypt,ea_inode,large_dir,fast_commit,orphan_file",
    ] {
        let bench = by_mke2fs(options);
        assert!(
            bench.run("disk.img cat /sub/numbers").stdout == bench.get("tree/sub/numbers"),
            "{options}"
        );
        let mut lines = "put tree /copy\nrename /copy/sub /many/moved\nunlink /tiny\ntruncate /sub/numbers 70000\nmknod /node c 259 70000\nlink /small /many/new\n".to_string();
        lines += &format!(
            "symlink {} /far\nunlink /many/a-name-of-some-length-7\n",
            "x".repeat(200)
        );
        script(&bench, &lines).gives(0);
        assert_accepted(&bench, options);
        let more: String = (0..200)
            .map(|n| format!("link /small /many/a-further-name-that-fills-a-leaf-{n}\n"))
            .collect();
        script(&bench, &more).gives(0);
        assert_accepted(&bench, options);
    }
}

#[test]
#[ignore = "needs e2fsprogs"]
fn a_name_goes_to_the_leaf_that_each_hash_gives() {
    for hash in ["legacy", "half_md4", "tea"] {
        let bench = by_mke2fs("-t ext4");
        sh(
            &bench,
            &format!("tune2fs -E hash_alg={hash} disk.img; e2fsck -fyD disk.img; [ $? -le 1 ]"),
        );
        script(&bench, "link /small /many/é\nlink /small /many/new\n").gives(0);
        assert!(
            sh(&bench, "debugfs -R 'htree /many' disk.img").contains("Root node dump"),
            "{hash}"
        );
        assert_accepted(&bench, hash);
        script(
            &bench,
            "set entry /many/new name=x1\nset entry /many/é name=x2\n",
        )
        .gives(0);
        bench.run("-w disk.img repair").gives(0);
        assert_accepted(&bench, hash);
    }
}

#[test]
#[ignore = "needs e2fsprogs"]
fn inline_data_and_clusters_are_read_and_left_alone() {
    for (options, refusal) in [
        ("-t ext4 -O inline_data", "in the inode"),
        ("-t ext4 -O bigalloc -C 8192", "bigalloc"),
    ] {
        let bench = by_mke2fs(options);
        bench.run("disk.img get / out").gives(0);
        sh(&bench, "diff -r -x lost+found tree out");
        assert_accepted(&bench, options);
        bench.run("-w disk.img truncate /small 5").says(2, refusal);
    }
}

#[test]
#[ignore = "needs e2fsprogs"]
fn attributes_agree_with_debugfs() {
    let bench = by_mke2fs("-t ext4");
    sh(
        &bench,
        "debugfs -w -R 'ea_set /tiny user.theirs one' disk.img",
    );
    script(&bench, "setxattr /tiny user.ours two\n").gives(0);
    assert_eq!(
        bench.open().json("xattr /tiny")["xattrs"],
        serde_json::json!({"user.ours": "74776f", "user.theirs": "6f6e65"})
    );
    assert!(sh(&bench, "debugfs -R 'ea_get /tiny user.ours' disk.img").contains("two"));
    assert_accepted(&bench, "set");
    script(&bench, "unlink /tiny\n").gives(0);
    assert_accepted(&bench, "removed");
}

#[test]
#[ignore = "needs e2fsprogs"]
fn e2fsck_accepts_whatever_is_called_repaired() {
    let images = LINUX.map(image);
    for_all(45, (0..3usize, 0..1000u64), |(format, seed)| {
        let bench = Bench::with(&images[format]);
        bench
            .run(&format!("-w disk.img damage --seed {seed}"))
            .gives(0);
        let status = bench.run("-w disk.img repair").status;
        assert!(status == 0 || status == 1 && LINUX[format] == "ext4");
        if status == 0 {
            assert_accepted(&bench, "repaired");
        }
    });
}

#[test]
#[ignore = "needs e2fsprogs"]
fn a_tree_of_extents_grows_and_shrinks() {
    for_all(6, (1..900u64, any::<u64>()), |(extents, cut)| {
        let bench = Bench::empty();
        bench.run("disk.img mkfs ext4 8M").gives(0);
        let mut sparse = vec![0; extents as usize * 8192];
        sparse.iter_mut().step_by(8192).for_each(|byte| *byte = 1);
        bench.put("dense", &sparse);
        sh(&bench, "cp --sparse=always dense sparse");
        script(&bench, "put sparse /sparse\n").gives(0);
        assert_accepted(&bench, "grown");
        sparse.truncate((cut % sparse.len() as u64) as usize);
        script(&bench, &format!("truncate /sparse {}\n", sparse.len())).gives(0);
        assert!(bench.run("disk.img cat /sparse").stdout == sparse);
        assert_accepted(&bench, "cut");
    });
}

#[test]
#[ignore = "needs a loop device and the right to mount"]
fn an_image_that_linux_has_mounted_is_not_written() {
    let bench = Bench::with(&image("ext4"));
    sh(&bench, "mkdir m; mount -o loop,ro disk.img m");
    let (refusal, theirs) = (
        bench.run("-w disk.img mkdir /new"),
        std::fs::read(bench.path("m/extents")),
    );
    sh(&bench, "umount m");
    refusal.says(2, "is mounted on");
    assert!(theirs.unwrap() == bench.run("disk.img cat /extents").stdout);
}
