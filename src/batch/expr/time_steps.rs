//! The step for an expression that stays the same over spans of time, such as `at::date`.

use std::cell::RefCell;

use super::batch::{Batch, ColumnNumber, Flow, Step};
use crate::analysis::time::StepFunction;
use crate::batch::time::{Span, SpanFinder, Spans};
use crate::pg::exec::rows::first_to_last;
use crate::pg::exec::{DatumSlots, Executor, Prepared};
use crate::pg::session::guc;
use crate::pg::{Arena, Column, Datum, Expr, Row};

/// The server calls that may be spent on finding spans before any span has saved one.
const FIRST_PROBES: usize = 2048;
/// While no span saves anything, one more such call may be spent for this many rows.
const ROWS_FOR_A_PROBE: usize = 8;
/// All the steps' spans and answers may take a share of the groups' memory, but at least this.
const LEAST_ROOM: usize = 512 << 10;
/// With less than this, a step would have no room for a single span.
const LEAST_ROOM_OF_STEP: usize = 32 << 10;
/// The slot that has the answer for a NULL time. Those of the spans follow it.
const SLOT_OF_NULL: usize = 0;

pub struct TimeSteps<'q> {
    time: ColumnNumber,
    /// The expression. Without one, a span's answer is the span's own first instant.
    expr: Option<Prepared<'q>>,
    answers: DatumSlots<'q>,
    /// The room that all such steps share.
    room: usize,
    learnt: RefCell<KnownSpans<'q>>,
}

#[derive(Default)]
struct KnownSpans<'q> {
    finders: Vec<SpanFinder<'q>>,
    spans: Spans,
    /// Whether the spans and their answers have used up this step's share of the room.
    is_full: bool,
    /// The rows that a known span has answered, those that none has, and the calls spent on spans.
    hits: usize,
    misses: usize,
    probes: usize,
}

impl<'q> TimeSteps<'q> {
    /// `expr` must see the column `time` only through `functions`, of which there is at least one.
    pub fn new(
        executor: Executor<'q>,
        time: ColumnNumber,
        expr: Option<Expr<'q>>,
        functions: &[StepFunction<'q>],
    ) -> Self {
        let column = functions[0].column;
        let finders =
            functions.iter().map(|function| SpanFinder::new(executor, function)).collect();
        Self {
            time,
            expr: expr.map(|expr| Prepared::new(executor, expr, &[column])),
            answers: DatumSlots::new(executor, expr.unwrap_or(column).ty()),
            room: LEAST_ROOM.max(guc::hash_memory_limit() / 4),
            learnt: RefCell::new(KnownSpans { finders, ..KnownSpans::default() }),
        }
    }

    /// Fills `out` up to the first row whose answer is not known, and returns the rows from there.
    fn fill_known<'b, 'rows>(
        &'b self,
        spans: &Spans,
        times: &Column<'_>,
        rows: &'rows [Row],
        out: &mut Column<'b>,
    ) -> &'rows [Row] {
        let (mut span, values) = (spans.latest(), times.integers());
        let slot_of = move |row: Row| {
            let time = values[usize::from(row)];
            if times.is_null(row) {
                return Some(SLOT_OF_NULL);
            } else if !span.contains(time) {
                span = spans.find(time)?;
            }
            Some(span.answer)
        };
        self.answers.fill_known(rows, out, slot_of)
    }

    /// Learns the answer for `time`, and the span that shares it. Returns false if it cannot find
    /// a span, or if looking has cost more than it has saved.
    fn learn(
        &self,
        known: &mut KnownSpans<'_>,
        time: Option<Datum<'_>>,
        scratch: &Arena<'_>,
    ) -> bool {
        if known.is_full
            || known.probes > FIRST_PROBES + known.hits + known.misses / ROWS_FOR_A_PROBE
        {
            return false;
        }
        // The row's own answer comes first, so that any error is the one that the server would raise.
        let answer = self.expr.as_ref().map(|expr| expr.value(&[time], scratch));
        known.probes += 1;
        let Some(time) = time else {
            self.answers.set(SLOT_OF_NULL, answer.flatten());
            return true;
        };
        let shared = known.finders.iter_mut().try_fold(i64::MIN..i64::MAX, |all, finder| {
            let span = finder.span(time.i64(), scratch, &mut known.probes)?;
            Some(all.start.max(span.start)..all.end.min(span.end))
        });
        let Some(shared) = shared else { return false };
        let span = Span { start: shared.start, end: shared.end, answer: 1 + known.spans.len() };
        self.answers
            .set(span.answer, answer.unwrap_or(Some(Datum::by_value(span.start, time.ty()))));
        known
            .spans
            .add(span, known.finders.iter().map(SpanFinder::usual_length).min().unwrap_or(1));
        true
    }

    fn clear(&mut self) {
        let known = self.learnt.get_mut();
        (known.spans, known.is_full) = (Spans::default(), false);
        self.answers.clear();
    }
}

impl Step for TimeSteps<'_> {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, mut rows: &[Row], out: &mut Column<'b>) -> Flow {
        let known = &mut *self.learnt.borrow_mut();
        let (times, latest) = (batch.column(self.time), known.spans.latest());
        // In a table in time order, a whole batch is nearly always in the latest span.
        if rows.len() == batch.selected().len()
            && !times.has_nulls()
            && latest.contains_all(first_to_last(times.integers(), rows))
        {
            out.set_all(self.answers.get(latest.answer).flatten());
            known.hits += rows.len();
            return Ok(());
        }
        let room = LEAST_ROOM_OF_STEP.max(self.room / batch.budget.time_steps);
        let mut unknown = batch.copy_of(&[]);
        let times = batch.column(self.time);
        loop {
            let left = self.fill_known(&known.spans, times, rows, out);
            known.hits += rows.len() - left.len();
            rows = left;
            let Some((&row, rest)) = rows.split_first() else { break };
            if self.learn(known, times.get(row), batch.memory) {
                known.is_full = known.spans.bytes() + self.answers.bytes() > room;
            } else {
                unknown.push(row);
                (rows, known.misses) = (rest, known.misses + 1);
            }
        }
        match &self.expr {
            _ if unknown.is_empty() => {}
            Some(expr) => batch.evaluate(expr, &[self.time], &unknown, out)?,
            None => out.copy_from(times, &unknown),
        }
        batch.recycle(unknown);
        Ok(())
    }

    /// Rows in time order never come back to an old span, so a full table is simply emptied.
    fn tidy(&mut self) {
        if self.learnt.get_mut().is_full {
            self.clear();
        }
    }

    fn forget(&mut self) {
        self.clear();
        let known = self.learnt.get_mut();
        known.finders.iter_mut().for_each(SpanFinder::forget);
        (known.hits, known.misses, known.probes) = (0, 0, 0);
    }
}
