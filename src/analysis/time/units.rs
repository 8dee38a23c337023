//! The lengths of units, intervals and formats, in microseconds.

use crate::pg::Expr;

pub const SECOND: i64 = 1_000_000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
const WEEK: i64 = 7 * DAY;
/// Lengths above a day are used only to estimate a number of groups, so these need not be exact.
pub const MONTH: i64 = 31 * DAY;
const YEAR: i64 = 365 * DAY;

/// The name in a constant such as `'Hours'`, in lower case. Spaces are kept, since the server refuses them.
pub fn name(unit: Expr<'_>) -> Option<String> {
    Some(unit.constant()?.untrimmed_keyword().to_ascii_lowercase())
}

/// The length of a unit that both `date_trunc` and `extract` accept.
pub fn of_unit(name: &str) -> Option<i64> {
    Some(match name {
        "second" | "seconds" => SECOND,
        "minute" | "minutes" | "min" => MINUTE,
        "hour" | "hours" | "h" => HOUR,
        "day" | "days" | "d" => DAY,
        "week" | "weeks" => WEEK,
        "month" | "months" | "mon" => MONTH,
        "quarter" => 3 * MONTH,
        "year" | "years" | "decade" | "century" | "millennium" => YEAR,
        _ => return None,
    })
}

/// About how many days a constant such as `'week'` stands for.
pub fn days_in(unit: Expr<'_>) -> Option<f64> {
    Some(of_unit(&name(unit)?)? as f64 / DAY as f64)
}

/// How long a field of `extract` stays the same. The seconds never do, having a fraction.
pub fn of_field(name: &str) -> Option<i64> {
    match name {
        "dow" | "isodow" | "doy" => Some(DAY),
        "isoyear" => Some(YEAR),
        _ => of_unit(name).filter(|&length| length > SECOND),
    }
}

/// The shortest unit that a format of `to_char` can show, unless that is a second or less.
///
/// Literal text can look like a pattern, which only makes the unit seem shorter than it is.
pub fn of_format(format: Expr<'_>) -> Option<i64> {
    let format = String::from_utf8_lossy(format.constant()?.bytes()).to_ascii_uppercase();
    let units: [(&[&str], Option<i64>); 6] = [
        (&["SS", "MS", "US", "FF"], None),
        (&["MI"], Some(MINUTE)),
        (&["HH", "AM", "PM", "A.M.", "P.M."], Some(HOUR)),
        (&["D", "J"], Some(DAY)),
        (&["W"], Some(WEEK)),
        (&["M", "Q"], Some(MONTH)),
    ];
    let shortest = units.iter().find(|(patterns, _)| patterns.iter().any(|&p| format.contains(p)));
    shortest.map_or(Some(YEAR), |(_, length)| *length)
}

/// Whether a format of `to_char` may translate a name, which takes a locale and a collation.
pub fn uses_locale(format: Expr<'_>) -> bool {
    let has_prefix = |format: &[u8]| format.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"TM"));
    format.constant().is_none_or(|format| has_prefix(format.bytes()))
}

/// The shortest unit in the first characters of a timestamp's text, under any `DateStyle`.
pub fn of_prefix(characters: Expr<'_>) -> Option<i64> {
    match characters.constant()?.i32() {
        0..=10 => Some(DAY),
        11..=13 => Some(HOUR),
        14..=16 => Some(MINUTE),
        _ => None,
    }
}

/// The microseconds, days and months of a constant interval, each as a length, if none is absurd.
pub fn of_interval(interval: Expr<'_>) -> Option<[i64; 3]> {
    let (time, rest) = interval.constant()?.fixed(16).split_first_chunk()?;
    let [days, months] =
        [rest.first_chunk()?, rest.last_chunk()?].map(|part| i32::from_ne_bytes(*part));
    let parts = [
        i64::from_ne_bytes(*time),
        DAY.saturating_mul(days.into()),
        MONTH.saturating_mul(months.into()),
    ];
    parts.iter().all(|part| (-100 * YEAR..100 * YEAR).contains(part)).then_some(parts)
}
