//! The entries of a directory as fields, for the panes and for `set`.

use super::DirFormat;
use crate::layout::{Field, FieldKind, Slot};

const TYPES: &[(u64, &str)] = &[
    (0, "unknown"),
    (1, "fifo"),
    (2, "char"),
    (4, "dir"),
    (6, "block"),
    (8, "file"),
    (10, "symlink"),
    (12, "socket"),
    (14, "whiteout"),
];

impl DirFormat {
    /// The fields of the entries in `bytes`, deleted ones included, numbered from 0.
    pub fn fields(&self, bytes: &[u8]) -> Vec<Field> {
        let mut fields = Vec::new();
        let entries = self
            .list(bytes)
            .into_iter()
            .flat_map(|entry| std::iter::once(entry).chain(self.remnants(bytes, &entry)));
        for (n, entry) in (0..).zip(entries) {
            let name_len = self
                .needs(entry.name.len())
                .min(entry.len)
                .saturating_sub(self.name_at);
            for (name, slot, kind, meaning) in [
                (
                    "ino",
                    self.ino,
                    FieldKind::Ino,
                    "The inode that this name stands for. 0 marks an unused entry, whose old name \
                     stays.",
                ),
                (
                    "reclen",
                    self.reclen,
                    FieldKind::Number,
                    "Bytes from this record to the next. The last of a chunk takes all that is \
                     left.",
                ),
                (
                    "type",
                    self.kind,
                    FieldKind::Choice(TYPES),
                    "The file's type, repeated here so that a listing need not read the inode.",
                ),
                (
                    "namlen",
                    self.namlen,
                    FieldKind::Number,
                    "The length of the name, without its NUL.",
                ),
                (
                    "name",
                    Slot {
                        at: self.name_at,
                        width: name_len,
                        ..self.ino
                    },
                    FieldKind::Text,
                    "The name, padded with NULs. An inode does not know its names: they are only \
                     here.",
                ),
            ] {
                fields.extend(slot.exists().then(|| {
                    Field::new(name, slot.width, kind, meaning)
                        .at(entry.offset + slot.at)
                        .from(n)
                }));
            }
        }
        fields
    }
}
