//! Staged edits over a source that is only read.
//!
//! An edited page is copied into a map, and reads look there first. Pages are shared until they
//! are written, so a snapshot for a background check costs next to nothing. Each first touch of a
//! page after a [`Mark`] is logged, and undo is a rewind of that log. When many pages are staged
//! they move to a temporary file, which keeps memory bounded however much is edited.

pub mod change;
pub mod copy;
pub mod patch;
pub mod recent;
pub mod spill;
pub mod unread;

use super::source::scanner::{PAGE, PageBytes, Scanner};
use super::{Change, Offset, RescueMap, SECTOR, Source, Unread, differences};
use crate::base::{IoContext, Result, refuse, text};
use recent::Recent;
use spill::{Flight, Spill, SpillSlot};
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

const PAGES_IN_MEMORY: usize = 2048;
/// Nothing is staged past this byte, which keeps all offset arithmetic far from overflow.
const MAX_OFFSET: Offset = 1 << 56;
/// A trace records this many milestones at most.
const MAX_MILESTONES: usize = 1000;

#[derive(Clone)]
enum Content {
    Held(Arc<PageBytes>),
    Spilled(Arc<SpillSlot>),
}

impl Content {
    fn is(&self, other: &Content) -> bool {
        match (self, other) {
            (Content::Held(ours), Content::Held(theirs)) => Arc::ptr_eq(ours, theirs),
            (Content::Spilled(ours), Content::Spilled(theirs)) => Arc::ptr_eq(ours, theirs),
            _ => false,
        }
    }
}

/// Most new pages lie over zeros.
fn checksum(bytes: &PageBytes) -> u32 {
    if text::is_zero(bytes) {
        0
    } else {
        crc32c::crc32c(bytes)
    }
}

fn checksum_in(source: &dyn Source, scanner: &mut Scanner, n: u64) -> u32 {
    let mut bytes = [0; PAGE as usize];
    scanner.page(source, n * PAGE, &mut bytes);
    checksum(&bytes)
}

/// A bit for each sector of a page that `len` bytes from `within` on touch.
fn sector_bits(within: u64, len: u64) -> u8 {
    ((1u16 << (within + len).div_ceil(SECTOR)) - (1 << (within / SECTOR))) as u8
}

#[derive(Clone)]
struct Page {
    content: Content,
    /// Checksum of the source's page when it was first edited, to notice another writer.
    original: u32,
    /// The mark under which the page was last logged.
    epoch: u32,
    /// A bit for each sector that the source could not give. The page has zeros there, and reading them fails.
    lost: u8,
    /// Where the page lengthens the image, how many of its bytes have been written.
    reach: u16,
}

/// A moment in the history of an image, to which it can be rewound.
#[derive(Clone, Copy)]
pub struct Mark(usize);

impl Mark {
    pub(super) const START: Mark = Mark(0);
}

/// Edits taken back by [`Image::rewind`].
pub struct Rewound(Vec<(u64, Option<Page>)>);

pub struct Image {
    source: Arc<dyn Source>,
    source_len: u64,
    /// Where the source has bytes that are not the disk's. Pages hold those too, but no reader sees them.
    rescue_map: Arc<RescueMap>,
    pages: Arc<BTreeMap<u64, Page>>,
    /// Shared with every image of the same descent.
    spill: Arc<Spill>,
    flight: Option<Flight>,
    /// Pages brought into memory since the last spill.
    held: Vec<u64>,
    log: Vec<(u64, Option<Page>)>,
    epoch: u32,
    version: u64,
    milestones: Option<Vec<(String, Image)>>,
    scanner: Scanner,
    pub recent: Recent,
}

pub(super) fn next_version() -> u64 {
    static VERSIONS: AtomicU64 = AtomicU64::new(1);
    VERSIONS.fetch_add(1, Relaxed)
}

