//! Following a time's epoch through arithmetic, up to the rounding that makes it a step function.
//!
//! In `floor(extract(epoch FROM at) / 300)`, the epoch grows by one each second, the quotient grows
//! by one in 300 seconds, and its floor changes in steps that long.

use pgrx::pg_sys;

use super::step_function::{Cycle, Line, StepFunction, Trend};
use super::units::{MINUTE, SECOND};
use crate::analysis::builtins::Arithmetic::*;
use crate::analysis::builtins::Builtin::{self, Arithmetic, NumberCast, WideningCast};
use crate::pg::{Expr, Type};
use crate::value::integer_of;

/// The trend of `call`, whose argument at `index` is a number that follows `line`.
pub fn of_line<'n>(
    steps: &mut StepFunction<'n>,
    call: Expr<'n>,
    function: Builtin,
    args: &[Expr<'n>],
    index: usize,
    line: Line,
) -> Option<Trend> {
    let Line { at_zero, rate, .. } = line;
    let other = args.get(index ^ 1).map_or(Some(1.0), |&other| constant_number(other))?;
    let largest = match call.ty().oid() {
        pg_sys::INT4OID => Some(f64::from(i32::MAX)),
        pg_sys::INT8OID => Some(i64::MAX as f64),
        _ => None,
    };
    let (at_zero, rate, rounds) = match (function, index) {
        (Arithmetic(Add), _) => (at_zero + other, rate, false),
        (Arithmetic(Subtract), 0) => (at_zero - other, rate, false),
        (Arithmetic(Subtract), _) => (other - at_zero, -rate, false),
        (Arithmetic(Multiply), _) => (at_zero * other, rate * other, false),
        (Arithmetic(Divide), 0) => (at_zero / other, rate / other, false),
        (Arithmetic(DivideWhole), 0) => (at_zero / other, rate / other, true),
        // A number that has been rounded to longer steps could jump over a whole cycle.
        (Arithmetic(Modulo), 0) if steps.length <= Some(SECOND) && (1.0..1e9).contains(&other) => {
            return Some(Trend::Cycle(Cycle { rate, period: other / rate.abs() }));
        }
        (Arithmetic(WidthBucket), 0) => {
            let (high, count) = (constant_number(args[2])?, constant_number(args[3])?);
            let length = ((high - other) / count / rate).abs();
            let is_ordinary = (1.0..1e9).contains(&count) && length >= SECOND as f64;
            return is_ordinary.then(|| steps.advancing(Some(length.min(1e17) as i64)));
        }
        (Arithmetic(RoundToScale), 0) if other == 0.0 => (at_zero, rate, true),
        (Arithmetic(Floor | Round), _) => (at_zero, rate, true),
        (WideningCast | NumberCast, _) => (at_zero, rate, false),
        _ => return None,
    };
    // Within these bounds a float neither overflows nor underflows.
    (1e-30..1e30).contains(&rate.abs()).then_some(())?;
    // Beyond this, rounding `at_zero` could move the line by more than a fraction of a second.
    (at_zero.is_nan() || (at_zero / rate).abs() <= 1e18).then_some(())?;
    let mut line = Line { at_zero, rate, ..line };
    if rounds || largest.is_some() {
        line = steps.round(line, 1.0)?;
    }
    if let Some(largest) = largest {
        let [a, b] = [-0.99, 0.99].map(|share| (share * largest - at_zero) / rate);
        let slack = line.slack as f64 + SECOND as f64;
        (!a.is_nan()).then_some(())?;
        let (start, end) = ((a.min(b) + slack) as i64, (a.max(b) - slack) as i64);
        steps.safe_times = steps.safe_times.start.max(start)..steps.safe_times.end.min(end);
    }
    // A quotient, and a `numeric` that is made from a float, get as many digits as they need.
    let varies_scale = function == Arithmetic(Divide) || args[index].ty() == Type::FLOAT8;
    let starts_anew = call.ty() != Type::NUMERIC || rounds;
    let has_fixed_scale = starts_anew || (line.has_fixed_scale && !varies_scale);
    Some(Trend::Number(Line { has_fixed_scale, ..line }))
}

/// The trend of a call whose first argument is `cycle`. It can be divided, and rounded down.
pub fn of_cycle<'n>(
    steps: &mut StepFunction<'n>,
    function: Builtin,
    args: &[Expr<'n>],
    cycle: Cycle,
) -> Option<Trend> {
    let divisor = args.get(1).map_or(Some(1.0), |&divisor| constant_number(divisor));
    let rate = cycle.rate / divisor.filter(|&divisor| divisor >= 1.0)?;
    match function {
        Arithmetic(Divide) => Some(Trend::Cycle(Cycle { rate, ..cycle })),
        Arithmetic(DivideWhole | Floor) => {
            // With so many steps in a cycle, no value can come back within one step.
            let length = rate.abs().recip().round();
            let is_slow = length >= MINUTE as f64 && cycle.period >= 4.0 * length;
            is_slow.then(|| steps.repeating(length.min(1e17) as i64))
        }
        _ => None,
    }
}

/// The `x` and the `c` of `x - x % c`.
pub fn rounded_down<'n>(function: Builtin, args: &[Expr<'n>]) -> Option<(Expr<'n>, f64)> {
    let (Arithmetic(Subtract), &[number, remainder]) = (function, args) else { return None };
    let (Arithmetic(Modulo), args) = Builtin::of_call(remainder)? else { return None };
    args[0].equals(number).then_some(())?;
    Some((number, constant_number(args[1]).filter(|&divisor| divisor != 0.0)?))
}

/// The value of a constant number of an ordinary size and precision.
fn constant_number(expr: Expr<'_>) -> Option<f64> {
    let constant = expr.constant()?;
    let number = match constant.ty().oid() {
        pg_sys::INT4OID | pg_sys::INT8OID => integer_of(constant)? as f64,
        pg_sys::FLOAT8OID => constant.f64(),
        pg_sys::NUMERICOID => crate::pg::with_current(|memory| {
            let text = Some(constant.print(memory).cstring()).filter(|text| text.len() <= 40)?;
            str::from_utf8(text).ok()?.parse().ok()
        })?,
        _ => return None,
    };
    (number == 0.0 || (1e-18..1e18).contains(&number.abs())).then_some(number)
}
