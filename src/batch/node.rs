//! The executor's callbacks for the batch scan, serial and parallel.

use std::ffi::{CStr, c_void};
use std::ptr;

use pgrx::pg_sys::{self, CustomScanState, ParallelContext, PlanState};

use super::engine::{Engine, Progress, Task};
use super::source::{self, Heap};
use crate::error::Result;
use crate::pg::custom_scan::{self, CustomNode, Methods, with_node};
use crate::pg::expr::Expr;
use crate::pg::{self, Context};
use crate::settings::{self, Force};

pub const NAME: &CStr = c"HllBatchScan";

pub static METHODS: Methods<pg_sys::CustomScanMethods> = custom_scan::scan_methods::<Scan>();

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    EstimateDSMCustomScan: Some(estimate_shared),
    InitializeDSMCustomScan: Some(initialize_shared),
    ReInitializeDSMCustomScan: Some(reinitialize_shared),
    InitializeWorkerCustomScan: Some(attach_worker),
    ShutdownCustomScan: Some(shut_down),
    ExplainCustomScan: Some(explain),
    ..custom_scan::exec_methods::<Scan>()
});

/// How to read the plan's `custom_scan_tlist`, which holds the five lists of a [`Task`] in a row.
pub struct Recipe {
    /// How many keys, aggregates, conditions and readings there are. The inputs are the rest.
    pub counts: [usize; 4],
    /// The index of each input among the columns of the table or of the child, in ascending order.
    pub columns: Vec<usize>,
}

impl Recipe {
    pub fn to_private(&self) -> *mut pg_sys::List {
        custom_scan::private_of(self.counts.into_iter().chain(self.columns.iter().copied()))
    }
}

pub struct Scan {
    pub engine: Engine,
    row: Vec<Option<i64>>,
    /// Whether the scan has yet to write its line in the server's log.
    is_to_log: bool,
}

impl CustomNode for Scan {
    const NAME: &'static CStr = NAME;

    fn methods() -> &'static Methods<pg_sys::CustomExecMethods> {
        &EXEC_METHODS
    }

    unsafe fn begin(state: *mut CustomScanState, flags: i32) -> Result<Self> {
        // SAFETY: the plan holds a `Recipe`, and the executor has opened its table if it has one.
        unsafe {
            let ((plan, numbers), estate) = (custom_scan::plan_of(state), (*state).ss.ps.state);
            let (counts, columns) = numbers.split_at(4);
            let mut listed = Expr::of_targets(plan.custom_scan_tlist).into_iter();
            let [keys, aggregates, conditions, readings] =
                [0, 1, 2, 3].map(|list| listed.by_ref().take(counts[list]).collect());
            let task = Task { keys, aggregates, conditions, readings, inputs: listed.collect() };
            let source = match custom_scan::begin_child(state, 0, flags) {
                Some(child) => source::over_child(child, columns),
                None => Box::new(Heap::new(estate, (*state).ss.ss_currentRelation, columns)),
            };
            Ok(Self {
                engine: Engine::new(&task, source, estate)?,
                row: vec![None; counts[0] + counts[1]],
                is_to_log: settings::force_batch_scan() == Force::Regress,
            })
        }
    }

    #[inline]
    unsafe fn next(
        &mut self,
        state: *mut CustomScanState,
        memory: Context<'_>,
    ) -> Result<Option<&[Option<i64>]>> {
        if std::mem::take(&mut self.is_to_log) {
            pg::log("hll: a forced batch scan is running");
        }
        let has_row = self.engine.next(&mut self.row, memory)?;
        // SAFETY: the state is this node's own.
        record(unsafe { &mut (*state).ss.ps }, &mut self.engine.progress);
        Ok(has_row.then_some(&self.row))
    }

    fn restart(&mut self) {
        self.engine.restart();
    }
}

/// Adds to counters that the server sums over parallel workers. It shows `nfiltered1` as "Rows
/// Removed by Filter", and has no use of its own for the other two in a custom scan.
fn record(node: &mut PlanState, progress: &mut Progress) {
    // SAFETY: the pointer is null or the node's own.
    if let Some(instrument) = unsafe { node.instrument.as_mut() } {
        let Progress { rows, filtered, flushes } = std::mem::take(progress);
        instrument.ntuples2 += rows as f64;
        instrument.nfiltered1 += filtered as f64;
        instrument.nfiltered2 += flushes as f64;
    }
}

unsafe extern "C-unwind" fn explain(
    state: *mut CustomScanState,
    _: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: the node has begun, and the labels are static.
    unsafe {
        with_node(state, |scan: &mut Scan| {
            let source = scan.engine.source.name();
            pg_sys::ExplainPropertyText(c"Source".as_ptr(), source.as_ptr(), output);
            let counted = (*state).ss.ps.instrument.as_ref().filter(|_| (*output).analyze);
            let totals =
                counted.map(|c| [(c"Rows Scanned", c.ntuples2), (c"Flushes", c.nfiltered2)]);
            for (label, total) in totals.into_iter().flatten() {
                pg_sys::ExplainPropertyInteger(label.as_ptr(), ptr::null(), total as i64, output);
            }
            Ok(())
        })
    }
}

// The executor calls the functions below only for a parallel scan of a heap. The processes share
// nothing but the heap's own descriptor, which hands out blocks.

unsafe extern "C-unwind" fn estimate_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
) -> usize {
    // SAFETY: the node has begun.
    unsafe {
        let (table, snapshot) =
            ((*state).ss.ss_currentRelation, (*(*state).ss.ps.state).es_snapshot);
        pg::guard(|| Ok(pg_sys::table_parallelscan_estimate(table, snapshot)))
    }
}

unsafe extern "C-unwind" fn initialize_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the node has begun, and the memory has the size that it asked for.
    unsafe {
        let (table, snapshot) =
            ((*state).ss.ss_currentRelation, (*(*state).ss.ps.state).es_snapshot);
        share(state, shared, || {
            pg_sys::table_parallelscan_initialize(table, shared.cast(), snapshot)
        })
    }
}

unsafe extern "C-unwind" fn reinitialize_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the memory has been through `initialize_shared`.
    unsafe {
        let table = (*state).ss.ss_currentRelation;
        share(state, shared, || pg_sys::table_parallelscan_reinitialize(table, shared.cast()))
    }
}

unsafe extern "C-unwind" fn attach_worker(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader has put the memory through `initialize_shared`.
    unsafe { share(state, shared, || ()) }
}

/// Lets go of the shared memory, which is about to be unmapped. A serial scan is left as it is,
/// because a cursor can come back for more rows.
unsafe extern "C-unwind" fn shut_down(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe {
        if (*(*state).ss.ps.plan).parallel_aware {
            share(state, ptr::null_mut(), || ());
        }
    }
}

/// Starts the scan anew as a part of the parallel scan in `shared`, once `prepare` has set that up.
/// Whatever the leader has gathered in a trial is dropped, since those rows will be read again.
unsafe fn share(state: *mut CustomScanState, shared: *mut c_void, prepare: impl FnOnce()) {
    // SAFETY: the callers pass a node that has begun, and memory that lasts until `shut_down`.
    unsafe {
        with_node(state, |scan: &mut Scan| {
            prepare();
            scan.engine.restart();
            scan.engine.progress = Progress::default();
            scan.engine.source.share(shared.cast());
            Ok(())
        })
    }
}
