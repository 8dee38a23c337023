//! `hll.count_distinct_error`: `count(DISTINCT x)` as `approx_distinct(x, error)`.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::edit::{self, Call};
use crate::pg::Type;
use crate::pg::expr::{Expr, downcast};
use crate::value;

const COUNT_OF_VALUES: Oid = Oid::from_u32(2147);

/// Returns whether there was any such count, and so whether the plan depends on the role.
pub fn rewrite(query: Expr, error: f64) -> bool {
    let counts = edit::aggregates(query).into_iter().filter_map(|expr| {
        let (call, parts) = (Call::new(expr)?, expr.aggregate()?);
        (parts.function == COUNT_OF_VALUES && call.is_distinct() && can_estimate(parts.args[0]))
            .then_some((call, parts))
    });
    let counts: Vec<_> = counts.collect();
    if let Some(Some(estimator)) =
        (!counts.is_empty()).then(|| edit::our_function("approx_distinct", 2))
    {
        for (call, parts) in &counts {
            let error = edit::constant(Type(pg_sys::FLOAT8OID), Some(error.into()));
            call.redirect(estimator, &[parts.args[0], error], parts.collation.0);
        }
    }
    !counts.is_empty()
}

/// An anonymous row's type says nothing of its fields, so only one that is written out qualifies.
fn can_estimate(counted: Expr) -> bool {
    let mut waiting = vec![counted];
    while let Some(expr) = waiting.pop() {
        // SAFETY: the tag is paired with its struct, and a row's fields are expressions.
        match unsafe {
            downcast::<pg_sys::RowExpr, ()>(expr.raw(), NodeTag::T_RowExpr)
                .map(|row| Expr::all_of(row.args))
        } {
            Some(fields) if expr.ty().0 == pg_sys::RECORDOID => waiting.extend(fields),
            _ if value::is_true_to_equality(expr.ty()) => {}
            _ => return false,
        }
    }
    true
}
