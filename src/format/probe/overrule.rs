//! A format that the user has named is compared with the one that detection finds.
//!
//! A format that is named is read as named, however little fits: that is how a badly damaged
//! volume is opened. But a slip of the finger must not let `repair` make the disk fit the name.

use super::foreign;
use crate::disk::Image;
use crate::format::{Doubt, Format, Found};

impl Format {
    /// The options that open this volume as it is now read.
    pub fn options(&self) -> String {
        let dialect = self
            .dialect
            .map(|dialect| format!("dialect {}", dialect.id));
        let detail = dialect
            .or(self.family.detail())
            .map_or(String::new(), |detail| format!(", {detail}"));
        format!(
            "{}, {}, {}-byte blocks{detail}",
            self.id,
            self.order.title(),
            self.block_size
        )
    }

    fn reads_as(&self, other: &Format) -> bool {
        (self.start, self.name, self.options()) == (other.start, other.name, other.options())
    }
}

/// Records on `named` what speaks against it. `unasked` is what is found when nothing is named.
pub fn question(image: &Image, named: &mut Format, unasked: &[Found]) {
    named.evidence.confirmed = named.evidence.confirmed || named.family.is_confirmed(named, image);
    let found = || {
        unasked
            .iter()
            .map(|found| &found.format)
            .filter(|format| format.evidence.confirmed)
    };
    let there = found().find(|format| (format.start..format.end()).contains(&named.start));
    let rival = there.or(found().next().filter(|_| !named.evidence.confirmed));
    if let Some(rival) = rival.filter(|rival| !rival.reads_as(named)) {
        // Where the super-block is gone, relatives differ by too little to overrule the user.
        let better = rival.evidence.score > named.evidence.score && rival.evidence.strong;
        if better || !named.evidence.confirmed || rival.start != named.start {
            named.doubt = Some(fits_better(rival));
        }
        named.rival = Some(Box::new(rival.clone()));
    } else if !named.evidence.confirmed {
        let stranger = foreign::identify(image).map_or(String::new(), |stranger| {
            format!(", and the image looks like {}", stranger.what)
        });
        named.doubt = Some(Doubt::Unfounded(format!(
            "no directory on the volume bears out {}{stranger}",
            named.id
        )));
    }
}

pub fn fits_better(rival: &Format) -> Doubt {
    let place = if rival.start > 0 {
        format!(" at byte {}", rival.start)
    } else {
        String::new()
    };
    Doubt::Unfounded(format!(
        "{} ({}){place} fits better, and opens with no options",
        rival.name,
        rival.options()
    ))
}
