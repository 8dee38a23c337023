//! The executor's callbacks for the node, serial and parallel.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CustomScanState, ParallelContext, ScanState, TupleTableSlot};

use super::engine::{Engine, Progress};
use super::{Methods, NAME};
use crate::pg::expr::allocate;
use crate::pg::{self, Datum};

pub static SCAN_METHODS: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(execute),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rescan),
    MarkPosCustomScan: None,
    RestrPosCustomScan: None,
    EstimateDSMCustomScan: Some(estimate_shared),
    InitializeDSMCustomScan: Some(initialize_shared),
    ReInitializeDSMCustomScan: Some(reinitialize_shared),
    InitializeWorkerCustomScan: Some(attach_worker),
    ShutdownCustomScan: Some(shut_down),
    ExplainCustomScan: Some(explain),
});

/// Lets a parallel worker find the node's methods by name.
pub fn register() {
    // SAFETY: the methods are static.
    unsafe { pg_sys::RegisterCustomScanMethods(&SCAN_METHODS.0) }
}

#[repr(C)]
struct Node {
    base: CustomScanState,
    engine: *mut Engine,
    /// Where this process adds up its work: in shared memory while there is any.
    shared: *mut Shared,
    totals: Totals,
}

#[derive(Default)]
#[repr(C)]
struct Totals {
    rows: AtomicU64,
    flushes: AtomicU64,
}

/// The parallel scan's descriptor, whose size varies, follows this.
#[repr(C)]
struct Shared {
    totals: Totals,
    scan: [pg_sys::ParallelTableScanDescData; 0],
}

/// Runs `body` on the node that the executor passed to a callback.
///
/// # Safety
///
/// `state` must come from `create`, and must have been through `begin`.
unsafe fn with_node<T>(
    state: *mut CustomScanState,
    body: impl FnOnce(&mut Node, &mut Engine) -> T,
) -> T {
    // SAFETY: the caller's promise.
    pg::guard(|| unsafe {
        Ok(body(&mut *state.cast::<Node>(), &mut *(*state.cast::<Node>()).engine))
    })
}

unsafe extern "C-unwind" fn create(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    pg::guard(|| {
        let mut base = CustomScanState { methods: &EXEC_METHODS.0, ..Default::default() };
        base.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
        let node = Node {
            base,
            engine: ptr::null_mut(),
            shared: ptr::null_mut(),
            totals: Totals::default(),
        };
        Ok(allocate(node).cast())
    })
}

