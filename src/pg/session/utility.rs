//! `ProcessUtility_hook`, which sees every statement other than a query.

use std::ffi::c_char;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, Node, NodeTag, Query};

use super::client::TextId;
use crate::pg::nodes::list::downcast;
use crate::pg::version;

pub struct UtilityStatement {
    /// Whether the client sent it, and not a function.
    pub is_top_level: bool,
    pub is_explain: bool,
    /// What it does with the rows of the query in it. A materialised view's query does not count as
    /// one, since it belongs to the view.
    pub rows: Option<RowUse>,
    /// Whether it runs a prepared statement.
    pub is_prepared: bool,
    /// The text that the planner is given for its query.
    pub text: Option<TextId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowUse {
    /// The client gets the rows or their plan, as from `DECLARE` and `EXPLAIN`.
    Shown,
    /// They go into a table or a file, as with `CREATE TABLE AS`.
    Stored,
}

/// Is given a statement, and a closure that runs it.
type Wrapper = fn(&UtilityStatement, Box<dyn FnOnce() + '_>);

pub fn around_utility_statements(wrapper: Wrapper) {
    static WRAPPER: OnceLock<Wrapper> = OnceLock::new();
    unsafe fn describe_and_wrap(
        node: *mut Node,
        text: *const c_char,
        is_top_level: bool,
        run: Box<dyn FnOnce() + '_>,
    ) {
        // SAFETY: the hook passes a statement, and a prepared statement has its source.
        let statement = unsafe {
            let (rows, prepared) = inspect(node);
            UtilityStatement {
                is_top_level,
                is_explain: (*node).type_ == NodeTag::T_ExplainStmt,
                rows,
                is_prepared: prepared.is_some(),
                text: TextId::of(prepared.map_or(text, |source| (*source).query_string)),
            }
        };
        WRAPPER.get().expect("it is set before the hook is")(&statement, run);
    }
    WRAPPER.get_or_init(|| wrapper);
    // SAFETY: the function takes any utility statement.
    unsafe { version::wrap_utility_statements(describe_and_wrap) }
}

/// What a statement does with its query's rows, and the prepared statement that it runs.
unsafe fn inspect(
    mut statement: *mut Node,
) -> (Option<RowUse>, Option<*mut pg_sys::CachedPlanSource>) {
    let mut rows = RowUse::Shown;
    // SAFETY: the callers pass a statement, and each tag is paired with its struct.
    unsafe {
        while let Some(node) = statement.as_ref() {
            statement = match node.type_ {
                NodeTag::T_ExplainStmt => (*statement.cast::<pg_sys::ExplainStmt>()).query,
                NodeTag::T_DeclareCursorStmt => {
                    (*statement.cast::<pg_sys::DeclareCursorStmt>()).query
                }
                NodeTag::T_CreateTableAsStmt => {
                    let create = &*statement.cast::<pg_sys::CreateTableAsStmt>();
                    if !(*create.into).viewQuery.is_null() {
                        break;
                    }
                    rows = RowUse::Stored;
                    create.query
                }
                NodeTag::T_CopyStmt => {
                    let has_file = !(*statement.cast::<pg_sys::CopyStmt>()).filename.is_null();
                    return (Some(if has_file { RowUse::Stored } else { RowUse::Shown }), None);
                }
                NodeTag::T_ExecuteStmt => {
                    let prepared = pg_sys::FetchPreparedStatement(
                        (*statement.cast::<pg_sys::ExecuteStmt>()).name,
                        false,
                    );
                    return (Some(rows), prepared.as_ref().map(|prepared| prepared.plansource));
                }
                _ => match downcast::<Query, _>(statement, NodeTag::T_Query) {
                    Some(query) if query.utilityStmt.is_null() => return (Some(rows), None),
                    Some(query) => query.utilityStmt,
                    None => break,
                },
            };
        }
    }
    (None, None)
}
