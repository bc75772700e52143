//! The editor without a terminal: keys go in, and screens come out.

mod lists;
mod using;

use super::action::Action;
use super::app::App;
use super::keymap::{Key, Keymap};
use super::lesson::Course;
use super::panes::Pane;
use super::screen::Screen;
use super::theme::Theme;
use crate::command::{Opening, Writes};
use crossterm::event::{
    Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::Terminal;
use ratatui::backend::TestBackend;

struct Editor {
    screen: Screen,
    size: (u16, u16),
}

impl Editor {
    fn new(format: &str, damaged: bool) -> Editor {
        let mut session = Opening {
            writes: Writes::AfterAsking,
            ..Opening::default()
        }
        .demo(format, damaged)
        .unwrap();
        session.volume.clock = Some(1_000_000_000);
        Editor {
            screen: Screen::new(App::new(
                session,
                Keymap::built_in("default").unwrap(),
                Theme {
                    color: true,
                    plain: false,
                },
                None,
            )),
            size: (80, 24),
        }
    }

    fn draw(&mut self) -> String {
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        terminal
            .draw(|frame| super::draw::frame(&mut self.screen, frame))
            .unwrap();
        let rows = terminal
            .backend()
            .buffer()
            .content
            .chunks(self.size.0.max(1).into());
        rows.map(|row| {
            row.iter()
                .map(|cell| cell.symbol())
                .collect::<String>()
                .trim_end()
                .to_string()
                + "\n"
        })
        .collect()
    }

    /// The screen once the background scans have caught up.
    fn screen(&mut self) -> String {
        self.screen.settle();
        self.draw()
    }

    fn press(&mut self, Key(code, modifiers): Key) {
        self.screen();
        self.screen
            .handle(Event::Key(KeyEvent::new(code, modifiers)));
    }

    /// Plays steps as a lesson writes them: an action, `:a command`, or `=text to type`.
    fn play<S: AsRef<str>>(&mut self, steps: impl IntoIterator<Item = S>) -> String {
        for step in steps {
            self.screen();
            self.screen.play(step.as_ref());
        }
        self.screen()
    }
}

#[test]
fn each_pane_looks_as_it_did() {
    let scenes: [(&str, &str, &[&str]); 29] = [
        (
            "files",
            "v7",
            &[":go /tmp", "files", "follow", "down", "toggle"],
        ),
        ("lost", "v7", &["lost"]),
        (
            "changes",
            "v7",
            &[":set /hello nlink=1", ":poke 0 c0ffee", "changes"],
        ),
        ("words", "v6", &[":go /hello", "words"]),
        ("folded", "v7", &[":go /single"]),
        ("inode_table", "v7", &["down", "down"]),
        ("free_inodes", "s5", &["filter", "filter", "last"]),
        ("super_block", "s5", &[":go sb state"]),
        ("free_chain", "v6", &[":follow sb free[0]"]),
        ("directory", "v7", &[":go /tmp", "open", "up"]),
        ("ffs_directory", "ufs2", &[":go /tmp", "open", "up"]),
        ("indirect", "v7", &[":follow /triple addr[12]", "radix"]),
        ("data", "v10-1k", &[":go file /docs/b 1100"]),
        ("group", "ufs1", &[":go cg 1 freeoff"]),
        ("bitmap", "v10-4k", &[":go sb bfree[900]", "toggle"]),
        (
            "attributes",
            "ufs2",
            &[":follow /hello extb[0]", "last", "up"],
        ),
        (
            "hex_typing",
            "v7",
            &[":go file /hello 0", "edit", "=4a\tELL"],
        ),
        (
            "write",
            "v7",
            &[
                ":set /hello nlink=1 mode=0100600",
                ":unlink /docs/a",
                "write",
            ],
        ),
        ("error", "v7", &[":set inode 2 nlnk=3"]),
        ("fsdb", "v7", &[":95i"]),
        ("findings", "damaged", &["findings", "down"]),
        ("preview", "damaged", &["findings", "down", "preview"]),
        ("tree", "ufs1", &[":go /triple", "tree", "down"]),
        ("write_trace", "ufs1", &[":trace mkdir /new", "down"]),
        ("help", "v7", &["help"]),
        (
            "reader",
            "v7",
            &[":go /docs/b", "open", "zoom", "search", "=byte 1280"],
        ),
        ("browser", "v7", &[":go /etc", "open", "zoom"]),
        ("sorted", "v7", &["sort", "sort", "sort", "sort", "sort"]),
        (
            "comparison",
            "v7",
            &[":go /docs/a", "copy", ":go /docs/b", "compare", "next-pane"],
        ),
    ];
    for (name, format, steps) in scenes {
        let screen = if format == "damaged" {
            Editor::new("v7", true)
        } else {
            Editor::new(format, false)
        }
        .play(steps);
        insta::assert_snapshot!(name, screen);
    }
}

#[test]
fn every_lesson_can_be_played_to_its_end_with_each_keymap() {
    for keymap in ["default", "vi", "emacs"] {
        let course = Course::load("1").unwrap();
        let mut editor = Editor {
            screen: Screen::new(App::new(
                course.session().unwrap(),
                Keymap::built_in(keymap).unwrap(),
                Theme {
                    color: false,
                    plain: false,
                },
                Some(course),
            )),
            size: (80, 24),
        };
        let course = Course::load("1").unwrap();
        for lesson in &course.lessons {
            for (number, task) in lesson.tasks.iter().enumerate() {
                let (last, most) = task.keys.split_last().unwrap();
                let done = |editor: &Editor| editor.screen.app.course.as_ref().unwrap().task;
                let screen = editor.play(most);
                assert_eq!(
                    done(&editor),
                    number,
                    "{}: a task counted as done too soon\n{screen}",
                    lesson.title
                );
                let screen = editor.play([last]);
                assert!(
                    done(&editor) == number + 1
                        && !editor
                            .screen
                            .app
                            .course
                            .as_ref()
                            .unwrap()
                            .text(&editor.screen.app.keymap)
                            .contains('{'),
                    "{}, task {number}\n{screen}",
                    lesson.title
                );
                assert!(
                    lesson.title != "The free list" || number != 3 || screen.contains("refills"),
                    "{screen}"
                );
            }
            editor.play(["next-lesson"]);
        }
        assert!(editor.screen().contains("Lesson 12 of 12"));
    }
}

#[test]
fn the_findings_follow_the_edits() {
    let mut editor = Editor::new("ufs2", false);
    let screen = editor.play([
        ":set /hello nlink=1",
        ":set entry /docs/a ino=0",
        "findings",
        "down",
        "follow",
    ]);
    assert!(
        screen.contains("2 errors") && screen.contains("▸!nlink"),
        "{screen}"
    );
    assert!(editor.play(["edit", "=3"]).contains("1 error,"));
    assert!(
        editor
            .play(["findings", "fix"])
            .contains("The volume is sound")
    );
    assert!(editor.play(["undo"]).contains("orphan-inode"));
}

#[test]
fn a_value_that_does_not_fit_keeps_the_prompt_open() {
    let mut editor = Editor::new("v6", false);
    let screen = editor.play([":go /hello nlink", "edit", "=300"]);
    assert!(
        screen.contains("does not fit")
            && screen.contains("nlink = 300")
            && !screen.contains("not written")
    );
    assert!(editor.play(["=200"]).contains("the kernel stops at 127"));
}

#[test]
fn the_prompt_completes_and_remembers() {
    let mut editor = Editor::new("v7", false);
    assert!(editor.play([":go /us\tb\tf\t"]).contains("/usr/bin/fsdb"));
    editor.play(["back", "prompt"]);
    editor.press(Key(KeyCode::Up, KeyModifiers::NONE));
    assert!(editor.screen().ends_with(":go /usr/bin/fsdb\n"));
}

#[test]
fn the_first_frame_and_scrolling_need_no_scan() {
    let mut editor = Editor::new("ufs2", false);
    editor.draw();
    editor.screen.act(Action::Down).unwrap();
    assert!(
        editor.draw().contains("3 Inode 3")
            && editor.screen.app.session.volume.known_atlas().is_none()
    );
}

#[test]
fn enter_in_the_findings_goes_there_even_before_the_check_has_ended() {
    let [mut hasty, mut patient] = [(); 2].map(|()| Editor::new("v7", true));
    patient.play(["findings", "follow"]);
    hasty.screen.act(Action::Findings).unwrap();
    hasty.screen.act(Action::Follow).unwrap();
    assert!(hasty.screen.app.cursor().place.owner != Some(hasty.screen.app.volume().format.root));
    assert_eq!(hasty.screen(), patient.screen());

    let sound = Editor::new("v7", false).play(["findings", "follow"]);
    assert!(sound.contains("there are no findings"));
}

#[test]
fn a_keymap_changes_single_keys_and_says_what_is_wrong() {
    let map = Keymap::parse(
        "mine",
        "base = 'vi'\n[keys]\nq = 'none'\n'Ctrl+Q' = 'quit'\n'alt--' = 'zoom-out'",
        None,
    )
    .unwrap();
    assert_eq!(
        [Action::Quit, Action::Down, Action::ZoomOut].map(|action| map.label(action)),
        ["Ctrl-q", "j", "Alt--"]
    );
    assert!(map.labels(Action::Quit).all(|label| label != "q"));
    for (source, message) in [
        ("[keys]\nx = 'explian'", "did you mean `explain`"),
        ("[keys]\nhyper-x = 'up'", "not a key"),
        ("[key]", "line 1"),
    ] {
        assert!(
            Keymap::parse("mine", source, None)
                .unwrap_err()
                .to_string()
                .contains(message),
            "{source}"
        );
    }
    for name in ["default", "vi", "emacs"] {
        assert!(
            Action::all().iter().all(|&action| Keymap::built_in(name)
                .unwrap()
                .keys(action)
                .next()
                .is_some()),
            "{name}"
        );
    }
}

#[test]
fn random_keys_at_random_sizes_never_panic() {
    const FORMATS: [&str; 8] = [
        "v6", "v7", "v10-4k", "s5", "ufs1", "ufs2", "bsd211", "coherent",
    ];
    const LINES: [&str; 12] = [
        "trace unlink /double",
        "set sb isize=3",
        "set sb ipg=0",
        "search e",
        "go here as dir",
        "go here as inode",
        "go here as triple",
        "go here as sb",
        "go here as xattr",
        "go here as cg",
        "2i.a0b.d1.nm=漢字",
        "volumes",
    ];
    for seed in 0..std::env::var("CASES").map_or(16, |cases| cases.parse().unwrap()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut editor = Editor::new(FORMATS[seed as usize % 8], seed % 3 == 0);
        editor.screen.app.session.confined = true;
        let mut panes = std::collections::BTreeSet::new();
        for _ in 0..500 {
            match rng.u8(..20) {
                0 => {
                    editor.size = [
                        (1, 1),
                        (rng.u16(1..12), rng.u16(1..12)),
                        (rng.u16(1..250), rng.u16(1..70)),
                        (80, 24),
                    ][rng.usize(..4)];
                }
                1 | 2 => {
                    let kind = [
                        MouseEventKind::Down(MouseButton::Left),
                        MouseEventKind::ScrollDown,
                    ][rng.usize(..2)];
                    editor.screen.handle(Event::Mouse(MouseEvent {
                        kind,
                        column: rng.u16(..editor.size.0),
                        row: rng.u16(..editor.size.1),
                        modifiers: KeyModifiers::NONE,
                    }));
                }
                3 => drop(editor.screen.app.line(LINES[rng.usize(..LINES.len())])),
                4 | 5 => editor.press(Key(
                    KeyCode::Char(['0', '7', 'f', 'y', 'é', '/'][rng.usize(..6)]),
                    KeyModifiers::NONE,
                )),
                6 => editor.press(Key(
                    [KeyCode::Enter, KeyCode::Esc][rng.usize(..2)],
                    KeyModifiers::NONE,
                )),
                _ if editor.screen.takes_text() => editor.press(Key(
                    [KeyCode::Tab, KeyCode::Enter, KeyCode::Esc, KeyCode::Up][rng.usize(..4)],
                    KeyModifiers::NONE,
                )),
                _ => drop(editor.play([Action::all()[rng.usize(..Action::all().len())].name()])),
            }
            assert_eq!(editor.draw().lines().count(), usize::from(editor.size.1));
            panes.insert(editor.screen.app.focus as usize);
        }
        assert!(
            panes.len() > Pane::Detail as usize,
            "seed {seed} never got anywhere"
        );
    }
}
