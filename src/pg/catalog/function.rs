//! What the catalogs say about functions.
//!
//! We know a function by its C symbol, which renaming it or moving it to a schema does not change.

use std::ffi::{CStr, CString, c_char};
use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::pg::version;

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

/// The function's name in SQL. Bytes that are not ASCII are escaped.
pub fn name(function: Oid) -> String {
    // SAFETY: the call takes any OID, and gives null or a string.
    unsafe {
        let name = pg_sys::get_func_name(function);
        let bytes = if name.is_null() { &[] } else { CStr::from_ptr(name).to_bytes() };
        bytes.escape_ascii().to_string()
    }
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

/// Whether a function is a member of the extension with this name.
pub fn belongs_to(function: Oid, extension: &CStr) -> bool {
    // SAFETY: these take any name and any OID.
    unsafe {
        let wanted = pg_sys::get_extension_oid(extension.as_ptr(), true);
        wanted != pg_sys::InvalidOid
            && pg_sys::getExtensionOfObject(pg_sys::ProcedureRelationId, function) == wanted
    }
}

/// Whether the current user could write a call of the function in a query.
pub fn may_call(function: Oid) -> bool {
    // SAFETY: they take nothing, and any OID.
    let (role, schema) = unsafe { (pg_sys::GetUserId(), pg_sys::get_func_namespace(function)) };
    version::may_execute(function, role) && version::may_use_schema(schema, role)
}

/// The functions in any schema that have this name and this many arguments, and are not built in.
pub fn named(name: &str, arguments: usize) -> Vec<Oid> {
    let (Ok(name), none) = (CString::new(name), pg_sys::Datum::null()) else { return Vec::new() };
    // SAFETY: the cache's first key is a name, and its rows are pg_proc's. The list is released.
    unsafe {
        let cache = pg_sys::SysCacheIdentifier::PROCNAMEARGSNSP as i32;
        let list = pg_sys::SearchSysCacheList(cache, 1, name.as_ptr().into(), none, none);
        let rows = (*list).members.as_slice((*list).n_members as usize).iter().map(|&member| {
            let header = (*member).tuple.t_data;
            &*header.cast::<u8>().add((*header).t_hoff.into()).cast::<pg_sys::FormData_pg_proc>()
        });
        let is_candidate = |row: &&pg_sys::FormData_pg_proc| {
            row.pronargs as usize == arguments && row.oid.to_u32() >= pg_sys::FirstNormalObjectId
        };
        let found = rows.filter(is_candidate).map(|row| row.oid).collect();
        pg_sys::ReleaseCatCacheList(list);
        found
    }
}

/// The operator `=` for two values of a type, in the schema of the function `neighbour`.
pub fn equality_operator(ty: Oid, neighbour: Oid) -> Option<Oid> {
    let (cache, column) = (pg_sys::SysCacheIdentifier::OPERNAMENSP as i32, 1);
    // SAFETY: the cache's keys are a name, two types and a schema. The first column is the OID.
    let operator = unsafe {
        let schema = pg_sys::get_func_namespace(neighbour);
        pg_sys::GetSysCacheOid(
            cache,
            column,
            c"=".as_ptr().into(),
            ty.into(),
            ty.into(),
            schema.into(),
        )
    };
    (operator != pg_sys::InvalidOid).then_some(operator)
}
