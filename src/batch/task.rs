//! What the plan asks of the scan, and how the plan node holds that.

use crate::pg::Expr;

/// The expressions read no columns but `inputs`.
pub struct Task<'q> {
    pub keys: Vec<Expr<'q>>,
    pub aggregates: Vec<Expr<'q>>,
    pub conditions: Vec<Expr<'q>>,
    pub merged_times: Vec<MergedTime<'q>>,
    pub inputs: Vec<Expr<'q>>,
}

/// A key that is a timestamp column, and a step function through which the nodes above see it.
///
/// If they see `at` only as `at::date`, the scan may put a whole day in one group, and emit any time
/// of that day for it.
#[derive(Clone, Copy)]
pub struct MergedTime<'q> {
    /// The position of the key.
    pub key: usize,
    pub seen_as: Expr<'q>,
}

/// How to read the plan's `custom_scan_tlist`, which holds the five lists of a [`Task`] in a row.
pub struct TaskLayout {
    pub keys: usize,
    pub aggregates: usize,
    pub conditions: usize,
    /// For each merged time, the position of its key.
    pub merged_keys: Vec<usize>,
    /// The index of each input among the columns of the table or of the child, in ascending order.
    pub columns: Vec<usize>,
}

impl TaskLayout {
    pub fn to_numbers(&self) -> Vec<usize> {
        let counts = [self.keys, self.aggregates, self.conditions, self.merged_keys.len()];
        [&counts[..], &self.merged_keys, &self.columns].concat()
    }

    pub fn from_numbers(numbers: &[usize]) -> Self {
        let (merged_keys, columns) = numbers[4..].split_at(numbers[3]);
        let (merged_keys, columns) = (merged_keys.to_vec(), columns.to_vec());
        Self {
            keys: numbers[0],
            aggregates: numbers[1],
            conditions: numbers[2],
            merged_keys,
            columns,
        }
    }

    pub fn read<'q>(&self, listed: Vec<Expr<'q>>) -> Task<'q> {
        let mut listed = listed.into_iter();
        let [keys, aggregates, conditions] = [self.keys, self.aggregates, self.conditions]
            .map(|count| listed.by_ref().take(count).collect());
        let merged = self.merged_keys.iter().zip(listed.by_ref());
        let merged_times = merged.map(|(&key, seen_as)| MergedTime { key, seen_as }).collect();
        Task { keys, aggregates, conditions, merged_times, inputs: listed.collect() }
    }
}
