//! Piecing files together: after damage, and after they were deleted.

use crate::common::*;
use fastrand::Rng;
use inumber::Session;
use serde_json::Value;

/// Text or noise in which no block tells its own place.
fn contents(rng: &mut Rng, len: usize, text: bool) -> Vec<u8> {
    let byte = |_| {
        if text {
            *rng.choice(b"etaoin shrdlu\n").unwrap()
        } else {
            rng.u8(1..)
        }
    };
    (0..len).map(byte).collect()
}

/// A volume with these files in /d, made in this order.
fn volume_with(name: &str, files: &[(&str, &[u8])]) -> Session {
    let bench = Bench::empty();
    let mut disk = open(name);
    disk.text("mkdir /d");
    for (name, bytes) in files {
        bench.put(name, bytes);
        disk.text(&format!("put {:?} /d/{name}", bench.path(name)));
    }
    disk
}

fn clear(disk: &mut Session, path: &str) {
    let ino = disk.number(&format!("stat {path}"), "ino");
    disk.text(&format!("clri {ino}"));
}

/// Repairs, and returns what was rebuilt as (path, confidence).
fn rebuilt(disk: &mut Session) -> Vec<(String, String)> {
    let files = disk.json("repair")["rebuilt"].take();
    disk.assert_sound("after the repair");
    let text = |file: &Value, key: &str| file[key].as_str().unwrap().to_string();
    files
        .as_array()
        .unwrap()
        .iter()
        .map(|file| (text(file, "path"), text(file, "confidence")))
        .collect()
}

fn only(path: &str, confidence: &str) -> Vec<(String, String)> {
    vec![(path.into(), confidence.into())]
}

#[test]
fn a_cleared_inode_comes_back_under_its_name() {
    let mut rng = Rng::with_seed(1);
    for name in every_format().chain(["v6-kernel", "v7-kernel", "s5-be-1k", "ufs1-43bsd"]) {
        for (len, text) in [
            (700, true),
            (3001, false),
            (9001, true),
            (150_001, false),
            (150_001, true),
        ] {
            let bytes = contents(&mut rng, at_most(name, len), text);
            let mut disk = volume_with(name, &[("f", &bytes)]);
            clear(&mut disk, "/d/f");
            assert_eq!(rebuilt(&mut disk), only("/d/f", "likely"), "{name}, {len}");
            assert!(disk.bytes("cat /d/f") == bytes, "{name}, {len}");
        }
    }
}

#[test]
fn a_header_says_where_a_program_or_an_archive_ends() {
    let mut rng = Rng::with_seed(2);
    // Zeros at the ends of its blocks and of the file, and text in the middle.
    let body = [
        contents(&mut rng, 200, false),
        vec![0; 1400],
        contents(&mut rng, 1100, true),
        vec![0; 300],
    ]
    .concat();
    let words = [0o407u16, 2000, 1000, 0, 0, 0, 0, 1];
    let aout = [
        words.iter().flat_map(|word| word.to_le_bytes()).collect(),
        body.clone(),
    ]
    .concat();
    let mut elf = [b"\x7fELF\x01\x01".to_vec(), vec![0; 46], body].concat();
    elf[32..36].copy_from_slice(&2972u32.to_le_bytes());
    elf[46..50].copy_from_slice(&[40, 0, 2, 0]);
    let tar = open("v7").bytes("tar /docs/old");
    for name in ["v6", "v7", "s5", "ufs2"] {
        for (bytes, confidence) in [(&aout, "certain"), (&elf, "certain"), (&tar, "likely")] {
            let mut disk = volume_with(name, &[("f", bytes)]);
            clear(&mut disk, "/d/f");
            // A length that is proved is no proof of the name.
            let file = disk.json("repair")["rebuilt"][0].take();
            assert_eq!(
                ["path", "contents", "name", "confidence"].map(|key| file[key].as_str().unwrap()),
                ["/d/f", confidence, "likely", "likely"],
                "{name}"
            );
            assert!(
                disk.bytes("cat /d/f") == *bytes,
                "{name}, {} bytes",
                bytes.len()
            );
        }
    }
}

