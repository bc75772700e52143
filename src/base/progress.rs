//! How far long work has come, shared with whoever draws it or wants to stop it.

use super::{Error, Result};
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Default)]
pub struct Progress {
    label: Mutex<&'static str>,
    done: AtomicU64,
    total: AtomicU64,
    cancelled: AtomicBool,
}

impl Progress {
    /// Starts a stage of `total` units of work.
    pub fn begin(&self, label: &'static str, total: u64) {
        if let Ok(mut current) = self.label.lock() {
            *current = label;
        }
        self.done.store(0, Relaxed);
        self.total.store(total, Relaxed);
    }

    /// Counts finished work. Fails once the user has cancelled, which unwinds the caller.
    pub fn advance(&self, units: u64) -> Result<()> {
        self.done.fetch_add(units, Relaxed);
        if self.cancelled.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Forgets the last piece of work, and that it was cancelled.
    pub fn reset(&self) {
        self.begin("", 0);
        self.cancelled.store(false, Relaxed);
    }

    /// The stage under way, and how much of it is done, in per cent.
    pub fn stage(&self) -> Option<(&'static str, u64)> {
        let done = u128::from(self.done.load(Relaxed));
        let percent = (done * 100).checked_div(self.total.load(Relaxed).into())?;
        Some((*self.label.lock().ok()?, percent.min(100) as u64))
    }
}
