//! The journal's bytes, format version 3. Numbers are little-endian; checksums are CRC-32C.
//!
//! ```text
//!  0  "inumber journal\n", then the version (4)
//! 20  two slots of 28: generation (8), end (8), applied (4), moving (4), checksum (4)
//! 76  steps, up to `end`. Each is
//!       body length (8)
//!       body: for each change, offset (8), length (4), the old bytes, the new bytes
//!       description length (4), a `Step` as JSON, its checksum (4)
//! ```
//!
//! Where the old or the new bytes are all zeros, a flag in the length stands for them. Version 1 is
//! the same without those flags and without `Step::order`, so it is read as it is. Version 3 differs
//! from 2 only in allowing any text of `--sector-order` there, and a journal stays at 2 until a step
//! needs that.
//!
//! Steps are only ever appended. The state goes to the two slots in turn and the newer valid one
//! counts, so a torn write leaves the state before it. Bytes past `end` are an append that never
//! took effect; a file that stops before `end` has been cut.

use crate::base::{IoContext, Result, damage, text};
use crate::disk::{Change, Direction, Offset, Source, Step};
use crc32c::{crc32c, crc32c_append};

const MAGIC: &[u8; 16] = b"inumber journal\n";
const VERSION: u32 = 3;
const USUAL_VERSION: u32 = 2;
const OLD_IS_ZEROS: u32 = 1 << 31;
const NEW_IS_ZEROS: u32 = 1 << 30;
const SLOTS_AT: usize = 20;
const SLOT_LEN: usize = 28;
const HEADER_LEN: usize = SLOTS_AT + 2 * SLOT_LEN;
const CHUNK: usize = 1 << 20;

#[derive(Clone, Copy, Default)]
pub struct State {
    pub generation: u64,
    /// Where the last complete step ends.
    pub end: Offset,
    /// How many steps of the history are in the image.
    pub applied: usize,
    /// A move from `applied` that has begun and not ended.
    pub moving: Option<Direction>,
}

impl State {
    fn encode(&self) -> Vec<u8> {
        let moving: u32 = match self.moving {
            None => 0,
            Some(Direction::Forward) => 1,
            Some(Direction::Back) => 2,
        };
        let mut slot = [self.generation, self.end].map(u64::to_le_bytes).concat();
        slot.extend([self.applied as u32, moving].map(u32::to_le_bytes).concat());
        slot.extend(crc32c(&slot).to_le_bytes());
        slot
    }

    fn decode(slot: &[u8]) -> Option<State> {
        let moves = [None, Some(Direction::Forward), Some(Direction::Back)];
        let moving = *moves.get(little(&slot[20..24]) as usize)?;
        let generation = little(&slot[..8]);
        let end = little(&slot[8..16]);
        let applied = little(&slot[16..20]) as usize;
        (little(&slot[24..]) == u64::from(crc32c(&slot[..24]))).then_some(State {
            generation,
            end,
            applied,
            moving,
        })
    }
}

