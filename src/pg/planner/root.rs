//! One query level, which is the main query or a subquery, and what the planner knows about it.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, PlannerInfo};

use crate::pg::Expr;
use crate::pg::nodes::expr::list_of_exprs;
use crate::pg::nodes::list::members;
use crate::pg::version;

/// A `PlannerInfo`. The expressions that are given to it must belong to its own query level.
#[derive(Clone, Copy, PartialEq)]
pub struct Root<'p>(*mut PlannerInfo, PhantomData<&'p ()>);

/// `cpu_tuple_cost`, `cpu_operator_cost` and `enable_hashagg`.
pub struct CostSettings {
    pub tuple: f64,
    pub operator: f64,
    pub may_hash: bool,
}

impl CostSettings {
    pub fn current() -> Self {
        // SAFETY: the settings are plain variables, and the backend has one thread.
        unsafe {
            Self {
                tuple: pg_sys::cpu_tuple_cost,
                operator: pg_sys::cpu_operator_cost,
                may_hash: pg_sys::enable_hashagg,
            }
        }
    }
}

impl<'p> Root<'p> {
    /// # Safety
    ///
    /// The planner must have made paths for the level's relations, and must be at work during `'p`.
    pub(super) unsafe fn new(raw: *mut PlannerInfo) -> Self {
        Self(raw, PhantomData)
    }

    pub(super) fn raw(self) -> *mut PlannerInfo {
        self.0
    }

    /// How many distinct values the planner expects `keys` to have among `rows` rows.
    pub fn count_groups(self, keys: impl IntoIterator<Item = Expr<'p>>, rows: f64) -> f64 {
        // SAFETY: the list holds expressions.
        unsafe { version::estimate_groups(self.0, list_of_exprs(keys), rows) }
    }

    /// What it costs to evaluate `exprs`: once, and for each row.
    pub fn evaluation_cost(self, exprs: impl IntoIterator<Item = Expr<'p>>) -> pg_sys::QualCost {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the list holds expressions.
        unsafe { pg_sys::cost_qual_eval(&mut cost, list_of_exprs(exprs), self.0) };
        cost
    }

    /// The sets of expressions that the conditions make equal, such as `a`, `b` and 1 in `a = b AND b = 1`.
    pub(super) fn equivalence_classes(self) -> Vec<Vec<Expr<'p>>> {
        // SAFETY: the lists hold the planner's equivalence classes, and their members.
        unsafe {
            let exprs = |class: *mut pg_sys::EquivalenceClass| {
                members::<pg_sys::EquivalenceMember>((*class).ec_members)
                    .filter(|&member| !(*member).em_is_child)
                    .map(|member| Expr::new((*member).em_expr))
                    .collect()
            };
            members((*self.0).eq_classes).map(exprs).collect()
        }
    }

    /// Whether an expression must be computed at one place in the join tree, as a subquery's
    /// output must be below an outer join. The planner wraps it in a `PlaceHolderVar`.
    pub fn has_placeholders(self) -> bool {
        // SAFETY: the planner is at work.
        unsafe { !(*self.0).placeholder_list.is_null() }
    }
}
