//! Patch files, format version 1: a list of byte changes that a person can read.
//!
//! ```text
//! inumber patch 1
//! # inode 89 nlink 3 → 1
//! 6658: 03 -> 01
//! end
//! ```
//!
//! Each line gives an offset in the image, the bytes expected there and their replacement.
//! The closing `end` shows that the file is whole.

use crate::base::{Result, refuse, text};
use crate::disk::journal::history::first_mismatch;
use crate::disk::{Change, Image};
use std::fmt::Write;

const VERSION: &str = "1";
const BYTES_PER_LINE: usize = 32;
/// A patch is for reading; anything larger is better shipped as an image.
const MAX_LEN: usize = 64 << 20;

/// The patch that turns `before` into `after`, headed by `comments`.
pub fn write(before: &Image, after: &Image, comments: &[String]) -> Result<String> {
    let mut patch = format!("inumber patch {VERSION}\n");
    patch.extend(comments.iter().map(|comment| format!("# {comment}\n")));
    after.changes_since(before, |change| {
        let lines = change
            .old
            .chunks(BYTES_PER_LINE)
            .zip(change.new.chunks(BYTES_PER_LINE));
        for (at, (old, new)) in (change.at..).step_by(BYTES_PER_LINE).zip(lines) {
            let _ = writeln!(patch, "{at}: {} -> {}", hex::encode(old), hex::encode(new));
        }
        if patch.len() > MAX_LEN {
            refuse!(
                Limit,
                "the patch would be longer than {}; use `save NEWFILE` instead",
                text::size(MAX_LEN as u64)
            );
        }
        Ok(())
    })?;
    Ok(patch + "end\n")
}

/// Stages a patch, or its reverse, and returns how many changes it held. On an error the caller
/// rewinds the image.
pub fn apply(image: &mut Image, patch: &str, reverse: bool) -> Result<usize> {
    let lines = patch
        .lines()
        .map(|line| line.split('#').next().unwrap_or("").trim());
    let mut lines = (1..).zip(lines).filter(|(_, line)| !line.is_empty());
    match lines
        .next()
        .map(|(_, line)| line.split_whitespace().collect::<Vec<_>>())
        .as_deref()
    {
        Some(["inumber", "patch", VERSION]) => {}
        Some(["inumber", "patch", other]) => refuse!(
            BadFile,
            "the patch has format version {other}, and this inumber reads version {VERSION}"
        ),
        _ => refuse!(
            BadFile,
            "this is not a patch: its first line should be `inumber patch {VERSION}`"
        ),
    }
    let mut changes = Vec::new();
    loop {
        let Some((number, line)) = lines.next() else {
            refuse!(BadFile, "the patch is cut short: it has no `end` line")
        };
        if line == "end" {
            break;
        }
        let Some(change) = parse_line(line) else {
            refuse!(
                BadFile,
                "line {number} of the patch should read `OFFSET: OLD -> NEW`, with as many hex \
                 digits on each side"
            );
        };
        changes.push((number, change));
    }
    if let Some((number, _)) = lines.next() {
        refuse!(BadFile, "line {number} of the patch comes after `end`");
    }
    if reverse {
        changes.reverse();
    }
    for (number, (at, old, new)) in &changes {
        let (old, new) = if reverse { (new, old) } else { (old, new) };
        if let Some(byte) = first_mismatch(image, Change { at: *at, old, new })? {
            let applied = image.stored(*at, new.len())? == *new;
            let why = if applied {
                "it seems to be applied already"
            } else {
                "it was made for another image"
            };
            refuse!(
                Changed,
                "line {number} of the patch does not find its old bytes at byte {byte}; {why}"
            );
        }
        image.write(*at, new)?;
    }
    Ok(changes.len())
}

fn parse_line(line: &str) -> Option<(u64, Vec<u8>, Vec<u8>)> {
    let (at, bytes) = line.split_once(':')?;
    let (old, new) = bytes.split_once("->")?;
    let [old, new] =
        [old, new].map(|digits| hex::decode(digits.split_whitespace().collect::<String>()).ok());
    let at = text::number(at.trim()).filter(|&at| at < 1 << 62)?;
    Some((at, old?, new?)).filter(|(_, old, new)| old.len() == new.len() && !old.is_empty())
}
