//! The executor's callbacks for the batch scan, serial and parallel.

use std::ffi::{CStr, c_void};
use std::ptr;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CustomScanState, ParallelContext, PlanState, ScanState, TupleTableSlot};

use super::engine::{Engine, Memory, Progress, Task};
use super::source::{self, Heap};
use super::subtotals;
use crate::pg::aggregate::Host;
use crate::pg::custom_scan::{self, Methods};
use crate::pg::expr::{Expr, integers, list_of_integers};
use crate::pg::{self, Datum, Evaluator};

pub const NAME: &CStr = c"HllBatchScan";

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
    EstimateDSMCustomScan: Some(estimate_shared),
    InitializeDSMCustomScan: Some(initialize_shared),
    ReInitializeDSMCustomScan: Some(reinitialize_shared),
    InitializeWorkerCustomScan: Some(attach_worker),
    ShutdownCustomScan: Some(shut_down),
    ExplainCustomScan: Some(explain),
    ..custom_scan::NO_METHODS
});

/// Lets a parallel worker find the nodes' methods by name.
pub fn register() {
    for methods in [&METHODS, &subtotals::METHODS] {
        // SAFETY: the methods are static.
        unsafe { pg_sys::RegisterCustomScanMethods(&methods.0) }
    }
}

/// How to read the scan's own target list, which holds its keys, aggregates, conditions and inputs.
pub struct Recipe {
    pub keys: usize,
    pub aggregates: usize,
    pub conditions: usize,
    /// Where each input is in the table's rows, or in the child's. They ascend from 0.
    pub places: Vec<usize>,
}

impl Recipe {
    pub fn to_list(&self) -> *mut pg_sys::List {
        list_of_integers(
            [self.keys, self.aggregates, self.conditions].into_iter().chain(self.places.clone()),
        )
    }

    unsafe fn from_list(list: *mut pg_sys::List) -> Self {
        // SAFETY: the callers pass what `to_list` made.
        let numbers = unsafe { integers(list) };
        Self {
            keys: numbers[0],
            aggregates: numbers[1],
            conditions: numbers[2],
            places: numbers[3..].to_vec(),
        }
    }
}

#[repr(C)]
struct Node {
    base: CustomScanState,
    /// It goes with the query's memory.
    running: *mut Running,
}

struct Running {
    engine: Engine,
    row: Vec<Option<Datum>>,
}

/// Runs `body` on the node that the executor passed to a callback.
///
/// # Safety
///
/// `state` must come from `create`, and must have been through `begin`.
unsafe fn with_engine<T>(state: *mut CustomScanState, body: impl FnOnce(&mut Engine) -> T) -> T {
    // SAFETY: the caller's promise.
    pg::guard(|| Ok(body(unsafe { &mut (*(*state.cast::<Node>()).running).engine })))
}

unsafe extern "C-unwind" fn create(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let node = || Node { base: custom_scan::state(&EXEC_METHODS), running: ptr::null_mut() };
    pg::guard(|| Ok(pg::expr::allocate(node()).cast()))
}

unsafe extern "C-unwind" fn begin(
    state: *mut CustomScanState,
    estate: *mut pg_sys::EState,
    flags: i32,
) {
    // SAFETY: the plan is the planner's, and the executor has opened its relation if it has one.
    pg::guard(|| unsafe {
        let plan = &*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
        let recipe = Recipe::from_list(plan.custom_private);
        let mut listed = Expr::of_targets(plan.custom_scan_tlist).into_iter();
        let [keys, aggregates, conditions, inputs] =
            [recipe.keys, recipe.aggregates, recipe.conditions, recipe.places.len()]
                .map(|count| listed.by_ref().take(count).collect::<Vec<Expr>>());
        let source = match custom_scan::begin_child(state, flags) {
            Some(child) => source::over_child(child, &recipe.places),
            None => Box::new(Heap::new(estate, (*state).ss.ss_currentRelation, &recipe.places)),
        };
        let evaluator = Evaluator::new(estate, &inputs);
        let memory = Memory::new(&evaluator);
        let host = Host::new(estate, memory.groups);
        let engine = Engine::new(
            &Task { keys, aggregates, conditions, inputs },
            source,
            evaluator,
            host,
            memory,
        )?;
        let running = Running { engine, row: vec![None; recipe.keys + recipe.aggregates] };
        (*state.cast::<Node>()).running =
            PgMemoryContexts::For((*estate).es_query_cxt).leak_and_drop_on_delete(running);
        // The engine filters the source's rows. The executor would try it on the emitted ones.
        (*state).ss.ps.qual = ptr::null_mut();
        Ok(())
    });
}

