//! Expressions of a time column that change seldom, and the spans of time over which they do not.
//!
//! `'week ' || to_char(at, 'IW')` sees `at` only through `to_char(at, 'IW')`. We call that part a
//! *reading*: one of the server's own expressions that changes in steps as time passes.
//!
//! - `reading` and `numbers` recognise such expressions by their form.
//! - `units` says how long their steps are.
//! - `gauge` finds a span around one time in which a reading does not change, by asking the server.
//! - `spans` remembers the spans that have been found, each with its answer.
//!
//! We have no calendar of our own. Every answer is the server's, and so is every end of a span.

mod gauge;
mod numbers;
mod reading;
mod spans;
mod units;

pub use self::gauge::Gauge;
pub use self::reading::Reading;
pub use self::spans::{Span, Spans};
use crate::pg::expr::Expr;

/// No span is longer than this many microseconds.
pub const LONGEST_SPAN: i64 = units::DAY;

/// The readings through which `expr` sees its one column, if it sees that column in no other way.
pub fn readings(expr: Expr) -> Option<Vec<Reading>> {
    let [column] = expr.columns()[..] else { return None };
    let mut found = Vec::new();
    (reading::is_timestamp(column) && collect(expr, true, &mut found)).then_some(found)
}

/// Returns false at the first use of the column outside a reading. `is_always_run` says that no
/// `CASE` or the like stands above `expr`: under one, a reading that can fail must not be tried.
fn collect(expr: Expr, is_always_run: bool, found: &mut Vec<Reading>) -> bool {
    if let Some(reading) = Reading::of(expr).filter(|reading| is_always_run || !reading.can_fail) {
        found.push(reading);
        return true;
    }
    let (parts, is_always_run) =
        expr.operands().map_or_else(|| (expr.children(), false), |all| (all, is_always_run));
    expr.column().is_none() && parts.into_iter().all(|part| collect(part, is_always_run, found))
}
