//! Whether a query is the client's own, and its rows go nowhere but back to the client.
//!
//! The planner is not told. But a query from a function or a trigger has a text of its own, and one
//! under `CREATE TABLE AS` is planned while that statement runs. So a query qualifies if it has the
//! client's text and no statement is running, or if the running one is known only to show rows.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};

use pgrx::pg_sys::{self, Node, NodeTag, Query};

use crate::pg::list::downcast;
use crate::pg::{self, version};
use crate::settings;

/// The text of the query whose rows the running statement shows, if it is such a statement.
static SHOWN: AtomicPtr<c_char> = AtomicPtr::new(ptr::null_mut());

static IS_EXPLAINING: AtomicBool = AtomicBool::new(false);

pub fn install_hook() {
    // SAFETY: the wrapper takes any statement, and runs it once.
    unsafe { version::wrap_utility_statements(around_statement) }
}

/// Whether an EXPLAIN is running, however far above the query that is being planned.
pub fn is_explaining() -> bool {
    IS_EXPLAINING.load(Relaxed)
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
        // SAFETY: the text is a string.
        && !is_cursor_of_postgres_fdw(unsafe { CStr::from_ptr(text) }.to_bytes())
        && query.commandType == pg_sys::CmdType::CMD_SELECT
        && query.querySource == pg_sys::QuerySource::QSRC_ORIGINAL
        && !query.hasModifyingCTE
}

/// postgres_fdw can be given any `application_name`, but it always reads rows through a cursor that it
/// declares in the same words: `DECLARE c1 CURSOR FOR`, and a new line.
fn is_cursor_of_postgres_fdw(text: &[u8]) -> bool {
    text.strip_prefix(b"DECLARE c").is_some_and(|rest| {
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        digits > 0 && rest[digits..].starts_with(b" CURSOR FOR\n")
    })
}

/// Runs any statement other than a query.
///
/// # Safety
///
/// `statement` must be such a statement, and `text` its text.
unsafe fn around_statement(
    statement: *mut Node,
    text: *const c_char,
    is_clients: bool,
    run: &mut dyn FnMut(),
) {
    /// Puts things back however the statement ends.
    struct Restore {
        shown: *mut c_char,
        was_explaining: bool,
        forgets_plans: bool,
    }
    impl Drop for Restore {
        fn drop(&mut self) {
            SHOWN.store(self.shown, Relaxed);
            IS_EXPLAINING.store(self.was_explaining, Relaxed);
            if self.forgets_plans {
                pg::config::forget_plans();
            }
        }
    }
    // SAFETY: the caller's promise, and a prepared statement has its source.
    let (shows, is_prepared, text, is_explain) = unsafe {
        let (shows, prepared) = inspect(statement);
        let text = prepared.map_or(text, |source| (*source).query_string);
        (
            shows && is_clients,
            prepared.is_some(),
            text,
            (*statement).type_ == NodeTag::T_ExplainStmt,
        )
    };
    // A prepared statement whose rows will be stored can have a plan that estimates. It must not use
    // that plan now, and must not keep the exact one afterwards.
    let forgets_plans = !shows && is_prepared && settings::COUNT_DISTINCT_ERROR.get() > 0.0;
    let _restore = Restore {
        shown: SHOWN.swap(if shows { text.cast_mut() } else { ptr::null_mut() }, Relaxed),
        was_explaining: IS_EXPLAINING.fetch_or(is_explain, Relaxed),
        forgets_plans,
    };
    if forgets_plans {
        pg::config::forget_plans();
    }
    run();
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
