//! Whether a query's input can be in two plans, and be read by both.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag, Path, PlannerInfo, RTEKind, RelOptInfo};

use super::level::Level;
use crate::pg::expr::{Expr, Form};
use crate::pg::list::members;
use crate::pg::{function, version};

/// Whether each relation of `level` can be planned twice, and read twice with the same effect as once.
pub fn can_read_twice(level: Level) -> bool {
    // SAFETY: these are the level's relations.
    level.relations().all(|relation| unsafe { can_plan_twice(level, &*relation) })
        && !has_volatile_input(level)
}

/// Whether reading the rows that are to be grouped can call a volatile function.
///
/// The select list and HAVING do not count, since they are computed only for finished groups. Nor do
/// a materialised CTE and an init plan, since each runs once however often it is read.
pub fn has_volatile_input(level: Level) -> bool {
    // SAFETY: these are the planner's own structures, and the copy of the query is only read.
    unsafe {
        let mut input = *(*level.root()).parse;
        (input.targetList, input.cteList) = (ptr::null_mut(), ptr::null_mut());
        input.havingQual = ptr::null_mut();
        let in_entry = |entry: *mut pg_sys::RangeTblEntry| {
            let content = Expr::new(version::content_of_range_table_entry(&*entry));
            [content, Expr::new((*entry).securityQuals), Expr::new((*entry).tablesample)]
        };
        let has_subplans = members(input.rtable)
            .flat_map(in_entry)
            .chain([Expr::new(input.jointree)])
            .any(Expr::has_subplans);
        // A subplan no longer holds its query, so any of the statement's could be the one.
        let mut subplans =
            members::<PlannerInfo>((*(*level.root()).glob).subroots).filter(|root| !root.is_null());
        Expr::new(&raw mut input).is_volatile()
            || (has_subplans && subplans.any(|root| Expr::new((*root).parse).is_volatile()))
    }
}

/// Whether `level` or a subquery in it has a function in FROM that is not the server's own.
///
/// Each plan computes all of a function's rows. For `unnest` and its like that takes little time, but
/// a user's function could be most of the query, whatever cost it declares.
pub fn reads_users_function(level: Level) -> bool {
    let is_users =
        |node: Expr| matches!(node.form(), Form::Call(called, _) if !function::is_built_in(called));
    // SAFETY: these are the level's relations, and an entry's functions are a list of expressions.
    let in_relation = |relation: *mut RelOptInfo| unsafe {
        let entry = level.entry(&*relation).filter(|entry| entry.rtekind == RTEKind::RTE_FUNCTION);
        entry.is_some_and(|entry| Expr::new(entry.functions).any(is_users))
    };
    level.relations().any(in_relation) || level.subqueries().any(reads_users_function)
}

/// Empties the list of partitions of each subquery in `level`, once both plans have been made.
///
/// The server would renumber that list in place, once for each plan. From here on it serves only
/// EXPLAIN, which without it names a column by its partition and not by the partitioned table.
pub fn forget_partitions(level: Level) {
    for subquery in level.subqueries() {
        // SAFETY: the subquery has its own planner.
        unsafe { (*subquery.root()).append_rel_list = ptr::null_mut() };
        forget_partitions(subquery);
    }
}

unsafe fn can_plan_twice(level: Level, relation: &RelOptInfo) -> bool {
    // SAFETY: the callers pass one of `level`'s relations, whose lists hold paths.
    level.entry(relation).is_some_and(|entry| unsafe {
        match entry.rtekind {
            // The branches of a flattened UNION ALL are relations of this level too.
            RTEKind::RTE_SUBQUERY if !entry.inh => members(relation.pathlist)
                .chain(members(relation.partial_pathlist))
                .all(|path| is_reusable(path)),
            _ => relation.fdwroutine.is_null() && !entry.self_reference,
        }
    })
}

/// Whether the server can make two plans from one path of a subquery.
///
/// It cannot for grouping sets, row locks, or `min` and `max` by index, and we cannot know it of
/// another extension's path. So any kind that is not listed here is refused.
unsafe fn is_reusable(path: *mut Path) -> bool {
    use NodeTag::*;
    // SAFETY: the callers pass a path. Each tag is paired with its struct, or with a struct that
    // starts as its own does: every path with one input has it first, as a `MaterialPath` does.
    unsafe {
        let input = || is_reusable((*path.cast::<pg_sys::MaterialPath>()).subpath);
        let all = |paths| members(paths).all(|path| is_reusable(path));
        match (*path).type_ {
            T_Path => (*path).pathtype != T_WorkTableScan,
            T_IndexPath | T_BitmapHeapPath | T_GroupResultPath => true,
            T_SubqueryScanPath => {
                // Both plans would run the same init plans, and each would drop the alternative
                // subplans that only the other has chosen.
                let inner = &*(*(*path).parent).subroot;
                inner.init_plans.is_null() && !version::has_alternative_subplans(inner) && input()
            }
            T_ProjectionPath | T_ProjectSetPath | T_MaterialPath | T_LimitPath => input(),
            T_SortPath | T_IncrementalSortPath | T_GatherPath | T_GatherMergePath => input(),
            T_AggPath | T_GroupPath | T_WindowAggPath | T_UniquePath | T_UpperUniquePath => input(),
            T_NestPath | T_HashPath | T_MergePath => {
                let join = &*path.cast::<pg_sys::JoinPath>();
                is_reusable(join.outerjoinpath) && is_reusable(join.innerjoinpath)
            }
            T_AppendPath => all((*path.cast::<pg_sys::AppendPath>()).subpaths),
            T_MergeAppendPath => all((*path.cast::<pg_sys::MergeAppendPath>()).subpaths),
            tag => version::is_memoize_path(tag) && input(),
        }
    }
}
