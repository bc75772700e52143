//! A finished frame, made fit for a terminal that has only ASCII.

use ratatui::buffer::Buffer;
use ratatui::style::Modifier;
use unicode_width::UnicodeWidthStr;

const STAND_INS: [(&str, char); 13] = [
    ("†", 'x'),
    ("─╌", '-'),
    ("━═", '='),
    ("│┃║", '|'),
    ("╭╮╰╯├└╔╗╚╝", '+'),
    ("┏┓┗┛█", '#'),
    ("▸▹→›⏎", '>'),
    ("·░", '.'),
    ("…", '~'),
    ("▒", ':'),
    ("✗×", 'x'),
    ("▾↓", 'v'),
    ("↑", '^'),
];

pub fn strip(buffer: &mut Buffer) {
    for cell in &mut buffer.content {
        cell.modifier -= Modifier::ITALIC | Modifier::CROSSED_OUT | Modifier::DIM;
        if !cell.symbol().is_ascii() {
            let known = STAND_INS
                .iter()
                .find(|(signs, _)| signs.contains(cell.symbol()));
            let letter = match cell.symbol() {
                "●" => '*',
                "○" => 'o',
                "²" => '2',
                "³" => '3',
                sign if sign.width() == 0 => ' ',
                _ => '?',
            };
            cell.set_char(known.map_or(letter, |(_, plain)| *plain));
        }
    }
}
