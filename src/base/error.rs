//! The one error type. A message says what went wrong, where, and what to try.

use std::io;

/// Why something could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request cannot be carried out.
    #[error("{0}")]
    Refused(String),
    /// The volume is damaged where the request led.
    #[error("{0}")]
    Damage(String),
    /// A line is malformed.
    #[error("{message}")]
    Syntax {
        /// What is wrong.
        message: String,
        /// The byte of the line at fault, from 0.
        column: usize,
    },
    /// The host's operating system reported a failure.
    #[error("{what}: {source}")]
    Io {
        /// What was being done.
        what: String,
        /// What the system said.
        source: io::Error,
    },
    /// The user stopped the work.
    #[error("cancelled")]
    Cancelled,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn syntax(column: usize, message: impl Into<String>) -> Self {
        Error::Syntax {
            message: message.into(),
            column,
        }
    }

    /// Whether the reader of our output has gone away, which is no fault of ours.
    pub(crate) fn is_closed_pipe(&self) -> bool {
        matches!(self, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
    }
}

/// Names the work that an operating system error interrupted.
pub trait IoContext<T> {
    fn doing(self, what: impl FnOnce() -> String) -> Result<T>;

    fn printing(self) -> Result<T>
    where
        Self: Sized,
    {
        self.doing(|| "cannot write the output".into())
    }
}

impl<T> IoContext<T> for io::Result<T> {
    fn doing(self, what: impl FnOnce() -> String) -> Result<T> {
        self.map_err(|source| Error::Io {
            what: what(),
            source,
        })
    }
}

/// Returns [`Error::Refused`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => { return Err($crate::base::Error::Refused(format!($($message)*))) };
}

/// Returns [`Error::Damage`] with a formatted message.
macro_rules! damage {
    ($($message:tt)*) => { return Err($crate::base::Error::Damage(format!($($message)*))) };
}

pub(crate) use {damage, refuse};
