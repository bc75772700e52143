//! The real program on a real pseudo-terminal.

use crate::common::Bench;
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

pub const UP: &str = "\x1b[A";
pub const DOWN: &str = "\x1b[B";
pub const END: &str = "\x1b[F";

pub struct Terminal {
    pub child: Box<dyn Child + Send + Sync>,
    pub parser: vt100::Parser,
    master: Box<dyn MasterPty + Send>,
    keys: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
}

fn size(cols: u16, rows: u16) -> PtySize {
    PtySize {
        rows,
        cols,
        ..PtySize::default()
    }
}

impl Terminal {
    /// Starts the program. A word with `=` in it sets a variable.
    pub fn start(bench: &Bench, words: &str, (cols, rows): (u16, u16)) -> Terminal {
        let pair = native_pty_system().openpty(size(cols, rows)).unwrap();
        let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_inumber"));
        command.cwd(bench.0.path());
        command.env_remove("NO_COLOR");
        command.env("TERM", "xterm-256color");
        command.env("LC_ALL", "C.UTF-8");
        bench
            .environment()
            .into_iter()
            .for_each(|(name, value)| command.env(name, value));
        words
            .split(' ')
            .filter(|word| !word.is_empty())
            .for_each(|word| match word.split_once('=') {
                Some((name, value)) => command.env(name, value),
                None => command.arg(word),
            });
        let child = pair.slave.spawn_command(command).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 1 << 16];
            while let Ok(len @ 1..) = reader.read(&mut buffer)
                && sender.send(buffer[..len].to_vec()).is_ok()
            {}
        });
        Terminal {
            child,
            output,
            parser: vt100::Parser::new(rows.try_into().unwrap(), cols.try_into().unwrap(), 0),
            keys: pair.master.take_writer().unwrap(),
            master: pair.master,
        }
    }

    /// Types `keys`, then waits until the screen shows `expected`.
    #[track_caller]
    pub fn press(&mut self, keys: &str, expected: &str) -> &mut Self {
        self.keys.write_all(keys.as_bytes()).unwrap();
        self.wait_for(&format!("`{expected}` after {keys:?}"), |screen| {
            screen.contents().contains(expected)
        })
    }

    /// Reads until the screen is as `wanted`. Only a failure depends on the clock.
    #[track_caller]
    pub fn wait_for(&mut self, what: &str, wanted: impl Fn(&vt100::Screen) -> bool) -> &mut Self {
        while !wanted(self.parser.screen()) {
            let Ok(bytes) = self.output.recv_timeout(Duration::from_secs(60)) else {
                panic!("no {what} on:\n{}", self.parser.screen().contents())
            };
            self.parser.process(&bytes);
        }
        self
    }

    /// Reads until the program has been quiet for a moment.
    pub fn settle(&mut self) {
        while let Ok(bytes) = self.output.recv_timeout(Duration::from_secs(1)) {
            self.parser.process(&bytes);
        }
    }

    pub fn resize(&mut self, cols: u16, rows: u16) {
        self.parser
            .screen_mut()
            .set_size(rows.try_into().unwrap(), cols.try_into().unwrap());
        self.master.resize(size(cols, rows)).unwrap();
    }

    pub fn signal(&mut self, signal: &str) {
        let line = format!("kill {signal} {}", self.child.process_id().unwrap());
        std::process::Command::new("sh")
            .args(["-c", &line])
            .status()
            .unwrap();
        self.child.wait().unwrap();
    }

    /// Waits for the end, checks that the terminal is as it was found, and tells whether all went
    /// well.
    pub fn finish(&mut self, keys: &str) -> bool {
        self.press(keys, "");
        let status = self.child.wait().unwrap();
        self.output
            .iter()
            .for_each(|bytes| self.parser.process(&bytes));
        let screen = self.parser.screen();
        assert!(
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        );
        assert!(format!("{:?}", self.master.get_termios().unwrap().local_flags).contains("ICANON"));
        status.success()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}
