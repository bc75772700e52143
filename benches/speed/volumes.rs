//! The volumes and files that are measured. Each is made when it is first needed, and then kept.

use crate::timing::sh;
use std::fs;
use std::os::unix::fs::FileExt;

pub const MAKEFS: &str = "makefs -t ffs -o version=1,bsize=8192,fsize=1024,density=1024";

/// `count` files of 1 to 1000 bytes, 100 to a directory.
fn small_files(tree: &str, count: usize) {
    let mut sizes = fastrand::Rng::with_seed(1);
    for n in 0..count {
        let folder = format!("{tree}/top{}/dir{}", n / 10_000, n / 100);
        fs::create_dir_all(&folder).unwrap();
        fs::write(
            format!("{folder}/file{n}.txt"),
            "x".repeat(sizes.usize(1..=1000)),
        )
        .unwrap();
    }
}

fn by_makefs(count: usize) {
    small_files("tree", count);
    sh(&format!(
        "{MAKEFS} -s {} new tree",
        count * 1536 + (16 << 20)
    ));
}

/// makefs cannot write past 2 GiB, so the largest volume is our own work, and so is its yardstick.
fn by_put(millions: usize) {
    need(&["50k"]);
    sh(&format!(
        "$I new mkfs ufs1 {}M --block-size 8K --fragment-size 1K --inodes {}",
        1600 * millions,
        1_100_000 * millions
    ));
    for million in 0..millions {
        sh(&format!(
            "seq 20 | sed 's|.*|put 50k /copy{million}-&|' | $I -w new && rm new.inumber-journal"
        ));
    }
}

/// A System V volume with `thousands` of text files of up to 16 KB.
fn system_v(thousands: usize) {
    let mut rng = fastrand::Rng::with_seed(1);
    for n in 0..thousands * 1000 {
        let folder = format!("tree/dir{}", n / 50);
        fs::create_dir_all(&folder).unwrap();
        let text: String = (0..rng.usize(1..16_000))
            .map(|_| rng.alphabetic())
            .collect();
        fs::write(format!("{folder}/file{n}"), text).unwrap();
    }
    sh(&format!(
        "$I -w new -c 'mkfs s5 {}M --inodes {}' -c 'put tree /tree'",
        12 * thousands,
        1200 * thousands
    ));
}

/// That volume, with a tenth of its inodes wiped.
fn damaged(thousands: usize) {
    system_v(thousands);
    let tenth = 100 * thousands * 64;
    sh(&format!("$I -w new fill {} {tenth} 00", 2048 + 4 * tenth));
}

/// A V6 floppy as its sectors lie on the disk, in an order that has no name.
fn interleaved() {
    small_files("tree", 150);
    sh("$I -w new -c 'mkfs v6 240K --inodes 256' -c 'put tree /tree'");
    let (volume, mut dump) = (fs::read("new").unwrap(), vec![0; 77 * 26 * 128]);
    for (n, sector) in volume.chunks(128).enumerate() {
        let (track, turn) = (n / 26, n % 26);
        dump[((track + 1) * 26 + (turn * 5 + track * 7) % 26) * 128..][..128]
            .copy_from_slice(sector);
    }
    fs::write("new", dump).unwrap();
}

/// In every inode in use, a wrong link count and a wrong block count.
fn ruined() {
    need(&["1m.img"]);
    fs::copy("1m.img", "new").unwrap();
    let file = fs::File::options()
        .read(true)
        .write(true)
        .open("new")
        .unwrap();
    let mut session = inumber::Session::open("1m.img").unwrap();
    let mut ask = |line: &str| {
        serde_json::from_slice::<serde_json::Value>(&session.run_json(line).unwrap().output)
            .unwrap()
    };
    let [ncg, ipg] = ["ncg", "ipg"].map(|name| ask("show sb")["fields"][name].as_u64().unwrap());
    for at in (0..ncg).map(|group| {
        ask(&format!("go inode {}", group * ipg + 1))["at"]
            .as_u64()
            .unwrap()
            - 128
    }) {
        let mut table = vec![0; ipg as usize * 128];
        file.read_exact_at(&mut table, at).unwrap();
        table
            .chunks_mut(128)
            .filter(|inode| inode[1] != 0)
            .for_each(|inode| [2, 104].into_iter().for_each(|field| inode[field] ^= 0x40));
        file.write_all_at(&table, at).unwrap();
    }
}

fn make(name: &str) {
    match name {
        "50k" => small_files("new", 50_000),

        "1m.img" => by_makefs(1_000_000),
        "50k.img" => by_makefs(50_000),
        "ext4-1m.img" => {
            small_files("tree", 1_000_000);
            sh("/sbin/mke2fs -q -t ext4 -b 4096 -N 1100000 -d tree new 5G");
        }
        "ext4-1t.img" => sh("/sbin/mke2fs -q -t ext4 -E lazy_itable_init,lazy_journal_init new 1T"),
        _ if let Some(format) = name
            .strip_prefix("50k-")
            .and_then(|rest| rest.strip_suffix(".img")) =>
        {
            need(&["50k"]);
            sh(&format!(
                "$I -w new -c 'mkfs {format} 100M --inodes 60000' -c 'put 50k /tree'"
            ));
        }
        "put1m.img" => by_put(1),
        "put10m.img" => by_put(10),
        "ruined.img" => ruined(),
        "floppy.img" => sh("$I new mkfs ufs1 floppy1440"),
        "twisted.img" => {
            small_files("tree", 500);
            sh(
                "$I -w -D DIRSIZ=30 -D NICFREE=32 new -c 'mkfs v7 floppy1440 --inodes 640' -c 'put tree /tree'",
            );
        }
        "interleaved.img" => interleaved(),
        "noise.raw" => sh("head -c 1G /dev/urandom >new"),
        "sound-10.img" => system_v(10),
        "damaged-1.img" => damaged(1),
        "damaged-10.img" => damaged(10),
        "1t.img" => sh("$I new mkfs ufs2 1T"),
        "500m.raw" => sh("head -c 500000000 /dev/urandom >new"),
        "1g.raw" => sh("head -c 1G /dev/urandom | base64 | head -c 1G >new"),
        "1g.img" => {
            need(&["1g.raw"]);
            sh("$I -w new -c 'mkfs ufs2 1200M' -c 'put 1g.raw /big'");
        }
        // The host's own programs compress as a real disk's do.
        "programs.img" => sh(
            "tar c /usr/bin /usr/lib 2>/dev/null | head -c 200M >tree; $I -w new -c 'mkfs ufs2 256M' -c 'put tree /programs'",
        ),
        "programs.img.zst" => {
            need(&["programs.img"]);
            sh("zstd -q programs.img -o new");
        }
        "programs.img.xz" => {
            need(&["programs.img"]);
            sh("xz -T2 -c programs.img >new");
        }
        "wide.img" => sh(
            "mkdir tree && (cd tree && seq 100000 | xargs touch) && $I -w new -c 'mkfs ufs2 100M --inodes 110000' -c 'put tree /wide'",
        ),
        "deep.img" => {
            sh("(echo mkfs ufs2 64M --inodes 11000; yes 'mkdir d; cd d' | head -10000) | $I -w new")
        }
        _ => panic!("no recipe for {name}"),
    }
}

pub fn need(names: &[&str]) {
    for name in names.iter().filter(|name| !fs::exists(name).unwrap()) {
        // An interrupted run leaves nothing half made under a name that would be trusted.
        sh("rm -rf tree new new.inumber-journal");
        make(name);
        sh(&format!(
            "mv new {name} && rm -rf tree new.inumber-journal && sync"
        ));
    }
}
