//! Defining and changing settings, where pgrx leaves that unsafe or lacks it.

use std::ffi::{CStr, CString, c_int, c_void};
use std::ops::RangeInclusive;
use std::sync::atomic::AtomicI32;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

use crate::pg::guard;

/// Gives a setting a value that lasts for the session, through a rollback and a `DISCARD ALL`.
///
/// The value becomes the one that `RESET` goes back to, which the server keeps outside transactions.
/// Then the setting is reset, in case a `SET` has hidden that value.
pub fn set_for_session(name: &CStr, value: i64) {
    use pg_sys::GucSource::{PGC_S_OVERRIDE, PGC_S_SESSION};
    let value = CString::new(value.to_string()).expect("a number has no zero byte");
    for (value, source) in [(value.as_ptr(), PGC_S_OVERRIDE), (std::ptr::null(), PGC_S_SESSION)] {
        // SAFETY: both strings are copied, and a null value asks for a reset.
        unsafe {
            pg_sys::SetConfigOption(name.as_ptr(), value, pg_sys::GucContext::PGC_USERSET, source)
        };
    }
}

/// Makes the server plan every prepared statement again before its next use.
pub fn forget_plans() {
    // SAFETY: the call only marks the plans, and cannot fail.
    unsafe { pg_sys::ResetPlanCache() }
}

/// The values that a setting accepts.
pub trait Accepts<T> {
    /// The DETAIL and the HINT of the error for a value that is refused.
    const DETAIL: &'static CStr;
    const HINT: Option<&'static CStr> = None;

    fn accepts(value: T) -> bool;
}

unsafe extern "C-unwind" fn check<T: Copy, A: Accepts<T>>(
    value: *mut T,
    _: *mut *mut c_void,
    _: pg_sys::GucSource::Type,
) -> bool {
    // SAFETY: the server calls this with the proposed value, and only reads the two strings.
    unsafe {
        let is_accepted = guard(|| Ok(A::accepts(*value)));
        if !is_accepted {
            pg_sys::GUC_check_errdetail_string = A::DETAIL.as_ptr().cast_mut();
            pg_sys::GUC_check_errhint_string =
                A::HINT.map_or(std::ptr::null(), CStr::as_ptr).cast_mut();
        }
        is_accepted
    }
}

extern "C-unwind" fn forget_plans_on_change<T>(_: T, _: *mut c_void) {
    forget_plans();
}

/// Defines an integer setting that takes only those values in `range` that `A` accepts.
pub fn define_checked_integer<A: Accepts<i32>>(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
    range: RangeInclusive<i32>,
) {
    define_integer(name, description, setting, range, Some(check::<i32, A>), None);
}

/// Defines an integer setting that a plan can hold a copy of, so that changing it discards plans.
pub fn define_planned_integer(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
    range: RangeInclusive<i32>,
) {
    define_integer(name, description, setting, range, None, Some(forget_plans_on_change));
}

fn define_integer(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<i32>,
    range: RangeInclusive<i32>,
    check: pg_sys::GucIntCheckHook,
    assign: pg_sys::GucIntAssignHook,
) {
    let ((least, most), context, flags) =
        (range.into_inner(), GucContext::Userset, GucFlags::default());
    // SAFETY: the hooks are the two above, neither of which lets a panic out.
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
            check,
            assign,
            None,
        )
    }
}

/// Defines a Boolean setting that changes how queries are planned, so that changing it discards plans.
pub fn define_planned_boolean(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<bool>,
) {
    let (context, flags) = (GucContext::Userset, GucFlags::default());
    // SAFETY: the one hook only marks the plans, and cannot panic.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            name,
            description,
            c"",
            setting,
            context,
            flags,
            None,
            Some(forget_plans_on_change),
            None,
        );
    }
}

/// Defines a floating-point setting that takes what `A` accepts. Changing it discards plans.
pub fn define_planned_float<A: Accepts<f64>>(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static GucSetting<f64>,
) {
    // SAFETY: the hooks are the two above, neither of which lets a panic out.
    unsafe {
        GucRegistry::define_float_guc_with_hooks(
            name,
            description,
            c"",
            setting,
            f64::MIN,
            f64::MAX,
            GucContext::Userset,
            GucFlags::default(),
            Some(check::<f64, A>),
            Some(forget_plans_on_change),
            None,
        );
    }
}

/// Defines a setting for developers that takes one of `choices`, each a spelling and its number.
///
/// As with the server's own such settings, only superusers may change it, and `SHOW ALL` leaves it
/// out. It starts as 0, and the first spelling of each number is the one that `SHOW` prints.
pub fn define_debug_choice(
    name: &'static CStr,
    description: &'static CStr,
    setting: &'static AtomicI32,
    choices: &[(&'static CStr, c_int)],
) {
    let entries = choices.iter().enumerate().map(|(index, &(spelling, number))| {
        let hidden = choices[..index].iter().any(|&(_, earlier)| earlier == number);
        pg_sys::config_enum_entry { name: spelling.as_ptr(), val: number, hidden }
    });
    let entries = Vec::leak(entries.chain([pg_sys::config_enum_entry::default()]).collect());
    let flags = (pg_sys::GUC_NO_SHOW_ALL | pg_sys::GUC_NOT_IN_SAMPLE) as c_int;
    // SAFETY: every pointer is static, and the list of choices ends with a null name.
    unsafe {
        pg_sys::DefineCustomEnumVariable(
            name.as_ptr(),
            description.as_ptr(),
            std::ptr::null(),
            setting.as_ptr(),
            0,
            entries.as_ptr(),
            pg_sys::GucContext::PGC_SUSET,
            flags,
            None,
            None,
            None,
        );
    }
}

/// `work_mem × hash_mem_multiplier`, in bytes.
pub fn hash_memory_limit() -> usize {
    // SAFETY: the call only reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }
}
