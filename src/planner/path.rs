//! Offering the scan to the planner, and turning the chosen path into a plan.

use std::ptr;

use pgrx::pg_sys::{
    self, AggSplit, AggStrategy, List, NodeTag, Path, PathTarget, PlannerInfo, RelOptInfo,
};

use super::cost;
use super::shape::Shape;
use crate::batch::{self, Methods, NAME};
use crate::pg;
use crate::pg::expr::{allocate, list_of, members};
use crate::planner::Grouping;

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: NAME.as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

/// Adds serial and parallel paths that finish the grouping from batch scans, if it has that shape.
pub fn offer_paths(grouping: &Grouping) {
    // SAFETY: the settings are plain variables. Every pointer is the planner's, or made by it here.
    unsafe {
        // It is a sequential scan, and it hashes its groups.
        if !pg_sys::enable_seqscan || (grouping.is_grouped() && !pg_sys::enable_hashagg) {
            return;
        }
        let Some(shape) = Shape::of(grouping) else { return };
        let target = partial_target(grouping, &shape);
        let is_parallel_safe = (*grouping.output).consider_parallel
            && pg_sys::is_parallel_safe(grouping.root, (*target).exprs.cast());
        let scan = |workers| scan_heaps(grouping, &shape, target, workers, is_parallel_safe);
        finalize(grouping, scan(0));

        // As many workers as the planner gave its own scan, and none if it gave some partition none.
        let theirs = members::<Path>((*grouping.input).partial_pathlist)
            .map(|path| (*path).parallel_workers)
            .max();
        let all_parallel = shape.heaps.iter().all(|heap| !(**heap).partial_pathlist.is_null());
        if let Some(workers @ 1..) = theirs.filter(|_| is_parallel_safe && all_parallel) {
            let partial = scan(workers);
            let mut rows = (*partial).rows / cost::share_of_rows(workers);
            let gather = pg_sys::create_gather_path(
                grouping.root,
                grouping.output,
                partial,
                target,
                ptr::null_mut(),
                &mut rows,
            );
            finalize(grouping, gather.cast());
        }
    }
}

/// The keys, then each aggregate as a serialised partial state.
unsafe fn partial_target(grouping: &Grouping, shape: &Shape) -> *mut PathTarget {
    // SAFETY: the shape's expressions are the query's, and only copies are changed.
    unsafe {
        let target = pg_sys::create_empty_pathtarget();
        for &(key, reference) in &shape.keys {
            pg_sys::add_column_to_pathtarget(target, key.raw(), reference);
        }
        for aggregate in &shape.aggregates {
            let partial = aggregate.copy();
            pg_sys::mark_partial_aggref(partial.raw(), AggSplit::AGGSPLIT_INITIAL_SERIAL);
            pg_sys::add_column_to_pathtarget(target, partial.raw(), 0);
        }
        pg_sys::set_pathtarget_cost_width(grouping.root, target)
    }
}

/// A scan of the table, or an Append of a scan for each partition.
unsafe fn scan_heaps(
    grouping: &Grouping,
    shape: &Shape,
    target: *mut PathTarget,
    workers: i32,
    is_parallel_safe: bool,
) -> *mut Path {
    let Grouping { root, input, .. } = *grouping;
    // SAFETY: the heaps are the input or its descendants, and the target is in terms of the input.
    unsafe {
        let scan = |heap: *mut RelOptInfo| {
            let mut path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: heap,
                pathtarget: translate(grouping, target, heap),
                parallel_aware: workers > 0,
                parallel_safe: is_parallel_safe && (*heap).consider_parallel,
                parallel_workers: workers,
                ..Default::default()
            };
            let target = &*path.pathtarget;
            cost::estimate(grouping, &mut path, &*heap, target, shape.keys.len());
            allocate(pg_sys::CustomPath { path, methods: &METHODS.0, ..Default::default() })
                .cast::<Path>()
        };
        if shape.heaps == [input] {
            return scan(input);
        }
        let (scans, none) = (list_of(shape.heaps.iter().copied().map(scan)), ptr::null_mut());
        let (whole, partial) = if workers > 0 { (none, scans) } else { (scans, none) };
        // With the partitioned table as its parent, the Append prunes at run time as any other does.
        let append = pg_sys::create_append_path(
            root,
            input,
            whole,
            partial,
            none,
            ptr::null_mut(),
            workers,
            workers > 0 && pg_sys::enable_parallel_append,
            #[cfg(feature = "pg13")]
            list_of(Some((*input).partitioned_child_rels).filter(|tables| !tables.is_null())),
            -1.0,
        );
        (*append).path.pathtarget = target;
        append.cast()
    }
}

/// The target in terms of a partition, whose columns can be in another order.
unsafe fn translate(
    grouping: &Grouping,
    target: *mut PathTarget,
    heap: *mut RelOptInfo,
) -> *mut PathTarget {
    if heap == grouping.input {
        return target;
    }
    // SAFETY: the heap is a descendant of the input.
    unsafe {
        #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
        let (child, parent) = ((*heap).relids, (*grouping.input).relids);
        #[cfg(not(any(feature = "pg13", feature = "pg14", feature = "pg15")))]
        let (child, parent) = (heap, grouping.input);
        let copy = pg_sys::copy_pathtarget(target);
        (*copy).exprs = pg_sys::adjust_appendrel_attrs_multilevel(
            grouping.root,
            (*target).exprs.cast(),
            child,
            parent,
        )
        .cast();
        copy
    }
}

/// Hashes where it can: a sort would suffer more if there are more groups than expected.
unsafe fn finalize(grouping: &Grouping, partial: *mut Path) {
    // SAFETY: the path gives the keys and the serialised states. The planner has already refused
    // a grouping that can be neither hashed nor sorted.
    unsafe {
        let strategy = match grouping.query().groupClause {
            clause if clause.is_null() => AggStrategy::AGG_PLAIN,
            clause if pg_sys::grouping_is_hashable(clause) => AggStrategy::AGG_HASHED,
            _ => AggStrategy::AGG_SORTED,
        };
        grouping.add_aggregation(partial, strategy, AggSplit::AGGSPLIT_FINAL_DESERIAL);
    }
}

/// The scan's own target list holds all that it evaluates: keys, aggregates and, as junk, filters.
///
/// The server then renumbers their columns, records what they depend on, and shows them in EXPLAIN.
unsafe extern "C-unwind" fn make_plan(
    _: *mut PlannerInfo,
    heap: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    restrictions: *mut List,
    _: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: the planner passes the path that `scan_heaps` made, with its relation's restrictions.
    pg::guard(|| unsafe {
        // They come in the order that row-level security requires.
        let qual = pg_sys::extract_actual_clauses(restrictions, false);
        let outputs = members((*(*path).path.pathtarget).exprs).map(|expr| (expr, false));
        let entries = outputs.chain(members(qual).map(|expr| (expr, true))).zip(1..).map(
            |((expr, is_junk), number)| {
                let copy = pg_sys::copyObjectImpl(expr).cast();
                pg_sys::makeTargetEntry(copy, number, ptr::null_mut(), is_junk)
            },
        );
        let plan =
            pg_sys::Plan { type_: NodeTag::T_CustomScan, targetlist, qual, ..Default::default() };
        Ok(allocate(pg_sys::CustomScan {
            scan: pg_sys::Scan { plan, scanrelid: (*heap).relid },
            custom_scan_tlist: list_of(entries),
            methods: &batch::SCAN_METHODS.0,
            ..Default::default()
        })
        .cast())
    })
}
