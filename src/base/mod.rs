//! Small tools that know nothing of disks. Every layer may use them.

pub mod amount;
pub mod bits;
mod buffer;
pub mod dates;
pub mod error;
pub mod host;
pub mod output;
pub mod parallel;
mod progress;
pub mod text;
pub mod time;

pub use bits::Bits;
pub use buffer::Buffer;
pub use error::{Error, IoContext, Refusal, Result};
pub(crate) use error::{damage, refuse};
pub use parallel::in_parallel;
pub use progress::Progress;
