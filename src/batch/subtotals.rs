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
use std::ptr;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CustomScanState, PlanState, ScanState, TupleTableSlot};

use crate::pg::custom_scan::{self, Methods};
use crate::pg::expr::{Expr, allocate, integers, list_of_integers};
use crate::pg::{self, Datum};

pub const NAME: &CStr = c"HllSubtotals";

pub static METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    ..custom_scan::NO_METHODS
});

/// The node's rows are the child's keys and states, and then the values of `GROUPING` calls.
pub struct Sets {
    pub keys: usize,
    pub aggregates: usize,
    /// For each set, those values. The first is `GROUPING` of all the keys.
    pub groupings: Vec<Vec<usize>>,
}

impl Sets {
    pub fn to_list(&self) -> *mut pg_sys::List {
        list_of_integers(
            [self.keys, self.aggregates, self.groupings[0].len()]
                .into_iter()
                .chain(self.groupings.concat()),
        )
    }

    unsafe fn from_list(list: *mut pg_sys::List) -> Self {
        // SAFETY: the callers pass what `to_list` made.
        let numbers = unsafe { integers(list) };
        let groupings = numbers[3..].chunks(numbers[2]).map(<[usize]>::to_vec).collect();
        Self { keys: numbers[0], aggregates: numbers[1], groupings }
    }
}

#[repr(C)]
struct Node {
    base: CustomScanState,
    /// It goes with the query's memory.
    running: *mut Running,
}

struct Running {
    child: *mut PlanState,
    sets: Sets,
    /// The child's row in hand, and the sets that are still to get it.
    source: Vec<Option<Datum>>,
    waiting: std::ops::Range<usize>,
    row: Vec<Option<Datum>>,
    /// What the grand total has even when there is no row: each aggregate's first state.
    initial: Vec<Option<Datum>>,
    has_read: bool,
    is_at_end: bool,
}

impl Running {
    /// Makes the next row, and returns whether there is one.
    fn advance(&mut self) -> bool {
        while self.waiting.is_empty() && !self.is_at_end {
            self.read();
        }
        let Some(groupings) = self.waiting.next().map(|set| &self.sets.groupings[set]) else {
            return false;
        };
        self.row.clone_from(&self.source);
        for (bit, key) in self.row[..self.sets.keys].iter_mut().rev().enumerate() {
            *key = key.filter(|_| groupings[0] >> bit & 1 == 0);
        }
        self.row.extend(groupings.iter().map(|&value| Some(Datum::from(value as i32))));
        true
    }

    fn read(&mut self) {
        let width = self.source.len();
        // SAFETY: the child has begun and not ended, and its rows are that wide.
        if let Some(slot) = unsafe { pg::try_raw(|| custom_scan::next_of_child(self.child, width)) }
        {
            for (column, value) in self.source.iter_mut().enumerate() {
                // SAFETY: the column was just made ready.
                *value = unsafe { custom_scan::column_of(slot, column) };
            }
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

unsafe extern "C-unwind" fn create(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    pg::guard(|| {
        Ok(allocate(Node { base: custom_scan::state(&EXEC_METHODS), running: ptr::null_mut() })
            .cast())
    })
}

unsafe extern "C-unwind" fn begin(
    state: *mut CustomScanState,
    estate: *mut pg_sys::EState,
    flags: i32,
) {
    // SAFETY: the plan is the planner's, and has a child.
    pg::guard(|| unsafe {
        let plan = &*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
        let sets = Sets::from_list(plan.custom_private);
        let calls = Expr::of_targets(plan.custom_scan_tlist)
            .into_iter()
            .skip(sets.keys)
            .take(sets.aggregates);
        let running = Running {
            child: custom_scan::begin_child(state, flags)
                .expect("the planner gives this node a child"),
            source: vec![None; sets.keys + sets.aggregates],
            waiting: 0..0,
            row: Vec::new(),
            initial: calls.map(pg::aggregate::initial_state).collect(),
            has_read: false,
            is_at_end: false,
            sets,
        };
        (*state.cast::<Node>()).running =
            PgMemoryContexts::For((*estate).es_query_cxt).leak_and_drop_on_delete(running);
        Ok(())
    });
}

unsafe extern "C-unwind" fn execute(state: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun.
    unsafe { custom_scan::scan(state, next) }
}

unsafe extern "C-unwind" fn next(state: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun, and its rows are as `Sets` says.
    pg::guard(|| unsafe {
        let running = &mut *(*state.cast::<Node>()).running;
        Ok(custom_scan::store(state, running.advance().then_some(&running.row)))
    })
}

unsafe extern "C-unwind" fn end(state: *mut CustomScanState) {
    pg::guard(|| {
        // SAFETY: the node has begun.
        unsafe { custom_scan::end_child(state) };
        Ok(())
    });
}

unsafe extern "C-unwind" fn rescan(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    pg::guard(|| unsafe {
        let running = &mut *(*state.cast::<Node>()).running;
        (running.waiting, running.has_read, running.is_at_end) = (0..0, false, false);
        custom_scan::rescan(state);
        Ok(())
    });
}
