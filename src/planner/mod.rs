//! All planning. Before the server plans a query, `rewrite` can change its aggregates. When the
//! server has made its own paths for the grouping step, the rest of this module adds ours.
//!
//! For `SELECT tier, approx_distinct(id) FROM events JOIN accounts USING (account) GROUP BY 1`:
//!
//! ```text
//! HllFallback                    fallback   runs the ordinary plan if the guess below was wrong
//!   Finalize HashAggregate       path       shape has checked that the aggregates can be split
//!     Gather                     path       if the server has a parallel path
//!       Hash Join                join       the server's own join, copied with fewer rows
//!         Append                 scans      sources lists the partitions or UNION ALL branches
//!           HllBatchScan         scans      groups by account; estimate and cost price it
//!         Hash
//! ```
//!
//! The server keeps whichever path is cheapest, and `plan` turns a chosen scan into a plan node.

mod cost;
mod estimate;
mod fallback;
mod force_groupagg;
mod grouping;
mod harmless;
mod join;
mod level;
mod path;
mod plan;
mod repeatable;
mod request;
mod rewrite;
mod scans;
mod shape;
mod sources;
mod subqueries;
mod subtotals;

use std::ffi::c_void;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use self::grouping::Grouping;
use crate::pg::{self, export};
use crate::settings::{self, Force};

// It has nothing to tell the planner. Being called is what loads the library, and so the hook.
export! { hll_planner_support() -> WORD = |_| Ok(0_i64); }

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
    // SAFETY: the server calls this, and this frame has nothing to drop on an error. At the
    // grouping stage `extra` is the grouping's, and all four pointers outlast the hook.
    unsafe {
        if let Some(Some(previous)) = PREVIOUS_HOOK.get() {
            previous(root, stage, input, output, extra);
        }
        if stage == UpperRelationKind::UPPERREL_GROUP_AGG {
            pg::guard(|| {
                change_paths(&Grouping::new(root, input, output, extra.cast()));
                Ok(())
            });
        }
    }
}

fn change_paths(grouping: &Grouping) {
    let is_forced = match settings::force_batch_scan() {
        Force::Off => false,
        Force::On => true,
        Force::Regress => !rewrite::is_explaining(),
    };
    if settings::FORCE_GROUPAGG.get() && grouping.is_grouped() && grouping.has_our_aggregates() {
        force_groupagg::apply(grouping);
    } else if settings::ENABLE_BATCH_SCAN.get() && grouping.query().hasAggs {
        let is_wanted =
            is_forced || (!sources::is_small_lookup(grouping) && grouping.has_our_aggregates());
        if is_wanted && sources::is_ours_to_plan(grouping) {
            if is_forced { path::force_scan(grouping) } else { path::offer_scans(grouping) }
        }
    }
}
