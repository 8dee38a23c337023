//! Whether an expression is worth computing only once for each distinct input, and what that input is.

use pgrx::pg_sys::{self, NodeTag};

use super::time;
use crate::pg::{Expr, Form, function};

/// The parts of `expr` that decide its value, and that the server computes whenever it computes
/// `expr`. For `kind || extract(hour FROM at)` they are `kind` and the hour, which have few values.
pub fn deciding_parts<'n>(expr: Expr<'n>) -> Vec<Expr<'n>> {
    let Some(operands) = expr.operands() else { return expr.columns() };
    let of_operand = |operand: Expr<'n>| match operand.form() {
        _ if !operand.reads_row() => Vec::new(),
        Form::Case(..) | Form::Coalesce(_) => vec![operand],
        _ if is_arithmetic(operand) || time::step_functions(operand).is_some() => vec![operand],
        _ => deciding_parts(operand),
    };
    operands.into_iter().flat_map(of_operand).collect()
}

/// Whether `expr` is a built-in operation on plain numbers, which is quicker to do than to look up.
/// Searching a list, as `IN` does, is not.
pub fn is_arithmetic(expr: Expr<'_>) -> bool {
    use pg_sys::{BOOLOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID};
    let is_number = |expr: Expr<'_>| {
        [BOOLOID, INT2OID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID].contains(&expr.ty().oid())
    };
    let is_built_in = match expr.form() {
        Form::Call(called, _) => function::built_in_symbol(called).is_some(),
        _ => true,
    };
    let is_simple = |operand: Expr<'_>| {
        !operand.reads_row()
            || (is_number(operand) && (operand.operands().is_none() || is_arithmetic(operand)))
    };
    is_number(expr)
        && is_built_in
        && expr.tag() != Some(NodeTag::T_ScalarArrayOpExpr)
        && expr.operands().is_some_and(|all| all.into_iter().all(is_simple))
}
