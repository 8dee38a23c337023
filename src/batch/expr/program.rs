//! The steps of a scan, between its batches.

use std::ops::Range;

use super::batch::{Batch, Buffers, ColumnNumber, Step, StepBudget};
use crate::pg::exec::Executor;
use crate::pg::{Arena, Column, Row, Type};

pub struct Program<'q> {
    steps: Vec<Option<Box<dyn Step + 'q>>>,
    buffers: Buffers<'q>,
    batch_memory: Arena<'q>,
    pub(super) budget: StepBudget,
}

impl<'q> Program<'q> {
    pub(super) fn new(executor: Executor<'q>) -> Self {
        Self {
            steps: Vec::new(),
            buffers: Buffers::default(),
            batch_memory: executor.arena(c"HllBatchScan values", 64 << 10),
            budget: StepBudget::default(),
        }
    }

    /// Adds a column of type `ty`, which `step` fills unless it is an input.
    pub(super) fn push(&mut self, ty: Type, step: Option<Box<dyn Step + 'q>>) -> ColumnNumber {
        self.steps.push(step);
        self.buffers.columns.push(Column::new(ty));
        self.buffers.is_complete.push(false);
        self.steps.len() - 1
    }

    /// How many steps and inputs there are.
    pub(super) fn len(&self) -> usize {
        self.steps.len()
    }

    /// Starts on some rows of the source's batch, whose values may take `allowed` bytes. When the
    /// batch is closed, its buffers must be given to [`Program::keep`].
    pub fn open(&mut self, rows: Range<usize>, allowed: usize) -> Batch<'_> {
        self.steps.iter_mut().flatten().for_each(|step| step.tidy());
        self.batch_memory.reset();
        let mut buffers = std::mem::take(&mut self.buffers);
        buffers.columns.iter_mut().for_each(|column| column.make_room(rows.end));
        buffers.is_complete.fill(false);
        buffers.selected.clear();
        buffers.selected.extend(rows.start as Row..rows.end as Row);
        let (steps, memory, budget) = (&self.steps, &self.batch_memory, &self.budget);
        Batch { steps, buffers, memory, budget, charged: 0, allowed }
    }

    pub fn keep(&mut self, buffers: Buffers<'q>) {
        self.buffers = buffers;
    }

    /// Ends a pass over the table, and frees all that the steps have remembered.
    pub fn forget(&mut self) {
        self.batch_memory.reset();
        self.steps.iter_mut().flatten().for_each(|step| step.forget());
        self.budget.forget_memos();
    }
}
