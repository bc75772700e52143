//! What a crash leaves of a traced operation.

use crate::common::*;
use inumber::Session;
use serde_json::Value;

/// Each operation, with the paths that it may change.
fn operations(bench: &Bench, size: u64) -> Vec<(String, &'static str)> {
    bench.put("new", &vec![b'n'; size as usize]);
    let host = bench.path("new").display().to_string();
    vec![
        ("create /docs/new".into(), ""),
        ("mkdir /docs/new".into(), ""),
        ("mknod /docs/new c 1 2".into(), ""),
        ("symlink ../hello /docs/new".into(), ""),
        (format!("put {host} /docs/new"), ""),
        ("link /docs/b /tmp/b".into(), ""),
        (format!("append /docs/a {size}"), "/docs/a"),
        (format!("append /docs/b {size}"), "/docs/b"),
        (format!("write /docs/b {} {size}", size / 3), "/docs/b"),
        (format!("truncate /docs/b {}", size % 1000), "/docs/b"),
        (format!("truncate /docs/a {size}"), "/docs/a"),
        (format!("truncate /tmp/big {}", 2 * size), "/tmp/big"),
        (format!("replace /docs/b {host}"), "/docs/b"),
        ("unlink /docs/b".into(), "/docs/b"),
        ("rmdir /tmp/empty".into(), ""),
        ("rename /docs/a /tmp/a".into(), "/docs/a"),
        ("rename /docs/a /docs/b".into(), "/docs/a /docs/b"),
        ("rename /tmp/empty /docs/moved".into(), ""),
        ("setxattr /hello user.mood glad".into(), ""),
        ("rmxattr /hello user.comment".into(), ""),
    ]
}

/// Whether a finding is of a count that is lower than the names, which would lose a file.
fn is_undercounted(disk: &mut Session, finding: &Value) -> bool {
    let stat = format!("stat <{}>", finding["ino"]);
    let counted = disk.number(&stat, "nlink");
    disk.text(&format!("repair {} --force", finding["number"]));
    let due = disk.number(&stat, "nlink");
    disk.text("undo");
    counted < due
}

#[test]
fn a_crash_after_any_write_leaves_only_what_the_trace_says() {
    for format in [
        "v6", "v7", "v10-4k", "s5", "bsd211", "ufs1", "ufs2", "minix2", "xv6", "v1", "ext2", "ext4",
    ] {
        for_all(1, 1..16_000u64, |size| {
            let (bench, mut disk) = (Bench::empty(), open(format));
            disk.text("mkdir /tmp/empty");
            bench.put("big", &[b'b'; 33_000]);
            disk.text(&format!("put {} /tmp/big", bench.path("big").display()));
            let (before, mut traced) = (disk.files(), 0);
            for (operation, changed) in operations(&bench, size) {
                // Not every format has every operation, and xv6 has no room in its log for a long one.
                let Ok(trace) = disk.run_json(&format!("trace {operation}")) else {
                    continue;
                };
                let trace: Value = serde_json::from_slice(&trace.output).unwrap();
                traced += 1;
                for stop in 1..=trace["steps"].as_array().unwrap().len() {
                    let context = format!("{format}: trace {operation} --stop {stop}");
                    disk.text(&format!("trace {operation} --stop {stop}"));
                    for finding in disk.errors() {
                        assert!(
                            trace["may_leave"]
                                .as_array()
                                .unwrap()
                                .contains(&finding["kind"]),
                            "{context}: {finding}"
                        );
                        assert!(
                            finding["kind"] != "link-count"
                                || operation.starts_with("mkdir")
                                    && finding["ino"] == before["/docs"]["ino"]
                                || !is_undercounted(&mut disk, &finding),
                            "{context}: {finding}"
                        );
                    }
                    if !disk.errors().is_empty() {
                        disk.text("repair --force");
                        disk.assert_sound(&context);
                        disk.text("undo");
                    }
                    for path in ["/docs/a", "/docs/b", "/tmp/big"]
                        .into_iter()
                        .filter(|path| !changed.contains(path))
                    {
                        let found = disk.json(&format!("find {path} --sha256"));
                        assert_eq!(
                            found["files"][0]["sha256"], before[path]["sha256"],
                            "{context}: {path}"
                        );
                    }
                    disk.text("undo");
                }
            }
            assert!(traced >= 14, "{format}: {traced}");
        });
    }
}

#[test]
fn a_second_trace_is_the_first_again() {
    for format in every_format() {
        let mut disk = open(format);
        let blocks = |trace: Value| {
            trace["steps"]
                .as_array()
                .unwrap()
                .iter()
                .map(|step| step["block"].clone())
                .collect::<Vec<_>>()
        };
        assert_eq!(
            blocks(disk.json("trace mkdir /new")),
            blocks(disk.json("trace mkdir /new")),
            "{format}"
        );
    }
}

/// The six cases of the chapter on crash consistency: the bitmap, the data and the inode, in any part.
#[test]
fn each_subset_of_an_appends_three_writes_is_explained() {
    let mut disk = open("minix2");
    disk.text("truncate /docs/b 1024");
    let steps = disk.json("trace append /docs/b")["steps"].take();
    let types: Vec<_> = steps
        .as_array()
        .unwrap()
        .iter()
        .map(|step| &step["type"])
        .collect();
    assert_eq!(types, ["free map", "data", "inode"]);
    for (only, kinds, unseen) in [
        ("1", "missing-block", ""),
        ("2", "", "the data is lost"),
        ("3", "used-and-free", "old bytes"),
        ("1,2", "missing-block", "the data is lost"),
        ("1,3", "", "old bytes"),
        ("2,3", "used-and-free", ""),
        ("1,2,3", "", ""),
    ] {
        let told = disk.json(&format!("trace append /docs/b --only {only}"));
        assert_eq!(disk.kinds().join(" "), kinds, "{only}");
        let said = told["unseen"][0].as_str().unwrap_or_default();
        assert!(
            said.contains(unseen) && said.is_empty() == unseen.is_empty(),
            "{only}: {said}"
        );
        disk.text("undo");
    }
    assert!(
        disk.refusal("trace append /docs/b --only 4")
            .contains("1 to 3")
    );
    assert!(
        disk.refusal("trace open /docs/b")
            .contains("create, write, append")
    );
}

#[test]
fn a_drawing_has_each_write_and_keeps_a_name_as_text() {
    let picture = open("v7").text("trace mkdir '/<a&b>' --svg -");
    assert!(picture.contains("&lt;a&amp;b&gt;") && !picture.contains("<a&"));
    let writes = open("v7").json("trace mkdir /a")["steps"]
        .as_array()
        .unwrap()
        .len();
    assert_eq!(picture.matches("stroke-dasharray").count(), writes);
}

#[test]
fn a_diff_sums_up_what_is_stale_in_the_logs() {
    let bench = Bench::with(&image("xv6"));
    let mut disk = bench.open();
    let writes = disk.json("trace mkdir /new")["steps"]
        .as_array()
        .unwrap()
        .len();
    disk.text(&format!("trace mkdir /new --stop {writes}"));
    let told = disk.text(&format!("diff {}", bench.path("disk.img").display()));
    assert_eq!(
        told.lines().filter(|line| line.contains("log")).count(),
        1,
        "{told}"
    );
}
