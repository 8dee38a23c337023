//! `hll.count_distinct_sketches`: `count(DISTINCT h)` as `COALESCE(cardinality(merge(h)), 0)`.
//!
//! This is what such a count means while the setting is on, so it holds wherever the client has written
//! one. What decides which rows a role may see or write stays as its author wrote it: a
//! `security_barrier` view, and a policy of row-level security.

use pgrx::pg_sys::RELKIND_VIEW;

use super::our_functions;
use crate::error::{Error, Result, SqlState};
use crate::pg::planner::Rewrite;
use crate::pg::version::COUNT_OF_VALUES;
use crate::pg::{Collation, Expr, Query, table};

pub fn rewrite(edit: Rewrite<'_>) -> Result<()> {
    let (mut counts, mut barriers) = (Vec::new(), Vec::<Query<'_>>::new());
    let mut writes_to_barrier = false;
    edit.query().node().walk(|node| {
        if node.is_check_of_policy() || barriers.iter().any(|barrier| barrier.node().is(node)) {
            return false;
        }
        if let Some(query) = Query::of(node) {
            barriers.extend(query.security_barriers());
            writes_to_barrier |= has_barrier_as_relation(query);
        }
        counts.extend(counted_sketch(node).map(|_| node));
        true
    });
    // The server has copied parts of that view into the statement, and does not say which they are.
    if writes_to_barrier && counts.iter().any(|call| call.is_stored_aggregate()) {
        return Err(Error::new(
            SqlState::ERRCODE_FEATURE_NOT_SUPPORTED,
            "cannot write to a security_barrier view in a statement whose views count distinct sketches",
            "Write cardinality(merge(h)) in the views, or turn hll.count_distinct_sketches off.",
        ));
    }
    for call in counts {
        count_of_union(edit, call).inspect(|&count| edit.replace(call, count));
    }
    Ok(())
}

/// A view that is written to stays in the range table as a relation. One that is read is a subquery.
fn has_barrier_as_relation(query: Query<'_>) -> bool {
    let mut relations = query.range_table().into_iter().filter_map(|entry| entry.table);
    relations.any(|(relation, kind)| kind == RELKIND_VIEW && table::is_security_barrier(relation))
}

/// The `h` of `count(DISTINCT h)`, if it is a sketch.
fn counted_sketch(node: Expr<'_>) -> Option<Expr<'_>> {
    let call =
        node.aggregate().filter(|call| call.is_distinct && call.function == COUNT_OF_VALUES)?;
    let ty = call.args[0].ty().base();
    (ty.is_ours() && !ty.is_hash()).then_some(call.args[0])
}

/// A role that may not execute the two functions gets the executor's error, and never another count.
fn count_of_union<'r>(edit: Rewrite<'r>, call: Expr<'r>) -> Option<Expr<'r>> {
    // A node that is in the query twice is no longer a call the second time.
    let sketch = counted_sketch(call)?.as_base_type();
    let [merge, cardinality] =
        ["merge", "cardinality"].map(|name| our_functions::find_for_any_role(name, 1));
    let union = edit.aggregate(call, merge?, &[sketch], Collation::NONE)?;
    Some(Expr::call(cardinality?, &[union], Collation::NONE)?.coalesce(edit.constant(0_i64)))
}
