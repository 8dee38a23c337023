//! The server's expression evaluator, run over the rows of a batch.

use std::ptr;

use pgrx::pg_sys::{self, ExprContext, ExprState, NodeTag};

use super::arena::MemoryContextReset;
use super::expr::{ColumnId, Expr, list_of_exprs};
use super::{Arena, Column, Context, Datum, Layout, Row, boundary, try_raw};

unsafe extern "C-unwind" {
    pub fn datumCopy(value: pg_sys::Datum, by_value: bool, len: i32) -> pg_sys::Datum;
}

/// Evaluates expressions over a fixed list of columns, its inputs.
pub struct Evaluator {
    context: *mut ExprContext,
    inputs: Vec<(Option<ColumnId>, Layout)>,
}

/// An expression that is ready to run.
pub struct Prepared {
    state: *mut ExprState,
    /// The inputs that it reads.
    pub inputs: Vec<usize>,
    pub layout: Layout,
}

impl Evaluator {
    /// # Safety
    ///
    /// The result must not be used after `estate`'s execution.
    pub unsafe fn new(estate: *mut pg_sys::EState, inputs: &[Expr]) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let context = pg_sys::CreateExprContext(estate);
            let descriptor = pg_sys::ExecTypeFromExprList(list_of_exprs(inputs.iter().copied()));
            let slot = pg_sys::ExecInitExtraTupleSlot(
                estate,
                descriptor,
                &raw const pg_sys::TTSOpsVirtual,
            );
            (*context).ecxt_scantuple = pg_sys::ExecStoreAllNullTuple(slot);
            Self {
                context,
                inputs: inputs.iter().map(|input| (input.column(), input.ty().layout())).collect(),
            }
        }
    }

    /// Memory for one row's work, which is emptied after each row.
    pub fn row_memory(&self) -> Arena {
        // SAFETY: the context lasts as long as this does.
        Arena(unsafe { (*self.context).ecxt_per_tuple_memory })
    }

    /// The place among the inputs of a column.
    pub fn input(&self, column: Expr) -> Option<usize> {
        let wanted = column.column()?;
        self.inputs.iter().position(|(input, _)| *input == Some(wanted))
    }

    pub fn layout(&self, input: usize) -> Layout {
        self.inputs[input].1
    }

    /// Prepares an expression that has no subquery, and checks the privileges on its functions.
    pub fn prepare(&self, expr: Expr) -> Prepared {
        let (copy, mut inputs) = (expr.copy(), Vec::new());
        copy.walk(|node| {
            if node.tag() == Some(NodeTag::T_Var) {
                let input = self.input(node).expect("the plan lists every column that it reads");
                // SAFETY: the tag is paired with its struct, and this is a copy.
                let var = unsafe { &mut *node.raw::<pg_sys::Var>() };
                (var.varno, var.varattno) = (1, input as i16 + 1);
                inputs.push(input);
            }
            true
        });
        inputs.sort_unstable();
        inputs.dedup();
        // SAFETY: it has no subplans, so it needs no parent node.
        let state = unsafe { pg_sys::ExecInitExpr(copy.raw(), ptr::null_mut()) };
        Prepared { state, inputs, layout: expr.ty().layout() }
    }

    /// Gives `out` the value for each of `rows`, copied to `keep`. `columns` start with the inputs.
    ///
    /// Returns the bytes that were copied. It stops short once they are more than `most`.
    pub fn evaluate(
        &self,
        expr: &Prepared,
        columns: &[Column],
        rows: &[Row],
        out: &mut Column,
        (keep, most): (Context, usize),
    ) -> usize {
        let (memory, len) = (self.row_memory().0, expr.layout.len());
        let mut copied = 0;
        // SAFETY: the slot has a place for each input, and the columns have one for each row. One
        // guard serves all the rows, so the loop calls the server only by its plain symbols.
        unsafe {
            let slot = &*(*self.context).ecxt_scantuple;
            let previous = pg_sys::MemoryContextSwitchTo(memory);
            try_raw(|| {
                for &row in rows {
                    for &input in &expr.inputs {
                        let value = columns[input].get(row);
                        *slot.tts_values.add(input) =
                            value.map_or(pg_sys::Datum::null(), Datum::raw);
                        *slot.tts_isnull.add(input) = value.is_none();
                    }
                    let mut is_null = false;
                    let Some(run) = (*expr.state).evalfunc else { return };
                    let mut value = run(expr.state, self.context, &mut is_null);
                    if !is_null && !matches!(expr.layout, Layout::ByValue(_)) {
                        pg_sys::CurrentMemoryContext = keep.raw();
                        value = datumCopy(value, false, len);
                        pg_sys::CurrentMemoryContext = memory;
                        copied += Datum::from_raw(value).stored(expr.layout).len();
                    }
                    out.set(row, (!is_null).then_some(Datum::from_raw(value)));
                    if !(*memory).isReset {
                        MemoryContextReset(memory);
                    }
                    boundary::check_for_interrupts_raw();
                    if copied > most {
                        return;
                    }
                }
            });
            pg_sys::MemoryContextSwitchTo(previous);
        }
        copied
    }
}
