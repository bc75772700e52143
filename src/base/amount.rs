//! Amounts as people type them, and why a word is none.

use super::{Result, refuse, text};

/// A number, perhaps with a unit. As with dd, `K` and `KiB` are 1,024 and `kB` is 1,000.
pub fn parse(typed: &str) -> Option<u64> {
    text::number(typed)
        .or_else(|| {
            let figure = typed.trim_end_matches(|c: char| c.is_ascii_alphabetic());
            let unit = typed[figure.len()..].to_ascii_lowercase();
            let scale: u64 = match unit.as_bytes() {
                // dd's `b` is a block, so only the capital is a byte.
                b"byte" | b"bytes" => 1,
                b"b" if typed.ends_with('B') => 1,
                [prefix, rest @ ..] => {
                    let power = b"kmgtpe".iter().position(|letter| letter == prefix)? as u32 + 1;
                    match rest {
                        b"" | b"ib" => 1024u64.pow(power),
                        b"b" => 1000u64.pow(power),
                        _ => return None,
                    }
                }
                [] => return None,
            };
            scaled(figure.trim_end(), scale)
        })
        .or_else(|| {
            // In `0xaK` the digits are letters too.
            let power = "KMGT".find(typed.chars().last()?.to_ascii_uppercase())?;
            text::number(&typed[..typed.len() - 1])?.checked_mul(1 << (10 * (power + 1)))
        })
}

fn scaled(figure: &str, scale: u64) -> Option<u64> {
    let Some((whole, fraction)) = figure.split_once('.') else {
        return text::number(figure)?.checked_mul(scale);
    };
    let plain = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    if scale == 1 || fraction.len() > 9 || !plain(whole) || !plain(fraction) {
        return None;
    }
    let divisor = 10u128.pow(fraction.len() as u32);
    let digits: u128 = [whole, fraction].concat().parse().ok()?;
    (digits.checked_mul(scale.into())?.checked_add(divisor / 2)? / divisor)
        .try_into()
        .ok()
}

/// Says that `typed` is not a number, and if it can, why.
pub fn why_not(typed: &str) -> String {
    let digits = !typed.is_empty() && typed.bytes().all(|byte| byte.is_ascii_digit());
    let cause = match typed.chars().find(|c| !c.is_ascii()) {
        Some(c) => format!(
            "it holds the character U+{:04X}, perhaps from pasting; type it afresh",
            c as u32
        ),
        None if digits && typed.starts_with('0') => {
            "a leading 0 makes it octal, which has no 8 or 9".into()
        }
        None if digits => "it is too large".into(),
        None if typed.starts_with('-') => "it cannot be negative".into(),
        None if typed.contains(',') => "commas part groups of three digits, as in 1,024".into(),
        None if typed.contains('.') => "a fraction needs a unit, as in 1.5M".into(),
        None => "write 31, 037 (octal), 0x1f, or with a unit 4K, 4KiB or 4kB".into(),
    };
    format!("`{typed}` is not a number; {cause}")
}

/// The amount in an environment variable, if it is set.
pub fn from_environment(variable: &str) -> Result<Option<u64>> {
    let Some(value) = std::env::var_os(variable).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let value = value.to_string_lossy();
    match parse(value.trim()) {
        None => refuse!(Usage, "{variable}: {}", why_not(&value)),
        amount => Ok(amount),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_mean_what_they_do_to_dd() {
        for (typed, amount) in [
            ("4K", 4096),
            ("4KiB", 4096),
            ("4 kib", 4096),
            ("10MB", 10_000_000),
            ("1,024", 1024),
            ("1.5M", 3 << 19),
            ("010K", 8192),
            ("0xaK", 10240),
            ("0x1B", 27),
            ("512B", 512),
            ("1,024 bytes", 1024),
        ] {
            assert_eq!(parse(typed), Some(amount), "{typed}");
        }
        for typed in [
            "",
            "K",
            "1,02",
            "1,5M",
            "1.5",
            "4b",
            "08",
            "99999999T",
            "é",
            ".K",
            "0,100",
        ] {
            assert_eq!(parse(typed), None, "{typed}");
        }
        for bytes in [0, 1, 1023, 1536, 5 << 40] {
            assert_eq!(parse(&text::size(bytes)), Some(bytes));
        }
    }
}
