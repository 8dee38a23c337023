//! The HLL sketch of Apache DataSketches, which Spark, Databricks and Druid store.
//!
//! It takes a register from one word of its hash and a rank from the other, and while small it lists
//! *coupons*: 26 bits of the first word, with the rank. Our hash is those 26 bits below the second
//! word reversed, which makes a token a coupon.
//!
//! ```
//! use hll_sketch::{HashFunction, Sketch, SketchRef, datasketches, text};
//!
//! let mut sketch = Sketch::new(datasketches::params(12, HashFunction::DataSketches)?);
//! sketch.add_bytes(&1_i64.to_le_bytes());
//! let bytes = datasketches::export(SketchRef::parse(&sketch.to_bytes())?)?;
//! assert_eq!(text::to_hex(&bytes), "0201070c030801082bf2fb06");
//! assert_eq!(datasketches::import(&bytes, HashFunction::DataSketches)?, sketch);
//! # Ok::<(), hll_sketch::Error>(())
//! ```

use std::ops::RangeInclusive;

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use super::{Reader, check_export, exported_registers};
use crate::entry::Token;
use crate::rules::{Rules, Tokenizer};
use crate::sketch::zeroed;
use crate::{Error, HashFunction, Kind, Params, Result, Size, Sketch, SketchRef, Source, murmur};

/// The `lg_k` that Spark and Druid use unless told otherwise.
pub const DEFAULT_LG_K: i32 = 12;

pub(crate) const RULES: Rules = Rules {
    rank_from: Token::PREFIX_BITS as u8,
    most_tokens: Some(most_coupons),
    counts_empty: false,
    empty_has_size: false,
    ..Rules::USUAL
};

const HASHES: [HashFunction; 2] = [HashFunction::DataSketches, HashFunction::DataSketchesUtf16];
const LG_K: RangeInclusive<u8> = 4..=21;
const VERSION: u8 = 1;
const FAMILY: u8 = 7;
const ADDRESS_MASK: u32 = (1 << Token::PREFIX_BITS) - 1;
const LONGEST_LIST: usize = 7;

// The flags.
const EMPTY: u8 = 4;
const COMPACT: u8 = 8;
/// Readers then estimate from the registers, and not from a running sum that we do not keep.
const OUT_OF_ORDER: u8 = 16;

// The modes, with the length of each one's preamble in words, and the types of register.
const LIST: (u8, u8) = (0, 2);
const SET: (u8, u8) = (1, 3);
const HLL: (u8, u8) = (2, 10);
const HLL_4: u8 = 0;
const HLL_6: u8 = 1;
const HLL_8: u8 = 2;

/// The parameters of `hll_sketch_agg(x, lg_k)`, with one of the two DataSketches hashes.
pub fn params(lg_k: i32, hash: HashFunction) -> Result<Params> {
    if !HASHES.contains(&hash) {
        return Err(Error::parameter("hash", hash.name(), "one of DataSketches'"));
    }
    match u8::try_from(lg_k) {
        Ok(log2m) if LG_K.contains(&log2m) => Ok(Params::v2(Size { log2m, regwidth: 6 }, hash)),
        _ => Err(Error::parameter("lg_k", lg_k, "between 4 and 21")),
    }
}

/// The hash for text that was encoded in `utf8`, as Spark does, or in `utf16`, as Druid does.
pub fn hash_for_encoding(name: &str) -> Result<HashFunction> {
    match name.to_ascii_lowercase().replace('-', "").as_str() {
        "utf8" => Ok(HashFunction::DataSketches),
        "utf16" | "utf16le" => Ok(HashFunction::DataSketchesUtf16),
        _ => Err(Error::parameter(
            "text_encoding",
            format!("\"{}\"", name.escape_default()),
            "utf8 or utf16",
        )),
    }
}

#[inline(always)]
pub(crate) fn hash(bytes: &[u8]) -> u64 {
    let [address, rank] = murmur::murmur3_words(bytes, 9001);
    address & u64::from(ADDRESS_MASK) | rank.reverse_bits() << Token::PREFIX_BITS
}

/// So that both sides turn to registers together, and tokens can always be exported as coupons.
fn most_coupons(lg_k: u8) -> usize {
    if lg_k < 8 { LONGEST_LIST } else { 3 << (lg_k - 5) }
}

/// Whether these begin as an HLL sketch does. Trino's begin with a 2 or a 3 too, but never go on with a 1.
pub(super) fn is_one(bytes: &[u8]) -> bool {
    matches!(bytes, [2 | 3 | 10, VERSION, FAMILY, ..])
}

