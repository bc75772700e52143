//! Searching, finding, reading and selecting.

use super::*;
use crate::view::Pages;

impl Editor {
    pub(super) fn types(&mut self, text: &str) -> String {
        text.chars().for_each(|c| {
            self.press(Key(
                if c == '\r' {
                    KeyCode::Enter
                } else if c == '\x1b' {
                    KeyCode::Esc
                } else {
                    KeyCode::Char(c)
                },
                KeyModifiers::NONE,
            ))
        });
        self.screen()
    }

    pub(super) fn staged(&self) -> Vec<&str> {
        self.screen.app.session.disk.staged().collect()
    }
}

#[test]
fn no_key_stages_an_edit_while_a_box_or_a_search_is_open() {
    const OPENERS: [&str; 11] = [
        ":find /\r",
        "?",
        "x",
        "/",
        "4/",
        "c/",
        ":deleted\r/",
        "g",
        "O",
        ":compare 0 512 512\r",
        "M",
    ];
    let named = [
        KeyCode::Enter,
        KeyCode::Tab,
        KeyCode::Backspace,
        KeyCode::Down,
        KeyCode::End,
        KeyCode::Delete,
    ];
    for seed in 0..66 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut editor = Editor::new("v7", true);
        // There is something to undo, something to redo and something to paste.
        editor.types(":poke 0 01\r:poke 1 01\ruy");
        editor.types(OPENERS[seed as usize % OPENERS.len()]);
        for _ in 0..60 {
            let key = match rng.u8(..10) {
                0 => Key(named[rng.usize(..named.len())], KeyModifiers::NONE),
                1 => Key(KeyCode::Char(rng.lowercase()), KeyModifiers::CONTROL),
                _ => Key(KeyCode::Char(rng.char(' '..='~')), KeyModifiers::NONE),
            };
            let at_prompt = editor.screen().lines().last().unwrap().starts_with(" :");
            if editor.screen.app.overlays.is_empty() || at_prompt {
                break;
            }
            editor.press(key);
            assert_eq!(editor.staged(), ["poke 0 01"], "seed {seed}, {key:?}");
        }
    }
}

#[test]
fn a_search_moves_as_it_is_typed_and_steps_round() {
    let mut editor = Editor::new("v7", false);
    editor.play([":go /usr/bin", "open"]);
    assert!(editor.types("/d").contains("· /usr/bin/date"));
    assert!(editor.types("d").contains("· /usr/bin/dd"));
    assert!(editor.types("\x1b").contains("· /usr/bin/cat"));
    assert!(editor.types("/s\rn").contains("· /usr/bin/ls"));
    assert!(editor.types("NN").contains("· /usr/bin/su"));
    assert!(editor.types("/S\r").contains("`S` is not here"));
    assert!(editor.types("2/passw\r").contains("Inode 93"));
    assert!(editor.types("4/hello, world\r").contains("Data of /hello"));
    assert!(
        editor
            .types("?/chreclen")
            .contains("set an entry's record length")
    );
}

#[test]
fn the_finder_ranks_names_first_and_keeps_the_name_that_was_chosen() {
    let mut editor = Editor::new("v7", false);
    assert!(
        editor
            .types("gdonot")
            .contains("/docs/old/notes: this line starts")
    );
    assert!(editor.types("\x1bgsh\r").contains("· /usr/bin/sh"));
    // The same inode is /hello.
    assert!(editor.types("ggreet\r").contains("· /usr/greeting"));
    assert!(editor.types("h").contains("Directory /usr"));
    assert!(editor.types("h").contains("Directory / "));
    assert!(editor.types("gsb nfree\r").contains("nfree = "));
    assert!(editor.types("gqqq\r").contains("no path has"));
}

#[test]
fn rows_cover_a_file_once_from_either_end() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut editor = Editor::new("v7", false);
    let volume = &mut editor.screen.app.session.volume;
    let mut letters = |len, of: &[u8]| {
        (0..len)
            .map(|_| *rng.choice(of).unwrap())
            .collect::<Vec<u8>>()
    };
    let pieces = [
        (0, letters(30_000, b"abc def\tgh\n")),
        (30_000, letters(20_000, b"xy")),
        (50_100, "é漢".repeat(4000).into()),
        (8192 * 900, letters(8192, b"ab\n")),
        (900_000_000, b"end".into()),
    ];
    let pieces: Vec<(u64, &[u8])> = pieces.iter().map(|(at, bytes)| (*at, &bytes[..])).collect();
    let file = volume.namei(volume.format.root, "/docs/empty").unwrap();
    crate::files::rewrite(volume, file, 900_100_000, &pieces).unwrap();
    let pages = Pages::new(volume, volume.inode(file.ino).unwrap(), 37);
    let ranges = |from| {
        pages
            .around(from, 100_000)
            .0
            .into_iter()
            .map(|row| row.bytes)
            .collect::<Vec<_>>()
    };
    let rows = ranges(0);
    assert!(rows == ranges(pages.size) && rows == ranges(500_000_000) && rows.len() < 10_000);
    assert!(
        rows[0].start == 0
            && rows[rows.len() - 1].end == pages.size
            && rows.windows(2).all(|pair| pair[0].end == pair[1].start)
    );
    let lines = 1 + pieces
        .iter()
        .flat_map(|(_, bytes)| *bytes)
        .filter(|&&byte| byte == b'\n')
        .count() as u64;
    assert_eq!(
        pages.line_of(900_000_001, &pages.count_lines().unwrap()),
        Some(lines)
    );
}

