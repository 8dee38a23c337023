//! One batch of rows while it is worked on, and the steps that fill its columns on demand.

use std::cell::Cell;
use std::mem;

use crate::error::Error;
use crate::pg::exec::{ColumnLoader, Prepared};
use crate::pg::{Arena, Column, Row, check_for_interrupts};

/// What all the dictionaries and memos may take together.
const MOST_MEMO_BYTES: usize = 4 << 20;

/// The number of a column, and of the step that fills it. The scan's inputs come first.
pub type ColumnNumber = usize;

/// One way to compute a column, together with all that it remembers from batch to batch.
///
/// A step is borrowed for the whole batch, since a column can point to a value that it remembers. So
/// during a batch it can learn more, in a cell, but it cannot forget.
pub trait Step {
    /// Sets `out` for each of `rows`, of which there is at least one. It asks `batch` to fill the
    /// columns of its operands.
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow;

    /// Is called between batches, when it may free some of what it remembers.
    fn tidy(&mut self) {}

    /// Forgets all that it has learnt, since parameters can change before a rescan.
    fn forget(&mut self) {}
}

/// Why a step stopped.
pub enum Stop {
    /// The rows' values take too much memory, and must be worked on fewer at a time.
    TooLarge,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Flow = Result<(), Stop>;

/// What the steps of one scan share from batch to batch.
#[derive(Default)]
pub struct StepBudget {
    /// What the dictionaries and memos take.
    memo_bytes: Cell<usize>,
    /// How many steps remember spans of time. They share the room for that equally.
    pub time_steps: usize,
}

impl StepBudget {
    /// Whether the dictionaries and memos must learn nothing more.
    pub fn are_memos_full(&self) -> bool {
        self.memo_bytes.get() > MOST_MEMO_BYTES
    }

    pub fn add_memo_bytes(&self, bytes: usize) {
        self.memo_bytes.update(|before| before + bytes);
    }

    pub fn forget_memos(&mut self) {
        self.memo_bytes.set(0);
    }
}

/// A batch's lists. They are handed from batch to batch, so that each is allocated only once.
#[derive(Default)]
pub struct Buffers<'b> {
    pub(super) columns: Vec<Column<'b>>,
    /// Which columns have a value for every selected row.
    pub(super) is_complete: Vec<bool>,
    /// The rows that no condition of the scan has yet ruled out.
    pub(super) selected: Vec<Row>,
    spare_rows: Vec<Vec<Row>>,
}

pub struct Batch<'b> {
    /// An input has no step.
    pub(super) steps: &'b [Option<Box<dyn Step + 'b>>],
    pub(super) buffers: Buffers<'b>,
    /// The memory for computed values.
    pub(super) memory: &'b Arena<'b>,
    pub(super) budget: &'b StepBudget,
    /// Bytes that the batch will cause to be taken elsewhere, and how many it may take in all.
    pub(super) charged: usize,
    pub(super) allowed: usize,
}

impl<'b> Batch<'b> {
    /// Ends the batch, and gives its lists for the next one.
    pub fn close<'next>(self) -> Buffers<'next> {
        let Buffers { columns, is_complete, selected, spare_rows } = self.buffers;
        let columns = columns.into_iter().map(Column::cleared).collect();
        Buffers { columns, is_complete, selected, spare_rows }
    }

    #[inline(always)]
    pub fn column(&self, number: ColumnNumber) -> &Column<'b> {
        &self.buffers.columns[number]
    }

    pub fn columns(&self, numbers: &[ColumnNumber]) -> Vec<&Column<'b>> {
        numbers.iter().map(|&number| self.column(number)).collect()
    }

    pub fn selected(&self) -> &[Row] {
        &self.buffers.selected
    }

    pub fn bytes_taken(&self) -> usize {
        self.memory.size() + self.charged
    }

    /// How many more bytes the batch may take.
    pub(super) fn room(&self) -> usize {
        self.allowed.saturating_sub(self.bytes_taken())
    }

    /// Counts bytes that the batch will cause to be taken outside its own memory.
    pub fn charge(&mut self, bytes: usize) -> Flow {
        self.charged += bytes;
        if self.room() == 0 { Err(Stop::TooLarge) } else { Ok(()) }
    }

    /// Loads the first `count` inputs for the selected rows.
    pub fn load(&mut self, loader: &mut ColumnLoader<'b, '_>, count: usize) {
        loader.load(&mut self.buffers.columns[..count], &self.buffers.selected);
    }

    /// Drops from the selected rows those that `narrow` drops from a copy of them.
    pub fn select(&mut self, narrow: impl FnOnce(&mut Self, &mut Vec<Row>) -> Flow) -> Flow {
        let mut rows = self.copy_of_selected();
        narrow(self, &mut rows)?;
        mem::swap(&mut self.buffers.selected, &mut rows);
        self.recycle(rows);
        Ok(())
    }

    pub fn fill_selected(&mut self, number: ColumnNumber) -> Flow {
        let rows = self.copy_of_selected();
        self.fill(number, &rows)?;
        self.recycle(rows);
        Ok(())
    }

    /// Fills a column for `rows`, which are among the selected ones.
    pub fn fill(&mut self, number: ColumnNumber, rows: &[Row]) -> Flow {
        let Some(step) = &self.steps[number] else { return Ok(()) };
        if self.buffers.is_complete[number] || rows.is_empty() {
            return Ok(());
        }
        check_for_interrupts();
        let mut out = mem::take(&mut self.buffers.columns[number]);
        let flow = step.fill(self, rows, &mut out);
        self.buffers.columns[number] = out;
        self.buffers.is_complete[number] = rows.len() == self.selected().len();
        flow
    }

    /// Has the server evaluate `expr` for each of `rows`, whose `operands` are filled.
    pub(super) fn evaluate(
        &self,
        expr: &Prepared<'_>,
        operands: &[ColumnNumber],
        rows: &[Row],
        out: &mut Column<'b>,
    ) -> Flow {
        let fits = expr.fill(&self.columns(operands), rows, out, self.memory, self.room());
        if fits { Ok(()) } else { Err(Stop::TooLarge) }
    }

    /// A list that holds `rows`. Handing it to [`Batch::recycle`] saves the next one an allocation.
    pub(super) fn copy_of(&mut self, rows: &[Row]) -> Vec<Row> {
        let mut copy = self.buffers.spare_rows.pop().unwrap_or_default();
        rows.clone_into(&mut copy);
        copy
    }

    fn copy_of_selected(&mut self) -> Vec<Row> {
        let mut copy = self.copy_of(&[]);
        copy.extend_from_slice(self.selected());
        copy
    }

    pub(super) fn recycle(&mut self, rows: Vec<Row>) {
        self.buffers.spare_rows.push(rows);
    }
}