fn little(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn read(file: &dyn Source, at: Offset, len: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    file.read(at, &mut bytes)
        .doing(|| "it cannot be read".into())?;
    Ok(bytes)
}

fn write(file: &dyn Source, at: Offset, bytes: &[u8]) -> Result<()> {
    file.write(at, bytes)
        .doing(|| "cannot write the journal".into())
}

pub fn sync(file: &dyn Source) -> Result<()> {
    file.sync().doing(|| "cannot sync the journal".into())
}

/// The state of a journal with no steps, and the bytes of such a journal.
pub fn empty() -> (State, Vec<u8>) {
    let state = State {
        end: HEADER_LEN as u64,
        ..State::default()
    };
    (
        state,
        [
            &MAGIC[..],
            &USUAL_VERSION.to_le_bytes(),
            &state.encode(),
            &state.encode(),
        ]
        .concat(),
    )
}

/// Reads the state and the description of every step. Bodies are checked when they are used.
pub fn load(file: &dyn Source) -> Result<(State, Vec<Step>)> {
    let header = read(file, 0, HEADER_LEN)?;
    if !header.starts_with(MAGIC) {
        damage!("it does not start as a journal does");
    }
    if file.len() < HEADER_LEN as u64 {
        damage!("it is truncated within its header");
    }
    let version = little(&header[MAGIC.len()..SLOTS_AT]);
    if !(1..=VERSION.into()).contains(&version) {
        damage!("it has format version {version}, and this inumber reads versions 1 to {VERSION}");
    }
    let slots = header[SLOTS_AT..]
        .chunks(SLOT_LEN)
        .filter_map(State::decode);
    let Some(state) = slots.max_by_key(|state| state.generation) else {
        damage!("its header fails its checksum")
    };
    if file.len() < state.end {
        damage!(
            "it is truncated: {} of {} bytes are left",
            file.len(),
            state.end
        );
    }
    let mut at = HEADER_LEN as u64;
    let mut steps = Vec::new();
    while at < state.end {
        let found = load_step(file, at, state.end)?.filter(|(step, _)| step.depth <= steps.len());
        let Some((step, next)) = found else {
            damage!("the step at its byte {at} fails its checksum")
        };
        // A step written after an undo replaces the steps that were undone.
        steps.truncate(step.depth);
        steps.push(step);
        at = next;
    }
    let target = state.moving.map_or(Some(state.applied), |direction| {
        direction.from(state.applied)
    });
    if target.is_none_or(|target| target.max(state.applied) > steps.len())
        || state.generation == u64::MAX
    {
        damage!("its header names a step that it does not hold");
    }
    Ok((state, steps))
}

fn load_step(file: &dyn Source, at: Offset, end: Offset) -> Result<Option<(Step, Offset)>> {
    let body = at + 8
        ..(at + 8)
            .saturating_add(little(&read(file, at, 8)?))
            .min(end);
    let len = little(&read(file, body.end, 4)?) as usize;
    let next = body.end + len as u64 + 8;
    if len > CHUNK || next > end {
        return Ok(None);
    }
    let bytes = read(file, body.end + 4, len + 4)?;
    let (json, checksum) = bytes.split_at(len);
    let step = serde_json::from_slice::<Step>(json)
        .ok()
        .filter(|_| little(checksum) == u64::from(crc32c(json)));
    Ok(step.map(|step| (Step { body, ..step }, next)))
}

/// Makes `state` the journal's state, once the file is synced.
pub fn put_state(file: &dyn Source, state: &State) -> Result<()> {
    write(
        file,
        (SLOTS_AT + SLOT_LEN * (state.generation % 2) as usize) as u64,
        &state.encode(),
    )
}

/// Keeps an inumber that knows only earlier versions from misreading `step`.
pub fn put_version(file: &dyn Source, step: &Step) -> Result<()> {
    let needed = if step.order.fits_journal_2() {
        USUAL_VERSION
    } else {
        VERSION
    };
    let version = (little(&read(file, MAGIC.len() as u64, 4)?) as u32).max(needed);
    write(file, MAGIC.len() as u64, &version.to_le_bytes())
}

/// Appends one step, a chunk at a time.
pub struct StepWriter<'a> {
    file: &'a dyn Source,
    start: Offset,
    at: Offset,
    chunk: Vec<u8>,
    checksum: u32,
}

impl<'a> StepWriter<'a> {
    pub fn new(file: &'a dyn Source, start: Offset) -> Self {
        StepWriter {
            file,
            start,
            at: start + 8,
            chunk: Vec::new(),
            checksum: 0,
        }
    }

