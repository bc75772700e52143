//! The result of a scan, kept for as long as the bytes stay the same.

use crate::base::Result;
use crate::disk::Image;
use std::sync::{Arc, Mutex};

/// The version of the image that was scanned, and what came of it.
type Kept<T> = Option<(u64, Arc<T>)>;

/// Clones share their contents, so a background thread can fill it.
pub struct Cache<T>(Arc<Mutex<Kept<T>>>);

impl<T> Cache<T> {
    fn kept(&self) -> Kept<T> {
        self.0.lock().ok()?.clone()
    }

    /// The last result, even if the bytes have changed since. Drawing uses this, and never waits.
    pub fn latest(&self) -> Option<Arc<T>> {
        self.kept().map(|(_, value)| value)
    }

    pub fn current(&self, image: &Image) -> Option<Arc<T>> {
        self.kept()
            .filter(|(version, _)| *version == image.version())
            .map(|(_, value)| value)
    }

    pub fn get(&self, image: &Image, build: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(value) = self.current(image) {
            return Ok(value);
        }
        let value = Arc::new(build()?);
        if let Ok(mut kept) = self.0.lock()
            && kept
                .as_ref()
                .is_none_or(|(version, _)| *version < image.version())
        {
            *kept = Some((image.version(), value.clone()));
        }
        Ok(value)
    }
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Cache(Arc::default())
    }
}

impl<T> Clone for Cache<T> {
    fn clone(&self) -> Self {
        Cache(self.0.clone())
    }
}
