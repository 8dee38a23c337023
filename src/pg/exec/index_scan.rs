//! Batches of the rows that an index scan or a bitmap scan finds in a heap, read in their buffers.

use pgrx::pg_sys::{self, NodeTag};

use super::child::Child;
use super::deform::HeapTuples;
use super::executor::Executor;
use super::pages::{Pins, take_page};
use crate::pg::boundary::try_raw;
use crate::pg::nodes::list::downcast;
use crate::pg::{Arena, version};

pub struct IndexedRows<'q> {
    child: Child<'q>,
    /// Whether the child is a bitmap scan with no condition left to check. Once it has returned one
    /// row of a page, all the visible rows that it has listed for that page can be taken at once.
    pub by_pages: bool,
    pub tuples: HeapTuples<'q>,
    pins: Pins,
    memory: Arena<'q>,
}

impl<'q> IndexedRows<'q> {
    /// Gives the child back, unless it is such a scan and returns the heap's rows as they are stored.
    pub fn new(
        executor: Executor<'q>,
        child: Child<'q>,
        inputs: &[usize],
    ) -> Result<Self, Child<'q>> {
        // SAFETY: the child has been initialised, and each tag is paired with its struct. A scan keeps
        // its table open for as long as the query runs.
        unsafe {
            let (node, scan) = (&*child.node, child.node.cast::<pg_sys::ScanState>());
            let gives_stored_rows = matches!(node.type_, NodeTag::T_IndexScanState | NodeTag::T_BitmapHeapScanState)
                    && node.ps_ProjInfo.is_null()
                    // A bitmap scan that gives no columns may make rows up, without reading the page.
                    && !(*node.plan).targetlist.is_null()
                    && (*(*(*scan).ss_currentRelation).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
            if !gives_stored_rows {
                return Err(child);
            }
            let bitmap =
                downcast::<pg_sys::BitmapHeapScan, _>(node.plan, NodeTag::T_BitmapHeapScan);
            Ok(Self {
                child,
                by_pages: bitmap.is_some_and(|plan| {
                    plan.scan.plan.qual.is_null() && plan.bitmapqualorig.is_null()
                }),
                tuples: HeapTuples::new((*(*scan).ss_currentRelation).rd_att, inputs),
                pins: Pins::default(),
                memory: executor.arena(c"hll rows", 64 << 10),
            })
        }
    }

    pub fn next_batch(&mut self) -> usize {
        self.release();
        let (reach, rows) = (self.tuples.reach(), &mut self.tuples.rows);
        while !self.pins.is_full(rows.len()) {
            // SAFETY: the child scans a heap, and gives its own slot, whose buffer it has pinned.
            unsafe {
                let Some(slot) = try_raw(|| self.child.next_slot(0)) else { break };
                let slot = slot.cast::<pg_sys::BufferHeapTupleTableSlot>().as_ref();
                // A scan in order of distance can hold a row back, and then gives a copy.
                if slot.buffer == pg_sys::InvalidBuffer as pg_sys::Buffer {
                    let copy =
                        self.memory.context().run(|| pg_sys::heap_copytuple(slot.base.tuple));
                    rows.push((*copy).t_data);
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

    /// Lets go of the current batch.
    fn release(&mut self) {
        self.tuples.rows.clear();
        self.pins.release();
        self.memory.reset();
    }

    pub fn restart(&mut self) {
        self.release();
        self.child.restart();
    }
}
