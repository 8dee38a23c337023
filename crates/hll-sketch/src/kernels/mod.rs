//! The loops over registers, in the widest vectors that the CPU has: AVX2 or SSSE3 on x86-64, and
//! NEON on ARM. `generic` has each algorithm once, and [`portable`] has it without vectors.
//!
//! `registers` is always one byte for each register. `packed` is the body of a FULL sketch:
//! fields of `width` bits (1 to 8), high bit first. No kernel touches a byte outside its slices.
//!
//! ```
//! let mut packed = [0; 3];
//! hll_sketch::kernels::pack(&[1, 2, 3, 4], &mut packed, 6);
//! assert_eq!(packed, [0x04, 0x20, 0xc4]);
//! ```

#![allow(unsafe_code)]

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm;
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
mod generic;
pub mod portable;
#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

/// One version of every kernel. Each may be called only on a CPU that has its instructions.
struct Kernels {
    vector_bits: u32,
    merge_packed: unsafe fn(&mut [u8], &[u8], u8),
    pack: unsafe fn(&[u8], &mut [u8], u8),
    count_nonzero: unsafe fn(&[u8]) -> usize,
    histogram: unsafe fn(&[u8], &mut [u32]),
}

/// The versions that this CPU can run, the fastest first.
fn available() -> impl Iterator<Item = Kernels> {
    macro_rules! version {
        ($($module:ident)::+, $bits:literal) => {{
            use $($module)::+::{count_nonzero, histogram, merge_packed, pack};
            Kernels { vector_bits: $bits, merge_packed, pack, count_nonzero, histogram }
        }};
    }
    let versions = [
        #[cfg(target_arch = "x86_64")]
        is_x86_feature_detected!("avx2").then_some(version!(x86::avx2, 256)),
        #[cfg(target_arch = "x86_64")]
        is_x86_feature_detected!("ssse3").then_some(version!(x86::ssse3, 128)),
        #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
        std::arch::is_aarch64_feature_detected!("neon").then_some(version!(arm::neon, 128)),
        Some(version!(portable, 0)),
    ];
    versions.into_iter().flatten()
}

/// The fastest version. For measuring the others, `HLL_VECTOR_BITS` limits the width of its vectors.
static CHOSEN: LazyLock<Kernels> = LazyLock::new(|| {
    let most: Option<u32> =
        std::env::var("HLL_VECTOR_BITS").ok().and_then(|bits| bits.parse().ok());
    let is_allowed = |version: &Kernels| most.is_none_or(|most| version.vector_bits <= most);
    available().find(is_allowed).expect("the portable version is always allowed")
});

/// Runs `body` as compiled for this CPU's generation, provided that it can be inlined.
///
/// The x86-64 CPUs that have AVX2 also shift by a variable in one instruction, and not in three. That
/// matters to the loops over lists, which are too irregular to have kernels.
#[inline(always)]
pub(crate) fn with_best_instructions<T>(body: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        static IS_RECENT: LazyLock<bool> = LazyLock::new(|| {
            CHOSEN.vector_bits == 256
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("movbe")
                && is_x86_feature_detected!("popcnt")
        });
        #[target_feature(enable = "avx2,bmi1,bmi2,movbe,popcnt")]
        fn recent<T>(body: impl FnOnce() -> T) -> T {
            body()
        }
        if *IS_RECENT {
            // SAFETY: the CPU has those instructions.
            return unsafe { recent(body) };
        }
    }
    body()
}

/// Raises each of `registers` to its field in `packed`.
///
/// # Panics
///
/// If `packed` is too short to hold as many fields.
pub fn merge_packed(registers: &mut [u8], packed: &[u8], width: u8) {
    // SAFETY: the CPU has the instructions of the chosen version.
    unsafe { (CHOSEN.merge_packed)(registers, packed, width) }
}

/// Writes `registers`, each of which fits in `width` bits, to `packed`.
///
/// # Panics
///
/// If `packed` is too short to hold as many fields.
pub fn pack(registers: &[u8], packed: &mut [u8], width: u8) {
    // SAFETY: the CPU has the instructions of the chosen version.
    unsafe { (CHOSEN.pack)(registers, packed, width) }
}

/// The number of registers that are not zero.
pub fn count_nonzero(registers: &[u8]) -> usize {
    // SAFETY: the CPU has the instructions of the chosen version.
    unsafe { (CHOSEN.count_nonzero)(registers) }
}

/// Adds one to `counts[value]` for each register. Larger values go to the last count.
///
/// # Panics
///
/// If `counts` is empty.
pub fn histogram(registers: &[u8], counts: &mut [u32]) {
    // SAFETY: the CPU has the instructions of the chosen version.
    unsafe { (CHOSEN.histogram)(registers, counts) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_version_agrees_with_the_portable_one_at_every_width_and_length() {
        let mut rng = fastrand::Rng::with_seed(1);
        let versions: Vec<Kernels> = available().collect();
        assert!(versions.iter().any(|version| version.vector_bits == 128));
        for (version, width) in
            versions.iter().flat_map(|version| (1..=8).map(move |width| (version, width)))
        {
            for len in (0..200).chain([2048, 4096, 4097, 20_000]) {
                // A long run of one value would overflow a byte that counted it all.
                let values = if len > 200 && width % 2 == 0 { 255..=255 } else { 0..=255 };
                let registers: Vec<u8> =
                    (0..len).map(|_| rng.u8(values.clone()) >> (8 - width)).collect();
                let before: Vec<u8> = (0..len).map(|_| rng.u8(..) >> (8 - width)).collect();
                let [ours, portable] = [version, &versions[versions.len() - 1]].map(|kernels| {
                    let mut packed = vec![0xff; (len * usize::from(width)).div_ceil(8)];
                    let (mut merged, mut counts) = (before.clone(), [0; 40]);
                    // SAFETY: the CPU has the instructions of every available version.
                    unsafe {
                        (kernels.pack)(&registers, &mut packed, width);
                        (kernels.merge_packed)(&mut merged, &packed, width);
                        (kernels.histogram)(&registers, &mut counts);
                        (packed, merged, counts, (kernels.count_nonzero)(&registers))
                    }
                });
                assert!(
                    ours == portable,
                    "{} bits, width {width}, length {len}",
                    version.vector_bits
                );
            }
        }
    }
}
