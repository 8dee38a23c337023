//! Keeping a stored sketch that `merge_hll` or `pfmerge` does not change.
//!
//! Other functions return the column's own TOAST pointer when they change nothing. These two take an
//! array, and making an array fetches its elements, so they never see the pointer. So in what a
//! statement assigns to a column, this asks the server to put the pointer back:
//!
//! ```text
//! merge_hll(ARRAY[h, other])    becomes    COALESCE(NULLIF(merge_hll(ARRAY[h, other]), h), h)
//! ```
//!
//! The two mean the same, since `=` compares bytes, and the call gives NULL only if `h` is NULL too.

use pgrx::pg_sys::{NodeTag, Oid, RELKIND_PARTITIONED_TABLE, RELKIND_RELATION};

use crate::pg::planner::Rewrite;
use crate::pg::table::{self, CitusTables};
use crate::pg::{Expr, Form, Query, function};

/// Returns whether it changed anything, and so whether the plan depends on the role.
pub fn rewrite(edit: Rewrite<'_>) -> bool {
    let mut calls = Vec::new();
    for (query, assigned) in edit.query().assignments() {
        assigned.walk(|node| {
            calls.extend(stored_element(node, query).map(|column| (node, column)));
            Query::of(node).is_none()
        });
    }
    // A call in another's array comes first, since the outer one is copied as it is replaced.
    let replace = |(call, column)| keep(call, column).map(|kept| edit.replace(call, kept));
    calls.into_iter().rev().filter_map(replace).count() > 0
}

/// If `node` calls one of the two functions, the element of its array that is a column of the query's target.
fn stored_element<'r>(node: Expr<'r>, query: Query<'r>) -> Option<Expr<'r>> {
    let is_function = node.tag() == Some(NodeTag::T_FuncExpr) && node.relabel().is_none();
    let Form::Call(called, args) = is_function.then(|| node.form())? else { return None };
    let (index, target) = query.target()?;
    let is_stored =
        |element: &Expr<'_>| element.column().is_some_and(|column| column.table == index);
    let stored = args.first()?.array_elements().into_iter().find(is_stored)?;
    let is_ours = matches!(&*function::our_symbol(called)?, "hll_merge_array" | "hll_pfmerge");
    (is_ours && is_stored_here(target)).then_some(stored)
}

/// Rows on another server have no TOAST pointer here. And a `COALESCE` can keep `postgres_fdw` or
/// Citus from sending the statement there.
fn is_stored_here(target: Oid) -> bool {
    let is_table = |kind: &u8| [RELKIND_RELATION, RELKIND_PARTITIONED_TABLE].contains(kind);
    table::partition_kinds(target).iter().all(is_table)
        && !CitusTables::find().is_some_and(|citus| citus.lists_any([target]))
}

fn keep<'r>(call: Expr<'r>, column: Expr<'r>) -> Option<Expr<'r>> {
    let stored = Some(column.as_base_type()).filter(|stored| stored.ty() == call.ty())?;
    let equality = function::equality_operator(call.ty().oid(), call.function()?)?;
    let changed = call.copy().null_if(stored.copy(), equality)?;
    let is_ours = function::our_symbol(changed.function()?)? == "hll_eq";
    (is_ours && function::may_call(changed.function()?)).then(|| changed.coalesce(stored.copy()))
}
