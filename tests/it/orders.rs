//! Dumps whose sectors are in an order that nobody listed, or that have slipped.

use crate::common::*;
use proptest::sample::select;

/// A dump of `count` sectors of `size` bytes, in which sector n of `volume` lies at `place(n)`.
fn scattered(volume: &[u8], size: usize, count: usize, place: impl Fn(usize) -> usize) -> Vec<u8> {
    let mut dump = vec![0xe5; size * count];
    for (n, sector) in volume.chunks(size).enumerate() {
        dump[place(n) * size..][..size].copy_from_slice(sector);
    }
    dump
}

#[test]
fn any_interleave_skew_and_first_track_is_found() {
    let shapes = select(vec![
        (128, 26, 77),
        (256, 16, 80),
        (512, 9, 80),
        (512, 15, 77),
        (1024, 8, 77),
    ]);
    let formats = select(vec!["v6", "v7", "minix1"]);
    for_all(
        16,
        (shapes, formats, 1..6usize, 0..8usize, 0..3usize, 0..2usize),
        |((size, sectors, tracks), format, step, skew, first, spare)| {
            let used = sectors - spare * usize::from(sectors >= 8);
            // The driver steps round the track, and moves on by one where a sector is taken.
            let mut table = vec![0];
            while table.len() < used {
                let next = (table[table.len() - 1] + step..)
                    .map(|n| n % used)
                    .find(|n| !table.contains(n));
                table.extend(next);
            }
            let made = Bench::filled(
                "",
                &format!("{format} {}", (tracks - first) * used * size / 1024 * 1024),
                50_000,
            )
            .unwrap();
            let place = |n: usize| {
                (first + n / used) * sectors + (table[n % used] + skew * (n / used)) % used
            };
            let bench = Bench::with(&scattered(
                &made.get("disk.img"),
                size,
                sectors * tracks,
                place,
            ));
            let (files, warning) = bench.listing("");
            assert!(
                files == made.listing("").0 || warning.contains("guess"),
                "{warning}"
            );
            bench.assert_left_alone(&warning);
        },
    );
}

#[test]
fn an_order_that_was_searched_for_is_written_in_and_undone() {
    let made = Bench::filled("", "v7 360K", 50_000).unwrap();
    let dump = |volume: &[u8]| {
        scattered(volume, 512, 729, |n| {
            9 + n / 9 * 9 + (n * 4 + n / 9 * 3) % 9
        })
    };
    let before = dump(&made.get("disk.img"));
    let bench = Bench::with(&before);
    let order = "size=512,sectors=9,interleave=4,skew=3,first=1";
    bench.run("-w disk.img set /f0 uid=3").says(0, order);
    made.run("-w disk.img set /f0 uid=3").gives(0);
    assert!(bench.get("disk.img") == dump(&made.get("disk.img")));
    assert_eq!(bench.get("disk.img.inumber-journal")[16], 3);
    bench
        .run(&format!("-w --sector-order {order} disk.img undo"))
        .gives(0);
    assert!(bench.get("disk.img") == before);
    bench
        .run("--sector-order sectors=9,skew=9 disk.img info")
        .says(2, "less than sectors");
}

#[test]
fn a_journal_of_version_3_opens() {
    let bench = Bench::with(&image("v7-kernel"));
    let journal = std::fs::read(project("tests/stored/version-3.inumber-journal")).unwrap();
    bench.put("disk.img.inumber-journal", &journal);
    let order = "--sector-order size=512,sectors=12";
    bench.run(&format!("-w {order} disk.img redo")).gives(0);
    assert_eq!(bench.open().number("stat /", "uid"), 3);
    bench.run("-w disk.img undo").gives(0);
    assert!(bench.get("disk.img") == image("v7-kernel"));
}

#[test]
fn a_unix_pc_disk_has_a_spare_on_each_track() {
    let made = Bench::filled("", "s5 1120K --byte-order big --packed", 50_000).unwrap();
    // The volume's sector 2 is bad, and lies in the spare of track 1.
    let place = |n: usize| {
        if n == 2 {
            17 + 16
        } else {
            (20 + n / 16) * 17 + n % 16
        }
    };
    let mut dump = scattered(&made.get("disk.img"), 512, 160 * 17, place);
    dump[..2048].fill(0);
    dump[..4].copy_from_slice(b"UQVQ");
    for (at, number) in [
        (14, 40),
        (16, 4),
        (18, 17),
        (20, 68),
        (32, 20),
        (98, 1),
        (100, 1),
        (1032, 5),
        (1034, 2),
        (1036, 1u16),
    ] {
        dump[at..at + 2].copy_from_slice(&number.to_be_bytes());
    }
    let bench = Bench::with(&dump);
    let (files, note) = bench.listing("");
    assert!(
        files == made.listing("").0 && note.contains("unix-pc"),
        "{note}"
    );
}

#[test]
fn a_dump_that_has_slipped_is_diagnosed_and_not_repaired() {
    for format in ["v6", "v7", "s5", "minix2", "xv6"] {
        let made = Bench::filled("", &format!("{format} 720K"), 60_000).unwrap();
        let (volume, truth) = (made.get("disk.img"), made.listing("").0);
        let mut disk = made.open();
        let at = disk.number("bmap /a/f29 0", "at") as usize;
        let (head, tail) = volume.split_at(at);
        for (fault, dump) in [
            ("lacks 512 bytes", [head, &tail[512..]].concat()),
            (
                "extra 1,024 bytes",
                [head, &head[at - 1024..], tail].concat(),
            ),
            ("extra 4,608 bytes", [head, &[0xf6; 4608], tail].concat()),
        ] {
            let bench = Bench::with(&dump);
            let (files, warning) = bench.listing("");
            assert!(warning.contains(fault), "{format}: {warning}");
            assert!(
                files == truth || fault.starts_with("lacks"),
                "{format} {fault}"
            );
            bench.assert_left_alone(format);
        }
        let bench = Bench::with(&[head, &[0xf6; 512], tail].concat());
        bench
            .run(&format!(
                "--sector-order extra={at}+512 disk.img save whole.img"
            ))
            .gives(0);
        assert!(bench.get("whole.img") == volume);
        bench
            .run("-w --sector-order plain disk.img repair")
            .says(2, "extra 512 bytes");
    }
}
