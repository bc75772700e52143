//! Exercises for a class, and lessons on a teacher's own disk.

use crate::common::*;
use crate::pty::Terminal;

#[test]
fn a_strict_grade_passes_only_the_volume_as_it_was() {
    let bench = Bench::with(&image("v7"));
    bench.put("good.img", &image("v7"));
    let grade = "disk.img grade good.img --strict";
    assert!(bench.run(grade).gives(0).contains("0 bytes changed beyond"));
    bench.run("-w disk.img poke 0 ffff").gives(0);
    assert!(bench.run(grade).gives(0).contains("2 bytes changed beyond"));
    for (line, told) in [
        (
            "set /etc/passwd mode=0104777",
            "altered  /etc/passwd: mode was 0100644, and is 0104777",
        ),
        ("set /etc/passwd uid=99", "uid was 0, and is 99"),
        ("rename /etc/passwd /etc/pw", "is now /etc/pw"),
        ("mkdir /extra", "added    /extra"),
    ] {
        bench.run(&format!("-w disk.img {line}")).gives(0);
        assert!(
            bench.run("disk.img grade good.img").gives(0).contains(told),
            "{line}"
        );
        assert!(bench.run(grade).gives(1).contains(told), "{line}");
        bench.run("-w disk.img undo").gives(0);
    }
}

#[test]
fn a_class_gets_its_disks_and_its_marks_and_a_name_stays_text() {
    let bench = Bench::with(&image("v7"));
    bench.put("names", b"student one\n\n=1+1\n../out\n007\n");
    let class = "disk.img class names out link-count --seed 1";
    assert!(bench.run(class).gives(0).contains("4 disks"));
    let first = bench.get("out/disks/007.img");
    assert!(
        first != bench.get("out/disks/=1+1.img") && bench.path("out/keys/_._out.txt").is_file()
    );
    bench.run(class).says(2, "--overwrite");
    bench.put("names", b"late\n007\n");
    bench.run(&format!("{class} --overwrite")).gives(0);
    assert!(first == bench.get("out/disks/007.img") && bench.get("disk.img") == image("v7"));
    bench.put("names", b"a\nA\n");
    bench.run(class).says(2, "lines 1 and 2");

    bench.run("-w out/disks/007.img repair").gives(0);
    bench.put("out/disks/late.img", b"not a disk");
    let book = "disk.img gradebook out --strict --csv marks.csv";
    bench.run(book).gives(0);
    bench.run(book).says(2, "--overwrite");
    bench.run(&format!("{book} --overwrite")).gives(0);
    let csv = String::from_utf8(bench.get("marks.csv")).unwrap();
    let starts = [
        "name,passed",
        "\"'007\",true,true",
        "\"'=1+1\",false,false",
        "\"'_._out\",false",
        "\"late\",false",
        "\"student one\",false",
    ];
    assert!(
        csv.lines().count() == 6
            && csv
                .lines()
                .zip(starts)
                .all(|(row, start)| row.starts_with(start)),
        "{csv}"
    );
}

#[test]
fn an_exercise_shows_symptoms_and_offers_no_fix() {
    let bench = Bench::with(&image("v7"));
    bench.run("-w disk.img set /docs/b nlink=5").gives(0);
    let told = bench.run("--exercise disk.img check").gives(1);
    assert!(
        told.contains("symptom: Removing the names of /docs/b")
            && !told.contains("fix")
            && !told.contains("link"),
        "{told}"
    );
    bench
        .run("--exercise -w disk.img repair")
        .says(2, "off in an exercise");
    let mut editor = Terminal::start(&bench, "--exercise disk.img", (80, 24));
    editor
        .press("", "exercise")
        .press("c", "Removing the names")
        .press("f", "no fix");
    editor.press(":set /docs/b nlink=1\r", "sound");
}

#[test]
fn a_lesson_may_name_a_disk_and_its_header() {
    let bench = Bench::empty();
    std::fs::create_dir(bench.path("course")).unwrap();
    bench.put("course/fs.h", b"#define NDIRECT 11\nstruct dinode { short type, major, minor, nlink; uint size; uint colour; uint addrs[NDIRECT+1]; };\n");
    bench
        .run("course/fs.img mkfs xv6 1M --header course/fs.h")
        .gives(0);
    let disk = bench.get("course/fs.img");
    let lesson = "title = 'Ours'\nimage = 'fs.img'\nheader = 'fs.h'\nsetup = ['mkdir /d']\nsummary = 'All done.'\n[[task]]\ntext = 'Find the colour.'\nkeys = ['go', '=/d colour']\ndone = { field = 'colour' }\n";
    bench.put("course/1.toml", lesson.as_bytes());
    let mut editor = Terminal::start(&bench, "--tutorial course", (80, 24));
    editor
        .press("", "Find the colour")
        .press(":go /d colour\r", "All done");
    editor
        .press(":set /d colour=3\r", "1 edit")
        .press(":write\r", "Write 1 edit")
        .press("y", "wrote");
    assert!(editor.finish("q") && bench.get("course/fs.img") == disk);
}
