//! Expressions that put times into buckets, such as `date_trunc('hour', at)` and `at::date`.
//!
//! The server gives every answer. This only works out a span of times that must share it: the
//! same hour or day on the local clocks, cut short wherever those clocks change. A span can be
//! shorter than its bucket, as a day is for a month, which only costs another call.

use std::ops::Range;

use crate::pg::expr::Expr;
use crate::pg::zone::{SECOND, Zone};
use crate::pg::{Column, Context, Datum, List, Row};

const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
/// About the years 1800 to 2400. Infinity, BC and whatever could overflow go to the server.
const ORDINARY_TIMES: Range<i64> = -73_000 * DAY..146_000 * DAY;

#[derive(Clone, Copy)]
enum Clock {
    /// The stored number is the time to be bucketed.
    Stored,
    Session,
    In(Zone),
}

#[derive(Clone, Copy)]
pub struct TimeBucket {
    clock: Clock,
    /// Spans start a multiple of `step` from `origin`.
    step: i64,
    origin: i64,
    /// About how long the bucket is, in microseconds. `None` if it comes round again, as a weekday does.
    pub length: Option<i64>,
}

/// The buckets through which `expr` sees its one column, if it sees it in no other way.
pub fn time_buckets(expr: Expr) -> Option<Vec<TimeBucket>> {
    let (mut buckets, mut is_hidden) = (Vec::new(), expr.columns().len() == 1);
    expr.walk(|node| {
        let bucket = TimeBucket::of_call(node);
        buckets.extend(bucket);
        is_hidden &= node.column().is_none();
        is_hidden && bucket.is_none()
    });
    is_hidden.then_some(buckets)
}

impl TimeBucket {
    fn of_call(expr: Expr) -> Option<Self> {
        let (symbol, args) = expr.built_in_call()?;
        let (time, step, origin, length, zone) = match (symbol, &args[..]) {
            ("timestamp_date" | "timestamptz_date", &[time]) => (time, DAY, 0, Some(DAY), None),
            (
                "timestamp_trunc" | "timestamptz_trunc" | "timestamptz_trunc_zone",
                &[unit, time, ref zone @ ..],
            ) => {
                let length = unit_length(unit)?;
                (time, length.min(DAY), 0, Some(length), zone.first().copied())
            }
            (
                "timestamp_part" | "timestamptz_part" | "extract_timestamp" | "extract_timestamptz",
                &[unit, time],
            ) => {
                // The seconds of a time include their fraction.
                (time, unit_length(unit).filter(|&length| length > SECOND)?.min(DAY), 0, None, None)
            }
            ("timestamp_bin" | "timestamptz_bin", &[stride, time, origin]) => {
                let origin = origin
                    .constant()
                    .map(Datum::i64)
                    .filter(|origin| ORDINARY_TIMES.contains(origin))?;
                let stride = stride_length(stride.constant()?)?;
                (time, stride, origin, Some(stride), None)
            }
            _ => return None,
        };
        let clock = match (time.column(), zone) {
            (None, _) if symbol.contains("timestamptz") => return None,
            (None, _) => local_clock(time)?,
            (Some(_), Some(zone)) => named_clock(zone)?,
            (Some(_), None) if symbol.contains("timestamptz") && !symbol.ends_with("bin") => {
                Clock::Session
            }
            (Some(_), None) => Clock::Stored,
        };
        Some(Self { clock, step, origin, length })
    }

    /// Times around `time` that are in the same bucket.
    fn span(&self, time: i64) -> Option<Range<i64>> {
        let zone = match self.clock {
            Clock::Stored => None,
            Clock::Session => Some(Zone::of_session()),
            Clock::In(zone) => Some(zone),
        };
        let offset = zone.map_or(Some(0), |zone| zone.offset(time))?;
        let start = time - (time + offset - self.origin).rem_euclid(self.step);
        // Before its origin, older releases of date_bin put a bucket's first instant in the last one.
        let is_doubtful = start + offset < self.origin;
        let span = start + i64::from(is_doubtful)..start + self.step;
        let Some(zone) = zone else { return Some(span) };
        let steady = zone.steady_part(span, time)?;
        [steady.start, steady.end - 1]
            .iter()
            .all(|&end| zone.offset(end) == Some(offset))
            .then_some(steady)
    }
}

/// The clock of `column AT TIME ZONE 'Area/City'`, or of `column::timestamp`.
fn local_clock(time: Expr) -> Option<Clock> {
    let (symbol, args) = time.built_in_call()?;
    match (symbol, &args[..]) {
        ("timestamptz_zone", &[zone, column]) => column.column().and_then(|_| named_clock(zone)),
        ("timestamptz_timestamp", &[column]) => column.column().map(|_| Clock::Session),
        _ => None,
    }
}

