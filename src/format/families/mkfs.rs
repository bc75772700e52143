//! The structures of a new, empty volume. The root directory is added a layer above.

use super::Driver;
use crate::base::time::Seconds;
use crate::base::{Result, refuse};
use crate::disk::Image;
use crate::format::{Constants, Format};
use crate::layout::Order;

/// The classic drives, with their sizes in sectors.
pub const PRESETS: &[(&str, u64)] = &[
    ("rk05", 4872),
    ("rl01", 10240),
    ("rl02", 20480),
    ("rp03", 81200),
    ("rm03", 131_680),
    ("rp04", 171_798),
    ("rp06", 340_670),
    ("rx50", 800),
    ("floppy360", 720),
    ("floppy720", 1440),
    ("floppy1200", 2400),
    ("floppy1440", 2880),
];

#[derive(Clone, Default)]
pub struct Recipe {
    pub format: String,
    pub bytes: u64,
    pub dialect: Option<String>,
    pub order: Option<Order>,
    pub block_size: Option<u64>,
    pub fragment_size: Option<u64>,
    pub inodes: Option<u64>,
    /// Asks for the System V layout with 32-bit numbers aligned to 2 bytes.
    pub packed: bool,
    pub check_hashes: bool,
    pub constants: Constants,
    pub now: Seconds,
    /// Sets apart the identities of two volumes that are otherwise made alike.
    pub salt: u64,
}

pub fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let driver = Driver::named(&recipe.format)?;
    if !driver.takes(&recipe.constants) {
        let names: Vec<&str> = driver
            .constants
            .iter()
            .map(|constant| constant.name())
            .collect();
        refuse!(
            Unsupported,
            "the constants that can be set for {} are: {}",
            recipe.format,
            if names.is_empty() {
                "none".into()
            } else {
                names.join(", ")
            }
        );
    }
    let format = (driver.make)(image, recipe)?;
    if recipe.fragment_size.is_some() && format.groups.is_none() {
        refuse!(Unsupported, "only ufs1 and ufs2 have fragments");
    }
    if let Some(id) = recipe
        .dialect
        .as_ref()
        .filter(|id| format.dialect.is_none_or(|own| own.id != *id))
    {
        refuse!(
            Unsupported,
            "mkfs cannot make {} in the dialect `{id}`",
            recipe.format
        );
    }
    if recipe.check_hashes && !format.checksums.inode.low.exists() {
        refuse!(
            Unsupported,
            "--check-hashes is for ufs2; ext4 always has checksums, and no other format has any"
        );
    }
    Ok(format)
}

/// How the built-in volume of a format is made.
pub fn demo_recipe(name: &str) -> Result<Recipe> {
    Ok(Recipe {
        format: name.into(),
        inodes: Some(250),
        ..(Driver::named(name)?.demo)(name)
    })
}
