//! Every difference between the supported versions of PostgreSQL.

use pgrx::pg_sys::{self, List, Oid, Path, PlannerInfo, RelOptInfo};

use super::expr::Expr;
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

/// The keys that the planner groups by. Since 16 it drops constant and repeated ones from a copy.
///
/// # Safety
///
/// The planner must have reached `root`'s grouping.
pub unsafe fn group_clause(root: *mut PlannerInfo) -> *mut List {
    #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
    // SAFETY: the caller's promise.
    return unsafe { (*(*root).parse).groupClause };
    #[cfg(any(feature = "pg16", feature = "pg17", feature = "pg18"))]
    // SAFETY: the caller's promise.
    unsafe {
        (*root).processed_groupClause
    }
}

/// A key as the rows have it. Since 18 its columns are marked if a grouping set can make it NULL.
///
/// # Safety
///
/// `key` must be one of `root`'s.
#[allow(unused_variables, reason = "older versions need only the key")]
pub unsafe fn before_grouping(root: *mut PlannerInfo, key: Expr) -> Expr {
    #[cfg(feature = "pg18")]
    // SAFETY: the caller's promise.
    unsafe {
        if (*root).group_rtindex > 0 {
            let mark = pg_sys::bms_make_singleton((*root).group_rtindex);
            return Expr::new(pg_sys::remove_nulling_relids(key.raw(), mark, std::ptr::null()));
        }
    }
    key
}

/// # Safety
///
/// `keys` must be a list of `root`'s expressions.
pub unsafe fn estimate_groups(root: *mut PlannerInfo, keys: *mut List, rows: f64) -> f64 {
    // SAFETY: the caller's promise.
    unsafe {
        pg_sys::estimate_num_groups(
            root,
            keys,
            rows,
            std::ptr::null_mut(),
            #[cfg(not(feature = "pg13"))]
            std::ptr::null_mut(),
        )
    }
}

/// # Safety
///
/// `results` must hold all of `root`'s aggregates, and the planner must have reached its grouping.
#[allow(unused_variables, reason = "since 14 the planner keeps a list of the aggregates")]
pub unsafe fn aggregate_costs(
    root: *mut PlannerInfo,
    results: [Expr; 2],
    split: pg_sys::AggSplit::Type,
) -> pg_sys::AggClauseCosts {
    let mut costs = pg_sys::AggClauseCosts::default();
    #[cfg(feature = "pg13")]
    for result in results {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::get_agg_clause_costs(root, result.raw(), split, &mut costs) };
    }
    #[cfg(not(feature = "pg13"))]
    {
        unsafe extern "C-unwind" {
            fn get_agg_clause_costs(
                root: *mut PlannerInfo,
                split: pg_sys::AggSplit::Type,
                costs: *mut pg_sys::AggClauseCosts,
            );
        }
        // SAFETY: the caller's promise.
        unsafe { try_raw(|| get_agg_clause_costs(root, split, &mut costs)) };
    }
    costs
}

/// # Safety
///
/// As for [`aggregate_costs`].
#[allow(unused_variables, reason = "since 14 the planner has noted the answer")]
pub unsafe fn can_split_aggregates(root: *mut PlannerInfo, results: [Expr; 2]) -> bool {
    #[cfg(feature = "pg13")]
    {
        // SAFETY: the caller's promise.
        let costs = unsafe { aggregate_costs(root, results, pg_sys::AggSplit::AGGSPLIT_SIMPLE) };
        !costs.hasNonPartial && !costs.hasNonSerial
    }
    #[cfg(not(feature = "pg13"))]
    // SAFETY: the caller's promise.
    unsafe {
        !(*root).hasNonPartialAggs && !(*root).hasNonSerialAggs
    }
}

/// An Append of `paths`, which are partial ones if there are `workers`.
///
/// # Safety
///
/// The paths must be those of `parent`'s partitions.
pub unsafe fn append_path(
    root: *mut PlannerInfo,
    parent: *mut RelOptInfo,
    paths: *mut List,
    workers: i32,
) -> *mut Path {
    let none = std::ptr::null_mut();
    let (whole, partial) = if workers > 0 { (none, paths) } else { (paths, none) };
    // SAFETY: the caller's promise; the setting is a plain variable.
    unsafe {
        pg_sys::create_append_path(
            root,
            parent,
            whole,
            partial,
            none,
            std::ptr::null_mut(),
            workers,
            workers > 0 && pg_sys::enable_parallel_append,
            #[cfg(feature = "pg13")]
            super::expr::list_of(
                Some((*parent).partitioned_child_rels).filter(|tables| !tables.is_null()),
            ),
            -1.0,
        )
        .cast()
    }
}

