//! Which tables are being written to by running statements that update rows.
//!
//! A TOAST pointer is good only until its table is truncated or dropped, and a PL/pgSQL variable can
//! hold one for longer than that. But neither can happen to a table while a statement writes to it.

use std::cell::RefCell;

use pgrx::pg_sys::{self, CmdType, EState, NodeTag, Oid, QueryDesc};

use crate::pg::boundary::{guard, try_raw};
use crate::pg::nodes::list::{downcast, members};
use crate::pg::version;

thread_local! {
    /// The statements that update rows and are running now, from the outermost to the innermost.
    static WRITERS: RefCell<Vec<*mut EState>> = const { RefCell::new(Vec::new()) };
}

/// Starts to keep track. A statement that is already running goes unnoticed.
pub fn watch_written_tables() {
    // SAFETY: the function takes any query, and calls its closure once.
    unsafe { version::wrap_execution(note_writer) }
}

/// # Safety
///
/// `query` must have started, and the caller's frame must have nothing to drop.
unsafe fn note_writer(query: *mut QueryDesc, run: &dyn Fn()) {
    /// Takes the statement off the list however it ends.
    struct Forget;
    impl Drop for Forget {
        fn drop(&mut self) {
            WRITERS.with_borrow_mut(Vec::pop);
        }
    }
    // SAFETY: a query that has started has a plan and a state, and `run` only calls the server.
    unsafe {
        if !updates_rows(&*(*query).plannedstmt) {
            return run();
        }
        guard(|| {
            WRITERS.with_borrow_mut(|writers| writers.push((*query).estate));
            let _forget = Forget;
            try_raw(run);
            Ok(())
        })
    }
}

/// Whether it is an `UPDATE`, a `MERGE` or an upsert, or has one in its `WITH` clause. No other
/// statement can keep a stored value.
fn updates_rows(statement: &pg_sys::PlannedStmt) -> bool {
    let updates = |node: &pg_sys::ModifyTable| {
        !matches!(node.operation, CmdType::CMD_INSERT | CmdType::CMD_DELETE)
            || node.onConflictAction == pg_sys::OnConflictAction::ONCONFLICT_UPDATE
    };
    // SAFETY: each plan is null or a node, and the tag is paired with its struct.
    let has_node = || unsafe {
        let plans = members(statement.subplans).chain([statement.planTree]);
        plans.filter_map(|plan| downcast(plan, NodeTag::T_ModifyTable)).any(updates)
    };
    // Another extension can put a node of its own above the ModifyTable.
    statement.commandType == CmdType::CMD_UPDATE || has_node()
}

/// Whether such a statement writes to the table that has this TOAST table.
pub fn is_toast_of_written_table(toast: Oid) -> bool {
    // SAFETY: a statement is on the list only while it runs, and it keeps its tables open.
    WRITERS.with_borrow(|writers| unsafe {
        let mut tables = writers.iter().flat_map(|&state| version::result_relations(&*state));
        tables.any(|table| (*(*(*table).ri_RelationDesc).rd_rel).reltoastrelid == toast)
    })
}
