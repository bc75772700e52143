//! Damage must not make a volume pass for another format, whose repair would wreck it.

use crate::common::*;
use inumber::Session;

fn identity(disk: &mut Session) -> [serde_json::Value; 3] {
    let info = disk.json("info");
    ["format", "byte_order", "block_size"].map(|key| info[key].clone())
}

#[test]
fn a_volume_that_has_lost_its_root_and_its_free_list_keeps_its_format_and_its_files() {
    for format in [
        "v6", "v7", "v10-1k", "s5", "bsd29", "bsd211", "xenix", "coherent",
    ] {
        let sound = identity(&mut open(format));
        let contents = open(format).text("cat /docs/b");
        let ino = open(format).number("stat /docs/b", "ino");
        for root in ["set entry /. ino=0", "set / addr[0]=0", "set / mode=0"] {
            for list in [
                "ninode=999",
                "nfree=0",
                "nfree=999",
                "free[0]=1 free[1]=1",
                "isize=0 fsize=0",
            ] {
                let damage = format!("{root}; set sb {list}");
                let mut disk = open(format);
                disk.text(&damage);
                let mut disk = Session::from_bytes(disk.saved()).unwrap();
                assert_eq!(identity(&mut disk), sound, "{format}: {damage}");
                disk.text("repair --force");
                disk.assert_sound(&damage);
                assert_eq!(
                    disk.text(&format!("cat <{ino}>")),
                    contents,
                    "{format}: {damage}"
                );
            }
        }
    }
}

#[test]
fn a_flat_volume_without_root_or_free_list_is_known_by_its_size() {
    for format in ["v6", "v7"] {
        let bench = Bench::empty();
        bench.run(&format!("disk.img mkfs {format} 64K")).gives(0);
        let mut disk = bench.open();
        disk.text("mknod /a f; mknod /b f; set / addr[0]=0; set sb nfree=0");
        let mut disk = Session::from_bytes(disk.saved()).unwrap();
        assert_eq!(disk.json("info")["format"], format);
    }
}

#[test]
fn a_wrong_isize_does_not_change_the_format_of_a_small_volume() {
    for format in [
        "s5",
        "s5 --packed",
        "s5 --byte-order big",
        "v7",
        "32v",
        "sys3",
        "xenix",
        "coherent",
        "v10-1k",
        "bsd29",
        "bsd211",
        "v6",
    ] {
        let bench = Bench::empty();
        let (id, options) = format.split_once(' ').unwrap_or((format, ""));
        bench
            .run(format!("disk.img mkfs {id} 64K --inodes 30 {options}").trim())
            .gives(0);
        bench.run("-w disk.img mkdir /d /d/e").gives(0);
        let blocks = bench.open().number("info", "blocks");
        for isize in [20, 41, 56] {
            let mut disk = bench.open();
            disk.text(&format!("set sb isize={isize}"));
            let mut disk = Session::from_bytes(disk.saved()).unwrap();
            assert_eq!(disk.number("info", "blocks"), blocks, "{format} {isize}");
            disk.text("repair");
            assert!(
                disk.kinds().is_empty() && disk.text("find /").contains("/d/e"),
                "{format} {isize}"
            );
        }
    }
}

/// A volume whose first `len` bytes have been written over, with noise or with text.
fn overwritten(format: &str, len: usize, seed: u64) -> Session {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = image(format);
    bytes[..len].fill_with(|| {
        if seed % 3 == 2 {
            rng.u8(b' '..=b'z')
        } else {
            rng.u8(..)
        }
    });
    Session::from_bytes(bytes).unwrap()
}

#[test]
fn noise_over_the_super_block_and_the_root_costs_no_other_file() {
    for format in ["v6", "v7", "v10-4k", "s5", "bsd211", "ufs1", "ufs2"] {
        let mut sound = open(format);
        let lost = (sound.number("show /", "at") as usize + 1).next_multiple_of(512);
        let ino = sound.number("stat /docs/b", "ino");
        let contents = sound.text("cat /docs/b");
        assert!(
            sound.number("show /docs/b", "at") as usize >= lost,
            "{format}"
        );
        for seed in seeds(9) {
            let mut disk = overwritten(format, lost, seed);
            assert_eq!(identity(&mut disk), identity(&mut sound), "{format} {seed}");
            disk.text("repair --force");
            disk.assert_sound(&format!("{format} {seed}"));
            assert_eq!(
                disk.text(&format!("cat <{ino}>")),
                contents,
                "{format} {seed}"
            );
        }
    }
}

