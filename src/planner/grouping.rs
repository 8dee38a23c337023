//! The grouping step of a query that is being planned, and the paths that can finish it.

use pgrx::pg_sys::{
    self, AggSplit, AggStrategy, GroupPathExtraData, List, Path, PlannerInfo, RelOptInfo,
};

use super::cost;
use super::level::Level;
use crate::pg::expr::Expr;
use crate::pg::list::members;
use crate::pg::version;
use crate::sketch;

/// What the planner passes to its hook. The pointers are valid for as long as this exists.
pub struct Grouping {
    pub level: Level,
    pub input: *mut RelOptInfo,
    pub output: *mut RelOptInfo,
    pub extra: *mut GroupPathExtraData,
    /// The number of groups that the planner expects. No path of ours may change it, or the rest of
    /// the query would be planned on our guesses.
    rows: f64,
}

/// How an Aggregate node is to work.
#[derive(Clone, Copy)]
pub struct Aggregation {
    pub strategy: AggStrategy::Type,
    pub split: AggSplit::Type,
    pub clause: *mut List,
    /// The groups to cost it for, and the bytes of each one's states if they are known to be few.
    pub groups: f64,
    pub state_bytes: f64,
}

impl Grouping {
    /// # Safety
    ///
    /// These must be what the planner passes its hook for the grouping stage.
    pub unsafe fn new(
        root: *mut PlannerInfo,
        input: *mut RelOptInfo,
        output: *mut RelOptInfo,
        extra: *mut GroupPathExtraData,
    ) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let rows = cheapest_path(output).map_or(1.0, |path| (*path).rows);
            Self { level: Level::new(root), input, output, extra, rows }
        }
    }

    /// The path that the planner would choose as things stand.
    pub fn best_path(&self) -> Option<*mut Path> {
        // SAFETY: the relation is the planner's.
        unsafe { cheapest_path(self.output) }
    }

    pub fn root(&self) -> *mut PlannerInfo {
        self.level.root()
    }

    pub fn query(&self) -> &pg_sys::Query {
        // SAFETY: the planner has a query.
        unsafe { &*(*self.root()).parse }
    }

    pub fn is_grouped(&self) -> bool {
        !self.query().groupClause.is_null()
    }

    /// The keys that the planner groups by. It can have dropped some that are constant or repeated.
    pub fn clause(&self) -> *mut List {
        // SAFETY: the planner has reached the grouping.
        unsafe { version::group_clause(self.root()) }
    }

    /// The expression of each key in a grouping clause, and the number that the query knows it by.
    ///
    /// # Safety
    ///
    /// `clause` must be one of this query's.
    pub unsafe fn keys(&self, clause: *mut List) -> Vec<(Expr, pg_sys::Index)> {
        // SAFETY: the caller's promise.
        unsafe {
            let expr =
                |key| Expr::new(pg_sys::get_sortgroupclause_expr(key, (*self.extra).targetList));
            members::<pg_sys::SortGroupClause>(clause)
                .map(|key| (expr(key), (*key).tleSortGroupRef))
                .collect()
        }
    }

    /// What is computed from each group: the output columns, and HAVING.
    pub fn results(&self) -> [Expr; 2] {
        // SAFETY: both are lists of expressions.
        unsafe {
            [Expr::new((*(*self.output).reltarget).exprs), Expr::new((*self.extra).havingQual)]
        }
    }

    pub fn has_our_aggregates(&self) -> bool {
        let mut found = false;
        for result in self.results().into_iter().filter(|_| self.query().hasAggs) {
            result.walk(|node| {
                let Some(call) = node.aggregate() else { return !found };
                found |= sketch::role(call.function).is_some();
                false
            });
        }
        found
    }

    /// How many rows are to be grouped.
    pub fn input_rows(&self) -> f64 {
        // SAFETY: the planner has chosen the input's cheapest path.
        unsafe { (*(*self.input).cheapest_total_path).rows }
    }

    pub fn can_sort(&self) -> bool {
        // SAFETY: it is a grouping clause.
        unsafe { pg_sys::grouping_is_sortable(self.clause()) }
    }

    pub fn can_hash(&self) -> bool {
        // SAFETY: it is a grouping clause.
        unsafe { pg_sys::grouping_is_hashable(self.clause()) }
    }

    /// A path with an Aggregate node over `input`, and with the sort that the node needs.
    ///
    /// # Safety
    ///
    /// `input` must be a path of this query that gives what the aggregation expects.
    pub unsafe fn aggregate(&self, mut input: *mut Path, aggregation: &Aggregation) -> *mut Path {
        let (root, output) = (self.root(), self.output);
        let Aggregation { strategy, split, clause, groups, state_bytes } = *aggregation;
        let mut costs = self.costs(split);
        costs.transitionSpace = (costs.transitionSpace as f64).min(state_bytes) as usize;
        // SAFETY: the caller's promise.
        unsafe {
            let order = (*root).group_pathkeys;
            if strategy == AggStrategy::AGG_SORTED
                && !pg_sys::pathkeys_contained_in(order, (*input).pathkeys)
            {
                input = pg_sys::create_sort_path(root, output, input, order, -1.0).cast();
            }
            let (target, having) = ((*output).reltarget, (*self.extra).havingQual.cast());
            let path = pg_sys::create_agg_path(
                root, output, input, target, strategy, split, clause, having, &costs, groups,
            );
            (*path).path.rows = self.rows;
            path.cast()
        }
    }

    /// What the query's aggregates cost, and the room that their states take.
    pub fn costs(&self, split: AggSplit::Type) -> pg_sys::AggClauseCosts {
        // SAFETY: the planner has collected the query's aggregates by now.
        unsafe { version::aggregate_costs(self.root(), self.results(), split) }
    }

    /// Whether every aggregate can be computed in parts, as far as the planner can tell.
    pub fn can_split(&self) -> bool {
        // SAFETY: as in `costs`.
        unsafe { version::can_split_aggregates(self.root(), self.results()) }
    }
}

unsafe fn cheapest_path(relation: *mut RelOptInfo) -> Option<*mut Path> {
    // SAFETY: the callers pass one of the planner's relations.
    unsafe { members((*relation).pathlist).min_by(|&a, &b| cost::compare(a, b)) }
}
