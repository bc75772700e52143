//! What a block's own bytes say: whether they are text, and whether a file ends among them.
//!
//! A kernel clears a block before it gives it to a file, so zeros follow the file's last byte.
//! Text has no zeros of its own, which makes its end plain. Binary data has, and then a run of
//! zeros at the end counts by how much longer it is than those within.

use super::score::Evidence;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Class {
    Zeros,
    Text,
    Binary,
    /// So few printable bytes that they could be either.
    Scrap,
    /// The entries of a directory.
    Names,
}

/// How surely a file ends in a block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Ending {
    Open,
    Faint,
    Probable,
    Sure,
}

#[derive(Clone, Copy, Debug)]
pub struct Content {
    pub class: Class,
    pub ending: Ending,
    /// Bytes up to the last that is not zero.
    pub used: usize,
}

impl Class {
    /// Whether one file could well hold both.
    pub fn suits(self, other: Class) -> bool {
        !matches!(
            (self, other),
            (Class::Text, Class::Binary) | (Class::Binary, Class::Text)
        )
    }

    pub fn likeness(self, other: Class) -> Evidence {
        if self.suits(other) {
            Evidence::Alike
        } else {
            Evidence::Unlike
        }
    }

    /// The class of a file that holds both.
    pub fn and(self, other: Class) -> Class {
        [Class::Binary, Class::Text, Class::Scrap]
            .into_iter()
            .find(|class| [self, other].contains(class))
            .unwrap_or(Class::Zeros)
    }
}

fn is_text(bytes: &[u8]) -> bool {
    let control = |byte: &u8| *byte < b' ' && !matches!(byte, 7..=10 | 12 | 13 | 0x1b);
    let high = bytes.iter().filter(|&&byte| byte >= 0x7f).count();
    // A block may cut a character of UTF-8 at either end.
    let utf8 = || {
        bytes.len() > 16
            && bytes
                .utf8_chunks()
                .map(|chunk| chunk.invalid().len())
                .sum::<usize>()
                <= 6
    };
    !bytes.iter().any(control) && (high * 8 <= bytes.len() || utf8())
}

impl Content {
    pub fn of(bytes: &[u8]) -> Content {
        let used = bytes
            .iter()
            .rposition(|&byte| byte != 0)
            .map_or(0, |last| last + 1);
        let (body, zeros) = (&bytes[..used], bytes.len() - used);
        let class = match used {
            0 => Class::Zeros,
            _ if !is_text(body) => Class::Binary,
            1..8 => Class::Scrap,
            _ => Class::Text,
        };
        let longest_within = || {
            body.split(|&byte| byte != 0)
                .map(<[u8]>::len)
                .max()
                .unwrap_or(0)
        };
        let ending = match class {
            _ if zeros == 0 => Ending::Open,
            Class::Zeros => Ending::Faint,
            Class::Text | Class::Scrap => Ending::Sure,
            // Where zeros are as rare as in compressed data, two in a row are no chance.
            Class::Binary
                if zeros >= 2
                    && memchr::memchr_iter(0, body).count() * 64 < used
                    && zeros > longest_within() =>
            {
                Ending::Probable
            }
            Class::Binary if zeros > 2 * longest_within() + 2 => Ending::Probable,
            Class::Binary | Class::Names => Ending::Faint,
        };
        Content {
            class,
            ending,
            used,
        }
    }

    /// Whether a file that has `len` bytes in this block of `room` ends just where the zeros begin.
    /// `None` if the block cannot tell.
    pub fn ends_at(&self, len: usize, room: usize) -> Option<bool> {
        match self.class {
            Class::Zeros => None,
            _ if self.used == len => (len < room).then_some(true),
            // Binary data may end in zeros, and some systems leave junk after a file's end.
            Class::Binary if self.used < len => (len - self.used > 64).then_some(false),
            _ => Some(false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn padded(bytes: &[u8]) -> Content {
        Content::of(&[bytes, &vec![0; 512 - bytes.len()]].concat())
    }

    #[test]
    fn zeros_end_text_surely_and_code_only_when_they_stand_out() {
        let text = padded(&[b'a'; 511]);
        assert_eq!(
            (text.class, text.ending, text.used),
            (Class::Text, Ending::Sure, 511)
        );
        let code = [&[1, 2][..], &[0; 100], &[3; 300]].concat();
        assert_eq!(
            (padded(&code).class, padded(&code).ending),
            (Class::Binary, Ending::Faint)
        );
        assert_eq!(padded(&code[102..]).ending, Ending::Probable);
        assert_eq!(
            padded("größer als ein Block: äöü".as_bytes()).class,
            Class::Text
        );
    }
}
