//! Reading a whole heap, a page at a time.
//!
//! When the heap moves to a page it lists the rows that the snapshot sees, prunes, and checks for
//! serialisation conflicts. This module asks it for one row, takes that whole list, and marks it as read.
//! So read-ahead, parallel block ranges and synchronised scans are the heap's own too.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, HeapTupleHeader, ParallelTableScanDesc};

use super::Source;
use super::pages::{Pins, prefetch_later_page, take_page};
use super::tuples::Tuples;
use crate::pg::{Column, Row, version};

pub struct Heap {
    table: pg_sys::Relation,
    snapshot: pg_sys::Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
    shared: ParallelTableScanDesc,
    scan: pg_sys::TableScanDesc,
    is_at_end: bool,
    tuples: Tuples,
    pins: Pins,
    /// The rows of the next batch, which the CPU prefetches while the current one is worked on.
    ahead: (Vec<HeapTupleHeader>, Pins),
}

impl Heap {
    /// # Safety
    ///
    /// `table` must be an open heap, `inputs` ascending indexes of its columns, and the result must not
    /// outlive `estate`'s execution.
    pub unsafe fn new(
        estate: *mut pg_sys::EState,
        table: pg_sys::Relation,
        inputs: &[usize],
    ) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            Self {
                table,
                snapshot: (*estate).es_snapshot,
                slot: pg_sys::table_slot_create(table, &raw mut (*estate).es_tupleTable),
                shared: ptr::null_mut(),
                scan: ptr::null_mut(),
                is_at_end: false,
                tuples: Tuples::new((*table).rd_att, inputs),
                pins: Pins::default(),
                ahead: Default::default(),
            }
        }
    }

    #[inline(never)]
    fn read_ahead(&mut self) {
        let ((rows, pins), reach) = (&mut self.ahead, self.tuples.reach());
        rows.clear();
        while !self.is_at_end && !pins.is_full(rows.len()) {
            // SAFETY: the table is an open heap, so its scan is a heap's, which has pinned its page.
            unsafe {
                let forward = pg_sys::ScanDirection::ForwardScanDirection;
                if !pg_sys::heap_getnextslot(self.scan, forward, self.slot) {
                    self.is_at_end = true;
                    break;
                }
                let scan = &mut *self.scan.cast::<pg_sys::HeapScanDescData>();
                pins.add(scan.rs_cbuf);
                // Only an MVCC snapshot is checked a page at a time.
                if scan.rs_base.rs_flags & pg_sys::ScanOptions::SO_ALLOW_PAGEMODE == 0 {
                    rows.push(scan.rs_ctup.t_data);
                    continue;
                }
                prefetch_later_page(scan);
                // The heap has counted only the row that it returned.
                version::count_rows(self.table, take_page(scan, reach, rows) - 1, 0);
                scan.rs_cindex = scan.rs_ntuples - 1;
            }
        }
    }
}

impl Source for Heap {
    fn name(&self) -> &'static CStr {
        c"Table Pages"
    }

    fn next_batch(&mut self) -> usize {
        self.pins.release();
        if self.scan.is_null() {
            // SAFETY: the table is open, and `share`'s caller has promised for the descriptor.
            self.scan = unsafe {
                match self.shared.is_null() {
                    true => pg_sys::table_beginscan(self.table, self.snapshot, 0, ptr::null_mut()),
                    false => pg_sys::table_beginscan_parallel(self.table, self.shared),
                }
            };
            self.read_ahead();
        }
        std::mem::swap(&mut self.tuples.rows, &mut self.ahead.0);
        std::mem::swap(&mut self.pins, &mut self.ahead.1);
        self.read_ahead();
        self.tuples.rows.len()
    }

    fn open(&mut self) {
        self.tuples.open();
    }

    unsafe fn load(&mut self, columns: &mut [Column], rows: &[Row]) {
        // SAFETY: the rows are the table's, and are pinned until the next batch.
        unsafe { self.tuples.load(columns, rows) }
    }

    fn restart(&mut self) {
        self.pins.release();
        self.ahead.1.release();
        self.is_at_end = false;
        if !self.scan.is_null() {
            // SAFETY: the scan is open, and is forgotten as it ends.
            unsafe {
                pg_sys::ExecClearTuple(self.slot);
                pg_sys::table_endscan(std::mem::replace(&mut self.scan, ptr::null_mut()));
            }
        }
    }

    unsafe fn share(&mut self, shared: ParallelTableScanDesc) {
        self.restart();
        self.shared = shared;
    }
}
