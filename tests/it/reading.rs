//! Reading what real systems wrote.

use crate::common::*;
use serde_json::Value;

#[test]
fn real_images_read_as_their_systems_saw_them() {
    for name in real_images() {
        let (truth, mut disk): (Value, _) = (
            serde_json::from_slice(&unpack(&format!("{name}.json"))).unwrap(),
            open(&name),
        );
        let info = disk.json("info");
        let check = disk.json("check");
        let files = disk.files();
        for key in ["format", "byte_order", "block_size", "offset"] {
            assert_eq!(info[key], truth[key], "{name} {key}");
        }
        assert_eq!(
            [&check["free_blocks"], &check["free_inodes"]],
            [&truth["free_blocks"], &truth["free_inodes"]],
            "{name}"
        );
        disk.assert_sound(&name);
        assert_eq!(
            files.len(),
            truth["files"].as_array().unwrap().len(),
            "{name}"
        );
        for file in truth["files"].as_array().unwrap() {
            for (key, value) in file
                .as_object()
                .unwrap()
                .iter()
                .filter(|(key, _)| *key != "tail_sha256")
            {
                assert_eq!(
                    &files[file["path"].as_str().unwrap()][key],
                    value,
                    "{name} {} {key}",
                    file["path"]
                );
            }
        }
    }
}

#[test]
fn every_format_is_recognised_in_what_mkfs_makes_of_it() {
    for format in every_format() {
        let mut disk = open(format);
        assert_eq!(
            disk.json("info")["format"],
            if format == "pwb" { "v6" } else { format }
        );
        disk.assert_sound(format);
    }
    assert_eq!(open("pwb").json("info")["name"], "PWB");
}

#[test]
fn every_byte_of_a_structure_has_a_field_with_a_meaning() {
    for name in every_format().chain(["ufs1-43bsd", "ufs1-openbsd-mbr", "s5-le-1k-packed"]) {
        let mut disk = open(name);
        for place in [
            "sb",
            "/",
            if name.starts_with("ufs") {
                "cg 1"
            } else {
                "sb"
            },
        ] {
            let shown = disk.json(&format!("show {place}"));
            let mut end = shown["at"].as_u64().unwrap();
            for field in shown["layout"].as_array().unwrap() {
                assert!(
                    field["at"].as_u64().unwrap() <= end
                        && field["meaning"].as_str().unwrap().ends_with('.'),
                    "{name} {field}"
                );
                end = end.max(field["at"].as_u64().unwrap() + field["length"].as_u64().unwrap());
            }
            assert_eq!(
                end,
                shown["at"].as_u64().unwrap() + shown["length"].as_u64().unwrap(),
                "{name} {place}"
            );
        }
    }
}

#[test]
fn fields_lie_where_real_disks_have_them() {
    for (name, field, at) in [
        ("v6", "time", 512 + 412),
        ("pwb", "fpack", 512 + 506),
        ("v7", "tfree", 512 + 418),
        ("v7", "fname", 512 + 428),
        ("s5", "s_inode[0]", 512 + 214),
        ("s5", "s_fname", 512 + 438),
        ("s5", "s_state", 512 + 500),
        ("s5-le-1k-packed", "tfree", 512 + 426),
        ("v10-1k", "s_lasti", 1024 + 244),
        ("v10-4k", "s_aspace", 4096 + 228),
        ("v10-1k", "S_free[0]", 1024 + 252),
        ("v10-4k", "S_valid", 4096 + 248),
        ("v9", "free[0]", 8192 + 246),
        ("sys3", "tfree", 512 + 426),
        ("32v", "fname", 512 + 434),
        ("bsd41", "lasti", 1024 + 958),
        ("bsd211", "flags", 1024 + 444),
        ("xenix", "clean", 1024 + 644),
        ("coherent", "unique", 512 + 496),
        ("ufs2", "fs_ipg", 65536 + 184),
        ("ufs2", "fs_active", 65536 + 848),
        ("ufs2", "sblockloc", 65536 + 1000),
        ("ufs2", "fs_cstotal.cs_nifree", 65536 + 1024),
        ("ufs2", "fs_avgfmdir", 65536 + 1200),
        ("ufs2", "flags", 65536 + 1312),
        ("ufs1", "fs_old_nrpos", 8192 + 1360),
    ] {
        assert_eq!(
            open(name).number(&format!("go sb {field}"), "at"),
            at,
            "{name} {field}"
        );
    }
}

#[test]
fn the_last_v6_address_is_read_as_the_files_show() {
    assert_eq!(open("v6-kernel").json("info")["addr7"], "double");
    let mut disk = open("v6-eight-indirect");
    // With the longer files gone, only one whose two readings look alike is left to ask.
    for (path, _) in disk
        .files()
        .iter()
        .filter(|(_, file)| file["size"].as_u64() > Some(918_016))
    {
        disk.text(&format!("unlink {path}"));
    }
    assert!(
        inumber::Session::from_bytes(disk.saved())
            .unwrap()
            .text("info")
            .contains("single indirect\n")
    );
    assert!(
        Bench::with(&image("v6-eight-indirect"))
            .run("--addr7 double disk.img info")
            .gives(0)
            .contains("double indirect")
    );
}

