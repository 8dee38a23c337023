//! As much of protocol buffers as BigQuery's sketches need. The crates for it allocate on Rust's heap.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::Reader;
use crate::Result;

// The wire types.
const VARINT: u64 = 0;
const EIGHT_BYTES: u64 = 1;
const BYTES: u64 = 2;
const FOUR_BYTES: u64 = 5;

/// The fields of a sketch have numbers below this. Any others are skipped.
const FIELDS: usize = 128;

/// The last value of each field.
pub struct Message<'a> {
    numbers: [Option<u64>; FIELDS],
    bytes: [Option<&'a [u8]>; FIELDS],
}

impl<'a> Message<'a> {
    pub fn parse(mut reader: Reader<'a>) -> Result<Self> {
        let mut message = Self { numbers: [None; FIELDS], bytes: [None; FIELDS] };
        while !reader.is_empty() {
            let tag = varint(&mut reader)?;
            // Field 0 does not exist, so its place takes those that are not wanted.
            let field = usize::try_from(tag >> 3).ok().filter(|&field| field < FIELDS).unwrap_or(0);
            match tag & 7 {
                VARINT => message.numbers[field] = Some(varint(&mut reader)?),
                BYTES => {
                    let len = usize::try_from(varint(&mut reader)?).unwrap_or(usize::MAX);
                    message.bytes[field] = Some(reader.take(len, "data")?);
                }
                EIGHT_BYTES => _ = reader.take(8, "data")?,
                FOUR_BYTES => _ = reader.take(4, "data")?,
                other => {
                    return Err(reader.fault(format!("field {} has wire type {other}", tag >> 3)));
                }
            }
        }
        Ok(message)
    }

    pub fn number(&self, field: u64) -> Option<u64> {
        self.numbers[field as usize]
    }

    pub fn bytes(&self, field: u64) -> Option<&'a [u8]> {
        self.bytes[field as usize]
    }
}

/// Seven bits to a byte, the lowest first. The top bit says that another byte follows.
pub fn varint(reader: &mut Reader<'_>) -> Result<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let [byte] = reader.array("numbers")?;
        number |= u64::from(byte & 127) << shift;
        if byte < 128 {
            return Ok(number);
        }
    }
    Err(reader.fault("a number takes more than ten bytes".into()))
}

pub fn put_varint<A: Allocator>(out: &mut Vec<u8, A>, mut number: u64) {
    while number >= 128 {
        out.push(number as u8 | 128);
        number >>= 7;
    }
    out.push(number as u8);
}

pub fn put_number<A: Allocator>(out: &mut Vec<u8, A>, field: u64, number: u64) {
    put_varint(out, field << 3 | VARINT);
    put_varint(out, number);
}

pub fn put_bytes<A: Allocator>(out: &mut Vec<u8, A>, field: u64, bytes: &[u8]) {
    put_varint(out, field << 3 | BYTES);
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}
