//! Work that a frame would like and must not wait for. It runs on a snapshot, and is dropped when
//! something else is wanted.

use crate::base::{Progress, Result, host};
use crate::volume::Volume;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

/// Most work on most volumes ends within this, and is then in the very frame that asked for it.
const GRACE: Duration = Duration::from_millis(1);

/// `K` says what was asked for.
pub struct Job<K, T> {
    asked: Option<K>,
    running: Option<(Receiver<Result<T>>, Arc<Progress>)>,
    /// The last result, which is of an earlier question while another is running.
    result: Option<T>,
}

impl<K, T> Default for Job<K, T> {
    fn default() -> Self {
        Job {
            asked: None,
            running: None,
            result: None,
        }
    }
}

impl<K, T> Drop for Job<K, T> {
    fn drop(&mut self) {
        self.stop();
    }
}

impl<K, T> Job<K, T> {
    pub fn stop(&mut self) {
        if let Some((_, progress)) = self.running.take() {
            progress.cancel();
            self.asked = None;
        }
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some()
    }

    pub fn latest(&self) -> Option<&T> {
        self.result.as_ref()
    }

    pub fn take(&mut self) -> Option<T> {
        self.result.take()
    }

    pub fn wait(&mut self, most: Duration) {
        match self
            .running
            .as_ref()
            .map(|(answer, _)| answer.recv_timeout(most))
        {
            None | Some(Err(RecvTimeoutError::Timeout)) => {}
            // An error leaves no result; the command that needs one will meet and report it.
            Some(outcome) => {
                (self.running, self.result) = (None, outcome.ok().and_then(Result::ok))
            }
        }
    }
}

impl<K: PartialEq, T: Send + 'static> Job<K, T> {
    /// Starts `work` unless `key` is what was last asked for. Tells whether it is still running.
    pub fn want(
        &mut self,
        key: K,
        volume: &Volume,
        work: impl FnOnce(&Volume) -> Result<T> + Send + 'static,
    ) -> bool {
        let fresh = !self.was_asked(&key);
        if fresh {
            self.stop();
            let ((send, answer), mut volume) = (mpsc::channel(), volume.snapshot());
            volume.progress = Arc::default();
            (self.asked, self.running) = (Some(key), Some((answer, volume.progress.clone())));
            let _ = std::thread::Builder::new().spawn(move || {
                host::lower_thread_priority();
                drop(send.send(work(&volume)))
            });
        }
        self.wait(if fresh { GRACE } else { Duration::ZERO });
        self.is_busy()
    }

    pub fn was_asked(&self, key: &K) -> bool {
        self.asked.as_ref() == Some(key)
    }

    pub fn current(&self, key: &K) -> Option<&T> {
        self.latest()
            .filter(|_| !self.is_busy() && self.asked.as_ref() == Some(key))
    }

    /// Takes a result that was worked out in the foreground.
    pub fn set(&mut self, key: K, result: T) {
        self.stop();
        (self.asked, self.result) = (Some(key), Some(result));
    }
}
