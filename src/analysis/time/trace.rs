//! Recognising a step function, by following a timestamp column up through the calls made on it.
//!
//! In `extract(hour FROM at AT TIME ZONE 'UTC')`, `at` is a time, its time in UTC is another, and
//! the hour of that time changes in steps.

use pgrx::pg_sys::{self, NodeTag};

use super::numbers;
use super::step_function::{Line, ORDINARY_TIMES, StepFunction, Trend};
use super::units::{self, DAY, SECOND};
use crate::analysis::builtins::{Builtin, Compared, TimeFunction};
use crate::pg::{Datum, Expr, Form, Type};

/// No time zone is further from UTC than this.
const LARGEST_OFFSET: i64 = 8 * DAY;
/// Added to an ordinary time, this much cannot overflow.
const LARGEST_SHIFT: i64 = 365_000 * DAY;
/// The Unix time of 2000-01-01, from which PostgreSQL counts.
const EPOCH_OF_ZERO: f64 = 946_684_800.0;

/// What is known of `expr`, if it is itself a step function.
pub fn step_function(expr: Expr<'_>) -> Option<StepFunction<'_>> {
    let (steps, trend) = trace(expr)?;
    let is_stepped = match trend {
        Trend::Steps => true,
        Trend::Number(_) => steps.length >= Some(SECOND),
        _ => false,
    };
    is_stepped.then_some(StepFunction { expr, ..steps })
}

/// The step functions through which `expr` sees its one column, if it sees it in no other way.
pub fn step_functions(expr: Expr<'_>) -> Option<Vec<StepFunction<'_>>> {
    let [column] = expr.columns()[..] else { return None };
    let mut found = Vec::new();
    (is_timestamp(column) && collect(expr, true, &mut found)).then_some(found)
}

/// Returns false at the first use of the column outside a step function. `is_always_run` says that no
/// `CASE` or the like stands above `expr`: under one, a function that can fail must not be tried.
fn collect<'n>(expr: Expr<'n>, is_always_run: bool, found: &mut Vec<StepFunction<'n>>) -> bool {
    if let Some(steps) = step_function(expr).filter(|steps| is_always_run || !steps.can_fail) {
        found.push(steps);
        return true;
    }
    let (parts, is_always_run) =
        expr.operands().map_or_else(|| (expr.children(), false), |all| (all, is_always_run));
    expr.column().is_none() && parts.into_iter().all(|part| collect(part, is_always_run, found))
}

fn is_timestamp(expr: Expr<'_>) -> bool {
    matches!(expr.ty().base().oid(), pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID)
}

/// Whether a fixed time is known to be an ordinary one. Subtracting any other could overflow at the
/// end of a span, though it does for no row.
fn is_ordinary(time: Expr<'_>) -> bool {
    time.constant().is_some_and(|time| ORDINARY_TIMES.contains(&time.i64()))
        || time.tag() == Some(NodeTag::T_SQLValueFunction)
        || Builtin::of_call(time)
            .is_some_and(|(function, _)| function == Builtin::Time(TimeFunction::Now))
}

/// All that is learnt on the way up from the column to `expr`, and the trend of `expr`.
fn trace(expr: Expr<'_>) -> Option<(StepFunction<'_>, Trend)> {
    use TimeFunction::{ExtractFromInterval, TruncateInterval};
    let expr = expr.unlabelled();
    if expr.tag() == Some(NodeTag::T_Var) {
        return is_timestamp(expr).then(|| (StepFunction::of_column(expr), Trend::Time(0)));
    }
    if let Form::ViaText(time) = expr.form() {
        let (mut steps, Trend::Time(_)) = trace(time)? else { return None };
        steps.use_local_time(time, None)?;
        return (is_timestamp(time) && expr.ty() == Type::TEXT).then_some((steps, Trend::Text));
    }
    let (function, args) = Builtin::of_call(expr)?;
    if let Some((number, divisor)) = numbers::rounded_down(function, &args) {
        let (mut steps, Trend::Number(line)) = trace(number)? else { return None };
        // The result has the scale of `x`, and 3600.5 − 0.5 is not written as 3600.25 − 0.25 is.
        (line.has_fixed_scale || number.ty() != Type::NUMERIC).then_some(())?;
        let line = steps.round(line, divisor)?;
        return Some((steps, Trend::Number(line)));
    }
    let moving: Vec<usize> = (0..args.len()).filter(|&index| args[index].reads_row()).collect();
    let [index] = moving[..] else { return None };
    let (mut steps, trend) = trace(args[index])?;
    let trend = match (trend, function, &args[..]) {
        (Trend::Time(slack), ..) => of_time(&mut steps, expr, function, &args, index, slack)?,
        (Trend::Number(line), ..) => {
            numbers::of_line(&mut steps, expr, function, &args, index, line)?
        }
        (Trend::Cycle(cycle), ..) if index == 0 => {
            numbers::of_cycle(&mut steps, function, &args, cycle)?
        }
        (Trend::SinceMidnight, Builtin::Time(TruncateInterval), &[unit, _]) => {
            steps.repeating(units::of_unit(&units::name(unit)?).filter(|&unit| unit < DAY)?)
        }
        (Trend::Age, Builtin::Time(ExtractFromInterval), &[unit, _]) => {
            let length = units::of_unit(&units::name(unit)?);
            steps.repeating(length.filter(|&length| length >= units::MONTH)?)
        }
        (Trend::Text, Builtin::Left, &[_, count]) => steps.repeating(units::of_prefix(count)?),
        (Trend::Text, Builtin::Substring, &[_, start, count]) if start.constant()?.i32() == 1 => {
            steps.repeating(units::of_prefix(count)?)
        }
        (Trend::Elapsed(line), Builtin::Time(ExtractFromInterval), &[unit, _]) => {
            match units::name(unit)?.as_str() {
                "epoch" => Trend::Number(line),
                "day" | "days" => steps.advancing(Some(DAY)),
                _ => return None,
            }
        }
        _ => return None,
    };
    Some((steps, trend))
}

/// The trend of `call`, whose argument at `index` is within `slack` of the column's own time.
fn of_time<'n>(
    steps: &mut StepFunction<'n>,
    call: Expr<'n>,
    function: Builtin,
    args: &[Expr<'n>],
    index: usize,
    slack: i64,
) -> Option<Trend> {
    use TimeFunction::*;
    let (time, mut shift) = (args[index], LARGEST_OFFSET);
    let function = match function {
        Builtin::Time(function) => function,
        // An inequality has two steps. Equality holds at one instant, which a search could miss.
        Builtin::Compare(Compared::Timestamps | Compared::TimesOfDay, [less, _, greater])
            if less != greater =>
        {
            steps.can_fail |= args[1 - index].constant().is_none();
            return Some(steps.advancing(None));
        }
        _ => return None,
    };
    let seconds = |at_zero: f64, rate: f64| Line {
        at_zero,
        rate: rate / SECOND as f64,
        slack,
        has_fixed_scale: true,
    };
    // This is `None` where the result is a time again.
    let trend = match (function, args) {
        (Convert, [_]) => None,
        (AtNamedZone, &[zone, _]) => {
            steps.use_zone(zone);
            None
        }
        (AtOffset, &[interval, _]) | (Shift, &[_, interval]) => {
            let parts @ [_, days, months] = units::of_interval(interval)?;
            // The months and then the days are each added in local time. The offset of the time in
            // between could change without our seeing it.
            let has_zone = time.ty().base().oid() == pg_sys::TIMESTAMPTZOID;
            (!has_zone || days == 0 || months == 0).then_some(())?;
            steps.can_fail |= function == AtOffset;
            shift += parts.iter().map(|part| part.abs()).sum::<i64>();
            (slack + shift <= LARGEST_SHIFT).then_some(())?;
            None
        }
        (Difference, [_, _]) => {
            is_ordinary(args[1 - index]).then_some(())?;
            let fixed = args[1 - index].constant().map(Datum::i64);
            let fixed = fixed.map_or(f64::NAN, |time| time as f64);
            let sign = if index == 0 { 1.0 } else { -1.0 };
            steps.can_fail = true;
            return Some(Trend::Elapsed(seconds(-sign * fixed / SECOND as f64, sign)));
        }
        (Bin, &[stride, _, origin]) if index == 1 => {
            let length = units::of_interval(stride).filter(|parts| parts[2] == 0);
            let length = length.map(|parts| parts[0] + parts[1]).filter(|&length| length > 0);
            (length.is_some() && is_ordinary(origin)).then_some(())?;
            return Some(steps.advancing(length));
        }
        (Extract, &[unit, _]) => match units::name(unit)?.as_str() {
            "epoch" if is_timestamp(time) => {
                return Some(Trend::Number(seconds(EPOCH_OF_ZERO, 1.0)));
            }
            name => {
                steps.can_fail |= !is_timestamp(time);
                Some(steps.repeating(units::of_field(name)?))
            }
        },
        (ToInterval, [_]) => Some(Trend::SinceMidnight),
        (Age, [_, _]) => {
            steps.can_fail = true;
            Some(Trend::Age)
        }
        (ToDate, [_]) => Some(steps.advancing(Some(DAY))),
        (Truncate, &[unit, ..]) => {
            let length = units::name(unit).and_then(|name| units::of_unit(&name));
            steps.can_fail |= length.is_none();
            Some(steps.advancing(length))
        }
        (ToChar, &[_, format]) => {
            steps.can_fail |= units::uses_locale(format);
            Some(steps.repeating(units::of_format(format)?))
        }
        _ => return None,
    };
    if function != AtNamedZone {
        steps.use_local_time(time, args.get(2).copied())?;
    }
    Some(trend.unwrap_or_else(|| {
        steps.shifted_times.push(call);
        Trend::Time(slack + shift)
    }))
}
