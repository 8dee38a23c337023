//! The `varbinary` form of a Presto or Trino HyperLogLog.
//!
//! Trino reads its hash from the top bit down. With the hash reversed, its buckets are registers
//! with reversed indexes, and its sparse entries are tokens with reversed prefixes.
//!
//! ```
//! use hll_sketch::{Sketch, SketchRef, trino};
//!
//! let mut sketch = Sketch::new(trino::PARAMS);
//! sketch.add_bytes(&1_i64.to_le_bytes());
//! let varbinary = trino::export(SketchRef::parse(&sketch.to_bytes())?)?;
//! assert_eq!(varbinary, [0x02, 0x0c, 0x01, 0x00, 0x80, 0x03, 0x44, 0x00]);
//! assert_eq!(trino::import(&varbinary)?, sketch);
//! # Ok::<(), hll_sketch::Error>(())
//! ```

use std::ops::RangeInclusive;

use allocator_api2::alloc::{Allocator, Global};

use super::{Reader, check_export, exported_registers, mirror};
use crate::entry::Token;
use crate::sketch::zeroed;
use crate::{Error, HashFunction, Kind, Params, Result, Size, Sketch, SketchRef, Source};

/// The size and hash of `approx_set(x)`.
pub const PARAMS: Params = params(12);

const INDEX_BITS: RangeInclusive<u8> = 4..=16;
const DENSE_V1: u8 = 1;
const SPARSE_V2: u8 = 2;
const DENSE_V2: u8 = 3;
const MAX_DELTA: u8 = 15;
/// The most entries that Trino keeps sparse as it adds values, for each of `INDEX_BITS`.
const SPARSE_LIMITS: [usize; 13] = [1, 1, 11, 11, 31, 61, 131, 251, 511, 1021, 2051, 4091, 8191];

/// The size and hash of `approx_set(x, error)`.
pub fn params_for_error(error: f64) -> Result<Params> {
    if !(0.004_062_5..=0.26).contains(&error) {
        return Err(Error::parameter("max_standard_error", error, "between 0.0040625 and 0.26"));
    }
    Ok(params(Size::for_error(error)?.log2m))
}

/// Reads a SPARSE_V2, DENSE_V2 or DENSE_V1 value.
pub fn import(varbinary: &[u8]) -> Result<Sketch> {
    import_in(varbinary, Global)
}

/// [`import`], with memory from `alloc`.
pub fn import_in<A: Allocator + Clone>(varbinary: &[u8], alloc: A) -> Result<Sketch<A>> {
    let mut reader = Reader::new(Source::Trino, varbinary);
    let [tag, log2m] = reader.array("header")?;
    if !(DENSE_V1..=DENSE_V2).contains(&tag) {
        return Err(fault(format!("tag {tag} is none of DENSE_V1, SPARSE_V2 and DENSE_V2")));
    }
    if !INDEX_BITS.contains(&log2m) {
        return Err(fault(format!("it has {log2m} index bits, not 4 to 16")));
    }
    let sketch = match tag {
        SPARSE_V2 => read_sparse(&mut reader, params(log2m), alloc)?,
        _ => read_dense(&mut reader, tag, params(log2m), alloc)?,
    };
    reader.finish().map(|()| sketch)
}

/// Writes a sketch of Trino's hash as SPARSE_V2 where Trino would, and otherwise as DENSE_V2.
pub fn export(sketch: SketchRef<'_>) -> Result<Vec<u8>> {
    if sketch.is_neutral() {
        return Ok(write_sparse(sketch, PARAMS.size.log2m));
    }
    check_export(sketch, Source::Trino, &[HashFunction::Trino], INDEX_BITS)?;
    let log2m = sketch.params().size.log2m;
    let limit = SPARSE_LIMITS[usize::from(log2m - INDEX_BITS.start())];
    Ok(match sketch.kind() {
        Kind::Empty | Kind::Tokens if sketch.tokens().len() <= limit => write_sparse(sketch, log2m),
        _ => write_dense(&exported_registers(sketch, Global), log2m),
    })
}

const fn params(log2m: u8) -> Params {
    Params::v2(Size { log2m, regwidth: 6 }, HashFunction::Trino)
}

fn fault(fault: String) -> Error {
    Source::Trino.fault(fault)
}

/// Turns a sparse entry into a token, and back.
fn mirror_token(token: Token) -> Token {
    Token(token.prefix().reverse_bits() | token.zeros())
}

