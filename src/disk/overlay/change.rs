//! How two versions of some bytes differ.

use crate::disk::Offset;

/// A run of bytes that differ.
#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub at: Offset,
    pub old: &'a [u8],
    pub new: &'a [u8],
}

/// The eight bytes from `at` on, with the first the lowest. Past the end they are zeros.
#[inline]
fn word(bytes: &[u8], at: usize) -> u64 {
    match bytes[at..].first_chunk() {
        Some(eight) => u64::from_le_bytes(*eight),
        None => bytes[at..]
            .iter()
            .rev()
            .fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// The runs in which two equally long buffers differ. Fewer than eight equal bytes do not end a
/// run, so that new file contents make one change and not thousands.
pub fn differences<'a>(
    at: Offset,
    old: &'a [u8],
    new: &'a [u8],
) -> impl Iterator<Item = Change<'a>> {
    let differing = move |from| word(old, from) ^ word(new, from);
    let mut next = if old == new { old.len() } else { 0 };
    std::iter::from_fn(move || {
        let near = (next..old.len())
            .step_by(8)
            .find(|&from| differing(from) != 0)?;
        let start = near + differing(near).trailing_zeros() as usize / 8;
        next = start + 1;
        loop {
            // Where each four bytes differ somewhere, no eight in a row are equal. Many are tested at once.
            let fours =
                |bytes: &'a [u8]| Some(bytes.get(next..next + 256)?.as_chunks::<4>().0.iter());
            if fours(old).zip(fours(new)).is_some_and(|(old, new)| {
                old.zip(new).fold(true, |all, (old, new)| {
                    all & (u32::from_ne_bytes(*old) != u32::from_ne_bytes(*new))
                })
            }) {
                next = (next..next + 256)
                    .rfind(|&n| old[n] != new[n])
                    .unwrap_or(next)
                    + 1;
                continue;
            }
            match differing(next) {
                0 => break,

                bits => next += 8 - bits.leading_zeros() as usize / 8,
            }
        }
        Some(Change {
            at: at + start as u64,
            old: &old[start..next],
            new: &new[start..next],
        })
    })
}

impl Change<'_> {
    /// The stretches of it in which every byte differs.
    pub fn exact_runs(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let differs = |n: &usize| self.old[*n] != self.new[*n];
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = (end..self.old.len()).find(differs)?;
            end = (start..self.old.len())
                .find(|n| !differs(n))
                .unwrap_or(self.old.len());
            Some(start..end)
        })
    }

    pub fn bytes_changed(&self) -> u64 {
        // Counts that fit in a byte are added many at a time.
        let count = |(old, new): (&[u8], &[u8])| {
            old.iter()
                .zip(new)
                .map(|(old, new)| u8::from(old != new))
                .fold(0, u8::wrapping_add)
        };
        self.old
            .chunks(128)
            .zip(self.new.chunks(128))
            .map(|pair| u64::from(count(pair)))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_eight_equal_bytes() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (len, density) = (random.usize(..1200), [2, 30, 70, 99][random.usize(..4)]);
            let new: Vec<u8> = (0..len)
                .map(|_| u8::from(random.u8(..100) < density))
                .collect();
            let changed: Vec<usize> = (0..len).filter(|&n| new[n] != 0).collect();
            let expected = changed
                .chunk_by(|a, b| b - a <= 8)
                .map(|run| (run[0] as u64, run[run.len() - 1] + 1 - run[0]));
            assert!(
                differences(0, &vec![0; len], &new)
                    .map(|change| (change.at, change.new.len()))
                    .eq(expected)
            );
        }
    }
}
