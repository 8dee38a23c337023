//! Memory contexts as Rust allocators.
//!
//! Memory from a context counts towards `work_mem`, is freed when the query ends, and runs out with
//! an ERROR, where Rust's heap would abort the process.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use allocator_api2::alloc::{AllocError, Allocator};
use pgrx::pg_sys;

use super::{raw, try_raw};

const MAX_ALIGN: usize = pg_sys::MAXIMUM_ALIGNOF as usize;

/// A vector in a memory context, for whatever grows with the input.
pub type List<'m, T> = allocator_api2::vec::Vec<T, Context<'m>>;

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
    pub unsafe fn current() -> Self {
        // SAFETY: the caller's promise, and the backend has one thread.
        unsafe { Self::from_raw(pg_sys::CurrentMemoryContext) }
    }

    /// # Safety
    ///
    /// `context` must not be reset while anything that the result allocates is in use.
    #[inline(always)]
    pub unsafe fn from_raw(context: pg_sys::MemoryContext) -> Self {
        Self(context, PhantomData)
    }

    pub(super) fn raw(self) -> pg_sys::MemoryContext {
        self.0
    }

    pub(super) fn alloc(self, size: usize) -> NonNull<u8> {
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

    /// A copy of `bytes` that is aligned for a value of any type.
    pub fn copy(self, bytes: &[u8]) -> &'m [u8] {
        let copy = self.alloc(bytes.len()).as_ptr();
        // SAFETY: the room is new and large enough, and lasts as long as the context.
        unsafe {
            copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            std::slice::from_raw_parts(copy, bytes.len())
        }
    }

    /// Runs `body` with this as the current context. After an error the server picks its own.
    ///
    /// # Safety
    ///
    /// Whatever `body` allocates in the current context, such as a detoasted value, must not be used
    /// after this context has been reset.
    #[inline(always)]
    pub unsafe fn run<T>(self, body: impl FnOnce() -> T) -> T {
        // SAFETY: both contexts are live, and the backend has one thread.
        unsafe {
            let previous = (&raw mut pg_sys::CurrentMemoryContext).replace(self.0);
            let result = body();
            pg_sys::CurrentMemoryContext = previous;
            result
        }
    }
}

/// Asks the CPU to start fetching `len` bytes. This is only a hint: it reads nothing and cannot fault.
#[inline]
pub fn prefetch(start: *const u8, len: usize) {
    const CACHE_LINE: usize = 64;
    for _line in (0..len).step_by(CACHE_LINE).map(|offset| start.wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the instruction takes any address.
        unsafe {
            std::arch::x86_64::_mm_prefetch(_line.cast(), std::arch::x86_64::_MM_HINT_T1);
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the instruction takes any address.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}]", in(reg) _line, options(nostack, readonly, preserves_flags));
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
        // SAFETY: the caller promises that `allocate` gave the block out, so `pfree` cannot fail.
        unsafe { raw::pfree(block.as_ptr().cast()) }
    }
}
