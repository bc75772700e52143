//! The constants of a format's parts, where they differ from those of its row.
//!
//! A known dialect, a course's header and a layout that was worked out from the disk are all a
//! family's row plus one of these values.

use super::header::{Header, Machine};
use super::{Depths, DirFormat, InodeCodec};
use crate::base::{Result, refuse, text};
use crate::layout::Slot;
use std::ops::RangeInclusive;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Constant {
    Bsize,
    Superboff,
    Align,
    Fsmagic,
    Nicfree,
    NfreeSize,
    Nicinod,
    Ilist,
    Rootino,
    DinodeSize,
    TypeAt,
    SizeAt,
    AddrAt,
    AddrSize,
    Ndirect,
    InoSize,
    Dirsiz,
}

pub struct Definition {
    pub constant: Constant,
    /// What `-D` calls it, and then what other systems' headers do.
    pub names: &'static [&'static str],
    pub range: RangeInclusive<u64>,
    /// What a value means; `{}` stands for it.
    pub meaning: &'static str,
}

const fn define(
    constant: Constant,
    names: &'static [&'static str],
    range: RangeInclusive<u64>,
    meaning: &'static str,
) -> Definition {
    Definition {
        constant,
        names,
        range,
        meaning,
    }
}

/// In the order of [`Constant`].
#[rustfmt::skip]
pub const DEFINITIONS: [Definition; 17] = {
    use Constant::*;
    [
        define(Bsize, &["BSIZE", "BLOCK_SIZE"], 512..=16384, "a block has {} bytes"),
        define(Superboff, &["SUPERBOFF"], 512..=16384, "the super-block lies at byte {}"),
        define(Align, &["ALIGN"], 2..=4, "the super-block's numbers are aligned to {} bytes"),
        define(Fsmagic, &["FSMAGIC"], 1..=0xffff_ffff, "the magic number is {}"),
        define(Nicfree, &["NICFREE"], 4..=4000, "a list of the free chain has {} entries"),
        define(NfreeSize, &["NFREE_SIZE"], 2..=4, "a block of the free chain starts with a count of {} bytes"),
        define(Nicinod, &["NICINOD"], 1..=1000, "the super-block caches {} free inodes"),
        define(Ilist, &["ILIST"], 1..=64, "the i-list starts in block {}"),
        define(Rootino, &["ROOTINO", "ROOT_INODE"], 1..=16, "the root is inode {}"),
        define(DinodeSize, &["DINODE_SIZE"], 16..=512, "an inode has {} bytes"),
        define(TypeAt, &["TYPE_AT"], 0..=1, "an inode's type is the single byte at offset {}"),
        define(SizeAt, &["SIZE_AT"], 8..=508, "an inode's size lies at offset {}"),
        define(AddrAt, &["ADDR_AT"], 8..=508, "an inode's addresses start at offset {}"),
        define(AddrSize, &["ADDR_SIZE"], 2..=4, "an address in an inode has {} bytes"),
        define(Ndirect, &["NDIRECT", "NDADDR"], 1..=60, "an inode has {} direct addresses"),
        define(InoSize, &["INO_SIZE"], 2..=4, "the i-number in a directory entry has {} bytes"),
        define(Dirsiz, &["DIRSIZ"], 6..=254, "a name has up to {} bytes"),
    ]
};

