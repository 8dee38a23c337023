//! The steps in which the server computes every value.

use super::batch::{Batch, ColumnNumber, Flow, Step, Stop};
use crate::pg::exec::{DatumSlots, DirectCall, Executor, Prepared};
use crate::pg::{Column, Expr, Row};

/// An expression that reads no column. It waits for a row that needs it, since it can raise an error.
pub struct Fixed<'q> {
    expr: Prepared<'q>,
    /// The first slot has its value, once that is known.
    known: DatumSlots<'q>,
}

impl<'q> Fixed<'q> {
    pub fn new(executor: Executor<'q>, expr: Expr<'q>) -> Self {
        Self {
            expr: Prepared::new(executor, expr, &[]),
            known: DatumSlots::new(executor, expr.ty()),
        }
    }
}

impl Step for Fixed<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, _: &[Row], out: &mut Column<'b>) -> Flow {
        if self.known.get(0).is_none() {
            self.known.set(0, self.expr.value(&[], batch.memory));
        }
        out.set_all(self.known.get(0).flatten());
        Ok(())
    }

    fn forget(&mut self) {
        self.known.clear();
    }
}

/// A built-in function or operator, called for one row after another.
pub struct Called<'q> {
    pub call: DirectCall<'q>,
    pub args: Vec<ColumnNumber>,
}

impl Step for Called<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        self.args.iter().try_for_each(|&arg| batch.fill(arg, rows))?;
        let most_bytes = batch.memory.size() + batch.room();
        let fits = self.call.fill(&batch.columns(&self.args), rows, out, batch.memory, most_bytes);
        if fits { Ok(()) } else { Err(Stop::TooLarge) }
    }
}

/// Any other expression, run by the server's interpreter on operands that other steps compute.
pub struct Evaluated<'q> {
    pub expr: Prepared<'q>,
    pub operands: Vec<ColumnNumber>,
}

impl Step for Evaluated<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        self.operands.iter().try_for_each(|&operand| batch.fill(operand, rows))?;
        batch.evaluate(&self.expr, &self.operands, rows, out)
    }
}