    pub fn push(&mut self, change: Change) -> Result<()> {
        self.chunk.extend(change.at.to_le_bytes());
        let sides =
            [(change.old, OLD_IS_ZEROS), (change.new, NEW_IS_ZEROS)].map(|(bytes, flag)| {
                if text::is_zero(bytes) {
                    (&[][..], flag)
                } else {
                    (bytes, 0)
                }
            });
        self.chunk
            .extend((change.old.len() as u32 | sides[0].1 | sides[1].1).to_le_bytes());
        sides
            .iter()
            .for_each(|(bytes, _)| self.chunk.extend_from_slice(bytes));
        if self.chunk.len() >= CHUNK {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> Result<()> {
        write(self.file, self.at, &self.chunk)?;
        self.checksum = crc32c_append(self.checksum, &self.chunk);
        self.at += self.chunk.len() as u64;
        self.chunk.clear();
        Ok(())
    }

    /// Completes `step` and the record, and returns where the record ends.
    pub fn finish(mut self, step: &mut Step) -> Result<Offset> {
        self.flush()?;
        step.body = self.start + 8..self.at;
        step.checksum = self.checksum;
        let json = serde_json::to_vec(step)
            .map_err(std::io::Error::from)
            .doing(|| "cannot describe the step".into())?;
        let trailer = [
            &(json.len() as u32).to_le_bytes()[..],
            &json,
            &crc32c(&json).to_le_bytes(),
        ]
        .concat();
        write(self.file, self.at, &trailer)?;
        write(
            self.file,
            self.start,
            &(self.at - step.body.start).to_le_bytes(),
        )?;
        Ok(self.at + trailer.len() as u64)
    }
}

/// Reads the chunk of a step's body that starts at `at`.
fn read_chunk(file: &dyn Source, step: &Step, at: Offset, buffer: &mut [u8]) -> Result<usize> {
    let len = CHUNK.min((step.body.end - at) as usize);
    file.read(at, &mut buffer[..len])
        .doing(|| "it cannot be read".into())?;
    Ok(len)
}

/// Most steps are small, and a run may undo thousands.
fn buffer_for(step: &Step, most: usize) -> Vec<u8> {
    vec![0; (step.body.end - step.body.start).min(most as u64) as usize]
}

pub fn verify(file: &dyn Source, step: &Step) -> Result<()> {
    let (mut checksum, mut buffer) = (0, buffer_for(step, CHUNK));
    for at in step.body.clone().step_by(CHUNK) {
        let len = read_chunk(file, step, at, &mut buffer)?;
        checksum = crc32c_append(checksum, &buffer[..len]);
    }
    if checksum != step.checksum {
        damage!("the bytes of step {} fail their checksum", step.depth + 1);
    }
    Ok(())
}

/// Reports the changes of a step that has been [verified](verify).
pub fn changes(
    file: &dyn Source,
    step: &Step,
    mut each: impl FnMut(Change) -> Result<()>,
) -> Result<()> {
    // A change may lie across two chunks, so what is left of one moves to the front.
    let (mut buffer, mut left, mut zeros) = (buffer_for(step, 4 * CHUNK), 0, Vec::new());
    for at in step.body.clone().step_by(CHUNK) {
        let filled = left + read_chunk(file, step, at, &mut buffer[left..])?;
        let mut rest = &buffer[..filled];
        while let Some((head, tail)) = rest.split_at_checked(12) {
            let at = little(&head[..8]);
            let word = little(&head[8..]) as u32;
            let len = (word & !(OLD_IS_ZEROS | NEW_IS_ZEROS)) as usize;
            if len > CHUNK || at.saturating_add(len as u64) > step.new_len {
                damage!(
                    "step {} of the journal holds an impossible change",
                    step.depth + 1
                );
            }
            zeros.resize(len.max(zeros.len()), 0);
            let mut tail = tail;
            let mut side = |flag| {
                if word & flag == 0 {
                    tail.split_off(..len)
                } else {
                    Some(&zeros[..len])
                }
            };
            let Some((old, new)) = side(OLD_IS_ZEROS).zip(side(NEW_IS_ZEROS)) else {
                break;
            };
            each(Change { at, old, new })?;
            rest = tail;
        }
        left = rest.len();
        buffer.copy_within(filled - left..filled, 0);
    }
    Ok(())
}
