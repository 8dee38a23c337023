//! The scan's loop: gather groups until the rows or the memory run out, emit them, start afresh.

use std::ops::Range;

use super::accumulate::{Accumulator, Aggregate, BUCKET};
use super::expr::{Compiler, Condition, Flow, Program, Stop, Value};
use super::groups::{EachRow, Group, Grouper, Hashed};
use super::policy::{self, Action, BATCH_BYTES, Gathered, Policy, SLICES};
use super::source::Source;
use crate::error::Result;
use crate::pg::aggregate::Host;
use crate::pg::expr::Expr;
use crate::pg::{self, Arena, Column, Context, Evaluator, Type};

/// What the plan asks of the scan. The expressions read no columns but `inputs`.
pub struct Task {
    pub keys: Vec<Expr>,
    pub aggregates: Vec<Expr>,
    pub conditions: Vec<Expr>,
    /// If a key is a time column, and the nodes above see it only through these expressions, the
    /// scan may emit any time for which they give the same answers.
    pub readings: Vec<Expr>,
    pub inputs: Vec<Expr>,
}

/// Counts for EXPLAIN ANALYZE, since they were last collected.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Progress {
    pub rows: u64,
    pub filtered: u64,
    pub flushes: u64,
}

/// `'static` here stands for the life of the query, which the engine does not outlive.
pub struct Engine {
    pub source: Box<dyn Source>,
    pub progress: Progress,
    program: Program,
    inputs: usize,
    /// Each condition of WHERE, with the number of inputs that must be loaded for it.
    conditions: Vec<(Condition, usize)>,
    keys: Vec<Value>,
    aggregates: Vec<Aggregate>,
    /// Holds the round. Only `host` resets it, after the round has been dropped.
    groups_memory: Arena<'static>,
    row_memory: Arena<'static>,
    host: Host,
    first_policy: Policy,
    policy: Policy,
    round: Option<Round>,
    /// The rows of the source's batch that are still to do.
    left: Range<usize>,
    /// How many of those rows are taken at once. It falls when their values are large.
    stride: usize,
    /// The group of each row in the batch.
    groups: Vec<Group>,
    is_exhausted: bool,
}

/// The groups that have been gathered since all groups were last emitted.
struct Round {
    grouper: &'static mut dyn Grouper,
    states: Vec<&'static mut dyn Accumulator>,
    rows: u64,
    /// The groups that are to be emitted before more rows are read.
    due: Range<usize>,
    /// The groups before this one have been emitted at least once.
    announced: usize,
    /// Whether the round ends once the groups that are due have been emitted.
    is_ending: bool,
}

impl Engine {
    /// # Safety
    ///
    /// The executor must be starting `estate`'s plan, which the result must not outlive. `source`
    /// must give `task`'s inputs, and the task's aggregates must be ones that the planner accepts.
    pub unsafe fn new(
        task: &Task,
        source: Box<dyn Source>,
        estate: *mut pgrx::pg_sys::EState,
    ) -> Result<Self> {
        let limit = policy::memory_limit(pg::hash_memory_limit());
        // SAFETY: the caller's promise.
        let (memory, evaluator) =
            unsafe { (Context::from_raw((*estate).es_query_cxt), Evaluator::new(estate)) };
        // The blocks are small beside the limit, so that the last one does not overshoot it by much.
        let groups_memory = Arena::new(memory, c"HllBatchScan groups", limit / 256);
        // SAFETY: the caller's promise, and the arena lasts as long as the query.
        let host = unsafe { Host::new(estate, &groups_memory) };

        let mut compiler = Compiler::new(evaluator, memory, &task.inputs);
        task.conditions.iter().chain(&task.keys).for_each(|&expr| compiler.check_privileges(expr));
        let condition = |&expr: &Expr| (compiler.condition(expr), compiler.inputs_needed(expr));
        let conditions = task.conditions.iter().map(condition).collect();
        let keys = task.keys.iter().map(|&key| compiler.key(key, &task.readings)).collect();
        // SAFETY: the caller's promise.
        let aggregate = |&call: &Expr| unsafe { Aggregate::new(&mut compiler, host, call) };
        let aggregates: Vec<_> = task.aggregates.iter().map(aggregate).collect::<Result<_>>()?;
        let policy = Policy::new(
            limit,
            aggregates.iter().all(Aggregate::frees_states),
            aggregates.iter().any(Aggregate::merges_sketches),
        );
        Ok(Self {
            source,
            progress: Progress::default(),
            program: compiler.finish(),
            inputs: task.inputs.len(),
            conditions,
            keys,
            aggregates,
            groups_memory,
            row_memory: Arena::new(memory, c"HllBatchScan row", 8 << 20),
            host,
            first_policy: policy,
            policy,
            round: None,
            left: 0..0,
            stride: usize::MAX,
            groups: Vec::new(),
            is_exhausted: false,
        })
    }

    /// Gives back all memory and buffer pins. The next row is read from the start of the table.
    pub fn restart(&mut self) {
        self.end_round();
        self.program.forget();
        self.source.restart();
        (self.policy, self.left, self.stride) = (self.first_policy, 0..0, usize::MAX);
        self.is_exhausted = false;
    }

    fn end_round(&mut self) {
        self.round = None;
        // SAFETY: only the round refers to that memory.
        unsafe { self.host.discard_states() };
    }

