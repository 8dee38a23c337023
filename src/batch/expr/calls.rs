//! The steps in which the server computes every value.

use super::{Flow, Program, Step, Stop, Value};
use crate::pg::{Column, Datum, DirectCall, Prepared, Row, Type};

/// An expression that reads no column. It waits for a row that needs it, since it can raise an error.
pub struct Fixed {
    expr: Prepared,
    datum: Option<Option<i64>>,
}

impl Fixed {
    pub fn new(expr: Prepared) -> Self {
        Self { expr, datum: None }
    }
}

impl Step for Fixed {
    fn fill(&mut self, program: &mut Program, _: &[Row], out: &mut Column) -> Flow {
        // SAFETY: the expression has no operands, and its value is kept until `forget`.
        unsafe {
            let evaluate = || self.expr.value(&[], program.scan_memory().context()).map(Datum::i64);
            out.set_all(*self.datum.get_or_insert_with(evaluate));
        }
        Ok(())
    }

    fn forget(&mut self) {
        self.datum = None;
    }
}

/// A built-in function or operator, called for one row after another.
pub struct Called {
    pub call: DirectCall,
    pub args: Vec<Value>,
}

impl Step for Called {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        self.args.iter().try_for_each(|&arg| program.fill(arg, rows))?;
        let (args, memory) = (program.columns(&self.args), program.batch_memory());
        // SAFETY: the columns are the call's arguments, and that memory is reset together with them.
        let fits =
            unsafe { self.call.fill(&args, rows, out, memory, memory.size() + program.room()) };
        if fits { Ok(()) } else { Err(Stop::TooLarge) }
    }
}

/// `NULLIF(a, b)`: the call `a = b`, whose answers decide where `a` is replaced by NULL.
pub struct NullIf {
    comparison: Called,
    answers: Column,
}

impl NullIf {
    pub fn new(comparison: Called) -> Self {
        Self { comparison, answers: Column::new(Type::BOOLEAN) }
    }
}

impl Step for NullIf {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        self.answers.reset(out.words().len());
        self.comparison.fill(program, rows, &mut self.answers)?;
        // SAFETY: the result has the first argument's type, and all columns are reset together.
        unsafe { out.copy_from(program.column(self.comparison.args[0]), rows) };
        out.set_null_if(rows, |row| self.answers.is_true(row));
        Ok(())
    }
}

/// Any other expression, run by the server's interpreter on operands that other steps compute.
pub struct Evaluated {
    pub expr: Prepared,
    pub operands: Vec<Value>,
}

impl Step for Evaluated {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        self.operands.iter().try_for_each(|&operand| program.fill(operand, rows))?;
        // SAFETY: the compiler prepared the expression for these operands.
        unsafe { program.evaluate(&self.expr, &self.operands, rows, out) }
    }
}
