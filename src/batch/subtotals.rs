//! The node for `ROLLUP`, `CUBE` and `GROUPING SETS`.
//!
//! The scan below it groups by every key. This repeats each of its rows for each grouping set,
//! without the keys that the set leaves out, and Finalize Aggregate does the rest:
//!
//! ```text
//! ROLLUP (a, b)     a  b  state    →    a     b     state  GROUPING(a, b) = 0
//!                                       a     NULL  state                   1
//!                                       NULL  NULL  state                   3
//! ```

use std::ffi::CStr;
use std::ops::Range;

use pgrx::pg_sys::{self, CustomScanState, PlanState};

use crate::error::Result;
use crate::pg::custom_scan::{self, CustomNode, Methods};
use crate::pg::expr::Expr;
use crate::pg::{self, Context, Datum};

pub const NAME: &CStr = c"HllSubtotals";

pub static METHODS: Methods<pg_sys::CustomScanMethods> = custom_scan::scan_methods::<Subtotals>();

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> =
    Methods(custom_scan::exec_methods::<Subtotals>());

/// The node's rows are the child's keys and states, and then the values of `GROUPING` calls.
pub struct Sets {
    pub keys: usize,
    pub aggregates: usize,
    /// The values of those calls in each grouping set. The first call takes all the keys.
    pub groupings: Vec<Vec<usize>>,
}

impl Sets {
    pub fn to_private(&self) -> *mut pg_sys::List {
        let counts = [self.keys, self.aggregates, self.groupings[0].len()];
        custom_scan::private_of(counts.into_iter().chain(self.groupings.concat()))
    }

    fn from_numbers(numbers: &[usize]) -> Self {
        let groupings = numbers[3..].chunks(numbers[2]).map(<[usize]>::to_vec).collect();
        Self { keys: numbers[0], aggregates: numbers[1], groupings }
    }
}

pub(super) struct Subtotals {
    pub(super) child: *mut PlanState,
    sets: Sets,
    /// The child's current row, and the grouping sets for which it has yet to be repeated.
    source: Vec<Option<i64>>,
    waiting: Range<usize>,
    row: Vec<Option<i64>>,
    /// Each aggregate's state before any row. The grand total has a row even if the table has none.
    initial: Vec<Option<i64>>,
    has_read: bool,
    is_at_end: bool,
}

impl CustomNode for Subtotals {
    const NAME: &'static CStr = NAME;

    fn methods() -> &'static Methods<pg_sys::CustomExecMethods> {
        &EXEC_METHODS
    }

    unsafe fn begin(state: *mut CustomScanState, flags: i32) -> Result<Self> {
        // SAFETY: the planner gives this node a child and its `Sets`. The query's memory is current.
        let (child, sets, outputs, memory) = unsafe {
            let (plan, numbers) = custom_scan::plan_of(state);
            let child = custom_scan::begin_child(state, 0, flags).expect("the node has a child");
            let outputs = Expr::of_targets(plan.custom_scan_tlist);
            (child, Sets::from_numbers(&numbers), outputs, Context::current())
        };
        let initial = |&call: &Expr| pg::aggregate::initial_state(call, memory).map(Datum::i64);
        Ok(Self {
            child,
            source: vec![None; sets.keys + sets.aggregates],
            waiting: 0..0,
            row: Vec::new(),
            initial: outputs[sets.keys..][..sets.aggregates].iter().map(initial).collect(),
            has_read: false,
            is_at_end: false,
            sets,
        })
    }

    unsafe fn next(
        &mut self,
        _: *mut CustomScanState,
        _: Context<'_>,
    ) -> Result<Option<&[Option<i64>]>> {
        while self.waiting.is_empty() && !self.is_at_end {
            self.read();
        }
        let Some(groupings) = self.waiting.next().map(|set| &self.sets.groupings[set]) else {
            return Ok(None);
        };
        self.row.clone_from(&self.source);
        for (bit, key) in self.row[..self.sets.keys].iter_mut().rev().enumerate() {
            *key = key.filter(|_| groupings[0] >> bit & 1 == 0);
        }
        self.row.extend(groupings.iter().map(|&value| Some(value as i64)));
        Ok(Some(&self.row))
    }

    fn restart(&mut self) {
        (self.waiting, self.has_read, self.is_at_end) = (0..0, false, false);
    }
}

impl Subtotals {
    fn read(&mut self) {
        // SAFETY: the child has begun and not ended, and its rows are that wide.
        if unsafe { custom_scan::read_child(self.child, &mut self.source) } {
            (self.waiting, self.has_read) = (0..self.sets.groupings.len(), true);
            return;
        }
        self.is_at_end = true;
        let is_total =
            |groupings: &Vec<usize>| groupings[0].count_ones() as usize == self.sets.keys;
        if let Some(total) =
            self.sets.groupings.iter().position(is_total).filter(|_| !self.has_read)
        {
            self.source[self.sets.keys..].copy_from_slice(&self.initial);
            self.waiting = total..total + 1;
        }
    }
}
