//! Reading a whole heap, a page at a time.
//!
//! When the heap moves to a page it lists the rows that the snapshot sees, prunes, and checks for
//! serialisation conflicts. This module asks it for one row, takes that whole list, and marks it as read.
//! So read-ahead, parallel block ranges and synchronised scans are the heap's own too.

use std::ptr;

use pgrx::pg_sys::{self, HeapTupleHeader, ParallelTableScanDesc};

use super::deform::HeapTuples;
use super::executor::Executor;
use super::pages::{Pins, prefetch_later_page, take_page};
use crate::pg::version;

pub struct HeapScan<'q> {
    node: *mut pg_sys::ScanState,
    table: pg_sys::Relation,
    slot: *mut pg_sys::TupleTableSlot,
    shared: ParallelTableScanDesc,
    scan: pg_sys::TableScanDesc,
    is_at_end: bool,
    pub tuples: HeapTuples<'q>,
    pins: Pins,
    /// The rows of the next batch, which the CPU prefetches while the current one is worked on.
    ahead: (Vec<HeapTupleHeader>, Pins),
}

impl<'q> HeapScan<'q> {
    /// # Safety
    ///
    /// `node` must be a scan of a table, which stays open for `'q`.
    pub unsafe fn new(
        executor: Executor<'q>,
        node: *mut pg_sys::ScanState,
        inputs: &[usize],
    ) -> Self {
        let estate = executor.estate;
        // SAFETY: the table is open, and the executor is running.
        unsafe {
            let table = (*node).ss_currentRelation;
            assert!((*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID, "the table is a heap");
            Self {
                node,
                table,
                slot: pg_sys::table_slot_create(table, &raw mut (*estate).es_tupleTable),
                shared: ptr::null_mut(),
                scan: ptr::null_mut(),
                is_at_end: false,
                tuples: HeapTuples::new((*table).rd_att, inputs),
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

    pub fn next_batch(&mut self) -> usize {
        self.tuples.rows.clear();
        self.pins.release();
        if self.scan.is_null() {
            // SAFETY: the table is open, and a shared descriptor is valid until the next `share`.
            self.scan = unsafe { version::begin_table_scan(self.node, self.shared) };
            self.read_ahead();
        }
        std::mem::swap(&mut self.tuples.rows, &mut self.ahead.0);
        std::mem::swap(&mut self.pins, &mut self.ahead.1);
        self.read_ahead();
        self.tuples.rows.len()
    }

    pub fn restart(&mut self) {
        self.tuples.rows.clear();
        self.ahead.0.clear();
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

    /// Makes the next scan a part of the parallel scan `shared`, or if that is null, a whole scan.
    ///
    /// # Safety
    ///
    /// `shared` must stay valid until this is called again.
    pub unsafe fn share(&mut self, shared: ParallelTableScanDesc) {
        self.restart();
        self.shared = shared;
    }
}
