//! The scan's loop: gather groups until the rows or the memory run out, emit them, start afresh.

use std::ops::Range;

use super::accumulate::Aggregate;
use super::expr::{Batch, ColumnNumber, Compiler, Condition, Flow, Program, Stop};
use super::groups::{EachRow, Group, Hashed};
use super::policy::{self, Action, BATCH_BYTES, Gathered, Policy};
use super::round::{OwnedRound, Round};
use super::task::Task;
use crate::error::Result;
use crate::pg::exec::{ColumnLoader, Counts, Executor, OutputRow, RowSource};
use crate::pg::session::guc;
use crate::pg::{self, Arena, Expr, Type};

pub struct Engine<'q> {
    executor: Executor<'q>,
    program: Program<'q>,
    work: Work<'q>,
    key_types: Vec<Type>,
    memory_limit: usize,
    first_policy: Policy,
    policy: Policy,
    round: Option<OwnedRound<'q>>,
    /// The rows of the source's batch that are still to do.
    left: Range<usize>,
    /// How many of those rows are taken at once. It falls when their values are large.
    stride: usize,
    is_exhausted: bool,
    /// What has happened since the last row was returned.
    counts: Counts,
}

/// What is done with each batch.
struct Work<'q> {
    inputs: usize,
    /// Each condition of WHERE, with the number of inputs that must be loaded for it.
    conditions: Vec<(Condition, usize)>,
    keys: Vec<ColumnNumber>,
    aggregates: Vec<Aggregate<'q>>,
    /// The group of each row in the batch.
    groups: Vec<Group>,
    row_memory: Arena<'q>,
}

impl<'q> Engine<'q> {
    pub fn new(executor: Executor<'q>, task: &Task<'q>) -> Result<Self> {
        let mut compiler = Compiler::new(executor, &task.inputs);
        // A step can call a function directly, or never, so the checks are all made beforehand.
        let arguments = task.aggregates.iter().filter_map(|call| call.aggregate());
        let arguments: Vec<Expr<'q>> =
            arguments.flat_map(|call| call.inputs().collect::<Vec<_>>()).collect();
        for &expr in task.conditions.iter().chain(&task.keys).chain(&arguments) {
            executor.check_privileges(expr);
        }
        let condition = |&expr: &Expr<'q>| (compiler.condition(expr), compiler.inputs_needed(expr));
        let conditions = task.conditions.iter().map(condition).collect();
        let key = |(position, &key): (usize, &Expr<'q>)| {
            let times = task.merged_times.iter().filter(|time| time.key == position);
            compiler.key(key, times.map(|time| time.seen_as))
        };
        let keys = task.keys.iter().enumerate().map(key).collect();
        let aggregate = |&call: &Expr<'q>| Aggregate::new(executor, &mut compiler, call);
        let aggregates: Vec<_> = task.aggregates.iter().map(aggregate).collect::<Result<_>>()?;
        let memory_limit = policy::memory_limit(guc::hash_memory_limit());
        let policy = Policy::new(
            memory_limit,
            aggregates.iter().all(Aggregate::frees_states),
            aggregates.iter().any(Aggregate::merges_sketches),
        );
        Ok(Self {
            executor,
            program: compiler.finish(),
            work: Work {
                inputs: task.inputs.len(),
                conditions,
                keys,
                aggregates,
                groups: Vec::new(),
                row_memory: executor.arena(c"HllBatchScan row", 8 << 20),
            },
            key_types: task.keys.iter().map(|key| key.ty().underlying()).collect(),
            memory_limit,
            first_policy: policy,
            policy,
            round: None,
            left: 0..0,
            stride: usize::MAX,
            is_exhausted: false,
            counts: Counts::default(),
        })
    }

    /// Gives back all memory, since the source is about to start again.
    pub fn restart(&mut self) {
        self.round = None;
        self.program.forget();
        (self.policy, self.left, self.stride) = (self.first_policy, 0..0, usize::MAX);
        self.is_exhausted = false;
    }

