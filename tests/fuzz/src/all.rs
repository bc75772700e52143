//! One fuzzer for every parser; the variable TARGET says which.
//!
//! A whole image is too large to mutate well. So an input is a list of edits to the metadata of a
//! small volume, or of a label, and the fuzzer learns which edits reach new code.

#![no_main]

use inumber::Session;
use std::sync::LazyLock;

struct Base {
    bytes: Vec<u8>,
    /// The bytes worth changing.
    metadata: Vec<u32>,
}

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static TARGET: LazyLock<String> = LazyLock::new(|| {
    std::env::var("TARGET").expect("set TARGET to volume, label, line, journal, patch or container")
});

fn path(name: &str) -> String {
    FOLDER.path().join(name).display().to_string()
}

fn base(format: &str) -> Base {
    let file = path(format);
    let small = ["v6", "v7", "coherent", "s5", "xenix", "bsd211", "v10-1k"].contains(&format);
    let size = if small { "64K" } else { "256K" };
    let made = std::process::Command::new(std::env::var("INUMBER").unwrap_or("inumber".into()))
        .args([&file, "mkfs", format, size, "--inodes", "30"])
        .output();
    assert!(made.unwrap().status.success());
    let mut disk = Session::open_for_writing(&file).unwrap();
    let lines = "mkdir /d /d/e; mknod /d/f f; truncate /d/f 700; link /d/f /g; mknod /c c 1 2; mknod /big f; truncate /big 9M\nsymlink d/f /s\nsetxattr /g user.a b\nwrite";
    lines.lines().for_each(|line| drop(disk.run(line)));
    let bytes = std::fs::read(&file).unwrap();
    let near_data = |at: &u32| {
        bytes[*at as usize / 16 * 16..][..16]
            .iter()
            .any(|&byte| byte != 0 && byte != 0xff)
    };
    Base {
        metadata: (0..bytes.len() as u32).filter(near_data).collect(),
        bytes,
    }
}

static BASES: LazyLock<Vec<Base>> = LazyLock::new(|| {
    [
        "v7", "v6", "s5", "ufs1", "ufs2", "v10-1k", "v10-4k", "bsd211", "coherent", "xenix",
    ]
    .map(base)
    .into()
});

fn volume(input: &[u8]) {
    let Some((which, edits)) = input.split_first() else {
        return;
    };
    let base = &BASES[usize::from(*which) % BASES.len()];
    let mut bytes = base.bytes.clone();
    for &[low, high, value] in edits.as_chunks().0 {
        bytes[base.metadata[usize::from(u16::from_le_bytes([low, high])) % base.metadata.len()]
            as usize] = value;
    }
    let Ok(mut disk) = Session::from_bytes(bytes) else {
        return;
    };
    for line in [
        "info",
        "find / --long",
        "ls /d",
        "cat /g --length 9999",
        "xattr /g",
        "tree /big",
        "explain /g size",
        "check",
        "repair --force",
        "diff",
        "mkdir /new",
        "unlink /big",
    ] {
        let _ = disk.run(line);
    }
}

fn label(input: &[u8]) {
    let Some((which, rest)) = input.split_first() else {
        return;
    };
    let mut bytes = vec![0; 32768];
    for &[low, high, value] in rest.as_chunks().0 {
        bytes[usize::from(u16::from_le_bytes([low, high])) % 2048] = value;
    }
    if which % 3 == 0 {
        bytes[512..516].copy_from_slice(b"PM\0\0");
    }
    let magics: [(usize, &[u8]); 8] = [
        (510, b"\x55\xaa"),
        (512, b"EFI PART"),
        (508, b"\xda\xbe"),
        (512, b"\x57\x45\x56\x82"),
        (512, b"\x56\x82\x57\x45"),
        (524, b"\xee\xde\x0d\x60"),
        (82, b"\x01\x00"),
        (64, b"\x82\x56\x45\x57"),
    ];
    for (_, (at, magic)) in magics
        .into_iter()
        .enumerate()
        .filter(|(bit, _)| which >> bit & 1 == 1)
    {
        bytes[at..at + magic.len()].copy_from_slice(magic);
    }
    let _ = Session::from_bytes(bytes).map(|mut disk| disk.run("volumes --scan"));
}

