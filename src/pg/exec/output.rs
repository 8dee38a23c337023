//! What a custom node gives out: its rows, and its lines of EXPLAIN.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::{ptr, slice};

use pgrx::pg_sys::{self, PlanState, TupleTableSlot};

use crate::pg::version::NodeCounters;
use crate::pg::{Context, Datum, Type};

/// The row that a node is returning. Its values must last until the node is next called.
pub struct OutputRow<'r> {
    types: &'r [Type],
    /// The slot's columns. The plan may want fewer than the node has.
    values: &'r mut [pg_sys::Datum],
    nulls: &'r mut [bool],
    memory: Context<'r>,
    instrument: Option<&'r mut NodeCounters>,
    invariant: PhantomData<*mut &'r ()>,
}

/// What a node has done, for EXPLAIN ANALYZE.
#[derive(Default)]
pub struct Counts {
    pub rows: u64,
    /// The server shows these as "Rows Removed by Filter".
    pub filtered: u64,
    pub flushes: u64,
}

impl<'r> OutputRow<'r> {
    /// A row of NULLs.
    ///
    /// # Safety
    ///
    /// `slot` must be a virtual slot whose columns have the first of `types`. It and `node` must last
    /// for `'r`, and nothing else may use the slot or the node's counters meanwhile.
    #[inline(always)]
    pub(super) unsafe fn new(
        node: *mut PlanState,
        slot: *mut TupleTableSlot,
        types: &'r [Type],
        memory: Context<'r>,
    ) -> Self {
        // SAFETY: a slot has a value and a flag for each column of its descriptor.
        unsafe {
            let width = (*(*slot).tts_tupleDescriptor).natts as usize;
            let nulls = slice::from_raw_parts_mut((*slot).tts_isnull, width);
            nulls.fill(true);
            let values = slice::from_raw_parts_mut((*slot).tts_values, width);
            let instrument = (*node).instrument.as_mut();
            Self { types, values, nulls, memory, instrument, invariant: PhantomData }
        }
    }

    /// Memory for new values.
    #[inline(always)]
    pub fn memory(&self) -> Context<'r> {
        self.memory
    }

    /// Sets a column of the plan's `custom_scan_tlist`, counted from 0. `None` is NULL.
    ///
    /// Any pass-by-value type stands for any other.
    #[inline(always)]
    pub fn set(&mut self, column: usize, value: Option<Datum<'r>>) {
        let ty = self.types[column];
        let fits =
            |value: Datum<'_>| value.ty() == ty || (value.ty().is_by_value() && ty.is_by_value());
        assert!(value.is_none_or(fits), "the value has the column's type");
        if let (Some(datum), Some(is_null)) =
            (self.values.get_mut(column), self.nulls.get_mut(column))
        {
            (*datum, *is_null) = (value.map_or(pg_sys::Datum::null(), Datum::raw), value.is_none());
        }
    }

    /// Adds to counters that the server sums over parallel workers. It has no use of its own for
    /// `ntuples2` and `nfiltered2` in a custom scan.
    #[inline]
    pub fn count(&mut self, counts: Counts) {
        if let Some(instrument) = &mut self.instrument {
            instrument.ntuples2 += counts.rows as f64;
            instrument.nfiltered1 += counts.filtered as f64;
            instrument.nfiltered2 += counts.flushes as f64;
        }
    }
}

/// A node's part of the output of EXPLAIN.
pub struct Explain<'e> {
    output: &'e mut pg_sys::ExplainState,
    /// Under ANALYZE, the totals over all workers and loops.
    pub totals: Option<Counts>,
}

impl<'e> Explain<'e> {
    pub(super) fn new(
        output: &'e mut pg_sys::ExplainState,
        instrument: Option<&NodeCounters>,
    ) -> Self {
        let totals = instrument.filter(|_| output.analyze).map(|instrument| Counts {
            rows: instrument.ntuples2 as u64,
            filtered: instrument.nfiltered1 as u64,
            flushes: instrument.nfiltered2 as u64,
        });
        Self { output, totals }
    }

    pub fn text(&mut self, label: &CStr, value: &CStr) {
        // SAFETY: the server is explaining this node, and copies both strings.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), value.as_ptr(), self.output) }
    }

    pub fn number(&mut self, label: &CStr, value: u64) {
        // SAFETY: the server is explaining this node, and copies the label.
        unsafe {
            pg_sys::ExplainPropertyInteger(label.as_ptr(), ptr::null(), value as i64, self.output)
        }
    }
}
