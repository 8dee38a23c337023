//! Keeping the ordinary plan beside ours, for when the rows turn out not to share their keys.

use pgrx::pg_sys::{self, AggStrategy, List, NodeTag, Path, Plan, PlannerInfo, RelOptInfo};

use super::Grouping;
use super::estimate::Load;
use super::plan;
use crate::batch::{fallback, policy};
use crate::pg::custom_scan::{Methods, private_of};
use crate::pg::expr::Expr;
use crate::pg::list::{allocate, downcast, list_of};

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: fallback::NAME.as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

/// The planner's best path. It is a copy, because the planner frees a path that another one beats.
pub struct Fallback(*mut Path);

impl Fallback {
    /// There is none unless the query's tables can be planned twice and read twice. A subquery or a
    /// subplan belongs to one place in a plan, and a volatile function would be called twice.
    pub fn of(grouping: &Grouping) -> Option<Self> {
        // SAFETY: these are the planner's own structures.
        unsafe {
            let is_table = |relation: *mut RelOptInfo| {
                let entry = grouping.level.entry(&*relation);
                (*relation).fdwroutine.is_null()
                    && entry.is_some_and(|entry| {
                        entry.rtekind == pg_sys::RTEKind::RTE_RELATION || entry.inh
                    })
            };
            let is_repeatable = grouping.is_grouped()
                && (*(*grouping.root()).glob).subplans.is_null()
                && grouping.level.relations().all(is_table)
                && !Expr::new((*grouping.root()).parse).is_volatile();
            let best = grouping.best_path().filter(|_| is_repeatable)?;
            Some(Self(allocate(*downcast::<pg_sys::AggPath, _>(best, NodeTag::T_AggPath)?).cast()))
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
                custom_paths: list_of([ours, self.0]),
                custom_private: private_of([trial_length]),
                methods: &METHODS.0,
                ..Default::default()
            });
            Some(path.cast())
        }
    }
}

unsafe extern "C-unwind" fn make_plan(
    _: *mut PlannerInfo,
    _: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    _: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the planner calls this, with the path that `guard` made.
    unsafe { plan::over_children(path, targetlist, children, &fallback::METHODS) }
}
