//! The executor's callbacks for a [`CustomNode`], serial and parallel.

use std::ffi::{CStr, c_void};
use std::ptr;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CustomScanState, NodeTag, ParallelContext, PlanState, TupleTableSlot};

use super::custom_node::{CustomNode, NodeInput, NodePlan};
use super::executor::Executor;
use super::output::{Explain, OutputRow};
use crate::pg::boundary::{guard, try_raw};
use crate::pg::memory::arena::reset_if_used;
use crate::pg::nodes::list::{allocate, members};
use crate::pg::{Context, Expr, Result, Type};

/// Lets the planner and parallel workers find the node by its name.
pub fn register<N: CustomNode>() {
    let methods = const {
        &pg_sys::CustomScanMethods {
            CustomName: N::NAME.as_ptr(),
            CreateCustomScanState: Some(create::<N>),
        }
    };
    // SAFETY: the methods are static.
    unsafe { pg_sys::RegisterCustomScanMethods(methods) }
}

#[repr(C)]
struct NodeState<N: CustomNode> {
    base: CustomScanState,
    running: *mut Running<'static, N>,
}

/// A node that has begun. The server's structure cannot name `'q`, so it holds this as `'static`. The
/// node's functions must accept any `'q`, so they cannot tell.
struct Running<'q, N: CustomNode> {
    state: N::State<'q>,
    input: N::Input<'q>,
    /// The underlying type of each of the node's columns.
    types: Vec<Type>,
    /// Whether the plan's target list is just the first of those columns, in order.
    is_direct: bool,
}

impl<N: CustomNode> Running<'_, N> {
    fn restart(&mut self) {
        N::restart(&mut self.state);
        self.input.restart();
    }
}

/// Runs `body` on the node that the executor passed to a callback, in the query's memory context.
///
/// # Safety
///
/// `state` must be an `N` that has begun, and the conditions of [`guard`] apply.
#[inline(always)]
unsafe fn with_node<N: CustomNode, T>(
    state: *mut CustomScanState,
    body: impl FnOnce(&mut Running<'static, N>) -> Result<T>,
) -> T {
    // SAFETY: the executor never calls a node while that node is running.
    unsafe {
        let memory = Context::from_raw((*(*state).ss.ps.state).es_query_cxt);
        guard(|| memory.run(|| body(&mut *(*state.cast::<NodeState<N>>()).running)))
    }
}

unsafe extern "C-unwind" fn create<N: CustomNode>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let methods = const {
        &pg_sys::CustomExecMethods {
            CustomName: N::NAME.as_ptr(),
            BeginCustomScan: Some(begin::<N>),
            ExecCustomScan: Some(execute::<N>),
            EndCustomScan: Some(end::<N>),
            ReScanCustomScan: Some(rescan::<N>),
            MarkPosCustomScan: None,
            RestrPosCustomScan: None,
            EstimateDSMCustomScan: Some(estimate_shared),
            InitializeDSMCustomScan: Some(initialize_shared::<N>),
            ReInitializeDSMCustomScan: Some(reinitialize_shared::<N>),
            InitializeWorkerCustomScan: Some(attach_worker::<N>),
            ShutdownCustomScan: Some(shut_down::<N>),
            ExplainCustomScan: Some(explain::<N>),
        }
    };
    let mut base = CustomScanState { methods, ..Default::default() };
    base.ss.ps.type_ = NodeTag::T_CustomScanState;
    // SAFETY: the executor calls this.
    unsafe { guard(|| Ok(allocate(NodeState::<N> { base, running: ptr::null_mut() }).cast())) }
}

/// The node is dropped as the query's memory is deleted, which happens after an error too. It must be
/// dropped before its own memory goes. The server deletes a context's newest child first, so the node
/// hangs on a context that is made after the one for its memory.
unsafe extern "C-unwind" fn begin<N: CustomNode>(
    state: *mut CustomScanState,
    estate: *mut pg_sys::EState,
    flags: i32,
) {
    // SAFETY: the executor calls this, in the query's memory context, with the state that `create` made.
    unsafe {
        let new_context = |name: &'static CStr| {
            let (first, most) = (pg_sys::ALLOCSET_SMALL_INITSIZE, pg_sys::ALLOCSET_SMALL_MAXSIZE);
            let parent = (*estate).es_query_cxt;
            pg_sys::AllocSetContextCreateInternal(
                parent,
                name.as_ptr(),
                0,
                first as usize,
                most as usize,
            )
        };
        guard(|| {
            let executor = Executor::new(estate, Context::from_raw(new_context(N::NAME)));
            let plan = NodePlan::new(executor, state, flags);
            let types = plan.exprs.iter().map(|expr| expr.ty().underlying()).collect();
            let (input, own) = N::begin(plan)?;
            let wanted = Expr::of_targets((*(*state).ss.ps.plan).targetlist);
            let is_direct = (*state).ss.ps.ps_ProjInfo.is_null()
                || wanted.iter().zip(1..).all(|(output, number)| {
                    output.column().is_some_and(|column| column.number == number)
                });
            (*state.cast::<NodeState<N>>()).running =
                PgMemoryContexts::For(new_context(c"hll node")).leak_and_drop_on_delete(Running {
                    state: own,
                    input,
                    types,
                    is_direct,
                });
            Ok(())
        })
    }
}

