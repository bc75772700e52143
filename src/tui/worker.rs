//! The scans that the screen would like but must not wait for: block owners, names, and the check.
//! They run on a snapshot, and start over whenever the bytes change.

use super::{job::Job, survey::Survey};
use crate::base::{Progress, host};

use crate::command::Session;

use std::sync::Arc;
use std::thread::JoinHandle;

#[derive(Default)]
pub struct Worker {
    /// The version of the image, and the volume, for which a scan was last started.
    started: Option<(u64, u64)>,
    progress: Arc<Progress>,
    thread: Option<JoinHandle<()>>,
    /// By the version of the image. It is made only while a list needs it.
    pub survey: Job<u64, Arc<Survey>>,
}

impl Worker {
    pub fn keep_up(&mut self, session: &Session) {
        let wanted = Some((session.volume.image.version(), session.volume.format.start));
        if self.started == wanted || session.volume.format.is_raw() {
            return;
        }
        self.cancel();
        let mut volume = session.volume.snapshot();
        let (report, is_exercise) = (session.report.clone(), session.opening.exercise);
        self.started = wanted;
        self.progress = Arc::default();
        volume.progress = self.progress.clone();
        let scan = move || {
            host::lower_thread_priority();

            // An error leaves the result missing; the command that needs it will meet and report
            // it.
            let _ = report.get(&volume.image, || Session::diagnose(&volume, is_exercise));
            let _ = volume.atlas().and_then(|_| volume.names());
        };
        self.thread = std::thread::Builder::new().spawn(scan).ok();
    }

    pub fn is_busy(&self) -> bool {
        self.thread
            .as_ref()
            .is_some_and(|thread| !thread.is_finished())
    }

    pub fn stage(&self) -> Option<(&'static str, u64)> {
        self.progress.stage().filter(|_| self.is_busy())
    }

    /// Stops the scan. It stays stopped until the bytes change or [`Worker::again`] is called.
    pub fn cancel(&mut self) {
        self.progress.cancel();
        self.thread = None;
    }

    pub fn again(&mut self) {
        if !self.is_busy() {
            self.started = None;
        }
    }
}