#[test]
fn a_run_of_typed_bytes_is_one_step() {
    let mut editor = Editor::new("v7", false);
    editor.types("ghello\ro4e48454c\x1b");
    assert_eq!(editor.staged().len(), 1);
    assert!(editor.screen().contains("HELlo, world") && editor.types("u").contains("hello, world"));
}

#[test]
fn a_selection_is_copied_as_it_was_and_filled() {
    let mut editor = Editor::new("v7", false);
    editor.play([
        ":go file /hello 0",
        "select",
        "right",
        "right",
        "copy",
        "select",
        "right",
        "fill",
        "=2a",
    ]);
    assert!(editor.screen().contains("he**o, world"));
    assert!(
        editor
            .play([":go file /hello 7", "paste"])
            .contains("he**o, helld")
    );
    editor.play(["select", "right", "clip"]);
    assert!(
        matches!(&editor.screen.app.task, Some(crate::tui::app::TerminalTask::Clip(text)) if text == "he")
    );
    assert!(editor.types("Mag/etc\r'a").contains("byte 8 "));
}

#[test]
fn pasted_lines_stay_lines_and_wait_for_enter() {
    let mut editor = Editor::new("v7", false);
    editor
        .screen
        .handle(Event::Paste("mkdir /a\r\nmkdir /a\nmkdir /b\n".into()));
    assert!(editor.screen().contains("3 lines; Enter runs them") && editor.staged().is_empty());
    assert!(editor.types("\r").contains("already exists"));
    editor.types("2\r");
    assert_eq!(editor.staged(), ["mkdir /a", "mkdir /a2", "mkdir /b"]);
}

#[test]
fn a_mode_in_the_box_is_octal_and_keeps_the_type() {
    for (typed, mode) in [
        ("600", "0100600"),
        ("4755", "0104755"),
        ("0600", "0100600"),
        ("40755", "040755"),
    ] {
        let screen =
            Editor::new("v7", false).play([":go /hello mode", "edit", &format!("={typed}")]);
        assert!(screen.contains(&format!("mode = {mode} ")), "{screen}");
    }
}

#[test]
fn a_fix_waits_for_the_check_and_the_panes_follow_the_findings() {
    let mut editor = Editor::new("v7", true);
    editor.screen.act(Action::Findings).unwrap();
    editor.screen.act(Action::Fix).unwrap();
    assert_eq!(editor.staged(), ["repair 1"]);
    let screen = editor.types("/link-count\r");
    assert!(
        screen.contains("▸!nlink") && screen.contains("nlink 2 → 1"),
        "{screen}"
    );
}

#[test]
fn the_cursor_is_on_the_very_bit() {
    let mut editor = Editor::new("ufs2", false);
    let screen = editor.play([":trace create /new"]);
    let ino = screen
        .split("gives out inode ")
        .nth(1)
        .unwrap()
        .split(':')
        .next()
        .unwrap();
    assert!(screen.contains(&format!("inosused[{ino}] = 1")), "{screen}");
    let screen = Editor::new("xv6", false).play([":set bitmap bit[61]=0; go /", "findings"]);
    assert!(screen.contains("bit[61] = 0"), "{screen}");
}

#[test]
fn what_an_edit_has_outdated_goes() {
    let mut editor = Editor::new("v7", false);
    assert!(editor.play([":names /hello"]).contains(":names"));
    assert!(!editor.play([":unlink /docs/hi"]).contains(":names"));
    assert!(!editor.types("N>H").contains("lesson"));
    let folder = tempfile::tempdir().unwrap();
    editor.play([&format!(":save {}/copy", folder.path().display()), "quit"]);
    assert!(editor.screen.app.done);
}

#[test]
fn a_lesson_goes_on_whatever_was_pressed() {
    let mut rng = fastrand::Rng::with_seed(2);
    let stray = [
        "follow",
        "follow",
        "down",
        "cancel",
        "back",
        "next-pane",
        "undo",
        "zoom",
    ];
    for number in 1..=11 {
        let course = Course::load(&number.to_string()).unwrap();
        let tasks: Vec<Vec<String>> = course.lessons[number - 1]
            .tasks
            .iter()
            .map(|task| task.keys.clone())
            .collect();
        let mut editor = Editor::new("v7", false);
        editor.screen.app.course = Some(course);
        let task = |editor: &Editor| editor.screen.app.course.as_ref().unwrap().task;
        editor.play(["restart-task"]);
        while task(&editor) < tasks.len() {
            editor.play((0..3).map(|_| *rng.choice(&stray).unwrap()));
            editor.play(["cancel", "restart-task"]);
            let at = task(&editor);
            let screen = editor.play(tasks.get(at).into_iter().flatten());
            assert!(
                task(&editor) > at || at == tasks.len(),
                "lesson {number}\n{screen}"
            );
        }
    }
}

#[test]
fn a_plain_terminal_gets_only_ascii() {
    let mut editor = Editor::new("v7", true);
    editor.screen.app.theme = Theme {
        color: false,
        plain: true,
    };
    for keys in [":mknod /漢字 f\r", "o", "x", "\x1bm", "c", "\x1bg"] {
        assert!(editor.types(keys).is_ascii(), "{keys}");
    }
}
