//! The expressions that the batch scan computes natively, with no call into the server.

use pgrx::pg_sys;

use super::builtins::{Builtin, Compared};
use crate::pg::{Collation, Datum, Expr, Form, function};
use crate::value::Width;
use crate::value::murmur::{self, HashedBytes};

/// A call of `hll_hash_bigint`, `hll_hash_text` or one of their kin. It cannot fail.
pub struct HashCall<'n> {
    pub operand: Expr<'n>,
    pub bytes: HashedBytes,
    pub seed: u32,
}

impl<'n> HashCall<'n> {
    pub fn of(expr: Expr<'n>) -> Option<Self> {
        let Form::Call(called, args) = expr.form() else { return None };
        let [operand, seed] = args[..] else { return None };
        function::our_symbol(called).filter(|symbol| symbol.starts_with("hll_hash_"))?;
        // A seed that can draw a warning is left to the function itself. So is a type that is hashed
        // through its send function, because it may not have one.
        let seed = seed.constant().map(Datum::i32).filter(|&seed| murmur::is_quiet(seed))?;
        Some(Self { operand, bytes: HashedBytes::own(operand.ty())?, seed: seed as u32 })
    }
}

/// `uuid::text` or `bigint::text`, which rollups write so that `hll_hash_text` can take any column.
/// It cannot fail.
#[derive(Clone, Copy)]
pub enum TextCast {
    Uuid,
    Integer(Width),
}

impl TextCast {
    /// Such a cast, and its argument.
    pub fn of(expr: Expr<'_>) -> Option<(Self, Expr<'_>)> {
        let Form::ViaText(argument) = expr.form() else { return None };
        let cast = match argument.ty().oid() {
            pg_sys::UUIDOID => Self::Uuid,
            pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => {
                Self::Integer(Width::of(argument.ty()))
            }
            _ => return None,
        };
        matches!(expr.ty().oid(), pg_sys::TEXTOID | pg_sys::VARCHAROID).then_some((cast, argument))
    }
}

/// A comparison of an integer, a date or a time with a bound that is the same for every row, such as
/// `at >= now() - interval '1 day'`.
pub struct BoundCheck<'n> {
    pub operand: Expr<'n>,
    pub bound: Expr<'n>,
    /// Whether a row passes when its value is below the bound, at it, and above it.
    pub passes: [bool; 3],
}

impl<'n> BoundCheck<'n> {
    pub fn of(condition: Expr<'n>) -> Option<Self> {
        use Compared::{Dates, Integers, TimesOfDay, Timestamps};
        let (Builtin::Compare(Integers | Dates | TimesOfDay | Timestamps, mut passes), args) =
            Builtin::of_call(condition)?
        else {
            return None;
        };
        let [mut operand, mut bound] = args[..] else { return None };
        if bound.reads_row() {
            (operand, bound) = (bound, operand);
            passes.reverse();
        }
        (operand.reads_row() && !bound.reads_row()).then_some(Self { operand, bound, passes })
    }
}

/// `kind = 'play'` or `kind <> 'play'`, under a collation by which only equal bytes are equal.
pub struct TextCheck<'n> {
    pub column: Expr<'n>,
    pub constant: Expr<'n>,
    /// Whether the equal rows pass, or else the others.
    pub wants_equal: bool,
}

impl<'n> TextCheck<'n> {
    pub fn of(condition: Expr<'n>) -> Option<Self> {
        let (Builtin::Compare(Compared::Text, [_, wants_equal, _]), args) =
            Builtin::of_call(condition)?
        else {
            return None;
        };
        let [left, right] = args[..] else { return None };
        let (column, constant) = if left.reads_row() { (left, right) } else { (right, left) };
        (column.column().is_some() && compares_bytes(condition.input_collation())).then_some(Self {
            column,
            constant,
            wants_equal,
        })
    }
}

/// Whether `=` on text compares bytes under this collation. With none, it raises an error.
pub fn compares_bytes(collation: Collation) -> bool {
    collation != Collation::NONE && collation.is_deterministic()
}