unsafe extern "C-unwind" fn execute(state: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun.
    unsafe { custom_scan::scan(state, next) }
}

unsafe extern "C-unwind" fn next(state: *mut ScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun, and its scan slot starts with the keys and the aggregates.
    pg::guard(|| unsafe {
        let Running { engine, row } = &mut *(*state.cast::<Node>()).running;
        let has_row = engine.advance()?;
        record(&mut (*state).ps, &mut engine.progress);
        if has_row {
            custom_scan::row_memory(state).run(|| engine.emit(row));
        }
        Ok(custom_scan::store(state, has_row.then_some(row)))
    })
}

/// Uses counters that the server sums over workers, and does not itself show for this node.
fn record(node: &mut PlanState, progress: &mut Progress) {
    // SAFETY: it is null or the node's own.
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
        with_engine(state, |engine| {
            pg_sys::ExplainPropertyText(c"Source".as_ptr(), engine.source.name().as_ptr(), output);
            let Some(counted) = (*state).ss.ps.instrument.as_ref().filter(|_| (*output).analyze)
            else {
                return;
            };
            for (label, total) in
                [(c"Rows Scanned", counted.ntuples2), (c"Flushes", counted.nfiltered2)]
            {
                pg_sys::ExplainPropertyInteger(label.as_ptr(), ptr::null(), total as i64, output);
            }
        });
    }
}

unsafe extern "C-unwind" fn end(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe {
        with_engine(state, |engine| {
            engine.restart();
            custom_scan::end_child(state);
        });
    }
}

unsafe extern "C-unwind" fn rescan(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe {
        with_engine(state, |engine| {
            engine.restart();
            custom_scan::rescan(state);
        });
    }
}

// The executor calls the rest only for a parallel scan of a heap, whose descriptor is all that the
// processes share. Shutting down comes before that memory goes.

unsafe extern "C-unwind" fn estimate_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
) -> usize {
    // SAFETY: the node has begun.
    pg::guard(|| unsafe {
        let scan = &(*state).ss;
        Ok(pg_sys::table_parallelscan_estimate(
            scan.ss_currentRelation,
            (*scan.ps.state).es_snapshot,
        ))
    })
}

unsafe extern "C-unwind" fn initialize_shared(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the node has begun, and the memory is what it asked for.
    unsafe {
        with_engine(state, |engine| {
            let scan = &(*state).ss;
            pg_sys::table_parallelscan_initialize(
                scan.ss_currentRelation,
                shared.cast(),
                (*scan.ps.state).es_snapshot,
            );
            engine.source.share(shared.cast());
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
        with_engine(state, |engine| {
            pg_sys::table_parallelscan_reinitialize((*state).ss.ss_currentRelation, shared.cast());
            engine.source.share(shared.cast());
        });
    }
}

unsafe extern "C-unwind" fn attach_worker(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader has put the memory through `initialize_shared`.
    unsafe { with_engine(state, |engine| engine.source.share(shared.cast())) }
}

unsafe extern "C-unwind" fn shut_down(state: *mut CustomScanState) {
    // SAFETY: the node has begun. A serial scan is left as it is, since a cursor can come back.
    unsafe {
        if (*(*state).ss.ps.plan).parallel_aware {
            with_engine(state, |engine| engine.source.share(ptr::null_mut()));
        }
    }
}
