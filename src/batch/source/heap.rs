//! Reading a heap a page at a time.
//!
//! When the heap moves to a page it lists the rows that the snapshot sees, prunes, and checks for
//! serialisation conflicts. This asks it for one row, takes that whole list, and marks it as read.
//! So read-ahead, parallel block ranges and synchronised scans are the heap's own too.

use std::ptr;

use pgrx::pg_sys::{self, HeapTupleHeader, ParallelTableScanDesc};

use crate::pg;

pub struct Heap {
    table: pg_sys::Relation,
    snapshot: pg_sys::Snapshot,
    slot: *mut pg_sys::TupleTableSlot,
    shared: ParallelTableScanDesc,
    scan: pg_sys::TableScanDesc,
    /// The rows of the page that the scan is on, which is one ahead of the page in hand.
    ahead: Vec<HeapTupleHeader>,
    /// Our own pin on the page in hand.
    pinned: Option<pg_sys::Buffer>,
}

impl Heap {
    /// # Safety
    ///
    /// `table` must be an open heap, and the result must not outlive `estate`'s execution.
    pub unsafe fn new(estate: *mut pg_sys::EState, table: pg_sys::Relation) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let slot = pg_sys::table_slot_create(table, &raw mut (*estate).es_tupleTable);
            Self {
                table,
                snapshot: (*estate).es_snapshot,
                slot,
                shared: ptr::null_mut(),
                scan: ptr::null_mut(),
                ahead: Vec::new(),
                pinned: None,
            }
        }
    }

    /// Makes the next scan a part of a parallel one, or with null, a scan of its own.
    ///
    /// # Safety
    ///
    /// `shared` must stay valid until this is called again.
    pub unsafe fn share(&mut self, shared: ParallelTableScanDesc) {
        self.close();
        self.shared = shared;
    }

    /// Fills `rows` from the next page that has any visible, and returns whether there was one.
    /// They stay valid, under the page's pin, until the next call.
    ///
    /// The scan stays a page ahead, so that memory can deliver that one while this one is worked on.
    #[inline(never)]
    pub fn next_page(&mut self, rows: &mut Vec<HeapTupleHeader>) -> bool {
        self.unpin();
        // SAFETY: the table is an open heap, so its scan is a heap's, which has pinned its page.
        unsafe {
            if self.scan.is_null() {
                self.scan = match self.shared.is_null() {
                    true => pg_sys::table_beginscan(self.table, self.snapshot, 0, ptr::null_mut()),
                    false => pg_sys::table_beginscan_parallel(self.table, self.shared),
                };
                self.read_ahead();
            }
            if self.ahead.is_empty() {
                return false;
            }
            pg_sys::IncrBufferRefCount(
                *self.pinned.insert((*self.scan.cast::<pg_sys::HeapScanDescData>()).rs_cbuf),
            );
        }
        std::mem::swap(rows, &mut self.ahead);
        self.read_ahead();
        true
    }

    fn read_ahead(&mut self) {
        self.ahead.clear();
        // SAFETY: the scan is an open heap scan. Under its pin, the page's rows stay where they are.
        unsafe {
            if !pg_sys::heap_getnextslot(
                self.scan,
                pg_sys::ScanDirection::ForwardScanDirection,
                self.slot,
            ) {
                return;
            }
            let scan = &mut *self.scan.cast::<pg_sys::HeapScanDescData>();
            // Only an MVCC snapshot is checked a page at a time.
            if scan.rs_base.rs_flags & pg_sys::ScanOptions::SO_ALLOW_PAGEMODE == 0 {
                return self.ahead.push(scan.rs_ctup.t_data);
            }
            let page = pg_sys::BufferGetPage(scan.rs_cbuf);
            let items = (&raw const (*page.cast::<pg_sys::PageHeaderData>()).pd_linp)
                .cast::<pg_sys::ItemIdData>();
            let visible = &scan.rs_vistuples[..scan.rs_ntuples as usize];
            self.ahead.extend(visible.iter().map(|&item| {
                let row = page.add((*items.add(usize::from(item) - 1)).lp_off() as usize);
                pg::prefetch(row.cast(), 1);
                row.cast()
            }));
            scan.rs_cindex = scan.rs_ntuples - 1;
        }
        self.count_as_read(self.ahead.len() - 1);
    }

    fn unpin(&mut self) {
        if let Some(buffer) = self.pinned.take() {
            // SAFETY: the pin is ours. After an error the resource owner releases it instead.
            unsafe { pg_sys::ReleaseBuffer(buffer) };
        }
    }

    /// Keeps `seq_tup_read` true: the heap has counted only the row that it returned.
    fn count_as_read(&self, rows: usize) {
        // SAFETY: the table is open.
        if let Some(statistics) = unsafe { (*self.table).pgstat_info.as_mut() } {
            #[cfg(any(feature = "pg13", feature = "pg14", feature = "pg15"))]
            let count = &mut statistics.t_counts.t_tuples_returned;
            #[cfg(not(any(feature = "pg13", feature = "pg14", feature = "pg15")))]
            let count = &mut statistics.counts.tuples_returned;
            *count += rows as i64;
        }
    }

    /// Ends the scan. The next page asked for starts another.
    pub fn close(&mut self) {
        self.unpin();
        if !self.scan.is_null() {
            // SAFETY: the scan is open, and is forgotten as it ends.
            unsafe {
                pg_sys::ExecClearTuple(self.slot);
                pg_sys::table_endscan(std::mem::replace(&mut self.scan, ptr::null_mut()));
            }
        }
    }
}
