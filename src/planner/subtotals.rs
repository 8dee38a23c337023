//! Planning `ROLLUP`, `CUBE` and `GROUPING SETS` as one plain grouping over a subtotals node.
//!
//! The Finalize Aggregate groups by the keys and by `GROUPING` of them all, which tells a subtotal
//! from a NULL key.

use std::collections::HashSet;
use std::ffi::CStr;

use pgrx::pg_sys::NodeTag;

use super::Declined;
use super::estimate::count_groups;
use super::split::Split;
use crate::batch::subtotals::{self, Sets};
use crate::pg::Expr;
use crate::pg::planner::{
    ChosenPath, Cost, CostSettings, CustomPath, CustomPlan, Grouping, Key, Path, Private, ScanPlan,
    Target,
};

/// The most arguments that `GROUPING` takes.
const MOST_KEYS: usize = 31;

pub struct Subtotals<'p> {
    grouping: Grouping<'p>,
    /// The keys as the query's output has them, the states, `set_key` and the query's `GROUPING` calls.
    target: Target<'p>,
    sets: Sets,
    pub set_key: Key<'p>,
    /// The groups in all the sets together.
    pub groups: f64,
}

impl<'p> Subtotals<'p> {
    /// There are none for a query without grouping sets.
    pub fn of(grouping: Grouping<'p>, split: &Split<'p>) -> Result<Option<Self>, Declined> {
        let (sets, keys) = (grouping.sets(), grouping.keys());
        if sets.is_empty() {
            return Ok(None);
        }
        // The nodes above find a column by its expression, and never take a constant from below.
        // A sort cannot tell `name` from `name COLLATE "C"`, so those count as one expression.
        // Since 18 a key that some set leaves out is marked as nullable, so the input's keys are compared.
        let exprs: Vec<Expr<'p>> = split.keys.iter().map(|key| key.expr().unlabelled()).collect();
        let is_ambiguous = |(index, &expr): (usize, &Expr<'p>)| {
            !expr.reads_row() || exprs[..index].iter().any(|other| other.equals(expr))
        };
        if !(1..=MOST_KEYS).contains(&keys.len())
            || exprs.iter().enumerate().any(is_ambiguous)
            || !grouping.can_hash()
        {
            return Err(Declined::GroupingSets);
        }
        if has_twin_of_key(grouping, &split.keys) {
            return Err(Declined::TwinOfKey);
        }
        if grouping.may_drop_a_sort_key() {
            return Err(Declined::FixedKeyOfSets);
        }
        let set_key = grouping.set_key();
        let calls = [&[set_key.expr()], &split.groupings[..]].concat();
        let left_out = |set: &[usize], keys: Vec<usize>| {
            keys.iter().fold(0, |bits, key| bits << 1 | usize::from(!set.contains(key)))
        };
        let groupings: Vec<Vec<usize>> = sets
            .iter()
            .map(|set| calls.iter().map(|call| left_out(set, call.keys_of_grouping())).collect())
            .collect();
        if groupings.iter().collect::<HashSet<_>>().len() < sets.len() {
            return Err(Declined::GroupingSets);
        }
        let groups_in = |set: &Vec<usize>| {
            let keys = split.keys.iter().filter(|key| set.contains(&key.reference()));
            count_groups(grouping.input(), &keys.map(|key| key.expr()).collect::<Vec<_>>())
        };
        let states = split.states.iter().copied().map(Key::unlabelled);
        let columns: Vec<Key<'p>> = keys.iter().copied().chain(states).chain([set_key]).collect();
        Ok(Some(Self {
            grouping,
            target: Target::new(grouping.root(), &columns, split.groupings.clone()),
            sets: Sets { keys: keys.len(), aggregates: split.states.len(), groupings },
            set_key,
            groups: sets.iter().map(groups_in).sum(),
        }))
    }

    /// A path that repeats each row of `states` for every set.
    pub fn above(&self, states: Path<'p>) -> Path<'p> {
        let below = states.cost();
        let rows = below.rows * self.sets.groupings.len() as f64;
        let path = CustomPath {
            rel: self.grouping.output(),
            source: states,
            reads_table: false,
            target: self.target,
            cost: Cost {
                rows,
                total: below.total + CostSettings::current().operator * rows,
                ..below
            },
            private: Private { numbers: self.sets.to_numbers(), exprs: Vec::new() },
        };
        path.make::<Self>()
    }
}

/// Whether a result computes one key from the others, as `NOT f` does under `GROUP BY f, ROLLUP (f = false)`.
///
/// The planner simplifies both to `NOT f`. Since 18 they still differ in `varnullingrels`, which marks the
/// key as one that a grouping set can make NULL. The ordinary plan takes the output for the key all the
/// same, and shows NULL in the total. A Finalize Aggregate would compute it from `f`.
fn has_twin_of_key<'p>(grouping: Grouping<'p>, input_keys: &[Key<'p>]) -> bool {
    let (keys, mut is_found) = (grouping.keys(), false);
    for result in grouping.select_list_and_having() {
        result.walk(|node| {
            let is_call = matches!(node.tag(), Some(NodeTag::T_Aggref | NodeTag::T_GroupingFunc));
            if is_call || keys.iter().any(|key| key.expr().equals(node)) {
                return false;
            }
            let unmarked = || grouping.before_grouping(Key::unlabelled(node)).expr();
            let is_twin =
                |key: &Key<'p>| key.expr().tag() == node.tag() && key.expr().equals(unmarked());
            is_found = is_found || input_keys.iter().any(is_twin);
            !is_found
        });
    }
    is_found
}

impl CustomPlan for Subtotals<'_> {
    const NAME: &'static CStr = subtotals::NAME;

    fn plan(path: ChosenPath<'_>) -> ScanPlan<'_> {
        ScanPlan { numbers: path.private.numbers, ..ScanPlan::default() }
    }
}
