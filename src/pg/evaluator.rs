//! The server's expression evaluator, run over the rows of a batch.

use std::ptr;

use pgrx::pg_sys::{self, ExprContext, ExprState, TupleTableSlot};

use super::arena::finish_row;
use super::expr::{Expr, list_of_exprs};
use super::{Column, Context, Datum, Row, Type, raw, try_raw};

/// Prepares expressions for one execution of a query.
#[derive(Clone, Copy)]
pub struct Evaluator(*mut ExprContext);

/// An expression that is ready to run. The values of its operands are passed in for each row.
pub struct Prepared {
    context: *mut ExprContext,
    state: *mut ExprState,
    /// Holds the operands' values for the current row.
    slot: *mut TupleTableSlot,
    ty: Type,
}

impl Evaluator {
    /// # Safety
    ///
    /// Neither the result nor what it prepares may be used after `estate`'s execution.
    pub unsafe fn new(estate: *mut pg_sys::EState) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { pg_sys::CreateExprContext(estate) })
    }

    pub(super) fn query_memory(self) -> Context<'static> {
        // SAFETY: `new`'s caller has promised that this handle does not outlive the query.
        unsafe { Context::from_raw((*self.0).ecxt_per_query_memory) }
    }

    /// The memory for one row's work, which [`finish_row`] empties.
    pub(super) fn row_memory(self) -> pg_sys::MemoryContext {
        // SAFETY: the expression context lasts as long as the query.
        unsafe { (*self.0).ecxt_per_tuple_memory }
    }

    /// Prepares `expr`, and checks the privileges on the functions that are left in it.
    ///
    /// `operands` are the parts of `expr` that the caller computes itself: for `lower(a || b)`, they
    /// can be `a || b`, or `a` and `b`. No column may be left outside them.
    pub fn prepare(self, expr: Expr, operands: &[Expr]) -> Prepared {
        let as_variable = |node: Expr| {
            let is_it = |operand: &Expr| match operand.tag() {
                Some(pg_sys::NodeTag::T_Var) => {
                    node.tag() == operand.tag() && node.column() == operand.column()
                }
                _ => operand.equals(node),
            };
            let Some(index) = operands.iter().position(is_it) else {
                assert!(node.tag() != Some(pg_sys::NodeTag::T_Var), "each column is in an operand");
                return None;
            };
            // SAFETY: the operand is an expression, and the result is one of the same type.
            unsafe {
                let operand = operands[index].raw();
                let (ty, modifier) = (pg_sys::exprType(operand), pg_sys::exprTypmod(operand));
                let collation = pg_sys::exprCollation(operand);
                Some(Expr::new(pg_sys::makeVar(1, index as i16 + 1, ty, modifier, collation, 0)))
            }
        };
        assert!(!expr.has_subplans(), "the expression needs no plan node");
        // SAFETY: each variable has its operand's type. All that is made is in the query's memory.
        unsafe {
            self.query_memory().run(|| {
                let descriptor = pg_sys::ExecTypeFromExprList(list_of_exprs(operands.to_vec()));
                let slot = pg_sys::MakeTupleTableSlot(descriptor, &raw const pg_sys::TTSOpsVirtual);
                let state = pg_sys::ExecInitExpr(expr.replace(&as_variable).raw(), ptr::null_mut());
                let slot = pg_sys::ExecStoreAllNullTuple(slot);
                Prepared { context: self.0, state, slot, ty: expr.ty() }
            })
        }
    }
}

impl Prepared {
    /// Sets `out` for each of `rows`, to values that are copied to `keep`.
    ///
    /// Returns false if it stopped short, because the copies took more than `most_bytes`.
    ///
    /// # Safety
    ///
    /// The columns must have the types of the operands and of the expression, and must have room for
    /// `rows`. `out` must not be read between the end of `keep` and its own next reset.
    pub unsafe fn fill(
        &self,
        operands: &[&Column],
        rows: &[Row],
        out: &mut Column,
        keep: Context<'_>,
        most_bytes: usize,
    ) -> bool {
        let mut copied = 0;
        // SAFETY: the caller's promise. One `try_raw` serves all the rows.
        unsafe {
            self.guarded(|| {
                rows.iter().all(|&row| {
                    let value = self.run(operands.iter().map(|column| column.word(row)), keep);
                    copied += value.map_or(0, |value| value.stored().len());
                    out.set(row, value.map(Datum::i64));
                    copied <= most_bytes
                })
            })
        }
    }

    /// The value for one set of operands, copied to `keep`.
    ///
    /// # Safety
    ///
    /// There must be a datum of the right type, or `None` for NULL, for each operand. The conditions
    /// of [`Datum::from_word`] on detoasting apply to the result.
    pub unsafe fn value<'m>(
        &self,
        operands: &[Option<i64>],
        keep: Context<'m>,
    ) -> Option<Datum<'m>> {
        // SAFETY: the caller's promise.
        unsafe { self.guarded(|| self.run(operands.iter().copied(), keep)) }
    }

    /// Runs `body` in the memory for one row, and under `try_raw`, whose conditions apply.
    #[inline(always)]
    unsafe fn guarded<T>(&self, body: impl FnOnce() -> T) -> T {
        // SAFETY: the expression context is live, and `run` copies out all that it returns.
        unsafe {
            (*self.context).ecxt_scantuple = self.slot;
            Context::from_raw((*self.context).ecxt_per_tuple_memory).run(|| try_raw(body))
        }
    }

    #[inline(always)]
    unsafe fn run<'m>(
        &self,
        operands: impl Iterator<Item = Option<i64>>,
        keep: Context<'m>,
    ) -> Option<Datum<'m>> {
        // SAFETY: the callers run this under `guarded`, and the slot has room for each operand.
        unsafe {
            for (index, word) in operands.enumerate() {
                *(*self.slot).tts_values.add(index) = word.unwrap_or(0).into();
                *(*self.slot).tts_isnull.add(index) = word.is_none();
            }
            let mut is_null = false;
            let mut value = (*self.state).evalfunc?(self.state, self.context, &mut is_null);
            if !is_null && !self.ty.is_by_value() {
                value = keep.run(|| raw::datumCopy(value, false, self.ty.len()));
            }
            finish_row((*self.context).ecxt_per_tuple_memory);
            (!is_null).then(|| Datum::from_raw(value, self.ty))
        }
    }
}