#[test]
fn a_guess_does_not_take_the_name() {
    let mut rng = Rng::with_seed(3);
    let [a, b] = [true, false].map(|text| contents(&mut rng, 1300, text));
    for name in CORE {
        // Three names and two files: nothing says which name was the empty one.
        let mut disk = volume_with(name, &[("a", &a), ("empty", b""), ("b", &b)]);
        for path in ["/d/a", "/d/empty", "/d/b"] {
            clear(&mut disk, path);
        }
        let kept = rebuilt(&mut disk);
        assert_eq!(disk.text("find /d"), "/d\n");
        assert!(kept.iter().all(|(path, confidence)| path.starts_with("/lost+found/") && confidence == "guess"), "{kept:?}");
        let mut read = |ending: &str| {
            disk.bytes(&format!(
                "cat {}",
                kept.iter()
                    .find(|(path, _)| path.ends_with(ending))
                    .unwrap()
                    .0
            ))
        };
        assert!(read(".txt") == a && read(".bin") == b, "{name}");
    }
}

#[test]
fn free_lost_does_as_fsck_does() {
    for name in CORE {
        let mut disk = open(name);
        let free = disk.number("check", "free_blocks");
        clear(&mut disk, "/docs/b");
        let answer = disk.json("repair --free-lost");
        assert_eq!(
            (
                answer["rebuilt"].as_array().unwrap().len(),
                answer["lost"].as_array().unwrap().len()
            ),
            (0, 1)
        );
        assert!(
            disk.number("check", "free_blocks") > free
                && !disk.text("find /").contains("lost+found")
        );
    }
}

#[test]
fn mending_free_space_alone_does_not_free_a_lost_file() {
    for name in CORE {
        let mut disk = open(name);
        let bytes = disk.bytes("cat /docs/b");
        clear(&mut disk, "/docs/b");
        disk.text("repair free-inode-count bad-cg");
        disk.text("repair");
        assert!(disk.bytes("cat /docs/b") == bytes, "{name}");
    }
}

#[test]
fn an_indirect_block_is_made_again_whatever_lies_on_it() {
    let mut rng = Rng::with_seed(4);
    for name in CORE.into_iter().chain(["v7-kernel", "ufs1-43bsd"]) {
        let [f, g] = [200_001, 150_007].map(|len| contents(&mut rng, len, true));
        let mut disk = volume_with(name, &[("f", &f), ("g", &g)]);
        let unit = disk.number("info", "fragment_size") as usize;
        let [ours, theirs] = ["f", "g"].map(|file| {
            disk.json(&format!("bmap /d/{file} 100000"))["indirect"]
                .as_array()
                .unwrap()
                .last()
                .unwrap()
                .as_u64()
                .unwrap() as usize
                * unit
        });
        let sound = disk.saved();
        for sector in [
            vec![0; 512],
            contents(&mut rng, 512, false),
            sound[theirs..theirs + 512].to_vec(),
        ] {
            let mut bytes = sound.clone();
            bytes[ours..ours + 512].copy_from_slice(&sector);
            let mut disk = Session::from_bytes(bytes).unwrap();
            assert_eq!(rebuilt(&mut disk)[0].0, "/d/f", "{name}");
            assert!(
                disk.bytes("cat /d/f") == f && disk.bytes("cat /d/g") == g,
                "{name}"
            );
        }
    }
}

#[test]
fn a_stray_copy_is_told_from_its_original_when_indirect_blocks_lie_apart() {
    let mut rng = Rng::with_seed(9);
    let [f, g] = [120_001, 130_007].map(|len| contents(&mut rng, len, true));
    let mut disk = volume_with("v7", &[("f", &f), ("g", &g)]);
    let blocks =
        ["f", "g"].map(|file| disk.number(&format!("follow /d/{file} addr[10]"), "at") as usize);
    // Each single indirect block changes places with the block of a small file.
    let far = ["/hello", "/etc/motd"]
        .map(|path| disk.number(&format!("bmap {path} 0"), "block") as usize);
    for (n, (file, host)) in [("f", "/hello"), ("g", "/etc/motd")]
        .into_iter()
        .enumerate()
    {
        disk.text(&format!(
            "set /d/{file} addr[10]={}; set {host} addr[0]={}",
            far[n],
            blocks[n] / 512
        ));
    }
    let mut sound = disk.saved();
    for n in 0..2 {
        sound.copy_within(blocks[n]..blocks[n] + 512, far[n] * 512);
    }
    for (from, to) in [(0, 1), (1, 0)] {
        let mut bytes = sound.clone();
        bytes.copy_within(far[from] * 512..far[from] * 512 + 512, far[to] * 512);
        let mut disk = Session::from_bytes(bytes).unwrap();
        rebuilt(&mut disk);
        assert!(disk.bytes("cat /d/f") == f && disk.bytes("cat /d/g") == g);
    }
}

