//! The HLL++ sketch of Google's ZetaSketch, which BigQuery's `HLL_COUNT` functions store.
//!
//! It reads its hash from the top bit down, so ours is that reversed. While small it lists five
//! bits more than the index, and a rank only where those do not show it. Our tokens are as narrow,
//! so that they and its entries match one to one.
//!
//! ```
//! use hll_sketch::{HashFunction, Sketch, SketchRef, bigquery, text};
//!
//! let mut sketch = Sketch::new(bigquery::params(15, HashFunction::BigQueryInteger)?);
//! sketch.add_bytes(&1_i64.to_le_bytes());
//! let bytes = bigquery::export(SketchRef::parse(&sketch.to_bytes())?)?;
//! assert_eq!(text::to_hex(&bytes), "087010011802200882070b1001180f2014320396a32e");
//! assert_eq!(bigquery::import(&bytes)?, sketch);
//! # Ok::<(), hll_sketch::Error>(())
//! ```

use std::ops::RangeInclusive;

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use super::protobuf::{self, Message};
use super::{Reader, check_export, exported_registers, mirror};
use crate::rules::Rules;
use crate::sketch::zeroed;
use crate::{Error, HashFunction, Kind, Params, Result, Size, Sketch, SketchRef, Source};

/// The precision that BigQuery uses unless told otherwise.
pub const DEFAULT_PRECISION: i32 = 15;

pub(crate) const RULES: Rules = Rules { token_surplus: Some(5), ..Rules::USUAL };

/// BigQuery's. Its library goes down to 4.
const PRECISIONS: RangeInclusive<u8> = 10..=24;
const HASHES: [HashFunction; 2] = [HashFunction::BigQueryInteger, HashFunction::BigQueryString];
/// What the format calls the values behind each of those hashes.
const VALUE_TYPES: [u64; 2] = [8, 11];
const HLL_PLUS: u64 = 112;
const VERSION: u64 = 2;

/// The numbers of the outer message's fields.
mod outer {
    pub const KIND: u64 = 1;
    pub const VALUES_ADDED: u64 = 2;
    pub const VERSION: u64 = 3;
    pub const VALUE_TYPE: u64 = 4;
    pub const STATE: u64 = super::HLL_PLUS;
}

mod state {
    pub const ENTRIES: u64 = 2;
    pub const PRECISION: u64 = 3;
    pub const SPARSE_PRECISION: u64 = 4;
    pub const DENSE: u64 = 5;
    pub const SPARSE: u64 = 6;
}

/// The parameters of `HLL_COUNT.INIT(x, precision)`, with one of the two BigQuery hashes.
pub fn params(precision: i32, hash: HashFunction) -> Result<Params> {
    if !HASHES.contains(&hash) {
        return Err(Error::parameter("hash", hash.name(), "one of BigQuery's"));
    }
    match u8::try_from(precision) {
        Ok(log2m) if PRECISIONS.contains(&log2m) => {
            Ok(Params::v2(Size { log2m, regwidth: 6 }, hash))
        }
        _ => Err(Error::parameter("precision", precision, "between 10 and 24")),
    }
}

/// Reads a sparse or a dense sketch of INT64, STRING or BYTES values.
pub fn import(bytes: &[u8]) -> Result<Sketch> {
    import_in(bytes, Global)
}

