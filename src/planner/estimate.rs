//! How many groups a query has, and how many partial states the scan emits for them.
//!
//! PostgreSQL takes `date_trunc('hour', at)` to have as many values as `at`, which would rule the
//! scan out for the most common rollup of all. So some keys get an estimate of our own, which is
//! used for costs only.

use pgrx::pg_sys;

use super::{Grouping, sampling};
use crate::batch::{LOGGED_HASH_BYTES, SLICES, time_buckets};
use crate::pg;
use crate::pg::expr::{Expr, Form};
use crate::sketch::{self, Role};

/// How many hours or days a table is taken to cover, if nothing is known of its times.
const COARSE_BUCKETS: f64 = 1000.0;
const SHORTEST_COARSE_BUCKET: i64 = 3600 * pg::zone::SECOND;
/// What a group takes in the hash tables, for each key and beside the key itself.
const KEY_BYTES: f64 = 8.0;
/// What a sketch takes before it holds anything, and for each hash that it lists.
const SKETCH_BYTES: f64 = 144.0;
const LISTED_HASH_BYTES: f64 = 12.0;
const OTHER_STATE_BYTES: f64 = 32.0;
/// A column of this width holds TOAST pointers, which tell nothing of a sketch but that it is large.
const TOAST_POINTER_BYTES: f64 = 18.0;
const LARGE_SKETCH_BYTES: f64 = 16_384.0;

/// The work of aggregating `rows` rows.
#[derive(Clone, Copy)]
pub struct Load {
    pub rows: f64,
    pub groups: f64,
    /// Into how many runs of rows the table falls, if no group is in more than one.
    runs: f64,
    /// What a group takes however few its rows, and what each row adds to that, up to `full_bytes`.
    group_bytes: f64,
    row_bytes: f64,
    full_bytes: f64,
}

impl Load {
    pub fn new(grouping: &Grouping, keys: &[Expr], aggregates: &[Expr], rows: f64) -> Self {
        let statistics = |expr: Expr| grouping.statistics(expr);
        let widths = keys.iter().map(|&key| KEY_BYTES + statistics(key).width.max(8.0));
        let (mut group_bytes, mut builders) = (widths.sum::<f64>(), 0.0);
        for call in aggregates.iter().filter_map(|aggregate| aggregate.aggregate()) {
            match sketch::role(call.function) {
                Some(Role::Build(_)) => builders += 1.0,
                Some(Role::Union(_)) => {
                    group_bytes += match statistics(call.args[0]).width {
                        TOAST_POINTER_BYTES => LARGE_SKETCH_BYTES,
                        width => SKETCH_BYTES + 2.0 * width,
                    };
                }
                None => group_bytes += OTHER_STATE_BYTES,
            }
        }
        let in_order = |key: &&Expr| match key.columns()[..] {
            [column] if key.column().is_some() || is_monotonic(**key) => {
                statistics(column).correlation.abs() > 0.9
            }
            _ => false,
        };
        let runs = keys.iter().filter(in_order).map(|&key| count_groups(grouping, &[key], rows));
        Self {
            rows,
            groups: count_groups(grouping, keys, rows),
            runs: runs.fold(1.0, f64::max),
            group_bytes,
            row_bytes: builders * LOGGED_HASH_BYTES as f64,
            full_bytes: grouping.costs(pg_sys::AggSplit::AGGSPLIT_INITIAL_SERIAL).transitionSpace
                as f64,
        }
    }

    /// The work of one of the processes that share the rows.
    pub fn share(self, share: f64) -> Self {
        let rows = (self.rows * share).max(1.0);
        Self { rows, groups: self.groups.min(rows), ..self }
    }

    /// What one group's states come to.
    pub fn state_bytes(&self) -> f64 {
        let builders = self.row_bytes / LOGGED_HASH_BYTES as f64;
        self.group_bytes
            + (builders * (SKETCH_BYTES + LISTED_HASH_BYTES * self.rows / self.groups))
                .min(self.full_bytes)
    }

