//! What can be known of a time zone from its name.

use std::ffi::{CStr, CString};

use pgrx::pg_sys;

/// Whether the zone's clocks might change twice within a day.
///
/// No real zone's do, and the server itself relies on that. But a POSIX specification such as
/// `AAA0BBB,J100/1,J100/2:30` states its own rules, which follow a comma.
pub fn is_erratic(name: &[u8]) -> bool {
    name.contains(&b',')
}

/// [`is_erratic`] for the session's `TimeZone`.
pub fn is_session_erratic() -> bool {
    // SAFETY: a session always has a zone, and a zone has a name.
    is_erratic(
        unsafe { CStr::from_ptr(pg_sys::pg_get_timezone_name(pg_sys::session_timezone)) }
            .to_bytes(),
    )
}

/// Whether `AT TIME ZONE` is sure to accept the name. It also accepts abbreviations, which this
/// does not look for.
pub fn exists(name: &[u8]) -> bool {
    // SAFETY: the call takes any string, and gives null or a zone.
    CString::new(name).is_ok_and(|name| unsafe { !pg_sys::pg_tzset(name.as_ptr()).is_null() })
}
