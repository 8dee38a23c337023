//! Memory contexts as Rust allocators.
//!
//! Memory from a context counts towards `work_mem`, goes when the query does however that ends,
//! and makes exhaustion an ERROR where Rust's heap would abort the process.

use std::alloc::Layout;
use std::ptr::NonNull;

use allocator_api2::alloc::{AllocError, Allocator};
use pgrx::pg_sys;

use super::{Datum, try_raw};

unsafe extern "C-unwind" {
    fn MemoryContextAllocHuge(context: pg_sys::MemoryContext, size: usize) -> NonNull<u8>;
    // It cannot fail for a pointer that a context gave out, so it needs no guard.
    pub(super) fn pfree(pointer: NonNull<u8>);
}

const MAX_ALIGN: usize = pg_sys::MAXIMUM_ALIGNOF as usize;

/// A vector in a memory context, for whatever grows with the input.
pub type List<T> = allocator_api2::vec::Vec<T, Context>;

#[derive(Clone, Copy, Debug)]
pub struct Context(pg_sys::MemoryContext);

impl Context {
    /// The context that lasts at least until the running function's result has been used.
    pub fn current() -> Self {
        // SAFETY: the backend has one thread.
        Self(unsafe { pg_sys::CurrentMemoryContext })
    }

    /// # Safety
    ///
    /// The context must not be reset while anything that this allocates is in use.
    pub unsafe fn from_raw(context: pg_sys::MemoryContext) -> Self {
        Self(context)
    }

    pub(super) fn alloc(self, size: usize) -> NonNull<u8> {
        // SAFETY: the context is live, and the server raises an error rather than return null.
        unsafe { try_raw(|| MemoryContextAllocHuge(self.0, size)) }
    }

    pub(super) fn raw(self) -> pg_sys::MemoryContext {
        self.0
    }

    /// Moves `value` into the context. It is never dropped, so all that it owns must be there too.
    pub fn leak<T>(self, value: T) -> &'static mut T {
        const { assert!(align_of::<T>() <= MAX_ALIGN) };
        let mut place = self.alloc(size_of::<T>()).cast::<T>();
        // SAFETY: the place is new, large enough and aligned.
        unsafe {
            place.write(value);
            place.as_mut()
        }
    }

    /// [`Context::leak`], as a datum of type `internal`.
    pub fn keep<T: 'static>(self, value: T) -> Datum {
        Datum::internal(self.leak(value))
    }
}

/// Asks the CPU to start fetching `len` bytes. It is only a hint: it reads nothing and cannot fault.
#[inline]
pub fn prefetch(start: *const u8, len: usize) {
    const CACHE_LINE: usize = 64;
    for _line in (0..len).step_by(CACHE_LINE).map(|offset| start.wrapping_add(offset)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: any address will do.
        unsafe {
            std::arch::x86_64::_mm_prefetch(_line.cast(), std::arch::x86_64::_MM_HINT_T1);
        }
    }
}

// SAFETY: a block stays valid until it is freed or its context is reset, and copies of a `Context`
// are the same allocator.
unsafe impl Allocator for Context {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.align() > MAX_ALIGN {
            return Err(AllocError);
        }
        Ok(NonNull::slice_from_raw_parts(self.alloc(layout.size()), layout.size()))
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, _: Layout) {
        // SAFETY: the caller promises that `allocate` gave the block out.
        unsafe { pfree(block) }
    }
}
