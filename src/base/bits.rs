//! A set of numbers, one bit each. Pages appear when first used, so memory follows what a
//! volume holds and not what its super-block claims.

use std::ops::Range;

const WORDS_PER_PAGE: usize = 512;

#[derive(Clone, Default)]
pub struct Bits {
    pages: Vec<Option<Box<[u64; WORDS_PER_PAGE]>>>,
}

impl Bits {
    /// Bits `64 * index` and up, lowest first.
    #[inline]
    pub fn word(&self, index: u64) -> u64 {
        match self.pages.get(index as usize / WORDS_PER_PAGE) {
            Some(Some(page)) => page[index as usize % WORDS_PER_PAGE],
            _ => 0,
        }
    }

    #[inline(always)]
    fn word_mut(&mut self, index: u64) -> &mut u64 {
        let page = index as usize / WORDS_PER_PAGE;
        if page >= self.pages.len() {
            self.grow(page);
        }
        &mut self.pages[page].get_or_insert_with(blank_page)[index as usize % WORDS_PER_PAGE]
    }

    #[cold]
    fn grow(&mut self, page: usize) {
        self.pages.resize(page + 1, None);
    }

    #[inline]
    pub fn has(&self, n: u64) -> bool {
        self.word(n / 64) >> (n % 64) & 1 == 1
    }

    /// Adds `n`, and tells whether it is new.
    #[inline]
    pub fn insert(&mut self, n: u64) -> bool {
        let word = self.word_mut(n / 64);
        let bit = 1 << (n % 64);
        let new = *word & bit == 0;
        *word |= bit;
        new
    }

    /// Adds the bits of a [word](Bits::word).
    pub fn insert_word(&mut self, index: u64, word: u64) {
        if word != 0 {
            *self.word_mut(index) |= word;
        }
    }

    pub fn insert_all(&mut self, range: Range<u64>) {
        for (index, mask) in masks(range) {
            *self.word_mut(index) |= mask;
        }
    }

    pub fn remove_all(&mut self, range: Range<u64>) {
        for (index, mask) in masks(range) {
            if self.word(index) & mask != 0 {
                *self.word_mut(index) &= !mask;
            }
        }
    }

    pub fn has_all(&self, range: Range<u64>) -> bool {
        masks(range).all(|(index, mask)| self.word(index) & mask == mask)
    }

    pub fn has_any(&self, range: Range<u64>) -> bool {
        masks(range).any(|(index, mask)| self.word(index) & mask != 0)
    }

    /// Adds the first `count` bits of an on-disk map whose bit 0 stands for `first`.
    pub fn insert_map(&mut self, first: u64, map: &[u8], count: u64) {
        for (n, chunk) in (0..count).step_by(64).zip(map.chunks(8)) {
            let mut bytes = [0; 8];
            bytes[..chunk.len()].copy_from_slice(chunk);
            let word = u64::from_le_bytes(bytes) & low_bits(count - n);
            if word != 0 {
                let index = (first + n) / 64;
                let shift = (first + n) % 64;
                *self.word_mut(index) |= word << shift;
                if shift > 0 {
                    *self.word_mut(index + 1) |= word >> (64 - shift);
                }
            }
        }
    }

    /// The reverse of [`Bits::insert_map`]. Bits of `map` past `count` become 0.
    pub fn write_map(&self, first: u64, map: &mut [u8], count: u64) {
        for (n, chunk) in (0..).step_by(64).zip(map.chunks_mut(8)) {
            let index = (first + n) / 64;
            let shift = (first + n) % 64;
            let pair = u128::from(self.word(index + 1)) << 64 | u128::from(self.word(index));
            let word = (pair >> shift) as u64 & low_bits(count.saturating_sub(n));
            chunk.copy_from_slice(&word.to_le_bytes()[..chunk.len()]);
        }
    }

    /// The set made by `op` from the words of two sets, within `range`.
    pub fn combine(&self, other: &Bits, range: Range<u64>, op: impl Fn(u64, u64) -> u64) -> Bits {
        let mut result = Bits::default();
        for (index, mask) in masks(range) {
            let word = op(self.word(index), other.word(index)) & mask;
            if word != 0 {
                *result.word_mut(index) = word;
            }
        }
        result
    }

