//! The three ways in which these machines stored a number.
//!
//! | value | little | big | PDP-11 |
//! |---|---|---|---|
//! | 0x0102 | 02 01 | 01 02 | 02 01 |
//! | 0x010203 | 03 02 01 | 01 02 03 | 01 03 02 |
//! | 0x01020304 | 04 03 02 01 | 01 02 03 04 | 02 01 04 03 |
//!
//! The PDP-11 kept the low byte of a 16-bit word first, but the high word of a long first.

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default, clap::ValueEnum, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    #[default]
    Little,
    Big,
    Pdp,
    /// Little-endian, on an 8086 that kept V6's 24-bit size as a high byte and a low word.
    #[value(skip)]
    #[serde(rename = "little")]
    Venix,
}

impl Order {
    /// The order as a user names it.
    pub fn plain(self) -> Order {
        if self == Order::Venix {
            Order::Little
        } else {
            self
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Order::Little | Order::Venix => "little-endian",
            Order::Big => "big-endian",
            Order::Pdp => "PDP-11 order",
        }
    }

    /// The power of 256 by which byte `index` of a `width`-byte number counts.
    #[inline]
    pub fn significance(self, index: usize, width: usize) -> usize {
        let from_top = width - 1 - index;
        match self {
            Order::Little => index,
            Order::Venix if width != 3 => index,
            Order::Big => from_top,
            Order::Pdp | Order::Venix => (from_top ^ 1).min(width - 1),
        }
    }

    /// The number that `bytes`, at most eight, stand for.
    #[inline(always)]
    pub fn get(self, bytes: &[u8]) -> u64 {
        // An indirect block is thousands of these, so the common cases are spelled out.
        match (self, bytes) {
            (Order::Big, &[a, b]) => u16::from_be_bytes([a, b]).into(),
            (_, &[a, b]) => u16::from_le_bytes([a, b]).into(),
            (Order::Little, &[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]).into(),
            (Order::Big, &[a, b, c, d]) => u32::from_be_bytes([a, b, c, d]).into(),
            (Order::Little, &[a, b, c, d, e, f, g, h]) => {
                u64::from_le_bytes([a, b, c, d, e, f, g, h])
            }
            (_, &[]) => 0,
            (_, &[a]) => a.into(),
            _ => self.get_any(bytes),
        }
    }

    fn get_any(self, bytes: &[u8]) -> u64 {
        let weighted =
            |(index, &byte)| u64::from(byte) << (8 * self.significance(index, bytes.len()));
        bytes.iter().enumerate().map(weighted).sum()
    }

    /// Stores the low bytes of `value`.
    pub fn put(self, bytes: &mut [u8], value: u64) {
        let width = bytes.len();
        for (index, byte) in bytes.iter_mut().enumerate() {
            *byte = (value >> (8 * self.significance(index, width))) as u8;
        }
    }

    pub fn encode(self, width: usize, value: u64) -> Vec<u8> {
        let mut bytes = vec![0; width];
        self.put(&mut bytes, value);
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::Order::*;

    #[test]
    fn each_order_matches_the_table() {
        for (order, value, bytes) in [
            (Pdp, 0x0102, &[2, 1][..]),
            (Pdp, 0x01_0468, &[0x01, 0x68, 0x04]),
            (Pdp, 0x0c1c_03e9, &[0x1c, 0x0c, 0xe9, 0x03]),
            (Little, 0x01_0468, &[0x68, 0x04, 0x01]),
            (Venix, 0x01_0468, &[0x01, 0x68, 0x04]),
            (Venix, 0x0102_0304, &[4, 3, 2, 1]),
            (Big, 0x0102_0304, &[1, 2, 3, 4]),
        ] {
            assert_eq!(order.get(bytes), value);
            assert_eq!(order.encode(bytes.len(), value), bytes);
        }
    }
}
