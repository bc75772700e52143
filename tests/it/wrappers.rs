//! Containers and sector orders.

use crate::common::*;
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::sample::Index;
use std::io::Write;

const WHOLE: [&str; 15] = [
    "plain.qcow2",
    "deflate.qcow2",
    "zstd.qcow2",
    "sparse.vmdk",
    "stream.vmdk",
    "split.vmdk",
    "dynamic.vhd",
    "dynamic.vdi",
    "full.Z",
    "full.zip",
    "long.zst",
    "full.imd",
    "full-rx01.imd",
    "full-advanced.td0",
    "full.rx01",
];

pub fn sample(name: &str) -> Vec<u8> {
    unpack(&format!("../containers/{name}"))
}

/// `disk.img`, beside the files that some samples name.
fn bench_with(bytes: &[u8]) -> Bench {
    let bench = Bench::with(bytes);
    ["plain.qcow2", "split-s001.vmdk"]
        .iter()
        .for_each(|name| bench.put(name, &sample(name)));
    bench
}

fn patched(name: &str, at: usize, bytes: &[u8]) -> Bench {
    let mut file = sample(name);
    file[at..at + bytes.len()].copy_from_slice(bytes);
    bench_with(&file)
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut out = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    out.write_all(bytes).and_then(|()| out.finish()).unwrap()
}

#[test]
fn every_container_gives_the_bytes_that_went_in_and_is_not_written() {
    let raw = sample("full.raw");
    for name in WHOLE {
        for file in [sample(name), gzip(&sample(name))] {
            let bench = bench_with(&file);
            assert!(bench.open().saved().starts_with(&raw), "{name}");
            if file != sample("full.rx01") {
                bench.run("-w disk.img poke 0 ff").says(2, "save NEWFILE");
                assert!(bench.get("disk.img") == file, "{name}");
            }
        }
    }
}

#[test]
fn a_child_shows_its_backing_file_through() {
    let mut expected = sample("full.raw");
    expected[64 << 10..72 << 10].fill(0);
    expected[100 << 10..103 << 10].fill(7);
    let bench = bench_with(&sample("child.qcow2"));
    assert!(bench.open().saved() == expected);
    bench
        .run("disk.img get /hello plain.qcow2 --overwrite")
        .says(2, "left alone");
    bench.put("plain.qcow2", &sample("child.qcow2"));
    bench.run("disk.img info").says(2, "loop");
}

#[test]
fn a_file_outside_the_folder_is_followed_only_when_allowed() {
    let bench = Bench::empty();
    std::fs::create_dir(bench.path("vm")).unwrap();
    bench.put("secret", &sample("full.raw"));
    std::os::unix::fs::symlink("../secret", bench.path("vm/link")).unwrap();
    for name in ["../secret", "link", bench.path("secret").to_str().unwrap()] {
        bench.put("vm/disk", format!("# Disk DescriptorFile\nRW 100 FLAT \"{name}\" 0\nRW 200 FLAT \"{name}\" 100\nRW 9 ZERO\n").as_bytes());
        bench.run("vm/disk info").says(2, "outside its folder");
        bench.run("--allow-folder . vm/disk check").gives(0);
    }
}

#[test]
fn a_sector_that_was_not_read_is_unreadable_in_the_container_and_in_its_copy() {
    for name in ["full-bad.imd", "full-bad.td0"] {
        let bench = Bench::with(&sample(name));
        let report = bench.run("disk.img check").gives(1);
        assert!(
            report.contains("(/fill) lacks 5,632 bytes")
                && report.contains("(/fill) has 512 bytes that were read with an error")
        );
        bench
            .run("disk.img cat /fill --from 3584 --length 512")
            .says(1, "may be wrong");
        bench
            .run("disk.img poke 20480 01")
            .says(2, "not read from the floppy");
        bench
            .run("disk.img save copy")
            .says(1, "--rescue-map copy.map");
        assert!(
            bench
                .run("--rescue-map copy.map copy check")
                .gives(1)
                .contains("(/fill) lacks 5,632 bytes")
        );
    }
}

#[test]
fn what_a_cut_container_lacks_is_never_zeros() {
    for name in [
        "full.imd",
        "full-advanced.td0",
        "plain.qcow2",
        "deflate.qcow2",
        "sparse.vmdk",
    ] {
        let file = sample(name);
        // Only its last few kilobytes are compressed data.
        let kept = if name == "deflate.qcow2" {
            file.len() - 2000
        } else {
            file.len() * 5 / 6
        };
        let bench = Bench::with(&file[..kept]);
        bench.run("disk.img cat /hello").gives(0);
        bench.run("disk.img cat /fill").says(1, "unreadable");
    }
}

#[test]
fn huge_claims_and_limits_are_told_apart_from_damage() {
    for (name, at, bytes, message) in [
        ("plain.qcow2", 24, &[0x7f][..], "the limit is"),
        ("plain.qcow2", 26, &[0x7f], "table is too short"),
        ("plain.qcow2", 35, &[1], "encrypted"),
        ("sparse.vmdk", 19, &[0x7f], "the limit is"),
        ("sparse.vmdk", 16, &[0x7f], "past its end"),
        (
            "dynamic.vhd",
            sample("dynamic.vhd").len() - 512 + 48,
            &[0x7f],
            "the limit is",
        ),
        ("dynamic.vdi", 375, &[0x7f], "the limit is"),
    ] {
        patched(name, at, bytes)
            .run("disk.img info")
            .says(2, message);
    }
    let track = [&[5, 0, 0, 255, 6][..], &[1; 255], &[2, 0xe5].repeat(255)].concat();
    Bench::with(&[&b"IMD \x1a"[..], &track.repeat(99)].concat())
        .run("disk.img info")
        .says(2, "the limit for a floppy");
    let limited = Bench::with(&sample("long.zst"));
    let said = limited
        .command(&["disk.img", "info"])
        .env("INUMBER_MAX_WINDOW", "1K")
        .output()
        .unwrap()
        .stderr;
    assert!(String::from_utf8_lossy(&said).contains("needs more memory"));
}

