//! The spans of time whose answers are known.
//!
//! Rows in time order need only the latest span. For rows in any other order, time is cut into
//! slots that are a little shorter than a span, so that a slot overlaps at most two spans. A slot
//! that names the wrong span only costs a miss.

/// The times from `start` to just before `end`, and the datum that the expression has for them.
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: i64,
    pub end: i64,
    pub answer: Option<i64>,
}

impl Span {
    #[inline(always)]
    pub fn contains(&self, time: i64) -> bool {
        (self.start <= time) & (time < self.end)
    }
}

#[derive(Default)]
pub struct Spans {
    spans: Vec<Span>,
    /// Two indexes into `spans` for each slot. Times that are far apart can share a slot.
    slots: Vec<[u32; 2]>,
    /// A slot is 2 to this power microseconds long.
    shift: u32,
}

impl Spans {
    const SLOTS_FOR_A_SPAN: usize = 4;

    pub fn bytes(&self) -> usize {
        size_of_val(&self.spans[..]) + size_of_val(&self.slots[..])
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
        span.contains(time).then_some(*span)
    }

    /// Adds a span, where most are `usual_length` long.
    pub fn add(&mut self, span: Span, usual_length: i64) {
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
