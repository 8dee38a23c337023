//! `hll.count_distinct_error`: `count(DISTINCT x)` as `LEAST(approx_distinct(x, error), count(x))`.
//!
//! A count stays exact wherever an estimate would do more than show a slightly different number:
//!
//! - inside a `security_barrier` view, where it could decide which rows are seen;
//! - in a query level whose `HAVING` has such a count, where it would decide which groups are seen;
//! - in a level that reads a foreign table, whose server can count without sending its rows.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::edit::{self, Call};
use crate::pg::expr::Expr;
use crate::pg::list::{downcast, members};
use crate::{pg, value};

const COUNT_OF_VALUES: Oid = Oid::from_u32(2147);

/// A query or subquery, with the counts that belong to it.
struct Level {
    parent: Option<usize>,
    counts: Vec<Call>,
    is_exact: bool,
}

/// Returns whether there was any such count, and so whether the plan depends on the role.
pub fn rewrite(query: Expr, error: f64) -> bool {
    let levels = levels(query).into_iter().filter(|level| !level.is_exact);
    let counts: Vec<Call> = levels.flat_map(|level| level.counts).collect();
    let estimator = (!counts.is_empty()).then(|| edit::our_function("approx_distinct", 2));
    for (call, estimator) in counts.iter().filter_map(|&call| Some((call, estimator??))) {
        // A node that is in the query twice is no longer a call the second time.
        let Some(parts) = call.expr().aggregate() else { continue };
        let (counted, Some(bound)) = (parts.args[0], Call::new(call.expr().copy())) else {
            continue;
        };
        if can_estimate(counted) && !call.expr().is_volatile() {
            bound.redirect(COUNT_OF_VALUES, &[counted.copy()], parts.collation.0);
            call.redirect(estimator, &[counted, edit::number(error)], parts.collation.0);
            call.limit_to(bound.expr());
        }
    }
    !counts.is_empty()
}

fn levels(whole: Expr) -> Vec<Level> {
    let (mut levels, mut barriers): (Vec<Level>, Vec<*mut pg_sys::Query>) =
        (Vec::new(), Vec::new());
    let mut havings: Vec<(*mut pg_sys::Node, usize)> = Vec::new();
    // Each node waits with its level, and with the levels whose HAVING it is inside.
    let mut waiting: Vec<(Expr, Option<usize>, Vec<usize>)> = vec![(whole, None, Vec::new())];
    while let Some((node, mut level, mut deciding)) = waiting.pop() {
        deciding.extend(
            havings.iter().filter(|(having, _)| *having == node.raw()).map(|found| found.1),
        );
        // SAFETY: the tag is paired with its struct, whose range table is a list of entries.
        if let Some(query) = unsafe { downcast::<pg_sys::Query, ()>(node.raw(), NodeTag::T_Query) }
        {
            if barriers.contains(&node.raw()) {
                continue;
            }
            // SAFETY: as above.
            let entries =
                unsafe { members::<pg_sys::RangeTblEntry>(query.rtable).map(|entry| &*entry) };
            barriers
                .extend(entries.filter(|entry| entry.security_barrier).map(|entry| entry.subquery));
            havings.push((query.havingQual, levels.len()));
            let is_exact = query.hasAggs && reads_foreign_table(query);
            levels.push(Level { parent: level, counts: Vec::new(), is_exact });
            level = Some(levels.len() - 1);
        }
        let is_count = |call: &Call| {
            call.is_distinct()
                && node.aggregate().is_some_and(|parts| parts.function == COUNT_OF_VALUES)
        };
        if let Some(call) = Call::new(node).filter(is_count) {
            let owner = (0..call.levels_up()).fold(level, |level, _| levels[level?].parent);
            deciding.iter().for_each(|&level| levels[level].is_exact = true);
            if let Some(owner) = owner {
                levels[owner].counts.push(call);
                levels[owner].is_exact |= !deciding.is_empty();
            }
        }
        waiting.extend(node.children().into_iter().map(|child| (child, level, deciding.clone())));
    }
    levels
}

/// Whether a foreign table is in the query's FROM, or in that of a view or subquery there.
fn reads_foreign_table(query: &pg_sys::Query) -> bool {
    pg::check_stack_depth();
    // SAFETY: the range table is a list of entries, and a subquery's entry has its query.
    unsafe {
        members::<pg_sys::RangeTblEntry>(query.rtable).any(|entry| match (*entry).rtekind {
            pg_sys::RTEKind::RTE_SUBQUERY => reads_foreign_table(&*(*entry).subquery),
            pg_sys::RTEKind::RTE_RELATION => has_foreign_part(&*entry),
            _ => false,
        })
    }
}

fn has_foreign_part(table: &pg_sys::RangeTblEntry) -> bool {
    let is_foreign = |kind: std::ffi::c_char| kind as u8 == pg_sys::RELKIND_FOREIGN_TABLE;
    let is_partitioned = table.relkind as u8 == pg_sys::RELKIND_PARTITIONED_TABLE;
    is_foreign(table.relkind)
        || (is_partitioned && pg::partition_kinds(table.relid).into_iter().any(is_foreign))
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
            Some(fields) if expr.ty().oid() == pg_sys::RECORDOID => waiting.extend(fields),
            _ if value::is_true_to_equality(expr.ty()) => {}
            _ => return false,
        }
    }
    true
}
