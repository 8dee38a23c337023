//! Memory contexts of our own, whose contents are freed all at once.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys;

use super::context::Context;
use crate::pg::boundary::{check_for_interrupts, check_for_interrupts_raw, try_raw};
use crate::pg::raw;

/// A memory context of a plan node's, which is deleted when this is dropped.
pub struct Arena<'q>(pg_sys::MemoryContext, PhantomData<&'q ()>);

impl<'q> Arena<'q> {
    /// An arena that takes at most `largest_block` bytes from the system at a time, for small things.
    ///
    /// # Safety
    ///
    /// The current context must outlive `'q` wherever safe code holds the arena. A toasted value can
    /// be copied into an arena, and reading that copy detoasts it into the current context.
    pub(in crate::pg) unsafe fn new(
        parent: Context<'q>,
        name: &'static CStr,
        largest_block: usize,
    ) -> Self {
        let most = largest_block
            .clamp(
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
            .next_power_of_two();
        // SAFETY: the parent is live, the name is static, and the sizes are in order.
        let context = unsafe {
            pg_sys::AllocSetContextCreateInternal(parent.raw(), name.as_ptr(), 0, 1024, most)
        };
        Self(context, PhantomData)
    }

    /// The arena cannot be reset for as long as the result, or anything allocated by it, is in use.
    pub fn context(&self) -> Context<'_> {
        // SAFETY: `reset` needs `&mut self`.
        unsafe { Context::from_raw(self.0) }
    }

    /// The bytes that it has taken from the system.
    #[inline(always)]
    pub fn size(&self) -> usize {
        // SAFETY: the context is live.
        unsafe {
            match (*self.0).firstchild.is_null() {
                true => (*self.0).mem_allocated,
                false => pg_sys::MemoryContextMemAllocated(self.0, true),
            }
        }
    }

    /// Frees all that is in it.
    #[inline(always)]
    pub fn reset(&mut self) {
        // SAFETY: the context is live, and nothing borrows from it.
        unsafe { reset_if_used(self.0) }
    }
}

impl Drop for Arena<'_> {
    fn drop(&mut self) {
        // SAFETY: the parent is still live and nothing borrows from the arena, so this cannot fail.
        unsafe { raw::MemoryContextDelete(self.0) }
    }
}

/// Whether a reset would free anything. `isReset` alone does not tell: it stays true when a child
/// context is made, as it is for an expanded array.
#[inline(always)]
unsafe fn is_used(context: pg_sys::MemoryContext) -> bool {
    // SAFETY: the callers pass a live context.
    unsafe { !(*context).isReset || !(*context).firstchild.is_null() }
}

/// # Safety
///
/// `context` must be live, and nothing in it may be used again.
#[inline(always)]
pub(in crate::pg) unsafe fn reset_if_used(context: pg_sys::MemoryContext) {
    #[inline(never)]
    unsafe fn reset(context: pg_sys::MemoryContext) {
        // SAFETY: the context is live, and nothing in it is used again.
        unsafe { try_raw(|| raw::MemoryContextReset(context)) };
        // Work that took memory can have taken long.
        check_for_interrupts();
    }
    // SAFETY: the context is live, and nothing in it is used again.
    unsafe {
        if is_used(context) {
            reset(context);
        }
    }
}

/// Ends the work on one row: empties the row's memory context, and lets the query be cancelled.
///
/// # Safety
///
/// The caller must be running under [`try_raw`], and nothing in `context` may be used again.
#[inline(always)]
pub(in crate::pg) unsafe fn finish_row(context: pg_sys::MemoryContext) {
    // SAFETY: nothing in the context is used again, and the caller's `try_raw` catches a cancel.
    unsafe {
        if is_used(context) {
            raw::MemoryContextReset(context);
        }
        check_for_interrupts_raw();
    }
}
