//! Hashing a column. All the values are hashed before any is added, so that the CPU overlaps them.
//!
//! Each common way of hashing has its own copy of the loop, with that way inlined.

use std::cell::RefCell;

use hll_sketch::HashFunction;

use super::batch::{Batch, ColumnNumber, Flow, Step};
use crate::pg::exec::Executor;
use crate::pg::{Arena, Collation, Column, Layout, Row, Type};
use crate::sketch::Builder;
use crate::value::Hasher;
use crate::value::murmur::HashedBytes;

/// A call of `hll_hash_bigint`, `hll_hash_text` or one of their kin.
pub struct Murmur<'q> {
    operand: ColumnNumber,
    bytes: HashedBytes,
    seed: u32,
    scratch: RefCell<Arena<'q>>,
}

impl<'q> Murmur<'q> {
    pub fn new(
        executor: Executor<'q>,
        operand: ColumnNumber,
        bytes: HashedBytes,
        seed: u32,
    ) -> Self {
        Self { operand, bytes, seed, scratch: scratch(executor) }
    }
}

impl Step for Murmur<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.operand, rows)?;
        let (values, seed) = (batch.column(self.operand), self.seed);
        let scratch = &mut *self.scratch.borrow_mut();
        macro_rules! each_row {
            ($($layout:expr),*) => {
                match self.bytes {
                    $(HashedBytes::Own(layout) if layout == $layout => out.compute_from(
                        values, rows, scratch,
                        #[inline(always)] move |value| Ok(HashedBytes::Own($layout).hash(value, seed).0),
                    ),)*
                    bytes => out.compute_from(values, rows, scratch, |value| Ok(bytes.hash(value, seed).0)),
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
pub struct OwnHash<'q> {
    operand: ColumnNumber,
    builder: Builder,
    function: HashFunction,
    counted: (Type, Collation),
    /// Making it refuses some types, so that waits for the row at which the aggregate would do so.
    hasher: RefCell<Option<Hasher>>,
    scratch: RefCell<Arena<'q>>,
}

impl<'q> OwnHash<'q> {
    pub fn new(
        executor: Executor<'q>,
        operand: ColumnNumber,
        builder: Builder,
        function: HashFunction,
        counted: (Type, Collation),
    ) -> Self {
        Self {
            operand,
            builder,
            function,
            counted,
            hasher: None.into(),
            scratch: scratch(executor),
        }
    }
}

impl Step for OwnHash<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.operand, rows)?;
        let (values, (ty, collation)) = (batch.column(self.operand), self.counted);
        if !self.builder.starts_on_null() && rows.iter().all(|&row| values.is_null(row)) {
            out.set_null_if(rows, |_| true);
            return Ok(());
        }
        let (kept, scratch) = (&mut *self.hasher.borrow_mut(), &mut *self.scratch.borrow_mut());
        let hasher = Hasher::renew(kept, self.function, ty, collation)?;
        macro_rules! each_row {
            ($($function:ident),*) => {
                match self.function {
                    $(HashFunction::$function => out.compute_from(
                        values, rows, scratch,
                        #[inline(always)] |value| hasher.hash_with(HashFunction::$function, value),
                    ),)*
                    _ => out.compute_from(values, rows, scratch, |value| hasher.hash(value)),
                }
            };
        }
        each_row!(Xxh3, Redis, Trino, DataSketches, BigQueryInteger, BigQueryString)?;
        if hasher.can_skip() {
            // Only the empty string is skipped, and its hash is quicker to spot than its length.
            let empty = self.function.hash(&[]).cast_signed();
            for &row in rows {
                if out.integers()[usize::from(row)] == empty
                    && values.get(row).is_some_and(|value| hasher.skips(value))
                {
                    out.set_null(row);
                }
            }
        }
        Ok(())
    }
}

fn scratch(executor: Executor<'_>) -> RefCell<Arena<'_>> {
    RefCell::new(executor.arena(c"HllBatchScan hashing", 8 << 20))
}