impl Constant {
    pub fn definition(self) -> &'static Definition {
        &DEFINITIONS[self as usize]
    }

    pub fn name(self) -> &'static str {
        self.definition().names[0]
    }

    pub fn allows(self, value: u64) -> bool {
        use Constant::*;
        self.definition().range.contains(&value)
            && match self {
                Bsize | Superboff | Align | NfreeSize | InoSize => value.is_power_of_two(),
                DinodeSize | SizeAt | AddrAt => value.is_multiple_of(2),
                _ => true,
            }
    }

    /// The values that it may have, in words.
    pub fn allowed(self) -> String {
        let range = &self.definition().range;
        let which = match (
            self.allows(range.start() + 1),
            self.allows(range.start() * 3),
        ) {
            (true, _) => "a number",
            (_, true) => "an even number",
            _ => "a power of two",
        };
        format!("{which} from {} to {}", range.start(), range.end())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Constants {
    values: [Option<u32>; DEFINITIONS.len()],
    pub addresses: Option<Depths>,
    pub header: Option<&'static Header>,
}

impl Constants {
    /// What `--header`, `-D` and `--addresses` say.
    pub fn stated(
        headers: &[PathBuf],
        defines: &[String],
        addresses: Option<&str>,
    ) -> Result<Constants> {
        let defines: Vec<(&str, &str)> = defines
            .iter()
            .map(|define| define.split_once('=').unwrap_or((define, "1")))
            .map(|(name, value)| (name.trim(), value.trim()))
            .collect();
        let names = || DEFINITIONS.iter().flat_map(|definition| definition.names);
        let unknown = defines
            .iter()
            .find(|(name, _)| !names().any(|known| known == name));
        // Beside a header, any name may be one that the header uses.
        if let Some((name, _)) = unknown.filter(|_| headers.is_empty()) {
            let usual: Vec<&str> = DEFINITIONS
                .iter()
                .map(|definition| definition.names[0])
                .collect();
            refuse!(
                Usage,
                "-D knows no constant `{name}`{}. It knows {}",
                text::suggestion(&name.to_uppercase(), names()),
                usual.join(", ")
            );
        }
        let mut constants = Constants::default();
        if !(headers.is_empty() && defines.is_empty()) {
            let header = Header::read(headers, &defines)?;
            for &(constant, value, _) in &header.constants {
                constants = constants.with(constant, value);
            }
            // Field names are static everywhere, and a header is read once for a process.
            constants.header = (!headers.is_empty()).then(|| &*Box::leak(Box::new(header)));
        }
        constants.addresses = addresses.map(Depths::parse).transpose()?;
        Ok(constants)
    }

    pub fn is_empty(&self) -> bool {
        self.count() == 0 && self.header.is_none()
    }

    /// How many constants differ from the row's.
    pub fn count(&self) -> usize {
        self.iter().count() + usize::from(self.addresses.is_some())
    }

    pub fn iter(&self) -> impl Iterator<Item = (Constant, u64)> + '_ {
        let values = DEFINITIONS.iter().zip(&self.values);
        values.filter_map(|(definition, value)| Some((definition.constant, (*value)?.into())))
    }

    pub fn get(&self, constant: Constant) -> Option<u64> {
        self.values[constant as usize].map(u64::from)
    }

    pub fn or(&self, constant: Constant, usual: usize) -> usize {
        self.values[constant as usize].map_or(usual, |value| value as usize)
    }

    pub fn with(mut self, constant: Constant, value: u64) -> Constants {
        self.values[constant as usize] = value.try_into().ok();
        self
    }

    /// Sets a constant, or unsets it where the value is the `usual` one.
    pub fn differing(mut self, constant: Constant, value: usize, usual: usize) -> Constants {
        self.values[constant as usize] = (value != usual).then_some(value as u32);
        self
    }

    pub fn with_addresses(self, depths: Depths) -> Constants {
        Constants {
            addresses: Some(depths),
            ..self
        }
    }

    pub fn are_among(&self, known: &[Constant]) -> bool {
        self.iter().all(|(constant, _)| known.contains(&constant))
    }

    /// The options that state them.
    pub fn options(&self) -> Vec<String> {
        let defines = self
            .iter()
            .map(|(constant, value)| format!("-D {}={value}", constant.name()));
        defines
            .chain(self.addresses.map(|depths| format!("--addresses {depths}")))
            .collect()
    }

    pub fn in_words(&self) -> Vec<String> {
        let say = |(constant, value): (Constant, u64)| {
            constant
                .definition()
                .meaning
                .replace("{}", &value.to_string())
        };
        let addresses = self
            .addresses
            .map(|depths| format!("an inode has {}", depths.in_words()));
        self.iter().map(say).chain(addresses).collect()
    }

    /// The depths of an inode's addresses, where `total` of them fill their room.
    pub(super) fn depths(&self, usual: Depths, total: usize) -> Depths {
        let indirect = usual.len() - usual.direct();
        let direct = self.or(Constant::Ndirect, total.saturating_sub(indirect).max(1));
        let by_header = self.header.and_then(|header| header.depths(direct, total));
        self.addresses
            .or(by_header)
            .unwrap_or(match total.checked_sub(direct) {
                Some(0) if self.header.is_some() => Depths::spread(direct, 0),
                Some(rest @ 1..) => Depths::spread(direct, rest),
                _ => Depths::spread(direct, indirect),
            })
    }

    /// The `usual` directory of slots, with the widths that these constants give it.
    pub(super) fn dir(&self, usual: DirFormat, machine: Machine) -> Option<DirFormat> {
        let width = self.or(Constant::InoSize, usual.ino.width);
        let max_name = self.or(Constant::Dirsiz, usual.max_name);
        // A compiler pads the entry to a multiple of its i-number's width.
        let plain = (
            0..width,
            width..width + max_name,
            (width + max_name).next_multiple_of(width),
        );
        let (ino, name, chunk) = match self
            .header
            .and_then(|header| header.of(machine).dirent.as_ref())
        {
            Some(dirent) => dirent.as_entry()?,
            None => plain,
        };
        (chunk <= 256 && [2, 4].contains(&ino.len())).then(|| DirFormat {
            ino: Slot {
                at: ino.start,
                width: ino.len(),
                ..usual.ino
            },
            name_at: name.start,
            max_name: name.len(),
            slot_name: name.len(),
            chunk,
            ..usual
        })
    }
}

impl InodeCodec {
    /// Whether it has what every inode needs, and just the addresses that `depths` counts.
    pub(super) fn can_hold(&self, depths: Depths, block_size: u64) -> bool {
        self.mode.exists()
            && self.size.exists()
            && self.addresses == depths.len()
            && self.address_bytes().len() <= super::inode::AddressField::ROOM
            && self.layout.is_orderly()
            && self.len() <= block_size
    }
}
