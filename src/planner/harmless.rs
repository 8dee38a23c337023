//! What can be computed for any row at all, without an error or a message that would tell of it.

use pgrx::pg_sys::{self, NodeTag};

use crate::batch::is_own_loop;
use crate::pg::aggregate::Definition;
use crate::pg::expr::{Expr, Form};
use crate::pg::list::downcast;
use crate::pg::{Collation, function, version};
use crate::sketch::{self, Role};
use crate::value::Hasher;

/// The C symbols of built-in functions that cannot fail, though they are not marked LEAKPROOF.
const INFALLIBLE: [&str; 4] =
    ["jsonb_object_field", "jsonb_object_field_text", "jsonb_extract_path_text", "booltext"];
/// These fail only for a divisor of 0 or -1.
const DIVISIONS: [&str; 7] =
    ["int2div", "int4div", "int8div", "int84div", "int2mod", "int4mod", "int8mod"];

pub fn is_expression(expr: Expr) -> bool {
    let expr = expr.unlabelled();
    let all = |parts: Vec<Expr>| parts.into_iter().all(is_expression);
    if let Some(operand) = is_own_loop(expr) {
        return is_expression(operand);
    }
    match (expr.form(), expr.tag()) {
        (_, Some(NodeTag::T_Var | NodeTag::T_Const)) => true,
        (Form::And(parts) | Form::Or(parts) | Form::Coalesce(parts), _) => all(parts),
        (Form::IsNull(value, _), _) => is_expression(value),
        (Form::Case(arms, otherwise), _) => {
            all(arms.into_iter().flat_map(<[Expr; 2]>::from).chain([otherwise]).collect())
        }
        (Form::Call(called, args), _) => is_function(expr, called, &args) && all(args),
        (_, Some(NodeTag::T_BoolExpr | NodeTag::T_BooleanTest)) => expr.operands().is_some_and(all),
        _ => comparison_in(expr)
            .zip(expr.operands())
            .is_some_and(|(called, args)| is_function(expr, called, &args) && all(args)),
    }
}

/// The function behind `IN (…)`, `NULLIF` or `IS DISTINCT FROM`.
fn comparison_in(expr: Expr) -> Option<pg_sys::Oid> {
    // SAFETY: each tag is paired with its struct, and the call takes any OID.
    unsafe {
        let in_list =
            downcast::<pg_sys::ScalarArrayOpExpr, ()>(expr.raw(), NodeTag::T_ScalarArrayOpExpr);
        let mut others = [NodeTag::T_NullIfExpr, NodeTag::T_DistinctExpr].into_iter();
        let other = others.find_map(|tag| downcast::<pg_sys::OpExpr, ()>(expr.raw(), tag));
        Some(pg_sys::get_opcode(in_list.map(|node| node.opno).or(other.map(|node| node.opno))?))
    }
}

fn is_function(call: Expr, called: pg_sys::Oid, args: &[Expr]) -> bool {
    let Some(symbol) = function::built_in_symbol(called) else { return false };
    if DIVISIONS.contains(&symbol.as_str()) {
        return args[1].constant().is_some_and(|divisor| divisor.i64() > 0);
    }
    INFALLIBLE.contains(&symbol.as_str())
        || (function::is_leakproof(called) && has_collation(args, call.input_collation()))
}

/// Comparing text is an error if its collations conflict.
fn has_collation(args: &[Expr], collation: Collation) -> bool {
    collation != Collation::NONE || !args.iter().any(|arg| arg.ty().is_collatable())
}

/// A union of sketches is not harmless, since two may not fit together. Nor is a sum of floats,
/// which can overflow.
pub fn is_aggregate(aggregate: Expr) -> bool {
    let Some(call) = aggregate.aggregate() else { return false };
    let cannot_fail = match sketch::role(call.function) {
        Some(Role::Build(builder)) => {
            let (ty, options) = (call.args[0].ty(), call.args[1..].iter().map(Expr::constant));
            let hashes_all = |function| {
                Hasher::new(function, ty, call.collation).is_ok_and(|hasher| hasher.never_fails())
            };
            builder.params(Some(ty), &options.collect::<Vec<_>>()).is_ok_and(|params| {
                has_collation(&call.args[..1], call.collation)
                    && params.reduced().format.hash().is_none_or(hashes_all)
            })
        }
        Some(Role::Union(_)) => false,
        None => Definition::of(call.function)
            .and_then(|definition| function::built_in_symbol(definition.transition))
            .is_some_and(|symbol| {
                is_transition(&symbol) && has_collation(&call.args, call.collation)
            }),
    };
    cannot_fail && call.args.into_iter().chain(call.filter).all(is_expression)
}

/// Whether a built-in aggregate's transition function, given by its C symbol, cannot fail.
fn is_transition(symbol: &str) -> bool {
    let compared = symbol.strip_suffix("larger").or(symbol.strip_suffix("smaller"));
    match symbol {
        "int8inc" | "int8inc_any" | "booland_statefunc" | "boolor_statefunc" => true,
        "int2_sum" | "int4_sum" | "int2_avg_accum" | "int4_avg_accum" | "int8_avg_accum" => true,
        "numeric_avg_accum" => version::NUMERIC_STATES_NEVER_OVERFLOW,
        // Arrays and rows are compared by the functions of whatever they hold.
        _ => compared.is_some_and(|ty| !["array_", "record_"].contains(&ty)),
    }
}
