//! Following a time's epoch through arithmetic, up to the rounding that makes it a reading.
//!
//! In `floor(extract(epoch FROM at) / 300)`, the epoch grows by one each second, the quotient grows
//! by one in 300 seconds, and its floor changes in steps that long.

use pgrx::pg_sys;

use super::reading::{Course, Reading};
use super::units::{MINUTE, SECOND};
use crate::pg::expr::Expr;
use crate::value::Width;

/// A number that only rises or only falls. It is about `at_zero + rate × time`, give or take what
/// it gains in `slack` microseconds.
#[derive(Clone, Copy)]
pub struct Line {
    pub at_zero: f64,
    pub rate: f64,
    pub slack: i64,
}

/// A number that gains `rate` in a microsecond, and starts again after `period` microseconds, as
/// `epoch % 86400` does.
#[derive(Clone, Copy)]
pub struct Cycle {
    rate: f64,
    period: f64,
}

impl Reading {
    /// The course of `call`, whose argument at `index` is a number on `line`.
    pub(super) fn after_number(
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
            // A number that has been rounded to longer steps could jump over a whole cycle.
            (Some("mod"), 0) if self.length <= Some(SECOND) && (1.0..1e9).contains(&other) => {
                return Some(Course::Cycle(Cycle { rate, period: other / rate.abs() }));
            }
            (_, 0) if ["width_bucket_float8", "width_bucket_numeric"].contains(&symbol) => {
                let (high, count) = (constant_number(args[2])?, constant_number(args[3])?);
                let length = ((high - other) / count / rate).abs();
                let is_ordinary = (1.0..1e9).contains(&count) && length >= SECOND as f64;
                return is_ordinary.then(|| self.advancing(Some(length.min(1e17) as i64)));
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

    /// The course of a call whose first argument is `cycle`. It can be divided, and rounded down.
    pub(super) fn after_cycle(
        &mut self,
        symbol: &str,
        args: &[Expr],
        cycle: Cycle,
    ) -> Option<Course> {
        let divisor = args.get(1).map_or(Some(1.0), |&divisor| constant_number(divisor));
        let rate = cycle.rate / divisor.filter(|&divisor| divisor >= 1.0)?;
        match arithmetic(symbol)? {
            "div" if symbol == "numeric_div" => Some(Course::Cycle(Cycle { rate, ..cycle })),
            "div" | "div_trunc" | "floor" => {
                // With so many steps in a cycle, no answer can come back within one step.
                let length = rate.abs().recip().round();
                let is_slow = length >= MINUTE as f64 && cycle.period >= 4.0 * length;
                is_slow.then(|| self.repeating(length.min(1e17) as i64))
            }
            _ => None,
        }
    }

    /// Notes that a number which gains `rate` in a microsecond has been rounded to a whole one.
    pub(super) fn round(&mut self, rate: f64) {
        self.length = self.length.max(Some(rate.abs().recip().min(1e17).round() as i64));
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
pub fn rounded_down(symbol: &str, args: &[Expr]) -> Option<(Expr, f64)> {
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
