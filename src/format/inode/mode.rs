//! The first word of an inode, which gives its type and perhaps its permissions.

/// How that word is laid out.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum ModeStyle {
    /// Four bits of type, then set-uid, set-gid, sticky, and rwx for three classes of user.
    #[default]
    Unix,
    /// A small number that is the type. There are no permissions.
    TypeOnly,
    /// Four bits of type, and [`TWO_CLASSES`].
    TwoClasses,
}

/// The permissions from before there were groups: each flag, what Unix later made of it, and
/// its meaning.
pub const TWO_CLASSES: [(u16, u16, &str); 6] = [
    (0o40, 0o4000, "set user id"),
    (0o20, 0o111, "executable, by anyone"),
    (0o10, 0o400, "the owner may read"),
    (0o04, 0o200, "the owner may write"),
    (0o02, 0o044, "others may read"),
    (0o01, 0o022, "others may write"),
];

impl ModeStyle {
    /// The number by which the table of types is indexed.
    #[inline]
    pub fn type_number(self, mode: u16) -> usize {
        usize::from(if self == ModeStyle::TypeOnly {
            mode
        } else {
            mode >> 12
        })
    }

    /// `mode` with another type.
    pub fn with_type(self, mode: u16, number: usize) -> u16 {
        match self {
            ModeStyle::TypeOnly => number as u16,
            _ => (number as u16) << 12 | mode & 0o7777,
        }
    }

    /// The permissions in `mode`, as `chmod` would write them.
    pub fn perm(self, mode: u16) -> Option<u16> {
        let set = TWO_CLASSES.iter().filter(|(flag, ..)| mode & flag != 0);
        match self {
            ModeStyle::Unix => Some(mode & 0o7777),
            ModeStyle::TypeOnly => None,
            ModeStyle::TwoClasses => Some(set.map(|(_, later, _)| later).sum()),
        }
    }

    /// `mode` with as much of `perm` as it can hold.
    pub fn with_perm(self, mode: u16, perm: u16) -> u16 {
        const DIRECTORY: u16 = 0o40000;
        match self {
            ModeStyle::Unix => mode & !0o7777 | perm & 0o7777,
            ModeStyle::TypeOnly => mode,
            ModeStyle::TwoClasses => {
                // A directory is searched without the executable flag, and never has it.
                let execute = mode & DIRECTORY == 0 && perm & 0o111 != 0;
                let perm = perm & 0o4606 | u16::from(execute);
                let set = TWO_CLASSES.iter().filter(|(_, later, _)| perm & later != 0);
                set.fold(mode & !0o7777, |mode, (flag, ..)| mode | flag)
            }
        }
    }

    /// "mode 0100644", or "type 2".
    pub fn describe(self, mode: u16) -> String {
        match self {
            ModeStyle::TypeOnly => format!("type {mode}"),
            _ => format!("mode 0{mode:o}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::ModeStyle::TwoClasses;

    #[test]
    fn two_classes_go_to_later_permissions_and_back() {
        assert_eq!(TwoClasses.perm(0o100076), Some(0o4755));
        for flags in 0..0o100 {
            let perm = TwoClasses.perm(flags).unwrap();
            assert_eq!(TwoClasses.with_perm(0o100000, perm), 0o100000 | flags);
        }
        assert_eq!(TwoClasses.with_perm(0o140000, 0o755), 0o140016);
        assert_eq!(TwoClasses.with_perm(0o100000, 0o660), 0o100014);
    }
}
