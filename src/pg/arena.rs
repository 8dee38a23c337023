//! Memory contexts of our own, whose contents are freed all at once.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys;

use super::{Context, check_for_interrupts, raw, try_raw};

/// A child of a context that lives for `'p`. The server deletes it together with that parent.
pub struct Arena<'p>(pub(super) pg_sys::MemoryContext, PhantomData<&'p ()>);

impl<'p> Arena<'p> {
    /// An arena that takes at most `largest_block` bytes from the system at a time, for small things.
    pub fn new(parent: Context<'p>, name: &'static CStr, largest_block: usize) -> Self {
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

    /// [`Arena::context`] for a structure that holds both the arena and what is in it.
    ///
    /// # Safety
    ///
    /// Whatever the result allocates must be neither used nor dropped after the next reset.
    pub unsafe fn unbound_context(&self) -> Context<'p> {
        // SAFETY: the caller's promise.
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

    /// Runs `body` with this as the current context, for work on rows that resets it after each.
    ///
    /// # Safety
    ///
    /// Whatever `body` allocates in the current context, such as a detoasted value, must not be used
    /// after the next reset.
    #[inline(always)]
    pub unsafe fn run<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.unbound_context().run(|| body(self)) }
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
pub(super) unsafe fn reset_if_used(context: pg_sys::MemoryContext) {
    #[inline(never)]
    unsafe fn reset(context: pg_sys::MemoryContext) {
        // SAFETY: as above.
        unsafe { try_raw(|| raw::MemoryContextReset(context)) };
        // Work that took memory can have taken long.
        check_for_interrupts();
    }
    // SAFETY: the caller's promise.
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
pub(super) unsafe fn finish_row(context: pg_sys::MemoryContext) {
    // SAFETY: the caller's promise.
    unsafe {
        if is_used(context) {
            raw::MemoryContextReset(context);
        }
        super::boundary::check_for_interrupts_raw();
    }
}

/// `work_mem × hash_mem_multiplier`, in bytes.
pub fn hash_memory_limit() -> usize {
    // SAFETY: the call only reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }
}
