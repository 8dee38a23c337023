//! Every difference between the supported versions of PostgreSQL.

use pgrx::pg_sys::{self, Oid};

use super::{Type, try_raw};
use crate::error::Error;

/// Records an input function's error for a caller that asked to go on, and returns whether it did.
///
/// # Safety
///
/// `context` must be that of a call in progress.
#[allow(unused_variables, reason = "soft errors came with PostgreSQL 16")]
pub unsafe fn save_soft_error(context: *mut pg_sys::Node, error: &Error) -> bool {
    #[cfg(any(feature = "pg16", feature = "pg17", feature = "pg18"))]
    // SAFETY: with such a context the server keeps the report, and does not throw it.
    unsafe {
        use std::ffi::{c_char, c_int};
        unsafe extern "C-unwind" {
            fn errsave_start(context: *mut pg_sys::Node, domain: *const c_char) -> bool;
            fn errsave_finish(
                context: *mut pg_sys::Node,
                file: *const c_char,
                line: c_int,
                function: *const c_char,
            );
            fn errcode(state: c_int) -> c_int;
            fn errmsg_internal(format: *const c_char, ...) -> c_int;
            fn errhint(format: *const c_char, ...) -> c_int;
        }
        if context.as_ref().is_some_and(|node| node.type_ == pg_sys::NodeTag::T_ErrorSaveContext) {
            let (message, hint) = (&error.0.message, error.0.hint);
            try_raw(|| {
                if errsave_start(context, std::ptr::null()) {
                    errcode(error.0.state as c_int);
                    errmsg_internal(c"%.*s".as_ptr(), message.len() as c_int, message.as_ptr());
                    errhint(c"%.*s".as_ptr(), hint.len() as c_int, hint.as_ptr());
                    errsave_finish(context, std::ptr::null(), 0, c"hll".as_ptr());
                }
            });
            return true;
        }
    }
    false
}

/// The type of a multirange's ranges. Multiranges came with PostgreSQL 14.
pub fn range_of_multirange(multirange: Type) -> Type {
    #[cfg(feature = "pg13")]
    return multirange;
    #[cfg(not(feature = "pg13"))]
    // SAFETY: it takes any OID.
    Type(unsafe { pg_sys::get_multirange_range(multirange.0) })
}

/// The bounds of one of a multirange's ranges.
///
/// # Safety
///
/// `value` must be an unpacked multirange of `range_type`, with more than `index` ranges.
#[allow(unused_variables, unused_mut, reason = "multiranges came with PostgreSQL 14")]
pub unsafe fn multirange_bounds(
    range_type: *mut pg_sys::TypeCacheEntry,
    value: *const pg_sys::RangeType,
    index: u32,
) -> [pg_sys::RangeBound; 2] {
    let [mut lower, mut upper] = [pg_sys::RangeBound::default(); 2];
    #[cfg(not(feature = "pg13"))]
    {
        unsafe extern "C-unwind" {
            fn multirange_get_bounds(
                range_type: *mut pg_sys::TypeCacheEntry,
                multirange: *const pg_sys::RangeType,
                index: u32,
                lower: *mut pg_sys::RangeBound,
                upper: *mut pg_sys::RangeBound,
            );
        }
        // SAFETY: the caller's promise.
        unsafe {
            try_raw(|| multirange_get_bounds(range_type, value, index, &mut lower, &mut upper))
        };
    }
    [lower, upper]
}

/// Converts as much of `text` as it can to UTF-8, and returns how much that was. The result is in
/// `out`, and ends in a zero byte. PostgreSQL 13 raises an error instead of stopping.
///
/// # Safety
///
/// `conversion` must convert from `encoding`, and `out` must be over four times as long as `text`.
pub unsafe fn convert_start(conversion: Oid, encoding: i32, text: &[u8], out: &mut [u8]) -> usize {
    let (utf8, source) = (pg_sys::pg_enc::PG_UTF8 as i32, text.as_ptr().cast_mut());
    #[cfg(feature = "pg13")]
    // SAFETY: the caller's promise.
    unsafe {
        let (from, to, len) = (encoding.into(), utf8.into(), text.len().into());
        let (source, out) = (source.into(), out.as_mut_ptr().into());
        pg_sys::OidFunctionCall5Coll(conversion, pg_sys::InvalidOid, from, to, source, out, len);
        text.len()
    }
    #[cfg(not(feature = "pg13"))]
    // SAFETY: the caller's promise.
    unsafe {
        let (len, room, out) = (text.len() as i32, out.len() as i32, out.as_mut_ptr());
        pg_sys::pg_do_encoding_conversion_buf(
            conversion, encoding, utf8, source, len, out, room, true,
        ) as usize
    }
}
