//! Finding the extension's own functions, in whichever schema and version the database has them.

use pgrx::pg_sys::Oid;

use crate::pg::function;

/// Whether a function is the extension's own, and the current role may call it.
pub fn is_usable(function: Oid) -> bool {
    function::belongs_to(function, c"hll") && function::may_call(function)
}

/// The callers ask only for functions that the name and the number of arguments tell apart.
pub fn find(name: &str, arguments: usize) -> Option<Oid> {
    find_for_any_role(name, arguments).filter(|&function| function::may_call(function))
}

/// The same, whether or not the current role may call it.
pub fn find_for_any_role(name: &str, arguments: usize) -> Option<Oid> {
    function::named(name, arguments)
        .into_iter()
        .find(|&function| function::belongs_to(function, c"hll"))
}
