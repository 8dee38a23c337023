//! The subqueries that the planner has planned apart, and that a scan can be put inside.

use pgrx::pg_sys::{self, NodeTag, RTEKind, RelOptInfo, RelOptKind, SetOperation};

use super::level::Level;
use super::sources::has_custom_path;
use crate::pg::expr::Expr;
use crate::pg::list::downcast;

/// The level and the table of a subquery that does nothing but filter and project that one table.
///
/// The planner leaves a branch of `UNION ALL` as such a subquery if it has a WHERE clause.
///
/// # Safety
///
/// `relation` must be one of `level`'s.
pub unsafe fn only_table(level: Level, relation: &RelOptInfo) -> Option<(Level, *mut RelOptInfo)> {
    // SAFETY: the caller's promise, and the inner level's relations are its own.
    unsafe {
        let inner = plain_level(level, relation)?;
        let tables =
            inner.relations().filter(|&table| (*table).reloptkind == RelOptKind::RELOPT_BASEREL);
        let [table] = tables.collect::<Vec<_>>()[..] else { return None };
        let is_heap_alone = (*table).rtekind == RTEKind::RTE_RELATION
            && inner.relations().all(|part| !has_custom_path(part) && (*part).fdwroutine.is_null());
        is_heap_alone.then_some((inner, table))
    }
}

/// The level and the branches of a subquery that is nothing but `UNION ALL`. Each branch's
/// `reltarget` gives the union's columns.
///
/// The planner leaves a union as such a subquery if its branches differ in type, as `integer` and
/// `bigint` do.
///
/// # Safety
///
/// `relation` must be one of `level`'s.
pub unsafe fn branches(
    level: Level,
    relation: &RelOptInfo,
) -> Option<(Level, Vec<*mut RelOptInfo>)> {
    // SAFETY: the caller's promise. Each tag is paired with its struct.
    unsafe {
        let inner = plain_level(level, relation)?;
        let operation = |node| {
            downcast::<pg_sys::SetOperationStmt, pg_sys::Node>(node, NodeTag::T_SetOperationStmt)
        };
        let top = (*(*inner.root()).parse).setOperations;
        let whole = operation(top)?;
        let has_same_columns = |union: &pg_sys::SetOperationStmt| {
            pg_sys::equal(union.colTypes.cast(), whole.colTypes.cast())
                && pg_sys::equal(union.colCollations.cast(), whole.colCollations.cast())
        };
        let (mut waiting, mut branches) = (vec![top], Vec::new());
        while let Some(node) = waiting.pop() {
            if let Some(union) = operation(node) {
                // A union of other types would have its rows converted once more, above its Append.
                let is_append = union.op == SetOperation::SETOP_UNION && union.all;
                (is_append && has_same_columns(union)).then_some(())?;
                waiting.extend([union.rarg, union.larg]);
            } else {
                let leaf = downcast::<pg_sys::RangeTblRef, _>(node, NodeTag::T_RangeTblRef)?;
                branches.push(inner.relation(leaf.rtindex as usize));
            }
        }
        (!branches.iter().any(|&branch| branch.is_null() || has_custom_path(branch)))
            .then_some((inner, branches))
    }
}

/// The level of a subquery that hands its rows on as they come, and that no condition is applied to
/// from outside.
unsafe fn plain_level(level: Level, relation: &RelOptInfo) -> Option<Level> {
    let entry = level.entry(relation).filter(|entry| entry.rtekind == RTEKind::RTE_SUBQUERY)?;
    // SAFETY: the callers pass one of `level`'s relations. A subquery that has been planned has its own planner.
    unsafe {
        let inner = relation.subroot.as_ref()?;
        let query = &*inner.parse;
        let clauses = [
            query.groupClause,
            query.groupingSets,
            query.distinctClause,
            query.sortClause,
            query.rowMarks,
        ];
        let extras = [relation.baserestrictinfo, relation.subplan_params, inner.init_plans];
        let is_fenced = entry.security_barrier || entry.lateral || inner.hasPseudoConstantQuals;
        let computes =
            query.hasAggs || query.hasWindowFuncs || query.hasTargetSRFs || inner.hasHavingQual;
        let is_simple = !(is_fenced || computes)
            && clauses.iter().chain(&extras).all(|list| list.is_null())
            && [query.limitCount, query.limitOffset].iter().all(|node| node.is_null())
            && !Expr::new(inner.processed_tlist).is_volatile();
        is_simple.then(|| Level::new(relation.subroot))
    }
}
