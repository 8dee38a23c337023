//! `ExecutorRun_hook`, which lost an argument in PostgreSQL 18, and `ExecutorFinish_hook`.

use std::sync::OnceLock;

use pgrx::pg_sys::{self, QueryDesc};

use crate::pg::raw;

/// Is given a query that has started, and a closure that goes on with it. The server calls this
/// directly, and an error leaves the closure by `longjmp`.
type ExecutionWrapper = unsafe fn(*mut QueryDesc, &dyn Fn());

/// Makes `wrapper` run every query, and then finish it. Finishing runs AFTER triggers, and the rest
/// of any `WITH` clause that writes.
///
/// # Safety
///
/// `wrapper` must accept any query, and must call its closure once.
pub unsafe fn wrap_execution(wrapper: ExecutionWrapper) {
    static HOOKS: OnceLock<(
        ExecutionWrapper,
        pg_sys::ExecutorRun_hook_type,
        pg_sys::ExecutorFinish_hook_type,
    )> = OnceLock::new();

    unsafe extern "C-unwind" fn run(
        query: *mut QueryDesc,
        direction: pg_sys::ScanDirection::Type,
        count: u64,
        #[cfg(not(since_18))] is_once: bool,
    ) {
        let Some(&(wrapper, previous, _)) = HOOKS.get() else { return };
        let next = previous.unwrap_or(raw::standard_ExecutorRun);
        // SAFETY: the arguments are the hook's own, and this frame has nothing to drop.
        unsafe {
            wrapper(query, &|| {
                next(
                    query,
                    direction,
                    count,
                    #[cfg(not(since_18))]
                    is_once,
                )
            })
        }
    }

    unsafe extern "C-unwind" fn finish(query: *mut QueryDesc) {
        let Some(&(wrapper, _, previous)) = HOOKS.get() else { return };
        let next = previous.unwrap_or(raw::standard_ExecutorFinish);
        // SAFETY: the argument is the hook's own, and this frame has nothing to drop.
        unsafe { wrapper(query, &|| next(query)) }
    }

    // SAFETY: the backend has one thread.
    HOOKS.get_or_init(|| unsafe {
        (
            wrapper,
            (&raw mut pg_sys::ExecutorRun_hook).replace(Some(run)),
            (&raw mut pg_sys::ExecutorFinish_hook).replace(Some(finish)),
        )
    });
}
