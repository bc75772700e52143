//! How two versions of some bytes differ.

use super::Offset;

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
            match differing(next) {
                0 => break,
                // The usual case has a fixed stride, which lets the processor run ahead.
                bits if bits >> 56 != 0 => next += 8,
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
