//! What stands above the partial states: any subtotals, and the Finalize Aggregate.

use super::Declined;
use super::estimate::Estimate;
use super::request::Request;
use super::split::Split;
use super::subtotals::Subtotals;
use crate::pg::planner::{Aggregation, CostSettings, Grouping, Path, PathKind, Strategy};

/// So few states cost no more to sort than to hash.
const FEW_STATES: f64 = 1000.0;

pub struct Finish<'p> {
    grouping: Grouping<'p>,
    subtotals: Option<Subtotals<'p>>,
    hashed: Aggregation<'p>,
}

impl<'p> Finish<'p> {
    /// `request` asks the grouping's input for the keys and the states of `split`.
    pub fn new(
        grouping: Grouping<'p>,
        split: &Split<'p>,
        request: &Request<'p>,
    ) -> Result<Self, Declined> {
        let subtotals = Subtotals::of(grouping, split)?;
        let estimate = Estimate::new(grouping.input(), request);
        let hashed = Aggregation {
            strategy: Strategy::Hashed,
            is_finalize: true,
            extra_key: subtotals.as_ref().map(|subtotals| subtotals.set_key),
            groups: subtotals.as_ref().map_or(estimate.groups, |subtotals| subtotals.groups),
            state_bytes: estimate.state_bytes(),
            reserved_bytes: estimate.reserved_bytes(),
        };
        Ok(Self { grouping, subtotals, hashed })
    }

    /// A path that gives the query's groups from `states`.
    pub fn above(&self, states: Path<'p>) -> Path<'p> {
        let grouping = self.grouping;
        let (input, strategy) = match &self.subtotals {
            Some(subtotals) => (subtotals.above(states), Strategy::Hashed),
            None if grouping.keys().is_empty() => (states, Strategy::Plain),
            None if self.sorts(states) => (states, Strategy::Sorted),
            None => (states, Strategy::Hashed),
        };
        let groups = self.hashed.groups.min(input.cost().rows);
        grouping.aggregate(input, &Aggregation { strategy, groups, ..self.hashed })
    }

    /// Hashing is quicker for many states. A few are sorted if the server would sort the rows, which
    /// keeps the order of its result, and is no worse than its plan if they turn out to be many.
    fn sorts(&self, states: Path<'p>) -> bool {
        let server_sorts =
            matches!(self.grouping.best_path().kind(), PathKind::Aggregate(Strategy::Sorted, _));
        let prefers_sort = states.cost().rows <= FEW_STATES || !CostSettings::current().may_hash;
        !self.grouping.can_hash() || (server_sorts && prefers_sort)
    }
}
