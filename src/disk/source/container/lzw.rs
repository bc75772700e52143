//! The `.Z` files of compress(1). Each code names a string: one byte, or an earlier string and one
//! byte more. The codes grow wider as the table fills. There is no length and no checksum.

use std::io::{self, Read};

const FIRST_WIDTH: u32 = 9;
/// Empties the table, if the header allows that.
const CLEAR: u16 = 256;

pub struct Decoder<R> {
    input: R,
    /// From the header: the widest code, and whether [`CLEAR`] is one.
    header: Option<(u32, bool)>,
    /// For each code from 256 on, its earlier string and its last byte.
    table: Vec<(u16, u8)>,
    width: u32,
    /// Codes are written eight at a time, and a change of width drops the rest of a group.
    group: u128,
    left_in_group: usize,
    previous: Option<u16>,
    /// The string that is being handed out, last byte first.
    pending: Vec<u8>,
}

impl<R: Read> Decoder<R> {
    pub fn new(input: R) -> Self {
        Decoder {
            input,
            header: None,
            table: Vec::new(),
            width: FIRST_WIDTH,
            group: 0,
            left_in_group: 0,
            previous: None,
            pending: Vec::new(),
        }
    }

    fn code(&mut self) -> io::Result<Option<u16>> {
        if self.left_in_group == 0 {
            let mut bytes = [0; 16];
            let mut len = 0;
            while let more @ 1.. = self.input.read(&mut bytes[len..self.width as usize])? {
                len += more;
            }
            (self.group, self.left_in_group) =
                (u128::from_le_bytes(bytes), len * 8 / self.width as usize);
        }
        let Some(left) = self.left_in_group.checked_sub(1) else {
            return Ok(None);
        };
        let code = (self.group & ((1 << self.width) - 1)) as u16;
        (self.group, self.left_in_group) = (self.group >> self.width, left);
        Ok(Some(code))
    }

    fn clear(&mut self, reserve_clear: bool) {
        self.table = vec![(0, 0); reserve_clear.into()];
        (self.width, self.left_in_group, self.previous) = (FIRST_WIDTH, 0, None);
    }

    /// Decodes one code into `pending`. Tells whether there was one.
    fn step(&mut self, (widest, clears): (u32, bool)) -> io::Result<bool> {
        let next = 256 + self.table.len();
        // By an old mistake that all readers keep, codes of 9 bits widen once whatever the header says.
        if next >= 1 << self.width && self.width < widest.max(FIRST_WIDTH + 1) {
            (self.width, self.left_in_group) = (self.width + 1, 0);
        }
        let Some(code) = self.code()? else {
            return Ok(false);
        };
        if clears && code == CLEAR {
            self.clear(true);
            return Ok(true);
        }
        // A code may name the entry that it is about to make: the last string, and its first byte.
        let is_new = usize::from(code) >= next;
        let mut link = match self.previous {
            Some(previous) if usize::from(code) == next => previous,
            _ if is_new => return Err(io::Error::other("a code names no string")),
            _ => code,
        };
        self.pending.extend(is_new.then_some(0));
        while let Some(&(earlier, byte)) = link
            .checked_sub(256)
            .and_then(|n| self.table.get(usize::from(n)))
        {
            self.pending.push(byte);
            link = earlier;
        }
        self.pending.push(link as u8);
        if is_new {
            self.pending[0] = link as u8;
        }
        if let Some(previous) = self.previous.replace(code)
            && next < 1 << widest
        {
            self.table.push((previous, link as u8));
        }
        Ok(true)
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let header = match self.header {
            Some(header) => header,
            None => {
                let mut bytes = [0; 3];
                self.input.read_exact(&mut bytes)?;
                self.clear(bytes[2] & 0x80 != 0);
                *self
                    .header
                    .insert((u32::from(bytes[2] & 0x1f).min(16), bytes[2] & 0x80 != 0))
            }
        };
        let mut done = 0;
        while done < buffer.len() {
            match self.pending.pop() {
                Some(byte) => (buffer[done], done) = (byte, done + 1),
                None if self.step(header)? => {}
                None => break,
            }
        }
        Ok(done)
    }
}
