//! Changing a query's aggregates before it is planned.
//!
//! The planner is given a copy of the query, so a view's or a prepared statement's own is untouched.

mod citus;
mod count_distinct;
mod edit;
mod statement;

use std::ffi::c_char;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, ParamListInfo, PlannedStmt, Query};

pub use self::statement::is_explaining;
use crate::pg::expr::Expr;
use crate::{pg, settings};

static PREVIOUS_HOOK: OnceLock<pg_sys::planner_hook_type> = OnceLock::new();

pub fn install_hooks() {
    // SAFETY: the backend has one thread.
    PREVIOUS_HOOK.get_or_init(|| unsafe { (&raw mut pg_sys::planner_hook).replace(Some(plan)) });
    statement::install_hook();
}

unsafe extern "C-unwind" fn plan(
    query: *mut Query,
    text: *const c_char,
    options: i32,
    parameters: ParamListInfo,
) -> *mut PlannedStmt {
    // SAFETY: the server calls this with a query, and this frame has nothing to drop on an error.
    unsafe {
        let depends_on_role = pg::guard(|| {
            let (whole, error) = (Expr::new(query), settings::COUNT_DISTINCT_ERROR.get());
            let counts = error > 0.0
                && statement::only_shows_rows(&*query, text)
                && count_distinct::rewrite(whole, error);
            Ok(citus::rewrite(whole) | counts)
        });
        let next = PREVIOUS_HOOK.get().copied().flatten().unwrap_or(pg::raw::standard_planner);
        let planned = next(query, text, options, parameters);
        (*planned).dependsOnRole |= depends_on_role;
        planned
    }
}
