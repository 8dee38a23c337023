//! The server's expression evaluator, run over the rows of a batch.

use std::ptr;

use pgrx::pg_sys::{self, ExprState, TupleTableSlot};

use super::column::Column;
use super::executor::Executor;
use super::rows::Row;
use crate::pg::boundary::try_raw;
use crate::pg::memory::arena::finish_row;
use crate::pg::nodes::expr::list_of_exprs;
use crate::pg::{Arena, Context, Datum, Expr, Type, raw, version};

/// An expression that is ready to run. The values of its operands are passed in for each row.
pub struct Prepared<'q> {
    executor: Executor<'q>,
    state: *mut ExprState,
    /// Holds the operands' values for the current row.
    slot: *mut TupleTableSlot,
    operand_types: Vec<Type>,
    ty: Type,
}

impl<'q> Prepared<'q> {
    /// Prepares `expr`, and checks the privileges on the functions that are left in it.
    ///
    /// `operands` are the parts of `expr` that the caller computes itself: for `lower(a || b)`, they
    /// can be `a || b`, or `a` and `b`. No column may be left outside them.
    pub fn new(executor: Executor<'q>, expr: Expr<'q>, operands: &[Expr<'q>]) -> Self {
        let as_variable = |node: Expr<'q>| {
            let is_it = |operand: &Expr<'q>| match operand.tag() {
                Some(pg_sys::NodeTag::T_Var) => {
                    node.tag() == operand.tag() && node.column() == operand.column()
                }
                _ => operand.equals(node),
            };
            let Some(index) = operands.iter().position(is_it) else {
                assert!(node.tag() != Some(pg_sys::NodeTag::T_Var), "each column is in an operand");
                return None;
            };
            assert!(operands[index].ty() == node.ty(), "the operand has the type of its place");
            // SAFETY: the operand is an expression, and the result is one of the same type.
            unsafe {
                let operand = operands[index].raw();
                let (ty, modifier) = (pg_sys::exprType(operand), pg_sys::exprTypmod(operand));
                let collation = pg_sys::exprCollation(operand);
                Some(Expr::new(pg_sys::makeVar(1, index as i16 + 1, ty, modifier, collation, 0)))
            }
        };
        assert!(!expr.has_subplans(), "the expression needs no plan node");
        let operand_types = operands.iter().map(|operand| operand.ty().underlying()).collect();
        // SAFETY: each variable has its operand's type. All that is made is in the query's memory.
        unsafe {
            let descriptor = pg_sys::ExecTypeFromExprList(list_of_exprs(operands.to_vec()));
            let slot = version::virtual_slot(descriptor);
            let state = pg_sys::ExecInitExpr(expr.replace(&as_variable).raw(), ptr::null_mut());
            let slot = pg_sys::ExecStoreAllNullTuple(slot);
            Self { executor, state, slot, operand_types, ty: expr.ty().underlying() }
        }
    }

    /// Sets `out` for each of `rows`, to values that are copied to `keep`.
    ///
    /// Returns false if it stopped short, because the copies took more than `most_bytes`.
    pub fn fill<'b>(
        &self,
        operands: &[&Column<'_>],
        rows: &[Row],
        out: &mut Column<'b>,
        keep: &'b Arena<'_>,
        most_bytes: usize,
    ) -> bool {
        assert!(operands.len() == self.operand_types.len(), "each operand has a column");
        let typed = operands.iter().zip(&self.operand_types);
        let operands: Vec<_> = typed.map(|(column, &ty)| column.as_argument(ty, rows)).collect();
        out.check_room(self.ty, rows);
        let mut copied = 0;
        let each_row = || {
            rows.iter().all(|&row| {
                let at = usize::from(row);
                let words = operands.iter().map(|(words, nulls)| (!nulls[at]).then(|| words[at]));
                // SAFETY: the operands have been checked, and the copy has the type of `out`.
                unsafe {
                    let value = self.run(words, keep.context());
                    copied += value.map_or(0, |value| value.stored().len());
                    out.set_word(row, value.map(Datum::i64));
                }
                copied <= most_bytes
            })
        };
        // SAFETY: the loop cannot panic, since the rows have been checked, and owns nothing.
        unsafe { self.in_row_memory(each_row) }
    }

    /// The value for one set of operands, copied to `keep`.
    pub fn value<'m>(
        &self,
        operands: &[Option<Datum<'_>>],
        keep: &'m Arena<'_>,
    ) -> Option<Datum<'m>> {
        let fits =
            |(value, &ty): (&Option<Datum<'_>>, _)| value.is_none_or(|value| value.ty() == ty);
        assert!(
            operands.len() == self.operand_types.len()
                && operands.iter().zip(&self.operand_types).all(fits),
            "the operands have their types"
        );
        let words = operands.iter().map(|value| value.map(Datum::i64));
        // SAFETY: the operands have been checked, and the closure owns nothing.
        unsafe { self.in_row_memory(|| self.run(words, keep.context())) }
    }

    /// Runs `body` in the memory for one row.
    ///
    /// # Safety
    ///
    /// `body` runs under [`try_raw`], so it must not panic or own anything that needs to be dropped.
    #[inline(always)]
    unsafe fn in_row_memory<T>(&self, body: impl FnOnce() -> T) -> T {
        // SAFETY: the expression context is live, and `run` copies out all that it returns.
        unsafe {
            (*self.executor.expr_context).ecxt_scantuple = self.slot;
            Context::from_raw(self.executor.row_memory()).run(|| try_raw(body))
        }
    }

    /// # Safety
    ///
    /// This must run under `in_row_memory`, with a datum of the right type for each operand.
    #[inline(always)]
    unsafe fn run<'m>(
        &self,
        operands: impl Iterator<Item = Option<i64>>,
        keep: Context<'m>,
    ) -> Option<Datum<'m>> {
        // SAFETY: the slot has a column of that type for each operand.
        unsafe {
            for (index, word) in operands.enumerate() {
                *(*self.slot).tts_values.add(index) = word.unwrap_or(0).into();
                *(*self.slot).tts_isnull.add(index) = word.is_none();
            }
            let (context, mut is_null) = (self.executor.expr_context, false);
            let mut value = (*self.state).evalfunc?(self.state, context, &mut is_null);
            if !is_null && !self.ty.is_by_value() {
                value = keep.run_raw(|| raw::datumCopy(value, false, self.ty.len()));
            }
            finish_row(self.executor.row_memory());
            (!is_null).then(|| Datum::from_raw(value, self.ty))
        }
    }
}
