//! What is done for speed must not show in the result.

use crate::common::*;
use inumber::Session;
use std::collections::BTreeSet;
use std::io::Write;

fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(7).fill(&mut bytes);
    bytes
}

/// A run that makes a single change never builds an index of the directory.
#[test]
fn a_long_script_in_a_large_directory_does_what_its_lines_do_alone() {
    for format in ["v7", "ufs2", "minix2"] {
        let bench = Bench::empty();
        bench
            .run(&format!("disk.img mkfs {format} 2M --inodes 2000"))
            .gives(0);
        let mut names: BTreeSet<String> = (0..700).map(|n| format!("name{n}")).collect();
        let fill: String = names
            .iter()
            .map(|name| format!("mknod /{name} f\n"))
            .collect();
        bench.feed(&["-w", "disk.img"], fill.as_bytes()).gives(0);
        bench.put("alone.img", &bench.get("disk.img"));

        let (mut random, mut script) = (fastrand::Rng::with_seed(3), String::new());
        for n in 0..60 {
            let old = random.choice(&names).unwrap().clone();
            let new = format!("{n}{}", "x".repeat(random.usize(..12)));
            let line = match random.u8(..4) {
                0 => format!("unlink /{old}"),
                1 => format!("rename /{old} /{new}"),
                2 => format!("link /{old} /{new}"),
                _ => format!("mknod /{new} f"),
            };
            if line.starts_with("unlink") || line.starts_with("rename") {
                names.remove(&old);
            }
            if !line.starts_with("unlink") {
                names.insert(new);
            }
            bench.run(&format!("-w alone.img {line}")).gives(0);
            script += &format!("{line}\n");
        }
        bench.feed(&["-w", "disk.img"], script.as_bytes()).gives(0);
        assert!(bench.get("disk.img") == bench.get("alone.img"), "{format}");
        let mut disk = bench.open();
        disk.assert_sound(format);
        let files = disk.files();
        assert!(
            names
                .iter()
                .all(|name| files.contains_key(&format!("/{name}"))),
            "{format}"
        );
    }
}

#[test]
fn a_large_directory_is_seen_anew_after_an_undo_or_a_poke() {
    let bench = Bench::empty();
    bench.run("disk.img mkfs v7 2M --inodes 2000").gives(0);
    let mut disk = bench.open();
    (0..700).for_each(|n| drop(disk.text(&format!("mknod /name{n} f"))));
    let ino = disk.number("stat /name650", "ino");
    disk.text("unlink /name650");
    disk.refusal("stat /name650");
    disk.text("undo");
    assert_eq!(disk.number("stat /name650", "ino"), ino);
    let at = memchr::memmem::find(&disk.saved(), b"name650").unwrap();
    disk.text(&format!("poke {at} 67"));
    disk.refusal("stat /name650");
    assert_eq!(disk.number("stat /game650", "ino"), ino);
}

#[test]
fn a_large_write_takes_a_journal_of_its_own_size_and_is_undone_whole() {
    let (bench, file) = (Bench::empty(), noise(24 << 20));
    bench.put("file", &file);
    bench.run("disk.img mkfs ufs2 40M").gives(0);
    let before = bench.get("disk.img");
    bench.run("-w disk.img put file /").gives(0);
    let after = bench.get("disk.img");
    assert!(bench.run("disk.img cat /file").stdout == file);
    assert!(bench.get("disk.img.inumber-journal").len() < file.len() * 11 / 10);
    for (command, expected) in [("undo", before), ("redo", after)] {
        bench.run(&format!("-w disk.img {command}")).gives(0);
        assert!(bench.get("disk.img") == expected, "{command}");
    }
}

#[test]
fn one_question_about_a_block_is_answered_as_many_are() {
    for format in every_format() {
        let bytes = image(format);
        let mut asked_often = Session::from_bytes(bytes.clone()).unwrap();
        let lines: Vec<_> = (0..bytes.len().min(1 << 20))
            .step_by(23 * 512)
            .map(|at| format!("whatis byte {at}"))
            .collect();
        lines.iter().for_each(|line| drop(asked_often.text(line)));
        for line in &lines {
            let mut fresh = Session::from_bytes(bytes.clone()).unwrap();
            assert_eq!(fresh.json(line), asked_often.json(line), "{format}: {line}");
        }
    }
}

