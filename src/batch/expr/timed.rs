//! The step for an expression that stays the same over spans of time, such as `at::date`.

use std::ops::Range;

use super::{Flow, Program, Step, Value};
use crate::batch::time::{Gauge, Reading, Span, Spans};
use crate::pg::expr::Expr;
use crate::pg::{self, Arena, Column, Context, Datum, Evaluator, Prepared, Row, stretch};

/// The server calls that may be spent on finding spans before any span has saved one.
const FIRST_PROBES: usize = 2048;
/// While no span saves anything, one more such call may be spent for this many rows.
const ROWS_FOR_A_PROBE: usize = 8;
/// What the spans and their answers may take: a share of the groups' memory, but at least this.
const LEAST_ROOM: usize = 512 << 10;

pub struct Timed {
    time: Value,
    /// The expression. Without one, a span's answer is the span's own first instant.
    expr: Option<Prepared>,
    gauges: Vec<Gauge>,
    spans: Spans,
    /// The answer for a NULL time, once it is known.
    of_null: Option<Option<i64>>,
    answers: Arena<'static>,
    room: usize,
    /// The rows that a known span has answered, those that none has, and the calls spent on spans.
    hits: usize,
    misses: usize,
    probes: usize,
}

impl Timed {
    /// `expr` must see the column `time` only through `readings`.
    pub fn new(
        evaluator: Evaluator,
        query_memory: Context<'static>,
        time: Value,
        expr: Option<Expr>,
        readings: &[Reading],
    ) -> Self {
        Self {
            time,
            expr: expr.map(|expr| evaluator.prepare(expr, &[readings[0].column])),
            gauges: readings.iter().map(|reading| Gauge::new(evaluator, reading)).collect(),
            spans: Spans::default(),
            of_null: None,
            answers: Arena::new(query_memory, c"HllBatchScan times", 64 << 10),
            room: LEAST_ROOM.max(pg::hash_memory_limit() / 4),
            hits: 0,
            misses: 0,
            probes: 0,
        }
    }

    /// Gives every row of `out` the latest span's answer, if all of `rows` are in that span.
    #[inline(never)]
    fn fill_all(&mut self, times: &Column, rows: &[Row], out: &mut Column) -> bool {
        let (span, words) = (self.spans.latest(), stretch(times.words(), rows));
        let is_within = !times.has_nulls() && span.contains_all(words);
        if is_within {
            // SAFETY: the answers are kept until `tidy` or `forget`.
            unsafe { out.set_all(span.answer) };
            self.hits += rows.len();
        }
        is_within
    }

    /// Fills `out` up to the first row whose answer is not known, and returns the rows from there.
    #[inline(never)]
    fn fill_known<'r>(&mut self, times: &Column, rows: &'r [Row], out: &mut Column) -> &'r [Row] {
        let (mut span, mut done) = (self.spans.latest(), 0);
        for &row in rows {
            let answer = match times.word(row) {
                Some(time) if span.contains(time) => span.answer,
                Some(time) => {
                    let Some(found) = self.spans.find(time) else { break };
                    span = found;
                    span.answer
                }
                None if self.of_null.is_some() => self.of_null.flatten(),
                None => break,
            };
            // SAFETY: the answers are kept until `tidy` or `forget`.
            unsafe { out.set(row, answer) };
            done += 1;
        }
        self.hits += done;
        &rows[done..]
    }

    fn is_full(&self) -> bool {
        self.spans.bytes() + self.answers.size() > self.room
    }

    /// Learns the answer for `time`, and the span that shares it. Returns false if it cannot find
    /// a span, or if looking has cost more than it has saved.
    fn learn(&mut self, time: Option<i64>, scratch: Context<'_>) -> bool {
        let allowed = FIRST_PROBES + self.hits + self.misses / ROWS_FOR_A_PROBE;
        if self.probes > allowed || self.is_full() {
            return false;
        }
        // The row's own answer comes first, so that any error is the one that the server would raise.
        // SAFETY: the expression was prepared for a time. Its answer is not detoasted here.
        let answer =
            self.expr.as_ref().map(|expr| unsafe { expr.value(&[time], self.answers.context()) });
        let answer = answer.map(|answer| answer.map(Datum::i64));
        self.probes += 1;
        let Some(time) = time else {
            self.of_null = Some(answer.flatten());
            return true;
        };
        let shared = self.gauges.iter_mut().try_fold(i64::MIN..i64::MAX, |all, gauge| {
            let span = gauge.span(time, scratch, &mut self.probes)?;
            Some(all.start.max(span.start)..all.end.min(span.end))
        });
        let Some(Range { start, end }) = shared else { return false };
        let usual_length = self.gauges.iter().map(Gauge::step).min().unwrap_or(1);
        self.spans.add(Span { start, end, answer: answer.unwrap_or(Some(start)) }, usual_length);
        true
    }

    fn clear(&mut self) {
        (self.spans, self.of_null) = (Spans::default(), None);
        self.answers.reset();
    }
}

impl Step for Timed {
    fn fill(&mut self, program: &mut Program, mut rows: &[Row], out: &mut Column) -> Flow {
        if rows.len() == program.selected().len()
            && self.fill_all(program.column(self.time), rows, out)
        {
            return Ok(());
        }
        let mut unknown = program.copy_of(&[]);
        let times = program.column(self.time);
        loop {
            rows = self.fill_known(times, rows, out);
            let Some((&row, rest)) = rows.split_first() else { break };
            if !self.learn(times.word(row), program.batch_memory().context()) {
                unknown.push(row);
                (rows, self.misses) = (rest, self.misses + 1);
            }
        }
        // SAFETY: the expression was prepared for the time column, which is passed by value.
        unsafe {
            match &self.expr {
                Some(expr) if !unknown.is_empty() => {
                    program.evaluate(expr, &[self.time], &unknown, out)?
                }
                _ => unknown.iter().for_each(|&row| out.set(row, times.word(row))),
            }
        }
        program.recycle(unknown);
        Ok(())
    }

    /// Rows in time order never come back to an old span, so a full table is simply emptied.
    fn tidy(&mut self) {
        if self.is_full() {
            self.clear();
        }
    }

    fn forget(&mut self) {
        self.clear();
        self.gauges.iter_mut().for_each(Gauge::forget);
        (self.hits, self.misses, self.probes) = (0, 0, 0);
    }
}
