//! The grouping step of a query that is being planned, and the paths that can finish it.

use std::ptr;

use pgrx::pg_sys::{
    self, AggSplit, AggStrategy, GroupPathExtraData, List, Path, PlannerInfo, RelOptInfo,
};

use crate::pg::expr::Expr;
use crate::sketch::Aggregate;

/// Its pointers are valid for as long as it exists.
pub struct Grouping {
    pub root: *mut PlannerInfo,
    pub input: *mut RelOptInfo,
    pub output: *mut RelOptInfo,
    pub extra: *mut GroupPathExtraData,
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
        Self { root, input, output, extra }
    }

    pub fn query(&self) -> &pg_sys::Query {
        // SAFETY: the planner has a query.
        unsafe { &*(*self.root).parse }
    }

    pub fn is_grouped(&self) -> bool {
        !self.query().groupClause.is_null()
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
            result.walk(&mut |node| {
                let Some(call) = node.aggregate() else { return !found };
                found |= crate::sketch::aggregate(call.function)
                    .is_some_and(|kind| kind != Aggregate::Count);
                false
            });
        }
        found
    }

    /// How many distinct values of `keys` there are among `rows` rows.
    ///
    /// # Safety
    ///
    /// `keys` must be a list of this query's expressions.
    pub unsafe fn count_groups(&self, keys: *mut List, rows: f64) -> f64 {
        // SAFETY: the caller's promise.
        unsafe {
            pg_sys::estimate_num_groups(
                self.root,
                keys,
                rows,
                ptr::null_mut(),
                #[cfg(not(feature = "pg13"))]
                ptr::null_mut(),
            )
        }
    }

    pub fn can_sort(&self) -> bool {
        // SAFETY: it is a grouping clause.
        unsafe { pg_sys::grouping_is_sortable(self.query().groupClause) }
    }

    /// Offers an Aggregate node over `input`, and the sort that it needs.
    ///
    /// # Safety
    ///
    /// `input` must be a path of this query that gives what `split` expects.
    pub unsafe fn add_aggregation(
        &self,
        mut input: *mut Path,
        strategy: AggStrategy::Type,
        split: AggSplit::Type,
    ) {
        let Self { root, output, .. } = *self;
        // SAFETY: the caller's promise.
        unsafe {
            let order = (*root).group_pathkeys;
            if strategy == AggStrategy::AGG_SORTED
                && !pg_sys::pathkeys_contained_in(order, (*input).pathkeys)
            {
                input = pg_sys::create_sort_path(root, output, input, order, -1.0).cast();
            }
            let clause = self.query().groupClause;
            let keys = pg_sys::get_sortgrouplist_exprs(clause, (*self.extra).targetList);
            let groups = self
                .count_groups(keys, (*(*self.input).cheapest_total_path).rows)
                .min((*input).rows);
            let (target, having) = ((*output).reltarget, (*self.extra).havingQual.cast());
            let path = pg_sys::create_agg_path(
                root,
                output,
                input,
                target,
                strategy,
                split,
                clause,
                having,
                &self.costs(split),
                groups,
            );
            pg_sys::add_path(output, path.cast());
        }
    }

    /// What the query's aggregates cost, and the room that their states take.
    pub fn costs(&self, split: AggSplit::Type) -> pg_sys::AggClauseCosts {
        let mut costs = pg_sys::AggClauseCosts::default();
        #[cfg(feature = "pg13")]
        for result in self.results() {
            // SAFETY: these are the query's expressions.
            unsafe { pg_sys::get_agg_clause_costs(self.root, result.raw(), split, &mut costs) };
        }
        #[cfg(not(feature = "pg13"))]
        {
            unsafe extern "C-unwind" {
                fn get_agg_clause_costs(
                    root: *mut PlannerInfo,
                    split: AggSplit::Type,
                    costs: *mut pg_sys::AggClauseCosts,
                );
            }
            // SAFETY: the planner has collected the query's aggregates by now.
            unsafe { crate::pg::try_raw(|| get_agg_clause_costs(self.root, split, &mut costs)) };
        }
        costs
    }
}
