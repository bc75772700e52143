//! No input makes the program panic, so this test starts itself on a pseudo-terminal and panics
//! there, beside a running editor.

use crate::command::Opening;
use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

/// Set in the child: it panics once this file exists.
const TRIGGER: &str = "INUMBER_TEST_PANIC_TRIGGER";
const REPORT: &str = "the report of the panic";

fn edit_until_a_scan_panics(trigger: PathBuf) {
    // As slow as a backtrace, which leaves the editor time to draw over it.
    std::panic::set_hook(Box::new(|_| {
        eprintln!("{REPORT}");
        std::thread::sleep(Duration::from_millis(500));
    }));
    std::thread::spawn(move || {
        while !trigger.exists() {
            std::thread::sleep(Duration::from_millis(10));
        }
        panic!();
    });
    let demo = || Opening::default().demo("v6", false);
    crate::tui::run(Some("default"), None, demo).unwrap();
}

#[test]
fn a_panic_in_the_background_restores_the_terminal_and_ends_the_drawing() {
    if let Some(trigger) = std::env::var_os(TRIGGER) {
        return edit_until_a_scan_panics(trigger.into());
    }
    let folder = tempfile::tempdir().unwrap();
    let trigger = folder.path().join("panic");
    let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
    command.args(["--nocapture", "a_panic_in_the_background"]);
    command.env(TRIGGER, &trigger);
    for name in ["HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME"] {
        command.env(name, folder.path());
    }
    let pty = native_pty_system().openpty(PtySize::default()).unwrap();
    let mut child = pty.slave.spawn_command(command).unwrap();
    drop(pty.slave);

    let mut output = pty.master.try_clone_reader().unwrap();
    let mut parser = vt100::Parser::default();
    let mut buffer = [0; 4096];
    while let Ok(len @ 1..) = output.read(&mut buffer) {
        parser.process(&buffer[..len]);
        let shown = parser.screen().contents();
        if shown.contains(REPORT) {
            // A new size asks for a whole new frame.
            let smaller = PtySize {
                rows: 20,
                ..PtySize::default()
            };
            pty.master.resize(smaller).unwrap();
        } else if shown.contains("Super-block") {
            std::fs::write(&trigger, "").unwrap();
        }
    }

    assert_eq!(child.wait().unwrap().exit_code(), 101);
    let screen = parser.screen();
    let shown = screen.contents();
    assert!(shown.contains(REPORT), "{shown}");
    assert!(!shown.contains("Super-block"), "{shown}");
    assert!(!screen.alternate_screen() && !screen.hide_cursor());
    assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
    let modes = pty.master.get_termios().unwrap().local_flags;
    assert!(format!("{modes:?}").contains("ICANON"));
}
