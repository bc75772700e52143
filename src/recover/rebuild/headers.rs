//! Files that state their own length, which settles where binary data ends.

use crate::layout::Order::{self, Big, Little};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Header {
    /// With the length of the whole file.
    Aout(u64),
    Elf(u64),
    /// BSD's a.out, which a table of strings follows. The file has at least this length.
    AoutWithStrings(u64),
    /// A member of a tar archive, with the bytes up to the next header.
    Tar(u64),
}

const TAR_RECORD: u64 = 512;

impl Header {
    /// The header at the start of a block.
    pub fn of(bytes: &[u8]) -> Option<Header> {
        let bytes = bytes.get(..512)?;
        elf(bytes)
            .or_else(|| tar(bytes))
            .or_else(|| aout32(bytes))
            .or_else(|| aout16(bytes))
    }

    /// The ending of a file's name.
    pub fn suffix(self) -> &'static str {
        match self {
            Header::Aout(_) | Header::AoutWithStrings(_) => "out",
            Header::Elf(_) => "elf",
            Header::Tar(_) => "tar",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Header::Aout(_) | Header::AoutWithStrings(_) => "a.out",
            Header::Elf(_) => "ELF",
            Header::Tar(_) => "tar",
        }
    }

    /// The length of a file that starts with this header, as far as `read` lets it be followed, and
    /// whether that is all of it. `read` gives up to 512 bytes from an offset.
    pub fn length(self, order: Order, mut read: impl FnMut(u64) -> Option<Vec<u8>>) -> (u64, bool) {
        match self {
            Header::Aout(len) | Header::Elf(len) => (len, true),
            // The table begins with its own length.
            Header::AoutWithStrings(at) => {
                match read(at).and_then(|bytes| Some(order.get(bytes.get(..4)?))) {
                    Some(len) => (at + len, len >= 4),
                    None => (at + 4, false),
                }
            }
            Header::Tar(mut at) => loop {
                match read(at).map(|bytes| tar(&bytes)) {
                    Some(Some(Header::Tar(len))) => at += len,
                    // Two records of zeros end it, and how many more pad it is not recorded.
                    _ => return (at + 2 * TAR_RECORD, false),
                }
            },
        }
    }
}

/// The section headers come last in almost every ELF file.
fn elf(bytes: &[u8]) -> Option<Header> {
    let order = if bytes[5] == 2 { Big } else { Little };
    let (shoff, width, shentsize) = if bytes[4] == 2 {
        (40, 8, 58)
    } else {
        (32, 4, 46)
    };
    let get = |at: usize, width: usize| order.get(&bytes[at..at + width]);
    let table = Some(get(shoff, width)).filter(|&at| at > 0 && bytes.starts_with(b"\x7fELF"))?;
    Some(Header::Elf(
        table.checked_add(get(shentsize, 2) * get(shentsize + 2, 2))?,
    ))
}

fn tar(bytes: &[u8]) -> Option<Header> {
    let octal = |at: usize, len: usize| {
        let digits = std::str::from_utf8(bytes.get(at..at + len)?).ok()?;
        u64::from_str_radix(digits.trim_matches([' ', '\0']), 8).ok()
    };
    let checksum = octal(148, 8)?;
    let counted =
        |(n, &byte): (usize, &u8)| u64::from(if (148..156).contains(&n) { b' ' } else { byte });
    let sum: u64 = bytes.iter().enumerate().map(counted).sum();
    (sum == checksum).then_some(Header::Tar(
        TAR_RECORD + octal(124, 12)?.next_multiple_of(TAR_RECORD),
    ))
}

/// The PDP-11's: magic, text, data, bss, symbols, entry, unused, and whether relocation is stripped.
fn aout16(bytes: &[u8]) -> Option<Header> {
    let [magic, text, data, _, symbols, _, _, stripped] =
        std::array::from_fn(|n| Little.get(&bytes[2 * n..][..2]));
    let possible = [0o407, 0o410, 0o411].contains(&magic)
        && stripped <= 1
        && (text | data | symbols) % 2 == 0
        && text + data > 0;
    possible.then_some(Header::Aout(
        16 + (text + data) * (2 - stripped.min(1)) + symbols,
    ))
}

/// The VAX's and its heirs': magic, text, data, bss, symbols, entry, and two sizes of relocation.
fn aout32(bytes: &[u8]) -> Option<Header> {
    [Little, Big].into_iter().find_map(|order| {
        let [magic, text, data, _, symbols, _, trsize, drsize] =
            std::array::from_fn(|n| order.get(&bytes[4 * n..][..4]));
        // A demand-paged file has its text on a page of its own on the VAX, and counts the header
        // as text on Suns.
        let start = match (magic & 0xffff, magic >> 16, order) {
            (0o407 | 0o410, 0, _) | (0o407 | 0o410, 1..=3, Big) => 32,
            (0o413, 0, Little) => 1024,
            (0o413, _, Big) => 0,
            _ => return None,
        };
        let sizes = [text, data, symbols, trsize, drsize];
        let end = start + sizes.iter().sum::<u64>();
        let possible = text > 0
            && sizes.iter().all(|size| size % 2 == 0 && *size < 1 << 26)
            && symbols % 12 == 0;
        possible.then_some(if symbols > 0 {
            Header::AoutWithStrings(end)
        } else {
            Header::Aout(end)
        })
    })
}