impl Image {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Image::of_len(source.len(), source)
    }

    /// An image of `len` zeros, which take no memory.
    pub fn blank(len: u64) -> Self {
        Image::of_len(len, Arc::new(super::Memory::default()))
    }

    fn of_len(source_len: u64, source: Arc<dyn Source>) -> Self {
        Image {
            source,
            source_len,
            rescue_map: Arc::default(),
            pages: Arc::default(),
            spill: Arc::default(),
            flight: None,
            held: Vec::new(),
            log: Vec::new(),
            epoch: 0,
            version: next_version(),
            milestones: None,
            scanner: Scanner::default(),
            recent: Recent::new(),
        }
    }

    /// An independent image with the same bytes and no history.
    pub fn snapshot(&self) -> Image {
        let pages = self.pages.clone();
        Image {
            pages,
            version: self.version,
            epoch: self.epoch + 1,
            ..self.original()
        }
    }

    /// The image without its staged edits.
    pub fn original(&self) -> Image {
        Image {
            spill: self.spill.clone(),
            ..Image::of_len(self.source_len, self.source.clone()).with_gaps(self.rescue_map.clone())
        }
    }

    pub(super) fn with_gaps(self, rescue_map: Arc<RescueMap>) -> Image {
        Image { rescue_map, ..self }
    }

    pub fn rescue_map(&self) -> &RescueMap {
        &self.rescue_map
    }

    /// A number that changes whenever the bytes may have. Caches are keyed by it.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The length of the source, or what the staged edits would make it.
    pub fn len(&self) -> u64 {
        let staged = self
            .pages
            .last_key_value()
            .filter(|(_, page)| page.reach > 0);
        self.source_len
            .max(staged.map_or(0, |(n, page)| n * PAGE + u64::from(page.reach)))
    }

    /// How many of the `len` bytes from `at` on lie before the end.
    #[inline]
    pub(super) fn held_of(&self, at: Offset, len: usize) -> usize {
        match at + len as u64 <= self.source_len {
            true => len,
            false => self.len().saturating_sub(at).min(len as u64) as usize,
        }
    }

    /// The first byte from `from` on that may be something other than zero.
    pub fn next_data(&self, from: Offset) -> Option<Offset> {
        let staged = self
            .pages
            .range(from / PAGE..)
            .next()
            .map(|(n, _)| from.max(n * PAGE));
        self.source.next_data(from).into_iter().chain(staged).min()
    }

    /// Whether `range` is known to hold only zeros, without reading it.
    pub fn is_hole(&self, range: Range<Offset>) -> bool {
        self.next_data(range.start)
            .is_none_or(|start| start >= range.end)
            && range.end <= self.len()
            && self.rescue_map.first_gap(range).is_none()
    }

    /// What the file has at a place, whether or not that is the disk's. The journal works on these.
    pub fn stored(&self, at: Offset, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        match self.read_stored(at, &mut bytes) {
            Ok(()) => Ok(bytes),
            Err(_) => self.bytes(at, len),
        }
    }

    pub(super) fn read_stored(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        let at = at.min(MAX_OFFSET);
        let mut done = at;
        let end = at + buffer.len() as u64;
        let part = |from: Offset, to: Offset| (from - at) as usize..(to - at) as usize;
        for (n, page) in self.pages.range(at / PAGE..end.div_ceil(PAGE)) {
            let from = at.max(n * PAGE);
            let to = end.min((n + 1) * PAGE);
            if done < from {
                self.source.read(done, &mut buffer[part(done, from)])?;
            }
            if page.lost & sector_bits(from % PAGE, to - from) != 0 {
                return Err(io::Error::other("Input/output error"));
            }
            self.read_page(page, from % PAGE, &mut buffer[part(from, to)])?;
            done = to;
        }
        self.source.read(done, &mut buffer[part(done, end)])
    }

    fn read_page(&self, page: &Page, from: u64, buffer: &mut [u8]) -> io::Result<()> {
        match (&page.content, self.spill.get()) {
            (Content::Held(bytes), _) => {
                buffer.copy_from_slice(&bytes[from as usize..][..buffer.len()]);
            }
            (Content::Spilled(slot), Some(file)) => file.read(slot.at + from, buffer)?,
            (Content::Spilled(_), _) => return Err(io::ErrorKind::UnexpectedEof.into()),
        }
        Ok(())
    }

    /// Reads page `n` around its bad sectors, and returns a bit for each of those.
    fn whole_page(
        &self,
        n: u64,
        bytes: &mut PageBytes,
        [in_source, in_spill]: [&mut Scanner; 2],
    ) -> Result<u8> {
        let Some(page) = self.pages.get(&n) else {
            return Ok(in_source.page(&*self.source, n * PAGE, bytes));
        };
        match (&page.content, self.spill.get()) {
            (Content::Spilled(slot), Some(file)) if in_spill.page(file, slot.at, bytes) == 0 => {}
            _ => self
                .read_page(page, 0, bytes)
                .doing(|| "cannot read the staged edits back".into())?,
        }
        Ok(page.lost)
    }

    /// Whether anything is staged.
    pub fn is_edited(&self) -> bool {
        !self.pages.is_empty()
    }

    /// The bytes of the pages that have edits.
    pub fn edited_len(&self) -> u64 {
        self.pages.len() as u64 * PAGE
    }

    /// Stages `bytes` at `at`.
    pub fn write(&mut self, mut at: Offset, mut bytes: &[u8]) -> Result<()> {
        if at.saturating_add(bytes.len() as u64) > MAX_OFFSET {
            refuse!(OutOfRange, "byte {at} is beyond any disk");
        }
        if let Some(gap) = self.rescue_map.first_gap(at..at + bytes.len() as u64) {
            if self.rescue_map.cause != Unread::NotRescued {
                refuse!(
                    Unread,
                    "sector {} was not read from the floppy; to edit it all the same, work on the raw copy that `save` makes",
                    gap / SECTOR
                );
            }
            refuse!(
                Unread,
                "sector {} was not rescued, and ddrescue may yet fill it; to edit it all the same, leave out --rescue-map",
                gap / SECTOR
            );
        }
        self.recent.add(at..at + bytes.len() as u64);
        while !bytes.is_empty() {
            let (part, rest) = bytes.split_at(bytes.len().min((PAGE - at % PAGE) as usize));
            self.write_within_page(at, part)?;
            at += part.len() as u64;
            bytes = rest;
        }
        if self.held.len() > PAGES_IN_MEMORY {
            self.spill()
                .doing(|| "cannot keep the staged edits in a temporary file (see TMPDIR)".into())?;
        }
        Ok(())
    }

    fn write_within_page(&mut self, at: Offset, part: &[u8]) -> Result<()> {
        let n = at / PAGE;
        let within = (at % PAGE) as usize..(at % PAGE) as usize + part.len();
        let reach = match self.held_of(at, part.len()) < part.len() {
            true => within.end.next_multiple_of(SECTOR as usize) as u16,
            false => 0,
        };
        // A page that is in memory, and has been logged, is simply changed.
        if reach == 0
            && let Some(Page {
                content: Content::Held(bytes),
                epoch,
                lost: 0,
                ..
            }) = Arc::get_mut(&mut self.pages).and_then(|pages| pages.get_mut(&n))
            && *epoch == self.epoch
            && let Some(bytes) = Arc::get_mut(bytes)
        {
            if bytes[within.clone()] != *part {
                bytes[within].copy_from_slice(part);
                self.version = next_version();
            }
            return Ok(());
        }
        let before = self.pages.get(&n).cloned();
        let (mut bytes, lost) = match &before {
            Some(Page {
                content: Content::Held(bytes),
                lost,
                ..
            }) => (bytes.clone(), *lost),
            _ => {
                let (mut bytes, mut scanner) = (
                    Arc::new([0; PAGE as usize]),
                    std::mem::take(&mut self.scanner),
                );
                let lost = self.whole_page(
                    n,
                    Arc::make_mut(&mut bytes),
                    [&mut scanner, &mut Scanner::default()],
                )?;
                self.scanner = scanner;
                (bytes, lost)
            }
        };
        if lost & sector_bits(at % PAGE, part.len() as u64) != 0 {
            // The journal could not hold what was there.
            self.stored(at, part.len())?;
        }
        if reach == 0 && bytes[within.clone()] == *part {
            return Ok(());
        }
        if !matches!(
            before,
            Some(Page {
                content: Content::Held(_),
                ..
            })
        ) {
            self.held.push(n);
        }
        let original = before
            .as_ref()
            .map_or_else(|| checksum(&bytes), |page| page.original);
        let reach = reach.max(before.as_ref().map_or(0, |page| page.reach));
        if before.as_ref().is_none_or(|page| page.epoch != self.epoch) {
            self.log.push((n, before));
        }
        let pages = Arc::make_mut(&mut self.pages);
        Arc::make_mut(&mut bytes)[within].copy_from_slice(part);
        pages.insert(
            n,
            Page {
                content: Content::Held(bytes),
                original,
                epoch: self.epoch,
                lost,
                reach,
            },
        );
        self.version = next_version();
        Ok(())
    }

    /// Lets go of the pages that were last sent to the temporary file, and sends those held since.
    fn spill(&mut self) -> io::Result<()> {
        let pages = Arc::make_mut(&mut self.pages);
        if let Some(flight) = self.flight.take() {
            let sent = flight.pages.clone();
            self.held.extend(sent.iter().map(|(n, ..)| n));
            flight.land()?;
            for (n, bytes, slot) in sent.iter() {
                // One that has been edited meanwhile goes again.
                if let Some(page) = pages
                    .get_mut(n)
                    .filter(|page| page.content.is(&Content::Held(bytes.clone())))
                {
                    page.content = Content::Spilled(slot.clone());
                }
            }
        }
        // In order, so that they can be read back in large pieces too.
        self.held.sort_unstable();
        self.held.dedup();
        let held = self
            .held
            .iter()
            .filter_map(|n| match &pages.get(n)?.content {
                Content::Held(bytes) => Some((*n, bytes.clone())),
                Content::Spilled(_) => None,
            });
        self.flight = Some(self.spill.send(held)?);
        self.held.clear();
        Ok(())
    }

    pub fn mark(&mut self) -> Mark {
        self.scanner = Scanner::default();
        self.epoch += 1;
        Mark(self.log.len())
    }

    /// Keeps the edits, and lets go of what could rewind them.
    pub fn forget_marks(&mut self) {
        self.log.clear();
    }

    pub fn touched_since(&self, mark: Mark) -> bool {
        self.log.len() > mark.0
    }

    /// Takes back everything staged since `mark`.
    pub fn rewind(&mut self, mark: Mark) -> Rewound {
        let entries = self.log.split_off(mark.0.min(self.log.len()));
        Rewound(self.exchange(entries))
    }

    /// A snapshot of the image as it was at `mark`.
    pub fn as_at(&self, mark: Mark) -> Image {
        let mut earlier = self.snapshot();
        earlier.exchange(self.log[mark.0.min(self.log.len())..].to_vec());
        earlier
    }

    /// Stages again what was rewound.
    pub fn replay(&mut self, rewound: Rewound) {
        let entries = self.exchange(rewound.0);
        self.log.extend(entries);
    }

    /// Puts pages in place, last first, and returns those that they displaced.
    fn exchange(&mut self, entries: Vec<(u64, Option<Page>)>) -> Vec<(u64, Option<Page>)> {
        self.epoch += 1;
        if entries.is_empty() {
            return entries;
        }
        entries
            .iter()
            .for_each(|(n, _)| self.recent.add(n * PAGE..(n + 1) * PAGE));
        self.version = next_version();
        let pages = Arc::make_mut(&mut self.pages);
        let exchange = |(n, page)| match page {
            Some(page) => (n, pages.insert(n, page)),
            None => (n, pages.remove(&n)),
        };
        entries.into_iter().rev().map(exchange).collect()
    }

    /// Reports, in order, every run in which this image differs from `before`, a view of the
    /// same source.
    pub fn changes_since(
        &self,
        before: &Image,
        mut each: impl FnMut(Change) -> Result<()>,
    ) -> Result<()> {
        let mut numbers: Vec<u64> = self
            .pages
            .keys()
            .chain(before.pages.keys())
            .copied()
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        let mut old = [0; PAGE as usize];
        let mut new = [0; PAGE as usize];
        let [mut old_source, mut old_spill, mut new_source, mut new_spill] =
            std::array::from_fn(|_| Scanner::default());
        for n in numbers {
            let both = self.pages.get(&n).zip(before.pages.get(&n));
            if both.is_some_and(|(ours, theirs)| ours.content.is(&theirs.content)) {
                continue;
            }
            before.whole_page(n, &mut old, [&mut old_source, &mut old_spill])?;
            self.whole_page(n, &mut new, [&mut new_source, &mut new_spill])?;
            differences(n * PAGE, &old, &new).try_for_each(&mut each)?;
        }
        Ok(())
    }

    /// The same edits over another source.
    pub(super) fn over(self, source: Arc<dyn Source>) -> Image {
        Image { source, ..self }
    }

    /// The staged pages under which another program has changed the source.
    pub(super) fn overtaken_pages(&self) -> Vec<Range<Offset>> {
        let mut scanner = Scanner::default();
        let changed = self
            .pages
            .iter()
            .filter(|(n, page)| checksum_in(&*self.source, &mut scanner, **n) != page.original);
        changed.map(|(n, _)| n * PAGE..(n + 1) * PAGE).collect()
    }

    pub(super) fn verify_source(&self) -> Result<()> {
        if let Some(page) = self.overtaken_pages().first() {
            refuse!(
                Changed,
                "another program has changed the image near byte {} since that edit was staged; open the image again",
                page.start
            );
        }
        Ok(())
    }

    /// Takes the source as it is now for what the edits were staged over, because we changed it.
    pub(super) fn accept_source(&mut self, now: &Image) {
        self.source_len = now.source_len;
        let mut scanner = Scanner::default();
        let logged = self
            .log
            .iter_mut()
            .filter_map(|(n, page)| Some((&*n, page.as_mut()?)));
        for (n, page) in Arc::make_mut(&mut self.pages).iter_mut().chain(logged) {
            page.original = checksum_in(&*now.source, &mut scanner, *n);
        }
    }

    /// Another program has changed the source, so all that was read from it is stale.
    pub(super) fn forget_source(&mut self) {
        (self.source_len, self.version) = (self.source.len(), next_version());
        (self.scanner, self.recent) = (Scanner::default(), Recent::new());
    }

    /// Starts to record [milestones](Image::milestone), for a trace.
    pub fn record_milestones(&mut self) {
        self.milestones = Some(Vec::new());
    }

    /// Says why the writes since the last milestone were made. Free unless a trace is running.
    pub fn milestone(&mut self, why: impl std::fmt::Display) {
        if self
            .milestones
            .as_ref()
            .is_some_and(|list| list.len() < MAX_MILESTONES)
        {
            let state = self.snapshot();
            self.milestones
                .get_or_insert_default()
                .push((why.to_string(), state));
        }
    }

    pub fn take_milestones(&mut self) -> Vec<(String, Image)> {
        self.milestones.take().unwrap_or_default()
    }
}

/// An image as the source of another: that is how a half-written one is shown whole.
pub(super) struct Frozen(pub Image);

impl Source for Frozen {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read_stored(at, buffer)
    }
}
