//! File operations at the limits of each format.

use crate::common::*;

#[test]
fn what_a_format_cannot_hold_is_refused_by_name() {
    let bench = Bench::with(&image("v6"));
    bench.put("big", &vec![1; 3 << 20]);
    bench.put("small", b"x");
    for (words, message) in [
        ("mkdir /fifteen-letters", "too long"),
        ("put small /x --owner 300:0", "uid 300"),
        ("truncate /hello 17M", "too big"),
        ("put big /big", "full"),
        ("symlink a /b", "symlink"),
        ("mknod /p p", "fifo"),
        ("mknod /d c 300 1", "device number"),
        ("setxattr /hello user.a b", "extended attributes"),
        ("put small /hello", "already exists"),
        ("rmdir /docs", "not empty"),
        ("rename /usr /usr/bin/x", "into itself"),
        ("link /docs /d", "directory"),
    ] {
        bench.run(&format!("-w disk.img {words}")).says(2, message);
    }
    assert!(bench.get("disk.img") == image("v6"));
    let mut disk = open("v6");
    (3..127).for_each(|n| drop(disk.text(&format!("link /hello /tmp/{n}"))));
    assert!(
        disk.refusal("link /hello /one-more")
            .contains("too many links")
    );
}

#[test]
fn files_grow_through_every_level_and_give_it_all_back() {
    for format in every_format() {
        let mut disk = open(format);
        let free = disk.number("check", "free_blocks");
        let mut contents = disk.bytes("cat /docs/b");
        let largest = ["/triple", "/double", "/single"]
            .iter()
            .find_map(|path| disk.run_json(&format!("stat {path}")).ok().map(|_| path))
            .unwrap();
        let deepest = disk.number(&format!("stat {largest}"), "size");
        for size in [4097, at_most(format, 70_000) as u64, deepest, 2600] {
            disk.text(&format!("truncate /docs/b {size}"));
            contents.resize(size.min(80_000) as usize, 0);
            assert!(
                disk.bytes("cat /docs/b --length 80000") == contents,
                "{format} {size}"
            );
            disk.assert_sound(format);
        }
        disk.text(&format!("truncate /docs/b 0; unlink {largest}"));
        disk.assert_sound(format);
        assert!(disk.number("check", "free_blocks") > free + 3);
    }
}

#[test]
fn a_volume_filled_to_the_last_block_stays_sound() {
    for format in every_format() {
        let bench = Bench::empty();
        bench
            .run(&format!(
                "disk.img mkfs {format} {} --inodes 100",
                if format == "ext3" { "2M" } else { "600K" }
            ))
            .gives(0);
        let mut disk = bench.open();
        let mut made = 0;
        for size in [100_000, 10_000, 500] {
            bench.put("host", &vec![7; size]);
            while disk
                .run(&format!("put {} /{made}", bench.path("host").display()))
                .is_ok()
            {
                made += 1;
            }
        }
        assert!(disk.number("check", "free_blocks") <= 1, "{format}");
        disk.assert_sound(format);
        (0..made).for_each(|n| drop(disk.text(&format!("unlink /{n}"))));
        disk.assert_sound(format);
    }
}

#[test]
fn attributes_span_two_blocks_and_can_be_removed() {
    let mut disk = open("ufs2");
    let free = disk.number("check", "free_blocks");
    let value = "v".repeat(5000);
    disk.text(&format!(
        "setxattr /docs/a user.one {value}; setxattr /docs/a user.two {value}; setxattr /docs/a \
         user.one {value}x"
    ));
    assert_eq!(
        disk.json("xattr /docs/a")["xattrs"]["user.one"],
        hex::encode(value.clone() + "x")
    );
    assert!(
        disk.refusal(&format!("setxattr /docs/a user.three {value}{value}"))
            .contains("room")
    );
    disk.assert_sound("two blocks");
    disk.text("rmxattr /docs/a user.one; rmxattr /docs/a user.two");
    assert_eq!(disk.number("check", "free_blocks"), free);
}

#[test]
fn mkfs_honours_its_options_and_refuses_the_impossible() {
    let bench = Bench::empty();
    assert!(
        bench
            .run("rk.img mkfs v6 RK05 --inodes 320")
            .gives(0)
            .contains("4,872 blocks, 320 inodes")
    );
    assert!(
        bench
            .run("--byte-order big s.img mkfs s5 floppy1440 --block-size 2048 --json")
            .gives(0)
            .contains(r#""byte_order":"big","block_size":2048"#)
    );
    for (words, message) in [
        ("v6 40M", "at most 65535"),
        ("v7 1K", "too small"),
        ("ufs2 64K", "cannot hold"),
        ("v6 1M --byte-order big", "never had"),
        ("ext4 1M", "too small"),
        ("zfs 1M", "no format"),
        ("s5 huge", "rk05"),
    ] {
        bench.run(&format!("no.img mkfs {words}")).says(2, message);
    }
    assert!(!bench.path("no.img").exists());
}
