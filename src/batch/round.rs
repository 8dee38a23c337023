//! The groups that the scan has gathered since it last emitted them all, and which of them are due.

use std::ops::Range;

use super::accumulate::{Accumulator, BUCKET};
use super::groups::Grouper;
use super::policy::SLICES;
use crate::pg::Arena;
use crate::pg::exec::OutputRow;

self_cell::self_cell!(
    /// A round with the memory that it is in. Dropping it frees every group at once.
    pub struct OwnedRound<'q> {
        owner: Arena<'q>,
        #[not_covariant]
        dependent: Round,
    }
);

pub struct Round<'m> {
    pub grouper: &'m mut dyn Grouper,
    /// The states of each aggregate.
    pub states: Vec<&'m mut dyn Accumulator>,
    pub rows: u64,
    /// The groups that are to be emitted before more rows are read.
    due: Range<usize>,
    /// The groups before this one have been emitted at least once.
    first_unemitted: usize,
    /// Whether the round ends once the groups that are due have been emitted.
    pub is_ending: bool,
}

impl<'m> Round<'m> {
    pub fn new(grouper: &'m mut dyn Grouper, states: Vec<&'m mut dyn Accumulator>) -> Self {
        Self { grouper, states, rows: 0, due: 0..0, first_unemitted: 0, is_ending: false }
    }

    /// The next group that is due, passing over any that has gained nothing since it was emitted.
    #[inline]
    pub fn next_due(&mut self) -> Option<usize> {
        let group = self.due.find(|&group| {
            group >= self.first_unemitted
                || !self.states.iter_mut().all(|states| states.is_blank(group))
        })?;
        self.first_unemitted = self.first_unemitted.max(group + 1);
        Some(group)
    }

    /// Writes a group's keys to the first `keys` columns, and takes its states out to the next ones.
    #[inline]
    pub fn emit<'r>(&'r mut self, group: usize, keys: usize, row: &mut OutputRow<'r>) {
        self.grouper.write_keys(group, row);
        for (column, states) in (keys..).zip(&mut self.states) {
            row.set(column, states.take(group, row.memory()));
        }
    }

    pub fn make_all_due(&mut self) {
        let groups = if self.rows == 0 { 0 } else { self.grouper.len() };
        (self.due, self.is_ending) = (0..groups, true);
    }

    /// The slice starts where the last one ended, and is made of whole buckets of the hash log.
    pub fn make_slice_due(&mut self) {
        let groups = self.grouper.len();
        let start = self.due.end % groups / BUCKET * BUCKET;
        self.due = start..groups.min(start + groups.div_ceil(SLICES).next_multiple_of(BUCKET));
    }
}
