//! Seconds since 1970 as dates. Our own commands use UTC; the fsdb languages use local time,
//! as their originals did.

use jiff::{Timestamp, civil::DateTime, tz::TimeZone};

pub type Seconds = i64;

/// The present, or `SOURCE_DATE_EPOCH` where that is set, so that images can be reproduced.
pub fn now() -> Seconds {
    let fixed = std::env::var("SOURCE_DATE_EPOCH")
        .ok()
        .and_then(|text| text.parse().ok());
    fixed.unwrap_or_else(|| Timestamp::now().as_second())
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

/// Reads `now`, `1979-01-10`, `1979-01-10 15:30[:00]`, or a time with an offset.
pub fn parse(text: &str) -> Option<Seconds> {
    if text == "now" {
        return Some(now());
    }
    let civil = || {
        text.parse::<DateTime>()
            .ok()?
            .to_zoned_datetime(TimeZone::UTC)
            .ok()
    };
    let time = text
        .parse::<Timestamp>()
        .ok()
        .or_else(|| Some(civil()?.timestamp()));
    Some(time?.as_second())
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
