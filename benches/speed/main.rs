//! The figures in docs/performance.md: `cargo bench`, or `cargo bench -- GROUP...` for some of them.
//!
//! Needs Linux, Debian's makefs, sleuthkit, e2fsprogs, time, xz-utils and zstd, and about 25 GB under target/,
//! where the volumes are kept between runs.

mod editor;
mod timing;
mod volumes;

use editor::{Editor, keys};
use std::fs;
use std::time::Duration;
use timing::{measure, percentile, ratio, sh};
use volumes::{MAKEFS, need};

const GROUPS: [(&str, fn()); 14] = [
    ("check", check),
    ("cold", cold),
    ("scale", scale),
    ("put", put),
    ("script", script),
    ("cat", cat),
    ("compressed", compressed),
    ("editor", editor),
    ("hard", hard),
    ("unknown", unknown),
    ("rescue", rescue),
    ("ext4", ext4),
    ("get", get),
    ("families", families),
];

fn check() {
    need(&["1m.img"]);
    let [fls, check, find, whatis] = measure(
        "",
        [
            "fls -r -p 1m.img",
            "$I 1m.img check",
            "$I 1m.img find /",
            "$I 1m.img whatis block 700000",
        ],
        21,
    );
    ratio("check, against fls", check.ms, fls.ms);
    ratio("find, against fls", find.ms, fls.ms);
    ratio("whatis block, against check", whatis.ms, check.ms);
}

fn cold() {
    need(&["1m.img"]);
    let forget = "dd if=1m.img iflag=nocache count=0 status=none";
    let [fls, check] = measure(forget, ["fls -r -p 1m.img", "$I 1m.img check"], 5);
    ratio("check with a cold cache, against fls", check.ms, fls.ms);
}

fn scale() {
    need(&["put1m.img", "put10m.img"]);
    let [one, ten] = measure("", ["$I put1m.img check", "$I put10m.img check"], 11);
    ratio(
        "time to check ten million files, against one",
        ten.ms,
        one.ms,
    );
    ratio(
        "memory to check ten million files, against one",
        ten.mib,
        one.mib,
    );
}

fn put() {
    need(&["50k", "500m.raw"]);
    let clear = "rm -f out*; sync";
    let makefs = format!("sh -c '{MAKEFS} -s 100m out 50k && sync out'");
    let [theirs, ours] = measure(
        clear,
        [
            &makefs,
            "$I -w out -c 'mkfs ufs1 100M --block-size 8K --fragment-size 1K --inodes 60000' -c 'put 50k /tree'",
        ],
        7,
    );
    ratio(
        "mkfs and put of 50,000 files, against makefs and a sync",
        ours.ms,
        theirs.ms,
    );
    let empty = "rm -f out*; $I out mkfs ufs2 600M; sync";
    let [theirs, ours] = measure(
        empty,
        [
            "sh -c 'cp 500m.raw out.raw && sync out.raw'",
            "$I -w out put 500m.raw /",
        ],
        7,
    );
    ratio("put of 500 MB, against cp and a sync", ours.ms, theirs.ms);
    let [journal, file] =
        ["out.inumber-journal", "500m.raw"].map(|name| fs::metadata(name).unwrap().len() as f64);
    ratio("its journal, against the file", journal, file);
    sh(clear);
}

fn script() {
    sh("rm -f out*; $I out mkfs ufs1 64M --inodes 50000; echo hi >out.txt");
    sh("for n in 2000 20000; do seq $n | sed 's|.*|put out.txt /f&|' >out.$n; done");
    let [few, many] = measure("", ["$I out -s out.2000", "$I out -s out.20000"], 7);
    ratio("ten times the put lines in a script", many.ms, few.ms);
    sh("rm out*");
}

fn cat() {
    need(&["1g.raw", "1g.img"]);
    for sink in [">/dev/null", "| cat >/dev/null"] {
        let lines =
            ["$I 1g.img cat /big", "cat 1g.raw"].map(|line| format!("sh -c '{line} {sink}'"));
        let [ours, theirs] = measure("", [&lines[0], &lines[1]], 11);
        ratio(&format!("cat {sink}, against cat"), ours.ms, theirs.ms);
    }
}

fn compressed() {
    need(&["programs.img.zst", "programs.img.xz"]);
    let clear = "rm -f out*";
    let [theirs, ours] = measure(
        clear,
        [
            "zstd -q -d programs.img.zst -o out",
            "$I programs.img.zst info",
        ],
        11,
    );
    ratio("opening a zstd image, against zstd -d", ours.ms, theirs.ms);
    let [theirs, open, whole] = measure(
        clear,
        [
            "sh -c 'xz -T2 -dc programs.img.xz >out'",
            "$I programs.img.xz info",
            "$I programs.img.xz cat /programs",
        ],
        5,
    );
    ratio("opening an xz image, against xz -T2 -d", open.ms, theirs.ms);
    ratio("reading all of it, against xz -T2 -d", whole.ms, theirs.ms);
    sh(clear);
}

