//! What the planner knows about the tables of one query level: the main query, or one subquery.

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo};

use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::list::{list_of, members};
use crate::pg::{Statistics, version};

/// The expressions and relations that are given to it must belong to its own level.
#[derive(Clone, Copy)]
pub struct Level(*mut PlannerInfo);

impl Level {
    /// # Safety
    ///
    /// The planner must have made paths for `root`'s tables, and must be at work while this is used.
    pub unsafe fn new(root: *mut PlannerInfo) -> Self {
        Self(root)
    }

    pub fn root(self) -> *mut PlannerInfo {
        self.0
    }

    /// The table or subquery with this index in the range table. Null if it is not scanned.
    pub fn relation(self, index: usize) -> *mut RelOptInfo {
        // SAFETY: the array has that size.
        unsafe {
            let is_listed = index < (*self.0).simple_rel_array_size as usize;
            if is_listed { *(*self.0).simple_rel_array.add(index) } else { std::ptr::null_mut() }
        }
    }

    /// Every table and subquery that is scanned, including partitions.
    pub fn relations(self) -> impl Iterator<Item = *mut RelOptInfo> {
        // SAFETY: the planner is at work.
        let indexes = 0..unsafe { (*self.0).simple_rel_array_size } as usize;
        indexes.map(move |index| self.relation(index)).filter(|relation| !relation.is_null())
    }

    /// The level of each subquery in FROM that was planned apart.
    pub fn subqueries(self) -> impl Iterator<Item = Self> {
        // SAFETY: the relations are this level's.
        let roots = self.relations().map(|relation| unsafe { (*relation).subroot });
        roots.filter(|root| !root.is_null()).map(Self)
    }

    /// The relation's entry in the range table. A join has none.
    pub fn entry(self, relation: &RelOptInfo) -> Option<&pg_sys::RangeTblEntry> {
        // SAFETY: the relation is this level's. A join has the index 0, where the array holds null.
        unsafe { (*(*self.0).simple_rte_array.add(relation.relid as usize)).as_ref() }
    }

    /// How many distinct values the planner expects `keys` to have among `rows` rows.
    pub fn count_groups(self, keys: impl IntoIterator<Item = Expr>, rows: f64) -> f64 {
        // SAFETY: the keys are this level's.
        unsafe { version::estimate_groups(self.0, list_of_exprs(keys), rows) }
    }

    pub fn statistics(self, expr: Expr) -> Statistics {
        // SAFETY: the expression is this level's.
        unsafe { Statistics::of(self.0, expr) }
    }

    /// The share of a table that passes those of its conditions which read only `column`.
    pub fn share_selected(self, column: Expr) -> f64 {
        let Some(id) = column.column() else { return 1.0 };
        // SAFETY: the relation is null or this level's, and so are its conditions.
        unsafe {
            let Some(relation) = self.relation(id.table as usize).as_ref() else { return 1.0 };
            let on_it =
                members::<pg_sys::RestrictInfo>(relation.baserestrictinfo).filter(|&condition| {
                    Expr::new((*condition).clause)
                        .columns()
                        .iter()
                        .map(|read| read.column())
                        .eq([Some(id)])
                });
            let (inner, none) = (pg_sys::JoinType::JOIN_INNER, std::ptr::null_mut());
            pg_sys::clauselist_selectivity(self.0, list_of(on_it), 0, inner, none)
        }
    }
}
