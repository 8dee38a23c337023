//! What can be computed for any row at all, with no error short of running out of memory.
//!
//! Below a join the scan sees rows that the join will drop. `id % 10` may be computed for those, but
//! `digits::int` may not: it could fail on a row that the query never uses.
//!
//! LEAKPROOF does not mean that a function cannot fail: `starts_with` is so marked, and refuses
//! every row under a nondeterministic collation. So only functions that we recognise qualify.

use pgrx::pg_sys::NodeTag;

use super::builtins::{Accumulation, Arithmetic, Builtin, Compared};
use super::native::{HashCall, TextCast, compares_bytes};
use crate::pg::{Collation, Expr, Form, check_for_interrupts, version};
use crate::sketch::{self, Role};
use crate::value::{Hasher, integer_of};

pub fn is_expression(expr: Expr<'_>) -> bool {
    check_for_interrupts();
    let expr = expr.unlabelled();
    let all = |parts: Vec<Expr<'_>>| parts.into_iter().all(is_expression);
    let hashed = HashCall::of(expr).map(|call| call.operand);
    if let Some(operand) = hashed.or_else(|| Some(TextCast::of(expr)?.1)) {
        return is_expression(operand);
    }
    match (expr.form(), expr.tag()) {
        (_, Some(NodeTag::T_Var | NodeTag::T_Const)) => true,
        (Form::And(parts) | Form::Or(parts) | Form::Coalesce(parts), _) => all(parts),
        (Form::IsNull(value, _), _) => is_expression(value),
        (Form::Case(arms, otherwise), _) => {
            all(arms.into_iter().flat_map(<[Expr<'_>; 2]>::from).chain([otherwise]).collect())
        }
        (_, Some(NodeTag::T_BoolExpr | NodeTag::T_BooleanTest)) => expr.operands().is_some_and(all),
        _ => {
            let function = expr.function().and_then(Builtin::of);
            function.zip(expr.operands()).is_some_and(|(function, args)| {
                is_function(function, &args, expr.input_collation()) && all(args)
            })
        }
    }
}

fn is_function(function: Builtin, args: &[Expr<'_>], collation: Collation) -> bool {
    match function {
        Builtin::Compare(Compared::Text | Compared::PaddedText, _) => compares_bytes(collation),
        Builtin::Compare(..) | Builtin::WideningCast | Builtin::JsonLookup => true,
        // Dividing integers fails only for a divisor of 0 or -1.
        Builtin::Arithmetic(Arithmetic::DivideWhole | Arithmetic::Modulo) => {
            args[1].constant().and_then(integer_of).is_some_and(|divisor| divisor > 0)
        }
        _ => false,
    }
}

/// A union of sketches can fail, since two may not fit together. So can a sum of floats, of
/// intervals or of money, which can overflow.
pub fn is_aggregate(aggregate: Expr<'_>) -> bool {
    let Some(call) = aggregate.aggregate() else { return false };
    let cannot_fail = match sketch::role(call.function) {
        Some(Role::Build(builder)) => {
            let ty = call.args[0].ty();
            let hashes_all = |function| {
                Hasher::new(function, ty, call.collation).is_ok_and(|hasher| hasher.never_fails())
            };
            builder.params_of_call(&call).is_some_and(|params| {
                (call.collation != Collation::NONE || !ty.is_collatable())
                    && params.reduced().format.hash().is_none_or(hashes_all)
            })
        }
        Some(Role::Union(_)) => false,
        None => Accumulation::of(call.function).is_some_and(|accumulation| match accumulation {
            Accumulation::NumericSum => version::NUMERIC_STATES_NEVER_OVERFLOW,
            other => other != Accumulation::Collect,
        }),
    };
    cannot_fail && call.args.into_iter().chain(call.filter).all(is_expression)
}
