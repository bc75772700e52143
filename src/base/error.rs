//! The error type of every layer. Code decides by an error's kind; the message is for people, and
//! says what went wrong, where, and what to try.

use serde::Serialize;
use std::io;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request cannot be carried out.
    #[error("{1}")]
    Refused(Refusal, String),
    /// The volume is damaged where the request led.
    #[error("{0}")]
    Damage(String),
    /// A line is malformed, or one of its words is refused. `column` is the byte at fault, from 0.
    #[error("{message}")]
    Syntax {
        message: String,
        column: usize,
        refusal: Option<Refusal>,
    },
    /// The host's operating system reported a failure while we were doing `what`.
    #[error("{what}: {source}")]
    Io { what: String, source: io::Error },
    /// The user stopped the work.
    #[error("cancelled")]
    Cancelled,
}

/// Why a request was refused. `--json` gives the name as `error.kind`, with the numbers beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Refusal {
    /// The options or the arguments make no sense.
    Usage,
    /// The request is well formed, but not for this place, file or moment.
    Inapplicable,
    /// A number does not fit its field, or names nothing on this volume.
    OutOfRange,
    NotFound,
    Exists,
    NotDirectory,
    IsDirectory,
    NotEmpty,
    SymlinkLoop,
    NameTooLong {
        len: usize,
        max: usize,
    },
    FileTooBig {
        size: u64,
        max: u64,
    },
    TooManyLinks {
        max: u16,
    },
    NoSpace,
    NoInodes,
    /// The format has no files of the type asked for.
    NoSuchType,
    /// The format, or inumber, lacks the feature.
    Unsupported,
    /// A flag or a rule of safety forbids it.
    Protected,
    /// It could do harm, and `--force` would go ahead.
    NeedsForce,
    /// A fix cannot be made as the volume now is.
    Unmendable,
    /// The image holds no volume that inumber knows.
    Unrecognised,
    /// The bytes were never read from the disk.
    Unread,
    ReadOnly,
    /// Another program holds the image.
    Busy,
    /// The bytes are not what they were when the work began.
    Changed,
    /// An earlier write was cut short.
    Interrupted,
    /// A container, journal, patch, map, keymap or lesson is malformed.
    BadFile,
    /// One of inumber's own limits.
    Limit,
    /// The host would not do its part.
    Host,
    /// The host's disk has no room.
    HostFull,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn syntax(column: usize, message: impl Into<String>) -> Self {
        Error::Syntax {
            message: message.into(),
            column,
            refusal: None,
        }
    }

    /// Makes a refusal point at a column of its line.
    pub fn at_column(self, column: usize) -> Error {
        match self {
            Error::Refused(kind, message) => Error::Syntax {
                message,
                column,
                refusal: Some(kind),
            },
            other => other,
        }
    }

    /// Whether the reader of our output has gone away, which is no fault of ours.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
    }

    /// An error of the same kind, with more in its message.
    pub fn reworded(self, reword: impl FnOnce(&Error) -> String) -> Error {
        let message = reword(&self);
        match self {
            _ if self.is_closed_pipe() => self,
            Error::Refused(kind, _) => Error::Refused(kind, message),
            Error::Damage(_) => Error::Damage(message),
            Error::Syntax {
                column, refusal, ..
            } => Error::Syntax {
                message,
                column,
                refusal,
            },
            Error::Io { source, .. } if super::host::is_full(&source) => {
                Error::Refused(Refusal::HostFull, message)
            }
            Error::Io { .. } => Error::Refused(Refusal::Host, message),
            Error::Cancelled => self,
        }
    }

    /// The object that `--json` gives as `error`.
    pub fn json(&self) -> serde_json::Value {
        let mut object = match self {
            Error::Refused(kind, _)
            | Error::Syntax {
                refusal: Some(kind),
                ..
            } => serde_json::json!(kind),
            Error::Damage(_) => serde_json::json!({"kind": "damage"}),
            Error::Syntax { column, .. } => serde_json::json!({"kind": "syntax", "column": column}),
            Error::Io { source, .. } if super::host::is_full(source) => {
                serde_json::json!(Refusal::HostFull)
            }
            Error::Io { .. } => serde_json::json!(Refusal::Host),
            Error::Cancelled => serde_json::json!({"kind": "cancelled"}),
        };
        object["message"] = self.to_string().into();
        object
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

/// Returns [`Error::Refused`] with a [`Refusal`] and a formatted message.
macro_rules! refuse {
    ($kind:ident $({ $($numbers:tt)* })?, $($message:tt)*) => {
        return Err($crate::base::Error::Refused(
            $crate::base::Refusal::$kind $({ $($numbers)* })?,
            format!($($message)*),
        ))
    };
}

/// Returns [`Error::Damage`] with a formatted message.
macro_rules! damage {
    ($($message:tt)*) => { return Err($crate::base::Error::Damage(format!($($message)*))) };
}

pub(crate) use {damage, refuse};
