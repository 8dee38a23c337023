//! Knowing functions by their C symbols, which renaming them or moving them does not change.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, Oid};

/// The symbol of a function of this library.
pub fn our_symbol(function: Oid) -> Option<&'static str> {
    let (library, symbol) = symbol(function)?;
    (library?.rsplit('/').next() == Some("hll")).then_some(symbol)
}

/// The symbol of one of the server's own functions.
pub fn built_in_symbol(function: Oid) -> Option<&'static str> {
    is_built_in(function).then(|| symbol(function))?.map(|(_, symbol)| symbol)
}

pub fn is_built_in(function: Oid) -> bool {
    function.to_u32() < pg_sys::FirstGenbkiObjectId
}

/// The library and the symbol that a call of `function` goes straight to, in the current context.
fn symbol(function: Oid) -> Option<(Option<&'static str>, &'static str)> {
    let (mut library, mut symbol) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: it sets each place to null or to a string.
    unsafe {
        pg_sys::fmgr_symbol(function, &mut library, &mut symbol);
        let text = |string: *mut std::ffi::c_char| {
            string.as_ref().and_then(|_| CStr::from_ptr(string).to_str().ok())
        };
        Some((text(library), text(symbol)?))
    }
}

/// An aggregate's transition and serial functions.
pub fn support_functions(aggregate: Oid) -> Option<(Oid, Oid)> {
    const TRANSITION_COLUMN: i16 = 4;
    const SERIAL_COLUMN: i16 = 7;
    let cache = pg_sys::SysCacheIdentifier::AGGFNOID as i32;
    // SAFETY: both columns of pg_aggregate are OIDs, and the row is released after they are read.
    unsafe {
        let row = pg_sys::SearchSysCache1(cache, aggregate.into());
        if row.is_null() {
            return None;
        }
        let column = |number| {
            Oid::from_u32(pg_sys::SysCacheGetAttr(cache, row, number, &mut false).value() as u32)
        };
        let functions = (column(TRANSITION_COLUMN), column(SERIAL_COLUMN));
        pg_sys::ReleaseSysCache(row);
        Some(functions)
    }
}