#[test]
fn a_sound_hole_is_not_filled_with_a_block_that_is_lost_elsewhere() {
    for name in CORE {
        let mut disk = open(name);
        let before = disk.files();
        clear(&mut disk, "/docs/old/notes");
        disk.text("set entry /docs/old/notes ino=0; repair");
        let after = disk.files();
        for path in ["/holes", "/double"] {
            assert_eq!(after[path], before[path], "{name}");
        }
        assert!(
            after
                .values()
                .any(|file| file["sha256"] == before["/docs/old/notes"]["sha256"]),
            "{name}"
        );
    }
}

#[test]
fn a_flipped_bit_in_an_address_or_a_size_is_flipped_back() {
    for name in ["v6", "v7", "s5", "v10-4k", "ufs1"] {
        let sound = image(name);
        let mut disk = open(name);
        let single = if name == "ufs1" {
            "ib[0]"
        } else if name == "v6" {
            "addr[0]"
        } else {
            "addr[10]"
        };
        let last = disk.number("stat /single", "size") - 1;
        let indirect = disk.json(&format!("bmap /single {last}"))["indirect"][0].take();
        let places = [
            "/docs/b addr[0]".into(),
            "/docs/a addr[7]".into(),
            format!("/single {single}"),
            format!("block {indirect}"),
        ];
        for place in places {
            let at = disk.number(&format!("go {place}"), "at") as usize;
            for bit in 0..16 {
                let mut bytes = sound.clone();
                bytes[at + bit / 8] ^= 1 << (bit % 8);
                let mut disk = Session::from_bytes(bytes).unwrap();
                disk.text("repair");
                assert!(disk.saved() == sound, "{name}: bit {bit} of {place}");
            }
        }
        let size = disk.number("stat /usr/lib/part2", "size");
        for bit in [size.ilog2(), 20, 22] {
            disk.text(&format!(
                "set /usr/lib/part2 size={}; repair",
                size ^ 1 << bit
            ));
            assert_eq!(
                disk.number("stat /usr/lib/part2", "size"),
                size,
                "{name}: bit {bit}"
            );
        }
    }
}

#[test]
fn a_shared_block_stays_with_the_file_that_it_suits() {
    for name in CORE {
        let mut disk = open(name);
        let before = disk.files();
        let block = disk.number("bmap /docs/b 0", "block");
        disk.text(&format!("set /etc/motd addr[0]={block}"));
        assert_eq!(rebuilt(&mut disk)[0].0, "/etc/motd");
        assert_eq!(disk.files(), before, "{name}");
    }
}

#[test]
fn a_lost_sector_of_inodes_leaves_its_files_whole_and_unmixed() {
    for name in ["v6", "v7", "s5", "ufs1", "ufs2"] {
        let sound = image(name);
        let mut disk = open(name);
        let before = disk.files();
        let [ours, theirs] = ["/usr/bin/ls", "/usr/src/part3"]
            .map(|path| disk.number(&format!("show {path}"), "at") as usize / 512 * 512);
        for sector in [
            vec![0; 512],
            contents(&mut Rng::with_seed(5), 512, false),
            sound[theirs..theirs + 512].to_vec(),
        ] {
            let mut bytes = sound.clone();
            bytes[ours..ours + 512].copy_from_slice(&sector);
            let mut disk = Session::from_bytes(bytes).unwrap();
            rebuilt(&mut disk);
            let after = disk.files();
            for (path, file) in before
                .iter()
                .filter(|(path, _)| path.starts_with("/usr/") && path.matches('/').count() == 3)
            {
                assert!(
                    after
                        .get(path)
                        .is_none_or(|now| now["sha256"] == file["sha256"]),
                    "{name}: {path} is mixed"
                );
                // FFS puts a tail wherever it fits, and nothing says which of several is whose.
                let has_tail = name.starts_with("ufs") && file["size"].as_u64() > Some(8192);
                assert!(
                    has_tail || after.values().any(|now| now["sha256"] == file["sha256"]),
                    "{name}: {path} is lost"
                );
            }
        }
    }
}

