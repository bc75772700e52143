//! A buffer for large reads. It starts on a page boundary, because on some processors the kernel
//! copies several times slower to an address just past one, which is where malloc puts large
//! things.

const PAGE: usize = 4096;

#[derive(Default)]
pub struct Buffer(Vec<u8>);

impl Buffer {
    /// `len` bytes, which hold whatever was last left in them.
    pub fn take(&mut self, len: usize) -> &mut [u8] {
        // A few blocks are not worth the spare page.
        let spare = if len > 4 * PAGE { PAGE } else { 0 };
        if self.0.len() < len + spare {
            self.0 = vec![0; len + spare];
        }
        let start = self.0.as_ptr().align_offset(PAGE).min(spare);
        &mut self.0[start..start + len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_buffer_starts_on_a_page() {
        let mut buffer = Buffer::default();
        for len in [100, 128 << 10, 20_000, 1 << 20, 0] {
            let bytes = buffer.take(len);
            assert_eq!(bytes.len(), len);
            assert!(len <= 4 * PAGE || bytes.as_ptr().addr().is_multiple_of(PAGE));
        }
    }
}
