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
