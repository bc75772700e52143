//! Running commands side by side.

use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_inumber");

/// Runs a line of sh, in which `$I` is the program. Damage is no failure.
pub fn sh(line: &str) {
    let status = Command::new("sh")
        .args(["-c", line])
        .env("I", PROGRAM)
        .stdout(Stdio::null())
        .status()
        .unwrap();
    assert!(status.code().is_some_and(|code| code < 2), "{line}");
}

pub fn percentile(mut times: Vec<Duration>, percent: usize) -> f64 {
    times.sort();
    times[(times.len() - 1) * percent / 100].as_secs_f64() * 1000.0
}

/// What one command costs.
#[derive(Clone, Copy)]
pub struct Cost {
    pub ms: f64,
    pub mib: f64,
}

/// Prints and returns the median time of each line, and its peak memory. `before` runs, untimed,
/// before each. The lines take turns, so that a machine whose speed wanders slows them all alike.
pub fn measure<const N: usize>(before: &str, lines: [&str; N], runs: usize) -> [Cost; N] {
    let timed = |line: &str| {
        sh(before);
        let start = Instant::now();
        sh(&format!(
            "exec /usr/bin/time -q -o memory -f %M {line} 2>/dev/null"
        ));
        let time = start.elapsed();
        let kib: f64 = fs::read_to_string("memory")
            .unwrap()
            .trim()
            .parse()
            .unwrap();
        (time, kib / 1024.0)
    };
    // The first round only warms the cache.
    let rounds: Vec<_> = (0..=runs).map(|_| lines.map(timed)).collect();
    std::array::from_fn(|n| {
        let ms = percentile(rounds[1..].iter().map(|round| round[n].0).collect(), 50);
        let mib = rounds.iter().map(|round| round[n].1).fold(0.0, f64::max);
        println!("{ms:10.1} ms {mib:7.1} MiB  {}", lines[n]);
        Cost { ms, mib }
    })
}

pub fn ratio(what: &str, ours: f64, theirs: f64) {
    println!("= {:.3}  {what}", ours / theirs);
}
