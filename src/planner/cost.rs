//! What a batch scan costs, and how many partial states it emits.

use pgrx::pg_sys::{self, AggSplit, Path, PathTarget, RelOptInfo};

use super::Grouping;
use crate::batch::{LOGGED_HASH_BYTES, SLICES};
use crate::pg::expr::{Expr, list_of, members};

/// The share of `cpu_tuple_cost` that a row costs when no executor node has to hand it on.
const BATCHED_TUPLE_SHARE: f64 = 0.4;
/// Making and serialising a small state takes about as long as scanning this many rows.
const SERIALIZED_STATE_TUPLES: f64 = 1.5;
/// What a group takes in the hash table, beside its key.
const GROUP_BYTES: f64 = 8.0;
/// What a sketch takes before it holds anything.
const SKETCH_BYTES: f64 = 144.0;

/// The most days, hours or months that a query is assumed to group by.
const TIME_BUCKETS: f64 = 1000.0;

/// Fills in the rows and the costs of a scan of `heap` for `target`, whose first `keys` are keys.
///
/// # Safety
///
/// `heap` must be a table of `grouping`, and `target` must be in terms of it.
pub unsafe fn estimate(
    grouping: &Grouping,
    path: &mut Path,
    heap: &RelOptInfo,
    target: &PathTarget,
    keys: usize,
) {
    // SAFETY: the caller's promise; the settings are plain variables.
    unsafe {
        let (tuple_cost, operator_cost) = (pg_sys::cpu_tuple_cost, pg_sys::cpu_operator_cost);
        let share = share_of_rows(path.parallel_workers);
        let outputs: Vec<Expr> =
            members::<pg_sys::Node>(target.exprs).map(|node| Expr::new(node)).collect();
        let (keys, aggregates) = outputs.split_at(keys);
        let rows = pg_sys::clamp_row_est(heap.rows * share);

        let key_bytes =
            keys.iter().map(|key| f64::from(pg_sys::get_typavgwidth(key.ty().0, -1).max(8)));
        let load = Load {
            rows,
            groups: count_groups(grouping, keys, heap.rows).min(rows),
            group_bytes: GROUP_BYTES + key_bytes.sum::<f64>(),
            aggregates: aggregates.len() as f64,
            full_state_bytes: grouping.costs(AggSplit::AGGSPLIT_INITIAL_SERIAL).transitionSpace
                as f64,
        };
        path.rows = if keys.is_empty() {
            1.0
        } else {
            pg_sys::clamp_row_est(load.emitted(pg_sys::get_hash_memory_limit() as f64))
        };

        let calls = aggregates.iter().filter_map(|aggregate| aggregate.aggregate());
        let inputs = calls
            .flat_map(|call| call.args.into_iter().chain(call.filter))
            .chain(keys.iter().copied());
        let mut evaluation = pg_sys::QualCost::default();
        pg_sys::cost_qual_eval(
            &mut evaluation,
            list_of(inputs.map(Expr::raw::<pg_sys::Node>)),
            grouping.root,
        );
        let mut page_cost = 0.0;
        pg_sys::get_tablespace_page_costs(heap.reltablespace, std::ptr::null_mut(), &mut page_cost);

        // As for a sequential scan, workers share the CPU's work but not the disk's.
        path.startup_cost = heap.baserestrictcost.startup
            + evaluation.startup
            + page_cost * f64::from(heap.pages)
            + (BATCHED_TUPLE_SHARE * tuple_cost + heap.baserestrictcost.per_tuple)
                * heap.tuples
                * share
            + (evaluation.per_tuple + operator_cost * outputs.len() as f64) * rows;
        path.total_cost = path.startup_cost
            + tuple_cost * (1.0 + SERIALIZED_STATE_TUPLES * load.aggregates) * path.rows;
    }
}

/// The planner's count of groups, but for keys that put times into buckets.
///
/// It takes `created_at::date` to have as many values as `created_at`, which would rule the scan
/// out for the most common rollup of all.
unsafe fn count_groups(grouping: &Grouping, keys: &[Expr], rows: f64) -> f64 {
    let count = |keys: &[Expr]| {
        // SAFETY: the keys are the query's.
        unsafe {
            grouping.count_groups(list_of(keys.iter().map(|key| key.raw::<pg_sys::Node>())), rows)
        }
    };
    let (buckets, others): (Vec<Expr>, Vec<Expr>) =
        keys.iter().partition(|key| is_time_bucket(**key));
    count(keys).min(count(&others) * count(&buckets).min(TIME_BUCKETS))
}

fn is_time_bucket(key: Expr) -> bool {
    let mut found = false;
    key.walk(&mut |node| {
        let symbol =
            node.call().and_then(|(function, _)| crate::pg::function::built_in_symbol(function));
        found |= symbol.is_some_and(|symbol| match symbol.split_once('_') {
            Some(("timestamp" | "timestamptz", rest)) => {
                matches!(rest, "date" | "trunc" | "trunc_zone" | "bin" | "part")
            }
            other => matches!(other, Some(("extract", _))),
        });
        !found
    });
    found
}

/// The share of a table that each process reads, by the planner's own rule for the leader.
pub fn share_of_rows(workers: i32) -> f64 {
    // SAFETY: the setting is a plain variable.
    let leader_helps = workers == 0 || unsafe { pg_sys::parallel_leader_participation };
    let leader = if leader_helps { (1.0 - 0.3 * f64::from(workers)).max(0.0) } else { 0.0 };
    1.0 / (f64::from(workers) + leader)
}

struct Load {
    rows: f64,
    groups: f64,
    group_bytes: f64,
    aggregates: f64,
    full_state_bytes: f64,
}

impl Load {
    /// The states emitted within `memory` bytes, if each group's rows are scattered over the table.
    fn emitted(&self, memory: f64) -> f64 {
        let listed = self.aggregates * (SKETCH_BYTES + 12.0 * self.rows / self.groups);
        if self.groups * (self.group_bytes + listed.min(self.full_state_bytes)) <= memory {
            return self.groups;
        }
        let groups_in = |rows: f64| -self.groups * (-rows / self.groups).exp_m1();
        let row_bytes = self.aggregates * LOGGED_HASH_BYTES as f64;
        let (mut fits, mut too_many) = (1.0, self.rows);
        for _ in 0..40 {
            let rows = f64::midpoint(fits, too_many);
            let is_within = rows * row_bytes + groups_in(rows) * self.group_bytes <= memory;
            *if is_within { &mut fits } else { &mut too_many } = rows;
        }
        let all_at_once = groups_in(fits) * self.rows / fits;
        let slices = SLICES as f64;
        let logged =
            (memory * (1.0 - 1.0 / slices) - self.groups * self.group_bytes).max(1.0) / row_bytes;
        let by_slices = self.groups * self.rows / (logged * 2.0 * slices / (slices + 1.0));
        all_at_once.min(by_slices).max(self.groups)
    }
}