/// The error for one of DataSketches' other sketches, if these begin as one does.
pub(super) fn other_family(bytes: &[u8]) -> Option<Error> {
    // Every one has at least eight bytes, and each family has its own versions.
    let &[preamble, version, family, ..] = bytes.first_chunk::<8>()?;
    let name = match (version, family) {
        _ if !(1..=10).contains(&(preamble & 63)) || preamble == b'H' => return None,
        (3 | 4, 1..=5) => "theta",
        (3, 8) => "quantiles",
        (1..=3, 9) => "tuple",
        (1, 10) => "frequent items",
        (1 | 2, 15) => "KLL",
        (1, 16) => "CPC",
        _ => return None,
    };
    Some(fault(format!("it is a {name} sketch, not an HLL sketch")))
}

/// Reads any layout, compact or updatable. The bytes do not say how text was hashed, so `hash` does.
pub fn import(bytes: &[u8], hash: HashFunction) -> Result<Sketch> {
    import_in(bytes, hash, Global)
}

/// [`import`], with memory from `alloc`.
pub fn import_in<A: Allocator + Clone>(
    bytes: &[u8],
    hash: HashFunction,
    alloc: A,
) -> Result<Sketch<A>> {
    let mut reader = Reader::new(Source::DataSketches, bytes);
    other_family(bytes).map_or(Ok(()), Err)?;
    let [preamble, version, family, lg_k, lg_slots, flags, extra, layout] =
        reader.array("preamble")?;
    if (version, family) != (VERSION, FAMILY) {
        return Err(fault(format!(
            "its version is {version} and its family {family}, not {VERSION} and {FAMILY}"
        )));
    }
    if !LG_K.contains(&lg_k) {
        return Err(fault(format!("its lgK is {lg_k}, not 4 to 21")));
    }
    let (params, is_compact) = (params(lg_k.into(), hash)?, flags & COMPACT != 0);
    let (count, slots, most) = match (layout & 3, preamble) {
        _ if layout >> 2 > HLL_8 => {
            return Err(fault(format!("type {} is none of HLL_4, HLL_6 and HLL_8", layout >> 2)));
        }
        LIST => (extra.into(), 8, LONGEST_LIST),
        SET if lg_k < 8 => {
            return Err(fault(format!("a SET needs an lgK of 8 or more, not {lg_k}")));
        }
        SET if !is_compact && lg_slots > 21 => {
            return Err(fault(format!("a SET cannot have 2^{lg_slots} slots")));
        }
        SET => (
            u32::from_le_bytes(reader.array("count")?) as usize,
            1 << lg_slots.min(21),
            most_coupons(lg_k),
        ),
        HLL => return read_registers(reader, params, layout >> 2, extra, alloc),
        (mode, _) => {
            return Err(fault(format!(
                "mode {mode} with a preamble of {preamble} words is none of LIST, SET and HLL"
            )));
        }
    };
    let most = if flags & EMPTY != 0 { 0 } else { most };
    if count > most {
        return Err(fault(format!("it has {count} coupons, where at most {most} can be")));
    }
    let words = reader.take(4 * if is_compact { count } else { slots }, "coupons")?;
    reader.finish()?;
    read_coupons(words, count, params, alloc)
}

/// Writes a sketch of a DataSketches hash in compact form: tokens as coupons, and registers as HLL_8.
pub fn export(sketch: SketchRef<'_>) -> Result<std::vec::Vec<u8>> {
    export_in(sketch, Global).map(|bytes| bytes.to_vec())
}

/// [`export`], with memory from `alloc`.
pub fn export_in<A: Allocator + Clone>(sketch: SketchRef<'_>, alloc: A) -> Result<Vec<u8, A>> {
    let mut lg_k = DEFAULT_LG_K as u8;
    if !sketch.is_neutral() {
        check_export(sketch, Source::DataSketches, &HASHES, LG_K)?;
        lg_k = sketch.params().size.log2m;
    }
    let mut out = Vec::new_in(alloc.clone());
    let preamble = |(mode, words): (u8, u8), lg_slots: u8, flags: u8, extra: u8| {
        [words, VERSION, FAMILY, lg_k, lg_slots, COMPACT | flags, extra, HLL_8 << 2 | mode]
    };
    match (sketch.kind(), sketch.tokens().len()) {
        (Kind::Empty, _) => out.extend(preamble(LIST, 3, EMPTY, 0)),
        (Kind::Tokens, count @ ..=LONGEST_LIST) => out.extend(preamble(LIST, 3, 0, count as u8)),
        (Kind::Tokens, count) => {
            let slots = (4 * count).div_ceil(3).next_power_of_two().max(32);
            out.extend(preamble(SET, slots.ilog2() as u8, 0, 0));
            out.extend((count as u32).to_le_bytes());
        }
        _ => {
            let registers = exported_registers(sketch, alloc);
            // Readers trust these sums and counts, and do not look at the registers again.
            let sum = |values: RangeInclusive<u8>| {
                let terms = registers.iter().filter(|value| values.contains(value));
                terms.fold(0.0, |sum, &value| sum + 1.0 / (1_u64 << value) as f64)
            };
            let zeros = registers.iter().filter(|&&value| value == 0).count() as u32;
            out.extend(preamble(HLL, 0, OUT_OF_ORDER, 0));
            out.extend([0.0, sum(0..=31), sum(32..=63)].map(f64::to_le_bytes).as_flattened());
            out.extend([zeros, 0].map(u32::to_le_bytes).as_flattened());
            out.extend_from_slice(&registers);
        }
    }
    let coupons =
        sketch.tokens().map(|token| (token.zeros() + 1) << Token::PREFIX_BITS | token.prefix());
    out.extend(coupons.flat_map(u32::to_le_bytes));
    Ok(out)
}

