//! Dates in their common spellings. Without a zone they are in UTC, as we print them.

use super::time::Seconds;
use jiff::civil::{Date, Time};
use jiff::{Timestamp, tz::TimeZone};

const MONTHS: &str =
    "january february march april may june july august september october november december";
const DAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// Reads ISO 8601, the forms of `date`, `ls` and mail, `10 Jan 1979`, `1979/01/10`, `10.1.1979`
/// and `@SECONDS`. It does not guess which of `01/10/1979` is the month.
pub fn parse(typed: &str) -> Option<Seconds> {
    let typed = typed.trim().replace(['‐', '‑', '–', '−'], "-");
    if let Some(seconds) = typed.strip_prefix('@') {
        return seconds.parse().ok();
    }
    let iso = typed.parse::<Timestamp>().ok().map(|time| time.as_second());
    iso.or_else(|| in_utc(typed.parse().ok()?))
        .or_else(|| in_words(&typed.to_lowercase()))
}

fn in_utc(civil: jiff::civil::DateTime) -> Option<Seconds> {
    Some(
        civil
            .to_zoned_datetime(TimeZone::UTC)
            .ok()?
            .timestamp()
            .as_second(),
    )
}

/// Where a name, or three or more of its first letters, stands in a list.
fn place_in(list: &str, word: &str) -> Option<usize> {
    list.split(' ')
        .position(|name| word.len() >= 3 && name.starts_with(word))
}

fn in_words(typed: &str) -> Option<Seconds> {
    let (mut clock, mut afternoon, mut ahead, mut parts) = (None, None, 0, Vec::new());
    for word in typed.split([' ', ',']).filter(|word| !word.is_empty()) {
        let bare = word.trim_end_matches("am").trim_end_matches("pm");
        afternoon = afternoon.or((bare != word).then(|| word.ends_with("pm")));
        match bare.as_bytes() {
            b"" | b"utc" | b"gmt" | b"z" | b"at" => {}
            [sign @ (b'+' | b'-'), ..] => {
                let zone: i64 = Some(bare[1..].replace(':', ""))
                    .filter(|digits| digits.len() == 4)?
                    .parse()
                    .ok()?;
                ahead = (zone / 100 * 60 + zone % 100) * if *sign == b'+' { 60 } else { -60 };
            }
            _ if bare.contains(':') && clock.is_none() => clock = Some(bare),
            _ if place_in(DAYS, bare).is_some() => {}
            _ => parts.extend(bare.split(['-', '/', '.']).filter(|part| !part.is_empty())),
        }
    }
    let time = clock.map_or(Some(Time::midnight()), |clock| {
        time_of_day(clock, afternoon)
    })?;
    let dotted = typed.split(' ').any(|word| word.matches('.').count() == 2);
    Some(in_utc(day_of(parts.try_into().ok()?, dotted)?.to_datetime(time))? - ahead)
}

fn time_of_day(clock: &str, afternoon: Option<bool>) -> Option<Time> {
    let mut numbers = clock
        .split('.')
        .next()?
        .split(':')
        .map(|digits| digits.parse::<i8>().ok());
    let (hour, minute, second) = (
        numbers.next()??,
        numbers.next()??,
        numbers.next().unwrap_or(Some(0))?,
    );
    let hour = match afternoon {
        Some(afternoon) if (1..=12).contains(&hour) => hour % 12 + 12 * i8::from(afternoon),
        Some(_) => return None,
        None => hour,
    };
    Time::new(hour, minute, second, 0)
        .ok()
        .filter(|_| numbers.next().is_none())
}

fn day_of([a, b, c]: [&str; 3], dotted: bool) -> Option<Date> {
    let small = |word: &str| {
        ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|ending| word.strip_suffix(ending))
            .unwrap_or(word)
            .parse::<i8>()
            .ok()
    };
    let named = |word: &str| place_in(MONTHS, word).map(|n| n as i8 + 1);
    let year = |word: &str| word.parse::<i16>().ok().filter(|_| word.len() == 4);
    let (year, month, day) = match (year(a), named(a), named(b)) {
        (Some(year), _, month) => (year, month.or(small(b))?, small(c)?),
        (None, Some(month), _) => (year(c)?, month, small(b)?),
        (None, None, Some(month)) => (year(c)?, month, small(a)?),
        (None, None, None) => match (small(a)?, small(b)?) {
            (day, month) if dotted || day > 12 || day == month => (year(c)?, month, day),
            (month, day) if day > 12 => (year(c)?, month, day),
            _ => return None,
        },
    };
    Date::new(year, month, day).ok()
}

/// The date that a number of seconds looks like: `19790110`, with or without a time, or `1979`.
pub fn mistaken(digits: &str) -> Option<Date> {
    let whole = match digits.len() {
        4 => format!("{digits}0101"),
        8 | 12 | 14 => digits.get(..8)?.into(),
        _ => return None,
    };
    let all_digits = digits.bytes().all(|byte| byte.is_ascii_digit());
    whole
        .parse::<Date>()
        .ok()
        .filter(|date| all_digits && (1969..=2106).contains(&date.year()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_day() {
        const DAY: Seconds = 284_774_400;
        for typed in [
            "1979-01-10",
            "1979/1/10",
            "10 Jan 1979",
            "January 10th, 1979",
            "10-jan-1979",
            "10.01.1979",
            "1979–01–10",
            "@284774400",
        ] {
            assert_eq!(parse(typed), Some(DAY), "{typed}");
        }
        for typed in [
            "1979-01-10 15:30",
            "1979-01-10T15:30:00Z",
            "Wed Jan 10 15:30:00 UTC 1979",
            "Wed, 10 Jan 1979 10:30:00 -0500",
            "Jan 10 1979 3:30pm",
            "1979-01-10 16:30:00.000 +0100",
        ] {
            assert_eq!(parse(typed), Some(DAY + 55800), "{typed}");
        }
        for typed in [
            "01/10/1979",
            "10 Jan 79",
            "1979-02-30",
            "Jan 10 15:30:00 EST 1979",
            "",
        ] {
            assert_eq!(parse(typed), None, "{typed}");
        }
    }
}