unsafe extern "C-unwind" fn begin(
    state: *mut CustomScanState,
    estate: *mut pg_sys::EState,
    _: i32,
) {
    // SAFETY: the executor has opened the relation, and the engine goes with the query's memory.
    pg::guard(|| unsafe {
        let plan = (*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
        let engine =
            Engine::new(estate, (*state).ss.ss_currentRelation, (*plan).custom_scan_tlist)?;
        (*state.cast::<Node>()).engine =
            PgMemoryContexts::For((*estate).es_query_cxt).leak_and_drop_on_delete(engine);
        // The engine filters the table's rows. The executor would try it on the emitted ones.
        (*state).ss.ps.qual = ptr::null_mut();
        Ok(())
    });
}

unsafe extern "C-unwind" fn execute(state: *mut CustomScanState) -> *mut TupleTableSlot {
    unsafe extern "C-unwind" {
        fn ExecScan(
            state: *mut ScanState,
            next: pg_sys::ExecScanAccessMtd,
            recheck: pg_sys::ExecScanRecheckMtd,
        ) -> *mut TupleTableSlot;
    }
    // A relation under an aggregate is never locked, so no row of it is ever rechecked.
    extern "C-unwind" fn recheck(_: *mut ScanState, _: *mut TupleTableSlot) -> bool {
        true
    }
    // SAFETY: the node is a scan, and this frame has nothing to drop on an error.
    unsafe { ExecScan(state.cast(), Some(next), Some(recheck)) }
}

unsafe extern "C-unwind" fn next(state: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun. Its scan slot is virtual, has a column for each entry of the
    // scan's target list, and owns nothing, so that emptying and filling it are changes of flags.
    pg::guard(|| unsafe {
        let node = &mut *state.cast::<Node>();
        let (engine, slot) = (&mut *node.engine, &mut *node.base.ss.ss_ScanTupleSlot);
        let progress = engine.advance()?;
        if progress != Progress::default() {
            node.record(progress);
        }
        let width = (*slot.tts_tupleDescriptor).natts;
        let mut columns = 0..width as usize;
        let mut put = |value: Option<Datum>| {
            let column = columns.next().expect("the slot has a column for every output");
            *slot.tts_values.add(column) = value.map_or(pg_sys::Datum::null(), Datum::raw);
            *slot.tts_isnull.add(column) = value.is_none();
        };
        let previous =
            pg_sys::MemoryContextSwitchTo((*node.base.ss.ps.ps_ExprContext).ecxt_per_tuple_memory);
        let has_row = engine.emit(&mut put);
        pg_sys::MemoryContextSwitchTo(previous);
        if !has_row {
            return Ok(pg_sys::ExecClearTuple(slot));
        }
        columns.for_each(|junk| *slot.tts_isnull.add(junk) = true);
        slot.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
        slot.tts_nvalid = width as i16;
        Ok(ptr::from_mut(slot))
    })
}

impl Node {
    fn record(&mut self, progress: Progress) {
        // SAFETY: each pointer is null or valid.
        let (shared, instrument) =
            unsafe { (self.shared.as_ref(), self.base.ss.ps.instrument.as_mut()) };
        shared.map_or(&self.totals, |shared| &shared.totals).add(progress.rows, progress.flushes);
        if let Some(instrument) = instrument {
            instrument.nfiltered1 += progress.filtered as f64;
        }
    }

    /// # Safety
    ///
    /// `shared` must be null, or the memory that `estimate_shared` asked for.
    unsafe fn share(&mut self, engine: &mut Engine, shared: *mut c_void) {
        self.shared = shared.cast();
        // SAFETY: the caller's promise. The node is shut down before that memory goes.
        unsafe {
            engine.heap().share(if shared.is_null() {
                ptr::null_mut()
            } else {
                parallel_scan(shared)
            })
        };
    }
}

impl Totals {
    fn add(&self, rows: u64, flushes: u64) {
        self.rows.fetch_add(rows, Relaxed);
        self.flushes.fetch_add(flushes, Relaxed);
    }
}

fn parallel_scan(shared: *mut c_void) -> pg_sys::ParallelTableScanDesc {
    shared.wrapping_byte_add(std::mem::offset_of!(Shared, scan)).cast()
}

unsafe extern "C-unwind" fn end(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe { with_node(state, |_, engine| engine.restart()) }
}

unsafe extern "C-unwind" fn rescan(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe {
        with_node(state, |node, engine| {
            engine.restart();
            pg_sys::ExecScanReScan(&mut node.base.ss);
        });
    }
}

unsafe extern "C-unwind" fn estimate_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
) -> usize {
    // SAFETY: the node has begun.
    unsafe {
        with_node(state, |node, _| {
            let scan = &node.base.ss;
            size_of::<Shared>()
                + pg_sys::table_parallelscan_estimate(
                    scan.ss_currentRelation,
                    (*scan.ps.state).es_snapshot,
                )
        })
    }
}

unsafe extern "C-unwind" fn initialize_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the node has begun, and the memory is what it asked for.
    unsafe {
        with_node(state, |node, engine| {
            shared.cast::<Totals>().write(Totals::default());
            let scan = &node.base.ss;
            pg_sys::table_parallelscan_initialize(
                scan.ss_currentRelation,
                parallel_scan(shared),
                (*scan.ps.state).es_snapshot,
            );
            node.share(engine, shared);
        });
    }
}

unsafe extern "C-unwind" fn reinitialize_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the memory has been through `initialize_shared`.
    unsafe {
        with_node(state, |node, _| {
            pg_sys::table_parallelscan_reinitialize(
                node.base.ss.ss_currentRelation,
                parallel_scan(shared),
            )
        });
    }
}

unsafe extern "C-unwind" fn attach_worker(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader has put the memory through `initialize_shared`.
    unsafe { with_node(state, |node, engine| node.share(engine, shared)) }
}

unsafe extern "C-unwind" fn shut_down(state: *mut CustomScanState) {
    // SAFETY: the shared memory, if there is any, is still attached.
    unsafe {
        with_node(state, |node, engine| {
            if let Some(Shared { totals, .. }) = node.shared.as_ref() {
                node.totals.add(totals.rows.load(Relaxed), totals.flushes.load(Relaxed));
                node.share(engine, ptr::null_mut());
            }
        });
    }
}

unsafe extern "C-unwind" fn explain(
    state: *mut CustomScanState,
    _: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: the node has begun, and the labels are static.
    unsafe {
        with_node(state, |node, _| {
            if (*output).analyze {
                for (label, total) in
                    [(c"Rows Scanned", &node.totals.rows), (c"Flushes", &node.totals.flushes)]
                {
                    pg_sys::ExplainPropertyInteger(
                        label.as_ptr(),
                        ptr::null(),
                        total.load(Relaxed) as i64,
                        output,
                    );
                }
            }
        });
    }
}