#[test]
fn s5_is_clean_by_state_plus_time() {
    let mut disk = open("s5");
    assert_eq!(disk.json("info")["clean"], true);
    assert!(disk.run("set sb time+=1").unwrap().notes[0].contains("dirty"));
    disk.text("repair");
    assert_eq!(disk.json("info")["clean"], true);
    disk.text("set sb state=0x7c269d37");
    assert_eq!(disk.json("info")["clean"], false);
    // The manual's form of it.
    disk.text("set sb state=0x7c269d38");
    assert_eq!(disk.json("info")["clean"], true);
}

#[test]
fn acls_are_decoded() {
    let mut disk = open("ufs2");
    assert!(
        disk.text("xattr /hello")
            .contains("  user: 7: read, write\n")
    );
    let mut nfs4: Vec<u8> = [
        254u32,
        1,
        0,
        0,
        0,
        0,
        0x40,
        u32::MAX,
        0x8 | 0x800,
        0x0001_0200,
    ]
    .into_iter()
    .flat_map(u32::to_le_bytes)
    .collect();
    nfs4.resize(4088, 0);
    disk.text(&format!(
        "setxattr /docs system.nfs4.acl {} --hex",
        hex::encode(nfs4)
    ));
    assert!(
        disk.text("xattr /docs")
            .contains("everyone: read, delete: deny: file inherit")
    );
    disk.text("follow /docs extb[0]; set here entry_type[0]=allow");
    assert!(disk.text("xattr /docs").contains("delete: allow"));
}

#[test]
fn pointers_lead_along_the_free_chain_and_to_the_maps() {
    let mut disk = open("v7");
    assert!(
        disk.text("follow sb free[0]; follow; follow")
            .lines()
            .all(|line| line.contains("free chain"))
    );
    let mut disk = open("ufs1");
    assert!(
        disk.text("follow sb ncg; follow here freeoff")
            .contains("cylinder group 0 · blksfree")
    );
    assert!(disk.text("follow cg 0 inosused[2]").starts_with("inode 2"));
}

#[test]
fn whatis_names_the_owner_of_every_kind_of_byte() {
    for format in CORE {
        let mut disk = open(format);
        let size = disk.number("stat /double", "size");
        let way = disk.json(&format!("bmap /double {}", size - 1));
        let data = disk.json(&format!("whatis byte {}", way["at"]));
        assert_eq!(
            (
                data["path"].as_str(),
                data["offset"].as_u64(),
                data["level"].as_u64()
            ),
            (Some("/double"), Some(size - 1), Some(0))
        );
        assert_eq!(
            disk.number(&format!("whatis block {}", way["indirect"][0]), "level"),
            2
        );
        let last = disk.number("info", "blocks") - 1;
        assert!(
            disk.json(&format!("whatis block {last}"))["role"]
                .as_str()
                .unwrap()
                .starts_with("free")
        );
        assert_eq!(disk.text("names /hello").lines().count(), 3);
        assert!(
            disk.text("ls /tmp")
                .lines()
                .any(|line| line.contains("(deleted)") && line.ends_with("draft")),
            "{format}"
        );
        assert_eq!(
            disk.json("search \"bytes stay\" --free")["hits"][0]["role"],
            "free",
            "{format}"
        );
        assert!(
            disk.json("search \"hello, world\" --free")["hits"]
                .as_array()
                .unwrap()
                .is_empty()
        );
    }
}

#[test]
fn overrides_overrule_detection() {
    let bench = Bench::with(&image("32v"));
    assert!(
        bench
            .run("-F sys3 disk.img info --json")
            .gives(0)
            .contains(r#""format":"sys3""#)
    );
    bench.run("-F ufs2 disk.img info").says(2, "it has 32V");
    assert!(
        Bench::with(&image("s5"))
            .run("-F s5 --byte-order big --block-size 2048 disk.img info")
            .gives(0)
            .contains("2048 bytes")
    );
}

#[test]
fn every_pointer_that_leads_down_is_found_from_below() {
    for format in every_format() {
        let mut disk = open(format);
        for (path, file) in disk
            .files()
            .into_iter()
            .filter(|(_, file)| file["type"] == "file" && file["size"] != 0)
        {
            let way = disk.json(&format!(
                "bmap <{}> {}",
                file["ino"],
                file["size"].as_u64().unwrap() - 1
            ));
            let steps =
                way["indirect"].as_array().unwrap().len() + usize::from(!way["block"].is_null());
            let last = (0..steps)
                .map(|_| disk.json("referrers"))
                .last()
                .filter(|_| !way["block"].is_null());
            assert!(
                last.is_none_or(|last| last["referrers"][0]["role"] == "inode"
                    && last["referrers"][0]["ino"] == file["ino"]),
                "{format} {path}"
            );
            let names = disk.json(&format!("referrers inode {}", file["ino"]));
            assert!(
                names["referrers"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .any(|entry| entry["name"] == path.rsplit('/').next().unwrap()),
                "{format} {path}: {names}"
            );
        }
    }
    let mut disk = open("v7");
    let block = disk.number("bmap /hello 0", "block");
    disk.text(&format!("set /docs/a addr[0]={block}"));
    assert_eq!(
        disk.json(&format!("referrers block {block}"))["referrers"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert!(disk.refusal("referrers /").contains("root"));
}
