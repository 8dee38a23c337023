//! How many groups a query has, and how many partial states the scan emits for them.
//!
//! PostgreSQL takes `date_trunc('hour', at)` or `properties->>'os'` to have as many values as its
//! column, which would rule the scan out for the most common rollups. So we count the steps of a
//! time from its column's range. Any other expression is guessed to have few values, since the scan
//! passes its rows on if the guess was wrong. These estimates are used for costs only.

use super::request::{Request, split_outputs};
use crate::analysis::coarsening;
use crate::analysis::time::{self, StepFunction};
use crate::batch::policy::{self, LOGGED_HASH_BYTES};
use crate::pg::planner::{Rel, Root};
use crate::pg::session::guc;
use crate::pg::{AggregateCall, Expr};
use crate::sketch::{self, Builder, Role};

/// The values of an expression of which nothing is known. PostgreSQL guesses the same of a column.
const GUESSED_VALUES: f64 = 200.0;
/// Each further such key multiplies the groups by at most this, since keys are seldom independent.
const GUESSED_FACTOR: f64 = 10.0;
/// What a group takes in the hash tables for each key, beside the key itself.
const KEY_BYTES: f64 = 8.0;
/// What a sketch takes before it holds anything, and for each hash that it lists.
const SKETCH_BYTES: f64 = 144.0;
const LISTED_HASH_BYTES: f64 = 12.0;
const OTHER_STATE_BYTES: f64 = 32.0;
/// A column of this width holds TOAST pointers, which tell nothing of a sketch but that it is large.
const TOAST_POINTER_BYTES: f64 = 18.0;
const LARGE_SKETCH_BYTES: f64 = 16_384.0;
/// What a sketch of unknown size is taken to grow to: the registers of postgresql-hll's largest.
const LARGEST_SKETCH_BYTES: f64 = 131_072.0;
/// The most that the groups in a Finalize Aggregate's hash table may grow to, unless `work_mem`
/// allows more.
const MOST_GROWN_BYTES: f64 = 48.0 * 1024.0 * 1024.0;

/// The work of aggregating `rows` rows.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub rows: f64,
    pub groups: f64,
    /// How many runs of rows the table has, such that no group is in two. A table in time order,
    /// grouped by day and region, has a run for each day.
    runs: f64,
    /// What a group takes however few its rows.
    group_bytes: f64,
    /// How many of the aggregates build a sketch, and what those take once they are full.
    builders: f64,
    full_bytes: f64,
    /// How many of the aggregates unite sketches.
    unions: f64,
}

impl Estimate {
    /// The work of giving `request` for all the rows of `rel`.
    pub fn new(rel: Rel<'_>, request: &Request<'_>) -> Self {
        let (root, outputs) = (rel.root(), request.target.exprs());
        let (keys, aggregates) = split_outputs(&outputs);
        let widths = keys.iter().map(|&key| KEY_BYTES + root.statistics(key).width.max(8.0));
        let (mut group_bytes, mut full_bytes) = (widths.sum::<f64>(), 0.0);
        let (mut builders, mut unions) = (0.0, 0.0);
        for call in aggregates.iter().filter_map(|aggregate| aggregate.aggregate()) {
            match sketch::role(call.function) {
                Some(Role::Build(builder)) => {
                    builders += 1.0;
                    full_bytes += full_sketch_bytes(builder, &call);
                }
                Some(Role::Union(_)) => {
                    unions += 1.0;
                    group_bytes += match root.statistics(call.args[0]).width {
                        TOAST_POINTER_BYTES => LARGE_SKETCH_BYTES,
                        width => SKETCH_BYTES + 2.0 * width,
                    };
                }
                None => group_bytes += OTHER_STATE_BYTES,
            }
        }
        let (mut spans, mut others, mut runs) = (1.0, Vec::new(), 1.0_f64);
        for (position, &key) in keys.iter().enumerate() {
            let merged = count_spans(root, request, position);
            match merged {
                Some(count) => spans *= count,
                None => others.push(key),
            }
            if is_in_order(root, key) {
                runs = runs.max(merged.unwrap_or_else(|| count_groups(rel, &[key])));
            }
        }
        let groups = (spans * count_groups(rel, &others)).min(rel.rows());
        Self { rows: rel.rows(), groups, runs, group_bytes, builders, full_bytes, unions }
    }

    /// The work of a process that reads `share` of the rows.
    pub fn of_share(self, share: f64) -> Self {
        let rows = (self.rows * share).max(1.0);
        Self { rows, groups: self.groups.min(rows), ..self }
    }

    /// What one group's states come to.
    pub fn state_bytes(&self) -> f64 {
        let sketch = SKETCH_BYTES + LISTED_HASH_BYTES * self.rows / self.groups;
        self.group_bytes + (self.builders * sketch).min(self.full_bytes)
    }

