//! The parts of configuring the server that pgrx leaves unsafe.

use std::ffi::{CStr, CString, c_int, c_void};
use std::ops::RangeInclusive;

use hll_sketch::{Size, Threshold};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

/// Sets a setting for the session, as SET does.
pub fn set_config(name: &CStr, value: i64) {
    let value = CString::new(value.to_string()).expect("a number has no zero byte");
    // SAFETY: both strings are copied.
    unsafe {
        pg_sys::SetConfigOption(
            name.as_ptr(),
            value.as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            pg_sys::GucSource::PGC_S_SESSION,
        );
    }
}

/// Runs statements that return nothing.
pub fn run_sql(statements: &str) {
    let statements = CString::new(statements).expect("SQL has no zero byte");
    // SAFETY: the calls are paired, and after an error the server disconnects by itself.
    unsafe {
        pg_sys::SPI_connect();
        pg_sys::SPI_execute(statements.as_ptr(), false, 0);
        pg_sys::SPI_finish();
    }
}

/// Defines a setting that takes only what `expthresh` may be.
pub fn define_expthresh(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
) {
    unsafe extern "C-unwind" fn check(
        value: *mut c_int,
        _: *mut *mut c_void,
        _: pg_sys::GucSource::Type,
    ) -> bool {
        // SAFETY: the server passes the proposed value, and only reads the detail.
        unsafe {
            let valid = Threshold::new((*value).into()).is_ok();
            if !valid {
                pg_sys::GUC_check_errdetail_string =
                    c"It must be -1, 0 or a power of two.".as_ptr().cast_mut();
            }
            valid
        }
    }
    let (most, context, flags) = (Threshold::MAX as i32, GucContext::Userset, GucFlags::default());
    // SAFETY: the hook cannot panic.
    unsafe {
        GucRegistry::define_int_guc_with_hooks(
            name,
            description,
            c"",
            setting,
            -1,
            most,
            context,
            flags,
            Some(check),
            None,
            None,
        );
    }
}

/// Has every cached plan made again before its next use.
pub fn forget_plans() {
    // SAFETY: it only marks them, and cannot fail.
    unsafe { pg_sys::ResetPlanCache() }
}

/// Defines a setting that a plan can hold a copy of, so that a change of it outdates plans.
pub fn define_planned_integer(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
    range: RangeInclusive<i32>,
) {
    extern "C-unwind" fn assign(_: c_int, _: *mut c_void) {
        forget_plans();
    }
    let ((least, most), context, flags) =
        (range.into_inner(), GucContext::Userset, GucFlags::default());
    // SAFETY: the hook cannot panic.
    unsafe {
        GucRegistry::define_int_guc_with_hooks(
            name,
            description,
            c"",
            setting,
            least,
            most,
            context,
            flags,
            None,
            Some(assign),
            None,
        )
    }
}

/// Defines such a setting that takes 0, or a standard error that a sketch can have.
pub fn define_error(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<f64>,
) {
    unsafe extern "C-unwind" fn check(
        value: *mut f64,
        _: *mut *mut c_void,
        _: pg_sys::GucSource::Type,
    ) -> bool {
        // SAFETY: the server passes the proposed value, and only reads the detail and the hint.
        unsafe {
            let valid = *value == 0.0 || Size::for_error(*value).is_ok();
            if !valid {
                pg_sys::GUC_check_errdetail_string =
                    c"It must be 0, or between 0.00025390625 and 0.26.".as_ptr().cast_mut();
                pg_sys::GUC_check_errhint_string =
                    c"Write 1% as 0.01. With 0, counts are exact.".as_ptr().cast_mut();
            }
            valid
        }
    }
    extern "C-unwind" fn assign(_: f64, _: *mut c_void) {
        forget_plans();
    }
    let (context, flags) = (GucContext::Userset, GucFlags::default());
    // The range is left to `check`, which explains it.
    GucRegistry::define_float_guc_with_hooks(
        name,
        description,
        c"",
        setting,
        f64::MIN,
        f64::MAX,
        context,
        flags,
        Some(check),
        Some(assign),
        None,
    );
}
