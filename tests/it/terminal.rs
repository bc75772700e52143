//! The editor, used as a person uses it.

use crate::common::*;
use crate::pty::*;

#[test]
fn follow_a_triple_indirect_chain_edit_write_quit_reopen_and_undo() {
    let bench = Bench::with(&image("v7-kernel"));
    let mut editor = Terminal::start(&bench, "disk.img", (100, 30));
    editor
        .press("", "sound")
        .press(":go /triple\r", "Inode 368")
        .press(&(END.to_string() + &UP.repeat(4)), "› addr[12]");
    editor
        .press("\r", "Triple indirect of /triple")
        .press("\r", "Double indirect of")
        .press("\r", "Single indirect of")
        .press("\r", "Data of /triple");
    editor
        .press("", "› addr[12] › block 1249 › [0] › block 1252")
        .press("\x7f\x7f\x7f\x7f", "Inode 368");
    editor
        .press("g/hello\r", "Inode 89")
        .press(DOWN, "nlink = 3")
        .press("e1\r", "1 edit not written")
        .press("", "1 finding");
    editor
        .press("q", "Quit with 1 edit not written?")
        .press(":write\r", "inode 89 nlink 3 → 1");
    assert!(bench.get("disk.img") == image("v7-kernel"));
    editor.press("y", "wrote 1 edit");
    bench.run("-w disk.img undo").says(2, "another inumber");
    assert!(editor.finish("q"));
    assert_eq!(bench.open().number("stat /hello", "nlink"), 1);

    let mut editor = Terminal::start(&bench, "disk.img", (100, 30));
    editor
        .press("", "1 finding")
        .press("u", "inode 89 nlink 1 → 3")
        .press("y", "wrote");
    assert!(editor.finish("q") && bench.get("disk.img") == image("v7-kernel"));
}

#[test]
fn the_terminal_is_restored_on_a_signal() {
    for signal in ["-TERM", "-INT", "-HUP"] {
        let bench = Bench::empty();
        let mut editor = Terminal::start(&bench, "--demo", (80, 24));
        editor.press("", "Super-block");
        editor.signal(signal);
        assert!(!editor.finish(""));
    }
}

#[test]
fn mouse_resize_no_color_and_a_users_keys_work() {
    let bench = Bench::empty();
    std::fs::create_dir_all(bench.path("config/inumber")).unwrap();
    bench.put(
        "config/inumber/keymap.toml",
        "\u{feff}[keys]\r\n\"ctrl-a\" = \"map\"\r\n".as_bytes(),
    );
    let mut editor = Terminal::start(&bench, "NO_COLOR=1 --demo v6 --keymap vi", (80, 24));
    editor
        .press("", "sound")
        .press("\x01", "a cell")
        .press("\x01", "Super-block")
        .press("1", "isize = 16")
        .press("\x1b[<0;6;4M\x1b[<0;6;4m", "fsize = 4872")
        .press("j", "nfree = ")
        .press("\x1b[<65;6;4M", "free[0] = ");
    let screen = editor.parser.screen();
    assert!((0..24).all(|row| (0..80).all(|column| {
        screen
            .cell(row, column)
            .is_some_and(|cell| cell.fgcolor() == vt100::Color::Default)
    })));
    editor.resize(160, 48);
    editor.press("", "modified");
    assert!(editor.finish("q"));
}

#[test]
fn with_no_image_the_demo_the_tutorial_and_the_folder_are_offered() {
    let bench = Bench::with(&image("minix1"));
    bench.put("notes.txt", b"no image");
    let mut editor = Terminal::start(&bench, "--keymap default", (80, 24));
    editor
        .press("", "the tutorial")
        .press("", "Minix 1, 1.4 MiB");
    assert!(!editor.parser.screen().contents().contains("notes.txt"));
    editor.press(&format!("{END}\r"), "disk.img · Minix 1");
    assert!(editor.finish("q"));
}

#[test]
fn a_shell_escape_runs_when_typed() {
    let bench = Bench::empty();
    let mut editor = Terminal::start(&bench, "--demo", (80, 24));
    editor
        .press("", "sound")
        .press(":!echo $((6 * 7))\r", "42")
        .press("", "Press Enter")
        .press("\r", "Super-block");
    assert!(editor.finish("q"));
}

#[test]
fn a_foreign_file_is_explained_and_shown_as_bytes() {
    let bench = Bench::with(&unpack("fat"));
    let mut editor = Terminal::start(&bench, "disk.img", (80, 24));
    editor.press("", "FAT file system").press("\r", "mkfs.fat");
    assert!(editor.finish("q"));
}

#[test]
fn a_files_control_characters_do_not_reach_a_terminal() {
    let mut disk = open("v7");
    let at = disk.number("bmap /hello 0", "at");
    disk.text(&format!("poke {at} 1b5b324a"));
    let bench = Bench::with(&disk.saved());
    assert!(
        Terminal::start(&bench, "disk.img cat /hello", (80, 24))
            .press("", "\\x1b[2Jo, world")
            .finish("")
    );
}

#[test]
fn with_no_arguments_it_offers_the_images_in_the_folder() {
    let bench = Bench::with(&image("v7"));
    bench.run("").says(2, "Usage");
    let mut editor = Terminal::start(&bench, "", (80, 24));
    editor
        .press("", "disk.img")
        .press(END, "▸ disk.img")
        .press("\r", "disk.img · V7");
    assert!(editor.finish("q"));
}

#[test]
fn a_compressed_image_takes_keys_at_once() {
    let bench = Bench::with(&std::fs::read(project("tests/images/v7-kernel.img.xz")).unwrap());
    Terminal::start(&bench, "disk.img", (80, 24))
        .press("", "read-only: ")
        .press("g/hello\r", "Inode 89");
}
