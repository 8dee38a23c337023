//! How many groups a query has, and how many partial states the scan emits for them.
//!
//! PostgreSQL takes `date_trunc('hour', at)` or `properties->>'os'` to have as many values as its
//! column, which would rule the scan out for the most common rollups. So we count the steps of a
//! time from its column's range. Any other expression is guessed to have few values, since
//! `fallback` retreats from a wrong guess. These estimates are used for costs only.

use super::level::Level;
use crate::batch::policy::{self, LOGGED_HASH_BYTES};
use crate::batch::time::{self, Reading};
use crate::pg;
use crate::pg::expr::Expr;
use crate::sketch::{self, Role};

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

/// The work of aggregating `rows` rows.
#[derive(Clone, Copy)]
pub struct Load {
    pub rows: f64,
    pub groups: f64,
    pub has_keys: bool,
    /// Whether a key is an expression of which nothing is known, not even that it is a step of time.
    pub is_guess: bool,
    /// How many runs of rows the table has, such that no group is in two. A table in time order,
    /// grouped by day and region, has a run for each day.
    runs: f64,
    /// What a group takes however few its rows.
    group_bytes: f64,
    /// How many of the aggregates build a sketch, and the most that all of a group's states take.
    builders: f64,
    full_bytes: f64,
}

impl Load {
    /// `outputs` are the keys and then the aggregates. The scan may merge times by `readings`.
    pub fn new(
        level: Level,
        outputs: &[Expr],
        readings: &[Expr],
        rows: f64,
        full_bytes: f64,
    ) -> Self {
        let (keys, aggregates) = split_outputs(outputs);
        let widths = keys.iter().map(|&key| KEY_BYTES + level.statistics(key).width.max(8.0));
        let (mut group_bytes, mut builders) = (widths.sum::<f64>(), 0.0);
        for call in aggregates.iter().filter_map(|aggregate| aggregate.aggregate()) {
            match sketch::role(call.function) {
                Some(Role::Build(_)) => builders += 1.0,
                Some(Role::Union(_)) => {
                    group_bytes += match level.statistics(call.args[0]).width {
                        TOAST_POINTER_BYTES => LARGE_SKETCH_BYTES,
                        width => SKETCH_BYTES + 2.0 * width,
                    };
                }
                None => group_bytes += OTHER_STATE_BYTES,
            }
        }
        let count = |keys: &[Expr]| {
            let spans = keys.iter().filter_map(|&key| count_spans(level, key, readings));
            let others = keys.iter().filter(|&&key| count_spans(level, key, readings).is_none());
            let others = count_groups(level, &others.copied().collect::<Vec<_>>(), rows);
            (spans.product::<f64>() * others).min(rows)
        };
        let runs = keys.iter().filter(|&&key| is_in_order(level, key)).map(|&key| count(&[key]));
        Self {
            rows,
            groups: count(keys),
            has_keys: !keys.is_empty(),
            is_guess: keys
                .iter()
                .any(|&key| !is_known(level, key) && time::readings(key).is_none()),
            runs: runs.fold(1.0, f64::max),
            group_bytes,
            builders,
            full_bytes,
        }
    }

    /// The work of a process that reads `share` of the rows.
    pub fn share(self, share: f64) -> Self {
        let rows = (self.rows * share).max(1.0);
        Self { rows, groups: self.groups.min(rows), ..self }
    }

    /// What one group's states come to.
    pub fn state_bytes(&self) -> f64 {
        let sketch = SKETCH_BYTES + LISTED_HASH_BYTES * self.rows / self.groups;
        self.group_bytes + (self.builders * sketch).min(self.full_bytes)
    }

    /// The states that the scan emits. Within a run, each group's rows are taken to be scattered.
    pub fn emitted(&self) -> f64 {
        let (limit, runs) =
            (policy::memory_limit(pg::hash_memory_limit()), self.runs.min(self.groups));
        let (rows, groups) = (self.rows / runs, self.groups / runs);
        if groups * self.state_bytes() <= limit as f64 {
            return self.groups;
        }
        let row_bytes = self.builders * LOGGED_HASH_BYTES as f64;
        runs * policy::states_emitted(limit, rows, groups, self.group_bytes, row_bytes)
    }
}

/// The keys and the aggregates among a scan's outputs.
pub fn split_outputs(outputs: &[Expr]) -> (&[Expr], &[Expr]) {
    outputs.split_at(outputs.partition_point(|output| output.aggregate().is_none()))
}

pub fn count_groups(level: Level, keys: &[Expr], rows: f64) -> f64 {
    let (mut ours, mut known, mut guess) = (1.0, Vec::new(), GUESSED_VALUES);
    for &key in keys {
        if is_known(level, key) {
            known.push(key);
            continue;
        }
        let steps = time::readings(key).and_then(|readings| {
            let count = |reading: &Reading| {
                let most = if reading.repeats { GUESSED_VALUES } else { f64::INFINITY };
                Some(count_steps(level, reading, i64::MAX)?.min(most))
            };
            readings.iter().try_fold(1.0, |most, reading| Some(count(reading)?.max(most)))
        });
        let values = steps.unwrap_or_else(|| std::mem::replace(&mut guess, GUESSED_FACTOR));
        ours *= values.min(level.count_groups([key], rows));
    }
    (ours * level.count_groups(known, rows)).min(level.count_groups(keys.iter().copied(), rows))
}

/// Whether the planner's own estimate for a key stands. For an expression that takes real statistics,
/// as from CREATE STATISTICS or an index on it.
fn is_known(level: Level, key: Expr) -> bool {
    key.column().is_some() || !key.reads_row() || level.statistics(key).are_known
}

/// How many spans a time column has, if the scan groups it by those of `readings` that read it.
fn count_spans(level: Level, key: Expr, readings: &[Expr]) -> Option<f64> {
    let readings = readings.iter().filter_map(|&reading| Reading::of(reading));
    let counts = readings
        .filter(|reading| reading.column.column() == key.column())
        .map(|reading| count_steps(level, &reading, time::LONGEST_SPAN).unwrap_or(GUESSED_VALUES));
    counts.reduce(f64::max)
}

/// How many of a reading's steps, none counted as more than `longest`, the selected rows cover.
fn count_steps(level: Level, reading: &Reading, longest: i64) -> Option<f64> {
    let covered = level.statistics(reading.column).span? * level.share_selected(reading.column);
    Some(covered / reading.length?.min(longest) as f64 + 1.0)
}

/// Whether the key's values only rise, or only fall, through the table.
fn is_in_order(level: Level, key: Expr) -> bool {
    let [column] = key.columns()[..] else { return false };
    let advances = |readings: Vec<Reading>| readings.iter().any(|reading| !reading.repeats);
    (key.column().is_some() || time::readings(key).is_some_and(advances))
        && level.statistics(column).correlation.abs() > 0.9
}
