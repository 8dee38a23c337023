//! Keeping the ordinary plan beside ours, for when the rows turn out not to share their keys.

use pgrx::pg_sys::{self, AggStrategy, NodeTag, Path, PlannerInfo, RTEKind, RelOptInfo};

use super::estimate::Load;
use super::level::Level;
use super::{Grouping, plan, subqueries};
use crate::batch::{fallback, policy};
use crate::pg::custom_scan::{Methods, private_of};
use crate::pg::expr::{Expr, Form};
use crate::pg::function;
use crate::pg::list::{allocate, list_of, members};

static METHODS: Methods<pg_sys::CustomPathMethods> = plan::over_children(fallback::NAME);

/// The planner's best path. It is a copy, because the planner frees a path that another one beats.
pub struct Fallback(*mut Path);

impl Fallback {
    /// There is none unless the query's input can be planned twice, and read twice without calling
    /// a volatile function again. One in the select list rules it out too: the server finds the
    /// node's columns by their expressions, and would take `random(), random()` for one column.
    pub fn of(grouping: &Grouping) -> Option<Self> {
        let best = grouping.best_path().filter(|_| grouping.is_grouped())?;
        // SAFETY: these are the planner's own structures, and each tag is paired with its struct.
        unsafe {
            let level = grouping.level;
            // A planned query no longer holds the subqueries of its expressions.
            let subplans = members::<PlannerInfo>((*(*level.root()).glob).subroots);
            let mut queries = subplans.chain([level.root()]).filter(|root| !root.is_null());
            let is_repeatable = level.relations().all(|relation| can_plan_twice(level, &*relation))
                && !queries.any(|root| Expr::new((*root).parse).is_volatile());
            match (*best).type_ {
                _ if !is_repeatable => None,
                NodeTag::T_AggPath => Some(Self(allocate(*best.cast::<pg_sys::AggPath>()).cast())),
                NodeTag::T_GroupingSetsPath => {
                    Some(Self(allocate(*best.cast::<pg_sys::GroupingSetsPath>()).cast()))
                }
                // Each partition is grouped apart.
                NodeTag::T_AppendPath if (*best).pathkeys.is_null() => {
                    Some(Self(allocate(*best.cast::<pg_sys::AppendPath>()).cast()))
                }
                _ => None,
            }
        }
    }

    /// A path that starts as `ours`, whose scan is expected to have `load`, and can retreat.
    ///
    /// # Safety
    ///
    /// `ours` must be an Aggregate path of the grouping.
    pub unsafe fn guard(
        &self,
        grouping: &Grouping,
        ours: *mut Path,
        load: &Load,
    ) -> Option<*mut Path> {
        // SAFETY: the caller's promise.
        unsafe {
            let is_hashed =
                (*ours.cast::<pg_sys::AggPath>()).aggstrategy == AggStrategy::AGG_HASHED;
            (is_hashed && load.rows > policy::FEW_ROWS).then_some(())?;
            let path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: grouping.output,
                parallel_safe: (*ours).parallel_safe && (*self.0).parallel_safe,
                ..*ours
            };
            let trial_length = policy::trial_length(load.groups).min(i32::MAX as u64) as usize;
            let path = allocate(pg_sys::CustomPath {
                path,
                // The ordinary plan is made first, since ours changes the outputs of its subqueries.
                custom_paths: list_of([self.0, ours]),
                custom_private: private_of([trial_length]),
                methods: &METHODS.0,
                ..Default::default()
            });
            Some(path.cast())
        }
    }
}

/// Whether one of `level`'s relations can be in two plans.
unsafe fn can_plan_twice(level: Level, relation: &RelOptInfo) -> bool {
    // SAFETY: the callers' promise, and each branch is a relation of the level that comes with it.
    level.entry(relation).is_some_and(|entry| unsafe {
        match entry.rtekind {
            RTEKind::RTE_RELATION => relation.fdwroutine.is_null(),
            RTEKind::RTE_VALUES | RTEKind::RTE_RESULT => true,
            // Each plan computes all of a function's rows. For `unnest` and its like that takes little
            // time, but a user's function could be most of the query.
            RTEKind::RTE_FUNCTION => !Expr::new(entry.functions).any(|node| {
                matches!(node.form(), Form::Call(called, _) if !function::is_built_in(called))
            }),
            RTEKind::RTE_CTE => !entry.self_reference,
            // The branches of a flattened UNION ALL are relations of this level too.
            RTEKind::RTE_SUBQUERY if entry.inh => true,
            _ => match subqueries::branches(level, relation) {
                Some((union, branches)) => {
                    branches.iter().all(|&branch| can_plan_twice(union, &*branch))
                }
                // Finishing a subquery's plan renumbers its list of partitions in place, and drops
                // the subplans that it has not chosen.
                None => subqueries::only_table(level, relation).is_some_and(|(inner, _)| {
                    (*inner.root()).append_rel_list.is_null()
                        && !(*(*inner.root()).parse).hasSubLinks
                }),
            },
        }
    })
}
