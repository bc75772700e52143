//! Whole jobs at 80x24, done only with keys that the screen offers at that moment.

use crate::common::*;
use crate::pty::*;

struct Person {
    terminal: Terminal,
    keys: usize,
}

impl Person {
    fn at(bench: &Bench, words: &str, first: &str) -> Person {
        let mut terminal = Terminal::start(bench, words, (80, 24));
        terminal.press("", first);
        Person { terminal, keys: 0 }
    }

    /// Waits until the screen offers `offer`, whose first word is a key, and presses that.
    #[track_caller]
    fn takes(&mut self, offer: &str, then: &str) -> &mut Person {
        let key = match offer.split(' ').next().unwrap() {
            "Enter" => "\r",
            "Esc" => "\x1b",
            "Down" => DOWN,
            "End" => END,
            "Space" => " ",
            "Del" => "\x1b[3~",
            letter => letter,
        };
        self.keys += 1;
        self.terminal.press("", offer).press(key, then);
        self
    }

    #[track_caller]
    fn finds(&mut self, name: &str, then: &str) -> &mut Person {
        self.takes("g find", "go to")
            .terminal
            .press(name, &format!("go to {name}"));
        self.takes("Enter goes there", then)
    }
}

#[test]
fn find_a_file_on_a_pack_and_read_its_last_line() {
    let bench = Bench::with(&image("v7"));
    let lines: String = (1..=9000).map(|n| format!("entry {n}\n")).collect();
    bench.put("host", lines.as_bytes());
    bench.run("-w disk.img put host /usr/doc/diary").gives(0);
    let mut pack = image("v6");
    pack.resize(5000 * 512, 0);
    bench.put("pack.img", &[pack, bench.get("disk.img")].concat());
    let mut person = Person::at(&bench, "pack.img", "2 volumes in pack.img");
    person.terminal.wait_for("both checked", |screen| {
        screen.contents().matches("sound").count() == 3
    });
    person.terminal.press("", "docs/  etc/  dev/");
    person
        .takes("Down next", "2/2")
        .takes("Enter open", "volume 2 of 2")
        .finds("diary", "· /usr/doc/diary");
    person
        .takes("o open", "entry 1 ")
        .takes("End end", "▸ entry 9000");
    person.terminal.press("", "line 9,000").press("", "100%");
    assert!(person.keys <= 10);
}

#[test]
fn change_one_line_of_the_password_file() {
    let bench = Bench::with(&image("ufs2"));
    bench.put(
        "edit",
        b"sed 's/^guest::/guest:*:/' \"$1\" >\"$1.new\" && mv \"$1.new\" \"$1\"",
    );
    let ino = bench.open().number("stat /etc/passwd", "ino");
    let mut person = Person::at(&bench, "VISUAL= EDITOR=sh\tedit disk.img", "sound");
    person
        .finds("passwd", "· /etc/passwd")
        .takes("o open", "guest::7")
        .takes("E edit", "guest:*:7");
    person
        .takes("w write", "Write 1 edit")
        .takes("y write", "wrote 1 edit");
    assert!(person.keys <= 10 && person.terminal.finish("q"));
    let mut disk = bench.open();
    assert!(
        disk.text("cat /etc/passwd")
            .ends_with("bin:x:3:3::/usr/bin:\nguest:*:7:3::/docs:\n")
    );
    assert_eq!(disk.number("stat /etc/passwd", "ino"), ino);
    disk.assert_sound("after the edit");
}

#[test]
fn bring_back_a_cleared_inode_after_seeing_its_contents() {
    let mut disk = open("v7");
    let (ino, contents) = (
        disk.number("stat /docs/b", "ino"),
        disk.bytes("cat /docs/b"),
    );
    disk.text(&format!("clri {ino}"));
    let bench = Bench::with(&disk.saved());
    let mut person = Person::at(&bench, "disk.img", "findings");
    person
        .takes("c check", "dangling-entry")
        .takes("p preview", "│ /docs/b: this line starts at byte 0");
    person
        .takes("y stage it", "sound")
        .takes("w write", "Write 1 edit")
        .takes("y write", "wrote 1 edit");
    assert!(person.keys <= 6 && person.terminal.finish("q"));
    assert!(bench.open().bytes("cat /docs/b") == contents);
}

