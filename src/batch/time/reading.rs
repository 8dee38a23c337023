//! Recognising a reading, by following a time column up through the calls that are made on it.
//!
//! In `extract(hour FROM at AT TIME ZONE 'UTC')`, `at` is a clock, its time in UTC is another, and
//! the hour of that clock changes in steps.

use std::ops::Range;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::numbers::{Cycle, Line, rounded_down};
use super::units::{self, DAY, SECOND};
use crate::pg::expr::{Expr, Form};
use crate::pg::zone;

/// About the years 1800 to 2400. Infinity, BC and whatever could overflow are outside them.
const ORDINARY_TIMES: Range<i64> = -73_000 * DAY..146_000 * DAY;
/// No time zone moves a clock by more than this.
const LARGEST_OFFSET: i64 = 8 * DAY;
/// The Unix time of 2000-01-01, from which PostgreSQL counts.
const EPOCH_OF_ZERO: f64 = 946_684_800.0;
/// The functions `timestamp(timestamptz)` and `timezone(text, timestamptz)`.
const IN_SESSION_ZONE: Oid = Oid::from_u32(2027);
const IN_NAMED_ZONE: Oid = Oid::from_u32(1159);

/// An expression of one time column that changes in steps, for as long as its clocks run evenly.
pub struct Reading {
    pub expr: Expr,
    pub column: Expr,
    /// The times that it is computed from, such as the column's local time. Each is the column plus
    /// an offset that seldom changes.
    pub clocks: Vec<Expr>,
    /// The names of the time zones that it uses, other than the session's.
    pub zones: Vec<Expr>,
    /// The times at which it cannot overflow.
    pub safe: Range<i64>,
    /// Whether it might fail at every time, as it would with a misspelt zone.
    pub can_fail: bool,
    /// The microseconds between its changes, if they are known.
    pub length: Option<i64>,
    /// Whether an answer can come back, as an hour of the day does. Then `length` is known.
    pub repeats: bool,
}

/// What an expression does as its column's time passes.
#[derive(Clone, Copy)]
pub(super) enum Course {
    /// A timestamp or a time of day, which is at most this far from the column's own time.
    Clock(i64),
    /// The text of such a timestamp.
    Text,
    /// The interval between a clock and a fixed time. The line is that of its seconds.
    Elapsed(Line),
    /// A time of day that has been cast to an interval.
    SinceMidnight,
    /// The result of `age`, in years, months and days.
    Age,
    Number(Line),
    Cycle(Cycle),
    /// It is a reading.
    Steps,
}

pub fn is_timestamp(expr: Expr) -> bool {
    matches!(expr.ty().base().oid(), pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID)
}

impl Reading {
    pub fn of(expr: Expr) -> Option<Self> {
        let (reading, course) = Self::trace(expr)?;
        let is_stepped = match course {
            Course::Steps => true,
            Course::Number(_) => reading.length >= Some(SECOND),
            _ => false,
        };
        is_stepped.then_some(Self { expr, ..reading })
    }

