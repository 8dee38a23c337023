//! Errors and warnings as users see them: a SQLSTATE, what was wrong, and the way out.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use pgrx::PgLogLevel;
pub use pgrx::PgSqlErrorCode as SqlState;
use pgrx::pg_sys::{self, panic::ErrorReport};

pub type Result<T> = std::result::Result<T, Error>;

/// The report is boxed, so that a `Result` of a function that runs for each row fits in registers.
#[derive(Debug)]
pub struct Error(pub(super) Box<Report>);

#[derive(Debug)]
pub(super) struct Report {
    pub state: SqlState,
    pub message: String,
    pub hint: &'static str,
}

impl Error {
    #[cold]
    pub fn new(state: SqlState, message: impl Into<String>, hint: &'static str) -> Self {
        Self(Box::new(Report { state, message: message.into(), hint }))
    }

    pub fn data(message: impl Into<String>, hint: &'static str) -> Self {
        Self::new(SqlState::ERRCODE_DATA_EXCEPTION, message, hint)
    }

    pub fn parameter(message: impl Into<String>, hint: &'static str) -> Self {
        Self::new(SqlState::ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
    }
}

/// A warning that the client gets at most once for each statement that it sends.
///
/// Remembering it in `fn_extra` would not do: a function that runs a query for each row makes a new
/// call site each time. This holds the start time of the last statement that got the warning.
pub struct WarnOnce(AtomicI64);

impl WarnOnce {
    pub const fn new() -> Self {
        Self(AtomicI64::new(i64::MIN))
    }

    /// A parallel worker stays silent, since it cannot know whether another process has warned.
    #[cold]
    pub fn warn(&self, message: impl FnOnce() -> String, hint: &'static str) {
        // SAFETY: both only read a variable.
        let (is_worker, statement) = unsafe {
            (pg_sys::ParallelWorkerNumber >= 0, pg_sys::GetCurrentStatementStartTimestamp())
        };
        if !is_worker && self.0.swap(statement, Relaxed) != statement {
            ErrorReport::new(SqlState::ERRCODE_WARNING, message(), "hll")
                .set_hint(hint)
                .report(PgLogLevel::WARNING);
        }
    }
}

/// Writes a line to the server's log, and never to the client.
pub fn log(message: &'static str) {
    ErrorReport::new(SqlState::ERRCODE_SUCCESSFUL_COMPLETION, message, "hll")
        .report(PgLogLevel::LOG_SERVER_ONLY);
}

/// Reports at level `DEBUG1`. The message is made only if the client or the log will get it.
pub fn debug(message: impl FnOnce() -> String) {
    if super::version::is_reported(pg_sys::DEBUG1) {
        ErrorReport::new(SqlState::ERRCODE_SUCCESSFUL_COMPLETION, message(), "hll")
            .report(PgLogLevel::DEBUG1);
    }
}
