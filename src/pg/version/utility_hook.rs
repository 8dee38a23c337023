//! `ProcessUtility_hook`, which gained an argument in PostgreSQL 14.

use std::ffi::c_char;
use std::sync::OnceLock;

use pgrx::pg_sys;

use crate::pg::boundary::{guard, try_raw};
use crate::pg::raw;

/// Is given a utility statement, its text, whether the client sent it, and a closure that runs it.
type RawWrapper = unsafe fn(*mut pg_sys::Node, *const c_char, bool, Box<dyn FnOnce() + '_>);

/// Makes `wrapper` run every utility statement, which is any statement other than a query.
///
/// # Safety
///
/// `wrapper` must accept any such statement.
pub unsafe fn wrap_utility_statements(wrapper: RawWrapper) {
    static HOOKS: OnceLock<(RawWrapper, pg_sys::ProcessUtility_hook_type)> = OnceLock::new();

    unsafe extern "C-unwind" fn hook(
        statement: *mut pg_sys::PlannedStmt,
        text: *const c_char,
        #[cfg(since_14)] is_read_only: bool,
        context: pg_sys::ProcessUtilityContext::Type,
        parameters: pg_sys::ParamListInfo,
        environment: *mut pg_sys::QueryEnvironment,
        destination: *mut pg_sys::DestReceiver,
        completion: *mut pg_sys::QueryCompletion,
    ) {
        let Some(&(wrapper, previous)) = HOOKS.get() else { return };
        let next = previous.unwrap_or(raw::standard_ProcessUtility);
        let is_clients = context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
        // SAFETY: the server calls this, and the arguments are the hook's own.
        unsafe {
            let run = || {
                next(
                    statement,
                    text,
                    #[cfg(since_14)]
                    is_read_only,
                    context,
                    parameters,
                    environment,
                    destination,
                    completion,
                )
            };
            guard(|| {
                wrapper((*statement).utilityStmt, text, is_clients, Box::new(|| try_raw(run)));
                Ok(())
            })
        }
    }
    HOOKS.get_or_init(|| {
        // SAFETY: the backend has one thread.
        (wrapper, unsafe { (&raw mut pg_sys::ProcessUtility_hook).replace(Some(hook)) })
    });
}
