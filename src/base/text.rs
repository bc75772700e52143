//! Bytes as text and back. Whatever a disk holds, only harmless characters come out.

use super::{IoContext, Result, refuse};
use std::fmt::Write;
use std::io::Read;
use std::path::Path;

/// Characters that a terminal would act on, or that reorder the text around them.
pub fn is_dangerous(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(bytes: &[u8], hide: impl Fn(char) -> bool) -> String {
    let mut text = String::with_capacity(bytes.len());
    let as_hex = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            let _ = write!(text, "\\x{byte:02x}");
        }
    };
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if hide(c) {
                as_hex(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(c);
            }
        }
        as_hex(&mut text, chunk.invalid());
    }
    text
}

/// A name for JSON: a backslash or a byte that is not UTF-8 becomes `\xNN`.
pub fn name(bytes: &[u8]) -> String {
    escape(bytes, |c| c == '\\')
}

/// A name for a terminal: as [`name`], and control characters are escaped too.
pub fn shown(bytes: &[u8]) -> String {
    escape(bytes, |c| c == '\\' || is_dangerous(c))
}

/// Running text for a terminal: lines and tabs stay.
pub fn harmless(bytes: &[u8]) -> String {
    escape(bytes, |c| is_dangerous(c) && c != '\n' && c != '\t')
}

/// Bytes as a typed word: only what is not UTF-8 is escaped.
pub fn typed(bytes: &[u8]) -> String {
    escape(bytes, |_| false)
}

/// The bytes that a typed name stands for.
pub fn unescape(text: &str) -> Vec<u8> {
    let mut rest = text.as_bytes();
    let mut bytes = Vec::new();
    while let Some((&first, tail)) = rest.split_first() {
        let escaped = rest
            .strip_prefix(b"\\x")
            .and_then(|digits| hex::decode(digits.get(..2)?).ok());
        bytes.push(escaped.as_ref().map_or(first, |byte| byte[0]));
        rest = if escaped.is_some() { &rest[4..] } else { tail };
    }
    bytes
}

/// A character for each byte, as beside a dump.
pub fn letters(bytes: &[u8]) -> String {
    bytes
        .iter()
        .map(|&byte| {
            if (b' '..=b'~').contains(&byte) {
                byte.into()
            } else {
                '·'
            }
        })
        .collect()
}

pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes
        .iter()
        .position(|&byte| byte == 0)
        .unwrap_or(bytes.len())]
}

pub fn is_zero(bytes: &[u8]) -> bool {
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}

/// The largest script, keymap, lesson or patch that is read.
const MAX_TEXT_FILE: u64 = 256 << 20;

/// Reads a text file as people save them: UTF-8 or UTF-16, with any kind of line end.
pub fn read_text(reader: impl Read, what: &str) -> Result<String> {
    let mut bytes = Vec::new();
    reader
        .take(MAX_TEXT_FILE + 1)
        .read_to_end(&mut bytes)
        .doing(|| format!("cannot read {what}"))?;
    if bytes.len() as u64 > MAX_TEXT_FILE {
        refuse!(
            BadFile,
            "{what} is longer than {}, the limit for a text file",
            size(MAX_TEXT_FILE)
        );
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let units: Vec<u16> = pairs.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => Some(String::from_utf8(bytes).unwrap_or_else(|error| typed(error.as_bytes()))),
    };
    let Some(text) = text.filter(|text| !text.contains('\0')) else {
        refuse!(
            BadFile,
            "{what} is not text in UTF-8 or UTF-16; save it as UTF-8"
        );
    };
    // DOS editors close a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    })
}

pub fn read_text_file(path: &Path) -> Result<String> {
    let file = std::fs::File::open(path).doing(|| format!("cannot open {}", path.display()))?;
    read_text(file, &path.display().to_string())
}

/// A number as C writes it, `31`, `037` or `0x1f`, or in groups of three: `1,024`.
pub fn number(text: &str) -> Option<u64> {
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        [b'0', _, ..] => (&text[1..], 8),
        _ => (text, 10),
    };
    let in_groups = || {
        let plain = text.replace([',', '_'], "").parse().ok()?;
        (grouped(plain) == text.replace('_', ",")).then_some(plain)
    };
    u64::from_str_radix(digits, radix)
        .ok()
        .filter(|_| !digits.starts_with('+'))
        .or_else(in_groups)
}

/// The two numbers of `FIRST..LAST`.
pub fn ends(text: &str) -> Option<(u64, u64)> {
    let (first, last) = text.split_once("..")?;
    number(first).zip(number(last))
}

/// `1234567` as `1,234,567`.
pub fn grouped(n: u64) -> String {
    if n < 1000 {
        n.to_string()
    } else {
        format!("{},{:03}", grouped(n / 1000), n % 1000)
    }
}

/// `1 edit`, `2 edits`, `3 entries`.
pub fn count(n: impl TryInto<u64>, noun: &str) -> String {
    match (n.try_into().unwrap_or(u64::MAX), noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (n, Some(stem)) => format!("{} {stem}ies", grouped(n)),
        (n, None) => format!("{} {noun}s", grouped(n)),
    }
}

/// `1536` as `1.5 KiB`.
pub fn size(bytes: u64) -> String {
    match bytes.max(1).ilog2() as usize / 10 {
        0 => count(bytes, "byte"),
        power => {
            let amount = format!("{:.1}", bytes as f64 / (1u64 << (10 * power)) as f64);
            format!(
                "{} {}iB",
                amount.trim_end_matches(".0"),
                &" KMGTPE"[power..=power]
            )
        }
    }
}

/// `; did you mean ...?` when one of `words` is close to `word`, else nothing.
pub fn suggestion<S: AsRef<str>>(word: &str, words: impl IntoIterator<Item = S>) -> String {
    let word: String = word.chars().take(64).flat_map(char::to_lowercase).collect();
    let scored = words
        .into_iter()
        .map(|w| (strsim::osa_distance(&word, w.as_ref()), w));
    match scored.min_by_key(|(distance, _)| *distance) {
        Some((distance, near)) if distance <= 1 + word.len() / 4 => {
            format!("; did you mean `{}`?", near.as_ref())
        }
        _ => String::new(),
    }
}

/// A path of the host, for a message.
pub fn path(path: &Path) -> String {
    harmless(super::host::name_bytes(path.as_os_str()))
}

/// What typesetting makes of hyphens.
pub const DASHES: [char; 6] = ['‐', '‑', '‒', '–', '—', '−'];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_round_trip_and_stay_harmless() {
        let raw = b"a\\b\x1b[2J\xff\xc2\x9b\xc3\xa9";
        assert_eq!(shown(raw), "a\\x5cb\\x1b[2J\\xff\\xc2\\x9bé");
        assert_eq!(unescape(&shown(raw)), raw);
        assert_eq!(unescape(&name(raw)), raw);
    }

    #[test]
    fn numbers_follow_c() {
        let read = ["31", "037", "0x1f", "0", "08", "+1", ""].map(number);
        assert_eq!(
            read,
            [Some(31), Some(31), Some(31), Some(0), None, None, None]
        );
    }
}
