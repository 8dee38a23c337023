//! Rows from another plan node: a scan through an index, a join, or other storage.
//!
//! The node that owns the child starts it, rescans it and ends it.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag, PlanState, TupleTableSlot};

use super::pages::{Pins, take_page};
use super::tuples::Tuples;
use super::{BATCH_ROWS, Source};
use crate::pg::custom_scan::{column_of, next_of_child};
use crate::pg::list::downcast;
use crate::pg::{self, Arena, Column, Context, Datum, Row, Type, raw, version};

/// A batch of copied rows ends once they take this much.
const MOST_COPIED_BYTES: usize = 256 << 10;

/// The best way to read `child`. `inputs` are ascending indexes of its columns.
///
/// # Safety
///
/// `child` must have been initialised. The result must not outlast it or the current memory context.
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
        let memory = Arena::new(Context::current(), c"HllBatchScan rows", 64 << 10);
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
        let typed = inputs
            .iter()
            .filter_map(|&index| Some((index, Type::of(described.get(index)?.atttypid))));
        Box::new(Copied { child, inputs: typed.collect(), values: Vec::new(), loaded: 0, memory })
    }
}

struct Child {
    node: *mut PlanState,
    is_at_end: bool,
}

impl Child {
    /// # Safety
    ///
    /// The caller must be running under `try_raw`.
    #[inline(always)]
    unsafe fn next(&mut self, width: usize) -> Option<&'static mut TupleTableSlot> {
        // SAFETY: the node has been initialised, and is not called again once it has ended.
        let slot = (!self.is_at_end).then(|| unsafe { next_of_child(self.node, width) })?;
        self.is_at_end = slot.is_none();
        slot
    }
}

/// The rows that an index scan or a bitmap scan finds in a heap, read in their buffers.
struct Indexed {
    child: Child,
    /// Whether the child is a bitmap scan with no condition left to check. Once it has returned one
    /// row of a page, all the visible rows that it has listed for that page can be taken at once.
    by_pages: bool,
    tuples: Tuples,
    pins: Pins,
    memory: Arena<'static>,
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
                        (*self.memory.context().run(|| pg_sys::heap_copytuple(slot.base.tuple)))
                            .t_data,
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

    unsafe fn load(&mut self, columns: &mut [Column], rows: &[Row]) {
        // SAFETY: the rows are the table's, and are pinned or kept until the next batch.
        unsafe { self.tuples.load(columns, rows) }
    }

    fn restart(&mut self) {
        self.pins.release();
        self.child.is_at_end = false;
    }
}

/// The rows of any other node. Each lasts only until that node's next row, so it is copied.
struct Copied {
    child: Child,
    inputs: Vec<(usize, Type)>,
    /// The inputs of the first row, then those of the second, and so on.
    values: Vec<Option<i64>>,
    loaded: usize,
    memory: Arena<'static>,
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
                    for &(index, ty) in &self.inputs {
                        self.values.push(column_of(slot, index).map(|word| {
                            if ty.is_by_value() {
                                return word;
                            }
                            let copy = || raw::datumCopy(word.into(), false, ty.len());
                            let copy = Datum::from_raw(self.memory.context().run(copy), ty);
                            bytes += copy.stored().len();
                            copy.i64()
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

    unsafe fn load(&mut self, columns: &mut [Column], rows: &[Row]) {
        for (input, column) in columns.iter_mut().enumerate().skip(self.loaded) {
            for &row in rows {
                // SAFETY: the caller's promise. The copies are flat, and last until the next batch.
                unsafe {
                    column.set(row, self.values[usize::from(row) * self.inputs.len() + input])
                };
            }
        }
        self.loaded = self.loaded.max(columns.len());
    }

    fn restart(&mut self) {
        self.child.is_at_end = false;
    }
}
