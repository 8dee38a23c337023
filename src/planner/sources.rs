//! The relations that a query's rows come from, and the ways in which the scan can read each.

use pgrx::pg_sys::{self, NodeTag, Path, RTEKind, RelOptInfo, RelOptKind};

use super::Grouping;
use super::level::Level;
use super::shape::is_plain;
use crate::pg::expr::Expr;
use crate::pg::list::{downcast, members};

/// A lookup of fewer rows than this, at less than this cost, is over before the scan has won back
/// the time that it takes to plan and to start.
const LOOKUP_ROWS: f64 = 400.0;
const LOOKUP_COST: f64 = 2000.0;

/// Whether the query fetches only a few rows, through an index.
pub fn is_small_lookup(grouping: &Grouping) -> bool {
    unsafe fn uses_index(path: *mut Path) -> bool {
        // SAFETY: the callers pass a path, and the tag is paired with its struct.
        unsafe {
            let path = unprojected(path);
            let append = downcast::<pg_sys::AppendPath, _>(path, NodeTag::T_AppendPath);
            is_index_scan(&*path)
                || append
                    .is_some_and(|append| members(append.subpaths).any(|part| uses_index(part)))
        }
    }
    // SAFETY: the planner has chosen the input's cheapest path.
    unsafe {
        let path = (*grouping.input).cheapest_total_path;
        (*path).rows < LOOKUP_ROWS && (*path).total_cost < LOOKUP_COST && uses_index(path)
    }
}

/// Whether this is the grouping of a whole query, and no other extension plans any of its input.
///
/// TimescaleDB puts its own notes in `fdw_private` of every table, and plans only the ones that it
/// has expanded into chunks, which look like a plain table with inheritance children.
pub fn is_ours_to_plan(grouping: &Grouping) -> bool {
    // SAFETY: these are the planner's own structures, which the grouping keeps valid.
    unsafe {
        let is_claimed = |relation: *mut RelOptInfo| {
            let is_parent = grouping
                .level
                .entry(&*relation)
                .is_some_and(|entry| entry.inh && entry.relkind as u8 == pg_sys::RELKIND_RELATION);
            has_custom_path(relation) || (is_parent && !(*relation).fdw_private.is_null())
        };
        // Grouping each partition apart comes to the hook too, and has no need of a second split.
        matches!(
            (*grouping.input).reloptkind,
            RelOptKind::RELOPT_BASEREL | RelOptKind::RELOPT_JOINREL
        ) && !pg_sys::is_dummy_rel(grouping.input)
            && ![grouping.input, grouping.output]
                .into_iter()
                .chain(grouping.level.relations())
                .any(is_claimed)
    }
}

/// The partitions, inheritance children or `UNION ALL` branches of a relation that were not pruned.
///
/// There are none if any is a foreign table, because the server's own Append asks those all at once.
///
/// # Safety
///
/// `relation` must be one of `level`'s.
pub unsafe fn parts(level: Level, relation: *mut RelOptInfo) -> Option<Vec<*mut RelOptInfo>> {
    // SAFETY: the caller's promise.
    unsafe {
        level.entry(&*relation).filter(|entry| entry.inh)?;
        let links = members::<pg_sys::AppendRelInfo>((*level.root()).append_rel_list);
        let links = links.filter(|&link| (*link).parent_relid == (*relation).relid);
        let parts = links.map(|link| level.relation((*link).child_relid as usize));
        let parts: Vec<_> =
            parts.filter(|&part| !part.is_null() && !pg_sys::is_dummy_rel(part)).collect();
        (!parts.is_empty() && !reads_foreign_table(level)).then_some(parts)
    }
}

fn reads_foreign_table(level: Level) -> bool {
    // SAFETY: these are the planner's relations.
    level.relations().any(|relation| unsafe { !(*relation).fdwroutine.is_null() })
        || level.subqueries().any(reads_foreign_table)
}

/// Whether the relation is a table that is stored as a heap, and is not sampled.
pub fn is_heap(level: Level, relation: &RelOptInfo) -> bool {
    let table =
        level.entry(relation).filter(|entry| entry.rtekind == RTEKind::RTE_RELATION && !entry.inh);
    // SAFETY: the parser or the planner has locked every table that the query names.
    table.is_some_and(|entry| unsafe {
        let table = pg_sys::table_open(entry.relid, pg_sys::NoLock as i32);
        let is_heap = (*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
        pg_sys::table_close(table, pg_sys::NoLock as i32);
        is_heap && entry.tablesample.is_null()
    })
}

/// Whether the scan can read the relation's pages itself, and apply all its conditions.
pub fn can_read_pages(level: Level, relation: &RelOptInfo) -> bool {
    // SAFETY: the list is the relation's own, and the setting is a plain variable.
    unsafe {
        let mut conditions = members::<pg_sys::RestrictInfo>(relation.baserestrictinfo);
        pg_sys::enable_seqscan
            && is_heap(level, relation)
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

/// # Safety
///
/// `path` must be a path.
pub unsafe fn unprojected(path: *mut Path) -> *mut Path {
    // SAFETY: the caller's promise, and the tag is paired with its struct.
    unsafe {
        downcast::<pg_sys::ProjectionPath, _>(path, NodeTag::T_ProjectionPath)
            .map_or(path, |projection| projection.subpath)
    }
}

/// Whether another extension has offered a path for the relation.
///
/// # Safety
///
/// `relation` must be one of the planner's.
pub unsafe fn has_custom_path(relation: *mut RelOptInfo) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let mut paths =
            members::<Path>((*relation).pathlist).chain(members((*relation).partial_pathlist));
        paths.any(|path| (*unprojected(path)).type_ == NodeTag::T_CustomPath)
    }
}
