//! Any built-in aggregate that can be split, through its own transition function.

use super::{Accumulator, Input, extend_to};
use crate::error::Result;
use crate::pg::aggregate::{State, Transition};
use crate::pg::{Arena, Context, Datum, List};

pub struct AnyAggregate<'m> {
    transition: Transition,
    states: List<'m, State>,
}

impl<'m> AnyAggregate<'m> {
    pub fn new(transition: Transition, memory: Context<'m>) -> Self {
        Self { transition, states: List::new_in(memory) }
    }
}

impl Accumulator for AnyAggregate<'_> {
    fn add(&mut self, input: &Input<'_>, _: &mut Arena<'_>) -> Result<()> {
        extend_to(&mut self.states, input.group_count, || self.transition.start());
        // SAFETY: the states are this round's, and the input holds the aggregate's arguments.
        unsafe { self.transition.advance(&mut self.states, input.args, input.rows, input.groups) };
        Ok(())
    }

    /// The group is not emptied: the engine takes such a state only once, as the round ends.
    fn take(&mut self, group: usize, memory: Context<'_>) -> Option<i64> {
        // SAFETY: the state is this round's, and the round lasts until the next row is asked for.
        unsafe { self.transition.partial(self.states[group], memory) }.map(Datum::i64)
    }

    fn is_blank(&mut self, _: usize) -> bool {
        false
    }
}
