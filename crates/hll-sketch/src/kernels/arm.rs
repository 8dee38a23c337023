//! The 128-bit vector of NEON, which every 64-bit ARM processor has.

// Each method is only its instructions, and the trait states the one condition for all of them. A
// load or a store first cuts its slice to length, and needs no alignment.
#![allow(unsafe_op_in_unsafe_fn)]

use std::arch::aarch64::*;

use super::generic::kernels;
use super::vector::Vector;

kernels!(neon, uint8x16_t, "neon");

impl Vector for uint8x16_t {
    const BYTES: usize = 16;

    #[inline(always)]
    unsafe fn splat(byte: u8) -> Self {
        vdupq_n_u8(byte)
    }

    #[inline(always)]
    unsafe fn load(bytes: &[u8]) -> Self {
        vld1q_u8(bytes[..Self::BYTES].as_ptr())
    }

    #[inline(always)]
    unsafe fn store(self, bytes: &mut [u8]) {
        vst1q_u8(bytes[..Self::BYTES].as_mut_ptr(), self)
    }

    #[inline(always)]
    unsafe fn load_lanes(bytes: &[u8], _: usize) -> Self {
        Self::load(bytes)
    }

    #[inline(always)]
    unsafe fn min(self, other: Self) -> Self {
        vminq_u8(self, other)
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        vmaxq_u8(self, other)
    }

    #[inline(always)]
    unsafe fn count_equal(self, a: Self, b: Self) -> Self {
        // A match is all ones, which is -1.
        vsubq_u8(self, vceqq_u8(a, b))
    }

    #[inline(always)]
    unsafe fn sum(self) -> u32 {
        vaddlvq_u8(self).into()
    }

    #[inline(always)]
    unsafe fn shuffle(self, indexes: Self) -> Self {
        vqtbl1q_u8(self, indexes)
    }

    #[inline(always)]
    unsafe fn multiply_words(self, other: Self) -> Self {
        vreinterpretq_u8_u16(vmulq_u16(vreinterpretq_u16_u8(self), vreinterpretq_u16_u8(other)))
    }

    #[inline(always)]
    unsafe fn tops<const WIDTH: usize>(low: Self, high: Self) -> Self {
        // This takes the odd bytes of both in turn, which are the words' high bytes.
        vshlq_u8(vtrn2q_u8(low, high), vdupq_n_s8(WIDTH as i8 - 8))
    }

    #[inline(always)]
    unsafe fn join(self, width: u8) -> Self {
        // At each of three sizes, the low half of a number moves up to sit just above its high half.
        let (bytes, width) = (vreinterpretq_u16_u8(self), i16::from(width));
        let first = vshlq_u16(vandq_u16(bytes, vdupq_n_u16(0xff)), vdupq_n_s16(width));
        let pairs = vreinterpretq_u32_u16(vsraq_n_u16(first, bytes, 8));
        let first =
            vshlq_u32(vandq_u32(pairs, vdupq_n_u32(0xffff)), vdupq_n_s32((2 * width).into()));
        let quads = vreinterpretq_u64_u32(vsraq_n_u32(first, pairs, 16));
        let first =
            vshlq_u64(vandq_u64(quads, vdupq_n_u64(0xffff_ffff)), vdupq_n_s64((4 * width).into()));
        vreinterpretq_u8_u64(vsraq_n_u64(first, quads, 32))
    }
}
