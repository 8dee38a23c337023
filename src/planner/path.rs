//! Offering the planner whole plans for the grouping, each with batch scans at the bottom.

use std::ptr;

use pgrx::pg_sys::{self, AggSplit, AggStrategy, NodeTag, Path, PathTarget};

use super::estimate::Load;
use super::fallback::{self, Fallback};
use super::grouping::Aggregation;
use super::join::BelowJoin;
use super::request::Request;
use super::scans::Scans;
use super::shape::Shape;
use super::subtotals::Subtotals;
use super::{Grouping, cost};
use crate::batch::policy;
use crate::pg::expr::Expr;
use crate::pg::list::downcast;

/// Aggregating below a join must leave at most this many states for each row. The join may drop
/// most of them, and a state costs far more to make than a row does to drop.
const MOST_STATES_BELOW_JOIN: f64 = 1.0 / 16.0;

/// Adds serial and parallel paths, for the planner to choose among by cost.
pub fn offer_scans(grouping: &Grouping) {
    // SAFETY: the setting is a plain variable.
    if grouping.is_grouped() && unsafe { !pg_sys::enable_hashagg } {
        return;
    }
    let Some(plans) = Plans::of(grouping, false) else { return };
    let Some(fallback) = Fallback::of(grouping) else { return };
    // A sort would suffer more than hashing does from more groups than we expect.
    let finish = plans.finish(grouping.can_hash());
    // The planner takes every ordinary state to be a full sketch, so costs alone would choose the
    // scan even where nearly every row is its own group.
    let is_promising = |load: &Load| policy::is_promising(load.rows, load.emitted());
    let above_join = Some(&plans.scans).filter(|scans| is_promising(&scans.load));
    let below_join = plans
        .below_join
        .as_ref()
        .filter(|below| below.load().emitted() <= MOST_STATES_BELOW_JOIN * below.load().rows);
    for is_parallel in [false, true] {
        let partials = [
            above_join.and_then(|scans| Some((scans.path(is_parallel)?, scans.load))),
            below_join.and_then(|below| Some((below.path(is_parallel)?, below.load()))),
        ];
        for (partial, load) in partials.into_iter().flatten() {
            // SAFETY: the path gives the plans' target, and `complete` makes a path of the grouping.
            unsafe {
                let path = plans.complete(partial, is_parallel, finish);
                if let Some(path) = fallback.guard(path, &load) {
                    pg_sys::add_path(grouping.output, path);
                }
            }
        }
    }
}

/// Replaces the planner's paths with one of ours, for `hll.debug_force_batch_scan`.
///
/// It changes as little else as it can. The new path has the cost and the strategy of the planner's
/// best one, so that a test gets the same plan around it and its rows in the same order.
pub fn force_scan(grouping: &Grouping) {
    let Some(plans) = Plans::of(grouping, true) else { return };
    // SAFETY: these are the planner's paths. Ours give the plans' target.
    unsafe {
        let Some(best) = grouping.best_path() else { return };
        let is_sorted = downcast::<pg_sys::AggPath, _>(best, NodeTag::T_AggPath)
            .is_some_and(|best| best.aggstrategy == AggStrategy::AGG_SORTED);
        let finish = plans.finish(grouping.can_hash() && !is_sorted);
        let finish =
            Aggregation { groups: (*best).rows.max(1.0), state_bytes: f64::INFINITY, ..finish };
        let paths = [false, true].into_iter().filter_map(|is_parallel| {
            let below_join = plans.below_join.as_ref().and_then(|below| below.path(is_parallel));
            Some(plans.complete(
                below_join.or_else(|| plans.scans.path(is_parallel))?,
                is_parallel,
                finish,
            ))
        });
        let Some(path) = paths.min_by(|&a, &b| cost::compare(a, b)) else { return };
        ((*path).startup_cost, (*path).total_cost) = ((*best).startup_cost, (*best).total_cost);
        (*grouping.output).pathlist = ptr::null_mut();
        pg_sys::add_path(grouping.output, path);
    }
}

/// The ways to compute a grouping's partial states, and what must stand above any of them.
struct Plans<'a> {
    grouping: &'a Grouping,
    /// The keys, then each aggregate as a serialised partial state.
    target: *mut PathTarget,
    scans: Scans,
    below_join: Option<BelowJoin<'a>>,
    subtotals: Option<Subtotals>,
}

impl<'a> Plans<'a> {
    fn of(grouping: &'a Grouping, is_forced: bool) -> Option<Self> {
        let shape = Shape::of(grouping)?;
        let subtotals = Subtotals::of(grouping, &shape);
        if subtotals.is_none() && !grouping.query().groupingSets.is_null() {
            return None;
        }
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
            let target = pg_sys::set_pathtarget_cost_width(grouping.root(), target);
            let is_parallel_safe = (*grouping.output).consider_parallel
                && pg_sys::is_parallel_safe(grouping.root(), (*target).exprs.cast());
            let request = Request {
                level: grouping.level,
                relation: grouping.input,
                target,
                readings: Expr::new(ptr::null_mut::<()>()),
                full_bytes: grouping.costs(AggSplit::AGGSPLIT_INITIAL_SERIAL).transitionSpace
                    as f64,
                is_parallel_safe,
                most_startup_cost: fallback::most_startup_cost(grouping),
                is_forced,
            };
            let (scans, below_join) = (Scans::new(request)?, BelowJoin::of(grouping, request));
            Some(Self { grouping, target, scans, below_join, subtotals })
        }
    }

    /// The Finalize Aggregate for the finest groups.
    fn finish(&self, hashes: bool) -> Aggregation {
        Aggregation {
            strategy: match self.grouping.is_grouped() {
                false => AggStrategy::AGG_PLAIN,
                true if hashes || self.subtotals.is_some() => AggStrategy::AGG_HASHED,
                true => AggStrategy::AGG_SORTED,
            },
            split: AggSplit::AGGSPLIT_FINAL_DESERIAL,
            clause: self.grouping.clause(),
            groups: self.scans.load.groups,
            state_bytes: self.scans.load.state_bytes(),
        }
    }

    /// Puts above `partial`, which must give the target, all that it takes to finish the grouping.
    unsafe fn complete(
        &self,
        mut partial: *mut Path,
        is_parallel: bool,
        finish: Aggregation,
    ) -> *mut Path {
        let (root, output) = (self.grouping.root(), self.grouping.output);
        // SAFETY: the callers' promise.
        unsafe {
            if is_parallel {
                let mut rows = (*partial).rows / cost::share_of_rows((*partial).parallel_workers);
                partial = pg_sys::create_gather_path(
                    root,
                    output,
                    partial,
                    self.target,
                    ptr::null_mut(),
                    &mut rows,
                )
                .cast();
            }
            let (partial, finish) = match &self.subtotals {
                Some(subtotals) => subtotals.repeat(self.grouping, partial, finish),
                None => (partial, finish),
            };
            self.grouping.aggregate(partial, &finish)
        }
    }
}
