//! Conditions, which narrow a list of rows to those for which they are true.

use super::text_equality::TextEquality;
use super::{Compiler, Flow, Program, Value};
use crate::pg::expr::{Expr, Form};
use crate::pg::{Row, keep_rows};
use crate::value::Width;

pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    /// `IS NULL`, or with false `IS NOT NULL`.
    Null(Value, bool),
    Compare(Comparison),
    Text(TextEquality),
    /// Any other boolean expression.
    True(Value),
}

impl Condition {
    pub(super) fn new(compiler: &mut Compiler, expr: Expr) -> Self {
        if let Some((operand, bound, passes)) = take_apart(expr) {
            let [operand, bound] =
                [operand, bound].map(|side| (compiler.value(side), Width::of(side.ty())));
            return Self::Compare(Comparison { operand, bound, passes });
        }
        if let Some(equality) = TextEquality::new(compiler, expr) {
            return Self::Text(equality);
        }
        let mut each =
            |parts: Vec<Expr>| parts.into_iter().map(|part| Self::new(compiler, part)).collect();
        match expr.form() {
            Form::And(parts) => Self::All(each(parts)),
            Form::Or(parts) => Self::Any(each(parts)),
            Form::IsNull(value, is_null) => Self::Null(compiler.value(value), is_null),
            _ => Self::True(compiler.value(expr)),
        }
    }

    /// Drops from `rows`, which are among the selected ones, those for which this is false or NULL.
    pub fn narrow(&self, program: &mut Program, rows: &mut Vec<Row>) -> Flow {
        match self {
            Self::All(parts) => parts.iter().try_for_each(|part| part.narrow(program, rows))?,
            Self::Any(parts) => {
                let mut failed = program.copy_of(rows);
                for part in parts {
                    let mut passed = program.copy_of(&failed);
                    part.narrow(program, &mut passed)?;
                    remove_rows(&mut failed, &passed);
                    program.recycle(passed);
                }
                remove_rows(rows, &failed);
                program.recycle(failed);
            }
            &Self::Null(value, wanted) => {
                program.fill(value, rows)?;
                let column = program.column(value);
                keep_rows(rows, |row| column.word(row).is_none() == wanted);
            }
            Self::Compare(comparison) => comparison.narrow(program, rows)?,
            Self::Text(equality) => equality.narrow(program, rows)?,
            &Self::True(value) => {
                program.fill(value, rows)?;
                let column = program.column(value);
                keep_rows(rows, |row| column.is_true(row));
            }
        }
        Ok(())
    }
}

/// Drops from `rows` those that are in `unwanted`.
pub(super) fn remove_rows(rows: &mut Vec<Row>, unwanted: &[Row]) {
    let Some(&last) = rows.last().filter(|_| !unwanted.is_empty()) else { return };
    let mut is_wanted = vec![true; usize::from(last) + 1];
    unwanted.iter().for_each(|&row| is_wanted[usize::from(row)] = false);
    keep_rows(rows, |row| is_wanted[usize::from(row)]);
}

/// The C symbols of the server's comparisons of integers, dates and times start with these.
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

/// A comparison of an integer, a date or a time with a bound that is the same for every row.
pub struct Comparison {
    operand: (Value, Width),
    bound: (Value, Width),
    /// Whether a row passes when its value is below the bound, at it, and above it.
    passes: [bool; 3],
}

/// Whether the scan checks this condition without the server's help.
pub fn is_simple_comparison(condition: Expr) -> bool {
    take_apart(condition).is_some_and(|(operand, ..)| operand.column().is_some())
}

/// A comparison's operand, its bound, and the sides of the bound that pass.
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
    let [mut operand, mut bound] = args[..] else { return None };
    if bound.reads_row() {
        (operand, bound) = (bound, operand);
        passes.reverse();
    }
    (operand.reads_row() && !bound.reads_row()).then_some((operand, bound, passes))
}

impl Comparison {
    fn narrow(&self, program: &mut Program, rows: &mut Vec<Row>) -> Flow {
        let ((operand, width), (bound, bound_width)) = (self.operand, self.bound);
        let Some(&first) = rows.first() else { return Ok(()) };
        program.fill(operand, rows)?;
        program.fill(bound, rows)?;
        let Some(bound) = program.column(bound).word(first).map(|word| bound_width.read(word))
        else {
            rows.clear();
            return Ok(());
        };
        let (column, [below, at, above]) = (program.column(operand), self.passes);
        if column.has_nulls() {
            keep_rows(rows, |row| column.word(row).is_some());
        }
        let words = column.words();
        keep_rows(rows, |row| {
            let value = width.read(words[usize::from(row)]);
            (value < bound) & below | (value == bound) & at | (value > bound) & above
        });
        Ok(())
    }
}