fn editor() {
    need(&["floppy.img", "1m.img", "wide.img", "1g.img"]);
    let starts: Vec<_> = (0..41)
        .map(|_| ["floppy.img", "1m.img"].map(|image| Editor::start(image).1))
        .collect();
    let [floppy, million] =
        [0, 1].map(|n| percentile(starts.iter().map(|pair| pair[n]).collect(), 50));
    println!("first frame: {floppy:.1} ms on a floppy, {million:.1} ms on a million files");
    let (down, page, rub) = ("\x1b[B", "\x1b[6~", "\x7f");
    keys("scrolling on a million files", "1m.img", &[], &[down, page]);
    keys(
        "a directory of 100,000 names",
        "wide.img",
        &[down, "\r"],
        &[down, page],
    );
    keys(
        "the tree on a million files",
        "1m.img",
        &["B"],
        &[down, "\r", down, " ", page],
    );
    keys(
        "the finder on a million files",
        "1m.img",
        &["g"],
        &["f", "9", "8", "7", "t", down, rub, rub, rub, rub, rub],
    );
    keys(
        "reading a file of 1 GB",
        "1g.img",
        &["g", "/", "b", "i", "g", "\r", "o"],
        &[page, down, "\x1b[F", "\x1b[5~", "\x1b[H"],
    );
    let idle = Editor::start("1m.img").0;
    let ticks = [3, 5].map(|seconds| {
        std::thread::sleep(Duration::from_secs(seconds));
        idle.cpu_ticks()
    });
    println!("idle for 5 s: {} ticks of CPU", ticks[1] - ticks[0]);
}

fn hard() {
    need(&["wide.img", "deep.img", "ruined.img", "1t.img"]);
    for line in [
        "wide.img ls /wide",
        "wide.img check",
        "deep.img find /",
        "deep.img check",
        "ruined.img check",
        "ruined.img repair --force",
        "1t.img check",
        "1t.img mkdir /new",
    ] {
        measure("", [&format!("$I {line}")], 3);
    }
}

fn unknown() {
    need(&["floppy.img", "twisted.img", "interleaved.img", "noise.raw"]);
    measure(
        "",
        [
            "$I floppy.img ls",
            "$I twisted.img ls",
            "$I interleaved.img ls",
        ],
        11,
    );
    // The refusal has status 2.
    measure("", ["sh -c '! $I noise.raw ls'"], 3);
}

fn rescue() {
    need(&["sound-10.img", "damaged-1.img", "damaged-10.img"]);
    let clear = "rm -rf out*; sync";
    let [get, sound, small, large] = measure(
        clear,
        [
            "$I sound-10.img get / out",
            "$I sound-10.img rescue out",
            "$I damaged-1.img rescue out",
            "$I damaged-10.img rescue out",
        ],
        5,
    );
    ratio("rescue of a sound volume, against get /", sound.ms, get.ms);
    ratio("rescue of ten times the damaged volume", large.ms, small.ms);
    sh(clear);
}

fn ext4() {
    need(&["ext4-1m.img", "ext4-1t.img"]);
    let [theirs, ours] = measure(
        "",
        ["/sbin/e2fsck -fn ext4-1m.img", "$I ext4-1m.img check"],
        7,
    );
    ratio("check, against e2fsck -fn", ours.ms, theirs.ms);
    ratio("its memory, against e2fsck's", ours.mib, theirs.mib);
    let rdump = "sh -c 'mkdir out; /sbin/debugfs -R \"rdump / out\" ext4-1m.img'";
    let [theirs, ours] = measure("rm -rf out*; sync", [rdump, "$I ext4-1m.img get / out"], 1);
    ratio("get /, against rdump", ours.ms, theirs.ms);
    sh("rm -rf out*");
    let starts = (0..11).map(|_| Editor::start("ext4-1t.img").1).collect();
    println!("first frame on 1 TB: {:.1} ms", percentile(starts, 50));
}

fn get() {
    need(&["50k.img"]);
    let clear = "rm -rf out*; sync";
    let [theirs, ours] = measure(
        clear,
        ["tsk_recover -a 50k.img out", "$I 50k.img get / out"],
        7,
    );
    ratio(
        "get / of 50,000 files, against tsk_recover",
        ours.ms,
        theirs.ms,
    );
    sh(clear);
}

/// The same 50,000 files on each, since the classic family has no more than 65,535 inodes.
fn families() {
    let names = ["ufs1", "v7", "s5", "minix3"].map(|format| format!("50k-{format}.img"));
    need(&names.each_ref().map(String::as_str));
    let lines = names.each_ref().map(|name| format!("$I {name} check"));
    let costs = measure("", lines.each_ref().map(String::as_str), 41);
    for (name, cost) in names.iter().zip(costs).skip(1) {
        ratio(
            &format!("check on {name}, against UFS1"),
            cost.ms,
            costs[0].ms,
        );
    }
}

fn main() {
    let (flags, wanted): (Vec<_>, Vec<_>) = std::env::args()
        .skip(1)
        .partition(|arg| arg.starts_with('-'));
    // `cargo test --all-targets` runs this too, and must not wait for gigabytes.
    if !flags.iter().any(|flag| flag == "--bench") {
        return;
    }
    let folder = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed");
    fs::create_dir_all(folder)
        .and_then(|()| std::env::set_current_dir(folder))
        .unwrap();
    for (name, run) in GROUPS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n# {name}");
            run();
        }
    }
}
