//! Disks as people have them.

use crate::common::*;
use inumber::Session;
use std::io::Write;

/// `head`, then each volume at its offset.
fn pack(head: &[(usize, Vec<u8>)], volumes: &[(usize, &str)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (at, part) in volumes
        .iter()
        .map(|&(at, name)| (at, image(name)))
        .chain(head.iter().cloned())
    {
        bytes.resize(bytes.len().max(at + part.len()), 0);
        bytes[at..at + part.len()].copy_from_slice(&part);
    }
    bytes
}

fn le(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn be(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn assert_found(head: &[(usize, Vec<u8>)], volumes: &[(usize, &str)], via: &str) {
    let mut disk = Session::from_bytes(pack(head, volumes)).unwrap();
    let found: Vec<u64> = disk.json("volumes")["volumes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|volume| volume["offset"].as_u64().unwrap())
        .collect();
    assert_eq!(
        found,
        volumes.iter().map(|(at, _)| *at as u64).collect::<Vec<_>>(),
        "{via}"
    );
    assert!(
        disk.text("volumes").lines().last().unwrap().contains(via),
        "{}",
        disk.text("volumes")
    );
    disk.text(&format!("volume {}", volumes.len()));
    assert_eq!(disk.text("cat /hello"), "hello, world\n");
}

#[test]
fn labels_and_custom_lead_to_the_volumes() {
    let mbr = |at: usize, kind: u32, start: u32| {
        vec![
            (at + 446, le(&[0, kind, start, 9000])),
            (at + 510, vec![0x55, 0xaa]),
        ]
    };
    assert_found(&mbr(0, 0x63, 63), &[(63 * 512, "s5")], "MBR");
    assert_found(
        &[mbr(0, 5, 100), mbr(100 * 512, 0xa5, 7)].concat(),
        &[(107 * 512, "ufs1")],
        "MBR",
    );
    assert_found(
        &[
            (512, b"EFI PART".into()),
            (512 + 72, le(&[2, 0, 128, 128])),
            (1024, vec![1; 16]),
            (1024 + 32, le(&[40])),
        ],
        &[(40 * 512, "ufs2")],
        "GPT",
    );
    let bsd = [
        (64 * 512, le(&[0x8256_4557])),
        (64 * 512 + 136, le(&[3 << 16])),
        (64 * 512 + 148, le(&[8192, 16, 0, 7, 0, 0, 0, 0, 9000, 0])),
    ];
    assert_found(
        &[&mbr(0, 0xa5, 63)[..], &bsd].concat(),
        &[(79 * 512, "ufs1")],
        "BSD disklabel",
    );
    assert_found(
        &[
            (436, vec![0, 2, 0, 17]),
            (444, be(&[3, 8192])),
            (508, vec![0xda, 0xbe]),
        ],
        &[(102 * 512, "ufs1")],
        "Sun label",
    );
    assert_found(
        &[
            &mbr(0, 0xbf, 10)[..],
            &[
                (11 * 512 + 12, le(&[0x600d_deee])),
                (11 * 512 + 72, le(&[2, 33, 8192])),
            ],
        ]
        .concat(),
        &[(43 * 512, "ufs1")],
        "Solaris VTOC",
    );
    assert_found(
        &[
            (512, vec![0x56, 0x82, 0x57, 0x45]),
            (512 + 114, vec![2, 0]),
            (512 + 136, vec![0, 0, 0x01, 0x14]),
        ],
        &[(0, "bsd211"), (0x1401 * 512, "bsd211")],
        "2.11BSD",
    );
    assert_found(
        &[
            (0, b"\x04disk".into()),
            (64, be(&[2 << 20])),
            (82, vec![1, 0]),
        ],
        &[(84, "s5")],
        "DiskCopy",
    );
    assert_found(&[], &[(9216, "s5")], "boot tracks");
    assert_found(&[], &[(0, "v7"), (18392 * 512, "v7")], "RP04");
    for format in every_format() {
        assert_found(&[], &[(777 * 512, format), (9999 * 512, format)], "a scan");
    }
}

#[test]
fn an_image_stored_in_a_volume_is_not_another_volume() {
    let bench = Bench::empty();
    bench.put("inner", &image("ufs1"));
    bench
        .feed(&["-w", "disk.img"], b"mkfs ufs2 64M\nput inner /")
        .gives(0);
    assert_eq!(
        bench
            .run("disk.img volumes --scan")
            .gives(0)
            .lines()
            .count(),
        1
    );
    let bench = Bench::with(&image("ufs1-openbsd-mbr"));
    bench
        .run("disk.img info")
        .says(0, "--volume opens 2 (ufs1 at byte 13934592)");
    assert_eq!(
        bench.run("--volume 2 disk.img find").gives(0),
        "/\n/readme\n"
    );
    bench.run("--volume 3 disk.img find").says(2, "has 2");
}

fn in_two_members(raw: &[u8]) -> [Vec<u8>; 4] {
    let gzip = |part: &[u8]| {
        Some(flate2::write::GzEncoder::new(
            Vec::new(),
            flate2::Compression::fast(),
        ))
        .map(|mut out| out.write_all(part).and_then(|()| out.finish()))
    };
    let bzip2 = |part: &[u8]| {
        Some(bzip2::write::BzEncoder::new(
            Vec::new(),
            bzip2::Compression::fast(),
        ))
        .map(|mut out| out.write_all(part).and_then(|()| out.finish()))
    };
    let xz = |part: &[u8]| {
        lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0))
            .ok()
            .map(|mut out| out.write_all(part).and_then(|()| out.finish()))
    };
    let skippable = [0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9];
    let zstd =
        |part: &[u8]| {
            Some(Ok([
                &ruzstd::encoding::compress_to_vec(
                    part,
                    ruzstd::encoding::CompressionLevel::Fastest,
                )[..],
                &skippable,
            ]
            .concat()))
        };
    type Packer<'a> = &'a dyn Fn(&[u8]) -> Option<std::io::Result<Vec<u8>>>;
    [&gzip as Packer, &bzip2, &xz, &zstd].map(|pack| {
        [&raw[..50_000], &raw[50_000..]]
            .map(|part| pack(part).unwrap().unwrap())
            .concat()
    })
}

#[test]
fn compressed_images_are_read_whole_and_never_written() {
    let raw = image("v7");
    for packed in in_two_members(&raw) {
        let bench = Bench::with(&packed);
        bench.run("-w disk.img poke 0 ff").says(2, "save NEWFILE");
        bench
            .feed(&["disk.img"], b"poke 0 ff\nsave raw.img")
            .gives(0);
        assert!(
            bench.get("raw.img") == [&[0xff], &raw[1..]].concat()
                && bench.get("disk.img") == packed
        );
        let limited = bench
            .command(&["disk.img", "info"])
            .env("INUMBER_MAX_EXPANDED", "1M")
            .output()
            .unwrap();
        assert!(String::from_utf8_lossy(&limited.stderr).contains("more than 1 MiB"));
        bench.put("disk.img", &packed[..packed.len() - 40]);
        bench.run("disk.img info").says(2, "damaged or cut short");
    }
}

#[test]
fn a_short_image_grows_when_written_and_shrinks_when_undone() {
    let short = &image("v7")[..600 * 512];
    let bench = Bench::with(short);
    bench.run("disk.img cat /hello").says(0, "the image ends");
    bench.run("-w disk.img poke 2000000 ff").gives(0);
    assert_eq!(bench.get("disk.img").len(), 2_000_384);
    bench.run("-w disk.img undo").gives(0);
    assert!(bench.get("disk.img") == short);
}

#[test]
fn what_follows_the_volume_is_left_alone() {
    let tail = [vec![0x77; 300_000], b"simh".repeat(128)].concat();
    for damage in ["set sb nfree=0", "set sb fsize=0", "set sb fsize+=500"] {
        let bench = Bench::with(&[image("v6"), tail.clone()].concat());
        bench
            .feed(
                &["-w", "disk.img"],
                format!("{damage}\nrepair\nmkdir /x").as_bytes(),
            )
            .gives(0);
        assert!(bench.get("disk.img").ends_with(&tail), "{damage}");
        assert_eq!(bench.open().number("info", "blocks"), 4872, "{damage}");
    }
}

#[test]
fn a_dump_with_its_byte_pairs_exchanged_opens_and_is_written_so() {
    let swab = |bytes: Vec<u8>| {
        bytes
            .chunks(2)
            .flat_map(|pair| [pair[1], pair[0]])
            .collect::<Vec<u8>>()
    };
    for format in CORE {
        let bench = Bench::with(&swab(image(format)));
        let mut straight = open(format);
        bench
            .run("-w disk.img set /hello uid=7")
            .says(0, "exchanged");
        straight.text("set /hello uid=7");
        assert!(swab(bench.get("disk.img")) == straight.saved(), "{format}");
        bench.run("-w disk.img undo").gives(0);
        assert!(swab(bench.get("disk.img")) == image(format));
    }
}

#[test]
fn a_sun_volume_is_clean_by_its_state_word() {
    let mut disk = open("ufs1-openbsd-mbr");
    let mut old = open("ufs1-43bsd");
    let time = old.json("show sb")["fields"]["old_time"].as_u64().unwrap() as u32;
    old.text(&format!(
        "set sb firstfield={} clean=1",
        0x7c26_9d38u32.wrapping_sub(time)
    ));
    assert_eq!(
        (
            old.json("info")["name"].as_str(),
            old.json("info")["clean"].as_bool()
        ),
        (Some("UFS1 (Sun)"), Some(true))
    );
    old.text("set sb clean=0; mkdir /new; repair");
    assert_eq!(old.json("info")["clean"], true);
    old.text("set sb clean=0xfd");
    assert!(old.refusal("mkdir /x").contains("log"));
    assert_eq!(disk.json("info")["name"], "UFS1 (4.4BSD)");
}

#[test]
fn a_variant_that_we_cannot_keep_right_is_named_and_not_repaired() {
    let mut disk = open("s5-le-1k-packed");
    disk.text("set sb nfree=0xffff");
    let bench = Bench::with(&disk.saved());
    bench.run("disk.img find").says(0, "SCO");
    bench.run("-w disk.img repair --force").says(2, "SCO");
    bench.run("-w disk.img mkdir /x --force").says(2, "SCO");
}

#[test]
#[ignore = "needs root and a loop device"]
fn a_block_device_opens_with_its_true_size() {
    use std::process::Command;
    let bench = Bench::with(&image("v7"));
    let attached = Command::new("losetup")
        .args(["--find", "--show"])
        .arg(bench.path("disk.img"))
        .output();
    let attached = attached.unwrap();
    assert!(attached.status.success(), "{attached:?}");
    let device = String::from_utf8_lossy(&attached.stdout).trim().to_string();
    let runs = ["info", "set /hello uid=7 -w", "history"]
        .map(|words| bench.run(&format!("{device} {words}")));
    // An exclusive open is what a mount holds.
    let held = rustix::fs::open(&device, rustix::fs::OFlags::EXCL, rustix::fs::Mode::empty());
    let refused = bench.run(&format!("-w {device} undo"));
    drop(held);
    Command::new("losetup")
        .args(["--detach", &device])
        .status()
        .unwrap();
    assert!(
        runs[0].gives(0).contains("byte 0 of 2.4 MiB")
            && runs[2].gives(0).contains("state/inumber/loop")
    );
    refused.says(2, "mounted or in use");
    assert_eq!(bench.open().number("stat /hello", "uid"), 7);
}

#[test]
fn rarer_labels_lead_to_their_volumes() {
    let volume = [(1 << 20, "ufs2")];
    assert_found(
        &[(446, le(&[0, 0xa5, 256, 900])), (510, vec![0x55, 0xaa])],
        &volume,
        "MBR",
    );
    assert_found(
        &[
            (0, b"ER\x02\0".into()),
            (512, [b"PM\0\0".to_vec(), be(&[1, 2048])].concat()),
        ],
        &volume,
        "Apple",
    );
    let last = (9 << 20) / 512;
    let gpt = |at: usize, other: usize, table: usize| {
        [
            (
                at * 512,
                [
                    b"EFI PART".to_vec(),
                    le(&[0, 92, 0, 0, at as u32, 0, other as u32]),
                ]
                .concat(),
            ),
            (at * 512 + 72, le(&[table as u32, 0, 128, 128, 1])),
        ]
    };
    let backup = [
        ((last - 32) * 512, vec![1; 16]),
        ((last - 32) * 512 + 32, le(&[2048])),
    ];
    assert_found(
        &[gpt(1, last, 2), gpt(last, 1, last - 32), backup].concat(),
        &volume,
        "GPT",
    );
    assert_found(
        &[
            (0, b"\x04disk".into()),
            (64, be(&[2 << 20])),
            (82, vec![1, 0]),
        ],
        &[(84 + 201 * 512, "s5")],
        "a scan",
    );
}

#[test]
#[ignore = "needs a sparse file of 2 TiB"]
fn an_openbsd_partition_may_start_past_two_tebibytes() {
    use std::os::unix::fs::FileExt;
    let label = [
        (512, le(&[0x8256_4557])),
        (512 + 114, vec![1, 0]),
        (512 + 136, le(&[1 << 16])),
        (512 + 148, le(&[8192, 64, 1])),
    ];
    let bench = Bench::with(&pack(&label, &[]));
    let file = std::fs::File::options()
        .write(true)
        .open(bench.path("disk.img"))
        .unwrap();
    file.write_all_at(&image("ufs1"), (1 << 41) + 64 * 512)
        .unwrap();
    assert!(
        bench
            .run("disk.img volumes")
            .gives(0)
            .contains("2199023288320 UFS1 (4.4BSD)")
    );
    assert!(bench.run("disk.img volumes").gives(0).contains("disklabel"));
}

#[test]
fn a_scan_finds_a_volume_that_stray_bytes_have_shifted() {
    for (n, format) in every_format().enumerate() {
        let shift = 70_001 + 24 * n;
        let mut disk = Session::from_bytes(pack(&[], &[(shift, format)])).unwrap();
        assert_eq!(
            disk.json("volumes --scan")["volumes"][0]["offset"],
            shift,
            "{format}"
        );
    }
}

#[test]
fn a_search_that_stopped_early_says_so() {
    let bench = Bench::with(&[image("v7"), vec![b'U'; 258 << 20], image("v6")].concat());
    bench.run("disk.img info").says(0, "there may be more");
    assert_eq!(
        bench
            .run("disk.img volumes --scan")
            .gives(0)
            .lines()
            .count(),
        2
    );
}

#[test]
fn what_is_not_ours_is_named() {
    let mut old_tar = tar::Header::new_old();
    old_tar.set_path("a").unwrap();
    old_tar.set_cksum();
    for (head, name) in [
        (vec![(0, old_tar.as_bytes().to_vec())], "tar archive"),
        (
            vec![(0, vec![0xc7, 0x71]), (20, vec![2, 0]), (26, b"a".into())],
            "cpio",
        ),
        (vec![(0, be(&[1])), (24, be(&[60012]))], "dump"),
        (
            vec![(0, vec![1, 0]), (18, 60011u16.to_le_bytes().into())],
            "dump",
        ),
        (vec![(0, le(&[512])), (516, le(&[512]))], "simh tape"),
        (vec![(0, be(&[0x0be5_a941]))], "SGI label"),
        (
            vec![(446, le(&[0, 0x83, 8, 9])), (510, vec![0x55, 0xaa])],
            "MBR",
        ),
    ] {
        let bytes = pack(&[head, vec![(40_000, vec![0])]].concat(), &[]);
        Bench::with(&bytes).run("disk.img info").says(2, name);
    }
}