#[test]
fn noise_is_not_taken_for_files_where_every_address_is_possible() {
    let bench = Bench::empty();
    bench.run("disk.img mkfs v6 31M --inodes 100").gives(0);
    for seed in seeds(9) {
        let mut disk = bench.open();
        let mut noise = [0; 512];
        fastrand::Rng::with_seed(seed).fill(&mut noise);
        disk.text(&format!("poke 1536 {}; repair", hex::encode(noise)));
        disk.assert_sound("noise");
        // Now and then one of the sixteen happens to look real, and is kept.
        let kept = disk.text("find /").matches("/lost+found/").count();
        assert!(kept <= 3, "seed {seed}: {kept}");
    }
}

#[test]
fn an_ffs_that_has_lost_all_of_its_first_group_opens_from_the_next() {
    let mut sound = open("ufs1-43bsd");
    let lost = sound.number("show sb 1", "at") as usize;
    let mut disk = overwritten("ufs1-43bsd", lost, 0);
    assert_eq!(identity(&mut disk), identity(&mut sound));
    disk.text("repair --force");
    disk.assert_sound("group 0");
    assert!(disk.text("find /lost+found").lines().count() > 10);
}

#[test]
fn a_wild_fsize_is_not_borne_out_by_one_stray_free_block() {
    for format in ["v7", "s5"] {
        let mut disk = open(format);
        let blocks = disk.number("info", "blocks");
        disk.text("set sb fsize=16000000 free[1]=15000000; repair --force");
        disk.assert_sound(format);
        assert!(disk.number("info", "blocks") <= blocks, "{format}");
        assert_eq!(disk.files(), open(format).files());
    }
}

/// The format and the place of s_time, which shows the alignment; and any caution.
fn layout(bench: &Bench, flags: &str) -> (serde_json::Value, String) {
    let json = |command| -> serde_json::Value {
        let ran = bench.run(&format!("{flags}--json disk.img {command}"));
        serde_json::from_slice(&ran.stdout).unwrap_or_else(|_| panic!("{}", ran.stderr))
    };
    let info = json("info");
    let facts = ["format", "byte_order", "block_size"].map(|key| info[key].clone());
    let caution = info["caution"].as_str().unwrap_or_default().into();
    (
        serde_json::json!([facts, json("go sb time")["at"]]),
        caution,
    )
}

#[test]
fn a_wholly_lost_super_block_is_rebuilt_in_the_right_format_or_the_user_is_asked() {
    // How to make the volume, and the flags that settle what nothing else on it can.
    for (recipe, flags) in [
        ("v6 4M", ""),
        ("v7 4M", ""),
        ("v10-4k 4M", ""),
        ("v9 20M", ""),
        ("s5 4M", ""),
        ("s5 4M --byte-order little --packed", ""),
        ("s5 4M --block-size 4096", ""),
        ("xenix 4M", ""),
        ("coherent 4M", ""),
        ("bsd29 4M", ""),
        ("bsd211 4M", ""),
        ("v10-1k 4M", "-F v10-1k "),
        ("bsd41 4M", "-F bsd41 "),
        ("s5 4M --byte-order big", "--alignment 4 "),
        ("s5 4M --byte-order big --packed", "--alignment 2 "),
    ] {
        let bench = Bench::empty();
        bench.put("file", &[7; 30_000]);
        bench.run(&format!("disk.img mkfs {recipe}")).gives(0);
        let mut disk = bench.open();
        disk.text(&format!("mkdir /d; put {:?} /d/f", bench.path("file")));
        let [at, len] = ["at", "length"].map(|key| disk.number("show sb", key) as usize);
        let files = disk.files();
        let sound = disk.saved();
        bench.put("disk.img", &sound);
        let (right, _) = layout(&bench, "");
        for seed in seeds(5) {
            let case = format!("{recipe}, seed {seed}");
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut bytes = sound.clone();
            bytes[at..at + len].fill_with(|| match seed {
                0 => 0,
                1 => 0xff,
                _ if seed % 3 == 2 => rng.u8(b' '..=b'z'),
                _ => rng.u8(..),
            });
            let bench = Bench::with(&bytes);
            if !flags.is_empty() {
                bench.run("-w disk.img repair").says(2, "in doubt");
            }
            assert_eq!(
                layout(&bench, flags),
                (right.clone(), String::new()),
                "{case}"
            );
            bench.run(&format!("{flags}-w disk.img repair")).gives(0);
            assert_eq!(layout(&bench, ""), (right.clone(), String::new()), "{case}");
            bench.open().assert_sound(&case);
            assert!(bench.open().files() == files, "{case}");
        }
    }
}
