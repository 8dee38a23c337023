//! The relations that a query's rows come from, and the ways in which the scan can read each.

use pgrx::pg_sys::{self, NodeTag, Path, PlannerInfo, RelOptInfo};

use super::Grouping;
use super::shape::is_plain;
use crate::pg::expr::{Expr, downcast, members};

/// The relations to scan: the partitions of a table that were not pruned, or else the whole input.
/// There are none if another extension plans any of them, since it may know better.
pub fn relations(grouping: &Grouping) -> Vec<*mut RelOptInfo> {
    let (mut found, mut waiting) = (Vec::new(), vec![grouping.input]);
    // SAFETY: these are the planner's own structures, which the grouping keeps valid.
    unsafe {
        // Grouping each partition apart comes here too, and has no need of a second split.
        let kind = (*grouping.input).reloptkind;
        let is_whole =
            matches!(kind, pg_sys::RelOptKind::RELOPT_BASEREL | pg_sys::RelOptKind::RELOPT_JOINREL);
        if !is_whole || has_custom_path(grouping.output) {
            return Vec::new();
        }
        while let Some(relation) = waiting.pop() {
            if relation.is_null() || pg_sys::is_dummy_rel(relation) {
                continue;
            }
            if has_custom_path(relation)
                || (!(*relation).fdw_private.is_null() && (*relation).fdwroutine.is_null())
            {
                return Vec::new();
            }
            if !table(grouping.root, relation).is_some_and(|table| table.inh) {
                found.push(relation);
                continue;
            }
            let links = members::<pg_sys::AppendRelInfo>((*grouping.root).append_rel_list);
            let children = links.filter(|link| (**link).parent_relid == (*relation).relid);
            waiting.extend(
                children.map(|link| {
                    *(*grouping.root).simple_rel_array.add((*link).child_relid as usize)
                }),
            );
        }
    }
    found.reverse();
    found
}

/// # Safety
///
/// `relation` must be one of `root`'s.
pub unsafe fn table(
    root: *mut PlannerInfo,
    relation: *mut RelOptInfo,
) -> Option<&'static pg_sys::RangeTblEntry> {
    // SAFETY: the caller's promise. A join has no number, and so no entry.
    let entry = unsafe { (*(*root).simple_rte_array.add((*relation).relid as usize)).as_ref() };
    entry.filter(|entry| entry.rtekind == pg_sys::RTEKind::RTE_RELATION)
}

/// # Safety
///
/// `relation` must be one of `root`'s.
pub unsafe fn is_heap(root: *mut PlannerInfo, relation: *mut RelOptInfo) -> bool {
    // SAFETY: the caller's promise. The parser or the planner has locked every table named.
    unsafe {
        table(root, relation).is_some_and(|entry| {
            let table = pg_sys::table_open(entry.relid, pg_sys::NoLock as i32);
            let is_heap = (*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
            pg_sys::table_close(table, pg_sys::NoLock as i32);
            is_heap && entry.tablesample.is_null()
        })
    }
}

/// Whether the scan can read the relation's pages itself, and apply all its conditions.
///
/// # Safety
///
/// `relation` must be one of `root`'s.
pub unsafe fn can_read_pages(root: *mut PlannerInfo, relation: *mut RelOptInfo) -> bool {
    // SAFETY: the caller's promise, and the setting is a plain variable.
    unsafe {
        let mut conditions = members::<pg_sys::RestrictInfo>((*relation).baserestrictinfo);
        pg_sys::enable_seqscan
            && is_heap(root, relation)
            && conditions.all(|condition| is_plain(Expr::new((*condition).clause)))
    }
}

/// The cheapest of the planner's `paths` that gives the columns of `exprs`, without the projection
/// that the planner has put on it for the ordinary aggregation.
///
/// # Safety
///
/// `paths` must be a relation's list of paths.
pub unsafe fn cheapest_child(paths: *mut pg_sys::List, exprs: Expr) -> Option<*mut Path> {
    let needed = exprs.columns();
    // SAFETY: the caller's promise. The planner's paths are in order of cost.
    unsafe {
        members::<Path>(paths).map(|path| unprojected(path)).find(|&path| {
            let given = Expr::all_of((*(*path).pathtarget).exprs);
            let is_given = |column: &Expr| given.iter().any(|output| output.equals(*column));
            // The scan belongs under a Gather, where the partial paths put it.
            let gathers = matches!((*path).pathtype, NodeTag::T_Gather | NodeTag::T_GatherMerge);
            (*path).param_info.is_null() && !gathers && needed.iter().all(is_given)
        })
    }
}

pub fn is_index_scan(path: &Path) -> bool {
    matches!(
        path.pathtype,
        NodeTag::T_IndexScan | NodeTag::T_IndexOnlyScan | NodeTag::T_BitmapHeapScan
    )
}

unsafe fn unprojected(path: *mut Path) -> *mut Path {
    // SAFETY: the callers pass a path, and the tag is paired with its struct.
    unsafe {
        downcast::<pg_sys::ProjectionPath, _>(path, NodeTag::T_ProjectionPath)
            .map_or(path, |projection| projection.subpath)
    }
}

unsafe fn has_custom_path(relation: *mut RelOptInfo) -> bool {
    // SAFETY: the callers pass one of the planner's relations.
    unsafe {
        let mut paths =
            members::<Path>((*relation).pathlist).chain(members((*relation).partial_pathlist));
        paths.any(|path| (*unprojected(path)).type_ == NodeTag::T_CustomPath)
    }
}