    /// Writes the next group's keys and partial states to `out`. Returns false if none is left.
    #[inline]
    pub fn next(&mut self, out: &mut [Option<i64>], memory: Context<'_>) -> Result<bool> {
        loop {
            if let Some(round) = &mut self.round
                && let Some(group) = round.next_due()
            {
                let (keys, states) = out.split_at_mut(self.keys.len());
                round.grouper.keys(group, keys);
                for (out, states) in states.iter_mut().zip(&mut round.states) {
                    *out = states.take(group, memory);
                }
                return Ok(true);
            }
            if self.is_exhausted {
                self.end_round();
                self.program.forget();
                return Ok(false);
            }
            self.gather()?;
        }
    }

    /// Starts the scan, and reads just enough to tell whether rows share their keys.
    pub fn finds_repeats(&mut self, trial_length: u64) -> Result<bool> {
        loop {
            let gathered = self.gather()?;
            let is_over = self.round.as_ref().is_some_and(|round| round.is_ending);
            let verdict = policy::judge_trial(trial_length, self.progress.rows, gathered, is_over);
            if let Some(repeats) = verdict {
                return Ok(repeats);
            }
        }
    }

    /// Adds the next rows to the round, and makes groups due if the policy or the table's end says so.
    fn gather(&mut self) -> Result<Gathered> {
        pg::check_for_interrupts();
        let unfinished = self.round.take().filter(|round| !round.is_ending);
        let mut round = unfinished.unwrap_or_else(|| self.start_round());
        if self.left.is_empty() {
            self.left = 0..self.source.next_batch();
            self.is_exhausted = self.left.is_empty();
        }
        let has_rows = !self.is_exhausted && self.evaluate_some()?;
        if has_rows {
            self.accumulate(&mut round)?;
        }
        let (groups, bytes) = (round.grouper.len() as u64, self.groups_memory.size());
        let gathered = Gathered { rows: round.rows, groups, bytes };
        let action = if has_rows { self.policy.after_batch(gathered) } else { Action::ReadOn };
        self.progress.flushes += u64::from(action != Action::ReadOn);
        if action == Action::EmitAll || self.is_exhausted {
            round.make_all_due();
        } else if action == Action::EmitSlice {
            round.make_slice_due();
        }
        self.round = Some(round);
        Ok(gathered)
    }

    fn start_round(&mut self) -> Round {
        self.end_round();
        // SAFETY: all that is made in it belongs to the round, and none of it is ever dropped.
        let memory = unsafe { self.groups_memory.unbound_context() };
        let types: Vec<Type> = self.keys.iter().map(|&key| self.program.column(key).ty()).collect();
        Round {
            grouper: match self.policy.is_passing_on() {
                true => memory.leak(EachRow::new(memory)),
                false => memory.leak(Hashed::new(&types, memory)),
            },
            states: self.aggregates.iter().map(|aggregate| aggregate.start(memory)).collect(),
            rows: 0,
            due: 0..0,
            announced: 0,
            is_ending: false,
        }
    }

    /// Computes every value of the next rows, and returns whether any row passed the conditions.
    ///
    /// No state has been changed yet, so if the values are too large it can retry with fewer rows.
    fn evaluate_some(&mut self) -> Result<bool> {
        loop {
            let count = self.left.len().min(self.stride);
            let allowed = if count == 1 { usize::MAX } else { BATCH_BYTES };
            self.program.open(self.left.end, self.left.start..self.left.start + count, allowed);
            match self.evaluate() {
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::TooLarge) => self.stride = count / 2,
                Ok(()) => {
                    if self.program.bytes_taken() < BATCH_BYTES / 4 {
                        self.stride = self.stride.saturating_mul(2);
                    }
                    let selected = self.program.selected().len();
                    self.left.start += count;
                    self.progress.rows += count as u64;
                    self.progress.filtered += (count - selected) as u64;
                    return Ok(selected > 0);
                }
            }
        }
    }

    fn evaluate(&mut self) -> Flow {
        let (program, source) = (&mut self.program, &mut *self.source);
        source.open();
        for (condition, needed) in &self.conditions {
            program.load(source, *needed);
            program.select(condition)?;
        }
        program.load(source, self.inputs);
        self.keys.iter().try_for_each(|&key| program.fill_selected(key))?;
        let keeps_groups = !self.policy.is_passing_on() && !self.keys.is_empty();
        self.aggregates
            .iter_mut()
            .try_for_each(|aggregate| aggregate.prepare(program, keeps_groups))
    }

    fn accumulate(&mut self, round: &mut Round) -> Result<()> {
        let keys: Vec<&Column> = self.keys.iter().map(|&key| self.program.column(key)).collect();
        self.groups.resize(self.left.end, 0);
        round.grouper.assign(&keys, self.program.selected(), &mut self.groups);
        round.rows += self.program.selected().len() as u64;
        for (aggregate, states) in self.aggregates.iter().zip(&mut round.states) {
            let groups = (&self.groups[..], round.grouper.len());
            aggregate.feed(*states, &self.program, groups, &mut self.row_memory)?;
        }
        Ok(())
    }
}

impl Round {
    /// The next group that is due, passing over any that has gained nothing since it was emitted.
    #[inline]
    fn next_due(&mut self) -> Option<usize> {
        let group = self.due.find(|&group| {
            group >= self.announced || !self.states.iter_mut().all(|states| states.is_blank(group))
        })?;
        self.announced = self.announced.max(group + 1);
        Some(group)
    }

    fn make_all_due(&mut self) {
        let groups = if self.rows == 0 { 0 } else { self.grouper.len() };
        (self.due, self.is_ending) = (0..groups, true);
    }

    /// The slice starts where the last one ended, and is made of whole buckets of the hash log.
    fn make_slice_due(&mut self) {
        let groups = self.grouper.len();
        let start = self.due.end % groups / BUCKET * BUCKET;
        self.due = start..groups.min(start + groups.div_ceil(SLICES).next_multiple_of(BUCKET));
    }
}
