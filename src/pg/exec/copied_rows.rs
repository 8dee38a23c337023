//! Batches of the rows of any plan node. Each row lasts only until the node's next, so it is copied.

use super::child::{Child, column_of};
use super::column::Column;
use super::executor::Executor;
use super::rows::{BATCH_ROWS, Row};
use crate::pg::boundary::try_raw;
use crate::pg::{Arena, Datum, Type, prefetch_in_later_page, raw};

/// A batch also ends once its copies take this much.
const MOST_COPIED_BYTES: usize = 256 << 10;

pub struct CopiedRows<'q> {
    pub child: Child<'q>,
    /// The position and the type of each column that is wanted.
    inputs: Vec<(usize, Type)>,
    /// The inputs of the first row, then those of the second, and so on.
    values: Vec<Option<i64>>,
    memory: Arena<'q>,
}

impl<'q> CopiedRows<'q> {
    pub fn new(executor: Executor<'q>, child: Child<'q>, inputs: &[usize]) -> Self {
        let inputs = inputs.iter().map(|&index| (index, child.types[index])).collect();
        Self { child, inputs, values: Vec::new(), memory: executor.arena(c"hll rows", 64 << 10) }
    }

    pub fn next_batch(&mut self) -> usize {
        self.values.clear();
        self.memory.reset();
        self.values.reserve(BATCH_ROWS * self.inputs.len());
        let width = self.inputs.iter().map(|(index, _)| index + 1).max().unwrap_or(0);
        let (mut rows, mut bytes) = (0, 0);
        // SAFETY: the child's rows have these columns. One `try_raw` serves all the rows, so the loop
        // calls the server only by its plain symbols.
        unsafe {
            try_raw(|| {
                while rows < BATCH_ROWS && bytes < MOST_COPIED_BYTES {
                    let Some(slot) = self.child.next_slot(width) else { return };
                    for &(index, ty) in &self.inputs {
                        self.values.push(column_of(slot.as_ref(), index).map(|word| {
                            if ty.is_by_value() {
                                return word;
                            }
                            let copy = || raw::datumCopy(word.into(), false, ty.len());
                            let copy = Datum::from_raw(self.memory.context().run_raw(copy), ty);
                            bytes += copy.stored().len();
                            // Below a join, the value is often still in its table's page.
                            prefetch_in_later_page(Datum::from_word(word, ty).stored());
                            copy.i64()
                        }));
                    }
                    rows += 1;
                }
            });
        }
        rows
    }

    /// Fills `column` with one of the inputs.
    pub fn load<'b>(&'b self, input: usize, column: &mut Column<'b>, rows: &[Row]) {
        assert!(column.ty() == self.inputs[input].1, "the column has the input's type");
        for &row in rows {
            let word = self.values[usize::from(row) * self.inputs.len() + input];
            // SAFETY: it is a copy of a value of that type, and `next_batch` needs `&mut self`.
            unsafe { column.set_word(row, word) };
        }
    }
}
