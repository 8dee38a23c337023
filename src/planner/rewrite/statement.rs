//! Whether a query is the client's own, and its rows go nowhere but back to the client.
//!
//! The planner is not told. But a query from a function or a trigger has a text of its own, and one
//! under `CREATE TABLE AS` is planned while that statement runs. So a query qualifies if it has the
//! client's text and no statement is running, or if the running one is known only to show rows.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use pgrx::pg_sys::{self, Node, NodeTag, Query};

use crate::pg::expr::downcast;
use crate::pg::{self, version};
use crate::settings;

/// The text of the query whose rows the running statement shows, if it is such a statement.
static SHOWN: AtomicPtr<c_char> = AtomicPtr::new(ptr::null_mut());

pub fn install_hook() {
    version::wrap_utility_statements(around_statement);
}

/// # Safety
///
/// These must be what the planner was passed.
pub unsafe fn only_shows_rows(query: &Query, text: *const c_char) -> bool {
    // SAFETY: the backend has one thread, and the name is always a string.
    let (is_clients, program) = unsafe {
        (
            pg_sys::ActivePortal.is_null() && text == pg_sys::debug_query_string,
            CStr::from_ptr(pg_sys::application_name),
        )
    };
    // Another server's query can be the SELECT of its INSERT.
    let is_relayed = [&b"citus_internal"[..], b"postgres_fdw"]
        .iter()
        .any(|name| program.to_bytes().starts_with(name));
    (is_clients || text == SHOWN.load(Relaxed))
        && !text.is_null()
        && !is_relayed
        && query.commandType == pg_sys::CmdType::CMD_SELECT
        && query.querySource == pg_sys::QuerySource::QSRC_ORIGINAL
        && !query.hasModifyingCTE
}

/// Runs any statement other than a query.
fn around_statement(
    statement: *mut Node,
    text: *const c_char,
    is_clients: bool,
    run: &mut dyn FnMut(),
) {
    /// Puts things back however the statement ends.
    struct Restore(*mut c_char);
    impl Drop for Restore {
        fn drop(&mut self) {
            SHOWN.store(self.0, Relaxed);
        }
    }
    // SAFETY: it is a statement.
    let (shows, prepared) = unsafe { inspect(statement) };
    let shows = shows && is_clients;
    // SAFETY: a prepared statement has its source.
    let text = prepared.map_or(text, |source| unsafe { (*source).query_string });
    let _restore =
        Restore(SHOWN.swap(if shows { text.cast_mut() } else { ptr::null_mut() }, Relaxed));
    if shows || prepared.is_none() || settings::COUNT_DISTINCT_ERROR.get() == 0.0 {
        return run();
    }
    // A prepared statement can have a plan that estimates, and must not keep one that does not.
    pg::forget_plans();
    run();
    pg::forget_plans();
}

/// Whether a statement only shows a query's rows or its plan, and the prepared statement that it runs.
unsafe fn inspect(mut statement: *mut Node) -> (bool, Option<*mut pg_sys::CachedPlanSource>) {
    let mut stores = false;
    // SAFETY: the callers pass a statement, and each tag is paired with its struct.
    unsafe {
        while let Some(node) = statement.as_ref() {
            statement = match node.type_ {
                NodeTag::T_ExplainStmt => (*statement.cast::<pg_sys::ExplainStmt>()).query,
                NodeTag::T_DeclareCursorStmt => {
                    (*statement.cast::<pg_sys::DeclareCursorStmt>()).query
                }
                NodeTag::T_CreateTableAsStmt => {
                    stores = true;
                    (*statement.cast::<pg_sys::CreateTableAsStmt>()).query
                }
                NodeTag::T_CopyStmt => {
                    return ((*statement.cast::<pg_sys::CopyStmt>()).filename.is_null(), None);
                }
                NodeTag::T_ExecuteStmt => {
                    let prepared = pg_sys::FetchPreparedStatement(
                        (*statement.cast::<pg_sys::ExecuteStmt>()).name,
                        false,
                    );
                    return (!stores, prepared.as_ref().map(|prepared| prepared.plansource));
                }
                _ => match downcast::<Query, _>(statement, NodeTag::T_Query) {
                    Some(query) if query.utilityStmt.is_null() => return (!stores, None),
                    Some(query) => query.utilityStmt,
                    None => break,
                },
            };
        }
    }
    (false, None)
}
