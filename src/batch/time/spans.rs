//! The spans of time whose answers are known.
//!
//! Rows in time order need only the latest span. For rows in any other order, time is cut into
//! slots that are a little shorter than a span, so that a slot usually overlaps at most two spans.
//! A change to daylight saving time makes a third, which is found by a slower search.

use std::collections::BTreeMap;

/// The times from `start` to just before `end`, and the number under which their answer is kept.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: i64,
    pub end: i64,
    pub answer: usize,
}

impl Span {
    #[inline(always)]
    pub fn contains(&self, time: i64) -> bool {
        (self.start <= time) & (time < self.end)
    }

    #[inline(always)]
    pub fn contains_all(&self, times: &[i64]) -> bool {
        // A time is inside if its distances from both ends are positive. These are sign bits, which
        // every CPU can test several at a time. A span is short, so both cannot overflow.
        let outside = |time: i64| time.wrapping_sub(self.start) | (self.end - 1).wrapping_sub(time);
        times.last().is_some_and(|&last| self.contains(last))
            && times.iter().fold(0, |signs, &time| signs | outside(time)) >= 0
    }
}

#[derive(Default)]
pub struct Spans {
    spans: Vec<Span>,
    /// Two indexes into `spans` for each slot. Times that are far apart can share a slot.
    slots: Vec<[u32; 2]>,
    /// A slot is 2 to this power microseconds long.
    shift: u32,
    /// The index of each span, by its start.
    by_start: BTreeMap<i64, u32>,
}

impl Spans {
    const SLOTS_FOR_A_SPAN: usize = 4;

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn bytes(&self) -> usize {
        // The nodes of a B-tree are about half full.
        let tree = 2 * self.by_start.len() * size_of::<(i64, u32)>();
        size_of_val(&self.spans[..]) + size_of_val(&self.slots[..]) + tree
    }

    /// The span that was added last, or else an empty one.
    pub fn latest(&self) -> Span {
        self.spans.last().copied().unwrap_or_default()
    }

    #[inline(always)]
    pub fn find(&self, time: i64) -> Option<Span> {
        let slot = (time >> self.shift) as usize & self.slots.len().wrapping_sub(1);
        let [newer, older] = self.slots.get(slot)?.map(|index| &self.spans[index as usize]);
        let span = std::hint::select_unpredictable(newer.contains(time), newer, older);
        if span.contains(time) { Some(*span) } else { self.search(time) }
    }

    #[cold]
    fn search(&self, time: i64) -> Option<Span> {
        let (_, &index) = self.by_start.range(..=time).next_back()?;
        Some(self.spans[index as usize]).filter(|span| span.contains(time))
    }

    /// Adds a span, where most are `usual_length` long.
    pub fn add(&mut self, span: Span, usual_length: i64) {
        self.by_start.insert(span.start, self.spans.len() as u32);
        self.spans.push(span);
        let mut unlisted = self.spans.len() - 1..self.spans.len();
        if self.slots.len() < Self::SLOTS_FOR_A_SPAN * self.spans.len()
            || self.shift != usual_length.ilog2()
        {
            let slots = (Self::SLOTS_FOR_A_SPAN * self.spans.len()).next_power_of_two().max(1024);
            (self.slots, self.shift, unlisted.start) =
                (vec![[0; 2]; slots], usual_length.ilog2(), 0);
        }
        for index in unlisted {
            let (Span { start, end, .. }, mask) = (self.spans[index], self.slots.len() - 1);
            for slot in (start >> self.shift..=(end - 1) >> self.shift).take(Self::SLOTS_FOR_A_SPAN)
            {
                let slot = &mut self.slots[slot as usize & mask];
                *slot = [index as u32, slot[0]];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_finds_its_own_span_or_none_whatever_their_lengths_and_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut end = -500_000;
        let mut all: Vec<Span> = (0..1500)
            .map(|answer| {
                // Most are an hour and touch the last. Some are far shorter or longer, or leave a gap.
                let start = end + [0, 0, 0, 1, 1 << 24][rng.usize(0..5)];
                end = start + [3600, 3600, 3600, 1, 90_000][rng.usize(0..5)];
                Span { start, end, answer }
            })
            .collect();
        rng.shuffle(&mut all);
        let mut spans = Spans::default();
        assert!(spans.find(0).is_none() && !spans.latest().contains(0));
        for (count, &span) in all.iter().enumerate() {
            spans.add(span, if count < 700 { 3600 } else { 60 });
            assert_eq!((spans.len(), spans.latest().answer), (count + 1, span.answer));
            let other = all[rng.usize(0..all.len())];
            for time in [span, other].iter().flat_map(|s| [s.start - 1, s.start, s.end - 1, s.end])
            {
                let expected =
                    all[..=count].iter().find(|span| (span.start..span.end).contains(&time));
                assert_eq!(
                    spans.find(time).map(|span| span.answer),
                    expected.map(|span| span.answer)
                );
            }
        }
        assert!(spans.bytes() > size_of_val(&all[..]));
    }

    #[test]
    fn one_time_outside_spoils_a_batch_even_if_it_is_infinite() {
        let span = Span { start: -10, end: 10, answer: 0 };
        assert!(span.contains_all(&[9, -10, 0]) && !span.contains_all(&[]));
        for outside in [i64::MIN, i64::MIN + 5, -11, 10, i64::MAX - 5, i64::MAX] {
            assert!(!span.contains_all(&[0, outside, 0]) && !span.contains_all(&[0, outside]));
        }
    }
}