    /// Writes the next group's keys and partial states to `row`. Returns false if none is left.
    #[inline]
    pub fn next<'r>(
        &'r mut self,
        source: &mut RowSource<'q>,
        row: &mut OutputRow<'r>,
    ) -> Result<bool> {
        let group = self.next_group(source)?;
        row.count(std::mem::take(&mut self.counts));
        let (Some(group), Some(round)) = (group, &mut self.round) else { return Ok(false) };
        round.with_dependent_mut(|_, round| round.emit(group, self.key_types.len(), row));
        Ok(true)
    }

    /// Reads on until a group is due.
    #[inline]
    fn next_group(&mut self, source: &mut RowSource<'q>) -> Result<Option<usize>> {
        loop {
            let next_due =
                |round: &mut OwnedRound<'q>| round.with_dependent_mut(|_, round| round.next_due());
            if let Some(group) = self.round.as_mut().and_then(next_due) {
                return Ok(Some(group));
            }
            if self.is_exhausted {
                self.round = None;
                self.program.forget();
                return Ok(None);
            }
            let is_open =
                |round: &OwnedRound<'q>| round.with_dependent(|_, round| !round.is_ending);
            let mut round = self.round.take().filter(is_open).unwrap_or_else(|| self.start_round());
            round.with_dependent_mut(|memory, round| self.gather(source, round, memory))?;
            self.round = Some(round);
        }
    }

    fn start_round(&self) -> OwnedRound<'q> {
        // The blocks are small beside the limit, so that the last one does not overshoot it by much.
        let arena = self.executor.arena(c"HllBatchScan groups", self.memory_limit / 256);
        OwnedRound::new(arena, |arena| {
            let states =
                self.work.aggregates.iter().map(|aggregate| aggregate.start(arena)).collect();
            match self.policy.is_passing_on() {
                true => Round::new(
                    arena.context().leak(EachRow::new(self.key_types.len(), arena)),
                    states,
                ),
                false => {
                    Round::new(arena.context().leak(Hashed::new(&self.key_types, arena)), states)
                }
            }
        })
    }

    /// Adds the next rows to the round, and makes groups due if the policy or the table's end says so.
    fn gather(
        &mut self,
        source: &mut RowSource<'q>,
        round: &mut Round<'_>,
        memory: &Arena<'_>,
    ) -> Result<()> {
        pg::check_for_interrupts();
        if self.left.is_empty() {
            self.left = 0..source.next_batch();
            self.is_exhausted = self.left.is_empty();
        }
        let has_rows = !self.is_exhausted && self.add_some(source, round)?;
        let gathered =
            Gathered { rows: round.rows, groups: round.grouper.len() as u64, bytes: memory.size() };
        let action = if has_rows { self.policy.after_batch(gathered) } else { Action::ReadOn };
        self.counts.flushes += u64::from(action != Action::ReadOn);
        if action == Action::EmitAll || self.is_exhausted {
            round.make_all_due();
        } else if action == Action::EmitSlice {
            round.make_slice_due();
        }
        Ok(())
    }

    /// Adds some of the rows that are left, and returns whether any of them passed the conditions.
    ///
    /// Every value is computed before any state is changed. So if the values are too large, this can
    /// try again with fewer rows.
    fn add_some(&mut self, source: &mut RowSource<'q>, round: &mut Round<'_>) -> Result<bool> {
        let keeps_groups = !self.policy.is_passing_on() && !self.key_types.is_empty();
        loop {
            let count = self.left.len().min(self.stride);
            let allowed = if count == 1 { usize::MAX } else { BATCH_BYTES };
            let mut batch = self.program.open(self.left.start..self.left.start + count, allowed);
            let added = (self.work.evaluate(&mut batch, source.open(), keeps_groups))
                .and_then(|()| Ok(self.work.accumulate(&batch, round)?));
            let (selected, bytes) = (batch.selected().len(), batch.bytes_taken());
            let buffers = batch.close();
            self.program.keep(buffers);
            match added {
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::TooLarge) => self.stride = count / 2,
                Ok(()) => {
                    if bytes < BATCH_BYTES / 4 {
                        self.stride = self.stride.saturating_mul(2);
                    }
                    self.left.start += count;
                    self.counts.rows += count as u64;
                    self.counts.filtered += (count - selected) as u64;
                    return Ok(selected > 0);
                }
            }
        }
    }
}

impl Work<'_> {
    fn evaluate<'b>(
        &mut self,
        batch: &mut Batch<'b>,
        mut loader: ColumnLoader<'b, '_>,
        keeps_groups: bool,
    ) -> Flow {
        for (condition, needed) in &self.conditions {
            batch.load(&mut loader, *needed);
            batch.select(|batch, rows| condition.narrow(batch, rows))?;
        }
        batch.load(&mut loader, self.inputs);
        self.keys.iter().try_for_each(|&key| batch.fill_selected(key))?;
        self.aggregates.iter_mut().try_for_each(|aggregate| aggregate.prepare(batch, keeps_groups))
    }

    fn accumulate(&mut self, batch: &Batch<'_>, round: &mut Round<'_>) -> Result<()> {
        let Some(&last) = batch.selected().last() else { return Ok(()) };
        self.groups.resize(usize::from(last) + 1, 0);
        round.grouper.assign(&batch.columns(&self.keys), batch.selected(), &mut self.groups);
        round.rows += batch.selected().len() as u64;
        for (aggregate, states) in self.aggregates.iter().zip(&mut round.states) {
            let groups = (&self.groups[..], round.grouper.len());
            aggregate.feed(*states, batch, groups, &mut self.row_memory)?;
        }
        Ok(())
    }
}
