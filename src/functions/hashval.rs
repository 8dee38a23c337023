//! The `hll_hashval` type and the `hll_hash_*` functions, which feed format 1.

use hll_sketch::hash::murmur3_degenerates;

use crate::error::Result;
use crate::pg::{self, Builtin, Call, Layout, export};
use crate::value::murmur::{Input, is_quiet};

export!(
    hll_hashval_in = |call| Ok(call.read_bigint()),
    hll_hashval_out = |call| Ok(Builtin::INT8_OUT.call(*call.arg(0))),
    hll_hashval_eq = |call| Ok(call.arg(0).i64() == call.arg(1).i64()),
    hll_hashval_ne = |call| Ok(call.arg(0).i64() != call.arg(1).i64()),
    hll_hashval = |call| Ok(call.arg(0).i64()),
    hll_hashval_int4 = |call| Ok(call.arg(0).i32()),
    hll_hash_1byte = |call| hash_typed(call, Layout::ByValue(1)),
    hll_hash_2byte = |call| hash_typed(call, Layout::ByValue(2)),
    hll_hash_4byte = |call| hash_typed(call, Layout::ByValue(4)),
    hll_hash_8byte = |call| hash_typed(call, Layout::ByValue(8)),
    hll_hash_varlena = |call| hash_typed(call, Layout::Varlena),
    hll_hash_any,
);

/// Citus leaves the seed out of the calls that it builds.
#[inline(always)]
fn seed(call: &Call) -> i32 {
    call.nullable(1).map_or(0, |seed| seed.i32())
}

#[inline(always)]
fn hash_typed(call: &Call, layout: Layout) -> Result<i64> {
    let seed = seed(call);
    let (hash, len) = Input::Own(layout).hash(call.arg(0), seed as u32);
    if !is_quiet(seed) {
        call.with_cache(|| Ok(Warned::default()), |warned| warned.check(seed, len))?;
    }
    Ok(hash.cast_signed())
}

fn hll_hash_any(call: &Call) -> Result<i64> {
    let site = || Ok((Input::of(call.arg_type(0)?), Warned::default()));
    call.with_cache(
        site,
        #[inline(always)]
        |(input, warned)| {
            let seed = seed(call);
            let (hash, len) = input.hash(call.arg(0), seed as u32);
            if !is_quiet(seed) {
                warned.check(seed, len)?;
            }
            Ok(hash.cast_signed())
        },
    )
}

/// Whether a call site has had its one warning.
#[derive(Default)]
struct Warned(bool);

impl Warned {
    #[cold]
    fn check(&mut self, seed: i32, len: usize) -> Result<()> {
        let (message, hint) = match seed {
            _ if self.0 => return Ok(()),
            ..0 => (
                format!("negative seed {seed} is not compatible with other hll implementations"),
                "Use a seed of 0 or more for sketches that other systems will add to.",
            ),
            _ if murmur3_degenerates(len, seed as u32) => (
                format!(
                    "seed {seed} equals the input's length in bytes, so MurmurHash3 gives only even hashes"
                ),
                "Counts will be far too low. Rebuild the sketches with seed 0, or with a seed above 8.",
            ),
            _ => return Ok(()),
        };
        self.0 = true;
        pg::warn(message, hint);
        Ok(())
    }
}
