//! Whether the batch scan can evaluate an expression.
//!
//! The scan computes `lower(region)` for a whole batch before it starts on the next expression, and
//! perhaps only once for each region. So the expression must give the same value however often it
//! runs, and must need nothing but the row's ordinary columns.

use pgrx::pg_sys::NodeTag;

use crate::pg::Expr;
use crate::pg::Type;

/// The scan takes an expression apart by recursion, and leaves deeper ones to the server.
pub const MOST_DEPTH: usize = 100;

/// What keeps the scan from evaluating an expression.
#[derive(Clone, Copy)]
pub enum Obstacle {
    Depth,
    Volatile,
    SetReturning,
    /// A system column, or a reference to the whole row.
    SystemColumn,
    /// EXPLAIN finds the fields of an anonymous record only in a plan of the usual shape.
    Record,
    Subquery,
    /// A subquery's output that must be computed below an outer join, or below grouping sets.
    Placeholder,
    /// `json_value` and its like, whose result can depend on the row before.
    JsonQuery,
}

pub fn check(expr: Expr<'_>) -> Result<(), Obstacle> {
    if expr.is_deeper_than(MOST_DEPTH) {
        return Err(Obstacle::Depth);
    }
    let mut found = None;
    expr.walk(|node| {
        found = found.or_else(|| obstacle_in(node));
        found.is_none()
    });
    match found {
        Some(obstacle) => Err(obstacle),
        None if expr.is_volatile() => Err(Obstacle::Volatile),
        None if expr.returns_set() => Err(Obstacle::SetReturning),
        None => Ok(()),
    }
}

pub fn is_batchable(expr: Expr<'_>) -> bool {
    check(expr).is_ok()
}

fn obstacle_in(node: Expr<'_>) -> Option<Obstacle> {
    match node.tag()? {
        NodeTag::T_Var if node.column()?.number <= 0 => Some(Obstacle::SystemColumn),
        NodeTag::T_Var if node.ty() == Type::RECORD => Some(Obstacle::Record),
        NodeTag::T_CurrentOfExpr => Some(Obstacle::SystemColumn),
        NodeTag::T_SubPlan | NodeTag::T_AlternativeSubPlan => Some(Obstacle::Subquery),
        NodeTag::T_PlaceHolderVar => Some(Obstacle::Placeholder),
        _ => node.is_json_query().then_some(Obstacle::JsonQuery),
    }
}