#[test]
fn copy_a_block_over_another_and_compare_them() {
    let bench = Bench::with(&image("v7"));
    let from = bench.open().number("bmap /docs/b 0", "block");
    let mut person = Person::at(&bench, "disk.img", "sound");
    person
        .finds(&format!("block {from}"), "Data of /docs/b")
        .takes("y copy", "copied 512 bytes");
    person
        .finds("block 4000", "Block 4000")
        .takes("d compare", "512 of 512 bytes differ");
    person
        .takes("Esc close", "P paste")
        .takes("P paste", "1 edit not written")
        .takes("d compare", "the same: 512 bytes");
    assert!(person.keys <= 12);
}

#[test]
fn copy_a_directory_out() {
    let bench = Bench::with(&image("s5"));
    bench.put("docs", b"in the way");
    let mut person = Person::at(&bench, "disk.img", "sound");
    person
        .finds("docs", "· /docs")
        .takes("s copy out", "and 2 directories");
    person.terminal.press("", "docs.1");
    assert!(person.keys <= 6);
    assert!(bench.get("docs.1/old/notes") == bench.open().bytes("cat /docs/old/notes"));
    assert_eq!(bench.get("docs"), b"in the way");
}

#[test]
fn climb_from_a_block_of_a_triple_indirect_file_to_its_name() {
    let bench = Bench::with(&image("v7"));
    let size = bench.open().number("stat /triple", "size");
    let block = bench
        .open()
        .number(&format!("bmap /triple {}", size - 1), "block");
    let mut person = Person::at(&bench, "disk.img", "sound");
    person.finds(&format!("block {block}"), "Data of /triple");
    for level in ["Single", "Double", "Triple"] {
        person.takes("U up a level", &format!("3 {level} indirect of /triple"));
    }
    person
        .takes("U up a level", "▸ addr[12]")
        .takes("U names", "3 Directory / ");
    person.terminal.press("", "the entry `triple`");
    assert!(person.keys <= 8);
}

#[test]
fn mark_two_live_files_and_a_deleted_one_and_copy_them_out() {
    let bench = Bench::empty();
    for name in ["a", "b", "c"] {
        bench.put(name, &numbered_lines(name, 1500));
    }
    bench
        .feed(
            &["-w", "disk.img"],
            b"mkfs v7 1M\nmkdir /work\nput a /work; put b /work; put c /work\nunlink /work/b",
        )
        .gives(0);
    let mut person = Person::at(&bench, "disk.img", "sound");
    person
        .takes("B files", "work/")
        .takes("Down next", "· /work")
        .takes("Enter open", "† b");
    person
        .takes("Down next", "a line 1")
        .takes("Space mark", "b line 1")
        .takes("Space mark", "c line 1")
        .takes("Space mark", "3 marked");
    person
        .takes("s copy out", "folder: .")
        .terminal
        .press("out", "folder: out");
    person.takes("Enter copies 3 files", "copied 3 of the 3 marked");
    assert!(person.keys <= 12);
    for name in ["a", "b", "c"] {
        assert!(
            bench.get(&format!("out/{name}")) == bench.get(name),
            "{name}"
        );
    }
}

#[test]
fn stage_three_edits_drop_the_second_and_write() {
    let bench = Bench::with(&image("v7"));
    let mut person = Person::at(&bench, "disk.img", "sound");
    person.terminal.press(
        ":set /hello uid=5\r:set /hello nlink=9\r:set /hello gid=6\r",
        "3 edits not written",
    );
    person
        .takes("C changes", "Staged edit 1")
        .takes("Down next", "Causes link-count");
    person
        .takes("Del drop", "2 edits not written")
        .takes("w write", "Write 2 edits")
        .takes("y write", "wrote 2 edits");
    assert!(person.keys <= 6 && person.terminal.finish("q"));
    let mut disk = bench.open();
    assert_eq!(
        ["uid", "gid"].map(|field| disk.number("stat /hello", field)),
        [5, 6]
    );
    disk.assert_sound("without the second edit");
}

#[test]
fn rescue_a_damaged_disk() {
    let mut disk = open("v7");
    let (ino, contents) = (
        disk.number("stat /docs/b", "ino"),
        disk.bytes("cat /docs/b"),
    );
    disk.text(&format!("clri {ino}"));
    let bench = Bench::with(&disk.saved());
    let mut person = Person::at(&bench, "disk.img", "findings");
    person
        .takes("A rescue", "folder: disk.img-rescued")
        .takes("Enter rescues", "report.txt");
    assert!(person.keys <= 4);
    assert!(bench.get("disk.img-rescued/files/docs/b") == contents);
}
