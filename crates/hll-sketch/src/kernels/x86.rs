//! The vectors of x86-64: 256 bits with AVX2, and 128 bits with SSSE3.

// Each method is only its instructions, and the trait states the one condition for all of them. A
// load or a store first cuts its slice to length, and needs no alignment.
#![allow(unsafe_op_in_unsafe_fn)]

use std::arch::x86_64::*;

use super::generic::kernels;
use super::vector::Vector;

kernels!(avx2, __m256i, "avx2");
kernels!(ssse3, __m128i, "ssse3");

impl Vector for __m256i {
    const BYTES: usize = 32;

    #[inline(always)]
    unsafe fn splat(byte: u8) -> Self {
        _mm256_set1_epi8(byte as i8)
    }

    #[inline(always)]
    unsafe fn load(bytes: &[u8]) -> Self {
        _mm256_loadu_si256(bytes[..Self::BYTES].as_ptr().cast())
    }

    #[inline(always)]
    unsafe fn store(self, bytes: &mut [u8]) {
        _mm256_storeu_si256(bytes[..Self::BYTES].as_mut_ptr().cast(), self)
    }

    #[inline(always)]
    unsafe fn load_lanes(bytes: &[u8], stride: usize) -> Self {
        _mm256_set_m128i(__m128i::load(&bytes[stride..]), __m128i::load(bytes))
    }

    #[inline(always)]
    unsafe fn min(self, other: Self) -> Self {
        _mm256_min_epu8(self, other)
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        _mm256_max_epu8(self, other)
    }

    #[inline(always)]
    unsafe fn count_equal(self, a: Self, b: Self) -> Self {
        // A match is all ones, which is -1.
        _mm256_sub_epi8(self, _mm256_cmpeq_epi8(a, b))
    }

    #[inline(always)]
    unsafe fn sum(self) -> u32 {
        let quarters = _mm256_sad_epu8(self, _mm256_setzero_si256());
        add_halves(_mm_add_epi64(
            _mm256_castsi256_si128(quarters),
            _mm256_extracti128_si256(quarters, 1),
        ))
    }

    #[inline(always)]
    unsafe fn shuffle(self, indexes: Self) -> Self {
        _mm256_shuffle_epi8(self, indexes)
    }

    #[inline(always)]
    unsafe fn multiply_words(self, other: Self) -> Self {
        _mm256_mullo_epi16(self, other)
    }

    #[inline(always)]
    unsafe fn tops<const WIDTH: usize>(low: Self, high: Self) -> Self {
        let low = _mm256_srl_epi16(low, _mm_cvtsi32_si128(16 - WIDTH as i32));
        let high = _mm256_srl_epi16(high, _mm_cvtsi32_si128(8 - WIDTH as i32));
        _mm256_or_si256(low, _mm256_and_si256(high, _mm256_set1_epi16(-256)))
    }

    #[inline(always)]
    unsafe fn join(self, width: u8) -> Self {
        let pairs = _mm256_maddubs_epi16(_mm256_set1_epi16(1 << 8 | 1 << width), self);
        let quads = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 1 << (2 * width)));
        let first = _mm256_mul_epu32(quads, _mm256_set1_epi64x(1 << (4 * width)));
        _mm256_or_si256(first, _mm256_srli_epi64(quads, 32))
    }
}

impl Vector for __m128i {
    const BYTES: usize = 16;

    #[inline(always)]
    unsafe fn splat(byte: u8) -> Self {
        _mm_set1_epi8(byte as i8)
    }

    #[inline(always)]
    unsafe fn load(bytes: &[u8]) -> Self {
        _mm_loadu_si128(bytes[..Self::BYTES].as_ptr().cast())
    }

    #[inline(always)]
    unsafe fn store(self, bytes: &mut [u8]) {
        _mm_storeu_si128(bytes[..Self::BYTES].as_mut_ptr().cast(), self)
    }

    #[inline(always)]
    unsafe fn load_lanes(bytes: &[u8], _: usize) -> Self {
        Self::load(bytes)
    }

    #[inline(always)]
    unsafe fn min(self, other: Self) -> Self {
        _mm_min_epu8(self, other)
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        _mm_max_epu8(self, other)
    }

    #[inline(always)]
    unsafe fn count_equal(self, a: Self, b: Self) -> Self {
        // A match is all ones, which is -1.
        _mm_sub_epi8(self, _mm_cmpeq_epi8(a, b))
    }

    #[inline(always)]
    unsafe fn sum(self) -> u32 {
        add_halves(_mm_sad_epu8(self, _mm_setzero_si128()))
    }

    #[inline(always)]
    unsafe fn shuffle(self, indexes: Self) -> Self {
        _mm_shuffle_epi8(self, indexes)
    }

    #[inline(always)]
    unsafe fn multiply_words(self, other: Self) -> Self {
        _mm_mullo_epi16(self, other)
    }

    #[inline(always)]
    unsafe fn tops<const WIDTH: usize>(low: Self, high: Self) -> Self {
        let low = _mm_srl_epi16(low, _mm_cvtsi32_si128(16 - WIDTH as i32));
        let high = _mm_srl_epi16(high, _mm_cvtsi32_si128(8 - WIDTH as i32));
        _mm_or_si128(low, _mm_and_si128(high, _mm_set1_epi16(-256)))
    }

    #[inline(always)]
    unsafe fn join(self, width: u8) -> Self {
        let pairs = _mm_maddubs_epi16(_mm_set1_epi16(1 << 8 | 1 << width), self);
        let quads = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 1 << (2 * width)));
        let first = _mm_mul_epu32(quads, _mm_set1_epi64x(1 << (4 * width)));
        _mm_or_si128(first, _mm_srli_epi64(quads, 32))
    }
}

/// The sum of two small 64-bit numbers.
#[inline(always)]
unsafe fn add_halves(halves: __m128i) -> u32 {
    _mm_cvtsi128_si32(_mm_add_epi64(halves, _mm_srli_si128(halves, 8))) as u32
}