/// Expressions over `parent` in terms of a partition, at any level below it.
///
/// # Safety
///
/// All must be `root`'s.
pub unsafe fn for_partition(
    root: *mut PlannerInfo,
    exprs: *mut List,
    partition: *mut RelOptInfo,
    parent: *mut RelOptInfo,
) -> *mut List {
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
        let (partition, parent) = ((*partition).relids, (*parent).relids);
        pg_sys::adjust_appendrel_attrs_multilevel(root, exprs.cast(), partition, parent).cast()
    }
}

/// Since 18 a path counts the nodes under it that a setting has disabled, apart from its cost.
#[allow(unused_variables, reason = "older versions add to the cost")]
pub fn inherit_disabled(path: &mut Path, child: &Path) {
    #[cfg(feature = "pg18")]
    {
        path.disabled_nodes = child.disabled_nodes;
    }
}

/// Adds to a table's statistics of the rows that sequential scans and bitmap scans have read.
///
/// # Safety
///
/// The table must be open.
pub unsafe fn count_rows(table: pg_sys::Relation, sequential: usize, by_bitmap: usize) {
    // SAFETY: the caller's promise.
    let Some(statistics) = (unsafe { (*table).pgstat_info.as_mut() }) else { return };
    #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
    let pg_sys::PgStat_TableCounts {
        t_tuples_returned: returned, t_tuples_fetched: fetched, ..
    } = &mut statistics.t_counts;
    #[cfg(any(feature = "pg16", feature = "pg17", feature = "pg18"))]
    let pg_sys::PgStat_TableCounts { tuples_returned: returned, tuples_fetched: fetched, .. } =
        &mut statistics.counts;
    *returned += sequential as i64;
    *fetched += by_bitmap as i64;
}

pub fn may_execute(function: Oid, role: Oid) -> bool {
    let wanted = pg_sys::ACL_EXECUTE as pg_sys::AclMode;
    #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
    // SAFETY: it takes any OIDs.
    let result = unsafe { pg_sys::pg_proc_aclcheck(function, role, wanted) };
    #[cfg(any(feature = "pg16", feature = "pg17", feature = "pg18"))]
    // SAFETY: it takes any OIDs.
    let result =
        unsafe { pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, role, wanted) };
    result == pg_sys::AclResult::ACLCHECK_OK
}

pub fn may_use_schema(schema: Oid, role: Oid) -> bool {
    let wanted = pg_sys::ACL_USAGE as pg_sys::AclMode;
    #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
    // SAFETY: it takes any OIDs.
    let result = unsafe { pg_sys::pg_namespace_aclcheck(schema, role, wanted) };
    #[cfg(any(feature = "pg16", feature = "pg17", feature = "pg18"))]
    // SAFETY: it takes any OIDs.
    let result =
        unsafe { pg_sys::object_aclcheck(pg_sys::NamespaceRelationId, schema, role, wanted) };
    result == pg_sys::AclResult::ACLCHECK_OK
}

/// Gets a statement, its text, whether the client sent it, and the means to run it.
type Wrapper = fn(*mut pg_sys::Node, *const std::ffi::c_char, bool, &mut dyn FnMut());

/// Has `wrapper` run every statement other than a query. The hook gained an argument in 14.
pub fn wrap_utility_statements(wrapper: Wrapper) {
    static HOOKS: std::sync::OnceLock<(Wrapper, pg_sys::ProcessUtility_hook_type)> =
        std::sync::OnceLock::new();
    macro_rules! hook {
        ($statement:ident, $text:ident, $context:ident; $($name:ident: $ty:ty),*) => {
            unsafe extern "C-unwind" {
                fn standard_ProcessUtility($($name: $ty),*);
            }
            unsafe extern "C-unwind" fn hook($($name: $ty),*) {
                let Some(&(wrapper, previous)) = HOOKS.get() else { return };
                let next = previous.unwrap_or(standard_ProcessUtility);
                let is_clients = $context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
                // SAFETY: the arguments are the hook's own.
                super::guard(|| unsafe {
                    wrapper((*$statement).utilityStmt, $text, is_clients, &mut || try_raw(|| next($($name),*)));
                    Ok(())
                });
            }
        };
        ($($since_14:tt)*) => {
            hook!(statement, text, context;
                statement: *mut pg_sys::PlannedStmt,
                text: *const std::ffi::c_char,
                $($since_14)*
                context: pg_sys::ProcessUtilityContext::Type,
                parameters: pg_sys::ParamListInfo,
                environment: *mut pg_sys::QueryEnvironment,
                destination: *mut pg_sys::DestReceiver,
                completion: *mut pg_sys::QueryCompletion
            );
        };
    }
    #[cfg(feature = "pg13")]
    hook!();
    #[cfg(not(feature = "pg13"))]
    hook!(is_read_only: bool,);
    HOOKS.get_or_init(|| {
        // SAFETY: the backend has one thread.
        (wrapper, unsafe { (&raw mut pg_sys::ProcessUtility_hook).replace(Some(hook)) })
    });
}
