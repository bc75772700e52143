//! Values as people type them.

use crate::common::*;
use inumber::Session;

#[test]
fn quotes_and_backslashes_give_the_name_that_was_meant() {
    for (typed, name) in [
        (r"/my\ dir", "my dir"),
        (r#"/"a b""#, "a b"),
        ("/'a b'", "a b"),
        (r#"/a" "b"#, "a b"),
        ("“/a b”", "a b"),
        ("/“a b”", "a b"),
        (r"'/it'\''s'", "it's"),
        ("/it's", "it's"),
        ("/it’s", "it’s"),
        (r"/a\;b", "a;b"),
        (r"/a\\x41", r"a\x5cx41"),
        (r"/a\x41", "aA"),
    ] {
        let mut disk = Session::demo("ufs2").unwrap();
        let made = disk.number(&format!("mkdir {typed}"), "ino");
        let names =
            String::from_utf8(disk.run(&format!("names <{made}>")).unwrap().output).unwrap();
        assert!(names.contains(&format!("/{name}")), "{typed}: {names}");
    }
    let mut disk = Session::demo("ufs2").unwrap();
    assert!(disk.run("mkdir /it's /bob's; stat /bob's").is_ok());
    assert!(
        disk.run("mkdir /new –force")
            .unwrap_err()
            .to_string()
            .contains("typographic dash")
    );
}

#[test]
fn what_is_printed_is_taken_back() {
    let mut disk = Session::demo("v7").unwrap();
    for (assignment, key, value) in [
        ("size=4KiB", "size", 4096),
        ("size=1.5 KiB", "size", 1536),
        ("size=1,024", "size", 1024),
        ("size=10MB", "size", 10_000_000),
        ("mode=rwsr-x---", "mode", 0o104750),
        ("mode=drwxr-xr-x", "mode", 0o40755),
        ("mtime=1979-01-10 15:30:00 uid=1", "mtime", 284_830_200),
        ("mtime=10 Jan 1979", "mtime", 284_774_400),
    ] {
        disk.run(&format!("set /hello {assignment}")).unwrap();
        let shown: serde_json::Value =
            serde_json::from_slice(&disk.run_json("show /hello").unwrap().output).unwrap();
        assert_eq!(shown["fields"][key], value, "{assignment}");
    }
    let mut disk = Session::demo("v7").unwrap();
    assert_eq!(disk.number("truncate /docs/a 4 KiB", "size"), 4096);
}

#[test]
fn a_valid_number_keeps_its_meaning_with_a_warning() {
    let mut disk = Session::demo("v7").unwrap();
    assert!(disk.run("set /hello mtime=19790110").unwrap().notes[0].contains("write 1979-01-10"));
    assert_eq!(disk.number("stat /hello", "mtime"), 19_790_110);
    assert!(disk.run("set /hello mode=644").unwrap().notes[0].contains("decimal"));
    for (value, cause) in [("08", "octal"), ("1,5", "groups"), ("1\u{200b}", "U+200B")] {
        assert!(
            disk.run(&format!("set /hello uid={value}"))
                .unwrap_err()
                .to_string()
                .contains(cause)
        );
    }
}

#[test]
fn options_and_variables_are_read_alike() {
    let bench = Bench::with(&image("v7-kernel"));
    std::fs::create_dir(bench.path("home")).unwrap();
    bench.put("home/script", b"get /hello ~");
    let ran = bench
        .command(&["disk.img", "--script=~/script", "--offset=0KiB"])
        .env("HOME", bench.path("home"))
        .output()
        .unwrap();
    assert!(ran.status.success() && bench.path("home/hello").is_file());
    let ran = bench
        .command(&["disk.img", "info"])
        .env("SOURCE_DATE_EPOCH", "soon")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&ran.stderr).contains("SOURCE_DATE_EPOCH"));
    bench.run("–w disk.img undo").says(2, "typographic dash");
    bench.run("disk.img search “hello”").says(2, "curly quotes");
}
