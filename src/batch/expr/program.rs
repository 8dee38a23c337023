//! The steps of a scan, their columns, and the rows of the batch that are still selected.

use std::mem;
use std::ops::Range;

use super::{Condition, Flow, Step, Stop, Value};
use crate::batch::source::Source;
use crate::pg::{Arena, Column, Context, Prepared, Row, Type};

pub struct Program {
    /// An input has no step. Any other step is taken out of this list while it runs.
    steps: Vec<Option<Box<dyn Step>>>,
    columns: Vec<Column>,
    /// Which columns have a value for every selected row.
    is_complete: Vec<bool>,
    /// The rows that no condition of the scan has yet ruled out.
    selected: Vec<Row>,
    spare_rows: Vec<Vec<Row>>,
    scan_memory: Arena<'static>,
    batch_memory: Arena<'static>,
    /// Bytes that the batch will cause to be taken elsewhere, and how many it may take in all.
    charged: usize,
    allowed: usize,
}

impl Program {
    pub(super) fn new(query_memory: Context<'static>) -> Self {
        Self {
            steps: Vec::new(),
            columns: Vec::new(),
            is_complete: Vec::new(),
            selected: Vec::new(),
            spare_rows: Vec::new(),
            scan_memory: Arena::new(query_memory, c"HllBatchScan memos", 64 << 10),
            batch_memory: Arena::new(query_memory, c"HllBatchScan values", 64 << 10),
            charged: 0,
            allowed: 0,
        }
    }

    /// Adds a column of type `ty`, which `step` fills unless it is an input.
    pub(super) fn push(&mut self, ty: Type, step: Option<Box<dyn Step>>) -> Value {
        self.steps.push(step);
        self.columns.push(Column::new(ty));
        self.is_complete.push(false);
        self.steps.len() - 1
    }

    /// Starts on `part` of a batch of `len` rows, whose values may take `allowed` bytes.
    pub fn open(&mut self, len: usize, part: Range<usize>, allowed: usize) {
        self.columns.iter_mut().for_each(|column| column.reset(len));
        self.steps.iter_mut().flatten().for_each(|step| step.tidy());
        self.batch_memory.reset();
        self.is_complete.fill(false);
        self.selected.clear();
        self.selected.extend(part.start as Row..part.end as Row);
        (self.charged, self.allowed) = (0, allowed);
    }

    /// Ends a pass over the table, and frees all that the steps have remembered.
    pub fn forget(&mut self) {
        self.open(0, 0..0, 0);
        self.steps.iter_mut().flatten().for_each(|step| step.forget());
        self.scan_memory.reset();
    }

    #[inline(always)]
    pub fn column(&self, value: Value) -> &Column {
        &self.columns[value]
    }

    pub(super) fn columns(&self, values: &[Value]) -> Vec<&Column> {
        values.iter().map(|&value| self.column(value)).collect()
    }

    pub fn selected(&self) -> &[Row] {
        &self.selected
    }

    /// Memory that lasts until the steps are told to forget.
    pub(super) fn scan_memory(&self) -> &Arena<'static> {
        &self.scan_memory
    }

    /// Memory that is reset together with the columns.
    pub(super) fn batch_memory(&self) -> &Arena<'static> {
        &self.batch_memory
    }

    pub fn bytes_taken(&self) -> usize {
        self.batch_memory.size() + self.charged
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

    /// Loads the first `count` inputs for the selected rows, from the source that the scan reads.
    pub fn load(&mut self, source: &mut dyn Source, count: usize) {
        // SAFETY: the inputs come first, the selection only shrinks, and each batch is opened anew.
        unsafe { source.load(&mut self.columns[..count], &self.selected) }
    }

    /// Drops from the selected rows those for which `condition` is not true.
    pub fn select(&mut self, condition: &Condition) -> Flow {
        let mut rows = self.copy_of_selected();
        condition.narrow(self, &mut rows)?;
        mem::swap(&mut self.selected, &mut rows);
        self.recycle(rows);
        Ok(())
    }

    pub fn fill_selected(&mut self, value: Value) -> Flow {
        let rows = self.copy_of_selected();
        self.fill(value, &rows)?;
        self.recycle(rows);
        Ok(())
    }

    /// Fills a column for `rows`, which are among the selected ones.
    pub fn fill(&mut self, value: Value, rows: &[Row]) -> Flow {
        if self.is_complete[value] || rows.is_empty() {
            return Ok(());
        }
        let Some(mut step) = self.steps[value].take() else { return Ok(()) };
        let stand_in = Column::new(self.columns[value].ty());
        let mut out = mem::replace(&mut self.columns[value], stand_in);
        let flow = step.fill(self, rows, &mut out);
        (self.steps[value], self.columns[value]) = (Some(step), out);
        self.is_complete[value] = rows.len() == self.selected.len();
        flow
    }

    /// Has the server evaluate `expr` for each of `rows`, whose `operands` are filled.
    ///
    /// # Safety
    ///
    /// `expr` must have been prepared for these operands, and `out` must be a column of its type.
    pub(super) unsafe fn evaluate(
        &self,
        expr: &Prepared,
        operands: &[Value],
        rows: &[Row],
        out: &mut Column,
    ) -> Flow {
        let (operands, memory) = (self.columns(operands), self.batch_memory.context());
        // SAFETY: the caller's promise, and that memory is reset only together with the columns.
        let fits = unsafe { expr.fill(&operands, rows, out, memory, self.room()) };
        if fits { Ok(()) } else { Err(Stop::TooLarge) }
    }

    /// A list that holds `rows`. Handing it to [`Program::recycle`] saves the next one an allocation.
    pub(super) fn copy_of(&mut self, rows: &[Row]) -> Vec<Row> {
        let mut copy = self.spare_rows.pop().unwrap_or_default();
        rows.clone_into(&mut copy);
        copy
    }

    fn copy_of_selected(&mut self) -> Vec<Row> {
        let mut copy = self.copy_of(&[]);
        copy.extend_from_slice(&self.selected);
        copy
    }

    pub(super) fn recycle(&mut self, rows: Vec<Row>) {
        self.spare_rows.push(rows);
    }
}