    /// What a Finalize Aggregate must count for each group that it admits to its hash table.
    ///
    /// The table stops admitting groups when it is full, but those in it go on growing. A group that
    /// first comes as a few hashes can end as a full sketch, if the rows are enough to fill it.
    pub fn reserved_bytes(&self) -> f64 {
        let can_fill = self.builders * self.rows * LISTED_HASH_BYTES > MOST_GROWN_BYTES;
        let grown =
            self.unions * LARGEST_SKETCH_BYTES + if can_fill { self.full_bytes } else { 0.0 };
        grown * (guc::hash_memory_limit() as f64 / MOST_GROWN_BYTES).min(1.0)
    }

    /// The states that the scan emits. Within a run, each group's rows are taken to be scattered.
    pub fn states(&self) -> f64 {
        let (limit, runs) =
            (policy::memory_limit(guc::hash_memory_limit()), self.runs.min(self.groups));
        let (rows, groups) = (self.rows / runs, self.groups / runs);
        if groups <= 1.0 || groups * self.state_bytes() <= limit as f64 {
            return self.groups;
        }
        let row_bytes = self.builders * LOGGED_HASH_BYTES as f64;
        runs * policy::states_emitted(limit, rows, groups, self.group_bytes, row_bytes)
    }
}

/// What the sketch that a call builds takes once it is full.
fn full_sketch_bytes(builder: Builder, call: &AggregateCall<'_>) -> f64 {
    let known = builder.params_of_call(call).map(sketch::working_bytes);
    SKETCH_BYTES + known.map_or(LARGEST_SKETCH_BYTES, |bytes| bytes as f64)
}

/// How many distinct values `keys` have among the rows of `rel`.
pub fn count_groups(rel: Rel<'_>, keys: &[Expr<'_>]) -> f64 {
    let (root, rows) = (rel.root(), rel.rows());
    let (mut ours, mut known, mut guess) = (1.0, Vec::new(), GUESSED_VALUES);
    for &key in keys {
        if is_known(root, key) {
            known.push(key);
            continue;
        }
        let steps = time::step_functions(key).and_then(|functions| {
            let count = |function: &StepFunction<'_>| {
                let most = if function.repeats { GUESSED_VALUES } else { f64::INFINITY };
                Some(count_steps(root, function, i64::MAX)?.min(most))
            };
            functions.iter().try_fold(1.0, |most, function| Some(count(function)?.max(most)))
        });
        let buckets = || {
            let (column, width) = coarsening::of(key).filter(|&(_, width)| width > 1.0)?;
            Some(root.count_groups([column], rows) / width + 1.0)
        };
        let values =
            steps.or_else(buckets).unwrap_or_else(|| std::mem::replace(&mut guess, GUESSED_FACTOR));
        ours *= values.min(root.count_groups([key], rows));
    }
    (ours * root.count_groups(known, rows)).min(root.count_groups(keys.iter().copied(), rows))
}

/// Whether the planner's own estimate for a key stands. For an expression that takes real statistics,
/// as from CREATE STATISTICS or an index on it.
fn is_known(root: Root<'_>, key: Expr<'_>) -> bool {
    key.column().is_some() || !key.reads_row() || root.statistics(key).are_known
}

/// How many spans the key at `position` has, if it is a time that the scan merges.
fn count_spans(root: Root<'_>, request: &Request<'_>, position: usize) -> Option<f64> {
    let times = request.merged_times.iter().filter(|time| time.key == position);
    let counts = times
        .filter_map(|time| time::step_function(time.seen_as))
        .map(|function| count_steps(root, &function, time::LONGEST_SPAN).unwrap_or(GUESSED_VALUES));
    counts.reduce(f64::max)
}

/// How many steps the selected rows cover. A week of rows covers 7 days, or 168 hours. No step
/// counts as longer than `longest`.
fn count_steps(root: Root<'_>, function: &StepFunction<'_>, longest: i64) -> Option<f64> {
    let covered = root.statistics(function.column).span? * root.share_selected(function.column);
    Some(covered / function.length?.min(longest) as f64 + 1.0)
}

/// Whether the key's values only rise, or only fall, through the table.
fn is_in_order(root: Root<'_>, key: Expr<'_>) -> bool {
    let [column] = key.columns()[..] else { return false };
    let advances =
        |functions: Vec<StepFunction<'_>>| functions.iter().any(|function| !function.repeats);
    (key.column().is_some()
        || coarsening::of(key).is_some()
        || time::step_functions(key).is_some_and(advances))
        && root.statistics(column).correlation.abs() > 0.9
}
