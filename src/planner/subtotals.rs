//! Planning `ROLLUP`, `CUBE` and `GROUPING SETS` as one plain grouping over a subtotals node.
//!
//! The Finalize Aggregate groups by the keys and by `GROUPING` of them all, which tells a subtotal from a NULL key.

use pgrx::pg_sys::{self, NodeTag, Path};

use super::Grouping;
use super::estimate::count_groups;
use super::grouping::Aggregation;
use super::plan;
use super::shape::Shape;
use crate::batch::subtotals::{self, Sets};
use crate::pg::custom_scan::Methods;
use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::list::{allocate, integers, list_of, list_of_integers, members};
use crate::pg::version;

/// The most arguments that `GROUPING` takes.
const MOST_KEYS: usize = 31;

static METHODS: Methods<pg_sys::CustomPathMethods> =
    plan::methods(subtotals::NAME, plan::over_children);

pub struct Subtotals {
    /// The keys as the query's output has them.
    keys: Vec<(Expr, pg_sys::Index)>,
    /// A call of `GROUPING` that takes every key, and then the query's own calls.
    groupings: Vec<Expr>,
    sets: Sets,
    /// The groups in all the sets together.
    groups: f64,
}

impl Subtotals {
    pub fn of(grouping: &Grouping, shape: &Shape) -> Option<Self> {
        let query = grouping.query();
        // SAFETY: by now the planner has made each set a list of its keys' numbers, as a call of
        // GROUPING has. The clause is the query's own.
        let (sets, keys, calls) = unsafe {
            let sets: Vec<Vec<usize>> =
                members(query.groupingSets).map(|set| integers(set)).collect();
            let calls = shape
                .groupings
                .iter()
                .map(|call| integers((*call.raw::<pg_sys::GroupingFunc>()).refs));
            (sets, grouping.keys(query.groupClause), calls.collect::<Vec<_>>())
        };
        if sets.is_empty() || !(1..=MOST_KEYS).contains(&keys.len()) || !grouping.can_hash() {
            return None;
        }
        let all: Vec<usize> = keys.iter().map(|&(_, reference)| reference as usize).collect();
        let left_out = |set: &[usize], keys: &[usize]| {
            keys.iter().fold(0, |bits, key| bits << 1 | usize::from(!set.contains(key)))
        };
        let groupings: Vec<Vec<usize>> = sets
            .iter()
            .map(|set| [&all].into_iter().chain(&calls).map(|call| left_out(set, call)).collect())
            .collect();

        // The nodes above find a column by its expression, and never take a constant from below.
        let is_ambiguous = |(index, (key, _)): (usize, &(Expr, pg_sys::Index))| {
            !key.reads_row() || keys[..index].iter().any(|(other, _)| other.equals(*key))
        };
        let is_repeated = |(index, set): (usize, &Vec<usize>)| groupings[..index].contains(set);
        if keys.iter().enumerate().any(is_ambiguous)
            || groupings.iter().enumerate().any(is_repeated)
        {
            return None;
        }
        let groups_in = |set: &Vec<usize>| {
            let keys =
                shape.keys.iter().filter(|&&(_, reference)| set.contains(&(reference as usize)));
            count_groups(
                grouping.level,
                &keys.map(|(key, _)| *key).collect::<Vec<_>>(),
                grouping.input_rows(),
            )
        };
        let of_all = allocate(pg_sys::GroupingFunc {
            xpr: pg_sys::Expr { type_: NodeTag::T_GroupingFunc },
            args: list_of_exprs(keys.iter().map(|(key, _)| key.copy())),
            refs: list_of_integers(all),
            location: -1,
            ..Default::default()
        });
        Some(Self {
            // SAFETY: it is an expression.
            groupings: [&[unsafe { Expr::new(of_all) }], &shape.groupings[..]].concat(),
            sets: Sets { keys: keys.len(), aggregates: shape.aggregates.len(), groupings },
            groups: sets.iter().map(groups_in).sum(),
            keys,
        })
    }

    /// A path that repeats `partial` for every set, and `finish` changed to group by the set too.
    ///
    /// # Safety
    ///
    /// `partial` must give the shape's keys and partial states.
    pub unsafe fn repeat(
        &self,
        grouping: &Grouping,
        partial: *mut Path,
        finish: Aggregation,
    ) -> (*mut Path, Aggregation) {
        // SAFETY: the caller's promise; the setting is a plain variable.
        unsafe {
            let below = &*partial;
            let used = members::<pg_sys::TargetEntry>((*grouping.extra).targetList)
                .map(|entry| (*entry).ressortgroupref);
            let set_reference = used.max().unwrap_or(0) + 1;
            let states = Expr::all_of((*below.pathtarget).exprs)
                .into_iter()
                .skip(self.keys.len())
                .map(|state| (state, 0));
            let groupings = self
                .groupings
                .iter()
                .enumerate()
                .map(|(index, &call)| (call, if index == 0 { set_reference } else { 0 }));
            let target = pg_sys::create_empty_pathtarget();
            for (expr, reference) in self.keys.iter().copied().chain(states).chain(groupings) {
                pg_sys::add_column_to_pathtarget(target, expr.raw(), reference);
            }
            let rows = below.rows * self.sets.groupings.len() as f64;
            let mut path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: grouping.output,
                pathtarget: pg_sys::set_pathtarget_cost_width(grouping.root(), target),
                parallel_safe: below.parallel_safe,
                rows,
                startup_cost: below.startup_cost,
                total_cost: below.total_cost + pg_sys::cpu_operator_cost * rows,
                ..Default::default()
            };
            version::inherit_disabled(&mut path, below);
            let path = allocate(pg_sys::CustomPath {
                path,
                custom_paths: list_of([partial]),
                custom_private: self.sets.to_private(),
                methods: &METHODS.0,
                ..Default::default()
            });
            let by_set = allocate(pg_sys::SortGroupClause {
                type_: NodeTag::T_SortGroupClause,
                tleSortGroupRef: set_reference,
                eqop: pg_sys::Int4EqualOperator.into(),
                sortop: pg_sys::Int4LessOperator.into(),
                hashable: true,
                ..Default::default()
            });
            let clause = list_of(members(finish.clause).chain([by_set]));
            (path.cast(), Aggregation { clause, groups: self.groups, ..finish })
        }
    }
}
