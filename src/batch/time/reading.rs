//! Recognising a reading, by following a time column up through the calls that are made on it.
//!
//! In `floor(extract(epoch FROM at) / 300)`, `at` is a clock, its epoch is a number that grows by one
//! each second, the quotient grows by one in 300 seconds, and its floor changes in steps that long.

use std::ops::Range;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::units::{self, DAY, SECOND};
use crate::pg::expr::{Expr, Form};
use crate::pg::zone;
use crate::value::Width;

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
enum Course {
    /// A timestamp or a time of day, which is at most this far from the column's own time.
    Clock(i64),
    /// The text of such a timestamp.
    Text,
    /// The interval between a clock and a fixed time. The line is that of its seconds.
    Elapsed(Line),
    Number(Line),
    /// It is a reading.
    Steps,
}

/// A number that only rises or only falls. It is about `at_zero + rate × time`, give or take what
/// it gains in `slack` microseconds.
#[derive(Clone, Copy)]
struct Line {
    at_zero: f64,
    rate: f64,
    slack: i64,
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
            Course::Clock(_) | Course::Text | Course::Elapsed(_) => false,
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

    /// The course of `call`, whose argument at `index` is a number on `line`.
    fn after_number(
        &mut self,
        call: Expr,
        symbol: &str,
        args: &[Expr],
        index: usize,
        line: Line,
    ) -> Option<Course> {
        let Line { at_zero, rate, .. } = line;
        let other = args.get(index ^ 1).map_or(Some(1.0), |&other| constant_number(other))?;
        let largest = match call.ty().oid() {
            pg_sys::INT4OID => Some(f64::from(i32::MAX)),
            pg_sys::INT8OID => Some(i64::MAX as f64),
            _ => None,
        };
        let (at_zero, rate, rounds) = match (arithmetic(symbol), index) {
            (Some("pl" | "add"), _) => (at_zero + other, rate, false),
            (Some("mi" | "sub"), 0) => (at_zero - other, rate, false),
            (Some("mi" | "sub"), _) => (other - at_zero, -rate, false),
            (Some("mul"), _) => (at_zero * other, rate * other, false),
            (Some(name @ ("div" | "div_trunc")), 0) => {
                (at_zero / other, rate / other, name != "div")
            }
            (Some("round" | "trunc"), 0) if other == 0.0 => (at_zero, rate, true),
            _ if args.len() > 1 => return None,
            (Some("floor" | "ceil"), _) => (at_zero, rate, true),
            _ if ["dfloor", "dceil", "dround", "dtrunc"].contains(&symbol) => (at_zero, rate, true),
            _ if CASTS.contains(&symbol) => (at_zero, rate, false),
            _ => return None,
        };
        // Within these bounds a float neither overflows nor underflows.
        (1e-30..1e30).contains(&rate.abs()).then_some(())?;
        if rounds || largest.is_some() {
            self.round(rate);
        }
        if let Some(largest) = largest {
            let [a, b] = [-0.99, 0.99].map(|share| (share * largest - at_zero) / rate);
            let slack = (line.slack + self.length?) as f64;
            (!a.is_nan()).then_some(())?;
            let (start, end) = ((a.min(b) + slack) as i64, (a.max(b) - slack) as i64);
            self.safe = self.safe.start.max(start)..self.safe.end.min(end);
        }
        Some(Course::Number(Line { at_zero, rate, ..line }))
    }

    /// Notes that a number which gains `rate` in a microsecond has been rounded to a whole one.
    fn round(&mut self, rate: f64) {
        self.length = self.length.max(Some(rate.abs().recip().min(1e17).round() as i64));
    }

    fn advancing(&mut self, length: Option<i64>) -> Course {
        self.length = length;
        Course::Steps
    }

    fn repeating(&mut self, length: i64) -> Course {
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

/// The C symbols of the casts among `integer`, `bigint`, `double precision` and `numeric`.
const CASTS: [&str; 12] = [
    "int48",
    "int84",
    "i4tod",
    "i8tod",
    "dtoi4",
    "dtoi8",
    "int4_numeric",
    "int8_numeric",
    "float8_numeric",
    "numeric_int4",
    "numeric_int8",
    "numeric_float8",
];

/// The operation in the C symbol of a function on those types: `mul` in `int84mul`.
fn arithmetic(symbol: &str) -> Option<&str> {
    let families = ["int48", "int84", "int4", "int8", "float8", "numeric_"];
    families.iter().find_map(|family| symbol.strip_prefix(family))
}

/// The `x` and the `c` of `x - x % c`.
fn rounded_down(symbol: &str, args: &[Expr]) -> Option<(Expr, f64)> {
    let (Some("mi" | "sub"), &[number, remainder]) = (arithmetic(symbol), args) else {
        return None;
    };
    let (symbol, args) = remainder.built_in_call()?;
    let is_it = arithmetic(&symbol) == Some("mod") && args[0].equals(number);
    Some((number, constant_number(*args.get(1).filter(|_| is_it)?).filter(|&c| c != 0.0)?))
}

/// The value of a constant number of an ordinary size.
fn constant_number(expr: Expr) -> Option<f64> {
    let constant = expr.constant()?;
    let number = match constant.ty().oid() {
        pg_sys::INT4OID | pg_sys::INT8OID => Width::of(constant.ty()).read(constant.i64()) as f64,
        pg_sys::FLOAT8OID => constant.f64(),
        pg_sys::NUMERICOID => crate::pg::with_current(|memory| {
            str::from_utf8(constant.print(memory).cstring()).ok()?.parse().ok()
        })?,
        _ => return None,
    };
    (number.abs() < 1e18).then_some(number)
}