/// Returns the node's next row.
///
/// This does the work of the server's `ExecScan`, which must not be used. When an UPDATE checks a
/// row again after a concurrent change (EvalPlanQual), the `ExecScan` of minor releases before
/// November 2025 takes a custom node without a table for a pushed-down join, and returns no rows.
unsafe extern "C-unwind" fn execute<N: CustomNode>(
    state: *mut CustomScanState,
) -> *mut TupleTableSlot {
    // SAFETY: the executor calls this. The scan slot has the node's columns, and so has the result
    // slot if the node `is_direct`. Both are virtual. The last row is no longer in use.
    unsafe {
        with_node(state, |node: &mut Running<'_, N>| {
            let plan_state = &raw mut (*state).ss.ps;
            let (context, result) =
                ((*plan_state).ps_ExprContext, (*plan_state).ps_ResultTupleSlot);
            reset_if_used((*context).ecxt_per_tuple_memory);
            let memory = Context::from_raw((*context).ecxt_per_tuple_memory);
            let slot = if node.is_direct { result } else { (*state).ss.ss_ScanTupleSlot };
            // A node above can have made the slot copy its last row, which is then to be freed.
            if u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0 {
                pg_sys::ExecClearTuple(slot);
            }
            let mut row = OutputRow::new(plan_state, slot, &node.types, memory);
            if !N::next(&mut node.input, &mut node.state, &mut row)? {
                return Ok(pg_sys::ExecClearTuple(result));
            }
            mark_filled(slot);
            if !node.is_direct {
                (*context).ecxt_scantuple = slot;
                mark_filled(pg_sys::ExecClearTuple(result));
                let projection = &raw mut (*(*plan_state).ps_ProjInfo).pi_state;
                if let Some(run) = (*projection).evalfunc {
                    memory.run(|| try_raw(|| run(projection, context, &mut false)));
                }
            }
            Ok(result)
        })
    }
}

#[inline]
unsafe fn mark_filled(slot: *mut TupleTableSlot) {
    // SAFETY: the callers pass a virtual slot, and fill every column of it.
    unsafe {
        (*slot).tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
        (*slot).tts_nvalid = (*(*slot).tts_tupleDescriptor).natts as i16;
    }
}

unsafe extern "C-unwind" fn end<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor calls this, and the node's children have begun.
    unsafe {
        with_node(state, |node: &mut Running<'_, N>| {
            node.restart();
            members((*state).custom_ps).for_each(|child| pg_sys::ExecEndNode(child));
            Ok(())
        })
    }
}

/// The executor tells a custom node's children nothing of a rescan or of changed parameters.
unsafe extern "C-unwind" fn rescan<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the executor calls this. A child with changed parameters rescans when it is next run.
    unsafe {
        with_node(state, |node: &mut Running<'_, N>| {
            node.restart();
            for child in members::<PlanState>((*state).custom_ps) {
                if !(*state).ss.ps.chgParam.is_null() {
                    pg_sys::UpdateChangedParamSet(child, (*state).ss.ps.chgParam);
                }
                if (*child).chgParam.is_null() {
                    pg_sys::ExecReScan(child);
                }
            }
            Ok(())
        })
    }
}

unsafe extern "C-unwind" fn explain<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: EXPLAIN calls this, for a node that has begun.
    unsafe {
        with_node(state, |node: &mut Running<'_, N>| {
            N::explain(&node.input, Explain::new(&mut *output, (*state).ss.ps.instrument.as_ref()));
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
        guard(|| Ok(pg_sys::table_parallelscan_estimate(table, snapshot)))
    }
}

unsafe extern "C-unwind" fn initialize_shared<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the node has begun, and the memory has the size that it asked for.
    unsafe {
        let (table, snapshot) =
            ((*state).ss.ss_currentRelation, (*(*state).ss.ps.state).es_snapshot);
        share::<N>(state, shared, || {
            pg_sys::table_parallelscan_initialize(table, shared.cast(), snapshot)
        })
    }
}

unsafe extern "C-unwind" fn reinitialize_shared<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut ParallelContext,
    shared: *mut c_void,
) {
    // SAFETY: the memory has been through `initialize_shared`.
    unsafe {
        let table = (*state).ss.ss_currentRelation;
        share::<N>(state, shared, || pg_sys::table_parallelscan_reinitialize(table, shared.cast()))
    }
}

unsafe extern "C-unwind" fn attach_worker<N: CustomNode>(
    state: *mut CustomScanState,
    _: *mut pg_sys::shm_toc,
    shared: *mut c_void,
) {
    // SAFETY: the leader has put the memory through `initialize_shared`.
    unsafe { share::<N>(state, shared, || ()) }
}

/// Lets go of the shared memory, which is about to be unmapped. A serial scan is left as it is,
/// because a cursor can come back for more rows.
unsafe extern "C-unwind" fn shut_down<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the node has begun.
    unsafe {
        if (*(*state).ss.ps.plan).parallel_aware {
            share::<N>(state, ptr::null_mut(), || ());
        }
    }
}

/// Starts the scan anew as a part of the parallel scan in `shared`, once `prepare` has set that up.
unsafe fn share<N: CustomNode>(
    state: *mut CustomScanState,
    shared: *mut c_void,
    prepare: impl FnOnce(),
) {
    // SAFETY: the callers pass a node that has begun, and memory that lasts until `shut_down`.
    unsafe {
        with_node(state, |node: &mut Running<'_, N>| {
            prepare();
            node.restart();
            node.input.share(shared.cast());
            Ok(())
        })
    }
}
