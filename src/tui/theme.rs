//! Colours. They are all mid-tones, which read on a dark background and on a light one, and none
//! carries a meaning that a sign or an attribute does not carry too.

use crate::format::Role;
use crate::layout::{Field, FieldKind, Layout};
use ratatui::style::{Color, Style};

const BLUE: u8 = 32;
const CYAN: u8 = 37;
const GREEN: u8 = 71;
const YELLOW: u8 = 136;
const ORANGE: u8 = 172;
const RED: u8 = 167;
const VIOLET: u8 = 98;
const MAGENTA: u8 = 169;
const GREY: u8 = 244;
/// These two only ever go on a background of our own.
const BLACK: u8 = 16;
const WHITE: u8 = 231;

#[derive(Clone, Copy)]
pub struct Theme {
    pub color: bool,
    /// Whether the terminal takes only ASCII, and only bold, underline and reverse.
    pub plain: bool,
}

impl Theme {
    pub fn from_environment() -> Theme {
        let set = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(set);
        let old = |term: String| {
            ["vt", "dumb", "ansi", "cons25", "sun", "wsvt"]
                .iter()
                .any(|old| term.starts_with(old))
                && !term.starts_with("vte")
        };
        let plain = locale
            .is_some_and(|locale| !locale.to_lowercase().replace('-', "").contains("utf8"))
            || set("TERM").is_some_and(old);
        Theme {
            color: !plain && set("NO_COLOR").is_none(),
            plain,
        }
    }

    fn ink(self, index: u8) -> Style {
        if self.color {
            Style::new().fg(Color::Indexed(index))
        } else {
            Style::new()
        }
    }

    pub fn faint(self) -> Style {
        self.ink(GREY)
    }

    pub fn accent(self) -> Style {
        self.ink(BLUE).bold()
    }

    pub fn good(self) -> Style {
        self.ink(GREEN).bold()
    }

    pub fn bad(self) -> Style {
        self.ink(RED).bold()
    }

    pub fn staged(self) -> Style {
        self.ink(ORANGE).bold().italic()
    }

    pub fn doubtful(self) -> Style {
        self.ink(MAGENTA).bold()
    }

    pub fn hit(self) -> Style {
        if self.color {
            self.ink(BLACK).bg(Color::Indexed(ORANGE))
        } else {
            Style::new().underlined().bold()
        }
    }

    /// The row of the cursor; less strongly in a pane that does not have the keys.
    pub fn selected(self, focused: bool) -> Style {
        match (focused, self.color) {
            (true, true) => self.ink(WHITE).bg(Color::Indexed(25)).bold(),
            (true, false) => Style::new().reversed(),
            (false, _) => Style::new().bold(),
        }
    }

    /// A field's colour, the same in every pane. Neighbours alternate.
    pub fn field(self, layout: &Layout, field: &Field, index: usize) -> Style {
        let before = if field.count == 1 && field.first.is_some() {
            0
        } else {
            layout
                .fields
                .iter()
                .filter(|other| other.at < field.at)
                .count()
        };
        self.kind(field.kind, (before + index) % 2 == 1)
    }

    pub fn kind(self, kind: FieldKind, odd: bool) -> Style {
        let pair = match kind {
            FieldKind::Address | FieldKind::Block | FieldKind::Ino => [BLUE, CYAN],
            FieldKind::Time | FieldKind::SignedTime | FieldKind::Ticks => [VIOLET, MAGENTA],
            FieldKind::Text => [GREEN, GREEN],
            FieldKind::Bytes => [GREY, GREY],
            FieldKind::Mode | FieldKind::Flags(_) | FieldKind::Choice(_) | FieldKind::Hex => {
                [MAGENTA, VIOLET]
            }
            _ => [YELLOW, GREEN],
        };
        self.ink(pair[usize::from(odd)])
    }

    /// A byte with no field, by hexyl's classes.
    pub fn byte(self, byte: u8) -> Style {
        self.ink(match byte {
            0 => GREY,
            b'!'..=b'~' => CYAN,
            0x80.. => YELLOW,
            _ => GREEN,
        })
    }

    pub fn role(self, role: Role) -> Style {
        let on = |ink, paper| {
            if self.color {
                self.ink(ink).bg(Color::Indexed(paper))
            } else {
                Style::new()
            }
        };
        match role {
            Role::Boot => on(BLACK, GREY),
            Role::Super => on(BLACK, MAGENTA),
            Role::Maps | Role::Bitmaps => on(BLACK, GREEN),
            Role::Log | Role::Swap | Role::Doubtful => on(BLACK, ORANGE),
            Role::Inodes => on(BLACK, YELLOW),
            Role::Directory => on(WHITE, BLUE),
            Role::Indirect => on(WHITE, VIOLET),
            Role::Data => self.ink(CYAN),
            Role::Free => self.ink(GREY),
            Role::Damaged | Role::Unreadable if !self.color => Style::new().bold().reversed(),
            Role::Damaged | Role::Unreadable => on(WHITE, RED).bold(),
            // The terminal's own ink stands out from every colour, on any background.
            Role::File => Style::new(),
        }
    }
}
