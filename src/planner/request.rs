//! The partial states that are wanted of a relation, and the same in terms of its parts.

use pgrx::pg_sys::{self, NodeTag, PathTarget, RelOptInfo};

use super::level::Level;
use crate::pg::expr::Expr;
use crate::pg::version;

/// What is wanted of a relation. All the pointers are the planner's own, and belong to `level`.
#[derive(Clone, Copy)]
pub struct Request {
    pub level: Level,
    pub relation: *mut RelOptInfo,
    /// The keys and then the partial aggregates.
    pub target: *mut PathTarget,
    /// A list of the readings by which the scan may merge the values of a time key.
    pub readings: Expr,
    /// The most that one group's states can take.
    pub full_bytes: f64,
    pub is_parallel_safe: bool,
    /// The most that a child plan may cost before its first row, since a retreat wastes that work.
    pub most_startup_cost: f64,
    /// Whether a scan is wanted even where it would gain nothing.
    pub is_forced: bool,
}

impl Request {
    /// The same in terms of one of the relation's own parts, whose columns can be in another order.
    ///
    /// # Safety
    ///
    /// `part` must be a child of the relation.
    pub unsafe fn for_part(self, part: *mut RelOptInfo) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let translate =
                |exprs| version::for_partition(self.level.root(), exprs, part, self.relation);
            let target = pg_sys::copy_pathtarget(self.target);
            (*target).exprs = translate((*target).exprs);
            Self {
                relation: part,
                target,
                readings: Expr::new(translate(self.readings.raw())),
                ..self
            }
        }
    }

    /// The same in terms of `relation` of `level`, inside a subquery whose columns are `outputs`.
    ///
    /// # Safety
    ///
    /// The request must be of that subquery, and `outputs` must read only `relation`.
    pub unsafe fn for_subquery(
        self,
        level: Level,
        relation: *mut RelOptInfo,
        outputs: &[Expr],
    ) -> Self {
        // SAFETY: the caller's promise, and a column is replaced by what it stands for.
        unsafe {
            let translate = |exprs: Expr| {
                let is_column = |node: &Expr| node.tag() == Some(NodeTag::T_Var);
                let output = |node: Expr| {
                    outputs[node.column().map_or(0, |column| column.number as usize - 1)]
                };
                exprs.replace(&|node| Some(node).filter(is_column).map(|node| output(node).copy()))
            };
            let target = pg_sys::copy_pathtarget(self.target);
            (*target).exprs = translate(Expr::new((*target).exprs)).raw();
            Self { level, relation, target, readings: translate(self.readings), ..self }
        }
    }
}