/// [`import`], with memory from `alloc`.
pub fn import_in<A: Allocator + Clone>(bytes: &[u8], alloc: A) -> Result<Sketch<A>> {
    let outer = Message::parse(Reader::new(Source::BigQuery, bytes))?;
    let [kind, version, value_type] =
        [outer::KIND, outer::VERSION, outer::VALUE_TYPE].map(|field| outer.number(field));
    if kind != Some(HLL_PLUS) {
        return Err(fault(format!(
            "it is a sketch of kind {}, not HLL++, which is {HLL_PLUS}",
            kind.unwrap_or(0)
        )));
    }
    if version != Some(VERSION) {
        return Err(fault(format!(
            "its encoding is version {}, not {VERSION}",
            version.unwrap_or(1)
        )));
    }
    let Some(hash) = VALUE_TYPES.iter().position(|&known| value_type == Some(known)) else {
        let (ty, known) = (value_type.unwrap_or(0), "INT64 (8), STRING or BYTES (11)");
        let what = if ty == 7 {
            "32-bit integers from Java or Beam"
        } else {
            "such as NUMERIC or BIGNUMERIC"
        };
        return Err(fault(format!("its values are of type {ty}, {what}, and not {known}")));
    };
    let inner = outer.bytes(outer::STATE).ok_or_else(|| fault("it has no state".into()))?;
    let inner = Message::parse(Reader::new(Source::BigQuery, inner))?;
    let [count, precision, sparse_precision] =
        [state::ENTRIES, state::PRECISION, state::SPARSE_PRECISION]
            .map(|field| inner.number(field).unwrap_or(0));
    if !(4..=24).contains(&precision) {
        return Err(fault(format!("its precision is {precision}, not 4 to 24")));
    }
    if sparse_precision != 0 && !(precision..=25).contains(&sparse_precision) {
        return Err(fault(format!(
            "its sparse precision is {sparse_precision}, not {precision} to 25"
        )));
    }
    let params = Params::v2(Size { log2m: precision as u8, regwidth: 6 }, HASHES[hash]);
    match [state::DENSE, state::SPARSE].map(|field| inner.bytes(field).unwrap_or_default()) {
        [[_, ..], [_, ..]] => Err(fault("it has both dense and sparse data".into())),
        [dense @ [_, ..], _] => read_dense(dense, params, alloc),
        [_, [_, ..]] if sparse_precision == 0 => {
            Err(fault("it has sparse data, but no sparse precision".into()))
        }
        [_, sparse] => read_sparse(
            sparse,
            count,
            Entries::new(params.size, sparse_precision as u32),
            params,
            alloc,
        ),
    }
}

/// Writes a sketch of a BigQuery hash: tokens as sparse, and registers as dense. Where the format
/// wants the number of values that were added, it gets the estimate.
pub fn export(sketch: SketchRef<'_>) -> Result<std::vec::Vec<u8>> {
    export_in(sketch, Global).map(|bytes| bytes.to_vec())
}

/// [`export`], with memory from `alloc`.
pub fn export_in<A: Allocator + Clone>(sketch: SketchRef<'_>, alloc: A) -> Result<Vec<u8, A>> {
    let mut params = params(DEFAULT_PRECISION, HASHES[0])?;
    if !sketch.is_neutral() {
        check_export(sketch, Source::BigQuery, &HASHES, PRECISIONS)?;
        params = sketch.params();
    }
    let (size, tokenizer) = (params.size, params.tokenizer());
    let [mut data, mut inner, mut outer] = [(); 3].map(|()| Vec::new_in(alloc.clone()));
    let field = if matches!(sketch.kind(), Kind::Empty | Kind::Tokens) {
        let (layout, mut entries) =
            (Entries::new(size, tokenizer.prefix_bits), Vec::new_in(alloc.clone()));
        entries.extend(sketch.tokens().map(|token| layout.entry(tokenizer.hash(token))));
        entries.sort_unstable();
        let befores = [0].into_iter().chain(entries.iter().copied());
        entries
            .iter()
            .zip(befores)
            .for_each(|(entry, before)| protobuf::put_varint(&mut data, (entry - before).into()));
        state::SPARSE
    } else {
        let registers = exported_registers(sketch, alloc.clone());
        data.extend((0..size.registers()).map(|bucket| registers[mirror(bucket, size.log2m)]));
        state::DENSE
    };
    if sketch.kind() == Kind::Tokens {
        protobuf::put_number(&mut inner, state::ENTRIES, sketch.tokens().len() as u64);
    }
    protobuf::put_number(&mut inner, state::PRECISION, size.log2m.into());
    protobuf::put_number(&mut inner, state::SPARSE_PRECISION, tokenizer.prefix_bits.into());
    protobuf::put_bytes(&mut inner, field, &data);

    let estimate = sketch.tally_in(alloc).map_or(0, |tally| tally.cardinality().round() as i64);
    let value_type = VALUE_TYPES[usize::from(params.format.hash() == Some(HASHES[1]))];
    let numbers = [
        (outer::KIND, HLL_PLUS),
        (outer::VALUES_ADDED, estimate as u64),
        (outer::VERSION, VERSION),
        (outer::VALUE_TYPE, value_type),
    ];
    numbers.into_iter().for_each(|(field, number)| protobuf::put_number(&mut outer, field, number));
    protobuf::put_bytes(&mut outer, outer::STATE, &inner);
    Ok(outer)
}