fn line(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    // These reach the host's files, or rightly print gigabytes of a hole.
    if [
        "get", "put", "save", "patch", "apply", "diff", "grade", "svg", "key", "out", "cat", "tar",
    ]
    .iter()
    .any(|word| text.replace(['"', '\''], "").contains(word))
    {
        return;
    }
    let mut disk = Session::from_bytes(BASES[input.len() % 5].bytes.clone()).unwrap();
    text.lines().for_each(|line| drop(disk.run(line)));
}

/// The input is a step's description and body, in a journal whose checksums are right.
fn journal(input: &[u8]) {
    let Some((&[state, flip], rest)) = input.split_first_chunk() else {
        return;
    };
    let (numbers, body) = rest.split_at(rest.len().min(6));
    let number = |n: usize| {
        [0, 1, 65536, 70000, 1 << 40, u64::MAX][usize::from(*numbers.get(n).unwrap_or(&2)) % 6]
    };
    let step = format!(
        r#"{{"depth":{},"time":{},"label":"x","bytes":{},"old_len":{},"new_len":{},"swapped":{},"landmarks":[[{},0]],"checksum":{}}}"#,
        state >> 7, number(0) as i64, number(1), number(2), number(3), state & 64 != 0, number(4), crc32c::crc32c(body)
    )
    .replace(if state & 32 == 0 { "[[" } else { "\0" }, "[],\"unused\":[[");
    let record = [
        &(body.len() as u64).to_le_bytes()[..],
        body,
        &(step.len() as u32).to_le_bytes(),
        step.as_bytes(),
        &crc32c::crc32c(step.as_bytes()).to_le_bytes(),
    ]
    .concat();
    let mut slot = [
        &1u64.to_le_bytes()[..],
        &(76 + record.len() as u64).to_le_bytes(),
        &u32::from(state & 3).to_le_bytes(),
        &u32::from(state >> 2 & 3).to_le_bytes(),
    ]
    .concat();
    slot.extend(crc32c::crc32c(&slot).to_le_bytes());
    let mut file = [&b"inumber journal\n\x01\0\0\0"[..], &slot, &slot, &record].concat();
    file.get_mut(usize::from(flip))
        .filter(|_| flip > 0)
        .into_iter()
        .for_each(|byte| *byte ^= state | 1);
    std::fs::write(path("j"), &BASES[0].bytes)
        .and_then(|()| std::fs::write(path("j.inumber-journal"), file))
        .unwrap();
    let Ok(mut disk) = Session::open_for_writing(path("j")) else {
        return;
    };
    [
        "history",
        "patch - --step 1",
        "undo",
        "redo",
        "redo",
        "write",
        "recover finish",
    ]
    .into_iter()
    .for_each(|line| drop(disk.run(line)));
}

fn patch(input: &[u8]) {
    let Some((bare, rest)) = input.split_first() else {
        return;
    };
    std::fs::write(
        path("p"),
        if bare & 1 == 1 {
            rest.to_vec()
        } else {
            [b"inumber patch 1\n", rest, b"\nend\n"].concat()
        },
    )
    .unwrap();
    let _ = Session::from_bytes(BASES[0].bytes.clone())
        .unwrap()
        .run(&format!("apply {}", path("p")));
}

/// The input is a whole file. The samples in tests/containers make a good start for each parser.
fn container(input: &[u8]) {
    let mut file = input.to_vec();
    if let [b'T', b'D', ..] | [b't', b'd', ..] = file[..]
        && file.len() >= 12
    {
        let shift = |crc: u16, _| crc << 1 ^ if crc & 0x8000 == 0 { 0 } else { 0xa097 };
        let crc = file[..10].iter().fold(0, |crc, &byte| {
            (0..8).fold(crc ^ u16::from(byte) << 8, shift)
        });
        file[10..12].copy_from_slice(&crc.to_le_bytes());
    }
    std::fs::write(path("c"), file).unwrap();
    let _ = Session::open(path("c")).map(|mut disk| disk.run("cat /fill"));
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| match TARGET.as_str() {
    "volume" => volume(input),
    "label" => label(input),
    "line" => line(input),
    "journal" => journal(input),
    "patch" => patch(input),
    "container" => container(input),
    other => panic!("there is no target {other}"),
});
