//! Checking and repair.

use crate::common::*;
use inumber::Session;
use proptest::collection::vec;
use proptest::prelude::any;
use proptest::prop_oneof;
use proptest::sample::Index;
use proptest::strategy::Just;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// The contents of every small file, by i-number.
fn contents(disk: &mut Session) -> BTreeMap<u64, Vec<u8>> {
    let files = disk.json("find /")["files"].take();
    let small = files
        .as_array()
        .unwrap()
        .iter()
        .filter(|file| file["type"] == "file" && file["size"].as_u64() < Some(1 << 20));
    small
        .map(|file| file["ino"].as_u64().unwrap())
        .map(|ino| (ino, disk.bytes(&format!("cat <{ino}>"))))
        .collect()
}

/// Where the metadata is, as runs of offset and length, with the inode that each belongs to.
fn metadata(disk: &mut Session) -> Vec<Vec<(u64, u64, Option<u64>)>> {
    let ffs = disk.json("info")["format"]
        .as_str()
        .unwrap()
        .starts_with("ufs");
    let mut places = [
        vec![
            "sb".to_string(),
            if ffs { "cg 1" } else { "sb" }.into(),
            if ffs { "cg 0" } else { "sb" }.into(),
        ],
        Vec::new(),
        Vec::new(),
        Vec::new(),
    ];
    for file in disk.json("find /")["files"]
        .as_array()
        .unwrap()
        .iter()
        .take(80)
    {
        places[1].push(format!("inode {}", file["ino"]));
        places[2].extend((file["type"] == "dir").then(|| format!("file <{}> 0", file["ino"])));
        disk.text(&format!("inode {}", file["ino"]));
        places[3].extend(
            disk.json("blocks")["indirect"]
                .as_array()
                .unwrap()
                .iter()
                .map(|block| format!("block {block}")),
        );
    }
    let mut run = |place: &String| {
        Some(disk.json(&format!("show {place}"))).map(|shown| {
            (
                shown["at"].as_u64().unwrap(),
                shown["length"].as_u64().unwrap().min(1400),
                shown["ino"].as_u64(),
            )
        })
    };
    places
        .iter()
        .map(|places| places.iter().filter_map(&mut run).collect())
        .collect()
}

#[test]
fn random_damage_is_repaired_without_harm_and_undone() {
    for name in ["ufs1-openbsd-mbr", "ufs1-43bsd", "v7-kernel"]
        .into_iter()
        .chain(every_format())
    {
        let original = image(name);
        let mut sound = open(name);
        let files = contents(&mut sound);
        let mut places = metadata(&mut sound);
        // Finding a lost super-block is a family's own work, and the sample family does none.
        for class in places.iter_mut().filter(|_| name == "sample") {
            class.retain(|&(at, ..)| at != 1024);
        }
        places.retain(|class| !class.is_empty());
        let value = prop_oneof![Just(0), Just(0xff), any::<u8>(), 0..8u8];
        for_all(40, vec((any::<[Index; 3]>(), value), 1..8), |faults| {
            let mut bytes = original.clone();
            let mut touched = BTreeSet::new();
            for ([class, place, byte], value) in faults {
                let &(at, len, ino) = place.get(&places[class.index(places.len())]);
                // Most bytes of a structure are zeros, and one in sixteen of those is enough.
                let live: Vec<usize> = (at as usize..(at + len) as usize)
                    .filter(|&at| original[at] != 0 || (at + byte.index(1 << 20)) % 16 == 0)
                    .collect();
                bytes[*byte.get(&live)] = value;
                touched.extend(ino);
            }
            let changed = (0..bytes.len()).filter(|&at| bytes[at] != original[at]);
            let pokes: String = changed
                .map(|at| format!("; poke {at} {:02x}", bytes[at]))
                .collect();
            let context = format!("{name}{pokes}");
            let mut disk = Session::from_bytes(bytes.clone()).unwrap();
            let repaired = match disk.run("repair --force") {
                // With both the super-block and the root gone, the user has to name the format.
                Err(error)
                    if error.to_string().contains("--format")
                        && touched.iter().any(|&ino| ino <= 2) =>
                {
                    return;
                }
                // Nothing tells a flipped bit among the features from a feature that is newer than we are.
                Err(error)
                    if error.to_string().contains("but not repair it")
                        && bytes[1116..1128] != original[1116..1128] =>
                {
                    return;
                }
                outcome => outcome.unwrap_or_else(|error| panic!("{context}: {error}")),
            };
            let context = format!("{context}\n{}", String::from_utf8_lossy(&repaired.output));
            disk.assert_sound(&context);
            for (ino, old) in files.iter().filter(|(ino, _)| !touched.contains(ino)) {
                assert!(
                    disk.run(&format!("cat <{ino}>"))
                        .is_ok_and(|now| now.output == *old),
                    "inode {ino} was harmed on {context}"
                );
            }
            disk.text("write");
            if disk.run("undo").is_ok() {
                disk.text("write");
            }
            assert!(disk.saved() == bytes, "undo on {context}");
        });
    }
}

