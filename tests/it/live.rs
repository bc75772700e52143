//! Another program writes to the image while inumber shows it.

use crate::common::*;
use crate::pty::Terminal;
use std::io::Write;

/// Does to the file what a kernel would: in place, and with no regard for our lock or journal.
fn behind_our_back(bench: &Bench, line: &str) {
    let mut disk = inumber::Session::from_bytes(bench.get("disk.img")).unwrap();
    disk.text(line);
    let mut file = std::fs::File::options()
        .write(true)
        .open(bench.path("disk.img"))
        .unwrap();
    file.write_all(&disk.saved()).unwrap();
}

#[test]
fn the_editor_follows_keeps_its_place_and_lights_what_has_changed() {
    let bench = Bench::with(&image("xv6"));
    let mut editor = Terminal::start(&bench, "disk.img", (120, 40));
    editor
        .press("", "sound")
        .press(":go /docs/b size\r", "3 Inode 14");
    behind_our_back(&bench, "mkdir /x");
    editor
        .press("", "entry `x` added to /")
        .press("", "allocated, a directory");
    behind_our_back(&bench, "set /docs/b nlink=5");
    editor
        .press("", "nlink 1 → 5")
        .press("", "1 finding")
        .press("", "*05")
        .press("", "▸ size");

    behind_our_back(&bench, "set /docs/b nlink=1; trace unlink /docs/a --stop 5");
    editor.press("", "in a transaction · sound");
    behind_our_back(&bench, "replay");
    editor.press("", "entry `a` removed from /docs");
}

#[test]
fn an_overtaken_edit_is_named_and_the_others_are_written_beside_the_change() {
    let bench = Bench::with(&image("v7"));
    let mut editor = Terminal::start(&bench, "disk.img", (120, 40));
    editor
        .press("", "sound")
        .press(":set /docs/a uid=70\r", "1 edit")
        .press(":set /docs/b uid=8\r", "2 edits")
        .press(":write\r", "Write 2 edits");
    behind_our_back(&bench, "set /docs/a uid=9; set /docs/b mtime=1000");
    editor
        .press("", "taken back: `set /docs/a uid=70`")
        .press(":write\r", "Write 1 edit")
        .press("y", "wrote");
    let mut disk = bench.open();
    assert_eq!(
        [("a", "uid"), ("b", "uid"), ("b", "mtime")]
            .map(|(file, field)| disk.number(&format!("stat /docs/{file}"), field)),
        [9, 8, 1000]
    );
    editor.press(":resume --force\r", "not written");
}

#[test]
fn the_editor_turns_to_an_image_that_is_made_afresh_and_can_write_it() {
    let bench = Bench::with(&image("v7"));
    bench.run("-w disk.img mkdir /old").gives(0);
    let mut editor = Terminal::start(&bench, "disk.img", (120, 40));
    editor.press("", "sound");
    bench.put("new.img", &image("xv6"));
    std::fs::rename(bench.path("new.img"), bench.path("disk.img")).unwrap();
    editor
        .press("", "made afresh")
        .press(":mkdir /new\r", "1 edit")
        .press(":write\r", "Write 1 edit")
        .press("y", "inumber-journal.1");
    bench.run("disk.img stat /new").gives(0);
}

#[test]
fn watch_tells_the_same_from_the_shell() {
    let bench = Bench::with(&image("minix2"));
    let mut shell = Terminal::start(&bench, "disk.img watch", (120, 40));
    shell.press("", "check: the volume is sound");
    behind_our_back(&bench, "unlink /docs/b; set /docs/a nlink=9");
    shell
        .press("", "entry `b` removed from /docs")
        .press("", "freed")
        .press("", "check: 1 error");
    assert!(bench.run("disk.img watch --seconds 0").gives(0).is_empty());
}
