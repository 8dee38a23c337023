//! Offering the batch scan to the planner.
//!
//! ```text
//! Finalize Aggregate
//!   HllSubtotals          if there are grouping sets
//!     Gather              if parallel
//!       Append            if partitioned
//!         HllBatchScan
//!           a child plan  unless it reads the table's pages itself
//! ```

use std::ptr;

use pgrx::pg_sys::{self, AggSplit, AggStrategy, NodeTag, Path, PathTarget, RelOptInfo};

use super::estimate::Load;
use super::grouping::Aggregation;
use super::shape::Shape;
use super::subtotals::Subtotals;
use super::{Grouping, cost, plan, sources};
use crate::pg::expr::{Expr, allocate, list_of, members};
use crate::pg::version;

/// Adds serial and parallel paths that finish the grouping from batch scans, if it has that shape.
pub fn offer_paths(grouping: &Grouping) {
    // SAFETY: the setting is a plain variable. Every pointer is the planner's, or made by it here.
    unsafe {
        if grouping.is_grouped() && !pg_sys::enable_hashagg {
            return;
        }
        let Some(shape) = Shape::of(grouping) else { return };
        let subtotals = Subtotals::of(grouping, &shape);
        if subtotals.is_none() && !grouping.query().groupingSets.is_null() {
            return;
        }
        let target = partial_target(grouping, &shape);
        let is_parallel_safe = (*grouping.output).consider_parallel
            && pg_sys::is_parallel_safe(grouping.root, (*target).exprs.cast());
        let parts = sources::relations(grouping)
            .into_iter()
            .map(|relation| Part::new(grouping, relation, target, shape.keys.len()));
        let scans = Scans { grouping, parts: parts.collect(), target, is_parallel_safe };
        let load = match &scans.parts[..] {
            [] => return,
            [only] => only.load,
            _ => Part::new(grouping, grouping.input, target, shape.keys.len()).load,
        };
        if grouping.is_grouped() && load.joins_few_rows() {
            return;
        }
        for partial in [scans.all(0), scans.gathered()].into_iter().flatten() {
            let finish = Aggregation {
                // Hashing where it can: a sort would suffer more from more groups than expected.
                strategy: match grouping.is_grouped() {
                    false => AggStrategy::AGG_PLAIN,
                    true if grouping.can_hash() => AggStrategy::AGG_HASHED,
                    true => AggStrategy::AGG_SORTED,
                },
                split: AggSplit::AGGSPLIT_FINAL_DESERIAL,
                clause: grouping.clause(),
                groups: load.groups,
                state_bytes: load.state_bytes(),
            };
            match &subtotals {
                Some(subtotals) => subtotals.offer(grouping, partial, finish),
                None => grouping.offer(partial, &finish),
            }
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

/// The grouping's input or one of its partitions, with the target in terms of it.
struct Part {
    relation: *mut RelOptInfo,
    target: *mut PathTarget,
    load: Load,
}

impl Part {
    unsafe fn new(
        grouping: &Grouping,
        relation: *mut RelOptInfo,
        target: *mut PathTarget,
        keys: usize,
    ) -> Self {
        // SAFETY: the callers pass the input or a descendant, whose columns can be in another order.
        unsafe {
            let target = pg_sys::copy_pathtarget(target);
            if relation != grouping.input {
                (*target).exprs = version::for_partition(
                    grouping.root,
                    (*target).exprs,
                    relation,
                    grouping.input,
                );
            }
            let outputs = Expr::all_of((*target).exprs);
            let load =
                Load::new(grouping, &outputs[..keys], &outputs[keys..], (*relation).rows.max(1.0));
            Self { relation, target, load }
        }
    }
}

/// What all the scans of a query share. The target is in terms of the grouping's input.
struct Scans<'a> {
    grouping: &'a Grouping,
    parts: Vec<Part>,
    target: *mut PathTarget,
    is_parallel_safe: bool,
}

impl Scans<'_> {
    /// With as many workers as the planner gave its own scan, if it gave it any.
    fn gathered(&self) -> Option<*mut Path> {
        let Grouping { root, input, output, .. } = *self.grouping;
        // SAFETY: these are the planner's paths.
        unsafe {
            let theirs = members::<Path>((*input).partial_pathlist)
                .map(|path| (*path).parallel_workers)
                .max();
            let partial =
                self.all(theirs.filter(|&workers| workers > 0 && self.is_parallel_safe)?)?;
            let mut rows = (*partial).rows / cost::share_of_rows((*partial).parallel_workers);
            Some(
                pg_sys::create_gather_path(
                    root,
                    output,
                    partial,
                    self.target,
                    ptr::null_mut(),
                    &mut rows,
                )
                .cast(),
            )
        }
    }

    /// A scan of the input, or an Append of a scan for each partition.
    fn all(&self, workers: i32) -> Option<*mut Path> {
        let scans: Vec<*mut Path> =
            self.parts.iter().map(|part| self.cheapest(part, workers)).collect::<Option<_>>()?;
        if self.parts[0].relation == self.grouping.input {
            return scans.first().copied();
        }
        // SAFETY: with the partitioned table as its parent, it prunes at run time as any Append does.
        unsafe {
            let append = version::append_path(
                self.grouping.root,
                self.grouping.input,
                list_of(scans),
                workers,
            );
            (*append).pathtarget = self.target;
            Some(append)
        }
    }

    fn cheapest(&self, part: &Part, workers: i32) -> Option<*mut Path> {
        let (&Grouping { root, input, .. }, &Part { relation, target, .. }) = (self.grouping, part);
        // SAFETY: these are the planner's relation and its paths.
        unsafe {
            let theirs =
                if workers > 0 { (*relation).partial_pathlist } else { (*relation).pathlist };
            let by_pages = !theirs.is_null() && sources::can_read_pages(root, relation);
            // Without groups there is little to gain over a child, unless its rows are read in place.
            let is_worthwhile = |child: &*mut Path| match sources::is_index_scan(&**child) {
                true => true,
                false => !by_pages && (self.grouping.is_grouped() || relation != input),
            };
            let child =
                sources::cheapest_child(theirs, Expr::new((*target).exprs)).filter(is_worthwhile);
            let ways = by_pages.then_some(None).into_iter().chain(child.map(Some));
            let paths = ways.map(|child| self.scan(part, child, workers));
            paths.min_by(|&a, &b| {
                pg_sys::compare_path_costs(a, b, pg_sys::CostSelector::TOTAL_COST).cmp(&0)
            })
        }
    }

    unsafe fn scan(&self, part: &Part, child: Option<*mut Path>, workers: i32) -> *mut Path {
        let Part { relation, target, load } = *part;
        // SAFETY: the callers pass a path of the part's relation.
        unsafe {
            let below = child.map(|child| &*child);
            let mut path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: relation,
                pathtarget: target,
                parallel_aware: workers > 0 && child.is_none(),
                parallel_safe: self.is_parallel_safe
                    && (*relation).consider_parallel
                    && below.is_none_or(|child| child.parallel_safe),
                parallel_workers: below.map_or(workers, |child| child.parallel_workers),
                ..Default::default()
            };
            cost::estimate(self.grouping, &mut path, &*relation, below, &load);
            allocate(pg_sys::CustomPath {
                path,
                custom_paths: list_of(child),
                methods: &plan::METHODS.0,
                ..Default::default()
            })
            .cast()
        }
    }
}
