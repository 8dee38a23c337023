//! The interface between the engine and the ways of computing an aggregate.

use crate::batch::groups::{Group, grow_gently};
use crate::error::Result;
use crate::pg::{Arena, Column, Context, ContextVec, Datum, Row};

/// Rows for an accumulator to take in.
pub struct GroupedRows<'a> {
    pub args: &'a [&'a Column<'a>],
    /// The rows that passed the scan's conditions and the aggregate's FILTER.
    pub rows: &'a [Row],
    /// The group of each row.
    pub groups: &'a [Group],
    pub group_count: usize,
}

impl GroupedRows<'_> {
    #[inline(always)]
    pub fn group(&self, row: Row) -> usize {
        self.groups[usize::from(row)] as usize
    }
}

/// One aggregate's states, by group.
///
/// For `sum`, the values `5, 7, 1` in the groups `0, 1, 0` leave the states `6, 7`. An accumulator
/// lives in the groups' arena, and is freed with that arena without being dropped.
pub trait Accumulator {
    /// Takes in a batch. It is called even if FILTER leaves no rows, since there can be new groups.
    /// `row_memory` is for the work on one row.
    fn add(&mut self, input: &GroupedRows<'_>, row_memory: &mut Arena<'_>) -> Result<()>;

    /// Takes out a group's state, as a Partial Aggregate would emit it, and leaves the group empty.
    /// A new value is made in `memory`.
    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>>;

    /// Whether a group is known to have gained nothing since it was taken.
    fn is_blank(&mut self, group: usize) -> bool;
}

/// Gives each new group a state.
pub fn extend_to<T>(states: &mut ContextVec<'_, T>, groups: usize, fresh: impl FnMut() -> T) {
    grow_gently(states, groups - states.len());
    states.resize_with(groups, fresh);
}
