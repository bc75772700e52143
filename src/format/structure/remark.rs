//! What a value means where it stands.

#[derive(Default)]
pub struct Remark {
    pub note: String,
    /// What the note is for a run of equal values, where that differs.
    pub for_run: Option<&'static str>,
    /// Why the value is impossible or unlikely.
    pub warning: Option<String>,
    /// Whether Enter follows it.
    pub leads: bool,
}

impl Remark {
    pub fn new(note: impl Into<String>) -> Remark {
        Remark {
            note: note.into(),
            ..Remark::default()
        }
    }

    pub(in crate::format) fn impossible_geometry() -> Remark {
        Remark::default().warn(true, || "the super-block's geometry is impossible".into())
    }

    pub fn leading(self, leads: bool) -> Remark {
        Remark { leads, ..self }
    }

    pub fn warn(self, wrong: bool, warning: impl FnOnce() -> String) -> Remark {
        Remark {
            warning: self.warning.or_else(|| wrong.then(warning)),
            ..self
        }
    }
}
