//! Where a volume meets its file: bytes that are missing, footers, stray headers, and other programs.

use crate::common::*;
use inumber::Session;

const FILLER: &[u8] = b"-=[BAD SECTOR]=-";

#[test]
fn what_a_cut_image_lacks_is_never_data() {
    for format in CORE {
        let at = open(format).number("bmap /single 4200", "at") as usize;
        let bench = Bench::with(&image(format)[..at]);
        for line in ["cat /single", "get /single copy", "tar /"] {
            bench.run(&format!("disk.img {line}")).gives(1);
        }
        let mut disk = bench.open();
        assert!(disk.warnings().concat().contains("the image ends"));
        let answer = disk.run("cat /single").unwrap();
        assert!(answer.damaged && answer.notes[0].contains("the image ends"));
        assert!(disk.kinds().contains(&"unreadable".into()), "{format}");
        assert!(disk.refusal("mkdir /new").contains("--force"));
    }
}

#[test]
fn zeros_written_past_the_end_are_data() {
    let bench = Bench::empty();
    bench.run("whole.img mkfs minix3 1M").gives(0);
    let end = Session::open(bench.path("whole.img"))
        .unwrap()
        .number("bmap / 0", "at") as usize
        + 1024;
    bench.put("disk.img", &bench.get("whole.img")[..end]);
    let contents = [vec![1; 100], vec![0; 900]].concat();
    bench.put("file", &contents);
    bench.run("-w disk.img put file /file").gives(0);
    assert!(bench.run("disk.img cat /file").gives(0).as_bytes() == contents);
    bench.run("-w disk.img undo").gives(0);
    assert_eq!(bench.get("disk.img").len(), end);
}

#[test]
fn filler_is_unread_in_a_file_and_holds_repair_back_in_structure() {
    let filled = |line: &str| {
        let (mut bytes, at) = (
            image("v7"),
            open("v7").number(line, "at") as usize / 128 * 128,
        );
        bytes[at..at + 128].copy_from_slice(&FILLER.repeat(8));
        Session::from_bytes(bytes).unwrap()
    };
    let mut disk = filled("bmap /single 0");
    let answer = disk.run("cat /single").unwrap();
    assert!(answer.damaged && answer.output.starts_with(FILLER));
    assert!(disk.text("check").contains("/single"));
    assert!(!disk.run("cat /hello").unwrap().damaged);
    assert!(
        filled("show /single")
            .refusal("repair")
            .contains("unreadable")
    );
}

fn fixed_vhd_footer() -> Vec<u8> {
    let mut footer = vec![0; 512];
    footer[..8].copy_from_slice(b"conectix");
    footer[63] = 2;
    footer
}

#[test]
fn a_footer_is_no_part_of_the_disk() {
    let blocks = open("v7").number("info", "blocks");
    let mut bytes = [image("v7"), fixed_vhd_footer()].concat();
    bytes[512..1024].fill(0);
    let bench = Bench::with(&bytes);
    bench.run("-w disk.img repair").gives(0);
    assert_eq!(bench.open().number("info", "blocks"), blocks);
    bench
        .run(&format!("-w disk.img poke {} ff", blocks * 512))
        .says(2, "past the end");
    assert!(bench.get("disk.img").ends_with(&fixed_vhd_footer()));
}

#[test]
fn a_dynamic_vhd_is_known_by_its_footer() {
    let mut bytes = crate::wrappers::sample("dynamic.vhd");
    let files = Bench::with(&bytes).open().files();
    bytes[..512].fill(0);
    let bench = Bench::with(&bytes);
    assert_eq!(bench.open().files(), files);
    bench.run("-w disk.img poke 0 ff").says(2, "VHD");
}

#[test]
fn a_diskcopy_checksum_is_kept_right() {
    let wrap = |disk: &[u8]| {
        let words = disk
            .as_chunks()
            .0
            .iter()
            .map(|word| u32::from(u16::from_be_bytes(*word)));
        let sum = words.fold(0u32, |sum, word| sum.wrapping_add(word).rotate_right(1));
        let numbers = [disk.len() as u32, 0, sum, 0, 0x100].map(u32::to_be_bytes);
        [&[0; 64][..], numbers.as_flattened(), disk].concat()
    };
    let before = wrap(&image("v7"));
    let bench = Bench::with(&before);
    bench.run("-w disk.img mkdir /new").gives(0);
    let after = bench.get("disk.img");
    assert!(after != before && after == wrap(&after[84..]));
    bench.run("-w disk.img undo").gives(0);
    assert!(bench.get("disk.img") == before);
}

