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

const LINUX_TYPES: &[(u64, &str)] = &[
    (0, "unknown"),
    (1, "file"),
    (2, "dir"),
    (3, "char"),
    (4, "block"),
    (5, "fifo"),
    (6, "socket"),
    (7, "symlink"),
    (0xde, "checksum"),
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
            let name_len = if self.linux_records {
                entry.name.len()
            } else {
                name_len
            };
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
                    FieldKind::Choice(if self.linux_records {
                        LINUX_TYPES
                    } else {
                        TYPES
                    }),
                    "The file's type, repeated here so that a listing need not read the inode.",
                ),
                (
                    "namlen",
                    self.namlen,
                    FieldKind::Number,
                    "The length of the name, without any NUL after it.",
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
        fields.extend(self.index_fields(bytes));
        if self.has_tail(bytes) {
            let meaning = "A CRC-32C of this block and the directory's identity. It lies in a record that looks unused.";
            fields.push(Field::new("checksum", 4, FieldKind::Hex, meaning).at(bytes.len() - 4));
        }
        // Linux has the length of a name before the type.
        if self.linux_records {
            fields.sort_by_key(|field| field.at);
        }
        fields
    }
}
