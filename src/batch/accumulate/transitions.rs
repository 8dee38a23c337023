//! Any built-in aggregate that can be split, through its own transition function.

use super::accumulator::{Accumulator, GroupedRows};
use crate::error::Result;
use crate::pg::exec::TransitionStates;
use crate::pg::{Arena, Context, Datum};

impl Accumulator for TransitionStates<'_> {
    fn add(&mut self, input: &GroupedRows<'_>, _: &mut Arena<'_>) -> Result<()> {
        self.extend_to(input.group_count);
        self.advance(input.args, input.rows, input.groups);
        Ok(())
    }

    /// The group is not emptied: the engine takes such a state only once, as the round ends.
    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        self.partial(group, memory)
    }

    fn is_blank(&mut self, _: usize) -> bool {
        false
    }
}
