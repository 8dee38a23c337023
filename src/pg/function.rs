//! What the catalogs say about functions.
//!
//! We know a function by its C symbol, which renaming it or moving it to a schema does not change.

use std::ffi::{CStr, c_char};
use std::ptr;

use pgrx::pg_sys::{self, Oid};

/// The symbol of a function of this library.
pub fn our_symbol(function: Oid) -> Option<String> {
    let (library, symbol) = (!is_built_in(function)).then(|| symbol(function))??;
    (library?.rsplit('/').next() == Some("hll")).then_some(symbol)
}

/// The symbol of one of the server's own C functions, such as `int4pl` for integer `+`.
pub fn built_in_symbol(function: Oid) -> Option<String> {
    let (_, symbol) = is_built_in(function).then(|| symbol(function))??;
    // These run a function that is written in SQL, or that has settings of its own.
    (!symbol.starts_with("fmgr_")).then_some(symbol)
}

pub fn is_built_in(function: Oid) -> bool {
    function.to_u32() < pg_sys::FirstGenbkiObjectId
}

/// The library and the symbol that a call of `function` goes straight to.
fn symbol(function: Oid) -> Option<(Option<String>, String)> {
    if function == pg_sys::InvalidOid {
        return None;
    }
    let (mut library, mut symbol) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: the call sets each result to null or to a string.
    unsafe {
        pg_sys::fmgr_symbol(function, &mut library, &mut symbol);
        let text = |string: *mut c_char| {
            (!string.is_null()).then(|| CStr::from_ptr(string).to_string_lossy().into_owned())
        };
        Some((text(library), text(symbol)?))
    }
}

/// Whether the function is marked LEAKPROOF: no error or message of its tells of its arguments.
pub fn is_leakproof(function: Oid) -> bool {
    // SAFETY: the call takes any OID.
    unsafe { pg_sys::get_func_leakproof(function) }
}

pub fn owner(function: Oid) -> Oid {
    let (cache, column) =
        (pg_sys::SysCacheIdentifier::PROCOID as i32, pg_sys::Anum_pg_proc_proowner as i16);
    let none = pg_sys::Datum::null();
    // SAFETY: the cache has one key, and that column holds an OID.
    unsafe { pg_sys::GetSysCacheOid(cache, column, function.into(), none, none, none) }
}

/// The types that a function declares for its arguments.
pub fn argument_types(function: Oid) -> Vec<Oid> {
    let (mut types, mut count) = (ptr::null_mut(), 0);
    // SAFETY: the call takes any OID, and gives `count` types.
    unsafe {
        pg_sys::get_func_signature(function, &mut types, &mut count);
        std::slice::from_raw_parts(types, count as usize).to_vec()
    }
}

/// A `FunctionCallInfo` in the current memory context, with room for `count` arguments. `call` is
/// the expression from which a polymorphic function learns the types of its arguments.
pub(super) fn new_call(
    function: Oid,
    call: *mut pg_sys::Node,
    count: usize,
    collation: Oid,
) -> pg_sys::FunctionCallInfo {
    let size =
        size_of::<pg_sys::FunctionCallInfoBaseData>() + count * size_of::<pg_sys::NullableDatum>();
    // SAFETY: zeros are a valid start for both structures.
    unsafe {
        let site: *mut pg_sys::FmgrInfo = pg_sys::palloc0(size_of::<pg_sys::FmgrInfo>()).cast();
        pg_sys::fmgr_info(function, site);
        (*site).fn_expr = call;
        let info: pg_sys::FunctionCallInfo = pg_sys::palloc0(size).cast();
        ((*info).flinfo, (*info).nargs, (*info).fncollation) = (site, count as i16, collation);
        info
    }
}
