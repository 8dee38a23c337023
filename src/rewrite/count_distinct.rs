//! `hll.count_distinct_error`: `count(DISTINCT x)` as `LEAST(approx_distinct(x, error), count(x))`.
//!
//! A count stays exact wherever an estimate would do more than show a slightly different number:
//!
//! - inside a `security_barrier` view, where it could decide which rows are seen;
//! - in a query level whose `HAVING` has such a count, or tests groups that have one as a key, where it
//!   would decide which groups are seen;
//! - in a level that reads a foreign table, whose server can count without sending its rows.

use pgrx::pg_sys;

use super::our_functions;
use crate::pg::planner::Rewrite;
use crate::pg::version::COUNT_OF_VALUES;
use crate::pg::{self, Expr, Form, Query, Type, table};
use crate::value;

/// A query or subquery, with the counts that belong to it.
struct QueryLevel<'r> {
    parent: Option<usize>,
    counts: Vec<Expr<'r>>,
    is_exact: bool,
}

/// Returns whether there was any such count, and so whether the plan depends on the role.
pub fn rewrite(edit: Rewrite<'_>, error: f64) -> bool {
    let levels = levels(edit.query()).into_iter().filter(|level| !level.is_exact);
    let counts: Vec<Expr<'_>> = levels.flat_map(|level| level.counts).collect();
    let estimator = (!counts.is_empty()).then(|| our_functions::find("approx_distinct", 2));
    let estimate = |call| {
        // A node that is in the query twice is no longer a call the second time.
        let (original, estimator) = (Expr::aggregate(call)?, estimator??);
        let (counted, collation) = (original.args[0], original.collation);
        (can_estimate(counted) && !call.is_volatile()).then_some(())?;
        let bound = edit.aggregate(call, COUNT_OF_VALUES, &[counted], collation)?.copy();
        let args = [counted, edit.constant(error)];
        Some(edit.aggregate(call, estimator, &args, collation)?.least(bound))
    };
    for &call in &counts {
        estimate(call).inspect(|&estimate| edit.replace(call, estimate));
    }
    !counts.is_empty()
}

fn levels(whole: Query<'_>) -> Vec<QueryLevel<'_>> {
    let mut levels: Vec<QueryLevel<'_>> = Vec::new();
    let mut barriers: Vec<Query<'_>> = Vec::new();
    let mut havings: Vec<(Expr<'_>, usize)> = Vec::new();
    // Each node waits with its level, and with the levels whose HAVING it is inside.
    let mut waiting: Vec<(Expr<'_>, Option<usize>, Vec<usize>)> =
        vec![(whole.node(), None, Vec::new())];
    while let Some((node, mut level, mut deciding)) = waiting.pop() {
        deciding.extend(havings.iter().filter(|(having, _)| having.is(node)).map(|found| found.1));
        if let Some(query) = Query::of(node) {
            if barriers.iter().any(|barrier| barrier.node().is(node)) {
                continue;
            }
            barriers.extend(query.security_barriers());
            havings
                .extend(query.having_and_its_keys().into_iter().map(|part| (part, levels.len())));
            let is_exact = query.has_aggregates() && reads_foreign_table(query);
            levels.push(QueryLevel { parent: level, counts: Vec::new(), is_exact });
            level = Some(levels.len() - 1);
        }
        let count =
            node.aggregate().filter(|call| call.is_distinct && call.function == COUNT_OF_VALUES);
        if let Some(count) = count {
            let owner = (0..count.levels_up).fold(level, |level, _| levels[level?].parent);
            deciding.iter().for_each(|&level| levels[level].is_exact = true);
            if let Some(owner) = owner {
                levels[owner].counts.push(node);
                levels[owner].is_exact |= !deciding.is_empty();
            }
        }
        waiting.extend(node.children().into_iter().map(|child| (child, level, deciding.clone())));
    }
    levels
}

/// Whether a foreign table is in the query's FROM, or in that of a view or subquery there.
fn reads_foreign_table(query: Query<'_>) -> bool {
    pg::check_stack_depth();
    query.range_table().into_iter().any(|entry| match entry.table {
        Some((table, pg_sys::RELKIND_PARTITIONED_TABLE)) => {
            table::partition_kinds(table).contains(&pg_sys::RELKIND_FOREIGN_TABLE)
        }
        Some((_, kind)) => kind == pg_sys::RELKIND_FOREIGN_TABLE,
        None => entry.subquery.is_some_and(reads_foreign_table),
    })
}

/// An anonymous row's type says nothing of its fields, so only one that is written out qualifies.
fn can_estimate(counted: Expr<'_>) -> bool {
    let mut waiting = vec![counted];
    while let Some(expr) = waiting.pop() {
        match expr.form() {
            Form::Row(fields) if expr.ty() == Type::RECORD => waiting.extend(fields),
            _ if value::is_true_to_equality(expr.ty()) => {}
            _ => return false,
        }
    }
    true
}
