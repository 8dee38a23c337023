//! Every difference between the supported versions of PostgreSQL.
//!
//! `cfg(since_16)` holds for 16 and every later version, so a new version gets the newest code.

mod executor;
mod executor_hooks;
mod planner;
mod planner_hook;
mod utility_hook;

use std::ffi::c_void;

use pgrx::pg_sys::{self, Oid};

pub(super) use self::executor::*;
pub(super) use self::executor_hooks::wrap_execution;
pub(super) use self::planner::*;
pub(super) use self::planner_hook::before_planning;
pub(super) use self::utility_hook::wrap_utility_statements;
use super::Error;
use super::{boundary::try_raw, raw};

/// Names some built-in functions. Until 14 the server named their OIDs by C symbol, and since by SQL
/// name and argument types. Some of the old names now stand for another function.
macro_rules! function_oids {
    ($($(#[$doc:meta])* $name:ident = $since_14:ident, $before:expr;)+) => {$(
        $(#[$doc])*
        #[cfg(since_14)]
        pub const $name: Oid = Oid::from_u32(pg_sys::$since_14);
        #[cfg(not(since_14))]
        pub const $name: Oid = Oid::from_u32($before);
    )+};
}

function_oids! {
    /// `lower(text)`.
    LOWER = F_LOWER_TEXT, pg_sys::F_LOWER;
    /// The cast from `numeric` to `double precision`.
    NUMERIC_TO_FLOAT8 = F_FLOAT8_NUMERIC, pg_sys::F_NUMERIC_FLOAT8;
    /// The cast from `timestamptz` to `timestamp`.
    TO_LOCAL_TIMESTAMP = F_TIMESTAMP_TIMESTAMPTZ, pg_sys::F_TIMESTAMPTZ_TIMESTAMP;
    /// `timezone(text, timestamptz)`.
    AT_TIME_ZONE = F_TIMEZONE_TEXT_TIMESTAMPTZ, pg_sys::F_TIMESTAMPTZ_ZONE;
    /// `count(x)`. PostgreSQL 13 has no names for aggregates.
    COUNT_OF_VALUES = F_COUNT_ANY, 2147;
}

/// Records an input function's error for a caller that asked to go on, and returns whether it did.
///
/// # Safety
///
/// `context` must be that of a call in progress.
#[allow(unused_variables, reason = "soft errors came with PostgreSQL 16")]
pub(super) unsafe fn save_soft_error(context: *mut pg_sys::Node, error: &Error) -> bool {
    #[cfg(since_16)]
    // SAFETY: with such a context the server keeps the report, and does not throw it.
    unsafe {
        use std::ffi::c_int;

        use super::raw::{errcode, errhint, errmsg_internal, errsave_finish, errsave_start};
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
pub(super) fn range_of_multirange(multirange: Oid) -> Oid {
    #[cfg(not(since_14))]
    return multirange;
    #[cfg(since_14)]
    // SAFETY: the call takes any OID.
    unsafe {
        pg_sys::get_multirange_range(multirange)
    }
}

/// The bounds of one of a multirange's ranges.
///
/// # Safety
///
/// `value` must be an unpacked multirange of `range_type`, with more than `index` ranges.
#[allow(unused_variables, unused_mut, reason = "multiranges came with PostgreSQL 14")]
pub(super) unsafe fn multirange_bounds(
    range_type: *mut pg_sys::TypeCacheEntry,
    value: *const pg_sys::RangeType,
    index: u32,
) -> [pg_sys::RangeBound; 2] {
    let [mut lower, mut upper] = [pg_sys::RangeBound::default(); 2];
    #[cfg(since_14)]
    // SAFETY: the value is a multirange of that type, and has that range.
    unsafe {
        try_raw(|| {
            raw::multirange_get_bounds(range_type, value.cast(), index, &mut lower, &mut upper)
        })
    };
    [lower, upper]
}

/// Converts as much of `text` as it can to UTF-8, and returns how much that was. The result is in
/// `out`, and ends in a zero byte. PostgreSQL 13 raises an error instead of stopping.
///
/// # Safety
///
/// `conversion` must convert from `encoding`, and `out` must be over four times as long as `text`.
pub(super) unsafe fn convert_start(
    conversion: Oid,
    encoding: i32,
    text: &[u8],
    out: &mut [u8],
) -> usize {
    let (utf8, source) = (pg_sys::pg_enc::PG_UTF8 as i32, text.as_ptr().cast_mut());
    #[cfg(not(since_14))]
    // SAFETY: the conversion is from that encoding, and `out` has room for its longest result.
    unsafe {
        let (from, to, len) = (encoding.into(), utf8.into(), text.len().into());
        let (source, out) = (source.into(), out.as_mut_ptr().into());
        pg_sys::OidFunctionCall5Coll(conversion, pg_sys::InvalidOid, from, to, source, out, len);
        text.len()
    }
    #[cfg(since_14)]
    // SAFETY: the conversion is from that encoding, and `out` has room for its longest result.
    unsafe {
        let (len, room, out) = (text.len() as i32, out.len() as i32, out.as_mut_ptr());
        pg_sys::pg_do_encoding_conversion_buf(
            conversion, encoding, utf8, source, len, out, room, true,
        ) as usize
    }
}

/// The snapshot under which the server reads TOAST, in the current memory context. Until 18 each
/// reader had its own.
pub(super) fn toast_snapshot() -> pg_sys::Snapshot {
    let snapshot = super::nodes::list::allocate(pg_sys::SnapshotData::default());
    // SAFETY: the snapshot is new, and either call may raise an error.
    unsafe {
        #[cfg(not(since_18))]
        try_raw(|| raw::init_toast_snapshot(snapshot));
        #[cfg(since_18)]
        snapshot.write(*try_raw(|| raw::get_toast_snapshot()));
    }
    snapshot
}

/// The actions of a `MERGE`, which came with PostgreSQL 15, or null.
#[allow(unused_variables, reason = "older versions have none")]
pub(super) fn merge_actions(query: &pg_sys::Query) -> *mut pg_sys::List {
    #[cfg(since_15)]
    return query.mergeActionList;
    #[cfg(not(since_15))]
    std::ptr::null_mut()
}

/// The tag of a call of `json_exists`, `json_query` or `json_value`, which came with PostgreSQL 17.
#[cfg(since_17)]
pub(super) const JSON_QUERY: Option<pg_sys::NodeTag> = Some(pg_sys::NodeTag::T_JsonExpr);
#[cfg(not(since_17))]
pub(super) const JSON_QUERY: Option<pg_sys::NodeTag> = None;

/// Whether the client or the log would get a message of this level.
pub(super) fn is_reported(level: u32) -> bool {
    #[cfg(since_14)]
    // SAFETY: the call only reads settings.
    return unsafe { pg_sys::message_level_is_interesting(level as i32) };
    #[cfg(not(since_14))]
    // SAFETY: the settings are plain variables.
    unsafe {
        pg_sys::client_min_messages.min(pg_sys::log_min_messages) <= level as i32
    }
}

pub(super) fn may_execute(function: Oid, role: Oid) -> bool {
    let wanted = pg_sys::ACL_EXECUTE as pg_sys::AclMode;
    #[cfg(not(since_16))]
    // SAFETY: the call takes any OIDs.
    let result = unsafe { pg_sys::pg_proc_aclcheck(function, role, wanted) };
    #[cfg(since_16)]
    // SAFETY: the call takes any OIDs.
    let result =
        unsafe { pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, role, wanted) };
    result == pg_sys::AclResult::ACLCHECK_OK
}

pub(super) fn may_use_schema(schema: Oid, role: Oid) -> bool {
    let wanted = pg_sys::ACL_USAGE as pg_sys::AclMode;
    #[cfg(not(since_16))]
    // SAFETY: the call takes any OIDs.
    let result = unsafe { pg_sys::pg_namespace_aclcheck(schema, role, wanted) };
    #[cfg(since_16)]
    // SAFETY: the call takes any OIDs.
    let result =
        unsafe { pg_sys::object_aclcheck(pg_sys::NamespaceRelationId, schema, role, wanted) };
    result == pg_sys::AclResult::ACLCHECK_OK
}

/// Whether `sum` and `avg` of `numeric` can emit any partial state. Before 15 they first rounded it
/// to a `numeric`, which can overflow.
pub const NUMERIC_STATES_NEVER_OVERFLOW: bool = cfg!(since_15);

/// The bytes in each field of the `numeric` in such a state. They were widened for that reason.
pub const NUMERIC_STATE_FIELD_BYTES: usize = if cfg!(since_15) { 4 } else { 2 };

/// Whether the partial state of `sum(bigint)` has its sum as 128 bits. Before 19 it was a `numeric`.
pub const BIGINT_STATES_ARE_BINARY: bool = cfg!(since_19);

/// What an entry of a range table holds that can contain a subquery, or null.
///
/// Only the field for the entry's kind is read, because Citus keeps notes of its own in the others.
pub(super) fn content_of_range_table_entry(entry: &pg_sys::RangeTblEntry) -> *mut pg_sys::Node {
    match entry.rtekind {
        pg_sys::RTEKind::RTE_RELATION => entry.tablesample.cast(),
        pg_sys::RTEKind::RTE_SUBQUERY => entry.subquery.cast(),
        pg_sys::RTEKind::RTE_FUNCTION => entry.functions.cast(),
        pg_sys::RTEKind::RTE_TABLEFUNC => entry.tablefunc.cast(),
        pg_sys::RTEKind::RTE_VALUES => entry.values_lists.cast(),
        _ => keys_of_group_entry(entry).unwrap_or(std::ptr::null_mut()),
    }
}

/// The keys of GROUP BY, if this is the entry of a range table that holds them. There is one since 18.
#[allow(unused_variables, reason = "older versions have no such entry")]
pub(super) fn keys_of_group_entry(entry: &pg_sys::RangeTblEntry) -> Option<*mut pg_sys::Node> {
    #[cfg(since_18)]
    return (entry.rtekind == pg_sys::RTEKind::RTE_GROUP).then_some(entry.groupexprs.cast());
    #[cfg(not(since_18))]
    None
}

type Mutator = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> *mut pg_sys::Node;

/// `expression_tree_mutator`, which has been a macro since 16.
///
/// # Safety
///
/// `node` must be null or an expression, and `mutator` must accept `context`.
pub(super) unsafe fn mutate_children(
    node: *mut pg_sys::Node,
    mutator: Mutator,
    context: *mut c_void,
) -> *mut pg_sys::Node {
    #[cfg(not(since_16))]
    // SAFETY: the mutator accepts the context. The old header does not declare the callback's arguments.
    return unsafe {
        type Undeclared = unsafe extern "C-unwind" fn() -> *mut pg_sys::Node;
        let mutator = std::mem::transmute::<Mutator, Undeclared>(mutator);
        pg_sys::expression_tree_mutator(node, Some(mutator), context)
    };
    #[cfg(since_16)]
    // SAFETY: the node is null or an expression, and the mutator accepts the context.
    unsafe {
        pg_sys::expression_tree_mutator_impl(node, Some(mutator), context)
    }
}
