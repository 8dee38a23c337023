//! Memory contexts of our own, which are emptied at once.

use std::ffi::CStr;

use pgrx::pg_sys;

use super::{Context, check_for_interrupts, try_raw};

unsafe extern "C-unwind" {
    pub(super) fn MemoryContextReset(context: pg_sys::MemoryContext);
}

/// A child of the context that was current when it was made, and which deletes it.
#[derive(Clone, Copy)]
pub struct Arena(pub(super) pg_sys::MemoryContext);

impl Arena {
    /// An arena that grows by at most `largest_block` at a time, for small things.
    pub fn new(name: &'static CStr, largest_block: usize) -> Self {
        let first = pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize;
        let most = largest_block
            .next_power_of_two()
            .clamp(first, pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize);
        // SAFETY: the name is static, and the sizes are in order.
        Self(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                pg_sys::CurrentMemoryContext,
                name.as_ptr(),
                0,
                1024,
                most,
            )
        })
    }

    pub fn context(self) -> Context {
        // SAFETY: whoever resets an arena first forgets what is in it.
        unsafe { Context::from_raw(self.0) }
    }

    /// The bytes that it has taken from the system.
    pub fn size(self) -> usize {
        // SAFETY: the context is live.
        unsafe {
            match (*self.0).firstchild.is_null() {
                true => (*self.0).mem_allocated,
                false => pg_sys::MemoryContextMemAllocated(self.0, true),
            }
        }
    }

    /// Frees all that is in it, which must be neither used nor dropped afterwards.
    #[inline(always)]
    pub fn reset(self) {
        // SAFETY: the context is live.
        if unsafe { !(*self.0).isReset || !(*self.0).firstchild.is_null() } {
            self.reset_used();
        }
    }

    #[cold]
    #[inline(never)]
    fn reset_used(self) {
        // SAFETY: the context is live.
        unsafe { try_raw(|| MemoryContextReset(self.0)) };
        // Whatever took memory can have taken long.
        check_for_interrupts();
    }

    /// Runs `body` with this as the current context. After an error the server picks its own.
    #[inline(always)]
    pub fn run<T>(self, body: impl FnOnce() -> T) -> T {
        // SAFETY: both contexts are live.
        unsafe {
            let previous = pg_sys::MemoryContextSwitchTo(self.0);
            let result = body();
            pg_sys::MemoryContextSwitchTo(previous);
            result
        }
    }
}

/// `work_mem × hash_mem_multiplier`, in bytes.
pub fn hash_memory_limit() -> usize {
    // SAFETY: it reads two settings.
    unsafe { pg_sys::get_hash_memory_limit() }
}