    /// The course of `expr`, and all that has been learnt on the way up from its column.
    fn trace(expr: Expr) -> Option<(Self, Course)> {
        let expr = expr.unlabelled();
        if expr.tag() == Some(NodeTag::T_Var) {
            let (clocks, zones, safe) = (Vec::new(), Vec::new(), ORDINARY_TIMES);
            let start = Self {
                expr,
                column: expr,
                clocks,
                zones,
                safe,
                can_fail: false,
                length: None,
                repeats: false,
            };
            return is_timestamp(expr).then_some((start, Course::Clock(0)));
        }
        if let Form::ViaText(time) = expr.form() {
            let (mut reading, Course::Clock(_)) = Self::trace(time)? else { return None };
            reading.watch_local_time(time, None);
            return (is_timestamp(time) && expr.ty().oid() == pg_sys::TEXTOID)
                .then_some((reading, Course::Text));
        }
        let (symbol, args) = expr.built_in_call()?;
        if let Some((number, divisor)) = rounded_down(&symbol, &args) {
            let (mut reading, Course::Number(line)) = Self::trace(number)? else { return None };
            reading.round(line.rate / divisor);
            return Some((reading, Course::Number(line)));
        }
        let moving: Vec<usize> = (0..args.len()).filter(|&index| args[index].reads_row()).collect();
        let [index] = moving[..] else { return None };
        let (mut reading, course) = Self::trace(args[index])?;
        let course = match (course, symbol.as_str(), &args[..]) {
            (Course::Clock(slack), ..) => {
                reading.after_clock(expr, &symbol, &args, index, slack)?
            }
            (Course::Number(line), ..) => {
                reading.after_number(expr, &symbol, &args, index, line)?
            }
            (Course::Cycle(cycle), ..) if index == 0 => {
                reading.after_cycle(&symbol, &args, cycle)?
            }
            (Course::SinceMidnight, "interval_trunc", &[unit, _]) => {
                reading.repeating(units::of_unit(&units::name(unit)?).filter(|&unit| unit < DAY)?)
            }
            (Course::Age, "interval_part" | "extract_interval", &[unit, _]) => {
                let length = units::of_unit(&units::name(unit)?);
                reading.repeating(length.filter(|&length| length >= units::MONTH)?)
            }
            (Course::Text, "text_left", &[_, count]) => reading.repeating(units::of_prefix(count)?),
            (Course::Text, "text_substr", &[_, start, count]) if start.constant()?.i32() == 1 => {
                reading.repeating(units::of_prefix(count)?)
            }
            (Course::Elapsed(line), "interval_part" | "extract_interval", &[unit, _]) => {
                match units::name(unit)?.as_str() {
                    "epoch" => Course::Number(line),
                    "day" | "days" => reading.advancing(Some(DAY)),
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some((reading, course))
    }

    /// The course of `call`, whose argument at `index` is a clock.
    fn after_clock(
        &mut self,
        call: Expr,
        symbol: &str,
        args: &[Expr],
        index: usize,
        slack: i64,
    ) -> Option<Course> {
        let time = args[index];
        let (kind, operation) = match symbol.split_once('_')? {
            ("extract", kind) => (kind, "part"),
            (kind, operation) => (kind, operation),
        };
        ["timestamp", "timestamptz", "time"].contains(&kind).then_some(())?;
        let seconds = |at_zero: f64, rate: f64| Line { at_zero, rate: rate / SECOND as f64, slack };
        let mut shift = LARGEST_OFFSET;
        let course = match (operation, args) {
            ("timestamp" | "timestamptz" | "time" | "at_local", [_]) => None,
            ("zone", &[zone, _]) => {
                self.use_zone(zone);
                None
            }
            ("izone", &[span, _]) | ("pl_interval" | "mi_interval", &[_, span])
                if kind != "time" =>
            {
                self.can_fail |= operation == "izone";
                shift += units::of_interval(span)?.iter().map(|part| part.abs()).sum::<i64>();
                None
            }
            ("mi", [_, _]) if kind != "time" => {
                let fixed = args[1 - index].constant().map_or(f64::NAN, |time| time.i64() as f64);
                let sign = if index == 0 { 1.0 } else { -1.0 };
                self.can_fail = true;
                return Some(Course::Elapsed(seconds(-sign * fixed / SECOND as f64, sign)));
            }
            ("lt" | "le" | "gt" | "ge", [_, _]) => {
                self.can_fail |= args[1 - index].constant().is_none();
                return Some(self.advancing(None));
            }
            ("bin", &[stride, _, origin]) if index == 1 => {
                let length = units::of_interval(stride).filter(|parts| parts[2] == 0);
                let length = length.map(|parts| parts[0] + parts[1]).filter(|&length| length > 0);
                let is_ordinary =
                    origin.constant().is_some_and(|time| ORDINARY_TIMES.contains(&time.i64()));
                self.can_fail |= length.is_none() || !is_ordinary;
                return Some(self.advancing(length));
            }
            ("part", &[unit, _]) => match units::name(unit)?.as_str() {
                "epoch" if kind != "time" => {
                    return Some(Course::Number(seconds(EPOCH_OF_ZERO, 1.0)));
                }
                name => {
                    self.can_fail |= kind == "time";
                    Some(self.repeating(units::of_field(name)?))
                }
            },
            ("interval", [_]) if kind == "time" => Some(Course::SinceMidnight),
            ("age", [_, _]) => {
                self.can_fail = true;
                Some(Course::Age)
            }
            ("date", [_]) => Some(self.advancing(Some(DAY))),
            ("trunc" | "trunc_zone", &[unit, ..]) => {
                let length = units::name(unit).and_then(|name| units::of_unit(&name));
                self.can_fail |= length.is_none();
                Some(self.advancing(length))
            }
            ("to_char", &[_, format]) => Some(self.repeating(units::of_format(format)?)),
            _ => return None,
        };
        if operation != "zone" {
            self.watch_local_time(time, args.get(2).copied());
        }
        Some(course.unwrap_or_else(|| {
            self.clocks.push(call);
            Course::Clock(slack + shift)
        }))
    }

    pub(super) fn advancing(&mut self, length: Option<i64>) -> Course {
        self.length = length;
        Course::Steps
    }

    pub(super) fn repeating(&mut self, length: i64) -> Course {
        self.repeats = true;
        self.advancing(Some(length))
    }

    fn use_zone(&mut self, zone: Expr) {
        self.can_fail |= !zone.constant().is_some_and(|name| zone::exists(name.bytes()));
        self.zones.push(zone);
    }

    /// Adds the clock that a function sees when it is given a `timestamptz`.
    fn watch_local_time(&mut self, time: Expr, zone: Option<Expr>) {
        if time.ty().base().oid() == pg_sys::TIMESTAMPTZOID {
            zone.inspect(|&zone| self.use_zone(zone));
            let function = if zone.is_some() { IN_NAMED_ZONE } else { IN_SESSION_ZONE };
            let args = zone.into_iter().chain([time]);
            // SAFETY: the arguments have the function's types.
            self.clocks.push(unsafe { Expr::call(function, args, pg_sys::InvalidOid) });
        }
    }
}
