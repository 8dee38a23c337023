//! `planner_hook`, which gained an argument in PostgreSQL 19.

use std::ffi::c_char;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, ParamListInfo, PlannedStmt};

use crate::pg::{Result, guard, raw};

/// Is given the planner's copy of a query, and its text or null. Returns whether the plan depends on
/// the current role.
type RawRewriter = unsafe fn(*mut pg_sys::Query, *const c_char) -> Result<bool>;

/// Has `rewriter` called for each query, before any hook that was installed earlier.
///
/// # Safety
///
/// `rewriter` must accept any query that is about to be planned.
pub unsafe fn before_planning(rewriter: RawRewriter) {
    static HOOKS: OnceLock<(RawRewriter, pg_sys::planner_hook_type)> = OnceLock::new();

    unsafe extern "C-unwind" fn hook(
        query: *mut pg_sys::Query,
        text: *const c_char,
        options: i32,
        parameters: ParamListInfo,
        #[cfg(since_19)] explain: *mut pg_sys::ExplainState,
    ) -> *mut PlannedStmt {
        let (rewriter, previous) = HOOKS.get().copied().unwrap_or((|_, _| Ok(false), None));
        let next = previous.unwrap_or(raw::standard_planner);
        // SAFETY: the server calls this with a query, and this frame has nothing to drop on an error.
        unsafe {
            let depends_on_role = guard(|| rewriter(query, text));
            let planned = next(
                query,
                text,
                options,
                parameters,
                #[cfg(since_19)]
                explain,
            );
            (*planned).dependsOnRole |= depends_on_role;
            planned
        }
    }
    HOOKS.get_or_init(|| {
        // SAFETY: the backend has one thread.
        (rewriter, unsafe { (&raw mut pg_sys::planner_hook).replace(Some(hook)) })
    });
}
