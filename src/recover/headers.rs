//! Files that state their own length, which settles where binary data ends.

use crate::layout::Order::{self, Big, Little};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Header {
    /// With the length of the whole file.
    Aout(u64),
    Elf(u64),
    /// BSD's a.out, which a table of strings follows. The file has at least this length.
    AoutWithStrings(u64),
    /// Archives, in which each member's header leads to the next.
    Tar,
    Ar,
    /// The PDP-11's, whose headers are binary.
    OldAr,
    Cpio,
    Gzip,
}

/// How long a file is, by its own account.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Length {
    /// The bytes so far do not show its end. It has at least so many.
    Open(u64),
    /// It may have padding after so many.
    Padded(u64),
    Exact(u64),
    /// Its checksum has been verified too.
    Checked(u64),
    /// The bytes cannot be those of such a file.
    Unknown,
}

const TAR_RECORD: u64 = 512;

impl Header {
    /// The header at the start of a block.
    pub fn of(bytes: &[u8]) -> Option<Header> {
        let bytes = bytes.get(..512)?;
        match bytes {
            [0x1f, 0x8b, 8, ..0x20, ..] => Some(Header::Gzip),
            [0x65, 0xff, b'!'..=b'~', ..] if old_ar_member(&bytes[2..]).is_some() => {
                Some(Header::OldAr)
            }
            _ if bytes.starts_with(b"!<arch>\n") => Some(Header::Ar),
            _ if cpio_member(bytes).is_some() => Some(Header::Cpio),
            _ => elf(bytes)
                .or_else(|| tar_member(bytes).map(|_| Header::Tar))
                .or_else(|| aout32(bytes))
                .or_else(|| aout16(bytes)),
        }
    }

    /// The name of its format, and the ending of a file's name.
    pub fn names(self) -> (&'static str, &'static str) {
        match self {
            Header::Aout(_) | Header::AoutWithStrings(_) => ("a.out", "out"),
            Header::Elf(_) => ("ELF", "elf"),
            Header::Tar => ("tar", "tar"),
            Header::Ar | Header::OldAr => ("ar", "a"),
            Header::Cpio => ("cpio", "cpio"),
            Header::Gzip => ("gzip", "gz"),
        }
    }

    /// The length of a file that starts with this header, as far as `read` lets it be followed. That
    /// gives some bytes from an offset on, and 512 of them where there are as many.
    pub fn length(self, order: Order, read: impl Fn(u64) -> Option<Vec<u8>>) -> Length {
        // The offset of the first place that holds no header, and whether that place could be read.
        let follow = |mut at: u64, member: &dyn Fn(&[u8]) -> Option<u64>| loop {
            match read(at).map(|bytes| member(&bytes)) {
                Some(Some(len)) => at += len,
                other => return (at, other.is_some()),
            }
        };
        match self {
            Header::Aout(len) | Header::Elf(len) => Length::Exact(len),
            // The table begins with its own length.
            Header::AoutWithStrings(at) => {
                match read(at).and_then(|bytes| Some(order.get(bytes.get(..4)?))) {
                    Some(len @ 4..) => Length::Exact(at + len),
                    Some(_) => Length::Padded(at),
                    None => Length::Open(at + 4),
                }
            }
            // Two records of zeros end it.
            Header::Tar => match follow(0, &tar_member) {
                (end, true) => Length::Padded(end + 2 * TAR_RECORD),
                (end, false) => Length::Open(end + TAR_RECORD),
            },
            Header::Ar | Header::OldAr => {
                let (end, is_there) = if self == Header::Ar {
                    follow(8, &ar_member)
                } else {
                    follow(2, &old_ar_member)
                };
                match read(end) {
                    Some(rest) if crate::base::text::is_zero(&rest) => Length::Exact(end),
                    // The next header may go on in a block that has not been found yet.
                    Some(rest) if rest.len() < 60 => Length::Open(end + 60),
                    _ if is_there => Length::Unknown,
                    _ => Length::Open(end),
                }
            }
            Header::Cpio => match follow(0, &|bytes| {
                cpio_member(bytes)
                    .filter(|(_, is_last)| !is_last)
                    .map(|(len, _)| len)
            }) {
                (end, _)
                    if let Some((len, true)) = read(end).and_then(|bytes| cpio_member(&bytes)) =>
                {
                    Length::Padded(end + len)
                }
                (end, _) => Length::Open(end + 128),
            },
            Header::Gzip => gzip(&read),
        }
    }
}

/// Inflates the stream, which shows its end and verifies its checksum.
fn gzip(read: &dyn Fn(u64) -> Option<Vec<u8>>) -> Length {
    /// A few blocks of a damaged or a hostile stream can stand for gigabytes.
    const MAX_INFLATED: u64 = 1 << 28;
    let mut stored = Vec::new();
    while let Some(bytes) = read(stored.len() as u64) {
        stored.extend(bytes);
    }
    let mut decoder = flate2::bufread::GzDecoder::new(&stored[..]);
    let inflated = std::io::copy(
        &mut std::io::Read::take(&mut decoder, MAX_INFLATED),
        &mut std::io::sink(),
    );
    let used = (stored.len() - decoder.into_inner().len()) as u64;
    match inflated {
        Ok(len) if len < MAX_INFLATED => Length::Checked(used),
        Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => Length::Open(used + 1),
        _ => Length::Unknown,
    }
}

