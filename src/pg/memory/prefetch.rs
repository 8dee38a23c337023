//! Asking the CPU to fetch memory before it is needed.

use pgrx::pg_sys::BLCKSZ;

/// Asks the CPU to start fetching `len` bytes. This is only a hint: it reads nothing and cannot fault.
#[inline]
pub fn prefetch(start: *const u8, len: usize) {
    const CACHE_LINE: usize = 64;
    let mut offset = 0;
    while offset < len {
        let _line = start.wrapping_add(offset);
        // The offset passes through each instruction unchanged, so that the compiler cannot unroll the
        // loop. Unrolled, it made a union of sketches from TOAST take 30% longer.
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the instruction takes any address.
        unsafe {
            std::arch::asm!("prefetcht1 [{}] /* {} */", in(reg) _line, inout(reg) offset, options(nostack, readonly, preserves_flags));
        }
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the instruction takes any address.
        unsafe {
            std::arch::asm!("prfm pldl2keep, [{}] /* {} */", in(reg) _line, inout(reg) offset, options(nostack, readonly, preserves_flags));
        }
        offset += CACHE_LINE;
    }
}

/// Starts to fetch what a scan is likely to read two pages after `bytes`.
///
/// Pages that came into memory together tend to lie in neighbouring buffers. A scan that calls this for
/// each value spreads its requests out, where the CPU would drop some of those for a whole page.
#[inline]
pub fn prefetch_in_later_page(bytes: &[u8]) {
    const ROW_HEADER: usize = 40;
    prefetch(bytes.as_ptr().wrapping_add(2 * BLCKSZ as usize), bytes.len() + ROW_HEADER);
}
