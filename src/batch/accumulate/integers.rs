//! `count`, and `sum`, `avg`, `min` and `max` of integers, without a call for each row.

use super::accumulator::{Accumulator, GroupedRows, extend_to};
use crate::analysis::builtins::{Accumulation, Compared};
use crate::error::Result;
use crate::pg::{AggregateCall, Arena, Array, Context, ContextVec, Datum, Row};
use crate::value::Width;

#[derive(Clone, Copy)]
pub enum Operation {
    Count,
    Sum(Width),
    Average(Width),
    Least(Width),
    Greatest(Width),
}

impl Operation {
    pub fn of(accumulation: Accumulation, call: &AggregateCall<'_>) -> Option<Self> {
        use Compared::{Dates, Integers, Timestamps};
        let width = || Width::of(call.args[0].ty());
        match accumulation {
            Accumulation::Count => Some(Self::Count),
            Accumulation::Sum => Some(Self::Sum(width())),
            Accumulation::Average => Some(Self::Average(width())),
            Accumulation::Least(Integers | Dates | Timestamps) => Some(Self::Least(width())),
            Accumulation::Greatest(Integers | Dates | Timestamps) => Some(Self::Greatest(width())),
            _ => None,
        }
    }

    fn identity(self) -> i64 {
        match self {
            Self::Least(_) => i64::MAX,
            Self::Greatest(_) => i64::MIN,
            _ => 0,
        }
    }
}

pub struct Integers<'m> {
    operation: Operation,
    /// How many values each group has had, and their sum or extreme. `count` needs only the counts.
    counts: ContextVec<'m, i64>,
    results: ContextVec<'m, i64>,
}

impl<'m> Integers<'m> {
    pub fn new(operation: Operation, memory: Context<'m>) -> Self {
        Self { operation, counts: ContextVec::new_in(memory), results: ContextVec::new_in(memory) }
    }

    #[inline(never)]
    fn fold(
        &mut self,
        input: &GroupedRows<'_>,
        rows: &[Row],
        width: Width,
        step: impl Fn(i64, i64) -> i64,
    ) {
        extend_to(&mut self.results, input.group_count, || self.operation.identity());
        let (values, counts, results) =
            (input.args[0].integers(), &mut self.counts[..], &mut self.results[..]);
        for &row in rows {
            let group = input.group(row);
            counts[group] += 1;
            results[group] = step(results[group], width.read(values[usize::from(row)]));
        }
    }
}

impl Accumulator for Integers<'_> {
    fn add(&mut self, input: &GroupedRows<'_>, _: &mut Arena<'_>) -> Result<()> {
        extend_to(&mut self.counts, input.group_count, || 0);
        let mut spare = Vec::new();
        let rows =
            input.args.first().map_or(input.rows, |values| values.present(input.rows, &mut spare));
        match (self.operation, &mut self.counts[..]) {
            (Operation::Count, [only]) => *only += rows.len() as i64,
            (Operation::Count, counts) => {
                rows.iter().for_each(|&row| counts[input.group(row)] += 1)
            }
            // The server's own function wraps too, which takes over four billion rows.
            (Operation::Sum(width) | Operation::Average(width), _) => {
                self.fold(input, rows, width, i64::wrapping_add)
            }
            (Operation::Least(width), _) => self.fold(input, rows, width, i64::min),
            (Operation::Greatest(width), _) => self.fold(input, rows, width, i64::max),
        }
        Ok(())
    }

    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        let count = std::mem::take(&mut self.counts[group]);
        let mut result = || std::mem::replace(&mut self.results[group], self.operation.identity());
        match self.operation {
            Operation::Count => Some(count.into()),
            Operation::Average(_) => Some(Array::of_bigints([count, result()], memory)),
            _ => (count > 0).then(|| result().into()),
        }
    }

    fn is_blank(&mut self, group: usize) -> bool {
        self.counts[group] == 0
    }
}
