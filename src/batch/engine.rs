//! The scan's loop: gather groups until the rows or the memory run out, emit them, start afresh.
//!
//! Emitting early is a flush. Finalize Aggregate joins a group's pieces, so nothing here spills.

use std::ops::Range;

use super::accumulate::{Accumulator, Aggregate, BUCKET};
use super::expr::{Condition, Flow, Program, Stop, Value, Workspace};
use super::groups::{EachRow, Group, Grouper, Hashed};
use super::source::Source;
use crate::error::Result;
use crate::pg::aggregate::Host;
use crate::pg::expr::Expr;
use crate::pg::{self, Arena, Datum, Evaluator, Layout};

/// When groups are scattered over the table and their keys all fit, an eighth of them is emitted
/// at a time, in turn. Memory then stays full, where emptying it would leave it half full on
/// average, so each state that is emitted holds nearly twice the rows.
pub const SLICES: usize = 8;
/// Keeps the number of groups within 32 bits.
const MAX_MEMORY: usize = 16 << 30;
/// What the values of the rows in hand may take. One row may always take what it needs.
const BATCH_BYTES: usize = 1 << 20;
/// After a flush that joined hardly any rows, this many times as many are passed on singly.
const PASS_ON_FACTOR: u64 = 32;

/// What the plan asks of the scan, in terms of its `inputs`.
pub struct Task {
    pub keys: Vec<Expr>,
    pub aggregates: Vec<Expr>,
    pub conditions: Vec<Expr>,
    pub inputs: Vec<Expr>,
}

/// The work done since it was last asked for, for EXPLAIN ANALYZE.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Progress {
    pub rows: u64,
    pub filtered: u64,
    pub flushes: u64,
}

pub struct Engine {
    pub source: Box<dyn Source>,
    pub progress: Progress,
    program: Program,
    inputs: usize,
    /// Each with the number of inputs that it needs.
    conditions: Vec<(Condition, usize)>,
    keys: Vec<Value>,
    key_layouts: Vec<Layout>,
    aggregates: Vec<Aggregate>,
    host: Host,
    memory: Memory,
    scan: Option<Scan>,
    round: Option<Round>,
    is_exhausted: bool,
}

pub struct Memory {
    limit: usize,
    pub groups: Arena,
    scan: Arena,
    batch: Arena,
    row: Arena,
}

/// One pass over the source.
struct Scan {
    work: Workspace,
    groups: Vec<Group>,
    /// The rows of the source's batch that are still to do.
    left: Range<usize>,
    /// How many of them are taken at once, which falls when values are large.
    stride: usize,
    /// How many more rows to pass on without looking for equal keys.
    to_pass_on: u64,
    /// Whether the last round found keys that come again, so that slices are worth a try.
    may_slice: bool,
}

/// The groups since the last time that all were emitted. They are in the groups' arena.
struct Round {
    grouper: &'static mut dyn Grouper,
    states: Vec<&'static mut dyn Accumulator>,
    rows: u64,
    /// The groups that are still to be emitted before reading on.
    due: Range<usize>,
    /// The memory in use at which the next slice is due.
    next_slice_at: usize,
    /// The groups before this one have been emitted at least once.
    announced: usize,
    is_last_flush: bool,
}

impl Memory {
    pub fn new(evaluator: &Evaluator) -> Self {
        let limit = pg::hash_memory_limit().min(MAX_MEMORY);
        Self {
            limit,
            // Blocks that are small beside the limit, so that the last does not overshoot it by much.
            groups: Arena::new(c"HllBatchScan groups", limit / 256),
            scan: Arena::new(c"HllBatchScan memos", 64 << 10),
            batch: Arena::new(c"HllBatchScan values", 64 << 10),
            row: evaluator.row_memory(),
        }
    }
}

