//! Ranges, marks and patterns, from the shell.

use crate::common::*;

#[test]
fn bytes_are_copied_filled_compared_and_got() {
    let bench = Bench::with(&image("v7"));
    let mut disk = bench.open();
    disk.text("fill 2000000 7 c0ffee; copy 2000000 2000002 6");
    assert_eq!(
        disk.saved()[2_000_000..2_000_009],
        *b"\xc0\xff\xc0\xff\xee\xc0\xff\xee\0"
    );
    for line in [
        "copy 0 2494000 1000",
        "fill 18446744073709551615 2 00",
        "compare 0 2494464 1",
        "fill 0 1 ''",
    ] {
        disk.refusal(line);
    }
    let [a, b] = ["a", "b"].map(|name| disk.number(&format!("stat /docs/{name}"), "at"));
    assert!(
        bench
            .run(&format!("disk.img compare {a} {b} 64"))
            .gives(1)
            .contains("size 900 → 2600")
    );
    assert_eq!(
        bench.run(&format!("disk.img compare {a} {a} 64")).gives(0),
        "the same: 64 bytes\n"
    );
    bench.run("disk.img get block 2..3 blocks").gives(0);
    assert!(bench.get("blocks") == image("v7")[1024..2048]);
    bench
        .run("disk.img get block 3..2 other")
        .says(2, "FIRST..LAST");
    bench
        .run("disk.img get byte 0..9 blocks")
        .says(2, "already exists");
}

#[test]
fn a_range_of_an_array_takes_a_range_of_values() {
    let mut disk = open("v7");
    disk.text("set inode 200 addr[0..2]=495..497 addr[3..4]=9..8 addr[5..6]=7 addr[0..1]+=1");
    let addr = disk.json("show inode 200")["fields"]["addr"].take();
    assert_eq!(
        addr.as_array().unwrap()[..8],
        [496, 497, 497, 9, 8, 7, 7, 0]
    );
    assert!(
        disk.refusal("set inode 200 addr[0..9]=1..9")
            .contains("both ends count")
    );
    assert!(
        disk.refusal("set inode 200 addr[12..13]=1")
            .contains("to addr[12]")
    );
}

#[test]
fn a_mark_is_a_place() {
    let mut disk = open("v7");
    disk.text("mark a /hello nlink; go sb; set mark a nlink=5");
    assert_eq!(disk.number("stat /hello", "nlink"), 5);
    assert!(disk.refusal("go mark b").contains("no mark"));
}

#[test]
fn find_matches_names_and_paths() {
    let mut disk = open("v7");
    disk.text(r"mknod /tmp/caf\xe9 f");
    assert_eq!(disk.text("find / --name 'h[ei]*'"), "/docs/hi\n/hello\n");
    assert_eq!(disk.text("find / --name '/usr/*/part4'").lines().count(), 3);
    assert_eq!(disk.text(r"find / --name 'caf\xe9'"), "/tmp/caf\\xe9\n");
    assert!(disk.refusal("find / --name '[a'").contains("no pattern"));
}

#[test]
fn either_name_of_a_linked_directory_can_be_removed() {
    for line in [
        "unlink /tmp/again",
        "rmdir /tmp/again",
        "unlink /docs/old",
        "rmdir /docs/old",
    ] {
        let mut disk = open("v7");
        let ino = disk.number("stat /docs/old", "ino");
        disk.text(&format!("cd /tmp; ln {ino} again; inode {ino}; uplink"));
        disk.text(line);
        disk.assert_sound(line);
        assert_eq!(
            disk.text("find / --name notes").lines().count(),
            1,
            "{line}"
        );
    }
}

#[test]
fn no_region_vanishes_from_a_small_map() {
    for (format, start) in [
        ("v7", "BSi"),
        ("xv6", "BSL"),
        ("minix1", "BSMi"),
        ("ufs1", "B"),
    ] {
        let map = open(format).text("map");
        let cells: String = map
            .lines()
            .skip(1)
            .filter_map(|line| {
                line.trim()
                    .strip_prefix(|c: char| c.is_ascii_digit())?
                    .split(' ')
                    .nth(1)
            })
            .collect();
        assert!(cells.starts_with(start), "{map}");
        assert!(
            format != "ufs1" || cells.matches("SG").count() == 4,
            "{map}"
        );
    }
}

#[test]
fn only_the_picture_of_a_map_moves_a_small_region() {
    let mut disk = open("v7");
    assert!(disk.text("map").contains(" 0 BSii"));
    let cells = disk.json("map")["cells"].take();
    assert_eq!([&cells[0], &cells[1]], ["super-block", "inodes"]);
}
