//! Memory contexts as Rust allocators.
//!
//! Memory from a context counts towards `work_mem`, is freed when the query ends, and runs out with
//! an ERROR, where Rust's heap would abort the process.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use allocator_api2::alloc::{AllocError, Allocator};
use pgrx::pg_sys;

use crate::pg::boundary::try_raw;
use crate::pg::raw;

const MAX_ALIGN: usize = pg_sys::MAXIMUM_ALIGNOF as usize;

/// A vector in a memory context, for whatever grows with the input.
pub type ContextVec<'m, T> = allocator_api2::vec::Vec<T, Context<'m>>;

/// A memory context that is neither reset nor deleted during `'m`.
#[derive(Clone, Copy, Debug)]
pub struct Context<'m>(pg_sys::MemoryContext, PhantomData<&'m ()>);

/// Lends `body` the current memory context, for values that it needs only while it runs.
#[inline(always)]
pub fn with_current<T>(body: impl FnOnce(Context<'_>) -> T) -> T {
    // SAFETY: safe code cannot reset the current context, and `body` cannot keep the handle.
    body(unsafe { Context::current() })
}

impl<'m> Context<'m> {
    /// # Safety
    ///
    /// The current context must not be reset while anything that the result allocates is in use.
    #[inline(always)]
    pub(in crate::pg) unsafe fn current() -> Self {
        // SAFETY: the context outlasts what is allocated in it, and the backend has one thread.
        unsafe { Self::from_raw(pg_sys::CurrentMemoryContext) }
    }

    /// # Safety
    ///
    /// `context` must not be reset while anything that the result allocates is in use.
    #[inline(always)]
    pub(in crate::pg) unsafe fn from_raw(context: pg_sys::MemoryContext) -> Self {
        Self(context, PhantomData)
    }

    pub(in crate::pg) fn raw(self) -> pg_sys::MemoryContext {
        self.0
    }

    pub(in crate::pg) fn alloc(self, size: usize) -> NonNull<u8> {
        // SAFETY: the context is live, and the server raises an error rather than return null.
        unsafe {
            NonNull::new_unchecked(try_raw(|| raw::MemoryContextAllocHuge(self.0, size)).cast())
        }
    }

    /// Moves `value` into the context. It is never dropped, so it should own nothing elsewhere.
    pub fn leak<T>(self, value: T) -> &'m mut T {
        const { assert!(align_of::<T>() <= MAX_ALIGN) };
        let mut place = self.alloc(size_of::<T>()).cast::<T>();
        // SAFETY: the place is new, large enough and aligned, and lasts as long as the context.
        unsafe {
            place.write(value);
            place.as_mut()
        }
    }

    /// Runs `body` with this as the current context, and switches back however `body` ends.
    ///
    /// # Safety
    ///
    /// Whatever `body` allocates in the current context, such as a detoasted value, must not be used
    /// after this context has been reset. The caller must not be running under [`try_raw`].
    #[inline(always)]
    pub(in crate::pg) unsafe fn run<T>(self, body: impl FnOnce() -> T) -> T {
        struct SwitchBack(pg_sys::MemoryContext);
        impl Drop for SwitchBack {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: the backend has one thread.
                unsafe { pg_sys::CurrentMemoryContext = self.0 };
            }
        }
        // SAFETY: this context is live, and the backend has one thread.
        let _previous =
            SwitchBack(unsafe { (&raw mut pg_sys::CurrentMemoryContext).replace(self.0) });
        body()
    }

    /// [`Context::run`] for use under [`try_raw`], which itself switches back after an error.
    ///
    /// # Safety
    ///
    /// Whatever `body` allocates in the current context must not be used after this context's reset.
    #[inline(always)]
    pub(in crate::pg) unsafe fn run_raw<T>(self, body: impl FnOnce() -> T) -> T {
        // SAFETY: both contexts are live, and the backend has one thread.
        unsafe {
            let previous = (&raw mut pg_sys::CurrentMemoryContext).replace(self.0);
            let result = body();
            pg_sys::CurrentMemoryContext = previous;
            result
        }
    }
}

// SAFETY: a block stays valid until it is freed or `'m` ends, and copies of a `Context` are the
// same allocator.
unsafe impl Allocator for Context<'_> {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.align() > MAX_ALIGN {
            return Err(AllocError);
        }
        Ok(NonNull::slice_from_raw_parts(self.alloc(layout.size()), layout.size()))
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, _: Layout) {
        // SAFETY: `allocate` gave the block out, so `pfree` cannot fail.
        unsafe { raw::pfree(block.as_ptr().cast()) }
    }
}
