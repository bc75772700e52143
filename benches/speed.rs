//! The figures in docs/performance.md: `cargo bench`.
//!
//! Needs Debian's makefs, sleuthkit and time, and about 10 GB under target/, where the volumes are
//! kept between runs. Each time is the median of several runs with a warm cache.

use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

const PROGRAM: &str = env!("CARGO_BIN_EXE_inumber");

/// Runs a line of sh, in which `$I` is the program. Damage is no failure.
fn sh(line: &str) {
    let status = Command::new("sh")
        .args(["-c", line])
        .env("I", PROGRAM)
        .stdout(Stdio::null())
        .status()
        .unwrap();
    assert!(status.code().is_some_and(|code| code < 2), "{line}");
}

fn once(image: &str, make: impl FnOnce()) {
    if !fs::exists(image).unwrap() {
        make();
        sh("rm -rf tree *.inumber-journal");
    }
}

/// `count` files of 1 to 1000 bytes, 100 to a directory, on UFS1 as makefs lays it out.
fn small_files(image: &str, count: usize) {
    let mut sizes = fastrand::Rng::with_seed(1);
    for n in 0..count {
        let folder = format!("tree/top{}/dir{}", n / 10_000, n / 100);
        fs::create_dir_all(&folder).unwrap();
        fs::write(
            format!("{folder}/file{n}.txt"),
            "x".repeat(sizes.usize(1..=1000)),
        )
        .unwrap();
    }
    sh(&format!(
        "makefs -t ffs -s {} -o version=1,bsize=8192,fsize=1024,density=1024 {image} tree",
        count * 1536 + (16 << 20)
    ));
}

fn make_volumes() {
    once("100k.img", || small_files("100k.img", 100_000));
    once("1m.img", || small_files("1m.img", 1_000_000));
    once("floppy.img", || sh("$I floppy.img mkfs ufs1 floppy1440"));
    once("1g.img", || {
        sh("head -c 1G /dev/urandom >tree && $I -w 1g.img -c 'mkfs ufs2 1200M' -c 'put tree /big'");
    });
    once("1t.img", || sh("$I 1t.img mkfs ufs2 1T"));
    once("wide.img", || {
        sh(
            "mkdir tree && (cd tree && seq 100000 | xargs touch) && $I -w wide.img -c 'mkfs ufs2 \
             100M --inodes 110000' -c 'put tree /wide'",
        );
    });
    once("deep.img", || {
        sh(
            "(echo mkfs ufs2 64M --inodes 11000; yes 'mkdir d; cd d' | head -10000) | $I -w \
             deep.img",
        );
    });
    once("ruined.img", || {
        // In every inode in use, a wrong link count and a wrong block count.
        fs::copy("1m.img", "ruined.img").unwrap();
        let file = fs::File::options()
            .read(true)
            .write(true)
            .open("ruined.img")
            .unwrap();
        let mut session = inumber::Session::open("1m.img").unwrap();
        let mut ask = |line: &str| {
            serde_json::from_slice::<serde_json::Value>(&session.run_json(line).unwrap().output)
                .unwrap()
        };
        let [ncg, ipg] =
            ["ncg", "ipg"].map(|name| ask("show sb")["fields"][name].as_u64().unwrap());
        for at in (0..ncg).map(|group| {
            ask(&format!("go inode {}", group * ipg + 1))["at"]
                .as_u64()
                .unwrap()
                - 128
        }) {
            let mut table = vec![0; ipg as usize * 128];
            file.read_exact_at(&mut table, at).unwrap();
            table
                .chunks_mut(128)
                .filter(|inode| inode[1] != 0)
                .for_each(|inode| [2, 104].into_iter().for_each(|field| inode[field] ^= 0x40));
            file.write_all_at(&table, at).unwrap();
        }
    });
}

fn percentile(mut times: Vec<Duration>, percent: usize) -> f64 {
    times.sort();
    times[(times.len() - 1) * percent / 100].as_secs_f64() * 1000.0
}