fn fault(fault: String) -> Error {
    Source::DataSketches.fault(fault)
}

/// The words that are not zero, which an unused slot is.
fn used_words(bytes: &[u8]) -> impl Iterator<Item = u32> {
    bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).filter(|&word| word != 0)
}

fn read_coupons<A: Allocator + Clone>(
    words: &[u8],
    count: usize,
    params: Params,
    alloc: A,
) -> Result<Sketch<A>> {
    let mut coupons = Vec::new_in(alloc.clone());
    coupons.extend(used_words(words));
    if coupons.len() != count {
        return Err(fault(format!(
            "it says that it has {count} coupons, but has {}",
            coupons.len()
        )));
    }
    coupons.sort_unstable();
    if let Some(coupon) = coupons.first().filter(|&&least| least <= ADDRESS_MASK) {
        return Err(fault(format!("coupon 0x{coupon:08x} has no rank")));
    }
    if let Some(pair) = coupons.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(fault(format!("coupon 0x{:08x} is repeated", pair[0])));
    }
    let mut sketch = Sketch::new_in(params, alloc);
    sketch.add_hashes(coupons.iter().map(|coupon| {
        let zeros = ((coupon >> Token::PREFIX_BITS) - 1).min(Token::MAX_ZEROS);
        Tokenizer::USUAL.hash(Token(coupon << 6 | zeros))
    }));
    Ok(sketch)
}

fn read_registers<A: Allocator + Clone>(
    mut reader: Reader<'_>,
    params: Params,
    ty: u8,
    least: u8,
    alloc: A,
) -> Result<Sketch<A>> {
    let m = params.size.registers();
    reader.take(32, "preamble")?;
    let packed = reader.take([m / 2, m * 3 / 4 + 1, m][usize::from(ty)], "registers")?;
    let mut registers = zeroed(m, alloc);
    match ty {
        HLL_4 => read_nibbles(packed, least, reader.take_words(), &mut registers)?,
        HLL_6 => super::unpack_six_bits(packed, &mut registers),
        _ => registers.copy_from_slice(packed),
    }
    reader.finish()?;
    if let Some((index, value)) = registers.iter().enumerate().find(|(_, value)| **value > 63) {
        return Err(fault(format!("register {index} is {value}, which is above 63")));
    }
    registers.iter_mut().for_each(|value| *value = params.top_rank().min(*value));
    Ok(Sketch::from_registers(params, registers))
}

/// A nibble is a register's excess over the least, or 15 if an exception has its value. Java can
/// leave stale exceptions behind, and a stale count of them, so those are ignored.
fn read_nibbles(packed: &[u8], least: u8, exceptions: &[u8], registers: &mut [u8]) -> Result<()> {
    const ESCAPE: u8 = 15;
    let nibble = |index: usize| packed.get(index / 2).map(|byte| byte >> (index % 2 * 4) & 15);
    for word in used_words(exceptions) {
        let (index, value) = ((word & ADDRESS_MASK) as usize, (word >> Token::PREFIX_BITS) as u8);
        let problem = match nibble(index) {
            None => "is beyond the last",
            Some(..ESCAPE) => continue,
            Some(_) if registers[index] != 0 => "has two",
            Some(_) if value < least.saturating_add(ESCAPE) => "would have fitted its nibble",
            Some(_) => {
                registers[index] = value;
                continue;
            }
        };
        return Err(fault(format!("register {index}, with an exception of {value}, {problem}")));
    }
    for (index, register) in registers.iter_mut().enumerate() {
        match nibble(index) {
            Some(excess @ ..ESCAPE) => *register = least.saturating_add(excess),
            _ if *register == 0 => {
                return Err(fault(format!("register {index} lacks its exception")));
            }
            _ => {}
        }
    }
    Ok(())
}
