//! The lists of pane 2, folded rows, and what the screen says of an imperfect read.

use super::*;

fn hex_bytes_in(screen: &str) -> usize {
    screen.matches(" a5").count()
}

#[test]
fn pane_4_shows_a_quarter_of_a_sector_at_least_and_all_of_it_on_a_large_screen() {
    for (size, least) in [((80, 24), 128), ((120, 36), 384), ((200, 55), 512)] {
        let mut editor = Editor {
            size,
            ..Editor::new("v7", false)
        };
        let screen = editor
            .play([":fill 2048000 512 a5", ":go byte 2048000", "undo", "redo"])
            .replace('*', " ");
        assert!(hex_bytes_in(&screen) >= least, "{screen}");
        assert!(
            ["1 Super-block", "Inodes", " 3 ", "4 Block 4000"]
                .iter()
                .all(|title| screen.contains(title)),
            "{screen}"
        );
    }
}

#[test]
fn a_run_folds_until_it_is_entered_and_never_hides_a_fault() {
    let mut editor = Editor::new("v7", false);
    editor.size = (120, 36);
    assert!(editor.play([":go /hello addr[0]"]).contains("addr[1..12]"));
    assert!(editor.play(["down"]).contains("Enter unfold"));
    assert!(editor.play(["follow", "down"]).contains("▸ addr[2] "));
    let screen = editor.play([":set /hello addr[5]=99999", ":go /hello size"]);
    assert!(
        ["addr[1..4]", "!addr[5] ", "addr[6..12]"]
            .iter()
            .all(|row| screen.contains(row)),
        "{screen}"
    );
}

#[test]
fn no_key_on_a_deleted_name_acts_on_its_directory() {
    for way in [
        &[":go entry /tmp/draft"][..],
        &[":deleted /tmp"],
        &[":go /tmp", "files", "follow", "search", "=draft"],
    ] {
        let (mut editor, folder) = (Editor::new("v7", false), tempfile::tempdir().unwrap());
        editor.play(way);
        let screen = editor.play(["copy-out-to", &format!("={}", folder.path().display())]);
        let copied: Vec<_> = folder
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .collect();
        assert_eq!(copied, ["draft"], "{screen}");
        assert!(editor.play(["edit-text"]).contains('✗'));
    }
}

#[test]
fn the_tree_leads_to_damage_and_to_files_with_no_name() {
    let mut editor = Editor::new("v7", false);
    editor.size = (120, 36);
    let screen = editor.play([
        ":set /etc/motd nlink=7; set entry /docs/a ino=0",
        ":go /",
        "files",
    ]);
    assert!(
        screen
            .lines()
            .any(|line| line.contains("etc/") && line.contains("damage below")),
        "{screen}"
    );
    assert!(
        editor
            .play(["last", "follow", "down"])
            .contains("/docs/a: this line starts")
    );
}

#[test]
fn going_back_returns_to_the_row_of_a_list_and_then_past_the_list() {
    let mut editor = Editor::new("v7", false);
    editor.play([
        ":go /hello",
        "files",
        "search",
        "=triple",
        "follow",
        ":follow /triple addr[12]",
    ]);
    let screen = editor.play(["back", "back"]);
    assert!(
        editor.screen.app.focus == Pane::Files && screen.contains("· /triple"),
        "{screen}"
    );
    assert!(editor.play(["back"]).contains("· /hello"));
}

#[test]
fn the_review_names_what_the_edits_mend_and_cause() {
    let screen =
        Editor::new("v7", true).play([":repair link-count", ":set /etc/motd nlink=5", "write"]);
    assert!(
        ["Mends link-count", "! Causes link-count", "was ", "^^"]
            .iter()
            .all(|part| screen.contains(part)),
        "{screen}"
    );
}

#[test]
fn the_key_that_is_offered_after_a_write_takes_that_write_back() {
    let mut editor = Editor::new("v7", false);
    assert!(
        editor
            .types(":set /hello uid=5\rwy")
            .contains("u takes it back")
    );
    assert!(editor.types("uy").contains("Ctrl-r takes it back"));
}

#[test]
fn the_first_help_fits_and_the_second_has_all() {
    for place in [":go /hello", ":go /etc", "pane-4", "files", "findings"] {
        let screen = Editor::new("v7", true).play([place, "help"]);
        assert!(
            screen.contains("Here") && screen.contains("† deleted") && !screen.contains("chreclen"),
            "{screen}"
        );
    }
    assert!(
        Editor::new("v7", false)
            .play(["help", "help", "last"])
            .contains("chreclen")
    );
}

#[test]
fn a_long_line_at_the_prompt_shows_its_end() {
    let mut editor = Editor::new("v7", false);
    editor
        .screen
        .handle(Event::Paste("x".repeat(70_000) + "the end"));
    assert!(editor.screen().ends_with("xthe end\n"));
}

#[test]
fn the_maps_legend_has_only_what_the_map_shows() {
    for format in ["v6", "v7", "s5", "ufs1", "ufs2", "xv6"] {
        let screen = Editor::new(format, false).play([":go byte 0", "map"]);
        assert!(
            screen.contains(" free") && !screen.contains("damaged"),
            "{screen}"
        );
    }
}

#[test]
fn unread_and_doubtful_sectors_are_marked_and_each_reading_can_be_seen() {
    let folder = tempfile::tempdir().unwrap();
    let sound = Editor::new("v7", false).screen.app.session.volume;
    let (file, bytes) = (
        sound.namei(sound.format.root, "/docs/b").unwrap(),
        sound.image.bytes(0, sound.image.len()).unwrap(),
    );
    let [first, second] = [0, 512].map(|offset| {
        crate::view::byte_spot(&sound, &file, Some(offset))
            .unwrap()
            .at as usize
    });
    let [one, two] = [b'1', b'2'].map(|digit| {
        let (mut bytes, path) = (
            bytes.clone(),
            folder.path().join(format!("read{}", digit as char)),
        );
        bytes[first] = digit;
        bytes[second..][..512].copy_from_slice(&b"-=[BAD SECTOR]=-".repeat(32));
        std::fs::write(&path, bytes).unwrap();
        path
    });
    let mut editor = Editor {
        size: (120, 36),
        ..Editor::new("v7", false)
    };
    editor.screen.app.session = Opening {
        also: vec![two],
        ..Opening::default()
    }
    .file(&one)
    .unwrap();
    editor.screen.app.start_over();
    let screen = editor.play(["cancel", ":go file /docs/b 0"]);
    assert!(
        ["~ doubtful", "~31~64", "▸~1docs/b"]
            .iter()
            .all(|part| screen.contains(part)),
        "{screen}"
    );
    assert!(
        editor
            .play([":go file /docs/b 600"])
            .contains("512 bytes never read")
    );
    let screen = editor.play([":go file /docs/b 0", "readings", "readings"]);
    assert!(
        screen.contains("as in read2") && screen.contains("*32 64"),
        "{screen}"
    );
    assert!(editor.play(["files"]).contains("1 unread"));
    assert!(editor.play([":go byte 0", "map"]).contains("? not rescued"));
}
