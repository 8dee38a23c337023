//! Every difference between the supported versions of PostgreSQL.
//!
//! `cfg(since_16)` holds for 16 and every later version, so a new version gets the newest code.

use std::ffi::{c_char, c_void};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, List, Oid, Path, PlannerInfo, RelOptInfo};

use super::expr::Expr;
use super::{Error, raw, try_raw};

/// Records an input function's error for a caller that asked to go on, and returns whether it did.
///
/// # Safety
///
/// `context` must be that of a call in progress.
#[allow(unused_variables, reason = "soft errors came with PostgreSQL 16")]
pub unsafe fn save_soft_error(context: *mut pg_sys::Node, error: &Error) -> bool {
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

/// Whether the planner has yet to choose between two subplans of this query level. Before
/// PostgreSQL 14 the executor chose.
#[allow(unused_variables, reason = "the planner chooses since PostgreSQL 14")]
pub fn has_alternative_subplans(root: &PlannerInfo) -> bool {
    #[cfg(not(since_14))]
    return false;
    #[cfg(since_14)]
    root.hasAlternativeSubPlans
}

/// Whether this is the tag of a Memoize path, which came with PostgreSQL 14.
#[allow(unused_variables, reason = "Memoize came with PostgreSQL 14")]
pub fn is_memoize_path(tag: pg_sys::NodeTag) -> bool {
    #[cfg(not(since_14))]
    return false;
    #[cfg(since_14)]
    return tag == pg_sys::NodeTag::T_MemoizePath;
}

/// The type of a multirange's ranges. Multiranges came with PostgreSQL 14.
pub fn range_of_multirange(multirange: Oid) -> Oid {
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
pub unsafe fn multirange_bounds(
    range_type: *mut pg_sys::TypeCacheEntry,
    value: *const pg_sys::RangeType,
    index: u32,
) -> [pg_sys::RangeBound; 2] {
    let [mut lower, mut upper] = [pg_sys::RangeBound::default(); 2];
    #[cfg(since_14)]
    // SAFETY: the caller's promise.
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
pub unsafe fn convert_start(conversion: Oid, encoding: i32, text: &[u8], out: &mut [u8]) -> usize {
    let (utf8, source) = (pg_sys::pg_enc::PG_UTF8 as i32, text.as_ptr().cast_mut());
    #[cfg(not(since_14))]
    // SAFETY: the caller's promise.
    unsafe {
        let (from, to, len) = (encoding.into(), utf8.into(), text.len().into());
        let (source, out) = (source.into(), out.as_mut_ptr().into());
        pg_sys::OidFunctionCall5Coll(conversion, pg_sys::InvalidOid, from, to, source, out, len);
        text.len()
    }
    #[cfg(since_14)]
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
    #[cfg(not(since_16))]
    // SAFETY: the caller's promise.
    return unsafe { (*(*root).parse).groupClause };
    #[cfg(since_16)]
    // SAFETY: the caller's promise.
    unsafe {
        (*root).processed_groupClause
    }
}

/// A key of GROUP BY as it is below the grouping. Since 18, a key that a grouping set can make NULL
/// carries a mark, which a scan's columns do not have.
///
/// # Safety
///
/// `key` must be one of `root`'s.
#[allow(unused_variables, reason = "older versions need only the key")]
pub unsafe fn before_grouping(root: *mut PlannerInfo, key: Expr) -> Expr {
    #[cfg(since_18)]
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
            #[cfg(since_14)]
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
    #[cfg(not(since_14))]
    for result in results {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::get_agg_clause_costs(root, result.raw(), split, &mut costs) };
    }
    #[cfg(since_14)]
    // SAFETY: the caller's promise.
    unsafe {
        try_raw(|| raw::get_agg_clause_costs(root, split, &mut costs))
    };
    costs
}

/// # Safety
///
/// As for [`aggregate_costs`].
#[allow(unused_variables, reason = "since 14 the planner has noted the answer")]
pub unsafe fn can_split_aggregates(root: *mut PlannerInfo, results: [Expr; 2]) -> bool {
    #[cfg(not(since_14))]
    {
        // SAFETY: the caller's promise.
        let costs = unsafe { aggregate_costs(root, results, pg_sys::AggSplit::AGGSPLIT_SIMPLE) };
        !costs.hasNonPartial && !costs.hasNonSerial
    }
    #[cfg(since_14)]
    // SAFETY: the caller's promise.
    unsafe {
        !(*root).hasNonPartialAggs && !(*root).hasNonSerialAggs
    }
}

/// An Append of `paths`. With `workers`, they are partial paths: each process gives some of the rows.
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
            #[cfg(not(since_14))]
            super::list::list_of(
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
        #[cfg(not(since_16))]
        let (partition, parent) = ((*partition).relids, (*parent).relids);
        pg_sys::adjust_appendrel_attrs_multilevel(root, exprs.cast(), partition, parent).cast()
    }
}

/// Copies the count of nodes that a setting such as `enable_seqscan` has disabled. Since 18 a path
/// keeps that count apart from its cost.
#[allow(unused_variables, reason = "older versions add to the cost")]
pub fn inherit_disabled(path: &mut Path, child: &Path) {
    #[cfg(since_18)]
    {
        path.disabled_nodes = child.disabled_nodes;
    }
}

/// Adds to the table's counts, in `pg_stat_all_tables`, of rows read by sequential and bitmap scans.
///
/// # Safety
///
/// The table must be open.
pub unsafe fn count_rows(table: pg_sys::Relation, sequential: usize, by_bitmap: usize) {
    // SAFETY: the caller's promise.
    let Some(statistics) = (unsafe { (*table).pgstat_info.as_mut() }) else { return };
    #[cfg(not(since_16))]
    let pg_sys::PgStat_TableCounts {
        t_tuples_returned: returned, t_tuples_fetched: fetched, ..
    } = &mut statistics.t_counts;
    #[cfg(since_16)]
    let pg_sys::PgStat_TableCounts { tuples_returned: returned, tuples_fetched: fetched, .. } =
        &mut statistics.counts;
    *returned += sequential as i64;
    *fetched += by_bitmap as i64;
}

pub fn may_execute(function: Oid, role: Oid) -> bool {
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

pub fn may_use_schema(schema: Oid, role: Oid) -> bool {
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

/// What an entry of a range table holds that can contain a subquery, or null.
///
/// Only the field for the entry's kind is read, because Citus keeps notes of its own in the others.
pub fn content_of_range_table_entry(entry: &pg_sys::RangeTblEntry) -> *mut pg_sys::Node {
    match entry.rtekind {
        pg_sys::RTEKind::RTE_SUBQUERY => entry.subquery.cast(),
        pg_sys::RTEKind::RTE_FUNCTION => entry.functions.cast(),
        pg_sys::RTEKind::RTE_TABLEFUNC => entry.tablefunc.cast(),
        pg_sys::RTEKind::RTE_VALUES => entry.values_lists.cast(),
        // Since 18 the keys of GROUP BY are in an entry of their own.
        #[cfg(since_18)]
        pg_sys::RTEKind::RTE_GROUP => entry.groupexprs.cast(),
        _ => std::ptr::null_mut(),
    }
}

type Mutator = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> *mut pg_sys::Node;

/// `expression_tree_mutator`, which has been a macro since 16.
///
/// # Safety
///
/// `node` must be null or an expression, and `mutator` must accept `context`.
pub unsafe fn mutate_children(
    node: *mut pg_sys::Node,
    mutator: Mutator,
    context: *mut c_void,
) -> *mut pg_sys::Node {
    #[cfg(not(since_16))]
    // SAFETY: the caller's promise. The old header does not declare the callback's arguments.
    return unsafe {
        type Undeclared = unsafe extern "C-unwind" fn() -> *mut pg_sys::Node;
        let mutator = std::mem::transmute::<Mutator, Undeclared>(mutator);
        pg_sys::expression_tree_mutator(node, Some(mutator), context)
    };
    #[cfg(since_16)]
    // SAFETY: the caller's promise.
    unsafe {
        pg_sys::expression_tree_mutator_impl(node, Some(mutator), context)
    }
}

/// Is given a utility statement, its text, whether the client sent it, and a closure that runs it.
type Wrapper = unsafe fn(*mut pg_sys::Node, *const c_char, bool, &mut dyn FnMut());

/// Makes `wrapper` run every utility statement, which is any statement other than a query.
///
/// # Safety
///
/// `wrapper` must accept any such statement, and must run it once.
pub unsafe fn wrap_utility_statements(wrapper: Wrapper) {
    static HOOKS: OnceLock<(Wrapper, pg_sys::ProcessUtility_hook_type)> = OnceLock::new();

    unsafe extern "C-unwind" fn hook(
        statement: *mut pg_sys::PlannedStmt,
        text: *const c_char,
        #[cfg(since_14)] is_read_only: bool,
        context: pg_sys::ProcessUtilityContext::Type,
        parameters: pg_sys::ParamListInfo,
        environment: *mut pg_sys::QueryEnvironment,
        destination: *mut pg_sys::DestReceiver,
        completion: *mut pg_sys::QueryCompletion,
    ) {
        let Some(&(wrapper, previous)) = HOOKS.get() else { return };
        let next = previous.unwrap_or(raw::standard_ProcessUtility);
        let is_clients = context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
        // SAFETY: the server calls this, and the arguments are the hook's own.
        unsafe {
            let run = || {
                next(
                    statement,
                    text,
                    #[cfg(since_14)]
                    is_read_only,
                    context,
                    parameters,
                    environment,
                    destination,
                    completion,
                )
            };
            super::guard(|| {
                wrapper((*statement).utilityStmt, text, is_clients, &mut || try_raw(run));
                Ok(())
            })
        }
    }
    HOOKS.get_or_init(|| {
        // SAFETY: the backend has one thread.
        (wrapper, unsafe { (&raw mut pg_sys::ProcessUtility_hook).replace(Some(hook)) })
    });
}
