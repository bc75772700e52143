//! Timing the editor from outside, on a pseudo-terminal.

use crate::timing::{PROGRAM, percentile};
use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use std::fs;
use std::io::{Read, Write};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

/// The editor on a pseudo-terminal of 120 by 40.
pub struct Editor {
    child: Box<dyn portable_pty::Child + Send + Sync>,
    keys: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
}

impl Editor {
    /// Starts it, and tells how long the first frame took.
    pub fn start(image: &str) -> (Editor, Duration) {
        let pair = native_pty_system()
            .openpty(PtySize {
                rows: 40,
                cols: 120,
                ..PtySize::default()
            })
            .unwrap();
        let mut command = CommandBuilder::new(PROGRAM);
        command.args(["-r", image]);
        command.cwd(std::env::current_dir().unwrap());
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = channel();
        let start = Instant::now();
        let child = pair.slave.spawn_command(command).unwrap();
        std::thread::spawn(move || {
            let mut buffer = [0; 1 << 16];
            while let Ok(len @ 1..) = reader.read(&mut buffer)
                && sender.send(buffer[..len].to_vec()).is_ok()
            {}
        });
        let editor = Editor {
            child,
            keys: pair.master.take_writer().unwrap(),
            output,
        };
        editor.frame();
        (editor, start.elapsed())
    }

    /// Waits for the end of a frame, which hides or places the terminal's cursor.
    fn frame(&self) {
        let mut seen = Vec::new();
        while !seen.ends_with(b"\x1b[?25l") && !seen.windows(6).any(|window| window == b"\x1b[?25h")
        {
            seen.extend(self.output.recv().unwrap());
        }
    }

    fn key(&mut self, key: &str) -> Duration {
        self.output.try_iter().for_each(drop);
        let start = Instant::now();
        self.keys.write_all(key.as_bytes()).unwrap();
        self.frame();
        start.elapsed()
    }

    pub fn cpu_ticks(&self) -> u64 {
        let stat =
            fs::read_to_string(format!("/proc/{}/stat", self.child.process_id().unwrap())).unwrap();
        stat.split(' ')
            .skip(13)
            .take(2)
            .map(|ticks| ticks.parse::<u64>().unwrap())
            .sum()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The time from key to frame, in fresh editors, so that the background check is running.
pub fn keys(work: &str, image: &str, opening: &[&str], scrolling: &[&str]) {
    let mut times = Vec::new();
    for _ in 0..20 {
        let mut editor = Editor::start(image).0;
        times.extend(
            opening
                .iter()
                .chain(scrolling.iter().cycle().take(50))
                .map(|key| editor.key(key)),
        );
    }
    println!(
        "key to frame, {work}: median {:.1} ms, 99 in 100 within {:.1} ms",
        percentile(times.clone(), 50),
        percentile(times, 99)
    );
}
