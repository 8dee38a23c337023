//! Changing a query's calls before it is planned.
//!
//! The planner is given a copy of the query, so a view's or a prepared statement's own is untouched.

#![forbid(unsafe_code)]

mod citus;
mod count_distinct;
mod count_sketches;
mod keep_stored;
mod our_functions;
mod statement;

pub use self::statement::is_explaining;
use crate::error::Result;
use crate::pg::planner::{self, Rewrite};
use crate::pg::session::RowUse;
use crate::settings;

pub fn install_hooks() {
    planner::on_query(rewrite);
    statement::install_hook();
}

/// Returns whether the plan depends on the role, which must be allowed to call the new functions.
fn rewrite(edit: Rewrite<'_>) -> Result<bool> {
    let (error, counts_sketches) =
        (settings::COUNT_DISTINCT_ERROR.get(), settings::COUNT_DISTINCT_SKETCHES.get());
    let rows = (counts_sketches || error > 0.0).then(|| statement::use_by_client(edit)).flatten();
    if counts_sketches && rows.is_some() {
        count_sketches::rewrite(edit)?;
    }
    let has_counts =
        error > 0.0 && rows == Some(RowUse::Shown) && count_distinct::rewrite(edit, error);
    Ok(citus::rewrite(edit) | keep_stored::rewrite(edit) | has_counts)
}