fn fault(fault: String) -> Error {
    Source::BigQuery.fault(fault)
}

/// How a sparse sketch writes a hash: as its first `bits` bits if they show its rank, and otherwise
/// as a flag, its bucket, and the rank of what follows those bits.
#[derive(Clone, Copy)]
struct Entries {
    size: Size,
    bits: u32,
    flag: u32,
}

impl Entries {
    fn new(size: Size, bits: u32) -> Self {
        Self { size, bits, flag: 1 << bits.max(u32::from(size.log2m) + 6) }
    }

    fn entry(self, hash: u64) -> u32 {
        let prefix = hash as usize & ((1 << self.bits) - 1);
        if prefix >= self.size.registers() {
            return mirror(prefix, self.bits as u8) as u32;
        }
        let rank = (hash >> self.bits).trailing_zeros().min(64 - self.bits) + 1;
        self.flag | (mirror(prefix, self.size.log2m) as u32) << 6 | rank
    }

    /// A hash that has this entry, if any has.
    fn hash(self, entry: u32) -> Option<u64> {
        let hash = match entry.checked_sub(self.flag) {
            None => mirror(entry as usize, self.bits as u8) as u64,
            Some(rest) => {
                let rank_bit = 1_u64.unbounded_shl(self.bits + (rest & 63).checked_sub(1)?);
                mirror(rest as usize >> 6, self.size.log2m) as u64 | rank_bit
            }
        };
        (self.entry(hash) == entry).then_some(hash)
    }
}

fn read_sparse<A: Allocator + Clone>(
    data: &[u8],
    count: u64,
    layout: Entries,
    params: Params,
    alloc: A,
) -> Result<Sketch<A>> {
    let (mut reader, mut sketch) =
        (Reader::new(Source::BigQuery, data), Sketch::new_in(params, alloc));
    // Entries that are narrower than our tokens cannot become them, but still give their registers.
    if !data.is_empty() && layout.bits < params.tokenizer().prefix_bits {
        sketch.expect_registers(1);
    }
    let (mut last, mut found) = (0_u32, 0);
    while !reader.is_empty() {
        let step = protobuf::varint(&mut reader)?;
        let entry = u32::try_from(step)
            .ok()
            .and_then(|step| last.checked_add(step))
            .filter(|&entry| entry > last);
        // Two entries with ranks must also differ in their buckets.
        let Some(entry) = entry.filter(|&entry| last < layout.flag || entry >> 6 > last >> 6)
        else {
            return Err(fault(format!("the entry after 0x{last:x} is repeated or out of order")));
        };
        sketch.add_hash(
            layout.hash(entry).ok_or_else(|| fault(format!("no hash gives entry 0x{entry:x}")))?,
        );
        (last, found) = (entry, found + 1);
    }
    if found != count {
        return Err(fault(format!("it says that it has {count} entries, but has {found}")));
    }
    Ok(sketch)
}

fn read_dense<A: Allocator + Clone>(buckets: &[u8], params: Params, alloc: A) -> Result<Sketch<A>> {
    let (size, top) = (params.size, params.top_rank());
    if buckets.len() != size.registers() {
        return Err(fault(format!(
            "its dense data is {} bytes, not {}",
            buckets.len(),
            size.registers()
        )));
    }
    let mut registers = zeroed(size.registers(), alloc);
    for (bucket, &value) in buckets.iter().enumerate() {
        if value > top {
            return Err(fault(format!("bucket {bucket} is {value}, which no hash gives")));
        }
        registers[mirror(bucket, size.log2m)] = value;
    }
    Ok(Sketch::from_registers(params, registers))
}
