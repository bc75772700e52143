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
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Doubt::Tie(why) | Doubt::Unfounded(why) | Doubt::Container(why)) = self;
        write!(f, "the format is in doubt: {why}")
    }
}

/// Something on the volume that its own system keeps in step with every write, and we do not.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Upkeep {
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

impl Upkeep {
    pub const SNAPSHOTS: Upkeep = Upkeep {
        text: "it has snapshots, which a write would silently change",
        log: None,
        bars_repair: true,
        bars_allocation: true,
    };

    pub(in crate::format) const fn log(log: Log, bars_repair: bool, text: &'static str) -> Upkeep {
        Upkeep {
            text,
            log: Some(log),
            bars_repair,
            bars_allocation: true,
        }
    }
}

impl crate::format::Format {
    pub fn has_log(&self, log: Log) -> bool {
        self.upkeep.iter().any(|upkeep| upkeep.log == Some(log))
    }
}
