//! What must hold however many faults meet on one volume.

use crate::common::*;
use inumber::Session;
use proptest::prelude::*;
use std::collections::BTreeSet;

const FORMATS: [&str; 4] = ["v6", "v7", "s5", "ufs1"];

/// A kind of fault, the file that it hits, and a number to choose its details by.
type Fault = (u8, usize, u64);

fn faults() -> impl Strategy<Value = (usize, Vec<Fault>)> {
    (
        0..FORMATS.len(),
        prop::collection::vec((0..8u8, 0..33usize, 1..400u64), 2..=6),
    )
}

fn path(n: usize) -> String {
    format!("{}/f{n}", ["", "/a", "/a/b", "/c/d"][n % 4])
}

/// The volume with the faults in it. None overwrites a block of data.
fn damaged(format: &str, sound: &[u8], faults: &[Fault]) -> Session {
    let mut disk = Session::from_bytes(sound.to_vec()).unwrap();
    let is_ffs = format == "ufs1";
    let address = if is_ffs { "db[0]" } else { "addr[0]" };
    let mut line = |&(kind, file, number): &Fault| {
        let ino = disk.number(&format!("stat {}", path(file)), "ino");
        let other = disk.number(&format!("bmap {} 0", path(number as usize % 30)), "block");
        let link = disk.json("show sb")["fields"]["free"][0].clone();
        match kind {
            0 => format!("clri {ino}"),
            1 => format!("set inode {ino} {address}={}", 60_000 + number),
            2 => format!("set inode {ino} nlink={}", number % 5),
            3 => format!("set entry {} ino=0", path(file)),
            4 if file < 30 => format!("set inode {ino} {address}={other}"),
            5 if !is_ffs => format!("set block {link} as chain free[0]={link}"),
            6 if !is_ffs => format!("set sb free[1]={other}"),
            7 if !is_ffs => format!("set sb nfree={}", 200 + number),
            _ => format!("set inode {ino} uid={}", number % 100),
        }
    };
    let lines: BTreeSet<String> = faults.iter().map(&mut line).collect();
    // Entries go first, while every inode on their paths can be read.
    let (entries, rest): (Vec<_>, Vec<_>) =
        lines.iter().partition(|line| line.starts_with("set entry"));
    for line in entries.into_iter().chain(rest) {
        disk.text(line);
    }
    disk
}

fn contents(disk: &mut Session) -> Vec<Vec<u8>> {
    let files = disk.files();
    let plain = files.values().filter(|file| file["type"] == "file");
    plain
        .map(|file| disk.bytes(&format!("cat <{}>", file["ino"])))
        .collect()
}

fn volumes() -> [Vec<u8>; 4] {
    FORMATS.map(|format| {
        Bench::filled("", &format!("{format} 2M"), 60_000)
            .unwrap()
            .get("disk.img")
    })
}

/// The sectors of some files, each of which occurs nowhere else.
fn sectors(files: &[Vec<u8>]) -> BTreeSet<&[u8]> {
    let whole = files.iter().flat_map(|file| file.chunks(512));
    whole
        .map(|sector| {
            &sector[..sector
                .iter()
                .rposition(|&byte| byte != 0)
                .map_or(0, |last| last + 1)]
        })
        .collect()
}

#[test]
fn no_block_of_a_live_file_is_freed() {
    let volumes = volumes();
    for_all(120, faults(), |(n, faults)| {
        let before = contents(&mut Session::from_bytes(volumes[n].clone()).unwrap());
        let mut disk = damaged(FORMATS[n], &volumes[n], &faults);
        // A file that has lost both its name and its inode is no longer live.
        let is_hit = |kind: u8, file: usize| {
            faults
                .iter()
                .any(|fault| (fault.0, fault.1) == (kind, file))
        };
        // Nor can a block be known as a file's once it has lost its address and been listed as free.
        let is_listed = |file: usize| {
            faults
                .iter()
                .any(|fault| fault.0 == 6 && fault.2 as usize % 30 == file)
        };
        let is_gone = |bytes: &Vec<u8>| {
            (0..33).any(|file| {
                (is_hit(0, file) && is_hit(3, file)
                    || is_listed(file) && [0, 1, 4].iter().any(|&kind| is_hit(kind, file)))
                    && bytes.starts_with(format!("f{file} ").as_bytes())
            })
        };
        let live: Vec<Vec<u8>> = before.into_iter().filter(|bytes| !is_gone(bytes)).collect();
        disk.text("repair --force");
        disk.assert_sound(FORMATS[n]);
        let after = contents(&mut disk);
        // Another file's address may have been set to the block, whose size then hides the rest of it.
        let mut is_freed = |sector: &&&[u8]| {
            let n = volumes[n]
                .chunks(512)
                .position(|own| own.starts_with(sector))
                .unwrap();
            disk.json(&format!("whatis byte {}", n * 512))["role"] != "data"
                || !disk.saved()[n * 512..].starts_with(sector)
        };
        let lost: Vec<_> = sectors(&live)
            .difference(&sectors(&after))
            .filter(&mut is_freed)
            .map(|sector| String::from_utf8_lossy(&sector[..sector.len().min(24)]))
            .collect();
        assert!(lost.is_empty(), "{}: {lost:?}", FORMATS[n]);
    });
}

#[test]
fn fixes_taken_in_any_order_leave_the_same_files() {
    let volumes = volumes();
    let picks = prop::collection::vec(any::<prop::sample::Index>(), 1..5);
    for_all(60, (faults(), picks), |((n, faults), picks)| {
        let [mut at_once, mut singly] = [(); 2].map(|()| damaged(FORMATS[n], &volumes[n], &faults));
        for pick in picks {
            let findings = singly.errors().len();
            if findings > 0 {
                // A fix that must wait for another is refused, and changes nothing.
                let _ = singly.run(&format!("repair --force {}", pick.index(findings) + 1));
            }
        }
        let [at_once, singly] = [&mut at_once, &mut singly].map(|disk| {
            disk.text("repair --force");
            BTreeSet::from_iter(contents(disk))
        });
        let differing: Vec<_> = at_once
            .symmetric_difference(&singly)
            .map(|file| {
                (
                    file.len(),
                    String::from_utf8_lossy(&file[..file.len().min(12)]),
                )
            })
            .collect();
        assert!(differing.is_empty(), "{}: {differing:?}", FORMATS[n]);
    });
}
