//! The hashes by which an indexed directory sorts its names.

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Algorithm {
    Legacy,
    /// Three rounds of MD4, over 32 bytes at a time.
    HalfMd4,
    /// The Tiny Encryption Algorithm, with 16 bytes of the name at a time as its key.
    Tea,
}

/// How one volume hashes names.
#[derive(Clone, Copy, Default, Debug)]
pub struct Hasher {
    pub seed: [u32; 4],
    /// C leaves the sign of a `char` to the machine, so the super-block records which was used.
    pub unsigned: bool,
}

const MD4_START: [u32; 4] = [0x6745_2301, 0xefcd_ab89, 0x98ba_dcfe, 0x1032_5476];

impl Hasher {
    /// The lowest bit is always 0. An index uses it to say that a hash goes on in the next leaf.
    pub fn hash(&self, algorithm: Algorithm, name: &[u8]) -> u32 {
        let start = if self.seed == [0; 4] {
            MD4_START
        } else {
            self.seed
        };
        let rests = |step| (0..name.len()).step_by(step).map(|from| &name[from..]);
        let hash = match algorithm {
            Algorithm::Legacy => self.legacy(name),
            Algorithm::HalfMd4 => rests(32).map(|rest| self.words(rest)).fold(start, half_md4)[1],
            Algorithm::Tea => rests(16).map(|rest| self.words(rest)).fold(start, tea)[0],
        };
        hash & !1
    }

    fn widen(&self, byte: u8) -> u32 {
        if self.unsigned {
            byte.into()
        } else {
            byte as i8 as u32
        }
    }

    /// The first bytes of `rest` as words, padded with its length.
    fn words<const N: usize>(&self, rest: &[u8]) -> [u32; N] {
        let mut words = [u32::from_le_bytes([rest.len() as u8; 4]); N];
        for (word, four) in words.iter_mut().zip(rest.chunks(4)) {
            *word = four.iter().fold(*word, |word, &byte| {
                (word << 8).wrapping_add(self.widen(byte))
            });
        }
        words
    }

    fn legacy(&self, name: &[u8]) -> u32 {
        let step = |(last, before): (u32, u32), &byte: &u8| {
            let next = before.wrapping_add(last ^ self.widen(byte).wrapping_mul(7_152_373));
            (next - (next >> 31) * 0x7fff_ffff, last)
        };
        name.iter().fold((0x12a3_fe2d, 0x37ab_e8f9), step).0 << 1
    }
}

fn half_md4(state: [u32; 4], words: [u32; 8]) -> [u32; 4] {
    #[inline(always)]
    fn round(
        mut state: [u32; 4],
        inputs: [u32; 8],
        shifts: [u32; 4],
        mix: impl Fn(u32, u32, u32) -> u32,
    ) -> [u32; 4] {
        for (n, input) in inputs.into_iter().enumerate() {
            let [a, b, c, d] = state;
            let sum = a.wrapping_add(mix(b, c, d)).wrapping_add(input);
            state = [d, sum.rotate_left(shifts[n % 4]), b, c];
        }
        state
    }
    let inputs = |order: [usize; 8], constant: u32| order.map(|n| words[n].wrapping_add(constant));
    let second = inputs([1, 3, 5, 7, 0, 2, 4, 6], 0x5a82_7999);
    let third = inputs([3, 7, 2, 6, 1, 5, 0, 4], 0x6ed9_eba1);
    let mixed = round(state, words, [3, 7, 11, 19], |x, y, z| x & y | !x & z);
    let mixed = round(mixed, second, [3, 5, 9, 13], |x, y, z| {
        x & y | x & z | y & z
    });
    let mixed = round(mixed, third, [3, 9, 11, 15], |x, y, z| x ^ y ^ z);
    std::array::from_fn(|n| state[n].wrapping_add(mixed[n]))
}

fn tea(state: [u32; 4], key: [u32; 4]) -> [u32; 4] {
    let (mut left, mut right) = (state[0], state[1]);
    for sum in (1..=16u32).map(|round| round.wrapping_mul(0x9e37_79b9)) {
        let mix = |half: u32, a: u32, b: u32| {
            (half << 4).wrapping_add(a) ^ half.wrapping_add(sum) ^ (half >> 5).wrapping_add(b)
        };
        left = left.wrapping_add(mix(right, key[0], key[1]));
        right = right.wrapping_add(mix(left, key[2], key[3]));
    }
    [
        state[0].wrapping_add(left),
        state[1].wrapping_add(right),
        state[2],
        state[3],
    ]
}

#[cfg(test)]
mod tests {
    use super::{Algorithm::*, Hasher};

    /// The values are those that debugfs's `dx_hash` prints.
    #[test]
    fn each_algorithm_gives_the_hash_that_linux_uses() {
        let name = "a-name-that-is-longer-than-thirty-two-bytes-é".as_bytes();
        let hashes =
            [Legacy, HalfMd4, Tea].map(|algorithm| Hasher::default().hash(algorithm, name));
        assert_eq!(hashes, [0x5951441e, 0xa71d4d12, 0xd78552e4]);
    }
}
