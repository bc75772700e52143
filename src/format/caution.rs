//! Reasons for holding back from a write.

/// Why the volume may not be what it is being read as.
#[derive(Clone)]
pub enum Doubt {
    /// Another reading fits as well. A super-block that is whole again settles it.
    Tie(String),
    /// The evidence is against this reading, or none is for it.
    Unfounded(String),
}

impl std::fmt::Display for Doubt {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Doubt::Tie(why) | Doubt::Unfounded(why)) = self;
        write!(f, "the format is in doubt: {why}")
    }
}

/// Something on the volume that its own system keeps in step with every write, and we do not.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Upkeep {
    Snapshots,
    SolarisLog,
    Gjournal,
    /// NetBSD's log, which `replay` applies.
    Wapbl,
    /// FreeBSD's journal of soft updates, in place of which a full check is always valid.
    SoftJournal,
    Quotas,
}

impl Upkeep {
    pub fn text(self) -> &'static str {
        match self {
            Upkeep::Snapshots => "it has snapshots, which a write would silently change",
            Upkeep::SolarisLog => {
                "its Solaris log has not been applied, and Solaris will lay it over any edit"
            }
            Upkeep::Gjournal => {
                "its gjournal has not been replayed, and may hold newer metadata than the disk"
            }
            Upkeep::Wapbl => {
                "its WAPBL log has not been replayed, so reads may be out of date and NetBSD will \
                 lay the log over any edit; `replay` applies it"
            }
            Upkeep::SoftJournal => {
                "its journal has not been replayed, and FreeBSD may trust that over an edit; \
                 `repair` checks everything and retires it"
            }
            Upkeep::Quotas => {
                "it has quotas, whose counts an edit leaves as they are; NetBSD's `fsck -f` \
                 recounts them"
            }
        }
    }

    /// Whether `repair` needs `--force`. It deals with the other logs itself.
    pub fn bars_repair(self) -> bool {
        matches!(
            self,
            Upkeep::Snapshots | Upkeep::SolarisLog | Upkeep::Gjournal
        )
    }

    /// Whether making or removing a file needs `--force`. Stale quotas cost no data.
    pub fn bars_allocation(self) -> bool {
        self != Upkeep::Quotas
    }
}
