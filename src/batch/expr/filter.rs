//! Narrowing a page's rows by a condition.

use crate::batch::Row;
use crate::batch::expr::operand::{Batch, Operand};
use crate::pg::expr::Expr;

use crate::value::Width;

/// What the names of the server's comparisons of integers, dates and times start with.
const INTEGER_COMPARISONS: [&str; 12] = [
    "int2",
    "int4",
    "int8",
    "int24",
    "int28",
    "int42",
    "int48",
    "int82",
    "int84",
    "date_",
    "time_",
    "timestamp_",
];

pub enum Filter {
    Comparison(Comparison),
    Other(Operand),
}

/// An integer column against a value that is the same for every row.
pub struct Comparison {
    column: usize,
    column_width: Width,
    bound: Operand,
    bound_width: Width,
    /// Whether a row passes when its value is below the bound, at it, and above it.
    passes: [bool; 3],
}

impl Filter {
    pub fn new(batch: &Batch, condition: Expr) -> Self {
        let whole = batch.prepare(condition);
        Comparison::of(batch, condition).map_or(Self::Other(whole), Self::Comparison)
    }

    pub fn apply(&self, batch: &Batch, rows: &mut Vec<Row>) {
        match self {
            Self::Comparison(comparison) => comparison.apply(batch, rows),
            Self::Other(condition) => rows.retain(|&row| {
                let passes = batch.get(*condition, row).is_some_and(|value| value.i64() as u8 != 0);
                batch.release();
                passes
            }),
        }
    }
}

impl Comparison {
    fn of(batch: &Batch, condition: Expr) -> Option<Self> {
        let (function, args) = condition.call()?;
        let symbol = crate::pg::function::built_in_symbol(function)?;
        let (family, operator) = symbol.split_at_checked(symbol.len().checked_sub(2)?)?;
        let mut passes = match operator {
            _ if !INTEGER_COMPARISONS.contains(&family) => return None,
            "lt" => [true, false, false],
            "le" => [true, true, false],
            "eq" => [false, true, false],
            "ne" => [true, false, true],
            "ge" => [false, true, true],
            "gt" => [false, false, true],
            _ => return None,
        };
        let [mut column, mut bound] = args[..] else { return None };
        if bound.reads_row() {
            (column, bound) = (bound, column);
            passes.reverse();
        }
        let Operand::Column(index) = batch.prepare(column) else { return None };
        (!bound.reads_row()).then(|| Self {
            column: index,
            column_width: Width::of(column.ty()),
            bound: batch.prepare(bound),
            bound_width: Width::of(bound.ty()),
            passes,
        })
    }

    fn apply(&self, batch: &Batch, rows: &mut Vec<Row>) {
        // Evaluated only once a row has come this far, since it can raise an error.
        let bound = rows.first().and_then(|&row| batch.get(self.bound, row));
        let Some(bound) = bound.map(|bound| self.bound_width.read(bound)) else {
            return rows.clear();
        };
        let column = &batch.columns.columns[self.column];
        // Without a branch on the outcome, which the CPU could not predict.
        let mut kept = 0;
        for index in 0..rows.len() {
            let row = rows[index];
            let side = column.get(row).map(|value| self.column_width.read(value).cmp(&bound));
            rows[kept] = row;
            kept += usize::from(side.is_some_and(|side| self.passes[(side as i8 + 1) as usize]));
        }
        rows.truncate(kept);
    }
}
