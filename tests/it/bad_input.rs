//! Files that are not ours, and volumes that mean harm.

use crate::common::*;
use fastrand::Rng;
use inumber::Session;
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::sample::Index;

fn with(len: usize, parts: &[(usize, &[u8])]) -> Vec<u8> {
    let mut bytes = vec![0; len];
    parts
        .iter()
        .for_each(|(at, part)| bytes[*at..at + part.len()].copy_from_slice(part));
    bytes
}

#[test]
fn a_foreign_file_is_named_and_can_still_be_dumped() {
    for (bytes, message) in [
        (Vec::new(), "is empty"),
        (image("ufs2")[..3000].to_vec(), "cut short"),
        (vec![0; 1 << 20], "no file system that inumber knows"),
        (unpack("fat"), "FAT"),
        (open("v7").bytes("tar /docs"), "a tar archive"),
        (with(9000, &[(0, b"QFI\xfb")]), "version 2 or 3"),
        (with(9000, &[(0, b"KDMV")]), "damaged or cut short"),
        (with(9000, &[(0, b"conectix")]), "damaged or cut short"),
        (with(9000, &[(0, b"IMD 1.18")]), "holds no sector"),
    ] {
        let bench = Bench::with(&bytes);
        bench.run("disk.img ls").says(2, message);
        assert!(
            bytes.is_empty()
                || bench
                    .run("--raw disk.img hex byte 0 --length 16")
                    .gives(0)
                    .contains("00000000")
        );
    }
    Bench::empty()
        .run(". info")
        .says(2, "neither a file nor a device");
    Bench::empty()
        .run("none.img info")
        .says(2, "cannot open none.img");
}

#[test]
fn noise_zeros_fat_and_a_spoilt_ext4_are_never_taken_for_a_classic_volume() {
    let others = [unpack("ext4"), unpack("fat"), vec![0; 1 << 20]];
    for seed in seeds(40) {
        let mut rng = Rng::with_seed(seed);
        // Small numbers and many zeros look far more like a super-block than even noise does.
        let zeros = [0, 2, 3, 7][seed as usize % 4];
        let largest = [255, 100, 4][seed as usize % 3];
        let noise = std::iter::repeat_with(|| {
            if rng.u8(..8) < zeros {
                0
            } else {
                rng.u8(..=largest)
            }
        })
        .take(300_000)
        .collect();
        // Without its signature, or from another start, a foreign volume must fail on the evidence
        // alone.
        let mut other = others[seed as usize % 3][512 * (seed as usize / 3 % 5)..].to_vec();
        [54, 82, 1080].into_iter().for_each(|at| other[at] = 0);
        for bytes in [noise, other] {
            let mut disk = Session::from_bytes(bytes).unwrap();
            assert!(
                disk.run("info").is_err() || seed % 3 == 0 && disk.json("info")["format"] == "ext4",
                "seed {seed}"
            );
        }
    }
}

#[test]
fn loops_are_reported_where_they_lie_and_the_rest_is_listed() {
    for format in CORE {
        let mut disk = open(format);
        let usr = disk.number("stat /usr", "ino");
        let count = disk.files().len();
        let size = disk.number("stat /single", "size");
        let block = disk.json(&format!("bmap /single {}", size - 1))["indirect"][0].clone();
        disk.text(&format!(
            "cd /usr/bin; ln {usr} up; set block {block} entry[0]={block}"
        ));
        let found = disk.run("find /").unwrap();
        assert!(found.damaged && found.notes[0].starts_with("/usr/bin/up: a loop"));
        assert_eq!(
            found.output.split(|&byte| byte == b'\n').count() - 1,
            count + 1
        );
        assert!(disk.run("cat /single").unwrap().notes[0].contains("leads back to itself"));
        disk.text("repair");
        disk.assert_sound(format);
    }
}

#[test]
fn no_control_character_of_a_disk_reaches_the_output() {
    let mut disk = open("ufs1");
    let name = r"\x1b]0\x3bx\x07\xc2\x9b\x7f\xff\x5c\x0a";
    disk.text(&format!(
        "symlink {name} /{name}; set sb fsmnt={name}; set /{name} nlink=2"
    ));
    for line in [
        "ls /",
        "find / --long",
        "check",
        "info",
        "show sb",
        "diff",
        "cd /; ls",
        "2i.fd",
        "show file / 0",
        "search ]0",
        &format!("stat /{name}"),
        &format!("trace /{name}"),
    ] {
        for answer in [disk.run(line), disk.run_json(line)].into_iter().flatten() {
            assert!(
                String::from_utf8(answer.output)
                    .unwrap()
                    .chars()
                    .all(|c| !c.is_control() || c == '\n' || c == '\t'),
                "{line}"
            );
        }
    }
    assert!(
        disk.files()
            .contains_key("/\u{1b}]0;x\u{7}\u{9b}\u{7f}\\xff\\x5c\n")
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let bench = Bench::with(&image("ufs2"));
    let mut child = bench
        .command(&["disk.img", "cat", "/triple"])
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(2), 0));
}

#[test]
fn a_tree_ten_thousand_deep_is_no_danger() {
    let bench = Bench::empty();
    let script = format!(
        "mkfs ufs2 64M --inodes 11000\n{}",
        "mkdir d; cd d\n".repeat(10_000)
    );
    bench.put("script", script.as_bytes());
    bench.run("-w disk.img --script script").gives(0);
    let mut disk = bench.open();
    assert_eq!(
        disk.bytes("find /").len(),
        2 + (1..=10_000).map(|depth| 2 * depth + 1).sum::<usize>()
    );
    disk.text("set entry /d ino=0; repair");
    disk.assert_sound("deep");
}

#[test]
fn random_lines_on_mangled_volumes_never_panic() {
    const WORDS: &str = "show set go follow hex explain whatis tree map trace ls cat bmap stat \
                         names search scan deleted diff undo redo repair mkdir unlink rename \
                         truncate sb inode cg block byte entry file here as dir triple chain \
                         xattr summary bitmap / /docs/b /triple /hello <1> 0 1 2 40 99999999999 \
                         18446744073709551615 size=0xffffff mode=040755 nlink=0 addr[0]=2 isize=3 \
                         bsize=4096 name=é free[0] 2i a0b d1 nm=x ln=+1 p0i fd f99c +99 -99 O \
                         99999999999b D=7 *99999999999 blocks rm chinum findblk ; \" = --length";
    let words: Vec<&str> = WORDS.split_whitespace().collect();
    let mut answered = 0;
    for format in every_format() {
        let sound = image(format);
        let live: Vec<usize> = (0..300_000)
            .filter(|&at| sound[at] != 0 && !sound[at].is_ascii_graphic())
            .collect();
        let line = (any::<(bool, Index)>(), vec(26..words.len(), 0..4));
        for_all(
            3,
            (vec(any::<(Index, u8)>(), 0..60), vec(line, 0..600)),
            |(damage, lines)| {
                let mut bytes = sound.clone();
                damage
                    .iter()
                    .for_each(|(at, value)| bytes[*at.get(&live)] = *value);
                let mut disk = Session::from_bytes(bytes).unwrap();
                for ((is_verb, first), rest) in lines {
                    let verb = first.get(if is_verb { &words[..26] } else { &words });
                    let line = rest
                        .iter()
                        .fold(verb.to_string(), |line, &n| line + " " + words[n]);
                    // A hole of many gigabytes is rightly printed in full.
                    answered += usize::from(
                        disk.run(&line.replace("cat ", "cat --length 9999 "))
                            .is_ok(),
                    );
                }
            },
        );
    }
    assert!(answered > 1000, "only {answered} lines were valid");
}
