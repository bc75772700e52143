//! Seconds since 1970 as dates. Our own commands use UTC; the fsdb languages use local time,
//! as their originals did.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

pub type Seconds = i64;

/// The present, or `SOURCE_DATE_EPOCH` where that is set, so that images can be reproduced.
pub fn now() -> Seconds {
    fixed()
        .ok()
        .flatten()
        .unwrap_or_else(|| Timestamp::now().as_second())
}

/// The time that `SOURCE_DATE_EPOCH` gives.
pub fn fixed() -> super::Result<Option<Seconds>> {
    let value = std::env::var("SOURCE_DATE_EPOCH").unwrap_or_default();
    match value
        .trim()
        .parse()
        .ok()
        .or_else(|| super::dates::parse(&value))
    {
        None if !value.is_empty() => {
            super::refuse!(
                Usage,
                "SOURCE_DATE_EPOCH: `{value}` is neither seconds since 1970 nor a date"
            )
        }
        time => Ok(time),
    }
}

fn format(seconds: Seconds, zone: TimeZone, pattern: &str) -> String {
    match Timestamp::from_second(seconds) {
        Ok(time) => time.to_zoned_datetime(zone).strftime(pattern).to_string(),
        Err(_) => seconds.to_string(),
    }
}

pub fn date(seconds: Seconds) -> String {
    format(seconds, TimeZone::UTC, "%Y-%m-%d %H:%M:%S")
}

pub fn short_date(seconds: Seconds) -> String {
    format(seconds, TimeZone::UTC, "%Y-%m-%d %H:%M")
}

pub fn local(seconds: Seconds, pattern: &str) -> String {
    format(seconds, TimeZone::system(), pattern)
}

/// Reads `now`, or a date.
pub fn parse(text: &str) -> Option<Seconds> {
    if text.eq_ignore_ascii_case("now") {
        Some(now())
    } else {
        super::dates::parse(text)
    }
}

/// Reads BSD fsdb's `YYYYMMDDHHMMSS`, in local time.
pub fn parse_compact(text: &str) -> Option<Seconds> {
    if text.len() != 14 || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let civil: DateTime = format!("{}T{}", &text[..8], &text[8..]).parse().ok()?;
    Some(
        civil
            .to_zoned_datetime(TimeZone::system())
            .ok()?
            .timestamp()
            .as_second(),
    )
}

/// What a stored time counts.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Clock {
    #[default]
    Seconds,
    /// Seconds in 32 bits, with a sign.
    Signed,
    /// Sixtieths of a second. The year in which they began was moved and is not recorded; we take
    /// 1972. In 32 bits they wrap after 828 days.
    Sixtieths,
}

const START_OF_1972: Seconds = 63_072_000;

impl Clock {
    #[inline]
    pub fn seconds(self, count: u64) -> Seconds {
        match self {
            Clock::Seconds => count as Seconds,
            Clock::Signed => (count as i32).into(),
            Clock::Sixtieths => START_OF_1972 + (count / 60) as Seconds,
        }
    }

    pub fn count(self, seconds: Seconds) -> i128 {
        match self {
            Clock::Seconds | Clock::Signed => seconds.into(),
            Clock::Sixtieths => (i128::from(seconds) - i128::from(START_OF_1972)) * 60,
        }
    }

    /// "seconds after 1970 began"
    pub fn describe(self) -> &'static str {
        match self {
            Clock::Seconds | Clock::Signed => "seconds after 1970 began",
            Clock::Sixtieths => "sixtieths of a second after 1972 began",
        }
    }
}