impl Engine {
    pub fn new(
        task: &Task,
        source: Box<dyn Source>,
        evaluator: Evaluator,
        host: Host,
        memory: Memory,
    ) -> Result<Self> {
        let mut program = Program::new(evaluator, task.inputs.len());
        task.conditions.iter().chain(&task.keys).for_each(|&expr| program.check_privileges(expr));
        let conditions = task
            .conditions
            .iter()
            .map(|&expr| (program.condition(expr), program.inputs_needed(expr)));
        Ok(Self {
            source,
            progress: Progress::default(),
            inputs: task.inputs.len(),
            conditions: conditions.collect(),
            keys: task.keys.iter().map(|&key| program.value(key)).collect(),
            key_layouts: task.keys.iter().map(|key| key.ty().layout()).collect(),
            aggregates: task
                .aggregates
                .iter()
                .map(|&call| Aggregate::new(&mut program, host, call))
                .collect::<Result<_>>()?,
            program,
            host,
            memory,
            scan: None,
            round: None,
            is_exhausted: false,
        })
    }

    /// Gives back all that it holds. The next row asked for starts from the beginning.
    pub fn restart(&mut self) {
        self.source.restart();
        self.release();
        self.is_exhausted = false;
    }

    fn release(&mut self) {
        (self.scan, self.round) = (None, None);
        self.host.discard_states();
        self.memory.scan.reset();
        self.memory.batch.reset();
    }

