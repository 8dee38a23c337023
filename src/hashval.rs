//! The `hll_hashval` type and the `hll_hash_*` functions, which feed format 1.

use hll_sketch::hash::{murmur3, murmur3_degenerates};
use pgrx::pg_sys;

use crate::error::Result;
use crate::pg::{self, Builtin, Call, Datum, Layout, Type, export};

export!(
    hll_hashval_in = |call| Ok(Builtin::INT8_IN.call(*call.arg(0))),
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

/// Which bytes of a value postgresql-hll hashes.
#[derive(Clone, Copy)]
pub enum Input {
    Own(Layout),
    Sent(Builtin),
}

impl Input {
    fn of(ty: Type) -> Self {
        Self::own(ty).unwrap_or_else(|| Self::Sent(ty.send_function()))
    }

    /// The rule for a type whose own bytes are hashed, rather than its binary form.
    pub fn own(ty: Type) -> Option<Self> {
        match ty.layout() {
            // A uuid's binary form is its own bytes, so there is no need to ask for it.
            Layout::ByReference(len) if len != 8 && ty.base().0 != pg_sys::UUIDOID => None,
            layout => Some(Self::Own(layout)),
        }
    }

    /// The hash, and the number of bytes that went into it.
    #[inline(always)]
    pub fn hash(self, value: &Datum, seed: u32) -> (u64, usize) {
        #[inline(always)]
        fn of(bytes: &[u8], seed: u32) -> (u64, usize) {
            (murmur3(bytes, seed), bytes.len())
        }
        #[inline(never)]
        fn of_any_length(bytes: &[u8], seed: u32) -> (u64, usize) {
            of(bytes, seed)
        }
        let word = value.i64().to_le_bytes();
        match self {
            Self::Own(Layout::ByValue(8)) => of(&word, seed),
            Self::Own(Layout::ByValue(4)) => of(&word[..4], seed),
            Self::Own(Layout::Varlena) => of(value.bytes(), seed),
            Self::Own(Layout::ByValue(len)) => of_any_length(&word[..len], seed),
            Self::Own(Layout::ByReference(len)) => of_any_length(value.fixed(len), seed),
            Self::Own(Layout::CString) => of_any_length(value.cstring(), seed),
            Self::Sent(send) => of_any_length(send.call(*value).bytes(), seed),
        }
    }
}

/// Whether no input at all draws a warning under `seed`.
pub fn is_quiet(seed: i32) -> bool {
    seed >= 0 && !murmur3_degenerates(seed as usize, seed as u32)
}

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
