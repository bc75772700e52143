//! A list of fixes that may run to millions.

use super::Fix;

/// Such a list is nearly all one number set in one inode after another. Each of those is kept as
/// how far it lies from the last and its value, which takes about four bytes and not forty.
#[derive(Clone, Default)]
pub struct Fixes {
    /// Those that are not like the one before.
    whole: Vec<Fix>,
    /// For each fix, 0 if it is the next of `whole`; or else the distance and the value. A number
    /// has seven bits to a byte, and the top bit says that more follow.
    code: Vec<u8>,
    last: Option<Fix>,
    len: usize,
}

/// `like` at another place, with another value.
fn moved(like: Fix, by: u64, value: u64) -> Option<Fix> {
    let Fix::Set {
        phase,
        what,
        at,
        width,
        ..
    } = like
    else {
        return None;
    };
    Some(Fix::Set {
        phase,
        what,
        at: at.wrapping_add(by),
        width,
        value,
    })
}

impl Fixes {
    /// A fix that repeats the last is left out.
    pub fn push(&mut self, fix: Fix) {
        match (self.last.replace(fix), fix) {
            (Some(last), _) if last == fix => return,
            (Some(last @ Fix::Set { at: from, .. }), Fix::Set { at, value, .. })
                if at != from && moved(last, at.wrapping_sub(from), value) == Some(fix) =>
            {
                self.put(at.wrapping_sub(from));
                self.put(value);
            }
            _ => {
                self.put(0);
                self.whole.push(fix);
            }
        }
        self.len += 1;
    }

    fn put(&mut self, mut number: u64) {
        while number > 0x7f {
            self.code.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.code.push(number as u8);
    }

    pub fn iter(&self) -> impl Iterator<Item = Fix> + '_ {
        let encoded = self.code.split_inclusive(|byte| byte & 0x80 == 0);
        let mut numbers = encoded.map(|bytes| {
            bytes
                .iter()
                .rev()
                .fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f))
        });
        let (mut whole, mut last) = (self.whole.iter().copied(), None);
        std::iter::from_fn(move || {
            last = match numbers.next()? {
                0 => whole.next(),
                by => moved(last?, by, numbers.next()?),
            };
            last
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl Extend<Fix> for Fixes {
    fn extend<I: IntoIterator<Item = Fix>>(&mut self, fixes: I) {
        fixes.into_iter().for_each(|fix| self.push(fix));
    }
}

impl FromIterator<Fix> for Fixes {
    fn from_iter<I: IntoIterator<Item = Fix>>(fixes: I) -> Fixes {
        let mut list = Fixes::default();
        list.extend(fixes);
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fault::Phase;

    #[test]
    fn what_goes_in_comes_out() {
        let set = |what, at, value| Fix::Set {
            phase: Phase::Counts,
            what,
            at,
            width: 2,
            value,
        };
        let fixes = [
            set("a", 9, 0),
            set("a", 137, 300),
            set("a", 2, u64::MAX),
            set("a", 2, 1),
            Fix::FreeSpace,
            set("a", 3, 1),
            set("b", 4, 1),
        ];
        let list: Fixes = fixes.into_iter().collect();
        assert_eq!(
            (list.iter().collect::<Vec<_>>(), list.whole.len()),
            (fixes.to_vec(), 5)
        );
    }
}