/// Spoils a volume, expects a kind of finding, repairs it, and returns the files then and before.
fn mend(format: &str, damage: &str, kind: &str) -> [BTreeMap<String, Value>; 2] {
    let mut disk = open(format);
    let before = disk.files();
    disk.text(damage);
    let mut disk = Session::from_bytes(disk.saved()).unwrap();
    assert!(
        disk.kinds().iter().any(|found| found == kind),
        "{format}, `{damage}`: {:?}",
        disk.kinds()
    );
    disk.text("repair");
    disk.assert_sound(&format!("{format}, `{damage}`"));
    [disk.files(), before]
}

fn assert_nothing_lost(format: &str, damage: &str, kind: &str) {
    let summary = |files: BTreeMap<String, Value>| {
        files
            .into_iter()
            .map(|(path, file)| (path, file["ino"].clone(), file["sha256"].clone()))
            .collect::<Vec<_>>()
    };
    let [after, before] = mend(format, damage, kind).map(summary);
    assert_eq!(after, before, "{format}, `{damage}`");
}

#[test]
fn a_dead_super_block_is_inferred_or_restored() {
    for name in [
        "v6",
        "v7",
        "v7-kernel",
        "v6-kernel",
        "s5-le-1k-packed",
        "v10-4k",
        "bsd29",
        "bsd211",
        "xenix",
        "coherent",
        "ufs1",
        "ufs2",
        "ufs1-43bsd",
        "ufs1-openbsd-mbr",
    ] {
        let sb = open(name).json("show sb");
        assert_nothing_lost(
            name,
            &format!(
                "poke {} {}",
                sb["at"],
                "00".repeat(sb["length"].as_u64().unwrap() as usize)
            ),
            "bad-superblock",
        );
    }
}

#[test]
fn a_copy_of_the_super_block_shows_what_the_primary_has_instead() {
    let shown = open("ufs2").text("set sb ipg=7; show sb 1");
    assert!(
        shown
            .lines()
            .any(|line| line.starts_with("ipg") && line.contains("64  primary 7")),
        "{shown}"
    );
}

#[test]
fn a_dead_super_block_that_fits_two_formats_waits_to_be_told_which() {
    for (name, len, question, answer) in [
        ("v10-1k-kernel", 1024, "bsd41", "-F v10-1k"),
        ("s5", 512, "either alignment", "--alignment 4"),
        ("s5-be-2k", 512, "either alignment", "--alignment 4"),
    ] {
        let mut disk = open(name);
        disk.text(&format!("poke {len} {}", "00".repeat(len)));
        let bench = Bench::with(&disk.saved());
        assert!(bench.open().kinds().contains(&"bad-superblock".into()));
        bench.run("-w disk.img repair").says(2, question);
        bench.run(&format!("-w {answer} disk.img repair")).gives(0);
        bench.open().assert_sound(name);
        assert_eq!(bench.open().files(), open(name).files());
    }
}

#[test]
fn a_plausible_but_wrong_geometry_is_not_taken_out_on_the_files() {
    for format in ["v6", "v7", "s5", "v10-1k"] {
        for damage in [
            "isize+=40",
            "isize=3",
            "fsize=0",
            "fsize=150",
            "fsize=65000",
        ] {
            assert_nothing_lost(format, &format!("set sb {damage}"), "bad-superblock");
        }
    }
    for damage in ["set sb csaddr+=8", "set sb 1 ipg=5", "set sb fshift=3"] {
        assert_nothing_lost("ufs2", damage, "bad-superblock");
    }
    for damage in [
        "sblkno=0",
        "sblkno=8",
        "old_cgoffset=8",
        "old_inodefmt=0",
        "maxsymlinklen=0",
        "old_csaddr+=4",
    ] {
        assert_nothing_lost(
            "ufs1-openbsd-mbr",
            &format!("set sb {damage}"),
            "bad-superblock",
        );
    }
}

#[test]
fn a_wrong_type_or_flag_is_mended_and_the_contents_kept() {
    for format in CORE {
        for damage in [
            "cd /docs; chtype file",
            "lookup /docs/b; chtype dir",
            "lookup /docs/b; chtype chr",
            "set /docs/b mode=0",
            "set / mode=0",
        ] {
            assert_nothing_lost(format, damage, "bad-inode");
        }
        let docs = open(format).number("stat /docs", "ino");
        assert_nothing_lost(format, &format!("clri {docs}"), "dangling-entry");
        assert_nothing_lost(format, "set /docs/b addr[0]=1", "bad-block");
    }
    assert_nothing_lost("v6", "set /single mode=0100644", "bad-size");
    assert_nothing_lost("v6", "set /docs/b mode=0110644", "bad-size");
}

