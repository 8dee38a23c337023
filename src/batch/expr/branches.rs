//! `CASE` and `COALESCE`, which compute each part only for the rows that reach it.

use super::condition::remove_rows;
use super::{Condition, Flow, Program, Step, Value};
use crate::pg::{Column, Row, keep_rows};

pub struct Case {
    /// Each `WHEN` with its `THEN`.
    pub arms: Vec<(Condition, Value)>,
    pub otherwise: Value,
}

impl Step for Case {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        let mut left = program.copy_of(rows);
        for (condition, result) in &self.arms {
            let mut taken = program.copy_of(&left);
            condition.narrow(program, &mut taken)?;
            copy(program, *result, &taken, out)?;
            remove_rows(&mut left, &taken);
            program.recycle(taken);
        }
        copy(program, self.otherwise, &left, out)?;
        program.recycle(left);
        Ok(())
    }
}

pub struct Coalesce(pub Vec<Value>);

impl Step for Coalesce {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        let mut left = program.copy_of(rows);
        for (nth, &part) in self.0.iter().enumerate() {
            if nth > 0 {
                keep_rows(&mut left, |row| out.is_null(row));
            }
            copy(program, part, &left, out)?;
        }
        program.recycle(left);
        Ok(())
    }
}

/// Computes `value` for `rows`, and gives `out` the same datums.
fn copy(program: &mut Program, value: Value, rows: &[Row], out: &mut Column) -> Flow {
    program.fill(value, rows)?;
    // SAFETY: the server has given the branch the result's type, and all columns are reset together.
    unsafe { out.copy_from(program.column(value), rows) };
    Ok(())
}
