//! `create_upper_paths_hook`, for the grouping stage.

use std::ffi::c_void;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::grouping::Grouping;
use super::path::Path;
use crate::pg::guard;
use crate::pg::nodes::list::list_of;

/// The changes to make to a grouping's list of paths. Nothing is removed if no path would be left.
#[derive(Default)]
pub struct Offer<'p> {
    pub added: Vec<Path<'p>>,
    pub removed: Vec<Path<'p>>,
}

type Planner = for<'p> fn(Grouping<'p>) -> Offer<'p>;

static HOOKS: OnceLock<(Planner, pg_sys::create_upper_paths_hook_type)> = OnceLock::new();

/// Has `planner` called for each grouping, after any hook that was installed earlier.
pub fn on_grouping(planner: Planner) {
    // SAFETY: the backend has one thread.
    HOOKS.get_or_init(|| unsafe {
        (planner, (&raw mut pg_sys::create_upper_paths_hook).replace(Some(upper_paths)))
    });
}

unsafe extern "C-unwind" fn upper_paths(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    let Some(&(planner, previous)) = HOOKS.get() else { return };
    // SAFETY: the server calls this, and this frame has nothing to drop on an error. At the
    // grouping stage `extra` is a `GroupPathExtraData`, and all four pointers outlast the call.
    unsafe {
        if let Some(previous) = previous {
            previous(root, stage, input, output, extra);
        }
        if stage != UpperRelationKind::UPPERREL_GROUP_AGG || (*output).pathlist.is_null() {
            return;
        }
        guard(|| {
            let grouping = Grouping::new(root, input, output, extra.cast());
            let Offer { added, removed } = planner(grouping);
            let gives_groups = |path: &Path<'_>| {
                path.rel().raw() == output && path.target().raw() == (*output).reltarget
            };
            assert!(added.iter().all(gives_groups), "each new path gives the finished groups");
            let mut kept = grouping.paths();
            kept.retain(|path| !removed.contains(path));
            if !removed.is_empty() && kept.len() + added.len() > 0 {
                (*output).pathlist = list_of(kept.into_iter().map(Path::raw));
            }
            // `add_path` frees a path that it rejects, so it gets a copy, which nothing else uses.
            added.into_iter().for_each(|path| pg_sys::add_path(output, path.copy(|_| ()).raw()));
            Ok(())
        });
    }
}
