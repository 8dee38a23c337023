//! The rows of a child plan, one at a time.

use std::marker::PhantomData;
use std::ptr::NonNull;

use pgrx::pg_sys::{self, PlanState, TupleTableSlot};

use crate::pg::boundary::try_raw;
use crate::pg::{Datum, Type, raw};

/// A custom node's child. The node's callbacks rescan it and end it.
pub struct Child<'q> {
    pub(super) node: *mut PlanState,
    /// The underlying type of each column.
    pub(super) types: Vec<Type>,
    /// The slot that holds the current row, with all its columns ready to be read.
    current: Option<NonNull<TupleTableSlot>>,
    is_at_end: bool,
    query: PhantomData<&'q ()>,
}

impl Child<'_> {
    /// # Safety
    ///
    /// `node` must have been initialised. It must not be ended or rescanned without a `restart`.
    pub(super) unsafe fn new(node: *mut PlanState) -> Self {
        // SAFETY: a node that has been initialised has a result type.
        let described =
            unsafe { pgrx::PgTupleDesc::from_pg_unchecked(pg_sys::ExecGetResultType(node)) };
        let types = described.iter().map(|column| match column.attisdropped {
            true => Type::INTEGER,
            false => Type::of(column.atttypid).underlying(),
        });
        Self { node, types: types.collect(), current: None, is_at_end: false, query: PhantomData }
    }

    /// Moves to the next row, and returns whether there is one.
    pub fn advance(&mut self) -> bool {
        // SAFETY: the closure owns nothing, and the rows have that many columns.
        self.current = unsafe { try_raw(|| self.next_slot(self.types.len())) };
        self.current.is_some()
    }

    /// A column of the current row, counted from 0. Without a row, it is NULL.
    pub fn value(&self, column: usize) -> Option<Datum<'_>> {
        let (ty, slot) = (self.types[column], self.current?);
        // SAFETY: the column is ready, and lasts until `advance` or `restart`, which take `&mut self`.
        unsafe { column_of(slot.as_ref(), column).map(|word| Datum::from_word(word, ty)) }
    }

    /// The next row, with its first `width` columns ready to be read. It lasts until the next call.
    ///
    /// # Safety
    ///
    /// The caller must be running under [`try_raw`], and the rows must have that many columns.
    #[inline(always)]
    pub(super) unsafe fn next_slot(&mut self, width: usize) -> Option<NonNull<TupleTableSlot>> {
        // Some nodes start again if they are asked for a row after their last.
        (!std::mem::replace(&mut self.is_at_end, true)).then_some(())?;
        self.current = None;
        // SAFETY: the node has been initialised, and the slot that it gives is its own.
        unsafe {
            if !(*self.node).chgParam.is_null() {
                raw::ExecReScan(self.node);
            }
            let slot = (*self.node).ExecProcNode?(self.node).as_mut();
            let slot =
                slot.filter(|slot| u32::from(slot.tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0)?;
            if (slot.tts_nvalid as usize) < width {
                raw::slot_getsomeattrs_int(slot, width as i32);
            }
            self.is_at_end = false;
            Some(slot.into())
        }
    }

    pub(super) fn restart(&mut self) {
        (self.current, self.is_at_end) = (None, false);
    }
}

/// The datum in a slot's column, counted from 0, unless it is NULL.
///
/// # Safety
///
/// The column must be ready to be read.
#[inline(always)]
pub(super) unsafe fn column_of(slot: &TupleTableSlot, column: usize) -> Option<i64> {
    // SAFETY: both arrays have been filled up to that column.
    unsafe {
        (!*slot.tts_isnull.add(column)).then(|| (*slot.tts_values.add(column)).value() as i64)
    }
}
