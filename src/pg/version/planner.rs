//! The differences in the planner.

use pgrx::pg_sys::{self, List, Node, Path, PlannerInfo};

/// The keys that the planner groups by. Since 16 it drops constant and repeated ones from a copy.
///
/// # Safety
///
/// The planner must have reached `root`'s grouping.
pub(in crate::pg) unsafe fn group_clause(root: *mut PlannerInfo) -> *mut List {
    #[cfg(not(since_16))]
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
    return unsafe { (*(*root).parse).groupClause };
    #[cfg(since_16)]
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
    unsafe {
        (*root).processed_groupClause
    }
}

/// Whether the planner knows that a grouping set can make a key NULL, and so undo what `WHERE` says of it.
pub const SEES_NULLS_OF_GROUPING_SETS: bool = cfg!(since_18);

/// A key of GROUP BY as it is below the grouping. Since 18, a key that a grouping set can make NULL
/// carries a mark, which a scan's columns do not have.
///
/// # Safety
///
/// `key` must be an expression of `root`'s.
#[allow(unused_variables, reason = "older versions need only the key")]
pub(in crate::pg) unsafe fn before_grouping(root: *mut PlannerInfo, key: *mut Node) -> *mut Node {
    #[cfg(since_18)]
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
    unsafe {
        if (*root).group_rtindex > 0 {
            let mark = pg_sys::bms_make_singleton((*root).group_rtindex);
            return pg_sys::remove_nulling_relids(key, mark, std::ptr::null());
        }
    }
    key
}

/// # Safety
///
/// `keys` must be a list of `root`'s expressions.
pub(in crate::pg) unsafe fn estimate_groups(
    root: *mut PlannerInfo,
    keys: *mut List,
    rows: f64,
) -> f64 {
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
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
pub(in crate::pg) unsafe fn aggregate_costs(
    root: *mut PlannerInfo,
    results: [*mut Node; 2],
    split: pg_sys::AggSplit::Type,
) -> pg_sys::AggClauseCosts {
    let mut costs = pg_sys::AggClauseCosts::default();
    #[cfg(not(since_14))]
    for result in results {
        // SAFETY: `root` has reached its grouping, and the nodes are its own.
        unsafe { pg_sys::get_agg_clause_costs(root, result, split, &mut costs) };
    }
    #[cfg(since_14)]
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
    unsafe {
        crate::pg::boundary::try_raw(|| {
            crate::pg::raw::get_agg_clause_costs(root, split, &mut costs)
        })
    };
    costs
}

/// # Safety
///
/// `results` must hold all of `root`'s aggregates, and the planner must have reached its grouping.
#[allow(unused_variables, reason = "since 14 the planner has noted the answer")]
pub(in crate::pg) unsafe fn can_split_aggregates(
    root: *mut PlannerInfo,
    results: [*mut Node; 2],
) -> bool {
    #[cfg(not(since_14))]
    {
        // SAFETY: `root` has reached its grouping, and the nodes are its own.
        let costs = unsafe { aggregate_costs(root, results, pg_sys::AggSplit::AGGSPLIT_SIMPLE) };
        !costs.hasNonPartial && !costs.hasNonSerial
    }
    #[cfg(since_14)]
    // SAFETY: `root` has reached its grouping, and the nodes are its own.
    unsafe {
        !(*root).hasNonPartialAggs && !(*root).hasNonSerialAggs
    }
}

/// How many of a path's nodes a setting such as `enable_seqscan` has disabled. Since 18 a path keeps
/// that count apart from its cost.
#[allow(unused_variables, reason = "older versions add to the cost")]
pub(in crate::pg) fn disabled_nodes(path: &Path) -> i32 {
    #[cfg(since_18)]
    return path.disabled_nodes;
    #[cfg(not(since_18))]
    0
}

/// Copies that count.
#[allow(unused_variables, reason = "older versions add to the cost")]
pub(in crate::pg) fn inherit_disabled(path: &mut Path, child: &Path) {
    #[cfg(since_18)]
    {
        path.disabled_nodes = child.disabled_nodes;
    }
}

/// # Safety
///
/// `append` must be a path of `root` that nothing else refers to.
#[allow(unused_variables, reason = "older versions need only the path")]
pub(in crate::pg) unsafe fn cost_append(append: *mut pg_sys::AppendPath, root: *mut PlannerInfo) {
    // SAFETY: the path belongs to `root`, and has its children.
    unsafe {
        pg_sys::cost_append(
            append,
            #[cfg(since_19)]
            root,
        )
    }
}

/// What plan advice has said of a relation. It came with 19, as bits that are taken from `pgs_mask`.
#[derive(Default)]
pub struct Advice {
    /// An extension keeps notes on this planning, as `pg_plan_advice` does when it takes or gives advice.
    pub may_be_in_use: bool,
    /// It has named the kind of scan.
    pub names_scan: bool,
    /// It has ruled out a plain Gather above the relation.
    pub forbids_gather: bool,
}

#[allow(unused_variables, reason = "older versions have no advice")]
pub(in crate::pg) fn advice(
    relation: &pg_sys::RelOptInfo,
    planner: &pg_sys::PlannerGlobal,
) -> Advice {
    #[cfg(not(since_19))]
    return Advice::default();
    #[cfg(since_19)]
    {
        let is_taken =
            |bits: u32| planner.default_pgs_mask & !relation.pgs_mask & u64::from(bits) != 0;
        Advice {
            may_be_in_use: planner.extension_state_allocated > 0,
            names_scan: is_taken(pg_sys::PGS_SCAN_ANY),
            forbids_gather: is_taken(pg_sys::PGS_GATHER),
        }
    }
}

/// Whether the relation's rows are partial states, as they can be below a join since 19.
#[allow(unused_variables, reason = "older versions have no eager aggregation")]
pub(in crate::pg) fn is_grouped_eagerly(relation: &pg_sys::RelOptInfo) -> bool {
    #[cfg(since_19)]
    return !relation.agg_info.is_null();
    #[cfg(not(since_19))]
    false
}
