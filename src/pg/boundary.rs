//! Crossing between the server, which reports errors by `longjmp`, and Rust, which unwinds.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};

use pgrx::PgLogLevel;
use pgrx::pg_sys::panic::{CaughtError, ErrorReport, pgrx_extern_c_guard};
use pgrx::pg_sys::{self, FunctionCallInfo};

use super::{Call, IntoSql};
use crate::error::{Error, Result, SqlState};

/// Exports Rust functions as version-1 C functions, each under its own name or `symbol = function`.
///
/// `#[pg_extern]` would export `name_wrapper`, and existing catalogs ask for `name`.
macro_rules! export {
    (@one $symbol:ident) => { $crate::pg::export!(@one $symbol $symbol); };
    (@one $symbol:ident $function:expr) => {
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = stringify!($symbol))]
            unsafe extern "C-unwind" fn entry(info: pgrx::pg_sys::FunctionCallInfo) -> pgrx::pg_sys::Datum {
                // SAFETY: only the function manager calls this symbol.
                unsafe { $crate::pg::enter(info, $function) }
            }

            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn version() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
        };
    };
    ($($symbol:ident $(= $function:expr)?),+ $(,)?) => {
        $($crate::pg::export!(@one $symbol $($function)?);)+
    };
}
pub(crate) use export;

unsafe extern "C-unwind" {
    fn pg_re_throw() -> !;
    fn ProcessInterrupts();
}

/// Unwinds while the server's own error waits, untouched, to be thrown again.
struct ServerError;

/// Runs an exported function.
///
/// # Safety
///
/// `info` must describe a call in progress.
#[inline(always)]
pub unsafe fn enter<T: IntoSql>(
    info: FunctionCallInfo,
    function: impl FnOnce(&Call) -> Result<T>,
) -> pg_sys::Datum {
    // SAFETY: the caller's promise.
    let call = unsafe { Call::new(info) };
    guard(|| function(&call).map(|result| call.finish(result.into_sql())))
}

/// Runs `body` for the server, and turns its error or panic into an ERROR.
///
/// This must be the outermost Rust frame, since an error leaves it by `longjmp`.
#[inline(always)]
pub fn guard<T>(body: impl FnOnce() -> Result<T>) -> T {
    match panic::catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(value)) => value,
        Ok(Err(error)) => raise(error),
        Err(payload) => rethrow(payload),
    }
}

#[cold]
#[inline(never)]
fn raise(error: Error) -> ! {
    let report =
        ErrorReport::new(error.0.state, error.0.message.clone(), "hll").set_hint(error.0.hint);
    drop(error);
    rethrow(Box::new(report))
}

#[cold]
#[inline(never)]
fn rethrow(payload: Box<dyn Any + Send>) -> ! {
    if payload.is::<ServerError>() {
        drop(payload);
        // SAFETY: `try_raw` left the error in place, and no frame above has anything to drop.
        unsafe { pg_re_throw() }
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
pub unsafe fn try_raw<T>(body: impl FnOnce() -> T) -> T {
    let mut result = None;
    // SAFETY: the backend has one thread, and the handler is removed before its buffer goes.
    unsafe {
        let saved = (pg_sys::PG_exception_stack, pg_sys::error_context_stack);
        cee_scape::call_with_sigsetjmp(false, |handler| {
            pg_sys::PG_exception_stack = std::ptr::from_ref(handler).cast_mut().cast();
            result = Some(body());
            0
        });
        (pg_sys::PG_exception_stack, pg_sys::error_context_stack) = saved;
    }
    result.unwrap_or_else(|| panic::resume_unwind(Box::new(ServerError)))
}

#[inline]
pub fn check_for_interrupts() {
    // SAFETY: a signal handler sets this flag, so the read is volatile; the call takes nothing.
    unsafe {
        if (&raw const pg_sys::InterruptPending).read_volatile() != 0 {
            try_raw(|| ProcessInterrupts());
        }
    }
}

/// [`check_for_interrupts`] for a loop that runs under [`try_raw`].
///
/// # Safety
///
/// The caller must have made a guard.
#[inline(always)]
pub(super) unsafe fn check_for_interrupts_raw() {
    // SAFETY: as above, and the caller's promise.
    unsafe {
        if (&raw const pg_sys::InterruptPending).read_volatile() != 0 {
            ProcessInterrupts();
        }
    }
}

pub fn check_stack_depth() {
    // SAFETY: it takes nothing.
    unsafe { pg_sys::check_stack_depth() }
}

pub fn warn(message: String, hint: &'static str) {
    ErrorReport::new(SqlState::ERRCODE_WARNING, message, "hll")
        .set_hint(hint)
        .report(PgLogLevel::WARNING);
}

/// With `RUST_BACKTRACE` set, pgrx would add a Rust backtrace to every ordinary server error.
pub(super) fn skip_backtraces_of_server_errors() {
    let record_location = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        if !info.payload().is::<CaughtError>() {
            record_location(info);
        }
    }));
}
