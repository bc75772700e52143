//! NetBSD's write-ahead log.

use crate::layout::Record;

/// Where the super-block describes the log: a version, a place, flags, and four numbers.
const DESCRIPTION_AT: usize = 864;

/// FreeBSD uses the log's flag for ACLs, but describes nothing here.
pub fn is_described(sb: &Record) -> bool {
    matches!(
        sb.bytes.get(DESCRIPTION_AT..DESCRIPTION_AT + 2),
        Some([1, 1 | 2])
    )
}
