//! Writes are cut short at every point, and the image must come out wholly old or wholly new.

use super::file;
use super::home::JournalHome;
use crate::base::Result;
use crate::disk::*;
use std::collections::BTreeSet;
use std::io;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

fn old_bytes() -> Vec<u8> {
    (0..40_000u32)
        .map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect()
}

fn disk_on(image: Arc<dyn Source>, journal: Arc<dyn Source>) -> Disk {
    Disk::new("test".into(), image, JournalHome::Given(journal))
}

/// Stages three edits, the last of which grows the image.
fn edit(disk: &mut Disk) -> Image {
    let mut image = disk.image(Lens::default());
    let mark = image.mark();
    for (at, len) in [(10, 4), (4000, 9000), (41_000, 100)] {
        image.write(at, &vec![0xee; len]).unwrap();
    }
    disk.record(&image, mark, "edit");
    image
}

/// The image and the journal after a write that nothing disturbed.
fn written() -> (Vec<u8>, Vec<u8>) {
    let image = Arc::new(Memory::new(old_bytes()));
    let journal = Arc::new(Memory::default());
    let mut disk = disk_on(image.clone(), journal.clone());
    let mut staged = edit(&mut disk);
    disk.write(&mut staged, &Default::default()).unwrap();
    (image.bytes().clone(), journal.bytes().clone())
}

/// Runs `work` with the power failing after 0, 1, 2... writes and syncs, until it gets through.
fn cut_everywhere(
    start: (Vec<u8>, Vec<u8>),
    after: &[u8],
    work: impl Fn(&mut Disk) -> Image,
) -> i64 {
    for cut in 0.. {
        let fuse = Arc::new(AtomicI64::new(cut));
        let [image, journal] = [&start.0, &start.1]
            .map(|bytes| Arc::new(Faulty::new(bytes.clone(), 0..0, fuse.clone())));
        let mut disk = disk_on(image.clone(), journal.clone());
        let mut staged = work(&mut disk);
        if disk.write(&mut staged, &Default::default()).is_ok() {
            assert!(
                *image.platter.bytes() == after,
                "a finished write must be synced"
            );
            return cut;
        }
        // What was not synced may or may not have reached either file.
        for image in [&image.cache, &image.platter] {
            for journal in [&journal.cache, &journal.platter] {
                for finish in [false, true] {
                    reopen(&image.bytes(), &journal.bytes(), finish, [&start.0, after]);
                }
            }
        }
    }
    unreachable!()
}

fn reopen(image: &[u8], journal: &[u8], finish: bool, whole: [&[u8]; 2]) {
    let image = Arc::new(Memory::new(image.to_vec()));
    let mut disk = disk_on(image.clone(), Arc::new(Memory::new(journal.to_vec())));
    assert!(
        disk.journal().is_ok(),
        "a crash must never leave the journal unusable"
    );
    let mut view = disk.image(Lens::default());
    if disk.interrupted().is_some() {
        assert!(
            view.bytes(0, whole[0].len()).unwrap() == whole[0],
            "readers must see the old image"
        );
        disk.recover(&mut view, finish, false).unwrap();
        assert!(*image.bytes() == whole[usize::from(finish)]);
    } else {
        assert!(whole.contains(&&image.bytes()[..]));
    }
}

#[test]
fn a_write_cut_at_any_point_is_wholly_old_or_wholly_new() {
    let cuts = cut_everywhere((old_bytes(), file::empty().1), &written().0, edit);
    assert!(cuts >= 13, "only {cuts} points were tried");
}

#[test]
fn an_undo_cut_at_any_point_is_wholly_old_or_wholly_new() {
    let cuts = cut_everywhere(written(), &old_bytes(), |disk| {
        let mut image = disk.image(Lens::default());
        disk.go(&mut image, Direction::Back).unwrap();
        image
    });
    assert!(cuts >= 8, "only {cuts} points were tried");
}

