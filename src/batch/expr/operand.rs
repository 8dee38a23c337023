//! A value for each row: straight from a column, or else from the server's expression evaluator.

use std::ptr;

use pgrx::pg_sys::{self, ExprContext, ExprState};

use crate::batch::Row;
use crate::batch::source::columns::Columns;
use crate::pg::expr::Expr;
use crate::pg::{self, Datum};

/// The page in hand, and the means to evaluate expressions on its rows.
pub struct Batch {
    pub columns: Columns,
    context: *mut ExprContext,
    /// The context that must be current while rows are worked on.
    pub row_memory: pg_sys::MemoryContext,
}

#[derive(Clone, Copy)]
pub enum Operand {
    Column(usize),
    Evaluated(*mut ExprState),
}

impl Batch {
    /// A batch of the columns that `exprs` read.
    ///
    /// # Safety
    ///
    /// `exprs` must be over `table` alone, and the result must not outlive `estate`'s execution.
    pub unsafe fn new(estate: *mut pg_sys::EState, table: pg_sys::Relation, exprs: Expr) -> Self {
        let mut wanted = Vec::new();
        exprs.walk(&mut |node| {
            wanted.extend(node.column().map(|number| number as usize - 1));
            true
        });
        wanted.sort_unstable();
        wanted.dedup();
        // SAFETY: the caller's promise.
        unsafe {
            let (context, descriptor) = (pg_sys::CreateExprContext(estate), (*table).rd_att);
            let slot = pg_sys::ExecInitExtraTupleSlot(
                estate,
                descriptor,
                &raw const pg_sys::TTSOpsVirtual,
            );
            (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple(slot);
            Self {
                columns: Columns::new(descriptor, &wanted),
                context,
                row_memory: (*context).ecxt_per_tuple_memory,
            }
        }
    }

    /// Prepares one of the expressions that the batch was made for, or a part of one.
    ///
    /// This checks the privileges on its functions, so a caller that takes an expression apart
    /// must prepare the whole of it too.
    pub fn prepare(&self, expr: Expr) -> Operand {
        let is_it = |number: i16| {
            self.columns.columns.iter().position(|column| column.position + 1 == number as usize)
        };
        match expr.column().and_then(is_it) {
            Some(column) => Operand::Column(column),
            None => {
                // SAFETY: it has no subplans, so it needs no parent node.
                Operand::Evaluated(unsafe { pg_sys::ExecInitExpr(expr.raw(), ptr::null_mut()) })
            }
        }
    }

    /// The operand's value, which lasts until [`Batch::release`].
    #[inline(always)]
    pub fn get(&self, operand: Operand, row: Row) -> Option<Datum> {
        match operand {
            Operand::Column(column) => self.columns.columns[column].get(row),
            Operand::Evaluated(expr) => self.evaluate(expr, row),
        }
    }

    /// The operand's values by row, if it is a column and none of them is NULL.
    #[inline(always)]
    pub fn whole_column(&self, operand: Operand) -> Option<&[Datum]> {
        match operand {
            Operand::Column(column) => self.columns.columns[column].without_nulls(),
            Operand::Evaluated(_) => None,
        }
    }

    #[inline(never)]
    fn evaluate(&self, expr: *mut ExprState, row: Row) -> Option<Datum> {
        let mut is_null = false;
        // SAFETY: the slot has the table's descriptor, and the expression reads only these columns.
        unsafe {
            let slot = &*(*self.context).ecxt_scantuple;
            for column in &self.columns.columns {
                let value = column.get(row);
                *slot.tts_values.add(column.position) =
                    value.map_or(pg_sys::Datum::null(), Datum::raw);
                *slot.tts_isnull.add(column.position) = value.is_none();
            }
            let evaluate = (*expr).evalfunc.expect("a prepared expression can be evaluated");
            let value = pg::try_raw(|| evaluate(expr, self.context, &mut is_null));
            (!is_null).then_some(Datum::from_raw(value))
        }
    }

    /// Frees what a row's values took, since a page can refer to gigabytes of toasted ones.
    #[inline(always)]
    pub fn release(&self) {
        // SAFETY: the context lasts as long as the batch.
        if !unsafe { (*self.row_memory).isReset } {
            self.reset();
        }
    }

    #[cold]
    #[inline(never)]
    fn reset(&self) {
        unsafe extern "C-unwind" {
            fn MemoryContextReset(context: pg_sys::MemoryContext);
        }
        // SAFETY: callers keep no value past a release.
        unsafe { pg::try_raw(|| MemoryContextReset(self.row_memory)) };
        pg::check_for_interrupts();
    }
}