    /// Adds all of `other`, and returns the numbers that were in both.
    pub fn absorb(&mut self, other: Bits) -> Bits {
        let mut common = Bits::default();
        for (page, words) in other.pages.into_iter().enumerate() {
            for (index, theirs) in
                ((page * WORDS_PER_PAGE) as u64..).zip(words.iter().flat_map(|words| **words))
            {
                let ours = self.word_mut(index);
                let both = *ours & theirs;
                *ours |= theirs;
                if both != 0 {
                    *common.word_mut(index) = both;
                }
            }
        }
        common
    }

    pub fn count_in(&self, range: Range<u64>) -> u64 {
        masks(range)
            .map(|(index, mask)| u64::from((self.word(index) & mask).count_ones()))
            .sum()
    }

    pub fn count(&self) -> u64 {
        let words = self.pages.iter().flatten().flat_map(|page| page.iter());
        words.map(|word| u64::from(word.count_ones())).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    /// The words of `range` that have a number whose membership is `member`, with those as set
    /// bits.
    fn matches(
        &self,
        range: Range<u64>,
        member: bool,
    ) -> impl DoubleEndedIterator<Item = (u64, u64)> {
        let matching = move |(index, mask): (u64, u64)| {
            (
                index * 64,
                if member {
                    self.word(index)
                } else {
                    !self.word(index)
                } & mask,
            )
        };
        masks(range).map(matching).filter(|(_, word)| *word != 0)
    }

    /// The first number from `from` on whose membership is `member`.
    pub fn next(&self, from: u64, member: bool) -> Option<u64> {
        let end = from.max((self.pages.len() * WORDS_PER_PAGE) as u64 * 64);
        self.matches(from..end + 1, member)
            .next()
            .map(|(base, word)| base + u64::from(word.trailing_zeros()))
    }

    /// The last number below `end` whose membership is `member`.
    pub fn previous(&self, end: u64, member: bool) -> Option<u64> {
        self.last_in(0..end, member)
    }

    /// The last number in `range` whose membership is `member`.
    pub fn last_in(&self, range: Range<u64>, member: bool) -> Option<u64> {
        self.matches(range, member)
            .next_back()
            .map(|(base, word)| base + u64::from(word.ilog2()))
    }

    /// The maximal runs of consecutive members, in order.
    pub fn runs(&self) -> impl Iterator<Item = Range<u64>> + '_ {
        let mut from = 0;
        std::iter::from_fn(move || {
            let start = self.next(from, true)?;
            from = self.next(start, false)?;
            Some(start..from)
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> + '_ {
        self.runs().flatten()
    }
}

#[cold]
fn blank_page() -> Box<[u64; WORDS_PER_PAGE]> {
    Box::new([0; WORDS_PER_PAGE])
}

fn low_bits(count: u64) -> u64 {
    if count >= 64 {
        u64::MAX
    } else {
        (1 << count) - 1
    }
}

/// Each word that `range` touches, with the bits of it that lie inside.
fn masks(range: Range<u64>) -> impl DoubleEndedIterator<Item = (u64, u64)> {
    (range.start / 64..range.end.div_ceil(64)).map(move |index| {
        let base = index * 64;
        (
            index,
            low_bits(range.end - base) & !low_bits(range.start.saturating_sub(base)),
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_member_is_sought_only_within_the_range() {
        let mut bits = Bits::default();
        bits.insert_word(1, 0b101);
        let last = |range| bits.last_in(range, true);
        assert_eq!(
            [last(0..200), last(0..66), last(65..66), last(67..200)],
            [Some(66), Some(64), None, None]
        );
    }

    #[test]
    fn runs_cross_words_and_pages() {
        let mut bits = Bits::default();
        bits.insert_all(60..70);
        bits.insert_all(32_760..65_536);
        assert_eq!(bits.runs().collect::<Vec<_>>(), [60..70, 32_760..65_536]);
        assert_eq!(bits.count_in(65..32_761), 6);
    }

    #[test]
    fn a_map_survives_an_unaligned_round_trip() {
        let mut bits = Bits::default();
        let mut map = [0xff; 11];
        bits.insert_map(61, &[0xa5; 11], 83);
        bits.write_map(61, &mut map, 83);
        assert_eq!(map[..10], [0xa5; 10]);
        assert_eq!(map[10], 0x05);
    }
}