#[test]
fn a_block_that_one_file_names_over_and_over_is_not_copied_each_time() {
    let bench = Bench::empty();
    bench.put("file", &noise(512));
    bench.run("disk.img mkfs v7 1M").gives(0);
    let mut disk = bench.open();
    disk.text(&format!("put {} /file", bench.path("file").display()));
    let block = disk.json("show /file")["fields"]["addr"][0].clone();
    let addresses: String = (1..10).map(|n| format!(" addr[{n}]={block}")).collect();
    disk.text(&format!("set /file size=5120{addresses}"));
    disk.text("repair");
    disk.assert_sound("repaired");
    let contents = disk.bytes("cat /file");
    assert!(contents[..512] == noise(512) && contents[512..].iter().all(|&byte| byte == 0));
}

#[test]
fn an_xz_file_of_several_blocks_loses_only_the_block_that_is_damaged() {
    let (bench, file) = (Bench::empty(), noise(600_000));
    bench.put("file", &file);
    bench.put("small", b"still here");
    bench.run("disk.img mkfs v7 1M").gives(0);
    bench
        .feed(&["-w", "disk.img"], b"put small /\nput file /")
        .gives(0);
    let mut options = lzma_rust2::XzOptions::with_preset(0);
    options.lzma_options.dict_size = 1 << 16;
    options.set_block_size(std::num::NonZero::new(1 << 16));
    let mut packer = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
    bench
        .get("disk.img")
        .chunks(4096)
        .for_each(|chunk| packer.write_all(chunk).unwrap());
    let mut packed = packer.finish().unwrap();
    bench.put("disk.xz", &packed);
    bench.run("disk.xz save copy").gives(0);
    assert!(bench.get("copy") == bench.get("disk.img"));

    let middle = packed.len() / 2;
    packed[middle] ^= 1;
    bench.put("disk.xz", &packed);
    assert_eq!(bench.run("disk.xz cat /small").gives(0), "still here");
    let ran = bench.run("disk.xz cat /file");
    ran.says(1, "unreadable");
    // An indirect block in the lost part takes up to 64K more with it.
    let wrong = ran
        .stdout
        .iter()
        .zip(&file)
        .filter(|(ours, theirs)| ours != theirs)
        .count();
    assert!(
        ran.stdout.len() == file.len() && (1..=2 << 16).contains(&wrong),
        "{wrong}"
    );
}

/// Wherever it stands in its block, and whichever reader takes it.
#[test]
fn a_repeated_name_or_an_uncounted_link_is_found_at_every_place_in_a_directory() {
    for order in ["little", "big"] {
        let bench = Bench::empty();
        bench.put("file", b"x");
        bench
            .run(&format!("disk.img mkfs ufs1 2M --byte-order {order}"))
            .gives(0);
        let mut disk = bench.open();
        let name = |n: usize| format!("{n:03}{}", ["-", "-eleven-b", "-is-a-long-name"][n % 3]);
        for n in 0..90 {
            disk.text(&format!(
                "put {} /{}",
                bench.path("file").display(),
                name(n)
            ));
        }
        disk.assert_sound(order);
        let bytes = disk.saved();
        let entries = disk.json("ls /")["entries"].take();
        let name_at = |n| {
            let mut entries = entries.as_array().unwrap().iter();
            let entry = entries.find(|entry| entry["name"] == name(n)).unwrap();
            entry["at"].as_u64().unwrap() as usize + 8
        };
        for n in 0..90 {
            let other = (n + 33) % 90;
            let mut found = |at: usize, new: &[u8]| {
                disk.text(&format!("poke {at} {}", hex::encode(new)));
                let mut kinds = disk.kinds();
                disk.text("undo");
                kinds.sort();
                kinds
            };
            assert_eq!(
                found(name_at(n), name(other).as_bytes()),
                ["bad-dirent"],
                "{n}"
            );
            let ino = &bytes[name_at(other) - 8..][..4];
            assert_eq!(
                found(name_at(n) - 8, ino),
                ["link-count", "orphan-inode"],
                "{n}"
            );
        }
    }
}