fn named_clock(name: Expr) -> Option<Clock> {
    Zone::named(name.constant()?.bytes()).map(Clock::In)
}

fn unit_length(unit: Expr) -> Option<i64> {
    let name = unit.constant()?.keyword().to_ascii_lowercase();
    Some(match name.strip_suffix('s').unwrap_or(&name) {
        "second" => SECOND,
        "minute" => MINUTE,
        "hour" => HOUR,
        "day" | "dow" | "isodow" | "doy" => DAY,
        "week" => 7 * DAY,
        "month" => 30 * DAY,
        "quarter" => 91 * DAY,
        "year" | "isoyear" | "decade" | "century" | "millennium" => 365 * DAY,
        _ => return None,
    })
}

/// An interval is microseconds, days and months. The server refuses months here.
fn stride_length(interval: Datum) -> Option<i64> {
    let (time, rest) = interval.fixed(16).split_first_chunk()?;
    let days = i64::from(i32::from_ne_bytes(*rest.first_chunk()?));
    let length = days.checked_mul(DAY)?.checked_add(i64::from_ne_bytes(*time))?;
    (1..=3660 * DAY).contains(&length).then_some(length)
}

#[derive(Clone, Copy, Default)]
struct Span {
    start: i64,
    end: i64,
    value: Option<Datum>,
}

impl Span {
    #[inline(always)]
    fn contains(&self, time: i64) -> bool {
        (self.start <= time) & (time < self.end)
    }
}

/// The answers so far. Rows in time order need only the last; a table serves those in any other.
pub struct Spans {
    last: Span,
    /// A span's place is the number of steps from `origin`. A wrong guess there only costs a miss.
    table: &'static mut List<Span>,
    step: i64,
    origin: i64,
    of_null: Option<Option<Datum>>,
    hits: usize,
    misses: usize,
    bytes: usize,
}

impl Spans {
    const MOST_SPANS: usize = 1 << 14;
    const MOST_BYTES: usize = 512 << 10;

    pub fn new(memory: Context) -> Self {
        let table = memory.leak(List::new_in(memory));
        table.resize(64, Span::default());
        Self {
            last: Span::default(),
            table,
            step: DAY,
            origin: 0,
            of_null: None,
            hits: 0,
            misses: 0,
            bytes: 0,
        }
    }

    pub fn is_useful(&self) -> bool {
        self.misses <= Self::MOST_SPANS / 2 + self.hits / 2 && self.bytes <= Self::MOST_BYTES
    }

    /// Fills `out` up to the first row whose answer is not known, and returns the rows from there.
    #[inline(never)]
    pub fn fill_known<'a>(
        &mut self,
        times: &Column,
        rows: &'a [Row],
        out: &mut Column,
    ) -> &'a [Row] {
        let (mut last, mut done) = (self.last, 0);
        for &row in rows {
            let known = match times.get(row).map(Datum::i64) {
                Some(time) if last.contains(time) => Some(last.value),
                Some(time) => {
                    last = self.table[self.place(time)];
                    last.contains(time).then_some(last.value)
                }
                None => self.of_null,
            };
            let Some(value) = known else { break };
            out.set(row, value);
            done += 1;
        }
        (self.last, self.hits) = (last, self.hits + done);
        &rows[done..]
    }

    /// Notes the server's answer for `time`, which took `bytes`.
    pub fn learn(
        &mut self,
        buckets: &[TimeBucket],
        time: Option<Datum>,
        value: Option<Datum>,
        bytes: usize,
    ) {
        (self.misses, self.bytes) = (self.misses + 1, self.bytes + bytes);
        let Some(time) = time.map(Datum::i64) else { return self.of_null = Some(value) };
        let shared = buckets.iter().try_fold(ORDINARY_TIMES, |all, bucket| {
            let span = all.contains(&time).then(|| bucket.span(time))??;
            Some(all.start.max(span.start)..all.end.min(span.end))
        });
        let Some(Range { start, end }) = shared else { return };
        if self.misses == 1 {
            (self.step, self.origin) =
                (buckets.iter().map(|bucket| bucket.step).min().unwrap_or(DAY), end);
        }
        if self.misses > self.table.len() && self.table.len() < Self::MOST_SPANS {
            self.table.resize(4 * self.table.len(), Span::default());
        }
        self.last = Span { start, end, value };
        let place = self.place(time);
        self.table[place] = self.last;
    }

    #[inline(always)]
    fn place(&self, time: i64) -> usize {
        let steps = time.wrapping_sub(self.origin).div_euclid(self.step);
        steps as usize & (self.table.len() - 1)
    }
}
