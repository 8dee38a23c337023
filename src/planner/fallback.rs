//! Keeping the ordinary plan beside ours, for when the rows turn out not to share their keys.
//!
//! Any statistics can be stale, so a scan with keys is offered only together with that way back.

use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag, Path, Plan, PlannerInfo, RelOptInfo};

use super::estimate::Load;
use super::level::Level;
use super::{Grouping, plan, repeatable};
use crate::batch::{fallback, policy};
use crate::pg;
use crate::pg::custom_scan::{Methods, private_of};
use crate::pg::expr::Expr;
use crate::pg::list::{allocate, list_of};

static METHODS: Methods<pg_sys::CustomPathMethods> = plan::methods(fallback::NAME, make_plan);

/// An ordinary plan of few rows and less than this cost reads too little for a wrong guess to matter.
const TRIFLING_COST: f64 = 100.0;
/// The share of the ordinary plan's cost that a child plan may take to start. The scan speeds up only
/// what comes after that, so beyond this share it has little to gain and much to lose.
const MOST_STARTUP_SHARE: f64 = 0.5;

/// The ordinary plan of a grouping, which the node `HllFallback` runs if the scan's trial fails.
pub struct Fallback<'a> {
    grouping: &'a Grouping,
    /// The total cost of the planner's best path.
    cost: f64,
    /// A copy of that path. There is none if the query cannot be run again after a trial.
    ordinary: Option<*mut Path>,
}

impl<'a> Fallback<'a> {
    /// This must come before any path of ours is added, since the planner frees a path that is beaten.
    pub fn of(grouping: &'a Grouping) -> Option<Self> {
        let best = grouping.best_path()?;
        let can_retreat =
            repeatable::can_read_twice(grouping.level) && !repeats_volatile_output(grouping);
        // SAFETY: it is one of the planner's paths.
        let (cost, copy) = unsafe { ((*best).total_cost, copy_of(best)) };
        Some(Self { grouping, cost, ordinary: copy.filter(|_| can_retreat) })
    }

    /// The path to offer for `ours`, whose scan is expected to have `load`. There is none if it would
    /// need a way back and has none.
    ///
    /// # Safety
    ///
    /// `ours` must be a path of the grouping.
    pub unsafe fn guard(&self, ours: *mut Path, load: &Load) -> Option<*mut Path> {
        if !load.has_keys || (load.rows <= policy::FEW_ROWS && self.cost < TRIFLING_COST) {
            return Some(ours);
        }
        let ordinary = self.ordinary?;
        // SAFETY: the caller's promise.
        unsafe {
            let path = Path {
                type_: NodeTag::T_CustomPath,
                pathtype: NodeTag::T_CustomScan,
                parent: self.grouping.output,
                parallel_safe: (*ours).parallel_safe && (*ordinary).parallel_safe,
                // The two plans need not give their rows in the same order.
                pathkeys: ptr::null_mut(),
                ..*ours
            };
            let trial_length = policy::trial_length(load.groups).min(i32::MAX as u64) as usize;
            let path = allocate(pg_sys::CustomPath {
                path,
                // The ordinary plan is made first, since ours changes the outputs of its subqueries.
                custom_paths: list_of([ordinary, ours]),
                custom_private: private_of([trial_length]),
                methods: &METHODS.0,
                ..Default::default()
            });
            Some(path.cast())
        }
    }
}

/// The most that a child plan of a scan with keys may cost before its first row.
pub fn most_startup_cost(grouping: &Grouping) -> f64 {
    let best = grouping.best_path().filter(|_| !repeatable::reads_users_function(grouping.level));
    // SAFETY: it is one of the planner's paths.
    best.map_or(0.0, |best| MOST_STARTUP_SHARE * unsafe { (*best).total_cost })
}

/// Whether the select list is like `random(), random()`. The server finds the node's columns by their
/// expressions, and would take those two for one.
fn repeats_volatile_output(grouping: &Grouping) -> bool {
    let [outputs, _] = grouping.results();
    // SAFETY: it is a list of expressions.
    let mut outputs = unsafe { Expr::all_of(outputs.raw()) };
    outputs.retain(|output| output.is_volatile());
    (0..outputs.len()).any(|nth| outputs[..nth].iter().any(|earlier| earlier.equals(outputs[nth])))
}

/// A copy of the topmost node of one of the planner's paths for a grouping.
unsafe fn copy_of(path: *mut Path) -> Option<*mut Path> {
    // SAFETY: the callers pass a path, and each tag is paired with its struct.
    unsafe {
        Some(match (*path).type_ {
            NodeTag::T_AggPath => allocate(*path.cast::<pg_sys::AggPath>()).cast(),
            NodeTag::T_GroupingSetsPath => {
                allocate(*path.cast::<pg_sys::GroupingSetsPath>()).cast()
            }
            // Each partition is grouped apart.
            NodeTag::T_AppendPath => allocate(*path.cast::<pg_sys::AppendPath>()).cast(),
            NodeTag::T_GatherPath => allocate(*path.cast::<pg_sys::GatherPath>()).cast(),
            _ => return None,
        })
    }
}

unsafe extern "C-unwind" fn make_plan(
    root: *mut PlannerInfo,
    relation: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    restrictions: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the planner calls this, once it has made the plans of both children.
    unsafe {
        pg::guard(|| {
            repeatable::forget_partitions(Level::new(root));
            Ok(())
        });
        plan::over_children(root, relation, path, targetlist, restrictions, children)
    }
}
