//! Expressions that put the values of a date or an integer column into wider buckets, in order.
//!
//! A rollup by day is read by `date_trunc('week', day)`, and one by the hour's number by `hour / 24`.
//! What is found here is used only for estimates.

use pgrx::pg_sys::{DATEOID, INT2OID, INT4OID, INT8OID};

use super::builtins::{Arithmetic, Builtin, TimeFunction};
use super::time;
use crate::pg::Expr;
use crate::value::integer_of;

/// The column that `expr` is a coarsening of, and how many consecutive values share each bucket.
pub fn of(expr: Expr<'_>) -> Option<(Expr<'_>, f64)> {
    use TimeFunction::{Convert, FromDate, ToDate, Truncate};
    if expr.column().is_some() {
        let is_counted = [DATEOID, INT2OID, INT4OID, INT8OID].contains(&expr.ty().base().oid());
        return is_counted.then_some((expr.unlabelled(), 1.0));
    }
    let (function, args) = Builtin::of_call(expr)?;
    let (operand, width) = match (function, &args[..]) {
        (Builtin::WideningCast | Builtin::Time(FromDate | Convert | ToDate), &[operand]) => {
            (operand, 1.0)
        }
        (Builtin::Time(Truncate), &[unit, operand, ..]) => (operand, time::days_in(unit)?.max(1.0)),
        (Builtin::Arithmetic(Arithmetic::Add | Arithmetic::Subtract), &[operand, offset])
            if !offset.reads_row() =>
        {
            (operand, 1.0)
        }
        (Builtin::Arithmetic(Arithmetic::DivideWhole), &[operand, divisor]) => {
            (operand, integer_of(divisor.constant()?)?.max(1) as f64)
        }
        _ => return None,
    };
    of(operand).map(|(column, inner)| (column, inner * width))
}
