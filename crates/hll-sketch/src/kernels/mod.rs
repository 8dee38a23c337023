//! The loops over registers, in AVX2 where the CPU has it and in portable Rust elsewhere.
//!
//! `registers` is always one byte for each register. `packed` is the body of a FULL sketch:
//! fields of `width` bits (1 to 8), high bit first. No kernel touches a byte outside its slices.
//!
//! ```
//! let mut packed = [0; 3];
//! hll_sketch::kernels::pack(&[1, 2, 3, 4], &mut packed, 6);
//! assert_eq!(packed, [0x04, 0x20, 0xc4]);
//! ```

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
pub mod portable;

/// Calls the fastest version of a kernel. The standard library caches the CPU's features.
macro_rules! dispatch {
    ($kernel:ident($($argument:expr),*)) => {{
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[allow(unsafe_code)]
            // SAFETY: the CPU has AVX2, which is all that these kernels require.
            return unsafe { avx2::$kernel($($argument),*) };
        }
        portable::$kernel($($argument),*)
    }};
}

/// Raises each of `registers` to its field in `packed`.
///
/// # Panics
///
/// If `packed` is too short to hold as many fields.
pub fn merge_packed(registers: &mut [u8], packed: &[u8], width: u8) {
    dispatch!(merge_packed(registers, packed, width))
}

/// Writes `registers`, each of which fits in `width` bits, to `packed`.
///
/// # Panics
///
/// If `packed` is too short to hold as many fields.
pub fn pack(registers: &[u8], packed: &mut [u8], width: u8) {
    dispatch!(pack(registers, packed, width))
}

/// The number of registers that are not zero.
pub fn count_nonzero(registers: &[u8]) -> usize {
    dispatch!(count_nonzero(registers))
}

/// Adds one to `counts[value]` for each register. Larger values go to the last count.
///
/// # Panics
///
/// If `counts` is empty.
pub fn histogram(registers: &[u8], counts: &mut [u32]) {
    dispatch!(histogram(registers, counts))
}