/// Prints and returns the milliseconds that each line takes, with its peak memory. The lines take
/// turns, so that a machine whose speed wanders slows them all alike.
fn measure<const N: usize>(lines: [String; N], runs: usize) -> [f64; N] {
    let timed = |line: &String| {
        let start = Instant::now();
        sh(&format!(
            "exec /usr/bin/time -q -o memory -f %M {line} 2>/dev/null"
        ));
        (
            start.elapsed(),
            fs::read_to_string("memory")
                .unwrap()
                .trim()
                .parse::<f64>()
                .unwrap()
                / 1024.0,
        )
    };
    let rounds: Vec<_> = (0..=runs).map(|_| lines.each_ref().map(timed)).collect();
    std::array::from_fn(|n| {
        let time = percentile(rounds[1..].iter().map(|round| round[n].0).collect(), 50);
        println!("{time:10.1} ms {:7.1} MiB  {}", rounds[runs][n].1, lines[n]);
        time
    })
}

/// The editor on a pseudo-terminal of 120 by 40.
struct Editor {
    child: Box<dyn portable_pty::Child + Send + Sync>,
    keys: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
}

impl Editor {
    /// Starts it, and tells how long the first frame took.
    fn start(image: &str) -> (Editor, Duration) {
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

    fn cpu_ticks(&self) -> u64 {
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
fn keys(image: &str, opening: &[&str], scrolling: &[&str]) {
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
        "key to frame on {image}: median {:.1} ms, 99 in 100 within {:.1} ms",
        percentile(times.clone(), 50),
        percentile(times, 99)
    );
}

fn main() {
    // `cargo test --all-targets` runs this too, and must not wait for gigabytes.
    if !std::env::args().any(|arg| arg == "--bench") {
        return;
    }
    let folder = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed");
    fs::create_dir_all(folder)
        .and_then(|()| std::env::set_current_dir(folder))
        .unwrap();
    make_volumes();
    let [small, large] = ["100k.img", "1m.img"].map(|image| {
        measure(
            [
                format!("fls -r -p {image}"),
                format!("$I {image} check"),
                format!("$I {image} find /"),
            ],
            21,
        )
    });
    for (n, name) in [(1, "check"), (2, "find")] {
        println!(
            "{name}: {:.3} of fls; ten times the files take {:.1} times as long",
            large[n] / large[0],
            large[n] / small[n]
        );
    }
    once("1g.raw", || sh("head -c 1G 1g.img >1g.raw"));
    for sink in [">/dev/null", "| cat >/dev/null"] {
        let [ours, theirs] = measure(
            ["$I 1g.img cat /big", "cat 1g.raw"].map(|line| format!("sh -c '{line} {sink}'")),
            11,
        );
        println!("cat {sink}: {:.2} of cat", ours / theirs);
    }
    let starts: Vec<_> = (0..41)
        .map(|_| ["floppy.img", "1m.img"].map(|image| Editor::start(image).1))
        .collect();
    let [floppy, million] =
        [0, 1].map(|n| percentile(starts.iter().map(|pair| pair[n]).collect(), 50));
    println!(
        "first frame: {floppy:.1} ms on a floppy, {million:.1} ms on a million files: {:.2}",
        million / floppy
    );
    let down = "\x1b[B";
    let page = "\x1b[6~";
    keys("1m.img", &[], &[down, page]);
    keys("wide.img", &[down, "\r"], &[down, page]);
    let idle = Editor::start("1m.img").0;
    let ticks = [3, 5].map(|seconds| {
        std::thread::sleep(Duration::from_secs(seconds));
        idle.cpu_ticks()
    });
    println!("idle for 5 s: {} ticks of CPU", ticks[1] - ticks[0]);
    for line in [
        "wide.img ls /wide",
        "wide.img check",
        "deep.img find /",
        "deep.img check",
        "ruined.img check",
        "ruined.img repair --force",
        "1t.img check",
        "1t.img mkdir /new",
    ] {
        measure([format!("$I {line}")], 3);
    }
    measure(
        ["sh -c 'rm -f put.img*; $I put.img mkfs ufs2 1200M; $I -w put.img put 1g.raw /'".into()],
        1,
    );
    sh("rm put.img*");
}
