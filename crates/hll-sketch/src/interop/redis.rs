//! The string that Redis keeps under a `PFADD` key.
//!
//! ```
//! use hll_sketch::{Sketch, SketchRef, redis};
//!
//! let mut sketch = Sketch::new(redis::PARAMS);
//! sketch.add_bytes(b"a");
//! let string = redis::export(SketchRef::parse(&sketch.to_bytes())?)?;
//! assert_eq!(string[16..], [0x71, 0xa6, 0x84, 0x4e, 0x57]);
//! assert_eq!(redis::import(&string)?.cardinality().map(f64::round), Some(1.0));
//! # Ok::<(), hll_sketch::Error>(())
//! ```

use allocator_api2::alloc::{Allocator, Global};

use super::{check_export, exported_registers, unpack_six_bits};
use crate::sketch::zeroed;
use crate::{Error, HashFunction, Params, Result, Size, Sketch, SketchRef, Source};

/// The one size and hash that Redis has.
pub const PARAMS: Params = Params::v2(Size { log2m: 14, regwidth: 6 }, HashFunction::Redis);

const REGISTERS: usize = PARAMS.size.registers();
const MAGIC: &[u8] = b"HYLL";
const HEADER_LEN: usize = 16;
const DENSE: u8 = 0;
const SPARSE: u8 = 1;
/// The default of `hll-sparse-max-bytes`, which counts the header.
const SPARSE_MAX_LEN: usize = 3000;
const SPARSE_MAX_VALUE: u8 = 32;

/// Reads a Redis string, sparse or dense. Its cached count is ignored.
pub fn import(string: &[u8]) -> Result<Sketch> {
    import_in(string, Global)
}

/// [`import`], with memory from `alloc`.
pub fn import_in<A: Allocator + Clone>(string: &[u8], alloc: A) -> Result<Sketch<A>> {
    let Some((header, body)) = string.split_first_chunk::<HEADER_LEN>() else {
        return Err(fault(format!(
            "the header needs {HEADER_LEN} bytes, but has {}",
            string.len()
        )));
    };
    if !header.starts_with(MAGIC) {
        return Err(fault(format!("it starts with \"{}\", not HYLL", header[..4].escape_ascii())));
    }
    let mut registers = zeroed(REGISTERS, alloc);
    match header[4] {
        DENSE => read_dense(body, &mut registers)?,
        SPARSE => read_runs(body, &mut registers)?,
        other => return Err(fault(format!("encoding {other} is neither dense nor sparse"))),
    }
    Ok(Sketch::from_registers(PARAMS, registers))
}

/// Writes the string for a sketch of Redis's hash and size, sparse where Redis would be.
pub fn export(sketch: SketchRef<'_>) -> Result<Vec<u8>> {
    let registers = if sketch.is_neutral() {
        zeroed(REGISTERS, Global)
    } else {
        check_export(sketch, Source::Redis, &[HashFunction::Redis], 14..=14)?;
        exported_registers(sketch, Global)
    };
    Ok(write_runs(&registers).unwrap_or_else(|| write_dense(&registers)))
}

fn fault(fault: String) -> Error {
    Source::Redis.fault(fault)
}

fn read_dense(body: &[u8], registers: &mut [u8]) -> Result<()> {
    let expected = PARAMS.size.packed_len();
    if body.len() != expected {
        return Err(fault(format!("a dense body is {expected} bytes, not {}", body.len())));
    }
    unpack_six_bits(body, registers);
    match registers.iter().enumerate().find(|(_, value)| **value > PARAMS.top_rank()) {
        Some((index, value)) => {
            Err(fault(format!("register {index} is {value}, which no hash gives")))
        }
        None => Ok(()),
    }
}

fn read_runs(mut body: &[u8], registers: &mut [u8]) -> Result<()> {
    let mut total = 0;
    loop {
        let (value, extra, used) = match *body {
            [] if total == REGISTERS => return Ok(()),
            [] => return Err(fault(format!("the runs cover {total} registers, not {REGISTERS}"))),
            [item @ 0x00..=0x3f, ..] => (0, usize::from(item), 1),
            [item @ 0x40..=0x7f, low, ..] => {
                (0, usize::from(item & 0x3f) << 8 | usize::from(low), 2)
            }
            [0x40..=0x7f] => return Err(fault("the last run is cut short".into())),
            [item, ..] => ((item >> 2 & 31) + 1, usize::from(item & 3), 1),
        };
        let Some(run) = registers.get_mut(total..=total + extra) else {
            return Err(fault(format!("the runs cover more than {REGISTERS} registers")));
        };
        run.fill(value);
        (total, body) = (total + run.len(), &body[used..]);
    }
}

fn header(encoding: u8) -> Vec<u8> {
    // The last bit marks the cached count as stale, or Redis would answer 0.
    [MAGIC, &[encoding, 0, 0, 0], &[0, 0, 0, 0, 0, 0, 0, 0x80]].concat()
}

fn write_dense(registers: &[u8]) -> Vec<u8> {
    let mut string = header(DENSE);
    for four in registers.chunks(4) {
        let word = four.iter().rfold(0, |word, &value| word << 6 | u32::from(value));
        string.extend(&word.to_le_bytes()[..3]);
    }
    string
}

fn write_runs(registers: &[u8]) -> Option<Vec<u8>> {
    let mut string = header(SPARSE);
    for run in registers.chunk_by(PartialEq::eq) {
        match (run[0], run.len() - 1) {
            (0, extra @ ..64) => string.push(extra as u8),
            (0, extra) => string.extend((0x4000 | extra as u16).to_be_bytes()),
            (value @ ..=SPARSE_MAX_VALUE, _) => {
                string.extend(
                    run.chunks(4).map(|part| 0x80 | (value - 1) << 2 | (part.len() - 1) as u8),
                );
            }
            _ => return None,
        }
        if string.len() > SPARSE_MAX_LEN {
            return None;
        }
    }
    Some(string)
}
