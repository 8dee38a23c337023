//! What a batch scan costs.

use std::cmp::Ordering;

use pgrx::pg_sys::{self, Path, RelOptInfo};

use super::estimate::{Load, split_outputs};
use super::level::Level;
use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::version;

/// The share of `cpu_tuple_cost` that a row costs when no executor node has to hand it on.
const BATCHED_TUPLE_SHARE: f64 = 0.4;
/// The share of their usual cost that keys and aggregates have in a batch, over a child plan.
const BATCHED_OPERATOR_SHARE: f64 = 0.5;
/// Over a child plan, it takes about this many rows to win back the cost of setting up.
const SETUP_TUPLES: f64 = 100.0;
/// Making and serialising a small state takes about as long as scanning this many rows.
const SERIALIZED_STATE_TUPLES: f64 = 1.0;

/// Fills in the rows and the costs of a scan of `relation`, by its pages or else over `child`.
///
/// # Safety
///
/// `relation` must be one of `level`'s, and the path's target must be in terms of it, with its
/// keys first.
pub unsafe fn estimate(
    level: Level,
    path: &mut Path,
    relation: &RelOptInfo,
    child: Option<&Path>,
    load: &Load,
) {
    // SAFETY: the caller's promise; the settings are plain variables.
    unsafe {
        let (tuple_cost, operator_cost) = (pg_sys::cpu_tuple_cost, pg_sys::cpu_operator_cost);
        let share = share_of_rows(path.parallel_workers);
        let outputs = Expr::all_of((*path.pathtarget).exprs);
        let (keys, aggregates) = split_outputs(&outputs);
        let load = load.share(share);
        path.rows = if keys.is_empty() { 1.0 } else { pg_sys::clamp_row_est(load.emitted()) };

        let calls = aggregates.iter().filter_map(|aggregate| aggregate.aggregate());
        let inputs = calls
            .flat_map(|call| call.args.into_iter().chain(call.filter))
            .chain(keys.iter().copied());
        let mut evaluation = pg_sys::QualCost::default();
        pg_sys::cost_qual_eval(&mut evaluation, list_of_exprs(inputs), level.root());
        let work = (evaluation.per_tuple + operator_cost * outputs.len() as f64) * load.rows;

        path.startup_cost = evaluation.startup
            + match child {
                Some(child) => {
                    version::inherit_disabled(path, child);
                    child.total_cost + SETUP_TUPLES * tuple_cost + BATCHED_OPERATOR_SHARE * work
                }
                None => {
                    let mut page_cost = 0.0;
                    pg_sys::get_tablespace_page_costs(
                        relation.reltablespace,
                        std::ptr::null_mut(),
                        &mut page_cost,
                    );
                    let conditions = relation.baserestrictcost;
                    // As for a sequential scan, workers share the CPU's work but not the disk's.
                    conditions.startup
                        + page_cost * f64::from(relation.pages)
                        + (BATCHED_TUPLE_SHARE * tuple_cost + conditions.per_tuple)
                            * relation.tuples
                            * share
                        + work
                }
            };
        let emitting = tuple_cost * (1.0 + SERIALIZED_STATE_TUPLES * aggregates.len() as f64);
        path.total_cost = path.startup_cost + emitting * path.rows;
    }
}

/// The share of a table that each process reads, by the planner's own rule for the leader.
pub fn share_of_rows(workers: i32) -> f64 {
    // SAFETY: the setting is a plain variable.
    let leader_helps = workers == 0 || unsafe { pg_sys::parallel_leader_participation };
    let leader = if leader_helps { (1.0 - 0.3 * f64::from(workers)).max(0.0) } else { 0.0 };
    1.0 / (f64::from(workers) + leader)
}

/// Changes the rows and costs of a join whose outer side was `before`, and is now `after`. The work
/// on the inner side stays, and the rest of the join's own work follows the number of outer rows.
pub fn rescale_join(join: &mut Path, before: &Path, after: &Path) {
    let running = |path: &Path| path.total_cost - path.startup_cost;
    let (ratio, own_work) =
        (after.rows / before.rows.max(1.0), (running(join) - running(before)).max(0.0));
    join.rows = (join.rows * ratio).max(1.0).round();
    join.startup_cost += after.startup_cost - before.startup_cost;
    join.total_cost = join.startup_cost + running(after) + own_work * ratio;
}

/// Orders two paths by their total cost, as the planner does.
///
/// # Safety
///
/// Both must be paths.
pub unsafe fn compare(a: *mut Path, b: *mut Path) -> Ordering {
    // SAFETY: the caller's promise.
    unsafe { pg_sys::compare_path_costs(a, b, pg_sys::CostSelector::TOTAL_COST) }.cmp(&0)
}
