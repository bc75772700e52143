//! Many small writes in rising order, made as a few large ones.

use crate::disk::source::scanner::{PAGE, PageBytes, Scanner};
use crate::disk::{Offset, Source};
use std::io;

const LARGEST: usize = 1 << 20;

/// Between two writes go the bytes that are there already. No page is written that the small writes
/// would have left alone, so a hole stays a hole.
pub struct Coalesced<'a> {
    target: &'a dyn Source,
    at: Offset,
    bytes: Vec<u8>,
    /// Once a write has gone back, what is read may have been overwritten since.
    is_in_order: bool,
    scanner: Scanner,
    /// The page that was last read, and its number.
    page: (Option<u64>, Box<PageBytes>),
}

impl<'a> Coalesced<'a> {
    pub fn new(target: &'a dyn Source) -> Self {
        Coalesced {
            target,
            at: 0,
            bytes: Vec::new(),
            is_in_order: true,
            scanner: Scanner::default(),
            page: (None, Box::new([0; PAGE as usize])),
        }
    }

    fn end(&self) -> Offset {
        self.at + self.bytes.len() as u64
    }

    /// Fills in what lies before `at`, if that is near and can be read.
    fn reach(&mut self, at: Offset) -> bool {
        if !self.is_in_order
            || self.bytes.is_empty()
            || self.bytes.len() >= LARGEST
            || at < self.end()
            || at / PAGE > (self.end() - 1) / PAGE + 1
        {
            return false;
        }
        let had = self.bytes.len();
        while self.end() < at {
            let (n, from) = (self.end() / PAGE, self.end() % PAGE);
            if self.page.0.take() != Some(n)
                && self.scanner.page(self.target, n * PAGE, &mut self.page.1) != 0
            {
                self.bytes.truncate(had);
                return false;
            }
            self.page.0 = Some(n);
            self.bytes
                .extend_from_slice(&self.page.1[from as usize..(at - n * PAGE).min(PAGE) as usize]);
        }
        true
    }

    pub fn write(&mut self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        if !self.reach(at) {
            self.flush()?;
            self.is_in_order &= at >= self.at;
            self.at = at;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        if !self.bytes.is_empty() {
            self.target.write(self.at, &self.bytes)?;
        }
        self.at = self.end();
        self.bytes.clear();
        Ok(())
    }
}
