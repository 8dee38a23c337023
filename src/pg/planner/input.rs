//! What can run while the rows that a query level groups are being read.

use std::ptr;

use pgrx::pg_sys::{self, PlannerInfo};

use super::relation::Rel;
use super::root::Root;
use crate::pg::nodes::list::members;
use crate::pg::{Expr, Query};

impl Root<'_> {
    /// Whether a condition in `WHERE` or `ON` has a subquery that runs for each row.
    pub fn has_subplans_in_conditions(self) -> bool {
        // SAFETY: the server's walkers take a join tree as they do an expression.
        unsafe { Expr::new((*(*self.raw()).parse).jointree) }.has_subplans()
    }

    /// Whether reading the rows can call a volatile function.
    pub fn has_volatile_input(self) -> bool {
        // A CTE that writes can fire triggers, which no query shows.
        let writes = |part: Expr<'_>| Query::of(part).is_some_and(|query| !query.is_select());
        self.any_input(|part| writes(part) || part.is_volatile())
    }

    /// Whether reading the rows can call `json_value` or its like.
    pub fn has_json_query_in_input(self) -> bool {
        self.any_input(|part| part.any(Expr::is_json_query))
    }

    /// Whether `test` holds for a part of the statement that can run while the rows are read.
    ///
    /// The select list and HAVING do not count, since they are computed only for finished groups.
    /// An init plan and a materialised CTE do, since each runs only when a row first needs it.
    fn any_input(self, test: impl Fn(Expr<'_>) -> bool) -> bool {
        // SAFETY: the server's walkers take a query and a list of `AppendRelInfo`, which has the outputs of
        // the branches of UNION ALL. The copy of the query is only read.
        unsafe {
            let mut input = *(*self.raw()).parse;
            (input.targetList, input.cteList) = (ptr::null_mut(), ptr::null_mut());
            input.havingQual = ptr::null_mut();
            let is_in = |query: *mut pg_sys::Query, level: Self| {
                test(Expr::new(query)) || test(Expr::new((*level.raw()).append_rel_list))
            };
            is_in(&raw mut input, self)
                || self.levels_below().into_iter().any(|level| is_in((*level.raw()).parse, level))
        }
    }

    /// The subqueries in FROM and all the statement's subplans so far, with their subqueries in turn.
    ///
    /// The range table has each subquery as it was written. The planner fills in default arguments, such
    /// as `DEFAULT random()`, only in the copy that it plans, which is the subquery's own level.
    /// A subplan no longer holds its query, so any of the statement's could belong to this level.
    fn levels_below(self) -> Vec<Self> {
        // SAFETY: the list holds levels that have been planned, and null for a subplan that has none.
        let subplans = unsafe {
            let roots = members::<PlannerInfo>((*(*self.raw()).glob).subroots);
            roots.filter(|root| !root.is_null()).map(|root| Self::new(root))
        };
        let subqueries = |level: Self| level.relations().filter_map(Rel::subquery);
        let mut waiting: Vec<Self> = subplans.chain(subqueries(self)).collect();
        let mut levels = Vec::new();
        while let Some(level) = waiting.pop() {
            waiting.extend(subqueries(level));
            levels.push(level);
        }
        levels
    }
}
