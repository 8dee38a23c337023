//! The node for `ROLLUP`, `CUBE` and `GROUPING SETS`.
//!
//! The scan below it groups by every key. This repeats each of its rows for each grouping set,
//! without the keys that the set leaves out, and Finalize Aggregate does the rest:
//!
//! ```text
//! ROLLUP (a, b)     a  b  state    →    a     b     state  GROUPING(a, b) = 0
//!                                       a     NULL  state                   1
//!                                       NULL  NULL  state                   3
//! ```

use std::ffi::CStr;
use std::ops::Range;

use crate::error::Result;
use crate::pg::exec::{self, Child, CustomNode, NodePlan, OutputRow};
use crate::pg::{Datum, Expr};

pub const NAME: &CStr = c"HllSubtotals";

/// The node's rows are the child's keys and states, and then the values of `GROUPING` calls.
pub struct Sets {
    pub keys: usize,
    pub aggregates: usize,
    /// The values of those calls in each grouping set. The first call takes all the keys.
    pub groupings: Vec<Vec<usize>>,
}

impl Sets {
    pub fn to_numbers(&self) -> Vec<usize> {
        [vec![self.keys, self.aggregates, self.groupings[0].len()], self.groupings.concat()]
            .concat()
    }

    fn from_numbers(numbers: &[usize]) -> Self {
        let groupings = numbers[3..].chunks(numbers[2]).map(<[usize]>::to_vec).collect();
        Self { keys: numbers[0], aggregates: numbers[1], groupings }
    }
}

pub struct SubtotalsNode;

pub struct SubtotalsState<'q> {
    sets: Sets,
    /// The grouping sets for which the child's current row has yet to be repeated.
    waiting: Range<usize>,
    /// Each aggregate's state before any row. The grand total has a row even if the table has none.
    initial: Vec<Option<Datum<'q>>>,
    has_read: bool,
    is_at_end: bool,
}

impl CustomNode for SubtotalsNode {
    const NAME: &'static CStr = NAME;
    type Input<'q> = Child<'q>;
    type State<'q> = SubtotalsState<'q>;

    fn begin(plan: NodePlan<'_>) -> Result<(Child<'_>, SubtotalsState<'_>)> {
        let (sets, memory) = (Sets::from_numbers(&plan.numbers), plan.executor.memory());
        let initial = |&call: &Expr<'_>| exec::initial_state(call, memory);
        let initial = plan.exprs[sets.keys..][..sets.aggregates].iter().map(initial).collect();
        let state =
            SubtotalsState { sets, waiting: 0..0, initial, has_read: false, is_at_end: false };
        Ok((plan.into_child().expect("the node has a child"), state))
    }

    fn next<'q: 'r, 'r>(
        child: &'r mut Child<'q>,
        state: &'r mut SubtotalsState<'q>,
        row: &mut OutputRow<'r>,
    ) -> Result<bool> {
        if state.waiting.is_empty() && !state.is_at_end {
            state.read(child);
        }
        let (child, Sets { keys, aggregates, groupings }) = (&*child, &state.sets);
        let Some(groupings) = state.waiting.next().map(|set| &groupings[set]) else {
            return Ok(false);
        };
        for (bit, key) in (0..*keys).rev().enumerate() {
            row.set(key, child.value(key).filter(|_| groupings[0] >> bit & 1 == 0));
        }
        for (column, &initial) in (*keys..).zip(&state.initial) {
            row.set(column, if state.has_read { child.value(column) } else { initial });
        }
        for (column, &value) in (keys + aggregates..).zip(groupings) {
            row.set(column, Some(Datum::from(value as i32)));
        }
        Ok(true)
    }

    fn restart(state: &mut SubtotalsState<'_>) {
        (state.waiting, state.has_read, state.is_at_end) = (0..0, false, false);
    }
}

impl SubtotalsState<'_> {
    fn read(&mut self, child: &mut Child<'_>) {
        if child.advance() {
            (self.waiting, self.has_read) = (0..self.sets.groupings.len(), true);
            return;
        }
        self.is_at_end = true;
        let is_total =
            |groupings: &Vec<usize>| groupings[0].count_ones() as usize == self.sets.keys;
        let total = self.sets.groupings.iter().position(is_total).filter(|_| !self.has_read);
        self.waiting = total.map_or(0..0, |total| total..total + 1);
    }
}
