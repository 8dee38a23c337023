//! Crossing between the server, which reports errors by `longjmp`, and Rust, which unwinds.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use pgrx::pg_sys;
use pgrx::pg_sys::panic::{CaughtError, ErrorReport, pgrx_extern_c_guard};

use super::{Error, Result, raw};

/// The payload that unwinds Rust's frames while the server's own error waits to be thrown again.
struct ServerError;

/// Runs `body` for the server, and turns its error or panic into an ERROR.
///
/// # Safety
///
/// The server must have called the caller, whose frame must have nothing to drop: an error leaves
/// that frame by `longjmp`.
#[inline(always)]
#[expect(clippy::disallowed_methods, reason = "it throws again whatever it catches")]
pub unsafe fn guard<T>(body: impl FnOnce() -> Result<T>) -> T {
    let payload = match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(value)) => return value,
        Ok(Err(error)) => report_of(error),
        Err(payload) => payload,
    };
    // SAFETY: neither this frame nor the caller's has anything left to drop.
    unsafe { throw(payload) }
}

#[cold]
#[inline(never)]
fn report_of(Error(report): Error) -> Box<dyn Any + Send> {
    Box::new(ErrorReport::new(report.state, report.message, "hll").set_hint(report.hint))
}

#[cold]
#[inline(never)]
unsafe fn throw(payload: Box<dyn Any + Send>) -> ! {
    if payload.is::<ServerError>() {
        drop(payload);
        // SAFETY: `try_raw` left the error in place, and no frame above has anything to drop.
        unsafe { raw::pg_re_throw() }
    }
    // SAFETY: no frame above has anything to drop.
    unsafe { pgrx_extern_c_guard(|| panic::resume_unwind(payload)) }
}

/// `PG_TRY` around calls into the server that pgrx does not wrap, such as function pointers.
///
/// An error unwinds to [`guard`], which throws it again with every field and all its context.
///
/// # Safety
///
/// `body` must not panic, call through `pg_sys`, or own anything that needs to be dropped.
pub(super) unsafe fn try_raw<T>(body: impl FnOnce() -> T) -> T {
    let mut result = None;
    // SAFETY: the backend has one thread, and the handler is removed before its buffer goes.
    unsafe {
        let saved = (pg_sys::PG_exception_stack, pg_sys::error_context_stack);
        let memory = pg_sys::CurrentMemoryContext;
        cee_scape::call_with_sigsetjmp(false, |handler| {
            pg_sys::PG_exception_stack = std::ptr::from_ref(handler).cast_mut().cast();
            result = Some(body());
            0
        });
        (pg_sys::PG_exception_stack, pg_sys::error_context_stack) = saved;
        // An error leaves `ErrorContext` current, and the frames that unwind may still allocate.
        pg_sys::CurrentMemoryContext = memory;
    }
    result.unwrap_or_else(|| panic::resume_unwind(Box::new(ServerError)))
}

/// `CHECK_FOR_INTERRUPTS()`, which lets a query be cancelled.
#[inline]
pub fn check_for_interrupts() {
    if is_interrupt_pending() {
        // SAFETY: the call takes nothing.
        unsafe { try_raw(|| raw::ProcessInterrupts()) };
    }
}

/// [`check_for_interrupts`] for a loop that has one [`try_raw`] around it.
///
/// # Safety
///
/// The caller must be running under [`try_raw`].
#[inline(always)]
pub(super) unsafe fn check_for_interrupts_raw() {
    if is_interrupt_pending() {
        // SAFETY: the caller's `try_raw` catches the error that a cancel raises.
        unsafe { raw::ProcessInterrupts() };
    }
}

#[inline(always)]
fn is_interrupt_pending() -> bool {
    // SAFETY: a signal handler sets this flag, so the read is volatile.
    unsafe { (&raw const pg_sys::InterruptPending).read_volatile() != 0 }
}

pub fn check_stack_depth() {
    // SAFETY: the call takes nothing.
    unsafe { pg_sys::check_stack_depth() }
}

/// With `RUST_BACKTRACE` set, pgrx would add a Rust backtrace to every ordinary server error.
pub fn skip_backtraces_of_server_errors() {
    let record_location = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !info.payload().is::<CaughtError>() {
            record_location(info);
        }
    }));
}