    /// Reads on until a group is due, and returns whether one is.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while !self.round.as_mut().is_some_and(Round::skip_to_news) {
            if self.is_exhausted {
                self.release();
                return Ok(false);
            }
            self.gather()?;
        }
        Ok(true)
    }

    /// Writes the keys and then the states of the group that is due.
    pub fn emit(&mut self, out: &mut [Option<Datum>]) {
        let Some((group, round)) =
            self.round.as_mut().and_then(|round| Some((round.due.next()?, round)))
        else {
            return;
        };
        round.announced = round.announced.max(group + 1);
        let (keys, states) = out.split_at_mut(self.keys.len());
        round.grouper.keys(group, keys);
        states
            .iter_mut()
            .zip(&mut round.states)
            .for_each(|(out, states)| *out = states.take(group));
    }

    /// Reads until some groups are due, or the rows end.
    fn gather(&mut self) -> Result<()> {
        let mut scan = self.scan.take().unwrap_or_else(|| Scan {
            work: Workspace::new(&self.program, self.memory.scan.context(), self.memory.batch),
            groups: Vec::new(),
            left: 0..0,
            stride: usize::MAX,
            to_pass_on: 0,
            may_slice: false,
        });
        let unfinished = self.round.take().filter(|round| !round.is_last_flush);
        let mut round = unfinished.unwrap_or_else(|| self.start_round(&scan));
        while round.due.is_empty() && !self.is_exhausted {
            pg::check_for_interrupts();
            if scan.left.is_empty() {
                scan.left = 0..self.source.next_batch();
            }
            if scan.left.is_empty() {
                self.is_exhausted = true;
                round.make_all_due();
            } else if self.evaluate_some(&mut scan)? {
                self.accumulate(&mut scan, &mut round)?;
                self.flush_if_due(&mut scan, &mut round);
            }
        }
        (self.scan, self.round) = (Some(scan), Some(round));
        Ok(())
    }

    fn start_round(&mut self, scan: &Scan) -> Round {
        self.host.discard_states();
        let (memory, limit) = (self.memory.groups.context(), self.memory.limit);
        let can_slice =
            scan.may_slice && self.aggregates.iter().all(Aggregate::frees_what_is_taken);
        Round {
            grouper: match scan.to_pass_on {
                0 => memory.leak(Hashed::new(&self.key_layouts, memory)),
                _ => memory.leak(EachRow::new(memory)),
            },
            states: self.aggregates.iter().map(|aggregate| aggregate.start(memory)).collect(),
            rows: 0,
            due: 0..0,
            next_slice_at: if can_slice { limit - limit / SLICES } else { limit },
            announced: 0,
            is_last_flush: false,
        }
    }

    /// Works out every value of the next rows, and returns whether any row is selected. Nothing has
    /// been accumulated yet, so if the values are too large it can start again with fewer rows.
    fn evaluate_some(&mut self, scan: &mut Scan) -> Result<bool> {
        loop {
            let count = scan.left.len().min(scan.stride);
            let allowed = if count == 1 { usize::MAX } else { BATCH_BYTES };
            scan.work.open(scan.left.end, scan.left.start..scan.left.start + count, allowed);
            match self.evaluate(&mut scan.work, scan.to_pass_on == 0) {
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::TooLarge) => scan.stride = count / 2,
                Ok(()) => {
                    if scan.work.taken < BATCH_BYTES / 4 {
                        scan.stride = scan.stride.saturating_mul(2);
                    }
                    scan.left.start += count;
                    self.progress.rows += count as u64;
                    self.progress.filtered += (count - scan.work.selected.len()) as u64;
                    return Ok(!scan.work.selected.is_empty());
                }
            }
        }
    }

    fn evaluate(&mut self, work: &mut Workspace, joins_rows: bool) -> Flow {
        self.source.open();
        for (condition, needed) in &self.conditions {
            self.source.load(&mut work.columns[..*needed], &work.selected);
            work.select(&self.program, condition)?;
        }
        self.source.load(&mut work.columns[..self.inputs], &work.selected);
        self.keys.iter().try_for_each(|&key| work.complete(&self.program, key))?;
        let weigh = joins_rows && !self.keys.is_empty();
        self.aggregates
            .iter_mut()
            .try_for_each(|aggregate| aggregate.prepare(&self.program, work, weigh))
    }

    fn accumulate(&self, scan: &mut Scan, round: &mut Round) -> Result<()> {
        let Workspace { columns, selected, .. } = &scan.work;
        let keys: Vec<_> = self.keys.iter().map(|&key| &columns[key]).collect();
        scan.groups.resize(scan.left.end, 0);
        round.grouper.assign(&keys, selected, &mut scan.groups);
        round.rows += selected.len() as u64;
        let groups = (&scan.groups[..], round.grouper.len());
        let mut pairs = self.aggregates.iter().zip(&mut round.states);
        pairs.try_for_each(|(aggregate, states)| {
            aggregate.feed(*states, columns, groups, self.memory.row)
        })
    }

    fn flush_if_due(&mut self, scan: &mut Scan, round: &mut Round) {
        let (groups, used) = (round.grouper.len() as u64, self.memory.groups.size());
        if scan.to_pass_on > 0 {
            scan.to_pass_on = scan.to_pass_on.saturating_sub(round.rows);
            round.make_all_due();
        } else if groups <= 1 || used <= round.next_slice_at {
            // One group cannot be made smaller by emitting it.
            return;
        } else if used <= self.memory.limit {
            round.make_slice_due(used);
        } else {
            let inflates = self.aggregates.iter().any(Aggregate::inflates_rows);
            let has_paid = 4 * round.rows >= groups * if inflates { 16 } else { 5 };
            scan.to_pass_on = if has_paid { 0 } else { PASS_ON_FACTOR * round.rows };
            scan.may_slice = has_paid;
            round.make_all_due();
        }
        self.progress.flushes += 1;
    }
}

impl Round {
    /// Passes over groups that have gained nothing since they were emitted. Returns whether one is due.
    fn skip_to_news(&mut self) -> bool {
        let mut is_stale = |group| {
            group < self.announced && self.states.iter_mut().all(|states| states.is_blank(group))
        };
        self.due.start = self.due.clone().find(|&group| !is_stale(group)).unwrap_or(self.due.end);
        !self.due.is_empty()
    }

    fn make_all_due(&mut self) {
        let groups = if self.rows == 0 { 0 } else { self.grouper.len() };
        (self.due, self.is_last_flush) = (0..groups, true);
    }

    /// The room that the slice frees is used again before the memory in use grows past `used`.
    fn make_slice_due(&mut self, used: usize) {
        let groups = self.grouper.len();
        let start = self.due.end % groups / BUCKET * BUCKET;
        self.due = start..groups.min(start + groups.div_ceil(SLICES).next_multiple_of(BUCKET));
        self.next_slice_at = used;
    }
}