#[test]
fn one_bad_record_keeps_the_names_after_it() {
    for format in ["ufs1", "ufs2", "bsd211"] {
        for damage in [
            "reclen=0",
            "reclen=2000",
            "reclen+=4",
            "namlen=0",
            "namlen=60",
        ] {
            assert_nothing_lost(
                format,
                &format!("set entry /usr/bin/date {damage}"),
                "bad-dirent",
            );
        }
    }
    assert_nothing_lost("ufs2", "set entry /hello type=4", "bad-dirent");
}

#[test]
fn ffs_summaries_are_checked() {
    for (damage, kind) in [
        ("set cg 0 frsum[3]+=1", "bad-cg"),
        ("set cg 1 clustersum[2]=9", "bad-cg"),
        ("set cg 0 inosused[2]=0", "used-and-free"),
        ("set cg 2 magic=0", "bad-cg"),
        ("set /hello blocks=99", "bad-inode"),
        ("set sb cstotal.ndir=1", "bad-cg"),
    ] {
        assert_nothing_lost("ufs2", damage, kind);
    }
    assert_nothing_lost("ufs1-43bsd", "set cg 1 b[3]+=1", "bad-cg");
}

#[test]
fn a_cut_off_tree_goes_to_lost_and_found_whole() {
    for format in CORE {
        let usr = open(format).number("stat /usr", "ino");
        for damage in [
            "set entry /usr ino=0".into(),
            format!("cd /usr/bin; ln {usr} up; set entry /usr ino=0"),
        ] {
            let [after, before] = mend(format, &damage, "orphan-inode");
            let ls = after
                .iter()
                .find(|(path, _)| path.ends_with("/bin/ls"))
                .unwrap();
            assert_eq!(ls.1["sha256"], before["/usr/bin/ls"]["sha256"]);
        }
    }
}