#[test]
fn a_full_disk_under_the_journal_leaves_the_image_alone_and_the_edits_staged() {
    for room in 0..6 {
        let image = Arc::new(Memory::new(old_bytes()));
        let fuse = Arc::new(AtomicI64::new(room));
        let mut disk = disk_on(
            image.clone(),
            Arc::new(Faulty::new(file::empty().1, 0..0, fuse.clone())),
        );
        let mut staged = edit(&mut disk);
        assert!(
            disk.write(&mut staged, &Default::default())
                .unwrap_err()
                .to_string()
                .contains("journal")
        );
        assert!(*image.bytes() == old_bytes());
        fuse.store(1000, Relaxed);
        disk.write(&mut staged, &Default::default()).unwrap();
        assert!(*image.bytes() == written().0);
    }
}

/// A file on a host whose disk has room for so many more pages. A page that is stored can be overwritten.
struct Sparse {
    bytes: Memory,
    stored: Mutex<BTreeSet<u64>>,
    room: Arc<AtomicI64>,
}

impl Source for Sparse {
    fn len(&self) -> u64 {
        self.bytes.len()
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> io::Result<()> {
        self.bytes.read(at, buffer)
    }

    fn write(&self, at: Offset, bytes: &[u8]) -> io::Result<()> {
        (at..).zip(bytes).try_for_each(|(at, &byte)| {
            let mut stored = self.stored.lock().unwrap();
            if !stored.contains(&(at / 4096)) && self.room.fetch_sub(1, Relaxed) <= 0 {
                return Err(io::ErrorKind::StorageFull.into());
            }
            stored.insert(at / 4096);
            self.bytes.write(at, &[byte])
        })
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.bytes.set_len(len)
    }
}

#[test]
fn a_write_that_fills_the_host_disk_is_rolled_back_with_no_more_room() {
    let (holes, mut failures) = (vec![0; 50_000], 0);
    for pages in 1.. {
        let room = Arc::new(AtomicI64::new(pages));
        let [image, journal] = [holes.clone(), file::empty().1].map(|bytes| {
            Arc::new(Sparse {
                bytes: Memory::new(bytes),
                stored: Mutex::default(),
                room: room.clone(),
            })
        });
        let mut disk = disk_on(image.clone(), journal.clone());
        let mut staged = edit(&mut disk);
        if disk.write(&mut staged, &Default::default()).is_ok() {
            break;
        }
        failures += 1;
        assert!(*image.bytes.bytes() == holes, "with room for {pages} pages");
        assert!(disk_on(image.clone(), journal).interrupted().is_none());
        room.store(1000, Relaxed);
        let wanted = staged.stored(0, staged.len() as usize).unwrap();
        disk.write(&mut staged, &Default::default()).unwrap();
        assert!(*image.bytes.bytes() == wanted, "after {pages} pages");
    }
    assert!(failures >= 4);
}

#[test]
fn an_edit_after_an_undo_can_be_written_once_the_journal_has_room() {
    let (bytes, journal) = written();
    let image = Arc::new(Memory::new(bytes));
    // Enough for the undo's two writes and two syncs.
    let fuse = Arc::new(AtomicI64::new(4));
    let mut disk = disk_on(
        image.clone(),
        Arc::new(Faulty::new(journal, 0..0, fuse.clone())),
    );
    let mut staged = disk.image(Lens::default());
    disk.go(&mut staged, Direction::Back).unwrap();
    let mark = staged.mark();
    staged.write(20, b"new").unwrap();
    disk.record(&staged, mark, "edit");
    assert!(disk.write(&mut staged, &Default::default()).is_err());
    assert!(*image.bytes() == old_bytes());
    assert_eq!(disk.staged().collect::<Vec<_>>(), ["edit"]);

    fuse.store(1000, Relaxed);
    disk.write(&mut staged, &Default::default()).unwrap();
    let mut expected = old_bytes();
    expected[20..23].copy_from_slice(b"new");
    assert!(*image.bytes() == expected);
}

fn try_undo(image: &[u8], journal: &[u8]) -> Result<Vec<u8>> {
    let source = Arc::new(Memory::new(image.to_vec()));
    let file = Arc::new(Memory::new(journal.to_vec()));
    let mut disk = disk_on(source.clone(), file.clone());
    let mut view = disk.image(Lens::default());
    let result = disk
        .go(&mut view, Direction::Back)
        .and_then(|_| disk.write(&mut view, &Default::default()));
    if result.is_err() {
        assert!(
            *source.bytes() == image && *file.bytes() == journal,
            "a refusal must change nothing"
        );
    }
    result.map(|()| source.bytes().clone())
}

#[test]
fn a_damaged_truncated_or_foreign_journal_is_never_applied() {
    let (image, journal) = written();
    for at in (0..journal.len()).filter(|at| *at < 100 || at % 97 == 0) {
        let mut damaged = journal.clone();
        damaged[at] ^= 0x10;
        match try_undo(&image, &damaged) {
            Ok(bytes) => assert!(
                (20..76).contains(&at) && bytes == old_bytes(),
                "only the spare slot may be damaged"
            ),
            Err(error) => assert!(
                error.to_string().contains("journal") || error.to_string().contains("cut short")
            ),
        }
        assert!(
            try_undo(&image, &journal[..at.max(1)])
                .unwrap_err()
                .to_string()
                .contains("cannot be used")
        );
    }
    let mut other = image.clone();
    other[14_000..40_000].reverse();
    assert!(
        try_undo(&other, &journal)
            .unwrap_err()
            .to_string()
            .contains("another image")
    );
}

#[test]
fn a_change_under_a_staged_edit_stops_the_write() {
    let image = Arc::new(Memory::new(old_bytes()));
    let mut disk = Disk::transient("test", image.clone());
    let mut staged = edit(&mut disk);
    image.write(100, b"someone else").unwrap();
    assert!(
        disk.write(&mut staged, &Default::default())
            .unwrap_err()
            .to_string()
            .contains("another program")
    );
}

#[test]
fn edits_too_large_for_memory_are_undone_and_redone() {
    let mut disk = Disk::transient("test", Arc::new(Memory::default()));
    let mut image = disk.image(Lens::default());
    for fill in [1, 2] {
        let mark = image.mark();
        image.write(7, &vec![fill; 12 << 20]).unwrap();
        disk.record(&image, mark, "fill");
    }
    for (direction, fill) in [
        (Direction::Back, 1),
        (Direction::Back, 0),
        (Direction::Forward, 1),
        (Direction::Forward, 2),
    ] {
        disk.go(&mut image, direction).unwrap();
        assert!(
            image
                .stored(7, 12 << 20)
                .unwrap()
                .iter()
                .all(|&byte| byte == fill)
        );
    }
}

/// So long a write is handed to other threads, whose failures must count as the caller's own.
#[test]
fn a_long_write_that_fails_midway_says_so_and_can_be_rolled_back() {
    let (old, new) = (vec![1; 20 << 20], vec![2; 20 << 20]);
    for cut in (0..).step_by(7) {
        let fuse = Arc::new(AtomicI64::new(cut));
        let [image, journal] = [old.clone(), file::empty().1]
            .map(|bytes| Arc::new(Faulty::new(bytes, 0..0, fuse.clone())));
        let mut disk = disk_on(image.clone(), journal.clone());
        let mut staged = disk.image(Lens::default());
        let mark = staged.mark();
        staged.write(0, &new).unwrap();
        disk.record(&staged, mark, "fill");
        if disk.write(&mut staged, &Default::default()).is_ok() {
            assert!(cut > 20 && *image.platter.bytes() == new);
            return;
        }
        reopen(
            &image.cache.bytes(),
            &journal.platter.bytes(),
            false,
            [&old, &new],
        );
    }
}
