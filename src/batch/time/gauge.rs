//! Finding a span of time over which a reading does not change.
//!
//! For `extract(hour FROM at)` and a row at 10:20, the gauge guesses the span from 10:00 to 11:00. It
//! then asks the server about the span's first and last microsecond. It believes an end if the
//! reading there is the row's own, and no clock has been put forward or back in between. An end that
//! fails is moved inwards by bisection.
//!
//! That proves the whole span, because a span is too short for an answer to leave and come back. It
//! is at most a day, in which a zone's clocks change at most once. And if the reading's answers
//! repeat, it is at most one of the reading's steps.

use std::ops::Range;

use super::{LONGEST_SPAN, Reading};
use crate::pg::{Context, Datum, Evaluator, Prepared, zone};

pub struct Gauge {
    reading: Prepared,
    clocks: Vec<Prepared>,
    zones: Vec<Prepared>,
    safe: Range<i64>,
    known_length: Option<i64>,
    /// The guess is that spans are `step` long, and that one starts at `anchor` on the last clock.
    step: i64,
    anchor: i64,
    last: Range<i64>,
    /// Whether the clocks of all its zones change at most once a day, once that has been checked.
    is_steady: Option<bool>,
}

/// What the server says about one instant: the reading's datum or bytes, and each clock's offset.
#[derive(PartialEq)]
struct Sighting<'m> {
    answer: Option<(i64, &'m [u8])>,
    offsets: Vec<Option<i64>>,
}

impl Gauge {
    pub fn new(evaluator: Evaluator, reading: &Reading) -> Self {
        let prepare = |&expr: &_| evaluator.prepare(expr, &[reading.column]);
        Self {
            reading: prepare(&reading.expr),
            clocks: reading.clocks.iter().map(prepare).collect(),
            zones: reading.zones.iter().map(prepare).collect(),
            safe: reading.safe.clone(),
            known_length: reading.length,
            step: reading.length.map_or(LONGEST_SPAN, |length| length.min(LONGEST_SPAN)),
            anchor: 0,
            last: 0..0,
            is_steady: None,
        }
    }

    /// The usual length of a span.
    pub fn step(&self) -> i64 {
        self.step
    }

    pub fn forget(&mut self) {
        (self.last, self.is_steady) = (0..0, None);
        self.step = self.known_length.map_or(LONGEST_SPAN, |length| length.min(LONGEST_SPAN));
    }

    /// Times around `time` that have the same reading. Adds its calls of the server to `calls`.
    pub fn span(
        &mut self,
        time: i64,
        scratch: Context<'_>,
        calls: &mut usize,
    ) -> Option<Range<i64>> {
        if self.last.contains(&time) {
            return Some(self.last.clone());
        }
        (self.safe.contains(&time) && self.check_zones(time, scratch)).then_some(())?;
        let own = self.sight(time, scratch, calls);
        let offset = own.offsets.last().copied().flatten().unwrap_or(0);
        let start = time - (time + offset - self.anchor).rem_euclid(self.step);
        let guess = [start.max(self.safe.start), (start + self.step).min(self.safe.end) - 1];
        let [first, last] =
            guess.map(|end| farthest(time, end, |other| self.sight(other, scratch, calls) == own));
        if [first, last] != guess {
            self.anchor = offset + if last != guess[1] { last + 1 } else { first };
        }
        if self.known_length.is_none() && first != guess[0] && last != guess[1] {
            self.step = last + 1 - first;
        }
        self.last = first..last + 1;
        Some(self.last.clone())
    }

    fn check_zones(&mut self, time: i64, scratch: Context<'_>) -> bool {
        let is_erratic = |name: &Prepared| {
            // SAFETY: it was prepared for a time, and its text is used at once.
            unsafe { name.value(&[Some(time)], scratch) }
                .is_some_and(|name| zone::is_erratic(name.bytes()))
        };
        let check = || !zone::is_session_erratic() && !self.zones.iter().any(is_erratic);
        *self.is_steady.get_or_insert_with(check)
    }

    fn sight<'m>(&self, time: i64, scratch: Context<'m>, calls: &mut usize) -> Sighting<'m> {
        *calls += 1 + self.clocks.len();
        // SAFETY: each expression was prepared for a time, and no result is detoasted.
        let value = |expr: &Prepared| unsafe { expr.value(&[Some(time)], scratch) };
        let contents = |answer: Datum<'m>| {
            (if answer.ty().is_by_value() { answer.i64() } else { 0 }, answer.stored())
        };
        let offset = |clock: &Prepared| Some(value(clock)?.i64() - time);
        Sighting {
            answer: value(&self.reading).map(contents),
            offsets: self.clocks.iter().map(offset).collect(),
        }
    }
}

/// The time nearest to `bound` that `agrees`, on the way there from `known`, which does.
fn farthest(mut known: i64, mut bound: i64, mut agrees: impl FnMut(i64) -> bool) -> i64 {
    if agrees(bound) {
        return bound;
    }
    while known.abs_diff(bound) > 1 {
        let middle = known.midpoint(bound);
        *if agrees(middle) { &mut known } else { &mut bound } = middle;
    }
    known
}