    /// Whether so many rows would each become a state that the scan could only add work. Its cost
    /// does not always show that, since the planner takes every ordinary state to be a full one.
    pub fn joins_few_rows(&self) -> bool {
        const TOO_FEW_TO_MATTER: f64 = 1000.0;
        self.emitted() > (0.6 * self.rows).max(TOO_FEW_TO_MATTER)
    }

    /// The states that the scan emits. Within a run, each group's rows are taken to be scattered.
    pub fn emitted(&self) -> f64 {
        let (memory, runs) = (pg::hash_memory_limit() as f64, self.runs.min(self.groups));
        let (rows, groups) = (self.rows / runs, self.groups / runs);
        if groups * self.state_bytes() <= memory {
            return self.groups;
        }
        let groups_in = |rows: f64| -groups * (-rows / groups).exp_m1();
        let (mut fits, mut too_many) = (1.0, rows);
        for _ in 0..40 {
            let rows = f64::midpoint(fits, too_many);
            let is_within = rows * self.row_bytes + groups_in(rows) * self.group_bytes <= memory;
            *if is_within { &mut fits } else { &mut too_many } = rows;
        }
        let all_at_once = groups_in(fits) * rows / fits;
        let slices = SLICES as f64;
        let logged = (memory * (1.0 - 1.0 / slices) - groups * self.group_bytes).max(1.0)
            / self.row_bytes.max(1.0);
        let by_slices = groups * rows / (logged * 2.0 * slices / (slices + 1.0));
        runs * all_at_once.min(by_slices).max(groups)
    }
}

pub fn count_groups(grouping: &Grouping, keys: &[Expr], rows: f64) -> f64 {
    let (mut bounded, mut known, mut unknown, mut parts) =
        (1.0, Vec::new(), Vec::new(), Vec::new());
    for &key in keys {
        // Real statistics win, as from CREATE STATISTICS or an index on the expression.
        if grouping.statistics(key).are_known {
            known.push(key);
        } else if let Some(most) = most_values(grouping, key) {
            bounded *= most.min(grouping.count_groups([key], rows));
        } else if let Some(found) = sampling::unknown_parts(grouping, key) {
            parts.extend(found);
            unknown.push(key);
        } else {
            known.push(key);
        }
    }
    match sampling::count_values(grouping, parts).filter(|_| !unknown.is_empty()) {
        Some(sampled) => (sampled * bounded * grouping.count_groups(known, rows)).min(rows),
        None => {
            let planners = grouping.count_groups(keys.iter().copied(), rows);
            planners.min(bounded * grouping.count_groups([known, unknown].concat(), rows))
        }
    }
}

/// The most values that a key can have, if its form tells.
fn most_values(grouping: &Grouping, key: Expr) -> Option<f64> {
    if let Some(buckets) = time_buckets(key) {
        let column = key.columns()[0];
        let span =
            grouping.statistics(column).span.map(|span| span * grouping.share_selected(column));
        let count = |length: Option<i64>| match (span, length) {
            (Some(span), Some(length)) => Some(span / length as f64 + 1.0),
            (None, Some(..SHORTEST_COARSE_BUCKET)) => None,
            _ => Some(COARSE_BUCKETS),
        };
        return buckets
            .iter()
            .map(|bucket| count(bucket.length))
            .try_fold(1.0, |most, count| Some(count?.max(most)));
    }
    if let Form::Case(arms, otherwise) = key.form() {
        let mut results = arms.iter().map(|(_, result)| result).chain([&otherwise]);
        return results.all(|result| !result.reads_row()).then_some(arms.len() as f64 + 1.0);
    }
    match key.built_in_call()? {
        ("int2mod" | "int4mod" | "int8mod", args) => {
            Some(args[1].constant()?.i64().unsigned_abs().max(1) as f64)
        }
        _ => None,
    }
}

fn is_monotonic(key: Expr) -> bool {
    time_buckets(key).is_some_and(|buckets| buckets.iter().all(|bucket| bucket.length.is_some()))
}