#[test]
fn a_container_that_we_do_not_read_is_not_written() {
    let wrapped = |header: &[u8], disk: &[u8]| {
        Bench::with(&[header, &vec![0; 4096 - header.len()], disk].concat())
    };
    let bench = wrapped(b"WithoutFreeSpace", &image("v7"));
    bench.run("disk.img ls").says(2, "Parallels");
    bench
        .run("-w --offset 4096 disk.img mkdir /new")
        .says(2, "Parallels");
    // One that nobody has named gives itself away by leaving blocks out.
    let bench = wrapped(b"unheard of", &image("v7")[..image("v7").len() - 512]);
    bench.run("-w disk.img mkdir /new").says(2, "--offset 4096");
    bench.run("-w --offset 4096 disk.img mkdir /new").gives(0);
}

#[test]
fn what_lies_on_the_first_sectors_hides_no_volume() {
    let archive = crate::wrappers::gzip(b"a file that was copied to the wrong place");
    for format in ["s5", "ufs1", "minix2"] {
        for (at, stray) in [
            (0, &b"\x7fELF"[..]),
            (257, b"ustar"),
            (1080, b"\x53\xef"),
            (0, &archive),
        ] {
            let mut bytes = image(format);
            bytes[..if format == "ufs1" {
                10240
            } else if format == "s5" {
                1024
            } else {
                2048
            }]
                .fill(0);
            if format == "s5" && at > 1024 {
                continue;
            }
            bytes[at..at + stray.len()].copy_from_slice(stray);
            assert_eq!(
                Bench::with(&bytes).open().files(),
                open(format).files(),
                "{format} {at}"
            );
        }
    }
}

#[test]
fn a_refusal_says_where_the_scan_finds_a_volume() {
    let bench = Bench::with(&[vec![0; 777], image("v7")].concat());
    let ran = bench.run("disk.img ls");
    ran.says(2, "--offset 777");
    assert!(!ran.stderr.contains("xenix"));
}

#[cfg(unix)]
#[test]
fn a_backing_file_is_looked_for_beside_the_link() {
    let bench = Bench::empty();
    std::fs::create_dir(bench.path("store")).unwrap();
    bench.put("store/top", &crate::wrappers::sample("child.qcow2"));
    bench.put("store/plain.qcow2", b"another file of that name");
    bench.put("plain.qcow2", &crate::wrappers::sample("plain.qcow2"));
    std::os::unix::fs::symlink("store/top", bench.path("disk.img")).unwrap();
    bench.open().assert_sound("the child");
}

#[test]
fn a_reader_notices_a_writer() {
    let bench = Bench::with(&image("v7"));
    let mut reader = bench.open();
    reader.assert_sound("at first");
    let write = |line: &str| {
        // The host's clock may tick only every few milliseconds.
        std::thread::sleep(std::time::Duration::from_millis(20));
        bench.run(line).gives(0);
    };
    write("-w disk.img set /hello nlink=9");
    assert_eq!(reader.kinds(), ["link-count"]);
    struct Meanwhile<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> std::io::Write for Meanwhile<F> {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.take().into_iter().for_each(|act| act());
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let read = reader.call(
        &["cat", "/single"],
        Meanwhile(Some(|| write("-w disk.img unlink /single"))),
    );
    assert!(
        read.unwrap_err()
            .to_string()
            .contains("another program wrote")
    );
}

#[test]
fn what_a_killed_run_was_making_is_cleared_away() {
    let bench = Bench::with(&image("v6"));
    for name in [".inumber-dead.part", ".inumber-live.part"] {
        bench.put(name, b"half");
    }
    let live = std::fs::File::open(bench.path(".inumber-live.part")).unwrap();
    live.lock().unwrap();
    bench.run("disk.img save copy").gives(0);
    assert!(
        !bench.path(".inumber-dead.part").exists() && bench.path(".inumber-live.part").exists()
    );
}

#[test]
fn an_error_has_a_kind_in_json() {
    let bench = Bench::with(&image("v7"));
    for (line, expected) in [
        ("stat /nothing", serde_json::json!({"kind": "not-found"})),
        ("rmdir /docs", serde_json::json!({"kind": "not-empty"})),
        (
            "mkdir /fifteen-letters",
            serde_json::json!({"kind": "name-too-long", "len": 15, "max": 14}),
        ),
    ] {
        let ran = bench.run(&format!("disk.img {line} --json"));
        assert_eq!(ran.gives(2), "");
        let mut said: serde_json::Value =
            serde_json::from_str(ran.stderr.lines().last().unwrap()).unwrap();
        assert!(
            said["error"]
                .as_object_mut()
                .unwrap()
                .remove("message")
                .is_some()
        );
        assert_eq!(said["error"], expected);
    }
}