fn read_sparse<A: Allocator + Clone>(
    reader: &mut Reader<'_>,
    params: Params,
    alloc: A,
) -> Result<Sketch<A>> {
    let count = u16::from_le_bytes(reader.array("entry count")?);
    if count > i16::MAX as u16 {
        return Err(fault(format!("{count} entries are more than {}", i16::MAX)));
    }
    let words = reader.take(4 * usize::from(count), "entries")?.as_chunks().0;
    let entries = words.iter().map(|word| Token(u32::from_le_bytes(*word)));
    if !entries.clone().is_sorted_by(|a, b| a.prefix() < b.prefix()) {
        return Err(fault("its entries are repeated or out of order".into()));
    }
    if let Some(entry) = entries.clone().find(|entry| entry.zeros() > Token::MAX_ZEROS) {
        return Err(fault(format!("entry 0x{:08x} counts more than 38 zeros", entry.0)));
    }
    let mut sketch = Sketch::new_in(params, alloc);
    sketch.add_hashes(entries.map(|entry| params.tokenizer().hash(mirror_token(entry))));
    Ok(sketch)
}

fn read_dense<A: Allocator + Clone>(
    reader: &mut Reader<'_>,
    tag: u8,
    params: Params,
    alloc: A,
) -> Result<Sketch<A>> {
    let size = params.size;
    let [baseline] = reader.array("baseline")?;
    let deltas = reader.take(size.registers() / 2, "buckets")?;
    let excesses = read_overflows(reader, tag, size.registers())?;
    let mut registers = zeroed(size.registers(), alloc);
    for (bucket, delta) in deltas.iter().flat_map(|byte| [byte >> 4, byte & 15]).enumerate() {
        let excess = if delta == MAX_DELTA { excesses[bucket] } else { 0 };
        let value = u16::from(baseline) + u16::from(delta) + u16::from(excess);
        if value > params.top_rank().into() {
            return Err(fault(format!("bucket {bucket} is {value}, which no hash gives")));
        }
        registers[mirror(bucket, size.log2m)] = value as u8;
    }
    Ok(Sketch::from_registers(params, registers))
}

/// What each bucket has beyond its delta.
fn read_overflows(reader: &mut Reader<'_>, tag: u8, buckets: usize) -> Result<Vec<u8>> {
    let count = match tag {
        DENSE_V1 => 1,
        _ => usize::from(u16::from_le_bytes(reader.array("overflow count")?)),
    };
    let indexes = reader.take(2 * count, "overflow buckets")?.as_chunks().0;
    let mut excesses = vec![0; buckets];
    for (index, &excess) in indexes.iter().zip(reader.take(count, "overflow values")?) {
        let bucket = u16::from_le_bytes(*index);
        let is_positive = excess.cast_signed() > 0;
        // DENSE_V1 always has one slot, and marks it as unused.
        if tag == DENSE_V1 && (bucket.cast_signed() < 0 || !is_positive) {
            continue;
        }
        let problem = match excesses.get_mut(usize::from(bucket)) {
            None => "is beyond the last bucket",
            Some(_) if !is_positive => "is not between 1 and 127",
            Some(1..) => "is its second",
            Some(slot) => {
                *slot = excess;
                continue;
            }
        };
        return Err(fault(format!("the overflow of {excess} for bucket {bucket} {problem}")));
    }
    Ok(excesses)
}

fn write_sparse(sketch: SketchRef<'_>, log2m: u8) -> Vec<u8> {
    let mut entries: Vec<Token> = sketch.tokens().map(mirror_token).collect();
    entries.sort_unstable();
    let mut out = vec![SPARSE_V2, log2m];
    out.extend((entries.len() as u16).to_le_bytes());
    out.extend(entries.iter().flat_map(|entry| entry.0.to_le_bytes()));
    out
}

fn write_dense(registers: &[u8], log2m: u8) -> Vec<u8> {
    let least = registers.iter().copied().min().unwrap_or(0);
    let deltas: Vec<u8> =
        (0..registers.len()).map(|bucket| registers[mirror(bucket, log2m)] - least).collect();
    // The least bucket never overflows, so the count fits 16 bits even for 65,536 buckets.
    let overflows = || deltas.iter().enumerate().filter(|(_, delta)| **delta > MAX_DELTA);

    let mut out = vec![DENSE_V2, log2m, least];
    out.extend(deltas.chunks(2).map(|pair| pair[0].min(MAX_DELTA) << 4 | pair[1].min(MAX_DELTA)));
    out.extend((overflows().count() as u16).to_le_bytes());
    out.extend(overflows().flat_map(|(bucket, _)| (bucket as u16).to_le_bytes()));
    out.extend(overflows().map(|(_, delta)| delta - MAX_DELTA));
    out
}
