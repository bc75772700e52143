//! What pass 1 learns of each inode. Pass 2 counts the names against it.

use crate::base::Bits;
use crate::format::FileType;
use crate::layout::Ino;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

const PAGE: usize = 1024;

/// What later passes need to know of an inode.
#[derive(Default)]
pub struct State {
    pub kind: FileType,
    /// The top four bits of the mode, as a 4.4BSD entry repeats them.
    pub type_bits: u8,
    pub nlink: u16,
    names: AtomicU32,
}

impl State {
    pub fn new(kind: FileType, mode: u16, nlink: u16) -> State {
        State {
            kind,
            type_bits: (mode >> 12) as u8,
            nlink,
            names: AtomicU32::new(0),
        }
    }

    /// How many entries have been seen to name it.
    pub fn names(&self) -> u32 {
        self.names.load(Relaxed)
    }

    pub fn count_name(&self) {
        self.names.fetch_add(1, Relaxed);
    }
}

/// States by i-number.
#[derive(Default)]
pub struct States {
    /// These appear when first needed.
    pages: Vec<Option<Box<[State]>>>,
    /// Plain files with a link count of 1 take one bit each, and share the state `usual`.
    ordinary: Bits,
    usual: State,
}

/// The names of ordinary files that one reader of directories has met.
#[derive(Default)]
pub struct Tally {
    once: Bits,
    again: Vec<Ino>,
}

impl Tally {
    #[inline(always)]
    pub fn count(&mut self, ino: Ino) {
        if !self.once.insert(ino.number()) {
            self.again.push(ino);
        }
    }
}

/// Counts the first names of ordinary files. A directory's files mostly have neighbouring inodes, so
/// one word of the tally is kept at hand.
pub struct Unnamed<'a> {
    ordinary: &'a Bits,
    once: &'a mut Bits,
    type_bits: u8,
    index: u64,
    /// The ordinary files of word `index` that still have no name.
    waiting: u64,
}

impl Unnamed<'_> {
    /// Counts a name of that type, unless it needs a closer look.
    #[inline(always)]
    pub fn count(&mut self, ino: Ino, type_bits: u8) -> bool {
        let (index, bit) = (ino.number() / 64, 1 << (ino.0 % 64));
        if index != self.index {
            self.put_back();
            (self.index, self.waiting) =
                (index, self.ordinary.word(index) & !self.once.word(index));
        }
        let is_first = self.waiting & bit != 0 && type_bits == self.type_bits;
        if is_first {
            self.waiting ^= bit;
        }
        is_first
    }

    #[inline(always)]
    fn put_back(&mut self) {
        self.once
            .insert_word(self.index, self.ordinary.word(self.index) & !self.waiting);
    }
}

impl Drop for Unnamed<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.put_back();
    }
}

impl States {
    /// `mode` is that of a plain file.
    pub fn new(mode: u16) -> States {
        let usual = State::new(FileType::File, mode, 1);
        usual.count_name();
        States {
            usual,
            ..States::default()
        }
    }

    pub fn set_ordinary(&mut self, inos: Range<u64>) {
        self.ordinary.insert_all(inos);
    }

    pub fn unnamed<'a>(&'a self, tally: &'a mut Tally) -> Unnamed<'a> {
        Unnamed {
            ordinary: &self.ordinary,
            once: &mut tally.once,
            type_bits: self.usual.type_bits,
            index: u64::MAX,
            waiting: 0,
        }
    }

    /// Counts a name of an inode that is in use.
    #[inline(always)]
    pub fn count_name(&self, ino: Ino, state: &State, tally: &mut Tally) {
        if std::ptr::eq(state, &self.usual) {
            tally.count(ino)
        } else {
            state.count_name()
        }
    }

    /// Gives a state of its own to each ordinary file that has proved to have no name, or several.
    pub fn settle(&mut self, tallies: Vec<Tally>, end: u64) {
        let (mut named, mut again) = (Bits::default(), Vec::new());
        for tally in tallies {
            again.extend(
                named
                    .absorb(tally.once)
                    .iter()
                    .map(Ino::clamped)
                    .chain(tally.again),
            );
        }

        let unnamed = self
            .ordinary
            .combine(&named, 0..end, |ordinary, named| ordinary & !named);
        for ino in unnamed
            .iter()
            .map(Ino::clamped)
            .chain(again.iter().copied())
        {
            self.ordinary.remove_all(ino.number()..ino.number() + 1);
            self.set(
                ino,
                State {
                    names: AtomicU32::new(named.has(ino.number()).into()),
                    ..self.usual
                },
            );
        }
        again
            .into_iter()
            .filter_map(|ino| self.get(ino))
            .for_each(State::count_name);
    }

    /// The state of an inode that is in use.
    #[inline(always)]
    pub fn get(&self, ino: Ino) -> Option<&State> {
        if self.ordinary.has(ino.number()) {
            return Some(&self.usual);
        }
        Some(&self.pages.get(ino.0 as usize / PAGE)?.as_ref()?[ino.0 as usize % PAGE])
            .filter(|state| state.kind != FileType::Free)
    }

    #[inline(always)]
    pub fn set(&mut self, ino: Ino, state: State) {
        let page = ino.0 as usize / PAGE;
        if page >= self.pages.len() {
            self.pages.resize_with(page + 1, || None);
        }
        self.pages[page]
            .get_or_insert_with(|| std::iter::repeat_with(State::default).take(PAGE).collect())
            [ino.0 as usize % PAGE] = state;
    }

    /// The inodes in use that no entry names, or whose link count is not their number of names.
    pub fn miscounted(&self) -> Vec<(Ino, &State)> {
        let mut found = Vec::new();
        for (first, page) in (0..).step_by(PAGE).zip(&self.pages) {
            let wrong = |(_, state): &(usize, &State)| {
                state.kind != FileType::Free
                    && (state.names() != u32::from(state.nlink) || state.nlink == 0)
            };
            found.extend(
                page.as_deref()
                    .unwrap_or_default()
                    .iter()
                    .enumerate()
                    .filter(wrong)
                    .map(|(n, state)| (Ino::clamped(first + n as u64), state)),
            );
        }
        found
    }

    pub fn absorb(&mut self, other: States) {
        self.ordinary.absorb(other.ordinary);
        self.pages
            .resize_with(self.pages.len().max(other.pages.len()), || None);
        for (ours, theirs) in self.pages.iter_mut().zip(other.pages) {
            match (ours, theirs) {
                (Some(ours), Some(theirs)) => {
                    for (slot, state) in ours
                        .iter_mut()
                        .zip(theirs)
                        .filter(|(_, state)| state.kind != FileType::Free)
                    {
                        *slot = state;
                    }
                }
                (ours, theirs @ Some(_)) => *ours = theirs,
                _ => {}
            }
        }
    }
}
