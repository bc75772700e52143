//! Reasons for holding back from a write.

/// Why the volume may not be what it is being read as.
#[derive(Clone)]
pub enum Doubt {
    /// Another reading fits as well. A super-block that is whole again settles it.
    Tie(String),
    /// The evidence is against this reading, or none is for it.
    Unfounded(String),
    /// The file around the volume may not be a raw disk.
    Container(String),
    /// The constants of the layout, or the order of the sectors, may be other ones.
    Layout(String),
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Doubt::Tie(why) | Doubt::Unfounded(why) | Doubt::Container(why) | Doubt::Layout(why)) =
            self;
        write!(f, "the format is in doubt: {why}")
    }
}

/// A structure, such as a log or a snapshot, that the volume's own system updates with every write
/// and that inumber does not update.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct WriteGuard {
    pub text: &'static str,
    pub log: Option<Log>,
    /// Whether `repair` needs `--force`, and whether making or removing a file does.
    pub bars_repair: bool,
    pub bars_allocation: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Log {
    /// `replay` applies it.
    Replayable,
    Foreign,
}

impl WriteGuard {
    pub const SNAPSHOTS: WriteGuard =
        WriteGuard::stale("it has snapshots, which a write would silently change");

    /// For a structure that is no log.
    pub(in crate::format) const fn stale(text: &'static str) -> WriteGuard {
        WriteGuard {
            text,
            log: None,
            bars_repair: true,
            bars_allocation: true,
        }
    }

    pub(in crate::format) const fn log(
        log: Log,
        bars_repair: bool,
        text: &'static str,
    ) -> WriteGuard {
        WriteGuard {
            text,
            log: Some(log),
            bars_repair,
            bars_allocation: true,
        }
    }
}

impl crate::format::Format {
    pub fn has_log(&self, log: Log) -> bool {
        self.guards.iter().any(|guard| guard.log == Some(log))
    }
}
