//! The `hll_hashval` type and the `hll_hash_*` functions, which feed format 1.

use hll_sketch::hash::murmur3_degenerates;

use crate::error::Result;
use crate::pg::{Call, Datum, Layout, WarnOnce, export};
use crate::value::murmur::{HashedBytes, is_quiet};

export! {
    hll_hashval_in(CSTRING) -> WORD = |call| Ok(call.read_bigint());
    hll_hashval_out(WORD) -> CSTRING = |call| Ok(call.arg(0).print(call.memory()));
    hll_hashval_eq(WORD, WORD) -> WORD = |call| Ok(call.arg(0).i64() == call.arg(1).i64());
    hll_hashval_ne(WORD, WORD) -> WORD = |call| Ok(call.arg(0).i64() != call.arg(1).i64());
    hll_hashval(WORD) -> WORD = |call| Ok(call.arg(0).i64());
    hll_hashval_int4(WORD) -> WORD = |call| Ok(call.arg(0).i32());
    hll_hash_1byte(WORD, WORD) -> WORD = |call| hash_typed(call, Layout::ByValue(1));
    hll_hash_2byte(WORD, WORD) -> WORD = |call| hash_typed(call, Layout::ByValue(2));
    hll_hash_4byte(WORD, WORD) -> WORD = |call| hash_typed(call, Layout::ByValue(4));
    hll_hash_8byte(WORD, WORD) -> WORD = |call| hash_typed(call, Layout::ByValue(8));
    hll_hash_varlena(BYTES, WORD) -> WORD = |call| hash_typed(call, Layout::Varlena);
    hll_hash_any(ANY, WORD) -> WORD;
}

#[inline(always)]
fn hash_typed(call: &Call, layout: Layout) -> Result<i64> {
    Ok(hash(call, HashedBytes::Own(layout), call.arg(0)))
}

#[inline(always)]
fn hll_hash_any(call: &Call) -> Result<Option<i64>> {
    let Some(value) = call.value(0)? else { return Ok(None) };
    let input = call.with_cache(|| Ok(HashedBytes::of(value.ty())), |input| Ok(*input))?;
    Ok(Some(hash(call, input, value)))
}

#[inline(always)]
fn hash(call: &Call, input: HashedBytes, value: Datum<'_>) -> i64 {
    // Citus leaves the seed out of the calls that it builds.
    let seed = call.word(1).unwrap_or(0) as i32;
    let (hash, len) = input.hash(value, seed as u32);
    if !is_quiet(seed) {
        warn_of_seed(seed, len);
    }
    hash.cast_signed()
}

#[cold]
fn warn_of_seed(seed: i32, len: usize) {
    static OF_NEGATIVE_SEED: WarnOnce = WarnOnce::new();
    /// One for each seed from 1 to 8.
    static OF_EVEN_HASHES: [WarnOnce; 8] = [const { WarnOnce::new() }; 8];
    if seed < 0 {
        OF_NEGATIVE_SEED.warn(
            || format!("negative seed {seed} is not compatible with other hll implementations"),
            "Use a seed of 0 or more for sketches that other systems will add to.",
        );
    } else if murmur3_degenerates(len, seed as u32) {
        OF_EVEN_HASHES[len - 1].warn(
            || format!("seed {seed} equals the input's length in bytes, so MurmurHash3 gives only even hashes"),
            "Values of that length reach only half the registers, so a large set made mostly of them \
             is counted too low. For new sketches, use seed 0 or a seed above 8.",
        );
    }
}
