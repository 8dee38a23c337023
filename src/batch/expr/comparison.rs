//! An integer, date or time column against a value that is the same for every row.

use super::{Program, Value};
use crate::pg::expr::Expr;
use crate::pg::{Column, Datum, Row, keep_rows};
use crate::value::Width;

/// What the names of the server's comparisons of those types start with.
const FAMILIES: [&str; 12] = [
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

pub struct Comparison {
    column: Value,
    column_width: Width,
    pub bound: Value,
    bound_width: Width,
    /// Whether a row passes when its value is below the bound, at it, and above it.
    passes: [bool; 3],
}

/// Whether the scan checks this condition without the server's help.
pub fn is_simple_comparison(condition: Expr) -> bool {
    take_apart(condition).is_some()
}

/// The column, the bound, and the sides of the bound that pass.
fn take_apart(condition: Expr) -> Option<(Expr, Expr, [bool; 3])> {
    let (symbol, args) = condition.built_in_call()?;
    let (family, operator) = symbol.split_at_checked(symbol.len().checked_sub(2)?)?;
    let mut passes = match operator {
        _ if !FAMILIES.contains(&family) => return None,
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
    (column.column().is_some() && !bound.reads_row()).then_some((column, bound, passes))
}

impl Comparison {
    pub fn new(program: &mut Program, condition: Expr) -> Option<Self> {
        let (column, bound, passes) = take_apart(condition)?;
        Some(Self {
            column: program.value(column),
            column_width: Width::of(column.ty()),
            bound: program.value(bound),
            bound_width: Width::of(bound.ty()),
            passes,
        })
    }

    pub fn narrow(&self, columns: &[Column], bound: Option<Datum>, rows: &mut Vec<Row>) {
        let Some(bound) = bound.map(|bound| self.bound_width.read(bound)) else {
            return rows.clear();
        };
        let (column, width, [below, at, above]) =
            (&columns[self.column], self.column_width, self.passes);
        if column.has_nulls() {
            keep_rows(rows, |row| column.get(row).is_some());
        }
        let values = column.values();
        keep_rows(rows, |row| {
            let value = width.read(values[usize::from(row)]);
            (value < bound) & below | (value == bound) & at | (value > bound) & above
        });
    }
}