fn digits(bytes: &[u8], place: std::ops::Range<usize>, radix: u32) -> Option<u64> {
    u64::from_str_radix(
        std::str::from_utf8(bytes.get(place)?)
            .ok()?
            .trim_matches([' ', '\0']),
        radix,
    )
    .ok()
}

/// These give the bytes from a member's header to the next.
fn tar_member(bytes: &[u8]) -> Option<u64> {
    let checksum = digits(bytes, 148..156, 8)?;
    let counted =
        |(n, &byte): (usize, &u8)| u64::from(if (148..156).contains(&n) { b' ' } else { byte });
    let sum: u64 = bytes.get(..512)?.iter().enumerate().map(counted).sum();
    (sum == checksum)
        .then_some(TAR_RECORD + digits(bytes, 124..136, 8)?.next_multiple_of(TAR_RECORD))
}

fn ar_member(bytes: &[u8]) -> Option<u64> {
    (bytes.get(58..60)? == b"`\n").then_some(60 + digits(bytes, 48..58, 10)?.next_multiple_of(2))
}

/// A name of 14 bytes, a date, an owner, a mode and a size.
fn old_ar_member(bytes: &[u8]) -> Option<u64> {
    let (name, size) = (
        crate::base::text::until_nul(bytes.get(..14)?),
        Order::Pdp.get(bytes.get(22..26)?),
    );
    (!name.is_empty() && name.iter().all(u8::is_ascii_graphic) && size < 1 << 24)
        .then_some(26 + size.next_multiple_of(2))
}

/// Also tells whether it is the member that ends the archive.
fn cpio_member(bytes: &[u8]) -> Option<(u64, bool)> {
    let (head, name, size, align) = match bytes.get(..6)? {
        b"070707" => (76, digits(bytes, 59..65, 8)?, digits(bytes, 65..76, 8)?, 1),
        b"070701" | b"070702" => (
            110,
            digits(bytes, 94..102, 16)?,
            digits(bytes, 54..62, 16)?,
            4,
        ),
        _ => {
            let order = [Little, Big]
                .into_iter()
                .find(|order| order.get(&bytes[..2]) == 0o70707)?;
            let word = |at: usize| Some(order.get(bytes.get(at..at + 2)?));
            (26, word(20)?, word(22)? << 16 | word(24)?, 2)
        }
    };
    let text = crate::base::text::until_nul(bytes.get(head..)?);
    let len = (head as u64 + name).next_multiple_of(align) + size.next_multiple_of(align);
    (name > 1 && text.len() as u64 == (name - 1).min((bytes.len() - head) as u64))
        .then_some((len, text == b"TRAILER!!!"))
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

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    /// The length that is found for a file, when zeros pad it to whole blocks and `kept` of them are there.
    fn length(file: &[u8], kept: usize) -> Length {
        let mut blocks = file.to_vec();
        blocks.resize(file.len().next_multiple_of(512), 0);
        blocks.truncate(kept * 512);
        let read = |at: u64| {
            Some(
                blocks
                    .get(at as usize..)?
                    .iter()
                    .copied()
                    .take(512)
                    .collect(),
            )
            .filter(|bytes: &Vec<u8>| !bytes.is_empty())
        };
        Header::of(&blocks).unwrap().length(Little, read)
    }

    #[test]
    fn a_gzip_file_is_proved_by_its_checksum() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        encoder.write_all(&[0; 2000].map(|_| rng.u8(..))).unwrap();
        let mut file = encoder.finish().unwrap();
        assert_eq!(length(&file, 9), Length::Checked(file.len() as u64));
        assert!(matches!(length(&file, 2), Length::Open(_)));
        file[900] ^= 1;
        assert_eq!(length(&file, 9), Length::Unknown);
    }

    #[test]
    fn an_ar_archive_ends_after_its_last_member() {
        let member = |len: usize| format!("{:48}{len:<10}`\n{}", "a.o/", "\0".repeat(len));
        let file = format!("!<arch>\n{}{}", member(700), member(900));
        assert_eq!(length(file.as_bytes(), 9), Length::Exact(file.len() as u64));
        assert_eq!(length(file.as_bytes(), 1), Length::Open(768));
    }

    #[test]
    fn a_cpio_archive_ends_after_its_trailer() {
        let member = |name: &str, len: usize| {
            format!(
                "070707{:053}{:06o}{len:011o}{name}\0{}",
                0,
                name.len() + 1,
                "\0".repeat(len)
            )
        };
        let file = member("a", 1200) + &member("TRAILER!!!", 0);
        assert_eq!(
            length(file.as_bytes(), 9),
            Length::Padded(file.len() as u64)
        );
        assert!(matches!(length(file.as_bytes(), 2), Length::Open(_)));
    }
}
