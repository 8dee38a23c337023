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

pub fn is_parallel_safe(function: Oid) -> bool {
    // SAFETY: it takes the OID of any function.
    unsafe { pg_sys::func_parallel(function) as u8 == pg_sys::PROPARALLEL_SAFE }
}

pub fn owner(function: Oid) -> Oid {
    let (cache, column) =
        (pg_sys::SysCacheIdentifier::PROCOID as i32, pg_sys::Anum_pg_proc_proowner as i16);
    let none = pg_sys::Datum::null();
    // SAFETY: the cache has one key, and that column holds an OID.
    unsafe { pg_sys::GetSysCacheOid(cache, column, function.into(), none, none, none) }
}

/// Whether `args` have exactly the types that a function declares.
pub fn takes(function: Oid, args: &[super::expr::Expr]) -> bool {
    let (mut types, mut count) = (ptr::null_mut(), 0);
    // SAFETY: it takes the OID of any function, and gives so many types.
    let declared = unsafe {
        pg_sys::get_func_signature(function, &mut types, &mut count);
        std::slice::from_raw_parts(types, count as usize)
    };
    args.iter().map(|arg| arg.ty().base().0).eq(declared.iter().copied())
}