#[test]
fn a_finding_names_both_owners_and_points_at_the_bytes() {
    let mut disk = open("v7");
    let block = disk.number("bmap /docs/a 0", "block");
    disk.text(&format!("set /hello addr[0]={block}"));
    let finding = disk.errors().remove(0);
    assert!(
        ["/docs/a", "/hello", "/docs/hi", "/usr/greeting"]
            .iter()
            .all(|path| finding["message"].as_str().unwrap().contains(path)),
        "{finding}"
    );
    assert_eq!(
        disk.json(&format!("whatis byte {}", finding["at"]))["field"],
        "addr[0]"
    );
    assert_eq!(
        disk.json(&format!("whatis block {block}"))["owners"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn many_faults_with_one_cause_are_one_finding() {
    let bench = Bench::empty();
    std::fs::create_dir(bench.path("many")).unwrap();
    (0..10_000).for_each(|n| bench.put(&format!("many/{n}"), b""));
    bench.feed(&["-w", "disk.img"], b"mkfs v7 8M --inodes 11000\nput many /\nset /many size=32 addr[1]=0 addr[2]=0 addr[3]=0 addr[4]=0 addr[5]=0 addr[6]=0 addr[7]=0 addr[8]=0 addr[9]=0 addr[10]=0 addr[11]=0").gives(0);
    let mut disk = bench.open();
    let orphans: Vec<Value> = disk
        .errors()
        .into_iter()
        .filter(|finding| finding["kind"] == "orphan-inode")
        .collect();
    assert_eq!(
        (orphans.len(), orphans[0]["count"].as_u64()),
        (1, Some(10_000))
    );
    assert!(
        disk.text("scan")
            .lines()
            .filter(|line| line.contains("lost  part of a directory"))
            .count()
            >= 300
    );
    disk.text("repair");
    // The orphans, the directory itself, and the lost blocks that have their old names.
    assert_eq!(disk.text("find /lost+found").lines().count(), 10_002);
}

#[test]
fn chosen_fixes_leave_the_rest_and_clean_comes_last() {
    let mut disk = open("ufs2");
    disk.text("set sb clean=0; set /hello nlink=1; set entry /docs/a ino=0");
    disk.text("repair link-count");
    assert_eq!(
        (disk.kinds(), disk.json("info")["clean"].as_bool()),
        (vec!["orphan-inode".to_string()], Some(false))
    );
    disk.text("repair unclean");
    assert_eq!(disk.json("info")["clean"], false);
    disk.text("repair");
    assert_eq!(disk.json("info")["clean"], true);
}

#[test]
fn doubtful_writes_need_force() {
    for (damage, why) in [
        ("set sb snapinum[0]=5", "snapshots"),
        ("set sb flags+=0x40 clean=0", "gjournal"),
    ] {
        let mut disk = open("ufs2");
        disk.text(&format!("{damage}; set /hello nlink=1"));
        assert!(
            disk.refusal("repair").contains(why) && disk.refusal("mkdir /x").contains("--force")
        );
        disk.text("repair --force");
        disk.assert_sound(why);
    }
    let mut disk = open("v7");
    let block = disk.number("bmap /hello 0", "block");
    disk.text(&format!("set sb free[1]={block}"));
    assert!(disk.refusal("mkdir /x").contains("repair"));
}

#[test]
fn what_real_checkers_reject_is_found_and_put_back() {
    for (format, damage, kind) in [
        ("ufs2", "set sb qbmask=1", "bad-superblock"),
        ("ufs2", "set sb qfmask=1", "bad-superblock"),
        ("ufs2", "set sb maxfilesize=5", "bad-superblock"),
        ("ufs2", "set sb optim=4", "bad-superblock"),
        ("ufs2", "set sb minfree=200", "bad-superblock"),
        ("ufs2", "set sb maxbsize=5", "bad-superblock"),
        ("ufs2", "set sb sblockactualloc=4", "bad-superblock"),
        ("ufs1", "set sb maxsymlinklen=56", "bad-superblock"),
        ("ufs1", "set cg 1 old_ncyl=5", "bad-cg"),
        ("ufs1", "set cg 1 old_niblk=4", "bad-cg"),
        ("ufs2", "set /bin ib[0]=4", "bad-inode"),
        ("ufs2", "set /dev/tty db[1]=4", "bad-inode"),
        ("ufs2", "set /dev/tty size=4", "bad-size"),
        ("ufs2", "set /dev/pipe size=4", "bad-size"),
        ("ufs2", "set entry /docs/.. type=0", "bad-dirent"),
    ] {
        let mut disk = open(format);
        disk.text(damage);
        assert_eq!(disk.kinds(), [kind], "{damage}");
        disk.text("repair");
        assert!(disk.saved() == image(format), "{damage}");
    }
}

#[test]
fn system_v_slots_and_indirect_blocks_are_as_its_fsck_wants_them() {
    let mut disk = open("s5");
    let entry = disk.number("go entry /docs/a", "at");
    assert_nothing_lost("s5", &format!("poke {} 58", entry + 9), "bad-dirent");
    let freed = disk.json("deleted /tmp")["deleted"][0]["at"]
        .as_u64()
        .unwrap();
    assert_nothing_lost("s5", &format!("poke {} 2f", freed + 3), "bad-dirent");
    // Cutting a sparse file within its hole must not leave an indirect block that names nothing.
    disk.text("truncate /double 400000");
    disk.assert_sound("truncated");
    assert_eq!(disk.json("show /double")["fields"]["addr"][11], 0);
}

#[test]
fn two_entries_of_one_name_both_stay_within_reach() {
    for format in CORE {
        let b = open(format).number("stat /docs/b", "ino");
        let [after, before] = mend(format, "set entry /docs/b name=a", "bad-dirent");
        assert_eq!(after["/docs/a"], before["/docs/a"]);
        assert_eq!(
            after[&format!("/docs/a.{b}")]["sha256"],
            before["/docs/b"]["sha256"]
        );
    }
}

#[test]
fn the_field_behind_a_wrong_hash_is_put_back() {
    let sound = image("ufs2");
    let mut disk = open("ufs2");
    let mut at = |place: &str| disk.number(&format!("go {place}"), "at") as usize;
    for bytes in [
        vec![at("sb avgfilesize")],
        vec![at("sb fsize")],
        vec![at("sb avgfilesize"), at("sb maxbpg")],
        vec![at("/hello uid")],
        vec![at("/docs/b size")],
        vec![at("cg 1 rotor")],
    ] {
        let mut damaged = sound.clone();
        bytes.iter().for_each(|&at| damaged[at] ^= 0x14);
        let mut disk = Session::from_bytes(damaged).unwrap();
        disk.text("repair");
        assert!(disk.saved() == sound, "{bytes:?}");
    }
}

#[test]
fn a_journalled_volume_that_we_mark_dirty_gets_a_full_check() {
    let mut disk = open("ufs2");
    disk.text("set sb flags+=8");
    disk.text("inode 2; uplink");
    disk.text("write");
    assert_eq!(
        disk.json("show sb")["fields"]["flags"].as_u64().unwrap() & 4,
        4
    );
    disk.text("repair");
    assert_eq!(disk.json("info")["clean"], true);
}
