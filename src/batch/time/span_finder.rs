//! Finding a span of time over which a step function does not change.
//!
//! For `extract(hour FROM at)` and a row at 10:20, the finder guesses the span from 10:00 to 11:00. It
//! then asks the server about the span's first and last microsecond. It believes an end if the value
//! there is the row's own, and no UTC offset differs. An end that fails is moved inwards by bisection.
//!
//! That proves the whole span, because a span is too short for a value to leave and come back. It is
//! at most a day, in which a zone's offset changes at most once. And if the function's values repeat,
//! it is at most one of its steps.

use std::ops::Range;

use crate::analysis::time::{LONGEST_SPAN, StepFunction};
use crate::pg::exec::{Executor, Prepared};
use crate::pg::{Arena, Datum, Type, check_for_interrupts, zone};

pub struct SpanFinder<'q> {
    function: Prepared<'q>,
    shifted_times: Vec<Prepared<'q>>,
    zones: Vec<Prepared<'q>>,
    /// `timestamp` or `timestamptz`.
    column_type: Type,
    safe_times: Range<i64>,
    known_length: Option<i64>,
    /// The guess is that spans are this long, and that one starts when the last of the shifted times
    /// is `anchor`.
    length: i64,
    anchor: i64,
    last: Range<i64>,
    /// Whether the offsets of all its zones change at most once a day, once that has been checked.
    is_steady: Option<bool>,
}

/// What the server says about one instant: the function's datum or bytes, and how far each of the
/// shifted times is from that instant.
#[derive(PartialEq)]
struct Probe<'m> {
    value: Option<(i64, &'m [u8])>,
    offsets: Vec<Option<i64>>,
}

impl<'q> SpanFinder<'q> {
    pub fn new(executor: Executor<'q>, function: &StepFunction<'q>) -> Self {
        let prepare = |&expr: &_| Prepared::new(executor, expr, &[function.column]);
        Self {
            function: prepare(&function.expr),
            shifted_times: function.shifted_times.iter().map(prepare).collect(),
            zones: function.zones.iter().map(prepare).collect(),
            column_type: function.column.ty().underlying(),
            safe_times: function.safe_times.clone(),
            known_length: function.length,
            length: function.length.map_or(LONGEST_SPAN, |length| length.min(LONGEST_SPAN)),
            anchor: 0,
            last: 0..0,
            is_steady: None,
        }
    }

    pub fn usual_length(&self) -> i64 {
        self.length
    }

    pub fn forget(&mut self) {
        (self.last, self.is_steady) = (0..0, None);
        self.length = self.known_length.map_or(LONGEST_SPAN, |length| length.min(LONGEST_SPAN));
    }

    /// Times around `time` that have the same value. Adds its calls of the server to `calls`.
    pub fn span(
        &mut self,
        time: i64,
        scratch: &Arena<'_>,
        calls: &mut usize,
    ) -> Option<Range<i64>> {
        if self.last.contains(&time) {
            return Some(self.last.clone());
        }
        (self.safe_times.contains(&time) && self.check_zones(time, scratch)).then_some(())?;
        let own = self.probe(time, scratch, calls);
        let offset = own.offsets.last().copied().flatten().unwrap_or(0);
        let start = time - (time + offset - self.anchor).rem_euclid(self.length);
        let guess =
            [start.max(self.safe_times.start), (start + self.length).min(self.safe_times.end) - 1];
        let [first, last] =
            guess.map(|end| farthest(time, end, |other| self.probe(other, scratch, calls) == own));
        if [first, last] != guess {
            self.anchor = offset + if last != guess[1] { last + 1 } else { first };
        }
        if self.known_length.is_none() && first != guess[0] && last != guess[1] {
            self.length = last + 1 - first;
        }
        self.last = first..last + 1;
        Some(self.last.clone())
    }

    fn check_zones(&mut self, time: i64, scratch: &Arena<'_>) -> bool {
        let operand = [Some(Datum::by_value(time, self.column_type))];
        let is_erratic = |name: &Prepared<'_>| {
            name.value(&operand, scratch).is_some_and(|name| zone::is_erratic(name.bytes()))
        };
        let check = || !zone::is_session_erratic() && !self.zones.iter().any(is_erratic);
        *self.is_steady.get_or_insert_with(check)
    }

    fn probe<'m>(&self, time: i64, scratch: &'m Arena<'_>, calls: &mut usize) -> Probe<'m> {
        check_for_interrupts();
        *calls += 1 + self.shifted_times.len();
        let operand = [Some(Datum::by_value(time, self.column_type))];
        let contents = |value: Datum<'m>| {
            (if value.ty().is_by_value() { value.i64() } else { 0 }, value.stored())
        };
        let offset = |shifted: &Prepared<'_>| Some(shifted.value(&operand, scratch)?.i64() - time);
        Probe {
            value: self.function.value(&operand, scratch).map(contents),
            offsets: self.shifted_times.iter().map(offset).collect(),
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
