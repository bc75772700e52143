//! Layouts that are in no table: worked out from the disk, or stated by the user.

use crate::common::*;
use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::select;

/// Perhaps a `-D` option, with one of `values`.
fn define(
    name: &'static str,
    values: impl IntoIterator<Item = usize>,
) -> BoxedStrategy<Option<String>> {
    let values = select(values.into_iter().collect::<Vec<_>>());
    weighted(
        0.25,
        values.prop_map(move |value| format!("-D {name}={value}")),
    )
    .boxed()
}

fn addresses(total: u8) -> BoxedStrategy<Option<String>> {
    let split = (1..=3u8, 0..=1u8, 0..=1u8).prop_map(move |(single, double, triple)| {
        let triple = triple * double;
        format!(
            "--addresses {},{single},{double},{triple}",
            total - single - double - triple
        )
    });
    weighted(0.3, split).boxed()
}

fn reads_exactly_or_warns(bases: &[&'static str], constants: Vec<BoxedStrategy<Option<String>>>) {
    let (mut made, mut exact) = (0, 0);
    for_all(
        40,
        (select(bases.to_vec()), constants),
        |(base, constants)| {
            let options = constants
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(" ");
            let context = format!("{options} mkfs {base}");
            let options = format!("-F {} {options}", base.split(' ').next().unwrap());
            // Constants under which a structure has no room are refused.
            let Some(bench) = Bench::filled(&options, base, 66_000) else {
                return;
            };
            let (truth, _) = bench.listing(&options);
            assert_eq!(truth.len(), 38, "{context}");
            let (found, warning) = bench.listing("");
            assert!(found == truth || !warning.is_empty(), "{context}");
            bench.assert_left_alone(&context);
            made += 1;
            if found == truth && bench.run("disk.img check").status == 0 {
                exact += 1;
            } else {
                println!("not exact: {context}: {warning}");
            }
            // The options that are printed name the same reading.
            let info: serde_json::Value =
                serde_json::from_slice(&bench.run("--json disk.img info").stdout)
                    .unwrap_or_default();
            if let Some(named) = info["worked_out"]["options"].as_str() {
                let (again, warning) = bench.listing(named);
                assert!(
                    again == found && !warning.contains("worked out"),
                    "{context}: {named}: {warning}"
                );
            }
        },
    );
    assert!(made >= 20 && exact * 10 >= made * 9, "{exact} of {made}");
}

#[test]
fn a_classic_volume_with_any_constants_is_read_with_no_hint() {
    let bases = [
        "v7 3M",
        "v7 3M --byte-order big",
        "v7 3M --byte-order little",
        "32v 3M",
        "sys3 3M",
        "s5 3M",
        "s5 3M --byte-order big --packed",
        "coherent 3M",
    ];
    reads_exactly_or_warns(
        &bases,
        vec![
            define("BSIZE", [1024, 2048, 4096]),
            define("NICFREE", 8..=60),
            define("NFREE_SIZE", [2, 4]),
            define("NICINOD", (10..=100).step_by(2)),
            define("ILIST", 3..=9),
            define("ROOTINO", 1..=4),
            define("DINODE_SIZE", [80, 96, 128, 256]),
            define("INO_SIZE", [4]),
            define("DIRSIZ", [12, 28, 30, 60]),
            addresses(13),
        ],
    );
}

#[test]
fn an_xv6_volume_with_any_constants_is_read_with_no_hint() {
    let bases = [
        "xv6 2M",
        "xv6 2M --dialect x86",
        "xv6 2M --dialect x86-2011",
    ];
    reads_exactly_or_warns(
        &bases,
        vec![
            define("BSIZE", [1024, 2048, 4096]),
            define("DINODE_SIZE", (64..=256).step_by(4)),
            define("SIZE_AT", [12, 16]),
            define("TYPE_AT", [1]),
            define("INO_SIZE", [4]),
            define("DIRSIZ", [28, 30, 62]),
            addresses(11),
        ],
    );
}

#[test]
fn a_minix_volume_with_any_constants_is_read_with_no_hint() {
    reads_exactly_or_warns(
        &["minix2 2M", "minix3 2M"],
        vec![
            define("BSIZE", [2048, 4096]),
            define("DINODE_SIZE", [96, 128, 256]),
            define("DIRSIZ", [14, 28, 62, 124]),
            addresses(10),
        ],
    );
}

#[test]
fn a_layout_that_was_worked_out_takes_files_and_repairs() {
    let options = "-D DIRSIZ=30 -D NICFREE=32 --addresses 11,1,1,0";
    let bench = Bench::filled(options, "v7 3M", 90_000).unwrap();
    let ran = bench.run("-w disk.img put f32 /a-name-of-more-than-fourteen");
    for part in [
        "a name has up to 30 bytes",
        "-F v7 --byte-order pdp",
        "-D NICFREE=32 -D DIRSIZ=30 --addresses 11,1,1,0",
    ] {
        ran.says(0, part);
    }
    bench.run("-w disk.img set /a/f1 nlink=5").gives(0);
    bench.run("-w disk.img repair").gives(0);
    bench
        .run(&format!("-F v7 {options} disk.img check"))
        .gives(0);
    // What the user states is not overruled, but it is not written under either.
    bench
        .run("-w -D DIRSIZ=30 -D NICFREE=32 --addresses 10,1,1,1 disk.img repair")
        .says(2, "reads better with");
}

#[test]
fn addresses_that_no_file_uses_are_not_guessed_at() {
    let bench = Bench::filled("--addresses 9,3,1,0", "v7 3M", 20_000).unwrap();
    bench.put("large", &numbered_lines("large", 200_000));
    bench
        .run("-w disk.img put large /large")
        .says(2, "--addresses");
    bench
        .run("-w --addresses 9,3,1,0 disk.img put large /large")
        .gives(0);
}

#[test]
fn damage_is_not_taken_for_a_layout() {
    let bench = Bench::filled("", "v7 3M", 5600).unwrap();
    let mut disk = bench.open();
    let indirect = disk.json("bmap /f32 5500")["indirect"][0].as_u64().unwrap();
    let link = disk.json("show sb")["fields"]["free"][0].as_u64().unwrap();
    for damage in [
        format!("fill {} 512 00", indirect * 512),
        "set /f32 addr[12]=99999".into(),
        format!("poke {} 2000", link * 512),
        "set sb time=0".into(),
    ] {
        let mut disk = bench.open();
        disk.text(&damage);
        let mut damaged = inumber::Session::from_bytes(disk.saved()).unwrap();
        assert!(damaged.json("info")["worked_out"].is_null(), "{damage}");
    }
}

const HEADER: &str = "#define BSIZE 1024
#define NDIRECT 10
#define DIRSIZ 14
struct owner { ushort uid; char who[6]; };
struct dinode {
  char perm, type;
  short nlink;
  struct owner owner;
  uint blocks;
  uint size;
  uint addrs[NDIRECT+2];
};
struct superblock { uint magic, ninodes, size, nblocks, nlog, logstart, inodestart, bmapstart, serial; };
";

#[test]
fn a_header_gives_the_layout_and_the_names_of_fields() {
    let bench = Bench::empty();
    bench.put("fs.h", HEADER.as_bytes());
    bench.put("large", &numbered_lines("large", 300_000));
    bench.run("disk.img mkfs xv6 2M --header fs.h").gives(0);
    let script = b"put large /large\nset /large who=ken perm=7 blocks=9 owner.uid=3\nset sb serial=5\ncheck\n";
    bench
        .feed(&["-w", "--header", "fs.h", "disk.img"], script)
        .gives(0);
    // Inode 2 starts at byte 136 of block 33, since each has 68 bytes.
    assert_eq!(
        bench.get("disk.img")[33 * 1024 + 136..][..16],
        *b"\x07\x02\x01\0\x03\0ken\0\0\0\x09\0\0\0"
    );
    assert!(bench.run("--header fs.h disk.img cat /large").stdout == bench.get("large"));
    assert!(
        bench
            .run("--header fs.h disk.img show /large")
            .gives(0)
            .contains("who")
    );
    bench.assert_left_alone("with no header");

    let usual = Bench::with(&image("xv6"));
    usual.put(
        "fs.h",
        HEADER
            .replace("ninodes, size, nblocks", "size, nblocks, ninodes")
            .as_bytes(),
    );
    usual.run("-w --header fs.h disk.img repair").says(
        2,
        "fs.h:5: the inode's length is 68, but on this disk it is 64",
    );
    usual.run("-D DIRSIZE=30 disk.img info").says(2, "DIRSIZ");
    usual
        .run("--addresses 1,2,x disk.img info")
        .says(2, "10,1,1,1");
}

#[test]
fn a_header_describes_a_classic_volume_too() {
    let bench =
        Bench::filled("-D NICFREE=40 -D ADDR_SIZE=4 -D DIRSIZ=30", "v7 3M", 90_000).unwrap();
    let header = "#define NICFREE 40\n#define NICINOD 100\n#define DIRSIZ 30
        struct filsys { unsigned short s_isize; daddr_t s_fsize; short s_nfree; daddr_t s_free[NICFREE];
            short s_ninode; ino_t s_inode[NICINOD]; char s_flock, s_ilock, s_fmod, s_ronly; time_t s_time; };
        struct dinode { unsigned short di_mode; short di_nlink, di_uid, di_gid; off_t di_size;
            daddr_t di_addr[10]; time_t di_atime, di_mtime, di_ctime; };
        struct direct { ino_t d_ino; char d_name[DIRSIZ]; };";
    bench.put("filsys.h", header.as_bytes());
    let (files, warning) = bench.listing("--header filsys.h");
    assert_eq!((files, &warning[..]), (bench.listing("").0, ""));
    bench.run("--header filsys.h disk.img check").gives(0);
}

#[test]
fn ucore_has_no_log_link_counts_or_dots() {
    let bench = Bench::filled("", "xv6 2M --dialect ucore", 60_000).unwrap();
    let mut disk = bench.open();
    assert_eq!(disk.json("info")["dialect"], "ucore");
    disk.text("unlink /a/f1");
    disk.assert_sound("uCore");
    assert!(disk.refusal("link /f0 /second").contains("too many links"));
}

#[test]
fn a_new_xv6_link_has_the_form_of_the_others() {
    for (stored, new) in [
        (&b"/abc"[..], &b"/xy"[..]),
        (b"\x04\0\0\0/abc", b"\x03\0\0\0/xy"),
        (b"/abc\0\0\0\0", b"/xy\0\0\0\0\0"),
    ] {
        let bench = Bench::empty();
        bench.put("link", stored);
        bench
            .feed(
                &["-w", "disk.img"],
                b"mkfs xv6 1M\nput link /old\nset /old type=4\n",
            )
            .gives(0);
        let mut disk = bench.open();
        disk.text("symlink /xy /new; set /new type=2");
        assert_eq!(disk.bytes("cat /new"), new);
    }
}

#[test]
fn sco_spreads_a_long_name_over_slots() {
    let bench = Bench::empty();
    bench.put("file", b"kept");
    bench
        .feed(
            &["-w", "disk.img"],
            b"mkfs s5 1M --byte-order little\nset sb magic=0xfd187e21\nmkdir /u\n",
        )
        .gives(0);
    let mut disk = bench.open();
    let names: Vec<String> = (0..12)
        .map(|n| format!("/u/{}-the-same-end.c", "long".repeat(5 * n + 1)))
        .collect();
    for name in &names {
        disk.text(&format!("put {:?} {name}", bench.path("file")));
    }
    let first = disk.number("bmap /u 32", "at") as usize;
    assert_eq!(
        disk.saved()[first..][..32],
        *b"\xff\xfflong-the-same-\x04\0end.c\0\0\0\0\0\0\0\0\0"
    );
    disk.text(&format!(
        "unlink {}; rename {} /u/short; mkdir /u/new",
        names[0], names[1]
    ));
    let mut wanted = [
        &["/".into(), "/u".into(), "/u/new".into(), "/u/short".into()],
        &names[2..],
    ]
    .concat();
    wanted.sort();
    assert_eq!(disk.files().into_keys().collect::<Vec<_>>(), wanted);
    assert_eq!(disk.bytes(&format!("cat {}", names[11])), b"kept");
    disk.assert_sound("SCO");
}

#[test]
fn what_is_not_read_is_named_and_left_alone() {
    let with = |len: usize, at: usize, bytes: &[u8]| {
        let mut disk = vec![0; len];
        disk[at..][..bytes.len()].copy_from_slice(bytes);
        disk
    };
    let mut hpux = image("ufs1");
    for word in hpux
        .chunks_mut(4)
        .filter(|word| **word == 0x11954u32.to_le_bytes())
    {
        word.copy_from_slice(&0x95014u32.to_le_bytes());
    }
    for (name, disk) in [
        ("Cromix", with(99_840, 514, b"cromix")),
        ("Fuzix", with(99_840, 512, b"\xc6\x31\x40\0\x86\x01\x02\0")),
        ("LIF", with(99_840, 0, b"\x80\0BOOT  \0\0\0\x02\x10\0")),
        (
            "PDP-7",
            with(4_096_000, 8002 * 256 + 48, &0o400036u32.to_le_bytes()),
        ),
        (
            "made by dump",
            with(
                10_240,
                0,
                &[16u16, 4000, 0o31415 - 4016].map(u16::to_le_bytes).concat(),
            ),
        ),
        ("HP-UX", hpux),
    ] {
        let bench = Bench::with(&disk);
        bench.run("-w disk.img repair").says(2, name);
        assert!(bench.get("disk.img") == disk, "{name}");
    }
}

#[test]
fn the_rivals_of_a_layout_are_listed_and_can_be_turned_to() {
    let bench = Bench::filled("-D NICFREE=32", "v7 3M", 90_000).unwrap();
    let mut disk = bench.open();
    let listed = disk.json("layout")["layouts"].clone();
    assert!(
        listed[0]["options"]
            .as_str()
            .unwrap()
            .contains("NICFREE=32")
            && listed[0]["current"] == true
            && listed[0]["errors"] == 0
    );
    disk.text("layout 2");
    assert_eq!(disk.json("layout")["layouts"][1]["current"], true);
    assert!(disk.refusal("mkdir /new").contains("rival"));
    disk.text("layout 1");
    disk.text("mkdir /new");
    disk.assert_sound("back under the best layout");
}
