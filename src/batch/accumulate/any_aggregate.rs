//! Any aggregate that can be split, through its own functions.

use super::{Accumulator, Input, extend_to};
use crate::error::Result;
use crate::pg::aggregate::{State, Transition};
use crate::pg::{Context, Datum, List};

pub struct AnyAggregate {
    transition: Transition,
    states: List<State>,
}

impl AnyAggregate {
    pub fn new(transition: Transition, memory: Context) -> Self {
        Self { transition, states: List::new_in(memory) }
    }
}

impl Accumulator for AnyAggregate {
    fn add(&mut self, input: &Input<'_>) -> Result<()> {
        let memory = *self.states.allocator();
        extend_to(&mut self.states, input.group_count, || self.transition.start(memory));
        self.transition.advance(&mut self.states, input.args, input.rows, input.groups);
        Ok(())
    }

    /// The engine takes these only once, just before it discards them all.
    fn take(&mut self, group: usize) -> Option<Datum> {
        self.transition.partial(self.states[group])
    }

    fn is_blank(&mut self, _: usize) -> bool {
        false
    }
}
