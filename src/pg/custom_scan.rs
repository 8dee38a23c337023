//! What any custom scan node needs: its state, its child, and a row in its slot.

use std::ptr;

use pgrx::pg_sys::{self, CustomScanState, PlanState, ScanState, TupleTableSlot};

use super::expr::{list_of, members};
use super::{Arena, Datum};

/// A table of the server's callbacks, which can be a static since it never changes.
pub struct Methods<T>(pub T);

// SAFETY: the backend has one thread, and nothing writes to the table.
unsafe impl<T> Sync for Methods<T> {}

// SAFETY: every field is a pointer that may be null.
pub const NO_METHODS: pg_sys::CustomExecMethods = unsafe { std::mem::zeroed() };

pub fn state(methods: &'static Methods<pg_sys::CustomExecMethods>) -> CustomScanState {
    let mut state = CustomScanState { methods: &methods.0, ..Default::default() };
    state.ss.ps.type_ = pg_sys::NodeTag::T_CustomScanState;
    state
}

/// Starts the plan's child, if it has one. It is only ever read forwards.
///
/// # Safety
///
/// The executor must be beginning `state`, with `flags`.
pub unsafe fn begin_child(state: *mut CustomScanState, flags: i32) -> Option<*mut PlanState> {
    let unwanted = pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK;
    // SAFETY: the caller's promise.
    unsafe {
        let plan =
            members((*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>()).custom_plans).next()?;
        let child = pg_sys::ExecInitNode(plan, (*state).ss.ps.state, flags & !unwanted as i32);
        (*state).custom_ps = list_of([child]);
        Some(child)
    }
}

/// # Safety
///
/// `state` must have begun.
pub unsafe fn end_child(state: *mut CustomScanState) {
    // SAFETY: the caller's promise.
    unsafe { members((*state).custom_ps).for_each(|child| pg_sys::ExecEndNode(child)) }
}

/// The executor tells a custom node's child nothing of a rescan, or of changed parameters.
///
/// # Safety
///
/// `state` must have begun.
pub unsafe fn rescan(state: *mut CustomScanState) {
    // SAFETY: the caller's promise. A child with changed parameters rescans when next it is run.
    unsafe {
        pg_sys::ExecScanReScan(&raw mut (*state).ss);
        for child in members::<PlanState>((*state).custom_ps) {
            if !(*state).ss.ps.chgParam.is_null() {
                pg_sys::UpdateChangedParamSet(child, (*state).ss.ps.chgParam);
            }
            if (*child).chgParam.is_null() {
                pg_sys::ExecReScan(child);
            }
        }
    }
}

/// The next row of a node whose rows come from `next`, projected as the plan asks.
///
/// # Safety
///
/// `state` must have begun, and the caller's frame must have nothing to drop on an error.
#[inline(always)]
pub unsafe fn scan(
    state: *mut CustomScanState,
    next: unsafe extern "C-unwind" fn(*mut ScanState) -> *mut TupleTableSlot,
) -> *mut TupleTableSlot {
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
    // SAFETY: the caller's promise.
    unsafe { ExecScan(state.cast(), Some(next), Some(recheck)) }
}

/// The memory that lasts until the node is asked for its next row.
///
/// # Safety
///
/// `state` must have begun.
pub unsafe fn row_memory(state: *mut ScanState) -> Arena {
    // SAFETY: the caller's promise.
    Arena(unsafe { (*(*state).ps.ps_ExprContext).ecxt_per_tuple_memory })
}

/// Puts a row in the node's scan slot, or with `None` empties it. Columns after the row are NULL.
///
/// # Safety
///
/// `state` must have begun, and `row` must have the types of the slot's first columns.
#[inline]
pub unsafe fn store(state: *mut ScanState, row: Option<&[Option<Datum>]>) -> *mut TupleTableSlot {
    // SAFETY: the slot is virtual and owns nothing, so that filling it is a change of flags.
    unsafe {
        let slot = &mut *(*state).ss_ScanTupleSlot;
        let Some(row) = row else { return pg_sys::ExecClearTuple(slot) };
        let width = (*slot.tts_tupleDescriptor).natts as usize;
        for column in 0..width {
            let value = row.get(column).copied().flatten();
            *slot.tts_values.add(column) = value.map_or(pg_sys::Datum::null(), Datum::raw);
            *slot.tts_isnull.add(column) = value.is_none();
        }
        slot.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
        slot.tts_nvalid = width as i16;
        ptr::from_mut(slot)
    }
}

/// The next row of a child, whose first `width` columns are then ready to be read.
///
/// # Safety
///
/// `child` must have begun, and must not have given its last row. The caller must have made a guard.
#[inline(always)]
pub unsafe fn next_of_child(
    child: *mut PlanState,
    width: usize,
) -> Option<&'static mut TupleTableSlot> {
    unsafe extern "C-unwind" {
        fn ExecReScan(node: *mut PlanState);
        fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: i32);
    }
    // SAFETY: the caller's promise.
    unsafe {
        if !(*child).chgParam.is_null() {
            ExecReScan(child);
        }
        let slot = (*child).ExecProcNode?(child).as_mut();
        let slot = slot.filter(|slot| u32::from(slot.tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0)?;
        if (slot.tts_nvalid as usize) < width {
            slot_getsomeattrs_int(slot, width as i32);
        }
        Some(slot)
    }
}

/// # Safety
///
/// The column must be ready to be read.
#[inline(always)]
pub unsafe fn column_of(slot: &TupleTableSlot, column: usize) -> Option<Datum> {
    // SAFETY: the caller's promise.
    unsafe {
        (!*slot.tts_isnull.add(column)).then(|| Datum::from_raw(*slot.tts_values.add(column)))
    }
}
