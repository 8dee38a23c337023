//! Hashing a column. All the values are hashed before any is added, so that the CPU overlaps them.
//!
//! Each common way of hashing has its own copy of the loop, with that way inlined.

use hll_sketch::HashFunction;

use super::{Flow, Program, Step, Value};
use crate::error::Result;
use crate::pg::expr::{Expr, Form};
use crate::pg::{Arena, Collation, Column, Context, Datum, Layout, Row, Type, function};
use crate::sketch::Builder;
use crate::value::Hasher;
use crate::value::murmur::{self, Input};

/// A call of `hll_hash_bigint`, `hll_hash_text` or one of their kin.
pub struct Murmur {
    operand: Value,
    input: Input,
    seed: u32,
    row_memory: Arena<'static>,
}

impl Murmur {
    /// The argument of such a call, which of its bytes are hashed, and the seed.
    pub fn of_call(expr: Expr) -> Option<(Expr, Input, u32)> {
        let Form::Call(called, args) = expr.form() else { return None };
        let [value, seed] = args[..] else { return None };
        function::our_symbol(called).filter(|symbol| symbol.starts_with("hll_hash_"))?;
        // A seed that can draw a warning is left to the function itself, and so is a type whose
        // binary form is hashed, because it may not have one.
        let seed = seed.constant().map(Datum::i32).filter(|&seed| murmur::is_quiet(seed))?;
        Some((value, Input::own(value.ty())?, seed as u32))
    }

    pub fn new(operand: Value, input: Input, seed: u32, query_memory: Context<'static>) -> Self {
        Self { operand, input, seed, row_memory: row_memory(query_memory) }
    }
}

impl Step for Murmur {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        program.fill(self.operand, rows)?;
        let (values, seed) = (program.column(self.operand), self.seed);
        macro_rules! each_row {
            ($($layout:expr),*) => {
                match self.input {
                    $(Input::Own(layout) if layout == $layout => fill(
                        values, rows, &mut self.row_memory, out,
                        #[inline(always)] |value| Ok(Input::Own($layout).hash(value, seed).0),
                    ),)*
                    input => fill(values, rows, &mut self.row_memory, out, |value| Ok(input.hash(value, seed).0)),
                }
            };
        }
        Ok(each_row!(
            Layout::ByValue(8),
            Layout::ByValue(4),
            Layout::ByReference(16),
            Layout::Varlena
        )?)
    }
}

/// The hash that an aggregate such as `approx_distinct` applies to its own argument.
pub struct OwnHash {
    operand: Value,
    builder: Builder,
    function: HashFunction,
    counted: (Type, Collation),
    /// Making it refuses some types, so that waits for the row at which the aggregate would do so.
    hasher: Option<Hasher>,
    row_memory: Arena<'static>,
}

impl OwnHash {
    pub fn new(
        operand: Value,
        builder: Builder,
        function: HashFunction,
        counted: (Type, Collation),
        query_memory: Context<'static>,
    ) -> Self {
        Self {
            operand,
            builder,
            function,
            counted,
            hasher: None,
            row_memory: row_memory(query_memory),
        }
    }
}

impl Step for OwnHash {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        program.fill(self.operand, rows)?;
        let (values, (ty, collation)) = (program.column(self.operand), self.counted);
        if !self.builder.starts_on_null() && rows.iter().all(|&row| values.word(row).is_none()) {
            rows.iter().for_each(|&row| out.set_null(row));
            return Ok(());
        }
        let hasher = Hasher::renew(&mut self.hasher, self.function, ty, collation)?;
        macro_rules! each_row {
            ($($function:ident),*) => {
                match self.function {
                    $(HashFunction::$function => fill(
                        values, rows, &mut self.row_memory, out,
                        #[inline(always)] |value| hasher.hash_with(HashFunction::$function, value),
                    ),)*
                    _ => fill(values, rows, &mut self.row_memory, out, |value| hasher.hash(value)),
                }
            };
        }
        each_row!(Xxh3, Redis, Trino, DataSketches, BigQueryInteger, BigQueryString)?;
        if hasher.can_skip() {
            // Only the empty string is skipped, and its hash is quicker to spot than its length.
            let empty = self.function.hash(&[]).cast_signed();
            for &row in rows {
                if out.words()[usize::from(row)] == empty
                    && values.get(row).is_some_and(|value| hasher.skips(value))
                {
                    out.set_null(row);
                }
            }
        }
        Ok(())
    }
}

fn row_memory(query_memory: Context<'static>) -> Arena<'static> {
    Arena::new(query_memory, c"HllBatchScan hashing", 8 << 20)
}

/// `row_memory` is emptied after each value that is passed by reference, since a batch can refer to
/// gigabytes of toasted values.
#[inline(never)]
fn fill(
    values: &Column,
    rows: &[Row],
    row_memory: &mut Arena<'_>,
    out: &mut Column,
    mut hash: impl FnMut(Datum<'_>) -> Result<u64>,
) -> Result<()> {
    let mut spare = Vec::new();
    let present = values.present(rows, &mut spare);
    let (words, ty) = (values.words(), values.ty());
    // SAFETY: a hash is passed by value. The operand has been filled for these rows, and a detoasted
    // copy of a value is used only within its row.
    unsafe {
        let (hashes, nulls) = out.parts_mut(present.len() < rows.len());
        if present.len() < rows.len() {
            rows.iter().for_each(|&row| nulls[usize::from(row)] = values.word(row).is_none());
        }
        let (words, is_by_value) = (&words[..hashes.len()], ty.is_by_value());
        row_memory.run(|row_memory| {
            for row in present.iter().map(|&row| usize::from(row)) {
                hashes[row] = hash(Datum::from_word(words[row], ty))?.cast_signed();
                if !is_by_value {
                    row_memory.reset();
                }
            }
            row_memory.reset();
            Ok(())
        })
    }
}
