//! Rows from another plan node: a scan through an index, a join, or other storage.
//!
//! The node that owns the child starts it, rescans it and ends it.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag, PlanState, TupleTableSlot};

use super::pages::{Pins, take_page};
use super::tuples::Tuples;
use super::{BATCH_ROWS, Source};
use crate::pg::custom_scan::{column_of, next_of_child};
use crate::pg::expr::downcast;
use crate::pg::{self, Arena, Column, Datum, Layout, Row, Type, version};

/// A batch of copied rows ends once they take this much.
const MOST_COPIED_BYTES: usize = 256 << 10;

/// The best way to read `child`. `inputs` are ascending places in its rows.
///
/// # Safety
///
/// `child` must have been initialised, and must outlast the result.
pub unsafe fn over_child(child: *mut PlanState, inputs: &[usize]) -> Box<dyn Source> {
    // SAFETY: the caller's promise, and each tag is paired with its struct.
    unsafe {
        let (kind, descriptor) = ((*child).type_, pg_sys::ExecGetResultType(child));
        let is_index_scan =
            matches!(kind, NodeTag::T_IndexScanState | NodeTag::T_BitmapHeapScanState);
        let scan = child.cast::<pg_sys::ScanState>();
        let gives_stored_rows = is_index_scan
            && (*child).ps_ProjInfo.is_null()
            && (*(*(*scan).ss_currentRelation).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
        let child = Child { node: child, is_at_end: false };
        let memory = Arena::new(c"HllBatchScan rows", 64 << 10);
        if gives_stored_rows {
            let bitmap = downcast::<pg_sys::BitmapHeapScan, _>(
                (*child.node).plan,
                NodeTag::T_BitmapHeapScan,
            );
            let by_pages = bitmap
                .is_some_and(|plan| plan.scan.plan.qual.is_null() && plan.bitmapqualorig.is_null());
            let tuples = Tuples::new((*(*scan).ss_currentRelation).rd_att, inputs);
            return Box::new(Indexed { child, by_pages, tuples, pins: Pins::default(), memory });
        }
        let described = pgrx::PgTupleDesc::from_pg_unchecked(descriptor);
        let layouts = inputs
            .iter()
            .filter_map(|&place| Some((place, Type(described.get(place)?.atttypid).layout())));
        Box::new(Copied { child, inputs: layouts.collect(), values: Vec::new(), loaded: 0, memory })
    }
}

struct Child {
    node: *mut PlanState,
    is_at_end: bool,
}

impl Child {
    /// # Safety
    ///
    /// The caller must have made a guard.
    #[inline(always)]
    unsafe fn next(&mut self, width: usize) -> Option<&'static mut TupleTableSlot> {
        // SAFETY: the node has been initialised, and is not called again once it has ended.
        let slot = (!self.is_at_end).then(|| unsafe { next_of_child(self.node, width) })?;
        self.is_at_end = slot.is_none();
        slot
    }
}

/// A heap's rows that an index has named, read where they lie.
struct Indexed {
    child: Child,
    /// Whether it is a bitmap scan that checks nothing, so that one row gives all of its page's.
    by_pages: bool,
    tuples: Tuples,
    pins: Pins,
    memory: Arena,
}

impl Source for Indexed {
    fn name(&self) -> &'static CStr {
        if self.by_pages { c"Index Pages" } else { c"Index Rows" }
    }

    fn next_batch(&mut self) -> usize {
        self.pins.release();
        self.memory.reset();
        let (reach, rows) = (self.tuples.reach(), &mut self.tuples.rows);
        rows.clear();
        while !self.pins.is_full(rows.len()) {
            // SAFETY: the child scans a heap, and gives its own slot, whose buffer it has pinned.
            unsafe {
                let Some(slot) = pg::try_raw(|| self.child.next(0)) else { break };
                let slot = &*std::ptr::from_mut(slot).cast::<pg_sys::BufferHeapTupleTableSlot>();
                // A scan in order of distance can hold a row back, and then gives a copy.
                if slot.buffer == pg_sys::InvalidBuffer as pg_sys::Buffer {
                    rows.push(
                        (*self.memory.run(|| pg_sys::heap_copytuple(slot.base.tuple))).t_data,
                    );
                    continue;
                }
                self.pins.add(slot.buffer);
                if !self.by_pages {
                    rows.push((*slot.base.tuple).t_data);
                    continue;
                }
                let node = &*self.child.node.cast::<pg_sys::ScanState>();
                let scan = &mut *node.ss_currentScanDesc.cast::<pg_sys::HeapScanDescData>();
                let others = take_page(scan, reach, rows) - 1;
                scan.rs_cindex = scan.rs_ntuples;
                version::count_rows(node.ss_currentRelation, 0, others);
                if let Some(instrument) = node.ps.instrument.as_mut() {
                    instrument.tuplecount += others as f64;
                }
            }
        }
        rows.len()
    }

    fn open(&mut self) {
        self.tuples.open();
    }

    fn load(&mut self, columns: &mut [Column], rows: &[Row]) {
        // SAFETY: the rows are the table's, and are pinned or kept until the next batch.
        unsafe { self.tuples.load(columns, rows) }
    }

    fn restart(&mut self) {
        self.pins.release();
        self.child.is_at_end = false;
    }
}

/// Any node's rows, which last only until its next, and so are copied.
struct Copied {
    child: Child,
    inputs: Vec<(usize, Layout)>,
    /// A row after a row.
    values: Vec<Option<Datum>>,
    loaded: usize,
    memory: Arena,
}

impl Source for Copied {
    fn name(&self) -> &'static CStr {
        c"Child Plan"
    }

    fn next_batch(&mut self) -> usize {
        self.memory.reset();
        self.values.clear();
        self.values.reserve(BATCH_ROWS * self.inputs.len());
        let width = self.inputs.last().map_or(0, |(last, _)| last + 1);
        let (mut rows, mut bytes) = (0, 0);
        // SAFETY: the child's rows have these columns. One guard serves all the rows, so the loop
        // calls the server only by its plain symbols.
        unsafe {
            pg::try_raw(|| {
                while rows < BATCH_ROWS && bytes < MOST_COPIED_BYTES {
                    let Some(slot) = self.child.next(width) else { return };
                    for &(place, layout) in &self.inputs {
                        self.values.push(column_of(slot, place).map(|value| {
                            if let Layout::ByValue(_) = layout {
                                return value;
                            }
                            let copy = Datum::from_raw(
                                self.memory.run(|| pg::datumCopy(value.raw(), false, layout.len())),
                            );
                            bytes += copy.stored(layout).len();
                            copy
                        }));
                    }
                    rows += 1;
                }
            });
        }
        rows
    }

    fn open(&mut self) {
        self.loaded = 0;
    }

    fn load(&mut self, columns: &mut [Column], rows: &[Row]) {
        for (input, column) in columns.iter_mut().enumerate().skip(self.loaded) {
            for &row in rows {
                column.set(row, self.values[usize::from(row) * self.inputs.len() + input]);
            }
        }
        self.loaded = self.loaded.max(columns.len());
    }

    fn restart(&mut self) {
        self.child.is_at_end = false;
    }
}