#[test]
fn a_directory_of_many_blocks_comes_back_whole() {
    for (name, dir) in [
        ("v6-kernel", "/many"),
        ("v7-kernel", "/many"),
        ("ufs1-43bsd", "/big"),
    ] {
        let mut disk = open(name);
        let before = disk.files();
        clear(&mut disk, dir);
        assert_eq!(rebuilt(&mut disk)[0].0, dir);
        let after = disk.files();
        assert!(before.keys().all(|path| after.contains_key(path)), "{name}");
    }
}

#[test]
fn a_rebuilt_free_list_spares_what_deleted_files_left() {
    let bytes = contents(&mut Rng::with_seed(6), 120_000, true);
    for name in ["v6", "v7", "s5"] {
        let mut disk = volume_with(name, &[("f", &bytes)]);
        clear(&mut disk, "/d/f");
        disk.text("set entry /d/f ino=0; set sb nfree=999");
        assert_eq!(rebuilt(&mut disk), []);
        let bench = Bench::empty();
        let files = disk.json(&format!("salvage {:?}", bench.path("out")))["files"].take();
        let found =
            |file: &Value| bench.get(&format!("out/{}", file["name"].as_str().unwrap())) == bytes;
        assert!(files.as_array().unwrap().iter().any(found), "{name}");
    }
}

#[test]
fn what_a_real_kernel_deleted_is_salvaged_and_undeleted() {
    let bench = Bench::with(&image("v7-kernel"));
    bench.run("disk.img salvage out").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));
    bench
        .run("disk.img salvage out")
        .says(2, "not an empty folder");
    let small = bench.get("out/428-maybe-small");
    assert!(small.len() == 1553 && small.starts_with(b"trash/small 0\n"));
    let mut disk = bench.open();
    assert_eq!(
        disk.json("undelete /trash/small")["path"],
        "/lost+found/maybe-small"
    );
    assert_eq!(disk.bytes("cat /lost+found/maybe-small"), small);
    // Bringing one back must not cost the other its blocks or their order.
    let large = bench.get("out/443-maybe-large");
    disk.text("undelete 470 /trash/large");
    assert!(large.len() == 20480 && disk.bytes("cat /trash/large") == large);
    disk.assert_sound("undeleted");
    assert!(disk.refusal("undelete 443").contains("scan"));
}

#[test]
fn a_file_that_we_deleted_comes_back_in_its_own_blocks() {
    let mut rng = Rng::with_seed(7);
    // Formats with a free chain write its links into the blocks of the file that is deleted.
    for name in ["v10-4k", "ufs1", "ufs2"] {
        for len in [900, 20_001, 150_001] {
            let bytes = contents(&mut rng, len, true);
            let mut disk = volume_with(name, &[("f", &bytes)]);
            let block = disk.number("bmap /d/f 0", "block");
            disk.text(&format!("unlink /d/f; undelete {block} /d/g"));
            disk.assert_sound(name);
            assert!(
                disk.bytes("cat /d/g") == bytes && disk.number("bmap /d/g 0", "block") == block,
                "{name}, {len}"
            );
        }
    }
}

#[test]
fn a_volume_whose_only_directory_lost_its_inode_opens_and_keeps_its_files() {
    let bytes = contents(&mut Rng::with_seed(8), 3000, true);
    for format in ["v6", "v7", "s5"] {
        let bench = Bench::empty();
        bench.put("f", &bytes);
        bench.run(&format!("disk.img mkfs {format} 400K")).gives(0);
        bench.run("-w disk.img put f /f").gives(0);
        let mut disk = bench.open();
        let places = ["/", "/f"].map(|path| disk.number(&format!("show {path}"), "at") as usize);
        let mut image = disk.saved();
        for at in places {
            image[at / 512 * 512..][..512].fill(0);
        }
        let mut disk = Session::from_bytes(image).unwrap();
        assert_eq!(disk.json("info")["format"], format);
        rebuilt(&mut disk);
        assert!(disk.bytes("cat /f") == bytes, "{format}");
    }
}

#[test]
fn the_first_blocks_of_a_large_v6_file_lie_before_its_indirect_block() {
    let mut disk = open("v6-kernel");
    let bytes = disk.bytes("cat /huge");
    let at = disk.number("follow /huge addr[0]", "at") as usize;
    let mut image = disk.saved();
    image[at..at + 512].fill(0);
    let mut disk = Session::from_bytes(image).unwrap();
    assert_eq!(rebuilt(&mut disk)[0].0, "/huge");
    assert!(disk.bytes("cat /huge") == bytes);
}
