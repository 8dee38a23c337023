//! The few operations on a vector of bytes that the kernels are written in.

/// The bytes in a lane. A vector is one lane or two, and no operation but a load or a store moves
/// bytes from one lane to another.
pub const LANE: usize = 16;

/// A vector register.
///
/// # Safety
///
/// Each method may be called only on a CPU that has the implementation's instructions. That is all
/// that they require: one that is given too short a slice panics.
pub trait Vector: Copy {
    const BYTES: usize;

    unsafe fn splat(byte: u8) -> Self;
    unsafe fn load(bytes: &[u8]) -> Self;
    unsafe fn store(self, bytes: &mut [u8]);
    /// Loads each lane from `stride` bytes after the start of the lane before it.
    unsafe fn load_lanes(bytes: &[u8], stride: usize) -> Self;

    unsafe fn min(self, other: Self) -> Self;
    unsafe fn max(self, other: Self) -> Self;
    /// Adds one to each byte of `self` at which `a` and `b` are equal.
    unsafe fn count_equal(self, a: Self, b: Self) -> Self;
    /// The sum of all the bytes.
    unsafe fn sum(self) -> u32;

    /// In each lane, byte `i` becomes the byte at `indexes[i]`, if that is below 16.
    unsafe fn shuffle(self, indexes: Self) -> Self;
    /// Multiplies the 16-bit words, and keeps the low half of each product.
    unsafe fn multiply_words(self, other: Self) -> Self;
    /// Each 16-bit word gets the top `WIDTH` bits of `low`'s in its low byte, and those of `high`'s
    /// in its high byte.
    unsafe fn tops<const WIDTH: usize>(low: Self, high: Self) -> Self;
    /// Joins each eight bytes, which hold `width` bits each, into one 64-bit number. The first byte
    /// becomes its highest field. `width` is below 8.
    unsafe fn join(self, width: u8) -> Self;
}
