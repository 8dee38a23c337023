//! The kernels for any CPU. They also finish the edges that the vector kernels leave.
//!
//! Eight registers of any width fill a whole number of bytes and fit in one 64-bit word.

/// See [`super::merge_packed`].
pub fn merge_packed(registers: &mut [u8], packed: &[u8], width: u8) {
    let width = usize::from(width);
    for (group, registers) in registers.chunks_mut(8).enumerate() {
        let rest = &packed[group * width..];
        let mut word = match rest.first_chunk() {
            Some(whole) => u64::from_be_bytes(*whole),
            None => {
                let bytes = &rest[..(registers.len() * width).div_ceil(8)];
                let word = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
                word << (64 - 8 * bytes.len())
            }
        };
        for register in registers {
            *register = (*register).max((word >> (64 - width)) as u8);
            word <<= width;
        }
    }
}

/// See [`super::pack`].
pub fn pack(registers: &[u8], packed: &mut [u8], width: u8) {
    let width = usize::from(width);
    for (group, registers) in registers.chunks(8).enumerate() {
        let bits = registers.len() * width;
        let word = registers.iter().fold(0, |word, &value| word << width | u64::from(value));
        let bytes = &mut packed[group * width..][..bits.div_ceil(8)];
        bytes.copy_from_slice(&(word << (64 - bits)).to_be_bytes()[..bytes.len()]);
    }
}

/// See [`super::count_nonzero`].
pub fn count_nonzero(registers: &[u8]) -> usize {
    // Byte-wide sums let the compiler use whatever vectors the target has.
    let count = |chunk: &[u8]| chunk.iter().map(|&value| u8::from(value != 0)).sum::<u8>();
    registers.chunks(128).map(|chunk| usize::from(count(chunk))).sum()
}

/// See [`super::histogram`].
pub fn histogram(registers: &[u8], counts: &mut [u32]) {
    let last = counts.len() - 1;
    for &value in registers {
        counts[usize::from(value).min(last)] += 1;
    }
}
