//! What every custom scan node needs: its callbacks, its children, and a way to return a row.

use std::ffi::CStr;
use std::ptr;

use pgrx::PgMemoryContexts;
use pgrx::pg_sys::{self, CustomScanState, NodeTag, PlanState, TupleTableSlot};

use super::expr::Expr;
use super::list::{allocate, integers, list_of, list_of_integers, members};
use super::{Context, Result, arena, guard, raw, try_raw};

/// A table of the server's callbacks, which can be a static because it never changes.
pub struct Methods<T>(pub T);

// SAFETY: these three hold only pointers to functions and to a static name.
unsafe impl Sync for Methods<pg_sys::CustomPathMethods> {}
// SAFETY: as above.
unsafe impl Sync for Methods<pg_sys::CustomScanMethods> {}
// SAFETY: as above.
unsafe impl Sync for Methods<pg_sys::CustomExecMethods> {}

/// The part of a custom scan node that is ours. [`scan_methods`] and [`exec_methods`] make the
/// server's callbacks from it.
pub trait CustomNode: Sized + 'static {
    const NAME: &'static CStr;

    fn methods() -> &'static Methods<pg_sys::CustomExecMethods>;

    /// # Safety
    ///
    /// The executor must be starting `state`, with `flags`, from a plan that was made for this node.
    unsafe fn begin(state: *mut CustomScanState, flags: i32) -> Result<Self>;

    /// The datums of the next row, which are the first columns of the plan's `custom_scan_tlist`.
    /// New values go into `memory`, which lasts until the next row is asked for.
    ///
    /// # Safety
    ///
    /// `state` must be the one that `begin` had.
    unsafe fn next(
        &mut self,
        state: *mut CustomScanState,
        memory: Context<'_>,
    ) -> Result<Option<&[Option<i64>]>>;

    /// The child whose rows are from now on the node's own, if there is one. They must come in a
    /// virtual slot.
    fn passes_on(&self) -> Option<*mut PlanState> {
        None
    }

    /// Lets go of all that the node holds, before a rescan and at the end.
    fn restart(&mut self);
}

#[repr(C)]
struct NodeState<N> {
    base: CustomScanState,
    /// Whether the plan's target list is just the first columns of the node's rows, in order.
    is_direct: bool,
    /// Whether it is all of those columns.
    is_whole: bool,
    /// This is dropped with the query's memory.
    node: *mut N,
}

pub const fn scan_methods<N: CustomNode>() -> Methods<pg_sys::CustomScanMethods> {
    Methods(pg_sys::CustomScanMethods {
        CustomName: N::NAME.as_ptr(),
        CreateCustomScanState: Some(create::<N>),
    })
}

pub const fn exec_methods<N: CustomNode>() -> pg_sys::CustomExecMethods {
    pg_sys::CustomExecMethods {
        CustomName: N::NAME.as_ptr(),
        BeginCustomScan: Some(begin::<N>),
        ExecCustomScan: Some(execute::<N>),
        EndCustomScan: Some(end::<N>),
        ReScanCustomScan: Some(rescan::<N>),
        // SAFETY: every other field is a pointer that may be null.
        ..unsafe { std::mem::zeroed() }
    }
}

/// Our part of a plan node's state, if that node is an `N`.
///
/// # Safety
///
/// `state` must have been initialised, and no other reference to its `N` may be in use.
pub unsafe fn node_of<'n, N: CustomNode>(state: *mut PlanState) -> Option<&'n mut N> {
    // SAFETY: the caller's promise. Only `create` gives a node these methods.
    unsafe {
        let is_ours = (*state).type_ == NodeTag::T_CustomScanState
            && ptr::eq((*state.cast::<CustomScanState>()).methods, &N::methods().0);
        is_ours.then(|| &mut *(*state.cast::<NodeState<N>>()).node)
    }
}

/// Runs `body` on the node that the executor passed to a callback.
///
/// # Safety
///
/// `state` must be an `N` that has begun, and the conditions of [`guard`] apply.
#[inline(always)]
pub unsafe fn with_node<N: CustomNode, T>(
    state: *mut CustomScanState,
    body: impl FnOnce(&mut N) -> Result<T>,
) -> T {
    // SAFETY: the caller's promise.
    unsafe { guard(|| body(&mut *(*state.cast::<NodeState<N>>()).node)) }
}

unsafe extern "C-unwind" fn create<N: CustomNode>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut base = CustomScanState { methods: &N::methods().0, ..Default::default() };
    base.ss.ps.type_ = NodeTag::T_CustomScanState;
    let state = NodeState::<N> { base, is_direct: false, is_whole: false, node: ptr::null_mut() };
    // SAFETY: the executor calls this.
    unsafe { guard(|| Ok(allocate(state).cast())) }
}

