//! Everything that a key can do. The comments are the text of the help screen.

use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, Eq, Debug, ValueEnum)]
pub enum Action {
    /// move up
    Up,
    /// move down
    Down,
    /// move left, or to the field before
    Left,
    /// move right, or to the next field
    Right,
    /// a page up
    PageUp,
    /// a page down
    PageDown,
    /// to the start
    First,
    /// to the end
    Last,
    /// the next pane
    NextPane,
    /// the pane before
    PreviousPane,
    /// the super-block
    #[value(name = "pane-1")]
    Pane1,
    /// the lists; pressed again, the inode table

    #[value(name = "pane-2")]
    Pane2,
    /// the structure under the cursor
    #[value(name = "pane-3")]
    Pane3,
    /// its bytes
    #[value(name = "pane-4")]
    Pane4,
    /// the next list of pane 2
    NextTab,
    /// the list before
    PreviousTab,
    /// a tree of all files: live, deleted and nameless
    Files,
    /// lost and deleted files, with the evidence
    Lost,
    /// the staged edits, and the written ones
    Changes,
    /// give this pane the whole screen, or give it back
    Zoom,
    /// search this list, box or file; in pane 4, the disk
    Search,
    /// the next hit
    NextHit,
    /// the hit before
    PreviousHit,
    /// follow the pointer under the cursor
    Follow,
    /// go up to what points here
    Referrers,
    /// back along the trail
    Back,
    /// forward along the trail
    Forward,
    /// the next block of this file; the next inode, group or link of the chain
    Next,
    /// the one before
    Previous,
    /// read this file, or enter this directory
    Open,
    /// up to the directory that it is in
    Parent,
    /// the inode of this file
    Inode,
    /// find a file by any letters of its path; or go to an i-number or a place
    Go,
    /// mark this place with a letter
    Mark,
    /// return to a mark
    GoMark,
    /// go to a byte of this file
    GoByte,
    /// take these bytes for another structure
    ViewAs,
    /// numbers in decimal, octal or hex
    Radix,
    /// show bytes or 16-bit words, in hex or in octal
    Words,
    /// show each reading of a merged disk in turn
    Readings,
    /// the layout of this volume, and its rivals
    Layouts,
    /// which inodes the table lists
    Filter,
    /// sort the list by the next column
    Sort,
    /// sort it the other way round
    Reverse,
    /// the volumes of this disk
    Volumes,
    /// edit the field; in pane 4, type over the bytes
    Edit,
    /// flip a bit of a map; in a list of files, mark the file
    Toggle,
    /// edit this text file in $EDITOR, and stage the result
    EditText,
    /// take back an edit, staged or written
    Undo,
    /// make it again
    Redo,
    /// take back the chosen staged edit alone
    Drop,
    /// review the staged edits, and write them
    Write,
    /// start or end a selection of bytes
    Select,
    /// copy the selection, or else this block or inode
    Copy,
    /// stage what was copied here
    Paste,
    /// compare this place with what was copied, or with a mark
    Compare,
    /// fill the selection, or else this block or inode
    Fill,
    /// copy the selection, the marked files or this file out to the host
    CopyOut,
    /// the same, into a folder that you name
    CopyOutTo,
    /// copy the selection, or else this value, to the terminal's clipboard
    Clip,
    /// what a check finds
    Findings,
    /// what the fix of a finding would change
    Preview,
    /// stage that fix; in a trace, crash at this step
    Fix,
    /// stage every fix
    Repair,
    /// copy out all that can be had, with a report
    Rescue,
    /// explain what is under the cursor
    Explain,
    /// a map of the volume
    Map,
    /// this file's addresses as a tree
    Tree,
    /// trace the disk reads that lead here
    Trace,
    /// zoom the map in
    ZoomIn,
    /// zoom the map out
    ZoomOut,
    /// in a lesson, the keys that do the task
    Hint,
    /// return to where the task began
    RestartTask,
    /// go on to the next lesson
    NextLesson,
    /// type a command, or a line of fsdb
    Prompt,
    /// the keys that apply here; pressed again, all keys and commands
    Help,
    /// close, or stop a check
    Cancel,
    /// back to the shell for a while; `fg` returns
    Suspend,
    /// leave
    Quit,
}

impl Action {
    pub fn all() -> &'static [Action] {
        Action::value_variants()
    }

    pub fn named(name: &str) -> Option<Action> {
        Action::from_str(&name.trim().replace('_', "-"), true).ok()
    }

    pub fn name(self) -> String {
        self.to_possible_value()
            .map(|value| value.get_name().into())
            .unwrap_or_default()
    }

    pub fn description(self) -> String {
        self.to_possible_value()
            .and_then(|value| value.get_help().map(ToString::to_string))
            .unwrap_or_default()
    }

    pub fn is_for_lessons(self) -> bool {
        matches!(
            self,
            Action::Hint | Action::RestartTask | Action::NextLesson
        )
    }

    /// Whether it works on the file or the bytes under the cursor.
    pub fn needs_place(self) -> bool {
        use Action::*;
        matches!(
            self,
            Follow
                | Referrers
                | Open
                | Parent
                | Inode
                | GoByte
                | ViewAs
                | Edit
                | Toggle
                | EditText
                | Select
                | Copy
                | Paste
                | Compare
                | Fill
                | CopyOut
                | CopyOutTo
                | Clip
                | Explain
                | Tree
                | Trace
                | Mark
        )
    }

    /// -1 for left, 1 for right.
    pub fn sideways(self) -> Option<i64> {
        match self {
            Action::Left => Some(-1),
            Action::Right => Some(1),
            _ => None,
        }
    }

    /// How many rows this moves in a list that shows `page` at once.
    pub fn rows(self, page: usize) -> Option<i64> {
        let page = page.max(1) as i64;
        let moves = [
            (Action::Up, -1),
            (Action::Down, 1),
            (Action::PageUp, -page),
            (Action::PageDown, page),
            (Action::First, -(1 << 40)),
            (Action::Last, 1 << 40),
        ];
        moves
            .into_iter()
            .find(|(action, _)| *action == self)
            .map(|(_, rows)| rows)
    }
}

/// `index` moved by `by`, kept within a list of `len`.
pub fn moved(index: usize, by: i64, len: usize) -> usize {
    (index as i64 + by).min(len as i64 - 1).max(0) as usize
}