#[test]
fn no_change_to_a_container_makes_a_panic() {
    for name in WHOLE {
        let file = sample(name);
        let bench = bench_with(&file);
        let telling: Vec<usize> = (0..file.len())
            .filter(|&at| at < 128 || file[at] != 0)
            .take(3000)
            .collect();
        for_all(12, vec(any::<([Index; 2], u8)>(), 1..8), |changes| {
            let mut changed = file.clone();
            // The lower of two places favours the header.
            for ([a, b], value) in changes {
                changed[*a.get(&telling).min(b.get(&telling))] = value;
            }
            bench.put("disk.img", &changed);
            assert!(
                (0..=2).contains(&bench.run("disk.img check").status),
                "{name}"
            );
        });
    }
}

#[test]
fn padding_is_passed_over_and_other_trailing_bytes_are_told() {
    let packed = gzip(&sample("full.raw"));
    assert_eq!(
        Bench::with(&[&packed[..], &[0x1a; 77]].concat())
            .run("disk.img check")
            .stderr,
        ""
    );
    Bench::with(&[&packed[..], b"\0\0what?"].concat())
        .run("disk.img check")
        .says(0, "5 bytes that are not gzip");
}

#[test]
fn a_boot_block_that_looks_like_a_container_hides_no_volume() {
    for magic in [&b"PK\x03\x04"[..], b"QFI\xfb", b"IMD ", b"\x1f\x8b\x08"] {
        patched("full.raw", 0, magic)
            .run("-w disk.img set /hello uid=3")
            .gives(0);
    }
}

/// The formulas of the drivers, written out apart from the program's.
fn physical(order: &str, logical: &[u8]) -> Vec<u8> {
    let (tracks, n, size) = match order {
        "rx02" => (77, 26, 256),
        "venix-pc" => (80, 9, 512),
        "venix-pc8" => (80, 8, 512),
        _ => (80, 10, 512),
    };
    let mut file = vec![0; tracks * n * size];
    for (l, sector) in logical.chunks(size).enumerate() {
        let interleaved = 2 * (l % n) % n + usize::from(2 * (l % n) >= n);
        let dec = |skew, first| (l / n + first) % tracks * n + (interleaved + skew * (l / n)) % n;
        let place = match order {
            "rx02" => dec(6, 1),
            "rx50" => dec(2, 1),
            "rx50-skew3" => dec(3, 1),
            "venix-rx50" => dec(3, 2),
            _ if l < 320 => l / 8 * 2 * n + l % 8,
            _ => ((79 - l / 8) * 2 + 1) * n + l % 8,
        };
        file[place * size..][..size].copy_from_slice(sector);
    }
    file
}

#[test]
fn a_dump_in_physical_order_is_known_by_its_directories_and_written_in_place() {
    let made = Bench::empty();
    made.put("filler", &[b'x'; 70_000]);
    let lines: String = (0..4)
        .map(|n| format!("mkdir /d{n} /d{n}/e; put filler /d{n}/e/f\n"))
        .collect();
    made.feed(
        &["-w", "disk.img"],
        format!("mkfs v6 320K\n{lines}").as_bytes(),
    )
    .gives(0);
    let logical = made.get("disk.img");
    made.run("-w disk.img mkdir /new").gives(0);
    for order in [
        "rx02",
        "rx50",
        "rx50-skew3",
        "venix-rx50",
        "venix-pc",
        "venix-pc8",
    ] {
        let before = physical(order, &logical);
        let bench = Bench::with(&before);
        assert_eq!(bench.open().json("info")["sector_order"], order);
        bench
            .run("-w disk.img mkdir /new")
            .says(0, "physical order");
        assert!(
            bench.get("disk.img") == physical(order, &made.get("disk.img")),
            "{order}"
        );
        bench
            .run("-w --sector-order plain disk.img undo")
            .says(2, order);
        bench.run("-w disk.img undo").gives(0);
        assert!(bench.get("disk.img") == before, "{order}");

        let mut plain = logical.clone();
        plain.resize(before.len(), 0);
        assert_eq!(
            Bench::with(&plain).open().json("info")["sector_order"],
            "plain"
        );
    }
}

#[test]
fn a_rescue_map_of_a_physical_dump_follows_the_sectors() {
    let bench = Bench::with(&sample("full.rx01"));
    // Block 40 starts at logical sector 160, which is the 19th of track 7.
    let at = (7 * 26 + 18) * 128;
    bench.put(
        "map",
        format!("0 {at} +\n{at} 128 -\n{} 999999 +\n", at + 128).as_bytes(),
    );
    let report = bench.run("--rescue-map map disk.img --json check").gives(1);
    assert!(
        report.contains("/fill") && report.contains("\"at\":20480"),
        "{report}"
    );
}
