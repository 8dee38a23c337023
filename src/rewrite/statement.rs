//! Whether a query is the client's own, and where its rows go.
//!
//! The planner is not told. But a query from a function or a trigger has a text of its own, and one
//! under `CREATE TABLE AS` is planned while that statement runs. So a query is the client's if it has
//! the client's text and no statement is running, or if it is the running statement's own query.

use std::cell::Cell;

use crate::pg::planner::Rewrite;
use crate::pg::session::{self, RowUse, TextId, UtilityStatement, guc};
use crate::settings;

thread_local! {
    /// The text of the query in the running statement, if the client sent that, and where its rows go.
    static RUNNING: Cell<Option<(TextId, RowUse)>> = const { Cell::new(None) };
    /// Whether that statement is an EXPLAIN whose query has yet to be planned.
    static IS_EXPLAINED_NEXT: Cell<bool> = const { Cell::new(false) };
    static IS_EXPLAINING: Cell<bool> = const { Cell::new(false) };
}

pub fn install_hook() {
    session::around_utility_statements(around_statement);
}

/// Whether an EXPLAIN is running, however far above the query that is being planned.
pub fn is_explaining() -> bool {
    IS_EXPLAINING.get()
}

/// What becomes of the query's rows, unless someone other than the client wrote it. Ask once for each query.
pub fn use_by_client(edit: Rewrite<'_>) -> Option<RowUse> {
    // Citus plans the query of an EXPLAIN without its text.
    let explained = RUNNING.get().filter(|_| IS_EXPLAINED_NEXT.take()).map(|(id, _)| (id, &[][..]));
    let ((id, text), program) = (edit.text().or(explained)?, session::application_name());
    // Another server has decided already what its query means, and may store the result.
    let is_relayed = program.starts_with(b"citus_internal")
        || program.starts_with(b"postgres_fdw")
        || is_cursor_of_postgres_fdw(text);
    let sent = session::text_from_client().map(|sent| (sent, RowUse::Shown));
    let (_, rows) =
        sent.into_iter().chain(RUNNING.get()).find(|&(known, _)| known == id && !is_relayed)?;
    Some(if edit.query().is_plain_select() { rows } else { RowUse::Stored })
}

/// postgres_fdw can be given any `application_name`, but it always reads rows through a cursor that it
/// declares in the same words: `DECLARE c1 CURSOR FOR`, and a new line. A person can type that too, but
/// would not have only `pg_catalog` in the search path.
fn is_cursor_of_postgres_fdw(text: &[u8]) -> bool {
    text.strip_prefix(b"DECLARE c").is_some_and(|rest| {
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        digits > 0
            && rest[digits..].starts_with(b" CURSOR FOR\n")
            && session::search_path() == b"pg_catalog"
    })
}

fn around_statement(statement: &UtilityStatement, run: Box<dyn FnOnce() + '_>) {
    /// Puts things back however the statement ends.
    struct Restore {
        running: Option<(TextId, RowUse)>,
        was_explaining: bool,
        forgets_plans: bool,
    }
    impl Drop for Restore {
        fn drop(&mut self) {
            RUNNING.set(self.running);
            IS_EXPLAINING.set(self.was_explaining);
            if self.forgets_plans {
                guc::forget_plans();
            }
        }
    }
    let rows = statement.rows.filter(|_| statement.is_top_level);
    // A prepared statement can have a plan that was rewritten for the client. If that rewrite does not
    // apply here, it must not use that plan now, and must not keep the other one afterwards.
    let forgets_plans = statement.is_prepared
        && ((rows != Some(RowUse::Shown) && settings::COUNT_DISTINCT_ERROR.get() > 0.0)
            || (rows.is_none() && settings::COUNT_DISTINCT_SKETCHES.get()));
    IS_EXPLAINED_NEXT.set(statement.is_explain && !statement.is_prepared);
    let _restore = Restore {
        running: RUNNING.replace(statement.text.zip(rows)),
        was_explaining: IS_EXPLAINING.replace(is_explaining() || statement.is_explain),
        forgets_plans,
    };
    if forgets_plans {
        guc::forget_plans();
    }
    run();
}
