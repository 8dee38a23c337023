//! What is known of a step function of time, and of the expressions that it is built from.

use std::ops::Range;

use super::units::DAY;
use crate::pg::{Collation, Expr, version, zone};

/// About the years 1800 to 2400. Infinity, BC and whatever could overflow are outside them.
pub const ORDINARY_TIMES: Range<i64> = -73_000 * DAY..146_000 * DAY;

/// An expression of one timestamp column that changes in steps, such as `date_trunc('hour', at)`.
pub struct StepFunction<'n> {
    pub expr: Expr<'n>,
    pub column: Expr<'n>,
    /// The timestamps that it is computed from, such as `at AT TIME ZONE 'Asia/Tokyo'`. Each is the
    /// column plus an offset. Where an offset changes, as for daylight saving, a step may end early.
    pub shifted_times: Vec<Expr<'n>>,
    /// The names of the time zones that it uses, other than the session's.
    pub zones: Vec<Expr<'n>>,
    /// The times at which it cannot overflow.
    pub safe_times: Range<i64>,
    /// Whether it might fail at every time, as it would with a misspelt zone.
    pub can_fail: bool,
    /// The microseconds in a step, if they are known.
    pub length: Option<i64>,
    /// Whether a value can come back, as an hour of the day does. Then `length` is known.
    pub repeats: bool,
}

/// What an expression's value does as the column's time passes.
#[derive(Clone, Copy)]
pub enum Trend {
    /// It is a timestamp or a time of day, at most this many microseconds from the column's own.
    Time(i64),
    /// It is the text of such a timestamp.
    Text,
    /// It is the interval between such a timestamp and a fixed one, whose seconds follow the line.
    Elapsed(Line),
    /// It is a time of day that has been cast to an interval.
    SinceMidnight,
    /// It is the result of `age`, in years, months and days.
    Age,
    Number(Line),
    Cycle(Cycle),
    /// It changes in steps.
    Steps,
}

/// A number that only rises or only falls. It is about `at_zero + rate × time`, give or take what
/// it gains in `slack` microseconds.
#[derive(Clone, Copy)]
pub struct Line {
    pub at_zero: f64,
    pub rate: f64,
    pub slack: i64,
    /// Whether as a `numeric` it always has the same number of digits after the point.
    pub has_fixed_scale: bool,
}

/// A number that gains `rate` in a microsecond, and starts again after `period` microseconds, as
/// `epoch % 86400` does.
#[derive(Clone, Copy)]
pub struct Cycle {
    pub rate: f64,
    pub period: f64,
}

impl<'n> StepFunction<'n> {
    /// What is known of the column itself, before any function has been applied to it.
    pub(super) fn of_column(column: Expr<'n>) -> Self {
        Self {
            expr: column,
            column,
            shifted_times: Vec::new(),
            zones: Vec::new(),
            safe_times: ORDINARY_TIMES,
            can_fail: false,
            length: None,
            repeats: false,
        }
    }

    /// Notes steps whose values never come back, such as dates.
    pub(super) fn advancing(&mut self, length: Option<i64>) -> Trend {
        self.length = length;
        Trend::Steps
    }

    /// Notes steps whose values can come back, such as days of the week.
    pub(super) fn repeating(&mut self, length: i64) -> Trend {
        self.repeats = true;
        self.advancing(Some(length))
    }

    /// Notes that a number on `line` has been rounded to a multiple of `unit`, and gives its new line.
    /// There is none if a step would last for thousands of years.
    pub(super) fn round(&mut self, line: Line, unit: f64) -> Option<Line> {
        let step = Some((unit / line.rate).abs()).filter(|&step| step <= 1e17)?.round() as i64;
        self.length = self.length.max(Some(step));
        Some(Line { slack: line.slack.checked_add(step)?, ..line })
    }

    pub(super) fn use_zone(&mut self, zone: Expr<'n>) {
        self.can_fail |= !zone.constant().is_some_and(|name| zone::exists(name.bytes()));
        self.zones.push(zone);
    }

    /// A function of a `timestamptz` works on its local time, in `zone` or else in the session's.
    /// This adds that local time to the shifted times.
    pub(super) fn use_local_time(&mut self, time: Expr<'n>, zone: Option<Expr<'n>>) -> Option<()> {
        if time.ty().base().oid() == pgrx::pg_sys::TIMESTAMPTZOID {
            zone.inspect(|&zone| self.use_zone(zone));
            self.shifted_times.push(match zone {
                Some(zone) => Expr::call(version::AT_TIME_ZONE, &[zone, time], Collation::NONE)?,
                None => Expr::call(version::TO_LOCAL_TIMESTAMP, &[time], Collation::NONE)?,
            });
        }
        Some(())
    }
}
