//! All planning. Before it starts, `rewrite` can change a query's aggregates. At the grouping step,
//! `path` offers the batch scan, or `force_groupagg` takes away the hashed paths.

mod cost;
mod estimate;
mod force_groupagg;
mod grouping;
mod path;
mod plan;
mod rewrite;
mod sampling;
mod shape;
mod sources;
mod subtotals;

use std::ffi::c_void;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

pub use self::grouping::Grouping;
use crate::pg::{self, export};
use crate::settings;

// It has nothing to tell the planner. Being called is what loads the library, and so the hook.
export!(hll_planner_support = |_| Ok(0_i64));

static PREVIOUS_HOOK: OnceLock<pg_sys::create_upper_paths_hook_type> = OnceLock::new();

pub fn install_hooks() {
    rewrite::install_hooks();
    // SAFETY: the backend has one thread.
    PREVIOUS_HOOK.get_or_init(|| unsafe {
        (&raw mut pg_sys::create_upper_paths_hook).replace(Some(upper_paths))
    });
}

unsafe extern "C-unwind" fn upper_paths(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    if let Some(Some(previous)) = PREVIOUS_HOOK.get() {
        // SAFETY: the arguments are the hook's own, and this frame has nothing to drop on an error.
        unsafe { previous(root, stage, input, output, extra) };
    }
    if stage != UpperRelationKind::UPPERREL_GROUP_AGG {
        return;
    }
    pg::guard(|| {
        // SAFETY: at this stage `extra` is the grouping's, and all four outlast the hook.
        let grouping = unsafe { Grouping::new(root, input, output, extra.cast()) };
        if grouping.has_our_aggregates() {
            if settings::FORCE_GROUPAGG.get() && grouping.is_grouped() {
                force_groupagg::apply(&grouping);
            } else if settings::ENABLE_BATCH_SCAN.get() {
                path::offer_paths(&grouping);
            }
        }
        Ok(())
    });
}