unsafe extern "C-unwind" fn begin<N: CustomNode>(
    state: *mut CustomScanState,
    estate: *mut pg_sys::EState,
    flags: i32,
) {
    // SAFETY: the executor calls this, with the state that `create` made.
    unsafe {
        guard(|| {
            let node = N::begin(state, flags)?;
            let wanted = Expr::of_targets((*(*state).ss.ps.plan).targetlist);
            let ours = state.cast::<NodeState<N>>();
            (*ours).is_direct = wanted.iter().zip(1..).all(|(output, number)| {
                output.column().is_some_and(|column| column.number == number)
            });
            let width = members::<()>(plan_of(state).0.custom_scan_tlist).count();
            (*ours).is_whole = (*ours).is_direct && wanted.len() == width;
            (*ours).node =
                PgMemoryContexts::For((*estate).es_query_cxt).leak_and_drop_on_delete(node);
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
    // SAFETY: the executor calls this. The node's rows are the first columns of its scan slot, and
    // of its result slot too if it `is_direct`. The row that was last returned is no longer in use.
    unsafe {
        let ours = state.cast::<NodeState<N>>();
        // Like an Append, the node can return a child's slot. This frame has nothing to drop.
        if let Some(child) = (*(*ours).node).passes_on().filter(|_| (*ours).is_whole) {
            return next_of_child(child, 0).map_or(ptr::null_mut(), ptr::from_mut);
        }
        with_node(state, |node: &mut N| {
            let plan_state = &raw mut (*state).ss.ps;
            let context = (*plan_state).ps_ExprContext;
            let (row_memory, result) =
                ((*context).ecxt_per_tuple_memory, (*plan_state).ps_ResultTupleSlot);
            arena::reset_if_used(row_memory);
            let memory = Context::from_raw(row_memory);
            let Some(row) = node.next(state, memory)? else {
                return Ok(pg_sys::ExecClearTuple(result));
            };
            let projection = (*plan_state).ps_ProjInfo;
            if (*ours).is_direct || projection.is_null() {
                return Ok(store(result, row));
            }
            (*context).ecxt_scantuple = store((*state).ss.ss_ScanTupleSlot, row);
            mark_filled(pg_sys::ExecClearTuple(result));
            let program = &raw mut (*projection).pi_state;
            if let Some(run) = (*program).evalfunc {
                memory.run(|| try_raw(|| run(program, context, &mut false)));
            }
            Ok(result)
        })
    }
}

/// Puts a row in a virtual slot. Columns after the row are NULL.
#[inline]
unsafe fn store(slot: *mut TupleTableSlot, row: &[Option<i64>]) -> *mut TupleTableSlot {
    // SAFETY: the callers pass a virtual slot, whose first columns have the row's types.
    unsafe {
        // A node above can have made the slot copy its last row, which is then to be freed.
        if u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0 {
            pg_sys::ExecClearTuple(slot);
        }
        for column in 0..(*(*slot).tts_tupleDescriptor).natts as usize {
            let word = row.get(column).copied().flatten();
            *(*slot).tts_values.add(column) = word.unwrap_or(0).into();
            *(*slot).tts_isnull.add(column) = word.is_none();
        }
        mark_filled(slot);
    }
    slot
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
        with_node(state, |node: &mut N| {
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
        with_node(state, |node: &mut N| {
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

/// A plan's `custom_private` that holds some numbers.
///
/// The numbers are one level down, because other extensions take the first member of any
/// `custom_private` for a node. Citus crashes on a plain integer there.
pub fn private_of(numbers: impl IntoIterator<Item = usize>) -> *mut pg_sys::List {
    list_of([list_of_integers(numbers)])
}

/// The plan of a node, and the numbers that [`private_of`] put in it.
///
/// # Safety
///
/// `state` must be that of a node of ours, and the plan must not be used after the query.
pub unsafe fn plan_of<'p>(state: *mut CustomScanState) -> (&'p pg_sys::CustomScan, Vec<usize>) {
    // SAFETY: the caller's promise.
    unsafe {
        let plan = &*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
        (plan, members(plan.custom_private).flat_map(|list| integers(list)).collect())
    }
}

/// Starts one of the plan's children, if it has that many. The child is only ever read forwards.
///
/// # Safety
///
/// The executor must have started `state` with `flags`, and that child must not have been started.
pub unsafe fn begin_child(
    state: *mut CustomScanState,
    index: usize,
    flags: i32,
) -> Option<*mut PlanState> {
    let unwanted = pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK;
    // SAFETY: the caller's promise. The child's state must be in the query's memory.
    unsafe {
        let (plan, estate) =
            (members(plan_of(state).0.custom_plans).nth(index)?, (*state).ss.ps.state);
        Context::from_raw((*estate).es_query_cxt).run(|| {
            let child = pg_sys::ExecInitNode(plan, estate, flags & !unwanted as i32);
            (*state).custom_ps = pg_sys::lappend((*state).custom_ps, child.cast());
            Some(child)
        })
    }
}

/// The next row of a child, with its first `width` columns ready to be read.
///
/// # Safety
///
/// `child` must have begun, and must not have given its last row. The caller must be running under
/// [`try_raw`] or have nothing to drop, and must not use the slot after the child's next row.
#[inline(always)]
pub unsafe fn next_of_child<'s>(
    child: *mut PlanState,
    width: usize,
) -> Option<&'s mut TupleTableSlot> {
    // SAFETY: the caller's promise.
    unsafe {
        if !(*child).chgParam.is_null() {
            raw::ExecReScan(child);
        }
        let slot = (*child).ExecProcNode?(child).as_mut();
        let slot = slot.filter(|slot| u32::from(slot.tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0)?;
        if (slot.tts_nvalid as usize) < width {
            raw::slot_getsomeattrs_int(slot, width as i32);
        }
        Some(slot)
    }
}

/// Copies the first datums of a child's next row to `row`. Returns whether there was a row.
///
/// # Safety
///
/// `child` must have begun, must not have given its last row, and must have that many columns.
pub unsafe fn read_child(child: *mut PlanState, row: &mut [Option<i64>]) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let Some(slot) = try_raw(|| next_of_child(child, row.len())) else { return false };
        row.iter_mut().enumerate().for_each(|(column, word)| *word = column_of(slot, column));
    }
    true
}

/// The datum in a slot's column, counted from 0, unless it is NULL.
///
/// # Safety
///
/// The column must be ready to be read.
#[inline(always)]
pub unsafe fn column_of(slot: &TupleTableSlot, column: usize) -> Option<i64> {
    // SAFETY: the caller's promise.
    unsafe {
        (!*slot.tts_isnull.add(column)).then(|| (*slot.tts_values.add(column)).value() as i64)
    }
}
